"""A four-bar solved without linkrig: Freudenstein's equation in place of intersecting circles."""

import numpy as np

HOECKEN = {"frame": 60.0, "crank": 30.0, "coupler": 75.0, "rocker": 75.0, "point_u": 150.0, "point_v": 0.0}


def solve(size, crank_deg, assembly="left"):
    """Pen (complex), rocker angle and coupler angle in degrees."""
    g, r, b, c = (size[name] for name in ("frame", "crank", "coupler", "rocker"))
    theta = np.radians(crank_deg)
    p, q = 2 * c * (g - r * np.cos(theta)), -2 * c * r * np.sin(theta)
    k = b * b - c * c - g * g - r * r + 2 * g * r * np.cos(theta)
    rocker = np.arctan2(q, p) + (1 if assembly == "left" else -1) * np.arccos(
        np.clip(k / np.hypot(p, q), -1, 1)
    )
    pin = r * np.exp(1j * theta)
    coupler = np.angle(g + c * np.exp(1j * rocker) - pin)
    pen = pin + complex(size["point_u"], size["point_v"]) * np.exp(1j * coupler)
    return pen, np.degrees(rocker), np.degrees(coupler)


def band(points):
    """Width and direction of the narrowest band, by rotating calipers over the convex hull."""
    from scipy.spatial import ConvexHull

    hull = points[ConvexHull(np.column_stack([points.real, points.imag])).vertices]
    edges = np.roll(hull, -1) - hull
    edges /= np.abs(edges)
    widths = np.array([np.ptp((hull / edge).imag) for edge in edges])
    direction = edges[widths.argmin()]
    return widths.min(), direction * np.sign(((points[-1] - points[0]) / direction).real)


def channels(size, crank_deg, assembly="left", line=None):
    """Run-log columns. `line` is the origin and the direction that along and across are taken against."""
    pen, rocker, coupler = solve(size, crank_deg, assembly)
    found = {"crank_deg": crank_deg + 0.0, "rocker_deg": rocker, "coupler_deg": coupler}
    return found | pen_channels(pen, line)


def pen_channels(pen, line=None):
    found = {"x_mm": pen.real, "y_mm": pen.imag}
    if line:
        found |= {"along_mm": ((pen - line[0]) / line[1]).real, "across_mm": ((pen - line[0]) / line[1]).imag}
    return found


def line_of(size, working_deg, assembly="left"):
    pen = solve(size, np.linspace(*working_deg, 400), assembly)[0]
    direction = band(pen)[1]
    across = ((pen - pen[0]) / direction).imag
    return pen[0] + 0.5j * direction * (across.max() + across.min()), direction

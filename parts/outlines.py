"""Each part's outline as a polygon, and parts laid out side by side."""

import math
from typing import NamedTuple

import shapely
from shapely import LineString, Point, Polygon

from . import hardware
from .shapes import Part

QUARTER_SEGMENTS = 24  # of a quarter circle: a 3 mm hole is then round to 1 um
FILLET_MM = 2.0
SMALLEST_WINDOW_MM = 5.0  # an opening between braces that is narrower is filled; no pin would pass it
SIMPLIFY_MM = 0.002
D_RADIUS_MM = hardware.SHAFT_MM / 2  # with no clearance: 0.05 mm would let the crank rock by 3 deg
D_FLAT_MM = hardware.SHAFT_FLAT_MM
APART_MM = 4.0


def outline(part: Part) -> Polygon:
    """Without its holes, but with any windows between braces."""
    lines = [(LineString([_xy(bar.start), _xy(bar.end)]), bar.radius_mm) for bar in part.bars]
    bars = shapely.union_all([line.buffer(radius, QUARTER_SEGMENTS) for line, radius in lines])
    whole = (
        bars.buffer(FILLET_MM, QUARTER_SEGMENTS).buffer(-FILLET_MM, QUARTER_SEGMENTS).simplify(SIMPLIFY_MM)
    )
    windows = [ring for ring in whole.interiors if Polygon(ring).buffer(-SMALLEST_WINDOW_MM / 2).area > 0]
    return Polygon(whole.exterior, windows)


def shaft_hole() -> Polygon:
    """A D, with its flat towards +x."""
    behind_flat = shapely.box(-2 * D_RADIUS_MM, -2 * D_RADIUS_MM, D_FLAT_MM, 2 * D_RADIUS_MM)
    return Point(0, 0).buffer(D_RADIUS_MM, QUARTER_SEGMENTS).intersection(behind_flat)


def with_holes(part: Part) -> Polygon:
    """The part as it is made."""
    holes = [Point(_xy(hole.place)).buffer(hole.diameter_mm / 2, QUARTER_SEGMENTS) for hole in part.holes]
    if part.on_shaft:
        holes.append(shaft_hole())
    return outline(part).difference(shapely.union_all(holes))


def rings(polygon: Polygon) -> list[list[tuple[float, float]]]:
    """Its inner boundaries and then its outer one, as they are to be cut. None repeats its first point."""
    return [list(ring.coords)[:-1] for ring in (*polygon.interiors, polygon.exterior)]


def size_mm(part: Part) -> complex:
    """Its width and its height."""
    left, bottom, right, top = outline(part).bounds
    return complex(right - left, top - bottom)


class Placed(NamedTuple):
    """A part, and where its origin lies on a sheet."""

    part: Part
    shift: complex


def packed(parts: list[Part], width_mm: float, height_mm: float = math.inf) -> list[list[Placed]]:
    """In rows on sheets of that size, from the lower left corner. Each part must fit on one."""
    sheets: list[list[Placed]] = [[]]
    at = 0j
    row_mm = 0.0
    for part in sorted(parts, key=lambda part: -size_mm(part).imag):
        size = size_mm(part)
        if at.real + size.real > width_mm:
            at, row_mm = 1j * (at.imag + row_mm + APART_MM), 0.0
        if at.imag + size.imag > height_mm:
            sheets.append([])
            at, row_mm = 0j, 0.0
        sheets[-1].append(Placed(part, at - complex(*outline(part).bounds[:2])))
        at += size.real + APART_MM
        row_mm = max(row_mm, size.imag)
    return [sheet for sheet in sheets if sheet]


def label_place(part: Part) -> complex:
    """Somewhere on the part that is far from its holes and its edges."""
    if part.name == "frame":
        return -19j
    return complex(*shapely.maximum_inscribed_circle(with_holes(part), 0.2).coords[0])


def _xy(place: complex) -> tuple[float, float]:
    return place.real, place.imag

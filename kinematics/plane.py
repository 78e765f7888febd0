"""Plane geometry on complex numbers.

A *jet* is a complex array whose first axis holds a point's position and, if it has three rows, the
first and second derivatives by the crank angle in radians. Sums and multiples of jets are jets.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def to_xy(z: Array) -> Array:
    """Complex points as an array with a last axis of (x, y)."""
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def to_complex(xy: Array) -> Array:
    return np.asarray(xy[..., 0] + 1j * xy[..., 1])


def dot(a: Array, b: Array) -> Array:
    return np.asarray(a.real * b.real + a.imag * b.imag)


def cross(a: Array, b: Array) -> Array:
    return np.asarray(a.real * b.imag - a.imag * b.real)


def wrap_deg(angle: Any) -> Array:
    """The same direction within [-180, 180)."""
    return np.asarray((angle + 180.0) % 360.0 - 180.0)


def crank_pin(radius: float, theta: Array, rows: int) -> Array:
    pin = radius * np.exp(1j * theta)
    return np.stack([pin, 1j * pin, -pin]) if rows == 3 else pin[None]


def pivot(place: complex, like: Array) -> Array:
    jet = np.zeros_like(like)
    jet[0] = place
    return jet


def dyad(p: Array, q: Array, to_p: float, to_q: float, side: Any) -> tuple[Array, Array]:
    """The joint at given distances from jets p and q, left (+1) or right (-1) of the line p to q.

    Also returns the *slack*, the squared sine of the angle at the joint: zero where the two bars
    align and negative where they cannot meet, in which case they are laid straight.
    """
    d = q[0] - p[0]
    d2 = np.maximum(dot(d, d), 1e-300)
    slack = ((to_p + to_q) ** 2 - d2) * (d2 - (to_p - to_q) ** 2) / (2 * to_p * to_q) ** 2
    height = side * to_p * to_q * np.sqrt(np.maximum(slack, 0.0))
    e = d * (0.5 * (to_p**2 - to_q**2 + d2) + 1j * height) / d2
    if len(p) == 1:
        return (p[0] + e)[None], slack
    f = e - d
    area = np.where(height == 0, 1e-30, height)
    rate_p, rate_q = dot(q[1] - p[1], f) / area, dot(q[1] - p[1], e) / area
    accel_p = dot(q[2] - p[2] + rate_p**2 * e - rate_q**2 * f, f) / area
    return np.stack([p[0] + e, p[1] + 1j * rate_p * e, p[2] + (1j * accel_p - rate_p**2) * e]), slack


def bisect(holds: Callable[[Array], Array], good: Array, bad: Array, steps: int = 50) -> Array:
    """For each pair, the value nearest to `bad` at which `holds` is still true."""
    for _ in range(steps):
        middle = 0.5 * (good + bad)
        ok = holds(middle)
        good, bad = np.where(ok, middle, good), np.where(ok, bad, middle)
    return good

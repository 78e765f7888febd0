"""Plane geometry on complex numbers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def to_xy(z: Array) -> Array:
    """Complex points as an array with a last axis of (x, y)."""
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def to_complex(xy: Array) -> Array:
    """Points with a last axis of (x, y) as complex numbers."""
    return np.asarray(xy[..., 0] + 1j * xy[..., 1])


def from_parts(real: Any, imaginary: Any) -> Array:
    """`real + 1j * imaginary`, but quicker."""
    z = np.empty(np.shape(real), complex)
    z.real = real
    z.imag = imaginary
    return z


def dot(a: Any, b: Any) -> Array:
    """The dot products of complex vectors."""
    return np.asarray(a.real * b.real + a.imag * b.imag)


def cross(a: Any, b: Any) -> Array:
    """The cross products of complex vectors: positive where b points to the left of a."""
    return np.asarray(a.real * b.imag - a.imag * b.real)


def wrap_deg(angle: Any) -> Array:
    """The same direction within [-180, 180)."""
    return np.asarray((angle + 180.0) % 360.0 - 180.0)


def bisect(holds: Callable[[Array], Array], good: Array, bad: Array, steps: int = 50) -> Array:
    """For each pair, the value nearest to `bad` at which `holds` is still true."""
    for _ in range(steps):
        middle = 0.5 * (good + bad)
        ok = holds(middle)
        good = np.where(ok, middle, good)
        bad = np.where(ok, bad, middle)
    return good

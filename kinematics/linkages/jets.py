"""Points together with their derivatives.

A *jet* is a tuple that holds a point's position and, if it has three rows, the first and second derivatives
by the crank angle in radians. Each row is a complex array, or one number for a point that stands still.
"""

from typing import Any

import numpy as np

from ..plane import dot

Jet = tuple[Any, ...]
LEAST_SQUARE = 1e-60  # stands in for a squared length of zero, where that is divided by


def still(place: complex, rows: int) -> Jet:
    """The jet, of 1 or 3 rows, of a point that stands still."""
    return (np.complex128(place), np.complex128(0), np.complex128(0))[:rows]


def plus(a: Jet, b: Jet) -> Jet:
    """a + b."""
    return tuple(first + second for first, second in zip(a, b))


def minus(a: Jet, b: Jet) -> Jet:
    """a - b."""
    return tuple(first - second for first, second in zip(a, b))


def times(a: Jet, factor: complex) -> Jet:
    """a, turned and scaled by a constant."""
    return tuple(row * factor for row in a)


def mirrored(a: Jet) -> Jet:
    """a's image in the x axis."""
    return tuple(np.conj(row) for row in a)


def product(a: Jet, b: Jet) -> Jet:
    """a * b, by the product rule."""
    if len(a) == 1:
        return (a[0] * b[0],)
    return a[0] * b[0], a[1] * b[0] + a[0] * b[1], a[2] * b[0] + 2 * a[1] * b[1] + a[0] * b[2]


def direction(a: Jet) -> Jet:
    """The vector of length 1 that points along a."""
    square = np.maximum(dot(a[0], a[0]), LEAST_SQUARE)
    unit = a[0] / np.sqrt(square)
    if len(a) == 1:
        return (unit,)
    # The angle of a is the imaginary part of its logarithm.
    inverse = np.conj(a[0]) / square
    growth = a[1] * inverse
    turning = growth.imag
    turning_change = (a[2] * inverse - growth * growth).imag
    return unit, 1j * turning * unit, (1j * turning_change - turning * turning) * unit

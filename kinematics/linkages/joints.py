"""The kinds of joint that a chain is built of. Each finds its place from joints that came before it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..plane import Array, cross, dot, from_parts
from .jets import LEAST_SQUARE, Jet, direction, minus, mirrored, plus, product, still, times

FOLDED = 1e-7  # two joints within this share of a bar's length are in one place


class Placed(NamedTuple):
    """A joint's jet, and its *closure* if it has one.

    The closure is the squared sine of the angle by which the joint is from a dead point. It is negative
    where the bars cannot meet, in which case they are laid as near as they come.
    """

    jet: Jet
    closure: Any = None


@dataclass(frozen=True)
class Joint(ABC):
    """One step in building a chain."""

    name: str

    @property
    @abstractmethod
    def built_on(self) -> tuple[str, ...]:
        """The joints that must be placed before this one."""

    @abstractmethod
    def place(self, at: Mapping[str, Jet]) -> Placed:
        """Given the jets of those joints, and of O and A. Never raises."""


def crank_pin(radius: float, crank_deg: Array, rows: int) -> Jet:
    """The jet, of 1 or 3 rows, of a pin that turns about the origin."""
    half = np.tan(crank_deg * (math.pi / 360))  # one transcendental gives both sine and cosine
    scale = 2 * radius / (1 + half * half)
    pin = from_parts(scale - radius, scale * half)
    return (pin, 1j * pin, -pin) if rows == 3 else (pin,)


@dataclass(frozen=True)
class Fixed(Joint):
    """A pivot on the frame."""

    place_mm: complex

    @property
    def built_on(self) -> tuple[str, ...]:
        return ()

    def place(self, at: Mapping[str, Jet]) -> Placed:
        return Placed(still(self.place_mm, len(at["O"])))


@dataclass(frozen=True)
class TwoBars(Joint):
    """Where a bar from `first` meets one from `second`: left (+1) or right (-1) of first->second."""

    first: str
    second: str
    first_mm: float
    second_mm: float
    side: int

    @property
    def built_on(self) -> tuple[str, ...]:
        return self.first, self.second

    def place(self, at: Mapping[str, Jet]) -> Placed:
        return self._meet(at[self.first], at[self.second], self.side)

    def _meet(self, p: Jet, q: Jet, side: Any) -> Placed:
        to_p = self.first_mm
        to_q = self.second_mm
        base = q[0] - p[0]
        base_square = np.abs(base) ** 2 + LEAST_SQUARE
        closure = (to_p + to_q) ** 2 - base_square  # by Heron's formula, built in place for speed
        closure *= base_square - (to_p - to_q) ** 2
        closure *= (0.5 / (to_p * to_q)) ** 2
        area = np.sqrt(np.maximum(closure, LEAST_SQUARE))
        area *= side * to_p * to_q  # twice the triangle's
        bar_p = from_parts(0.5 + 0.5 * (to_p**2 - to_q**2) / base_square, area / base_square)
        bar_p *= base
        position = p[0] + bar_p
        if len(p) == 1:
            return Placed((position,), closure)

        # Each bar turns at the rate that keeps its end on the other's.
        onto_q = np.conj(bar_p - base)  # the real part of a vector times this is its dot product with the bar
        parting = q[1] - p[1]
        rate_p = (parting * onto_q).real / area
        rate_q = (parting * np.conj(bar_p)).real / area
        inward = -rate_p * rate_p
        pull = ((q[2] - p[2] - inward * bar_p) * onto_q).real - (to_q * rate_q) ** 2
        velocity = bar_p * (1j * rate_p)
        velocity += p[1]
        acceleration = from_parts(inward, pull / area)
        acceleration *= bar_p
        acceleration += p[2]
        return Placed((position, velocity, acceleration), closure)


@dataclass(frozen=True)
class FarCorner(TwoBars):
    """The corner of a near-rhombus that is opposite `near`, whichever side of first->second that is on."""

    near: str

    @property
    def built_on(self) -> tuple[str, ...]:
        return self.first, self.second, self.near

    def place(self, at: Mapping[str, Jet]) -> Placed:
        first = at[self.first]
        second = at[self.second]
        near = at[self.near]
        diagonal = second[0] - first[0]
        side = np.where(cross(diagonal, near[0] - first[0]) > 0, -1, 1)
        corner, closure = self._meet(first, second, side)
        # Folded flat, the diagonal gives no direction; the rhombus itself still does.
        folded = np.abs(diagonal) < FOLDED * self.first_mm
        completed = minus(plus(first, second), near)
        return Placed(tuple(np.where(folded, flat, row) for flat, row in zip(completed, corner)), closure)


@dataclass(frozen=True)
class OnBody(Joint):
    """A point that is `at_mm` from `first`: along first->second, and then to its left.

    `span_mm` is the distance between those two joints. It is None if they are not on one body; the point
    is then on a bar that is pinned at the first and slides through a swivel at the second.
    """

    first: str
    second: str
    at_mm: complex
    span_mm: float | None

    @property
    def built_on(self) -> tuple[str, ...]:
        return self.first, self.second

    def place(self, at: Mapping[str, Jet]) -> Placed:
        start = at[self.first]
        span = minus(at[self.second], start)
        if self.span_mm:
            return Placed(tuple(_scaled_from(a, b, self.at_mm / self.span_mm) for a, b in zip(start, span)))
        # Where the pin meets the swivel, the bar may point anywhere.
        closure = dot(span[0], span[0]) / dot(at["A"][0], at["A"][0])
        return Placed(plus(start, times(direction(span), self.at_mm)), closure)


@dataclass(frozen=True)
class Slider(Joint):
    """A bar's end that slides on the line `guide`: ahead (+1) or behind (-1) of the bar's pin, `first`."""

    first: str
    length_mm: float
    guide: tuple[str, str]
    side: int

    @property
    def built_on(self) -> tuple[str, ...]:
        return self.first, *self.guide

    def place(self, at: Mapping[str, Jet]) -> Placed:
        start, end = (at[name] for name in self.guide)
        heading = direction(minus(end, start))
        pin = product(minus(at[self.first], start), mirrored(heading))  # as the guide sees it
        rise = [row.imag for row in pin]
        closure = 1 - (rise[0] / self.length_mm) ** 2
        run = [self.side * self.length_mm * np.sqrt(np.maximum(closure, LEAST_SQUARE))]
        if len(pin) == 3:
            run.append(-rise[0] * rise[1] / run[0])
            run.append(-(rise[1] ** 2 + rise[0] * rise[2] + run[1] ** 2) / run[0])
        along = tuple(row.real + more for row, more in zip(pin, run))
        return Placed(plus(start, product(along, heading)), closure)


@dataclass(frozen=True)
class BeltCrank(Joint):
    """The pin of a second crank, `ratio` times as long, that a crossed belt turns in the first's image."""

    pivot: str
    ratio: float

    @property
    def built_on(self) -> tuple[str, ...]:
        return self.pivot, "A"

    def place(self, at: Mapping[str, Jet]) -> Placed:
        return Placed(minus(at[self.pivot], times(mirrored(at["A"]), self.ratio)))


@dataclass(frozen=True)
class OnCarriage(Joint):
    """A point on the block that a slider pushes along a fixed guide, and that therefore never turns."""

    slider: str
    offset_mm: complex

    @property
    def built_on(self) -> tuple[str, ...]:
        return (self.slider,)

    def place(self, at: Mapping[str, Jet]) -> Placed:
        return Placed(plus(at[self.slider], still(self.offset_mm, len(at["O"]))))


def _scaled_from(start: Any, span: Any, factor: complex) -> Any:
    """start + span * factor, made in `span`, since a new array would take as long as the sums."""
    span *= factor
    span += start
    return span

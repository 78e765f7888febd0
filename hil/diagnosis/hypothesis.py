"""An explanation of a log, as a change to the rig that any other explanation can be added to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...controller.runlog import Readings
from ...kinematics import Linkage
from ...kinematics.plane import Array
from ..result import Cause

Misreading = Callable[[Array], Array]  # from a sensor's true values to what it reports


@dataclass(frozen=True)
class Supposed:
    """A rig as it may really be: its crank at each row, its linkage, its play and its sensors' flaws."""

    crank: Array
    linkage: Linkage
    loose: Callable[[Array], Readings] | None = None  # what play adds to each column, at some crank angles
    misreadings: tuple[tuple[str, Misreading], ...] = ()
    seen_crank: Array | None = None  # overrules `crank` in the rows where it is not NaN
    ratio: float = 1.0  # of the crank's turn to the commanded one
    lag: Array | float = 0.0  # what a gap or a straining motor adds to `crank`, in commanded degrees

    def turned(self, by_deg: Array | float) -> "Supposed":
        """With the crank further on."""
        return replace(self, crank=self.crank + by_deg)

    def lagging(self, by_deg: Array) -> "Supposed":
        """As `turned`, by degrees that are scaled as the commanded ones are."""
        return replace(self, crank=self.crank + self.ratio * by_deg, lag=self.lag + by_deg)

    def scaled(self, ratio: float, by_deg: Array) -> "Supposed":
        """With steps of another size, which put the commanded angle so much further on."""
        return replace(self, crank=self.crank + by_deg + (ratio - self.ratio) * self.lag, ratio=ratio)

    def misread(self, column: str, how: Misreading) -> "Supposed":
        """With one more flaw in a sensor."""
        return replace(self, misreadings=(*self.misreadings, (column, how)))

    def offset(self, column: str, by: Array | float) -> "Supposed":
        """With a sensor that reads so much more."""
        return self.misread(column, lambda values: values + by)


class Change(NamedTuple):
    """What a fault does to a rig, from a row on."""

    apply: Callable[[Supposed], Supposed]
    row: int = 0


@dataclass(frozen=True)
class Hypothesis:
    """`change` gives a rig the fault, with some parameters. `describe` puts the fitted ones into words.

    `describe` returns None for parameters that no real rig could have.
    """

    change: Callable[[Supposed, Array], Supposed]
    start: Sequence[float]
    describe: Callable[[Array], Cause | None]
    complexity: float  # parameters, including any that were chosen before the fit
    spread: float | Sequence[float] = np.inf  # how large the parameters can plausibly be
    rezeroed: tuple[str, ...] = ()  # columns whose zero the fault itself moves
    at_homing: bool = False  # it may have been there when the sensors were zeroed
    jumps: bool = False  # it rests on jumps that were found in the log
    skipped: Array | None = None  # the rows of which it can predict nothing
    moves_pen_unseen: bool = False  # by more than angle sensors show
    row: int = 0  # at which it set in
    least_misfit: float = 0.0  # for one that follows the readings rather than predicts them
    explains: float = 0.85  # the share of the misfit that it must account for, to be named at all
    also: tuple[Cause, ...] = ()  # what follows from it

    def at(self, values: Array) -> Change:
        """The fault with these parameters."""
        return Change(lambda rig: self.change(rig, values), self.row)


def exactly(
    change: Callable[[Supposed], Supposed], cause: Cause, complexity: float, rezeroed: tuple[str, ...] = ()
) -> Hypothesis:
    """A hypothesis with nothing left to fit."""
    return Hypothesis(lambda rig, _: change(rig), (), lambda _: cause, complexity, rezeroed=rezeroed)


def turning(by_deg: Array, cause: Cause, complexity: float) -> Hypothesis:
    """The hypothesis that the crank was just so far from its command at each row."""
    return exactly(lambda rig: rig.turned(by_deg), cause, complexity)

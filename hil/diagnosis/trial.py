"""A log made ready for explanations to be tried on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...controller.runlog import Readings
from ...controller.sensors.channels import USUAL_COLUMNS, channel_of, difference, predict
from ...kinematics import Linkage
from ...kinematics.linkages.base import sweep_deg
from ...kinematics.plane import Array, wrap_deg
from ..evidence import Evidence
from ..result import Cause
from .shifts import Shift, Shifts, staircase, summarise

ROWS = 900  # of each channel; more would add time but tell no more
MOST_NEIGHBOURS = 10  # on each side of a kept row, that are averaged into it
# What a sound rig may miss the model by, beside its noise, as a share of the rig's limits.
FOLLOWING_SHARE = 1 / 30
PATH_SHARE = 1 / 10
USUAL_FOLLOWING_DEG = 1.0
USUAL_PATH_MM = 0.25
# The 80th percentile of the second differences of Gaussian noise, in standard deviations.
BEND_SIGMAS = 1.28 * 6**0.5
WRONG_SIGMAS = 5.0
RIGHT_SIGMAS = 1.5
NUDGE_DEG = 0.01  # for slopes by crank angle
LONGEST_STEP_DEG = 8.0  # in the search for the crank's angle, since the model is straight only so far


@dataclass(frozen=True)
class Hypothesis:
    """`model` gives every channel from the parameters, and `describe` puts the fitted ones into words."""

    model: Callable[[Array], Readings]
    start: Sequence[float]
    describe: Callable[[Array], Cause]
    complexity: float  # parameters, including any that were chosen before the fit
    spread: float = np.inf  # how large the parameters can plausibly be
    rezeroed: tuple[str, ...] = ()  # channels whose zero the fault itself moves


def exactly(
    readings: Readings, cause: Cause, complexity: float, rezeroed: tuple[str, ...] = ()
) -> Hypothesis:
    """A hypothesis with nothing left to fit."""
    return Hypothesis(lambda _: readings, (), lambda _: cause, complexity, rezeroed=rezeroed)


class CrankError(NamedTuple):
    """For each row, how far the crank is from the reference angle, and the weight of that estimate."""

    deg: Array
    weight: Array


class Trial:
    """A thinned log. `crank` is the reference angle, and `data` has the other channels.

    `sound` is what a rig without faults would read, and `sigma` how closely, by column.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.rig = evidence.rig
        self.timed = evidence.timed
        self.commanded = evidence.reference == "commanded_deg"
        self.columns = [
            column
            for column, values in evidence.readings.items()
            if column != evidence.reference and np.isfinite(values).sum() >= 3
        ]
        self._modelled = {*USUAL_COLUMNS, *self.columns}
        kept = np.zeros(len(evidence.t), bool)
        for column in self.columns:  # a slow sensor's few readings all count
            seen = np.flatnonzero(np.isfinite(evidence.readings[column]))
            kept[seen[:: math.ceil(len(seen) / ROWS)]] = True
        self.t = evidence.t[kept]
        self.crank = evidence.crank[kept]
        self.sound = self.model(self.crank)
        self.data = {}
        for column in self.columns:
            miss = evidence.readings[column] - evidence.predicted(column)
            self.data[column] = _averaged(column, miss, kept) + self.sound[column]
        self.sigma = {c: float(np.hypot(self._allowance(c), self._noise(c))) for c in self.columns}

    @property
    def channels(self) -> list[str]:
        """The sensors that are compared with the reference."""
        return list(dict.fromkeys(channel_of(column) for column in self.columns))

    @property
    def sees_links(self) -> bool:
        """Whether any reading depends on the links, as the crank's own angle does not."""
        return self.columns != ["crank_deg"]

    def moves_after(self, row: int) -> bool:
        """Whether the reference angle changes from a row on."""
        return bool(np.ptp(self.crank[row:]))

    def model(self, crank_deg: Array, linkage: Linkage | None = None) -> Readings:
        """Every channel at these crank angles, for the rig file's linkage or another."""
        return predict(linkage or self.rig.linkage, self.rig.line, crank_deg, self._modelled)

    def miss(self, column: str, model: Readings) -> Array:
        """A column's readings less a model's."""
        return difference(column, self.data[column], model[column])

    @cached_property
    def crank_error(self) -> CrankError:
        """Where all channels together put the crank, by a few Newton steps in each row."""
        error = self._rough_error()
        for _ in range(5):
            here = self.model(self.crank + error)
            ahead = self.model(self.crank + error + NUDGE_DEG)
            weight, pull = np.zeros((2, len(self.t)))
            for column in self.columns:
                sigma = self.sigma[column]
                gain = (ahead[column] - here[column]) / NUDGE_DEG / sigma
                gain = np.where(np.isfinite(self.data[column]), gain, 0.0)
                weight += gain**2
                pull += gain * np.nan_to_num(self.miss(column, here)) / sigma
            damped = pull / (weight + 0.05)  # a row that hardly sees the crank stays where it is
            error = error + np.clip(damped, -LONGEST_STEP_DEG, LONGEST_STEP_DEG)
        return CrankError(error, weight)

    @cached_property
    def crank_staircase(self) -> tuple[Array, list[Shift]]:
        """The crank's error as level stretches, and the shifts between them."""
        return staircase(self.crank_error.deg, self.crank_error.weight, self.crank)

    def summarise(self, shifts: list[Shift]) -> Shifts:
        """The larger of some shifts in this log, and when they began."""
        return summarise(shifts, self.t if self.timed else None, self.crank)

    def onset(self) -> int | None:
        """The row at which a log that began soundly went wrong, or None."""
        misses = [np.nan_to_num(np.abs(self.miss(c, self.sound))) / self.sigma[c] for c in self.columns]
        size = np.max(misses, axis=0)
        wrong = np.flatnonzero(np.minimum(size[1:], size[:-1]) > WRONG_SIGMAS)  # two rows in a row
        if not len(wrong):
            return None
        right = np.flatnonzero(size[: wrong[0]] < RIGHT_SIGMAS)
        began_soundly = len(right) >= max(5, 0.08 * len(size))
        return int(right[-1]) + 1 if began_soundly else None

    def _allowance(self, column: str) -> float:
        limits = self.rig.settings.limits
        if column.endswith("_deg"):
            return FOLLOWING_SHARE * (limits.following or USUAL_FOLLOWING_DEG)
        return PATH_SHARE * (limits.path or USUAL_PATH_MM)

    def _noise(self, column: str) -> float:
        """From second differences, which a smooth error hardly has."""
        miss = self.miss(column, self.sound)
        bends = np.diff(miss[np.isfinite(miss)], 2)
        return float(np.percentile(np.abs(bends), 80)) / BEND_SIGMAS if len(bends) > 20 else 0.0

    def _rough_error(self) -> Array:
        """Followed through whole turns, as a wrong microstep setting needs."""
        if "crank_deg" in self.columns:
            angle = self.data["crank_deg"]
        elif "x_mm" in self.columns:
            deg = sweep_deg(self.rig.linkage, sum(self.rig.line.crank_deg) / 2, 361)
            path = self.model(deg)
            seen = self.data["x_mm"] + 1j * self.data["y_mm"]
            nearest = np.abs(np.nan_to_num(seen)[:, None] - path["x_mm"] - 1j * path["y_mm"]).argmin(axis=1)
            angle = np.where(np.isfinite(seen), deg[nearest], np.nan)
        else:
            return np.zeros(len(self.t))
        rows = np.flatnonzero(np.isfinite(angle))
        if not len(rows):
            return np.zeros(len(angle))
        error = np.unwrap(wrap_deg(angle - self.crank)[rows], period=360)
        return np.asarray(np.interp(np.arange(len(angle)), rows, error))


def _averaged(column: str, miss: Array, kept: Array) -> Array:
    """At the kept rows, each averaged with the neighbours that thinning drops, unless there are gaps."""
    half = min(len(miss) // kept.sum() // 2, MOST_NEIGHBOURS)
    if not half or np.isnan(miss).any():
        return np.asarray(miss[kept])
    neighbours = np.clip(np.flatnonzero(kept)[:, None] + np.arange(-half, half + 1), 0, len(miss) - 1)
    apart = miss[neighbours] - miss[kept, None]
    if column.endswith("_deg"):
        apart = wrap_deg(apart)
    return np.asarray(miss[kept] + apart.mean(axis=1))

"""A log made ready for explanations to be tried on it."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...calibration.fitting.loose_pins import Loading, PinModel, likely_loadings, shifted
from ...calibration.fitting.series import headings
from ...controller.runlog import Readings
from ...controller.sensors.channels import (
    USUAL_COLUMNS,
    channel_of,
    difference,
    predict,
    through_backlash,
)
from ...kinematics import Linkage
from ...kinematics.linkages.base import sweep_deg
from ...kinematics.plane import Array, wrap_deg
from ..evidence import Evidence
from ..strays import scatter
from .hypothesis import Change, Supposed
from .shifts import Shift, Shifts, summarise

ROWS = 600  # of each channel; more would add time but tell no more
MOST_NEIGHBOURS = 10  # on each side of a kept row, that are averaged into it
# What a sound rig may miss the model by, beside its noise, as a share of a column's tolerance.
ANGLE_SHARE = 1 / 25
PEN_SHARE = 1 / 15
LEAST_CRANK_DEG = 0.03  # a stepper is no more exact, however tight the limits
LEAST_STEPS = 1.4  # by which a sound rotor may be from its command while it moves
WRONG_SIGMAS = 5.0
RIGHT_SIGMAS = 1.5
NUDGE_DEG = 0.01  # for slopes by crank angle
LONGEST_STEP_DEG = 8.0  # in the search for the crank's angle, since the model is straight only so far
LEAST_SWEEP_DEG = 1.0
KEPT_PREDICTIONS = 64  # since many fits try the same crank angles and the same linkage
FIRST_ROWS = 12  # within which a fault that struck as the run began has shown


class CrankError(NamedTuple):
    """For each row, how far the crank is from where it is supposed to be, and the weight of that estimate."""

    deg: Array
    weight: Array


class Trial:
    """A thinned log. `crank` is the reference angle, and `data` has the other channels.

    `sound` is what the rig would read without any faults but those `given`, and `sigma` how closely.
    """

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.rig = evidence.rig
        self.timed = evidence.timed
        self.commanded = evidence.reference == "commanded_deg"
        self.columns = [
            column
            for column, values in evidence.readings.items()
            if column != evidence.reference and np.isfinite(values).sum() >= 3
        ]
        self._modelled = {*USUAL_COLUMNS, *self.columns}
        self._predicted = lru_cache(KEPT_PREDICTIONS)(self._predict)
        kept = np.zeros(len(evidence.t), bool)
        stride = math.ceil(len(kept) / ROWS)
        for column in self.columns:
            seen = np.isfinite(evidence.readings[column])
            if seen.mean() > 0.9:
                kept[::stride] = True
            else:  # a slow sensor's few readings all count
                kept[np.flatnonzero(seen)[:: math.ceil(seen.sum() / ROWS)]] = True
        self.kept = kept
        self.t = evidence.t[kept]
        self.crank = evidence.crank[kept]
        heading = headings(evidence.crank)[0][kept]
        self.heading = np.where(heading == 0, next((way for way in heading if way), 1.0), heading)
        self.plain = self  # without any faults that are given
        self._given: tuple[Change, ...] = ()
        self.supposed = Supposed(self.crank, self.rig.linkage)
        self.sound = self.readings()
        self.tolerance = {column: self._tolerance(column) for column in self.columns}
        self.data = {column: self._averaged(column) + self.sound[column] for column in self.columns}
        self.sigma = {c: math.hypot(self._allowance(c), scatter(self.miss(c))) for c in self.columns}

    def given(self, changes: Sequence[Change]) -> "Trial":
        """The same log, on a rig that is taken to have some faults already."""
        trial = copy.copy(self)
        for cached in ("crank_error", "by_crank", "play_shapes", "_pins"):
            vars(trial).pop(cached, None)
        trial._given = (*self._given, *changes)
        for change in changes:
            trial.supposed = change.apply(trial.supposed)
        trial.sound = trial.readings()
        return trial

    @property
    def channels(self) -> list[str]:
        """The sensors that are compared with the reference."""
        return list(dict.fromkeys(channel_of(column) for column in self.columns))

    @property
    def sees_links(self) -> bool:
        """Whether any reading depends on the links, as the crank's own angle does not."""
        return self.columns != ["crank_deg"]

    @property
    def sees_crank(self) -> bool:
        """Whether the crank has a sensor of its own, which has not died and left others to show it."""
        if "crank_deg" not in self.columns:
            return False
        return not self.sees_links or bool(np.isfinite(self.data["crank_deg"][-FIRST_ROWS:]).any())

    @property
    def raw_misfit(self) -> float:
        """The mean square of the misses, in units of `sigma`, before anything is fitted."""
        return float(np.nanmean(np.concatenate([self.miss(c) / self.sigma[c] for c in self.columns]) ** 2))

    @property
    def sweeps(self) -> bool:
        """Whether the crank turned far enough for a sensor's shape to be told from its zero."""
        return bool(np.ptp(self.crank) > LEAST_SWEEP_DEG)

    def moves_after(self, row: int) -> bool:
        """Whether the reference angle changes from a row on."""
        return bool(np.ptp(self.crank[row:]))

    def readings(self, *changes: Change) -> Readings:
        """Every channel, on a rig with the given faults and these."""
        every = [*self._given, *changes]
        found: Readings = {}
        for row in sorted({0, *(change.row for change in every)}):
            rig = Supposed(self.crank, self.rig.linkage)
            for change in every:
                if change.row <= row:
                    rig = change.apply(rig)
            later = self._read(rig)
            found = {c: np.append(found[c][:row], later[c][row:]) for c in later} if row else later
        return found

    def turned(self, by_deg: Array | float) -> Readings:
        """Every channel, with the crank further on."""
        return self.readings(Change(lambda rig: rig.turned(by_deg)))

    def miss(self, column: str, model: Readings | None = None) -> Array:
        """A column's readings less a model's, or else less `sound`."""
        return difference(column, self.data[column], (model or self.sound)[column])

    def between(self, changed: Readings, unchanged: Readings | None = None) -> Readings:
        """What a change adds to each column."""
        return {c: difference(c, changed[c], (unchanged or self.sound)[c]) for c in self.columns}

    @cached_property
    def by_crank(self) -> Readings:
        """What a degree of crank adds to each column."""
        return {column: each / NUDGE_DEG for column, each in self.between(self.turned(NUDGE_DEG)).items()}

    @cached_property
    def play_shapes(self) -> dict[Loading, Readings]:
        """What a mm of play adds to each column, under each load that the rig may have."""
        if not self.sees_links:
            return {}
        unread = self._read(replace(self.supposed, misreadings=(), crank=self.supposed.crank + NUDGE_DEG))
        moved = self.between(unread, self._read(replace(self.supposed, misreadings=())))
        signs = {c: -1 if moved[c] @ self.by_crank[c] < 0 else 1 for c in self.columns}  # of reversed sensors
        shapes = {}
        for loading in likely_loadings(self.rig.settings.load):
            shifts = self.play_shifts(loading, self.supposed.crank, self.heading)
            shapes[loading] = {c: signs[c] * shifts.get(c, np.zeros(len(self.t))) for c in self.columns}
        return shapes

    def play_shifts(self, loading: Loading, crank_deg: Array, way: Array) -> Readings:
        """The same under one load, at other crank angles. `way` is between -1 and 1 while the pins cross."""
        pins, tables = self._pins
        if loading not in tables:
            tables[loading] = pins.table(loading, {"play": 1.0})
        if (np.abs(way) == 1).all():
            return pins.shifts(tables[loading], crank_deg, way)
        ahead, back = (pins.shifts(tables[loading], crank_deg, np.full(len(way), each)) for each in (1, -1))
        return {column: ((1 + way) * ahead[column] + (1 - way) * back[column]) / 2 for column in ahead}

    def way_through(self, gap_deg: float) -> Array:
        """As `heading`, but changing by degrees while the crank turns through a gap after each reversal."""
        half_deg = max(gap_deg, 1e-6) / 2
        return np.asarray((self.crank - self.through_gap(2 * half_deg, 0, self.crank[0])) / half_deg)

    def through_gap(self, gap_deg: float, row: int, start_deg: float) -> Array:
        """From a row on, the angles of a crank that starts at `start_deg` and is driven through a gap."""
        first = np.flatnonzero(self.kept)[row]  # thinning may have dropped the very moment of a reversal
        return through_backlash(self.evidence.crank[first:], gap_deg, start_deg)[self.kept[first:]]

    @cached_property
    def crank_error(self) -> CrankError:
        """By the crank's own sensor, or else by a few Newton steps in each row on all the sensors."""
        if self.sees_crank:
            gain = self.by_crank["crank_deg"]
            gain = np.where(np.abs(gain) < 0.1, 1.0, gain)
            miss = self.miss("crank_deg")
            return CrankError(_unwrapped(miss) / gain, np.isfinite(miss) / self.sigma["crank_deg"] ** 2)
        error = self._rough_error()
        for _ in range(5):
            here = self.turned(error)
            gains = self.between(self.turned(error + NUDGE_DEG), here)
            weight, pull = np.zeros((2, len(self.t)))
            for column in self.columns:
                sigma = self.sigma[column]
                gain = np.where(np.isfinite(self.data[column]), gains[column] / NUDGE_DEG / sigma, 0.0)
                weight += gain**2
                pull += gain * np.nan_to_num(self.miss(column, here)) / sigma
            damped = pull / (weight + 0.05)  # a row that hardly sees the crank stays where it is
            error = error + np.clip(damped, -LONGEST_STEP_DEG, LONGEST_STEP_DEG)
        return CrankError(error, weight)

    @cached_property
    def jumped_at_start(self) -> bool:
        """Whether the very first reading of some sensor was sound, and those just after it were not."""
        for column in self.columns:
            miss = self.evidence.miss(column)
            first = np.abs(miss[np.isfinite(miss)][:FIRST_ROWS])
            jumps = np.diff(first)
            if (
                jumps.max() > max(0.7 * self.tolerance[column], 0.6 * first.max())
                and first[0] < first[-1] / 3
            ):
                return True
        return False

    def summarise(self, shifts: list[Shift]) -> Shifts:
        """The larger of some shifts in this log, and when they began."""
        return summarise(shifts, self.t if self.timed else None, self.crank)

    def onset(self) -> int | None:
        """The row at which a log that began soundly went wrong, or None."""
        size = np.max([np.nan_to_num(np.abs(self.miss(c))) / self.sigma[c] for c in self.columns], axis=0)
        wrong = np.flatnonzero(np.minimum(size[1:], size[:-1]) > WRONG_SIGMAS)  # two rows in a row
        if not len(wrong):
            return None
        right = np.flatnonzero(size[: wrong[0]] < RIGHT_SIGMAS)
        began_soundly = len(right) >= max(5, 0.08 * len(size))
        return int(right[-1]) + 1 if began_soundly else None

    @cached_property
    def _pins(self) -> tuple[PinModel, dict[Loading, Array]]:
        return PinModel(self.rig, self.supposed.linkage, self.columns), {}

    def _read(self, rig: Supposed) -> Readings:
        if rig.seen_crank is not None:
            rig = replace(rig, crank=np.where(np.isnan(rig.seen_crank), rig.crank, rig.seen_crank))
        found = dict(self._predicted(rig.linkage, rig.crank.tobytes()))
        if rig.loose:
            found = shifted(found, rig.loose(rig.crank))
        for column, how in rig.misreadings:
            found[column] = how(found[column])
        return found

    def _predict(self, linkage: Linkage, crank_deg: bytes) -> Readings:
        return predict(linkage, self.rig.line, np.frombuffer(crank_deg), self._modelled)

    def _averaged(self, column: str) -> Array:
        """The misses at the kept rows, averaged with those that thinning drops, but not over a jump."""
        miss = self.evidence.miss(column)
        half = min(len(miss) // max(self.kept.sum(), 1) // 2, MOST_NEIGHBOURS)
        neighbours = np.flatnonzero(self.kept)[:, None] + np.arange(-half, half + 1)
        apart = difference(column, miss[np.clip(neighbours, 0, len(miss) - 1)], miss[self.kept, None])
        alike = np.abs(apart) < max(self.tolerance[column] / 2, WRONG_SIGMAS * scatter(miss))
        return np.asarray(
            miss[self.kept] + np.where(alike, apart, 0.0).sum(axis=1) / np.maximum(alike.sum(axis=1), 1)
        )

    def _tolerance(self, column: str) -> float:
        """By the limits, unless those are so tight that the motor's own steps would pass for a fault."""
        step = self.rig.settings.motor.step_deg * float(np.abs(self.by_crank[column]).max())
        return max(self.evidence.tolerance(column), LEAST_STEPS * step * self.commanded)

    def _allowance(self, column: str) -> float:
        if column.endswith("_deg"):
            return max(ANGLE_SHARE * self.tolerance[column], LEAST_CRANK_DEG * (column == "crank_deg"))
        return max(PEN_SHARE * self.tolerance[column], LEAST_CRANK_DEG * self.evidence.most_mm_a_degree)

    def _rough_error(self) -> Array:
        """Followed through whole turns, as a wrong microstep setting needs."""
        if "x_mm" not in self.columns:
            return np.zeros(len(self.t))
        deg = sweep_deg(self.rig.linkage, sum(self.rig.line.crank_deg) / 2, 361)
        path = predict(self.supposed.linkage, self.rig.line, deg, ())
        seen = self.data["x_mm"] + 1j * self.data["y_mm"]
        nearest = np.abs(np.nan_to_num(seen)[:, None] - path["x_mm"] - 1j * path["y_mm"]).argmin(axis=1)
        return _unwrapped(wrap_deg(np.where(np.isfinite(seen), deg[nearest], np.nan) - self.supposed.crank))


def _unwrapped(error_deg: Array) -> Array:
    """Without jumps of a whole turn, and with its gaps bridged."""
    rows = np.flatnonzero(np.isfinite(error_deg))
    if not len(rows):
        return np.zeros(len(error_deg))
    return np.asarray(np.interp(np.arange(len(error_deg)), rows, np.unwrap(error_deg[rows], period=360)))

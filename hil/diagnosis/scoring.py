"""Fits one explanation, or two together, to a log, and gives the cost by which it is ranked."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...controller.runlog import Readings
from ...controller.sensors.channels import columns_of
from ...kinematics import InputError
from ...kinematics.least_squares import improving_step
from ...kinematics.plane import Array, wrap_deg
from ..aligning import constant_offset
from ..result import Cause
from .hypothesis import Change, Hypothesis, Supposed
from .ordinary import ordinary_errors
from .trial import Trial

# Errors of the model are far from independent, so a whole log counts as this many readings.
WORTH = 150
PENALTY = 3.0  # for each parameter
FREE_ZEROS = 0.7  # parameters that freeing all the sensors' zeros counts as
# Times the largest error that the faults make in the log, by which they can have moved a zero.
MOST_ZERO = 2.5
LEAST_MISFIT = 0.4  # a fit that is better than a sound rig's earns little more
TRIMMED = 0.02  # share of the readings, the worst, that count only as so many sigmas
TRIMMED_SIGMAS = 4
SWAYING_SHARE = 0.15  # of the misfit; if the trimmed readings make more, the fit is redone without them
ROUNDS = 4
LEAST_GAIN = 0.02  # share of the misfit that a round must remove for another to follow
NUDGE = 1e-3  # of a parameter, for its slopes


class Fault(NamedTuple):
    """A hypothesis and its fitted parameters."""

    hypothesis: Hypothesis
    values: Array
    cause: Cause

    @property
    def change(self) -> Change:
        """What it does to a rig."""
        return self.hypothesis.at(self.values)


@dataclass(frozen=True)
class Verdict:
    """Some fitted faults. `misfit` is a mean square, in units of what a sound rig shows.

    `zeros` has the offset of each column whose zero was left free.
    """

    cost: float
    misfit: float
    faults: list[Fault]
    readings: Readings
    zeros: dict[str, float]

    def rezero(self, rig: Supposed) -> Supposed:
        """A rig with those zeros."""
        for column, zero in self.zeros.items():
            rig = rig.offset(column, zero)
        return rig


class Scorer:
    """Scores any number of hypotheses on one log. Its ordinary errors are those of the rig `about`."""

    def __init__(self, trial: Trial, about: Trial | None = None) -> None:
        self.trial = trial
        self._present = np.concatenate([np.isfinite(trial.data[column]) for column in trial.columns])
        self._count = int(self._present.sum())
        self._weight = (WORTH / max(self._count, 1)) ** 0.5
        self._ordinary = np.array([self._in_sigmas(shape) for shape in ordinary_errors(about or trial)])
        self._bases: dict[tuple[str, ...], Array] = {}

    def judge(
        self, new: Hypothesis | None, known: Fault | None = None, *, refit: bool = False
    ) -> Verdict | None:
        """A hypothesis, beside a `known` fault whose parameters stay unless `refit` is set.

        It is the better of two fits: with the sensors' zeros as logged, and as homing with the faults would
        leave them. Returns None if both would take a rig that cannot be.
        """
        starts = [(known.hypothesis, known.values)] if known else []
        if new:
            starts.append((new, np.array(new.start, dtype=float)))
        columns = self.trial.columns
        rezeroed = tuple(c for c in columns if any(c in each.rezeroed for each, _ in starts))
        zeroed_at_home = tuple(c for c in columns if c not in columns_of("pen") or c in rezeroed)
        held = len(known.values) if known and not refit else 0
        try:
            verdicts = [self._fit(starts, held, rezeroed, rezeroed)]
            if zeroed_at_home != rezeroed and any(each.at_homing for each, _ in starts):
                verdicts.append(self._fit(starts, held, rezeroed, zeroed_at_home))
        except InputError:  # a length went negative
            return None
        return min(filter(None, verdicts), key=lambda verdict: verdict.cost, default=None)

    def _fit(
        self,
        starts: list[tuple[Hypothesis, Array]],
        held: int,
        rezeroed: tuple[str, ...],
        free: tuple[str, ...],
    ) -> Verdict | None:
        """The first `held` parameters stay as they are. The columns in `free` may have any zero."""
        hypotheses = [hypothesis for hypothesis, _ in starts]
        every = np.concatenate([[], *(values for _, values in starts)])
        spreads = np.concatenate([[], *(np.full(len(values), each.spread) for each, values in starts)])
        splits = np.cumsum([len(values) for _, values in starts], dtype=int)
        skipped = np.any([each.skipped for each in hypotheses if each.skipped is not None], axis=0)

        def parts(values: Array) -> list[Array]:
            return np.split(np.append(every[:held], values), splits)

        def model(values: Array) -> Readings:
            return self.trial.readings(*(each.at(part) for each, part in zip(hypotheses, parts(values))))

        def misses_at(values: Array) -> Array:
            return np.append(
                self._misses(model(values), free, skipped), np.append(every[:held], values) / spreads
            )

        values = every[held:]
        misses = misses_at(values)
        for _ in range(ROUNDS):
            before = misses @ misses
            values, misses, fall = improving_step(misses_at, values, misses=misses, nudge=NUDGE)
            if fall <= LEAST_GAIN * before:
                break
        # A few rows, such as those in which a gap closes, must not decide the size of a fault.
        counted = misses**2 <= self._most_square(misses)
        counted[self._count :] = True
        if len(values) and misses[~counted] @ misses[~counted] > SWAYING_SHARE * (misses @ misses):
            values = improving_step(lambda values: misses_at(values)[counted], values, nudge=NUDGE).values
            misses = misses_at(values)

        faults = []
        for hypothesis, part in zip(hypotheses, parts(values)):
            if (cause := hypothesis.describe(part)) is None:
                return None
            faults.append(Fault(hypothesis, part, cause))
        readings = model(values)
        zeros = {column: constant_offset(column, self.trial.miss(column, readings)) for column in free}
        at_homing = [fault.change for fault in faults if fault.hypothesis.at_homing]
        if free != rezeroed and not self._homing_explains(zeros, rezeroed, at_homing):
            return None
        squares = np.minimum(misses[: self._count] ** 2, self._most_square(misses))
        misfit = float(squares.sum()) / WORTH + sum(each.least_misfit for each in hypotheses)
        surprise = float(misses[self._count :] @ misses[self._count :]) / WORTH  # at the parameters' sizes
        complexity = sum(each.complexity for each in hypotheses) + FREE_ZEROS * (free != rezeroed)
        cost = float(WORTH * np.log((misfit + LEAST_MISFIT) * (1 + surprise)) + PENALTY * complexity)
        return Verdict(cost, misfit, faults, readings, zeros) if np.isfinite(cost) else None

    def _most_square(self, misses: Array) -> float:
        """The most that one reading counts for."""
        usual = float(np.quantile(misses[: self._count] ** 2, 1 - TRIMMED))
        return max(usual, float(TRIMMED_SIGMAS * self._weight) ** 2)

    def _homing_explains(
        self, zeros: dict[str, float], rezeroed: tuple[str, ...], faults: list[Change]
    ) -> bool:
        errors = self.trial.between(self.trial.readings(*faults))
        return all(
            abs(zero) <= MOST_ZERO * np.abs(errors[column]).max() + self.trial.tolerance[column] / 2
            for column, zero in zeros.items()
            if column not in rezeroed
        )

    def _misses(self, model: Readings, free: tuple[str, ...], skipped: Array) -> Array:
        """A row for each reading and one for each ordinary error, less what `_basis` can explain."""
        misses = {column: self.trial.miss(column, model) for column in self.trial.columns}
        for column in free:
            if column.endswith("_deg"):
                misses[column] = wrap_deg(misses[column] - misses[column][np.isfinite(misses[column])][0])
        if skipped.any():
            misses = {column: _bridged(miss, skipped) for column, miss in misses.items()}
        rows = np.append(self._in_sigmas(misses), np.zeros(len(self._ordinary)))
        basis = self._basis(free)
        return np.asarray(rows - basis @ (basis.T @ rows))

    def _basis(self, free: tuple[str, ...]) -> Array:
        """Orthonormal columns for what no explanation is blamed for: ordinary errors, and free zeros."""
        if free not in self._bases:
            rows = len(self.trial.t)
            count = len(self._ordinary)
            shapes = list(np.hstack([self._ordinary, np.eye(count)]))
            for column in free:  # unlike an ordinary error, a zero costs nothing in a row of its own
                level = {other: np.full(rows, float(other == column)) for other in self.trial.columns}
                shapes.append(np.append(self._in_sigmas(level), np.zeros(count)))
            self._bases[free] = np.linalg.qr(np.array(shapes).T)[0]
        return self._bases[free]

    def _in_sigmas(self, errors: Readings) -> Array:
        """One row for each reading, of all the columns in turn."""
        parts = [errors[column] / self.trial.sigma[column] for column in self.trial.columns]
        return np.asarray(np.concatenate(parts)[self._present] * self._weight)


def _bridged(misses: Array, skipped: Array) -> Array:
    """With some rows replaced by a line between their neighbours."""
    kept = np.flatnonzero(~skipped & np.isfinite(misses))
    if not len(kept):
        return misses
    return np.where(skipped, np.interp(np.arange(len(misses)), kept, misses[kept]), misses)

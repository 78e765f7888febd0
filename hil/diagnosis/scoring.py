"""Fits one explanation to a log, and gives it a cost by which it is ranked against the others."""

from dataclasses import dataclass

import numpy as np

from ...controller.runlog import Readings
from ...controller.sensors.channels import columns_of
from ...kinematics import InputError
from ...kinematics.least_squares import improving_step
from ...kinematics.plane import Array, wrap_deg
from ..result import Cause
from .trial import Hypothesis, Trial

# Errors of the model are far from independent, so a whole log counts as this many readings.
WORTH = 150
PENALTY = 3.0  # for each parameter
FREE_ZEROS = 0.7  # parameters that freeing all the sensors' zeros counts as
LEAST_MISFIT = 0.1  # a fit that is better than a sound rig's earns little more
DELAY_S = 0.001  # how far a sensor's delay may be from the declared one
TRIMMED = 0.02  # share of the readings, the worst, that are left out of a misfit
ROUNDS = 4
LEAST_GAIN = 0.02  # share of the misfit that a round must remove for another to follow
NUDGE = 1e-3  # of a parameter, for its slopes


@dataclass(frozen=True)
class Verdict:
    """A fitted hypothesis. `misfit` is a mean square, in units of what a sound rig shows."""

    cost: float
    misfit: float
    cause: Cause
    readings: Readings


class Scorer:
    """Scores any number of hypotheses on one log."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._present = np.concatenate([np.isfinite(trial.data[column]) for column in trial.columns])
        self._count = int(self._present.sum())
        self._weight = (WORTH / max(self._count, 1)) ** 0.5
        self._bases: dict[tuple[str, ...], Array] = {}

    def judge(self, hypothesis: Hypothesis, free_zeros: bool = True) -> Verdict | None:
        """The better of two fits: with the sensors' zeros as logged, and free, as homing leaves them.

        Returns None for a hypothesis that would take a negative length.
        """
        columns = self._trial.columns
        rezeroed = tuple(column for column in columns if column in hypothesis.rezeroed)
        zeroed_at_home = tuple(c for c in columns if c not in columns_of("pen") or c in rezeroed)
        try:
            verdicts = [self._fit(hypothesis, rezeroed, 0.0)]
            if free_zeros and zeroed_at_home != rezeroed:
                verdicts.append(self._fit(hypothesis, zeroed_at_home, FREE_ZEROS))
        except InputError:
            return None
        return min(verdicts, key=lambda verdict: verdict.cost)

    def _fit(self, hypothesis: Hypothesis, free: tuple[str, ...], more_complexity: float) -> Verdict:
        def misses_at(values: Array) -> Array:
            return np.append(self._misses(hypothesis.model(values), free), values / hypothesis.spread)

        values = np.array(hypothesis.start, dtype=float)
        misses = misses_at(values)
        for _ in range(ROUNDS):
            before = misses @ misses
            values, misses, fall = improving_step(misses_at, values, misses=misses, nudge=NUDGE)
            if fall <= LEAST_GAIN * before:
                break
        of_readings = misses[: self._count]
        of_priors = misses[self._count :]
        kept = np.sort(of_readings**2)[: self._count - int(TRIMMED * self._count)]
        misfit = float(kept.sum() + of_priors @ of_priors) / WORTH
        cost = WORTH * np.log(misfit + LEAST_MISFIT) + PENALTY * (hypothesis.complexity + more_complexity)
        return Verdict(float(cost), misfit, hypothesis.describe(values), hypothesis.model(values))

    def _misses(self, model: Readings, free: tuple[str, ...]) -> Array:
        """A row for each reading and one for each sensor's delay, less what `_basis` can explain."""
        trial = self._trial
        parts = []
        for column in trial.columns:
            miss = trial.miss(column, model)
            if column in free and column.endswith("_deg"):
                miss = wrap_deg(miss - miss[np.isfinite(miss)][0])
            parts.append(miss / trial.sigma[column])
        rows = np.append(np.concatenate(parts)[self._present] * self._weight, np.zeros(len(trial.columns)))
        basis = self._basis(free)
        return np.asarray(rows - basis @ (basis.T @ rows))

    def _basis(self, free: tuple[str, ...]) -> Array:
        """Orthonormal columns for what no explanation is blamed for: free zeros, and delays a little off."""
        if free in self._bases:
            return self._bases[free]
        trial = self._trial
        shapes = []
        spans = np.gradient(trial.t)
        for selector, column in zip(np.eye(len(trial.columns)), trial.columns):
            rate = np.zeros(len(trial.t))
            if trial.timed:
                rate = np.gradient(trial.sound[column]) / np.where(spans > 0, spans, np.inf)
            shapes.append(
                np.append(self._in_column(selector, DELAY_S * rate / trial.sigma[column]), selector)
            )
            if column in free:  # unlike a delay, a zero costs nothing in its prior's row
                level = np.ones(len(trial.t)) / trial.sigma[column]
                shapes.append(np.append(self._in_column(selector, level), np.zeros_like(selector)))
        self._bases[free] = np.linalg.qr(np.array(shapes).T)[0]
        return self._bases[free]

    def _in_column(self, selector: Array, shape: Array) -> Array:
        """Rows for all readings: `shape` in the column where `selector` is 1, and zero in the others."""
        return np.asarray(np.kron(selector, shape)[self._present] * self._weight)

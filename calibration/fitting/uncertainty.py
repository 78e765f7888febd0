"""What the readings determine, how well, and whether the model explains them."""

from typing import NamedTuple

import numpy as np

from ...kinematics.least_squares import TINY
from ...kinematics.plane import Array
from .parameters import FREE, datums
from .problem import Problem

SIGNIFICANT = 1e-3  # the chance below which noise is not accepted as the explanation
FOLDS = 5  # each is left out of the fit in turn
BLOCKS = 20  # of neighbouring readings, which are dealt to the folds
BINS = 18  # of crank angle, in which residuals are averaged
SPARE_READINGS = 3  # beyond one for each parameter, to tell the noise from
UNSEEN_SPREADS = 1e4  # a standard error so large means that the readings say nothing at all
FAINT = 0.25  # structure below this share of the noise is not worth a warning
MODES = 4  # a missing effect is taken to have about this many shapes, each as large as those the fit absorbed


def _chance(freedom: int) -> float:
    """The chi-square that noise alone seldom exceeds."""
    from scipy.special import chdtri

    return float(chdtri(freedom, SIGNIFICANT))


def covariance(jacobian: Array, spread: Array) -> Array:
    """Of the parameters; huge, rather than infinite, in directions that the readings leave free."""
    size = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-4 / spread)
    _, singular, axes = np.linalg.svd(jacobian / size, full_matrices=len(jacobian) < len(size))
    singular = np.pad(singular, (0, len(size) - len(singular)))
    # Below this, a singular value is only the rounding in the derivatives.
    scaled = axes.T / np.where(singular > 1e-7, singular, 1e-12) / size[:, None]
    return np.asarray(scaled @ scaled.T)


def determined(problem: Problem, names: list[str], jacobian: Array) -> list[str]:
    """Drops, worst first, each parameter that the readings tell less well than the drawing does."""
    core = np.asarray(np.linalg.qr(jacobian, mode="r"))  # the same covariance from far fewer rows
    kept = list(range(len(names)))
    spread = problem.spreads(names)
    while kept:
        ratio = np.sqrt(np.diag(covariance(core[:, kept], spread[kept]))) / spread[kept]
        if ratio.max() <= 1 and len(kept) <= problem.readings_used - SPARE_READINGS:
            break
        # Where size itself is unknown, any length could stand for it, and so for the tilt.
        unseen = [names[index] for index, each in zip(kept, ratio) if each > UNSEEN_SPREADS]
        datum = next((name for name in reversed(datums(problem.rig.linkage)) if name in unseen), None)
        kept.remove(names.index(datum) if datum else kept[int(ratio.argmax())])
    return [names[index] for index in kept]


def improves(jacobian: Array, extra: Array, misses: Array) -> bool:
    """Whether some further columns explain more of the residuals than chance would."""

    def left(columns: Array) -> float:
        columns = columns / (np.linalg.norm(columns, axis=0) + TINY)
        return float(((misses - columns @ np.linalg.lstsq(columns, misses, rcond=1e-7)[0]) ** 2).sum())

    return bool(left(jacobian) - left(np.hstack([jacobian, extra])) > _chance(extra.shape[1]))


def total_covariance(
    problem: Problem, fitted: list[str], held: list[str], jacobian: Array, widening: float
) -> Array:
    """Noise, plus what follows if each parameter that was left as drawn is off by a usual build error."""
    from scipy.special import stdtrit

    own = jacobian[:, : len(fitted)]
    other = jacobian[:, len(fitted) :]
    noise = covariance(own, problem.spreads(fitted))
    spread = problem.spreads(held)
    leak = noise @ (own.T @ other) * np.where(spread < FREE, spread, 0.0)
    freedom = max(problem.readings_used - len(fitted), 1)
    # With few readings the noise itself is uncertain: keep 1.96 sigma a 95% interval.
    total = noise * (widening * stdtrit(freedom, 0.975) / 1.96) ** 2 + leak @ leak.T
    if "backlash" in fitted:  # a stepper's lag behind its field also changes sign with direction
        at = fitted.index("backlash")
        total[at, at] += max(series.step_doubt_deg for series in problem.series) ** 2
    return np.asarray(total)


class Structure(NamedTuple):
    """A pattern in the residuals, and how many times wider it makes the standard errors."""

    widening: float
    marked: bool = False  # large enough beside the noise to be worth looking for on the bench
    by_direction: bool = False


def structure(problem: Problem) -> Structure:
    """Noise averages away within a bin of crank angle and direction; a missing effect does not."""
    by_angle = np.zeros(2)
    by_direction = np.zeros(2)
    for series, noise, residuals in zip(problem.series, problem.noises, problem.residuals()):
        angle = series.crank_deg(problem.values) % 360
        bins = np.minimum((angle - angle.min()) / (np.ptp(angle) + 1e-9) * BINS, BINS - 1).astype(int)
        heading = series.heading
        if series.kind == "crank" and len(angle) > 1:
            heading = np.sign(np.gradient(series.clock))
        directed_bins = np.where(heading > 0, 2 * bins + 1, 2 * bins)
        for misses, seen in zip(noise.whiten(residuals).T, noise.seen.T):
            by_angle += _chi_square_of_means(bins, misses, seen)
            by_direction += _chi_square_of_means(directed_bins, misses, seen)

    chi_square, freedom = by_direction
    if chi_square <= _chance(int(freedom)):
        return Structure(1.0)
    excess = chi_square - freedom
    if excess < FAINT**2 * problem.readings_used:
        return Structure(float(np.sqrt(chi_square / freedom)))  # as if the noise were a little correlated
    excess_by_angle = by_angle[0] - by_angle[1]
    widening = float(np.sqrt(1 + excess / MODES))
    return Structure(widening, marked=True, by_direction=bool(excess > 2 * excess_by_angle))


def _chi_square_of_means(bins: Array, misses: Array, seen: Array) -> Array:
    """The chi-square of the bins' mean misses, and its degrees of freedom."""
    counts = np.bincount(bins, seen)
    filled = counts > 0
    sums = np.bincount(bins, misses)[filled]
    return np.array([(sums**2 / counts[filled]).sum(), filled.sum()])


def held_out(problem: Problem, slopes: list[Array]) -> list[Array]:
    """Each reading's residual under a fit, linearised about the full one, that never saw its block."""
    residuals = problem.residuals()
    folds = [np.arange(len(of_series)) * BLOCKS // len(of_series) % FOLDS for of_series in residuals]
    fold_of = np.concatenate(
        [np.repeat(fold, of_series.shape[1]) for fold, of_series in zip(folds, residuals)]
    )
    jacobian = problem.jacobian(slopes)
    misses = problem.whitened(residuals)
    size = np.linalg.norm(jacobian, axis=0) + TINY
    for fold in range(FOLDS):
        train = jacobian[fold_of != fold] / size
        change = np.linalg.lstsq(train.T @ train, -train.T @ misses[fold_of != fold], rcond=1e-13)[0] / size
        for of_series, part, which in zip(residuals, slopes, folds):
            of_series[which == fold] += np.tensordot(change, part[:, which == fold], 1)
    return residuals

"""What the readings determine, how well, and whether the model explains them."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kinematics.plane import Array
from ..readers.measurements import over_backdrop
from .linear import Estimate, Linear
from .parameters import datums, of_play
from .problem import Problem
from .selection import Choice, ways_to_have, weigh_loadings

SIGNIFICANT = 1e-3  # the chance below which noise is not accepted as the explanation
FOLDS = 5  # each is left out of the fit in turn
BLOCKS = 20  # of neighbouring readings, which are dealt to the folds
BINS = 18  # of crank angle, in which residuals are averaged
SPARE_READINGS = 3  # beyond one for each parameter, to tell the noise from
MOST_SPREADS = 6  # the readings alone must tell a parameter to within this many usual errors
UNSEEN_SPREADS = 1e3  # a standard error so large means that the readings say nothing at all
FAINT = 0.25  # structure below this share of the noise is not worth a warning
MODES = 4  # a missing effect is taken to have about this many shapes, each as large as those the fit absorbed
# An explanation that is unlikely but far off makes for rare, large errors, so it counts this many times over.
CAUTION = 4
# The model of play is first order. What it leaves out is about this share of the shift, in a few smooth
# shapes.
PLAY_ERROR = 0.007
PLAY_MODES = 8
FILM_WORTH_FRAMES = 80  # the most that any film counts as, by the smooth errors of rendered ones
ONE_WAY_SHARE = 0.3  # of the play, that may pass for length where the fit has settled on the wrong loads


def _chance(freedom: int) -> float:
    """The chi-square that noise alone seldom exceeds."""
    from scipy.special import chdtri

    return float(chdtri(freedom, SIGNIFICANT))


def _covariance(jacobian: Array, spread: Array) -> Array:
    """Of the parameters; huge, rather than infinite, in directions that the readings leave free."""
    size = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-4 / spread)
    _, singular, axes = np.linalg.svd(jacobian / size, full_matrices=len(jacobian) < len(size))
    singular = np.pad(singular, (0, len(size) - len(singular)))
    # Below this, a singular value is only the rounding in the derivatives.
    scaled = axes.T / np.where(singular > 1e-7, singular, 1e-12) / size[:, None]
    return np.asarray(scaled @ scaled.T)


def undetermined(choice: Choice) -> list[str]:
    """Sets aside, worst first, each parameter of which the readings alone tell next to nothing."""
    problem = choice.problem
    # A length that only weighs on the pins is not measured by that: the masses are too roughly known.
    tight = copy.copy(problem)
    tight.values = problem.values | dict.fromkeys(of_play(problem.values), 0.0)
    linear = tight.linear(choice.spreads())
    of_effects = {name: spread for name, spread in choice.spreads().items() if name not in choice.basic}
    kept = list(choice.basic)
    while kept:
        usual = np.array([*(problem.unknowns[name].spread for name in kept), *of_effects.values()])
        ties = np.diag(1 / usual)[len(kept) :]
        sigma = np.sqrt(np.diag(_covariance(np.vstack([linear.columns([*kept, *of_effects]), ties]), usual)))
        ratio = (sigma / usual)[: len(kept)]
        if ratio.max() <= MOST_SPREADS and len(kept) <= problem.readings_used - SPARE_READINGS:
            break
        # Where size itself is unknown, any length could stand for it, and so for the tilt.
        unseen = [name for name, each in zip(kept, ratio) if each > UNSEEN_SPREADS]
        datum = next((name for name in reversed(datums(problem.rig.linkage)) if name in unseen), None)
        kept.remove(datum or kept[int(ratio.argmax())])
    return [name for name in choice.basic if name not in kept]


def total_covariance(choice: Choice, held: Sequence[str], linear: Linear) -> tuple[list[str], Array]:
    """The names of the fitted and then the `held` parameters, and the covariance of their errors.

    That is the noise; what follows if each held one is off by as much as this build's parts are; and what
    follows if the bench has an effect that was not fitted, as far as the readings allow one.
    """
    from scipy.special import stdtrit

    problem = choice.problem
    best = linear.estimate(choice.spreads())
    fitted = best.names
    freedom = max(problem.readings_used - problem.absorbed, 1)
    # With few readings the noise itself is uncertain: keep 1.96 sigma a 95% interval.
    own = best.covariance * (stdtrit(freedom, 0.975) / 1.96) ** 2
    for effect in choice.effects:
        of_absent_play = "play" in effect.kind and not choice.fits("play")  # which is weighed below
        if effect not in choice.sizes and not of_absent_play:
            own = own + _if_otherwise(best, fitted, list(ways_to_have(choice, linear, effect)))
    own = own + _if_loaded_otherwise(choice, best) + _of_play_seen_one_way(choice, fitted)
    if "backlash" in fitted:  # a stepper's lag behind its field also changes sign with direction
        at = fitted.index("backlash")
        own[at, at] += max(series.step_doubt_deg for series in problem.series) ** 2

    unknowns = [problem.unknowns[name] for name in held]
    spread = np.array([0.0 if about.free else about.rough_spread(choice.roughness) for about in unknowns])
    absorbed = best.covariance @ linear.columns(fitted).T @ linear.columns(held)
    leak = np.vstack([-absorbed, np.eye(len(held))]) * spread
    total = leak @ leak.T
    total[: len(fitted), : len(fitted)] += own
    return [*fitted, *held], total


def _if_otherwise(best: Estimate, names: list[str], others: list[tuple[float, Estimate]]) -> Array:
    """What other fits, each with the logarithm of its odds against the best, add to the covariance."""
    odds = np.array([log_odds for log_odds, _ in others]) + np.log(CAUTION)
    weights = np.exp(odds - np.logaddexp.reduce(np.append(odds, 0.0)))
    offsets, covariance = best.of(names)
    added = np.zeros_like(covariance)
    for weight, (_, other) in zip(weights, others):
        other_offsets, other_covariance = other.of(names)
        wider, axes = np.linalg.eigh(other_covariance - covariance)
        added += weight * (axes * np.maximum(wider, 0)) @ axes.T
        added += weight * np.outer(other_offsets - offsets, other_offsets - offsets)
    return added


def _if_loaded_otherwise(choice: Choice, best: Estimate) -> Array:
    """The same for play that was not fitted, or that other loads would explain as well."""
    added = np.zeros_like(best.covariance)
    play = next((effect for effect in choice.effects if effect.kind == "play"), None)
    if play is None:
        return added
    if choice.fits("unequal play"):  # which already leaves the shape of the play open
        return added
    (likeliest, _, reference), *others = options = weigh_loadings(choice.problem, choice.spreads())
    if play not in choice.sizes:
        reference = best
        likeliest = -np.log(play.chance / (1 - play.chance))
        others = options
    names = [name for name in best.names if name in reference.names]
    index = [best.names.index(name) for name in names]
    if others:
        rivals = [(evidence - likeliest, estimate) for evidence, _, estimate in others]
        added[np.ix_(index, index)] = _if_otherwise(reference, names, rivals)
    return added


def _of_play_seen_one_way(choice: Choice, names: list[str]) -> Array:
    """A pin that keeps to one side is like a wrong length, and angles taken one way hardly tell which."""
    problem = choice.problem
    one_way_angles = all(
        series.kind == "steady" and all(column.endswith("_deg") for column in series.columns)
        for series in problem.series
    )
    doubt_mm = ONE_WAY_SHARE * problem.values["play"] if choice.fits("play") and one_way_angles else 0.0
    dimensions = problem.rig.linkage.dimensions()
    return np.diag([doubt_mm**2 * (name in dimensions) for name in names])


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
        directed_bins = np.where(series.direction(problem.values) > 0, 2 * bins + 1, 2 * bins)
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


def play_doubt(problem: Problem) -> float:
    """How many times less the readings are to be trusted, since the model of play is only so good."""
    if problem.loading is None:
        return 1.0
    without = problem.residuals(problem.values | dict.fromkeys(of_play(problem.values), 0.0))
    shifts = problem.widening * problem.whitened([a - b for a, b in zip(without, problem.residuals())])
    modes = PLAY_MODES * sum(len(series.columns) for series in problem.series)
    return float(np.sqrt(1 + PLAY_ERROR**2 * (shifts @ shifts) / modes))


def film_scale_doubt(problem: Problem) -> float:
    """The share by which the least sure of the tracked films may have all lengths wrong; 0 without one."""
    films = [seen for series in problem.series if (seen := over_backdrop(series.source))]
    return max((seen.scale_doubt for seen in films), default=0.0)


def film_doubt(problem: Problem) -> float:
    """As `play_doubt`, for films: a dot's small errors come round with each turn, and never average away."""
    frames = sum(
        int(noise.seen[:, series.columns.index("x_mm")].sum())
        for series, noise in zip(problem.series, problem.noises)
        if "x_mm" in series.columns and over_backdrop(series.source)
    )
    return float(np.sqrt(1 + frames / FILM_WORTH_FRAMES))


def _chi_square_of_means(bins: Array, misses: Array, seen: Array) -> Array:
    """The chi-square of the bins' mean misses, and its degrees of freedom."""
    counts = np.bincount(bins, seen)
    filled = counts > 0
    sums = np.bincount(bins, misses)[filled]
    return np.array([(sums**2 / counts[filled]).sum(), filled.sum()])


def held_out(problem: Problem, spreads: dict[str, float]) -> list[Array]:
    """Each reading's residual under a fit, linearised about the full one, that never saw its block."""
    residuals = problem.residuals()
    folds = [np.arange(len(of_series)) * BLOCKS // len(of_series) % FOLDS for of_series in residuals]
    fold_of = np.concatenate(
        [np.repeat(fold, of_series.shape[1]) for fold, of_series in zip(folds, residuals)]
    )
    slopes = problem.slopes(list(spreads))
    jacobian = problem.jacobian(slopes)
    misses = problem.whitened(residuals)
    offsets = problem.offsets(spreads)
    for fold in range(FOLDS):
        others = fold_of != fold
        change = (
            Linear(list(spreads), jacobian[others], misses[others], offsets).estimate(spreads).offsets
            - offsets
        )
        for of_series, part, which in zip(residuals, slopes, folds):
            of_series[which == fold] += np.tensordot(change, part[:, which == fold], 1)
    return residuals

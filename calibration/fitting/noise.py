"""How noisy each channel is, and the weighting that follows from it."""

from dataclasses import dataclass

import numpy as np

from ...kinematics.least_squares import TINY
from ...kinematics.plane import Array

LEAST = 1e-5  # mm or degrees; no reading is taken to be better
OUTLIER_CHANCE = 2e-5  # that a sound reading is taken for an outlier
CAUCHY_SIGMAS = 3  # the miss at which a reading has half its weight, while the fit is still far off
SIGMAS_PER_MEDIAN = 1.48  # a Gaussian's standard deviation over the median of its absolute values
ENOUGH_ROWS = 3000  # tell the noise to about 1%
LEAST_ROWS = 40  # with fewer, a channel's own noise cannot be told from the shared part
LEAST_OWN_SHARE = 1e-3  # of a channel's variance, so that no channel's weight grows without end
SCORING_ROUNDS = 8


@dataclass(frozen=True)
class Noise:
    """Each channel has noise of its own, and all share the doubt about the crank's angle.

    A reading's covariance is diag(own^2) + crank_deg^2 * gain gain', where `gain` holds each
    channel's change per degree of crank. `seen` is False for a reading that is missing or left out.
    """

    own: Array
    crank_deg: float
    gain: Array
    seen: Array

    def whiten(self, values: Array) -> Array:
        """Residuals (or, along leading axes, their derivatives) as independent ones of unit variance."""
        scaled = values * (self.seen / self.own)
        if not self.crank_deg:
            return np.asarray(scaled)
        shared = self.gain * (self.seen * self.crank_deg / self.own)
        root = np.sqrt(1 + (shared**2).sum(axis=-1, keepdims=True))
        along_shared = (shared * scaled).sum(axis=-1, keepdims=True)
        return np.asarray(scaled - shared / (root * (root + 1)) * along_shared)


def rough_noise(residuals: Array, seen: Array, floor: Array) -> Noise:
    """From the median, so that outliers do not count."""
    own = [
        SIGMAS_PER_MEDIAN * np.median(np.abs(misses[rows])) if rows.any() else 1.0
        for misses, rows in zip(residuals.T, seen.T)
    ]
    return Noise(np.maximum(own, floor), 0.0, np.zeros_like(residuals), seen)


def fit_noise(
    residuals: Array, gain: Array, seen: Array, floor: Array, crank_floor: float, inflation: float
) -> Noise:
    """Maximum likelihood, by Fisher scoring. `inflation` makes up for the variance that the fit absorbed."""
    stride = max(1, len(residuals) // ENOUGH_ROWS)
    mask = seen[::stride]
    misses = residuals[::stride] * mask * np.sqrt(inflation)
    gains = gain[::stride] * mask
    total = np.maximum((misses**2).sum(axis=0) / np.maximum(mask.sum(axis=0), 1), floor**2)
    if len(misses) < LEAST_ROWS:
        return Noise(np.sqrt(total), 0.0, gain, seen)
    least = np.append(np.maximum(LEAST_OWN_SHARE * total, floor**2), crank_floor**2)
    variances = np.append(total, crank_floor**2)
    for _ in range(SCORING_ROUNDS):
        information, evidence = _scoring_equations(misses, gains, mask, variances)
        proposed = _at_least(information, evidence, least)
        # A step may overshoot to a variance of nearly nothing, by which most readings would be outliers.
        if _surprise(misses, gains, mask, proposed) > _surprise(misses, gains, mask, variances) + 1:
            proposed = (proposed + variances) / 2
        variances = proposed
    return Noise(np.sqrt(variances[:-1]), float(np.sqrt(variances[-1])), gain, seen)


def _surprise(misses: Array, gains: Array, seen: Array, variances: Array) -> float:
    """Twice the negative logarithm of the likelihood, less a constant."""
    own, of_crank = variances[:-1], variances[-1]
    whitened = Noise(np.sqrt(own), float(np.sqrt(of_crank)), gains, seen).whiten(misses)
    shared = np.log1p(of_crank * (gains**2 / own).sum(axis=1))
    return float((whitened**2).sum() + seen.sum(axis=0) @ np.log(own) + shared.sum())


def _scoring_equations(misses: Array, gains: Array, seen: Array, variances: Array) -> tuple[Array, Array]:
    """The linear system for the next variances: each channel's own, and last the crank's."""
    identity = np.eye(misses.shape[1])
    # Each row's inverse covariance, by the Sherman-Morrison formula.
    weight = seen / variances[:-1]
    pull = weight * gains
    shrink = variances[-1] / (1 + variances[-1] * (pull * gains).sum(axis=1))
    inverse = weight[:, :, None] * identity - shrink[:, None, None] * pull[:, :, None] * pull[:, None, :]
    # Each variance belongs to one direction: a channel's own axis, or the gain.
    axes = np.concatenate([np.broadcast_to(identity, inverse.shape), gains[:, :, None]], axis=2)
    mapped = axes.transpose(0, 2, 1) @ inverse
    information = ((mapped @ axes) ** 2).sum(axis=0)
    evidence = ((mapped @ misses[:, :, None]) ** 2).sum(axis=(0, 2))
    return information, evidence


def _at_least(matrix: Array, target: Array, least: Array) -> Array:
    """Solves matrix @ x = target, pinning any x that falls below its bound."""
    size = np.sqrt(np.diag(matrix)) + TINY
    x = least.copy()
    free = np.ones(len(least), bool)
    while free.any():
        rest = target[free] - matrix[np.ix_(free, ~free)] @ least[~free]
        scaled = matrix[np.ix_(free, free)] / np.outer(size[free], size[free])
        x[free] = np.linalg.lstsq(scaled, rest / size[free], rcond=1e-8)[0] / size[free]
        if (x >= least).all():
            break
        worst = np.argmin((x - least) * size)
        x[worst] = least[worst]
        free[worst] = False
    return x


def cauchy_weighted(noise: Noise, residuals: Array) -> Noise:
    """With each row weighted down by its worst miss."""
    worst = (noise.whiten(residuals) ** 2).max(axis=1, keepdims=True)
    return Noise(noise.own, 0.0, noise.gain, noise.seen / np.sqrt(1 + worst / CAUCHY_SIGMAS**2))


def outlier_limits(present: Array) -> Array:
    """For each row, the chi-square above which it is an outlier, given how many channels it has."""
    from scipy.special import chdtri

    by_channels = chdtri(np.arange(1, present.shape[1] + 1), OUTLIER_CHANCE)
    channels = np.maximum(present.sum(axis=1), 1)
    return np.asarray(by_channels[channels - 1])

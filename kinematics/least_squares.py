"""The steps from which linkrig's least-squares fits are built.

`scipy.optimize.least_squares` takes one problem and runs it to the end. That does not serve here:

- `design` steps up to 1400 small problems together, as one array. One at a time, the cost would be
  that of the calls and not of the arithmetic.
- Calibration changes the weights, and which readings are outliers, between one step and the next.
- Diagnosis tries many small fits of a few steps each, and importing `scipy.optimize` takes longer than
  importing numpy does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .plane import Array

# Tried in turn, as shares of the normal matrix's diagonal: from plain Gauss-Newton to a short step downhill.
DAMPINGS = (1e-13, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1, 10)
FALL_BACK = 1e-6  # the damping of a step back to a valley's floor, which must not undo the way along it
LONGEST_FALL_BACK = 3.0  # times the step itself; a longer one means that the step left the valley
NUDGE = 1e-6  # for slopes by finite differences; suits values of about 1
TINY = 1e-150  # added to a scale that may be zero; its square is still a float


class Step(NamedTuple):
    """Where a step ended, the misses there, and by how much their sum of squares fell."""

    values: Array
    misses: Array
    fall: float


def damped_change(normal: Array, gradient: Array, damping: ArrayLike) -> Array:
    """The change that solves (normal + damping * identity) @ change = -gradient.

    With slopes J and misses r, `normal` is J'J, of shape (..., n, n), and `gradient` is J'r, of shape
    (..., n). Leading axes hold separate problems. `damping` is one number, or one for each problem.
    """
    diagonal = np.asarray(damping)[..., None, None] * np.eye(normal.shape[-1])
    return np.asarray(-np.linalg.solve(normal + diagonal, gradient[..., None])[..., 0])


def improving_step(
    misses_at: Callable[[Array], Array],
    values: Array,
    *,
    misses: Array | None = None,
    slopes: Array | None = None,
    nudge: float = NUDGE,
) -> Step:
    """One Gauss-Newton step from `values`, damped just enough that the sum of squares does not rise.

    `misses_at` maps values to a row of misses; an infinite or NaN miss refuses those values. Give `misses`
    if those at `values` are known already. `slopes` has shape (misses, values), and by default comes from
    moving each value forward by `nudge`. If no damping helps, the step stays put and its `fall` is 0.
    """
    if misses is None:
        misses = misses_at(values)
    if not len(values):
        return Step(values, misses, 0.0)
    if slopes is None:
        nudged = np.array([misses_at(values + nudge * axis) for axis in np.eye(len(values))])
        slopes = (nudged - misses).T / nudge

    # Scaled to a diagonal of ones, so that the damping does not depend on the values' units.
    normal = slopes.T @ slopes
    scale = np.sqrt(np.diag(normal)) + TINY
    normal = normal / np.outer(scale, scale)
    gradient = slopes.T @ misses / scale

    before = float(misses @ misses)
    for damping in DAMPINGS:
        change = damped_change(normal, gradient, damping)
        trial = values + change / scale
        trial_misses = misses_at(trial)
        after = float(trial_misses @ trial_misses)
        if np.isfinite(after) and after > before:
            # In a curved valley a good step ends up the side. A second, on the same slopes, falls back.
            back = damped_change(normal, slopes.T @ trial_misses / scale, max(damping, FALL_BACK))
            if np.abs(back).max() > LONGEST_FALL_BACK * np.abs(change).max():
                continue
            trial = trial + back / scale
            trial_misses = misses_at(trial)
            after = float(trial_misses @ trial_misses)
        if after <= before:
            return Step(trial, trial_misses, before - after)
    return Step(values, misses, 0.0)


def hold_back(slopes: Array, misses: Array, index: int, most: float) -> None:
    """Make one parameter's slopes so much steeper that a step changes it by no more than `most`."""
    size = np.linalg.norm(slopes, axis=0)
    scaled = slopes / size
    change = damped_change(scaled.T @ scaled, scaled.T @ misses, DAMPINGS[0])[index] / size[index]
    slopes[:, index] *= max(1.0, abs(change) / most)

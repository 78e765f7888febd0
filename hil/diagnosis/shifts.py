"""Finds sudden, lasting shifts in an angle, such as lost steps or a hub that gave."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...calibration.fitting.series import headings
from ...kinematics.plane import Array, wrap_deg

LEAST_DEG = 0.3
MOST_CUTS = 16
LEAST_GAIN = 60.0  # in chi-square, for a cut to be made
LEAST_WEIGHT = 1e-9  # so that a stretch without readings still has a level
DRIFT_ROWS = 31
SIDE_ROWS = 3  # on each side of a jump, that give its size
JUMP_SIGMAS = 7
LEAST_MATCHES = 5  # of rows on the two sides of a shift
MINOR_SHARE = 0.15  # of the largest shift; smaller ones are not reported beside it


class Shift(NamedTuple):
    """One shift. Row 0 means that it came before the log."""

    row: int
    size_deg: float


class Shifts(NamedTuple):
    """The shifts that are worth reporting. `when` is a phrase, such as "at 2.50 s"."""

    sizes_deg: Array
    first_row: int
    began_s: float | None
    when: str


def travel_deg(crank_deg: Array) -> Array:
    """At each row, how far the crank has turned in all, either way."""
    return np.append(0, np.cumsum(np.abs(np.diff(crank_deg))))


def staircase(error: Array, weight: Array, crank_deg: Array) -> tuple[Array, list[Shift]]:
    """The error at each row as level stretches, and the shifts between them."""
    edges = _edges(error, weight + LEAST_WEIGHT)
    levels = []
    for start, end in pairwise(edges):
        well_seen = weight[start:end] >= np.median(weight[start:end])
        levels.append(np.median(error[start:end][well_seen]))
    travel = travel_deg(crank_deg)
    shifts: list[Shift] = []
    for before, row, size in zip(edges, edges[1:-1], np.diff(levels).tolist()):
        if shifts and _one_event(shifts[-1].size_deg, size, travel[row] - travel[before]):
            shifts[-1] = Shift(shifts[-1].row, shifts[-1].size_deg + size)
        else:
            shifts.append(Shift(row, size))
    return np.repeat(levels, np.diff(edges)), shifts


def jumps(error: Array, noise: float) -> list[Shift]:
    """The sudden shifts in an error that may also drift or wave."""
    from scipy.ndimage import binary_closing, find_objects, label, median_filter

    change = np.diff(error)
    drift = median_filter(change, DRIFT_ROWS, mode="reflect")
    sudden = np.abs(change - drift) > max(JUMP_SIGMAS * noise, LEAST_DEG / 2)
    found = []
    for (rows,) in find_objects(label(binary_closing(np.pad(sudden, 3), np.ones(4))[3:-3])[0]):
        before = error[max(rows.start - SIDE_ROWS, 0) : rows.start + 1]
        after = error[rows.stop : rows.stop + SIDE_ROWS + 1]
        span = rows.stop - rows.start + (len(before) + len(after) - 2) / 2
        size_deg = np.median(after) - np.median(before) - span * np.median(drift[rows])
        found.append(Shift(rows.start + 1, float(size_deg)))
    return found


def undo_each_other(shifts: list[Shift]) -> bool:
    """Whether shifts mostly cancel, as the steps of play or of an error that comes round do."""
    sizes = np.array([shift.size_deg for shift in shifts])
    return bool(abs(sizes.sum()) <= np.abs(sizes).sum() / 2)


def comes_round(error: Array, shifts: list[Shift], crank_deg: Array, heading: Array) -> bool:
    """Whether the error is the same, before the largest shift and after it, at the same place and direction.

    Then nothing has slipped: loose pins and a gap jump like that on every pass.
    """
    row, size_deg = max(shifts, key=lambda shift: abs(shift.size_deg))
    seen = np.flatnonzero(np.isfinite(error))
    before, after = seen[seen < row], seen[seen >= row]
    if not (len(before) and len(after)):
        return False
    apart_deg = np.abs(wrap_deg(crank_deg[before, None] - crank_deg[after]))
    apart_deg[heading[before, None] != heading[after]] = np.inf
    matched = apart_deg.min(axis=1) <= np.abs(np.diff(crank_deg)).max()
    changes = (error[after[apart_deg.argmin(axis=1)]] - error[before])[matched]
    return len(changes) >= LEAST_MATCHES and bool(np.median(np.abs(changes)) < MINOR_SHARE * abs(size_deg))


def at_every_reversal(shifts: list[Shift], crank_deg: Array) -> bool:
    """Whether the shifts come with each change of direction and undo each other, as backlash does."""
    travel = travel_deg(crank_deg)
    largest = max(abs(shift.size_deg) for shift in shifts)
    shifts = [shift for shift in shifts if abs(shift.size_deg) > 2 * MINOR_SHARE * largest]
    turns = travel[np.flatnonzero(np.diff(headings(crank_deg)[0]))]  # the first is the start
    if len(turns) < 2 or len(shifts) < len(turns) - 1:
        return False
    reach_deg = 1 + 2 * np.abs(np.diff(crank_deg)).max()  # two rows, and a little more
    near = all(np.abs(turns - travel[row]).min() < abs(size) + reach_deg for row, size in shifts)
    sizes = np.array([size for _, size in shifts])
    return near and bool((sizes[1:] * sizes[:-1] < 0).all())


def summarise(shifts: list[Shift], t_s: Array | None, crank_deg: Array) -> Shifts:
    """The larger shifts, and when they began. `t_s` is None for a log without times."""
    largest = max(abs(shift.size_deg) for shift in shifts)
    least = min(largest, max(LEAST_DEG, MINOR_SHARE * largest))
    shifts = [shift for shift in shifts if abs(shift.size_deg) >= least]
    row = shifts[0].row
    began_s = None
    if not row:
        when = "before the log began"
    elif t_s is None:
        when = f"at crank angle {crank_deg[row]:.0f} deg"
    else:
        began_s = float(t_s[row])
        when = f"at {began_s:.2f} s"
    if len(shifts) > 1:
        when += f" and {len(shifts) - 1} more times"
    return Shifts(np.abs([shift.size_deg for shift in shifts]), row, began_s, when)


def _edges(error: Array, weight: Array) -> list[int]:
    """Binary segmentation: make whichever cut explains most, until none explains enough."""
    mass = np.append(0, np.cumsum(weight))
    moment = np.append(0, np.cumsum(weight * error))

    def level(start: Array | int, end: Array | int) -> Array:
        return np.asarray((moment[end] - moment[start]) / (mass[end] - mass[start]))

    def best_cut(start: int, end: int) -> tuple[float, int]:
        cuts = np.arange(start + 1, end)
        if not len(cuts):
            return 0.0, start
        shift = level(cuts, end) - level(start, cuts)
        gain = shift**2 * (mass[cuts] - mass[start]) * (mass[end] - mass[cuts]) / (mass[end] - mass[start])
        gain[np.abs(shift) < LEAST_DEG] = 0
        return float(gain.max()), int(cuts[gain.argmax()])

    edges = [0, len(error)]
    for _ in range(MOST_CUTS):
        gain, cut = max(best_cut(start, end) for start, end in pairwise(edges))
        if gain < LEAST_GAIN:
            break
        edges = sorted([*edges, cut])
    return edges


def _one_event(earlier_deg: float, later_deg: float, apart_deg: float) -> bool:
    """A stall takes as long as the motor needs to run away from the crank, so close shifts are one event."""
    return apart_deg <= 1.5 * max(abs(later_deg), 1.0) + 0.25 * abs(earlier_deg)

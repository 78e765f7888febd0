"""The crank's own shifts, told from backlash and sorted into lost steps and slips."""

from dataclasses import replace

import numpy as np

from ...controller.sensors.channels import reversal_rows
from ...controller.sensors.slips import cycle_deg
from ...kinematics.plane import Array
from ..result import Cause
from ..strays import scatter
from .hypothesis import Hypothesis, Supposed
from .shifts import Shift, comes_round, jumps, staircase, undo_each_other
from .strain import Strain
from .trial import Trial

CYCLE_DOUBT_DEG = 0.35  # how near to whole cycles a shift must be
SIZE_DOUBT_DEG = 0.1  # of a shift, as it is first measured
SIZE_DOUBT_SHARE = 0.1  # and more, since the sensor that measured it may be off centre
AT_STOP_DEG = 2.0
SLIPPING_S = 0.13
NEAR_ROWS = 3  # to a reversal, for a jump to be that of a gap
SIDE_ROWS = 5  # on each side of a reversal, that give the lag there


def sorted_shifts(trial: Trial) -> tuple[list[Shift], list[Shift]]:
    """The crank's shifts by whole cycles, and its others. Some may be either; a stall's are neither.

    Once a crank has run into its end stop, its further shifts are left out.
    """
    shifts = _notable_shifts(trial)
    if shifts and comes_round(trial.crank_error.deg, shifts, trial.crank, trial.heading):
        return [], []
    if not shifts or (trial.commanded and trial.timed and Strain.of(trial).stall_row is not None):
        return [], []
    if ends_at_stop(trial, max(shifts, key=lambda shift: abs(shift.size_deg))):  # so it may be either
        return shifts, shifts
    stopped = np.cumsum(_at_stop(trial)) > 0
    shifts = shifts[:1] + [shift for shift in shifts[1:] if not stopped[shift.row]]
    lost = [shift for shift in shifts if could_be_cycles(trial, shift.size_deg, shift.row)]
    return lost, [shift for shift in shifts if not is_whole_cycles(trial, shift.size_deg, 0)]


def ends_at_stop(trial: Trial, shift: Shift) -> bool:
    """Whether a shift threw the crank against the end of its travel."""
    return bool(trial.commanded and shift.row and _at_stop(trial)[shift.row : shift.row + NEAR_ROWS].any())


def _at_stop(trial: Trial) -> Array:
    low, high = trial.rig.linkage.free_range_deg(sum(trial.rig.line.crank_deg) / 2)
    crank = trial.supposed.crank + trial.crank_error.deg
    return np.asarray(np.minimum(np.abs(crank - low), np.abs(crank - high)) < AT_STOP_DEG)


def is_whole_cycles(trial: Trial, size_deg: float, row: int) -> bool:
    """Whether a motor could have lost just so much, also if its steps are supposed to be of another size.

    The lag before `row` counts as doubt.
    """
    cycle = cycle_deg(trial.rig) * (abs(trial.supposed.ratio) or 1.0)
    # The usual lag may differ on its two sides, as when the slip has stopped the run.
    usual_deg = float(np.ptp(np.percentile(trial.crank_error.deg[: max(row - 1, 1)], [5, 95])))
    doubt_deg = min(CYCLE_DOUBT_DEG + usual_deg, cycle / 8)
    cycles = max(round(abs(size_deg) / cycle), 1)
    return trial.commanded and abs(abs(size_deg) - cycles * cycle) <= doubt_deg


def could_be_cycles(trial: Trial, size_deg: float, row: int) -> bool:
    """The same, or for a rotor that lost some of them in a gap, without moving the crank."""
    gap_deg = float(np.ptp(trial.supposed.lag))
    if not len(reversal_rows(trial.crank)):  # then only half of the gap has been seen to close
        gap_deg *= 2
    to_whole_deg = -abs(size_deg) % cycle_deg(trial.rig)
    return any(
        is_whole_cycles(trial, abs(size_deg) + more, row) for more in (0.0, min(to_whole_deg, gap_deg))
    )


def shifting(trial: Trial, shifts: list[Shift], cause: Cause) -> Hypothesis:
    """The hypothesis that the crank made these shifts. The size of the largest may be a little off."""
    rows = np.arange(len(trial.t))
    steps = np.asarray(sum(size_deg * (rows >= row) for row, size_deg in shifts))
    # Nothing says just how a crank slips, or how it fares once at its stop, so there it is taken as seen.
    slipping = np.zeros(len(rows), bool)
    for row, size_deg in shifts:
        if row:
            slipping |= np.abs(rows - row) <= 1
        if (
            trial.timed
            and trial.t[row] - trial.t[0] > SLIPPING_S
            and abs(size_deg) > cycle_deg(trial.rig) / 2
        ):
            slipping |= np.abs(trial.t - trial.t[row]) < SLIPPING_S
    as_seen = slipping | (np.cumsum(_at_stop(trial) & (rows >= shifts[0].row)) > 0)
    seen_crank = np.where(as_seen, trial.supposed.crank + trial.crank_error.deg, np.nan)
    largest = max(shifts, key=lambda shift: abs(shift.size_deg))
    doubt_deg = (SIZE_DOUBT_DEG + SIZE_DOUBT_SHARE * abs(largest.size_deg)) * (rows >= largest.row)

    def change(rig: Supposed, values: Array) -> Supposed:
        turned = rig.turned(steps + np.tanh(values[0]) * doubt_deg)
        earlier = seen_crank if rig.seen_crank is None else rig.seen_crank
        return replace(turned, seen_crank=np.where(as_seen, seen_crank, earlier))

    return Hypothesis(change, [0.0], lambda _: cause, 1 + 2 * len(shifts), jumps=True, skipped=slipping)


def _notable_shifts(trial: Trial) -> list[Shift]:
    """Sudden ones if there are any, or else those of the error's level."""
    least_deg = trial.evidence.tolerance("crank_deg") / 2
    error = _without_gap(trial, least_deg)
    own_sensor = trial.sees_crank
    if own_sensor and (sudden := _larger(jumps(error, scatter(error)), least_deg)):
        return sudden
    shifts = _larger(staircase(error, trial.crank_error.weight, trial.crank)[1], least_deg)
    return [] if own_sensor and shifts and undo_each_other(shifts) else shifts


def _larger(shifts: list[Shift], least_deg: float) -> list[Shift]:
    return [shift for shift in shifts if abs(shift.size_deg) > least_deg]


def _without_gap(trial: Trial, least_deg: float) -> Array:
    """The crank's error, less any lag that changes sign at each reversal and would pass for shifts."""
    error = trial.crank_error.deg
    reversals = reversal_rows(trial.crank)
    gaps = [
        -trial.heading[min(row + NEAR_ROWS, len(error) - 1)] * size_deg
        for row, size_deg in _larger(jumps(error, scatter(error)), least_deg)
        if len(reversals) and np.abs(reversals - row).min() <= NEAR_ROWS
    ]
    gaps = [gap for gap in gaps if gap > 0]
    if len(gaps) >= 2:
        return np.asarray(error + min(gaps) / 2 * trial.way_through(min(gaps)))
    small = []
    for row in reversals[(reversals >= SIDE_ROWS) & (reversals < len(error) - NEAR_ROWS - SIDE_ROWS)]:
        after = slice(row + NEAR_ROWS, row + NEAR_ROWS + SIDE_ROWS)
        gap = trial.heading[after.start] * (np.median(error[row - SIDE_ROWS : row]) - np.median(error[after]))
        if abs(gap) < 2 * least_deg:
            small.append(gap)
    return np.asarray(error + np.median(small or [0.0]) / 2 * trial.heading)

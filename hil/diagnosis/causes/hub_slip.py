"""The crank, or a sensor, turned on its shaft: in jumps, or by creeping."""

from collections.abc import Iterator

import numpy as np

from ....controller.rigfile.settings import Fault, Motor
from ....controller.sensors.channels import channel_of
from ....controller.sensors.slips import cycle_deg
from ....controller.sim.faults import Drive
from ....kinematics.plane import Array
from ...result import Cause
from ..crank_shifts import ends_at_stop, shifting, sorted_shifts
from ..hypothesis import Hypothesis, Supposed, exactly
from ..shifts import Shift, Shifts, at_every_reversal, comes_round, staircase, travel_deg, undo_each_other
from ..trial import Trial
from .base import CauseKind
from .lost_steps import as_lost_steps

TIGHTEN = "Tighten the crank's hub on the shaft"
SETTLING_ROWS = 3  # within which loose pins take up their places as a run begins


class HubSlip(CauseKind):
    """`size` is in degrees."""

    name = "hub_slip"
    in_words = "A slipping hub"
    default_size = 3.0
    sudden = True
    moves_crank = True
    bench_page_at_s = 2.0

    def strike(self, drive: Drive, fault: Fault) -> None:
        drive.turn_hub_back(self.size_of(fault))

    def slip_deg(self, motor: Motor, fault: Fault) -> float:
        return self.size_of(fault)

    def events(self, trial: Trial) -> Iterator[Hypothesis]:
        shifts = sorted_shifts(trial)[1]
        if shifts and not at_every_reversal(shifts, trial.crank):
            yield shifting(trial, shifts, _crank_slip(trial, shifts))
        if trial.commanded:
            yield _before_the_log(trial)
        # With one sensor against the command, nothing tells the sensor's hub from the crank's.
        if len(trial.columns) > 1 or not trial.commanded:
            for column in trial.columns:
                if column.endswith("_deg"):
                    yield from _sensor_slips(trial, column)

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        if not (trial.commanded and trial.moves_after(row)):
            return
        travel = travel_deg(trial.crank)
        if np.ptp(trial.crank_error.deg) >= 1.1 * travel[-1]:  # a hub cannot lose more than it was driven
            return
        share = (travel - travel[row]) / (travel[-1] - travel[row])

        def change(rig: Supposed, values: Array) -> Supposed:
            return rig.turned(values[0] * share)

        def describe(values: Array) -> Cause | None:
            size = abs(float(values[0]))
            if size > 1.1 * (travel[-1] - travel[row]):
                return None
            return Cause(
                self.name, size, "deg", f"the crank crept by {size:.2f} deg", f"{TIGHTEN}, then home again."
            )

        yield Hypothesis(change, [0], describe, complexity=3)


def _before_the_log(trial: Trial) -> Hypothesis:
    """One shift, which only the fit shows to be whole cycles or not."""

    def describe(values: Array) -> Cause:
        shifts = [Shift(0, float(values[0]))]
        return as_lost_steps(trial, shifts) or _crank_slip(trial, shifts)

    error = trial.crank_error
    offset_deg = float(np.average(error.deg, weights=error.weight + 1e-9))
    return Hypothesis(lambda rig, values: rig.turned(values[0]), [offset_deg], describe, complexity=2)


def _sensor_slips(trial: Trial, column: str) -> Iterator[Hypothesis]:
    miss = trial.miss(column)
    levels, shifts = staircase(np.nan_to_num(miss), np.isfinite(miss) / trial.sigma[column] ** 2, trial.crank)
    if not shifts or shifts[-1].row <= SETTLING_ROWS or undo_each_other(shifts):
        return
    others = [trial.data[other][shifts[-1].row :] for other in trial.columns if other != column]
    alone = trial.commanded and not np.isfinite(others).any()  # the others had died by then
    if not (alone or comes_round(miss, shifts, trial.crank, trial.heading)):
        cause = _sensor_slip(trial.summarise(shifts), channel_of(column))
        yield exactly(lambda rig: rig.offset(column, levels - levels[0]), cause, 2 + 2 * len(shifts))


def _sensor_slip(found: Shifts, channel: str) -> Cause:
    size = float(found.sizes_deg.sum())
    evidence = f"the {channel} sensor shifted by {size:.2f} deg against the others {found.when}"
    advice = "Tighten that sensor's hub, then home again."
    return Cause(HubSlip.name, size, "deg", evidence, advice, found.began_s, channel)


def _crank_slip(trial: Trial, shifts: list[Shift]) -> Cause:
    found = trial.summarise(shifts)
    if not trial.commanded:  # the crank's angle is then its sensor's
        return _sensor_slip(found, "crank")
    size = float(found.sizes_deg.sum())
    evidence = (
        f"the crank shifted by {size:.2f} deg {found.when}, which is no whole number of a stepper's "
        f"{cycle_deg(trial.rig):g} deg cycles"
    )
    if ends_at_stop(trial, shifts[0]):
        evidence = f"the crank shifted by {size:.2f} deg {found.when}, as far as the end of its travel"
    then = "then home again" if found.first_row else "and check the home position"
    return Cause(HubSlip.name, size, "deg", evidence, f"{TIGHTEN}, {then}.", found.began_s)

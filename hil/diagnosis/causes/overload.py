"""The load takes most of the motor's torque, so that it lags, or all of it, so that it stalls."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....controller.planning.load import NEMA17, clear_of_stops_deg, crank_burden
from ....controller.rigfile.settings import Fault
from ....controller.sensors.slips import cycle_deg
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed, turning
from ..load_shapes import load_shapes
from ..strain import Strain, swinging_lag, would_stall
from ..trial import Trial
from .backlash import Backlash
from .base import CauseKind
from .lost_steps import whole_cycles_lost

MORE_TORQUE = "raise the motor's current, gear it down or lighten the load"
STALLED_MISFIT = 4.0  # a stall has no model, so it wins only where no other cause fits about as well as this
VARYING_SHARE = 0.15  # of a lag, by which it must change along the line to be no mere gap
EXPLAINS = 0.65  # less than other causes, since a field is no straight spring
MOTOR_SENSOR = "one on the motor's shaft"
TORQUE_GAUGE = "a torque gauge on the crank"
MIMIC_STEPS = (0.3, 0.9)  # of lag; a motor with more would hardly keep turning
LEAST_LAG_STEPS = 0.1  # which takes a sixth of the motor's torque, as any load may
MOST_LAG_STEPS = 1.5  # past one full step a motor has no more torque to give, and can only swing back


class Overload(CauseKind):
    """`size` is the share of the motor's torque that the load takes. Injecting it weakens the motor."""

    name = "overload"
    in_words = "An overloaded motor"
    default_size = 0.9
    on_emulator = False

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        if self.size_of(fault) <= 0:
            return "size must be positive."
        return None if _slow_torque_nm(truth) else "this rig has no friction and no load. Give it some."

    def alter(self, truth: Truth, fault: Fault) -> None:
        settings = truth.rig.settings
        holding_nm = (settings.sim.torque_curve or settings.motor.torque_curve or NEMA17)[0][1]
        truth.motor_strength = _slow_torque_nm(truth) / self.size_of(fault) / holding_nm

    def events(self, trial: Trial) -> Iterator[Hypothesis]:
        if not (trial.commanded and trial.timed):
            return
        strain = Strain.of(trial)
        if strain.stall_row is not None:
            stalled = turning(trial.crank_error.deg, _stall_in_words(trial, strain), complexity=4)
            yield replace(
                stalled, least_misfit=STALLED_MISFIT, explains=0.0, also=whole_cycles_lost(trial, strain)
            )
            return
        if "crank_deg" in trial.columns and (lag_deg := swinging_lag(trial)) is not None:
            cause = _lag_in_words(trial, strain, lag_deg)
            yield turning(-lag_deg, cause, complexity=7)
        shapes = load_shapes(trial)
        # Without a swing at the reversals, only a lag that changes along the line tells it from backlash.
        if strain.springs is not False:
            yield _lagging(trial, strain, shapes[:1], complexity=2.0)
        yield _lagging(trial, strain, shapes[:2], complexity=4.0)
        yield _lagging(trial, strain, shapes, complexity=6.0 if strain.springs is False else 4.0)


def _slow_torque_nm(truth: Truth) -> float:
    settings = truth.rig.settings
    burden = crank_burden(truth.linkage, truth.load, clear_of_stops_deg(truth.rig, truth.rig.line))
    return float(burden.worst.max()) / settings.motor.gear_ratio


def _lagging(trial: Trial, strain: Strain, shapes: list[Array], complexity: float) -> Hypothesis:
    """A lag that is some of each shape, and an offset, since the motor may have lagged at home too."""
    full_step_deg = trial.rig.settings.motor.full_step_deg
    basis = np.array([*shapes, np.ones(len(trial.t))])
    start = np.linalg.lstsq(basis.T, -trial.crank_error.deg)[0]

    def change(rig: Supposed, values: Array) -> Supposed:
        return rig.lagging(-values @ basis)

    def describe(values: Array) -> Cause | None:
        lag_deg = values[:-1] @ basis[:-1]
        most_deg = float(np.abs(lag_deg).max())
        # No load turns a crank on ahead of its motor. Friction and drag are too alike to be judged apart.
        loads = [values[:-1][:2].sum(), *values[2:-1]]
        helps = min(loads) < -0.4 * most_deg
        if helps or abs(values[-1]) > most_deg + 0.1 or np.median(np.abs(lag_deg)) > 1.05 * full_step_deg:
            return None
        if most_deg < LEAST_LAG_STEPS * full_step_deg:
            return None
        taken_up = np.abs(basis[0]) >= np.median(np.abs(basis[0])) - 1e-6
        varies = (
            np.ptp(np.percentile((lag_deg * trial.heading)[taken_up], [3, 99])) > VARYING_SHARE * most_deg
        )
        if most_deg > MOST_LAG_STEPS * full_step_deg or (strain.springs is False and not varies):
            return None
        if would_stall(trial, lag_deg * trial.heading, taken_up):
            return None
        return _lag_in_words(trial, strain, lag_deg)

    return Hypothesis(change, start.tolist(), describe, complexity, explains=EXPLAINS)


def _lag_in_words(trial: Trial, strain: Strain, lag_deg: Array) -> Cause:
    full_step_deg = trial.rig.settings.motor.full_step_deg
    fitted_deg = float(np.abs(lag_deg).max())
    # Other faults add to the measured lag, so that counts only as far as the fitted one bears it out.
    peak_deg = max(fitted_deg, min(strain.peak_lag_deg, 2 * fitted_deg))
    steady_deg = min(float(np.percentile(np.abs(trial.crank_error.deg), 75)), peak_deg)
    share = math.sin(math.pi / 2 * min(max(fitted_deg, steady_deg) / full_step_deg, 1))
    evidence = f"the motor lags by up to {peak_deg:.2f} deg, as when the load takes {share:.0%} of its torque"
    room_deg = trial.evidence.tolerance("crank_deg") - steady_deg
    if room_deg <= 0:
        advice = (
            f"It kept in step at {strain.top_deg_s:.0f} deg/s, but no speed would hold the limit, since it "
            f"lags by {steady_deg:.2f} deg even when it turns steadily: {MORE_TORQUE}."
        )
    else:
        speed = strain.top_deg_s * min(0.7 * room_deg / max(peak_deg - steady_deg, 1e-9), 0.5)
        advice = _slow_down(speed)
    return Cause(Overload.name, share, "of the motor's torque", evidence, advice)


def _stall_in_words(trial: Trial, strain: Strain) -> Cause:
    assert strain.stall_row is not None
    began_s = float(strain.t[strain.stall_row])
    evidence = (
        f"the motor fell behind and stalled at {began_s:.2f} s, at crank angle "
        f"{strain.commanded_deg[strain.stall_row]:.0f} deg, where the load peaks"
    )
    speed = strain.speed_that_holds_deg_s(
        min(trial.evidence.tolerance("crank_deg"), cycle_deg(trial.rig) / 4)
    )
    advice = (
        _slow_down(speed)
        if speed
        else f"No speed would hold, since it cannot carry the load even slowly: {MORE_TORQUE}."
    )
    return Cause(Overload.name, 1.0, "of the motor's torque", evidence, advice, began_s)


def beside_backlash(trial: Trial, causes: list[Cause]) -> list[Cause]:
    """Some causes, with overload beside any backlash that dry friction would mimic.

    Friction holds a rotor back by the same angle each way, and may hide all its swing.
    """
    gap = next((cause for cause in causes if cause.cause == Backlash.name and cause.began_s is None), None)
    if gap is None or gap.size is None:
        return causes
    lag_steps = gap.size / 2 / trial.rig.settings.motor.full_step_deg
    if not MIMIC_STEPS[0] < lag_steps < MIMIC_STEPS[1]:
        return causes
    share = math.sin(math.pi / 2 * lag_steps)
    evidence = f"or else friction that takes {share:.0%} of the motor's torque holds it back by as much"
    advice = f"If the crank does not rock freely while the motor holds still, {MORE_TORQUE}."
    mimic = Cause(Overload.name, share, "of the motor's torque", evidence, advice)
    if all(cause.cause != Overload.name for cause in causes):
        causes = [*causes, mimic]
    alike = (Backlash.name, Overload.name)
    return [replace(cause, settled_by=MOTOR_SENSOR) if cause.cause in alike else cause for cause in causes]


def could_be_friction(trial: Trial, cause: Cause) -> bool:
    """Whether a cause is a gap so small that a straining motor would lag by as much."""
    half_deg = (cause.size or 0) / 2
    return cause.cause == Backlash.name and half_deg < trial.rig.settings.motor.full_step_deg


def could_not_turn(stall: Cause) -> Cause:
    """For a crank that stood still while it was driven on, which too great a load would also explain."""
    advice = f"If the motor hums and the linkage turns freely by hand, no speed would hold: {MORE_TORQUE}."
    evidence = f"{stall.evidence}, as when the load takes all its torque"
    return Cause(Overload.name, 1.0, "of the motor's torque", evidence, advice, stall.began_s)


def _slow_down(speed_deg_s: float) -> str:
    speed = float(f"{speed_deg_s:.2g}")
    return (
        f"A speed of about {speed:g} deg/s would hold: set motor.max_speed = {speed:g}. Or lower "
        f"motor.max_accel, {MORE_TORQUE}."
    )

"""The motor was pushed out of step, and locked again some electrical cycles away."""

from collections.abc import Iterator

import numpy as np

from ....controller.rigfile.settings import Fault, Motor
from ....controller.sensors.slips import CYCLE_STEPS, cycle_deg
from ....controller.sim.faults import Drive
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array
from ...evidence import Evidence
from ...result import Cause
from ..shifts import Shift
from ..trial import Hypothesis, Trial, exactly
from .base import CauseKind

CYCLE_DOUBT_DEG = 0.3  # how near to whole cycles a shift must be
STRAIN_WINDOW_S = 0.04  # over which the motor's speed and acceleration at a slip are taken
HIGH_ACCEL_SHARE = 0.1  # of motor.max_accel; a ramp is often much shorter than that window
HIGH_SPEED_SHARE = 0.6  # of motor.max_speed
AT_PEAK_TORQUE = ", at peak torque"
LOWER_ACCEL = "Lower motor.max_accel or raise the current."


class LostSteps(CauseKind):
    """`size` is in full steps."""

    name = "lost_steps"
    default_size = 4.0
    sudden = True
    moves_crank = True
    bench_page_at_s = 2.0

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        if self.size_of(fault) % CYCLE_STEPS:
            return "a stepper loses whole electrical cycles. Give a multiple of 4 full steps."
        return None

    def strike(self, drive: Drive, fault: Fault) -> None:
        drive.turn_rotor_back(self.size_of(fault))

    def slip_deg(self, motor: Motor, fault: Fault) -> float:
        return self.size_of(fault) * motor.full_step_deg

    def events(self, trial: Trial) -> Iterator[Hypothesis]:
        levels, shifts = trial.crank_staircase
        if shifts and (cause := as_lost_steps(trial, shifts)):
            yield exactly(trial.model(trial.crank + levels), cause, 1 + 2 * len(shifts))


def as_lost_steps(trial: Trial, shifts: list[Shift]) -> Cause | None:
    """The crank's shifts in words, if they are whole cycles; else None.

    The first shift decides: once out of place, a crank may run into its end stop.
    """
    found = trial.summarise(shifts)
    cycle = cycle_deg(trial.rig)
    cycles = np.rint(found.sizes_deg / cycle)
    cycles[0] = max(cycles[0], 1)
    doubt_deg = min(CYCLE_DOUBT_DEG, cycle / 8)
    if not trial.commanded:
        return None
    where, advice = _strain(trial, found.first_row)
    steps = CYCLE_STEPS * float(cycles.sum())
    if abs(found.sizes_deg[0] - cycles[0] * cycle) > doubt_deg:
        # A strained rotor lags and swings before and after it slips, so only the log's two ends count.
        overall = abs(trial.crank_staircase[0][-1] - trial.crank_error.deg[0]) / cycle
        strained = where == AT_PEAK_TORQUE
        if not (strained and round(overall) and abs(overall - round(overall)) * cycle <= doubt_deg):
            return None
        steps = CYCLE_STEPS * float(round(overall))
    evidence = f"lost {steps:.0f} full steps {found.when}{where}"
    return Cause(LostSteps.name, steps, "full steps", evidence, advice, found.began_s)


def stall(evidence: Evidence, rows: Array, when: str) -> Cause:
    """In words: the motor stood still through these rows of a log, while it was driven on."""
    driven_deg = np.abs(np.diff(evidence.crank[rows])).sum()
    return Cause(
        LostSteps.name,
        float(driven_deg / evidence.rig.settings.motor.full_step_deg),
        "full steps",
        f"nothing moved {when}, while the motor was driven on",
        "Check for a jam, the motor's supply and current, and the hub.",
        float(evidence.t[rows[0]]),
    )


def _strain(trial: Trial, row: int) -> tuple[str, str]:
    """What the motor was being asked for as it slipped, and the advice that follows."""
    if not (row and trial.timed):
        return "", LOWER_ACCEL
    motor = trial.rig.settings.motor
    around = np.interp(trial.t[row] + STRAIN_WINDOW_S * np.arange(-2, 2), trial.t, trial.crank)
    speed = np.abs(np.diff(around)).max() / STRAIN_WINDOW_S
    accel = np.abs(np.diff(around, 2)).max() / STRAIN_WINDOW_S**2
    if accel > HIGH_ACCEL_SHARE * motor.max_accel:
        return AT_PEAK_TORQUE, LOWER_ACCEL
    if speed > HIGH_SPEED_SHARE * motor.max_speed:
        return ", near top speed", "Lower motor.max_speed or raise the supply voltage."
    return (
        f", under a light load at crank angle {trial.crank[row]:.0f} deg",
        "Look for something that catches there, or raise the current.",
    )

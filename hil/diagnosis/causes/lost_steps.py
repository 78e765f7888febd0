"""The motor was pushed out of step, and locked again some electrical cycles away."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....controller.rigfile.settings import Fault, Motor
from ....controller.sensors.slips import CYCLE_STEPS, cycle_deg
from ....controller.sim.faults import Drive
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array
from ...evidence import Evidence
from ...result import Cause
from ..crank_shifts import could_be_cycles, ends_at_stop, is_whole_cycles, shifting, sorted_shifts
from ..hypothesis import Hypothesis
from ..shifts import Shift
from ..strain import Strain
from ..trial import Trial
from .base import CauseKind

STRAIN_WINDOW_S = 0.04  # over which the motor's speed and acceleration at a slip are taken
HIGH_ACCEL_SHARE = 0.1  # of motor.max_accel; a ramp is often much shorter than that window
HIGH_SPEED_SHARE = 0.6  # of motor.max_speed
LOWER_ACCEL = "Lower motor.max_accel or raise the current."


class LostSteps(CauseKind):
    """`size` is in full steps."""

    name = "lost_steps"
    in_words = "Lost steps"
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
        shifts = sorted_shifts(trial)[0]
        if shifts and (cause := as_lost_steps(trial, shifts)):
            found = shifting(trial, shifts, cause)
            whole = is_whole_cycles(trial, shifts[0].size_deg, shifts[0].row) or ends_at_stop(
                trial, shifts[0]
            )
            yield found if whole else replace(found, complexity=found.complexity + 1)


def as_lost_steps(trial: Trial, shifts: list[Shift]) -> Cause | None:
    """The crank's shifts in words, if the first is whole cycles; else None."""
    found = trial.summarise(shifts)
    if not (
        could_be_cycles(trial, float(found.sizes_deg[0]), found.first_row)
        or ends_at_stop(trial, Shift(found.first_row, 0.0))
    ):
        return None
    where, advice = _strain(trial, found.first_row)
    steps = CYCLE_STEPS * float(max(np.rint(found.sizes_deg / cycle_deg(trial.rig)).sum(), 1))
    evidence = f"lost {steps:.0f} full steps {found.when}{where}"
    return Cause(LostSteps.name, steps, "full steps", evidence, advice, found.began_s)


def whole_cycles_lost(trial: Trial, strain: Strain) -> tuple[Cause, ...]:
    """What a stall has cost, by the log's two ends: a rotor swings before and after it slips."""
    assert strain.stall_row is not None
    cycles = max(1, round(abs(strain.lag_deg[-1] - strain.lag_deg[0]) / cycle_deg(trial.rig)))
    steps = float(CYCLE_STEPS * cycles)
    evidence = f"the stall cost about {steps:.0f} full steps"
    began_s = float(strain.t[strain.stall_row])
    return (Cause(LostSteps.name, steps, "full steps", evidence, f"{LOWER_ACCEL} Then home again.", began_s),)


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
        return ", at peak torque", LOWER_ACCEL
    if speed > HIGH_SPEED_SHARE * motor.max_speed:
        return ", near top speed", "Lower motor.max_speed or raise the supply voltage."
    return (
        f", under a light load at crank angle {trial.crank[row]:.0f} deg",
        "Look for something that catches there, or raise the current.",
    )

"""The crank turns further, or less far, than it is driven."""

from collections.abc import Iterator

import numpy as np

from ....controller.rigfile.settings import Fault
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed
from ..trial import Trial
from .base import CauseKind
from .reversed_sensor import counts_backwards

BACKWARDS_PERCENT = -200.0  # the error of a crank that turns the right distance the wrong way
MOST_REACH_DEG = 200.0  # that a crank is taken to have come from home before a log, unless it shows more
LEAST_RATIO = 0.025  # below the 1/32 of a driver set to its finest steps, the crank has just stopped
CREEPING_RATIO = 0.2
EXACT_DEG = 0.25
LEAST_SHARE = 0.4  # of the tolerance, that the error must grow by within the log
CHECK_MOTOR = (
    "Check motor.steps_per_rev, microsteps and gear_ratio against the driver's jumpers and the pulleys."
)
CHECK_SENSOR = "Check the crank sensor's counts_per_rev."


class WrongStepScale(CauseKind):
    """`size` is the ratio of the crank's turn to the commanded one."""

    name = "wrong_step_scale"
    in_words = "A wrong step size"
    default_size = 1.02

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        return "size must be positive." if self.size_of(fault) <= 0 else None

    def alter(self, truth: Truth, fault: Fault) -> None:
        truth.step_scale = self.size_of(fault)

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        if not (trial.commanded and trial.moves_after(row)):
            return
        one_percent = (trial.crank - trial.crank[row]) / 100

        def error_deg(values: Array) -> Array:
            return np.asarray(values[0] * one_percent + (0 if row else values[1]))

        def plausible(values: Array) -> bool:
            """The offset must be one that the same error could have made on the way from home."""
            reach_deg = max(abs(trial.crank[0] - trial.rig.home_deg), MOST_REACH_DEG)
            grows = abs(values[0]) * np.ptp(one_percent) > LEAST_SHARE * trial.evidence.tolerance("crank_deg")
            # A stalled motor creeps too, but not in step with its command.
            exact = np.std(trial.crank_error.deg[row:] - error_deg(values)[row:]) < EXACT_DEG
            turns = abs(_ratio(values)) > (LEAST_RATIO if exact else CREEPING_RATIO)
            return bool(turns and grows and (row or abs(values[1]) <= abs(values[0]) / 100 * reach_deg))

        def turned(rig: Supposed, values: Array) -> Supposed:
            return rig.scaled(_ratio(values), error_deg(values))

        def of_the_motor(values: Array) -> Cause | None:
            return _motor_in_words(trial, _ratio(values)) if plausible(values) else None

        start = np.polyfit(one_percent[row:], trial.crank_error.deg[row:], 1).tolist()
        spreads = [np.inf, abs(start[1]) + EXACT_DEG]  # which leaves any larger offset to another fault
        yield Hypothesis(turned, start, of_the_motor, 1.5, spreads)
        yield Hypothesis(turned, [BACKWARDS_PERCENT, 0], of_the_motor, 2.5)
        if "crank_deg" in trial.columns and len(trial.columns) > 1:
            yield Hypothesis(
                lambda rig, values: rig.offset("crank_deg", error_deg(values)),
                start,
                lambda values: _sensor_in_words(_ratio(values)) if plausible(values) else None,
                complexity=6,
            )


def _ratio(values: Array) -> float:
    return 1 + float(values[0]) / 100


def _motor_in_words(trial: Trial, ratio: float) -> Cause:
    only_sensor = trial.columns == ["crank_deg"]  # which may then be the one at fault
    if ratio < 0 and only_sensor:
        return counts_backwards("crank", alone=True)
    if ratio < 0:
        advice = "The motor turns backwards: change driver.invert_dir."
    elif only_sensor:
        advice = f"{CHECK_MOTOR} {CHECK_SENSOR}"
    else:
        advice = CHECK_MOTOR
    evidence = f"the crank turns {ratio:.4f} times as far as commanded"
    return Cause(WrongStepScale.name, ratio, "times", evidence, advice)


def _sensor_in_words(ratio: float) -> Cause:
    if ratio < 0:
        return counts_backwards("crank", alone=False)
    evidence = f"the crank sensor alone turns {ratio:.4f} times as far as commanded"
    return Cause(WrongStepScale.name, ratio, "times", evidence, CHECK_SENSOR, where="crank")

"""An angle sensor is off centre, so its error comes round once a turn."""

from collections.abc import Iterator

import numpy as np

from ....controller.rigfile.sections import is_angle
from ....controller.rigfile.settings import Fault
from ....controller.sensors.channels import columns_of, eccentricity_deg
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed
from ..trial import Trial
from .base import CauseKind, missing_sensor, sensors_of

PLAUSIBLE_DEG = 2.0
MOST_DEG = 15.0  # a disc or a magnet further off centre would not be read at all


class EccentricEncoder(CauseKind):
    """`size` is the largest error, in degrees."""

    name = "eccentric_encoder"
    in_words = "An off-centre encoder"
    default_size = 1.5

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        if complaint := missing_sensor(truth, fault):
            return complaint
        return None if is_angle(fault.channel or "crank") else "needs an angle channel."

    def alter(self, truth: Truth, fault: Fault) -> None:
        size = self.size_of(fault)
        for sensor in sensors_of(truth, fault):
            sensor.eccentricity = (0.8 * size, 0.6 * size)  # at some phase; the two make up the size

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        for channel in trial.channels:
            if is_angle(channel):
                yield _of_a_sensor(trial, channel)
        if not trial.commanded:
            yield _of_the_reference(trial)


def _of_a_sensor(trial: Trial, channel: str) -> Hypothesis:
    column = columns_of(channel)[0]

    def change(rig: Supposed, values: Array) -> Supposed:
        return rig.misread(column, lambda angle: angle + eccentricity_deg((values[0], values[1]), angle))

    return Hypothesis(
        change, [0, 0], lambda values: _in_words(channel, values), 1.5, PLAUSIBLE_DEG, at_homing=True
    )


def _of_the_reference(trial: Trial) -> Hypothesis:
    def change(rig: Supposed, values: Array) -> Supposed:
        sine, cosine, offset_deg = values
        return rig.turned(offset_deg - eccentricity_deg((sine, cosine), trial.crank))

    def describe(values: Array) -> Cause | None:
        return _in_words("crank", values) if abs(values[2]) < 1.2 * np.hypot(*values[:2]) else None

    return Hypothesis(change, [0, 0, 0], describe, 2.5, PLAUSIBLE_DEG, at_homing=True)


def _in_words(channel: str, values: Array) -> Cause | None:
    size = float(np.hypot(values[0], values[1]))
    if size > MOST_DEG:
        return None
    evidence = f"the {channel} sensor is off by up to {size:.2f} deg, once a turn"
    advice = "Centre its disc or magnet, or let `linkrig calibrate` correct it."
    return Cause(EccentricEncoder.name, size, "deg", evidence, advice, where=channel)

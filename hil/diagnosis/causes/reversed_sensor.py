"""A sensor counts backwards."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....controller.rigfile.settings import Fault
from ....controller.sensors.channels import columns_of
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array, wrap_deg
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed, exactly
from ..shifts import travel_deg
from ..trial import Trial
from .base import CauseKind, missing_sensor, sensors_of

STRETCH_DEG = 1.0  # of the crank's travel, over which its sensor's direction is taken
LEAST_STRETCHES = 4


class ReversedSensor(CauseKind):
    """It has no size."""

    name = "reversed_sensor"
    in_words = "A sensor that counts backwards"

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        return missing_sensor(truth, fault)

    def alter(self, truth: Truth, fault: Fault) -> None:
        for sensor in sensors_of(truth, fault):
            sensor.sign *= -1

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        for channel in trial.channels:
            columns = columns_of(channel)
            alone = trial.commanded and len(trial.channels) == 1
            # A Hoecken assembled the other way draws what an upside-down camera would see, and is likelier.
            complexity = 2.5 if channel == "pen" else 0.5
            negated = exactly(partial(_negated, columns), counts_backwards(channel, alone), complexity)
            if trial.sweeps or channel != "pen":
                yield replace(negated, rezeroed=columns)
            if channel == "pen":  # a camera's frame has a zero of its own, which then needs no fitting
                yield negated
        if not trial.commanded:
            yield _reversed_reference(trial)


def crank_reads_backwards(trial: Trial) -> bool:
    """Whether its sensor goes against the command, about as fast, for most of the way."""
    if not (trial.commanded and "crank_deg" in trial.columns):
        return False
    seen = np.isfinite(trial.data["crank_deg"])
    commanded, measured = trial.crank[seen], trial.data["crank_deg"][seen]
    rows = np.unique(travel_deg(commanded) // STRETCH_DEG, return_index=True)[1]
    driven, moved = np.diff(commanded[rows]), wrap_deg(np.diff(measured[rows]))
    against = np.abs(moved + driven) < np.abs(driven) / 2
    return len(driven) >= LEAST_STRETCHES and bool(against.mean() > 0.6)


def counts_backwards(channel: str, alone: bool) -> Cause:
    """In words. A sensor that is `alone` has no other to show that the motor turns the right way."""
    advice = f"Change [sensors.{channel}] reversed"
    if alone:
        advice += ", or driver.invert_dir if it is the motor that turns backwards"
    evidence = f"the {channel} sensor counts backwards"
    return Cause(ReversedSensor.name, -1.0, "times", evidence, f"{advice}.", where=channel)


def _negated(columns: tuple[str, ...], rig: Supposed) -> Supposed:
    for column in columns:
        rig = rig.misread(column, np.negative)
    return rig


def _reversed_reference(trial: Trial) -> Hypothesis:
    """The crank sensor gives the reference angle, and is mirrored about some angle that has to be found."""

    def change(rig: Supposed, values: Array) -> Supposed:
        return rig.turned(values[0] - 2 * trial.crank)

    def mismatch(zero_deg: float) -> float:
        readings = trial.turned(zero_deg - 2 * trial.crank)
        return float(sum(np.nanmean((trial.miss(c, readings) / trial.sigma[c]) ** 2) for c in trial.columns))

    best = min(2 * trial.crank[0] + np.arange(-180.0, 180, 10), key=mismatch)
    return Hypothesis(change, [best], lambda _: counts_backwards("crank", alone=False), complexity=1.5)

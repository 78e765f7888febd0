"""The pins are loose in their holes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....calibration.fitting.loose_pins import Loading
from ....controller.rigfile.settings import Fault
from ....controller.runlog import Readings
from ....controller.sensors.channels import build_error_mm, reversal_rows
from ....controller.sim.truth import Truth
from ....kinematics import InputError
from ....kinematics.plane import Array
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed
from ..trial import Trial
from .base import CauseKind

MOST_BUILD_ERRORS = 4  # of play, beyond which a linkage would fall apart
EXPLAINS = 0.6  # less than other causes, since nobody knows just when a loose pin crosses its hole
TRIED = 2  # of the loads, those whose shapes are most like the readings'


class JointPlay(CauseKind):
    """`size` is the play at each pin, in mm."""

    name = "joint_play"
    in_words = "Loose joints"
    default_size = 0.2
    mimics_slip = True
    on_emulator = False

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        if self.size_of(fault) <= 0:
            return "size must be positive."
        try:
            replace(truth.linkage, play=self.size_of(fault))
        except InputError as error:
            return str(error)
        return None

    def alter(self, truth: Truth, fault: Fault) -> None:
        truth.linkage = replace(truth.linkage, play=self.size_of(fault))

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        shapes = trial.play_shapes
        likeness = {loading: _likeness(trial, shape) for loading, shape in shapes.items()}
        alike = sorted(shapes, key=lambda loading: -likeness[loading][0])[:TRIED]
        for loading in dict.fromkeys([*list(shapes)[:1], *alike]):  # the first is the plainest
            yield _under(trial, loading, likeness[loading][1], 0.0)
            yield _under(trial, loading, likeness[loading][1], _take_up_deg(trial, loading))


def _likeness(trial: Trial, shape: Readings) -> tuple[float, float]:
    """How much of the misses a shape explains, whatever their zeros; and with how much of it."""
    along = 0.0
    size = 1e-12
    for column in trial.columns:
        miss = trial.miss(column)
        seen = np.isfinite(miss)
        centred = (shape[column][seen] - shape[column][seen].mean()) / trial.sigma[column]
        along += centred @ miss[seen] / trial.sigma[column]
        size += centred @ centred
    return float(along / np.sqrt(size)), float(along / size)


def _take_up_deg(trial: Trial, loading: Loading) -> float:
    """For a mm of play: how far the crank turns after a reversal before it drags the pen along."""
    rows = reversal_rows(trial.crank)
    rows = rows if len(rows) else np.array([0])
    crank = trial.supposed.crank[rows]
    ahead, back = (trial.play_shifts(loading, crank, np.full(len(rows), way)) for way in (1, -1))
    gap_mm = (back["x_mm"] - ahead["x_mm"]) + 1j * (back["y_mm"] - ahead["y_mm"])
    moved = trial.turned(1.0)
    pace = (moved["x_mm"] - trial.sound["x_mm"] + 1j * (moved["y_mm"] - trial.sound["y_mm"]))[rows]
    return float(np.median(np.abs((gap_mm / (pace + 1e-9)).real)))


def _under(trial: Trial, loading: Loading, start_mm: float, take_up_deg: float) -> Hypothesis:
    """With a `take_up_deg`, a second parameter is the share of the play that is crossed at once."""
    gradually = trial.way_through(take_up_deg * abs(start_mm))

    def change(rig: Supposed, values: Array) -> Supposed:
        way = gradually + values[1] * (trial.heading - gradually) if take_up_deg else trial.heading

        def loose(crank_deg: Array) -> Readings:
            return {c: values[0] * shift for c, shift in trial.play_shifts(loading, crank_deg, way).items()}

        return replace(rig, loose=loose)

    def describe(values: Array) -> Cause | None:
        size = float(values[0])
        if not 0 < size < MOST_BUILD_ERRORS * build_error_mm(trial.rig.linkage):
            return None
        evidence = f"the links shift as if each pin had {size:.2g} mm of play, under {loading}"
        advice = (
            "Tighten the pins, fit bearings, or let a spring hold them to one side. With that as [linkage] "
            "play, `linkrig analyze` says which pin costs most."
        )
        return Cause(JointPlay.name, size, "mm", evidence, advice)

    complexity = 1.5 + (loading.assumed and loading.steady is not None)
    start = [start_mm, 0.0] if take_up_deg else [start_mm]
    return Hypothesis(
        change, start, describe, complexity, at_homing=True, moves_pen_unseen=True, explains=EXPLAINS
    )

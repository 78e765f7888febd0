"""The linkage was put together on its other branch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ....controller.rigfile.settings import Fault
from ....controller.sensors.channels import build_error_mm, columns_of
from ....controller.sim.truth import Truth
from ....kinematics import Linkage, Planar
from ....kinematics.linkages.base import other_assemblies
from ...result import Cause
from ..hypothesis import Change, Hypothesis, Supposed, exactly
from ..trial import Trial
from .base import CauseKind

MOST_BUILD_ERRORS = 8  # by which build errors may shift the whole path


class WrongAssembly(CauseKind):
    """It has no size."""

    name = "wrong_assembly"
    in_words = "Assembled the other way round"
    mimics_slip = True
    on_bench_page = False

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        if truth.linkage.other_assembly() is None:
            return f"a {truth.linkage.kind} linkage has only one assembly."
        return None

    def alter(self, truth: Truth, fault: Fault) -> None:
        truth.linkage = truth.linkage.other_assembly() or truth.linkage

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        if trial.sees_links:
            for joint, other in other_assemblies(trial.rig.linkage).items():
                yield from self._flipped_at(trial, joint, other)

    def _flipped_at(self, trial: Trial, joint: str, other: Linkage) -> Iterator[Hypothesis]:
        evidence = "the readings are those of the linkage assembled the other way"
        advice = "Fold the coupler and rocker over to the other side, or change [linkage] assembly."
        if isinstance(other, Planar):
            evidence += f" at joint {joint}"
            advice = (
                f"Fold its bars over to the other side, or change the side of {joint} in [linkage.joints]."
            )
        cause = Cause(self.name, None, "", evidence, advice)

        def flip(rig: Supposed) -> Supposed:
            return replace(rig, linkage=other.with_dimensions(**rig.linkage.dimensions()))

        yield replace(exactly(flip, cause, 0), at_homing=True)
        # Small build errors shift the path a little; a camera turned round shifts it a long way.
        flipped = trial.readings(Change(flip))
        shifts = [np.nanmean(trial.miss(c, flipped)) for c in columns_of("pen") if c in trial.columns]
        if trial.sweeps and np.linalg.norm(shifts) < MOST_BUILD_ERRORS * build_error_mm(trial.rig.linkage):
            yield exactly(flip, cause, 1.5, rezeroed=tuple(c for c in trial.columns if c != "crank_deg"))

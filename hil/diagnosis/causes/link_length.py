"""A link is not the length that the rig file says."""

from collections.abc import Iterator
from dataclasses import replace

from ....controller.rigfile.settings import Fault
from ....controller.rigfile.validation import unknown
from ....controller.sensors.channels import build_error_mm
from ....controller.sim.truth import Truth
from ....kinematics import InputError
from ....kinematics.plane import Array
from ...measures.unseen import MOST_BUILD_ERRORS
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed
from ..trial import Trial
from .base import CauseKind

PLAUSIBLE_BUILD_ERRORS = 8  # how far off a length may be, in usual build errors


class LinkLength(CauseKind):
    """`size` is in mm, and `link` names the dimension."""

    name = "link_length"
    in_words = "A bar of the wrong length"
    default_size = 1.0
    mimics_slip = True
    on_bench_page = False

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        links = truth.linkage.dimensions()
        return None if fault.link in links else unknown("link", fault.link, links)

    def alter(self, truth: Truth, fault: Fault) -> None:
        length_mm = truth.linkage.dimensions()[fault.link] + self.size_of(fault)
        truth.linkage = truth.linkage.with_dimensions(**{fault.link: length_mm})
        try:
            truth.range_deg = truth.linkage.free_range_deg(sum(truth.line.crank_deg) / 2)
        except InputError as error:
            raise truth.rig.error("sim.faults", f"{self.name}: {error}") from None

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        if not trial.sees_links:
            return
        names = list(trial.rig.linkage.dimensions())
        for name in names:
            yield _wrong_lengths(trial, [name], 1.5)
        yield _wrong_lengths(trial, names, 5)


def _wrong_lengths(trial: Trial, names: list[str], complexity: float) -> Hypothesis:
    linkage = trial.rig.linkage
    drawn = linkage.dimensions()

    def change(rig: Supposed, errors_mm: Array) -> Supposed:
        built = {name: drawn[name] + error for name, error in zip(names, errors_mm.tolist())}
        return replace(rig, linkage=rig.linkage.with_dimensions(**built))

    def describe(errors_mm: Array) -> Cause | None:
        name, size = max(zip(names, errors_mm.tolist()), key=lambda pair: abs(pair[1]))
        if abs(size) > MOST_BUILD_ERRORS * build_error_mm(linkage):
            return None
        evidence = (
            f"the readings fit a {name} of {drawn[name] + size:.2f} mm, {size:+.2f} mm from the rig file"
        )
        if len(names) > 1:
            evidence += ", with other lengths off too"
        return Cause(
            LinkLength.name, size, "mm", evidence, "Measure it, or run `linkrig calibrate`.", where=name
        )

    spread_mm = PLAUSIBLE_BUILD_ERRORS * build_error_mm(linkage)
    return Hypothesis(
        change, [0.0] * len(names), describe, complexity, spread_mm, at_homing=True, moves_pen_unseen=True
    )

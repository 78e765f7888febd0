"""Sensors that are off by a constant amount. That is no fault of the rig, so it has no name of its own."""

import math
from collections.abc import Iterator

from ...controller.sensors.channels import channel_of
from ..aligning import constant_offset
from ..result import Cause
from .hypothesis import Hypothesis, Supposed, exactly
from .trial import Trial

NOTABLE_SHARE = 0.5  # of a column's tolerance
COMPLEXITY = 2.5  # beside that of the zeros' sizes


def wrong_zeros(trial: Trial) -> Iterator[Hypothesis]:
    """The hypothesis that nothing is wrong but some zeros, if any is off."""
    offsets = {column: constant_offset(column, trial.miss(column)) for column in trial.columns}
    zeros = {c: offset for c, offset in offsets.items() if abs(offset) > NOTABLE_SHARE * trial.tolerance[c]}
    if not zeros:
        return

    def change(rig: Supposed) -> Supposed:
        for column, zero in zeros.items():
            rig = rig.offset(column, zero)
        return rig

    each = [f"{_name(column)} by {zero:+.2f} {column.rpartition('_')[2]}" for column, zero in zeros.items()]
    evidence = f"readings are off by a constant amount: {', '.join(each)}"
    advice = (
        "If that is just where the sensors have their zeros, or a camera its frame, check again with --align."
    )
    # The larger a zero, the more it is by chance that a fault would give just that one.
    digits = sum(math.log1p(abs(zero) / trial.tolerance[column]) for column, zero in zeros.items())
    yield exactly(change, Cause("unknown", None, "", evidence, advice), COMPLEXITY + 2 * digits)


def _name(column: str) -> str:
    return f"the pen's {column[0]}" if channel_of(column) == "pen" else f"the {channel_of(column)} sensor"

"""Lost motion between the motor and the crank, at each reversal."""

from collections.abc import Iterator

import numpy as np

from ....controller.rigfile.settings import Fault
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed, turning
from ..strain import Strain
from ..trial import Trial
from .base import CauseKind

MOST_OFFSET = 1.4  # half gaps: homing leaves the crank somewhere in the gap, and no further off

AGREEING = 0.2  # share by which a measured gap and a fitted one may differ
MOST_SHARE = 0.8  # of the log's travel: a gap that is never seen to close is a crank that stands still


class Backlash(CauseKind):
    """`size` is in degrees of crank."""

    name = "backlash"
    in_words = "Backlash in the drive"
    default_size = 2.0
    mimics_slip = True

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        return "size must be positive." if self.size_of(fault) <= 0 else None

    def alter(self, truth: Truth, fault: Fault) -> None:
        truth.backlash_deg = self.size_of(fault)

    def lasting(self, trial: Trial, row: int) -> Iterator[Hypothesis]:
        if not trial.commanded:
            return
        heading = trial.heading
        first_way = int(heading[row])
        # Medians are not swayed by the few readings taken while the gap closes.
        errors = [trial.crank_error.deg[row:][heading[row:] == way] for way in (-1, 1)]
        lags = [float(np.median(error)) for error in errors if len(error)]
        if len(lags) == 2 and lags[0] > lags[1]:
            backwards, forwards = lags
            gap_deg = backwards - forwards
            if (
                gap_deg < 1.8 * trial.rig.settings.motor.full_step_deg
                and trial.timed
                and Strain.of(trial).springs
            ):
                return
            for closed in (1, 0, -1):  # at the start the gap is closed, half open or open
                yield _gap(trial, row, closed * first_way, [gap_deg, (backwards + forwards) / 2])
            if not row and abs(backwards + forwards) < MOST_OFFSET * gap_deg:
                # In a log too coarse to show the gap closing, the lag just changes sign.
                yield turning(np.where(heading > 0, forwards, backwards), _in_words(trial, gap_deg), 2)
        elif len(lags) == 1 and lags[0] * first_way < 0:  # one way only: the gap closes as the move begins
            yield _gap(trial, row, 0, [2 * abs(lags[0])])


def _gap(trial: Trial, row: int, closed_side: int, start: list[float]) -> Hypothesis:
    """A gap that stands closed on that side at `row`. A second parameter is the crank's offset."""
    crank = trial.crank

    def change(rig: Supposed, values: Array) -> Supposed:
        gap_deg = abs(values[0])
        start_deg = crank[row] - closed_side * gap_deg / 2
        # A later fault starts from no error.
        offset_deg = crank[row] - start_deg if row else values[1:].sum()
        loose = trial.through_gap(gap_deg, row, start_deg)
        return rig.lagging(np.append(crank[:row], loose) + offset_deg - crank)

    def describe(values: Array) -> Cause | None:
        gap_deg = abs(float(values[0]))
        if gap_deg > MOST_SHARE * np.ptp(crank[row:]):
            return None
        # Beside another fault, the offset may be that one's.
        if not row and trial is trial.plain and abs(values[1:].sum()) >= MOST_OFFSET / 2 * gap_deg:
            return None
        # The fit is swayed by just how the gap closes; the lags that were measured each way are not.
        return _in_words(trial, start[0] if abs(start[0] / (gap_deg + 1e-9) - 1) < AGREEING else gap_deg)

    start = start[:1] if row else start
    spreads = [np.inf, start[0] / 2]  # which leaves any larger offset to another fault
    return Hypothesis(change, start, describe, 1.5, spreads[: len(start)])


def _in_words(trial: Trial, size_deg: float) -> Cause:
    total = size_deg + trial.rig.settings.motor.backlash
    advice = f"Tighten the belt or coupling, or set motor.backlash = {total:.2f}."
    return Cause(
        Backlash.name, size_deg, "deg", f"the crank loses {size_deg:.2f} deg at each reversal", advice
    )

"""The crank was not at home when the rig was homed."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....controller.rigfile.settings import Fault
from ....controller.sim.faults import Drive
from ....controller.sim.truth import Truth
from ....kinematics.plane import Array, wrap_deg
from ...result import Cause
from ..hypothesis import Hypothesis, Supposed
from ..trial import Trial
from .base import CauseKind

SEARCH_DEG = np.arange(-180.0, 180.0, 6.0)
FAR_DEG = 45.0  # an offset so much larger counts as one more parameter, since most are small
STARTS = 2  # of the best angles in that search, since a short log may fit several


class HomeOffset(CauseKind):
    """`size` is the crank's true angle at home less `home.crank`, in degrees."""

    name = "home_offset"
    in_words = "The crank was not at home"
    default_size = 10.0
    moves_crank = True

    def problem(self, truth: Truth, fault: Fault) -> str | None:
        low, high = truth.range_deg
        if fault.at is not None:
            return "it is there from the homing on, so it takes no time. A later shift is a hub_slip."
        if not low < truth.home_deg + self.size_of(fault) < high:
            return f"the crank cannot stand {self.size_of(fault):g} deg from home."
        return None

    def alter(self, truth: Truth, fault: Fault) -> None:
        truth.move_home(self.size_of(fault))

    def strike(self, drive: Drive, fault: Fault) -> None:
        drive.turn_by_hand(self.size_of(fault))

    def events(self, trial: Trial) -> Iterator[Hypothesis]:
        if trial is trial.plain and trial.jumped_at_start:  # beside another fault, the jump may be that one's
            return
        in_words = partial(_in_words, by_switch=trial.rig.settings.home.method == "switch")
        sensor = trial.rig.settings.sensors.get("crank")
        if trial.sees_links:
            for start in _likeliest(trial):
                complexity = 1.2 + abs(start) / FAR_DEG
                yield Hypothesis(_zeroed_there, [start], in_words, complexity, at_homing=True)
        # A crank sensor shows it only if it has a zero of its own.
        if "crank_deg" in trial.columns and (sensor is None or sensor.zero is not None):
            start = float(np.median(trial.crank_error.deg))
            yield Hypothesis(
                lambda rig, values: rig.turned(values[0]), [start], in_words, 1.5, at_homing=True
            )


def _zeroed_there(rig: Supposed, values: Array) -> Supposed:
    return rig.turned(values[0]).offset("crank_deg", -values[0])


def _likeliest(trial: Trial) -> list[float]:
    """The offsets at which the readings have most nearly the right shape, whatever their zeros."""

    def mismatch(offset_deg: float) -> float:
        readings = trial.turned(offset_deg)
        total = 0.0
        for column in (column for column in trial.columns if column != "crank_deg"):
            miss = trial.miss(column, readings)
            miss = miss[np.isfinite(miss)]
            if column not in ("x_mm", "y_mm"):
                miss = wrap_deg(miss - miss[0]) if column.endswith("_deg") else miss - miss[0]
            total += float(np.mean(miss**2)) / trial.sigma[column] ** 2
        return total

    mismatches = np.array([mismatch(offset_deg) for offset_deg in SEARCH_DEG])
    lowest = (mismatches <= np.roll(mismatches, 1)) & (mismatches <= np.roll(mismatches, -1))
    return [float(each) for each in SEARCH_DEG[lowest][np.argsort(mismatches[lowest])][:STARTS]]


def _in_words(values: Array, by_switch: bool) -> Cause:
    size = float(wrap_deg(values[0]))
    way = "counter-clockwise" if size > 0 else "clockwise"
    evidence = f"the crank was {abs(size):.1f} deg {way} of home when the rig was homed"
    mend = "Move the home switch" if by_switch else "Put it at home and home again"
    advice = f"{mend}, or, if home is where it was, change home.crank by {size:+.1f}."
    return Cause(HomeOffset.name, size, "deg", evidence, advice)

"""Which single change to a built linkage would straighten its line most."""

from dataclasses import dataclass

import numpy as np

from ..kinematics import InputError, Line, Linkage
from ..kinematics.analysis.longest_stretch import window_widths
from ..kinematics.plane import to_complex

WORTHWHILE = 0.03  # share of the width that a change must win
LEAST_GAIN_MM = 1e-3  # and this much besides, which is the last digit shown
PATH_POINTS = 121
# Each round tries so many changes, over the previous round's best give or take one of its steps.
TRIES = 17
SPANS = (1, 0.125, 0.016)


@dataclass(frozen=True)
class Advice:
    """A change to one dimension, and the line's width without and with it. `str` puts it into words."""

    dimension: str
    change_mm: float
    width_before_mm: float
    width_after_mm: float

    def __str__(self) -> str:
        places = 2 if self.width_before_mm >= 0.1 else 3
        widths = f"{self.width_before_mm:.{places}f} to {self.width_after_mm:.{places}f}"
        return f"{self._action()} by {abs(self.change_mm):.2f} mm: width {widths} mm"

    def _action(self) -> str:
        longer = self.change_mm > 0
        if self.dimension == "point_u":
            return "move the pen away from the crank pin" if longer else "move the pen towards the crank pin"
        if self.dimension == "point_v":
            return "move the pen to the left of A->B" if longer else "move the pen to the right of A->B"
        if self.dimension == "offset":
            return "increase the offset" if longer else "reduce the offset"
        joint, _, part = self.dimension.rpartition("_")
        if part in ("x", "y"):
            return f"move pivot {joint} towards {'+' if longer else '-'}{part}"
        if part == "u":
            return f"move {joint} {'further along' if longer else 'back along'} its bar"
        if part == "v":
            return f"move {joint} to the {'left' if longer else 'right'} of its bar"
        return f"lengthen the {self.dimension}" if longer else f"shorten the {self.dimension}"


def advise(built: Line, dimensions: list[str], most_mm: float) -> list[Advice]:
    """The best change of up to `most_mm` to each dimension, the most helpful first."""
    found = []
    for name in dimensions:
        try:
            change = _best_change_mm(built, name, most_mm)
            width = Line(_changed(built.linkage, name, change), built.crank_deg).width_mm
        except InputError:  # the links would no longer close
            continue
        if change and width < (1 - WORTHWHILE) * built.width_mm - LEAST_GAIN_MM:
            found.append(Advice(name, change, built.width_mm, width))
    return sorted(found, key=lambda advice: advice.width_after_mm)


def _best_change_mm(built: Line, name: str, most_mm: float) -> float:
    """To a hundredth of a mm, the change that makes the line narrowest for its length."""
    deg = np.linspace(*built.crank_deg, PATH_POINTS)
    best = 0.0
    for span in most_mm * np.array(SPANS):
        changes = np.clip(best + np.linspace(-span, span, TRIES), -most_mm, most_mm)
        paths = np.array([_changed(built.linkage, name, mm).pose(deg, nearest=True).pen for mm in changes])
        widths, lengths = window_widths(to_complex(paths))
        best = round(float(changes[np.argmin(widths / lengths)]), 2)
    return best


def _changed(linkage: Linkage, name: str, change_mm: float) -> Linkage:
    return linkage.with_dimensions(**{name: linkage.dimensions()[name] + change_mm})

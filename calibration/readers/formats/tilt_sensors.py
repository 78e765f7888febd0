"""Tilt sensors' readings, under headings in tiers: the sensor's link, what it measures, and the axis."""

import re

import numpy as np

from ....kinematics.plane import Array, wrap_deg
from ..header import Header, full_names
from ..headings import Heading, read_heading
from ..table import Table
from .base import Format

_LINK = re.compile(r"\b(crank|coupler|rocker)\b", re.IGNORECASE)
_ANGLE = re.compile(r"\b(orientation|angles?|euler|tilt)\b|[(\[](deg|°|rad)[)\]]", re.IGNORECASE)
_RATE = re.compile(r"gyro|velocity|rate|speed|/s", re.IGNORECASE)
_RADIANS = re.compile(r"\brad(ians)?\b", re.IGNORECASE)


class TiltSensors(Format):
    """Known by a link's name and an angle's, over the letters of two or more axes."""

    def interpret_header(self, table: Table, header: Header, notes: list[str]) -> list[Heading] | None:
        """Of each sensor's axes, the one that turns most is taken for its link's angle."""
        names = full_names(table)
        axes_of: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            named = _LINK.search(name)
            if named and _ANGLE.search(name) and not _RATE.search(name):
                axes_of.setdefault(named[1].lower(), []).append(index)
        if not any(len(axes) > 1 for axes in axes_of.values()):
            return None
        headings = [read_heading(name) for name in names]
        headings = [Heading(None) if each.column in ("x_mm", "y_mm") else each for each in headings]
        for link, axes in axes_of.items():
            index = max(axes, key=lambda index: _swing(table.values[:, index]))
            headings[index] = Heading(f"{link}_deg", "rad" if _RADIANS.search(names[index]) else "deg")
            notes.append(
                f'took "{names[index]}", which turns most, as the {link} (--columns overrides this).'
            )
        return Header(names, headings).settled(notes)


def _swing(values: Array) -> float:
    seen = values[np.isfinite(values)]
    return float(np.std(wrap_deg(seen - seen[0]))) if len(seen) else 0.0

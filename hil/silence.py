"""Finds the gaps in a log's readings."""

from typing import NamedTuple

import numpy as np

from ..calibration import Measurements
from ..controller import RigFile
from ..controller.sensors.channels import column_sensors, sensed_columns
from ..controller.sensors.tracker import patience_s

UNTIMED_ROW_S = 0.004
MISSED_ROWS = 4  # that any sensor may miss, however far apart the rows are


class Gap(NamedTuple):
    """A time without readings in one column. A column with none at all is allowed no time."""

    column: str
    began_s: float
    seconds: float
    allowed_s: float

    @property
    def too_long(self) -> bool:
        """Whether the sensor counts as silent."""
        return self.seconds > self.allowed_s or not self.allowed_s


def worst_gap(rig: RigFile, found: Measurements) -> Gap | None:
    """The gap that comes nearest to, or furthest past, what its sensor is allowed; None for an empty log."""
    table = found.columns
    sensors = column_sensors(rig)
    t = table.get("t_s", UNTIMED_ROW_S * np.arange(len(found)))
    timed = np.isfinite(t)
    t = t[timed]
    if not len(t):
        return None
    row_s = float(np.median(np.diff(t))) if len(t) > 1 else 0.0
    gaps = []
    for column in (name for name in ("commanded_deg", *sensed_columns(table)) if name in table):
        rows = np.flatnonzero(np.isfinite(table[column][timed]))
        heard = np.concatenate([t[:1], t[rows], t[-1:]])
        # Only missing cells count: time in which nothing at all was logged is no fault of one sensor.
        cells_missing = np.diff(np.concatenate([[-1], rows, [len(t)]])) > 1
        lengths = np.where(cells_missing, np.diff(heard), 0.0)
        longest = int(lengths.argmax())
        allowed_s = max(patience_s(sensors.get(column)), MISSED_ROWS * row_s) if len(rows) else 0.0
        gaps.append(Gap(column, float(heard[longest]), float(lengths[longest]), allowed_s))
    # The two small terms put a column without any reading first.
    return max(gaps, key=lambda gap: (gap.seconds + 1e-9) / (gap.allowed_s + 1e-12), default=None)

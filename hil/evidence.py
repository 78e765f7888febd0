"""A log's readings beside what the rig file predicts for each, sensor delays allowed for."""

import numpy as np

from ..calibration import Measurements
from ..calibration.fitting.series import SETTLED_S
from ..controller import RigFile
from ..controller.drivers import step_doubt_s
from ..controller.planning.correction import as_the_pen_follows_deg
from ..controller.runlog import Readings
from ..controller.sensors.channels import column_sensors, predict, usable_columns
from ..controller.sensors.pen import Pen, measured_pen
from ..kinematics.linkages.base import sweep_deg
from ..kinematics.plane import Array, to_complex


class Evidence:
    """A log's usable rows, at times `t` (row numbers unless it is `timed`).

    `crank` is the reference angle: the commanded one, else the measured one, else the nearest on the
    path. `reference` names its column. `blur_deg` is how far the driver's latency can put it off.
    `aimed` is the angle at which the drawn linkage has its pen where this rig was meant to.
    """

    def __init__(self, rig: RigFile, found: Measurements) -> None:
        table = found.columns
        self.rig = rig
        self.sensors = column_sensors(rig)
        self.reference = next((name for name in ("commanded_deg", "crank_deg") if name in table), None)
        self.timed = "t_s" in table
        t = table.get("t_s", np.arange(float(len(found))))
        crank = table[self.reference] if self.reference else _nearest_crank(rig, table, len(found))
        known = np.isfinite(t + crank)
        self.t = t[known]
        self.crank = crank[known]
        self.timed = self.timed and bool((np.diff(self.t) >= 0).all())
        self.readings: Readings = {name: table[name][known] for name in usable_columns(rig, table)}
        self.seen_at: Readings = {}  # the reference angle at the moment that each reading is of
        own_delay = self.delay_s("crank_deg") if self.reference == "crank_deg" else 0.0
        for name, values in self.readings.items():
            self.seen_at[name] = self._earlier(self.delay_s(name) - own_delay)
            slow = name in self.sensors and self.sensors[name].slow
            if slow and self.timed and np.median(np.diff(self.t, prepend=0)) < SETTLED_S:
                values[self._earlier(SETTLED_S) != self.crank] = np.nan  # the crank had not been at rest
        # The plan made up for a rig's correction table, so the pen is held to where that put it.
        self._correction = (found.recorded_with or rig).settings.correction
        self.aimed = as_the_pen_follows_deg(self._correction, self.crank, None)
        latency = step_doubt_s(rig)
        self.blur_deg = float(np.abs(self.crank - self._earlier(latency)).max(initial=0))

    def delay_s(self, column: str) -> float:
        """How long a column's readings lag, by the rig file."""
        return self.sensors[column].delay_s if column in self.sensors else 0.0

    def doubt(self, column: str) -> float:
        """How far a sound sensor may read from the truth: a count, and four times its declared noise."""
        sensor = self.sensors.get(column)
        return sensor.resolution + 4 * sensor.noise if sensor else 0.0

    def predicted(self, column: str, like: str | None = None) -> Array:
        """A channel as the model has it, at the moments of its own readings or those of another channel."""
        crank = self.seen_at[like or column]
        if column.endswith("_mm") and (like or column).endswith("_mm"):
            crank = as_the_pen_follows_deg(self._correction, crank, None)
        return predict(self.rig.linkage, self.rig.line, crank, [column])[column]

    def pen(self) -> tuple[Pen, float, float]:
        """The measured pen, and how far the sensors' doubt can move it along and across."""
        pen = measured_pen(self.rig, self.readings)
        doubt = np.zeros(2)
        for column in pen.columns:
            moved = measured_pen(
                self.rig, self.readings | {column: self.readings[column] + self.doubt(column)}
            )
            for axis, (a, b) in enumerate(((moved.along_mm, pen.along_mm), (moved.across_mm, pen.across_mm))):
                if a is not None and b is not None:
                    doubt[axis] += np.nan_to_num(np.abs(a - b)).max(initial=0)
        return pen, float(doubt[0]), float(doubt[1])

    def on_line(self) -> Array:
        """For each row, whether the crank is in the working range."""
        return self.rig.line.covers(self.crank)

    def _earlier(self, seconds: float) -> Array:
        if not (seconds and self.timed and len(self.t)):
            return np.asarray(self.crank)
        return np.asarray(np.interp(self.t - seconds, self.t, self.crank))


def _nearest_crank(rig: RigFile, table: Readings, rows: int) -> Array:
    crank = np.full(rows, np.nan)
    if "x_mm" in table:
        from scipy.spatial import KDTree

        deg = sweep_deg(rig.linkage, sum(rig.line.crank_deg) / 2, 200_001)
        points = np.stack([table["x_mm"], table["y_mm"]], axis=-1)
        seen = np.isfinite(to_complex(points))
        crank[seen] = deg[KDTree(rig.linkage.pose(deg, nearest=True).pen).query(points[seen])[1]]
    return crank

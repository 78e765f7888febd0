"""The latest readings, thinned for drawing, in a buffer that no reader can hold up."""

import threading
from collections import deque

import numpy as np

from ...controller import RigFile
from ...controller.pen import shown_pen
from ...controller.runlog import Readings
from ...kinematics.plane import wrap_deg
from ..scene import listed

EVERY_S = 0.02
MOST = 2000


class Trail:
    """A point is [t, crank, x, y, along, across, following], measured where there is a sensor and
    else null.
    """

    def __init__(self, rig: RigFile) -> None:
        self._rig = rig
        self._lock = threading.Lock()
        self._points: deque[list[float | None]] = deque(maxlen=MOST)
        self._start: float | None = None
        self._slot = -1.0
        self.first = self.count = 0  # numbers of the job's first point, and of the next
        self.label = ""

    def clear(self) -> None:
        with self._lock:
            self._points.clear()
            self.first, self._start = self.count, None

    def add(self, readings: Readings) -> None:
        slots = readings["t_s"] // EVERY_S
        kept, self._slot = np.diff(slots, prepend=self._slot) != 0, slots[-1]
        if not kept.any():
            return
        readings = {name: values[kept] for name, values in readings.items()}
        line, t, crank = self._rig.line, readings["t_s"], readings["commanded_deg"]
        along, across, self.label = shown_pen(self._rig, readings)
        expected = line.project(np.stack([readings["expected_x_mm"], readings["expected_y_mm"]], axis=-1))
        gap = np.full(len(t), np.nan)
        place = line.place(
            expected[0] if along is None else along, expected[1] if across is None else across
        ).T
        x, y = place if self.label else (gap, gap)
        off_line = gap if across is None else np.where(line.covers(crank), across, np.nan)
        following = wrap_deg(readings.get("crank_deg", gap) - crank)
        with self._lock:
            self._start = t[0] if self._start is None else self._start
            rows = [
                t - self._start,
                crank,
                x,
                y,
                expected[0] if along is None else along,
                off_line,
                following,
            ]
            self._points.extend(listed(np.column_stack(rows)))
            self.count += len(t)

    def since(self, number: int) -> dict[str, object]:
        with self._lock:
            points, first, count = list(self._points), self.first, self.count
        return {
            "first": first,
            "next": count,
            "label": self.label,
            "points": points[max(0, len(points) - max(0, count - number)) :],
        }

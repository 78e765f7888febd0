"""The simulated rig's loose pins. Each settles against its hole along the force that it carries."""

import math
from collections.abc import Sequence

import numpy as np

from ...kinematics import Linkage
from ...kinematics.analysis.forces import TINY, PinForces
from ...kinematics.analysis.play import Shifts
from ...kinematics.plane import Array, dot, to_complex
from ..rigfile.settings import Load

GRID_DEG = 0.2  # between the crank angles at which forces are tabulated
# On a rig with no load at all, the pen still rubs a little: about its own weight on a smooth sheet.
LEAST_DRAG_N = 0.01
# The crank's speed is taken over this long, since a pin does not follow each microstep.
SMOOTHING_S = 0.02


class LoosePins:
    """Follows the crank, and says how far play shifts the pen and each of some bars."""

    def __init__(
        self,
        linkage: Linkage,
        range_deg: tuple[float, float],
        load: Load,
        bars: Sequence[str],
        sample_s: float,
    ) -> None:
        low, high = range_deg
        self._turns_fully = math.isinf(low)
        if self._turns_fully:
            low, high = 0.0, 360.0
        edge = 0.0 if self._turns_fully else min(GRID_DEG, (high - low) / 4)
        self._grid = np.linspace(low + edge, high - edge, math.ceil((high - low) / GRID_DEG) + 1)
        self._play = linkage.play
        pins = PinForces(linkage, self._grid)
        self._shifts = Shifts(pins, bars)
        self._steady = pins.steady(load)
        unloaded = not (load.pen_drag or self._steady.any())
        self._drag = pins.dragged(LEAST_DRAG_N if unloaded else load.pen_drag)
        self._by_acceleration, self._by_speed = pins.flung(load)
        self._velocity = pins.pen_velocity
        self._stride = max(1, round(SMOOTHING_S / sample_s))
        self._stride_s = self._stride * sample_s
        self._past_rad = np.zeros(0)
        self._last_velocity = 0j
        self._dragging = (
            0.0  # +1 or -1 once the pen is dragged fully the way the crank's angle rises or falls
        )

    def put_at_rest(self) -> None:
        """The crank has been moved by hand."""
        self._past_rad = np.zeros(0)

    def follow(self, crank_deg: Array) -> Array:
        """For the next samples: a row of the pen's shift in x, one in y, and one in degrees for each bar."""
        where = crank_deg % 360 if self._turns_fully else crank_deg
        rows = np.rint(np.interp(where, self._grid, np.arange(len(self._grid)))).astype(int)
        turned, speed, acceleration = self._motion(np.radians(crank_deg))
        forces = self._steady[:, rows] + acceleration * self._by_acceleration[:, rows]
        forces += speed**2 * self._by_speed[:, rows]
        forwards = self._play * self._shifts.per_mm(forces + self._drag[:, rows], rows)
        backwards = self._play * self._shifts.per_mm(forces - self._drag[:, rows], rows)
        dragging = self._take_up(self._velocity[rows], turned, to_complex((backwards - forwards).T))
        return np.asarray((forwards + backwards + dragging * (forwards - backwards)) / 2)

    def _motion(self, crank_rad: Array) -> tuple[Array, Array, Array]:
        """How far the crank turned to reach each sample, and its speed and acceleration, in radians."""
        stride = self._stride
        past = self._past_rad if len(self._past_rad) else np.full(2 * stride, crank_rad[0])
        angles = np.append(past, crank_rad)
        self._past_rad = angles[-2 * stride :]
        speeds = (angles[stride:] - angles[:-stride]) / self._stride_s
        accelerations = (speeds[stride:] - speeds[:-stride]) / self._stride_s
        return np.diff(angles)[2 * stride - 1 :], speeds[stride:], accelerations

    def _take_up(self, velocity: Array, turned_rad: Array, gap: Array) -> Array:
        """After a reversal, drag holds the pen still until the pins have crossed their holes."""
        pace = np.abs(velocity) + TINY
        half_gap_mm = np.maximum(dot(gap, velocity) / pace / 2, TINY)
        advances = turned_rad * pace / half_gap_mm
        # At the end of a slider's stroke the pen reverses although the crank does not.
        keeps_on = dot(velocity, np.append(self._last_velocity, velocity[:-1])) >= 0
        self._last_velocity = complex(velocity[-1])
        dragging = self._dragging
        found = []
        for advance, same_way in zip(advances.tolist(), keeps_on.tolist()):
            dragging = (dragging if same_way else -dragging) + advance
            if dragging > 1:
                dragging = 1.0
            elif dragging < -1:
                dragging = -1.0
            found.append(dragging)
        self._dragging = dragging
        return np.array(found)

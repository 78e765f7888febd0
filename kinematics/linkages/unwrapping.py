"""Keeps a bar's angle free of jumps as the crank turns, in any chain."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..plane import Array
from .chain import Chain, Solution

GRID_DEG = np.linspace(-180, 180, 181)
AT_ZERO = len(GRID_DEG) // 2
# At crank angle 0 a bar's angle is at most this. Bars are often drawn at exactly 180 deg there, and a
# limit of 180 would put two builds of one drawing a turn apart.
HIGHEST_START_DEG = 187.0


class Unwrapped(NamedTuple):
    """One bar's angle, in degrees, at the crank angles of GRID_DEG."""

    table_deg: Array

    @classmethod
    def tabulate(cls, chain: Chain, vectors: Callable[[Solution], Sequence[Any]]) -> list["Unwrapped"]:
        """One for each of the complex vectors that a function finds in the solved chain."""
        found = []
        for vector in vectors(chain.solve(GRID_DEG)):
            deg = np.unwrap(np.angle(np.broadcast_to(vector, GRID_DEG.shape), deg=True), period=360)
            found.append(cls(deg - 360 * np.ceil((deg[AT_ZERO] - HIGHEST_START_DEG) / 360)))
        return found

    def near_deg(self, crank_deg: Array) -> Array:
        """Roughly the bar's angle, on the right turn."""
        turns = np.floor((crank_deg + 180) / 360)
        per_turn_deg = self.table_deg[-1] - self.table_deg[0]
        return np.asarray(np.interp(crank_deg - 360 * turns, GRID_DEG, self.table_deg) + turns * per_turn_deg)

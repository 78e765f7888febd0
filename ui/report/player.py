"""The animation of a linkage in a report, as report.js takes it."""

import math
from typing import Any

import numpy as np

from ...kinematics import Line
from ...kinematics.plane import Array
from .scene import listed, scene

UNTIMED_S = 5.0  # how long a motion plays that has no times of its own
UNTIMED_FRAMES = 101
# Limits on a recorded motion, which keep the file small.
MAX_S = 60.0
MAX_FRAMES = 1500


def working_range_player(line: Line) -> dict[str, Any]:
    """An animation of the working range, there and back."""
    t_s = np.linspace(0, UNTIMED_S, UNTIMED_FRAMES)
    swing = np.cos(t_s * 2 * np.pi / UNTIMED_S)
    start_deg, end_deg = line.crank_deg
    return player(line, t_s, np.interp(swing, [-1, 1], [end_deg, start_deg]))


def player(line: Line, t_s: Array, crank_deg: Array, trail: Array | None = None) -> dict[str, Any]:
    """An animation of the first minute of a motion. `trail` is where the pen was seen, as (n, 2)."""
    frames = min(len(t_s), int(np.searchsorted(t_s, t_s[0] + MAX_S)) + 2)  # two more, to play past the end
    shown = slice(0, frames, math.ceil(frames / MAX_FRAMES))
    return {
        "scene": scene(line),
        "t": listed(t_s[shown] - t_s[0], decimals=4),
        "crank": listed(crank_deg[shown]),
        "trail": [] if trail is None else listed(_seen(trail[:frames])),
    }


def _seen(trail: Array) -> Array:
    """Thinned only once its gaps are out, since a camera is missing from most rows."""
    seen = trail[np.isfinite(trail).all(axis=1)]
    return np.asarray(seen[:: len(seen) // MAX_FRAMES + 1])

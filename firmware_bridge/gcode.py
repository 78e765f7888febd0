"""Step times as G-code: constant-speed moves on X, in machine coordinates and inverse time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

MIN_FEED_MM_MIN = 1.0  # GRBL silently raises any slower feed to this


def timed_moves(
    chunks: Iterable[tuple[NDArray[Any], NDArray[Any], float]], steps_per_mm: float, block_s: float
) -> Iterator[str]:
    """`chunks` are times, positions (all one way) and the time up to which they run.

    Every move ends on a step, since GRBL drops a move of no steps along with its duration.
    """
    slowest_s = min(0.25, 60 / (MIN_FEED_MM_MIN * steps_per_mm))  # the longest that one step can take
    clock = end = 0.0
    yield "G21G90G93"
    for times, steps, end in chunks:  # noqa: B007
        done = 0
        while done < len(times):
            if times[done] - clock > slowest_s:
                yield f"G4P{times[done] - clock - slowest_s / 2:.3f}"
                clock = times[done] - slowest_s / 2
            last = max(
                done, int(np.searchsorted(times, clock + max(block_s, times[done] - clock), side="right")) - 1
            )
            if times[-1] - times[last] < block_s / 2:  # no crumb at the end of a chunk
                last = len(times) - 1
            seconds = max(times[last] - clock, 1e-4)
            clock, position, done = times[last], int(steps[last]), last + 1
            yield f"G53G1X{position / steps_per_mm:.5f}F{60 / seconds:.3f}"
    yield f"G4P{max(end - clock, 0.01):.3f}"  # answered only once every move has ended

"""Where a chain's crank can go: the ranges in which it closes, and the points at which it may flip."""

import numpy as np

from ..plane import Array, bisect
from .chain import Chain

# At a dead point a joint's closure (see `joints.Placed`) is zero, give or take this much rounding.
CLOSURE_EPS = 1e-13
ALIGNED = 1e-8  # a closure that dips this near to zero marks a change point
GRID_DEG = 0.1
NEAR_ALIGNED = 0.05  # from a closure above this, no joint gets to zero within a step of that grid


def closure(chain: Chain, crank_deg: Array) -> Array:
    """At each crank angle, the least closure of any joint."""
    return chain.solve(crank_deg).least_closure(crank_deg.shape)


def crank_ranges_deg(chain: Chain) -> tuple[tuple[float, float], ...]:
    """Where the chain closes: ((0, 360),) for a full turn, empty if it never does."""

    def closes(deg: Array) -> Array:
        return closure(chain, deg) >= -CLOSURE_EPS

    grid = np.linspace(-180, 180, round(360 / GRID_DEG) + 1)
    ok = closes(grid)
    ok[-1] = ok[0]  # the same place, which rounding must not tell apart
    if ok.all():
        return ((0.0, 360.0),)
    rises = np.flatnonzero(~ok[:-1] & ok[1:])
    falls = np.flatnonzero(ok[:-1] & ~ok[1:])
    starts = bisect(closes, grid[rises + 1], grid[rises])
    ends = bisect(closes, grid[falls], grid[falls + 1])
    if ok[0]:  # the first end belongs to the range that runs on through 180 deg
        ends = np.append(ends[1:], ends[0] + 360)
    return tuple(zip(starts.tolist(), ends.tolist()))


def change_points_deg(chain: Chain) -> tuple[float, ...]:
    """Where a closure dips to zero, or below it for less than a step of the grid."""
    grid = np.arange(-180, 180, GRID_DEG)
    coarse = closure(chain, grid)
    dips = (coarse < np.roll(coarse, 1)) & (coarse <= np.roll(coarse, -1))
    deg = grid[dips & (coarse >= -CLOSURE_EPS) & (coarse < NEAR_ALIGNED)]
    for span in (GRID_DEG, 1e-3, 1e-5):
        near = deg[:, None] + np.linspace(-span, span, 201)
        deg = near[np.arange(len(deg)), closure(chain, near).argmin(axis=1)]
    return tuple(deg[closure(chain, deg) < ALIGNED].tolist())


def why_immobile(chain: Chain) -> str | None:
    """What the first joint that leaves the crank no room is short of, or None if every joint has room."""
    grid = np.arange(-180, 180, GRID_DEG)
    solution = chain.solve(grid)
    free = np.ones(len(grid), bool)
    for name, values in solution.closures.items():
        closes = free & (values >= -CLOSURE_EPS)
        free = free & (values > ALIGNED)
        if closes.sum() > 2 and not free.any():
            return f'joint {name} is at a dead point wherever the crank is. For a point on a bar, use "on".'
        if not free.any():
            return f"joint {name} cannot close at any crank angle. Check its lengths and what it is built on."
    return None

"""Says why a linkage cannot be stacked so that it turns, and what would do instead."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..kinematics import InputError
from .draft import Draft
from .shapes import LARGER
from .stacking import Layers, Pair, Stacker

NAMED_PAIRS = 3
MOST_WEEDED = 30  # pairs that are tried for whether they matter, since each try may take a second


def why_not(draft: Draft) -> str:
    """Which parts collide, and the most travel that some stacking allows."""
    rig, stacker, swept = draft.rig, draft.stacker, draft.swept
    deg = swept.crank_deg

    def solved(first: int, last: int) -> Layers | None:
        return stacker.solve(swept.pairs(slice(first, last + 1)), best=False)

    working = sorted((*rig.line.crank_deg, rig.home_deg))
    first = max(int(np.searchsorted(deg, working[0], side="right")) - 1, 0)
    last = min(int(np.searchsorted(deg, working[-1])), len(deg) - 1)
    covers_line = solved(first, last) is not None
    if not covers_line:
        first = last = (first + last) // 2
        if solved(first, last) is None:
            culprits = _in_words(_fewest(stacker, swept.pairs(slice(first, first + 1))))
            return f"no stacking was found, even at rest: {culprits}. {_remedy(draft)}"
    # First alike to both sides, so that neither takes all the room.
    both = _furthest(min(first, len(deg) - 1 - last), lambda more: bool(solved(first - more, last + more)))
    first, last = first - both, last + both
    first -= _furthest(first, lambda more: bool(solved(first - more, last)))
    last += _furthest(len(deg) - 1 - last, lambda more: bool(solved(first, last + more)))

    layers = solved(first, last)
    assert layers
    beyond = [
        f"at {deg[row]:.0f} deg {_in_words(stacker.collisions(swept.pairs(slice(row, row + 1)), layers))}"
        for row in (first - 1, last + 1)
        if 0 <= row < len(deg)
    ]
    low, high = (math.ceil(10 * deg[first]) / 10, math.floor(10 * deg[last]) / 10)
    if covers_line:
        advice = f"That covers the line: add [motor] travel = [{low:g}, {high:g}] to the rig file."
    else:
        advice = f"That does not cover the line and home. {_remedy(draft)}"
    return (
        f"no stacking was found that lets the crank go from {deg[0]:.0f} to {deg[-1]:.0f} deg: "
        f"{'; '.join(beyond)}. It would turn from {low:g} to {high:g} deg. {advice}"
    )


def _furthest(most: int, works: Callable[[int], bool]) -> int:
    """The largest number up to `most` that works, given that 0 does."""
    low, high = 0, most
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if works(middle) else (low, middle - 1)
    return low


def _fewest(stacker: Stacker, pairs: list[Pair]) -> list[Pair]:
    """Of some pairs that no stacking keeps apart, those that are needed for that."""
    if stacker.solve([], best=False) is None:
        return []
    if alone := next((pair for pair in pairs if stacker.solve([pair], best=False) is None), None):
        return [alone]
    for pair in list(pairs[:MOST_WEEDED]):
        others = [other for other in pairs if other != pair]
        if stacker.solve(others, best=False) is None:
            pairs = others
    return pairs


def _in_words(pairs: list[Pair]) -> str:
    return (
        ", and ".join(f"{first} hits {second}" for first, second in pairs[:NAMED_PAIRS])
        or "the nuts have no room between the crank and the frame"
    )


def _remedy(draft: Draft) -> str:
    """The first other option with which it would turn, if there is one."""
    options = draft.options
    others = {"shaft": min(options.shaft + 8, 45), "width": options.pin + 4, "pin": max(options.pin - 1, 2)}
    for name, mm in others.items():
        with contextlib.suppress(InputError):
            other = Draft(draft.rig, replace(options, **{name: mm}), draft.with_switch)
            if other.stacker.solve(other.swept.pairs(), best=False):
                return f"It would turn with --{name} {mm:g}."
    return LARGER

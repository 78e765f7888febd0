"""All that it takes to build a rig file's linkage: its parts, their layers, and what is at each pin."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..controller import RigFile
from ..controller.planning.limits import Limits
from ..kinematics import InputError, NoSolution
from .hardware import GAP_MM, Options
from .shapes import (
    LARGER,
    Bar,
    Part,
    cap_part,
    frame_part,
    moving_parts,
    pen_joint,
    require_pins_only,
    spacer_part,
)
from .stacking import Layers, Pair, Stacker
from .sweep import Sweep, sweep

NAMED_PAIRS = 3


class Piece(NamedTuple):
    """One thing on a pin, between two heights. `part` is None for the washers or the spacer between parts."""

    part: str | None
    low_mm: float
    high_mm: float

    @property
    def is_spacer(self) -> bool:
        """Whether it is more than the two washers that lie between any two parts."""
        return self.part is None and self.high_mm - self.low_mm > 2 * GAP_MM

    @property
    def spacer_mm(self) -> float:
        """Its length, less those washers."""
        return round(self.high_mm - self.low_mm - GAP_MM, 2)


class Pin(NamedTuple):
    """A joint's screw, and the `pieces` that it holds, from the bottom up."""

    joint: str
    screw_mm: float
    pieces: list[Piece]
    presses_switch: bool


@dataclass(frozen=True)
class Kit:
    """`bars` has the moving parts, the crank first. Nothing collides over `travel_deg`."""

    rig: RigFile
    options: Options
    frame: Part
    bars: list[Part]
    switch: Bar | None
    layers: Layers
    pins: list[Pin]
    pen: str
    travel_deg: tuple[float, float]

    @property
    def cap(self) -> Part:
        """For the camera's dot."""
        return cap_part(self.options)

    @property
    def spacers(self) -> list[Part]:
        """One for each place that needs one."""
        pieces = [piece for pin in self.pins for piece in pin.pieces if piece.is_spacer]
        return [spacer_part(piece.spacer_mm, self.options) for piece in pieces]

    @property
    def dot_height_mm(self) -> float:
        """Of the cap's top, above the frame's front face."""
        pen = next(pin for pin in self.pins if pin.joint == self.pen)
        return pen.pieces[-1].high_mm + GAP_MM / 2 + self.cap.thickness_mm


def kit_for(rig: RigFile, options: Options) -> Kit:
    """Raises InputError for a linkage that cannot be made so, and NoSolution if no stacking lets it turn."""
    limits = Limits(rig)
    low, high = limits.low.value, limits.high.value
    if high - low >= 360:
        low, high = (sum(rig.line.crank_deg) / 2 + half for half in (-180, 180))
    try:
        require_pins_only(rig.linkage)
        bars = moving_parts(rig.linkage, options)
        frame, switch = frame_part(rig.linkage, bars[0], rig.home_deg, options)
    except InputError as error:
        raise InputError(f"{rig.name}: {error}") from None
    stacker = Stacker(bars, frame, options)
    swept = sweep(rig.linkage, bars, frame, switch, (low, high), options)
    layers = stacker.solve(swept.pairs())
    if layers is None:
        raise NoSolution(f"{rig.name}: {_why_not(rig, stacker, swept)}")
    pins = [_pin(joint, stacker, layers) for joint in stacker.bars_at]
    return Kit(rig, options, frame, bars, switch, layers, pins, pen_joint(rig.linkage), (low, high))


def _pin(joint: str, stacker: Stacker, layers: Layers) -> Pin:
    thickness_mm = stacker.options.thickness
    undersides = {name: stacker.options.underside_mm(layers[name]) for name in stacker.bars_at[joint]}
    if joint in stacker.on_frame:
        undersides["frame"] = -thickness_mm
    pieces: list[Piece] = []
    for name, low_mm in sorted(undersides.items(), key=lambda each: each[1]):
        if pieces:
            pieces.append(Piece(None, pieces[-1].high_mm, low_mm))
        pieces.append(Piece(name, low_mm, low_mm + thickness_mm))
    return Pin(joint, stacker.screw_mm(joint, layers), pieces, joint == stacker.trigger)


def _why_not(rig: RigFile, stacker: Stacker, swept: Sweep) -> str:
    """Which parts collide, and the most travel that some stacking allows."""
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
            return f"no stacking works even at rest: {culprits}. Use narrower bars (--width). {LARGER}"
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
        advice = f"That does not cover the line and home. Shorten the line, or use narrower bars. {LARGER}"
    return (
        f"no stacking lets the crank go from {deg[0]:.0f} to {deg[-1]:.0f} deg: {'; '.join(beyond)}. It "
        f"would turn from {low:g} to {high:g} deg. {advice}"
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
    for pair in list(pairs):
        others = [other for other in pairs if other != pair]
        if stacker.solve(others, best=False) is None:
            pairs = others
    return pairs


def _in_words(pairs: list[Pair]) -> str:
    return ", and ".join(f"{first} hits {second}" for first, second in pairs[:NAMED_PAIRS]) or "parts collide"

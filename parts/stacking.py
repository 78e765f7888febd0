"""Gives each bar a layer, so that things which pass over each other do so at different heights."""

import math
from collections.abc import Collection
from typing import NamedTuple

from . import hardware
from .hardware import GAP_MM, Options, screw_length_mm
from .shapes import Part
from .sweep import Thing

LAYERS = range(-6, 10)  # that are tried; the crank's is 0
LEAST_GAP_MM = 0.45  # in height
WASHER_MM = GAP_MM / 2
SPARE_THREAD_MM = 0.5  # past a lock nut, whose insert is at its far end
MOST_TRIES = 15_000  # layers, after which the best stacking so far is taken
QUICK_TRIES = 1200  # the same, where any stacking will do

Layers = dict[str, int]  # by the bar's name
Pair = tuple[Thing, Thing]


class Span(NamedTuple):
    """From one height to another."""

    low_mm: float
    high_mm: float

    def meets(self, other: "Span") -> bool:
        """Whether the two overlap, or all but."""
        return self.low_mm < other.high_mm + LEAST_GAP_MM and other.low_mm < self.high_mm + LEAST_GAP_MM


class Stacker:
    """For some moving parts, of which the crank is first, on a frame.

    Each pin is a screw with its head on top and its lock nut below. With a home switch, the crank pin's
    screw reaches down to that.
    """

    def __init__(self, parts: list[Part], frame: Part, options: Options) -> None:
        self.options = options
        self.names = [part.name for part in parts]
        self.snug_in = {hole.name: part.name for part in (*parts, frame) for hole in part.pins if hole.snug}
        self.on_frame = {hole.name for hole in frame.pins}
        self.bars_at: dict[str, list[str]] = {}
        for part in parts:
            for hole in part.pins:
                self.bars_at.setdefault(hole.name, []).append(part.name)
        has_switch = any(hole.purpose == "switch" for hole in frame.holes)
        self.trigger = "A" if has_switch else None
        self._tries = 0

    def span(self, thing: Thing, layers: Layers) -> Span | None:
        """The heights that a thing takes up, at least, with the layers that are given; None if unknown."""
        options = self.options
        if thing.kind == "fixture":
            return Span(0.0, thing.top_mm)
        bars = [thing.name] if thing.kind == "bar" else self.bars_at[thing.name]
        known = [layers[name] for name in bars if name in layers]
        if not known or (thing.kind == "cap" and len(known) < len(bars)):
            return None
        low_mm = options.underside_mm(min(known))
        high_mm = options.underside_mm(max(known)) + options.thickness
        if thing.kind == "bar":
            return Span(low_mm, high_mm)
        if thing.kind == "cap":  # nothing may hide the dot, or be in the way of a pen
            return Span(high_mm + LEAST_GAP_MM, math.inf)
        head_mm = high_mm + WASHER_MM
        if len(known) < len(bars):
            return Span(self._nut_ends_mm(thing.name, low_mm), head_mm + options.screw.head_mm)
        return Span(head_mm - self.screw_mm(thing.name, layers), head_mm + options.screw.head_mm)

    def screw_mm(self, joint: str, layers: Layers) -> float:
        """The length of a joint's screw, under its head."""
        known = [layers[name] for name in self.bars_at[joint]]
        head_mm = self.options.underside_mm(max(known)) + self.options.thickness + WASHER_MM
        least_mm = head_mm - self._nut_ends_mm(joint, self.options.underside_mm(min(known)))
        if joint == self.trigger:  # it is cut to length
            return max(least_mm, head_mm - hardware.TRIGGER_REACHES_MM)
        return screw_length_mm(least_mm)

    def collisions(self, pairs: Collection[Pair], layers: Layers) -> list[Pair]:
        """Those of some pairs that are at one height."""
        spans = {thing: self.span(thing, layers) for thing in {thing for pair in pairs for thing in pair}}
        return [(a, b) for a, b in pairs if (one := spans[a]) and (other := spans[b]) and one.meets(other)]

    def solve(self, pairs: Collection[Pair], *, best: bool = True) -> Layers | None:
        """Layers at which no pair collides, or None. The `best` have the shortest, stiffest pins."""
        moved_by = {name: [pair for pair in pairs if self._moves(name, pair)] for name in self.names}
        found: Layers | None = None
        least = math.inf
        self._tries = 0

        def extend(layers: Layers) -> None:
            nonlocal found, least
            self._tries += 1
            name = self.names[len(layers) - 1]
            cost = self._cost(layers)
            if (
                cost >= least
                or self.collisions(moved_by[name], layers)
                or not self._above_frame(name, layers)
            ):
                return
            if len(layers) == len(self.names):
                found, least = layers, cost if best else -math.inf
                return
            options = [layers | {self.names[len(layers)]: layer} for layer in LAYERS]
            for option in sorted(options, key=self._cost):
                if self._tries < (MOST_TRIES if best else QUICK_TRIES):
                    extend(option)

        extend({self.names[0]: 0})
        return found

    def _moves(self, bar: str, pair: Pair) -> bool:
        """Whether a bar's layer bears on a pair."""
        return any(
            thing.name == bar if thing.kind == "bar" else bar in self.bars_at.get(thing.name, ())
            for thing in pair
        )

    def _nut_ends_mm(self, joint: str, underside_mm: float) -> float:
        lowest_mm = -self.options.thickness if joint in self.on_frame else underside_mm
        return lowest_mm - WASHER_MM - self.options.screw.nut_mm - SPARE_THREAD_MM

    def _above_frame(self, bar: str, layers: Layers) -> bool:
        """Whether a bar, and the nuts that move with it, are clear of the frame, and each screw is sold."""
        for joint, bars in self.bars_at.items():
            span = self.span(Thing("pin", joint), layers) if bar in bars else None
            if span and (math.isinf(span.low_mm) or (joint not in self.on_frame and span.low_mm < GAP_MM)):
                return False
        return self.options.underside_mm(layers[bar]) >= GAP_MM

    def _cost(self, layers: Layers) -> float:
        """A moving pin that spans many layers tilts; a long one on the frame is stiffer, and counts less."""
        cost = 0.0
        for joint, bars in self.bars_at.items():
            if known := [layers[name] for name in bars if name in layers]:
                cost += (max(known) - min(known)) ** 2
                cost += 0.1 * (max(known) - LAYERS.start) * (joint in self.on_frame)
        return cost

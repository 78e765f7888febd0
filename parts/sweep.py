"""At which crank angles each two things of a linkage would meet, if they were at one height."""

import math
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np

from ..kinematics import Linkage
from ..kinematics.plane import Array, cross, dot
from . import hardware
from .hardware import Options
from .shapes import CAP_MM, Bar, Part, joint_places, pen_joint, pinned_joints, placing

CLEAR_MM = 1.0  # that things must keep apart; half of it covers their travel between two angles
COARSE_DEG = 0.5
MOST_ANGLES = 8000


class Thing(NamedTuple):
    """A bar, a joint's pin, the dot's cap at a joint, or what stands on the frame up to `top_mm`."""

    kind: Literal["bar", "pin", "cap", "fixture"]
    name: str
    top_mm: float = 0.0

    def __str__(self) -> str:
        return {"pin": f"the screw at {self.name}", "cap": "the dot's cap"}.get(self.kind, self._plainly)

    @property
    def _plainly(self) -> str:
        return f"bar {self.name}" if "_" in self.name else f"the {self.name}"


class Sweep(NamedTuple):
    """`meets` has, for each pair that ever does, whether it does at each of `crank_deg`."""

    crank_deg: Array
    meets: dict[tuple[Thing, Thing], Array]

    def pairs(self, rows: slice = slice(None)) -> list[tuple[Thing, Thing]]:
        """Those that meet somewhere in a stretch of the angles."""
        return [pair for pair, meets in self.meets.items() if meets[rows].any()]


class _Moving(NamedTuple):
    """A Bar whose ends have a place for each angle."""

    start: Array
    end: Array
    radius_mm: float


def sweep(
    linkage: Linkage,
    parts: list[Part],
    frame: Part,
    switch: Bar | None,
    travel_deg: tuple[float, float],
    options: Options,
) -> Sweep:
    """Of the moving parts, their pins and all that stands on the frame."""
    crank_deg = _angles(linkage, travel_deg)
    joints = joint_places(linkage, crank_deg)
    still = np.zeros(len(crank_deg), complex)

    shapes: dict[Thing, list[_Moving]] = {}
    for part in parts:
        turn, shift = placing(part, joints)
        shapes[Thing("bar", part.name)] = [
            _Moving(shift + turn * bar.start, shift + turn * bar.end, bar.radius_mm) for bar in part.bars
        ]
    for name in pinned_joints(linkage):
        shapes[Thing("pin", name)] = [_Moving(joints[name], joints[name], options.screw.across_mm / 2)]
    pen = pen_joint(linkage)
    shapes[Thing("cap", pen)] = [_Moving(joints[pen], joints[pen], CAP_MM / 2)]
    shaft = Thing("fixture", "motor's shaft", options.shaft_tip_mm)
    head_mm, top_mm = hardware.MOTOR_SCREW_HEAD
    fixtures = {
        shaft: [Bar(0j, 0j, hardware.SHAFT_MM / 2)],
        Thing("fixture", "motor's screws", top_mm): [
            Bar(at, at, head_mm / 2) for at in hardware.MOTOR_SCREWS
        ],
        Thing("fixture", "stand's screws", hardware.STAND_SCREW_HEAD[1]): [
            Bar(hole.place, hole.place, hardware.STAND_SCREW_HEAD[0] / 2)
            for hole in frame.holes
            if hole.purpose == "stand"
        ],
        Thing("fixture", "home switch", hardware.SWITCH_TOP_MM): [switch] if switch else [],
    }
    for thing, bars in fixtures.items():
        shapes[thing] = [_Moving(still + bar.start, still + bar.end, bar.radius_mm) for bar in bars]

    joined = {(Thing("bar", part.name), Thing("pin", hole.name)) for part in parts for hole in part.pins}
    joined |= {(Thing("bar", parts[0].name), shaft), (Thing("pin", pen), Thing("cap", pen))}
    meets = {}
    for first, second in combinations(shapes, 2):
        if first.kind != "fixture" and (first, second) not in joined:
            near = [_gap_mm(one, other) < CLEAR_MM for one in shapes[first] for other in shapes[second]]
            if np.any(near):
                meets[first, second] = np.any(near, axis=0)
    return Sweep(crank_deg, meets)


def _angles(linkage: Linkage, travel_deg: tuple[float, float]) -> Array:
    """So close together that no joint moves further than half of CLEAR_MM from one to the next."""
    low, high = travel_deg
    coarse = np.linspace(low, high, math.ceil((high - low) / COARSE_DEG) + 2)
    moves = np.abs(np.diff(list(joint_places(linkage, coarse).values()))).max(axis=0)
    travelled = np.append(0, np.cumsum(np.maximum(moves, CLEAR_MM / 2)))
    count = min(math.ceil(2 * travelled[-1] / CLEAR_MM) + 1, MOST_ANGLES)
    return np.asarray(np.interp(np.linspace(0, travelled[-1], count), travelled, coarse))


def _gap_mm(first: _Moving, second: _Moving) -> Array:
    ends = [_to_line(end, second) for end in first[:2]] + [_to_line(end, first) for end in second[:2]]
    crossing = _straddles(first, second) & _straddles(second, first)
    return np.asarray(np.where(crossing, 0.0, np.min(ends, axis=0)) - first.radius_mm - second.radius_mm)


def _to_line(place: Array, bar: _Moving) -> Array:
    span = bar.end - bar.start
    share = np.clip(dot(place - bar.start, span) / (dot(span, span) + 1e-12), 0, 1)
    return np.asarray(np.abs(place - bar.start - share * span))


def _straddles(bar: _Moving, other: _Moving) -> Array:
    span = other.end - other.start
    return np.asarray(cross(span, bar.start - other.start) * cross(span, bar.end - other.start) < -1e-9)

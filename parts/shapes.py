"""The flat parts of a linkage: each is some rounded bars, with holes."""

import cmath
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..kinematics import FourBar, InputError, Linkage
from ..kinematics.linkages.base import chain_of
from ..kinematics.linkages.bodies import Body, Guided
from ..kinematics.linkages.joints import BeltCrank
from ..kinematics.plane import Array
from . import hardware
from .hardware import Options

MOST_BARS = 24
MOST_SIZE_MM = 1500.0
RIM_MM = 3.0  # of material round a hole
LEAST_WALL_MM = 1.2  # between two holes
SAME_PLACE_MM = 1e-6
SIGHT_MM = 2.0  # the holes in crank and frame that line up at home
SIGHT_RADIUS_MM = 15.0  # between the motor's boss and its screws
CAP_MM = 22.0  # takes the disc of an 8 mm dot
CAP_FIT_MM = 0.1
MOTOR_PLATE_MM = 48.0
FOOT_HOLE_MM = 4.5
FOOT_MM = 32.0  # from the motor's axis, or from a pivot
LARGER = "Make the linkage larger, as with a longer --stroke in `linkrig init` or `linkrig design`."


class Bar(NamedTuple):
    """All that lies within a radius of the line between two places."""

    start: complex
    end: complex
    radius_mm: float


class Hole(NamedTuple):
    """`name` is its joint's if it takes a pin; otherwise it is empty, and `purpose` says what it is for."""

    place: complex
    diameter_mm: float
    name: str = ""
    purpose: str = ""
    snug: bool = False  # its pin is fast in it


@dataclass
class Part:
    """In its own axes. A moving one has its `body`, whose pivot is at 0 and whose aim is along x."""

    name: str
    thickness_mm: float
    bars: list[Bar]
    holes: list[Hole]
    body: Body | None = None
    on_shaft: bool = False  # it has a D-shaped hole at 0, with the flat towards +x
    marks: list[tuple[complex, complex]] = field(default_factory=list)  # lines to engrave

    @property
    def pins(self) -> list[Hole]:
        """The holes that take one."""
        return [hole for hole in self.holes if hole.name]


def joint_places(linkage: Linkage, crank_deg: Array) -> dict[str, Array]:
    """In the frame's own axes."""
    joints = chain_of(linkage).solve(crank_deg).joints
    return {name: np.broadcast_to(jet[0], crank_deg.shape).astype(complex) for name, jet in joints.items()}


def placing(part: Part, joints: dict[str, Array]) -> tuple[Array, Array]:
    """The turn and then the shift that take a moving part's own axes to the frame's."""
    assert part.body
    span = joints[part.body.aim] - joints[part.body.pivot]
    return span / np.abs(span), joints[part.body.pivot]


def require_pins_only(linkage: Linkage) -> None:
    """Raise InputError for a linkage that flat bars and screws cannot make."""
    chain = chain_of(linkage)
    for hold in chain.bodies.holds:
        if isinstance(hold, Guided):
            raise InputError(
                f"joint {hold.joint} slides, and parts are made only for linkages of pins. A slot in a flat "
                "bar has too much play for a straight line: use a linear rail, or a preset such as hoecken."
            )
    if any(isinstance(joint, BeltCrank) for joint in chain.joints):
        raise InputError("its second crank is turned by a crossed belt, and parts are made only for pins.")
    if len(chain.bodies.moving) > MOST_BARS:
        raise InputError(f"it has {len(chain.bodies.moving)} bars; parts are made for up to {MOST_BARS}.")
    for body in (chain.bodies.frame, *chain.bodies.moving):
        if (reach_mm := max(map(abs, body.points.values()))) > MOST_SIZE_MM:
            raise InputError(f"a part would be {reach_mm:.0f} mm long; the limit is {MOST_SIZE_MM:g}.")


def pen_joint(linkage: Linkage) -> str:
    """The joint whose hole the pen has: its own, or another's if it lies just there."""
    chain = chain_of(linkage)
    points = chain.bodies.owners[chain.pen].points
    return next(name for name, place in points.items() if abs(place - points[chain.pen]) < SAME_PLACE_MM)


def pinned_joints(linkage: Linkage) -> list[str]:
    """Those that get a screw: where bodies meet, and the pen."""
    chain = chain_of(linkage)
    bodies = [chain.bodies.frame, *chain.bodies.moving]
    shared = [name for name in chain.names if sum(name in body.points for body in bodies) > 1]
    pen = pen_joint(linkage)
    if pen in chain.bodies.frame.points:
        raise InputError("its pen is on the frame, and never moves.")
    if sum("O" in body.points for body in chain.bodies.moving) > 1:
        raise InputError(
            "a second bar turns about O, where the motor's shaft is. Give it a pivot of its own."
        )
    return [name for name in dict.fromkeys([*shared, pen]) if name != "O"]


def moving_parts(linkage: Linkage, home_deg: float, options: Options) -> list[Part]:
    """The crank, and then the other bars."""
    bodies = chain_of(linkage).bodies
    parts = [_bar_part(linkage, body, options) for body in bodies.moving]
    if isinstance(linkage, FourBar):
        parts[1].name, parts[2].name = "coupler", "rocker"
    _add_hub(parts[0], _others_at_home(linkage, parts, home_deg), options)
    taken = {"frame", "dot_cap"}
    for part in parts:
        while part.name.lower() in taken:  # which some file systems would take for one name
            part.name += "2"
        taken.add(part.name.lower())
        _require_walls(part)
    return parts


def _bar_part(linkage: Linkage, body: Body, options: Options) -> Part:
    bars = [Bar(body.points[start], body.points[end], options.width / 2) for start, end in body.rods]
    holes = _pin_holes(linkage, body, options)
    for hole in holes:  # which may lie a little off its rod
        nearest = min((_nearest_on(bar, hole.place) for bar in bars), key=lambda at: abs(at - hole.place))
        bars.append(Bar(hole.place, hole.place, max(options.width / 2, hole.diameter_mm / 2 + RIM_MM)))
        if abs(nearest - hole.place) > SAME_PLACE_MM:
            bars.append(Bar(nearest, hole.place, options.width / 2))
    return Part(body.name, options.thickness, bars, holes, body)


def _pin_holes(linkage: Linkage, body: Body, options: Options) -> list[Hole]:
    """A pin is snug in one part and loose in the others, so that a joint has the clearance only once."""
    owners = chain_of(linkage).bodies.owners
    holes = []
    for name in (name for name in pinned_joints(linkage) if name in body.points):
        snug = owners[name] is body
        holes.append(
            Hole(complex(body.points[name]), options.pin if snug else options.loose_hole_mm, name, snug=snug)
        )
    return holes


def _nearest_on(bar: Bar, place: complex) -> complex:
    span = bar.end - bar.start
    share = ((place - bar.start) / span).real if span else 0.0
    return bar.start + min(max(share, 0), 1) * span


def _others_at_home(linkage: Linkage, parts: list[Part], home_deg: float) -> list[Bar]:
    """All bars but the crank's, in the crank's own axes."""
    joints = joint_places(linkage, np.array([home_deg]))
    back = cmath.rect(1, -math.radians(home_deg))
    found = []
    for part in parts[1:]:
        turn, shift = (back * complex(each[0]) for each in placing(part, joints))
        found += [Bar(shift + turn * bar.start, shift + turn * bar.end, bar.radius_mm) for bar in part.bars]
    return found


def _add_hub(crank: Part, others: list[Bar], options: Options) -> None:
    """The shaft's hole, and the sighting hole: along the crank, or on a tail if it would be covered there."""
    crank.on_shaft = True
    crank.bars.append(Bar(0j, 0j, max(options.width / 2, hardware.SHAFT_MM / 2 + 1.5 * RIM_MM)))
    covers = others + [Bar(hole.place, hole.place, options.screw.across_mm / 2) for hole in crank.holes]

    def room_mm(place: complex) -> float:
        return min(SIGHT_MM, *(abs(_nearest_on(bar, place) - place) - bar.radius_mm for bar in covers))

    sight = max((SIGHT_RADIUS_MM * complex(way) for way in (1, -1, 1j, -1j)), key=room_mm)
    crank.bars.append(Bar(0j, sight, min(options.width / 2, SIGHT_MM / 2 + RIM_MM)))
    crank.holes.append(Hole(sight, SIGHT_MM, purpose="home"))
    crank.marks.append((sight * 0.4, sight * 0.85))


def frame_part(
    linkage: Linkage, crank: Part, home_deg: float, options: Options, with_switch: bool
) -> tuple[Part, Bar | None]:
    """The frame, and the outline of the home switch on it, if there is room for one."""
    pivots = _pin_holes(linkage, chain_of(linkage).bodies.frame, options)
    for hole in pivots:
        behind_mm = max(abs(hole.place.real), abs(hole.place.imag)) - options.screw.across_mm / 2
        if behind_mm < hardware.MOTOR_SIDE_MM / 2:
            raise InputError(
                f"pivot {hole.name} is {abs(hole.place):.1f} mm from the motor's shaft, so its screw would "
                f"hit the motor. {LARGER}"
            )
    arm_mm = options.width  # as a radius, since the frame must be stiffer than a bar
    corner = MOTOR_PLATE_MM / 2 - 2 * RIM_MM
    bars = [Bar(complex(-corner, y), complex(corner, y), 2 * RIM_MM) for y in (-corner, corner)]
    bars += [Bar(complex(x, -corner), complex(x, corner), 2 * RIM_MM) for x in (-corner, corner)]
    bars += [Bar(0j, 0j, MOTOR_PLATE_MM / 2), *(Bar(0j, hole.place, arm_mm) for hole in pivots)]

    home = cmath.rect(1, math.radians(home_deg))
    sight = home * next(hole.place for hole in crank.holes if hole.purpose == "home")
    holes = [Hole(0j, hardware.BOSS_HOLE_MM, purpose="motor"), *pivots, Hole(sight, SIGHT_MM, purpose="home")]
    holes += [Hole(place, hardware.MOTOR_SCREW_HOLE_MM, purpose="motor") for place in hardware.MOTOR_SCREWS]
    frame = Part("frame", options.thickness, bars, holes, marks=[(sight * 1.15, sight * 1.5)])
    switch = None
    if with_switch and any(hole.name == "A" for hole in crank.pins):  # whose screw is what presses it
        switch = _add_switch(frame, home, chain_of(linkage).crank_mm, options)
    _add_feet(frame, pivots, switch, arm_mm)
    _require_walls(frame)
    return frame, switch


def _add_switch(frame: Part, home: complex, crank_mm: float, options: Options) -> Bar | None:
    """Just outside the circle of the crank pin, where that stands at home."""
    length_mm, depth_mm = hardware.SWITCH_SIZE_MM
    pitch_mm, back_mm, hole_mm = hardware.SWITCH_HOLES
    face_mm = crank_mm + options.screw.across_mm / 2 + 2 * hardware.GAP_MM
    middle = home * (face_mm + depth_mm / 2)
    body = Bar(middle - 0.5j * home * length_mm, middle + 0.5j * home * length_mm, depth_mm / 2)
    places = [home * (face_mm + back_mm + 0.5j * side * pitch_mm) for side in (-1, 1)]
    clear_mm = depth_mm / 2 + options.screw.across_mm / 2
    in_the_way = any(abs(_nearest_on(body, hole.place) - hole.place) < clear_mm for hole in frame.holes)
    over_motor = any(max(abs(at.real), abs(at.imag)) < hardware.MOTOR_SIDE_MM / 2 + RIM_MM for at in places)
    if in_the_way or over_motor:
        return None
    frame.bars += [Bar(0j, middle, options.width / 2), Bar(places[0], places[1], depth_mm / 2 + RIM_MM)]
    frame.holes += [Hole(place, hole_mm, purpose="switch") for place in places]
    return body


def _add_feet(frame: Part, pivots: list[Hole], switch: Bar | None, arm_mm: float) -> None:
    """Holes by which the frame is screwed to a stand: one beside the motor, and one beside each pivot."""
    for anchor in (0j, *(hole.place for hole in pivots)):
        taken = [hole.place for hole in frame.holes] + ([switch.start, switch.end] if switch else [])
        reach_mm = FOOT_MM / 2 if anchor else FOOT_MM
        around = [anchor + reach_mm * way for way in (-1j, 1, -1, 1j)]
        free = [place for place in around if max(abs(place.real), abs(place.imag)) > FOOT_MM - RIM_MM]
        foot = next((at for at in free if min(abs(at - other) for other in taken) > FOOT_MM / 2 - 1), None)
        if foot is not None:
            frame.bars.append(Bar(anchor, foot, min(arm_mm, FOOT_HOLE_MM / 2 + 2 * RIM_MM)))
            frame.holes.append(Hole(foot, FOOT_HOLE_MM, purpose="stand"))


def cap_part(options: Options) -> Part:
    """A disc that fits round the head of the pen's screw, for the camera's dot to be stuck on."""
    head = Hole(0j, 1.5 * options.pin + 1 + CAP_FIT_MM, purpose="head")  # as in ISO 4762
    return Part("dot_cap", max(options.thickness, options.screw.head_mm), [Bar(0j, 0j, CAP_MM / 2)], [head])


def spacer_part(length_mm: float, options: Options) -> Part:
    """A tube for a pin."""
    bore = Hole(0j, options.pin + 0.3, purpose="pin")
    return Part(f"spacer_{length_mm:g}mm", length_mm, [Bar(0j, 0j, options.screw.across_mm / 2)], [bore])


def _require_walls(part: Part) -> None:
    shaft = [Hole(0j, hardware.SHAFT_MM, "O")] if part.on_shaft else []
    holes = shaft + part.holes
    for index, first in enumerate(holes):
        for second in holes[:index]:
            apart_mm = abs(first.place - second.place)
            if apart_mm - (first.diameter_mm + second.diameter_mm) / 2 < LEAST_WALL_MM:
                names = " and ".join(hole.name or f"the {hole.purpose}" for hole in (second, first))
                advice = LARGER if apart_mm > SAME_PLACE_MM else "Make them one joint."
                raise InputError(
                    f"in the {part.name}, the holes for {names} are only {apart_mm:.1f} mm apart. {advice}"
                )

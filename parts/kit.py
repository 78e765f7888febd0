"""All that it takes to build a rig file's linkage: its parts, their layers, and what is at each pin."""

from dataclasses import dataclass
from typing import NamedTuple

from ..controller import RigFile
from ..kinematics import InputError, NoSolution
from .draft import Draft
from .hardware import GAP_MM, Options
from .refusals import why_not
from .shapes import (
    Bar,
    Part,
    cap_part,
    pen_joint,
    require_pins_only,
    spacer_part,
)
from .stacking import Layers, Stacker


class Piece(NamedTuple):
    """One thing on a pin, between two heights. `part` is None for the washers or the spacer between parts."""

    part: str | None
    low_mm: float
    high_mm: float
    nut_mm: float = 0.0  # of a plain nut beside the spacer, against the part in which the screw is snug

    @property
    def is_spacer(self) -> bool:
        """Whether it is more than the two washers that lie between any two parts."""
        return self.part is None and self.high_mm - self.low_mm > 2 * GAP_MM

    @property
    def spacer_mm(self) -> float:
        """Its length, less those washers and any nut."""
        return round(self.high_mm - self.low_mm - GAP_MM - self.nut_mm, 2)


class Pin(NamedTuple):
    """A joint's screw, and the `pieces` that it holds, from the bottom up."""

    joint: str
    screw_mm: float
    pieces: list[Piece]
    snug_in: str | None  # the part in which the screw is fast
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
    if rig.settings.motor.gear_ratio != 1:
        raise rig.error(
            "motor", "these parts put the crank on the motor's own shaft. Set gear_ratio = 1 for them."
        )
    needs_switch = rig.settings.home.method == "switch"
    try:
        require_pins_only(rig.linkage)
        for with_switch in (True,) if needs_switch else (True, False):
            draft = Draft(rig, options, with_switch)
            if layers := draft.stacker.solve(draft.swept.pairs()):
                pins = [_pin(joint, draft.stacker, layers) for joint in draft.stacker.bars_at]
                pen = pen_joint(rig.linkage)
                return Kit(
                    rig, options, draft.frame, draft.bars, draft.switch, layers, pins, pen, draft.travel_deg
                )
    except InputError as error:
        raise InputError(f"{rig.name}: {error}") from None
    raise NoSolution(f"{rig.name}: {why_not(draft)}")


def _pin(joint: str, stacker: Stacker, layers: Layers) -> Pin:
    thickness_mm = stacker.options.thickness
    undersides = {name: stacker.options.underside_mm(layers[name]) for name in stacker.bars_at[joint]}
    if joint in stacker.on_frame:
        undersides["frame"] = -thickness_mm
    pieces: list[Piece] = []
    for name, low_mm in sorted(undersides.items(), key=lambda each: each[1]):
        if pieces:
            # A long screw tilts in its hole unless a second nut locks it there.
            snug = stacker.snug_in.get(joint)
            in_front = snug == name and low_mm == max(undersides.values())
            at_back = snug == pieces[0].part and len(pieces) == 1
            nut_mm = stacker.options.screw.plain_nut_mm
            locks = (in_front or at_back) and low_mm - pieces[-1].high_mm > nut_mm + 2 * GAP_MM
            pieces.append(Piece(None, pieces[-1].high_mm, low_mm, nut_mm if locks else 0.0))
        pieces.append(Piece(name, low_mm, low_mm + thickness_mm))
    return Pin(
        joint, stacker.screw_mm(joint, layers), pieces, stacker.snug_in.get(joint), joint == stacker.trigger
    )

"""What to buy for a kit, and the rig-file lines that describe it."""

import math
from collections import Counter

from ..kinematics.analysis.play import width_with_play_mm, with_play
from ..kinematics.plane import to_complex
from . import hardware
from .hardware import PLASTIC_G_MM3, STEEL_G_MM3, screw_length_mm
from .kit import Kit, Pin
from .outlines import with_holes
from .shapes import Part

HEAD_AND_NUT_DIAMETERS = 6  # the length of plain screw that weighs as much as a head, a nut and washers


def to_buy(kit: Kit) -> list[tuple[int, str]]:
    """How many of what."""
    options = kit.options
    size = f"M{options.pin:g}"
    items = Counter({f"NEMA 17 stepper motor, with a 5 mm D-shaft {options.shaft:g} mm long": 1})
    longest_mm = options.thickness + hardware.MOTOR_THREAD_MM
    motor_mm = max(mm for mm in hardware.SCREW_LENGTHS_MM if mm <= longest_mm)
    items[f"M3 x {motor_mm} screw, for the motor"] = len(hardware.MOTOR_SCREWS)
    for pin in kit.pins:
        items[f"{size} x {screw_length_mm(pin.screw_mm):g} socket-head screw"] += 1
    items[f"{size} lock nut"] = len(kit.pins)
    items[f"{size} plain nut"] = sum(piece.nut_mm > 0 for pin in kit.pins for piece in pin.pieces)
    between = sum(piece.part is None for pin in kit.pins for piece in pin.pieces)
    items[f"{size} washer, 0.5 mm thick"] = 2 * (len(kit.pins) + between)
    for spacer in kit.spacers:
        items[f"{size} spacer, {spacer.thickness_mm:g} mm long, or print small/{spacer.name}.stl"] += 1
    if options.bearing:
        loose = [hole for part in kit.bars for hole in part.pins if hole.diameter_mm == options.bearing]
        items[f"ball bearing, {options.pin:g} x {options.bearing:g} mm, up to {options.thickness:g} wide"] = (
            len(loose)
        )
    items["4 mm pan-head screw, for the stand"] = sum(hole.purpose == "stand" for hole in kit.frame.holes)
    if kit.switch:
        items["subminiature lever switch, with holes 9.5 mm apart, if you home by a switch"] = 1
        items[f"M2 x {screw_length_mm(options.thickness + 9):g} screw and nut, for that switch"] = 2
    return [(count, name) for name, count in items.items() if count]


def line_width_mm(kit: Kit) -> float:
    """The widest that the line can be, with these parts' play."""
    return width_with_play_mm(with_play(kit.rig.line, kit.options.play_mm))


def rig_file_lines(kit: Kit) -> str:
    """The play and the masses, if the parts are of solid PLA."""
    linkage = kit.rig.linkage
    joints = {name: to_complex(xy) for name, xy in linkage.joint_positions(kit.rig.home_deg).items()}
    bars_mm = sum(float(abs(joints[start] - joints[end])) for start, end in linkage.bars)
    moving = [pin for pin in kit.pins if pin.pieces[0].part != "frame"]
    screws_g = {pin.joint: _screw_g(kit, pin) for pin in moving}
    pen_g = _plastic_g(kit.cap) + screws_g.pop(kit.pen)
    links_g = sum(map(_plastic_g, kit.bars)) + sum(screws_g.values())
    return (
        f"[linkage]\nplay = {kit.options.play_mm:g}\n\n"
        f"[load]\nlink_mass = {links_g / bars_mm:.3g}\npen_mass = {pen_g:.3g}\n"
    )


def _plastic_g(part: Part) -> float:
    return float(with_holes(part).area) * part.thickness_mm * PLASTIC_G_MM3


def _screw_g(kit: Kit, pin: Pin) -> float:
    diameter_mm = kit.options.pin
    return math.pi / 4 * diameter_mm**2 * (pin.screw_mm + HEAD_AND_NUT_DIAMETERS * diameter_mm) * STEEL_G_MM3

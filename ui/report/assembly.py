"""The assembly page of a kit of parts, and the same in short for the terminal."""

from typing import Any

from ...parts.bill import line_width_mm, rig_file_lines, to_buy
from ...parts.kit import Kit, Piece, Pin
from ...parts.outlines import size_mm
from ..summaries.section import Rows, Section
from .assembly_drawings import part_drawing, plan_drawing, stack_drawing

STEPS = (
    "Print the STL files lying flat, or cut sheet.svg, or glue template.pdf to a sheet and drill. Holes "
    "come out small on most printers, so open each with a drill of its size.",
    "Screw the motor to the back of the frame, and the frame to a stand by its 4.5 mm holes.",
    "Build each joint as in the table. The screw is snug in one part and loose in the others. Do up the "
    "lock nut until the joint stops rocking but still swings under its own weight.",
    "Press the crank onto the shaft until the two are flush, with a drop of glue if it is not tight.",
    "Turn the crank through its travel by hand before you power the motor.",
    "At home, a 2 mm drill drops through the small hole in the crank into the one in the frame. Take it "
    "out again.",
    "For a camera, press the cap onto the head of the pen's screw and stick the dot on it. To draw, put a "
    "ballpoint refill in place of that screw, if no other bar hangs on it.",
)


def kit_summary(kit: Kit) -> Section:
    """What was made, and what line it will draw."""
    low, high = kit.travel_deg
    travel = "a full turn" if high - low >= 360 else f"{low:.1f} to {high:.1f} deg"
    play = "bearings" if kit.options.bearing else f"{kit.options.clearance:g} mm of clearance"
    verdict = (
        f"Nothing collides over {travel}. With {play}, the line will be up to {line_width_mm(kit):.2f} mm "
        f"wide; with no play it would be {kit.rig.line.width_mm:.2f}."
    )
    lowest = min(kit.layers.values())
    rows: Rows = []
    for part in (kit.frame, *kit.bars):
        size = size_mm(part)
        layer = str(kit.layers[part.name] - lowest + 1) if part.body else ""
        rows.append((part.name, layer, f"{size.real:.0f} x {size.imag:.0f} x {part.thickness_mm:g} mm"))
    notes = ["No part from linkrig has been physically made yet. Check your motor's shaft against --shaft."]
    if not kit.switch:
        notes.append(
            "There is no room for a home switch beside the crank at home. Home it by hand, or move home."
        )
    tolerance = kit.rig.settings.line.tolerance
    if tolerance and line_width_mm(kit) > tolerance:
        notes.append(
            f"That can be wider than line.tolerance = {tolerance:g}. Less --clearance, or a --bearing, helps."
        )
    return Section("The linkage", [], [(("part", "layer", "size"), rows)], notes, verdict)


def assembly_sections(kit: Kit) -> list[Section]:
    """The whole page."""
    overview = kit_summary(kit)
    overview.figures = [("At home, from the front, with the distances between pins in mm", plan_drawing(kit))]
    drawings = [(part.name, part_drawing(part)) for part in (kit.frame, *kit.bars)]
    stacks: Rows = [(pin.joint, _screw(kit, pin), ", ".join(map(_piece, pin.pieces))) for pin in kit.pins]
    joints = Section(
        "The stack at each pin",
        tables=[(("joint", "screw, with its head in front", "from back to front"), stacks)],
        notes=["A washer goes under each head and each nut."],
        figures=[("From the side, with heights above the frame in mm", stack_drawing(kit))],
    )
    buy: Rows = [(str(count), what) for count, what in to_buy(kit)]
    in_rig_file = Section(
        "For the rig file",
        notes=[
            "Put these keys into the rig file's own sections. The masses are for solid PLA and steel screws.",
            f"The camera's dot is {kit.dot_height_mm:g} mm in front of the frame. Add the frame's distance "
            "from the backdrop to get --height.",
        ],
        listing=rig_file_lines(kit),
    )
    return [
        overview,
        Section("What to buy", tables=[(("count", "what"), buy)]),
        Section("The parts", figures=drawings),
        joints,
        Section("Put it together", next_steps=list(STEPS)),
        in_rig_file,
    ]


def kit_json(kit: Kit) -> dict[str, Any]:
    """Heights are in mm above the frame's front face."""
    bars = {name: kit.options.underside_mm(layer) for name, layer in kit.layers.items()}
    return {
        "parts": [
            {
                "name": part.name,
                "underside_mm": bars.get(part.name, -part.thickness_mm),
                "thickness_mm": part.thickness_mm,
            }
            for part in (kit.frame, *kit.bars)
        ],
        "pins": [
            {
                "joint": pin.joint,
                "screw_mm": pin.screw_mm,
                "parts": [piece.part for piece in pin.pieces if piece.part],
            }
            for pin in kit.pins
        ],
        "travel_deg": list(kit.travel_deg),
        "play_mm": kit.options.play_mm,
        "width_with_play_mm": line_width_mm(kit),
        "buy": [{"count": count, "what": what} for count, what in to_buy(kit)],
        "rig_file_lines": rig_file_lines(kit),
    }


def _screw(kit: Kit, pin: Pin) -> str:
    screw = f"M{kit.options.pin:g} x {pin.screw_mm:g}"
    return (
        f"{screw}: cut to that length, so that its end brushes the home switch"
        if pin.presses_switch
        else screw
    )


def _piece(piece: Piece) -> str:
    if piece.is_spacer:
        return f"washer, {piece.spacer_mm:g} mm spacer, washer"
    return piece.part or "two washers"

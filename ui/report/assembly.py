"""The assembly page of a kit of parts, and the same in short for the terminal."""

from typing import Any

from ...parts.bill import line_width_mm, rig_file_lines, to_buy
from ...parts.kit import Kit, Pin
from ...parts.outlines import size_mm
from ..summaries.section import Rows, Section
from .assembly_drawings import part_drawing, plan_drawing, stack_drawing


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
            "This frame has no place for a home switch, since none fits beside the crank pin. Home it by "
            "hand."
        )
    tolerance = kit.rig.settings.line.tolerance
    if tolerance and line_width_mm(kit) > tolerance and not kit.options.bearing:
        notes.append(
            f"That can be wider than line.tolerance = {tolerance:g}. Less --clearance, or a --bearing, helps."
        )
    return Section("The linkage", [], [(("part", "layer", "size"), rows)], notes, verdict)


def assembly_sections(kit: Kit) -> list[Section]:
    """The whole page."""
    overview = kit_summary(kit)
    overview.figures = [("At home, from the front, with the distances between pins in mm", plan_drawing(kit))]
    drawings = [(part.name, part_drawing(part)) for part in (kit.frame, *kit.bars)]
    stacks: Rows = [(pin.joint, _screw(kit, pin), _stack(pin)) for pin in kit.pins]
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
        Section("Put it together", next_steps=_steps(kit)),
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


def _stack(pin: Pin) -> str:
    words = []
    for before, piece in zip([None, *pin.pieces], pin.pieces):
        if piece.part:
            words.append(f"{piece.part} (snug)" if piece.part == pin.snug_in else piece.part)
        elif not piece.is_spacer:
            words.append("two washers")
        else:
            nut = ["plain nut"] if piece.nut_mm else []
            spacer = [f"{piece.spacer_mm:g} mm spacer"]
            nut_first = before is not None and before.part == pin.snug_in
            words += ["washer", *(nut + spacer if nut_first else spacer + nut), "washer"]
    return ", ".join(words)


def _steps(kit: Kit) -> list[str]:
    steps = [
        "Print the STL files lying flat, or cut sheet.svg, or glue template.pdf to a sheet and drill. "
        "Holes come out small on most printers, so open each round one with a drill of its size.",
        "Screw the motor to the back of the frame. Screw the frame to blocks or standoffs by its 4.5 mm "
        "holes; they must be taller than the motor and clear of it and of the nuts.",
    ]
    if kit.options.bearing:
        steps.append(
            f"Press a bearing into each {kit.options.bearing:g} mm hole, with glue on its outside only."
        )
    steps += [
        "Build each joint as in the table. Where it has a plain nut, do that up hard against the part in "
        "which the screw is snug; elsewhere glue the screw into that part. The other parts must swing "
        "under their own weight, but not rock.",
        "Glue the crank onto the shaft, flush with its tip. Any play there becomes millimetres at the pen.",
        "Turn the crank through its travel by hand before you power the motor.",
        "At home, a 2 mm drill drops through the small hole in the crank into the one in the frame. Take "
        "it out again.",
    ]
    if kit.switch:
        steps.append(
            "To home by a switch, screw it to the frame with its lever towards the motor. Bend the lever "
            "until the long screw at A clicks it just at home."
        )
    steps.append(
        "For a camera, glue the cap round the head of the pen's screw and stick the dot on it. To draw, "
        "put a ballpoint refill in place of that screw, if no other bar hangs on it."
    )
    return steps

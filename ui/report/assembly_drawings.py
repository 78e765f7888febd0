"""The drawings of the assembly page, as SVG."""

import cmath
import math
from html import escape
from itertools import pairwise

import numpy as np

from ...parts import hardware
from ...parts.kit import Kit
from ...parts.outlines import rings, with_holes
from ...parts.shapes import Part, joint_places, placing
from ...parts.stacking import WASHER_MM

INK = "#1b2430"
STEEL = "#8794a6"
FRAME = "#e3e8ee"
LINE = "#1f6fd0"
COLOURS = ("#f2b880", "#9cc5f0", "#a5d6a7", "#d7b5e8", "#f4a7b0", "#f0dd8a", "#8fd6d2")
TEXT_SHARE = 1 / 40  # of a drawing's width


class _Drawing:
    """Takes complex places with y upwards, and grows to hold them."""

    def __init__(self, label: str, width_mm: float) -> None:
        self.text_mm = TEXT_SHARE * width_mm
        self._label = label
        self._width_mm = width_mm
        self._shapes: list[str] = []
        self._texts: list[str] = []
        self._places: list[complex] = []

    def shape(self, outlines: list[list[complex]], fill: str, stroke: str = INK, closed: bool = True) -> None:
        """One or more outlines, of which the inner ones are holes."""
        self._places += [place for outline in outlines for place in outline]
        steps = ["M" + "L".join(f"{at.real:.2f} {-at.imag:.2f}" for at in outline) for outline in outlines]
        path = "".join(step + "Z" * closed for step in steps)
        self._shapes.append(
            f'<path d="{path}" fill="{fill}" fill-rule="evenodd" fill-opacity="0.9" stroke="{stroke}" '
            f'stroke-width="{self.text_mm / 14:.3f}"/>'
        )

    def box(self, middle_mm: float, width_mm: float, low_mm: float, high_mm: float, fill: str) -> None:
        """Upright, about a middle line."""
        left, right = middle_mm - width_mm / 2, middle_mm + width_mm / 2
        corners = [(left, low_mm), (right, low_mm), (right, high_mm), (left, high_mm)]
        self.shape([[complex(*corner) for corner in corners]], fill)

    def part(self, part: Part, fill: str, turn: complex = 1, shift: complex = 0) -> None:
        """With its holes."""
        self.shape([[shift + turn * complex(*at) for at in ring] for ring in rings(with_holes(part))], fill)

    def text(self, words: str, at: complex, along: complex = 1, colour: str = INK, weight: int = 400) -> None:
        """Centred on a place, and never upside down."""
        along = (along if along.real >= 0 else -along) / abs(along)
        reach = 0.3 * len(words) * self.text_mm * along
        self._places += [at - reach, at + reach]
        turn_deg = -math.degrees(cmath.phase(along))
        self._texts.append(
            f'<text transform="translate({at.real:.2f} {-at.imag:.2f}) rotate({turn_deg:.1f})" '
            f'dy="0.35em" fill="{colour}" font-weight="{weight}">{escape(words)}</text>'
        )

    def svg(self) -> str:
        """All that has been drawn, at the scale that was asked for or a smaller one."""
        places = np.array(self._places)
        width = max(np.ptp(places.real) + 2 * self.text_mm, self._width_mm)
        left = (places.real.min() + places.real.max() - width) / 2
        top = -places.imag.max() - self.text_mm
        height = np.ptp(places.imag) + 2 * self.text_mm
        view = f"{left:.1f} {top:.1f} {width:.1f} {height:.1f}"
        style = (
            f'font-size="{self.text_mm:.2f}" text-anchor="middle" stroke="#fff" stroke-opacity="0.8" '
            f'stroke-width="{self.text_mm / 5:.2f}" paint-order="stroke"'
        )
        return (
            f'<svg viewBox="{view}" role="img" aria-label="{escape(self._label)}">{"".join(self._shapes)}'
            f"<g {style}>{''.join(self._texts)}</g></svg>"
        )


def _colour(kit: Kit, name: str) -> str:
    names = [part.name for part in kit.bars]
    return COLOURS[names.index(name) % len(COLOURS)] if name in names else FRAME


def plan_drawing(kit: Kit) -> str:
    """The whole linkage at home, with the pen's line."""
    linkage = kit.rig.linkage
    at_home = joint_places(linkage, np.array([kit.rig.home_deg]))
    joints = {name: complex(at_home[name][0]) for name in ("O", *(pin.joint for pin in kit.pins))}
    line = joint_places(linkage, np.linspace(*kit.rig.line.crank_deg, 60))[kit.pen]
    every = np.append(line, list(joints.values()))
    drawing = _Drawing("The assembled linkage", 1.25 * max(np.ptp(every.real), np.ptp(every.imag)) + 50)
    drawing.part(kit.frame, FRAME)
    if kit.switch:
        start, end, half_mm = kit.switch
        out = 1j * half_mm * (end - start) / abs(end - start)
        drawing.shape([[start - out, end - out, end + out, start + out]], STEEL)
        drawing.text("switch", (start + end) / 2 - out * (1 + drawing.text_mm / half_mm), end - start)
    for part in sorted(kit.bars, key=lambda part: kit.layers[part.name]):
        turn, shift = (complex(each[0]) for each in placing(part, at_home))
        drawing.part(part, _colour(kit, part.name), turn, shift)
    drawing.shape([line.tolist()], "none", LINE, closed=False)
    drawing.text(
        f"the line, {kit.rig.line.length_mm:.1f}", complex(line[30]) + 1j * drawing.text_mm, colour=LINE
    )
    for part in (kit.frame, *kit.bars):
        names = ["O"] * (part.on_shaft or not part.body) + [hole.name for hole in part.pins]
        for number, (first, second) in enumerate(_spans(part, names)):
            span = joints[second] - joints[first]
            words = f"{abs(span):.2f}" if number else f"{part.name} {abs(span):.2f}"
            if abs(span) < 0.55 * len(words) * drawing.text_mm + 2 * drawing.text_mm:
                words = f"{abs(span):.2f}"
            if abs(span) > 0.6 * len(words) * drawing.text_mm:  # a shorter one is in its part's own drawing
                drawing.text(words, joints[first] + span / 2, span)
    for name, place in joints.items():
        drawing.text(name, place + (1 + 1j) * (2 + 0.6 * drawing.text_mm), weight=700)
    return drawing.svg()


def _spans(part: Part, names: list[str]) -> list[tuple[str, str]]:
    """The pairs of a part's joints whose distances fix it: neighbours, and the third side of a triangle."""
    places = {"O": 0j} | {hole.name: hole.place for hole in part.pins}
    names = sorted(names, key=lambda name: places[name].real)
    bent = len(names) > 2 and any(abs(places[name].imag) > 1 for name in names)
    return [*pairwise(names), *([(names[0], names[-1])] if bent else [])]


def part_drawing(part: Part) -> str:
    """One part, with each pin's diameter and its place from the first."""
    left, bottom, right, top = with_holes(part).bounds
    drawing = _Drawing(part.name, 1.15 * max(right - left, top - bottom, 100))
    drawing.part(part, FRAME)
    named = [(hole.place, hole.name, f"\N{DIAMETER SIGN}{hole.diameter_mm:g}") for hole in part.pins]
    if part.on_shaft or not part.body:
        named.append((0j, "O", "5 D" if part.on_shaft else "motor"))
    previous_mm = -math.inf
    row = 0
    for place, name, size in sorted(named, key=lambda each: each[0].real):
        row = row + 1 if place.real - previous_mm < 8 * drawing.text_mm else 0
        previous_mm = place.real
        label = complex(place.real, bottom - (1.5 + 2.6 * row) * drawing.text_mm)
        drawing.shape([[place, label + 0.7j * drawing.text_mm]], "none", STEEL, closed=False)
        drawing.text(f"{name} {size}", label, weight=700)
        drawing.text(f"{place.real:z.2f}, {place.imag:z.2f}", label - 1.2j * drawing.text_mm)
    for purpose in ("home", "switch", "stand"):
        if hole := next((hole for hole in part.holes if hole.purpose == purpose), None):
            drawing.text(
                purpose, hole.place + 1j * (hole.diameter_mm / 2 + 0.6 * drawing.text_mm), colour=LINE
            )
    return drawing.svg()


def stack_drawing(kit: Kit) -> str:
    """The motor's shaft and each pin, side by side."""
    options = kit.options
    screw = options.screw
    pitch_mm = max(30, 2.6 * screw.across_mm)
    drawing = _Drawing("The stack at each pin", max(pitch_mm * min(len(kit.pins) + 1.5, 5.5), 120))
    top_mm = max(pin.pieces[-1].high_mm for pin in kit.pins) + screw.head_mm + 1.5 * drawing.text_mm

    def plate(name: str, middle_mm: float, low_mm: float) -> None:
        drawing.box(middle_mm, 0.85 * pitch_mm, low_mm, low_mm + options.thickness, _colour(kit, name))
        drawing.text(name, complex(middle_mm, low_mm + options.thickness / 2))

    drawing.box(0, hardware.SHAFT_MM, -options.thickness, options.shaft_tip_mm, STEEL)
    drawing.box(0, 0.85 * pitch_mm, -options.thickness - 9, -options.thickness, STEEL)
    drawing.text("motor", -1j * (options.thickness + 4.5))
    plate("frame", 0, -options.thickness)
    plate(kit.bars[0].name, 0, options.underside_mm(0))
    drawing.text("O", 1j * top_mm, weight=700)
    for number, pin in enumerate(kit.pins, 1):
        x = number * pitch_mm
        head_mm = pin.pieces[-1].high_mm + WASHER_MM
        nut_mm = pin.pieces[0].low_mm - WASHER_MM
        drawing.box(x, options.pin, head_mm - pin.screw_mm, head_mm, STEEL)
        drawing.box(x, 0.8 * screw.across_mm, head_mm, head_mm + screw.head_mm, STEEL)
        drawing.box(x, 0.85 * screw.across_mm, nut_mm - screw.nut_mm, nut_mm, STEEL)
        for piece in pin.pieces:
            if piece.part:
                plate(piece.part, x, piece.low_mm)
            else:
                drawing.box(x, screw.across_mm, piece.low_mm, piece.high_mm, "#fff")
        drawing.text(pin.joint, complex(x, top_mm), weight=700)
    for height_mm in {0.0, *map(options.underside_mm, kit.layers.values())}:
        drawing.text(f"{height_mm:g}", complex(-0.6 * pitch_mm, height_mm), colour=LINE)
    return drawing.svg()

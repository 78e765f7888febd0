"""The HTML report: one file that needs nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from ..controller import RigFile, Run
from ..controller.files import PathLike, write_text
from ..controller.pen import measured_pen, windowed_speed
from ..controller.runlog import Readings
from ..kinematics import Line
from ..kinematics.plane import Array, wrap_deg
from .plots import FAINT, MEASURED, PREDICTED, Series, chart
from .scene import listed, scene
from .summaries import Rows, run_facts

MAX_ROWS = 100_000
TONES = {"pass": "pass", "PASSED": "pass", "FAIL": "fail", "FAILED": "fail", "NOT MEASURED": "fail"}


@dataclass
class Section:
    title: str
    facts: Rows = field(default_factory=list)
    tables: list[tuple[Sequence[str], Rows]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    player: dict[str, Any] | None = None
    figures: list[tuple[str, str]] = field(default_factory=list)


def asset(name: str) -> str:
    return (files("linkrig.ui") / name).read_text(encoding="utf-8")


def render_report(rig: RigFile | str, sections: Sequence[Section]) -> str:
    """`rig` may be a plain title, for a report that is about no single rig."""
    heading = {"title": rig, "subtitle": "", "notes": ""}
    if isinstance(rig, RigFile):
        line = rig.line
        about = f"{rig.linkage.kind} linkage; its line is {line.length_mm:.2f} mm long and {line.width_mm:.3f} mm wide."
        heading = {
            "title": rig.settings.name or Path(rig.name).name,
            "subtitle": about.capitalize(),
            "notes": rig.settings.notes,
        }
    template = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        asset("templates/report.html")
    )
    script = Markup(asset("static/linkage.js") + asset("static/report.js"))
    return template.render(
        **heading, sections=sections, tones=TONES, style=Markup(asset("static/base.css")), script=script
    )


def write_report(path: PathLike, rig: RigFile | str, sections: Sequence[Section]) -> None:
    write_text(path, render_report(rig, sections))


def player(
    line: Line, t_s: Array | None = None, crank_deg: Array | None = None, trail: Array | None = None
) -> dict[str, Any]:
    """An animation of a recorded motion, or else of the working range there and back."""
    if t_s is None or crank_deg is None or len(t_s) < 2:
        t_s = np.linspace(0, 5, 101)
        crank_deg = np.interp(np.cos(t_s * 2 * np.pi / 5), [-1, 1], line.crank_deg[::-1])
    shown = slice(0, np.searchsorted(t_s, t_s[0] + 60) + 2)
    t_s, crank_deg = t_s[shown] - t_s[0], crank_deg[shown]
    stride = -(-len(t_s) // 1500)
    dots = [] if trail is None else listed(trail[:: -(-len(trail) // 1500) or 1])
    return {
        "scene": scene(line),
        "t": listed(t_s[::stride], 4),
        "crank": listed(crank_deg[::stride]),
        "trail": dots,
    }


def run_section(rig: RigFile, run: Run, title: str) -> Section:
    return with_motion(Section(title, run_facts(rig, run), notes=run.notes), rig, run.readings(MAX_ROWS))


def with_motion(section: Section, rig: RigFile, readings: Readings) -> Section:
    """Add the animation and the plots of expected against measured."""
    line, crank = rig.line, readings.get("commanded_deg", readings.get("crank_deg"))
    if crank is None or np.isfinite(crank).sum() < 3:
        section.player = player(line)
        return section
    readings = {name: values[np.isfinite(crank)] for name, values in readings.items()}
    crank = crank[np.isfinite(crank)]
    t = readings.get("t_s", np.linspace(0, 5, len(crank)))
    along, across = line.project(rig.linkage.pose(crank, nearest=True).pen)
    seen_along, seen_across, _ = measured_pen(rig, readings)
    label, commanded = "measured", "commanded_deg" in readings
    if seen_along is None and seen_across is None and "crank_deg" in readings and commanded:
        label, angle = "from the crank sensor", readings["crank_deg"]
        points = rig.linkage.pose(np.nan_to_num(angle), nearest=True).pen
        seen_along, seen_across = line.project(np.where(np.isfinite(angle)[:, None], points, np.nan))
    x = along if seen_along is None else seen_along
    section.player = player(line, t, crank, None if seen_across is None else line.place(x, seen_across))

    low, high = sorted(line.crank_deg)
    on_line = (crank - low + 0.2) % 360 <= high - low + 0.4
    series = [Series("expected", along[on_line], across[on_line], PREDICTED, "-" if on_line.all() else ".")]
    if seen_across is not None:
        series.append(Series(label, x[on_line], seen_across[on_line], MEASURED, "."))
    band = (rig.settings.line.tolerance or line.width_mm) / 2
    section.figures.append(
        ("Deviation from the line, magnified", chart("along (mm)", "across (mm)", series, band=band))
    )
    if "t_s" in readings:
        window = min(0.2, (t[-1] - t[0]) / 10)
        series = [Series("expected", *windowed_speed(t, along, window), PREDICTED)]
        if seen_along is not None:
            series.append(Series(label, *windowed_speed(t, seen_along, window), MEASURED))
        section.figures.append(
            (f"Pen speed along the line, over {window:.2g} s", chart("time (s)", "mm/s", series))
        )
    if commanded and "crank_deg" in readings:
        series = [Series("measured - commanded", t, wrap_deg(readings["crank_deg"] - crank), MEASURED)]
        if limit := rig.settings.limits.following:
            series.append(Series("limit", t[[0, -1]], np.full(2, limit), FAINT, "--"))
            series.append(Series("", t[[0, -1]], np.full(2, -limit), FAINT, "--"))
        section.figures.append(("Following error", chart("time (s)", "crank (deg)", series)))
    return section

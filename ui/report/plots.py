"""Plots as SVG, in one style."""

import io
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...kinematics import Line
from ...kinematics.linkages.base import chain_of, guides_of
from ...kinematics.plane import Array
from .scene import reach_deg

PREDICTED = "#1f6fd0"
MEASURED = "#d95f02"
FAINT = "#8794a6"
INK = "#1b2430"
BAND = "#e8f1fb"
GRID = "#e6eaf0"
CHART_INCHES = (6.0, 3.4)
DRAWING_INCHES = (3.6, 2.8)
MAX_POINTS = 1500  # in a series; more would only make the file larger
LINE_POINTS = 61  # for the nearly straight part of a path
MAX_LEGEND_COLUMNS = 4
_EXCESS_DECIMALS = re.compile(r"(?<=\.\d\d)\d{4}(?=\s)")  # matplotlib writes six, and two are ample


class Series(NamedTuple):
    """Points to plot. Without a label they stay out of the legend; without a colour they take the next."""

    label: str
    x: Array
    y: Array
    colour: str | None = None
    style: str = "-"  # "-", "--" or "."


def chart(
    x_label: str,
    y_label: str,
    series: Sequence[Series],
    *,
    band: float | None = None,
    equal: bool = False,
    zero: bool = False,
) -> str:
    """The SVG of some series on one pair of axes.

    `band` shades plus and minus that much about zero, `equal` gives both axes one scale, and `zero` keeps
    the x axis in view.
    """
    figure, axes = _new_figure(CHART_INCHES)
    lines = [_plot(axes, each) for each in series]
    if band:
        axes.axhspan(-band, band, color=BAND, zorder=0)
    if zero:
        axes.axhline(0, color=FAINT, linewidth=0.6)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=GRID, linewidth=0.6)
    axes.ticklabel_format(useOffset=False)
    if equal:
        axes.set_aspect("equal", "datalim")
    if len(series) > 1:
        _add_legend(figure, lines, series)
    return _svg(figure)


def drawing(line: Line) -> str:
    """The SVG of the linkage a third of the way along its line, over its pen's path."""
    figure, axes = _new_figure(DRAWING_INCHES)
    linkage = line.linkage
    start_deg, end_deg = line.crank_deg
    axes.plot(*linkage.pen(reach_deg(line)).T, color=PREDICTED, linewidth=0.8)
    axes.plot(*linkage.pen(np.linspace(start_deg, end_deg, LINE_POINTS)).T, color=MEASURED, linewidth=2.5)
    joints = linkage.pose(start_deg + (end_deg - start_deg) / 3).joints
    for guide in guides_of(linkage):
        axes.plot(*np.array([joints[name] for name in guide]).T, color=FAINT, linewidth=1)
    pen_joint = chain_of(linkage).pen
    for index, bar in enumerate(linkage.bars):
        is_crank = index == 0
        ends = np.array([joints[name] for name in bar])
        axes.plot(*ends.T, color=INK if is_crank else FAINT, linewidth=3, solid_capstyle="round")
    for name, (x, y) in joints.items():
        marker, size = ("^", 9) if name in linkage.pivots else ("o", 6)
        fill = MEASURED if name == "pen" else "white"
        axes.plot(x, y, marker, markeredgecolor=INK, markerfacecolor=fill, markersize=size)
        if name != "platform" and (name != "pen" or name == pen_joint):
            axes.annotate(name, (x, y), xytext=(6, 5), textcoords="offset points", fontsize=9)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    axes.set_axis_off()
    return _svg(figure)


def _new_figure(inches: tuple[float, float]) -> tuple[Figure, Axes]:
    figure = Figure(figsize=inches, layout="constrained")
    return figure, figure.add_subplot()


def _plot(axes: Axes, series: Series) -> Line2D:
    layer = 3 if series.colour == PREDICTED else 2  # or a cloud of readings would hide the prediction
    x, y = _thinned(series)
    return axes.plot(x, y, series.style, color=series.colour, linewidth=1.3, markersize=2.5, zorder=layer)[0]


def _thinned(series: Series) -> tuple[Array, Array]:
    """Each run of points is kept as its lowest and its highest, so that no spike is lost."""
    seen = np.isfinite(series.x) & np.isfinite(series.y)
    x, y = series.x[seen], series.y[seen]
    if len(x) <= MAX_POINTS:
        return x, y
    run_length = math.ceil(2 * len(x) / MAX_POINTS)
    if series.style == ".":  # a cloud of extremes would look hollow
        stride = run_length // 2
        return x[::stride], y[::stride]
    padding = -len(y) % run_length
    runs = np.pad(y, (0, padding), "edge").reshape(-1, run_length)
    starts = run_length * np.arange(len(runs))
    kept = np.sort(np.concatenate([starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)]))
    return x[kept], y[kept]


def _add_legend(figure: Figure, lines: list[Line2D], series: Sequence[Series]) -> None:
    legend = figure.legend(
        [line for line, each in zip(lines, series) if each.label],
        [each.label for each in series if each.label],
        loc="outside upper right",
        ncols=min(MAX_LEGEND_COLUMNS, len(series)),
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # a label may be a file's name, with $ in it


def _svg(figure: Figure) -> str:
    """The <svg> element alone, and the same from one run to the next."""
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "linkrig"}):
        figure.savefig(file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    text = file.getvalue()
    return _EXCESS_DECIMALS.sub("", text[text.index("<svg") :])

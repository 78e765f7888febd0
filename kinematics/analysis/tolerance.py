"""What errors in a linkage's parts cost in straightness."""

import cmath
import math

import numpy as np

from ..line import Line
from ..linkages.base import Linkage, chain_of, lengths_mm
from ..plane import Array, to_complex
from .longest_stretch import window_widths
from .play import reach_across_mm, width_with_play_mm

BUILDS = 200  # drawn at random, to find the width that most keep within
PATH_POINTS = 161
HALVINGS = 11  # of the logarithm's range, which leaves a part's accuracy known to about 1%


def _widths(line: Line, errors_mm: Array) -> Array:
    """Over the working range, with play, for each row of errors in the dimensions."""
    drawn = line.linkage.dimensions()
    deg = np.linspace(*line.crank_deg, PATH_POINTS)
    paths = []
    for errors in errors_mm.tolist():
        built = {name: mm + error for (name, mm), error in zip(drawn.items(), errors)}
        paths.append(line.linkage.with_dimensions(**built).pose(deg, nearest=True).pen)
    points = to_complex(np.array(paths))
    if line.linkage.play:
        aside = reach_across_mm(line, deg) * 1j * np.exp(1j * np.radians(line.direction_deg))
        points = np.hstack([points + aside, points - aside])
    return window_widths(points, onward=False)[0]


def width_costs_mm(line: Line, error_mm: float) -> dict[str, float]:
    """How much wider the line gets if one dimension alone is off by an amount, the worse way."""
    names = list(line.linkage.dimensions())
    error_mm = min(error_mm, min(lengths_mm(line.linkage).values()) / 2)
    one_each = error_mm * np.eye(len(names))
    widths = _widths(line, np.vstack([np.zeros(len(names)), one_each, -one_each]))
    longer, shorter = widths[1:].reshape(2, -1)
    return dict(zip(names, (np.maximum(longer, shorter) - widths[0]).tolist()))


def built_width_mm(line: Line, error_mm: float) -> float:
    """The width that 95% of builds keep within, if each dimension is off by anything up to an amount."""
    errors = np.random.default_rng(0).uniform(-error_mm, error_mm, (BUILDS, len(line.linkage.dimensions())))
    return float(np.percentile(_widths(line, errors), 95))


def part_accuracy_mm(line: Line, width_mm: float) -> float:
    """The error in every part at which `built_width_mm` reaches a width; 0 if the drawing is wider
    already.
    """
    if width_with_play_mm(line) >= width_mm:
        return 0.0
    shortest = min(lengths_mm(line.linkage).values())
    low = 1e-8 * line.linkage.size_mm
    high = 0.05 * shortest
    for _ in range(HALVINGS):
        middle = (low * high) ** 0.5
        if built_width_mm(line, middle) <= width_mm:
            low = middle
        else:
            high = middle
    return float(low)


def moved_joint(linkage: Linkage, dimension: str, crank_deg: float) -> tuple[str, complex] | None:
    """The joint that more of a dimension moves on its own part, and which way, at a crank angle."""
    changed = linkage.with_dimensions(**{dimension: linkage.dimensions()[dimension] + 1e-3})
    joints = {name: complex(*xy) for name, xy in linkage.joint_positions(crank_deg).items()}
    old, new = (chain_of(each).bodies for each in (linkage, changed))
    for before, after in zip((old.frame, *old.moving), (new.frame, *new.moving)):
        for name, place in before.points.items():
            if name in joints and abs(shift := after.points[name] - place) > 1e-6:
                tilt = cmath.rect(1, math.radians(linkage.tilt))
                axis = tilt if before is old.frame else joints[before.aim] - joints[before.pivot]
                return name, shift * axis / abs(shift * axis)
    return None

"""Chooses among the first guesses for one series, and finds the unit of a film that names none."""

from collections.abc import Mapping

import numpy as np

from ...controller import RigFile
from ...kinematics.linkages.base import lengths_mm
from ..readers.headings import LENGTHS
from .initial_guess import Start, starts
from .parameters import unknowns
from .problem import Problem
from .series import Series, rescaled

COARSE_ROWS = 500  # of each series, while the fit is still far off
ODDITY_COST = 1.3  # how many times better a guess must fit for each odd thing that it assumes
UNIT_TOLERANCE = 0.03  # share by which a film's scale may miss a unit of length and still be taken for it


def best_start(
    rig: RigFile, series: Series, fixed: Mapping[str, float], mirror: bool | None, notes: list[str]
) -> tuple[Series, dict[str, float]]:
    """The plainest reading of a series, unless another fits clearly better, and its parameters' values."""
    options = starts(rig, series, mirror)
    if len(options) == 1 and series.source.pen_unit is not None:
        return options[0].series, options[0].values
    _, best = min((_tried(rig, start, fixed) for start in options), key=lambda tried: tried[0])
    if "x_mm" in series.columns and series.source.pen_unit is None:
        return _with_unit_found(rig, best, notes)
    return best.series, best.values


def length_unit(series: Series, within: float = 1e-9) -> str | None:
    """The length unit that a file without one turns out to be in."""
    if series.source.pen_unit is not None:
        return None
    for unit, mm in LENGTHS.items():
        if abs(series.pen_scale * mm - 1) < within:
            return unit
    return None


def _tried(rig: RigFile, start: Start, fixed: Mapping[str, float]) -> tuple[float, Start]:
    """How badly a guess does after a rough fit, and the guess with that fit's values."""
    series = start.series
    few = series.thinned(COARSE_ROWS // 2)
    problem = Problem(rig, [few], unknowns(rig, [series]), start.values | dict(fixed))
    skipped = {name for name in problem.unknowns if "eccentricity" in name or name in fixed}
    if series.source.pen_unit == "mm":
        skipped.add("camera_scale" + series.suffix)
    misfit = problem.approach([name for name in problem.unknowns if name not in skipped])
    return misfit * ODDITY_COST**start.oddities, start._replace(values=problem.values)


def _with_unit_found(rig: RigFile, start: Start, notes: list[str]) -> tuple[Series, dict[str, float]]:
    """The drawn size says which unit this is; from there on, the unit says what the size is."""
    series = start.series
    values = dict(start.values)
    links = lengths_mm(rig.linkage)
    size = float(np.mean([values[name] / mm for name, mm in links.items()]))
    scale = series.pen_scale * values["camera_scale" + series.suffix] * size
    unit = length_unit(rescaled(series, scale), UNIT_TOLERANCE)
    scaled = rescaled(series, 1 / LENGTHS[unit] if unit else scale)
    values["camera_scale" + series.suffix] = 1.0
    for axis in "xy":
        values[f"camera_{axis}{series.suffix}"] *= series.pen_scale / scaled.pen_scale
    notes.append(
        f"{series.source.name}: x and y have no unit; by their size they are in {unit or 'pixels'} "
        f"(--unit x={unit or 'px'} settles it)."
    )
    return scaled, values

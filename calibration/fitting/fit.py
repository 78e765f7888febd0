"""Calibration from start to finish: guess, fit, test, and say what is known."""

import math
from collections.abc import Mapping, Sequence

from ...controller import Rig, RigFile, Run
from ...controller.files import PathLike
from ...controller.machine import Progress
from ...controller.rigfile.validation import unknown
from ...controller.sensors.channels import channel_of, column_sensors
from ...kinematics import InputError, NoSolution
from ...kinematics.plane import Array
from ..readers.measurements import Measurements
from ..result import Calibration
from ..taking_readings import sweep
from . import uncertainty
from .best_start import COARSE_ROWS, best_start, length_unit
from .conclusion import conclude
from .parameters import FREE, OWN_ZERO_DEG, unknowns
from .preparation import prepare
from .problem import Problem
from .remarks import explain_failure

MOST_ROWS = 200_000  # of each file; more add time but no accuracy that a bench can use


def calibrate(
    rig: Rig | RigFile | PathLike,
    *sources: Measurements | Run | PathLike,
    fix: Mapping[str, float | None] | None = None,
    mirror: bool | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit a built linkage's dimensions to measurements. With no source, an open Rig is driven to take them.

    `fix` holds parameters at a value, or as drawn for None. `mirror` says whether the camera's image is
    mirrored; by default that is found out. Held values are in mm and degrees.

    Returns the fitted parameters and the new rig file, which is not yet saved. Raises InputError for a
    source or a `fix` that cannot be used, NoSolution if no linkage near the drawn one fits, and RigFault
    if the rig fails while it is driven.
    """
    file = rig.file if isinstance(rig, Rig) else RigFile.load(rig)
    held = checked_fixes(file, fix or {})
    if not sources:
        if not isinstance(rig, Rig):
            raise InputError("calibrate needs measurements, or an open Rig to take them with.")
        sources = (sweep(rig, progress=progress),)
    measured = [Measurements.of(source, file) for source in sources]
    notes = [note for source in measured for note in source.notes]
    series = prepare(file, measured, notes)
    for one in series:
        if len(one.clock) > MOST_ROWS:
            notes.append(f"{one.source.name}: fitted {MOST_ROWS} readings drawn at random.")
    series = [one.thinned(MOST_ROWS) for one in series]

    table = unknowns(file, series)
    for name in held.keys() - table.keys():
        raise InputError(f"--fix: {unknown('parameter', name, table)}")
    fixed = {name: table[name].drawn if value is None else value for name, value in held.items()}
    values: dict[str, float] = {}
    for index, one in enumerate(series):
        series[index], found = best_start(file, one, fixed, mirror, notes)
        values |= {name: value for name, value in found.items() if table[name].free or name == "crank_zero"}

    coarse = Problem(file, [one.thinned(COARSE_ROWS) for one in series], table, values | fixed)
    assumed = _assumed(coarse, fixed)
    coarse.approach([name for name in table if name not in fixed and name not in assumed])
    problem = Problem(file, series, table, coarse.values)
    fitted, undetermined = _settle(problem, fixed, assumed)
    return conclude(problem, fitted, undetermined, notes)


def checked_fixes(rig: RigFile, fix: Mapping[str, float | None]) -> dict[str, float | None]:
    """`fix` with each point spelt out as its two parts. Raises InputError for a wrong name or value."""
    dimensions = rig.linkage.dimensions()
    of_the_rig = (*dimensions, "crank_zero", "backlash")
    held = dict(fix)
    for name, value in fix.items():
        for ending in ("uv", "xy"):
            parts = [f"{name}_{letter}" for letter in ending]
            if value is None and set(parts) <= dimensions.keys():
                held.pop(name)
                held |= dict.fromkeys(parts)
    for name, value in held.items():
        own_to_a_file = (
            name.startswith(("camera_", "film_", "gauge_")) or "_sensor_" in name or "_eccentricity_" in name
        )
        if name not in of_the_rig and not own_to_a_file:
            raise InputError(f"--fix: {unknown('parameter', name, of_the_rig)}")
        if value is not None and not math.isfinite(value):
            raise InputError(f"--fix: {name} must be a finite number; got {value}.")
    lengths = {name: mm for name, mm in held.items() if name in dimensions and mm is not None}
    rig.linkage.with_dimensions(**lengths)  # raises for a length that cannot be
    return held


def _assumed(problem: Problem, fixed: Mapping[str, float]) -> set[str]:
    """Parameters that stay at their nominal value unless the readings speak against it."""
    magnetic = [column for column, sensor in column_sensors(problem.rig).items() if sensor.absolute]
    names = set()
    for series in problem.series:
        if "x_mm" in series.columns and (series.source.pen_unit == "mm" or length_unit(series)):
            names.add("camera_scale" + series.suffix)
        for column in ("crank_deg", *series.columns):
            if column not in magnetic:
                names |= {
                    f"{channel_of(column)}_eccentricity_{term}{series.suffix}" for term in ("sin", "cos")
                }
    return (names & problem.unknowns.keys()) - fixed.keys()


def _settle(problem: Problem, fixed: Mapping[str, float], assumed: set[str]) -> tuple[list[str], list[str]]:
    """Decide what to fit, and fit it. Returns the fitted and the undetermined names."""
    names = [name for name in problem.unknowns if name not in fixed]
    problem.reweigh(len(names) - len(assumed))
    jacobian = problem.jacobian(problem.slopes(names, central=True))

    def columns(some: Sequence[str]) -> Array:
        return jacobian[:, [names.index(name) for name in some]]

    wanted = [name for name in names if name not in assumed]
    misses = problem.whitened(problem.residuals())
    for sine in sorted(name for name in assumed if "_eccentricity_sin" in name):
        pair = [name for name in (sine, sine.replace("_sin", "_cos")) if name in assumed]
        if not problem.few and uncertainty.improves(columns(wanted), columns(pair), misses):
            wanted += pair
    fitted = uncertainty.determined(problem, wanted, columns(wanted))
    undetermined = [name for name in wanted if name not in fitted]
    for name in undetermined:
        # A crank sensor that was put on at any angle keeps the zero found for it.
        own_zero = name == "crank_zero" and abs(problem.values[name]) > OWN_ZERO_DEG
        if problem.unknowns[name].spread < FREE and not own_zero:
            problem.values[name] = problem.unknowns[name].drawn
    problem.regain(fitted)
    settled = problem.refine(fitted)
    if failure := explain_failure(problem, fitted, settled):
        raise NoSolution(f"The fit failed, so no rig file was written: {failure}")
    return fitted, undetermined

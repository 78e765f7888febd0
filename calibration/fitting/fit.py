"""Calibration from start to finish: guess, fit, test, and say what is known."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ...controller import Rig, RigFile, Run
from ...controller.files import PathLike
from ...controller.machine import Progress
from ...controller.rigfile.validation import channels_of, unknown
from ...controller.sensors.channels import column_sensors, columns_of, eccentricity_deg
from ...kinematics import InputError, NoSolution
from ..readers.measurements import Measurements
from ..result import Calibration
from ..taking_readings import sweep
from . import uncertainty
from .best_start import COARSE_ROWS, Rival, approach_with_play, approach_without_play, best_start
from .conclusion import conclude
from .effects import has_size
from .parameters import FREE, unknowns
from .preparation import prepare
from .problem import Problem
from .remarks import explain_failure
from .selection import Choice, choose, second_look, weigh_loadings
from .series import Series, take_up_deg

MOST_ROWS = 200_000  # of each file; more add time but no accuracy that a bench can use
LEAST_TAKE_UP_DEG = 0.3  # once the backlash is known, and that there is no play
DIRECTION = "_direction"  # after a channel's name in `fix`: 1 if it counts as it should, -1 if backwards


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

    flips = _flips(held, mirror)
    table = unknowns(file, series)
    for name in held.keys() - table.keys():
        raise InputError(f"--fix: {unknown('parameter', name, table)}")
    fixed = {name: table[name].drawn if value is None else value for name, value in held.items()}
    values: dict[str, float] = {}
    rivals: list[tuple[Series, Rival]] = []
    for index, one in enumerate(series):
        series[index], found, others, loading = best_start(file, one, fixed, flips, notes)
        rivals += [(series[index], rival) for rival in others]
        # Each file's own values carry over; what they share is fitted afresh, unless there is only one.
        own = [name for name in found if table[name].suffix is not None or name == "crank_zero"]
        values |= found if len(series) == 1 else {name: found[name] for name in own}

    coarse = Problem(file, [one.thinned(COARSE_ROWS) for one in series], table, values | fixed)
    everything = Choice.everything(coarse, fixed)
    if loading and len(series) == 1:
        coarse.load_pins(loading)
        coarse.approach(everything.spreads())
    else:
        approach_without_play(everything)
        approach_with_play(everything)
    problem = Problem(file, series, table, coarse.values)
    problem.absorbed = coarse.absorbed
    problem.load_pins(coarse.loading)
    choice, undetermined = _settle(Choice.everything(problem, fixed), fixed)
    return conclude(choice, undetermined, rivals, notes)


def _flips(held: dict[str, float | None], mirror: bool | None) -> dict[str, bool]:
    """Whether each column whose direction the user gives is reversed. Takes those out of `held`."""
    flips = {} if mirror is None else {"y_mm": mirror}
    for name in [name for name in held if name.endswith(DIRECTION)]:
        flips[columns_of(name.removesuffix(DIRECTION))[0]] = held.pop(name) == -1
    return flips


def checked_fixes(rig: RigFile, fix: Mapping[str, float | None]) -> dict[str, float | None]:
    """`fix` with each point spelt out as its two parts. Raises InputError for a wrong name or value."""
    dimensions = rig.linkage.dimensions()
    directions = [
        channel + DIRECTION for channel in channels_of(rig.linkage) if channel not in ("crank", "pen")
    ]
    of_the_rig = (*dimensions, "crank_zero", "backlash", "play", *directions)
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
        if name in directions and value not in (None, 1, -1):
            raise InputError(
                f"--fix: {name} must be 1, or -1 for a sensor that counts backwards; got {value:g}."
            )
        if name == "play" and (value or 0) < 0:
            raise InputError(f"--fix: play must be 0 mm or more; got {value}.")
    lengths = {name: mm for name, mm in held.items() if name in dimensions and mm is not None}
    rig.linkage.with_dimensions(**lengths)  # raises for a length that cannot be
    return held


def _settle(everything: Choice, fixed: Mapping[str, float]) -> tuple[Choice, list[str]]:
    """Decide what to fit, and fit it. Returns that choice, and the names that are undetermined."""
    problem = everything.problem
    problem.refine(everything.spreads())
    if problem.loading is None:  # all the readings may show play that a sample of them did not
        approach_with_play(everything)
        if problem.loading:
            problem.refine(everything.spreads())
    if _widen(problem):
        problem.regain(everything.spreads())
    choice = _chosen(everything)
    if choice.fits("play") and _reloaded(choice):  # which is clearer now that less is fitted
        problem.refine(everything.spreads())
        choice = _chosen(everything)
    choice = _without_faint_eccentricity(choice)
    for effect in choice.fits("tilt") + choice.fits("lens"):
        # The mm of such a film hold only at the one place where its scale was set.
        assert effect.series
        scale = f"camera_scale{effect.series.suffix}"
        if has_size(effect.series) and scale not in (*fixed, *choice.basic):
            choice = replace(choice, basic=[*choice.basic, scale])

    _put_back(problem, everything.spreads().keys() - choice.spreads().keys())
    if not choice.fits("play") and "play" not in fixed:
        problem.load_pins(None)
        problem.take_up_deg = take_up_deg(abs(problem.values["backlash"]), LEAST_TAKE_UP_DEG)
    problem.regain(choice.spreads())
    undetermined = uncertainty.undetermined(choice)
    # A crank sensor that was put on at any angle keeps the zero found for it.
    _put_back(problem, [name for name in undetermined if choice.spread(name) < FREE])
    choice = replace(choice, basic=[name for name in choice.basic if name not in undetermined])
    problem.regain(choice.spreads())
    settled = problem.refine(choice.spreads())
    if _widen(problem):
        settled = problem.regain(choice.spreads())
    if failure := explain_failure(choice, settled):
        raise NoSolution(f"The fit failed, so no rig file was written: {failure}")
    return choice, undetermined


def _chosen(everything: Choice) -> Choice:
    linear = everything.problem.linear(everything.spreads())
    choice = choose(everything, linear)
    if second_look(choice, linear):
        return choose(everything, everything.problem.linear(everything.spreads()))
    return choice


def _reloaded(choice: Choice) -> bool:
    """Change to the loads that fit best with these effects. Returns whether those are other ones."""
    problem = choice.problem
    assert problem.loading
    plain = {name: spread for name, spread in choice.spreads().items() if "_eccentricity_" not in name}
    left_out = {name: 1.0 for effect in choice.effects for name in effect.names if name not in plain}
    loading = weigh_loadings(problem, plain, left_out)[0][1]
    if loading.steady == problem.loading.steady:
        return False
    problem.values["play_drag"] = 0.0
    problem.load_pins(loading)
    return True


def _widen(problem: Problem) -> bool:
    """Trust the readings less if their errors have a pattern. Returns whether that has changed anything."""
    before = problem.widening
    doubts = (uncertainty.play_doubt(problem), uncertainty.film_doubt(problem))
    problem.widening = max(before, uncertainty.structure(problem).widening, *doubts)
    return problem.widening > before


def _put_back(problem: Problem, names: Iterable[str]) -> None:
    problem.values |= {name: problem.unknowns[name].drawn for name in names}


def _without_faint_eccentricity(choice: Choice) -> Choice:
    """Over a short arc, an encoder's own rounding can look like one. It must show by half a count."""
    problem = choice.problem
    sensors = column_sensors(problem.rig)
    for effect in choice.fits("eccentricity"):
        assert effect.series
        column = columns_of(effect.names[0].partition("_eccentricity")[0])[0]
        if column in sensors and len(effect.names) == 2 and effect.chance < 1:
            angle = problem.models()[problem.series.index(effect.series)][column]
            sine, cosine = (problem.values[name] for name in effect.names)
            if np.ptp(eccentricity_deg((sine, cosine), angle)) < sensors[column].resolution / 2:
                choice = choice.with_size(effect, None)
    return choice

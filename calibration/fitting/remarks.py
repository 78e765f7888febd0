"""What a user should be told about a fit, in words."""

from collections.abc import Mapping

import numpy as np

from ...controller.sensors.channels import build_error_mm, column_sensors
from ..result import Parameter, Residual
from .parameters import datums
from .problem import Problem
from .selection import Choice
from .uncertainty import film_scale_doubt, structure

MOST_ERRORS = 16  # usual build errors by which a dimension may differ before it is another linkage
MOST_SHARE = 0.12  # or this share of its drawn length, if that is more
# A fit has failed if it explains less of a channel than this, or misses it by more.
LEAST_KEPT = 0.6
MOST_RMS_DEG = 1.5
MOST_RMS_ERRORS = 3  # usual build errors
WORSE = 1.2  # times the drawing's chi-square
WORSE_MARGIN = 10
# What is worth a note.
LARGE_ERRORS = 0.25  # of a usual build error
LARGE_DEG = 0.2
ROUGHLY = "Known only roughly, and partly from the drawing"
BEYOND_SCALE = 1.3  # times the error that a film's scale alone gives
MANY_OUTLIERS = 0.05
HELD_OUT_FACTOR = 1.5
HELD_OUT_MARGIN = 1e-4  # mm or degrees, so that readings without noise raise no alarm


def explain_failure(choice: Choice, settled: bool) -> str | None:
    """Why a fit must not be used, if there is a reason."""
    problem = choice.problem
    fitted = choice.spreads()
    error = build_error_mm(problem.rig.linkage)
    check = "Check the columns and their units, the lengths in the rig file, and its assembly."
    if len({series.source.name for series in problem.series}) < len(problem.series):
        check += (
            " A file was read as several runs of the pen. If they are tracks of other points, remove those."
        )
    of_the_rig = {*problem.rig.linkage.dimensions(), "crank_zero", "backlash"}
    if not any(name in of_the_rig or "_eccentricity_" in name for name in fitted):
        return (
            "these readings determine nothing about the linkage. Take more of them, over a wider range of "
            "crank angles."
        )
    for series, noise, there, residuals in zip(
        problem.series, problem.noises, problem.present, problem.residuals()
    ):
        for column, misses, seen, present in zip(series.columns, residuals.T, noise.seen.T, there.T):
            unit = column.rpartition("_")[2]
            if seen.sum() < LEAST_KEPT * present.sum():
                return f"{series.source.name}: much of {column} fits no linkage that fits the rest. {check}"
            rms = np.sqrt(np.mean(misses[seen] ** 2))
            most_rms = MOST_RMS_DEG if unit == "deg" else MOST_RMS_ERRORS * error
            if rms > most_rms:
                why = f"{series.source.name}: {column} stays {rms:.3g} {unit} from the best model. {check}"
                if series.kind == "steady":
                    why += " Without a run log, the crank must keep turning one way."
                return why
    for name, drawn in problem.rig.linkage.dimensions().items():
        most_mm = max(MOST_ERRORS * error, MOST_SHARE * abs(drawn))
        if name in fitted and abs(problem.values[name] - drawn) > most_mm:
            return f"{name} would be {problem.values[name]:.4g} mm where {drawn:g} is drawn. {check}"
    return None if settled else f"it did not settle. {check}"


def worse_than_drawn(problem: Problem, as_drawn: Problem, parameters: Mapping[str, Parameter]) -> str | None:
    """The complaint if the drawing itself is nearer to the readings than the fit is."""
    fitted, drawn = (float(np.sum(each.whitened(each.residuals()) ** 2)) for each in (problem, as_drawn))
    if fitted <= WORSE * drawn + WORSE_MARGIN / problem.widening**2:
        return None
    held = [
        name for name, found in parameters.items() if found.status == "fixed" and found.value != found.drawn
    ]
    fix = f"Check the value that --fix gives for {', '.join(held)}." if held else "Take the readings again."
    return f"it is further from the readings than the drawing is. {fix}"


def remarks(
    problem: Problem,
    parameters: Mapping[str, Parameter],
    residuals: Mapping[str, Residual],
    outliers: float,
) -> list[str]:
    """Notes on a fit that may be used. `outliers` is the share of the readings that were left out."""
    notes = _poorly_known(problem, parameters)
    pattern = structure(problem)
    if pattern.marked:
        if problem.loading:
            guess = "The model of play is only approximate, which may be all that it is"
        elif pattern.by_direction:
            guess = "They depend on the direction of travel: look for play in a joint"
        else:
            guess = "Look for a bending link, a warped backdrop or a loose sensor"
        notes.append(
            "The residuals have structure that the model lacks, so all errors are widened "
            f"{problem.widening:.1f} times. {guess}."
        )
    notes += _large_residuals(problem, residuals)
    worse = [
        name
        for name, residual in residuals.items()
        if residual.held_out > HELD_OUT_FACTOR * residual.after + HELD_OUT_MARGIN
    ]
    if worse and not problem.few:
        notes.append(
            f"Readings of {', '.join(worse)} that were left out of the fit are predicted less well "
            "than the rest. Cover more of the range."
        )
    if outliers > MANY_OUTLIERS:
        notes.append(
            f"{outliers:.0%} of the readings were left out as outliers. Check the sensors or the tracking."
        )
    return notes


def _large_residuals(problem: Problem, residuals: Mapping[str, Residual]) -> list[str]:
    """Beside what each sensor is declared to be good to, or else beside a usual build error."""
    usual = {"mm": LARGE_ERRORS * build_error_mm(problem.rig.linkage), "deg": LARGE_DEG}
    large = []
    for series in problem.series:
        sensors = column_sensors(series.source.recorded_with or problem.rig)
        for column in series.columns:
            name = column.rpartition("_")[0] + series.suffix
            if name in residuals:
                found = residuals[name]
                declared = (
                    2 * sensors[column].noise + sensors[column].resolution if column in sensors else 0.0
                )
                if found.after > max(usual[found.unit], declared):
                    large.append(f"{name} by {found.after:.2g} {found.unit}")
    if not large:
        return []
    return [
        f"The readings still miss the fitted linkage: {', '.join(large)} (RMS). Unless the sensors are that "
        "noisy, something on the bench is loose or bends."
    ]


def _poorly_known(problem: Problem, parameters: Mapping[str, Parameter]) -> list[str]:
    undetermined = [name for name, found in parameters.items() if found.status == "undetermined"]
    usual = build_error_mm(problem.rig.linkage)
    sized = datums(problem.rig.linkage).size not in undetermined
    # A film's scale leaves every length in doubt by one share, which more readings would not lessen.
    share = BEYOND_SCALE * film_scale_doubt(problem)
    rough = [
        name
        for name in problem.rig.linkage.dimensions()
        if sized and (parameters[name].sigma or 0) > max(usual / 2, share * abs(parameters[name].value))
    ]
    return [
        f"{heading}: {', '.join(some)}. {remedy}"
        for heading, names in (("Undetermined, and left as drawn", undetermined), (ROUGHLY, rough))
        for remedy, some in _remedies(problem, names).items()
    ]


def _remedies(problem: Problem, names: list[str]) -> dict[str, list[str]]:
    """The parameters that each kind of further measurement would settle."""
    columns = {column for series in problem.series for column in series.columns}
    dimensions = problem.rig.linkage.dimensions()
    sized = columns & {"along_mm", "across_mm"} or any(
        "x_mm" in series.columns and series.source.pen_unit == "mm" for series in problem.series
    )
    datum = datums(problem.rig.linkage)
    remedies: dict[str, list[str]] = {}
    for name in names:
        if name == datum.size and not sized and columns != {"crank_deg"}:
            remedy = (
                f"These readings give proportions, not size. Measure {name} with calipers and give "
                f"--fix {name}=MM."
            )
        elif name == datum.tilt and columns != {"crank_deg"}:
            remedy = "It only says which way the x axis points, and the others are measured from that."
        elif name in dimensions and "x_mm" not in columns:
            remedy = (
                "Film the pen's x and y over the crank's whole range, or measure with calipers and give "
                "--fix NAME=MM."
            )
        elif name in dimensions:
            remedy = (
                "Cover more of the crank's range, add a sensor on another bar, or measure with calipers "
                "and give --fix NAME=MM."
            )
        elif name == "backlash":
            remedy = "It takes a run log, with commanded angles in both directions."
        elif name == "crank_zero":
            remedy = "It takes the crank's angle beside the pen or the rocker, over a wide range."
        else:
            continue
        remedies.setdefault(remedy, []).append(name)
    return remedies

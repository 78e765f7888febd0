"""What a user should be told about a fit, in words."""

from collections.abc import Mapping

import numpy as np

from ...controller.sensors.channels import build_error_mm
from ..result import Parameter, Residual
from .parameters import datums
from .problem import Problem
from .uncertainty import Structure

MOST_ERRORS = 16  # usual build errors by which a dimension may differ before it is another linkage
MOST_SHARE = 0.12  # or this share of its drawn length, if that is more
# A fit has failed if it explains less of a channel than this, or misses it by more.
LEAST_KEPT = 0.6
MOST_RMS_DEG = 1.5
MOST_RMS_ERRORS = 3  # usual build errors
# What is worth a note.
MANY_OUTLIERS = 0.05
HELD_OUT_FACTOR = 1.5
HELD_OUT_MARGIN = 1e-4  # mm or degrees, so that readings without noise raise no alarm


def explain_failure(problem: Problem, fitted: list[str], settled: bool) -> str | None:
    """Why a fit must not be used, if there is a reason."""
    error = build_error_mm(problem.rig.linkage)
    check = "Check the columns and their units, the lengths in the rig file, and its assembly."
    if all(problem.unknowns[name].free for name in fitted):
        return (
            "these readings determine nothing about the linkage. Take more of them, over a wider range of "
            "crank angles."
        )
    for series, noise, residuals in zip(problem.series, problem.noises, problem.residuals()):
        for column, misses, seen, present in zip(
            series.columns, residuals.T, noise.seen.T, np.isfinite(series.data).T
        ):
            unit = column.rpartition("_")[2]
            if seen.sum() < LEAST_KEPT * present.sum():
                return f"{series.source.name}: much of {column} fits no linkage that fits the rest. {check}"
            rms = np.sqrt(np.mean(misses[seen] ** 2))
            most_rms = MOST_RMS_DEG if unit == "deg" else MOST_RMS_ERRORS * error
            if rms > most_rms:
                why = f"{series.source.name}: {column} stays {rms:.3g} {unit} from the best model. {check}"
                if series.kind == "steady":
                    why += " A film without a run log needs a steady crank."
                return why
    for name, drawn in problem.rig.linkage.dimensions().items():
        most_mm = max(MOST_ERRORS * error, MOST_SHARE * abs(drawn))
        if name in fitted and abs(problem.values[name] - drawn) > most_mm:
            return f"{name} would be {problem.values[name]:.4g} mm where {drawn:g} is drawn. {check}"
    return None if settled else f"it did not settle. {check}"


def remarks(
    problem: Problem,
    parameters: Mapping[str, Parameter],
    residuals: Mapping[str, Residual],
    structure: Structure,
    outliers: float,
) -> list[str]:
    """Notes on a fit that may be used. `outliers` is the share of the readings that were left out."""
    undetermined = [name for name, found in parameters.items() if found.status == "undetermined"]
    notes = _undetermined(problem, undetermined)
    for series in problem.series:
        for column in sorted(series.flipped):
            if column == "y_mm":
                what = "the camera's image is mirrored"
            else:
                what = f"the {column.rpartition('_')[0]} sensor counts backwards"
            notes.append(f"{series.source.name}: {what}; the fit allows for that.")
    if structure.marked:
        if structure.by_direction:
            guess = "They depend on the direction of travel: look for play in a joint"
        else:
            guess = "Look for a bending link, a distorting lens, an unsteady crank or a loose sensor"
        notes.append(
            "The residuals have structure that the model lacks, so all errors are widened "
            f"{structure.widening:.1f} times. {guess}."
        )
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


def _undetermined(problem: Problem, names: list[str]) -> list[str]:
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
                f"These readings give proportions, not size. Measure the {name} with calipers and give "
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
                "Cover more of the crank's range, add a rocker sensor, or measure with calipers and give "
                "--fix NAME=MM."
            )
        elif name == "backlash":
            remedy = "It takes a run log, with commanded angles in both directions."
        elif name == "crank_zero":
            remedy = "It takes the crank's angle beside the pen or the rocker, over a wide range."
        elif "eccentricity" in name:
            remedy = "It takes a sensor whose shaft turns through most of a circle."
        else:
            continue
        remedies.setdefault(remedy, []).append(name)
    return [
        f"Undetermined, and left as drawn: {', '.join(some)}. {remedy}" for remedy, some in remedies.items()
    ]

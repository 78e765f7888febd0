"""Turns a settled fit into a Calibration: standard errors, residuals, advice and the new rig file."""

import copy
from collections.abc import Collection
from itertools import combinations

import numpy as np

from ...controller.sensors.channels import build_error_mm
from ...kinematics import Line, NoSolution
from ...kinematics.analysis.play import width_with_play_mm
from ...kinematics.plane import Array, wrap_deg
from ..advice import Advice, AdvicePair, Adviser, path_deg
from ..new_rig_file import calibrated
from ..result import Calibration, Parameter, Residual
from . import uncertainty
from .best_start import Rival
from .findings import doubtful_directions, findings
from .parameters import MORE_PLAY, OWN_ZERO_DEG, datums, of_play
from .problem import Problem
from .remarks import remarks, worse_than_drawn
from .selection import Choice
from .series import Series

STRONG = 0.95  # a correlation from which two parameters are reported as hard to tell apart
ADVICE_ERRORS = 6  # the largest change that is advised, in usual build errors
PLAY_LIMITS = 2  # it does if it makes the line this many times as wide
# Listed only where they were fitted; and never, since they mean nothing one by one.
OF_SOME_BENCHES = (
    "camera_stretch",
    "camera_skew",
    "camera_tilt",
    "camera_lens",
    "_sensor_delay",
)
UNLISTED = ("film_uneven", "film_wander", "_sensor_sway", "play_drag", MORE_PLAY)


def conclude(
    choice: Choice, undetermined: list[str], rivals: list[tuple[Series, Rival]], notes: list[str]
) -> Calibration:
    """All that is known once a choice of parameters has settled. Adds its remarks to `notes`.

    Raises NoSolution if the fit is worse than the drawing, or gives no valid rig file.
    """
    problem = choice.problem
    spreads = choice.spreads()
    others = [*undetermined, *(name for effect in choice.effects for name in effect.names)]
    linear = problem.linear({name: choice.spread(name) for name in others} | spreads)
    names, covariance = uncertainty.total_covariance(choice, undetermined, linear)
    for _, rival in rivals:
        change = np.array([rival.change_mm.get(name, 0.0) for name in names])
        covariance += rival.weight * np.outer(change, change)
        if rival.unsettles:  # it was fitted only roughly, so any of its lengths may be further off
            covariance += np.diag((change != 0) * rival.weight * np.max(change**2) / 2)
    covariance += _of_a_films_scale(choice, names)
    sigmas = dict(zip(spreads, np.sqrt(np.diag(covariance)).tolist()))
    parameters = _parameters(problem, sigmas, undetermined)

    as_drawn = _as_drawn(choice)
    if why := worse_than_drawn(problem, as_drawn, parameters):
        raise NoSolution(f"The fit failed, so no rig file was written: {why}")
    _centre_crank_sensors(as_drawn)
    residuals = _residuals(problem, as_drawn, uncertainty.held_out(problem, spreads))
    readings = sum(len(series.clock) for series in problem.series)
    outliers = sum(
        int(present.any(axis=1).sum() - noise.seen.any(axis=1).sum())
        for present, noise in zip(problem.present, problem.noises)
    )
    notes += findings(choice, parameters, rivals)
    notes += remarks(problem, parameters, residuals, outliers / readings)
    new_file = calibrated(problem, parameters, readings, notes)

    built = new_file.line
    adviser = Adviser(built, _of_dimensions(problem, names, covariance), _play_shifts(problem, built))
    advice: list[Advice] = []
    pair: AdvicePair | None = None
    if _shape_is_known(problem, spreads, undetermined):
        if not any(doubtful_directions(rival) or rival.unsettles for _, rival in rivals):
            advice, pair = adviser.advise(ADVICE_ERRORS * build_error_mm(problem.rig.linkage))
        notes += _if_play_limits(built)
    return Calibration(
        parameters=parameters,
        correlations=_strong_correlations(problem, list(spreads), covariance),
        residuals=residuals,
        readings=readings,
        outliers=outliers,
        line=built,
        advice=advice,
        notes=notes,
        rig_file=new_file,
        _before=as_drawn,
        _after=problem,
        width_sigma_mm=adviser.width_sigma_mm(),
        advice_pair=pair,
    )


def _of_a_films_scale(choice: Choice, names: list[str]) -> Array:
    """More covariance, since a film's mm are only as true as its backdrop and its dot's height."""
    problem = choice.problem
    dimensions = problem.rig.linkage.dimensions()
    doubt = uncertainty.film_scale_doubt(problem)
    size_is_held = any(mm and name not in names for name, mm in dimensions.items())
    if not doubt or size_is_held:
        return np.zeros((len(names), len(names)))
    change = doubt * np.array([problem.values[name] * (name in dimensions) for name in names])
    return np.outer(change, change)


def _parameters(problem: Problem, sigmas: dict[str, float], undetermined: list[str]) -> dict[str, Parameter]:
    scales = {f"camera_scale{series.suffix}": series.pen_scale for series in problem.series}
    found = {}
    for name, about in problem.unknowns.items():
        if any(part in name for part in UNLISTED) or (
            any(part in name for part in OF_SOME_BENCHES) and not problem.values[name]
        ):
            continue
        scale = scales.get(name, 1.0)
        value = problem.values[name] * scale
        if about.unit == "deg":
            value = float(wrap_deg(value))
        if name == "play":
            value = max(value, 0.0)
        if name in sigmas:
            found[name] = Parameter(value, sigmas[name] * scale, "fitted", about.drawn, about.unit)
        elif name in undetermined:
            found[name] = Parameter(value, None, "undetermined", about.drawn, about.unit)
        else:
            found[name] = Parameter(value, None, "fixed", about.drawn, about.unit)
    return found


def _strong_correlations(
    problem: Problem, fitted: list[str], covariance: Array
) -> list[tuple[str, str, float]]:
    """Among the parameters that have a drawn value to speak of, the strongest first."""
    sigma = np.sqrt(np.diag(covariance))
    of_the_rig = {*problem.rig.linkage.dimensions(), "crank_zero", "backlash", "play"}
    main = [index for index, name in enumerate(fitted) if name in of_the_rig or "_eccentricity_" in name]
    strong = []
    for first, second in combinations(main, 2):
        correlation = float(covariance[first, second] / (sigma[first] * sigma[second]))
        if abs(correlation) >= STRONG:
            strong.append((fitted[first], fitted[second], correlation))
    return sorted(strong, key=lambda pair: -abs(pair[2]))


def _as_drawn(choice: Choice) -> Problem:
    """As drawn, but with the camera, the sensors and the crank's timing placed as well as they can be."""
    problem = choice.problem
    as_drawn = copy.copy(problem)
    as_drawn.values = dict(problem.values)
    spreads = choice.spreads()
    of_the_bench = [name for name in problem.unknowns if "_eccentricity_" in name]
    for name in (
        *problem.rig.linkage.dimensions(),
        "crank_zero",
        "backlash",
        *of_play(problem.unknowns),
        *of_the_bench,
    ):
        # A crank sensor's own zero is no build error.
        if name != "crank_zero" or abs(problem.values[name]) <= OWN_ZERO_DEG:
            as_drawn.values[name] = problem.unknowns[name].drawn
            spreads.pop(name, None)
    as_drawn.regain(spreads, rounds=4)  # only its misfit is wanted
    return as_drawn


def _centre_crank_sensors(as_drawn: Problem) -> None:
    """A refit can hide a wrong length in a crank sensor's zero. Undo that, or the crank looks at fault."""
    for series, noise, misses in zip(as_drawn.series, as_drawn.noises, as_drawn.residuals()):
        name = f"crank_sensor_zero{series.suffix}"
        if name in as_drawn.values and "crank_deg" in series.columns:
            index = series.columns.index("crank_deg")
            if noise.seen[:, index].any():
                as_drawn.values[name] += float(np.median(misses[noise.seen[:, index], index]))


def _residuals(problem: Problem, as_drawn: Problem, held_out: list[Array]) -> dict[str, Residual]:
    stages = zip(as_drawn.residuals(), problem.residuals(), held_out)
    found = {}
    for series, noise, misses in zip(problem.series, problem.noises, stages):
        for index, column in enumerate(series.columns):
            seen = noise.seen[:, index]
            if seen.any():
                channel, _, unit = column.rpartition("_")
                before, after, unseen = (float(np.sqrt(np.mean(part[seen, index] ** 2))) for part in misses)
                found[channel + series.suffix] = Residual(before, after, unseen, unit)
    return found


def _shape_is_known(problem: Problem, fitted: Collection[str], undetermined: list[str]) -> bool:
    """Whether the line was seen, or all the linkage's proportions were fitted."""
    drawn = problem.rig.linkage
    dimensions = list(drawn.dimensions())
    seen_across = any("x_mm" in series.columns or "across_mm" in series.columns for series in problem.series)
    proportions_known = not any(name in undetermined for name in dimensions if name not in datums(drawn))
    return any(name in fitted for name in dimensions) and (seen_across or proportions_known)


def _of_dimensions(problem: Problem, names: list[str], covariance: Array) -> Array:
    """The covariance of all the linkage's dimensions, of which those that the user holds have none."""
    picks = np.array(
        [[name == dimension for name in names] for dimension in problem.rig.linkage.dimensions()]
    )
    return np.asarray(picks @ covariance @ picks.T)


def _play_shifts(problem: Problem, built: Line) -> Array | None:
    """What the play that was found does to the pen along the line, each way."""
    if not (problem.loading and built.linkage.play):
        return None
    deg = path_deg(built)
    pins = problem.pin_model()
    table = pins.table(problem.loading, problem.values)
    ways = [pins.shifts(table, deg, np.full(len(deg), way)) for way in (1, -1)]
    return np.array([shift["x_mm"] + 1j * shift["y_mm"] for shift in ways])


def _if_play_limits(built: Line) -> list[str]:
    loose = width_with_play_mm(built)
    if loose <= PLAY_LIMITS * built.width_mm + 0.01:
        return []
    return [
        f"Play, not length, is what limits this line: it can be {loose:.2f} mm wide, of which the lengths "
        f"make {built.width_mm:.2f}. `linkrig analyze` on the new rig file says where a bearing or a spring "
        "helps most."
    ]

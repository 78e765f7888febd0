"""Turns a settled fit into a Calibration: standard errors, residuals, advice and the new rig file."""

import copy
from itertools import combinations

import numpy as np

from ...controller.sensors.channels import build_error_mm
from ...kinematics import Line
from ...kinematics.plane import Array, wrap_deg
from ..advice import Advice, advise
from ..new_rig_file import calibrated
from ..result import Calibration, Parameter, Residual
from . import uncertainty
from .parameters import FREE, datums
from .problem import Problem
from .remarks import remarks

STRONG = 0.95  # a correlation from which two parameters are reported as hard to tell apart
ADVICE_ERRORS = 6  # the largest change that is advised, in usual build errors


def conclude(problem: Problem, fitted: list[str], undetermined: list[str], notes: list[str]) -> Calibration:
    """All that is known once the `fitted` names have settled. Adds its remarks to `notes`."""
    slopes = problem.slopes(fitted + undetermined, central=True)
    structure = uncertainty.structure(problem)
    jacobian = problem.jacobian(slopes)
    covariance = uncertainty.total_covariance(problem, fitted, undetermined, jacobian, structure.widening)
    sigmas = dict(zip(fitted, np.sqrt(np.diag(covariance)).tolist()))
    parameters = _parameters(problem, sigmas, undetermined)

    as_drawn = _as_drawn(problem, fitted)
    held_out = uncertainty.held_out(problem, [part[: len(fitted)] for part in slopes])
    residuals = _residuals(problem, as_drawn, held_out)
    readings = sum(len(series.clock) for series in problem.series)
    outliers = readings - sum(int(noise.seen.any(axis=1).sum()) for noise in problem.noises)

    notes += remarks(problem, parameters, residuals, structure, outliers / readings)
    new_file = calibrated(problem, parameters, readings, notes)
    return Calibration(
        parameters=parameters,
        correlations=_strong_correlations(problem, fitted, covariance),
        residuals=residuals,
        readings=readings,
        outliers=outliers,
        line=new_file.line,
        advice=_advice(problem, new_file.line, fitted, undetermined),
        notes=notes,
        rig_file=new_file,
        _before=as_drawn,
        _after=problem,
    )


def _parameters(problem: Problem, sigmas: dict[str, float], undetermined: list[str]) -> dict[str, Parameter]:
    scales = {f"camera_scale{series.suffix}": series.pen_scale for series in problem.series}
    found = {}
    for name, about in problem.unknowns.items():
        scale = scales.get(name, 1.0)
        value = problem.values[name] * scale
        if about.unit == "deg":
            value = float(wrap_deg(value))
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
    main = np.flatnonzero(problem.spreads(fitted) < FREE)
    strong = []
    for first, second in combinations(main, 2):
        correlation = float(covariance[first, second] / (sigma[first] * sigma[second]))
        if abs(correlation) >= STRONG:
            strong.append((fitted[first], fitted[second], correlation))
    return sorted(strong, key=lambda pair: -abs(pair[2]))


def _as_drawn(problem: Problem, fitted: list[str]) -> Problem:
    """As drawn, but with the camera and the sensors' zeros placed as well as they can be."""
    as_drawn = copy.copy(problem)
    as_drawn.values = dict(problem.values)
    for name, about in problem.unknowns.items():
        # What is far beyond any build error, such as a crank sensor's own zero, stays as fitted.
        build_error = abs(problem.values[name] - about.drawn) < 6 * (1 + about.spread)
        if about.spread < FREE and build_error:
            as_drawn.values[name] = about.drawn
    as_drawn.regain([name for name in fitted if problem.unknowns[name].free])
    return as_drawn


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


def _advice(problem: Problem, built: Line, fitted: list[str], undetermined: list[str]) -> list[Advice]:
    """Given only if the line's shape is known: it was seen, or all proportions were fitted."""
    drawn = problem.rig.linkage
    dimensions = list(drawn.dimensions())
    any_fitted = any(name in fitted for name in dimensions)
    seen_across = any("x_mm" in series.columns or "across_mm" in series.columns for series in problem.series)
    proportions_known = not any(name in undetermined for name in dimensions if name not in datums(drawn))
    if any_fitted and (seen_across or proportions_known):
        return advise(built, dimensions, ADVICE_ERRORS * build_error_mm(drawn))
    return []

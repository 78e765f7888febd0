"""Chooses among the first guesses for one series, and finds the unit of a film that names none."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...controller import RigFile
from ...kinematics.linkages.base import lengths_mm
from ..readers.headings import LENGTHS
from . import uncertainty
from .effects import length_unit
from .initial_guess import SENSOR_BACKWARDS, Start, starts
from .loose_pins import Loading, loadings, plainest
from .noise import LEAST, Noise, rough_noise
from .parameters import of_play, unknowns
from .problem import Problem
from .selection import FEWEST_TO_CHOOSE, Choice, weigh_loadings, with_best_roughness
from .series import Series, rescaled

COARSE_ROWS = 400  # of each series, while the fit is still far off
HOPELESS = 4  # a guess that misses by this many times as much as another is given up
EVERYDAY_SHARE = 0.15  # of the logarithm of the odds against an odd reading: one film in ten is mirrored
UNSETTLING = 0.4  # odds
OTHER_LINKAGE_MM = 0.1
UNIT_TOLERANCE = 0.03  # share by which a film's scale may miss a unit of length and still be taken for it


class Rival(NamedTuple):
    """Another reading of a series. Odds are logarithms, against the reading that was chosen."""

    differs_in: frozenset[str]  # the columns that it takes the other way round
    by_readings: float
    overall: float  # with what it has to assume
    change_mm: dict[str, float]  # in each dimension

    @property
    def weight(self) -> float:
        """The share of its squared changes that goes into the variances."""
        # The plainer reading is chosen far more firmly than benches bear out.
        everyday = math.exp(min(self.by_readings + EVERYDAY_SHARE * (self.overall - self.by_readings), 0.0))
        cautious = uncertainty.CAUTION * math.exp(self.overall)
        return min(max(cautious, everyday if everyday > UNSETTLING else 0.0), 0.5)

    @property
    def unsettles(self) -> bool:
        """Whether it is so likely, and so different, that no advice can be given."""
        return self.weight > UNSETTLING and max(map(abs, self.change_mm.values())) > OTHER_LINKAGE_MM


class Chosen(NamedTuple):
    """The best reading of a series, its parameters' values, and the others."""

    series: Series
    values: dict[str, float]
    rivals: list[Rival]
    loading: Loading | None = None


def best_start(
    rig: RigFile, series: Series, fixed: Mapping[str, float], flips: Mapping[str, bool], notes: list[str]
) -> Chosen:
    """The plainest reading of a series, unless another fits clearly better."""
    options = starts(rig, series, flips)
    if np.isfinite(series.data).sum() < FEWEST_TO_CHOOSE:
        options = [start for start in options if start.oddness <= options[0].oddness + SENSOR_BACKWARDS]
    if len(options) == 1 and series.source.pen_unit is not None:
        return Chosen(options[0].series, options[0].values, [])
    fits = [(start, _first_fit(rig, start, fixed)) for start in options]
    least = min(_misfit(choice.problem) for _, choice in fits)
    fits = [(start, choice) for start, choice in fits if _misfit(choice.problem) <= HOPELESS * least]
    evidences = [0.0]
    if len(fits) > 1:
        closest, *others = sorted((choice for _, choice in fits), key=lambda choice: _misfit(choice.problem))
        approach_with_play(closest)
        # If that leaves only noise without any play, no other can do better with some.
        if closest.problem.loading or _has_structure(closest.problem):
            for choice in others:
                approach_with_play(choice, persist=_has_structure(closest.problem))
        evidences = _evidences([choice for _, choice in fits])
    overall = [evidence - start.oddness for evidence, (start, _) in zip(evidences, fits)]
    winner = int(np.argmax(overall))
    best, problem = fits[winner][0], fits[winner][1].problem

    rivals = []
    for index, (start, choice) in enumerate(fits):
        if index != winner:
            change = {
                name: choice.problem.values[name] - problem.values[name] for name in rig.linkage.dimensions()
            }
            odds = evidences[index] - evidences[winner], overall[index] - overall[winner]
            rivals.append(Rival(start.series.flipped ^ best.series.flipped, *odds, change))
    if "x_mm" in series.columns and series.source.pen_unit is None:
        return Chosen(
            *_with_unit_found(rig, best._replace(values=problem.values), notes), rivals, problem.loading
        )
    return Chosen(best.series, problem.values, rivals, problem.loading)


def approach_without_play(choice: Choice) -> None:
    """The first stage of a fit. What play does depends on the linkage and on the crank's angle."""
    spreads = choice.spreads()
    choice.problem.approach({name: spread for name, spread in spreads.items() if not of_play([name])})


def approach_with_play(choice: Choice, persist: bool = True) -> None:
    """The second stage: find the loads under which play would explain most, and fit it too.

    With `persist`, other loads are tried from the start if those leave a pattern.
    """
    problem = choice.problem
    if not (choice.fits("play") or problem.values["play"]):
        return
    without = dict(problem.values)
    for _ in range(2):  # a first fit that lacked play may have been bent out of shape
        log_odds, loading, _ = weigh_loadings(problem, choice.spreads())[0]
        unseen = log_odds < 0 and not problem.values["play"]
        if unseen or loading == problem.loading:
            break
        _approach_under(choice, loading, problem.values)
    if not (persist and problem.loading) or not (problem.values["play"] < 0 or _has_structure(problem)):
        return
    # It may have been bent so far that the wrong loads were chosen. Start afresh with each of the usual ones.
    tried = [(problem.values["play"] < 0, _misfit(problem), problem.loading, problem.values)]
    drawn = {
        name: problem.unknowns[name].drawn
        for name in problem.rig.linkage.dimensions()
        if name in choice.basic
    }
    for loading in plainest(loadings(problem.rig.settings.load)):
        _approach_under(choice, loading, without | drawn)
        tried.append((problem.values["play"] < 0, _misfit(problem), loading, problem.values))
    _, _, loading, problem.values = min(tried, key=lambda each: each[:2])
    problem.load_pins(loading)
    problem.approach(choice.spreads())


def _approach_under(choice: Choice, loading: Loading, values: dict[str, float]) -> None:
    choice.problem.values = values | {"play_drag": 0.0}
    choice.problem.load_pins(loading)
    choice.problem.approach(choice.spreads())


def _has_structure(problem: Problem) -> bool:
    problem.reweigh()
    return uncertainty.structure(problem).marked


def _first_fit(rig: RigFile, start: Start, fixed: Mapping[str, float]) -> Choice:
    series = start.series
    problem = Problem(rig, [series.thinned(COARSE_ROWS)], unknowns(rig, [series]), start.values | dict(fixed))
    choice = Choice.everything(problem, fixed)
    approach_without_play(choice)
    return choice


def _misfit(problem: Problem) -> float:
    """The geometric mean of the channels' noise."""
    sigmas = [
        rough_noise(misses, present, np.full(present.shape[1], LEAST)).own
        for misses, present in zip(problem.residuals(), problem.present)
    ]
    return math.exp(np.log(np.concatenate(sigmas)).mean())


def _evidences(choices: list[Choice]) -> list[float]:
    """Of several fits to the same rows, all judged by the noise and the outliers of the closest."""
    closest = min((choice.problem for choice in choices), key=_misfit)
    closest.reweigh()
    widening = uncertainty.structure(closest).widening
    judged = closest.noises[0]
    found = []
    for choice in choices:
        problem = choice.problem
        problem.reweigh()
        problem.noises = [Noise(judged.own, judged.crank_deg, problem.noises[0].gain, judged.seen)]
        problem.widening = widening
        problem.regain(choice.spreads())
        found.append(with_best_roughness(choice, problem.linear(choice.spreads()))[1])
    return found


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

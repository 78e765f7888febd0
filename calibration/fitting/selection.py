"""Decides which effects the readings call for, and how roughly the linkage was built."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...kinematics.plane import Array
from ..readers.measurements import over_backdrop
from .effects import LENS, TILT, Effect, effects, has_size
from .linear import Estimate, Linear
from .loose_pins import Loading, loadings, shifted
from .parameters import FREE, OWN_ZERO_DEG, of_play
from .problem import Problem

# How many usual errors a build's parts may be off by, and the chance of each before the readings are seen.
ROUGHNESS = {1.0: 0.6, 2.0: 0.2, 4.0: 0.13, 8.0: 0.07}
FIRST_ROUGHNESS = 4.0
CALLED_FOR = math.log(50)  # the odds, as a logarithm, from which an effect is fitted
FEWEST_TO_CHOOSE = 24  # readings; fewer than this fit any effect, whether the bench has it or not
BEYOND_DOUBT = 300.0  # odds, as a logarithm, that no second look is going to overturn
FAINT_PLAY = 0.03  # share of the usual
PLAUSIBLE = math.log(20)  # the odds within which a larger size is preferred to the likeliest


@dataclass(frozen=True)
class Choice:
    """What to fit. `sizes` has, for each of the `effects` that is fitted, the spreads of its parameters."""

    problem: Problem
    basic: list[str]  # parameters that belong to no effect
    effects: list[Effect]
    sizes: dict[Effect, dict[str, float]]
    roughness: float = FIRST_ROUGHNESS

    @classmethod
    def everything(cls, problem: Problem, fixed: Collection[str]) -> "Choice":
        """Every effect at its largest, as a fit needs at first."""
        possible = effects(problem.rig, problem.series, problem.unknowns, fixed)
        left_out = {
            *fixed,
            *of_play(problem.unknowns),
            *(name for effect in possible for name in effect.names),
        }
        left_out |= {f"camera_scale{series.suffix}" for series in problem.series if has_size(series)}
        for series in problem.series:
            if over_backdrop(series.source):  # which has already shown the tilt and the lens
                left_out |= {name + series.suffix for name in (*TILT, *LENS)}
        basic = [name for name in problem.unknowns if name not in left_out]
        return cls(problem, basic, possible, {effect: effect.sizes[-1] for effect in possible})

    def spread(self, name: str) -> float:
        """Of a parameter that belongs to no effect."""
        about = self.problem.unknowns[name]
        own_zero = name == "crank_zero" and abs(self.problem.values[name]) > OWN_ZERO_DEG
        return FREE if about.free or own_zero else about.rough_spread(self.roughness)

    def spreads(self) -> dict[str, float]:
        """Of all that is to be fitted."""
        found = {name: self.spread(name) for name in self.basic}
        for size in self.sizes.values():
            for name, spread in size.items():
                if name not in self.basic:
                    found[name] = math.hypot(found.get(name, 0.0), spread)
        return found

    def fits(self, kind: str) -> list[Effect]:
        """The effects of one kind that are fitted."""
        return [effect for effect in self.sizes if effect.kind == kind]

    def with_size(self, effect: Effect, size: dict[str, float] | None) -> "Choice":
        """With an effect at another size, or without it."""
        sizes = {other: spreads for other, spreads in self.sizes.items() if other is not effect}
        return replace(self, sizes=sizes | {effect: size} if size else sizes)


def choose(choice: Choice, linear: Linear) -> Choice:
    """Drops the least needed effect until all that are left are called for, then takes any back that is."""
    while True:
        choice = with_best_roughness(choice, linear)[0]
        odds = {}
        for effect in choice.effects:
            if effect in choice.sizes:
                odds[effect], size = _odds(choice, linear, effect)
                choice = choice.with_size(effect, size)
        weakest = min(odds, key=lambda effect: odds[effect], default=None)
        if weakest is None or odds[weakest] >= CALLED_FOR:
            break
        choice = choice.with_size(weakest, None)
    for effect in choice.effects:
        if effect not in choice.sizes:
            log_odds, size = _odds(choice, linear, effect)
            choice = choice.with_size(effect, size if log_odds >= CALLED_FOR else None)
    return with_best_roughness(_without_faint_play(choice, linear), linear)[0]


def _without_faint_play(choice: Choice, linear: Linear) -> Choice:
    """Under some load or other, a micrometre of play can follow the noise. No pin is as tight as that."""
    for effect in choice.fits("play"):
        if effect.chance < 1 and not choice.fits("unequal play"):
            play_mm = linear.estimate(choice.spreads()).of(["play"])[0][0]
            if abs(play_mm) < FAINT_PLAY * choice.sizes[effect]["play"]:
                return choice.with_size(effect, None)
    return choice


def second_look(choice: Choice, linear: Linear) -> bool:
    """Refit without a doubtful flaw of the camera. Returns whether it can go, and then keeps that fit.

    `linear` holds only near the fit, which may have slid a long way where a flaw and a length look alike.
    """
    for effect in choice.fits("lens") + choice.fits("tilt"):
        if _odds(choice, linear, effect)[0] > BEYOND_DOUBT:
            continue
        plainer = replace(choice, problem=copy.copy(choice.problem)).with_size(effect, None)
        problem = plainer.problem
        left_out = {name for each in choice.effects for name in each.names} - plainer.spreads().keys()
        problem.values = problem.values | {name: problem.unknowns[name].drawn for name in left_out}
        problem.regain(plainer.spreads())
        if _odds(plainer, problem.linear(choice.spreads()), effect)[0] < CALLED_FOR:
            choice.problem.values = problem.values
            return True
    return False


def with_best_roughness(choice: Choice, linear: Linear) -> tuple[Choice, float]:
    """With the root-mean-square of the likely roughnesses; and the evidence for any roughness."""
    evidences = np.array(
        [
            linear.estimate(replace(choice, roughness=roughness).spreads()).evidence + math.log(chance)
            for roughness, chance in ROUGHNESS.items()
        ]
    )
    total = float(np.logaddexp.reduce(evidences))
    roughness = math.sqrt(np.exp(evidences - total) @ np.square(list(ROUGHNESS)))
    return replace(choice, roughness=roughness), total


def ways_to_have(choice: Choice, linear: Linear, effect: Effect) -> Iterator[tuple[float, Estimate]]:
    """For each size of an effect: the logarithm of the odds on it, against no such effect, and the fit."""
    without = linear.estimate(choice.with_size(effect, None).spreads()).evidence
    prior = math.log(effect.chance / max(1 - effect.chance, 1e-9) / len(effect.sizes))
    for size in effect.sizes:
        estimate = linear.estimate(choice.with_size(effect, size).spreads())
        log_odds = estimate.evidence - without + prior
        if effect.kind == "play" and effect.chance < 1:
            log_odds += _for_positive(estimate, "play")
        yield log_odds, estimate


def weigh_loadings(
    problem: Problem, spreads: Mapping[str, float], left_out: Mapping[str, float] | None = None
) -> list[tuple[float, Loading, Estimate]]:
    """Each loading, the likeliest first, between the log-odds on it against no play and its fit.

    The parameters that are `left_out` count as drawn, wherever they now stand.
    """
    options = loadings(problem.rig.settings.load)
    others = {name: spread for name, spread in spreads.items() if not of_play([name])}
    # Linear about no play, so that each loading is judged alone.
    with_play = problem.values
    problem.values = with_play | dict.fromkeys(of_play(with_play), 0.0)
    columns = {str(index): column for index, column in enumerate(_play_columns(problem, options))}
    linear = problem.linear({**(left_out or {}), **others}, columns)
    problem.values = with_play

    without = linear.estimate(others).evidence
    found = []
    for index, loading in enumerate(options):
        estimate = linear.estimate(others | {str(index): problem.unknowns["play"].spread})
        evidence = estimate.evidence - without + _for_positive(estimate, str(index))
        found.append((evidence + math.log(loading.chance), loading, estimate))
    return sorted(found, key=lambda option: -option[0])


def _play_columns(problem: Problem, options: list[Loading]) -> list[Array]:
    """The jacobian's column for play, under each loading."""
    step = problem.unknowns["play"].step
    pins = problem.pin_model()
    tables = [pins.table(loading, {"play": step}) for loading in options]
    slopes = []
    for series, model in zip(problem.series, problem.models()):
        here = series.residuals(model, problem.values)
        direction = series.direction(problem.values)
        moved = [shifted(model, pins.shifts(table, model["crank_deg"], direction)) for table in tables]
        slopes.append(np.array([(series.residuals(each, problem.values) - here) / step for each in moved]))
    return list(problem.jacobian(slopes).T)


def _odds(choice: Choice, linear: Linear, effect: Effect) -> tuple[float, dict[str, float]]:
    """The logarithm of the odds on an effect of any size, and the largest size that is plausible."""
    log_odds = [each for each, _ in ways_to_have(choice, linear, effect)]
    total = float(np.logaddexp.reduce(log_odds))
    if effect.chance == 1 or (effect.kind == "play" and choice.fits("unequal play")):
        total = math.inf
    elif choice.problem.count < FEWEST_TO_CHOOSE or (
        effect.kind == "unequal play" and not choice.fits("play")
    ):
        total = -math.inf
    plausible = [size for size, each in zip(effect.sizes, log_odds) if each > max(log_odds) - PLAUSIBLE]
    return total, plausible[-1]


def _for_positive(estimate: Estimate, name: str) -> float:
    """What the evidence gains or loses because a parameter cannot be negative."""
    from scipy.special import log_ndtr

    offset, variance = estimate.of([name])
    return float(math.log(2) + log_ndtr(offset[0] / math.sqrt(variance[0, 0])))

"""Finds the one fault, or the two, that explain a log best, and those that would do as well."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kinematics import InputError
from ...kinematics.plane import Array
from ..result import Cause
from .causes import CAUSES
from .hypothesis import Change, Hypothesis
from .scoring import Fault, Scorer, Verdict
from .trial import Trial
from .zeros import wrong_zeros

TIE = 6.0  # explanations whose costs are this close cannot be told apart
NOT_RULED_OUT = 20.0  # and within this, the model's own errors could have decided between them
FIRSTS = 3  # causes, the best alone, beside each of which a second is sought
SECOND = 8.0  # by which a second fault must lower the cost
UNUSUAL = 60.0
# The error that a fault must make, as a share of a tolerance, to be named alone or as one of two.
NOTABLE = 0.4
NOTABLE_SECOND = 0.7
ONSET_COMPLEXITY = 2.5  # for the choice of the moment at which a fault set in


class Option(NamedTuple):
    """A fault, how many tolerances of error it makes, and the fit that has it."""

    fault: Fault
    effect: float
    verdict: Verdict


class Finding(NamedTuple):
    """The best fit. For each of its faults, `options` has that one and then any that fit as well."""

    verdict: Verdict
    options: list[list[Option]]


def search(scorer: Scorer, sound_cost: float) -> Finding | None:
    """None if no fault of any notable size fits at all."""
    singles = [
        option for option in _options(scorer, scorer.trial, None) if option.verdict.cost < sound_cost + TIE
    ]
    if not singles:
        return None
    best = Finding(singles[0].verdict, [_tied(singles)])
    alone_cost = best.verdict.cost
    pairs = []
    leads = singles[:FIRSTS]
    leads += [each for each in _sudden(scorer) if all(each.fault.cause != lead.fault.cause for lead in leads)]
    for first in leads:
        if seconds := _beside(scorer.trial, first.fault, first.verdict):
            alone_cost = min(alone_cost, seconds[0])
            pairs.append(seconds[1])
    pairs = [options for options in pairs if options]
    if not pairs:
        return best
    seconds_found = min(pairs, key=lambda options: options[0].verdict.cost)
    second = seconds_found[0]
    if second.verdict.cost > alone_cost - SECOND:
        return best
    # The first was fitted with the second still in the readings, so it is looked for again.
    again = _beside(scorer.trial, second.fault, second.verdict)
    firsts = again[1] if again else []
    same_jump = firsts and all(each.hypothesis.jumps for each in (firsts[0].fault, second.verdict.faults[0]))
    if not same_jump and (not firsts or firsts[0].verdict.cost > second.verdict.cost + TIE):
        fault = second.verdict.faults[0]
        firsts = [Option(fault, _effect(scorer.trial, second.verdict, 0), second.verdict)]
    both = sorted([_tied(firsts), _tied(seconds_found)], key=lambda options: -options[0].effect)
    least = _least_effect(scorer.trial, second.verdict, alone_cost)
    notable = [options for options in both if options[0].effect >= least]
    if len(notable) < 2 and both[0][0].fault.cause.cause == singles[0].fault.cause.cause:
        return best
    verdict = min(firsts[0].verdict, second.verdict, key=lambda each: each.cost)
    if len(notable) == 2:
        for pair in (options[0].verdict for options in pairs):
            if pair.cost <= verdict.cost + NOT_RULED_OUT:
                _add_as_rivals(scorer.trial, pair, notable)
    return Finding(verdict, notable or both[:1])


def _least_effect(trial: Trial, pair: Verdict, alone_cost: float) -> float:
    """That a fault must have to be named as one of two, and not to be taken for an ordinary error."""
    stalled = any(fault.hypothesis.least_misfit for fault in pair.faults)
    if stalled or not trial.sweeps:  # little can then be seen, and ordinary errors may fill a limit
        return 1.0
    unusual = pair.cost < alone_cost - UNUSUAL  # no ordinary error lowers the cost so much
    return NOTABLE if unusual else NOTABLE_SECOND


def _add_as_rivals(trial: Trial, pair: Verdict, named: list[list[Option]]) -> None:
    """Put each cause of another pair that is not yet named beside a fault that this pair does without."""
    in_pair = [fault.cause.cause for fault in pair.faults]
    replaced = [options for options in named if options[0].fault.cause.cause not in in_pair]
    known = {"unknown", *(option.fault.cause.cause for options in named for option in options)}
    new = [index for index, name in enumerate(in_pair) if name not in known]
    for options, index in zip(replaced, new):
        if (effect := _effect(trial, pair, index)) >= NOTABLE:
            options.append(Option(pair.faults[index], effect, pair))


def _beside(trial: Trial, known: Fault, verdict: Verdict) -> tuple[float, list[Option]] | None:
    """The cost of a known fault alone, and the options for a second."""
    try:
        given = trial.given([known.change, Change(verdict.rezero)])
        scorer = Scorer(trial, about=given)
    except InputError:  # such a linkage's pins cannot be worked out
        return None
    alone = scorer.judge(None, known, refit=True)
    options = _options(scorer, given, known)
    return alone.cost if alone else np.inf, options


def _options(scorer: Scorer, trial: Trial, known: Fault | None) -> list[Option]:
    """The best fit of each cause that makes a notable error, the best first."""
    fits = filter(None, (scorer.judge(hypothesis, known) for hypothesis in _hypotheses(trial)))
    verdicts = [each for each in fits if not (known and _same(known.cause, each.faults[-1].cause))]
    options = _best_of_each(scorer.trial, verdicts)
    if known and len(known.values):
        options = _best_of_each(
            scorer.trial, [_together(scorer, each.verdict) for each in options[: 2 * FIRSTS]]
        )
    return options


def _best_of_each(trial: Trial, verdicts: list[Verdict]) -> list[Option]:
    options: dict[str, Option] = {}
    for verdict in sorted(verdicts, key=lambda verdict: verdict.cost):
        fault = verdict.faults[-1]
        if fault.cause.cause not in options and (effect := _effect(trial, verdict, -1)) >= NOTABLE:
            options[fault.cause.cause] = Option(fault, effect, verdict)
    return list(options.values())


def _sudden(scorer: Scorer) -> list[Option]:
    """A jump is plain to see, though it may fit badly until the other fault is found too."""
    hypotheses = [each for kind in CAUSES if kind.sudden for each in kind.events(scorer.trial) if each.jumps]
    return _best_of_each(scorer.trial, list(filter(None, map(scorer.judge, hypotheses))))


def _together(scorer: Scorer, verdict: Verdict) -> Verdict:
    known, new = verdict.faults
    refitted = scorer.judge(replace(new.hypothesis, start=new.values.tolist()), known, refit=True)
    return refitted if refitted and refitted.cost < verdict.cost else verdict


def _same(first: Cause, second: Cause) -> bool:
    """Whether two causes are one fault. Only sensors can each have the same one."""
    of_sensors = first.cause in ("reversed_sensor", "eccentric_encoder") and first.where != second.where
    return first.cause == second.cause and not of_sensors


def _effect(trial: Trial, verdict: Verdict, index: int) -> float:
    """The largest error that one of a fit's faults adds to any column, in tolerances."""
    faults = list(verdict.faults)
    faults.pop(index)
    without = trial.readings(*(fault.change for fault in faults))
    skipped = verdict.faults[index].hypothesis.skipped
    counted = True if skipped is None or skipped.all() else ~skipped
    shares = [0.0]
    for column, added in trial.between(verdict.readings, without).items():
        added = added[np.isfinite(trial.data[column]) & counted]
        if not len(added):
            continue
        if column in verdict.zeros or column in trial.evidence.any_zero:
            added = np.unwrap(added, period=360) if column.endswith("_deg") else added
            shares.append(np.ptp(added) / trial.tolerance[column])
        else:
            shares.append(np.abs(added).max() / trial.tolerance[column])
    if verdict.faults[index].hypothesis.moves_pen_unseen and "x_mm" not in trial.columns:
        moved = sum((verdict.readings[column] - without[column]) ** 2 for column in ("x_mm", "y_mm"))
        shares.append(np.sqrt(np.max(moved)) / trial.evidence.tolerance("along_mm"))
    return float(max(shares))


def _tied(options: list[Option]) -> list[Option]:
    best, *others = options
    close = [option for option in others if option.verdict.cost <= best.verdict.cost + NOT_RULED_OUT]
    return [best, *(option for option in close if option.fault.cause.cause != "unknown")]


def _hypotheses(trial: Trial) -> Iterator[Hypothesis]:
    yield from wrong_zeros(trial)
    for kind in CAUSES:
        yield from kind.events(trial)
    for kind in CAUSES:
        yield from kind.lasting(trial, 0)
    if row := trial.onset():
        for kind in CAUSES:
            yield from (_from_row(trial, hypothesis, row) for hypothesis in kind.lasting(trial, row))


def _from_row(trial: Trial, whole: Hypothesis, row: int) -> Hypothesis:
    """The same fault, on a rig that was sound until that row."""

    def describe(values: Array) -> Cause | None:
        cause = whole.describe(values)
        if not (cause and trial.timed):
            return cause
        began_s = float(trial.t[row])
        return replace(cause, began_s=began_s, evidence=f"{cause.evidence}, from {began_s:.2f} s")

    complexity = whole.complexity + ONSET_COMPLEXITY
    return replace(whole, row=row, describe=describe, complexity=complexity, at_homing=False)

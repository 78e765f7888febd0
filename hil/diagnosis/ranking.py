"""Names the cause of a failed check, from the readings alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...controller.runlog import Readings
from ...controller.sensors.channels import USUAL_COLUMNS, channel_of, usable_columns
from ...kinematics.plane import Array
from ..evidence import Evidence
from ..result import Cause
from .causes import CAUSES
from .scoring import Scorer, Verdict
from .trial import Hypothesis, Trial, exactly

LEAST_ROWS = 5
TIE = 4.0  # explanations whose costs are this close cannot be told apart
CLEAR = 10 * TIE  # by which a fault must cost less than no fault
EXPLAINED = 0.9  # the share of the excess misfit that a cause must account for
SOUND = 2.0  # a misfit that a sound rig may show
ONSET_COMPLEXITY = 2.5  # for the choice of the moment at which a fault set in


def unknown(evidence: str, advice: str) -> Cause:
    """The cause that is given when none can be named."""
    return Cause("unknown", None, "", evidence, advice)


def diagnose(evidence: Evidence) -> list[Cause]:
    """The likeliest cause of what a log shows, followed by any that fit it as well."""
    if evidence.reference is None or len(evidence.t) < LEAST_ROWS:
        too_few = "the log has too few readings with a crank angle to explain"
        return [unknown(too_few, "Log a stroke with `linkrig run`.")]
    for kind in CAUSES:
        if causes := kind.evident(evidence):
            return causes
    trial = Trial(evidence)
    if not trial.columns or len(trial.t) < LEAST_ROWS:
        return [unknown("the log has no sensor to compare with the crank's angle", "Add a sensor.")]
    return _best_fitting(trial)


def _best_fitting(trial: Trial) -> list[Cause]:
    scorer = Scorer(trial)
    offsets = unknown(
        "a sensor is off by a constant amount",
        "Check its zero. For a camera with a frame of its own, use --align.",
    )
    sound = scorer.judge(exactly(trial.sound, offsets, 0), free_zeros=False)
    shifted = scorer.judge(exactly(trial.sound, offsets, 2 + len(trial.columns), tuple(trial.columns)))
    assert sound and shifted
    faults = filter(None, map(scorer.judge, _hypotheses(trial)))
    verdicts = sorted([shifted, *faults], key=lambda verdict: verdict.cost)
    best = verdicts[0]
    clear = best.cost <= sound.cost - CLEAR
    if sound.misfit < SOUND and not clear:
        advice = "The limit may be tighter than the design or the sensors allow."
        return [unknown("the readings agree with the model", advice)]
    if best.misfit > SOUND + (1 - EXPLAINED) * sound.misfit or not clear:
        advice = "Look at the plots (--report) for play, vibration or two faults at once."
        return [unknown("no single known fault fits the readings", advice)]
    tied = {best.cause.cause: best}
    for verdict in verdicts:
        if verdict.cost <= best.cost + TIE and verdict is not shifted:
            tied.setdefault(verdict.cause.cause, verdict)
    others = list(tied.values())[1:]
    if not others:
        return [best.cause]
    return [
        replace(verdict.cause, settled_by=_telling_sensor(trial, best, rival))
        for verdict, rival in zip([best, *others], [others[0], *others])
    ]


def _hypotheses(trial: Trial) -> Iterator[Hypothesis]:
    for kind in CAUSES:
        yield from kind.events(trial)
    for kind in CAUSES:
        yield from kind.lasting(trial, 0)
    if row := trial.onset():
        for kind in CAUSES:
            yield from (_from_row(trial, hypothesis, row) for hypothesis in kind.lasting(trial, row))


def _from_row(trial: Trial, whole: Hypothesis, row: int) -> Hypothesis:
    """The same fault, on a rig that was sound until that row."""
    later = np.arange(len(trial.t)) >= row

    def model(values: Array) -> Readings:
        faulty = whole.model(values)
        return {column: np.where(later, faulty[column], trial.sound[column]) for column in faulty}

    def describe(values: Array) -> Cause:
        cause = whole.describe(values)
        if not trial.timed:
            return cause
        began_s = float(trial.t[row])
        return replace(cause, began_s=began_s, evidence=f"{cause.evidence}, from {began_s:.2f} s")

    return replace(whole, model=model, describe=describe, complexity=whole.complexity + ONSET_COMPLEXITY)


def _telling_sensor(trial: Trial, first: Verdict, second: Verdict) -> str:
    """The missing channel on which two explanations differ most."""
    present = set(trial.columns)
    if not trial.commanded:
        present.add("crank_deg")
    missing = [column for column in usable_columns(trial.rig, USUAL_COLUMNS) if column not in present]
    if not missing:
        return "any, with finer resolution"
    return channel_of(max(missing, key=lambda c: float(np.std(first.readings[c] - second.readings[c]))))

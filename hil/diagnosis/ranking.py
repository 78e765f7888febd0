"""Names the causes of a failed check, from the readings alone."""

from dataclasses import replace

import numpy as np

from ...controller.sensors.channels import USUAL_COLUMNS, channel_of, columns_of, usable_columns
from ..evidence import Evidence
from ..result import Cause
from .causes import CAUSES
from .causes.joint_play import JointPlay
from .causes.lost_steps import LostSteps
from .causes.overload import MOTOR_SENSOR, Overload, beside_backlash, could_be_friction
from .causes.reversed_sensor import ReversedSensor, counts_backwards, crank_reads_backwards
from .causes.stray_readings import StrayReadings, strays_in_words
from .causes.wrong_step_scale import WrongStepScale
from .scoring import Scorer
from .search import NOTABLE_SECOND, SECOND, Option, search
from .trial import Trial

LEAST_ROWS = 5
BACKWARDS = (ReversedSensor.name, WrongStepScale.name)  # the causes of a crank that reads so
FALLING_S = 0.4  # that a motor may take to fall out of step
# Of a log before a stall, to look for another fault in it.
LEAST_EARLIER_ROWS = 30
LEAST_EARLIER_DEG = 10.0
RATTLE_SPANS = 1.5  # of a column's other misses
FAINT_STRAYS = 3.0  # tolerances
SOUND = 2.0  # a misfit that a sound rig may show


def unknown(evidence: str, advice: str) -> Cause:
    """The cause that is given when none can be named."""
    return Cause("unknown", None, "", evidence, advice)


def diagnose(evidence: Evidence, silent: Cause | None = None) -> list[Cause]:
    """The likeliest cause of what a log shows, or both of two, followed by any that fit as well.

    `silent` is the cause for a sensor that is known to have given no readings for a time.
    """
    plain = [silent] if silent else []
    if evidence.reference is None or len(evidence.t) < LEAST_ROWS:
        too_few = "the log has too few readings with a crank angle to explain"
        advice = "Log a stroke with `linkrig run`."
        if "x_mm" in evidence.readings and not evidence.aligned:
            advice += " If x and y are in a frame of their own, as those of `linkrig track` are, add --align."
        return plain or [unknown(too_few, advice)]
    for kind in CAUSES:
        plain = plain or kind.evident(evidence)
    rivals = plain[1:]
    plain = plain[:1] + strays_in_words(evidence)
    may_be_stuck = any(rival.cause == Overload.name for rival in rivals)
    if plain and (plain[0].where is None or may_be_stuck):  # then the readings say no more
        return plain + rivals
    if plain and plain[0].began_s is not None and plain[0].cause != StrayReadings.name:
        evidence = evidence.without(columns_of(str(plain[0].where)), plain[0].began_s)
    trial = Trial(evidence)
    if not trial.columns or len(trial.t) < LEAST_ROWS:
        no_sensor = unknown("the log has no sensor to compare with the crank's angle", "Add a sensor.")
        return plain + rivals or [no_sensor]
    fitted, tied = _best_fitting(trial, beside_another=bool(plain))
    trial, fitted, tied = _past_a_gross_fault(trial, fitted, tied)
    if not evidence.strays:  # a reversed sensor may have hidden some
        plain += strays_in_words(trial.evidence)
    if any(cause.cause == JointPlay.name for cause in fitted) and _could_be_pins(evidence):
        plain = [cause for cause in plain if cause.cause != StrayReadings.name]
    faint = all(strays.size < FAINT_STRAYS * evidence.tolerance(c) for c, strays in evidence.strays.items())
    leading = fitted + plain if evidence.strays and faint else plain + fitted
    causes = leading + rivals + tied
    return beside_backlash(trial, causes)


def _past_a_gross_fault(
    trial: Trial, fitted: list[Cause], tied: list[Cause]
) -> tuple[Trial, list[Cause], list[Cause]]:
    """Look again for a second fault, where a reversed sensor or a stall would hide one.

    Returns the log as it is now understood, the faults, and their rivals.
    """
    if crank_reads_backwards(trial) and not {cause.cause for cause in fitted} & set(BACKWARDS):
        fitted, tied = [counts_backwards("crank", alone=not trial.sees_links)], []
    for cause in fitted:
        if cause.cause == ReversedSensor.name and not cause.settled_by and cause.where in trial.channels:
            if not trial.sweeps:
                break
            mended = Trial(trial.evidence.turned_round(columns_of(cause.where)))
            others, tied = _best_fitting(mended, beside_another=True)
            return mended, [cause, *others[:1]], tied
        if cause.cause == Overload.name and cause.began_s is not None:
            if not (others := _before_a_stall(trial, cause.began_s)):
                break
            lost = [each for each in tied if each.cause == LostSteps.name]
            return trial, [cause, others[0]], lost + others[1:]
    return trial, fitted, tied


def _before_a_stall(trial: Trial, stalled_s: float) -> list[Cause]:
    """Another fault that the log shows until then, followed by any that fit as well."""
    until_s = stalled_s - FALLING_S
    earlier = trial.crank[trial.t < until_s]
    if len(earlier) < LEAST_EARLIER_ROWS or np.ptp(earlier) < LEAST_EARLIER_DEG:
        return []
    before = Trial(trial.evidence.without(tuple(trial.columns), until_s))
    if not before.columns:
        return []
    fitted, tied = (
        [cause for cause in causes if cause.cause != Overload.name and not could_be_friction(trial, cause)]
        for causes in _best_fitting(before, beside_another=True)
    )
    return [fitted[0], *tied] if fitted else []


def _could_be_pins(evidence: Evidence) -> bool:
    """Whether the wild readings are no larger than the jumps of pins that rattle in their holes."""
    misses = {column: evidence.miss(column) for column in evidence.strays}
    return all(
        strays.size < RATTLE_SPANS * (np.nanmax(misses[column]) - np.nanmin(misses[column]))
        for column, strays in evidence.strays.items()
    )


def _best_fitting(trial: Trial, *, beside_another: bool) -> tuple[list[Cause], list[Cause]]:
    """The faults, and the causes that follow from them or fit as well."""
    scorer = Scorer(trial)
    sound = scorer.judge(None)
    finding = search(scorer, sound.cost) if sound else None
    if finding and sound and not (beside_another and finding.verdict.cost > sound.cost - SECOND):
        share = min(fault.hypothesis.explains for fault in finding.verdict.faults)
        fits = finding.verdict.misfit <= SOUND + (1 - share) * trial.raw_misfit
        least = NOTABLE_SECOND if beside_another else 0.0
        faults = [options for options in finding.options if options[0].effect >= least]
        following = [options for options in faults if options[0].fault.hypothesis.least_misfit]
        if following and finding.verdict.misfit > following[0][0].fault.hypothesis.least_misfit + SOUND:
            faults = following  # a fault that fits anything vouches for no other
        if fits and faults:
            named = [_with_rivals(trial, options) for options in faults]
            leading = [causes[0] for causes in named]
            names = {cause.cause for cause in leading}
            rivals = {cause.cause: cause for causes in named for cause in causes[1:]}
            return leading, [cause for name, cause in rivals.items() if name not in names]
    if beside_another:
        return [], []
    if sound and sound.misfit < SOUND:
        advice = "The limit may be tighter than the design, the build or the sensors allow."
        step_mm = trial.rig.settings.motor.step_deg * trial.evidence.most_mm_a_degree
        if trial.evidence.tolerance("along_mm") < 2 * step_mm:
            advice += f" One step alone moves the pen by up to {step_mm:.2g} mm."
        return [
            unknown("the readings agree with the model, but for small errors of several kinds", advice)
        ], []
    advice = "Look at the plots (--report) for vibration, a noisy sensor or many faults at once."
    return [unknown("no known fault, nor any two, fits the readings", advice)], []


def _with_rivals(trial: Trial, options: list[Option]) -> list[Cause]:
    best, *others = options
    causes = [best.fault.cause]
    if others:
        causes = [
            replace(option.fault.cause, settled_by=_telling_sensor(trial, best, rival))
            for option, rival in zip(options, [others[0], *others])
        ]
        causes[1:] = [replace(cause, evidence=f"or else {cause.evidence}") for cause in causes[1:]]
    named = {cause.cause for cause in causes}
    return causes + [cause for cause in best.fault.hypothesis.also if cause.cause not in named]


def _telling_sensor(trial: Trial, first: Option, second: Option) -> str:
    """The missing channel on which two explanations differ most."""
    if {first.fault.cause.cause, second.fault.cause.cause} == {"backlash", "overload"}:
        return MOTOR_SENSOR
    present = set(trial.columns)
    if not trial.commanded:
        present.add("crank_deg")
    if "x_mm" in present or {"along_mm", "across_mm"} <= present:  # either shows all that the other would
        present |= {"x_mm", "y_mm", "along_mm", "across_mm"}
    missing = [column for column in usable_columns(trial.rig, USUAL_COLUMNS) if column not in present]
    if not missing:
        return "any, with finer resolution"
    one, other = first.verdict.readings, second.verdict.readings
    return channel_of(
        max(missing, key=lambda column: float(np.sqrt(np.mean((one[column] - other[column]) ** 2))))
    )

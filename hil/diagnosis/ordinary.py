"""The small errors that every sound rig has, for which no fault is to be blamed."""

from dataclasses import replace

import numpy as np

from ...controller.runlog import Readings
from ...controller.sensors.channels import build_error_mm
from .hypothesis import Change, Supposed
from .load_shapes import steady_loads
from .trial import Trial

# The standard deviation of each kind, as a share of the tolerance of the column that it moves most.
LENGTHS_SHARE = 0.25
PLAY_SHARE = 0.35
HOME_SHARE = 0.1
BACKLASH_SHARE = 0.15
ZERO_SHARE = 0.1
TAKE_UP_DEG = 0.5  # over which a small lag may change sign
DELAY_S = 0.001  # how far a sensor's delay may be from the declared one
ANY_ZERO = 100.0  # deg or mm
NUDGE_MM = 1e-3


def ordinary_errors(trial: Trial) -> list[Readings]:
    """What one standard deviation of each adds to the columns."""
    still = dict.fromkeys(trial.columns, np.zeros(len(trial.t)))
    found = []
    for column in trial.columns:
        zero = ANY_ZERO if column in trial.evidence.any_zero else ZERO_SHARE * trial.tolerance[column]
        found.append(still | {column: still[column] + zero})
        if trial.timed:
            spans = np.gradient(trial.t)
            speed = np.gradient(trial.crank) / np.where(spans > 0, spans, np.inf)
            found.append(still | {column: DELAY_S * speed * trial.by_crank[column]})
    if trial.evidence.aligned:
        found += _frames(trial, still)
    if trial.commanded:
        ways = [
            trial.heading,
            trial.way_through(TAKE_UP_DEG),
            np.ones(len(trial.t)),
            *steady_loads(trial, trial.heading),
        ]
        lags = [{column: way * gain for column, gain in trial.by_crank.items()} for way in ways]
        found += _scaled(trial, lags, BACKLASH_SHARE)
    if trial.sees_links:
        others = {column: trial.by_crank[column] for column in trial.columns if column != "crank_deg"}
        found += _scaled(trial, [still | others], HOME_SHARE)
        lengths = [_by_length(trial, name) for name in trial.rig.linkage.dimensions()]
        found += _scaled(trial, lengths, LENGTHS_SHARE, build_error_mm(trial.rig.linkage))
        found += _scaled(
            trial, list(trial.play_shapes.values()), PLAY_SHARE, build_error_mm(trial.rig.linkage)
        )
    return found


def _frames(trial: Trial, still: Readings) -> list[Readings]:
    """Each zero that aligning set, and a camera's turn. A fault would have swayed them by any amount."""
    found = [still | {column: still[column] + ANY_ZERO} for column in trial.columns if column != "crank_deg"]
    if "x_mm" in trial.columns:
        x_mm, y_mm = (np.nan_to_num(trial.data[column]) for column in ("x_mm", "y_mm"))
        found.append(still | {"x_mm": -y_mm, "y_mm": x_mm})
    return found


def _by_length(trial: Trial, name: str) -> Readings:
    def longer(rig: Supposed) -> Supposed:
        length_mm = rig.linkage.dimensions()[name] + NUDGE_MM
        return replace(rig, linkage=rig.linkage.with_dimensions(**{name: length_mm}))

    changes = trial.between(trial.readings(Change(longer)))
    return {column: change / NUDGE_MM for column, change in changes.items()}


def _scaled(trial: Trial, shapes: list[Readings], share: float, most: float = np.inf) -> list[Readings]:
    """All by one factor, so that together they take `share` of a tolerance over most of the log."""
    sizes = [
        np.percentile(np.linalg.norm([shape[column] for shape in shapes], axis=0), 90) / tolerance
        for column, tolerance in trial.tolerance.items()
    ]
    factor = min(share / max(*sizes, 1e-9), most)
    return [{column: factor * np.nan_to_num(each) for column, each in shape.items()} for shape in shapes]

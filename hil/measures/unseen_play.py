"""What loose pins do to a pen that is only inferred from angles.

Two angles place the pen only if the joints are tight. With play, a bar can keep its angle while the pen
moves by millimetres. The play still shows, since the bar's angle then differs between the two directions.
"""

import math
from typing import NamedTuple

import numpy as np

from ...calibration.fitting.loose_pins import PinModel, likely_loadings
from ...calibration.fitting.series import headings
from ...controller.runlog import Readings
from ...controller.sensors.channels import difference, predict
from ...controller.sensors.pen import Pen, measured_pen
from ...kinematics import InputError
from ...kinematics.plane import Array
from ..evidence import NUDGE, Evidence

ROWS = 600  # that are fitted
LEAST_ROWS = 15  # each way
SMOOTH_TERMS = 9  # in the crank's angle, which take up wrong lengths and an off-centre encoder
EXPLAINS = 0.7  # the share of what those leave that play must account for
AS_GOOD = 1.5  # times the least misfit, within which the readings cannot choose between loads
DELAY_S = 0.003  # by which an angle sensor may be later than the rig file says
NOTABLE = 0.25  # share of the pen's tolerance


class UnseenPlay(NamedTuple):
    """The play at each pin, and what it adds to the inferred pen at each row."""

    play_mm: float
    along_mm: Array
    across_mm: Array


def unseen_play(evidence: Evidence, pen: Pen) -> UnseenPlay | None:
    """Under whichever load that fits moves the pen least. None if it was seen, or would hardly move."""
    if "crank_deg" not in pen.columns:
        return None
    bar = pen.columns[1]
    crank = evidence.readings["crank_deg"]
    way = headings(evidence.crank)[0]
    rows = np.flatnonzero(np.isfinite(crank + evidence.readings[bar]) & (way != 0))
    rows = rows[:: max(1, math.ceil(len(rows) / ROWS))]
    if min((way[rows] > 0).sum(), (way[rows] < 0).sum()) < LEAST_ROWS:
        return None
    try:
        pins = PinModel(evidence.rig, evidence.rig.linkage, [bar])
        loads = likely_loadings(evidence.rig.settings.load)
        tables = [pins.table(loading, {"play": 1.0}) for loading in loads]
    except InputError:  # this linkage's pin forces cannot be worked out
        return None

    others = _smooth_shapes(evidence.crank[rows])
    left = _without(others, _against_crank(evidence, bar, rows))
    if np.std(left) < _by_delay_deg(evidence, bar):
        return None
    fits = []
    for table in tables:
        shape = _without(others, pins.shifts(table, evidence.crank[rows], way[rows])[bar])
        play_mm = float(shape @ left / (shape @ shape + 1e-12))
        if play_mm > 0:
            fits.append((float(np.sum((left - play_mm * shape) ** 2)), play_mm, table))
    least = min((misfit for misfit, _, _ in fits), default=math.inf)
    if not least < (1 - EXPLAINS) * (left @ left):
        return None

    options = [
        (play_mm, play_mm * _not_inferred(evidence, pen, pins.shifts(table, evidence.crank, way)))
        for misfit, play_mm, table in fits
        if misfit <= AS_GOOD * least
    ]
    play_mm, moved = min(options, key=lambda option: float(np.abs(option[1]).max()))
    notable = np.abs(moved).max() > NOTABLE * evidence.tolerance("along_mm")
    return UnseenPlay(play_mm, moved.real, moved.imag) if notable else None


def _against_crank(evidence: Evidence, bar: str, rows: Array) -> Array:
    """The bar's readings less what the measured crank would give, so that backlash does not count."""
    crank = evidence.seen_at[bar][rows] + evidence.miss("crank_deg")[rows]
    expected = predict(evidence.rig.linkage, evidence.rig.line, crank, [bar])[bar]
    return difference(bar, evidence.readings[bar][rows], expected)


def _smooth_shapes(crank_deg: Array) -> Array:
    """A column for each. Tight joints can give these too."""
    if np.ptp(crank_deg) > 360:
        crank_deg = crank_deg % 360
    place = np.interp(crank_deg, (crank_deg.min(), crank_deg.max()), (-1, 1))
    return np.asarray(np.polynomial.chebyshev.chebvander(place, SMOOTH_TERMS))


def _by_delay_deg(evidence: Evidence, bar: str) -> float:
    """The RMS error of a sensor that is a little later than declared, which also changes with direction."""
    if not (evidence.timed and np.ptp(evidence.t)):
        return 0.0
    travel_deg = np.abs(np.diff(evidence.predicted(bar))).sum()
    return float(DELAY_S * travel_deg / np.ptp(evidence.t))


def _without(shapes: Array, values: Array) -> Array:
    return np.asarray(values - shapes @ np.linalg.lstsq(shapes, values)[0])


def _not_inferred(evidence: Evidence, pen: Pen, shifts: Readings) -> Array:
    """The part of the pen's shifts that the sensors miss, as along + i across."""
    model = {column: evidence.predicted(column) for column in pen.columns}
    nudged = {column: values + NUDGE * shifts.get(column, 0.0) for column, values in model.items()}
    tight, loose = (measured_pen(evidence.rig, each) for each in (model, nudged))
    assert tight.along_mm is not None and tight.across_mm is not None
    along = shifts["along_mm"] - (loose.along_mm - tight.along_mm) / NUDGE
    across = shifts["across_mm"] - (loose.across_mm - tight.across_mm) / NUDGE
    return np.asarray(np.nan_to_num(along + 1j * across))

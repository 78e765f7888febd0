"""What loose pins, or a bar of the wrong length, do to a pen that is only inferred from angles.

Two angles place the pen only if the joints are tight and the bars are as drawn. Otherwise a bar can nearly
keep its angle while the pen moves by millimetres. Play still shows, since the bar's angle then differs
between the two directions; and a wrong length, by the shape of that angle's error.
"""

import math
from typing import NamedTuple

import numpy as np

from ...calibration.fitting.loose_pins import PinModel, likely_loadings
from ...calibration.fitting.series import headings
from ...controller.runlog import Readings
from ...controller.sensors.channels import build_error_mm, difference, predict
from ...controller.sensors.pen import Pen, measured_pen
from ...kinematics import InputError
from ...kinematics.plane import Array
from ..evidence import NUDGE, Evidence

ROWS = 600  # that are fitted
LEAST_ROWS = 15  # each way
SMOOTH_TERMS = 9  # in the crank's angle, which take up wrong lengths and an off-centre encoder
EXPLAINS = 0.7  # the share of what those leave that play must account for
AS_GOOD = 1.5  # times the least misfit, within which the readings cannot choose between explanations
MOST_DELAY_S = 0.02  # by which an angle sensor may be later than the rig file says
MOST_SLACK_DEG = 0.6  # in its hub
LENGTH_EXPLAINS = 0.85  # the share of a bar's errors that one length must account for
LEAST_SHOWN = 0.3  # share of that bar's tolerance, which they must span
LEAST_BUILD_ERRORS = 4  # usual ones; less is no fault
MOST_BUILD_ERRORS = 45  # a third of the mean length, beyond which it would be another linkage
NOTABLE = 0.25  # share of the pen's tolerance


class Unseen(NamedTuple):
    """A flaw in words, and what it adds to the inferred pen at each row: along + i across, in mm."""

    what: str
    moved: Array

    @property
    def most_mm(self) -> float:
        """The furthest that it moves the pen."""
        return float(np.abs(self.moved).max())


def unseen_errors(evidence: Evidence, pen: Pen) -> list[Unseen]:
    """Those that the angles show. Of several readings that fit alike, the one that moves the pen least."""
    if "crank_deg" not in pen.columns:
        return []
    rows = np.flatnonzero(np.isfinite(evidence.readings["crank_deg"] + evidence.readings[pen.columns[1]]))
    rows = rows[:: max(1, math.ceil(len(rows) / ROWS))]
    if len(rows) < 2 * LEAST_ROWS:
        return []
    kinds = (_plays(evidence, pen, rows), _lengths(evidence, pen, rows))
    found = [min(options, key=lambda option: option.most_mm) for options in kinds if options]
    return [each for each in found if each.most_mm > NOTABLE * evidence.tolerance("along_mm")]


def _plays(evidence: Evidence, pen: Pen, rows: Array) -> list[Unseen]:
    """Under each load that fits."""
    bar = pen.columns[1]
    way = headings(evidence.crank)[0]
    rows = rows[way[rows] != 0]
    if min((way[rows] > 0).sum(), (way[rows] < 0).sum()) < LEAST_ROWS:
        return []
    try:
        pins = PinModel(evidence.rig, evidence.rig.linkage, [bar])
        loads = likely_loadings(evidence.rig.settings.load)
        tables = [pins.table(loading, {"play": 1.0}) for loading in loads]
    except InputError:  # this linkage's pin forces cannot be worked out
        return []

    others = _smooth_shapes(evidence.crank[rows])
    left = _without(others, _against_crank(evidence, bar, rows))
    fits = []
    for table in tables:
        shape = pins.shifts(table, evidence.crank[rows], way[rows])[bar]
        misfit, play_mm = _fit(_without(others, shape), left)
        if play_mm > 0:
            fits.append((misfit, play_mm, table))
    least = min((misfit for misfit, _, _ in fits), default=math.inf)
    flaws = _sensor_flaws(evidence, bar, way)
    by_flaws = min(_fit(_without(others, shape[rows]), left, most)[0] for shape, most in flaws)
    if not (least < (1 - EXPLAINS) * (left @ left) and AS_GOOD * least < by_flaws):
        return []

    return [
        Unseen(
            f"{play_mm:.2g} mm of play",
            play_mm * _not_inferred(evidence, pen, pins.shifts(table, evidence.crank, way)),
        )
        for misfit, play_mm, table in fits
        if misfit <= AS_GOOD * least
    ]


def _lengths(evidence: Evidence, pen: Pen, rows: Array) -> list[Unseen]:
    """Each one dimension that fits by being grossly wrong. None does if an ordinary error would do too."""
    bar = pen.columns[1]
    linkage = evidence.rig.linkage
    misses = _against_crank(evidence, bar, rows)
    level_and_gap = np.column_stack([np.ones(len(rows)), headings(evidence.crank)[0][rows]])
    left = _without(level_and_gap, misses)
    if evidence.aligned or np.ptp(left) < LEAST_SHOWN * evidence.tolerance(bar):
        return []

    columns = (bar, "along_mm", "across_mm")
    drawn = predict(linkage, evidence.rig.line, evidence.crank, columns)
    found = []
    for name, mm in linkage.dimensions().items():
        longer = predict(
            linkage.with_dimensions(**{name: mm + NUDGE}), evidence.rig.line, evidence.crank, columns
        )
        slopes = {column: (longer[column] - drawn[column]) / NUDGE for column in columns}
        misfit, error_mm = _fit(_without(level_and_gap, slopes[bar][rows]), left)
        errors = abs(error_mm) / build_error_mm(linkage)
        if misfit > (1 - LENGTH_EXPLAINS) * (left @ left) or errors > MOST_BUILD_ERRORS:
            continue
        if errors < LEAST_BUILD_ERRORS:
            return []
        shifts = {column: error_mm * slope for column, slope in slopes.items()}
        shifts[bar] += np.mean(misses - shifts[bar][rows])  # the sensor may have been zeroed on this linkage
        found.append(Unseen("a bar of the wrong length", _not_inferred(evidence, pen, shifts)))
    return found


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


def _sensor_flaws(evidence: Evidence, bar: str, way: Array) -> list[tuple[Array, float]]:
    """What else changes with direction: a sensor that is late, and slack in its hub or in the crank's.

    Each is a shape, and the most of it that is plausible.
    """
    spans = np.gradient(evidence.t)
    speed = np.gradient(evidence.predicted(bar)) / np.where(spans > 0, spans, np.inf)
    ahead, here = (
        predict(evidence.rig.linkage, evidence.rig.line, evidence.crank + by, [bar]) for by in (NUDGE, 0)
    )
    by_crank = (ahead[bar] - here[bar]) / NUDGE
    return [
        (speed, MOST_DELAY_S if evidence.timed else 1.0),  # or else a row
        (way * np.sign(by_crank), MOST_SLACK_DEG / 2),
        (way * by_crank, MOST_SLACK_DEG / 2),
    ]


def _fit(shape: Array, misses: Array, most: float = math.inf) -> tuple[float, float]:
    """The sum of squares that is left by the best multiple of a shape, and that multiple."""
    size = float(np.clip(shape @ misses / (shape @ shape + 1e-12), -most, most))
    return float(np.sum((misses - size * shape) ** 2)), size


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

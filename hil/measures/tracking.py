"""How closely the crank and the pen keep to their path."""

import math

import numpy as np

from ...calibration.fitting.series import headings
from ...kinematics.line import narrowest_band
from ...kinematics.plane import Array, wrap_deg
from ..evidence import Doubt, Evidence
from .averaging import largest_error, smoothed
from .base import Measure, Unmeasurable, pen_errors, require_motion

LEAST_READINGS = 3
COVERAGE = 0.8  # of the line, for its straightness to count as measured
MOST_POINTS = 20_000  # that the narrowest band is fitted to


def following(evidence: Evidence) -> Measure:
    """The largest distance between the commanded and the measured crank, in degrees."""
    if evidence.reference != "commanded_deg" or "crank_deg" not in evidence.readings:
        raise Unmeasurable("needs the commanded angle and a crank sensor")
    require_motion(evidence)
    error = wrap_deg(evidence.readings["crank_deg"] - evidence.seen_at["crank_deg"])
    noise, standing = evidence.doubt("crank_deg")
    return _worst(evidence, [error], Doubt(noise, standing + evidence.blur_deg), "crank_deg")


def path(evidence: Evidence) -> Measure:
    """The largest distance between the predicted and the measured pen, in mm."""
    errors = pen_errors(evidence)
    if evidence.aligned and evidence.reference is None:  # a short stretch can be laid on any curve
        line = evidence.rig.line
        along_mm = line.along_mm(evidence.crank[evidence.on_line()])
        if not len(along_mm) or np.ptp(along_mm) < COVERAGE * line.length_mm:
            raise Unmeasurable(f"without a run log, needs the pen over at least {COVERAGE:.0%} of the line")
    along, across = errors.along_doubt, errors.across_doubt
    blur_mm = 0.0 if errors.along is None else evidence.blur_deg * evidence.most_mm_a_degree
    doubt = Doubt(max(along.noise, across.noise), math.hypot(along.standing + blur_mm, across.standing))
    note = errors.note
    if errors.across is None:
        note = "along only"
    elif errors.along is None:
        note = "across only"
    parts = [part for part in (errors.along, errors.across) if part is not None]
    return _worst(evidence, parts, doubt, "along_mm")._replace(note=note)


def straightness(evidence: Evidence) -> Measure:
    """The width of the narrowest band that holds the measured path, in mm."""
    errors = pen_errors(evidence)
    if errors.across is None:
        raise Unmeasurable("needs a pen or across sensor, or crank with rocker or coupler")
    line = evidence.rig.line
    rows = evidence.on_line() & np.isfinite(errors.across)
    along, across = line.project(line.linkage.pose(evidence.aimed[rows], nearest=True).pen)
    if len(along) < 8 or np.ptp(along) < COVERAGE * line.length_mm:
        raise Unmeasurable(f"needs 8 or more readings over at least {COVERAGE:.0%} of the line")
    # Noise would widen the band, so the departure from the model is smoothed, each way apart.
    forwards = headings(evidence.crank)[0][rows] > 0
    place = (along - along.min()) / np.ptp(along)
    smooth = np.zeros(len(along))
    added = 0.0
    for way in (forwards, ~forwards):
        if way.any():
            smooth[way], noise = smoothed(place[way], errors.across[rows][way], errors.across_doubt)
            added = max(added, noise * way.mean() ** 0.5)
    if errors.along is not None:  # on a line that is tilted, an error along it is one across too
        along = along + _filled(errors.along[rows])
    points = along + 1j * (across + smooth)
    width = narrowest_band(points[:: math.ceil(len(points) / MOST_POINTS)])[1]
    return Measure(width, math.hypot(errors.across_doubt.standing, added), errors.note)


def _worst(evidence: Evidence, parts: list[Array], doubt: Doubt, column: str) -> Measure:
    """Of an error with one or two parts."""
    seen = np.asarray(np.isfinite(parts).any(axis=0))
    if seen.sum() < LEAST_READINGS:
        raise Unmeasurable("too few readings")
    filled = [_filled(part[seen]) for part in parts]
    rows = evidence.rows_to_average(seen)
    value, added = largest_error(filled, doubt.noise, evidence.tolerance(column), rows)
    return Measure(value, math.hypot(doubt.standing, added))


def _filled(part: Array) -> Array:
    """With each gap bridged, so that averaging does not thin out a slow sensor's few readings."""
    rows = np.flatnonzero(np.isfinite(part))
    return np.asarray(np.interp(np.arange(len(part)), rows, part[rows])) if len(rows) else np.zeros(len(part))

"""How closely the crank and the pen keep to their path."""

import math

import numpy as np

from ...calibration.fitting.series import headings
from ...kinematics.line import narrowest_band
from ...kinematics.plane import Array, wrap_deg
from ..evidence import Evidence
from .base import Measure, Unmeasurable, pen_errors, require_motion

LEAST_READINGS = 3
COVERAGE = 0.8  # of the line, for its straightness to count as measured
PIECES = 60  # of the line, over each of which noise is averaged
MOST_POINTS = 20_000  # that the narrowest band is fitted to


def following(evidence: Evidence) -> Measure:
    """The largest distance between the commanded and the measured crank, in degrees."""
    if evidence.reference != "commanded_deg" or "crank_deg" not in evidence.readings:
        raise Unmeasurable("needs the commanded angle and a crank sensor")
    require_motion(evidence)
    error = wrap_deg(evidence.readings["crank_deg"] - evidence.seen_at["crank_deg"])
    return Measure(_worst(error), evidence.doubt("crank_deg") + evidence.blur_deg)


def path(evidence: Evidence) -> Measure:
    """The largest distance between the predicted and the measured pen, in mm."""
    errors = pen_errors(evidence)
    parts = np.array([part for part in (errors.along, errors.across) if part is not None])
    distance = np.where(np.isnan(parts).all(axis=0), np.nan, np.sqrt(np.nansum(parts**2, axis=0)))
    along_doubt = errors.along_doubt
    if errors.along is not None:
        along_doubt += evidence.blur_deg * _most_mm_a_degree(evidence)
    note = errors.note
    if errors.across is None:
        note = "along only"
    elif errors.along is None:
        note = "across only"
    return Measure(_worst(distance), float(np.hypot(along_doubt, errors.across_doubt)), note)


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
    # Noise would widen the band, so the departure from the model is averaged over short pieces,
    # each way apart.
    place = (PIECES * (along - along.min()) / np.ptp(along)).astype(int)
    forwards = headings(evidence.crank)[0][rows] > 0
    piece = np.where(forwards, 2 * place + 1, 2 * place)
    count = np.maximum(np.bincount(piece), 1)
    mean_error = np.bincount(piece, errors.across[rows]) / count
    points = along + 1j * (across + mean_error[piece])
    width = narrowest_band(points[:: math.ceil(len(points) / MOST_POINTS)])[1]
    return Measure(width, errors.across_doubt / float(np.median(count[piece])) ** 0.5, errors.note)


def _worst(errors: Array) -> float:
    if np.isfinite(errors).sum() < LEAST_READINGS:
        raise Unmeasurable("too few readings")
    return float(np.nanmax(np.abs(errors)))


def _most_mm_a_degree(evidence: Evidence) -> float:
    deg = np.linspace(*evidence.rig.line.crank_deg, 91)
    return float(np.abs(np.gradient(evidence.rig.line.along_mm(deg), deg)).max())

"""Turns measurements into series: chooses each file's clock, and drops the rows that would mislead."""

from dataclasses import replace

import numpy as np

from ...controller import RigFile
from ...controller.sensors.channels import (
    column_sensors,
    columns_of,
    predict,
    through_backlash,
    usable_columns,
)
from ...kinematics import InputError
from ...kinematics.plane import Array, wrap_deg
from ..lining_up import film_start_s, pen_of
from ..readers.measurements import Measurements, over_backdrop
from .breaks import runs_of, while_moving, without_frozen
from .camera import View
from .camera_delay import undelayed
from .series import SETTLED_S, Kind, Series, headings, take_up_deg
from .timing import first_look

JITTER_DEG = 1.0  # of a crank sensor, which is no reversal
SLIP_DEG = 6  # a spread between crank and motor that backlash and eccentricity do not explain
AT_REST_MM = 0.2
REST_ROWS = 10  # so many rows at one motor angle are a rest


def prepare(rig: RigFile, sources: list[Measurements], notes: list[str]) -> list[Series]:
    """A series for each source that has something to fit. Adds to `notes`; raises InputError if none has."""
    sources = [undelayed(source, notes) for source in sources]
    logs = [source for source in sources if "t_s" in source.columns and _motor_deg(source) is not None]
    prepared: list[Series] = []
    for source in (run for whole in sources for run in runs_of(whole, notes)):
        suffix = f"_{len(prepared) + 1}" if prepared else ""
        if series := _prepare(rig, source, suffix, logs, notes):
            prepared.append(series)
    if not prepared:
        names = ", ".join(source.name for source in sources)
        raise InputError(
            f"{names}: there is nothing to compare. Calibration needs the crank's angle (commanded or "
            "measured) beside another channel, or a film of the pen."
        )
    return prepared


def _motor_deg(source: Measurements) -> Array | None:
    return source.columns.get("motor_deg", source.columns.get("commanded_deg"))


def _prepare(
    rig: RigFile, source: Measurements, suffix: str, logs: list[Measurements], notes: list[str]
) -> Series | None:
    columns = tuple(usable_columns(rig, source.columns))
    if "x_mm" in columns and "y_mm" not in columns:
        columns = tuple(column for column in columns if column != "x_mm")
    if columns and not logs and _motor_deg(source) is None and "crank_deg" not in columns:
        source = while_moving(source, columns, notes)
    if len(logs) == 1 and over_backdrop(source) and _motor_deg(source) is None:
        source = _during(rig, logs[0], source)
    table = without_frozen(rig, source, columns, _motor_deg(source), notes)
    if "x_mm" in columns:  # half a point is no point
        whole = np.isfinite(table["x_mm"]) & np.isfinite(table["y_mm"])
        table |= {axis: np.where(whole, table[axis], np.nan) for axis in ("x_mm", "y_mm")}
    columns = tuple(column for column in columns if np.isfinite(table[column]).any())
    if not columns:
        return None

    motor = _motor_deg(source)
    crank_can_be_clock = "crank_deg" in columns and len(columns) > 1
    if motor is not None and crank_can_be_clock and _slipped(motor, table["crank_deg"]):
        notes.append(
            f"{source.name}: the crank did not follow its commands, so only its measured angle is used."
        )
        motor = None

    kind: Kind
    log = None
    if motor is not None:
        kind = "motor"
        clock = motor
    elif crank_can_be_clock:
        kind = "crank"
        clock = table["crank_deg"]
        columns = tuple(column for column in columns if column != "crank_deg")
    elif "crank_deg" in columns:
        return None
    else:
        kind = "timed" if logs else "steady"
        clock = _film_clock(source, logs)
        log = _motor_history(logs[0]) if logs else None

    known = np.isfinite(clock)
    data = np.column_stack([table[column] for column in columns])
    still = np.zeros(len(clock))
    series = Series(source, suffix, kind, clock, still, still + np.inf, columns, data, View.of(rig), log)
    series = series.rows(known)
    if kind in ("motor", "crank") and "t_s" in table and len(series.clock) > 2:
        series = _undelayed(source.recorded_with or rig, series, table["t_s"][known])
    if kind == "motor" and len(series.clock):
        series = _settled(series, rig)
    if kind == "crank" and len(series.clock):
        series = _with_headings(series)
    if kind == "steady" and len(series.clock):
        pulse = table["pulse"][known] if "pulse" in table else None
        series = replace(series, turns=first_look(series.clock, series.data, pulse, rig.linkage.turns_fully))
    series = series.rows(np.flatnonzero(np.isfinite(series.data).any(axis=1)))
    return series if len(series.clock) else None


def _during(rig: RigFile, log: Measurements, film: Measurements) -> Measurements:
    """A film without the moves that it shows before the run and after it, since homing is not logged.

    The rests on both sides stay, since only they tell a late film from a crank that is behind.
    """
    t_s = film.columns["t_s"] + film_start_s(rig, log, film)
    pen = pen_of(film)
    during = (t_s >= np.nanmin(log.columns["t_s"])) & (t_s <= np.nanmax(log.columns["t_s"]))
    first, *_, last = np.flatnonzero(during)
    for outwards in (np.arange(first - 1, -1, -1), np.arange(last + 1, len(pen))):
        seen = outwards[np.isfinite(pen[outwards])]
        if len(seen):
            during[seen[0]] = True  # which may still be moving, if the start is a little off
            moved = np.abs(pen[seen[1:]] - pen[seen[1:2]]) > AT_REST_MM
            during[seen[1:][np.cumsum(moved) == 0]] = True
    return replace(film, columns={name: values[during] for name, values in film.columns.items()})


def _film_clock(film: Measurements, logs: list[Measurements]) -> Array:
    """A film's times or frames: from its start if there is a run log, and else from its middle."""
    if logs and (len(logs) > 1 or "t_s" not in film.columns):
        raise InputError(
            f"{film.name}: to line a film up in time, give one run log, and the film's times or --fps."
        )
    clock = film.columns.get("t_s", film.columns.get("frame"))
    if clock is None:
        raise InputError(
            f"{film.name}: has neither a crank angle nor times. Name its columns with --columns, or give "
            "--fps if each row is a frame."
        )
    zero = np.nanmin(clock) if logs else np.nanmean(clock)
    return np.asarray(clock - zero)


def _motor_history(log: Measurements) -> tuple[Array, Array, Array]:
    """Times, angles and headings."""
    t = log.columns["t_s"]
    angle = np.asarray(_motor_deg(log))
    known = np.isfinite(t + angle)
    return t[known], angle[known], headings(angle[known])[0]


def _slipped(motor: Array, crank: Array) -> bool:
    """Whether the crank strayed from the motor, whichever way its sensor counts."""
    known = np.isfinite(crank + motor)
    if not known.any():
        return False
    spreads = []
    for sign in (1, -1):
        error = (sign * crank - motor)[known]
        centre = np.angle(np.exp(1j * np.radians(error)).sum(), deg=True)
        spreads.append(np.ptp(np.percentile(wrap_deg(error - centre), [5, 95])))
    return bool(min(spreads) > SLIP_DEG)


def _undelayed(rig: RigFile, series: Series, t: Array) -> Series:
    """Each reading as it would have been without its sensor's delay; a slow sensor's only at rest."""
    if not (np.diff(t) > 0).all():
        return series
    sensors = column_sensors(rig)
    data = series.data.copy()
    clock = series.clock
    clock_delay = sensors["crank_deg"].delay_s if series.kind == "crank" and "crank_deg" in sensors else 0.0
    for index, column in enumerate(series.columns):
        sensor = sensors.get(column)
        if sensor is None or (over_backdrop(series.source) and column in columns_of("pen")):
            continue
        if sensor.slow and series.kind == "motor" and np.median(np.diff(t)) < SETTLED_S:
            moving = np.interp(t - SETTLED_S, t, clock) != clock
            data[moving, index] = np.nan
        elif delay := sensor.delay_s - clock_delay:
            now = predict(rig.linkage, rig.line, clock, [column])[column]
            then = predict(rig.linkage, rig.line, np.interp(t - delay, t, clock), [column])[column]
            data[:, index] += now - then
    return replace(series, data=data)


def _with_headings(series: Series) -> Series:
    """With the way that the crank turns, and how far it has turned that way."""
    steady = through_backlash(np.unwrap(series.clock, period=360), JITTER_DEG, series.clock[0])
    heading, gone = headings(steady)
    first_heading = heading[np.abs(heading).argmax()] or 1.0
    reversed_yet = np.cumsum(heading == -first_heading) > 0
    gone = np.where(reversed_yet, gone, np.inf)
    series = replace(series, heading=np.where(heading == 0, first_heading, heading))
    return replace(series, gone_deg=gone) if (gone < take_up_deg(0.0)).mean() < 0.2 else series


def _settled(series: Series, rig: RigFile) -> Series:
    """With the way that the motor turns and how far it has, and with each rest counted once."""
    heading, gone = headings(series.clock)
    both_ways = (heading > 0).any() and (heading < 0).any()
    if (
        not both_ways or (gone >= take_up_deg(rig.settings.motor.backlash)).mean() < 0.5
    ):  # nothing to take up, or too few rows would be left
        first_heading = heading[np.abs(heading).argmax()]
        heading = np.where(heading == 0, first_heading, heading)
        gone = series.gone_deg

    # A rest keeps its last row, which is given each channel's latest reading.
    keep = np.ones(len(heading), bool)
    data = series.data.copy()
    edges = np.flatnonzero(np.diff(series.clock, prepend=np.nan, append=np.nan) != 0)
    rests = np.diff(edges) >= REST_ROWS
    for start, end in zip(edges[:-1][rests], edges[1:][rests]):
        latest = end - 1 - np.isfinite(data[start:end])[::-1].argmax(axis=0)
        data[end - 1] = data[latest, np.arange(data.shape[1])]
        keep[start : end - 1] = False
    return replace(series, heading=heading, gone_deg=gone, data=data).rows(keep)

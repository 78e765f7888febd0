"""Writes a fit into a rig file, keeping the user's comments."""

import textwrap
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from ..controller import RigFile
from ..controller.planning.limits import Limits
from ..controller.rigfile.linkage_table import linkage_table
from ..controller.sensors.camera import live_camera
from ..controller.sensors.channels import columns_of
from ..kinematics import InputError, NoSolution
from ..kinematics.plane import wrap_deg
from .correction_table import correction_table, shows_both_ways
from .fitting.problem import Problem
from .readers.measurements import over_backdrop
from .result import Parameter

HOME_ERROR_DEG = 10.0  # a crank zero beyond this is the sensor's own, not an error of the home position

Changes = dict[tuple[str, ...], Any]


def calibrated(
    problem: Problem, parameters: Mapping[str, Parameter], readings: int, notes: list[str]
) -> RigFile:
    """The problem's rig file with the fitted values in it, and a record of the fit.

    Adds to `notes` what the user must still see to. Raises NoSolution if the result is no valid rig file.
    """
    rig = problem.rig
    changes = _linkage(rig, parameters)
    changes |= _drive(problem, parameters, notes) | _sensors(problem, parameters) | _camera(problem, notes)
    if rig.settings.home.crank is None and rig.settings.line.crank is None:
        changes.setdefault(("home", "crank"), rig.home_deg)  # or it would move with the longest stretch
    home_shift = changes.get(("home", "crank"), rig.home_deg) - rig.home_deg
    if rig.settings.driver.kind == "sim" or "sim" in rig.settings.model_fields_set:
        changes |= _pinned_truth(rig, changes, home_shift)
    changes |= _record(problem, parameters, readings, home_shift)
    try:
        new = RigFile(_edited(rig.text, changes), rig.name)
        working_deg = new.line.crank_deg  # raises if the links no longer close there
        new = _with_correction(problem, new, notes)
    except InputError as error:
        raise NoSolution(
            f"As built, the linkage does not suit its rig file, so none was written. {error}"
        ) from None
    notes += _moves(rig, new)
    try:
        limits = Limits(new)
        for deg in (*working_deg, new.home_deg):
            limits.check_reach(deg)
        if (ends := limits.line_ends_mm) != (0, new.line.length_mm):
            notes.append(
                f"Making up for the play takes the crank further, so within its travel the pen now goes from "
                f"{ends[0]:.2f} to {ends[1]:.2f} mm of the line's {new.line.length_mm:.2f}."
            )
    except InputError as error:
        notes.append(f"As built, home or the working range is out of reach; narrow it. {error}")
    return new


def _with_correction(problem: Problem, new: RigFile, notes: list[str]) -> RigFile:
    if abs(problem.values["crank_zero"]) > HOME_ERROR_DEG or not shows_both_ways(problem, new):
        if new.settings.correction:
            notes.append(
                "[correction] is kept from before: a new one takes a sweep both ways that sees the pen."
            )
        return new
    document = tomlkit.parse(new.text)
    document.pop("correction", None)
    text = tomlkit.dumps(document)
    if table := correction_table(problem, new):
        largest_deg = max(map(abs, table["ccw"] + table["cw"]))
        notes.append(
            f"The pen runs up to {largest_deg:.2g} deg of crank ahead or behind, in a way that repeats. The "
            "new rig file's [correction] makes up for that."
        )
        text = f"{text.rstrip()}\n\n{_correction_text(table)}".replace("\r\n", "\n").replace(
            "\n", _line_end(text)
        )
    return RigFile(text, new.name)


def _correction_text(table: dict[str, Any]) -> str:
    lines = ["[correction]            # degrees by which the pen runs ahead of the crank, each way round"]
    for key, values in table.items():
        lines += textwrap.wrap(f"{key} = {values}", 100, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(lines) + "\n"


def _line_end(text: str) -> str:
    return "\r\n" if "\r\n" in text else "\n"


def _moves(old: RigFile, new: RigFile) -> list[str]:
    """A note for home, and for the working range, if the new rig file has them at other angles."""
    notes = []
    if abs(new.home_deg - old.home_deg) >= 0.005:
        notes.append(
            f"Home is now called {new.home_deg:.2f} deg, not {old.home_deg:.2f}. It is the same place on the "
            "bench, so home the crank just as you did for these readings."
        )
    if np.abs(np.subtract(new.line.crank_deg, old.line.crank_deg)).max() >= 0.005:
        first, second = new.line.crank_deg
        notes.append(
            f"The longest stretch within line.tolerance is now {new.line.length_mm:.1f} mm, from "
            f"{first:.1f} to {second:.1f} deg; it was {old.line.length_mm:.1f} mm. Set [line] crank to "
            "choose it yourself."
        )
    return notes


def _edited(text: str, changes: Changes) -> str:
    """TOML with each change made, and any table added that it needs."""
    document = tomlkit.parse(text)
    for (*sections, key), value in changes.items():
        table: Any = document
        for section in sections:
            if section not in table:
                inline = isinstance(table, tomlkit.items.InlineTable)
                table[section] = tomlkit.inline_table() if inline else {}
            table = table[section]
        table[key] = value
    return tomlkit.dumps(document)


def _linkage(rig: RigFile, parameters: Mapping[str, Parameter]) -> Changes:
    rounded = {
        name: round(parameters[name].value, 5)
        for name, mm in rig.linkage.dimensions().items()
        if parameters[name].value != mm
    }
    drawn = linkage_table(rig.linkage)
    built = linkage_table(rig.linkage.with_dimensions(**rounded))
    if parameters["play"].value != rig.linkage.play:
        built["play"] = round(parameters["play"].value, 4)
    return _differences(("linkage",), drawn, built)


def _differences(path: tuple[str, ...], old: dict[str, Any], new: dict[str, Any]) -> Changes:
    changes = Changes()
    for key, value in new.items():
        if isinstance(value, dict):
            changes |= _differences((*path, key), old[key], value)
        elif value != old.get(key):
            changes[*path, key] = value
    return changes


def _record(
    problem: Problem, parameters: Mapping[str, Parameter], readings: int, home_shift: float
) -> Changes:
    """The `[calibration]` table."""
    earlier = problem.rig.settings.calibration
    earlier_shift = earlier.crank_zero if earlier else 0
    file_names = [Path(series.source.name).name for series in problem.series]
    sigmas = tomlkit.inline_table()
    for name in (*problem.rig.linkage.dimensions(), "crank_zero", "backlash", "play"):
        if sigma := parameters[name].sigma:
            sigmas[name] = float(f"{sigma:.2g}")
    record = {
        "date": date.today().isoformat(),
        "source": [name.encode(errors="replace").decode() for name in file_names],  # TOML must be UTF-8
        "readings": readings,
        "crank_zero": round(home_shift + earlier_shift, 4),
        "undetermined": [name for name, found in parameters.items() if found.status == "undetermined"],
        "sigma": sigmas,
    }
    return {("calibration", key): value for key, value in record.items()}


def _drive(problem: Problem, parameters: Mapping[str, Parameter], notes: list[str]) -> Changes:
    """The motor's backlash, and the crank's angle at home."""
    rig = problem.rig
    changes = Changes()
    backlash = parameters["backlash"]
    zero = parameters["crank_zero"]
    if backlash.value != backlash.drawn:
        real = backlash.sigma is None or backlash.value > 2 * backlash.sigma
        changes["motor", "backlash"] = round(max(backlash.value, 0.0), 4) if real else 0.0
    source = next((series for series in problem.series if series.kind != "steady"), None)
    crank = rig.settings.sensors.get("crank")
    if zero.status == "undetermined" or source is None or rig.settings.home.method == "absolute":
        return changes
    if abs(zero.value) > HOME_ERROR_DEG and source.kind != "crank":
        notes.append(
            f"The crank stood {zero.value:+.1f} deg from home when it was homed. [home] crank is left as it "
            f"is; if that is where you mean home to be, set it to {rig.home_deg + zero.value:.2f}."
        )
    elif abs(zero.value) > HOME_ERROR_DEG or (source.kind == "crank" and "crank_deg" in source.flipped):
        notes.append("The crank readings have a zero of their own, so [home] crank is left as it is.")
    elif not (source.kind == "crank" and crank and crank.zero is not None):
        recorded_with = source.source.recorded_with or rig
        home = recorded_with.home_deg + zero.value
        if source.kind == "crank" and not source.source.recorded_with and rig.settings.calibration:
            home -= rig.settings.calibration.crank_zero  # a bare table knows nothing of earlier corrections
        if recorded_with.settings.home.method == "switch" and source.kind != "crank":
            # The switch closed with backlash taken up that the rig file did not yet know of.
            now = changes.get(("motor", "backlash"), backlash.drawn)
            home -= recorded_with.settings.home.sign * (now - recorded_with.settings.motor.backlash) / 2
        changes["home", "crank"] = round(home, 4)
    return changes


def _sensors(problem: Problem, parameters: Mapping[str, Parameter]) -> Changes:
    """A run log is already corrected by the rig file it was made with, so what was fitted adds to that."""
    changes = Changes()
    for series in reversed(problem.series):  # where files disagree, the first has the last word
        recorded_with = series.source.recorded_with

        def fitted(name: str, suffix: str = series.suffix) -> float:
            found = parameters.get(name + suffix)
            return found.value if found and found.status != "undetermined" else 0.0

        for channel, sensor in problem.rig.settings.sensors.items():
            column = columns_of(channel)[0]
            if column not in series.source.columns or channel == "pen":
                continue
            old = recorded_with.settings.sensors.get(channel) if recorded_with else None
            flipped = column in series.flipped
            if flipped and old:
                changes["sensors", channel, "reversed"] = not old.reversed
            terms = [fitted(f"{channel}_eccentricity_{term}") for term in ("sin", "cos")]
            if any(terms) and not (flipped and old and any(old.eccentricity)):
                base = old.eccentricity if old else (0.0, 0.0)
                changes["sensors", channel, "eccentricity"] = [round(a + b, 4) for a, b in zip(base, terms)]
            if sensor.zero is not None and old and old.zero is not None and column.endswith("_deg"):
                offset = fitted(f"{channel}_sensor_zero")
                if channel == "crank":
                    offset -= fitted("crank_zero", suffix="")
                old_zero = -old.zero if flipped else old.zero
                changes["sensors", channel, "zero"] = round(old_zero - offset, 4)
    return changes


def _camera(problem: Problem, notes: list[str]) -> Changes:
    """A live camera's delay, and where the linkage stands on its backdrop."""
    for series in problem.series:
        source = series.source
        tracked = over_backdrop(source)
        old = live_camera(source.recorded_with) if source.recorded_with else None
        if not (old and tracked and "x_mm" in series.columns and live_camera(problem.rig)):
            continue
        changes = Changes()
        if tracked.delay_s is not None:
            changes["sensors", "pen", "delay"] = round(tracked.delay_s, 4)
        if "y_mm" in series.flipped:
            notes.append("The camera sees a mirror image of the drawing, so [sensors.pen] gets no origin.")
            return changes
        own = series.own(problem.values)
        shift = complex(own("camera_x"), own("camera_y")) * np.exp(1j * np.radians(old.turn))
        origin = complex(*old.origin or (0, 0)) + complex(shift)
        changes["sensors", "pen", "origin"] = [round(origin.real, 4), round(origin.imag, 4)]
        changes["sensors", "pen", "turn"] = round(float(wrap_deg(old.turn + own("camera_turn"))), 5)
        return changes
    return Changes()


def _pinned_truth(rig: RigFile, changes: Changes, home_shift: float) -> Changes:
    """What `[sim]` leaves out is as drawn. The drawing is about to change, and the simulated rig must not."""
    sim = rig.settings.sim
    pinned = Changes()
    for *section, key in changes:
        if section == ["linkage"] and key not in sim.linkage:
            pinned["sim", "linkage", key] = rig.settings.linkage.get(key, 0.0)
        elif section[:2] == ["linkage", "joints"]:
            joint = section[2]
            if key not in sim.linkage.get("joints", {}).get(joint, {}):
                pinned["sim", *section, key] = rig.settings.linkage["joints"][joint][key]
        elif key == "backlash" and sim.backlash is None:
            pinned["sim", "backlash"] = rig.settings.motor.backlash
        elif section[0] == "sensors" and section[1] != "pen":
            channel: Any = section[1]
            if getattr(sim.sensors.get(channel), key, None) is None:
                value = getattr(rig.settings.sensors[channel], key)
                pinned["sim", "sensors", channel, key] = list(value) if isinstance(value, tuple) else value
    if home_shift:
        pinned["sim", "crank_zero"] = round(sim.crank_zero - home_shift, 8)
    return pinned

"""The unknowns of a fit, each with how far it can be expected to lie from its drawn value."""

from typing import NamedTuple

import numpy as np

from ...controller import RigFile
from ...controller.sensors.channels import build_error_mm
from ...kinematics import Linkage
from ...kinematics.linkages.base import chain_of
from .series import Series

FREE = 1e3  # the spread of a parameter about which nothing is assumed
OWN_ZERO_DEG = 6  # a crank zero beyond this is that of a sensor put on at any angle, not a build error


class Unknown(NamedTuple):
    """A parameter's drawn value, and its `spread`: how far from that it can be expected to lie."""

    drawn: float
    spread: float
    unit: str
    step: float = 1e-4  # for derivatives

    @property
    def free(self) -> bool:
        """Whether it may lie anywhere, as a camera's place or a sensor's zero may."""
        return self.spread == FREE


class Datums(NamedTuple):
    """The dimensions that stay as drawn if the readings leave the linkage's size, or its tilt, open."""

    size: str
    tilt: str | None


def datums(linkage: Linkage) -> Datums:
    """The frame, or a chain's first pivot, since that is the easiest to measure."""
    dimensions = linkage.dimensions()
    hung_on = {name for body in chain_of(linkage).bodies.moving for name in (body.pivot, body.aim)}
    pivots = [name for name in linkage.pivots if f"{name}_x" in dimensions]
    if not pivots:
        return Datums("frame" if "frame" in dimensions else "crank", None)
    pivot = next((name for name in pivots if name in hung_on), pivots[0])
    minor, major = sorted((f"{pivot}_y", f"{pivot}_x"), key=lambda name: abs(dimensions[name]))
    return Datums(major if pivot in hung_on else "crank", minor)


def unknowns(rig: RigFile, all_series: list[Series]) -> dict[str, Unknown]:
    """Every parameter by name: those of the rig, and then each series' own with its suffix."""
    error = build_error_mm(rig.linkage)
    found = {name: Unknown(mm, error, "mm", 2e-4 * error) for name, mm in rig.linkage.dimensions().items()}
    found["crank_zero"] = Unknown(0.0, 1.0, "deg")
    found["backlash"] = Unknown(rig.settings.motor.backlash, 0.5, "deg")
    for series in all_series:
        own = _of_sensors(series) | _of_film(series)
        found |= {name + series.suffix: unknown for name, unknown in own.items()}
    return found


def _of_sensors(series: Series) -> dict[str, Unknown]:
    own = {}
    for column in series.columns:
        channel, _, unit = column.rpartition("_")
        if channel not in ("x", "y"):
            own[f"{channel}_sensor_zero"] = Unknown(0.0, FREE, unit)
        if unit == "deg":
            own |= _eccentricity(channel)
        if channel in ("along", "across"):
            own["gauge_turn"] = Unknown(0.0, 1.0, "deg")
    if series.kind == "crank":  # as the clock, its zero is crank_zero
        own |= _eccentricity("crank")
    return own


def _eccentricity(channel: str) -> dict[str, Unknown]:
    return {f"{channel}_eccentricity_{term}": Unknown(0.0, 0.5, "deg") for term in ("sin", "cos")}


def _of_film(series: Series) -> dict[str, Unknown]:
    own = {}
    if "x_mm" in series.columns:
        own["camera_x"] = Unknown(0.0, FREE, "mm")
        own["camera_y"] = Unknown(0.0, FREE, "mm")
        own["camera_turn"] = Unknown(0.0, FREE, "deg")
        own["camera_scale"] = Unknown(1.0, FREE, "a mm", 1e-6)
    if series.kind == "steady":
        unit = "deg/s" if "t_s" in series.source.columns else "deg/frame"
        longest = max(np.abs(series.clock).max(), 1e-9)
        own["film_speed"] = Unknown(0.0, FREE, unit, 1e-4 / longest)  # turns the crank as far as other steps
        own["film_phase"] = Unknown(0.0, FREE, "deg")
    if series.kind == "timed":
        own["film_lag"] = Unknown(0.0, FREE, "s", 0.01)  # wide, to see through the log's steps
    return own

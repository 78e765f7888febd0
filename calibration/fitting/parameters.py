"""The unknowns of a fit, each with how far it can be expected to lie from its drawn value."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from ...controller import RigFile
from ...controller.sensors.channels import build_error_mm
from ...kinematics import Linkage
from ...kinematics.analysis.forces import PinForces
from ...kinematics.linkages.base import chain_of
from .series import UNEVEN_NAMES, Series, sway_names

FREE = 1e3  # the spread of a parameter about which nothing is assumed
OWN_ZERO_DEG = 6  # a crank zero beyond this is that of a sensor put on at any angle, not a build error
PLAY_SHARE = 0.15  # of a usual build error: 0.075 mm on a Hoecken with a 120 mm stroke
PLAY_NAMES = ("play", "play_drag")  # the second is the logarithm of a factor on the drag
MORE_PLAY = "play_more_at_"  # and a joint's name: how much looser that pin is than the rest
MOST_UNEQUAL_PINS = 12  # in a longer chain, all are taken to be alike
LATE_ROWS = 0.2  # share of the time between rows by which one sensor is usually read after another
WANDER = 0.02  # share of a turn's time by which one turn usually differs from the next


class Unknown(NamedTuple):
    """A parameter's drawn value, and its `spread`: how far from that it can be expected to lie.

    It `moves` either the linkage, or only the crank's angle, or only what sensors make of the linkage.
    """

    drawn: float
    spread: float
    unit: str
    step: float = 1e-4  # for derivatives
    moves: Literal["linkage", "crank", "sensors"] = "sensors"
    suffix: str | None = None  # of the one run that it belongs to
    stretch: float = 1.0  # a dimension over the mean of all, if it is the longer

    @property
    def free(self) -> bool:
        """Whether it may lie anywhere, as a camera's place or a sensor's zero may."""
        return self.spread == FREE

    def rough_spread(self, roughness: float) -> float:
        """In a build with so many times the usual errors. What is added grows with a bar's length."""
        return self.spread * math.sqrt(1 + self.stretch**2 * (roughness**2 - 1))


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
    dimensions = rig.linkage.dimensions()
    mean_mm = float(np.mean(np.abs(list(dimensions.values()))))
    found = {
        name: Unknown(mm, error, "mm", 2e-4 * error, "linkage", stretch=max(abs(mm) / mean_mm, 1.0))
        for name, mm in dimensions.items()
    }
    found["crank_zero"] = Unknown(0.0, 1.0, "deg", moves="linkage")
    found["backlash"] = Unknown(rig.settings.motor.backlash, 0.5, "deg", moves="crank")
    found["play"] = Unknown(
        rig.linkage.play, max(PLAY_SHARE * error, rig.linkage.play), "mm", moves="linkage"
    )
    found["play_drag"] = Unknown(0.0, 0.7, "", moves="linkage")
    pins = dict.fromkeys(PinForces(rig.linkage, np.zeros(1)).joints)
    if len(pins) <= MOST_UNEQUAL_PINS:
        found |= {
            MORE_PLAY + pin: Unknown(0.0, found["play"].spread / 2, "mm", moves="linkage") for pin in pins
        }
    for series in all_series:
        own = _of_sensors(series) | _of_camera(series) | _of_timing(series)
        found |= {name + series.suffix: about._replace(suffix=series.suffix) for name, about in own.items()}
    return found


def of_play(names: Iterable[str]) -> list[str]:
    """Those of some parameters that have to do with play."""
    return [name for name in names if name in PLAY_NAMES or name.startswith(MORE_PLAY)]


def _of_sensors(series: Series) -> dict[str, Unknown]:
    own = {}
    for column in series.columns:
        channel, _, unit = column.rpartition("_")
        if channel not in ("x", "y"):
            own[f"{channel}_sensor_zero"] = Unknown(0.0, FREE, unit)
        if unit == "deg":
            own |= _eccentricity(channel)
        if channel in ("along", "across"):
            own["gauge_turn"] = Unknown(0.0, 2.0, "deg")
    if series.kind == "crank":  # as the clock, its zero is crank_zero
        own |= {name: about._replace(moves="crank") for name, about in _eccentricity("crank").items()}
    return own


def _eccentricity(channel: str) -> dict[str, Unknown]:
    return {f"{channel}_eccentricity_{term}": Unknown(0.0, 0.5, "deg") for term in ("sin", "cos")}


def _of_camera(series: Series) -> dict[str, Unknown]:
    if "x_mm" not in series.columns:
        return {}
    own = {
        "camera_x": Unknown(0.0, FREE, "mm"),
        "camera_y": Unknown(0.0, FREE, "mm"),
        "camera_turn": Unknown(0.0, FREE, "deg"),
        "camera_scale": Unknown(1.0, FREE, "a mm", 1e-6),
    }
    # As for a camera 20 deg off square, at three times the path's width, and a phone's lens.
    for name in ("camera_stretch", "camera_skew", "camera_tilt_x", "camera_tilt_y"):
        own[name] = Unknown(0.0, 0.035, "", 1e-6)
    for name in ("camera_lens", "camera_lens_x", "camera_lens_y"):
        own[name] = Unknown(0.0, 0.005, "", 1e-6)
    return own


def _of_timing(series: Series) -> dict[str, Unknown]:
    if series.kind == "timed":
        return {"film_lag": Unknown(0.0, FREE, "s", 0.01, "crank")}  # wide, to see through the log's steps
    if series.turns is None:
        return {}
    tick = "s" if "t_s" in series.source.columns else "frame"
    span = series.turns.span
    own = {
        "film_speed": Unknown(0.0, FREE, f"deg/{tick}", 2e-4 / span, "crank"),  # as far as other steps
        "film_phase": Unknown(0.0, FREE, "deg", moves="crank"),
    }
    for index, name in enumerate(UNEVEN_NAMES):
        harmonic = index // 2 + 1
        own[name] = Unknown(0.0, 2.0 / harmonic**1.5, "deg", moves="crank")
    for channel in series.tilt_channels:
        for index, name in enumerate(sway_names(channel)):
            own[name] = Unknown(0.0, 0.1 / (index // 2 + 1), "deg")
    row = float(np.median(np.diff(np.sort(series.clock)))) if len(series.clock) > 1 else 0.0
    for channel in series.late_channels:
        own[f"{channel}_sensor_delay"] = Unknown(0.0, LATE_ROWS * row + 1e-9, tick, 1e-7 * span, "linkage")
    # Differences between turns add up as a random walk does.
    period = series.turns.period or span
    for number, name in enumerate(series.wander_names, 1):
        spread = WANDER * np.sqrt(period * span) / number
        own[name] = Unknown(0.0, float(spread), tick, 1e-6 * period, "crank")
    return own

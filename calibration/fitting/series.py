"""One run's readings, made ready for fitting, and the model that predicts them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ...controller.runlog import Readings
from ...controller.sensors.channels import channel_of, eccentricity_deg
from ...kinematics.plane import Array, wrap_deg
from ..readers.measurements import Measurements
from .camera import Own, View
from .timing import HARMONICS, Turns, harmonics

Values = Mapping[str, float]
Kind = Literal["motor", "crank", "steady", "timed"]
NUDGE_DEG = 1e-3  # for slopes by crank angle
TAKE_UP_DEG = 3.0  # while backlash and play are not known yet
TAKE_UP_BACKLASHES = 1.5
SETTLED_S = 0.3  # before a slow sensor's reading is of the standing rig
_TERMS = [f"{number}_{term}" for number in range(1, HARMONICS + 1) for term in ("sin", "cos")]
UNEVEN_NAMES = [f"film_uneven{term}" for term in _TERMS]


def sway_names(channel: str) -> list[str]:
    """The harmonics of an error that repeats with each turn, as when a tilt sensor feels its own swing."""
    return [f"{channel}_sensor_sway{term}" for term in _TERMS]


@dataclass(frozen=True, eq=False)
class Series:
    """Rows of readings, each with a `clock` from which the crank's angle is told.

    By `kind`, the clock is the motor's angle, the crank sensor's, or a time. In a "steady" log the crank
    keeps turning at about one speed, and a "timed" one is lined up with a run log.
    """

    source: Measurements
    suffix: str  # that this run's own parameters carry
    kind: Kind
    clock: Array
    heading: Array  # +1 or -1 while the clock's angle rises or falls
    gone_deg: Array  # since it last reversed; infinite where that does not matter
    columns: tuple[str, ...]
    data: Array  # a row for each reading, a column for each channel
    view: View
    log: tuple[Array, Array, Array] | None = None  # a timed film's run log: times, angles, headings
    turns: Turns | None = None  # of a steady log
    flipped: frozenset[str] = field(default_factory=frozenset)
    pen_scale: float = 1.0  # file units per mm, by which the data has been divided

    @property
    def step_doubt_deg(self) -> float:
        """A rotor on its way between two microsteps is not where the step count says."""
        rig = self.source.recorded_with
        if rig and self.kind == "motor" and "t_s" in self.source.columns:
            return float(rig.settings.motor.step_deg / 12**0.5)  # an even spread over one step
        return 0.0

    @property
    def wander_names(self) -> list[str]:
        """Without the suffix."""
        return [f"film_wander{number + 1}" for number in range(len(self.turns.wander) if self.turns else 0)]

    @property
    def tilt_channels(self) -> list[str]:
        """The angles of a log without the crank's. Such sensors are seldom encoders, and are read in turn."""
        angles = [channel_of(column) for column in self.columns if column.endswith("_deg")]
        return angles if self.kind == "steady" else []

    @property
    def late_channels(self) -> list[str]:
        """Those among them that may be read later than the log's first channel."""
        return self.tilt_channels if "x_mm" in self.columns else self.tilt_channels[1:]

    @cached_property
    def waves(self) -> Array:
        """A column for each wave of a steady log's wander."""
        assert self.turns
        return self.turns.waves(self.clock)

    def own(self, values: Values) -> Own:
        """Looks up this run's own parameters, by their names without its suffix."""
        return lambda name: values[name + self.suffix]

    def rows(self, index: Array | slice) -> "Series":
        """With only the rows that an index picks."""
        return replace(
            self,
            clock=self.clock[index],
            heading=self.heading[index],
            gone_deg=self.gone_deg[index],
            data=self.data[index],
        )

    def thinned(self, most: int) -> "Series":
        """With at most so many rows."""
        if len(self.clock) <= most:
            return self
        # At random, since a stride could fall in step with the motion.
        return self.rows(np.sort(np.random.default_rng(0).choice(len(self.clock), most, replace=False)))

    def column(self, name: str) -> Array:
        """One channel's readings."""
        return self.data[:, self.columns.index(name)]

    def flip(self, name: str) -> "Series":
        """With a sensor's direction reversed; for y_mm that is the camera's mirror."""
        if name not in self.columns:
            return replace(self, clock=-self.clock, heading=-self.heading, flipped=self.flipped ^ {name})
        signs = np.where(np.array(self.columns) == name, -1, 1)
        return replace(self, data=self.data * signs, flipped=self.flipped ^ {name})

    def direction(self, values: Values) -> Array:
        """In each row, +1 if the crank turns counter-clockwise and -1 if it turns clockwise."""
        own = self.own(values)
        if self.kind == "steady":
            return np.full(len(self.clock), np.sign(own("film_speed")))
        if self.log:
            return np.asarray(np.interp(self.clock + own("film_lag"), self.log[0], self.log[2]))
        return self.heading

    def crank_deg(self, values: Values) -> Array:
        """The crank's true angle in each row, if the parameters have these values."""
        own = self.own(values)
        if self.kind == "steady":
            wander = np.array([own(name) for name in self.wander_names])
            clock = self.clock + self.waves @ wander if wander.any() else self.clock
            steady = own("film_phase") + own("film_speed") * clock
            uneven = np.array([own(name) for name in UNEVEN_NAMES])
            return steady + harmonics(uneven, steady) if uneven.any() else steady
        if self.kind == "crank":
            terms = own("crank_eccentricity_sin"), own("crank_eccentricity_cos")
            angle = self.clock + values["crank_zero"]
            if any(terms):
                angle = angle - eccentricity_deg(terms, angle - eccentricity_deg(terms, angle))
            return angle
        motor = np.interp(self.clock + own("film_lag"), *self.log[:2]) if self.log else self.clock
        return motor - self.direction(values) * values["backlash"] / 2 + values["crank_zero"]

    def wander_slopes(self, values: Values) -> dict[str, Array]:
        """Those of `crank_deg` by each wave of the wander. There are too many to try one by one."""
        if self.turns is None:
            return {}
        phase = "film_phase" + self.suffix
        ahead, behind = (
            self.crank_deg({**values, phase: values[phase] + way * NUDGE_DEG}) for way in (1, -1)
        )
        by_clock = self.own(values)("film_speed") * (ahead - behind) / (2 * NUDGE_DEG)
        return {name + self.suffix: by_clock * wave for name, wave in zip(self.wander_names, self.waves.T)}

    def residuals(self, model: Readings, values: Values) -> Array:
        """Measured less what the sensors would make of a model's channels; zero where missing."""
        own = self.own(values)
        model = dict(model)
        if "x_mm" in self.columns:
            seen = self.view.picture(model["x_mm"] + 1j * model["y_mm"], own)
            model["x_mm"] = seen.real
            model["y_mm"] = seen.imag
        if "along_mm" in self.columns or "across_mm" in self.columns:
            seen = (model["along_mm"] + 1j * model["across_mm"]) * np.exp(-1j * np.radians(own("gauge_turn")))
            model["along_mm"] = seen.real
            model["across_mm"] = seen.imag
        out = np.empty_like(self.data)
        for index, column in enumerate(self.columns):
            channel, _, unit = column.rpartition("_")
            miss = self.data[:, index] - model[column]
            if channel not in ("x", "y"):
                zero = own(f"{channel}_sensor_zero")
                if channel == "crank":
                    zero -= values["crank_zero"]
                miss -= zero
            if unit == "deg":
                terms = own(f"{channel}_eccentricity_sin"), own(f"{channel}_eccentricity_cos")
                if any(terms):
                    miss -= eccentricity_deg(terms, model[column])
                if self.kind == "steady":
                    sway = np.array([own(name) for name in sway_names(channel)])
                    miss -= harmonics(sway, model["crank_deg"]) if sway.any() else 0.0
                miss = wrap_deg(miss)
            out[:, index] = miss
        out[self._missing] = 0.0
        return out

    def pen_in_frame(self, values: Values) -> Array:
        """The camera's readings as complex points in the linkage's own frame."""
        return self.view.plane(self.column("x_mm") + 1j * self.column("y_mm"), self.own(values))

    @cached_property
    def _missing(self) -> Array:
        return np.asarray(~np.isfinite(self.data))


def rescaled(series: Series, units_per_mm: float) -> Series:
    """With the camera's readings taken to have so many of the file's units to a mm."""
    factor = np.where(np.isin(series.columns, ("x_mm", "y_mm")), series.pen_scale / units_per_mm, 1.0)
    return replace(series, data=series.data * factor, pen_scale=units_per_mm)


def take_up_deg(backlash_deg: float, least_deg: float = TAKE_UP_DEG) -> float:
    """How far after a reversal the readings are of no use, since backlash and play are being taken up."""
    return max(least_deg, TAKE_UP_BACKLASHES * backlash_deg)


def headings(motor_deg: Array) -> tuple[Array, Array]:
    """The way the motor last moved, and how far it has gone that way."""
    change = np.diff(motor_deg, prepend=motor_deg[:1])
    heading = np.sign(change[_latest(change != 0)])
    turned = _latest(np.diff(heading, prepend=0) != 0)
    turning_point = motor_deg[np.maximum(turned - 1, 0)]
    return heading, np.abs(motor_deg - turning_point)


def _latest(happened: Array) -> Array:
    """For each row, the last one up to it in which something happened, or else 0."""
    return np.maximum.accumulate(np.where(happened, np.arange(len(happened)), 0))

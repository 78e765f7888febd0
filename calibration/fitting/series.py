"""One file's readings, made ready for fitting, and the model that predicts them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...controller import RigFile
from ...controller.sensors.channels import eccentricity_deg, predict
from ...kinematics import Linkage
from ...kinematics.plane import Array, to_complex, wrap_deg
from ..readers.measurements import Measurements

Values = Mapping[str, float]
Kind = Literal["motor", "crank", "steady", "timed"]
SETTLED_S = 0.3  # before a slow sensor's reading is of the standing rig


@dataclass(frozen=True)
class Series:
    """Rows of readings, each with a `clock` from which the crank's angle is told.

    By `kind`, the clock is the motor's angle, the crank sensor's, or a film's time. A "steady" film is
    of a crank at constant speed, and a "timed" one is lined up with a run log.
    """

    source: Measurements
    suffix: str  # that this file's own parameters carry
    kind: Kind
    clock: Array
    heading: Array  # +1 or -1 while the motor drives that way
    columns: tuple[str, ...]
    data: Array  # a row for each reading, a column for each channel
    log: tuple[Array, Array, Array] | None = None  # a timed film's run log: times, angles, headings
    flipped: frozenset[str] = field(default_factory=frozenset)
    pen_scale: float = 1.0  # file units per mm, by which the data has been divided

    @property
    def step_doubt_deg(self) -> float:
        """A rotor on its way between two microsteps is not where the step count says."""
        rig = self.source.recorded_with
        if rig and self.kind == "motor" and "t_s" in self.source.columns:
            return float(rig.settings.motor.step_deg / 12**0.5)  # an even spread over one step
        return 0.0

    def rows(self, index: Array | slice) -> "Series":
        """With only the rows that an index picks."""
        return replace(self, clock=self.clock[index], heading=self.heading[index], data=self.data[index])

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
            return replace(self, clock=-self.clock, flipped=self.flipped ^ {name})
        signs = np.where(np.array(self.columns) == name, -1, 1)
        return replace(self, data=self.data * signs, flipped=self.flipped ^ {name})

    def crank_deg(self, values: Values) -> Array:
        """The crank's true angle in each row, if the parameters have these values."""

        def own(name: str) -> float:
            return values[name + self.suffix]

        if self.kind == "steady":
            return own("film_phase") + own("film_speed") * self.clock
        if self.kind == "crank":
            terms = own("crank_eccentricity_sin"), own("crank_eccentricity_cos")
            angle = self.clock + values["crank_zero"]
            return np.asarray(angle - eccentricity_deg(terms, angle - eccentricity_deg(terms, angle)))
        motor = self.clock
        heading = self.heading
        if self.log:
            log_t, log_motor, log_heading = self.log
            t = self.clock + own("film_lag")
            motor = np.interp(t, log_t, log_motor)
            heading = np.interp(t, log_t, log_heading)
        return motor - heading * values["backlash"] / 2 + values["crank_zero"]

    def residuals(self, rig: RigFile, linkage: Linkage, values: Values, nudge_deg: float = 0.0) -> Array:
        """Measured less predicted, in mm and degrees, with zero for a missing reading."""

        def own(name: str) -> float:
            return values[name + self.suffix]

        crank = self.crank_deg(values) + nudge_deg
        model = predict(linkage, rig.line, crank, self.columns)
        if "x_mm" in self.columns:
            turn = own("camera_scale") * np.exp(1j * np.radians(own("camera_turn")))
            seen = complex(own("camera_x"), own("camera_y")) + turn * (model["x_mm"] + 1j * model["y_mm"])
            model["x_mm"] = seen.real
            model["y_mm"] = seen.imag
        if "along_mm" in self.columns or "across_mm" in self.columns:
            seen = (model["along_mm"] + 1j * model["across_mm"]) * np.exp(-1j * np.radians(own("gauge_turn")))
            model["along_mm"] = seen.real
            model["across_mm"] = seen.imag
        out = np.empty_like(self.data)
        for j, column in enumerate(self.columns):
            channel, _, unit = column.rpartition("_")
            miss = self.data[:, j] - model[column]
            if channel not in ("x", "y"):
                zero = own(f"{channel}_sensor_zero")
                if channel == "crank":
                    zero -= values["crank_zero"]
                miss -= zero
            if unit == "deg":
                terms = own(f"{channel}_eccentricity_sin"), own(f"{channel}_eccentricity_cos")
                if any(terms):
                    miss -= eccentricity_deg(terms, model[column])
                miss = wrap_deg(miss)
            out[:, j] = miss
        return np.nan_to_num(out, copy=False)

    def pen_in_frame(self, values: Values) -> Array:
        """The camera's readings as complex points in the linkage's own frame."""
        x, y, turn, scale = (values[f"camera_{name}{self.suffix}"] for name in ("x", "y", "turn", "scale"))
        seen = to_complex(np.stack([self.column("x_mm"), self.column("y_mm")], axis=-1))
        return np.asarray((seen - complex(x, y)) / (scale * np.exp(1j * np.radians(turn))))


def rescaled(series: Series, units_per_mm: float) -> Series:
    """With the camera's readings taken to have so many of the file's units to a mm."""
    factor = np.where(np.isin(series.columns, ("x_mm", "y_mm")), series.pen_scale / units_per_mm, 1.0)
    return replace(series, data=series.data * factor, pen_scale=units_per_mm)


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

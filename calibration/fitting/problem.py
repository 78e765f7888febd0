"""Robust least squares over any number of series."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...controller import RigFile
from ...controller.runlog import Readings
from ...controller.sensors.channels import column_sensors, predict
from ...kinematics import InputError, Linkage
from ...kinematics.least_squares import hold_back, improving_step
from ...kinematics.plane import Array
from .linear import Linear
from .loose_pins import Loading, PinModel, shifted
from .noise import LEAST, Noise, cauchy_weighted, fit_noise, outlier_limits, rough_noise
from .parameters import FREE, Unknown, of_play
from .series import NUDGE_DEG, Series, Values, take_up_deg

Spreads = Mapping[str, float]  # the parameters to move, each with how far from its drawn value it may lie

FEW = 60  # with fewer readings than this, none can safely be called an outlier
LEAST_WITH_FEW = 0.003  # mm or degrees; so few readings cannot prove a channel to be better
TRACE_MM = 1e-3  # of play, to find where pins would cross before any has been fitted
MOST_CROSSING = 0.2  # share of a series that may be set aside for that
UPSET_SIGMAS = 4
MOST_DRAG_CHANGE = 0.2  # of its logarithm in one step, since its slopes hold no further
KEPT = 16  # linkages, since most steps of a derivative leave the dimensions as they are

# A step that lowers chi-square by less than this ends a stage. A fall of 1 is a move of one standard error.
APPROACH_FALL = 1.5
ROUGH_FALL = 0.5
FINE_FALL = 0.05
APPROACH_ROUNDS = 30
REFINE_ROUNDS = 6
REGAIN_ROUNDS = 25


class Problem:
    """Some series, the present value of every unknown, and each series' noise as now estimated.

    Methods that fit take `Spreads`, and update `values` and `noises`. `widening` is how many times less the
    readings are trusted than their noise alone would say.
    """

    def __init__(
        self, rig: RigFile, series: list[Series], unknowns: dict[str, Unknown], values: Values
    ) -> None:
        self.rig = rig
        self.series = series
        self.unknowns = unknowns
        self.values = {name: values.get(name, unknown.drawn) for name, unknown in unknowns.items()}
        self.take_up_deg = take_up_deg(rig.settings.motor.backlash)
        self.present = self._usable()
        self.count = sum(int(present.sum()) for present in self.present)
        self.few = self.count < FEW
        self.widening = 1.0
        self._dimension_names = list(rig.linkage.dimensions())
        self._of_play = of_play(unknowns)
        self.absorbed = 0.0  # how many readings' worth of noise the fit has taken up
        self.loading: Loading | None = None
        self._start_caches()
        self.noises = self._rough_noises(self.residuals())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_linkages", "_pin_models")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_caches()

    @property
    def readings_used(self) -> int:
        """How many single values, of all channels, are neither missing nor left out."""
        return sum(int(np.count_nonzero(noise.seen)) for noise in self.noises)

    def linkage(self, values: Values | None = None) -> Linkage:
        """The linkage with the given values for its dimensions, or else the present ones."""
        return self._linkages(self._dimensions(values or self.values))

    def pin_model(self, values: Values | None = None) -> PinModel:
        """That of `linkage`."""
        return self._pin_models(self._dimensions(values or self.values))

    def load_pins(self, loading: Loading | None) -> None:
        """Put the pins under some loads, and set aside the readings in which one crosses its hole."""
        self.loading = loading
        self.present = self._usable()
        if loading is None:
            return
        pins = self.pin_model()
        table = pins.table(loading, self.values | {"play": max(self.values["play"], TRACE_MM)})
        for series, present in zip(self.series, self.present):
            crossing = pins.crossing(table, series.crank_deg(self.values), series.direction(self.values))
            if crossing.mean() < MOST_CROSSING:
                present[crossing] = False

    def models(self, values: Values | None = None, nudge_deg: float = 0.0) -> list[Readings]:
        """For each series, the linkage's channels, with the crank turned on by `nudge_deg`."""
        values = values or self.values
        linkage = self.linkage(values)
        loose = self.loading and any(values[name] for name in self._of_play)
        table = self.pin_model(values).table(self.loading, values) if loose and self.loading else None
        found = []
        for series in self.series:
            crank = series.crank_deg(values) + nudge_deg
            model = predict(linkage, self.rig.line, crank, series.columns)
            for channel in series.late_channels:
                own = series.own(values)
                if behind_deg := own(f"{channel}_sensor_delay") * own("film_speed"):
                    column = f"{channel}_deg"
                    model[column] = predict(linkage, self.rig.line, crank - behind_deg, [column])[column]
            if table is not None:
                model = shifted(model, self.pin_model(values).shifts(table, crank, series.direction(values)))
            found.append(model)
        return found

    def residuals(self, values: Values | None = None, nudge_deg: float = 0.0) -> list[Array]:
        """For each series, measured less predicted."""
        models = self.models(values, nudge_deg)
        return [series.residuals(model, values or self.values) for series, model in zip(self.series, models)]

    def whitened(self, residuals: list[Array]) -> Array:
        """The residuals of all series as one row, in units of their noise."""
        parts = [noise.whiten(part).ravel() for noise, part in zip(self.noises, residuals)]
        return np.asarray(np.concatenate(parts) / self.widening)

    def slopes(self, names: Sequence[str], *, central: bool = False) -> list[Array]:
        """For each series, the residuals' derivatives by each parameter: shape (names, rows, channels)."""
        models = self.models()
        here = [series.residuals(model, self.values) for series, model in zip(self.series, models)]
        by_crank = self.by_crank()
        by_wander = [series.wander_slopes(self.values) for series in self.series]
        slopes = [np.zeros((len(names), *one.data.shape)) for one in self.series]
        for row, name in enumerate(names):
            about = self.unknowns[name]
            ahead = self.values | {name: self.values[name] + about.step}
            behind = self.values | {name: self.values[name] - about.step} if central else self.values
            span = 2 * about.step if central else about.step
            if name in self._of_play and self.loading is None:
                continue
            if about.moves == "linkage":
                lows = self.residuals(behind) if central else here
                for part, high, low in zip(slopes, self.residuals(ahead), lows):
                    part[row] = (high - low) / span
                continue
            for index, series in enumerate(self.series):
                if about.suffix not in (None, series.suffix):
                    continue
                if name in by_wander[index]:
                    slopes[index][row] = by_crank[index] * by_wander[index][name][:, None]
                elif about.moves == "crank":
                    before = series.crank_deg(behind) if central else models[index]["crank_deg"]
                    slopes[index][row] = (
                        by_crank[index] * ((series.crank_deg(ahead) - before) / span)[:, None]
                    )
                else:
                    low = series.residuals(models[index], behind) if central else here[index]
                    slopes[index][row] = (series.residuals(models[index], ahead) - low) / span
        return slopes

    def jacobian(self, slopes: list[Array]) -> Array:
        """The derivatives of `whitened`, with a column for each parameter that `slopes` covers."""
        parts = [
            noise.whiten(part).reshape(len(part), noise.seen.size) for noise, part in zip(self.noises, slopes)
        ]
        return np.asarray(np.concatenate(parts, axis=1).T / self.widening)

    def offsets(self, spreads: Spreads) -> Array:
        """How far each parameter is from its drawn value; zero for one that may lie anywhere."""
        found = [self.values[name] - self.unknowns[name].drawn for name in spreads]
        return np.where(np.array(list(spreads.values())) < FREE, found, 0.0)

    def linear(self, spreads: Spreads, more: Mapping[str, Array] | None = None) -> Linear:
        """The fit about where it stands, with any `more` columns of the jacobian, by name."""
        more = more or {}
        jacobian = np.column_stack([self.jacobian(self.slopes(list(spreads), central=True)), *more.values()])
        offsets = np.append(self.offsets(spreads), np.zeros(len(more)))
        return Linear([*spreads, *more], jacobian, self.whitened(self.residuals()), offsets)

    def approach(self, spreads: Spreads) -> None:
        """Fit from a rough start, with a Cauchy loss so that outliers count for little."""
        for _ in range(APPROACH_ROUNDS):
            self.load_pins(self.loading)
            residuals = self.residuals()
            self.noises = self._rough_noises(residuals)
            if not self.few:
                self.noises = [cauchy_weighted(noise, part) for noise, part in zip(self.noises, residuals)]
            if self._step(spreads) < APPROACH_FALL:
                break

    def refine(self, spreads: Spreads) -> bool:
        """Plain weighted least squares on the readings that are no outliers. Returns whether it settled."""
        for done in range(REFINE_ROUNDS):
            self.load_pins(self.loading)
            self.reweigh()
            if self._step(spreads) < FINE_FALL and done > 0:
                return True
        # A reading on the edge of being an outlier may go in and out for ever.
        return self.regain(spreads)

    def regain(self, spreads: Spreads, rounds: int = REGAIN_ROUNDS) -> bool:
        """Refit with the weights as they are. Returns whether it settled."""
        return any(self._step(spreads) < ROUGH_FALL for _ in range(rounds))

    def reweigh(self) -> None:
        """Estimate the noise afresh, and leave out the outliers."""
        residuals = self.residuals()
        gains = self.by_crank()
        for index, series in enumerate(self.series):
            misses = residuals[index]
            present = self.present[index]
            noise = self.noises[index]
            gain = -gains[index]
            floor = self._floor(series)
            limit = outlier_limits(present)
            # Rough noise knows nothing of the shared part, so it is first given more room.
            rooms = (1, 1) if noise.gain.any() else (3, 1, 1)
            for room in rooms:
                whitened = Noise(noise.own, noise.crank_deg, gain, present).whiten(misses)
                sound = self.few | ((whitened**2).sum(axis=1) <= room * limit)
                seen = present & sound[:, None]
                noise = fit_noise(misses, gain, seen, floor, series.step_doubt_deg, self._inflation)
            self.noises[index] = noise

    @property
    def _inflation(self) -> float:
        """Makes up for the variance that the fit has absorbed."""
        return self.count / max(self.count - self.absorbed, 1)

    def _start_caches(self) -> None:
        self._linkages = functools.lru_cache(maxsize=KEPT)(self._new_linkage)
        self._pin_models = functools.lru_cache(maxsize=KEPT)(self._new_pin_model)

    def _usable(self) -> list[Array]:
        return [np.isfinite(one.data) & (one.gone_deg >= self.take_up_deg)[:, None] for one in self.series]

    def _dimensions(self, values: Values) -> tuple[float, ...]:
        return tuple(values[name] for name in self._dimension_names)

    def _new_linkage(self, dimensions: tuple[float, ...]) -> Linkage:
        return self.rig.linkage.with_dimensions(**dict(zip(self._dimension_names, dimensions)))

    def _new_pin_model(self, dimensions: tuple[float, ...]) -> PinModel:
        columns = dict.fromkeys(column for series in self.series for column in series.columns)
        return PinModel(self.rig, self._linkages(dimensions), columns)

    def by_crank(self) -> list[Array]:
        """The residuals' slopes by the crank's angle."""
        ahead, behind = (self.residuals(nudge_deg=way * NUDGE_DEG) for way in (1, -1))
        return [(high - low) / (2 * NUDGE_DEG) for high, low in zip(ahead, behind)]

    def _rough_noises(self, residuals: list[Array]) -> list[Noise]:
        return [
            rough_noise(part * np.sqrt(self._inflation), present, self._floor(series))
            for part, present, series in zip(residuals, self.present, self.series)
        ]

    def _floor(self, series: Series) -> Array:
        """No channel is better than its resolution; a handful of readings cannot prove even that."""
        recorded_with = series.source.recorded_with
        sensors = column_sensors(recorded_with) if recorded_with else {}
        steps = [sensors[column].resolution if column in sensors else 0.0 for column in series.columns]
        rounding = np.array(steps) / np.sqrt(12)  # the standard deviation of an even spread over one step
        return np.asarray(np.maximum(rounding, LEAST_WITH_FEW if self.few else LEAST))

    def _step(self, spreads: Spreads) -> float:
        """One step. Returns the fall in chi-square."""
        names = list(spreads)
        if not names:
            return 0.0
        tie = 1 / np.array(list(spreads.values()))
        start = np.array([self.values[name] for name in names])
        expected = start - self.offsets(spreads)

        # A step moves where pins cross their holes. The few readings that this upsets must not block it.
        now = self.whitened(self.residuals())
        most = np.maximum(np.abs(now), UPSET_SIGMAS / self.widening) if self.loading else np.inf

        def misses_at(values: Array) -> Array:
            try:
                misses = self.whitened(self.residuals(self.values | dict(zip(names, values.tolist()))))
            except InputError:  # a length went negative
                return np.array([np.inf])
            return np.append(np.clip(misses, -most, most), tie * (values - expected))

        jacobian = self.jacobian(self.slopes(names))
        slopes = np.vstack([jacobian, np.diag(tie)])
        misses = np.append(now, tie * (start - expected))
        if self.loading and "play_drag" in names:
            hold_back(slopes, misses, names.index("play_drag"), MOST_DRAG_CHANGE)
        step = improving_step(misses_at, start, misses=misses, slopes=slopes)
        self.values |= dict(zip(names, step.values.tolist()))
        if self.count < 20 * len(names):
            strengths = np.linalg.svd(jacobian / tie, compute_uv=False) ** 2
            self.absorbed = float((strengths / (1 + strengths)).sum())
        else:
            self.absorbed = len(names)
        return step.fall

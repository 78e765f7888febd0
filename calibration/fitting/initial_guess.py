"""First guesses, by a coarse search that does not need the camera or the sensors to be anywhere near."""

from typing import NamedTuple

import numpy as np

from ...controller import RigFile
from ...controller.sensors.channels import predict
from ...kinematics import NoSolution
from ...kinematics.plane import Array, wrap_deg
from .parameters import OWN_ZERO_DEG
from .series import Series, rescaled

ROWS = 150  # of a series, that each guess is compared with
TABLE_STEP_DEG = 0.25
TABLE_DEG = np.arange(0, 360, TABLE_STEP_DEG)
# A guess stays in the running unless its misfit, a share of the readings' variance, is clearly the worse.
RIVAL_FACTOR = 4
RIVAL_MARGIN = 2e-3
LAGS = 4000  # tried between a film and its run log
LEAST_OVERLAP = 0.2  # share of a film that its run log must cover
MOST_SPECTRUM_ROWS = 1 << 16
PADDING = 16  # of the spectrum, to place its peak between whole cycles
# How far the crank may turn in a whole film: about a measured sweep, or from a twitch to two turns, 4% apart.
NEAR_SWEEPS_DEG = np.arange(-60, 61, 4)
SHORT_SWEEPS_DEG = np.geomspace(10, 750, 110)
PERIODIC_SWEEP_DEG = 650  # nearly two turns; in a shorter film the strongest frequency is not the crank's
WILD_DEG = 20  # a larger miss counts only as this much


class Start(NamedTuple):
    """One reading of a series, with its parameters' values.

    `oddities` is how much it has to assume: a crank zero far from the drawn one, a reversed crank, a mirror.
    """

    series: Series
    values: dict[str, float]
    oddities: int


class _Guesses(NamedTuple):
    """Each array has a row for each guess."""

    crank_deg: Array
    values: dict[str, Array]
    oddities: Array


class _Finalist(NamedTuple):
    """One guess, by its row. Finalists sort by oddities first, and then by misfit."""

    oddities: int
    misfit: float
    guess: int
    mirrored: bool


def starts(rig: RigFile, series: Series, mirror: bool | None) -> list[Start]:
    """The few readings of a series that fit the drawn linkage about equally well, the plainest first."""
    few = series.thinned(ROWS)
    guesses = _guesses(rig, few, series)
    finalists = _finalists(rig, few, guesses, mirror)
    least = min(finalist.misfit for finalist in finalists)
    chosen = []
    for oddities, misfit, guess, mirrored in sorted(finalists):
        if misfit <= RIVAL_FACTOR * least + RIVAL_MARGIN:
            start = series.flip("y_mm") if mirrored else series
            values = {name: float(options[guess]) for name, options in guesses.values.items()}
            if values.pop("crank_sign", 1) < 0:
                start = start.flip("crank_deg")
            model = predict(rig.linkage, rig.line, guesses.crank_deg[guess], series.columns)
            chosen.append(Start(*_align(start, values, model), oddities))
    return chosen


def _finalists(rig: RigFile, few: Series, guesses: _Guesses, mirror: bool | None) -> list[_Finalist]:
    """The best guess of each oddness, with and without a mirror where that is open."""
    table = predict(rig.linkage, rig.line, TABLE_DEG, few.columns)
    table_rows = np.rint(guesses.crank_deg / TABLE_STEP_DEG).astype(int) % len(TABLE_DEG)
    if "x_mm" not in few.columns:
        mirrors = [False]
    elif mirror is None:
        mirrors = [False, True]
    else:
        mirrors = [mirror]
    finalists = []
    for mirrored in mirrors:
        misfits = _misfits(few.flip("y_mm") if mirrored else few, table, table_rows)
        mirror_oddity = 1 if mirrored and mirror is None else 0
        for oddities in np.unique(guesses.oddities):
            best = int(np.argmin(np.where(guesses.oddities == oddities, misfits, np.inf)))
            finalists.append(_Finalist(int(oddities) + mirror_oddity, float(misfits[best]), best, mirrored))
    return finalists


def _guesses(rig: RigFile, few: Series, whole: Series) -> _Guesses:
    """The ways in which the clock of the `few` rows might give the crank's angle."""
    if few.kind == "motor":
        return _Guesses(few.clock[None], {}, np.zeros(1))
    if few.kind == "crank":
        return _crank_sensor_guesses(few)
    if few.log:
        t, angle, _ = few.log
        duration = whole.clock.max()
        lag = np.linspace(t[0] - (1 - LEAST_OVERLAP) * duration, t[-1] - LEAST_OVERLAP * duration, LAGS)
        crank = np.interp(few.clock + lag[:, None], t, angle)
        return _Guesses(crank, {"film_lag" + few.suffix: lag}, np.zeros(LAGS))
    return _steady_guesses(rig, few, _speeds(rig, whole))


def _crank_sensor_guesses(few: Series) -> _Guesses:
    sign, zero = (part.ravel() for part in np.meshgrid([1, -1], np.arange(-180.0, 180, 2)))
    # Of the small offsets only none at all is tried: the fit finds the rest.
    kept = (zero == 0) | (np.abs(zero) > OWN_ZERO_DEG) | (sign < 0)
    sign = sign[kept]
    zero = zero[kept]
    crank = sign[:, None] * few.clock + zero[:, None]
    oddities = np.select([sign < 0, zero != 0], [2, 1], default=0)
    return _Guesses(crank, {"crank_sign": sign, "crank_zero": zero}, oddities)


def _steady_guesses(rig: RigFile, few: Series, speeds: Array) -> _Guesses:
    speed, phase = (part.ravel() for part in np.meshgrid(np.append(speeds, -speeds), np.arange(0.0, 360, 4)))
    crank = phase[:, None] + speed[:, None] * few.clock
    low, high = rig.linkage.free_range_deg(sum(rig.line.crank_deg) / 2)
    if np.isfinite(low):  # the whole film must lie between the dead points
        shift = 360 * np.floor((crank.min(axis=1) - low) / 360)
        kept = crank.max(axis=1) - shift < high
        crank = (crank - shift[:, None])[kept]
        speed = speed[kept]
        phase = (phase - shift)[kept]
    if not len(speed):
        raise NoSolution(f"{few.source.name}: no steady crank speed fits this film. Give its run log too.")
    values = {"film_speed" + few.suffix: speed, "film_phase" + few.suffix: phase}
    return _Guesses(crank, values, np.zeros(len(speed)))


def _speeds(rig: RigFile, series: Series) -> Array:
    """Crank speeds worth trying: around the film's strongest frequency, or all that make under two turns."""
    span = max(float(np.ptp(series.clock)), 1e-9)
    order = np.argsort(series.clock)
    count = min(max(len(series.clock), 16), MOST_SPECTRUM_ROWS)
    even = np.linspace(series.clock.min(), series.clock.max(), count)
    power = np.zeros(1)
    for values in series.data[order].T:
        seen = np.isfinite(values)
        signal = np.interp(even, series.clock[order][seen], _tamed(values[seen]))
        power = power + np.abs(np.fft.rfft(signal - signal.mean(), PADDING * count)) ** 2
    sweep = 360 * power.argmax() / PADDING * (count - 1) / count
    if sweep > PERIODIC_SWEEP_DEG and rig.linkage.turns_fully:
        return np.asarray((sweep + NEAR_SWEEPS_DEG) / span)
    return SHORT_SWEEPS_DEG / span


def _tamed(values: Array) -> Array:
    """With wild readings pulled in to just outside the range of the others."""
    low, high = np.percentile(values, [4, 96])
    return np.asarray(np.clip(values, low - 0.1 * (high - low), high + 0.1 * (high - low)))


def _observed(series: Series) -> dict[str, tuple[Array, Array]]:
    """For each channel, the rows that have it and its readings; the pen's are complex."""
    found = {}
    for column in series.columns:
        values = series.column(column)
        seen = np.isfinite(values + series.column("y_mm") if column == "x_mm" else values)
        if column == "y_mm" or not seen.any():
            continue
        if column == "x_mm":
            found[column] = seen, _tamed(values[seen]) + 1j * _tamed(series.column("y_mm")[seen])
        elif column.endswith("_deg"):
            found[column] = seen, values[seen]
        else:
            found[column] = seen, _tamed(values[seen])
    return found


def _similarity(model: Array, seen: Array) -> tuple[Array, Array]:
    """The complex gain that best maps each row of `model` onto `seen`, and the share of variance left."""
    model = model - model.mean(axis=-1, keepdims=True)
    seen = seen - seen.mean()
    size = (np.abs(model) ** 2).sum(axis=-1) + 1e-30
    match = np.conj(model) @ seen
    return match / size, 1 - np.abs(match) ** 2 / (size * ((np.abs(seen) ** 2).sum() + 1e-30))


def _spread(column: str, miss: Array) -> tuple[Array, Array]:
    """The centre and the variance of each row of misses."""
    if column.endswith("_deg"):
        centre = np.angle(np.exp(1j * np.radians(miss)).sum(axis=-1, keepdims=True), deg=True)
        return centre[..., 0], (np.clip(wrap_deg(miss - centre), -WILD_DEG, WILD_DEG) ** 2).mean(axis=-1)
    return miss.mean(axis=-1), miss.var(axis=-1)


def _misfits(series: Series, table: dict[str, Array], index: Array) -> Array:
    """For each guess, the share of variance that it leaves, summed over the channels."""
    scores = [np.zeros(len(index))]
    for column, (rows, seen) in _observed(series).items():
        if column == "x_mm":
            scores.append(_similarity((table["x_mm"] + 1j * table["y_mm"])[index[:, rows]], seen)[1])
        else:
            model = table[column][index[:, rows]]
            least = np.minimum(_spread(column, seen - model)[1], _spread(column, -seen - model)[1])
            scores.append(least / (_spread(column, seen)[1] + 1.0))
    return np.asarray(sum(scores))


def _align(
    series: Series, values: dict[str, float], model: dict[str, Array]
) -> tuple[Series, dict[str, float]]:
    """Each sensor's direction and zero, and the camera's pose, for the drawn linkage at guessed
    crank angles.
    """
    own = {}
    for column, (rows, seen) in _observed(series.thinned(ROWS)).items():
        if column != "x_mm":
            zero, variance = _spread(column, seen - model[column][rows])
            backwards_zero, backwards_variance = _spread(column, -seen - model[column][rows])
            if backwards_variance < 0.5 * variance:
                series = series.flip(column)
                zero = backwards_zero
            own[f"{column.rpartition('_')[0]}_sensor_zero"] = float(zero)
            continue
        drawn = (model["x_mm"] + 1j * model["y_mm"])[rows]
        gain = complex(_similarity(drawn, seen)[0]) or 1
        scale = 1.0 if series.source.pen_unit == "mm" else abs(gain)
        gain *= scale / abs(gain)
        shift = (seen.mean() - gain * drawn.mean()) / scale
        own |= {
            "camera_x": shift.real,
            "camera_y": shift.imag,
            "camera_turn": float(np.angle(gain, deg=True)),
        }
        series = rescaled(series, scale)
    return series, values | {name + series.suffix: value for name, value in own.items()}

"""First guesses, by a coarse search that does not need the camera or the sensors to be anywhere near."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ...controller import RigFile
from ...controller.sensors.channels import predict
from ...kinematics import NoSolution
from ...kinematics.plane import Array, wrap_deg
from .parameters import OWN_ZERO_DEG
from .series import Series, rescaled
from .timing import tamed

ROWS = 150  # of a series, that each guess is compared with
TABLE_STEP_DEG = 0.25
TABLE_DEG = np.arange(0, 360, TABLE_STEP_DEG)
# A guess stays in the running unless its misfit, a share of the readings' variance, is clearly the worse.
RIVAL_FACTOR = 4
RIVAL_MARGIN = 5e-3
MOST_STARTS = 6
LAGS = 4000  # tried between a film and its run log
LEAST_OVERLAP = 0.2  # share of a film that its run log must cover
# How far the crank may turn in a whole film: about a measured sweep, or from a twitch to two turns, 4% apart.
NEAR_SWEEPS_DEG = np.arange(-60, 61, 4)
SHORT_SWEEPS_DEG = np.geomspace(10, 750, 110)
WILD_DEG = 20  # a larger miss counts only as this much

# The odds against each odd thing that a guess may assume, as logarithms. A Hoecken's mirror image is another
# Hoecken's path, so a mirror has to be beyond doubt.
MIRRORED = 15.0
CRANK_BACKWARDS = 13.0  # on a Hoecken it looks just like a mirror, and is about as common
OWN_ZERO = 2.0
HOME_FAR_OFF = 15.0
SENSOR_BACKWARDS = 1.5


class Start(NamedTuple):
    """One reading of a series, with its parameters' values, and the odds against what it has to assume."""

    series: Series
    values: dict[str, float]
    oddness: float


class _Guesses(NamedTuple):
    """Each array has a row for each guess. The best of each `family` is a finalist."""

    crank_deg: Array
    values: dict[str, Array]
    oddness: Array
    family: Array


class _Finalist(NamedTuple):
    """One guess, by its row, with the columns that it takes to be reversed."""

    misfit: float
    oddness: float
    guess: int
    flipped: tuple[str, ...]


def starts(rig: RigFile, series: Series, flips: Mapping[str, bool]) -> list[Start]:
    """The few readings of a series that fit the drawn linkage about equally well, the plainest first.

    `flips` says of some columns whether they are reversed; for y_mm that is a mirror.
    """
    few = series.thinned(ROWS)
    guesses = _guesses(rig, few, series)
    finalists = sorted(set(_finalists(rig, few, guesses, flips)))
    close = [each for each in finalists if each.misfit <= RIVAL_FACTOR * finalists[0].misfit + RIVAL_MARGIN]
    # Errors in the lengths can bend a line either way, so a gauge across it is always tried both ways round.
    either_way = {frozenset(each.flipped) ^ {"across_mm"} for each in close[:1]}
    close += [each for each in finalists if frozenset(each.flipped) in either_way][:1]
    plainest = min(close, key=lambda each: each.oddness)
    chosen = []
    for _, oddness, guess, flipped in dict.fromkeys([plainest, *close[: MOST_STARTS - 2], close[-1]]):
        start = series
        for column in flipped:
            start = start.flip(column)
        values = {name: float(options[guess]) for name, options in guesses.values.items()}
        if values.pop("crank_sign", 1) < 0:
            start = start.flip("crank_deg")
        if series.turns:
            waves = zip(series.wander_names, series.turns.wander.tolist())
            values |= {name + series.suffix: size for name, size in waves}
        model = predict(rig.linkage, rig.line, guesses.crank_deg[guess], series.columns)
        chosen.append(Start(*_align(start, values, model), oddness))
    return chosen


def _finalists(
    rig: RigFile, few: Series, guesses: _Guesses, flips: Mapping[str, bool]
) -> Iterator[_Finalist]:
    """The best guess of each family, and the best with any one sensor the other way round from that."""
    table = predict(rig.linkage, rig.line, TABLE_DEG, few.columns)
    table_rows = np.rint(guesses.crank_deg / TABLE_STEP_DEG).astype(int) % len(TABLE_DEG)
    misfits = _misfits(few, table, table_rows)
    for column in misfits.keys() & flips.keys():
        misfits[column][int(not flips[column])] = np.inf

    for family in np.unique(guesses.family):
        outside = np.where(guesses.family == family, 0.0, np.inf)
        best = int(np.argmin(outside + sum(both.min(axis=0) for both in misfits.values())))
        likeliest = {column: int(both[:, best].argmin()) for column, both in misfits.items()}
        others = [likeliest | {column: 1 - way} for column, way in likeliest.items() if column not in flips]
        for ways in (likeliest, *others):
            total = outside + sum(misfits[column][way] for column, way in ways.items())
            guess = int(total.argmin())
            flipped = tuple(column for column, way in ways.items() if way)
            odd = [
                MIRRORED if column == "y_mm" else SENSOR_BACKWARDS
                for column in flipped
                if column not in flips
            ]
            oddness = float(guesses.oddness[guess] + sum(odd))
            if "y_mm" in flipped and "y_mm" not in flips and guesses.oddness[guess] == CRANK_BACKWARDS:
                oddness -= CRANK_BACKWARDS  # both at once are one mistake: the other assembly
            yield _Finalist(float(total[guess]), oddness, guess, flipped)


def _guesses(rig: RigFile, few: Series, whole: Series) -> _Guesses:
    """The ways in which the clock of the `few` rows might give the crank's angle."""
    if few.kind == "motor":
        return _motor_guesses(few)
    if few.kind == "crank":
        return _crank_sensor_guesses(few)
    if few.log:
        t, angle, _ = few.log
        duration = whole.clock.max()
        lag = np.linspace(t[0] - (1 - LEAST_OVERLAP) * duration, t[-1] - LEAST_OVERLAP * duration, LAGS)
        crank = np.interp(few.clock + lag[:, None], t, angle)
        return _Guesses(crank, {"film_lag" + few.suffix: lag}, np.zeros(LAGS), np.zeros(LAGS))
    return _steady_guesses(rig, few)


def _motor_guesses(few: Series) -> _Guesses:
    """The crank may not have been at home. A gauge across the line shows too little to tell that."""
    zero = np.arange(-180.0, 180, 2)
    far = np.abs(zero) > 2 * OWN_ZERO_DEG
    zero = zero[(zero == 0) | (far & bool(set(few.columns) - {"crank_deg", "across_mm"}))]
    oddness = np.where(zero, HOME_FAR_OFF, 0.0)
    return _Guesses(few.clock + zero[:, None], {"crank_zero": zero}, oddness, oddness)


def _crank_sensor_guesses(few: Series) -> _Guesses:
    sign, zero = (part.ravel() for part in np.meshgrid([1, -1], np.arange(-180.0, 180, 2)))
    # Of the small offsets only none at all is tried: the fit finds the rest.
    kept = (zero == 0) | (np.abs(zero) > OWN_ZERO_DEG) | (sign < 0)
    sign = sign[kept]
    zero = zero[kept]
    crank = sign[:, None] * few.clock + zero[:, None]
    oddness = np.select([sign < 0, zero != 0], [CRANK_BACKWARDS, OWN_ZERO], default=0.0)
    return _Guesses(crank, {"crank_sign": sign, "crank_zero": zero}, oddness, oddness)


def _steady_guesses(rig: RigFile, few: Series) -> _Guesses:
    turns = few.turns
    assert turns
    sweeps = 360 * turns.span / turns.period + NEAR_SWEEPS_DEG if turns.period else SHORT_SWEEPS_DEG
    speeds = sweeps / turns.span
    speed, phase = (part.ravel() for part in np.meshgrid(np.append(speeds, -speeds), np.arange(0.0, 360, 4)))
    crank = phase[:, None] + speed[:, None] * (few.clock + few.waves @ turns.wander)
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
    return _Guesses(crank, values, np.zeros(len(speed)), np.sign(speed))


def _observed(series: Series) -> dict[str, tuple[Array, Array]]:
    """For each channel, the rows that have it and its readings; the pen's are complex."""
    found = {}
    for column in series.columns:
        values = series.column(column)
        seen = np.isfinite(values + series.column("y_mm") if column == "x_mm" else values)
        if column == "y_mm" or not seen.any():
            continue
        if column == "x_mm":
            found[column] = seen, tamed(values[seen]) + 1j * tamed(series.column("y_mm")[seen])
        elif column.endswith("_deg"):
            found[column] = seen, values[seen]
        else:
            found[column] = seen, tamed(values[seen])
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


def _misfits(series: Series, table: dict[str, Array], index: Array) -> dict[str, Array]:
    """For each channel, the share of variance that each guess leaves: a row as read, and one reversed."""
    scores = {}
    for column, (rows, seen) in _observed(series).items():
        if column == "x_mm":
            model = (table["x_mm"] + 1j * table["y_mm"])[index[:, rows]]
            scores["y_mm"] = np.array([_similarity(model, way)[1] for way in (seen, np.conj(seen))])
        else:
            model = table[column][index[:, rows]]
            left = np.array([_spread(column, way - model)[1] for way in (seen, -seen)])
            scores[column] = left / (_spread(column, seen)[1] + 1.0)
    return scores


def _align(
    series: Series, values: dict[str, float], model: dict[str, Array]
) -> tuple[Series, dict[str, float]]:
    """Each sensor's zero, and the camera's pose, for the drawn linkage at guessed crank angles."""
    own = {}
    for column, (rows, seen) in _observed(series.thinned(ROWS)).items():
        if column != "x_mm":
            zero, _ = _spread(column, seen - model[column][rows])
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

"""What play would add to each reading, under the rig file's loads or the usual ones."""

import dataclasses
import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ...controller import RigFile
from ...controller.rigfile.settings import Load
from ...controller.runlog import Readings
from ...controller.sensors.channels import channel_of
from ...kinematics import Linkage
from ...kinematics.analysis.forces import PinForces
from ...kinematics.analysis.play import Shifts, usual_play_mm
from ...kinematics.plane import Array
from .parameters import MORE_PLAY
from .series import Values

G = 9.81
GRAVITIES = {"-y": (0.0, -G), "+y": (0.0, G), "-x": (-G, 0.0), "+x": (G, 0.0)}
DRAGS_N = (0.0, 0.02, 0.05, 0.1, 0.2, 0.45, 1.0)  # that are tried beside a steady load
GRID_DEG = 1.0
BEYOND_DEG = 3.0  # as built, a crank may get past where it is drawn to stop
JUMP_SHARE = 0.15  # of a channel's usual shift, in one step of the grid


class Loading(NamedTuple):
    """What presses the pins against their holes. Without a `steady` load, only drag does."""

    steady: Load | None
    drag_n: float
    assumed: bool
    chance: float  # among those that are tried, before the readings are seen

    def __str__(self) -> str:
        if not self.assumed:
            return "the loads in the rig file"
        if self.steady is None:
            return "a pen that drags"
        way = next(name for name, gravity in GRAVITIES.items() if gravity == self.steady.gravity)
        drag = f" and a pen that drags by about {self.drag_n:.1g} N" if self.drag_n else ""
        return f"gravity towards {way}{drag}"


def loadings(load: Load) -> list[Loading]:
    """Those that are worth trying. A drag is seldom known well, so others are tried too."""
    if any(load.gravity) or any(load.pen_force):
        others = [Loading(load, drag, False, 0.3 / len(DRAGS_N)) for drag in DRAGS_N if drag != load.pen_drag]
        return [Loading(load, load.pen_drag, False, 0.7), *others]
    if load.pen_drag:
        return [Loading(None, 1.0, False, 1.0)]
    found = [Loading(None, 1.0, True, 0.55)]
    for way, gravity in GRAVITIES.items():
        upright = load.model_copy(update={"gravity": gravity})
        chance = 0.42 if way == "-y" else 0.01  # a drawing is seldom on its side or upside down
        found += [Loading(upright, drag, True, chance / len(DRAGS_N)) for drag in DRAGS_N]
    return found


def likely_loadings(load: Load) -> list[Loading]:
    """As `loadings`, without those of a drawing that lies on its side."""
    return [loading for loading in loadings(load) if loading.chance > 0.01]


def plainest(options: list[Loading]) -> list[Loading]:
    """The likeliest two loadings, which differ most: drag alone and gravity alone, unless the file says."""
    return sorted(options, key=lambda loading: -loading.chance)[:2]


class PinModel:
    """One linkage's pins over all that its crank can reach. `columns` names the channels that are wanted."""

    def __init__(self, rig: RigFile, linkage: Linkage, columns: Collection[str]) -> None:
        low, high = rig.linkage.free_range_deg(sum(rig.line.crank_deg) / 2)
        self._grid = np.arange(0, 360 + GRID_DEG, GRID_DEG)
        if math.isfinite(low):
            self._grid = low - BEYOND_DEG + self._grid[self._grid <= high - low + 2 * BEYOND_DEG]
        self._bars = [column for column in columns if column.endswith("_deg") and column != "crank_deg"]
        self._to_line = np.exp(-1j * np.radians(rig.line.direction_deg))
        loose = dataclasses.replace(linkage, play=usual_play_mm(rig.linkage))
        self._pins = PinForces(loose, self._grid, drawn=rig.linkage)
        self._shifts = Shifts(self._pins, [channel_of(column) for column in self._bars])
        self._drag = self._pins.dragged(1.0)
        self._steady: dict[Load | None, Array | float] = {None: 0.0}

    def table(self, loading: Loading, values: Values) -> Array:
        """The shifts for the parameters of play in `values`: shape (both ways, x and y and bars, angles)."""
        if loading.steady not in self._steady:
            assert loading.steady
            self._steady[loading.steady] = self._pins.steady(loading.steady)
        steady = self._steady[loading.steady]
        drag = loading.drag_n * math.exp(np.clip(values.get("play_drag", 0.0), -9, 9)) * self._drag
        plays = np.array(
            [[values["play"] + values.get(MORE_PLAY + joint, 0.0)] for joint in self._pins.joints]
        )
        return np.array([self._shifts.per_mm(steady + way * drag, shares=plays) for way in (1, -1)])

    def shifts(self, table: Array, crank_deg: Array, direction: Array) -> Readings:
        """What a table adds to each channel, at some crank angles and directions."""
        cell, share = self._cells(crank_deg)
        way = (direction < 0).astype(int)
        x, y, *angles = (table[way, :, cell] * (1 - share) + table[way, :, cell + 1] * share).T
        on_line = (x + 1j * y) * self._to_line
        found = {"x_mm": x, "y_mm": y, "along_mm": on_line.real, "across_mm": on_line.imag}
        return found | dict(zip(self._bars, angles))

    def crossing(self, table: Array, crank_deg: Array, direction: Array) -> Array:
        """Which rows lie where a pin's force passes through zero. Nobody knows just when it then crosses."""
        from scipy.ndimage import binary_dilation

        usual = np.percentile(np.abs(table), 90, axis=(0, 2))[:, None]
        jumps = (np.abs(np.diff(table)) > JUMP_SHARE * usual + 1e-9).any(axis=1)
        near = binary_dilation(jumps, np.ones((1, 3), bool))
        return np.asarray(near[(direction < 0).astype(int), self._cells(crank_deg)[0]])

    def _cells(self, crank_deg: Array) -> tuple[Array, Array]:
        place = np.minimum((crank_deg - self._grid[0]) % 360 / GRID_DEG, len(self._grid) - 1.001)
        cell = place.astype(int)
        return cell, (place - cell)[:, None]


def shifted(model: Readings, shifts: Readings) -> Readings:
    """A model's channels, with what play adds to them."""
    return model | {column: model[column] + shifts[column] for column in shifts.keys() & model.keys()}

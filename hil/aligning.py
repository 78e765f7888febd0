"""Fits where a camera stood, and where each other sensor has its zero."""

from dataclasses import replace

import numpy as np

from ..calibration import Measurements
from ..calibration.lining_up import pen_of
from ..controller import InputError, RigFile
from ..controller.runlog import Readings
from ..controller.sensors.channels import channel_of, difference, predict, usable_columns
from ..kinematics.plane import Array, wrap_deg
from .filmed import laid_on_the_curve


def aligned(rig: RigFile, found: Measurements, notes: list[str], *, zeros: bool) -> Measurements:
    """The readings in the linkage's own frame: the camera's, and with `zeros` the other sensors' too.

    Adds what was fitted to `notes`.
    """
    table = found.columns
    crank = table.get("commanded_deg", table.get("crank_deg"))
    columns = [column for column in usable_columns(rig, table) if column != "crank_deg"]
    if crank is None and {"x_mm", "y_mm"} <= table.keys() and np.isfinite(pen_of(found)).any():
        turn, shift = laid_on_the_curve(rig, pen_of(found))
        notes.append(
            "With no crank angle, the pen's path was laid on the drawn one as closely as it goes. So only "
            "its shape is checked, and not where the pen was when."
        )
        placed_pen = turn * pen_of(found) + shift
        return replace(found, columns=table | {"x_mm": placed_pen.real, "y_mm": placed_pen.imag})
    if crank is None or not columns:
        raise InputError(f"{found.name}: aligning needs a camera or another sensor beside the crank's angle.")
    model = predict(rig.linkage, rig.line, np.nan_to_num(crank), columns)
    placed = _camera(table, model, crank, notes) if "x_mm" in table else {}
    for column in (column for column in columns if zeros and column not in ("x_mm", "y_mm")):
        zero = constant_offset(column, difference(column, table[column], model[column])[np.isfinite(crank)])
        placed[column] = table[column] - zero
        unit = column.rpartition("_")[2]
        notes.append(f"Aligned the {channel_of(column)} sensor: it reads {zero:+.2f} {unit} from the model.")
    return replace(found, columns=table | placed)


def constant_offset(column: str, misses: Array) -> float:
    """The middle of a column's misses, also where angles lie on both sides of half a turn."""
    misses = misses[np.isfinite(misses)]
    if not len(misses):
        return 0.0
    if not column.endswith("_deg"):
        return float(np.median(misses))
    rough = np.angle(np.exp(1j * np.radians(misses)).sum(), deg=True)
    return float(wrap_deg(rough + np.median(wrap_deg(misses - rough))))


def _camera(table: Readings, model: Readings, crank_deg: Array, notes: list[str]) -> Readings:
    seen = table["x_mm"] + 1j * table["y_mm"]
    known = np.isfinite(seen + crank_deg)
    if not known.any():
        return {}
    drawn = (model["x_mm"] + 1j * model["y_mm"])[known]
    turn = np.angle(np.vdot(drawn - drawn.mean(), seen[known] - seen[known].mean()))
    shift = seen[known].mean() - np.exp(1j * turn) * drawn.mean()
    notes.append(
        f"Aligned the camera: shifted by ({shift.real:.2f}, {shift.imag:.2f}) mm and turned "
        f"{np.degrees(turn):.2f} deg."
    )
    placed = (seen - shift) * np.exp(-1j * turn)
    return {"x_mm": placed.real, "y_mm": placed.imag}

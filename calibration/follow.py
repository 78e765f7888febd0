"""Reads a table as a motion to follow."""

from typing import Any

import numpy as np

from ..controller import Follow, RigFile
from ..controller.files import PathLike
from ..kinematics import InputError
from .measurements import read_measurements


def read_follow(path: PathLike, rig: RigFile, **options: Any) -> tuple[Follow, list[str]]:
    """The motion, and the reader's notes. A unit is never inferred here, since the table moves a machine."""
    found = read_measurements(path, rig, infer=False, **options)
    table = found.columns
    present = [name for name in ("commanded_deg", "along_mm", "crank_deg") if name in table]
    if "t_s" not in table or not present:
        raise InputError(
            f"{path}: follow needs a time column and either along or crank. Name them with --columns."
        )
    if present == ["along_mm", "crank_deg"]:
        raise InputError(
            f"{path}: has both along and crank. Keep one with --columns, where - skips a column."
        )
    if found.not_numbers:
        raise InputError(
            f"{path}: holds NaN or infinity, which cannot be followed. Correct or remove those rows."
        )
    t, position = table["t_s"], table[present[0]]
    whole = np.isfinite(t) & np.isfinite(position)
    notes = found.notes + [f"{path}: left out {(~whole).sum()} rows with an empty cell."] * (not whole.all())
    try:
        return Follow(
            t[whole], **{"along_mm" if present[0] == "along_mm" else "crank_deg": position[whole]}
        ), notes
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

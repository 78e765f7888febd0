"""Run logs: CSV with `#` lines first, written as the run goes."""

import contextlib
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ..kinematics import LinkrigError
from ..kinematics.plane import Array
from .files import PathLike, atomic_write, cannot_write

FORMAT = 1
BANNER = "# linkrig run log: format "
OUTCOME = "# outcome: "
RIG = "# rig: "
OUTCOME_WIDTH = 240  # reserved, so that the line can be filled in without moving the rows
_CELL_START = re.compile(r'([,;] *)([=@+"]|-(?![\d.e-]+\]))')

Readings = dict[str, Array]  # by column name; a missing reading is NaN


def format_rows(columns: Sequence[Array], decimals: Sequence[int]) -> str:
    row = ",".join(f"%.{places}f" for places in decimals) + "\n"
    return (row * len(columns[0]) % tuple(np.column_stack(columns).ravel().tolist())).replace("nan", "")


def _comment(text: str) -> str:
    """One line, percent-encoded wherever a spreadsheet could start a formula or a quoted cell."""
    text = "".join(c if c.isprintable() and c != "%" else quote(c, errors="replace") for c in text)
    return _CELL_START.sub(lambda found: f"{found[1]}%{ord(found[2]):02X}", text)


class Run:
    """A finished or stopped run. Its readings stay on disk until they are asked for."""

    def __init__(self, path: Path, columns: list[str], temporary: bool) -> None:
        self._path = path
        self._columns = columns
        self._rig_text = ""
        self.rows = 0
        self.duration_s = 0.0
        self.max_following_deg: float | None = None
        self.outcome = "unfinished"
        self.notes: list[str] = []
        if temporary:
            weakref.finalize(self, _remove, path)

    def readings(self, max_rows: int | None = None) -> Readings:
        """The log's columns by name, thinned evenly to `max_rows` if that is given."""
        stride = max(1, -(-self.rows // max_rows)) if max_rows else 1
        with open(self._path, encoding="utf-8") as file:
            rows = (line for line in file if not line.startswith(("#", "t_s")))
            kept = (line for index, line in enumerate(rows) if index % stride == 0)
            cells = (float(cell or "nan") for line in kept for cell in line.rstrip().split(","))
            table = np.fromiter(cells, float).reshape(-1, len(self._columns))
        return dict(zip(self._columns, table.T))

    def save(self, path: PathLike) -> None:
        with open(self._path, encoding="utf-8", newline="") as source, atomic_write(path) as target:
            shutil.copyfileobj(source, target)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


class LogWriter:
    def __init__(
        self, path: PathLike | None, columns: list[str], about: dict[str, str], rig_text: str
    ) -> None:
        temporary = path is None
        if path is None:
            handle, path = tempfile.mkstemp(prefix="linkrig-", suffix=".csv")
            os.close(handle)
        self.run = Run(Path(path).absolute(), columns, temporary)
        self.run._rig_text = rig_text
        head = f"{BANNER}{FORMAT}\n{OUTCOME}"
        self._outcome_at = len(head)
        lines = [f"# {key}: {_comment(value)}" for key, value in about.items()]
        lines += [RIG + _comment(line) for line in rig_text.splitlines() if line.strip()]
        try:
            self._file = open(path, "wb", buffering=0)  # noqa: SIM115
            self._write(head + "\n".join([self._outcome("unfinished"), *lines, ",".join(columns), ""]))
        except OSError as error:
            raise cannot_write(path, error) from None

    def add(self, readings: Readings) -> None:
        columns = self.run._columns
        if len(readings["t_s"]):
            try:
                self._write(format_rows([readings[name] for name in columns], [6] + [5] * (len(columns) - 1)))
            except OSError as error:
                raise LinkrigError(f"The run log cannot be written ({error.strerror}). Make room.") from None
            self.run.rows += len(readings["t_s"])
            self.run.duration_s = float(readings["t_s"][-1])

    def close(self, outcome: str) -> None:
        self.run.outcome = outcome
        with contextlib.suppress(OSError), self._file:  # a pipe cannot seek
            self._file.seek(self._outcome_at)
            self._write(self._outcome(outcome))

    @staticmethod
    def _outcome(text: str) -> str:
        while len((line := _comment(text)).encode()) > OUTCOME_WIDTH:
            text = text[:-8]
        return line + " " * (OUTCOME_WIDTH - len(line.encode()))

    def _write(self, text: str) -> None:
        data = memoryview(text.encode())
        while data:
            data = data[self._file.write(data) :]

"""LabVIEW's measurement file (.lvm): blocks of settings, and then a table whose times may be left empty."""

import re
from collections.abc import Iterator
from typing import IO

from ..cells import number
from ..headings import unit_named
from ..text import text_lines
from .base import Format

SIGNATURE = b"LabVIEW Measurement"
HEADINGS = "X_Value"
_SETTING = re.compile(r"[A-Za-z*][\w*]*[\t,]")


class LabView(Format):
    """Known by its first line."""

    def unpack(self, file: IO[bytes], start: bytes, sheet: str | None) -> Iterator[str] | None:
        """The table alone, with each row's time and each channel's unit filled in from the settings."""
        return _lines(text_lines(file, start)) if SIGNATURE in start[:40] else None


def _lines(lines: Iterator[str]) -> Iterator[str]:
    separator = "," if next(lines).strip().endswith(",") else "\t"
    settings: dict[str, list[str]] = {}
    names: list[str] = []
    row = 0
    for line in lines:
        first, *cells = line.rstrip("\r\n").split(separator)
        if first == HEADINGS:
            units = iter(settings.get("Y_Unit_Label", []))
            is_first = not names
            names = cells
            if is_first:  # later segments carry on in the same columns
                named = [
                    name if name in (HEADINGS, "Comment") else _with_unit(name, next(units, ""))
                    for name in names
                ]
                yield _joined("time (s)", names, named)
        elif _SETTING.match(line):
            settings[first] = cells
            row = 0 if first == "X0" else row
        elif names and any(cells):
            start, step = (number(settings.get(key, [""])[0]) for key in ("X0", "Delta_X"))
            if not first and start is not None and step is not None:
                first = f"{start + row * step:.12g}"
            row += 1
            yield _joined(first, names, cells)


def _with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit_named(unit) else name


def _joined(first: str, names: list[str], cells: list[str]) -> str:
    """Without the further copies of the time, that a file has if each channel brings its own."""
    return "\t".join([first, *(cell for name, cell in zip(names, cells) if name != HEADINGS)]) + "\n"

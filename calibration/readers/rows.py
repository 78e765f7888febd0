"""Turns lines of cells into rows of numbers: quickly where they are plain, and else cell by cell."""

import csv
import re
import warnings
from dataclasses import dataclass

import numpy as np

from ...kinematics.plane import Array
from .cells import MISSING, NOT_NUMBERS, ambiguous_mark, clean, decimal_marks_in, number, unit_in
from .table import CUT, UNREADABLE, Part, Table
from .text import is_comment

_LINE_ENDS = "\r\n\x1a"  # the last is DOS's end of file
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')  # "x (mm)" is one
_PLAIN_CHARACTERS = b"0123456789.eE+-\n"


def split_cells(line: str, separator: str) -> list[str]:
    """A line's cells, cleaned. A space as `separator` stands for any run of white space."""
    line = line.rstrip(_LINE_ENDS)
    if separator == " ":
        cells = _WORD.findall(line)
    elif '"' in line:
        cells = next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [clean(cell) for cell in cells]


def part_name(comment: str) -> str:
    """The name in a "# name" line, without the empty cells that a spreadsheet adds to it."""
    return comment.strip('#",; \t\n')


@dataclass
class RowReader:
    """Reads lines whose layout is known, and tells `table` of those that it leaves out."""

    table: Table
    separator: str
    marks: list[str]  # each column's thousands mark, or ""
    numeric: set[int]  # the columns that hold numbers in most rows
    least_cells: int  # in a row that is whole
    first_cells: list[list[str]]  # each column's, in the first rows
    needed: set[int]  # the columns without which a row is of no use
    label_column: int | None = None  # that names each row's track

    def read(self, block: list[str], first_line: int, rows_before: int) -> Array:
        """The rows in a block of lines, which starts at line `first_line`, after `rows_before` rows."""
        values = self._read_plain(block, rows_before)
        # Plain numbers between commas have decimal points, and no other mark.
        if self.table.exact and (values is None or self.separator != ","):
            self.note_ambiguous_marks(block)
        if values is None or (self.table.exact and len(values) != len(block)):
            return self._read_cell_by_cell(block, first_line, rows_before)
        self.table.keep(range(first_line, first_line + len(block)))
        return values

    def note_ambiguous_marks(self, block: list[str]) -> None:
        """Doubt each column whose marks, in the first rows and in `block`, may be for thousands."""
        lines = [self.table.without_stamp(line) for line in block]
        rows = [split_cells(line, self.separator) for line in lines if not is_comment(line)]
        columns = [
            first + [row[index] for row in rows if index < len(row)]
            for index, first in enumerate(self.first_cells)
        ]
        decimal_marks = decimal_marks_in([cell for index in self.numeric for cell in columns[index]])
        for index, cells in enumerate(columns):
            if not self.marks[index] and (cell := ambiguous_mark(cells, self.separator, decimal_marks)):
                self.table.doubts[index] = f'the mark in "{cell}" may be for decimals or thousands'

    def _read_plain(self, block: list[str], rows_before: int) -> Array | None:
        """None unless the lines hold nothing but bare numbers and empty cells."""
        if self.separator == " " or self.table.clock or any(self.marks):
            return None
        text = "".join(block)
        if not text.isascii() or text.encode().translate(None, _PLAIN_CHARACTERS + self.separator.encode()):
            return None
        if self.label_column is not None or "\n\n" in text.rstrip("\n"):  # a gap may part two tracks
            return None
        text = _with_nan_in_gaps(text, self.separator)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about a block of blank lines
                values = np.loadtxt(text.split("\n"), delimiter=self.separator, ndmin=2)
        except ValueError:
            return None
        if values.shape[1] != self.table.width or np.isinf(values).any():
            return None
        empty = np.isnan(values).all(axis=1)
        after_empty = (rows_before + np.cumsum(~empty)[empty]).tolist()
        self.table.gaps += after_empty
        self.table.missed += after_empty
        return values[~empty]

    def _read_cell_by_cell(self, block: list[str], first_line: int, rows_before: int) -> Array:
        table = self.table
        width = table.width
        rows: list[list[float]] = []
        for line_number, whole_line in enumerate(block, first_line):
            line, clock = table.split_clock(whole_line)
            if is_comment(line):
                table.parts.append(Part(part_name(line), rows_before + len(rows)))
                continue
            cells = split_cells(line, self.separator)
            values = [number(cell, mark) for cell, mark in zip(cells, self.marks)]
            flaw = self._flaw(cells, values, line, is_last=whole_line is block[-1]) if any(cells) else None
            if flaw:
                table.leave_out(flaw, line_number, line)
            if flaw or not any(cells):
                table.gaps.append(rows_before + len(rows))
                if len(cells) > 1:
                    table.missed.append(rows_before + len(rows))
                continue
            if len(cells) <= max(self.needed) and len(cells) < self.least_cells:
                table.short_rows += 1
            if self.label_column is not None:
                table.labels.append(cells[self.label_column] if self.label_column < len(cells) else "")
            table.not_numbers += sum(1 for cell in cells if cell.lower() in NOT_NUMBERS)
            row = [np.nan if value is None else value for value in values]
            rows.append(row + [np.nan] * (width - len(row)) + clock)
            if table.exact:
                table.keep([line_number])
                self._note_odd_units(cells, values, line_number)
        return table.as_array(rows)

    def _flaw(self, cells: list[str], values: list[float | None], line: str, is_last: bool) -> str | None:
        """Why a line gives no row, if it does not."""
        unread = [column for column, value in enumerate(values) if value is None]
        if unread:
            words = {cells[column].lower() for column in unread if column in self.numeric}
            if words - MISSING - NOT_NUMBERS or len(unread) == len(values):
                return UNREADABLE
        may_be_cut = is_last and (
            len(cells) <= max(self.needed) or not line.endswith("\n") or self.table.exact
        )
        if len(cells) < self.least_cells and (self.separator == " " or may_be_cut):
            return CUT
        extra = cells[len(self.marks) :]
        if any(extra) and (any(number(cell) is not None for cell in extra) or self._is_shifted(cells)):
            return "too many cells"
        return None

    def _is_shifted(self, cells: list[str]) -> bool:
        """Whether a stray separator has pushed half a number under a column of words, as in 1,100,5,up."""
        if not self.table.exact:
            return False
        of_words = set(range(self.table.width)) - self.numeric
        return any(number(cells[column]) is not None for column in of_words)

    def _note_odd_units(self, cells: list[str], values: list[float | None], line_number: int) -> None:
        for column, (cell, value) in enumerate(zip(cells, values)):
            if value and unit_in([cell]) != self.table.units[column]:  # zero is zero in any unit
                doubt = f'"{cell}" in row {line_number} may not be in the unit of the other cells'
                self.table.doubts.setdefault(column, doubt)


def _with_nan_in_gaps(text: str, separator: str) -> str:
    """Lines with "nan" in each empty cell, since numpy refuses those."""
    text = "\n" + text.rstrip("\n") + "\n"
    for _ in range(2):  # neighbouring gaps share a separator, so one pass fills every other one
        text = text.replace(separator + separator, f"{separator}nan{separator}")
    text = text.replace(f"{separator}\n", f"{separator}nan\n")
    return text.replace(f"\n{separator}", f"\nnan{separator}")

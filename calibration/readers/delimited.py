"""Finds the table in lines of cells: its separator, its headings, its first row and its width."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...kinematics.plane import Array
from .cells import grouping_beside_decimals, grouping_in, number, unit_in
from .headings import count_known, read_heading, unit_named
from .rows import RowReader, part_name, split_cells
from .table import BLOCK_LINES, CUT, UNREADABLE, Part, Table
from .text import is_comment

SEPARATORS = "\t;,| "  # of two that do equally well, the earlier is taken
TRIAL_LINES = 60  # each separator is tried on about this many, spread over the sample
UNSPLIT_PENALTY = 2  # a cell that a separator fails to split has cost at least two numbers
SPACE_HANDICAP = 0.6  # spaces cannot mark an empty cell, so they must win clearly
_UNSPLIT = re.compile(r"\d[\s;,|]|[;,|]\d")
_LETTER = re.compile(r"[^\W\d_eE]")  # other than an exponent's


def read_delimited(
    table: Table, head: list[str], sample: list[str], lines: Iterator[str], may_be_cut: bool
) -> Array:
    """The numbers in `lines`, which may be none. What else the lines say goes into `table`.

    `head` is the first of `lines`, and `sample` is `head` without comments, blank lines and time stamps.
    If the file `may_be_cut`, a last line without its end is left out.
    """
    separator = _separator(sample)
    grid = [split_cells(table.without_stamp(line).lstrip("#"), separator) for line in head]
    header = _header_line(head, grid)
    numbers_at = _columns_with_numbers(head, grid, header)
    numeric = _usual_columns(numbers_at)
    headings = [] if header is None else [read_heading(cell).column for cell in grid[header]]
    known = {column for column in numeric if column < len(headings) and headings[column]}
    rows = [
        index
        for index, columns in numbers_at.items()
        if _is_row(columns, numeric, header) or (len(known) > 1 and known <= columns)
    ]
    if not rows:
        return np.empty((0, 0))

    first = rows[0]
    if header is None:
        width = 1 + max(max(columns) for columns in numbers_at.values() if columns)
    else:
        width = max(max(numeric) + 1, len(grid[header]))
    _note_lines_above(table, head[:first], grid, header)
    cells = [[grid[row][column] for row in rows if column < len(grid[row])] for column in range(width)]
    table.units = [unit_in(column) for column in cells]
    marks = [grouping_in(column) for column in cells]
    if not table.exact:
        marks = [mark or grouping_beside_decimals(column) for mark, column in zip(marks, cells)]
    usual_cells = Counter(len(grid[row]) for row in rows).most_common(1)[0][0]
    least_cells = min(usual_cells, max(numeric) + 1)
    reader = RowReader(
        table, separator, marks, numeric, least_cells, first_cells=cells, needed=known or numeric
    )
    if "track" in headings and headings.index("track") not in numeric:
        reader.label_column = headings.index("track")

    if table.exact:
        _refuse_rows_taken_for_titles(table, head[:first], grid, header)
        reader.note_ambiguous_marks([])
    else:
        _count_rows_taken_for_titles(table, head[:first], grid, header, numeric)
    return _read_in_blocks(reader, itertools.islice(lines, first, None), first + 1, may_be_cut)


def _separator(sample: list[str]) -> str:
    """The one that leaves the most numbers, less the cells that it leaves unreadable."""
    trial = sample[:: max(1, len(sample) // TRIAL_LINES)]

    def score(separator: str) -> float:
        cells = [cell for line in trial for cell in split_cells(line, separator) if cell]
        unread = [cell for cell in cells if number(cell) is None or (separator == " " and cell[-1] in ",;")]
        unsplit = [cell for cell in unread if _UNSPLIT.search(cell)]
        points = len(cells) - len(unread) - UNSPLIT_PENALTY * len(unsplit)
        return SPACE_HANDICAP * points if separator == " " else points

    return max(SEPARATORS, key=score)


def _header_line(head: list[str], grid: list[list[str]]) -> int | None:
    """The first line with the most known names; a comment only if no other line has any."""
    known = {index: count_known(grid[index]) for index, line in enumerate(head) if _LETTER.search(line)}
    candidates = [index for index, count in known.items() if count]
    uncommented = [index for index in candidates if not is_comment(head[index])]
    return max(uncommented or candidates, key=lambda index: known[index], default=None)


def _columns_with_numbers(head: list[str], grid: list[list[str]], header: int | None) -> dict[int, set[int]]:
    """For each line below the headings that is not a comment, the columns in which it has a number."""
    below = 0 if header is None else header + 1
    return {
        index: {column for column, cell in enumerate(grid[index]) if number(cell) is not None}
        for index in range(below, len(head))
        if not is_comment(head[index])
    }


def _usual_columns(numbers_at: dict[int, set[int]]) -> set[int]:
    """The columns that hold at least half as many numbers as the fullest."""
    counts = Counter(column for columns in numbers_at.values() for column in columns)
    fullest = max(counts.values(), default=0)
    return {column for column, count in counts.items() if count >= fullest / 2}


def _is_row(columns: set[int], numeric: set[int], header: int | None) -> bool:
    """Whether a line with numbers in `columns` is a row of the table, and not a title such as "Run,7"."""
    filled = len(columns & numeric)
    if header is None:
        return filled > len(numeric) / 2
    return bool(columns) and filled >= len(numeric) / 2


def _note_lines_above(table: Table, lines: list[str], grid: list[list[str]], header: int | None) -> None:
    for index, line in enumerate(lines):
        if is_comment(line):
            table.parts = [Part(part_name(line), 0)]
        if any(grid[index]) and (index == header or not is_comment(line)):
            table.above.append(grid[index])


def _read_in_blocks(reader: RowReader, lines: Iterator[str], line_number: int, may_be_cut: bool) -> Array:
    blocks: list[Array] = []
    rows_before = 0
    while block := list(itertools.islice(lines, BLOCK_LINES)):
        if may_be_cut and not block[-1].endswith("\n"):
            cut_line = block.pop()
            reader.table.leave_out(CUT, line_number + len(block), cut_line)
        blocks.append(reader.read(block, line_number, rows_before))
        rows_before += len(blocks[-1])
        line_number += len(block)
    return np.concatenate(blocks)


def _refuse_rows_taken_for_titles(
    table: Table, lines: list[str], grid: list[list[str]], header: int | None
) -> None:
    """A mistyped first row looks like a title, or like a row of units."""
    for index, line in enumerate(lines):
        cells = [cell for cell in grid[index] if cell]
        if is_comment(line) or not cells or index == header:
            continue
        are_numbers = [number(cell) is not None for cell in cells]
        if header is None:
            if any(are_numbers):
                table.leave_out(UNREADABLE, index + 1, line)
        elif index < header:
            if len(cells) > 1 and all(are_numbers):
                table.leave_out("it stands above the headings", index + 1, line)
        elif not _holds_units(grid[index], grid[header]):
            table.leave_out(UNREADABLE, index + 1, line)


def _count_rows_taken_for_titles(
    table: Table, lines: list[str], grid: list[list[str]], header: int | None, numeric: set[int]
) -> None:
    for index, line in enumerate(lines):
        cells = [cell for cell in grid[index] if cell]
        if header is None or is_comment(line) or not cells or any(number(cell) is None for cell in cells):
            continue
        if index > header:
            table.leave_out(CUT, index + 1, line)
        elif len(cells) >= max(len(numeric), 2):
            table.leave_out("above the headings", index + 1, line)


def _holds_units(cells: list[str], headings: list[str]) -> bool:
    """Whether a row has units, and nothing else, under the headings that linkrig knows."""
    known = [
        cell for cell, heading in zip(cells, headings) if cell.strip("-") and read_heading(heading).column
    ]
    return bool(known) and all(unit_named(cell) for cell in known)

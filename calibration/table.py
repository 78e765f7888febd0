"""Finds the table in a file's lines, and reads its numbers. Gives no meaning to them."""

import csv
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..controller.runlog import OUTCOME
from ..kinematics import InputError
from ..kinematics.plane import Array
from .cells import MISSING, NOT_NUMBERS, clean, grouping_in, number, unit_in
from .names import read_heading

HEAD_LINES = 1000  # the layout is judged from these
BLOCK_LINES = 20_000
_PREFIX = re.compile(r"^\[?(\d{1,2}:\d\d:\d\d[.,:]\d+)\]?\s*(?:->|>)\s?")
_PAIR = re.compile(r"([^\W\d][\w ()\[\]°]*?)\s*[:=]\s*([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?|nan|inf|ovf)")
_WORD = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')
UNREADABLE, CUT = "not a row of numbers", "cut short"


@dataclass
class Table:
    above: list[list[str]]  # the cells of each line above the numbers
    comments: list[str]
    values: Array = field(default_factory=lambda: np.empty((0, 0)))
    units: list[str] = field(default_factory=list)  # written in the cells themselves
    clock: bool = False  # whether the last column is a serial monitor's time stamp
    blocks: list[tuple[str, int]] = field(
        default_factory=list
    )  # each "# name" line, and the next row's index
    left_out: Counter[str] = field(default_factory=Counter)
    not_numbers: int = 0


def read_table(lines: Iterator[str]) -> Table:
    head = list(itertools.islice(lines, HEAD_LINES))
    body = [_PREFIX.sub("", line) for line in head if line.strip() and not _is_comment(line)]
    comments = [line.strip() for line in head if _is_comment(line)]
    labels = Counter(tuple(name for name, _ in _PAIR.findall(line)) for line in body)
    labels.pop((), None)
    table = Table([], comments, clock=2 * sum(bool(_PREFIX.match(line)) for line in head) > len(body))
    everything = itertools.chain(head, lines)
    if 2 * labels.total() > len(body):
        _read_labelled(table, everything, labels.most_common(1)[0][0])
    else:
        _read_delimited(table, everything, head, _separator(body))
    if not len(table.values):
        raise InputError("holds no rows of numbers. Check that it is the right file.")
    return table


def _is_comment(line: str) -> bool:
    return line.lstrip('\ufeff" \t').startswith(("#", "//")) and not line.lstrip().lower().startswith(
        ("#n/a", "#nv")
    )


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\r\n\x1a")
    if separator == " ":
        return [clean(cell) for cell in _WORD.findall(line)]
    if '"' in line:
        return [
            clean(cell)
            for cell in next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True))
        ]
    return [clean(cell) for cell in line.split(separator)]


def _separator(body: list[str]) -> str:
    """The one that leaves the most numbers, less the cells that it leaves unreadable."""
    sample = body[:: max(1, len(body) // 60)]

    def score(separator: str) -> float:
        cells = [cell for line in sample for cell in _split(line, separator) if cell]
        numbers = sum(number(cell) is not None for cell in cells)
        broken = sum(number(cell) is None and bool(re.search(r"\d[\s;,|]|[;,|]\d", cell)) for cell in cells)
        return (numbers - 2 * broken) * (0.6 if separator == " " else 1)  # spaces cannot mark an empty cell

    return max("\t;,| ", key=score)


def _stamp(table: Table, line: str) -> tuple[str, list[float]]:
    found = _PREFIX.match(line) if table.clock else None
    if not found:
        return line, [np.nan] * table.clock
    return line[found.end() :], [number(found[1]) or 0.0]


def _read_labelled(table: Table, lines: Iterable[str], labels: tuple[str, ...]) -> None:
    table.above, table.units = [list(labels)], [""] * len(labels)
    blocks, rows = [], []
    for whole_line in lines:
        line, stamp = _stamp(table, whole_line)
        pairs = _PAIR.findall(line)
        if tuple(name for name, _ in pairs) == labels and line.endswith("\n"):
            table.not_numbers += sum(value in NOT_NUMBERS for _, value in pairs)
            rows.append(
                [np.nan if v in NOT_NUMBERS else float(v.replace(",", ".")) for _, v in pairs] + stamp
            )
        elif line.strip():
            table.left_out[CUT if pairs else UNREADABLE] += 1
        if len(rows) == BLOCK_LINES:
            blocks.append(np.array(rows))
            rows = []
    table.values = np.concatenate([*blocks, np.array(rows).reshape(-1, len(labels) + table.clock)])


def _header_line(head: list[str], grid: list[list[str]]) -> int | None:
    """The line with the most known names; a comment only if no other line has any."""
    scores = [
        (not _is_comment(line), names, -i)
        for i, (line, row) in enumerate(zip(head, grid))
        if re.search(r"[^\W\d_eE]", line)
        and (names := sum(read_heading(cell).column is not None for cell in row))
    ]
    return -max(scores)[2] if scores else None


def _read_delimited(table: Table, lines: Iterator[str], head: list[str], separator: str) -> None:
    grid = [_split(_PREFIX.sub("", line).lstrip("#"), separator) for line in head]
    header = _header_line(head, grid)
    numeric = {
        i: {j for j, cell in enumerate(grid[i]) if number(cell) is not None}
        for i in range(0 if header is None else header + 1, len(head))
        if not _is_comment(head[i])
    }
    counts = Counter(j for columns in numeric.values() for j in columns)
    common = {j for j, count in counts.items() if 2 * count >= max(counts.values())}
    rows = [
        i
        for i, columns in numeric.items()
        if columns and 2 * len(common & columns) > len(common) - (header is not None)
    ]
    if not rows:
        return
    first, width = rows[0], max(max(common) + 1, len(grid[header]) if header is not None else max(counts) + 1)
    table.above = [
        grid[i] for i in range(first) if any(grid[i]) and (i == header or not _is_comment(head[i]))
    ]
    table.blocks = [(_block_name(line), 0) for line in head[:first] if _is_comment(line)][-1:]
    cells = [[grid[i][j] for i in rows if j < len(grid[i])] for j in range(width)]
    table.units, marks = list(map(unit_in, cells)), list(map(grouping_in, cells))
    usual_cells = Counter(len(grid[i]) for i in rows).most_common(1)[0][0]
    reader = _Rows(table, separator, marks, common, min(usual_cells, max(common) + 1))
    plain = separator != " " and not (table.clock or any(marks))
    killed = any(line.startswith(f"{OUTCOME}unfinished") for line in table.comments)
    lines, blocks = itertools.islice(lines, first, None), list[Array]()
    while block := list(itertools.islice(lines, BLOCK_LINES)):
        if killed and not block[-1].endswith("\n"):
            table.left_out[CUT] += 1
            block.pop()
        values = _read_plain(block, separator, width) if plain else None
        blocks.append(reader.read(block, sum(map(len, blocks))) if values is None else values)
    table.values = np.concatenate(blocks)


def _block_name(comment: str) -> str:
    return comment.strip('#",; \t\n')


def _read_plain(block: list[str], separator: str, width: int) -> Array | None:
    """The quick way, for lines that hold nothing but bare numbers and empty cells."""
    text = "".join(block)
    if not text.isascii() or text.encode().translate(None, b"0123456789.eE+-\n" + separator.encode()):
        return None
    text = "\n" + text.rstrip("\n") + "\n"
    for gap in (separator * 2, separator * 2, separator + "\n", "\n" + separator):
        text = text.replace(gap, f"{gap[0]}nan{gap[1]}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a block of blank lines
            values = np.loadtxt(text.split("\n"), delimiter=separator, ndmin=2)
    except ValueError:
        return None
    return (
        values[~np.isnan(values).all(axis=1)]
        if values.shape[1] == width and not np.isinf(values).any()
        else None
    )


@dataclass
class _Rows:
    """The careful way, cell by cell."""

    table: Table
    separator: str
    marks: list[str]
    numeric: set[int]  # the columns that hold numbers in most rows
    least_cells: int

    def read(self, block: list[str], done: int) -> Array:
        table, width = self.table, len(self.marks)
        rows: list[list[float]] = []
        for whole_line in block:
            line, stamp = _stamp(table, whole_line)
            if _is_comment(line):
                table.blocks.append((_block_name(line), done + len(rows)))
                continue
            cells = _split(line, self.separator)
            if not any(cells):
                continue
            values = [number(cell, mark) for cell, mark in zip(cells, self.marks)]
            words = {cells[j].lower() for j in self.numeric if j < len(values) and values[j] is None}
            if words - MISSING - NOT_NUMBERS or all(value is None for value in values):
                table.left_out[UNREADABLE] += 1
            elif len(cells) < self.least_cells and (self.separator == " " or whole_line is block[-1]):
                table.left_out[CUT] += 1
            elif any(number(cell) is not None for cell in cells[width:]):
                table.left_out["too many cells"] += 1
            else:
                table.not_numbers += sum(cell.lower() in NOT_NUMBERS for cell in cells)
                row = [np.nan if value is None else value for value in values]
                rows.append(row + [np.nan] * (width - len(row)) + stamp)
        return np.array(rows).reshape(-1, width + table.clock)

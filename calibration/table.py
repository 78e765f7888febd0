"""Finds the table in a file's lines, and reads its numbers. Gives no meaning to them."""

import csv
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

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


def _read_delimited(table: Table, lines: Iterator[str], head: list[str], separator: str) -> None:
    grid = [_split(_PREFIX.sub("", line).lstrip("#"), separator) for line in head]
    named = [sum(read_heading(cell).column is not None for cell in row) for row in grid[:200]]
    header = max(
        range(len(named)), key=lambda i: (named[i] * (not head[i].startswith("# rig:")), -i), default=0
    )
    after = header + 1 if named and named[header] and not head[header].startswith("# rig:") else 0
    numeric = [
        []
        if i < after or _is_comment(line)
        else [j for j, cell in enumerate(row) if number(cell) is not None]
        for i, (line, row) in enumerate(zip(head, grid))
    ]
    counts = Counter(j for row in numeric for j in row)
    if not counts:
        return
    common = [j for j, count in counts.items() if 2 * count >= max(counts.values())]
    starts = [
        i
        for i, row in enumerate(numeric)
        if row and 2 * len(set(common) & set(row)) > len(common) - bool(after)
    ]
    if not starts:
        return
    first = starts[0]
    table.above = [row for line, row in zip(head[:first], grid) if any(row) and not line.startswith("# rig:")]
    width = max(max(counts) + 1, len(grid[header]) if after else 0)
    cells = [[grid[i][j] for i in starts if j < len(grid[i])] for j in range(width)]
    table.units = [unit_in(column) for column in cells]
    table.blocks = [(line.strip("# \n"), 0) for line in head[:first] if _is_comment(line)][-1:]
    marks = [grouping_in(column) for column in cells]
    plain = separator != " " and not (table.clock or any(marks))
    reader = _Rows(
        table,
        separator,
        marks,
        common,
        min(Counter(len(grid[i]) for i in starts).most_common(1)[0][0], max(common) + 1),
    )
    lines, blocks = itertools.islice(lines, first, None), list[Array]()
    while block := list(itertools.islice(lines, BLOCK_LINES)):
        if (
            not block[-1].endswith("\n")
            and table.comments
            and table.comments[0].startswith("# linkrig run log")
        ):
            table.left_out[CUT] += 1
            block.pop()
        values = _read_plain(block, separator, width) if plain else None
        blocks.append(reader.read(block, sum(map(len, blocks))) if values is None else values)
    table.values = np.concatenate(blocks)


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
    numeric: list[int]  # the columns that hold numbers in most rows
    least_cells: int

    def read(self, block: list[str], done: int) -> Array:
        table, width = self.table, len(self.marks)
        rows: list[list[float]] = []
        for whole_line in block:
            line, stamp = _stamp(table, whole_line)
            if _is_comment(line):
                table.blocks.append((line.strip("# \n"), done + len(rows)))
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

"""Parts a file wherever new headings follow rows of numbers, as where one track lies below another."""

import itertools
import re
from collections import deque
from collections.abc import Iterator

from .cells import clean, number
from .headings import count_known
from .text import is_comment

LEAST_KNOWN = 2  # headings in a line, for it to start a section
MOST_HELD = 50  # lines of titles above such a line
_CELL_ENDS = re.compile(r"[\t;,|]")
_STARTS_AS_NUMBER = re.compile(r'[\s"]*[-+]?\d')


class Sections:
    """Iterates over a file's sections, each an iterator of its lines, which must be read before the next."""

    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines
        self._next_lines: deque[str] | None = deque()

    def __iter__(self) -> Iterator[Iterator[str]]:
        while self._next_lines is not None:
            first_lines, self._next_lines = self._next_lines, None
            yield self._section(first_lines)

    def _section(self, first_lines: deque[str]) -> Iterator[str]:
        has_headings = False
        has_rows = False
        titles: deque[str] = deque()  # lines that may yet turn out to belong to the next section
        for line in itertools.chain(first_lines, self._lines):
            if has_rows and not titles and _STARTS_AS_NUMBER.match(line):
                yield line  # nearly every line of a long file
                continue
            cells = _cells(line)
            numbers = sum(number(cell) is not None for cell in cells)
            is_headings = not numbers and not is_comment(line) and count_known(cells) >= LEAST_KNOWN
            if is_headings and has_rows:
                self._next_lines = deque([*titles, line])
                return
            has_headings = has_headings or is_headings
            titles.append(line)
            if numbers >= 2 or not has_rows or len(titles) > MOST_HELD:
                has_rows = has_rows or (has_headings and numbers >= 2)
                while titles:
                    yield titles.popleft()
        yield from titles


def _cells(line: str) -> list[str]:
    cells = _CELL_ENDS.split(line)
    return [clean(cell) for cell in (cells if len(cells) > 1 else line.split())]

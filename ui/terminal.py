"""Results go to stdout; progress and warnings go to stderr. Users' text is never markup."""

import contextlib
import json
import logging
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .summaries.section import Section

PIPE_WIDTH = 110  # characters, for output that has no terminal to fit
COLUMN_GAP = 3  # characters
COLOURS = {"pass": "green", "FAIL": "bold red", "NOT MEASURED": "bold red", "undetermined": "yellow"}
VERDICT_CODES = {"": "1", "pass": "1;32", "warn": "1;33", "fail": "1;31"}  # bold, and a colour

_told: set[str] = set()  # the notices that have been printed


def _plain(text: str) -> str:
    """Without control characters, by which a file's text could steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def say(*lines: str) -> None:
    """Print lines of a result."""
    for line in lines:
        print(_plain(line), flush=True)


def complain(text: str) -> None:
    """A line on stderr. A full or closed stderr must not hide the exit status, or upset a moving rig."""
    with contextlib.suppress(OSError, ValueError):
        print(text, file=sys.stderr, flush=True)


def warn(lines: Iterable[str]) -> None:
    """Print notes, but not those that the controller has already told of."""
    for line in lines:
        if line not in _told:
            complain(_plain(f"note: {line}"))


class _Notices(logging.Handler):
    """Prints what the controller tells the user."""

    def emit(self, record: logging.LogRecord) -> None:
        """Print one notice, and remember it."""
        _told.add(record.getMessage())
        complain(_plain(f"note: {record.getMessage()}"))


@contextlib.contextmanager
def showing_notices() -> Iterator[None]:
    """Within the block, whatever the controller tells the user is printed as a note."""
    logger = logging.getLogger("linkrig")
    handler = _Notices()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        _told.clear()


def show_json(document: Any) -> None:
    """Print a result as JSON. Raises ValueError if it holds NaN or infinity."""
    print(json.dumps(document, indent=2, allow_nan=False))


def show(section: "Section") -> None:
    """Print a section's verdict and what to do next, its facts and tables, and then its notes."""
    _show_lead(section)
    blocks = [(None, section.further_facts), *section.tables, *section.details]
    for number, (header, rows) in enumerate(block for block in blocks if block[1]):
        if number:
            print()
        _show_table(header, rows)
    warn(section.notes)


def _show_lead(section: "Section") -> None:
    if not section.verdict:
        return
    width = min(shutil.get_terminal_size().columns, PIPE_WIDTH) if sys.stdout.isatty() else PIPE_WIDTH
    verdict = textwrap.fill(_plain(section.verdict), width, break_long_words=False, break_on_hyphens=False)
    coloured = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.name == "posix"
    print(f"\x1b[{VERDICT_CODES[section.tone]}m{verdict}\x1b[0m" if coloured else verdict)
    for step in section.next_steps:
        wrapping = textwrap.TextWrapper(width, "  - ", "    ", break_long_words=False, break_on_hyphens=False)
        print(wrapping.fill(_plain(step)))
    print(flush=True)


def _show_table(header: Sequence[str] | None, rows: Sequence[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else PIPE_WIDTH)
    if header and len(header) > 2 and _least_width([header, *rows]) > console.width:
        for name, *cells in rows:  # a block for each row, since a number must never be cut short
            say(name)
            _show_table(None, [(f"  {label}", cell) for label, cell in zip(header[1:], cells) if cell])
        return
    table = Table(
        *(header or ()),
        box=box.SIMPLE_HEAD if header else None,
        show_header=bool(header),
        pad_edge=False,
        show_edge=False,
    )
    for row in rows:
        table.add_row(*(Text(_plain(cell), style=COLOURS.get(cell, "")) for cell in row))
    for column in table.columns:
        column.overflow = "fold"
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), sep="\n", flush=True)


def _least_width(rows: Sequence[Sequence[str]]) -> int:
    """The characters that a table needs if no word in it is to be broken."""
    longest_words = [max(map(len, " ".join(column).split()), default=0) for column in zip(*rows)]
    return sum(longest_words) + COLUMN_GAP * (len(longest_words) - 1)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None] | None]:
    """Yields a function of (done, total) that moves a bar, or None if stderr is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

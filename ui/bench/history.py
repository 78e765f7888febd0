"""The bench page's latest results, each with its downloads."""

from collections import deque
from collections.abc import Callable
from datetime import datetime
from typing import Any, NamedTuple

from ..summaries.section import Section

KEPT = 10

Download = Callable[[], bytes]  # makes a file when it is asked for


class _Result(NamedTuple):
    number: int
    text: dict[str, Any]
    downloads: dict[str, Download]


class History:
    """`count` is the number of results that there have been, and so that of the latest."""

    def __init__(self) -> None:
        self.count = 0
        self._results: deque[_Result] = deque(maxlen=KEPT)
        self._to_apply: int | None = None

    def add(self, summary: Section, downloads: dict[str, Download], can_apply: bool | None = None) -> None:
        """`can_apply` is True for a new calibration, and False once that has been applied."""
        number = self.count + 1
        about = {"number": number, "time": datetime.now().strftime("%H:%M:%S"), "downloads": list(downloads)}
        self._results.appendleft(_Result(number, summary.text() | about, downloads))
        if can_apply is not None:
            self._to_apply = number if can_apply else None
        self.count = number

    def recent(self) -> list[dict[str, Any]]:
        """As the page is sent them, the latest first."""
        return [
            result.text | {"can_apply": result.number == self._to_apply} for result in list(self._results)
        ]

    def download(self, name: str, number: int | None) -> Download | None:
        """Of the result with that number, or else of the latest."""
        wanted = self.count if number is None else number
        return next(
            (result.downloads.get(name) for result in list(self._results) if result.number == wanted), None
        )

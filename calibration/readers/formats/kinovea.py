"""Kinovea's trajectory export: t, x and y, with one track below another, each under a "# name" line."""

from ..header import assume_t_x_y
from ..headings import Heading
from ..stacked import rows_of
from ..table import Table, Track
from .base import Format


class Kinovea(Format):
    """Known by its name in a comment."""

    def assume_headings(self, table: Table, notes: list[str]) -> list[Heading] | None:
        """Its columns are always t, x and y."""
        return assume_t_x_y(notes) if _is_kinovea(table) else None

    def split_tracks(self, table: Table, tracks: dict[str, Track]) -> dict[str, Track] | None:
        """A track for each "# name" line that has rows under it."""
        if not _is_kinovea(table) or len({part.first_row for part in table.parts}) < 2:
            return None
        all_rows = next(iter(tracks.values()))
        ends = [part.first_row for part in table.parts[1:]] + [len(table.values)]
        stacked: dict[str, Track] = {}
        for (name, start), end in zip(table.parts, ends):
            if end <= start:
                continue
            if name in stacked:
                name = f"{name} {len(stacked) + 1}"
            stacked[name] = rows_of(all_rows, slice(start, end))
        return stacked


def _is_kinovea(table: Table) -> bool:
    return any("kinovea" in line.lower() for line in table.comments)

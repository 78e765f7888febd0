"""DeepLabCut's CSV: rows headed scorer, individuals (if several), bodyparts and coords, over pixels."""

from ..header import Header, RowRole
from ..headings import Heading
from ..table import Table
from .base import Format


class DeepLabCut(Format):
    """Known by the labels in the first column of its header."""

    def role_of(self, row: list[str]) -> RowRole | None:
        """The scorer is the network's name, and no track's. An individual's name is part of its tracks'."""
        if row[0].lower() == "scorer":
            return RowRole.IGNORED
        if row[0] == "individuals":
            return RowRole.TRACK_NAMES
        return None

    def interpret_header(self, table: Table, header: Header, notes: list[str]) -> list[Heading] | None:
        """Frame numbers stand under "coords", and positions are in pixels."""
        names = [name.lower() for name in header.names]
        if "coords" not in names:
            return None
        # Labelled images are named, in one column or over three, where analysed frames are numbered.
        before_points = next((i for i, each in enumerate(header.headings) if each.column == "x_mm"), 1)
        frames = max((i for i in range(before_points) if table.has_numbers(i)), default=None)
        return [
            Heading("frame") if index == frames else heading._replace(unit="px")
            for index, heading in enumerate(header.headings)
        ]

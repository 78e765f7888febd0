"""Decides what each of a table's columns is: by the user's word, by a format's, or by its heading."""

from collections.abc import Sequence

from ...kinematics import InputError
from . import formats
from .header import Header, read_header
from .headings import Heading, read_heading
from .table import Table


def name_columns(
    table: Table, names: Sequence[str] | None, notes: list[str], bars: Sequence[str] = ()
) -> list[Heading]:
    """What each column is, by `names` or else by the file. Any choice that is made is added to `notes`.

    `bars` names the linkage's bars, whose angles a column may hold.
    """
    header = read_header(table.above, lambda row: formats.ask(lambda each: each.role_of(row)), bars)
    if names:
        return _as_named(names, table, header, bars)
    if header is None:
        return _without_header(table, notes)
    if len(header.headings) < table.width:
        raise InputError(
            f"has {table.width} columns of numbers under {len(header.headings)} headings. If commas are both "
            "its decimal mark and its separator, save it with semicolons; otherwise name the columns with "
            "--columns."
        )
    in_use = Header(header.names, header.headings[: table.width])
    return formats.ask(lambda each: each.interpret_header(table, in_use, notes)) or in_use.settled(notes)


def _without_header(table: Table, notes: list[str]) -> list[Heading]:
    headings = formats.ask(lambda each: each.assume_headings(table, notes))
    if headings is None:
        raise InputError(
            f"has no heading that linkrig knows over its {table.width} columns. "
            "Name them in order, such as --columns crank,x,y."
        )
    return headings


def _as_named(
    names: Sequence[str], table: Table, header: Header | None, bars: Sequence[str]
) -> list[Heading]:
    """The user's names, with the file's own units where the user gives none."""
    headings = [read_heading(name, bars) for name in names]
    for name, heading in zip(names, headings):
        if heading.column is None and name.strip() not in ("", "-"):
            raise InputError(
                f'--columns: "{name}" is not one of t, frame, commanded, crank, rocker, coupler, x, y, '
                "along, across, -, or a bar's name."
            )
    if len(names) > table.width:
        raise InputError(f"--columns names {len(names)} columns, but there are {table.width}.")
    if header:
        for index, (heading, own) in enumerate(zip(headings, header.headings)):
            headings[index] = heading._replace(unit=heading.unit or own.unit)
    return headings

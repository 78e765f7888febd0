"""Knows a film by its first bytes, whatever it is called, and without loading OpenCV."""

from os import PathLike
from pathlib import Path

BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")  # with which an .mp4 or a .mov begins
MATROSKA = b"\x1a\x45\xdf\xa3"  # .mkv and .webm
SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mts")


def starts_as_film(start: bytes) -> bool:
    """By a file's first twelve bytes."""
    is_avi = start[:4] == b"RIFF" and start[8:12] == b"AVI "
    return (start[:1] == b"\0" and start[4:8] in BOXES) or start[:4] == MATROSKA or is_avi


def is_film(path: str | PathLike[str]) -> bool:
    """A broken one counts too, if it has a film's name. A pipe is not looked into, which would empty it."""
    file = Path(path)
    try:
        if not file.is_file():
            return False
        with file.open("rb") as stream:
            return starts_as_film(stream.read(12)) or file.suffix.lower() in SUFFIXES
    except OSError:
        return False

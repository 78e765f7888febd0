"""Geometry only: linkages, their straightness and their synthesis. Lengths in mm, angles in degrees."""

from .errors import InputError, LinkrigError, NoSolution
from .exact import Hart, Peaucellier, Rhombus, Sarrus
from .fourbar import FourBar
from .line import Line
from .linkage import Linkage, Pose
from .presets import PRESETS, preset
from .stretch import longest_stretch

__all__ = [
    "PRESETS",
    "FourBar",
    "Hart",
    "InputError",
    "Line",
    "Linkage",
    "LinkrigError",
    "NoSolution",
    "Peaucellier",
    "Pose",
    "Rhombus",
    "Sarrus",
    "longest_stretch",
    "preset",
]

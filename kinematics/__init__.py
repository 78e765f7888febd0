"""Geometry only: linkages, their straightness and their synthesis. Lengths in mm, angles in degrees."""

from .analysis import analyze
from .cognates import cognates
from .curve import coupler_curve, curvature, instant_centre
from .errors import InputError, LinkrigError, NoSolution
from .exact import Hart, Peaucellier, Rhombus, Sarrus
from .fourbar import FourBar
from .line import Line
from .linkage import Linkage, Pose
from .presets import PRESETS, preset
from .search import design
from .stretch import longest_stretch
from .synthesis import mallik_pen, two_positions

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
    "analyze",
    "cognates",
    "coupler_curve",
    "curvature",
    "design",
    "instant_centre",
    "longest_stretch",
    "mallik_pen",
    "preset",
    "two_positions",
]

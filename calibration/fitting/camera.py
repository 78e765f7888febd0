"""How a camera that is off square, and its lens, bend the pen's path."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...controller import RigFile
from ...kinematics.linkages.base import sweep_deg
from ...kinematics.plane import Array, dot, to_complex

Own = Callable[[str], float]  # one file's value of a parameter
UNDO_ROUNDS = 12


class View(NamedTuple):
    """The middle of the drawn path and its half-width, in which the camera's terms are measured."""

    centre_mm: complex
    radius_mm: float

    @classmethod
    def of(cls, rig: RigFile) -> "View":
        """For all that a rig's pen can reach."""
        deg = sweep_deg(rig.linkage, sum(rig.line.crank_deg) / 2, 73)
        path = to_complex(rig.linkage.pose(deg, nearest=True).pen)
        centre = complex(path.real.max() + path.real.min(), path.imag.max() + path.imag.min()) / 2
        return cls(centre, float(np.abs(path - centre).max()))

    def picture(self, pen: Array, own: Own) -> Array:
        """Where the camera sees complex points of the linkage's plane."""
        return np.asarray(_shift(own) + _turn(own) * self._bent(pen, own))

    def plane(self, seen: Array, own: Own) -> Array:
        """The inverse of `picture`."""
        bent = (seen - _shift(own)) / _turn(own)
        pen = bent
        for _ in range(UNDO_ROUNDS):
            pen = pen + bent - self._bent(pen, own)
        return np.asarray(pen)

    def bending_mm(self, pen: Array, own: Own) -> float:
        """The most that tilt and lens together move any of some points."""
        return float(np.abs(self._bent(pen, own) - pen).max())

    def _bent(self, pen: Array, own: Own) -> Array:
        """A homography, and then radial distortion about a point that may lie anywhere."""
        squash = complex(own("camera_stretch"), own("camera_skew"))
        recede = complex(own("camera_tilt_x"), own("camera_tilt_y"))
        barrel = own("camera_lens")
        off_centre = complex(own("camera_lens_x"), own("camera_lens_y"))
        if not (squash or recede or barrel or off_centre):
            return pen
        place = (pen - self.centre_mm) / self.radius_mm
        place = (place + squash * np.conj(place)) / (1 + dot(place, recede))
        # This is k (z - c) |z - c|^2 multiplied out, less what the terms above already do.
        square = dot(place, place)
        place = place + (barrel * place + 2 * off_centre) * square + off_centre.conjugate() * place * place
        return np.asarray(self.centre_mm + self.radius_mm * place)


def off_square_deg(own: Own) -> float:
    """The tilt that would foreshorten the picture as much."""
    squash = min(math.hypot(own("camera_stretch"), own("camera_skew")), 1.0)
    return math.degrees(math.acos((1 - squash) / (1 + squash)))


def _shift(own: Own) -> complex:
    return complex(own("camera_x"), own("camera_y"))


def _turn(own: Own) -> complex:
    return complex(own("camera_scale") * np.exp(1j * math.radians(own("camera_turn"))))

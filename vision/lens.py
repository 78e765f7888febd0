"""The camera's own geometry, and from it where a dot is that stands above the backdrop."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .opencv import Array, cv2, homography, mapped

UNDISTORT_ROUNDS = 10


class Corners(NamedTuple):
    """One picture's corners: `places` in mm, `pixels`, and `drift` in pixels a second as the camera moves."""

    places: Array
    pixels: Array
    drift: Array


class Pose(NamedTuple):
    """A rotation vector and a shift in mm, which take the backdrop's frame to the camera's."""

    turn: Array
    shift: Array

    @property
    def camera_mm(self) -> Array:
        """Where the camera is: x and y on the backdrop, and its height above that."""
        return np.asarray(-cv2.Rodrigues(self.turn)[0].T @ self.shift)


@dataclass(frozen=True)
class Lens:
    """A pinhole with radial distortion, and a shutter that rolls across the picture.

    `readout_s` is the time that the shutter takes from left to right and from top to bottom; one is zero.
    """

    size: tuple[int, int]  # width and height
    focal: float  # pixels
    centre: tuple[float, float]
    barrel: tuple[float, float] = (0.0, 0.0)  # the factors of the radius squared, and to the fourth
    readout_s: tuple[float, float] = (0.0, 0.0)

    def pixels(self, rays: Array) -> Array:
        """Where rays appear. A ray is x and y in the camera's frame, at a distance of 1."""
        return np.asarray(self.centre + self.focal * rays * self._distortion(rays))

    def rays(self, pixels: Array) -> Array:
        """The inverse of `pixels`."""
        bent = (pixels - self.centre) / self.focal
        rays = bent
        for _ in range(UNDISTORT_ROUNDS):
            rays = bent / self._distortion(rays)
        return np.asarray(rays)

    def late_s(self, pixels: Array) -> Array:
        """How long after the middle of the picture each pixel was taken."""
        return np.asarray((pixels / self.size - 0.5) @ self.readout_s)

    def rays_at(self, corners: Corners, late_s: float) -> Array:
        """The corners' rays, as if all had been taken at one moment."""
        return self.rays(corners.pixels + corners.drift * (late_s - self.late_s(corners.pixels))[:, None])

    def pose(self, corners: Corners, late_s: float = 0.0) -> tuple[Pose, Array] | None:
        """Where the camera was at a moment, and the homography from its rays to the backdrop."""
        rays = self.rays_at(corners, late_s)
        matrix = homography(rays, corners.places)
        places = np.column_stack([corners.places, np.zeros(len(rays))])
        found, turn, shift = cv2.solvePnP(places, rays, np.eye(3), np.zeros(4))
        return (Pose(turn.ravel(), shift.ravel()), matrix) if found and matrix is not None else None

    def seen(self, pose: Pose, places: Array, height_mm: float) -> Array:
        """The pixels of places at a height above the backdrop."""
        raised = np.column_stack([places, np.full(len(places), height_mm)])
        in_camera = raised @ cv2.Rodrigues(pose.turn)[0].T + pose.shift
        return self.pixels(in_camera[:, :2] / in_camera[:, 2:])

    def _distortion(self, rays: Array) -> Array:
        square = (rays**2).sum(axis=-1, keepdims=True)
        return np.asarray(1 + square * (self.barrel[0] + square * self.barrel[1]))


class Located(NamedTuple):
    """A dot's place, and how far the scatter of the corners may have put that off.

    `nearness` is how many times its true size the dot looks against the backdrop.
    """

    place: Array
    doubt_mm: float
    nearness: float
    late_s: float


def locate(lens: Lens, corners: Corners, pixel: Array, height_mm: float) -> Located | None:
    """The place on the backdrop that is straight below a dot. None if the camera's pose cannot be found."""
    late_s = float(lens.late_s(pixel))
    if (found := lens.pose(corners, late_s)) is None:
        return None
    pose, to_places = found
    camera = pose.camera_mm
    if camera[2] <= height_mm:
        return None
    behind = mapped(to_places, lens.rays(pixel))  # what the dot hides from the camera
    share = height_mm / camera[2]
    scatter_mm = np.sqrt(np.mean((mapped(to_places, lens.rays_at(corners, late_s)) - corners.places) ** 2))
    doubt_mm = float(scatter_mm * _leverage(corners.places, behind))
    return Located(behind + share * (camera[:2] - behind), doubt_mm, 1 / (1 - share), late_s)


def _leverage(places: Array, at: Array) -> float:
    """A homography's error at a place, for a unit of scatter in its corners. It grows outside them."""
    x, y = ((np.vstack([places, at]) - places.mean(axis=0)) / 100).T
    one, zero = np.ones(len(x)), np.zeros(len(x))
    along_x = np.column_stack([one, x, y, zero, zero, zero, x * x, x * y])
    along_y = np.column_stack([zero, zero, zero, one, x, y, x * y, y * y])
    slopes = np.vstack([along_x[:-1], along_y[:-1]])
    wanted = np.array([along_x[-1], along_y[-1]])
    return float(np.sqrt(np.trace(wanted @ np.linalg.pinv(slopes.T @ slopes) @ wanted.T)))

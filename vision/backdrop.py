"""The backdrop's pattern: a chessboard with a numbered marker in each white square (a ChArUco board).

Places are in mm from the pattern's lower left corner, with x to the right and y upwards. Every size of
paper has the lower left part of one pattern, so nobody has to say which was printed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .errors import VisionError
from .opencv import Array, cv2

RULER_MM = 150.0  # as long as most calipers open
MOST_PRINT_ERROR = 0.15  # "fit to page" shrinks by less than this


@dataclass(frozen=True)
class Pattern:
    """`stretch` is how much larger it was printed than drawn, in x and in y."""

    columns: int = 20
    rows: int = 13
    square_mm: float = 20.0
    marker_mm: float = 14.0
    dictionary_id: int = cv2.aruco.DICT_4X4_250
    stretch: tuple[float, float] = (1.0, 1.0)

    @classmethod
    def as_printed(cls, rulers_mm: tuple[float, ...] | None) -> "Pattern":
        """From the measured length of the level ruler and then of the upright one, or of either alone."""
        if not rulers_mm:
            return cls()
        if len(rulers_mm) > 2 or not all(abs(mm / RULER_MM - 1) <= MOST_PRINT_ERROR for mm in rulers_mm):
            given = ", ".join(f"{mm:g}" for mm in rulers_mm)
            raise VisionError(
                f"the backdrop's two rulers are drawn {RULER_MM:g} mm long, and cannot measure {given}. Give "
                "the length of one in mm, or of the level and then the upright one."
            )
        return cls(stretch=(rulers_mm[0] / RULER_MM, rulers_mm[-1] / RULER_MM))

    @cached_property
    def dictionary(self) -> cv2.aruco.Dictionary:
        """The markers' codes."""
        return cv2.aruco.getPredefinedDictionary(self.dictionary_id)

    @cached_property
    def corners(self) -> Array:
        """Where four squares meet: shape (corners, 2)."""
        column, row = np.meshgrid(np.arange(1, self.columns), np.arange(1, self.rows))
        return np.asarray(np.column_stack([column.ravel(), row.ravel()]) * self._square)

    @cached_property
    def white_above_right(self) -> Array:
        """For each corner, whether the square above it and to its right is white."""
        column, row = np.rint(self.corners / self._square).T
        return np.asarray(self.is_white(column, row))

    def is_white(self, column: Array | int, row: Array | int) -> Array | bool:
        """Rows count upwards. The top left square is black."""
        return (column + self.rows - 1 - row) % 2 == 1

    @cached_property
    def marker_squares(self) -> list[tuple[int, int]]:
        """The column and row of each marker, in the order of their numbers."""
        squares = [(column, row) for row in reversed(range(self.rows)) for column in range(self.columns)]
        return [square for square in squares if self.is_white(*square)]

    @cached_property
    def marker_cells(self) -> Array:
        """For each marker, rows of cells from the top down, its black border included. True is white."""
        side = self.dictionary.markerSize + 2
        numbers = range(len(self.marker_squares))
        return np.array([self.dictionary.generateImageMarker(number, side) > 0 for number in numbers])

    def on_markers(self, shares: Array) -> Array:
        """Places on each marker, from shares of its side to the right of its middle and above it."""
        middles = (np.array(self.marker_squares) + 0.5) * self._square
        return np.asarray(middles[:, None] + shares * self.marker_mm * self.stretch)

    @property
    def clear_mm(self) -> float:
        """From a corner to the nearest marker, in x and in y."""
        return (self.square_mm - self.marker_mm) / 2

    @property
    def _square(self) -> Array:
        return np.multiply(self.square_mm, self.stretch)

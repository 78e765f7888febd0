"""Goes through a film once, and notes the backdrop and the dots in each frame.

The notes go to a temporary file, so that a long film takes no more memory than a short one.
"""

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from .backdrop import Pattern
from .backdrop_finder import BackdropFinder, View
from .dots import Dot, DotFinder
from .errors import VisionError
from .film import Film
from .lens import Corners
from .opencv import Array, cv2, mapped
from .poor_pictures import why_no_backdrop

NEIGHBOURS = 2  # frames on each side, which give the camera's drift; a hand trembles ten times a second
WINDOW = 2 * NEIGHBOURS + 1
LONGEST_APART_S = 0.25  # for a frame to count as a neighbour
MOST_LENS_VIEWS = 60
EAGER_FRAMES = 5  # after the backdrop was lost, in each of which it is searched for
SEARCH_EVERY = 3  # frames, from then on
MIRROR_EVERY = 15
GIVE_UP_S = 30.0  # of a film without any backdrop

Progress = Callable[[float, float], None]


class Frame(NamedTuple):
    """What one frame showed. `corners` is None if the backdrop was not found."""

    t_s: float
    corners: Corners | None
    dots: list[Dot]


class Example(NamedTuple):
    """A frame that was kept whole, to show what was found."""

    number: int
    picture: Array
    frame: Frame


class _Seen(NamedTuple):
    t_s: float
    view: View | None
    dots: list[Dot]


class Survey:
    """Iterating gives each Frame again. `lens_views` is an even sample of those with a backdrop."""

    def __init__(self, film: Film, pattern: Pattern, notes: IO[bytes], progress: Progress | None) -> None:
        self.count = 0
        self.with_backdrop = 0
        self.with_spoilt_dot = 0
        self.mirrored = False
        self.size = (0, 0)
        self.lens_views: list[Corners] = []
        self.example: Example | None = None
        self._notes = notes
        self._stride = 1
        self._finder = BackdropFinder(pattern)
        self._dots = DotFinder()
        self._lost_for = 0
        self._ever_found = False

        window: deque[_Seen | None] = deque([None] * WINDOW, maxlen=WINDOW)
        for number, (t_s, grey) in enumerate(film):
            window.append(self._look_at(number, t_s, grey, film.frames))
            self._note(window)
            if progress:
                progress(number + 1, max(film.frames, number + 1))
            if not self._ever_found and t_s > GIVE_UP_S:
                break
        if not self._ever_found:
            raise VisionError(why_no_backdrop(grey))
        for _ in range(NEIGHBOURS):
            window.append(None)
            self._note(window)

    def __iter__(self) -> Iterator[Frame]:
        self._notes.seek(0)
        return (pickle.load(self._notes) for _ in range(self.count))

    def _look_at(self, number: int, t_s: float, grey: Array, frames: int) -> _Seen:
        self.size = (grey.shape[1], grey.shape[0])
        if self.mirrored:
            grey = cv2.flip(grey, 1)
        view = self._finder.find(grey, search=self._lost_for < EAGER_FRAMES or number % SEARCH_EVERY == 0)
        if not (view or self._ever_found) and number % MIRROR_EVERY == 0:
            grey = cv2.flip(grey, 1)  # a phone's front camera may save a mirror image
            view = self._finder.find(grey)
            self.mirrored = view is not None
        self._lost_for = 0 if view else self._lost_for + 1
        if view is None:
            return _Seen(t_s, None, [])
        self._ever_found = True
        dots = self._dots.find(grey, view)
        self.with_spoilt_dot += self._dots.saw_spoilt
        # The last good frame of the film's first half.
        if self.example is None or (dots and (number <= frames / 2 or not self.example.frame.dots)):
            frame = Frame(t_s, Corners(view.places, view.pixels, np.zeros_like(view.pixels)), dots)
            self.example = Example(number, grey, frame)
        return _Seen(t_s, view, dots)

    def _note(self, window: deque[_Seen | None]) -> None:
        """Write down the frame that now has all its later neighbours."""
        if (seen := window[NEIGHBOURS]) is None:
            return
        corners = None
        if seen.view:
            corners = Corners(seen.view.places, seen.view.pixels, _drift(seen, window))
            if self.with_backdrop % self._stride == 0:
                self.lens_views.append(corners)
            if len(self.lens_views) > MOST_LENS_VIEWS:
                self.lens_views = self.lens_views[::2]
                self._stride *= 2
            self.with_backdrop += 1
        pickle.dump(Frame(seen.t_s, corners, seen.dots), self._notes)
        self.count += 1


def _drift(seen: _Seen, window: deque[_Seen | None]) -> Array:
    """Each corner's pixels a second, from a polynomial through where the frames around it have it."""
    assert seen.view
    views = [
        (other.t_s - seen.t_s, other.view)
        for other in window
        if other and other.view and abs(other.t_s - seen.t_s) < LONGEST_APART_S
    ]
    if len(views) < 2:
        return np.zeros_like(seen.view.pixels)
    times = np.array([t_s for t_s, _ in views])
    places = seen.view.places
    pixels = np.array([mapped(view.matrix, places).ravel() for _, view in views])
    slope = np.linalg.pinv(np.vander(times / LONGEST_APART_S, increasing=True))[1] / LONGEST_APART_S
    return np.asarray((slope @ pixels).reshape(-1, 2))

"""The printed sheets, read back with poppler, and the backdrop in a real photograph."""

import subprocess
from pathlib import Path

import cv2
import numpy as np
import pytest
from scipy import ndimage

from linkrig.vision.backdrop import Pattern
from linkrig.vision.backdrop_finder import BackdropFinder
from support import films

PHOTOGRAPH = Path("/usr/share/doc/opencv-doc/opencv4/html/choriginal.jpg")  # from Debian's opencv-doc
PIXELS_A_MM = films.DPI / 25.4


@pytest.fixture(autouse=True)
def poppler(need):
    need("pdftoppm")


@pytest.mark.parametrize(
    ("paper", "size"), [("a4", (297, 210)), ("letter", (279.4, 215.9)), ("a3", (420, 297))]
)
def test_the_backdrop_is_true_to_scale_on_each_paper(paper, size):
    page = films.printed(paper)
    assert np.array(page.shape[::-1]) / PIXELS_A_MM == pytest.approx(size, abs=0.15)
    view = BackdropFinder(Pattern()).find(page)
    assert len(view.places) >= 88
    assert np.ptp(view.pixels * [1, -1] / PIXELS_A_MM - view.places, axis=0).max() < 0.11  # poppler's pixel
    inked = np.argwhere(page < 200) / PIXELS_A_MM
    assert inked.min() > 6 and (np.array(size[::-1]) - inked.max(axis=0)).min() > 6  # a printer's margin


def test_the_rulers_are_150_mm_long():
    page = films.printed()
    below, left = page[round((15 + 180 + 7.5) * PIXELS_A_MM)], page[:, round((18.5 - 7.5) * PIXELS_A_MM)]
    for ends in (below, left):
        assert np.ptp(np.flatnonzero(ends < 128)) / PIXELS_A_MM == pytest.approx(150, abs=0.25)


def test_the_second_page_has_dots_and_instructions(cli):
    assert cli("target -o sheets.pdf")[0] == 0
    text = subprocess.run(["pdftotext", "-f", "2", "sheets.pdf", "-"], capture_output=True, text=True).stdout
    assert "actual size" in text and "--height" in text
    areas = np.bincount(ndimage.label(films.printed(page=2) < 128)[0].ravel())[1:] / PIXELS_A_MM**2
    assert set(np.round(2 * np.sqrt(areas[areas > 20] / np.pi))) == {6, 8, 10, 12}


@pytest.mark.parametrize(("hidden", "least"), [(np.s_[:0], 22), (np.s_[290:], 12), (np.s_[:, 280:330], 12)])
def test_a_board_is_found_in_a_real_photograph(hidden, least, need_file):
    grey = cv2.imread(str(need_file(PHOTOGRAPH)), cv2.IMREAD_GRAYSCALE)
    covered = grey.copy()
    covered[hidden] = 90
    pattern = Pattern(5, 7, 40, 20, cv2.aruco.DICT_6X6_250)
    view = BackdropFinder(pattern).find(covered)
    board = cv2.aruco.CharucoBoard((5, 7), 40, 20, pattern.dictionary)
    pixels, numbers, *_ = cv2.aruco.CharucoDetector(board).detectBoard(grey)
    theirs = dict(zip(map(tuple, board.getChessboardCorners()[numbers.ravel(), :2]), pixels.reshape(-1, 2)))
    apart = [
        np.linalg.norm(theirs[x, 280 - y] - pixel)
        for (x, y), pixel in zip(view.places, view.pixels)
        if (x, 280 - y) in theirs
    ]
    assert len(apart) >= least and max(apart) < 1.5

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkrig.kinematics import PRESETS, FourBar, InputError, Line, analyze, longest_stretch, preset
from linkrig.kinematics.line import narrowest_band
from support import oracle

HOECKEN = FourBar(2, 1, 2.5, 2.5, (5, 0))


def test_the_hoeckens_line():
    line = Line(HOECKEN, (90, 270))
    assert line.length_mm == pytest.approx(4)
    assert line.width_mm == pytest.approx(0.00975373, abs=5e-9)
    assert line.steepest_slope() == pytest.approx(0.0193033, abs=5e-8)


def test_the_tuned_hoecken():
    line = Line(FourBar(2.2, 1, 2.8, 2.8, (5.6, 0)), (90, 270))
    assert line.length_mm == pytest.approx(4.181, abs=5e-4)
    assert 100 * line.width_mm / line.length_mm == pytest.approx(0.0963, abs=5e-5)


def test_along_runs_from_the_first_angle_to_the_second_and_across_to_its_left():
    assert Line(HOECKEN, (90, 270)).project([3, 3]) == pytest.approx((1, 1.004877), abs=1e-6)
    assert Line(HOECKEN, (270, 90)).project([3, 3]) == pytest.approx((3, -1.004877), abs=1e-6)


@given(st.floats(-180, 180), st.floats(0, 360), st.floats(20, 300), st.floats(-3, 3))
def test_the_band_is_the_narrowest_at_any_tilt(tilt, start, span, v):
    linkage = FourBar(2, 1, 2.5, 2.5, (5, v), tilt=tilt)
    points = oracle.solve(linkage.dimensions(), np.linspace(start, start + span, 1500))[0]
    assert Line(linkage, (start, start + span)).width_mm == pytest.approx(oracle.band(points)[0], rel=1e-4)


def test_the_band_of_a_triangle_is_its_least_height():
    assert narrowest_band(np.array([0, 4, 3j]) * np.exp(0.7j))[1] == pytest.approx(2.4)


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_has_the_wanted_stroke_and_an_inverse(name):
    line = preset(name, 77)
    deg = np.linspace(*line.crank_deg, 37)
    assert line.length_mm == pytest.approx(77)
    assert line.crank_at(line.along_mm(deg)) == pytest.approx(deg, abs=1e-8)
    low, high = line.linkage.free_range_deg(deg[18])
    assert low + 4 <= deg.min() and deg.max() <= high - 4


def test_the_inverse_is_refused_off_the_line_and_where_the_pen_turns_back():
    with pytest.raises(InputError, match="The nearest is 4 mm"):
        Line(HOECKEN, (90, 270)).crank_at(4.5)
    with pytest.raises(InputError, match="turns back"):
        Line(HOECKEN, (10, 270)).crank_at(1)


@pytest.mark.parametrize("tolerance", [0.002, 0.00976, 0.05])
def test_no_window_beats_the_longest_stretch(tolerance):
    found = longest_stretch(HOECKEN, tolerance)
    size = HOECKEN.dimensions()
    assert oracle.band(oracle.solve(size, np.linspace(*found.crank_deg, 2000))[0])[0] <= tolerance
    windows = (
        oracle.solve(size, np.linspace(a, b, 60))[0] for a in range(56, 180, 4) for b in range(a + 20, 305, 4)
    )
    best = max(abs(w[-1] - w[0]) for w in windows if oracle.band(w)[0] <= tolerance)
    assert best <= found.length_mm * 1.001
    assert abs(np.diff(oracle.solve(size, np.array(found.crank_deg))[0])[0]) == pytest.approx(
        found.length_mm, rel=1e-3
    )


def summing_to_16(name):
    line = preset(name)
    return Line(line.linkage.scaled(16 / sum(list(line.linkage.dimensions().values())[:4])), line.crank_deg)


@pytest.mark.parametrize(
    ("slope", "chebyshev", "crawford"),
    [(0.05, 8.544, 2.169), (0.0194, 8.287, 1.753), (0.012, 2.001, 1.566), (0.010, 1.470, 1.499)],
)
def test_the_slope_criterion(slope, chebyshev, crawford):
    def stretch(name):
        return analyze(summing_to_16(name), slope=slope)["line"]["length_mm"]

    assert stretch("crawford") == pytest.approx(crawford, abs=1e-3)
    # The figure is that of Chebyshev's lambda. With the same sum of links, the crossed form draws
    # half the curve.
    assert stretch("hoecken") == pytest.approx(chebyshev, abs=1e-3)
    assert stretch("chebyshev") == pytest.approx(chebyshev / 2, abs=1e-3)

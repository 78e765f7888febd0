import math

import numpy as np
import pytest

from linkrig.kinematics import FourBar, Line, NoSolution, design, mallik_pen, two_positions
from linkrig.kinematics.plane import to_complex
from support import oracle


def assert_meets(line, stroke, tolerance, transmission, turns_fully):
    size, assembly = line.linkage.dimensions(), line.linkage.assembly
    pen, rocker, coupler = oracle.solve(size, np.linspace(*line.crank_deg, 4000), assembly)
    width, direction = oracle.band(pen)
    assert width <= tolerance
    assert ((pen[-1] - pen[0]) / direction).real == pytest.approx(stroke, rel=1e-5)
    assert (np.diff((pen / direction).real) > 0).all()
    if turns_fully:
        assert min(list(size.values())[:4]) == size["crank"]
        _, rocker, coupler = oracle.solve(size, np.linspace(0, 360, 1441), assembly)
    assert np.abs(np.sin(np.radians(rocker - coupler))).min() >= math.sin(math.radians(transmission))


@pytest.mark.long
def test_the_general_search_beats_the_textbook_linkages():
    line = design(100, 0.1)
    assert_meets(line, 100, 0.1, 30, True)
    assert line.linkage.size_mm <= 355


@pytest.mark.long
@pytest.mark.parametrize("family", ["hoecken", "evans", "chebyshev", "watt", "roberts"])
def test_a_family_keeps_its_proportions(family):
    line = design(100, 0.1, family=family)
    assert_meets(line, 100, 0.1, 30, family in ("hoecken", "evans"))
    g, r, b, c, u, v = line.linkage.dimensions().values()
    rules = {
        "hoecken": ((c, u, v, line.linkage.size_mm / 670), (b, 2 * b, 0, 1)),
        "evans": ((b / r, c, u), ((1 + g / r) ** 1.5 / 2, b, 2 * b)),
        "chebyshev": ((r / b, c, u), ((1 + g / b) ** 1.5 / 2, r, b / 2)),
        "watt": ((c, u, v), (r, b / 2, 0)),
        "roberts": ((g, c, math.hypot(u, v)), (2 * b, r, r)),
    }
    assert rules[family][0] == pytest.approx(rules[family][1], rel=3e-3)


@pytest.mark.long
def test_a_design_for_a_build_error_survives_such_errors():
    line, random = design(100, 0.1, family="hoecken", build_error_mm=0.05), np.random.default_rng(5)
    deg = np.linspace(*line.crank_deg, 200)
    builds = (
        {k: mm + random.uniform(-0.05, 0.05) for k, mm in line.linkage.dimensions().items()}
        for _ in range(200)
    )
    assert np.mean([oracle.band(oracle.solve(size, deg)[0])[0] <= 0.1 for size in builds]) >= 0.92


def test_an_impossible_request_says_what_to_relax():
    with pytest.raises(NoSolution, match=r"transmission angle under 89\.5"):
        design(100, 0.1, family="hoecken", min_transmission_deg=89.5)


def test_mallik_puts_the_pen_midway_between_the_two_points_that_move_the_right_way():
    linkage, ends = FourBar(5.39, 2, 2.5, 2.5, (1, 1)), np.array([50.0, 64])

    def sideways(u):
        size = linkage.dimensions() | {"point_u": u, "point_v": 0}
        return (
            (oracle.solve(size, ends + 1e-5)[0] - oracle.solve(size, ends - 1e-5)[0])
            / np.exp(1j * np.radians(70))
        ).imag

    roots = sideways(0) / (sideways(0) - sideways(1))
    assert mallik_pen(Line(linkage, tuple(ends)), 70).linkage.point == pytest.approx(
        (roots.mean(), 0), rel=1e-6
    )


@pytest.mark.parametrize("least", [5, 30])
def test_two_positions_are_met_exactly_at_the_best_transmission_angle(least):
    line = two_positions(200, (258.5, 115.5, 20), (261, 35, 43), min_transmission_deg=least)
    pose = line.linkage.pose(line.crank_deg)
    assert pose.joints["A"] == pytest.approx(np.array([[258.5, 115.5], [261, 35]]), abs=1e-9)
    assert to_complex(pose.joints["B"] - pose.joints["A"]) == pytest.approx(
        200 * np.exp(1j * np.radians([20, 43]))
    )
    assert pose.transmission_deg == pytest.approx(76.2, abs=0.05)
    assert line.linkage.rocker == pytest.approx(103.1, abs=0.05)
    assert line.linkage.grashof == "crank-rocker" and line.linkage.crank > 80.54 / 2

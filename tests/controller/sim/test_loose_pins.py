import numpy as np
import pytest

from linkrig.calibration.taking_readings import sweep
from linkrig.controller import Rig, Spin, Stroke
from support import oracle, rigs

SHARP = {"kind": "camera", "counts_per_mm": 10_000}
EXACT = {"kind": "quadrature", "counts_per_rev": 10**6}


def shifts(motion, play, load, name="hoecken", **sensors):
    """The log, and how far the pen is from where the crank's true angle would put it without play."""
    sensors = {"crank": EXACT, "pen": SHARP} | sensors
    rig = rigs.rig(
        name, sim={"linkage": {"play": play}, "load": load}, sensors=sensors, motor={"max_speed": 2e3}
    )
    with Rig.open(rig) as opened:
        log = opened.run(motion).readings()
    return log, log["x_mm"] + 1j * log["y_mm"] - oracle.solve(oracle.HOECKEN, log["crank_deg"])[0]


@pytest.mark.parametrize("rpm", [30, -30])
def test_the_pens_shift_under_gravity_is_that_of_a_contact_model(rpm):
    log, shift = shifts(Spin(rpm, 3), 0.1, {"gravity": [0.0, -9.81]})
    on_line = (np.abs(log["crank_deg"] % 360 - 180) <= 90) & (log["t_s"] > 1) & (log["t_s"] < 5)
    assert [shift.real[on_line].min(), shift.real[on_line].max()] == pytest.approx([-0.38, 0.61], rel=0.15)
    assert [shift.imag[on_line].min(), shift.imag[on_line].max()] == pytest.approx([-0.60, -0.19], rel=0.15)


def test_a_dragged_pen_lags_by_the_whole_of_its_play_along_the_line():
    log, shift = shifts(Stroke(0, 120, 20, cycles=1), 0.1, {"pen_drag": 0.3})
    half = log["t_s"][-1] / 2
    outwards = (log["t_s"] > 0.3) & (log["t_s"] < half)
    back = log["t_s"] > half + 0.3
    assert shift.real[outwards].min() > 0.1 and shift.real[back].max() < -0.1
    assert np.abs(shift.real).max() == pytest.approx(0.86, rel=0.05)


def test_at_a_reversal_the_pen_stands_still_until_the_pins_have_crossed():
    log, shift = shifts(Stroke(20, 60, 5, cycles=1), 0.1, {"pen_drag": 0.3})
    turn = log["commanded_deg"].argmax()
    pen = log["x_mm"][turn:]
    ideal = (log["x_mm"] - shift.real)[turn:]
    lost = 2 * shift.real[turn]
    taking_up = np.abs(ideal - ideal[0]) < 0.9 * lost
    assert lost > 0.8 and taking_up.sum() > 20 and np.ptp(pen[taking_up]) < 0.05 * lost


def test_a_spring_takes_up_the_play_so_that_both_ways_agree():
    def reversal(load):
        log, shift = shifts(Stroke(0, 120, 30, cycles=1), 0.05, load)
        middle = np.abs(log["commanded_deg"] - 180) < 5
        return np.ptp(shift.real[middle])

    assert reversal({"pen_drag": 0.2}) > 0.4 and reversal({"pen_drag": 0.2, "pen_force": [0.41, 0.0]}) < 0.05


def test_with_no_load_given_the_pen_still_lags():
    _, shift = shifts(Stroke(0, 120, 30), 0.05, {})
    assert shift.real[len(shift) // 4 : -len(shift) // 4].min() > 0.15


def test_a_rocker_turns_with_the_play_in_its_pins():
    log, _ = shifts(Stroke(30, 90, 20, cycles=1), 0.1, {"pen_drag": 0.3}, rocker=EXACT)
    error = log["rocker_deg"] - oracle.solve(oracle.HOECKEN, log["crank_deg"])[1]
    middle = np.abs(log["commanded_deg"] - 180) < 1
    # At 180 deg a push along the line pulls the crank's two pins 0.2 mm one way, and the rocker's 0.2 mm.
    pin = -30 + 0j
    rocker = np.exp(1j * np.radians(oracle.solve(oracle.HOECKEN, 180.0)[1]))
    arm = oracle.solve(oracle.HOECKEN, 180.0)[0] - pin
    pull = -rocker * (np.conj(arm) * 1).imag / (np.conj(arm / 2) * rocker).imag
    angles = []
    for way in (1, -1):
        base = (60 + way * 0.2 * -pull / abs(pull)) - (pin + way * 0.2 * (1 + pull) / abs(1 + pull))
        angles.append(np.degrees(np.angle(base) + np.pi - np.arccos(abs(base) / 150)))
    assert np.ptp(error[middle]) == pytest.approx(abs(angles[0] - angles[1]), rel=0.1)


def test_play_is_not_taken_for_a_slip_where_the_pen_hardly_moves():
    rig = rigs.rig("slider-crank", linkage={"play": 0.2}, home={"crank": 8.0}, sensors={"pen": SHARP})
    with Rig.open(rig) as opened:
        assert sweep(opened).outcome == "complete"

import numpy as np
import pytest

from linkrig.calibration import Measurements, calibrate
from linkrig.controller import Follow, Goto, InputError, Rig, Spin, Stroke, plan
from linkrig.hil import check
from support import oracle, rigs

ANGLES = np.linspace(88, 272, 47)
TABLE = {
    "crank": [88.0, 272.0],
    "ccw": (-0.6 + 0.4 * np.sin(np.radians(8 * ANGLES))).tolist(),
    "cw": (0.7 + 0.3 * np.cos(np.radians(11 * ANGLES))).tolist(),
}
LOOSE = {"linkage": {"play": 0.05, "crank": 30.2}, "load": {"pen_drag": 0.2}, "backlash": 0.3}


def steps_of(rig, motion):
    chunks = list(plan(rig, motion).chunks())
    return (np.concatenate([getattr(chunk, name) for chunk in chunks]) for name in ("t_s", "step"))


@pytest.mark.long
@pytest.mark.parametrize("sensors", [{"pen": rigs.CAMERA}, {"along": rigs.SCALE, "crank": None}])
def test_a_loose_hoecken_stops_within_a_fifth_of_a_mm_both_ways_once_calibrated(sensors):
    drawn = rigs.rig(sim=LOOSE, sensors=sensors, limits={"accuracy": 0.2, "following": None})
    with Rig.open(drawn) as rig:
        before = check(rig).checks[0]
        found = calibrate(rig)
    with Rig.open(found.rig_file) as rig:
        after = check(rig)
        rig.home()
        # And by the pen's own readings, without the check's help.
        stops = np.array([10, 60, 110, 70, 30, 30.2, 29.9, 100, 5])
        seen = []
        for mm in stops:
            rig.run(Goto(along_mm=mm))
            log = rig.run(Follow([0, 0.2], crank_deg=[rig.crank_deg] * 2)).readings()
            seen.append(np.mean(log["along_mm"][25:] if "along_mm" in log else -log["x_mm"][25:]))
    assert before.value > 0.8 and after.passed and after.checks[0].value < 0.2
    assert np.ptp(np.array(seen) - stops) < 0.2


def test_uneven_microsteps_go_into_the_table_and_plans_undo_them():
    def pen_x(motor_deg):
        return oracle.solve(oracle.HOECKEN, motor_deg + 0.12 * np.sin(2 * np.pi * motor_deg / 3.6))[0]

    there = np.arange(0, 360, 0.1125)
    commanded = np.append(there, there[::-1])
    pen = pen_x(commanded) + [1, 1j] @ np.random.default_rng(0).normal(0, 0.01, (2, len(commanded)))
    rig = rigs.rig(motor={"microsteps": 128})
    found = calibrate(rig, Measurements({"commanded_deg": commanded, "x_mm": pen.real, "y_mm": pen.imag}))

    def ripple_mm(rig_file):
        t, step = steps_of(rig_file, Stroke(10, 110, 10))
        x = pen_x(90 + (step - 0.5) * rig.settings.motor.step_deg).real[200:-200]
        return np.std(x - np.polyval(np.polyfit(t[200:-200], x, 1), t[200:-200]))

    assert ripple_mm(rig) > 0.04 and ripple_mm(found.rig_file) < 0.01


def test_a_sound_rig_gets_no_table():
    with Rig.open(rigs.rig(sensors={"pen": rigs.CAMERA}, sim={"backlash": 0.4})) as rig:
        found = calibrate(rig)
    assert found.rig_file.settings.correction is None and found.parameters["play"].status == "fixed"


@pytest.mark.parametrize("kind", ["stroke", "follow"])
def test_a_corrected_plan_keeps_the_motors_limits_at_its_top_speed(kind):
    rig = rigs.rig(motor={"microsteps": 256, "max_speed": 300.0, "max_accel": 2000.0}, correction=TABLE)
    t = np.linspace(0, 1, 60)
    along = 60 - 55 * np.cos(2 * np.pi * t)
    with pytest.raises(InputError) as refusal:
        plan(rig, Stroke(5, 115, 900, cycles=1) if kind == "stroke" else Follow(t, along_mm=along))
    words = str(refusal.value).rstrip(".").split()
    if kind == "stroke":
        motion = Stroke(5, 115, float(words[words.index("most") + 1]), cycles=1)
    else:
        motion = Follow(t * float(words[-1]), along_mm=along)
    times, step = steps_of(rig, motion)
    even = np.arange(0, times[-1], 0.008)
    deg = np.interp(even, times, step) * rig.settings.motor.step_deg
    assert np.abs(np.diff(deg)).max() / 0.008 <= 300 * 1.005
    assert 1000 < np.abs(np.diff(deg, 2)).max() / 0.008**2 <= 2000 * 1.1  # a step's rounding is 110 of that


def test_a_correction_never_takes_the_crank_past_its_travel():
    rig = rigs.rig(motor={"travel": [90.0, 270.0]}, correction=TABLE)
    with pytest.raises(InputError, match=r"motor\.travel"):
        plan(rig, Stroke(0, 120))
    _, step = steps_of(rig, Stroke(0.7, 119, cycles=1))
    assert step.min() >= 0 and step.max() <= 1600


def test_moves_by_crank_angle_are_not_corrected():
    for motion in (Goto(crank_deg=180), Spin(10)):
        with_table, without = (list(steps_of(rigs.rig(correction=table), motion)) for table in (TABLE, None))
        assert np.array_equal(with_table, without)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cw": [0.0, 0.0]}, "as many values"),
        ({"ccw": [1.0, 1.0], "cw": [0.0, 0.0]}, "at most its cw"),
        ({"crank": [90.0, 91.0], "ccw": [0.0, -5.0], "cw": [0.0, 0.0]}, "neighbouring values"),
        ({"ccw": [0.0] * 3000}, "at most 2001 values"),
    ],
)
def test_a_table_that_cannot_be_followed_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        rigs.rig(correction=TABLE | change)


def test_a_table_that_reaches_past_the_travel_shortens_the_whole_stroke():
    table = {"crank": [90, 270], "ccw": [-0.8] * 4, "cw": [0.8] * 4}
    rig = rigs.rig(correction=table, motor={"travel": [90, 270]})
    assert plan(rig, Stroke(cycles=1)).duration_s > 5
    with pytest.raises(InputError, match="nearest is") as refusal:
        plan(rig, Stroke(10, 120))
    nearest = float(str(refusal.value).split()[-2])
    assert 119 < nearest < 120 and plan(rig, Stroke(10, nearest)).duration_s

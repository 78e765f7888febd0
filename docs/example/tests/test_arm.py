import pytest

from linkrig.controller import Goto, Stroke
from linkrig.hil import assert_cause, assert_passes, check


def test_a_stroke_keeps_to_the_limits(rig):
    run = rig.run(Stroke(start_mm=0, end_mm=120, speed_mm_s=60))
    assert_passes(check(rig, run))


@pytest.mark.rig_simulator
def test_lost_steps_would_be_noticed(rig):
    rig.inject("lost_steps", 4, at_s=2.0)
    assert_cause(check(rig), "lost_steps")


@pytest.mark.rig_hardware
def test_the_scale_agrees_at_mid_stroke(rig):
    along = rig.run(Goto(along_mm=60)).readings()["along_mm"]
    assert along[-1] == pytest.approx(60, abs=0.2)

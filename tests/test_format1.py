"""Files stored by format 1 must open whole in every later version. Never edit tests/format1."""

import json
from pathlib import Path

import numpy as np
import pytest

from linkrig.calibration import read_measurements
from linkrig.controller import Rig, RigFile, Stroke, plan
from linkrig.hil import CheckResult

STORED = Path(__file__).parent / "format1"


def test_the_rig_file_opens_and_runs():
    with Rig.open(STORED / "rig.toml") as rig:
        assert (rig.file.linkage.tilt, rig.file.settings.sensors["rocker"].zero) == (10, 12)
        assert rig.run(Stroke(0, 60, 150)).readings()["commanded_deg"][-1] == pytest.approx(180, abs=0.06)


def test_the_calibrated_rig_file_opens_and_plans():
    rig_file = RigFile.load(STORED / "calibrated.toml")
    assert (rig_file.linkage.crank, rig_file.home_deg) == (30.39735, 90.3135)
    assert rig_file.settings.calibration.sigma["crank"] == 0.0032
    assert plan(rig_file, Stroke()).duration_s == pytest.approx(3, abs=0.1)


def test_the_run_log_opens_whole():
    found = read_measurements(STORED / "run.csv")
    last = [0.464, 180.0125, 179.78713, 127.13672, 43.15, 126.26, np.nan, 180.1125]
    names = ["t_s", "commanded_deg", "crank_deg", "rocker_deg", "x_mm", "y_mm", "across_mm", "motor_deg"]
    assert [found.columns[name][-1] for name in names] == pytest.approx(last, nan_ok=True)
    assert (len(found), found.outcome, found.left_out) == (117, "complete", {})
    assert found.recorded_with.settings == RigFile.load(STORED / "rig.toml").settings


def test_the_check_result_opens_whole():
    result, stored = CheckResult.load(STORED / "check.json"), json.loads((STORED / "check.json").read_text())
    assert (result.passed, result.diagnosis[0].cause, len(result.checks)) == (False, "link_length", 8)
    for now, then in zip(
        result.checks + result.diagnosis, stored["checks"] + stored["diagnosis"], strict=True
    ):
        assert {key: getattr(now, key) for key in then} == then

import csv
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from linkrig.calibration import read_measurements
from linkrig.controller import Goto, InputError, Rig, RigFault, Spin, Stroke
from support import rigs
from support.benches import wait_for


def test_a_refused_motion_moves_nothing_and_keeps_the_old_log(tmp_path):
    (log := tmp_path / "run.csv").write_text("earlier")
    with Rig.open(rigs.rig()) as rig:
        for motion, path in ((Stroke(0, 120, 900), log), (Stroke(), tmp_path / "no" / "run.csv")):
            with pytest.raises(InputError):
                rig.run(motion, path)
        assert not rig._driver.enabled and rig._driver.crank_deg == 90
    assert log.read_text() == "earlier"


@pytest.mark.parametrize(
    ("channel", "sensor"), [("crank", {"kind": "as5600"}), ("across", {"kind": "indicator"})]
)
def test_a_silent_sensor_stops_the_run(channel, sensor):
    with (
        Rig.open(rigs.rig(sensors={channel: sensor})) as rig,
        pytest.raises(RigFault, match=f"{channel} sensor has been silent") as fault,
    ):
        rig.inject("dead_sensor", at_s=0.5, channel=channel)
        rig.run(Stroke(cycles=3))
    assert fault.value.run.duration_s < (1.2 if channel == "crank" else 3)
    assert fault.value.run.outcome.startswith("stopped")


def test_without_a_crank_sensor_another_one_stops_a_stall():
    with (
        Rig.open(rigs.rig(sensors={"crank": None, "rocker": rigs.ENCODER})) as rig,
        pytest.raises(RigFault, match="rocker sensor is"),
    ):
        rig.inject("jam", at_s=0.5)
        rig.inject("lost_steps", 16, at_s=1.0)
        rig.run(Stroke())


def test_a_stop_decelerates_within_the_limit():
    with (
        Rig.open(rigs.rig(motor={"max_accel": 1000.0}), realtime=True) as rig,
        pytest.raises(RigFault, match="on request") as stop,
    ):
        rig.listen(lambda batch: batch["commanded_deg"][-1] > 200 and rig.stop())
        rig.run(Spin(60, 50))
    crank = stop.value.run.readings()["commanded_deg"]
    assert crank[-1] - 200 == pytest.approx(360**2 / 2000, abs=8)
    assert np.abs(np.diff(crank[::10], 2)).max() / 0.04**2 < 1000 + 2 * 0.1125 / 0.04**2


def test_an_error_in_a_callback_brakes_and_releases_the_motor():
    with Rig.open(rigs.rig()) as rig:
        with pytest.raises(ZeroDivisionError):
            rig.run(Spin(60, 50), progress=lambda done, total: done > 1 and 1 / 0)
        assert not rig._driver.busy and not rig._driver.enabled and rig.crank_deg is None


def test_homing_after_a_stroke_goes_back_along_the_line():
    with Rig.open(rigs.rig()) as rig:
        rig.run(Goto(crank_deg=280))
        rig.home()
        assert rig._driver.crank_deg == pytest.approx(90, abs=0.1)


def test_after_many_turns_the_next_stroke_does_not_unwind():
    with Rig.open(rigs.rig(motor={"gear_ratio": 1.2345})) as rig:
        rig.run(Spin(60, 7))
        run = rig.run(Stroke())
        assert rig._driver.crank_deg == pytest.approx(7 * 360 + 270, abs=0.15)
    assert run.readings()["commanded_deg"][[0, -1]] == pytest.approx([90, 270], abs=0.06)


@pytest.mark.parametrize("start", [10.0, 80.0, 200.0])
@pytest.mark.parametrize("backlash", [0.0, 1.0])
@pytest.mark.parametrize("method", ["switch", "absolute"])
def test_homing_finds_home_from_anywhere(method, backlash, start):
    sensors = {"crank": {"kind": "as5600", "zero": 123.0}}
    changes = {
        "home": {"method": method},
        "sim": {"start": start},
        "motor": {"backlash": backlash, "max_accel": 2000.0},
    }
    with Rig.open(rigs.rig(sensors=sensors, **changes)) as rig:
        rig.run(Goto(crank_deg=60))
        assert rig._driver.crank_deg % 360 == pytest.approx(60, abs=0.25)


def test_homing_goes_over_the_switch_again_if_samples_were_missed_there():
    with Rig.open(rigs.rig(home={"method": "switch"})) as rig:
        poll, closings = rig._driver.poll, []

        def patchy(horizon_s):
            samples = poll(horizon_s)
            if samples.switch.any() and closings[-1:] != [True] and closings.count(True) == 1:
                samples = poll(0.1)
                samples = samples._replace(step=0 * samples.step + samples.step[-1])  # as if seen late
            if closings[-1:] != [bool(samples.switch.any())]:
                closings.append(bool(samples.switch.any()))
            return samples

        rig._driver.poll = patchy
        rig.home()
        assert closings.count(True) >= 3
        assert rig._driver.crank_deg == pytest.approx(90, abs=0.15)


def test_names_and_notes_cannot_become_spreadsheet_formulas(tmp_path):
    text = '=1+1,=cmd|x;@SUM(A1),"q"\t-2+3\r\n+4 100%'
    with Rig.open(rigs.rig(notes=text)) as rig:
        rig.run(Goto(crank_deg=91), tmp_path / "run.csv")
    lines = (tmp_path / "run.csv").read_text(encoding="utf-8").splitlines()
    for separator in ",;\t":
        cells = [
            cell.strip()
            for row in csv.reader((line for line in lines if line[0] == "#"), delimiter=separator)
            for cell in row
        ]
        assert not [cell for cell in cells if cell.startswith(("=", "@", "+", "-"))]
    assert read_measurements(tmp_path / "run.csv").recorded_with.settings.notes == text


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("name", "status", "outcome"),
    [("SIGINT", 130, "interrupted"), ("SIGTERM", 130, "interrupted"), ("SIGKILL", -9, "unfinished")],
)
def test_a_signal_leaves_a_readable_log(tmp_path, name, status, outcome):
    (tmp_path / "rig.toml").write_text(rigs.rig().text)
    log, command = tmp_path / "run.csv", "run rig.toml spin --rpm 60 --turns 100 --realtime -o run.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "linkrig.ui.cli", *command.split()], cwd=tmp_path, stderr=subprocess.PIPE
    ) as process:
        wait_for(lambda: log.exists() and log.stat().st_size > 5000)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.communicate()[1]
    found = read_measurements(log)
    assert (process.returncode, found.outcome) == (status, outcome) and len(found) > 50
    assert (np.ptp(found.columns["commanded_deg"][-5:]) == 0) == (status == 130)

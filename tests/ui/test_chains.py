"""Chains of joints, through every command."""

import json

import numpy as np
import pytest

from linkrig.calibration import Measurements, calibrate, read_measurements
from linkrig.controller import InputError, Rig, RigFile, Stroke
from linkrig.hil import check
from support import chains, rigs

NEW_PRESETS = ["slider-crank", "scott-russell", "hoecken-slider", "watt-parallel"]
SIX_BAR = {"kind": "planar", "crank": 30.0, "pen": "P", "joints": chains.SIX_BAR}


@pytest.mark.long
@pytest.mark.parametrize("name", NEW_PRESETS)
def test_each_preset_goes_from_init_to_a_passed_check(cli, tmp_path, name):
    assert cli(f"init {name}")[0] == 0
    with open("rig.toml", "a") as file:
        file.write('[sensors.pen]\nkind = "camera"\nnoise = 0.02\n[sim.linkage]\ncrank = %f\n')
    crank = RigFile((text := (tmp_path / "rig.toml").read_text()) % 50).linkage.crank
    (tmp_path / "rig.toml").write_text((text % (crank + 0.2)).replace("gear_ratio = 1.0", "gear_ratio = 3.0"))
    for command in (
        "trace rig.toml",
        "analyze rig.toml --report a.html",
        "plan rig.toml stroke",
        "run rig.toml stroke -o run.csv --report r.html",
        "calibrate rig.toml -o built.toml --report c.html",
        "check built.toml --report k.html",
    ):
        assert cli(command)[0] == 0, command
    built = RigFile.load("built.toml")
    sigma = built.settings.calibration.sigma["crank"]
    assert sigma < 0.2 and built.linkage.crank == pytest.approx(crank + 0.2, abs=4 * sigma)


def test_a_six_bar_is_calibrated_by_its_joints_names_and_stays_as_built():
    built = {"B": {"lengths": [75.3, 74.8]}, "R": {"fixed": [190.3, 69.8]}, "P": {"lengths": [139.7, 130.2]}}
    sensors = {"pen": rigs.CAMERA, "P_C": rigs.FINE_ENCODER, "B_Q": rigs.FINE_ENCODER}
    rig = rigs.rig(
        linkage=SIX_BAR, sensors=sensors, sim={"linkage": {"joints": built}}, line={"crank": [100, 200]}
    )
    with Rig.open(rig) as opened:
        found = calibrate(opened, fix={"Q": None})
    truth = {"B_A": 75.3, "B_Q": 74.8, "P_C": 139.7, "P_R": 130.2, "R_x": 190.3, "R_y": 69.8, "C_u": 110}
    for name, mm in truth.items():
        fitted = found.parameters[name]
        assert fitted.status != "fitted" or abs(fitted.value - mm) < 4 * fitted.sigma, name
    assert found.parameters["P_R"].sigma < 0.1 and found.parameters["Q_x"].status == "fixed"
    with Rig.open(found.rig_file) as opened:
        assert opened._driver.truth.linkage.dimensions() == rig.linkage.dimensions() | truth


def test_a_bars_sensor_is_logged_read_back_and_diagnosed(tmp_path):
    rig = rigs.rig(
        linkage=SIX_BAR, sensors={"P_R": rigs.FINE_ENCODER}, line={"crank": [100, 200]}, limits={"path": 1.0}
    )
    with Rig.open(rig) as opened:
        opened.run(Stroke(), tmp_path / "run.csv")
        assert check(opened).passed
        opened.inject("reversed_sensor", channel="P_R")
        opened.release()
        opened.home()
        found = check(opened).diagnosis[0]
    assert (found.cause, found.where) == ("reversed_sensor", "P_R")
    log = read_measurements(tmp_path / "run.csv").columns
    at = chains.solve(30, chains.SIX_BAR, log["crank_deg"])
    assert log["P_R_deg"] == pytest.approx(np.angle(at["P"] - at["R"], deg=True), abs=0.2)
    (tmp_path / "typed.csv").write_text("crank,p_r (rad)\n100,1.5\n110,1.6\n")
    assert read_measurements(tmp_path / "typed.csv", rig).columns["P_R_deg"] == pytest.approx(
        [85.94, 91.67], abs=0.01
    )


@pytest.mark.parametrize(
    ("name", "channel", "message"),
    [
        ("hoecken", "Q_B", 'called "B_Q"'),
        ("slider-crank", "rocker", "has no rocker"),
        ("hoecken", "alng", '"along"'),
    ],
)
def test_a_sensor_on_no_bar_is_refused(name, channel, message):
    with pytest.raises(InputError, match=message):
        rigs.rig(name, sensors={channel: rigs.ENCODER})


def test_a_chain_folded_the_wrong_way_is_named_by_its_joint():
    rig = rigs.rig(
        linkage=SIX_BAR,
        line={"crank": [100, 200]},
        sensors={"pen": rigs.CAMERA},
        limits={"path": 1.0},
        sim={"linkage": {"joints": {"P": {"side": "right"}}}},
    )
    deg = np.linspace(100, 200, 300)
    pen = chains.solve(30, chains.SIX_BAR | {"P": chains.SIX_BAR["P"] | {"side": "right"}}, deg)["P"]
    log = {"t_s": deg / 50, "commanded_deg": deg, "crank_deg": deg, "x_mm": pen.real, "y_mm": pen.imag}
    found = check(rig, Measurements(log)).diagnosis[0]
    assert found.cause == "wrong_assembly" and "joint P" in found.evidence


@pytest.mark.parametrize(
    ("angles", "told"), [("10:170:5", []), ("170:200:3", [180]), ("400:-10:2", [0, 180])]
)
def test_trace_says_when_it_passes_a_change_point(cli, tmp_path, angles, told):
    (tmp_path / "rig.toml").write_text(rigs.rig(linkage={"coupler": 60.0, "rocker": 30.0}).text)
    status, out, err = cli(f"trace rig.toml --angles {angles}")
    assert status == 0 and "change point" not in out and err.count("note:") == len(told)
    assert all(f"change point at {deg} deg" in err for deg in told)


def test_analyze_and_compare_give_the_width_with_play(cli, tmp_path):
    (tmp_path / "rig.toml").write_text(rigs.rig(linkage={"play": 0.05}).text)
    assert json.loads(cli("analyze rig.toml --json")[1])["line"]["width_with_play_mm"] == pytest.approx(
        0.798, rel=0.02
    )
    assert "Q and B" in cli("analyze rig.toml")[1]
    ranking = json.loads(cli("compare slider-crank --play 0.03 --json")[1])["ranking"]
    assert ranking[0]["width_with_play_mm"] == pytest.approx(0.06)


def test_analyze_points_out_a_range_that_goes_the_long_way_round(cli, tmp_path):
    (tmp_path / "rig.toml").write_text(rigs.rig(line={"crank": [320, 40]}).text)
    assert "[320, 400]" in json.loads(cli("analyze rig.toml --json")[1])["hint"]

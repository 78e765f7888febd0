"""`linkrig parts`, with its files read back by other programs."""

import json
import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import cv2
import ezdxf
import numpy as np
import pytest
from scipy import ndimage
from shapely import Point, Polygon, affinity

from linkrig.controller import RigFile
from linkrig.kinematics import PRESETS
from support import rigs

REFUSED = {"rhombus": "crossed belt"} | dict.fromkeys(
    ("sarrus", "slider-crank", "scott-russell", "hoecken-slider"), "slides"
)
# Each part's pins, from the first along its x axis.
PINS = {"crank": "OA", "coupler": "AB", "rocker": "QB"}
SIX_BAR = {
    "kind": "planar",
    "crank": 25.0,
    "pen": "P",
    "joints": {
        "Q": {"fixed": [80.0, 0.0]},
        "R": {"fixed": [140.0, 60.0]},
        "B": {"from": ["A", "Q"], "lengths": [85.0, 70.0], "side": "left"},
        "C": {"on": ["A", "B"], "at": [60.0, 45.0]},
        "D": {"from": ["C", "R"], "lengths": [110.0, 90.0], "side": "left"},
        "P": {"on": ["C", "D"], "at": [150.0, 0.0]},
    },
}


def made(cli, rig, options=""):
    Path("rig.toml").write_text(rig.text)
    status, out, err = cli(f"parts rig.toml -o out --json {options}")
    assert status == 0, err
    return json.loads(out)


def circles(name):
    space = ezdxf.readfile(f"out/{name}.dxf").modelspace()
    return [(complex(*circle.dxf.center.vec2), 2 * circle.dxf.radius) for circle in space.query("CIRCLE")]


def material(name):
    lines = ezdxf.readfile(f"out/{name}.dxf").modelspace().query("LWPOLYLINE")
    outer, *inner = sorted(
        (line.get_points("xy") for line in lines if len(line) > 2), key=lambda ring: -Polygon(ring).area
    )
    return Polygon(outer, inner)


def axis_of(name):
    """The joint at a part's origin, and the one along its x axis."""
    return tuple(PINS[name]) if name in PINS else tuple(name.split("_")[::-1])


def collisions(rig, said):
    """Of the exported outlines, screws and shaft, at each half degree, with the heights that were given."""
    parts = {part["name"]: part for part in said["parts"] if part["name"] != "frame"}
    outlines = {name: material(name).simplify(0.05) for name in parts}
    heights = {name: (part["underside_mm"], part["underside_mm"] + 4) for name, part in parts.items()}
    heights["shaft"] = (0, 20)
    on_pin = {"shaft": ["crank"]}
    for pin in said["pins"]:
        under_head = max(heights[name][1] for name in pin["parts"] if name != "frame") + 0.5
        heights[pin["joint"]] = (under_head - pin["screw_mm"], under_head + 3)
        on_pin[pin["joint"]] = pin["parts"]
        # A nut fits.
        assert heights[pin["joint"]][0] <= min(heights.get(name, [-4])[0] for name in pin["parts"]) - 4
        assert "frame" in pin["parts"] or heights[pin["joint"]][0] > 0
    level = [
        (a, b)
        for a, b in combinations(heights, 2)
        if heights[a][0] < heights[b][1] and heights[b][0] < heights[a][1] and a not in on_pin.get(b, ())
    ]
    deg = np.arange(*said["travel_deg"], 0.5)
    joints = {name: xy @ [1, 1j] for name, xy in rig.linkage.joint_positions(deg).items()}
    found = set()
    for row in range(len(deg)):
        shapes = {"shaft": Point(0, 0).buffer(2.5)}
        for pin in said["pins"]:
            at = joints[pin["joint"]][row]
            shapes[pin["joint"]] = Point(at.real, at.imag).buffer(3.5)
        for name, outline in outlines.items():
            start, end = (joints[joint][row] for joint in axis_of(name))
            turn = (end - start) / abs(end - start)
            shapes[name] = affinity.affine_transform(
                outline, [turn.real, -turn.imag, turn.imag, turn.real, start.real, start.imag]
            )
        found |= {(a, b) for a, b in level if shapes[a].intersects(shapes[b])}
    return found


def assert_holes_are_at_the_joints(rig, said):
    joints = {name: complex(*xy) for name, xy in rig.linkage.joint_positions(rig.home_deg).items()}
    for pin in said["pins"]:
        for name in pin["parts"]:
            start, end = (0, 1) if name == "frame" else (joints[joint] for joint in axis_of(name))
            wanted = (joints[pin["joint"]] - start) * abs(end - start) / (end - start)
            assert min(abs(place - wanted) for place, _ in circles(name)) < 1e-3


@pytest.mark.long
@pytest.mark.parametrize("name", [*PRESETS, "six-bar"])
def test_each_linkage_is_made_true_watertight_and_free_to_turn_or_is_refused(cli, need, name):
    rig = (
        rigs.rig(linkage=SIX_BAR, line={"crank": [100, 160]}, home={"crank": 100})
        if name == "six-bar"
        else rigs.rig(name)
    )
    Path("rig.toml").write_text(rig.text)
    if name in REFUSED:
        status, _, err = cli("parts rig.toml -o out")
        assert status == 2 and REFUSED[name] in err and not Path("out").exists()
        return
    if name == "watt-parallel":
        status, _, err = cli("parts rig.toml -o out")
        assert status == 1 and "bar B_Q hits the screw at E" in err
        rig = rigs.rig(name, motor={"travel": json.loads(re.search(r"travel = (\[.*\])", err)[1])})
    said = made(cli, rig)
    assert said["travel_deg"][0] <= min(rig.line.crank_deg) and said["travel_deg"][1] >= max(
        rig.line.crank_deg
    )
    assert_holes_are_at_the_joints(rig, said)
    assert collisions(rig, said) == set()
    for solid in Path("out").rglob("*.stl"):
        report = subprocess.run([need("admesh"), solid], capture_output=True, text=True, check=True).stdout
        counts = dict(re.findall(r"^([A-Z][a-z ]+?) +: +(\d+)", report, re.MULTILINE))
        assert counts["Number of parts"] == "1"
        faults = ("Total disconnected facets", "Degenerate facets", "Facets reversed", "Backwards edges")
        assert [counts[fault] for fault in faults] == ["0"] * 4


def test_the_sweep_in_these_tests_notices_a_bar_in_the_wrong_layer(cli):
    said = made(cli, rigs.rig())
    for part in said["parts"]:
        part["underside_mm"] -= 10 * (part["name"] == "coupler")
    for pin in said["pins"]:
        pin["screw_mm"] = min(pin["screw_mm"] + 8, 19) if pin["joint"] in "AB" else pin["screw_mm"]
    said["pins"] = [pin for pin in said["pins"] if pin["joint"] == "Q"]
    assert ("coupler", "shaft") in collisions(rigs.rig(), said)


def test_the_frame_and_the_crank_fit_a_nema_17_and_line_up_at_home(cli):
    made(cli, rigs.rig(home={"crank": 130}))
    holes = circles("frame")
    for corner in 15.5 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]):
        assert any(abs(place - corner) < 1e-6 and 3 < size < 3.5 for place, size in holes)
    assert any(place == 0 and size > 22 for place, size in holes)
    (in_frame,), (in_crank,) = (
        [place for place, size in circles(name) if size == 2] for name in ("frame", "crank")
    )
    assert in_frame == pytest.approx(in_crank * np.exp(1j * np.radians(130)))

    corners = np.frombuffer(Path("out/crank.stl").read_bytes()[84:], "(12,)<f4,<u2")["f0"][:, 3:].reshape(
        -1, 3
    )
    bore = corners[np.hypot(corners[:, 0], corners[:, 1]) < 3]
    assert np.ptp(bore, axis=0) == pytest.approx([4.5, 5.0, 4], abs=0.01)


def test_the_options_reach_the_files_and_the_width_is_that_of_their_play(cli):
    said = made(cli, rigs.rig(), "--pin 4 --clearance 0.1 --width 15 --thickness 5 --kerf 0.3")
    assert sorted(size for _, size in circles("coupler")) == pytest.approx([4, 4, 4.2])
    assert material("rocker").bounds == pytest.approx((-7.5, -7.5, 82.5, 7.5), abs=0.02)
    # From a separate model of the Hoecken.
    assert said["width_with_play_mm"] == pytest.approx(1.310, rel=0.02)
    sheet = ElementTree.parse("out/sheet.svg").getroot()
    assert sheet.get("width") == sheet.get("viewBox").split()[2] + "mm"
    rocker = sheet.find("{*}g[@id='rocker']")
    assert [float(circle.get("r")) for circle in rocker.findall("{*}circle")] == pytest.approx([1.95, 1.95])
    cuts = [
        Polygon([point.split(",") for point in cut.get("points").split()])
        for cut in sheet.iterfind(".//{*}polygon")
    ]
    assert any(np.ptp(cut.exterior.coords, axis=0) == pytest.approx([90.3, 15.3], abs=0.02) for cut in cuts)
    assert not any(a.intersects(b) for a, b in combinations([cut for cut in cuts if cut.area > 30], 2))

    said = made(cli, rigs.rig(), "--bearing 10")
    assert sorted(size for _, size in circles("rocker")) == [10, 10] and said["play_mm"] == 0.01
    assert not list(Path("out").rglob("*.bak"))


def test_the_lines_for_the_rig_file_give_the_parts_own_mass(cli, need):
    said = made(cli, rigs.rig())
    load = RigFile(
        "format = 1\n"
        + said["rig_file_lines"].replace(
            "play",
            'kind = "fourbar"\nframe = 60\ncrank = 30\ncoupler = 75\nrocker = 75\npoint = [150, 0]\nplay',
        )
    ).settings.load
    reports = [subprocess.check_output([need("admesh"), f"out/{name}.stl"], text=True) for name in PINS]
    plastic_g = 0.00124 * sum(float(re.search(r"Volume +: +([\d.]+)", report)[1]) for report in reports)
    assert plastic_g + 2 < load.link_mass * (30 + 150 + 75) < plastic_g + 6  # with two screws


def test_the_template_is_true_to_scale_and_a_long_part_is_spread_over_pages(cli, need):
    made(cli, rigs.rig())
    subprocess.run(
        [need("pdftoppm"), "-r", "254", "-gray", "-singlefile", "out/template.pdf", "page"], check=True
    )
    boxes = ndimage.find_objects(ndimage.label(cv2.imread("page.pgm", 0) < 200, np.ones((3, 3)))[0])
    widths = np.array([box[1].stop - box[1].start for box in boxes]) / 10
    assert all(np.abs(widths - mm).min() < 0.35 for mm in (162, 87, 100))  # coupler, rocker and ruler
    made(cli, rigs.rig("evans"))
    assert "coupler: row 1 from the bottom, column 3" in subprocess.check_output(
        ["pdftotext", "out/template.pdf", "-"], text=True
    )


def test_the_page_has_the_drawing_and_keeps_a_name_as_text(cli):
    made(cli, rigs.rig(name="hoecken", notes="<b>mine</b>"))
    page = Path("out/assembly.html").read_text(encoding="utf-8")
    assert all(
        words in page
        for words in (
            "coupler 75.00",
            "plain nut, 12.6 mm spacer",
            "M3 lock nut",
            "link_mass",
            "&lt;b&gt;mine",
        )
    )


@pytest.mark.parametrize(
    ("changes", "options", "status", "words"),
    [
        ({}, "--pin 7", 2, "--pin must be"),
        ({}, "--thickness nan", 2, "--thickness must be"),
        ({}, "--thickness 8", 1, "would turn with --shaft 32"),
        ({}, "--bearing 3", 2, "--bearing must be"),
        ({"frame": 20, "crank": 10, "coupler": 25, "rocker": 25, "point": [50, 0]}, "", 2, "hit the motor"),
        ({"point": [77, 0]}, "", 2, "only 2.0 mm apart"),
        ({"point": [84, 0]}, "", 1, "the screw at B hits the dot's cap"),
    ],
)
def test_what_cannot_be_made_is_refused_with_the_cause(cli, changes, options, status, words):
    Path("rig.toml").write_text(rigs.rig(linkage=changes).text)
    found, _, err = cli(f"parts rig.toml -o out {options}")
    assert found == status and words in err


def test_without_the_extra_the_command_that_installs_it_is_given(cli, monkeypatch):
    monkeypatch.delitem(sys.modules, "linkrig.parts.folder", raising=False)
    monkeypatch.delitem(sys.modules, "linkrig.parts.cad_files", raising=False)
    monkeypatch.setitem(sys.modules, "manifold3d", None)
    status, _, err = cli("parts rig.toml")
    assert status == 2 and 'pip install ".[parts]"' in err


def test_no_bar_covers_the_holes_that_show_home(cli):
    rig = rigs.rig("hart")
    said = made(cli, rig)
    joints = {name: complex(*xy) for name, xy in rig.linkage.joint_positions(rig.home_deg).items()}
    (sight,) = (place for place, size in circles("frame") if size == 2)
    for name in (part["name"] for part in said["parts"][2:]):
        start, end = (joints[joint] for joint in axis_of(name))
        own = (sight - start) * abs(end - start) / (end - start)
        assert material(name).distance(Point(own.real, own.imag)) > 1


def test_a_geared_rig_is_refused_and_left_over_parts_are_pointed_out(cli):
    made(cli, rigs.rig("watt-parallel", motor={"travel": [-20, 20]}))
    Path("rig.toml").write_text(rigs.rig().text)
    assert "does not use: B_A, B_Q" in cli("parts rig.toml -o out")[2]
    Path("rig.toml").write_text(rigs.rig(motor={"gear_ratio": 5}).text)
    status, _, err = cli("parts rig.toml -o out")
    assert status == 2 and "gear_ratio" in err

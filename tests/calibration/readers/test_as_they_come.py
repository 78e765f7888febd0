import zipfile
from pathlib import Path

import pytest

from linkrig.calibration import read_measurements
from linkrig.controller import InputError

FILES = Path(__file__).parents[2] / "cases/files"


def read(name, **options):
    return read_measurements(FILES / name, **options)


@pytest.fixture
def typed(tmp_path):
    def read_text(text, **options):
        (tmp_path / "table").write_text(text, encoding="utf-8")
        return read_measurements(tmp_path / "table", **options)

    return read_text


def lists(found):
    return {name: values.round(6).tolist() for name, values in found.columns.items()}


@pytest.mark.parametrize(
    ("name", "tracks"),
    [
        ("kinovea_blank_lines.txt", ("1", "2")),
        ("kinovea_two_tracks.xlsx", ("pen", "pin")),
        ("kinovea_sections.xlsx", ("pen", "pin")),
        ("imagej_points.csv", ("1", "2")),
    ],
)
def test_tracks_below_or_among_each_other_are_split(name, tracks):
    pen, pin = (read(name, track=track).columns for track in tracks)
    assert (len(pen["x_mm"]), len(pin["x_mm"])) == (40, 40)
    assert (pen["x_mm"][1], pin["x_mm"][1]) == pytest.approx((153.77, 98.77), abs=0.01)
    assert pen.get("t_s", pen.get("frame"))[1] in (0.04, 2)
    if tracks[0] == "pen":
        assert read(name).columns["x_mm"].tolist() == pen["x_mm"].tolist()
    else:
        with pytest.raises(InputError, match=r'several tracks \("1", "2"\)'):
            read(name)


def test_devices_that_take_turns_are_split():
    with pytest.raises(InputError, match=r'several devices \("COM3", "COM4"\)'):
        read("two_devices.csv")
    with pytest.raises(InputError, match="several devices"):
        read("two_devices.csv", columns=["t", "-", "rocker"])
    found = read("two_devices.csv", track="COM4", columns=["rocker=Angle"])
    assert len(found) == 60 and lists(found)["rocker_deg"][:2] == [87.95, 86.71]


def test_points_that_change_places_within_a_frame_keep_to_their_tracks(typed):
    rows = [
        f"{n},{100 + n},0\n{n},0,{n}\n" if n % 3 else f"{n},0,{n}\n{n},{100 + n},0\n" for n in range(1, 9)
    ]
    assert lists(typed("frame,x,y\n" + "".join(rows), track="1"))["x_mm"] == list(range(101, 109))


def test_headings_that_are_repeated_do_not_split_one_run(typed):
    found = typed("t,crank,rocker\n0,10,50\n1,20,51\nrebooting\nt,crank,rocker\n0,30,52\n1,40,53\n")
    assert lists(found)["crank_deg"] == [10, 20, 30, 40]
    assert lists(typed("t,x,y\n0,1,1\n1,2,2\n\nt,x,y\n2,3,3\n3,4,4\n"))["x_mm"] == [1, 2, 3, 4]


def test_a_devices_address_is_not_taken_for_a_named_reading():
    by_letter = read("mac_address.csv", columns=["rocker=G"])
    in_order = read("mac_address.csv", columns=["t", "-", "-", "-", "-", "-", "rocker", "-", "-"])
    assert len(by_letter) == 60 and lists(by_letter)["rocker_deg"][0] == 87.946
    assert lists(read("mac_address.csv", columns=["rocker=angle y"])) == lists(by_letter) == lists(in_order)


@pytest.mark.parametrize(
    ("pick", "message"),
    [
        ("rocker=Angle", 'could be any of F "Angle X'),
        ("rocker=ZZ", "is none of its columns"),
        ("roker=G", '"roker" is not one of'),
        ("rocker=G,coupler=G", "column G twice"),
        ("rocker=G,t", "NAME=COLUMN"),
    ],
)
def test_a_pick_that_is_unclear_is_refused(pick, message):
    with pytest.raises(InputError, match=message):
        read("mac_address.csv", columns=pick.split(","))


def test_rows_without_their_speeds_are_kept():
    assert len(read("tracker_first_row.xlsx")) == 12


def test_labviews_times_come_from_its_settings():
    found = lists(read("labview.lvm"))
    assert found["t_s"] == [0, 0.1, 0.2, 0.3, 0.4, 0.5] and found["rocker_deg"][5] == 101.74


def test_headings_in_tiers_give_time_coupler_and_rocker():
    found = lists(read("three_row_header.xlsx"))
    assert {name: values[1] for name, values in found.items()} == {
        "t_s": 1.01,
        "coupler_deg": 32.46,
        "rocker_deg": 86.71,
    }
    assert list(read("three_row_header.xlsx", columns=["t=B", "rocker=-"]).columns) == ["t_s", "coupler_deg"]


def test_with_a_frame_rate_each_row_is_a_frame_even_an_empty_one(typed):
    assert read("xy_only.csv", fps=30).columns["t_s"][-1] == pytest.approx(79 / 30)
    assert lists(typed("x,y\n1,1\n,\n3,3\nlost,it\n5,5\n", fps=10))["t_s"] == [0, 0.2, 0.4]
    assert lists(typed("x,y\n1,1\n,\n3,3\n", fps=10))["t_s"] == [0, 0.2]


@pytest.mark.filterwarnings("error")
def test_labelled_images_give_their_frames(typed):
    assert lists(read("dlc_labels.csv"))["frame"] == list(range(40))
    over_three = "scorer,,,a,a\nbodyparts,,,pen,pen\ncoords,,,x,y\nd,v,img007.png,1,2\nd,v,img031.png,3,4\n"
    assert lists(typed(over_three))["frame"] == [7, 31]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((FILES / "project.trk").read_bytes(), "Tracker project.*Export"),
        (b'<?xml version="1.0"?>\n<KinoveaVideoAnalysis><x>1</x>', "Kinovea's XML.*Export"),
        (b"<Document>\n<Version>3</Version><DataSet><DataColumn>1\n2\n3</DataColumn>", "Logger Pro.*Export"),
        (b"MATLAB 5.0 MAT-file, Platform: PCWIN64\0\1\2", "MATLAB.*writetable"),
        (b'<?xml version="1.0"?>\n<a>\n1 2\n</a>', "XML or HTML, not a table"),
        (None, "Tracker project.*Export"),
    ],
)
def test_a_known_kind_of_file_that_is_not_read_is_named(tmp_path, content, message):
    if content:
        (tmp_path / "file").write_bytes(content)
    else:
        with zipfile.ZipFile(tmp_path / "file", "w") as archive:
            archive.writestr("project.trk", "<object/>")
    with pytest.raises(InputError, match=message):
        read_measurements(tmp_path / "file")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("5,6,7\nt,crank,rocker\n0,10,50\n1,20,51\n", "1 above the headings"),
        ("t,crank,rocker\n0,10,50\n1,51\n2,30,52\n3,40,53\n", "1 of its rows have too few cells"),
        ("t,crank,,rocker\n0,10,7,50\n1,20,5,51\n", "ignored columns C, which have no heading"),
    ],
)
def test_no_row_or_column_is_lost_without_a_note(typed, text, note):
    assert note in " ".join(typed(text).notes)


def test_a_thousands_mark_beside_decimals_holds_for_the_whole_column(typed):
    found = typed('t_s,crank_deg\n0,90.25\n9,"1,080.75"\n14,"1,500"\n')
    assert lists(found)["crank_deg"] == [90.25, 1080.75, 1500]


@pytest.mark.parametrize("columns", [["crank=A", "x=B", "y=C"], ["crank", "x", "y"]])
def test_columns_that_the_users_choice_leaves_out_are_named(tmp_path, columns):
    (tmp_path / "log.csv").write_text("angle,px,py,rockr\n" + "".join(f"{k},{k}.5,2.5,7\n" for k in range(9)))
    assert any(
        "ignored columns rockr" in note
        for note in read_measurements(tmp_path / "log.csv", columns=columns).notes
    )

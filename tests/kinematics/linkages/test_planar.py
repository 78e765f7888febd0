import pickle

import numpy as np
import pytest

from linkrig.kinematics import FourBar, InputError, Line, Planar, preset
from linkrig.kinematics.linkages.sensed import pen_and_angles
from linkrig.kinematics.plane import to_complex
from support import chains, oracle, peers, rigs

PARALLELOGRAM = {"Q": {"fixed": [60, 0]}, "B": {"from": ["A", "Q"], "lengths": [60, 30]}}


def random_linkage(seed, count=8):
    crank, joints = chains.random_chain(seed, count)
    return Planar(crank, joints, chains.last_moving(crank, joints))


@pytest.mark.parametrize("seed", range(40))
def test_positions_agree_with_pylinkage_on_random_chains(seed):
    linkage = random_linkage(seed)
    theirs, _ = peers.pylinkage_chain(linkage.crank, linkage.joints, 0, 1)
    expected = np.array(list(theirs.step(iterations=360)))
    ours = linkage.joint_positions(np.arange(1, 361))
    for index, name in enumerate(["O", "A", *linkage.joints]):
        assert np.abs(ours[name] - expected[:, index]).max() < 1e-9


def test_the_random_chains_have_moving_guides_and_swivels():
    bodies = [random_linkage(seed)._chain.bodies for seed in range(40)]
    guided = [(each, hold) for each in bodies for hold in each.holds if hasattr(hold, "guide")]
    assert sum(hold.joint in hold.body.points and hold.against is not each.frame for each, hold in guided) > 9
    assert sum(hold.joint in hold.body.points and hold.against is each.frame for each, hold in guided) > 3
    assert sum(hold.joint not in hold.body.points for _, hold in guided) > 9


@pytest.mark.parametrize("seed", range(40))
def test_derivatives_agree_with_finite_differences_of_another_solver(seed):
    linkage = random_linkage(seed)
    deg = np.arange(0, 360, 7.0)
    step = 1e-4
    behind, here, ahead = (
        chains.solve(linkage.crank, linkage.joints, deg + np.degrees(k * step)) for k in (-1, 0, 1)
    )
    found = linkage.joint_derivatives(deg)
    for name in here:
        _, velocity, acceleration = map(to_complex, found[name])
        assert velocity == pytest.approx((ahead[name] - behind[name]) / (2 * step), rel=1e-5, abs=1e-4)
        bend = (ahead[name] - 2 * here[name] + behind[name]) / step**2
        assert acceleration == pytest.approx(bend, rel=1e-4, abs=1e-2)


def test_a_four_bar_written_as_a_chain_is_that_four_bar():
    deg = np.linspace(-400, 400, 81)
    chain = Planar(30, chains.FOUR_BAR, "P")
    pose = chain.pose(deg)
    pen, rocker, coupler = oracle.solve(oracle.HOECKEN, deg)
    assert to_complex(pose.pen) == pytest.approx(pen)
    assert (pose.rocker_deg, pose.coupler_deg) == (pytest.approx(rocker % 360), pytest.approx(coupler))
    assert chain.bars == (("O", "A"), ("A", "P"), ("Q", "B"))
    assert chain.dimensions() == {
        "crank": 30,
        "Q_x": 60,
        "Q_y": 0,
        "B_A": 75,
        "B_Q": 75,
        "P_u": 150,
        "P_v": 0,
    }
    assert pickle.loads(pickle.dumps(chain)) == chain and len({chain, chain.scaled(1)}) == 1


def test_origin_and_tilt_move_every_joint_and_each_array_is_its_own():
    found = Planar(30, chains.FOUR_BAR, "P", origin=(5, 7), tilt=90).joint_positions([[90, 180]])
    assert found["Q"].tolist() == [[pytest.approx([5, 67])] * 2]
    assert found["P"][0] == pytest.approx(np.array([[-115, 127], [-115, 67]]))
    found["O"][0, 0] += 1
    assert found["O"].tolist() == [[[6, 8], [5, 7]]]


def test_a_bar_that_turns_fully_has_an_angle_without_jumps():
    drag_link = {"Q": {"fixed": [10, 0]}, "B": {"from": ["A", "Q"], "lengths": [35, 32]}}
    deg = np.arange(-720.0, 721)
    angle = pen_and_angles(Planar(30, drag_link, "B"), deg, ["B_Q"])[1]["B_Q"]
    at = chains.solve(30, drag_link, deg)
    assert np.diff(angle) == pytest.approx(np.diff(np.degrees(np.unwrap(np.angle(at["B"] - at["Q"])))))


def test_a_chain_has_up_to_100_joints():
    linkage = random_linkage(1, 100)
    at = chains.solve(linkage.crank, linkage.joints, np.array(33.0))
    assert complex(*linkage.pen(33)) == pytest.approx(complex(at[linkage.pen_joint]))
    with pytest.raises(InputError, match="up to 100 joints; this one has 101"):
        Planar(linkage.crank, linkage.joints | {"Z": {"fixed": [1, 1]}}, linkage.pen_joint)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"B": {"from": ["A", "q"], "lengths": [75, 75]}}, 'joint B: unknown joint "q". Did you mean "Q"'),
        ({"B": {"from": ["A", "P"], "lengths": [75, 75]}}, "joint B: is circular: each of B -> P -> B"),
        ({"B": {"from": ["A", "B"], "lengths": [75, 75]}}, "joint B: is circular: each of B -> B"),
        ({"Q": {"on": ["O", "R"], "at": [60, 0]}, "R": {"fixed": [1, 0]}}, "Move R above Q"),
        ({"B": {"from": ["A", "Q"], "lengths": [10, 10]}}, "joint B cannot close at any crank angle"),
        ({"S": {"from": ["P"], "lengths": [9], "slides": ["O", "Q"]}}, "joint S cannot close at any"),
        ({"M": {"from": ["A", "B"], "lengths": [30, 45]}}, "joint M is at a dead point wherever"),
        ({"Q": {"fixed": [0, 0]}, "B": {"on": ["O", "Q"], "at": [1, 1]}}, "joint B: O and Q are in the same"),
        ({"B": {"from": ["A", "Q"], "lengths": [75, -1]}}, "B_Q must be a positive length"),
        ({"B": {"from": ["A", "Q"], "lengths": [75, float("nan")]}}, "B_Q must be a positive length"),
        ({"B": {"from": ["A", "Q"], "lengths": [75]}}, "joint B: lengths should be a pair"),
        ({"B": {"from": ["A", "Q"], "length": [75, 75]}}, 'Did you mean "lengths"'),
        ({"B": {"from": ["A"], "lengths": [75]}}, 'also needs "slides"'),
        ({"B": {"from": ["A", "Q"], "lengths": [75, 75], "side": "ahead"}}, '"left" or "right"'),
        ({"Q": {"fixed": [60, 0], "at": [1, 1]}}, 'joint Q: "at" does not go with "fixed"'),
        ({"Q": [60, 0]}, "joint Q: should be"),
        ({"A": {"fixed": [1, 1]}}, "joint A: O and A are the crank's"),
        ({"<b>": {"fixed": [1, 1]}}, "a name is a letter"),
        ({"P": {"fixed": [1, 1]}}, "joint P is on the frame"),
    ],
)
def test_a_bad_joint_is_refused_by_name(changes, message):
    table = {"kind": "planar", "crank": 30.0, "pen": "P", "joints": chains.FOUR_BAR | changes}
    with pytest.raises(InputError, match=r"rig.toml, \[linkage\]") as caught:
        rigs.rig(linkage=table)
    assert message in str(caught.value)


def test_an_angle_out_of_reach_names_the_joint_that_cannot_close():
    joints = chains.FOUR_BAR | {"S": {"from": ["P"], "lengths": [130], "slides": ["O", "Q"]}}
    with pytest.raises(InputError, match="crank angle 0 deg: joint S is out of reach"):
        Planar(30, joints, "S").pen([180, 0])


def test_a_parallelogram_has_change_points_where_it_lies_flat():
    assert np.round(Planar(30, PARALLELOGRAM, "B").change_points_deg, 4) % 360 == pytest.approx([180, 0])


@pytest.mark.parametrize(("name", "direction_deg"), [("slider-crank", 180), ("scott-russell", 90)])
def test_the_presets_with_a_straight_guide_are_exact(name, direction_deg):
    line = preset(name)
    assert line.width_mm < 1e-9 and abs(line.direction_deg) == pytest.approx(direction_deg)


def test_watts_parallel_motion_enlarges_a_point_of_its_link():
    line = preset("watt-parallel")
    at = {k: to_complex(v) for k, v in line.linkage.joint_positions(np.linspace(*line.crank_deg)).items()}
    assert at["P"] == pytest.approx(5 / 3 * (0.4 * at["A"] + 0.6 * at["B"])) and line.width_mm < 0.12


def test_the_hoecken_sliders_bar_passes_through_its_swivel():
    line = preset("hoecken-slider")
    at = {k: to_complex(v) for k, v in line.linkage.joint_positions(np.linspace(90, 270, 999)).items()}
    assert np.angle((at["P"] - at["A"]) / (at["Q"] - at["A"])) == pytest.approx(0)
    assert line.width_mm == pytest.approx(oracle.band(at["P"])[0], rel=1e-3) and line.width_mm < 0.3


def test_a_range_that_goes_the_long_way_round_suggests_the_short_one():
    with pytest.raises(InputError, match=r"write \[320, 400\]"):
        Line(preset("watt").linkage, (320, 40))
    with pytest.raises(InputError, match=r"turns back.*write \[320, 400\]"):
        Line(FourBar(60, 30, 75, 75, (150, 0)), (320, 40)).crank_at(1)


def test_a_four_bar_has_one_size_however_it_is_written():
    assert Planar(30, chains.FOUR_BAR, "P").size_mm == FourBar(60, 30, 75, 75, (150, 0)).size_mm == 390


def test_a_brace_is_no_loop():
    braced = {"T": {"from": ["O", "A"], "lengths": [15.1, 15.1]}} | chains.FOUR_BAR
    plain, found = (Planar(30, joints, "P").pose([100, 200]) for joints in (chains.FOUR_BAR, braced))
    for name in ("rocker_deg", "coupler_deg", "transmission_deg"):
        assert getattr(found, name) == pytest.approx(getattr(plain, name))

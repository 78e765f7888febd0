"""Each piece of work beside its peer."""

import math
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numba  # noqa: F401  (without it, pylinkage would quietly run its slow path)
import numpy as np
from timing import best_s, table, verdict

from linkrig.controller import Goto, Rig, RigFile, Stroke, plan
from linkrig.firmware_bridge.board.compress import Compressor
from linkrig.firmware_bridge.board.protocol import TOP_RATE
from linkrig.kinematics import Planar
from support import chains, oracle, peers, rigs

Row = tuple[str, ...]


def faster(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    return (
        work,
        f"{1e3 * ours:.2f} ms",
        f"{peer}: {1e3 * theirs:.1f} ms",
        f"{math.floor(10 * ratio) / 10:.1f} times faster",
        f"{target:g}",
        verdict(ratio >= target),
    )


def positions() -> Iterator[Row]:
    count, linkage = 1_000_000, rigs.rig().linkage
    deg = 360 / count * np.arange(1, count + 1)
    theirs, crank = peers.pylinkage_fourbar(oracle.HOECKEN, 0, 360 / count)
    theirs.set_input_velocity(crank, 1.0)
    joints = np.stack(list(linkage.joint_positions(deg).values()), axis=1)
    assert np.abs(theirs.step_fast(count) - joints).max() < 1e-6
    ours, peer = best_s(lambda: linkage.joint_positions(deg), lambda: theirs.step_fast(count))
    yield faster("every joint of a four-bar at 1,000,000 angles", ours, "pylinkage with numba", peer, 5)
    ours, peer = best_s(
        lambda: linkage.joint_derivatives(deg), lambda: theirs.step_fast_with_kinematics(count)
    )
    yield faster("the same with velocity and acceleration", ours, "pylinkage with numba", peer, 8)

    chain = Planar(30, chains.SIX_BAR, "P")
    theirs, crank = peers.pylinkage_chain(30, chains.SIX_BAR, 0, 360 / count)
    theirs.set_input_velocity(crank, 1.0)
    joints = np.stack([xy for name, xy in chain.joint_positions(deg).items() if name != "pen"], axis=1)
    assert np.abs(theirs.step_fast(count) - joints).max() < 1e-6
    ours, peer = best_s(lambda: chain.joint_positions(deg), lambda: theirs.step_fast(count))
    yield faster("every joint of a six-bar at 1,000,000 angles", ours, "pylinkage with numba", peer, 5)
    ours, peer = best_s(lambda: chain.joint_derivatives(deg), lambda: theirs.step_fast_with_kinematics(count))
    yield faster("the same with velocity and acceleration", ours, "pylinkage with numba", peer, 8)


def least_time() -> Row:
    rig, motion, problem = (
        rigs.rig(line={"max_speed": 200.0, "max_accel": 3000.0}),
        Goto(crank_deg=450),
        (90, 450, [720, 200], [20000, 3000]),
    )
    exact = peers.toppra_problem(*problem, 20_000)()
    error = abs(plan(rig, motion).duration_s / exact - 1)
    # The coarsest grid from which toppra stays as accurate; it can be right by luck on a coarser one.
    grids = [100, 150, 200, 300, 400, 600, 800, 1200, 1600, 2400, 3200, 4800]
    coarse = [
        points for points in grids[:-1] if abs(peers.toppra_problem(*problem, points)() / exact - 1) > error
    ]
    points = grids[grids.index(coarse[-1]) + 1] if coarse else grids[0]
    ours, peer = best_s(lambda: plan(rig, motion), peers.toppra_problem(*problem, points), repeats=20)
    return faster(f"least-time plan, to {error:.3%}", ours, f"toppra, {points} points", peer, 5)


def steps() -> Row:
    rig, stroke = rigs.rig(motor={"microsteps": 256}), Stroke(0, 120, 370, cycles=20)

    def make() -> int:
        compressor, count = Compressor(16_000_000), 0
        for chunk in plan(rig, stroke).chunks():
            b"".join(segment.pack() for segment in compressor.steps(chunk.t_s, chunk.direction))
            count += len(chunk.step)
        return count

    return faster(
        f"making and compressing {make():,} step times",
        best_s(make)[0],
        "the board at its top rate",
        make() / TOP_RATE,
        30,
    )


def simulations(folder: Path) -> Iterator[Row]:
    yield simulation("simulated run with its log written", rigs.rig(), folder)
    loose = rigs.rig(
        linkage={"play": 0.05}, load={"gravity": [0.0, -9.81], "pen_drag": 0.2}, sensors={"pen": rigs.CAMERA}
    )
    yield simulation("the same with play, gravity, drag and a camera", loose, folder)


def simulation(work: str, rig_file: RigFile, folder: Path) -> Row:
    with Rig.open(rig_file) as rig:
        stroke = Stroke(0, 120, 40, cycles=10)
        seconds = rig.run(stroke).duration_s
        return faster(
            work,
            best_s(lambda: rig.run(stroke, folder / "run.csv"))[0],
            "real time",
            seconds,
            200,
        )


def start_up(folder: Path) -> Iterator[Row]:
    (folder / "rig.toml").write_text(rigs.rig().text)
    program = str(Path(sys.executable).with_name("linkrig"))
    commands = (
        [sys.executable, "-c", "import numpy"],
        [program, "--help"],
        [program, "trace", "rig.toml", "--angles", "0:360:361"],
    )
    numpy, *ours = best_s(
        *(lambda c=c: subprocess.run(c, cwd=folder, capture_output=True, check=True) for c in commands),
        repeats=15,
    )
    for name, seconds, most in zip(("--help", "trace"), ours, (2, 4)):
        ratio = seconds / numpy
        yield (
            f"`linkrig {name}`",
            f"{1e3 * seconds:.0f} ms",
            f"`import numpy`: {1e3 * numpy:.0f} ms",
            f"{ratio:.1f} times as long",
            f"{most}",
            verdict(ratio <= most),
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = [*positions(), least_time(), steps(), *simulations(Path(folder)), *start_up(Path(folder))]
    table(("Work", "linkrig", "Beside", "Ratio", "Target", "Result"), rows)

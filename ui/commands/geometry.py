"""init and trace."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .options import Force, Json, RigPath, output, write_rig_file

MAX_ANGLES = 10_000_000


def init(
    preset: Annotated[
        str,
        typer.Argument(
            metavar="PRESET",
            help="hoecken, chebyshev, watt, crawford, evans, evans-symmetric, roberts, peaucellier, rhombus, hart or sarrus.",
        ),
    ],
    out: Annotated[Path, output("The new rig file.", "RIG")] = Path("rig.toml"),
    driver: Annotated[str, typer.Option(metavar="KIND", help="sim, serial, grbl or gpio.")] = "sim",
    stroke: Annotated[float, typer.Option(metavar="MM", help="Length of the line.")] = 120.0,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a commented rig file for a classic linkage."""
    from ... import kinematics
    from ...controller.template import rig_text
    from ..terminal import say, show_json

    line = kinematics.preset(preset, stroke)
    write_rig_file(out, rig_text(line, f"The {preset} linkage", driver), force)
    if json:
        show_json({"rig": str(out), "line": {"length_mm": line.length_mm, "width_mm": line.width_mm}})
    else:
        step = f"linkrig run {out} stroke --report run.html" if driver == "sim" else f"linkrig doctor {out}"
        say(
            f"Wrote {out}: a line {line.length_mm:.4g} mm long and {line.width_mm:.3f} mm wide.",
            f"Next: {step}",
        )


def trace(
    rig: RigPath,
    angles: Annotated[
        str | None,
        typer.Option(
            metavar="FROM:TO:COUNT", help="Crank angles, ends included. Default: the working range."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Print pen positions and link angles as CSV."""
    import numpy as np

    from ...controller import InputError, RigFile
    from ..terminal import show_json

    rig_file = RigFile.load(rig)
    if angles is None:
        (first, last), count = rig_file.line.crank_deg, 181
    else:
        try:
            a, b, c = angles.split(":")
            first, last, count = float(a), float(b), int(c)
        except ValueError:
            count = 0
        if not (1 <= count <= MAX_ANGLES and np.isfinite([first, last]).all()):
            raise InputError(
                f'--angles must be FROM:TO:COUNT, such as 90:270:181, with 1 to {MAX_ANGLES} angles; got "{angles}".'
            )
    deg = np.linspace(first, last, count)
    rig_file.linkage.pen(deg)  # refuse before printing anything
    start = rig_file.linkage.pose(deg[0])
    turns = [360 * np.ceil((angle - 180) / 360) for angle in (start.rocker_deg, start.coupler_deg)]
    names = ["crank_deg", "x_mm", "y_mm", "rocker_deg", "coupler_deg", "transmission_deg"]

    def rows(deg: np.ndarray) -> np.ndarray:
        pose = rig_file.linkage.pose(deg)
        links = pose.rocker_deg - turns[0], pose.coupler_deg - turns[1]
        return np.column_stack([deg, pose.pen, *links, pose.transmission_deg]) + 0.0

    if json:
        show_json(dict(zip(names, rows(deg).T.tolist())))
        return
    print(",".join(names))
    for done in range(0, count, 8192):
        block = rows(deg[done : done + 8192])
        sys.stdout.write(("%.12g," * 5 + "%.12g\n") * len(block) % tuple(block.ravel().tolist()))

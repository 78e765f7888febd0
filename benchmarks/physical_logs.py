"""The logs of a physical four-bar, unedited, against its drawing.

They are not part of this project. Set LINKRIG_PMKS to this folder of the repository
PMKS-Web/PMKS_Verification: Mechanisms/Four_Bar_Mechanism/TeachingLab_Four_Bar/Experimental
"""

import os
from pathlib import Path

from timing import table, verdict

from linkrig.calibration import Measurements, calibrate, read_measurements
from linkrig.controller import LinkrigError, RigFile

RIG = """format = 1
linkage = { frame = 457.2, crank = 152, coupler = 406.4, rocker = 304.8, point = [203.2, 0] }
line = { crank = [0, 90] }
"""
MOST_ERRORS = 3.5
LINKS = ("crank", "coupler", "rocker")


def fitted(rig: RigFile, readings: Measurements) -> tuple[str, float]:
    """Each link less its drawn length, and the worst of those in stated errors."""
    try:
        found = calibrate(rig, readings, fix={"frame": None}).parameters
    except LinkrigError:
        return "refused", float("inf")
    links = [found[name] for name in LINKS]
    cells = [f"{link.value - link.drawn:+.1f} ± {link.sigma:.1f}" if link.sigma else "?" for link in links]
    return ", ".join(cells), max(abs(link.value - link.drawn) / link.sigma for link in links if link.sigma)


def main() -> None:
    if "LINKRIG_PMKS" not in os.environ:
        print("Skipped: LINKRIG_PMKS is not set.")
        return
    rig = RigFile(RIG)
    rows = []
    for path in sorted(Path(os.environ["LINKRIG_PMKS"]).glob("CoolTerm*/*.xlsx")):
        choices = (None, ["rocker=-"], ["coupler=-"])
        cells, errors = zip(*(fitted(rig, read_measurements(path, columns=columns)) for columns in choices))
        name = f"{path.parent.name.removeprefix('CoolTerm')}/{path.stem}".lstrip("/")
        rows.append((name, *cells, f"{max(errors):.1f}", verdict(max(errors) <= MOST_ERRORS)))
    table(("Log", "Both sensors", "Coupler's alone", "Rocker's alone", "Worst, in errors", "Result"), rows)

"""Draws the pictures of linkages.md. Run it after changing a preset."""

from pathlib import Path

from linkrig.kinematics import PRESETS, preset
from linkrig.ui.report.plots import drawing

for name in PRESETS:
    svg = drawing(preset(name), legend=False)
    (Path(__file__).parent / "images" / f"{name}.svg").write_text(
        "\n".join(map(str.strip, svg.splitlines())) + "\n"
    )

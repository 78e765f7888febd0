"""Results as rows of text, for the terminal, the report and the bench page alike."""

from ..controller import RigFile, Run

Rows = list[tuple[str, ...]]
DRIVERS = {
    "sim": "simulated rig",
    "serial": "serial board",
    "grbl": "GRBL board",
    "gpio": "Raspberry Pi pins",
}


def run_facts(rig: RigFile, run: Run) -> Rows:
    following = "no crank sensor" if run.max_following_deg is None else f"{run.max_following_deg:.3f} deg"
    return [
        ("outcome", run.outcome),
        ("ran on", DRIVERS[rig.settings.driver.kind]),
        ("logged", f"{run.rows} readings in {run.duration_s:.2f} s"),
        ("worst following error", following),
    ]

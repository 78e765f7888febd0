"""How a run ended."""

from ...controller import RigFile, Run
from ...controller.drivers import driver_label
from .section import Rows, Section


def run_summary(rig: RigFile, run: Run, title: str) -> Section:
    """How a run on `rig` ended, and what it logged."""
    following = "not measured" if run.max_following_deg is None else f"{run.max_following_deg:.3f} deg"
    facts: Rows = [
        ("outcome", run.outcome),
        ("ran on", driver_label(rig)),
        ("logged", f"{run.rows} readings in {run.duration_s:.2f} s"),
        ("worst following error", following),
    ]
    section = Section(title, facts, notes=list(run.notes))
    if run.outcome == "complete":
        section.verdict, section.tone = f"The run is complete, after {run.duration_s:.2f} s.", "pass"
    else:
        section.verdict, section.tone = f"The run was stopped after {run.duration_s:.2f} s.", "fail"
        section.next_steps = ["Mend the cause that is given below, and home the rig again."]
    return section

"""Results as rows of text, for the terminal, the report and the bench page alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..controller import RigFile, Run

if TYPE_CHECKING:
    from ..calibration import Calibration
    from ..hil import CheckResult

Rows = list[tuple[str, ...]]
DRIVERS = {
    "sim": "simulated rig",
    "serial": "serial board",
    "grbl": "GRBL board",
    "gpio": "Raspberry Pi pins",
}


@dataclass
class Section:
    """The terminal shows its text; only the report has room for `player` and `figures`."""

    title: str
    facts: Rows = field(default_factory=list)
    tables: list[tuple[Sequence[str], Rows]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    player: dict[str, Any] | None = None
    figures: list[tuple[str, str]] = field(default_factory=list)

    def text(self) -> dict[str, Any]:
        return {"title": self.title, "facts": self.facts, "tables": self.tables, "notes": self.notes}


def run_summary(rig: RigFile, run: Run, title: str) -> Section:
    following = "not measured" if run.max_following_deg is None else f"{run.max_following_deg:.3f} deg"
    facts: Rows = [
        ("outcome", run.outcome),
        ("ran on", DRIVERS[rig.settings.driver.kind]),
        ("logged", f"{run.rows} readings in {run.duration_s:.2f} s"),
        ("worst following error", following),
    ]
    return Section(title, facts, notes=list(run.notes))


def calibration_summary(rig: RigFile, found: "Calibration") -> Section:
    shown = {*rig.linkage.dimensions(), "crank_zero", "backlash"}
    parameters: Rows = [
        (
            name,
            f"{p.drawn:.3f}" * (name in shown),
            f"{p.value:.3f}",
            f"{p.sigma:.2g}" if p.sigma else "",
            p.unit,
            p.status,
        )
        for name, p in found.parameters.items()
        if name in shown or p.status == "fitted"
    ]
    residuals: Rows = [
        (name, f"{r.before:.3f}", f"{r.after:.3f}", f"{r.held_out:.3f}", r.unit)
        for name, r in found.residuals.items()
    ]
    facts: Rows = [
        ("readings", f"{found.readings}, of which {found.outliers} outliers"),
        ("line as drawn", f"{rig.line.length_mm:.2f} mm long, {rig.line.width_mm:.3f} mm wide"),
        ("line as fitted", f"{found.line.length_mm:.2f} mm long, {found.line.width_mm:.3f} mm wide"),
    ]
    tables: list[tuple[Sequence[str], Rows]] = [
        (("parameter", "drawn", "value", "standard error", "unit", "status"), parameters),
        (("RMS residual", "as drawn", "fitted", "held out", "unit"), residuals),
        (("the single changes that would help most",), [(str(advice),) for advice in found.advice[:3]]),
    ]
    pairs = ", ".join(f"{a} and {b} ({value:+.2f})" for a, b, value in found.correlations[:5])
    return Section(
        "Calibration", facts, tables, [f"Strongly correlated: {pairs}."] * bool(pairs) + found.notes
    )


def check_summary(result: "CheckResult") -> Section:
    baseline = any(check.baseline is not None for check in result.checks)
    noted = any(check.note for check in result.checks)

    def change(value: float | None, earlier: float | None) -> tuple[str, ...]:
        return ("", "") if value is None or earlier is None else (f"{earlier:.3f}", f"{value - earlier:+.3f}")

    checks: Rows = [
        (
            c.name,
            "" if c.value is None else f"{c.value:.{3 * (c.name != 'readings')}f}",
            f"{c.limit:g}",
            c.unit,
            *change(c.value, c.baseline) * baseline,
            c.outcome,
            *(c.note,) * noted,
        )
        for c in result.checks
    ]
    trends: Rows = [
        (name, f"{t.first:.3f}", f"{t.last:.3f}", f"{t.per_cycle:+.2g}") for name, t in result.trends.items()
    ]
    facts: Rows = [("verdict", "PASSED" if result.passed else "FAILED"), ("checked on", result.source)]
    tables: list[tuple[Sequence[str], Rows]] = [
        (
            (
                "check",
                "value",
                "limit",
                "unit",
                *("baseline", "change") * baseline,
                "outcome",
                *("note",) * noted,
            ),
            checks,
        ),
        ((f"over {result.cycles} cycles", "first", "last", "trend per cycle"), trends),
        (
            ("cause", "evidence, and what to do"),
            [(c.cause, str(c).partition(": ")[2]) for c in result.diagnosis],
        ),
    ]
    return Section("Check", facts, tables, list(result.notes))


def analysis_summary(found: dict[str, Any]) -> Section:
    def spans(pairs: list[list[float]]) -> str:
        return " and ".join(f"{low:.2f} to {high:.2f} deg" for low, high in pairs)

    line, worst, middle = found["line"], found["worst_transmission_deg"], found["mid_stroke"]
    axes = [
        f"{a['direction_deg']:.2f} deg through ({a['point_mm'][0]:.2f}, {a['point_mm'][1]:.2f})"
        for a in found.get("symmetry_axes", [])
    ]
    centre, bend = middle["instant_centre_mm"], middle["curvature_per_mm"]
    facts = [
        ("linkage", f"{found['kind']}, {found['size_mm']:.1f} mm in size"),
        ("Grashof class", found["grashof"]),
        ("crank range", spans(found["crank_ranges_deg"])),
        ("change points", ", ".join(f"{deg + 0.0:.2f} deg" for deg in found["change_points_deg"])),
        ("line", f"{line['length_mm']:.3f} mm long, {line['width_mm']:.4f} mm wide"),
        (
            "over crank angles",
            spans([line["crank_deg"]]) + ", through a dead point" * line.get("through_dead_point", False),
        ),
        ("steepest slope", f"{line['slope']:.4g}"),
        (
            "worst transmission angle",
            f"{worst['line']:.1f} deg on the line"
            + (f", {worst['full_turn']:.1f} in a turn" if worst["full_turn"] is not None else ""),
        ),
        ("curvature at mid-stroke", bend is not None and f"{round(bend, 12) + 0.0:.3g} per mm"),
        ("instant centre there", centre and f"({centre[0]:.2f}, {centre[1]:.2f})"),
        ("symmetry axes", "; ".join(axes)),
    ]
    cost = found["tolerance_cost"]
    costs: Rows = [
        (name, f"{mm:+.4f} mm") for name, mm in sorted(cost["width_mm"].items(), key=lambda item: -item[1])
    ]
    cognates: Rows = [
        (
            str(n),
            *(f"{c[key]:.2f}" for key in ("frame", "crank", "coupler", "rocker")),
            "{:.2f}, {:.2f}".format(*c["point"]),
            c["grashof"],
        )
        for n, c in enumerate(found.get("cognates", []), 1)
    ]
    notes = (
        [f"Configuration space: {space['kind']}. {space['meaning']}"]
        if (space := found.get("configuration_space"))
        else []
    )
    notes += [
        f"Cognate {n}: {c['hint']} Export it with --cognate {n} -o RIG."
        for n, c in enumerate(found.get("cognates", []), 1)
        if c["hint"]
    ]
    tables: list[tuple[Sequence[str], Rows]] = [
        ((f"an error of {cost['error_mm']:.2g} mm in", "widens the line by"), costs),
        (("cognate", "frame", "crank", "coupler", "rocker", "point", "class"), cognates),
    ]
    return Section("Analysis", [(label, value) for label, value in facts if value], tables, notes)

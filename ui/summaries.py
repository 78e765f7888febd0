"""Results as rows of text, for the terminal, the report and the bench page alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..controller import RigFile, Run
from ..controller.drivers import driver_label

if TYPE_CHECKING:
    from ..calibration import Calibration
    from ..hil import CheckResult
    from ..kinematics import Line

Rows = list[tuple[str, ...]]
ADVICE_SHOWN = 3
CORRELATIONS_SHOWN = 5
EQUAL_SHARE = 0.99  # pins whose costs are this close are named together
CURVATURE_DECIMALS = 12  # beyond these is rounding error, and an exact line should show 0
Table = tuple[Sequence[str], Rows]  # a header, and the rows under it


@dataclass
class Section:
    """The terminal shows its text; only the report has room for `player` and `figures`."""

    title: str
    facts: Rows = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    player: dict[str, Any] | None = None
    figures: list[tuple[str, str]] = field(default_factory=list)
    listing: str = ""  # text that is shown just as it is

    def text(self) -> dict[str, Any]:
        """The parts that are text, as the bench page is sent them."""
        return {"title": self.title, "facts": self.facts, "tables": self.tables, "notes": self.notes}


def run_summary(rig: RigFile, run: Run, title: str) -> Section:
    """How a run on `rig` ended, and what it logged."""
    following = "not measured" if run.max_following_deg is None else f"{run.max_following_deg:.3f} deg"
    facts: Rows = [
        ("outcome", run.outcome),
        ("ran on", driver_label(rig)),
        ("logged", f"{run.rows} readings in {run.duration_s:.2f} s"),
        ("worst following error", following),
    ]
    return Section(title, facts, notes=list(run.notes))


def calibration_summary(rig: RigFile, found: "Calibration") -> Section:
    """The fitted values beside those drawn in `rig`, how well they fit, and what to change."""
    from ..kinematics.analysis.play import width_with_play_mm

    width = f"{found.line.width_mm:.3f} +/- {max(found.width_sigma_mm, 0.001):.3f}"
    facts: Rows = [
        ("readings", f"{found.readings}, of which {found.outliers} outliers"),
        ("line as drawn", f"{rig.line.length_mm:.2f} mm long, {rig.line.width_mm:.3f} mm wide"),
        ("line as fitted", f"{found.line.length_mm:.2f} mm long, {width} mm wide"),
    ]
    if found.line.linkage.play:
        facts.append(("line with play", f"up to {width_with_play_mm(found.line):.3f} mm wide"))
    residuals: Rows = [
        (name, f"{rms.before:.3f}", f"{rms.after:.3f}", f"{rms.held_out:.3f}", rms.unit)
        for name, rms in found.residuals.items()
    ]
    advice: Rows = [(str(change),) for change in found.advice[:ADVICE_SHOWN]]
    tables: list[Table] = [
        _parameters_table(rig, found),
        (("RMS residual", "as drawn", "fitted", "held out", "unit"), residuals),
        (("the single changes that would help most",), advice),
        (("the best two changes together",), [(str(found.advice_pair),)] if found.advice_pair else []),
    ]
    notes = list(found.notes)
    if strongest := found.correlations[:CORRELATIONS_SHOWN]:
        pairs = ", ".join(f"{one} and {other} ({value:+.2f})" for one, other, value in strongest)
        notes.insert(0, f"Strongly correlated: {pairs}.")
    return Section("Calibration", facts, tables, notes)


def _parameters_table(rig: RigFile, found: "Calibration") -> Table:
    """All that the rig file draws, and whatever else was fitted."""
    in_drawing = {*rig.linkage.dimensions(), "crank_zero", "backlash", "play"}
    rows: Rows = []
    for name, parameter in found.parameters.items():
        if name not in in_drawing and parameter.status != "fitted":
            continue
        drawn = f"{parameter.drawn:.3f}" if name in in_drawing else ""
        sigma = f"{parameter.sigma:.2g}" if parameter.sigma else ""
        rows.append((name, drawn, f"{parameter.value:.3f}", sigma, parameter.unit, parameter.status))
    return ("parameter", "drawn", "value", "standard error", "unit", "status"), rows


def check_summary(result: "CheckResult") -> Section:
    """The verdict, each check against its limit, any trends, and the likely causes of a failure."""
    from ..hil.measures.base import PEN_UNSEEN

    verdict = "PASSED" if result.passed else "FAILED"
    if result.passed and any(PEN_UNSEEN in check.note for check in result.checks):
        verdict += f", but {PEN_UNSEEN}: a fault between the sensors and the pen would not show"
    facts: Rows = [("verdict", verdict), ("checked on", result.source)]
    trends: Rows = [
        (name, f"{trend.first:.3f}", f"{trend.last:.3f}", f"{trend.per_cycle:+.2g}")
        for name, trend in result.trends.items()
    ]
    causes: Rows = [(found.cause, str(found).partition(": ")[2]) for found in result.diagnosis]
    tables: list[Table] = [
        _checks_table(result),
        ((f"over {result.cycles} cycles", "first", "last", "trend per cycle"), trends),
        (("cause", "evidence, and what to do"), causes),
    ]
    return Section("Check", facts, tables, list(result.notes))


def _checks_table(result: "CheckResult") -> Table:
    header = ["check", "value", "+/-", "limit", "unit"]
    if any(check.baseline is not None for check in result.checks):
        header += ["baseline", "change"]
    header.append("outcome")
    if any(check.note for check in result.checks):
        header.append("note")

    rows: Rows = []
    for check in result.checks:
        cells = {
            "check": check.name,
            "limit": f"{check.limit:g}",
            "unit": check.unit,
            "outcome": check.outcome,
            "note": check.note,
        }
        if check.value is not None:
            decimals = 0 if check.name == "readings" else 3  # that one is a count
            cells["value"] = f"{check.value:.{decimals}f}"
            if check.uncertainty:
                cells["+/-"] = f"{check.uncertainty:.3f}"
            if check.baseline is not None:
                cells["baseline"] = f"{check.baseline:.3f}"
                cells["change"] = f"{check.value - check.baseline:+.3f}"
        rows.append(tuple(cells.get(column, "") for column in header))
    return tuple(header), rows


def analysis_summary(analysis: dict[str, Any]) -> Section:
    """What `kinematics.analyze` found. Facts that do not apply to the linkage are left out."""
    facts = [
        *_linkage_facts(analysis),
        *_line_facts(analysis),
        *_play_facts(analysis),
        *_curve_facts(analysis),
    ]
    cognates = analysis.get("cognates", [])
    notes = [note for note in (analysis["hint"], analysis.get("load", {}).get("warning")) if note]
    if space := analysis.get("configuration_space"):
        notes.append(f"Configuration space: {space['kind']}. {space['meaning']}")
    for number, cognate in enumerate(cognates, 1):
        if cognate["hint"]:
            notes.append(f"Cognate {number}: {cognate['hint']} Export it with --cognate {number} -o RIG.")
    tables = [_pins_table(analysis), _tolerance_table(analysis), _cognates_table(cognates)]
    return Section("Analysis", [(label, value) for label, value in facts if value], tables, notes)


def design_summary(rig_path: Path, line: "Line", facts: Rows, analysis: dict[str, Any]) -> Section:
    """A new linkage: where it was written, its lengths, `facts` about its design, and its analysis."""
    analysed = analysis_summary(analysis)
    lengths = ", ".join(f"{name} {mm:.3f}" for name, mm in line.linkage.dimensions().items())
    all_facts = [("rig file", str(rig_path)), ("lengths", lengths), *facts, *analysed.facts]
    return Section("Design", all_facts, [_pins_table(analysis), _tolerance_table(analysis)], analysed.notes)


def ranking_summary(ranking: list[dict[str, Any]], size_mm: float, tolerance_mm: float) -> Section:
    """A row for each linkage that was compared at this size and tolerance."""
    header = (
        "linkage",
        "line (mm)",
        "width (mm)",
        "play (mm)",
        "with play (mm)",
        "worst transmission (deg)",
        "crank",
    )
    rows: Rows = [
        (
            entry["name"],
            f"{entry['length_mm']:.1f}",
            f"{entry['width_mm']:.3f}",
            f"{entry['play_mm']:g}",
            f"{entry['width_with_play_mm']:.3f}",
            f"{entry['worst_transmission_deg']:.0f}",
            "full turn" if entry["turns_fully"] else "rocks",
        )
        for entry in ranking
    ]
    facts: Rows = [("size", f"{size_mm:g} mm"), ("tolerance", f"{tolerance_mm:g} mm")]
    return Section("Ranking", facts, [(header, rows)])


def _linkage_facts(analysis: dict[str, Any]) -> Rows:
    change_points = [f"{_without_minus_zero(round(deg, 2)):.2f} deg" for deg in analysis["change_points_deg"]]
    return [
        ("linkage", f"{analysis['kind']}, {analysis['size_mm']:.1f} mm in size"),
        ("Grashof class", analysis["grashof"]),
        ("crank range", " and ".join(_span(*ends) for ends in analysis["crank_ranges_deg"])),
        ("change points", ", ".join(change_points)),
    ]


def _line_facts(analysis: dict[str, Any]) -> Rows:
    line = analysis["line"]
    crank_angles = _span(*line["crank_deg"])
    if line.get("through_dead_point"):
        crank_angles += ", through a dead point"
    worst = analysis["worst_transmission_deg"]
    transmission = f"{worst['line']:.1f} deg on the line"
    if worst["full_turn"] is not None:
        transmission += f", {worst['full_turn']:.1f} in a turn"
    play = analysis["play"]
    loose = f"up to {play['width_mm']:.4f} mm wide"
    if play["assumed"]:
        loose += "; set [linkage] play to your own"
    return [
        ("line", f"{line['length_mm']:.3f} mm long, {line['width_mm']:.4f} mm wide"),
        (f"with {play['play_mm']:.2g} mm of play", loose if play["crank_deg"] == line["crank_deg"] else ""),
        ("over crank angles", crank_angles),
        ("steepest slope", f"{round(line['slope'], 9):.4g}"),
        ("worst transmission angle", transmission),
    ]


def _play_facts(analysis: dict[str, Any]) -> Rows:
    costs = analysis["play"]["pin_cost_mm"]
    most = max(costs.values())
    costliest = " and ".join(joint for joint, mm in costs.items() if mm >= EQUAL_SHARE * most)
    facts: Rows = [("a bearing helps most at", costliest if most > 0 else "")]
    if hold := analysis["play"]["hold"]:
        x, y = hold["pen_force"]
        held = f"pen_force = [{x:g}, {y:g}], in N; the line is then {hold['width_mm']:.4f} mm wide"
    else:
        held = "no steady force at the pen does that over the whole line"
    facts.append(("to hold each pin to one side", held))
    if load := analysis.get("load"):
        facts.append(("torque for a slow stroke", f"{load['slow_torque_nm']:.3g} N m at the crank"))
    return facts


def _pins_table(analysis: dict[str, Any]) -> Table:
    play = analysis["play"]
    header = (f"no play, in place of {play['play_mm']:.2g} mm, at", "narrows the line by")
    return header, [
        (joint, f"{_without_minus_zero(round(mm, 4)):.4f} mm") for joint, mm in play["pin_cost_mm"].items()
    ]


def _curve_facts(analysis: dict[str, Any]) -> Rows:
    facts: Rows = []
    middle = analysis["mid_stroke"]
    if middle["curvature_per_mm"] is not None:
        curvature = _without_minus_zero(round(middle["curvature_per_mm"], CURVATURE_DECIMALS))
        facts.append(("curvature at mid-stroke", f"{curvature:.3g} per mm"))
    if middle["instant_centre_mm"]:
        facts.append(("instant centre there", f"({_point(*middle['instant_centre_mm'])})"))
    axes = [
        f"{axis['direction_deg']:.2f} deg through ({_point(*axis['point_mm'])})"
        for axis in analysis.get("symmetry_axes", [])
    ]
    facts.append(("symmetry axes", "; ".join(axes)))
    return facts


def _tolerance_table(analysis: dict[str, Any]) -> Table:
    cost = analysis["tolerance_cost"]
    worst_first = sorted(cost["width_mm"].items(), key=lambda item: item[1], reverse=True)
    header = (f"an error of {cost['error_mm']:.2g} mm in", "widens the line by")
    return header, [(name, f"{_without_minus_zero(round(mm, 4)):+.4f} mm") for name, mm in worst_first]


def _cognates_table(cognates: list[dict[str, Any]]) -> Table:
    links = ("frame", "crank", "coupler", "rocker")
    rows: Rows = []
    for number, cognate in enumerate(cognates, 1):
        lengths = [f"{cognate[link]:.2f}" for link in links]
        rows.append((str(number), *lengths, _point(*cognate["point"]), cognate["grashof"]))
    return ("cognate", *links, "point", "class"), rows


def _span(low_deg: float, high_deg: float) -> str:
    return f"{low_deg:.2f} to {high_deg:.2f} deg"


def _point(x: float, y: float) -> str:
    return f"{x:.2f}, {y:.2f}"


def _without_minus_zero(value: float) -> float:
    return value + 0.0  # -0.0 + 0.0 is 0.0

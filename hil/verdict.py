"""Holds one log to the rig file's limits."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..calibration import Measurements
from ..controller import InputError, RigFile
from ..controller.sensors.channels import predict
from .diagnosis.causes.dead_sensor import gap_in_words
from .diagnosis.ranking import diagnose, unknown
from .evidence import Evidence
from .measures import MEASURES
from .measures.base import Unmeasurable
from .result import Cause, Check, CheckResult
from .silence import Gap, worst_gap


def limits_of(rig: RigFile) -> dict[str, float]:
    """The limits that are set, by name. Raises InputError if there are none."""
    limits = {name: limit for name in MEASURES if (limit := getattr(rig.settings.limits, name))}
    if not limits:
        raise rig.error("limits", f"there is nothing to check. Set one or more of {', '.join(MEASURES)}.")
    return limits


def judge(rig: RigFile, found: Measurements, source: str, align: bool) -> CheckResult:
    """The verdict on some readings. `source` says where they came from; `align` first fits the camera."""
    if found.pen_unit == "px":
        raise InputError(
            f"{found.name}: x and y are in pixels, but the limits are in mm. Export the film with a scale."
        )
    notes = list(found.notes)
    if found.pen_unit is None:
        notes.append(f"{found.name}: x and y have no unit; read as mm (--unit x=mm settles it).")
    if align:
        found = _aligned(rig, found, notes)
    evidence = Evidence(rig, found)
    limited = [_held(evidence, name, limit) for name, limit in limits_of(rig).items()]
    gap = worst_gap(rig, found)
    silence = gap if gap and gap.too_long else None
    checks = [*limited, _readings_check(found, silence)]
    if silence and silence.column != "commanded_deg":
        causes = [gap_in_words(silence)]
    elif _cut_short(found) or any(not check.passed and check.value is not None for check in limited):
        causes = diagnose(evidence)
    else:
        causes = _unproven(checks)
    name = rig.settings.name or Path(rig.name).name
    return CheckResult(name, source, checks, causes, notes, _measurements=found)


def _cut_short(found: Measurements) -> bool:
    return found.outcome not in (None, "complete")


def _readings_check(found: Measurements, silence: Gap | None) -> Check:
    flaws = []
    if silence:
        flaws.append(f"no {silence.column} for {silence.seconds:.2f} s")
    if found.not_numbers:
        flaws.append(f"{found.not_numbers} cells are NaN or infinite")
    if _cut_short(found):
        flaws.append(f"the run's outcome is: {found.outcome}")
    return Check("readings", len(flaws), "flaws", 0, not flaws, note="; ".join(flaws))


def _unproven(checks: list[Check]) -> list[Cause]:
    """The diagnosis where no limit is exceeded: nothing, unless a check could not be made."""
    why = "; ".join(f"{check.name}: {check.note}" for check in checks if not check.passed)
    if not why:
        return []
    evidence = f"no limit is known to be exceeded, but the log cannot show a pass ({why})"
    return [unknown(evidence, "Supply that, or remove the limit.")]


def _held(evidence: Evidence, name: str, limit: float) -> Check:
    measure, unit = MEASURES[name]
    try:
        raw, allowance, note = measure(evidence)
    except Unmeasurable as reason:
        return Check(name, None, unit, limit, False, note=str(reason))
    value = max(float(raw - allowance), 0.0)
    if not np.isfinite(value):
        return Check(name, None, unit, limit, False, note="the readings give no finite value")
    if allowance > limit and value <= limit:
        too_coarse = f"the sensors are only good to {allowance:.3g} {unit}"
        return Check(name, None, unit, limit, False, float(allowance), too_coarse)
    return Check(name, value, unit, limit, value <= limit, float(allowance), note)


def _aligned(rig: RigFile, found: Measurements, notes: list[str]) -> Measurements:
    table = found.columns
    crank = table.get("commanded_deg", table.get("crank_deg"))
    if crank is None or "x_mm" not in table:
        raise InputError(f"{found.name}: aligning a camera needs x and y beside the crank's angle.")
    seen = table["x_mm"] + 1j * table["y_mm"]
    known = np.isfinite(seen + crank)
    if not known.any():
        return found
    model = predict(rig.linkage, rig.line, crank[known], ())
    drawn = model["x_mm"] + 1j * model["y_mm"]
    turn = np.angle(np.vdot(drawn - drawn.mean(), seen[known] - seen[known].mean()))
    shift = seen[known].mean() - np.exp(1j * turn) * drawn.mean()
    notes.append(
        f"Aligned the camera: shifted by ({shift.real:.2f}, {shift.imag:.2f}) mm and turned "
        f"{np.degrees(turn):.2f} deg."
    )
    placed = (seen - shift) * np.exp(-1j * turn)
    return replace(found, columns=table | {"x_mm": placed.real, "y_mm": placed.imag})

"""Seeded rigs with one fault each, and what `check` makes of them.

Even seeds run live on the simulated rig. Odd seeds are logs written from the oracle alone, with
other motions, sample rates and starting angles.
"""

import numpy as np

from linkrig.calibration import Measurements
from linkrig.controller import Rig
from linkrig.hil import check
from support import oracle, rigs

CAUSES = (
    "lost_steps",
    "hub_slip",
    "backlash",
    "wrong_step_scale",
    "reversed_sensor",
    "dead_sensor",
    "eccentric_encoder",
    "wrong_assembly",
    "link_length",
)
PRESETS = ("hoecken", "evans-symmetric", "watt", "chebyshev", "roberts")
SENSORS = {
    "crank": {"crank": rigs.ENCODER},
    "magnet": {"crank": {"kind": "as5600", "noise": 0.02}},
    "crank+rocker": {"crank": rigs.FINE_ENCODER, "rocker": rigs.FINE_ENCODER},
    "crank+coupler": {"crank": rigs.FINE_ENCODER, "coupler": rigs.FINE_ENCODER},
    "crank+pen": {"crank": rigs.ENCODER, "pen": rigs.CAMERA},
    "crank+scales": {"crank": rigs.ENCODER, "along": rigs.SCALE, "across": rigs.SCALE},
}
COLUMNS = {"pen": ("x_mm", "y_mm"), "along": ("along_mm",), "across": ("across_mm",)}
FOLLOWING = 1.0


def _columns(channel):
    return COLUMNS.get(channel, (f"{channel}_deg",))


def outcome(cause, seed):
    """The causes named, and a description of the case. `cause` None is a sound rig.

    A fault starts near the size that reaches a limit and grows by a quarter until the check fails, so
    sizes run from just past the limit upward.
    """
    random = np.random.default_rng([seed, (None, *CAUSES).index(cause)])
    name = PRESETS[random.integers(len(PRESETS))]
    sensors = random.choice(list(SENSORS)[2 if cause in ("wrong_assembly", "link_length") else 0 :])
    channels = [
        c for c in SENSORS[sensors] if c != "across" and (cause != "eccentric_encoder" or c == "crank")
    ]
    fault = {
        "cause": cause,
        "channel": str(random.choice(channels)),
        "link": str(random.choice(["frame", "crank", "coupler", "rocker"])),
        "share": random.uniform(0.15, 0.8),
        "phase": random.uniform(0, 2 * np.pi),
    }
    sign, grown = random.choice([-1, 1]), random.choice([1, 1, 2, 3]) * random.uniform(1, 1.25)
    case_seed = random.integers(1 << 30)
    for _ in range(16):
        fault["size"] = {
            "lost_steps": 4 * int(grown),
            "wrong_step_scale": 1 + sign * 0.005 * grown,
            "link_length": sign * 0.2 * grown,
            "hub_slip": sign * 0.8 * grown,
        }.get(cause, 0.6 * grown)
        result = (_written if seed % 2 else _live)(
            name, SENSORS[sensors], fault, np.random.default_rng(case_seed)
        )
        if not result.passed or cause is None:
            break
        grown *= 1.25
    named = [found.cause for found in result.diagnosis] or ["passed"]
    return named, f"{name} {sensors} {fault}", result


def _rig(name, sensors, **changes):
    # A stepper rests within about a step of its command, so the path limit follows the step's length.
    step_mm = np.abs(
        rigs.rig(name).line.along_derivatives(rigs.rig(name).line.crank_deg)[1]
    ).max() * np.radians(0.1125)
    limits = {"following": FOLLOWING} | ({"path": round(0.2 + 3 * step_mm, 2)} if len(sensors) > 1 else {})
    return rigs.rig(name, sensors=sensors, limits=limits, **changes)


def _as_built(rig, random):
    """A sound rig is not perfect either: this is about what a calibration leaves."""
    return {name: mm + random.normal(0, 0.01) for name, mm in rig.linkage.dimensions().items()}


def _live(name, sensors, fault, random):
    size = _as_built(rigs.rig(name), random)
    size["point"] = [size.pop("point_u"), size.pop("point_v")]
    sim = {"seed": int(random.integers(1000)), "linkage": size, "backlash": random.uniform(0, 0.05)}
    cause = fault["cause"]
    if cause == "eccentric_encoder":
        terms = [fault["size"] * np.cos(fault["phase"]), fault["size"] * np.sin(fault["phase"])]
        sim["sensors"] = {fault["channel"]: {"eccentricity": terms}}
    with Rig.open(_rig(name, sensors, sim=sim)) as rig:
        if cause not in (None, "eccentric_encoder"):
            at_s = 12 * fault["share"] if cause in ("lost_steps", "hub_slip", "dead_sensor") else None
            rig.inject(cause, fault["size"], at_s=at_s, channel=fault["channel"], link=fault["link"])
        return check(rig)


def _commands(rig, cause, random):
    rate, seconds = random.choice([20, 50, 100, 500]), random.uniform(5, 12)
    t = np.arange(0, seconds, 1 / rate)
    turns = rig.linkage.turns_fully
    low, high = (
        sorted(rig.line.crank_deg)
        if not turns
        else random.uniform(0, 360) + np.array([0, random.uniform(150, 400)])
    )
    phase = random.uniform(0, 1) + random.uniform(1.5, 3) * t / seconds
    kind = random.choice(["sine", "triangle"] + ["spin"] * (turns and cause != "backlash"))
    share = {
        "sine": (1 - np.cos(2 * np.pi * phase)) / 2,
        "triangle": np.abs(2 * (phase % 1) - 1),
        "spin": phase,
    }[kind]
    return t, np.round((low + (high - low) * share) / 0.1125) * 0.1125


def _written(name, sensors, fault, random):
    rig, cause, amount = _rig(name, sensors), fault["cause"], fault["size"]
    size, assembly = _as_built(rig, random), rig.linkage.assembly
    line = oracle.line_of(size, rig.line.crank_deg, assembly)
    t, commanded = _commands(rig, cause, random)
    crank, later = commanded + random.normal(0, 0.015, len(t)), t >= fault["share"] * t[-1]
    if cause in ("lost_steps", "hub_slip"):
        towards_middle = np.sign(commanded.mean() - commanded[later.argmax()]) or 1
        crank += later * towards_middle * abs(amount) * (1.8 if cause == "lost_steps" else 1)
    elif cause == "backlash":
        for i in range(1, len(t)):
            crank[i] = min(max(crank[i - 1], crank[i] - amount / 2), crank[i] + amount / 2)
    elif cause == "wrong_step_scale":
        crank += (amount - 1) * (commanded - commanded[0])
    elif cause == "link_length":
        size[fault["link"]] += amount
    elif cause == "wrong_assembly":
        assembly = {"left": "right", "right": "left"}[assembly]
    truth, table = oracle.channels(size, crank, assembly, line), {"t_s": t, "commanded_deg": commanded}
    for channel in sensors:
        sensor = rig.settings.sensors[channel]
        for column in _columns(channel):
            values = np.unwrap(truth[column], period=360) if column.endswith("_deg") else truth[column]
            values = np.interp(t - sensor.delay_s, t, values) + random.normal(0, sensor.noise, len(t))
            if channel == fault["channel"] and cause == "eccentric_encoder":
                values += amount * np.sin(np.radians(values) + fault["phase"])
            if channel == fault["channel"] and cause == "reversed_sensor":
                values = 2 * values[0] - values
            if channel == fault["channel"] and cause == "dead_sensor":
                values[later] = values[later.argmax()] if sensor.kind == "quadrature" else np.nan
            table[column] = np.round(values / sensor.resolution) * sensor.resolution
    return check(rig, Measurements(table))

"""Lists all that a program can rely on, a line for each thing.

To record a release, run this file with it installed, and keep in tests/released/X.txt the lines that are new.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import typer.main
from pydantic import BaseModel

from linkrig.calibration import calibrate, read_measurements
from linkrig.controller import InputError, Rig, RigFault, RigFile, Stroke, plan
from linkrig.hil import check
from linkrig.kinematics import PRESETS, preset
from linkrig.ui.cli import app, invoke

PACKAGES = ("kinematics", "controller", "calibration", "hil")
EVERY_SECTION = Path(__file__).parents[1] / "format1" / "calibrated.toml"
FAULTY = """
[[sim.faults]]
cause = "backlash"
size = 3.0
[sim.linkage]
coupler = 74.5
[sim.load]
[sim.sensors.pen]
[sensors.pen]
kind = "camera"
noise = 0.02
"""
LEAST = """format = 1
[linkage]
frame = 60.0
crank = 30.0
coupler = 75.0
rocker = 75.0
point = [150.0, 0.0]
[line]
crank = [90.0, 270.0]
"""
SENSOR = '[sensors.crank]\nkind = "as5600"\n'
WORDS = {
    '[driver]\nkind = "WORD"': "sim serial grbl gpio",
    '[driver]\nchip = "WORD"': "a4988 drv8825 tmc2209 tb6600 dm542",
    '[driver]\nstop_button = "WORD"': "normally_open normally_closed",
    f'{SENSOR}zero = 0.0\n[home]\nmethod = "WORD"': "here switch absolute",
    '[home]\ndirection = "WORD"': "cw ccw",
    '[sensors.WORD]\nkind = "quadrature"\ncounts_per_rev = 9': "crank rocker coupler",
    '[sensors.WORD]\nkind = "indicator"': "along across",
    '[sensors.pen]\nkind = "WORD"': "camera",
    '[[sim.faults]]\ncause = "WORD"': "lost_steps hub_slip backlash wrong_step_scale reversed_sensor "
    "dead_sensor eccentric_encoder wrong_assembly link_length jam",
}
JSON_COMMANDS = (
    "init hoecken -o rig.toml",
    "init peaucellier -o exact.toml",
    "trace rig.toml",
    "analyze rig.toml",
    "analyze rig.toml --slope 0.05",
    "analyze exact.toml",
    "compare hoecken watt",
    "design --stroke 100 --tolerance 0.3 --family hoecken -o designed.toml",
    "design --coupler 200 --pose 258.5,115.5,20 --pose 261,35,43 -o posed.toml",
    "plan rig.toml stroke",
    "run rig.toml stroke",
    "calibrate faulty.toml",
    "check faulty.toml",
    "check rig.toml --cycles 2",
    "doctor rig.toml",
    "demo",
)


def arguments(name, function):
    """A call stays valid if each argument keeps its name, place and default, and no new one is required."""
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name[0] != "_"]
    except ValueError:  # built in
        return
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{name} requires ({', '.join(required)})"
    for place, p in enumerate(parameters):
        where = "by name" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"at {place}"
        default = "" if p.default is p.empty else f" = {p.default!r}"
        yield f"{name} takes {p.name} {where}{default}"


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(f"linkrig.{package}")
        for name in module.__all__:
            thing, path = getattr(module, name), f"{package}.{name}"
            yield path
            if callable(thing):
                yield from arguments(path, thing)
            if not inspect.isclass(thing):
                continue
            yield from (
                f"{path} is a {base.__name__}" for base in thing.__mro__[1:-1] if base.__name__[0] != "_"
            )
            for member, value in inspect.getmembers(thing):
                if issubclass(thing, BaseModel) and hasattr(BaseModel, member):
                    continue  # it is pydantic's, and changes with that one's version
                if member[0] != "_" or member in ("__enter__", "__exit__", "__len__"):
                    yield f"{path}.{member}"
                    if inspect.isfunction(value) or inspect.ismethod(value):
                        yield from arguments(f"{path}.{member}", value)
    yield from (f"preset {name}" for name in PRESETS)


def attributes(thing, seen):
    """Those of an object that a call returns, and of all that it holds."""
    kind = type(thing)
    if isinstance(thing, dict | list) or kind is tuple:
        for item in thing.values() if isinstance(thing, dict) else thing:
            yield from attributes(item, seen)
        return
    if not kind.__module__.startswith("linkrig") or id(thing) in seen:
        return
    seen[id(thing)] = thing
    if isinstance(thing, BaseModel):
        return
    names = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    names += getattr(thing, "_fields", [])
    names += [name for name in dir(thing) if not callable(getattr(kind, name, None))]
    for name in set(names):
        if name[0] != "_":
            yield f"{kind.__name__} has {name}"
            yield from attributes(getattr(thing, name), seen)


def settings_keys(section, path):
    if isinstance(section, BaseModel):
        for key in section.model_dump():
            yield f"{path}.{key}"
            yield from settings_keys(getattr(section, key), f"{path}.{key}")
        for name, _ in inspect.getmembers(type(section), lambda member: not callable(member)):
            if not name.startswith(("_", "model_")):
                yield f"{path} has {name}"
    elif isinstance(section, dict | list):
        for item in section.values() if isinstance(section, dict) else section:
            yield from settings_keys(item, f"{path}[]")


def defaults(values, path):
    for key, value in values.items():
        yield from (
            defaults(value, f"{path}.{key}") if isinstance(value, dict) else [f"{path}.{key} = {value!r}"]
        )


def choices():
    """The words that a key or an argument takes, each shown to be taken."""
    yield from defaults(RigFile(LEAST + SENSOR).settings.model_dump(), "default")
    for template, words in WORDS.items():
        for word in words.split():
            with contextlib.suppress(InputError):
                RigFile(LEAST + template.replace("WORD", word))
                yield f"a rig file takes {template.replace('WORD', word)!r}"
    Path("table.csv").write_text("t_s,along_mm\n0,0\n1,10\n")
    for motion in ("stroke", "goto --along 9", "spin --rpm 9", "follow table.csv"):
        with contextlib.redirect_stdout(io.StringIO()):
            yield f"plan {motion} exits {invoke(['plan', 'rig.toml', *motion.split(), '-o', 'plan.csv'])}"
    yield from (f"plan column {name}" for name in Path("plan.csv").read_text().split()[0].split(","))
    with Rig.open(EVERY_SECTION) as rig:
        yield from (f"log column {name}" for name in rig.run(Stroke(0, 20)).readings())
    plugin = subprocess.run(
        [sys.executable, "-c", "import pytest; pytest.main(['-h']); pytest.main(['--markers'])"],
        capture_output=True,
        text=True,
    ).stdout
    yield from (f"pytest has {name}" for name in re.findall(r"--rig\b|linkrig_\w+ \(|mark\.rig_\w+", plugin))


def results():
    with Rig.open("faulty.toml") as rig:
        found = [rig, calibrate(rig), check(rig, cycles=2), rig.last_run]
        try:
            rig.run(Stroke(cycles=1), "run.csv")
        except RigFault as fault:
            found.append(fault)
        schedule = plan(rig.file, Stroke())
        found += [schedule, next(schedule.chunks()), read_measurements("run.csv"), rig.file.linkage.pose(90)]
        found += [preset(name) for name in PRESETS]
        yield from attributes(found, {})
        for rig_file in (rig.file, RigFile.load(EVERY_SECTION)):
            yield from settings_keys(rig_file.settings, "settings")


def options(command, path):
    yield path
    places = [p for p in command.params if p.param_type_name == "argument"]
    yield f"{path} requires ({', '.join(p.name for p in command.params if p.required)})"
    for p in command.params:
        flags = [f"argument {places.index(p)}"] if p in places else [*p.opts, *p.secondary_opts]
        yield from (f"{path} {flag} = {p.default}" for flag in flags)
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from options(subcommand, f"{path} {name}")


def json_keys(document, path):
    if isinstance(document, dict):
        for key, value in document.items():
            yield f"{path}.{key}"
            yield from json_keys(value, f"{path}.{key}")
    elif isinstance(document, list):
        for item in document:
            yield from json_keys(item, f"{path}[]")


def printed_json():
    for line in JSON_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as out:
            invoke([*line.split(), "--json"])
        yield from json_keys(json.loads(out.getvalue()), f"{line.split()[0]} --json ")
        if line.endswith("-o rig.toml"):
            Path("faulty.toml").write_text(Path("rig.toml").read_text() + FAULTY)


def surface():
    """Writes files in the working folder."""
    command_line = options(typer.main.get_command(app), "linkrig")
    return sorted({*python_names(), *command_line, *printed_json(), *results(), *choices()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lines = surface()
    sys.stdout.write("\n".join(lines) + "\n")

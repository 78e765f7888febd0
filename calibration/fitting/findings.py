"""Says in plain words what a fit found beside the lengths."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ...controller.sensors.channels import build_error_mm, channel_of
from ...kinematics.plane import wrap_deg
from ..readers.measurements import over_backdrop
from ..result import Parameter
from .best_start import Rival
from .camera import off_square_deg
from .effects import LENS, Effect
from .parameters import MORE_PLAY
from .problem import Problem
from .selection import Choice
from .series import UNEVEN_NAMES, Series

NAMED_ZERO_DEG = 2.0  # a sensor's zero beyond this is no build error
ROUGH_ERRORS = 3  # usual build errors by which a length must be off to be pointed out
EQUALLY_GOOD = 10.0  # the odds, as a logarithm, within which readings fit two explanations alike
IN_DOUBT = math.log(100)  # the same, with what each explanation has to assume


def findings(
    choice: Choice, parameters: Mapping[str, Parameter], rivals: list[tuple[Series, Rival]]
) -> list[str]:
    """A note for each thing that the fit allowed for, or had to choose."""
    problem = choice.problem
    notes = [note for series in problem.series for note in _of_sensors(problem, series)]
    for series, rival in rivals:
        notes += _of_rival(series, rival)
    notes += [note for effect in choice.sizes if (note := _of_effect(problem, effect))]
    notes += _of_rough_build(problem, parameters)
    return list(dict.fromkeys(notes))


def doubtful_directions(rival: Rival) -> list[str]:
    """The channels, other than a camera, whose direction a rival puts in doubt."""
    if rival.overall < -IN_DOUBT:
        return []
    return [channel_of(column) for column in sorted(rival.differs_in - {"y_mm", "crank_deg"})]


def _of_sensors(problem: Problem, series: Series) -> Iterator[str]:
    name = series.source.name
    for column in sorted(series.flipped):
        if column == "y_mm" and over_backdrop(series.source):
            yield (
                f"{name}: the linkage looks like a mirror image of the rig file's. Change [linkage] "
                "assembly, and calibrate again."
            )
        elif column == "y_mm":
            yield (
                f"{name}: the camera's image is mirrored, or else [linkage] assembly is the wrong one; the "
                "fit allows for a mirror."
            )
        else:
            yield f"{name}: the {channel_of(column)} sensor counts backwards; the fit allows for that."
    zeros = {}
    for column in series.columns:
        if column.endswith("_deg") and column != "crank_deg":
            zero = float(wrap_deg(series.own(problem.values)(f"{channel_of(column)}_sensor_zero")))
            if abs(zero) > NAMED_ZERO_DEG:
                zeros[channel_of(column)] = zero
    if zeros:
        each = " and ".join(f"{zero:+.1f} deg for the {channel}" for channel, zero in zeros.items())
        yield f"{name}: its angles have zeros of their own, {each}. To check this file, give `check` --align."


def _of_rival(series: Series, rival: Rival) -> Iterator[str]:
    name = series.source.name
    if "y_mm" in rival.differs_in and rival.by_readings > -EQUALLY_GOOD:
        link, change = max(rival.change_mm.items(), key=lambda each: abs(each[1]))
        other, taken = ("an unmirrored", "is") if "y_mm" in series.flipped else ("a mirrored", "is not")
        follows = (
            "The errors span both, and no advice is given"
            if rival.unsettles
            else "The errors and advice assume so"
        )
        lengths = f"with other lengths ({link} {change:+.1f} mm)"
        if over_backdrop(series.source):  # which has shown that the picture itself is not mirrored
            settle = " The errors span both, and no advice is given; --no-mirror says that it is right."
            yield (
                f"{name}: the linkage put together the other way round would fit as well, {lengths}. See "
                f"that [linkage] assembly is right.{settle if rival.unsettles else ''}"
            )
        else:
            yield (
                f"{name}: {other} image would fit as well, {lengths}. The plainer reading is taken, that it "
                f"{taken} mirrored. {follows}. Give --mirror if y counts downwards, or else --no-mirror; and "
                "see that [linkage] assembly is right, since the other one looks like a mirror."
            )
    for channel in doubtful_directions(rival):
        yield (
            f"{name}: these readings fit with the {channel} sensor counting either way, so no advice is "
            f"given. Give --fix {channel}_direction=1 if it rises {_rising(channel)}, and -1 if it falls."
        )


def _rising(channel: str) -> str:
    ways = {
        "along": "from the line's start to its end",
        "across": "to the left, looking along the line from its start",
    }
    return ways.get(channel, "counter-clockwise")


def _of_effect(problem: Problem, effect: Effect) -> str | None:
    values = problem.values
    series = effect.series
    if effect.kind == "unequal play":
        plays = {
            name.removeprefix(MORE_PLAY): max(values["play"] + values[name], 0.0) for name in effect.names
        }
        each = ", ".join(f"{mm:.2f} mm at {joint}" for joint, mm in sorted(plays.items()))
        return f"The pins are not equally loose: roughly {each}. Two pins of one bar are hard to tell apart."
    if series is None:
        if problem.loading is None:
            return None
        loading = problem.loading._replace(drag_n=problem.loading.drag_n * math.exp(values["play_drag"]))
        return f"The pins have {max(values['play'], 0):.3f} mm of play, as it shows under {loading}."
    own = series.own(values)
    if effect.kind == "tilt":
        found = f"the camera is about {max(off_square_deg(own), 1):.0f} deg off square"
    elif effect.kind == "lens":
        model = problem.models()[problem.series.index(series)]
        pen = model["x_mm"] + 1j * model["y_mm"]
        bending = series.view.bending_mm(pen, lambda name: own(name) if name in LENS else 0.0)
        found = f"the lens bends the picture by up to {bending:.2g} mm"
    elif effect.kind == "stretch":
        share = 2 * math.hypot(own("camera_stretch"), own("camera_skew"))
        found = f"the backdrop is printed {share:.2%} longer one way than the other (--ruler corrects that)"
    elif effect.kind == "scale":
        found = f"its lengths are {own('camera_scale'):.4f} times the true ones"
    elif effect.kind == "sway":
        channel = effect.names[0].partition("_sensor_")[0]
        found = (
            f"the {channel} sensor has an error that repeats with each turn, as a swinging tilt sensor does"
        )
    elif effect.kind == "delay":
        late = f"{values[effect.names[0]]:+.2g} {problem.unknowns[effect.names[0]].unit}"
        found = f"the {effect.names[0].partition('_sensor_')[0]} sensor lags the other by {late}"
    elif effect.kind == "uneven":
        steady = values | {name + series.suffix: 0.0 for name in UNEVEN_NAMES}
        swing = np.ptp(series.crank_deg(values) - series.crank_deg(steady)) / 2
        found = f"the crank turns unevenly, up to {swing:.2g} deg ahead of a steady one or behind it"
    elif effect.kind == "wander":
        assert series.turns
        steady = values | {name + series.suffix: 0.0 for name in series.wander_names}
        swing = np.ptp(series.crank_deg(values) - series.crank_deg(steady))
        found = f"the crank's speed wanders, so that it gains and loses {swing:.2g} deg"
        if series.turns.pulses:
            found += f" (its turns were first timed by {series.turns.pulses} pulses)"
    else:
        channel = effect.names[0].partition("_eccentricity")[0]
        size = math.hypot(*(values[name] for name in effect.names))
        if effect.chance == 1:  # a magnetic sensor always is, a little
            return None
        found = f"the {channel} sensor is off centre, by up to {size:.2f} deg"
    return f"{series.source.name}: it looks as if {found}; the fit allows for that."


def _of_rough_build(problem: Problem, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    linkage = problem.rig.linkage
    errors = {name: parameters[name].value - mm for name, mm in linkage.dimensions().items()}
    worst = max(errors, key=lambda name: abs(errors[name]))
    if abs(errors[worst]) > max(
        ROUGH_ERRORS * build_error_mm(linkage), 3 * (parameters[worst].sigma or np.inf)
    ):
        yield (
            f"This build is far from its drawing: {worst} is {errors[worst]:+.1f} mm out. Check it with a "
            "ruler."
        )

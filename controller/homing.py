"""Finding where the crank is."""

import math

import numpy as np

from ..kinematics.plane import wrap_deg
from .drivers.base import Samples
from .errors import RigFault
from .limits import Limits
from .loop import Loop
from .profile import s_curve
from .schedule import Steps
from .sensors import Scale
from .tracker import Tracker

CREEPS = 3
BACK_OFF_DEG = 30.0  # the most that a pressed switch may take to open


def find_home(loop: Loop, limits: Limits) -> Tracker:
    rig, driver = limits.rig, loop.driver
    home, step_deg, slack = rig.settings.home, limits.motor.step_deg, 0
    if home.method == "switch":
        # The switch closed with the backlash taken up towards it.
        slack = home.sign
        zero = _find_switch(loop, limits) - round(slack * limits.motor.backlash / 2 / step_deg)
    elif home.method == "here":
        driver.placed_at_home()
    at_rest = loop.rest()
    if home.method == "here":
        zero = int(at_rest.step[-1])
    elif home.method == "absolute":
        counts, middle = at_rest.counts["crank_deg"], rig.home_deg
        if not limits.unbounded:
            middle = (limits.low.value + limits.high.value) / 2
        angles = Scale("crank_deg", rig.settings.sensors["crank"]).convert(counts, np.array(middle))
        first = angles[np.isfinite(angles)][0]
        crank = float(first + np.nanmedian(wrap_deg(angles - first)))
        low, high = rig.linkage.free_range_deg(rig.home_deg)
        if not low < crank < high:
            raise RigFault(
                f"The crank sensor reads {crank:.1f} deg, where this linkage cannot be. "
                "Check [sensors.crank] zero and reversed with `linkrig doctor`."
            )
        zero = int(at_rest.step[-1]) - round((crank - rig.home_deg) / step_deg)
    return Tracker(rig, zero, at_rest, slack, driver.latency_s)


def nudge(
    loop: Loop, limits: Limits, steps: int, speed_deg_s: float, until_switch: bool | None = None
) -> Samples:
    """Move slowly by some steps, with no knowledge of the position, and return every sample on the way."""
    before = loop.rest()
    seen, step_deg, sign = [before], limits.motor.step_deg, 1 if steps > 0 else -1
    speed = min(speed_deg_s, limits.speed.value)
    profile = s_curve(0, abs(steps) * step_deg, speed, min(limits.accel.value, 20 * speed), limits.jerk)
    counts = (np.arange(done + 1, min(done + 8192, abs(steps)) + 1) for done in range(0, abs(steps), 8192))
    timed = ((profile.time_at((count - 0.5) * step_deg), before.step[-1] + sign * count) for count in counts)

    def watch(samples: Samples) -> bool:
        seen.append(samples)
        return until_switch is not None and bool((samples.switch == until_switch).any())

    loop.execute((Steps(t, step, sign, float(t[-1])) for t, step in timed), watch=watch)
    return Samples.join(seen)


def _find_switch(loop: Loop, limits: Limits) -> int:
    """The step count at which the switch closes: a quick search, then a creep at under a step a sample."""
    home, step_deg, sample_s = limits.rig.settings.home, limits.motor.step_deg, loop.driver.sample_s
    quick = min(home.speed, 2 / sample_s)
    creep = min(quick / 4, 0.9 * step_deg / sample_s)

    def seek(sign: int, most_deg: float, speed: float, pressed: bool, problem: str) -> tuple[int, int, int]:
        """The last step count before the switch changed, the first after, and where the motor stopped."""
        seen = nudge(loop, limits, sign * math.ceil(most_deg / step_deg), speed, pressed)
        changed = np.flatnonzero(seen.switch == pressed)
        if not len(changed):
            raise RigFault(
                f"The home switch {problem} within {most_deg:.0f} deg. Check its wiring, and [home] "
                "direction and normally_closed, with `linkrig doctor`."
            )
        return int(seen.step[max(changed[0] - 1, 0)]), int(seen.step[changed[0]]), int(seen.step[-1])

    if not loop.rest().switch[-1]:
        reach = limits.high.value - limits.low.value + 2 * limits.motor.dead_point_margin
        seek(home.sign, min(370.0, reach), quick, True, "did not close")
    closed, _, stopped = seek(-home.sign, BACK_OFF_DEG, quick, False, "did not open")
    clear_deg = max(4 * step_deg, 0.5)
    clear = math.ceil(clear_deg / step_deg)
    back, reach = clear, abs(stopped - closed) * step_deg + clear_deg + 5
    for _ in range(CREEPS):
        nudge(loop, limits, -home.sign * back, quick)
        still_open, closed, stopped = seek(home.sign, reach, creep, True, "did not close again")
        if abs(closed - still_open) <= 1:
            break
        # A late sample left several steps in doubt: go over them again, more slowly.
        back, creep = abs(stopped - still_open) + clear, creep / 2
    return closed

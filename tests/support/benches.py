"""For each driver, the nearest thing to a real bench, with a view of what the mechanism really does."""

import contextlib
import gc
import os
import re
import time
from pathlib import Path

import numpy as np
import serial
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPin

from linkrig.controller import Rig, plan
from linkrig.controller.sim.emulated import wire
from linkrig.firmware_bridge.emulator import CLOCK_HZ, Emulator
from support import oracle, rigs
from support.grbl_standin import GrblStandIn
from support.relay import Relay

STEP_DEG = 0.1125
GRBL_IMAGE = os.environ.get("LINKRIG_GRBL_HEX")


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


class Bench:
    def __init__(self, stack):
        self.stack = stack
        gc.freeze()  # collecting all that pytest holds can silence the host for longer than a board waits

    def open(self):
        self.rig = self.stack.enter_context(Rig.open(self.file, realtime=True))
        return self.rig


class SimBench(Bench):
    def __init__(self, stack, **changes):
        super().__init__(stack)
        self.file = rigs.rig(**changes)

    crank_deg = property(lambda self: self.rig._driver.crank_deg)
    enabled = property(lambda self: self.rig._driver.enabled)

    def slip(self, deg):
        self.rig._driver._hub_deg += deg


class SerialBench(Bench):
    """The real firmware in simavr. `line` is a pair of functions that the bytes pass through, each way."""

    def __init__(self, stack, built, trace=None, line=None, reset_on_open=True, driver=(), **changes):
        super().__init__(stack)
        self.trace, self.emulator = trace, stack.enter_context(contextlib.closing(Emulator(*built, trace)))
        port = self.emulator.port
        if line:
            device = stack.enter_context(serial.Serial(port, timeout=0.001))
            port = stack.enter_context(contextlib.closing(Relay(device, *line))).url
        self.file = rigs.rig(driver={"kind": "serial", "port": port, **dict(driver)}, **changes)
        self.emulator.tell("patient", 1)  # tests of the board's own watchdog turn this off
        wire(self.emulator, self.file, reset_on_open=reset_on_open)

    state = property(lambda self: self.emulator.tell("state"))
    crank_deg = property(lambda self: self.state.crank_deg)
    enabled = property(lambda self: self.state.enabled)

    def slip(self, deg):
        self.emulator.tell("shift", deg)

    def edges(self, kind):
        """Times and step counts of: s and f, STEP's two edges; d, DIR; E and e, ENABLE on and off."""
        self.emulator.tell("state")  # flushes the trace
        rows = re.findall(rf"^(\d+) {kind} (-?\d+)\n", Path(self.trace).read_text(), re.MULTILINE)
        table = np.array(rows, dtype=np.int64).reshape(-1, 2)
        return table[:, 0] / CLOCK_HZ, table[:, 1]

    def timing(self, motion):
        """The worst step's distance from the plan, less the start's delay, and the top rate.

        Checks every count.
        """
        chunks = list(plan(self.file, motion).chunks())
        fired, position = self.edges("s")
        assert np.array_equal(position, np.concatenate([chunk.step for chunk in chunks]))
        error = fired - np.concatenate([chunk.t_s for chunk in chunks])
        stride = min(200, len(fired) // 4)
        return np.abs(error - np.median(error)).max(), stride / np.diff(fired[::stride]).min()


class WatchedPin(MockPin):
    watcher = None

    def _change_state(self, value):
        if (changed := super()._change_state(value)) and self.watcher:
            self.watcher(value)
        return changed


class PinBench(Bench):
    """A Hoecken that turns encoders on mock pins 23 and 24 (crank) and 5 and 6 (rocker), and a
    switch on 25.
    """

    def __init__(self, stack, driver, home=(), sensors=(), **changes):
        super().__init__(stack)
        self.pins = Device.pin_factory = MockFactory(pin_class=WatchedPin)
        stack.callback(setattr, Device, "pin_factory", None)
        sensors = {"crank": rigs.ENCODER | {"pins": [23, 24]}, **dict(sensors)}
        self.file = rigs.rig(driver=driver, sensors=sensors, home={"pin": 25, **dict(home)}, **changes)
        self.motor_deg, self.hub_deg = 0.0, self.file.settings.sim.start or 90.0
        self._counts = self._wanted_counts()

    crank_deg = property(lambda self: self.motor_deg + self.hub_deg)

    def slip(self, deg):
        self.hub_deg += deg

    def _wanted_counts(self):
        """Counted from the start, where the pull-ups hold both lines high."""
        rocker = oracle.solve(oracle.HOECKEN, np.array([self.crank_deg, 90.0]))[1]
        start = self.file.settings.sim.start or 90.0
        return {
            (23, 24): 2 + round((self.crank_deg - start) / 0.15),
            (5, 6): 2 + round((rocker[0] - rocker[1]) / 0.15),
        }

    def drive(self, number, high):
        pin = self.pins.pin(number)
        pin.drive_high() if high else pin.drive_low()

    def turn_sensors(self):
        for (a, b), wanted in self._wanted_counts().items():
            while (count := self._counts[a, b]) != wanted:
                count = self._counts[a, b] = count + (1 if wanted > count else -1)
                self.drive(a, count % 4 in (1, 2))
                self.drive(b, count % 4 in (2, 3))
        self.drive(25, not 75 < self.crank_deg % 360 <= 90)


class GpioBench(PinBench):
    def __init__(self, stack, driver=(), **changes):
        # A loaded test machine is no real-time system; lateness has tests of its own, on a clock of
        # their own.
        super().__init__(stack, {"kind": "gpio", "max_late": 5.0, **dict(driver)}, **changes)
        self.pins.pin(17).watcher = self._step

    @property
    def enabled(self):
        pin = self.pins.pin(22)
        return pin.function == "output" and pin.state == self.file.settings.driver.invert_enable

    def _step(self, level):
        settings = self.file.settings.driver
        if level != settings.invert_step and self.enabled:
            self.motor_deg += STEP_DEG if self.pins.pin(27).state != settings.invert_dir else -STEP_DEG
            self.turn_sensors()


class GrblBench(PinBench):
    """The stand-in, or with LINKRIG_GRBL_HEX that image in simavr.

    simavr loses some of GRBL's STEP pulses, so the mechanism follows the positions that GRBL reports.
    """

    def __init__(self, stack, built=None, settings=(), driver=(), **changes):
        self.emulator, self._partial = None, b""
        if built:
            self.emulator = stack.enter_context(contextlib.closing(Emulator(Path(GRBL_IMAGE), built[1])))
            self.emulator.tell("run")
            self.device = stack.enter_context(serial.Serial(self.emulator.port, timeout=0.002))
        else:
            self.device = GrblStandIn()
        self._answer(b"help]")
        for number, value in ({1: 255, 110: 2000, 120: 800} | dict(settings)).items():
            self.device.write(f"${number}={value}\n".encode())
            self._answer(b"ok")
        self.relay = stack.enter_context(contextlib.closing(Relay(self.device)))
        super().__init__(stack, {"kind": "grbl", "port": self.relay.url, **dict(driver)}, **changes)
        self.relay.to_host = self._watch

    def _answer(self, ending):
        heard = bytearray()
        wait_for(lambda: heard.extend(self.device.read(4096)) or ending in heard)

    @property
    def enabled(self):
        return self.emulator.tell("state").enabled if self.emulator else self.device.enabled

    def _watch(self, data):
        *lines, self._partial = (self._partial + data).split(b"\n")
        for found in filter(None, (re.search(rb"MPos:(-?[\d.]+)", line) for line in lines)):
            self.motor_deg = round(float(found[1]) * 250) * STEP_DEG
            self.turn_sensors()
        return data

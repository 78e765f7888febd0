"""The run loop that every driver shares: stream a schedule, watch the samples, stop when in doubt."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType

import numpy as np

from .drivers.base import Driver, Samples
from .errors import RigFault, SilentSensor, Stopped
from .runlog import Readings
from .schedule import Steps
from .sensors import CHANNEL_OF
from .tracker import SLOW_SILENT_S, Tracker

# Only virtual time can run this far ahead of the watch; it is reined in as errors grow.
NEAR_S, FAR_S = 0.02, 1.0
SETTLE_S, AFTER_FAULT_S = 0.04, 0.3


class Loop:
    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self.tracker: Tracker | None = None  # None while the position is unknown
        self.on_readings: Callable[[Readings], None] | None = None
        self.stop_asked = threading.Event()
        self._interrupted = False

    def execute(
        self,
        chunks: Iterator[Steps],
        record: Callable[[Readings], None] | None = None,
        watch: Callable[[Samples], bool] | None = None,
    ) -> None:
        """Run a schedule to its end, or until `watch` returns True.

        Returns or raises with the motor at rest.
        """
        if problem := self._problem():
            raise problem
        self.driver.start(chunks)
        try:
            self._stream(record, watch)
        except BaseException:  # a full disk, or a user's callback: brake first, then report
            self.driver.halt()
            while self.driver.busy:
                self.driver.poll(NEAR_S)
            raise
        if problem := self._problem():
            raise problem

    def _stream(
        self, record: Callable[[Readings], None] | None, watch: Callable[[Samples], bool] | None
    ) -> None:
        driver, horizon, halted, at_rest = self.driver, NEAR_S, False, None
        while True:
            samples = driver.poll(horizon)
            self._read(samples, record)
            found = watch(samples) if watch and len(samples.t_s) else False
            if not halted and (found or self._problem()):
                driver.halt()
                halted = True
            if not driver.busy and driver.fault:
                return
            if not driver.busy and len(samples.t_s):
                at_rest = samples.t_s[-1] if at_rest is None else at_rest
                if samples.t_s[-1] - at_rest >= (AFTER_FAULT_S if self._tripped else SETTLE_S) - 1e-9:
                    return
            calm = driver.busy and not (halted or watch) and self.tracker and self.tracker.strain < 0.5
            horizon = min(3 * horizon, FAR_S) if calm else NEAR_S

    def rest(self, seconds: float = SETTLE_S) -> Samples:
        """Samples of the standing rig, with at least one reading from every sensor."""
        parts: list[Samples] = []
        while True:
            samples = self.driver.poll(NEAR_S)
            self._read(samples, None)
            if problem := self._problem():
                raise problem
            if len(samples.t_s):
                parts.append(samples)
                whole = Samples.join(parts)
                waited = whole.t_s[-1] - whole.t_s[0]
                silent = [column for column, counts in whole.counts.items() if np.isnan(counts).all()]
                if waited >= seconds and not silent:
                    return whole
                if waited > seconds + SLOW_SILENT_S:
                    raise SilentSensor(CHANNEL_OF[silent[0]])

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C and SIGTERM become a controlled stop, and then KeyboardInterrupt."""

        def interrupt(number: int, frame: FrameType | None) -> None:
            self._interrupted = True

        self._interrupted = False
        names = (
            ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
        )
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # nohup asks for a hang-up to be ignored.
        numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
        before = {number: signal.signal(number, interrupt) for number in numbers}
        try:
            yield
            if self._interrupted:
                raise KeyboardInterrupt
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @property
    def _tripped(self) -> bool:
        return bool(self.tracker and self.tracker.fault)

    def _problem(self) -> BaseException | None:
        if self._interrupted:
            return KeyboardInterrupt()
        if self.stop_asked.is_set():
            return Stopped("Stopped on request.")
        fault = self.driver.fault or (self.tracker.fault if self.tracker else None)
        return RigFault(fault) if fault else None

    def _read(self, samples: Samples, record: Callable[[Readings], None] | None) -> None:
        if not (self.tracker and len(samples.t_s)):
            return
        readings, started = self.tracker.read(samples), self.driver.started_at
        if record and started is not None:
            t = readings["t_s"] - started
            begun = t > -1e-9
            record({name: values[begun] for name, values in (readings | {"t_s": np.abs(t)}).items()})
        if self.on_readings:
            self.on_readings(readings)

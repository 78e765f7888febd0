"""GRBL 1.1's serial interface: character-counted streaming, status reports, hold and reset."""

import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import serial

from .errors import BridgeError

BUFFER_BYTES = 127
STATUS_S = 0.2
SILENT_S = 2.0
_BANNER = re.compile(r"\bgrbl(hal)?\b.*\d", re.IGNORECASE)  # "Grbl 1.1h", "GrblHAL 1.1f", "Grbl 3.7 [FluidNC"
_ERRORS = {
    "8": "it is not idle",
    "9": "an alarm locks G-code",
    "15": "the move exceeds its travel",
    "20": "the command is not supported",
    "22": "no feed rate is set",
}
_ALARMS = {
    "1": "a hard limit switch closed; if it is the home switch, set $21=0",
    "2": "the move passes a soft limit; set $20=0",
    "3": "it was reset in motion",
}


class Report(NamedTuple):
    at: float  # the host's monotonic clock
    state: str
    x_mm: float  # machine position
    pins: str


class Grbl:
    """Serves the port only while `pump` is called.

    `problem` holds the first error, alarm or unasked reset.
    """

    def __init__(self, port: serial.SerialBase) -> None:
        self._port = port
        self._partial = b""
        self._in_flight: deque[str] = deque()
        self._source: Iterator[str] = iter(())
        self._next: str | None = None
        self._offset_mm: float | None = None
        self._asked = 0.0
        self._heard = time.monotonic()
        self._resetting = True
        self.banner = ""
        self.settings: dict[int, float] = {}
        self.report: Report | None = None
        self.problem: str | None = None

    @property
    def done(self) -> bool:
        return self._next is None and not self._in_flight

    def connect(self) -> str:
        """Bring GRBL to a known state and read its settings. Returns the state that it was found in."""
        # Most boards reset as the port opens; one that does not may still be running another program's moves.
        self.wait_for(
            lambda: self.report is not None, 6.0, "does not answer as GRBL 1.1. Check [driver] port and baud"
        )
        assert self.report
        found = self.report.state
        if found.startswith(("Run", "Jog", "Home", "Hold:1")):
            raise BridgeError("GRBL is moving under another program. Stop that first.")
        self.reset()
        self.send(["$$"])
        self.wait_for(lambda: self.done and self.report is not None, 5.0, "did not list its settings")
        return found

    def reset(self) -> None:
        """Flush everything queued. The position survives only if the motor is at rest."""
        self._resetting, self.banner = True, ""
        self.drop()
        self._write(b"\x18")
        self.wait_for(lambda: bool(self.banner), 5.0, "did not come back from a reset")
        self._resetting, self.report, self.problem = False, None, None

    def send(self, lines: Iterable[str]) -> None:
        self._source = iter(lines)
        self._next = next(self._source, None)

    def drop(self) -> None:
        self.send(())

    def hold(self) -> None:
        self.drop()
        self._write(b"!")

    def wait_for(self, condition: Callable[[], bool], seconds: float, complaint: str) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                raise BridgeError(f"{self._port.name} {complaint}.")
            self.pump()

    def pump(self) -> Report | None:
        """Send what fits, and read for a few milliseconds. Returns a status report, if one came."""
        while self._next is not None and sum(map(len, self._in_flight)) + len(self._next) < BUFFER_BYTES:
            self._in_flight.append(self._next + "\n")
            self._write(self._in_flight[-1].encode("ascii"))
            self._next = next(self._source, None)
        now = time.monotonic()
        if now - self._asked >= STATUS_S:
            if now - self._asked > 2 * STATUS_S:  # nobody was asking, so the silence was ours
                self._heard = now
            self._asked = now
            self._write(b"?")
        try:
            *lines, partial = (self._partial + self._port.read(4096)).split(b"\n")
        except OSError as error:
            raise self._lost(error) from None
        self._partial, before = partial[-512:], self.report
        for line in lines:
            self._receive(line.decode("ascii", "replace").strip())
        if now - self._heard > SILENT_S and not self._resetting:
            raise BridgeError(
                self.problem or "GRBL has gone silent. It stops when its queue ends. Check the cable."
            )
        return None if self.report is before else self.report

    def _write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except OSError as error:
            raise self._lost(error) from None

    @staticmethod
    def _lost(error: OSError) -> BridgeError:
        return BridgeError(
            f"The connection to GRBL was lost ({error}). It stops when its queue ends. Check the cable."
        )

    def _receive(self, line: str) -> None:
        kind, _, code = line.partition(":")
        if line == "ok" or kind == "error":
            sent = self._in_flight.popleft().strip() if self._in_flight else ""
            if kind == "error":
                self._fail(
                    f'GRBL refused "{sent}" with error {code} ({_ERRORS.get(code, "see its error codes")}).'
                )
        elif kind == "ALARM":
            self._fail(f"GRBL raised alarm {code} ({_ALARMS.get(code, 'see its alarm codes')}).")
        elif line.startswith("<") and line.endswith(">"):
            self._receive_report(line[1:-1])
        elif setting := re.match(r"\$(\d+)=(-?\d+\.?\d*)", line):
            self.settings[int(setting[1])] = float(setting[2])
        elif not line.startswith("[") and _BANNER.search(line):
            if not self._resetting:
                self._fail("GRBL was reset, so its position is lost. Check its supply and the USB cable.")
            self.banner = "".join(c for c in line.partition(" ['$'")[0] if c.isprintable())
            self._in_flight.clear()

    def _fail(self, problem: str) -> None:
        self.problem = self.problem or problem
        self.drop()

    def _receive_report(self, text: str) -> None:
        state, *parts = text.split("|")
        fields = dict(part.partition(":")[::2] for part in parts)
        try:
            x = {key: float(fields[key].split(",")[0]) for key in ("MPos", "WPos", "WCO") if key in fields}
        except ValueError:
            return
        self._offset_mm = x.get("WCO", self._offset_mm)
        self._heard = time.monotonic()
        if "MPos" in x:
            self.report = Report(self._heard, state, x["MPos"], fields.get("Pn", ""))
        elif "WPos" in x and self._offset_mm is not None:
            self.report = Report(self._heard, state, x["WPos"] + self._offset_mm, fields.get("Pn", ""))

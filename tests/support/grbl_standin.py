"""A stand-in for GRBL 1.1, written from its interface, commands and settings documents."""

import math
import re
import time
from collections import deque

BANNER = "\r\nGrbl 1.1h ['$' for help]\r\n"


class GrblStandIn:
    """Has a serial port's `read` and `write`. Moves run at constant speed; only a hold decelerates."""

    def __init__(self):
        self.settings = {1: 25, 10: 1, 13: 0, 20: 0, 21: 0, 22: 0, 32: 0, 100: 250, 110: 500, 120: 10}
        self.x = self.offset = 0.0
        self.pins, self.state, self.banner = "", "Idle", BANNER
        self.lines, self.clamped, self.overflowed = [], 0, False
        self.refuse = None  # a pattern; a line that matches earns error 20
        self._out, self._clock, self._moved_at = BANNER, time.monotonic(), -math.inf
        self._flush()

    @property
    def enabled(self):
        return self.state != "Sleep" and (
            self.settings[1] == 255 or time.monotonic() - self._moved_at < 0.025
        )

    def _flush(self):
        self._in, self._blocks, self._goal = "", deque(), self.x
        self._inverse_time, self._dwell, self._speed = False, None, 0.0

    def alarm(self, code):
        self._out += f"ALARM:{code}\r\n"
        self.state = "Alarm"
        self._flush()

    def reset(self):
        if self.state in ("Run", "Hold:1"):
            self.alarm(3)
        self.state = "Alarm" if self.state in ("Alarm", "Sleep") else "Idle"
        self._out += self.banner + "[MSG:'$H'|'$X' to unlock]\r\n" * (self.state == "Alarm")
        self._flush()

    def write(self, data):
        self._advance()
        for char in data.decode("latin-1"):
            if char == "?":
                x, name = (self.x, "MPos") if self.settings[10] else (self.x - self.offset, "WPos")
                pins = f"|Pn:{self.pins}" * bool(self.pins)
                self._out += f"<{self.state}|{name}:{x:.3f},0.000,0.000|FS:0,0{pins}"
                self._out += f"|WCO:{self.offset:.3f},0.000,0.000>\r\n"
            elif char == "!":
                self.state = {"Run": "Hold:1", "Idle": "Hold:0"}.get(self.state, self.state)
            elif char == "\x18":
                self.reset()
            else:
                self._in += char
                self.overflowed |= len(self._in) > 128

    def read(self, size):
        time.sleep(0.002)
        self._advance()
        out, self._out = self._out, ""
        return out.encode()

    def _advance(self):
        now = time.monotonic()
        left, self._clock = now - self._clock, now
        while self._blocks and left > 0 and self.state in ("Run", "Hold:1"):
            goal, speed = self._blocks[0]
            if self.state == "Hold:1":
                speed = self._speed - self.settings[120] * left
                if speed <= 0:
                    break
            used = min(left, abs(goal - self.x) / speed)
            self.x, left, self._speed, self._moved_at = (
                self.x + math.copysign(speed * used, goal - self.x),
                left - used,
                speed,
                now,
            )
            if abs(goal - self.x) < 1e-9:
                self._blocks.popleft()
        if left > 0 or not self._blocks:
            self.state = {"Run": "Run" if self._blocks else "Idle", "Hold:1": "Hold:0"}.get(
                self.state, self.state
            )
            self.x = round(self.x * self.settings[100]) / self.settings[100]
        while (
            self.state in ("Idle", "Run", "Alarm")
            and len(self._blocks) < 15
            and (end := re.search("[\r\n]", self._in))
        ):
            if (reply := self._execute(line := self._in[: end.start()], now)) is None:
                break
            self.lines.append(line)
            self._in, self._out = self._in[end.end() :], f"{self._out}{reply}\r\n"

    def _execute(self, line, now):
        """The reply, or None while the line has to wait."""
        if len(line) >= 80:
            return "error:11"
        if self.refuse and re.search(self.refuse, line):
            return "error:20"
        if line.startswith("$"):
            return self._system(line)
        if self.state == "Alarm":
            return "error:9"
        words = re.findall(r"([A-Z])(-?[\d.]+)", line)
        codes, values = {float(v) for k, v in words if k == "G"}, {k: float(v) for k, v in words}
        self._inverse_time |= 93 in codes
        if 4 in codes:
            self._dwell = None if self._blocks else self._dwell or now + values["P"]
            if self._dwell is None or now < self._dwell:
                return None
            self._dwell = None
        if "X" in values:
            if "F" not in values:
                return "error:22"
            goal = (
                round((values["X"] + self.offset * (53 not in codes)) * self.settings[100])
                / self.settings[100]
            )
            if self.settings[20] and goal > 0:
                self.alarm(2)
                return None
            if distance := abs(goal - self._goal):
                asked = values["F"] * (distance if self._inverse_time else 1)
                feed = min(max(asked, 1.0), self.settings[110])
                self.clamped += abs(feed / asked - 1) > 1e-3
                self._blocks.append((goal, feed / 60))
                self._goal, self.state = goal, "Run"
        return "ok"

    def _system(self, line):
        if self.state == "Run":
            return "error:8"
        if line == "$$":
            return "".join(f"${number}={value}\r\n" for number, value in self.settings.items()) + "ok"
        if line in ("$X", "$SLP"):
            self.state = "Idle" if line == "$X" else "Sleep"
        elif setting := re.fullmatch(r"\$(\d+)=([\d.]+)", line):
            self.settings[int(setting[1])] = float(setting[2])
        else:
            return "error:3"
        return "ok"

"""Follows a value over any number of cycles, in constant memory."""

from .result import Trend

MOST_POINTS = 128


class Drift:
    def __init__(self) -> None:
        self._count = 0
        self._sum = self._moment = self._first = self._last = 0.0
        self._every = 1
        self._worst: list[float] = []

    def add(self, value: float) -> None:
        if not self._count:
            self._first = value
        if self._count == MOST_POINTS * self._every:
            self._worst, self._every = list(map(max, self._worst[::2], self._worst[1::2])), 2 * self._every
        if self._count % self._every:
            self._worst[-1] = max(self._worst[-1], value)
        else:
            self._worst.append(value)
        self._sum, self._moment, self._last = self._sum + value, self._moment + self._count * value, value
        self._count += 1

    def trend(self) -> Trend:
        """`per_cycle` is the least-squares slope."""
        n = self._count
        slope = (self._moment - (n - 1) / 2 * self._sum) * 12 / (n * (n * n - 1)) if n > 1 else 0.0
        return Trend(self._first, self._last, slope, self._every, list(self._worst))

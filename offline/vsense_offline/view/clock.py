"""The times of a run's rows, by the clock of the Pi or the file."""

from array import array
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array

DRIFT = 0.002  # seconds by which times may stray from the rows before we take note
_MOST_STEPS = 10  # in one block; more are the jitter of a logger's time stamps


class Clock:
    """Rows are evenly spaced, except that the clock may drift, or be stepped either way."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._tolerance = max(DRIFT, 1 / rate)
        self._rows = array("d")  # those whose time is noted
        self._times = array("d")

    def note(self, rows: NDArray[np.int64], t: Array) -> None:
        """Take the times of further rows. Where their numbers go back, a new run began."""
        if self._rows and rows[0] < self._rows[-1]:
            del self._rows[:], self._times[:]
        origins = t - rows / self._rate
        steps = np.flatnonzero(np.abs(np.diff(origins)) > self._tolerance) + 1
        for index in [0, *steps[:_MOST_STEPS]]:
            if not self._rows or abs(t[index] - self.time(rows[index])) > self._tolerance:
                self._rows.append(rows[index])
                self._times.append(t[index])

    def time(self, row: float) -> float:
        index = self._noted_before(row)
        return self._times[index] + (row - self._rows[index]) / self._rate

    def row(self, t: float) -> float | None:
        """The row of a time, with a fraction. Of a time that came twice, the later."""
        if not self._rows:
            return None
        index = np.flatnonzero(np.array(self._times) <= t).max(initial=0)
        return self._rows[index] + (t - self._times[index]) * self._rate

    def describe(self, first: int, end: int) -> list[list[float]]:
        """The noted rows that bear on those from `first` to `end`, and their times."""
        noted = slice(self._noted_before(first), self._noted_before(end) + 1)
        return [self._rows[noted].tolist(), self._times[noted].tolist()]

    def _noted_before(self, row: float) -> int:
        return max(0, bisect_right(self._rows, row) - 1)

"""The recent readings of a stream without a gap, as the window of a hit needs them."""

import numpy as np
from numpy.typing import NDArray

from vsense.flags import Flags
from vsense.locating.background import resting_level
from vsense.locating.window import HitWindow
from vsense.model import Array
from vsense.support.missing import forward_filled

AT_REST = 0.05  # of a hit's range: the first reading of a record that the hit itself triggered
FIRST_STEP = 0.25  # of the largest. Where a vibration passes through rest, its step is the largest
STILL = 0.05  # of the largest step. The steps of five samples of noise reach a third of that


class RecentReadings:
    """Rest is assumed for `kept` rows before the first reading, as if its hit had triggered it.

    Rows are samples at the window's rate, and row 0 is the first reading.
    """

    def __init__(self, window: HitWindow, kept: int, start: float, first: Array) -> None:
        self._window = window
        self._kept = kept
        assumed = kept * window.step + window.margin
        self._oldest = -assumed  # the number of the first reading that is still held
        self.time = start + np.arange(-assumed, 0) / (window.rate * window.step)
        self._readings = np.tile(np.nan_to_num(first), (assumed, 1))
        self._marks = np.zeros(self._readings.shape, np.uint8)

    @property
    def end(self) -> int:
        """The first row that is not known yet."""
        return (self._oldest + len(self.time) - self._window.margin) // self._window.step

    def append(self, time: Array, readings: Array, marks: NDArray[np.uint8]) -> None:
        missing = ~np.isfinite(readings)
        readings = forward_filled(readings, missing, self._readings[-1])
        self.time = np.concatenate([self.time, time])
        self._readings = np.concatenate([self._readings, readings])
        self._marks = np.concatenate([self._marks, marks | missing * np.uint8(Flags.FILLED)])

    def time_of(self, row: int) -> float:
        return float(self.time[self._index(row)])

    def around(self, row: int, before: int, after: int) -> tuple[Array, Array]:
        """So many rows before this one, and up to so many from it on."""
        margin = self._window.margin
        span = slice(self._index(row - before) - margin, self._index(row + after) + margin)
        samples = self._window.decimated(self._readings[span])
        return samples[:before], samples[before:]

    def marks(self, row: int, count: int) -> NDArray[np.uint8]:
        """Every flag of each sensor in so many rows."""
        return np.bitwise_or.reduce(self._marks[self._index(row) : self._index(row + count)])

    def level_the_rest(self, rows: int) -> None:
        """One reading is too noisy to stand for the rest before it, so the first `rows` set it."""
        self._readings[: self._index(0)] = resting_level(self._first(rows))

    def began_at_rest(self, rows: int) -> bool:
        """Whether the first two readings are at rest. In a vibration, value or step is large."""
        first = self._first(rows)
        level = abs(first[0] - self._readings[0]) <= AT_REST * np.ptp(first, axis=0)
        steps = abs(np.diff(first, axis=0))
        return bool((level & (steps[:1] <= FIRST_STEP * steps.max(axis=0, initial=0))).all())

    def began_still(self, rows: int) -> bool:
        """Whether a whole period was quiet. It goes by steps, as a slow motion looks like rest."""
        steps = abs(np.diff(self._first(rows), axis=0))
        period = round(self._window.period * self._window.step)
        return bool((steps[: period + 1] <= STILL * steps.max(axis=0, initial=0)).all())

    def forget(self, row: int) -> None:
        """Nothing more will be asked around any earlier row."""
        dropped = max(self._index(row - self._kept) - self._window.margin, 0)
        self._oldest += dropped
        self.time = self.time[dropped:]
        self._readings = self._readings[dropped:]
        self._marks = self._marks[dropped:]

    def _first(self, rows: int) -> Array:
        return self._readings[self._index(0) : self._index(rows)]

    def _index(self, row: int) -> int:
        return row * self._window.step - self._oldest

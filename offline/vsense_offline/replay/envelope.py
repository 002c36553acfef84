"""A record of any length for plotting, in bounded memory: its samples, or else their extremes."""

import numpy as np

from vsense.model import Array

MOST_BINS = 2**14  # some fifteen for each pixel of a plot


class Envelope:
    """Keeps up to `most_rows` rows as they are. A longer record is kept as bins of `width` rows.

    Each bin has the `time` of its first row, the `low` and `high` of each column, and its `flags`.
    """

    def __init__(self, columns: int, most_rows: int) -> None:
        self.width = 1
        self.time = np.empty(0)
        self.low = self.high = np.empty((0, columns), np.float32)
        self.flags = np.empty(0, np.uint32)
        self._most = most_rows
        self._first_rows = np.empty(0, int)
        self._count = 0

    def add(self, time: Array, values: Array, flags: Array) -> None:
        """Further rows. `values` is (rows, columns)."""
        rows = np.concatenate([self._first_rows, self._count + np.arange(len(time))])
        self._count += len(time)
        while self._count > self.width * (self._most if self.width == 1 else MOST_BINS):
            self.width *= 2
        starts = np.flatnonzero(np.diff(rows // self.width, prepend=-1))
        with np.errstate(over="ignore"):
            single = values.astype(np.float32)
        self._first_rows = rows[starts]
        self.time = np.concatenate([self.time, time])[starts]
        self.low = np.fmin.reduceat(np.concatenate([self.low, single]), starts)
        self.high = np.fmax.reduceat(np.concatenate([self.high, single]), starts)
        bits = np.concatenate([self.flags, flags.astype(np.uint32)])
        self.flags = np.bitwise_or.reduceat(bits, starts)

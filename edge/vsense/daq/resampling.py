"""From a converter's rate to a model's, at any ratio and without aliasing.

This is band-limited interpolation (J. O. Smith and P. Gossett, "A flexible sampling-rate
conversion method", ICASSP 1984). Each output is a sum of the inputs around it, weighted by a
windowed sinc that is centred on the output's own instant, so the filter shifts nothing in time.
The sinc is tabulated at many phases, and interpolated between the two nearest.
"""

from collections.abc import Sequence
from math import ceil, floor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsense.model import Array

# Of the lower rate: the filter is flat to the first, and over 80 dB down from the second.
FLAT = 0.4
STOPPED = 0.5
# Kaiser's formulas give these for that transition and 85 dB.
HALF_SPAN = 27  # periods of the lower rate
_KAISER_BETA = 8.41
# In a period of the lower rate. Interpolating between them errs by (2π FLAT / 256)² / 8, or -98 dB.
_PHASES = 256
_GROUP = 24  # outputs in one matrix product; in a larger one, more of the weights are zeros


class Resampler:
    """Output k lies at input position `k * ratio`. Positions count frames, from any origin.

    Each channel is taken `shifts[i]` frames later than that, which undoes a skew between them.
    """

    def __init__(self, ratio: float, shifts: Sequence[float]) -> None:
        self.ratio = ratio
        half = HALF_SPAN * max(ratio, 1.0)
        self._half = ceil(half)
        self.reach = self._half + ceil(max(map(abs, shifts)))  # frames, either side of an output
        self._padding = ceil(_GROUP * ratio) + 1
        self._table = np.pad(_weights(half), ((0, 0), (self._padding, self._padding)))
        self._rows = sliding_window_view(self._table, 2 * self._half + self._padding, axis=1)
        self._by_shift = {shift: np.equal(shifts, shift) for shift in set(shifts)}

    def outputs(self, first: int, count: int) -> range:
        """The outputs that rest on none but the `count` frames from position `first`."""
        last = first + count - 1
        return range(
            ceil((first + self.reach) / self.ratio), floor((last - self.reach) / self.ratio) + 1
        )

    def resample(self, frames: Array, positions: Array) -> Array:
        """A row for each of the rising `positions`, which count from the first of `frames`."""
        rows = np.empty((len(positions), frames.shape[1]))
        for shift, channels in self._by_shift.items():
            some = frames if channels.all() else frames[:, channels]
            for start in range(0, len(positions), _GROUP):
                group = slice(start, start + _GROUP)
                rows[group, channels] = self._group(some, positions[group] + shift)
        return rows

    def touched(self, marked: np.ndarray, positions: Array, reach: int) -> np.ndarray:
        """Which channels of each output have a `marked` frame within `reach`."""
        before = np.zeros((len(marked) + 1, marked.shape[1]), np.int64)
        np.cumsum(marked, axis=0, out=before[1:])
        centres = positions.astype(np.int64)
        starts, stops = np.clip([centres - reach, centres + reach + 1], 0, len(marked))
        touched: np.ndarray = before[stops] > before[starts]
        return touched

    def _group(self, frames: Array, positions: Array) -> Array:
        phases = len(self._table) - 1
        phase, between = np.divmod(positions * phases, 1.0)
        centres, phase = np.divmod(phase.astype(np.int64), phases)
        window = frames[centres[0] - self._half + 1 : centres[-1] + self._half + 1]
        starts = self._padding - (centres - centres[0])
        weights = self._rows[:, :, : len(window)][[phase, phase + 1], starts]
        early, late = weights @ window
        rows: Array = early + between[:, None] * (late - early)
        return rows


def _weights(half: float) -> Array:
    """A row for each phase, from 0 to a whole frame. `half` is the half span in frames."""
    period = half / HALF_SPAN
    phases = np.linspace(0, 1, ceil(_PHASES / period) + 1)
    offsets = np.arange(1 - ceil(half), ceil(half) + 1) - phases[:, None]
    inside = np.maximum(1 - (offsets / half) ** 2, 0.0)
    window = np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    weights: Array = np.sinc((FLAT + STOPPED) * offsets / period) * window
    return weights / weights.sum(axis=1, keepdims=True)  # so that a constant passes exactly

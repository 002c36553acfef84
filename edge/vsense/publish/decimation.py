"""Lowering the rate on the wire without aliasing."""

from collections.abc import Sequence
from math import isnan, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense.support.missing import forward_filled
from vsense.wire.packing import Rows

HALF_SPAN = 13  # of the filter, in output periods; this is also its delay
_KAISER_BETA = 8.1


def lowpass(factor: int) -> Array:
    """A linear-phase filter that is flat to 0.4 of the output rate and 80 dB down from 0.6.

    Whatever folds over therefore lands above the flat band.
    """
    offsets = np.arange(-HALF_SPAN * factor, HALF_SPAN * factor + 1)
    taps: Array = np.sinc(offsets / factor) * np.kaiser(len(offsets), _KAISER_BETA)
    return taps / taps.sum()


class Decimator:
    """Filters consecutive samples, and keeps those whose `seq` is a multiple of `factor`.

    An output has the `t` and `seq` of the middle of the filter's span, and every flag within it.
    Its error scale is their RMS, weighted as the filter weights independent errors. There is no
    output until the span is full.
    """

    def __init__(self, factor: int, estimates: int, sensors: int) -> None:
        self._factor, self._estimates = factor, estimates
        taps = lowpass(factor)
        self._span = span = len(taps)
        self._taps = np.tile(taps, 2)  # any rotation of the taps is a slice of this
        self._weights = self._taps**2 / (taps @ taps)
        self._scales = np.zeros(span)  # what the square of each exceeds 1 by
        self._rows = np.zeros((span, estimates + sensors))
        self._times = np.zeros(span)
        self._flags = np.zeros(span, dtype=np.uint32)
        self._held: Sequence[float] = [0.0] * sensors
        self._count = 0

    def reset(self) -> None:
        self._count = 0

    def push(
        self,
        t: float,
        seq: int,
        flags: int,
        values: list[float],
        readings: Sequence[float],
        error_scale: float = 1.0,
    ) -> tuple[float, int, int, list[float], list[float], float] | None:
        if isnan(sum(readings)):  # one missed reading must not blank the whole span
            readings = [a if isnan(b) else b for a, b in zip(self._held, readings, strict=True)]
        self._held = readings
        span, slot = self._span, self._count % self._span
        self._rows[slot] = [*values, *readings]
        self._times[slot] = t
        self._flags[slot] = flags
        self._scales[slot] = error_scale * error_scale - 1
        self._count += 1
        if seq % self._factor or self._count < span:
            return None
        rotation = slice(span - 1 - slot, 2 * span - 1 - slot)
        row = self._taps[rotation].dot(self._rows).tolist()
        return (
            float(self._times[slot - span // 2]),
            seq - span // 2,
            int(np.bitwise_or.reduce(self._flags)),
            row[: self._estimates],
            row[self._estimates :],
            sqrt(1 + self._weights[rotation].dot(self._scales)),
        )

    def push_rows(self, rows: Rows) -> Rows:
        """`push` for one or more rows at once. The result may have none."""
        span = self._span
        new = np.hstack([rows.values, self._hold(rows.readings)])
        before = min(self._count, span - 1)
        table, times, flags, scales = (
            self._exchange(ring, added, before)
            for ring, added in (
                (self._rows, new),
                (self._times, rows.t),
                (self._flags, rows.flags),
                (self._scales, rows.error_scale**2 - 1),
            )
        )
        self._count += len(new)
        ends = before + np.flatnonzero(rows.seq % self._factor == 0)
        ends = ends[ends >= span - 1]
        spans = ends[:, None] + np.arange(1 - span, 1)
        filtered = self._taps[:span] @ table[spans]
        return Rows(
            times[ends - span // 2],
            rows.seq[ends - before] - span // 2,
            np.bitwise_or.reduce(flags[spans], axis=1),
            filtered[:, : self._estimates],
            filtered[:, self._estimates :],
            np.sqrt(1 + scales[spans] @ self._weights[:span]),
        )

    def _hold(self, readings: Array) -> Array:
        """Each missed reading counts as the one before."""
        if (missed := np.isnan(readings)).any():
            readings = forward_filled(readings, missed, self._held)
        self._held = readings[-1].tolist()
        return readings

    def _exchange(self, ring: NDArray[Any], added: NDArray[Any], before: int) -> NDArray[Any]:
        """Store `added` in the ring, and return it with the rows `before` it, oldest first."""
        slots = np.arange(self._count - before, self._count + len(added)) % self._span
        joined = np.concatenate([ring[slots[:before]], added])
        ring[slots[-self._span :]] = joined[-self._span :]
        return joined

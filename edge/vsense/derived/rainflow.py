"""Rainflow counting by ASTM E1049, section 5.4.4, on blocks of any size.

The standard walks through the reversals with a stack. A range that is smaller than the one before
it, and no larger than the one after, is a cycle, and its two reversals go. Such ranges never touch
and the order of their removal does not matter, so one pass of array operations takes them all.

Inside, valleys are negated. A range is then the sum of two neighbouring *heights*, and it is no
larger than the next range if height[i] <= height[i + 2], which no rounding can upset.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vsense.derived.stretches import stretches
from vsense.model import Array

_CHUNK = 2**16  # samples searched for reversals at a time, which then stay in the cache
_PASS_OVERHEAD = 25  # the cost of a pass, in reversals that the stack handles in that time
_PASS_SPEEDUP = 100  # and how many times faster than the stack it gets through each reversal


class Cycles(NamedTuple):
    """The range and mean of each cycle, and its count: 1, or 0.5 for a half cycle."""

    ranges: Array
    means: Array
    counts: Array

    @staticmethod
    def join(parts: Sequence["Cycles"]) -> "Cycles":
        if len(parts) == 1:
            return parts[0]
        return Cycles(*map(np.concatenate, zip(_NONE, *parts, strict=True)))


_NONE = Cycles(np.empty(0), np.empty(0), np.empty(0))


class Rainflow:
    """Holds only the reversals whose ranges are still open. It can begin from such `reversals`."""

    def __init__(self, reversals: ArrayLike = ()) -> None:
        self._open = np.array(reversals, dtype=float)

    @property
    def open_reversals(self) -> Array:
        """All that is needed to carry the count on."""
        return self._open

    def bridge(self, values: Array) -> Cycles:
        """The cycles that these samples close, when ranges reach across each NaN.

        Leaving samples out can only lose cycles or shrink them, whereas ending the history at
        each gap would cut every slower cycle into pieces that do almost no damage.
        """
        return self.add(values[np.isfinite(values)])

    def add(self, values: ArrayLike) -> Cycles:
        """The cycles that these samples close. A NaN is a gap, which no range reaches across."""
        series, parts, end = np.asarray(values, dtype=float), [], 0
        for start, stop in stretches(np.isfinite(series)):
            if start:
                parts.append(self.finish())
            parts.append(self._count(series[start:stop]))
            end = stop
        if end < len(series):
            parts.append(self.finish())
        return Cycles.join(parts)

    def residue(self) -> Cycles:
        """The open ranges, as half cycles."""
        return _between(self._open[:-1], self._open[1:], 0.5)

    def finish(self) -> Cycles:
        """The residue. What is added next starts a new history."""
        residue, self._open = self.residue(), np.empty(0)
        return residue

    def _count(self, samples: Array) -> Cycles:
        chunks = (samples[start : start + _CHUNK] for start in range(0, len(samples), _CHUNK))
        points = reversals(np.concatenate([self._open, *map(reversals, chunks)]))
        valleys = slice(int(len(points) > 1 and points[0] > points[1]), None, 2)
        points[valleys] *= -1
        points, peak, valley = _close_cycles(points, valleys.start)
        # Ranges that grow from the start of the history can never close: they are half cycles.
        growing = _leading(points[:-2] <= points[2:])
        points[valleys] *= -1
        self._open = points[growing:].copy()
        halves = _between(points[:growing], points[1 : growing + 1], 0.5)
        return Cycles.join([_between(peak, -valley, 1.0), halves])


def count_cycles(values: ArrayLike) -> Cycles:
    """Every cycle of a whole history, with the residue as half cycles.

    `values` are one history of shape (samples,) in any unit, which the ranges and means keep.
    NaN marks a gap.
    """
    counter = Rainflow()
    return Cycles.join([counter.add(values), counter.finish()])


def reversals(series: Array) -> Array:
    """The peaks and valleys of a series, with its first and last values."""
    if (level := series[1:] == series[:-1]).any():
        series = series.compress(np.concatenate([[True], ~level]))
    rising = series[1:] > series[:-1]
    turning = np.ones(len(series), bool)
    np.not_equal(rising[1:], rising[:-1], out=turning[1:-1])
    return series.compress(turning)


def _close_cycles(heights: Array, first_valley: int) -> tuple[Array, Array, Array]:
    """The heights that remain, then those of each closed cycle's peak and valley."""
    peaks, valleys = [np.empty(0)], [np.empty(0)]
    while len(heights) > 3:
        grows = heights[:-2] <= heights[2:]
        closed = (grows[1:] > grows[:-1]).nonzero()[0] + 1
        if not len(closed):
            break
        worth_a_pass = (_PASS_OVERHEAD + len(heights) / _PASS_SPEEDUP) / 2
        if len(closed) < worth_a_pass < len(heights) / 4:
            closed = _with_decays(heights, grows, closed)
        if len(closed) < worth_a_pass:  # so that no history takes quadratic time
            heights, peak, valley = _close_by_stack(heights, closed[0] + 2, first_valley)
            peaks.append(peak)
            valleys.append(valley)
            break
        starts_at_valley = (closed ^ (first_valley ^ 1)) & 1
        peaks.append(heights.take(closed + starts_at_valley))
        valleys.append(heights[1:].take(closed - starts_at_valley))
        kept = np.ones(len(heights), bool)
        kept[closed] = kept[1:][closed] = False
        heights = heights.compress(kept)
    return heights, np.concatenate(peaks), np.concatenate(valleys)


def _with_decays(heights: Array, grows: Any, closed: Any) -> Any:
    """The reversal that closes a cycle also closes those of the decay before it that it spans."""
    decay_starts = (np.diff(grows, prepend=True) & ~grows).nonzero()[0][: len(closed)]
    counts = (closed - decay_starts + 1) // 2
    last = closed.repeat(counts)
    pairs = last - 2 * (counts.cumsum().repeat(counts) - 1 - np.arange(len(last)))
    return pairs.compress(heights.take(pairs) <= heights[2:].take(last))


def _close_by_stack(heights: Array, settled: int, first_valley: int) -> tuple[Array, Array, Array]:
    """The same, one reversal at a time. The first `settled` hold no cycle."""
    stack, peaks, valleys = heights[:settled].tolist(), list[float](), list[float]()
    for height in heights[settled:].tolist():
        while len(stack) > 2 and stack[-2] <= height and stack[-1] < stack[-3]:
            ends_at_peak = len(stack) % 2 == first_valley
            (peaks if ends_at_peak else valleys).append(stack.pop())
            (valleys if ends_at_peak else peaks).append(stack.pop())
        stack.append(height)
    return np.array(stack), np.array(peaks), np.array(valleys)


def _leading(condition: Any) -> int:
    return len(condition) if condition.all() else int(condition.argmin())


def _between(one: Array, other: Array, count: float) -> Cycles:
    return Cycles(np.abs(one - other), (one + other) / 2, np.full(len(one), count))

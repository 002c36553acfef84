"""Signals at instants other than their own: for uneven times, and for channels on other clocks."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense_offline.signals.source import BLOCK_ROWS
from vsense_offline.signals.timeline import SampleBlock

MARGIN = 24  # samples; a spline has forgotten its end by then
WIDEST = 2.5  # usual intervals; a wider one is a gap
CLOSEST = 0.05  # usual intervals; a closer sample would only make the spline swing
DEGREES = (3, 5, 7)
ENDS = 6  # samples; there the highest degree swings, whatever the others do
SLOWEST = 0.75  # ratio of one change to the last; nearer 1, their sum says nothing


class Interpolant:
    """A spline through blocks of samples, which it reads as they are needed."""

    def __init__(self, blocks: Iterator[SampleBlock], step: float) -> None:
        self._blocks, self._step = (block for block in blocks if len(block.time)), step
        self._held = next(self._blocks)
        self._squares = np.zeros((2, self._held.values.shape[1]))  # of the error and the signal

    @property
    def errors(self) -> Array:
        """Roughly how far out each channel has been so far, as a share of its RMS."""
        error, signal = self._squares
        shares: Array = np.sqrt(np.divide(error, signal, np.zeros_like(error), where=signal > 0))
        return shares

    def next_time(self, time: float) -> float | None:
        """Of the first sample from `time` on."""
        self._reach(time, time)
        later = self._held.time[self._held.time >= time - 1e-3 * self._step]
        return float(later[0]) if len(later) else None

    def last_time(self, start: float, stop: float) -> float:
        """Of the last sample up to `stop`, or -inf. Those well before `start` are forgotten."""
        self._reach(start, stop)
        return float(self._held.time[self._held.time <= stop].max(initial=-np.inf))

    def at(self, times: Array) -> tuple[SampleBlock, NDArray[np.bool_]]:
        """The signals at rising `times`, and which of these lie between samples, not in a gap."""
        self._reach(times[0], times[-1])
        held = self._held.cut(0, int(np.searchsorted(self._held.time, times[-1])) + MARGIN)
        kept = np.diff(held.time, prepend=-np.inf) > CLOSEST * self._step
        known, samples, marks = held.time[kept], held.values[kept], held.flags[kept]
        near = 1e-3 * self._step
        before = np.searchsorted(known, times + near, "right") - 1
        after = np.searchsorted(known, times - near)
        inside = (before >= 0) & (after < len(known))
        before, after = before.clip(0), after.clip(max=len(known) - 1)
        inside &= known[after] - known[before] <= WIDEST * self._step
        values = np.full((len(times), samples.shape[1]), np.nan)
        for column, signal in enumerate(samples.T):
            good = ~np.isnan(signal)
            rows = inside & good[before] & good[after]
            if not rows.any():
                continue
            places, wanted = ((t - known[0]) / self._step for t in (known[good], times[rows]))
            level = signal[good][0]  # without it, a constant's round-off would count as error
            found, error = _best_spline(places, signal[good] - level, wanted)
            values[rows, column] = level + found
            self._squares[:, column] += error, len(found) * found.var()
        return SampleBlock(times, values, marks[before] | marks[after]), inside

    def _reach(self, first: float, last: float) -> None:
        while True:
            passed = int(np.searchsorted(self._held.time, first))
            self._held = self._held.cut(max(0, passed - MARGIN))
            ahead = self._held.time[-MARGIN:][0] > last
            if ahead or (block := next(self._blocks, None)) is None:
                return
            self._held = SampleBlock.join([self._held, block])


def _best_spline(places: Array, signal: Array, wanted: Array) -> tuple[Array, float]:
    """The values and their summed squared error, judged by what higher degrees would change.

    A quintic follows a fast signal far better than a cubic, and the changes that remain shrink
    geometrically. Where they grow instead, very uneven samples are magnifying the noise.
    """
    cubic, quintic, _ = splines = [_splined(places, signal, wanted, k) for k in DEGREES]
    ends = min(ENDS, len(wanted) // 4)
    first, second = np.linalg.norm(np.diff(splines, axis=0)[:, ends : len(wanted) - ends], axis=1)
    if second >= first:
        return cubic, float(first**2)
    return quintic, float(second / (1 - min(second / first, SLOWEST))) ** 2


def _splined(places: Array, signal: Array, wanted: Array, degree: int) -> Array:
    """Each stretch between gaps has its own spline. No wanted place lies in a gap."""
    from scipy.interpolate import make_interp_spline  # loads slowly

    starts = np.flatnonzero(np.diff(places) > WIDEST) + 1
    parts = []
    for x, y, at in zip(
        np.split(places, starts),
        np.split(signal, starts),
        np.split(wanted, np.searchsorted(wanted, places[starts] - 1)),
        strict=True,
    ):
        if len(at):
            possible = max(k for k in (0, 1, 2, *DEGREES) if k < len(x))
            parts.append(make_interp_spline(x, y, min(degree, possible))(at))
    return np.concatenate(parts)


def regridded(signals: Interpolant, rate: float) -> Iterator[tuple[Array, SampleBlock]]:
    """Samples at `rate`, with their numbers. Gaps have none."""
    start = time = signals.next_time(-np.inf)
    number = 0.0
    while start is not None and time is not None:
        numbers = max(number, np.floor((time - start) * rate) - 2) + np.arange(BLOCK_ROWS)
        block, inside = signals.at(start + numbers / rate)
        if inside.any():
            kept = SampleBlock(block.time[inside], block.values[inside], block.flags[inside])
            yield numbers[inside].astype(float), kept
        number = numbers[-1] + 1
        time = signals.next_time(max(start + number / rate, np.nextafter(time, np.inf)))


def roughness(times: Array, values: Array) -> float:
    """How badly each sample follows from its four neighbours, over what even spacing gives.

    Well below 1, the times are the true instants; well above, they are noise on an even clock.
    """
    times, values = times[:2000] - times[0], values[:2000]
    if len(times) < 30:
        return 1.0
    with np.errstate(all="ignore"):
        ratios = _misfit(times, values) / _misfit(np.arange(len(times), dtype=float), values)
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.exp(np.log(ratios).mean())) if len(ratios) else 1.0


def _misfit(times: Array, values: Array) -> Array:
    """The fourth divided difference, scaled to pass white noise unchanged."""
    shifted = [slice(k, len(times) - 4 + k) for k in range(5)]
    weights = np.array(
        [1 / np.prod([times[a] - times[b] for b in shifted if b != a], axis=0) for a in shifted]
    )
    weights /= np.linalg.norm(weights, axis=0)
    errors = np.abs(sum(w[:, None] * values[a] for w, a in zip(weights, shifted, strict=True)))
    misfit: Array = np.median(np.nan_to_num(errors), axis=0)
    return misfit

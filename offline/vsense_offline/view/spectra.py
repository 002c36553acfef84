"""A window's spectrum and spectrogram, at a cost that does not grow with its length."""

from math import ceil
from typing import Any

import numpy as np
from scipy.signal import find_peaks, get_window, periodogram

from vsense.model import Array
from vsense_offline.numerics.decimate import peak_indices
from vsense_offline.view.run import Run
from vsense_offline.view.scene import pack

SEGMENTS = 4  # a spectrum spans at least this many, and those between them
WHOLE_BINS = 256  # those above crowd together on a logarithmic axis, and are thinned
MOST_SAMPLES = 2**20  # in the segments of one picture; a longer window has them spaced apart
PICTURE = 128, 256  # a spectrogram's frequencies, and at most its instants
PICTURE_SEGMENTS = 16  # that it spans at least
MOST_PEAKS = 30
# A peak stands this many times above the dips beside it, and half as many above the median of the
# octave on each side. In a mean of seven segments, a line of a flat spectrum seldom does either.
PROMINENCE = 4.0
_SHORTEST = 16  # rows in a segment


class Spectra:
    """Of the `count` rows before the row `end`, and of more if those are too few to resolve."""

    def __init__(self, run: Run, end: int, count: int) -> None:
        self._run, self._history, self._end, self._count = run, run.history, end, count
        self._rate, self._scale = run.meta.rate, run.scale()
        self._oldest = max(run.history.first, run.history.end - run.history.capacity)

    def spectrum(self, channel: int) -> dict[str, Any]:
        """The amplitude spectral density of a channel and of its true value, by Welch's method.

        Segments with a gap are left out, and so are flagged ones unless there are no others.
        Where none is whole, as just after a start, shorter ones are tried.
        """
        size = self._scale.segment
        while True:
            start, stop = self._span(SEGMENTS * size)
            hop = max(size // 2, ceil((stop - start) * size / MOST_SAMPLES))
            rows = np.arange(stop - size, start - 1, -hop)[:, None] + np.arange(size)
            whole = np.isfinite(self._history.values(channel, rows)).all(axis=1)
            if whole.any() or size <= _SHORTEST:
                break
            size //= 2
        good = whole & ~self._history.flags(rows).any(axis=1)
        rows = rows[good if good.any() else whole]
        return self._scale.describe() | {
            "estimate": self._line(self._history.values(channel, rows)),
            "truth": self._line(self._run.truth(channel, rows)),
            "resolution": self._rate / size,
            "coverage": min(1, size / hop),
            "flagged": bool(whole.any() and not good.any()),
        }

    def spectrogram(self, channel: int) -> dict[str, Any] | None:
        """Densities in rows of logarithmically spaced frequencies. Times are from `end`."""
        size = self._scale.segment // 2
        while size > _SHORTEST and 4 * size > self._history.end - self._oldest:
            size //= 2
        start, stop = self._span(PICTURE_SEGMENTS * size)
        width = max(ceil((stop - start) / PICTURE[1]), size // 16)
        edges = np.arange(start // width, -(-stop // width) + 1) * width  # they stay as it scrolls
        if stop - start < size:
            return None
        count = min(ceil(2 * width / size), max(1, MOST_SAMPLES // size // PICTURE[1]))
        middles = edges[:-1, None] + (np.arange(count) + 0.5) * width / count
        starts = np.clip(middles.astype(int) - size // 2, self._oldest, self._history.end - size)
        hz, power = self._powers(self._history.values(channel, starts[..., None] + np.arange(size)))
        with np.errstate(invalid="ignore"):
            mean = np.nansum(power, axis=1) / np.isfinite(power).sum(axis=1)
        low, high = self._scale.axis
        low = min(max(low, hz[0]), high / 2)
        return {
            "times": ((edges[[0, -1]] - (self._end - 1)) / self._rate).tolist(),
            "axis": (low, high),
            "shape": (PICTURE[0], len(mean)),
            "density": pack(np.sqrt(_by_ratio(hz, mean, low, high)).T),
            "resolution": self._rate / size,
            "coverage": min(1, count * size / width),
        }

    def _span(self, least: int) -> tuple[int, int]:
        """The window, widened evenly to `least` rows as far as there are rows."""
        extra = max(0, least - self._count)
        stop = max(self._end + extra // 2, self._oldest + self._count + extra)
        stop = min(stop, self._history.end)
        return max(stop - self._count - extra, self._oldest), stop

    def _powers(self, segments: Array) -> tuple[Array, Array]:
        # The plain mean of a segment holds some of its vibration, and would show in the first bin.
        taper = get_window("hann", segments.shape[-1])
        level = segments - np.average(segments, axis=-1, weights=taper, keepdims=True)
        hz, power = periodogram(level, self._rate, taper, detrend=False)
        return hz[1:-1], power[..., 1:-1]

    def _line(self, segments: Array) -> dict[str, Any] | None:
        if not len(whole := segments[np.isfinite(segments).all(axis=1)]):
            return None
        hz, power = self._powers(whole)
        shown = max(2, np.searchsorted(hz, self._scale.axis[1]) + 1)
        hz, density = hz[:shown], np.sqrt(power.mean(axis=0))[:shown]
        crowded = WHOLE_BINS + peak_indices(density[WHOLE_BINS:], WHOLE_BINS)
        kept = np.concatenate([np.arange(len(hz))[:WHOLE_BINS], crowded])
        return {"x": pack(hz[kept]), "y": pack(density[kept]), "peaks": _peaks(hz, density)}


def _peaks(hz: Array, density: Array) -> list[tuple[float, float]]:
    """The frequency and density of each clear peak, the highest first.

    A parabola through the logarithms of three lines places a tone to a fiftieth of their spacing.
    """
    level = np.log(np.maximum(density, np.finfo(float).tiny))
    found, _ = find_peaks(level, prominence=np.log(PROMINENCE))
    found = found[np.argsort(-level[found])[:MOST_PEAKS]]
    beside = [max(np.median(level[i // 2 : i]), np.median(level[i + 1 : 2 * i + 2])) for i in found]
    found = found[level[found] - beside > np.log(PROMINENCE / 2)]
    before, top, after = level[found + np.array([[-1], [0], [1]])]
    offsets = (after - before) / (2 * np.maximum(2 * top - before - after, np.finfo(float).eps))
    return list(zip((hz[found] + offsets * hz[0]).tolist(), density[found].tolist(), strict=True))


def _by_ratio(hz: Array, power: Array, low: float, high: float) -> Array:
    """On a logarithmic axis: the greatest of the lines in each step, so that no tone is lost."""
    edges = np.geomspace(low, high, PICTURE[0] + 1)
    nearest = np.rint(edges / hz[0] - 1).clip(0, len(hz) - 1).astype(int)
    return np.maximum.reduceat(power, nearest, axis=1)[:, :-1]

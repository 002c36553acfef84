"""The cross-spectra of one record: line by line, and averaged over cells of adjacent lines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal.windows import tukey

from vsense.model import Array
from vsense_offline.updating.terms import ComplexArray

TAPER = 0.3  # the share of the record that fades in or out
FIRST_LINE = 3  # those below hold the offset and the drift
CELL_WIDTH = 0.015  # of the frequency, far from a resonance
CELLS_PER_WIDTH = 4  # near one, in each half-width of the peak or distance from it
TONE_HEIGHT = 25.0  # over the median of the lines around; noise gets there once in 3e7 lines
SURROUNDING_LINES, SURROUNDING_WIDTH = 25, 0.025


@dataclass(frozen=True, eq=False)
class SpectralCells:
    """One-sided cross-spectral densities, each the mean of `counts` independent estimates."""

    hz: Array
    counts: Array
    density: ComplexArray  # (cells, sensors, sensors)

    def __getitem__(self, chosen: NDArray[np.bool_] | slice) -> "SpectralCells":
        return SpectralCells(self.hz[chosen], self.counts[chosen], self.density[chosen])

    @property
    def power(self) -> Array:
        return np.asarray(np.einsum("cii->ci", self.density).real)


@dataclass(frozen=True, eq=False)
class Periodogram:
    """The squared size of a line is the one-sided spectral density."""

    hz: Array
    lines: ComplexArray  # (frequencies, sensors)
    independent: float  # the share of an independent estimate that a line is worth

    @classmethod
    def of(cls, values: Array, rate: float, top: float) -> "Periodogram":
        window = tukey(len(values), TAPER)
        tapered = window[:, None] * (values - values.mean(axis=0))
        trend = window[:, None] * np.vander(np.linspace(-1, 1, len(values)), 2)
        lines = np.fft.rfft(tapered - trend @ np.linalg.lstsq(trend, tapered, None)[0], axis=0)
        lines *= np.sqrt(2 / (rate * window @ window))
        hz = np.fft.rfftfreq(len(values), 1 / rate).astype(float)
        kept = slice(FIRST_LINE, np.searchsorted(hz, top))
        return cls(hz[kept], lines[kept], float(np.mean(window**2) ** 2 / np.mean(window**4)))

    @property
    def step(self) -> float:
        return float(self.hz[1] - self.hz[0])

    def cells(self, used: NDArray[np.bool_], peaks: Array, half_widths: Array) -> SpectralCells:
        """Cells are narrow enough for the spectrum to be level across each."""
        widths = CELL_WIDTH * self.hz
        for peak, half_width in zip(peaks, half_widths, strict=True):
            widths = np.minimum(widths, np.hypot(self.hz - peak, half_width) / CELLS_PER_WIDTH)
        numbers = np.floor(np.cumsum(np.minimum(self.step / widths, 1))) + np.cumsum(~used)
        starts = np.flatnonzero(np.diff(numbers[used], prepend=-1))
        counts = np.diff(starts, append=np.count_nonzero(used))
        density = [part.T @ part.conj() for part in np.split(self.lines[used], starts[1:])]
        hz = np.add.reduceat(self.hz[used], starts) / counts
        return SpectralCells(hz, self.independent * counts, density / counts[:, None, None])

    def spikes(self) -> list[slice]:
        """Runs of lines far above their surroundings, with the lines that they leak into."""
        power = np.abs(self.lines) ** 2
        level, start = np.empty_like(power), 0
        while start < len(power):  # an octave at a time
            size = max(SURROUNDING_LINES, int(SURROUNDING_WIDTH * start) | 1)
            first, stop = max(0, start - size), max(2 * start, 1000)
            around = surroundings(power[first : stop + size], size)
            level[start:stop], start = around[start - first : stop - first], stop
        height = (power / level).max(axis=1)
        height[: SURROUNDING_LINES // 2] = 0  # too few cycles to call steady
        marked = np.zeros(len(height), dtype=bool)
        for line in np.flatnonzero(height > TONE_HEIGHT):
            reach = _leakage_reach(height[line])
            ends = np.clip([line - 2 * reach, line + 2 * reach], 0, len(level) - 1)
            beyond = (power[line] / level[ends].max(axis=0)).max()  # its own leakage is no floor
            reach = max(reach, _leakage_reach(beyond))
            marked[max(0, line - reach) : line + reach + 1] = True
        return runs(marked)


def _leakage_reach(height: float) -> int:
    """The taper's side lobes fall as 1 / (π TAPER² k³), k lines away."""
    return 2 + int(np.cbrt(np.sqrt(height) / (np.pi * TAPER**2)))


def surroundings(power: Array, size: int) -> Array:
    """The higher of the medians to the left and to the right, so that an edge is no spike."""
    padded = np.pad(power, ((size, size), (0, 0)), mode="reflect")
    level = np.column_stack([median_filter(column, size) for column in padded.T])
    left, right = (level[start : start + len(power)] for start in (size // 2, size + size // 2))
    return np.asarray(np.maximum(left, right).clip(np.finfo(float).tiny))


def runs(marked: NDArray[np.bool_]) -> list[slice]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]

"""Cross-spectral densities, averaged over adjacent lines of the periodograms of whole records.

This is Daniell's estimator (Priestley, Spectral Analysis and Time Series, 1981, section 6.2).
Unlike averaging over segments, it lets the resolution vary with frequency, and it treats hits,
sweeps and periodic signals alike. Every density is one-sided, in units² per Hz.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft, rfftfreq

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices, Mask


@dataclass(frozen=True, eq=False)
class SpectralCells:
    """Mean densities over cells of frequency."""

    hz: Array  # the middle of each cell
    widths: Array  # Hz
    counts: Array  # how many independent estimates each mean is worth
    density: Complex  # (cells, channels, channels)

    def __getitem__(self, chosen: Mask | slice) -> "SpectralCells":
        parts = self.hz, self.widths, self.counts, self.density
        return SpectralCells(*(part[chosen] for part in parts))  # type: ignore[arg-type]

    @property
    def power(self) -> Array:
        """Each channel's own density: (cells, channels)."""
        return diagonals(self.density)

    def __call__(self, hz: Array) -> Array:
        """Each channel's own density, interpolated at `hz`: (frequencies, channels)."""
        logs = np.log(self.power.clip(1e-300))
        columns = [np.interp(hz, self.hz, column) for column in logs.T]
        return np.exp(np.reshape(columns, (len(columns), len(hz))).T)


@dataclass(frozen=True, eq=False)
class Periodogram:
    """The Fourier lines of one record. The squared size of a line estimates the density."""

    hz: Array
    lines: Complex  # (frequencies, channels)
    step: float  # Hz between lines
    independent: float  # the share of an independent estimate that a line is worth

    @classmethod
    def of(cls, values: Array, rate: float, taper: float = 0.0) -> "Periodogram":
        """`values` is (samples, channels) at `rate` Hz. The share `taper` fades in or out."""
        from scipy.signal.windows import tukey  # takes a second to import

        window = tukey(len(values), taper)
        lines = rfft(values * window[:, None], axis=0) * np.sqrt(2 / (rate * window @ window))
        independent = np.mean(window**2) ** 2 / np.mean(window**4)
        return cls(rfftfreq(len(values), 1 / rate), lines, rate / len(values), float(independent))

    def __getitem__(self, chosen: Mask | slice) -> "Periodogram":
        return Periodogram(self.hz[chosen], self.lines[chosen], self.step, self.independent)

    def cells(self, starts: Indices, stops: Indices | None = None) -> SpectralCells:
        """The means over the lines from each start up to its stop, by default the next start."""
        stops = np.append(starts[1:], len(self.hz)) if stops is None else stops
        parts = (self.lines[start:stop] for start, stop in zip(starts, stops, strict=True))
        counts = stops - starts
        density = np.array([part.T @ part.conj() for part in parts]) / counts[:, None, None]
        middles = (self.hz[starts] + self.hz[stops - 1]) / 2
        return SpectralCells(middles, self.step * counts, self.independent * counts, density)


def averaged(periodograms: Iterable[Periodogram], edges: Array) -> SpectralCells:
    """The mean over all the time of several records, in the cells between `edges` (Hz).

    The line at 0 Hz is left out. A record too short to have a line in a cell gives its nearest.
    """
    energy: Complex = np.zeros(1, complex)
    counts = np.zeros(1)
    seconds = 0.0
    for periodogram in periodograms:
        walls = np.searchsorted(periodogram.hz, edges).clip(1, len(periodogram.hz) - 1)
        cells = periodogram.cells(walls[:-1], np.maximum(walls[1:], walls[:-1] + 1))
        energy = energy + cells.density / periodogram.step
        counts = counts + cells.counts
        seconds += 1 / periodogram.step
    density = np.asarray(energy / seconds, complex)
    return SpectralCells((edges[1:] + edges[:-1]) / 2, np.diff(edges), counts, density)


def diagonals(densities: NDArray[np.inexact]) -> Array:
    """Each channel's own density, from a stack of cross-spectral matrices."""
    return np.asarray(np.einsum("...ii->...i", densities).real)

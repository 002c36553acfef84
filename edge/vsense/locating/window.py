"""The stretch of readings that one hit is judged on, and its spectrum.

A structure rings for longer than anyone wants to wait, and a spectrum of a record that is cut off
leaks. So the readings are multiplied by exp(-σt), as in hammer testing. That is no approximation:
Y(s) = H(s) F(s) holds at s = σ + iω as it does at iω. It also broadens every resonance by σ, which
makes the fit indifferent to small errors of frequency and damping.

Every length is a number of periods of the band's upper edge, so that none suits just one structure.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from vsense.model import Array
from vsense.publish.decimation import HALF_SPAN, lowpass

Complex = NDArray[np.complex128]

PERIODS = 128  # there are then as many lines, which resolve some forty modes
SAMPLES_A_PERIOD = 4  # more would cost their cube, and shorten the memory of the background
DECAY = 5.0  # σ times the window's length: under 1 % of an undamped response is cut off


@dataclass(frozen=True)
class HitWindow:
    rate: float  # of the samples, Hz
    band: tuple[float, float]  # Hz
    step: int = 1  # readings to each sample

    @classmethod
    def of(cls, sample_rate: float, band: Sequence[float]) -> Self:
        """Readings that are much faster than the band needs are decimated."""
        low, high = band
        step = max(int(sample_rate / (SAMPLES_A_PERIOD * high)), 1)
        return cls(sample_rate / step, (low, high), step)

    @property
    def margin(self) -> int:
        """The readings that `decimated` loses at each end."""
        return HALF_SPAN * self.step if self.step > 1 else 0

    def decimated(self, readings: Array) -> Array:
        """(samples, channels) at the window's rate, of (readings, channels) at the model's."""
        if self.step == 1:
            return readings
        taps = lowpass(self.step)
        if len(readings) < len(taps):
            return readings[:0]
        return sliding_window_view(readings, len(taps), axis=0)[:: self.step] @ taps

    @property
    def period(self) -> float:
        """Samples in one period of the band's upper edge."""
        return self.rate / self.band[1]

    @cached_property
    def length(self) -> int:
        """Samples; a multiple of 64, which transforms quickly."""
        return 64 * int(np.ceil(PERIODS * self.period / 64))

    @cached_property
    def taper(self) -> Array:
        return np.exp(-DECAY * np.arange(self.length) / self.length)

    @cached_property
    def lines(self) -> NDArray[np.intp]:
        """The numbers of the lines in the band."""
        return lines_in(self.band, self.length, self.rate)

    @property
    def complex_hz(self) -> Complex:
        """For each line, the frequency f at which s = 2πi f."""
        lines = self.lines.astype(complex) - 1j * DECAY / (2 * np.pi)
        return lines * (self.rate / self.length)

    def spectrum(self, samples: Array, stretch: float = 1.0) -> Complex:
        """(lines, channels), of up to `length` samples with a column for each channel.

        It is taken at `stretch` times each line's s.
        """
        steps = np.exp(-2j * np.pi * stretch * self.complex_hz / self.rate)
        return np.vander(steps, len(samples), increasing=True) @ samples


def lines_in(band: tuple[float, float], length: int, rate: float) -> NDArray[np.intp]:
    """The lines of a transform of `length` samples that lie in a band, and have a phase."""
    lines = np.arange(1, length // 2)
    hz = lines * rate / length
    return lines[(band[0] <= hz) & (hz <= band[1])]

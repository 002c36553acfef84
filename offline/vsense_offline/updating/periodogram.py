"""The periodogram of a structure at work: its steady tones, and cells that resolve its peaks."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal.windows import tukey

from vsense.model import Array
from vsense_offline.numerics.arrays import Mask
from vsense_offline.numerics.spectra import Periodogram, SpectralCells

TAPER = 0.3  # the share of the record that fades in or out
FIRST_LINE = 3  # those below hold the offset and the drift
CELL_WIDTH = 0.015  # of the frequency, far from a resonance
CELLS_PER_WIDTH = 4  # near one, in each half-width of the peak or distance from it
TONE_HEIGHT = 25.0  # over the median of the lines around; noise gets there once in 3e7 lines
SURROUNDING_LINES = 25
SURROUNDING_WIDTH = 0.025  # of the frequency, where that is more lines


def periodogram_of(values: Array, rate: float, top: float) -> Periodogram:
    """Of (samples, sensors) without their offsets and drift, up to `top` Hz."""
    time = np.linspace(-1, 1, len(values))
    slope, offset = np.polyfit(time, values, 1, w=tukey(len(values), TAPER))  # a tone has neither
    whole = Periodogram.of(values - offset - np.outer(time, slope), rate, TAPER)
    return whole[FIRST_LINE : int(np.searchsorted(whole.hz, top))]


def level_cells(whole: Periodogram, used: Mask, peaks: Array, half_widths: Array) -> SpectralCells:
    """Cells of the `used` lines, narrow enough for a spectrum with these peaks to be level."""
    widths = CELL_WIDTH * whole.hz
    for peak, half_width in zip(peaks, half_widths, strict=True):
        widths = np.minimum(widths, np.hypot(whole.hz - peak, half_width) / CELLS_PER_WIDTH)
    numbers = np.floor(np.cumsum(np.minimum(whole.step / widths, 1))) + np.cumsum(~used)
    return whole[used].cells(np.flatnonzero(np.diff(numbers[used], prepend=-1)))


def spikes(periodogram: Periodogram) -> Mask:
    """The lines far above their surroundings, with the lines that they leak into."""
    power = np.abs(periodogram.lines) ** 2
    level = np.empty_like(power)
    start = 0
    while start < len(power):  # an octave at a time
        size = max(SURROUNDING_LINES, int(SURROUNDING_WIDTH * start) | 1)
        first = max(0, start - size)
        stop = max(2 * start, 1000)
        around = surroundings(power[first : stop + size], size)
        level[start:stop] = around[start - first : stop - first]
        start = stop
    height = (power / level).max(axis=1)
    height[: SURROUNDING_LINES // 2] = 0  # too few cycles to call steady
    marked = np.zeros(len(height), dtype=bool)
    for line in np.flatnonzero(height > TONE_HEIGHT):
        reach = _leakage_reach(height[line])
        ends = np.clip([line - 2 * reach, line + 2 * reach], 0, len(level) - 1)
        beyond = (power[line] / level[ends].max(axis=0)).max()  # its own leakage is no floor
        reach = max(reach, _leakage_reach(beyond))
        marked[max(0, line - reach) : line + reach + 1] = True
    return marked


def _leakage_reach(height: float) -> int:
    """The taper's side lobes fall as 1 / (π TAPER² k³), k lines away."""
    return 2 + int(np.cbrt(np.sqrt(height) / (np.pi * TAPER**2)))


def surroundings(power: Array, size: int) -> Array:
    """The higher of the medians to the left and to the right, so that an edge is no spike."""
    padded = np.pad(power, ((size, size), (0, 0)), mode="reflect")
    level = np.column_stack([median_filter(column, size) for column in padded.T])
    left, right = (level[start : start + len(power)] for start in (size // 2, size + size // 2))
    return np.asarray(np.maximum(left, right).clip(np.finfo(float).tiny))

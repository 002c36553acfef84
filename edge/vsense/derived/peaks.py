"""The heights of peaks that fall between samples.

At four samples a cycle the samples can miss a peak by 29 %, and its damage by 65 %. So each peak
and valley is replaced by the extreme, near it, of the band-limited signal through the samples
(Whittaker-Shannon interpolation, with a Kaiser window). No reversal is added.

What is plainly not such a signal is left as it is: a list of turning points, a plateau, and the
samples next to a gap or to an end.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from vsense.model import Array

_HALF_SPAN = 8  # samples each side; with this window, it interpolates up to 0.38 of the rate
_KAISER_BETA = 6.5
_SHIFTS = np.arange(-10, 11) / 16  # samples; steps that miss 0.12 % at four samples a cycle
_REACH = _HALF_SPAN + 1  # the last of the span may be missing, and filled from its neighbours
_ZIGZAG = 5  # further reversals in as many samples: a tone does that only above 0.42 of the rate
_CHUNK = 2**14  # samples refined at a time, so that their windows stay in the cache


def _interpolator() -> Array:
    """A row of weights for each shift, and a column for each sample of the span."""
    distance = np.arange(-_HALF_SPAN, _HALF_SPAN + 1) - _SHIFTS[:, None]
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _REACH) ** 2))
    weights = np.sinc(distance) * window
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


_WEIGHTS = _interpolator()


class PeakRefiner:
    """Takes evenly spaced samples in blocks of any size, with NaN for a missing one."""

    def __init__(self) -> None:
        self._recent = np.full(_REACH, np.nan)  # those passed on last, then those that wait

    def add(self, values: Array) -> Array:
        """The samples whose neighbours have all come, with their peaks refined."""
        series = np.concatenate([self._recent, values])
        self._recent = series[max(len(series) - 2 * _REACH, 0) :].copy()
        starts = range(0, len(series) - 2 * _REACH, _CHUNK)
        parts = [_refined(series[start : start + _CHUNK + 2 * _REACH]) for start in starts]
        return np.concatenate([np.empty(0), *parts])

    @property
    def waiting(self) -> Array:
        """The latest samples, as they came."""
        return self._recent[_REACH:]


def refine_peaks(values: ArrayLike) -> Array:
    """A whole history of evenly spaced samples, with its peaks and valleys refined."""
    refiner = PeakRefiner()
    return np.concatenate([refiner.add(np.asarray(values, dtype=float)), refiner.waiting])


def _refined(series: Array) -> Array:
    """All but the `_REACH` samples at each end."""
    result = series.copy()
    filled = series[1:-1]
    if np.isnan(filled).any():
        filled = np.where(np.isnan(filled), (series[:-2] + series[2:]) / 2, filled)
    at, signs = _turning_points(filled)
    spans = sliding_window_view(filled, 2 * _HALF_SPAN + 1)[at - _HALF_SPAN]
    rises = (spans - filled[at, None]) * signs[:, None]
    gains = (_WEIGHTS @ rises.T).max(axis=0)  # NaN next to a gap
    result[at + 1] += signs * np.fmax(gains, 0)
    return result[_REACH:-_REACH]


def _turning_points(series: Array) -> tuple[NDArray[np.intp], Array]:
    """The index of each that can be refined, and its sign: 1 for a peak, -1 for a valley."""
    slopes = np.sign(np.diff(series))
    at = np.flatnonzero((slopes[:-1] != slopes[1:]) & (np.abs(slopes[:-1]) == 1)) + 1
    zigzag = np.zeros(len(at), bool)
    unbroken = at[_ZIGZAG:] - at[:-_ZIGZAG] == _ZIGZAG
    zigzag[_ZIGZAG:] |= unbroken
    zigzag[:-_ZIGZAG] |= unbroken
    at = at[~zigzag & (at >= _HALF_SPAN) & (at < len(series) - _HALF_SPAN)]
    signs = slopes[at - 1]
    # Two equal samples may straddle a peak. Three are a plateau.
    turns = np.where(slopes[at] == 0, slopes[at + 1], slopes[at]) == -signs
    return at[turns], signs[turns]

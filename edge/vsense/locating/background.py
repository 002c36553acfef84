"""What the sensors would have read without a hit.

Offsets, a machine's tones and the ringing of an earlier hit all go on through a hit, and all can be
predicted from the readings before it. Each sensor gets an autoregressive model by least squares,
which is exact for a sum of damped sinusoids. What it cannot predict is noise, or something new.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vsense.locating.window import HitWindow
from vsense.model import Array

ORDER = 64  # two poles for each of the thirty or so modes and tones that can matter
RIDGE = 1e-9  # of the readings' power. It keeps the equations regular where there is no noise
MEDIAN_SQUARE = 0.455  # of a Gaussian variable of unit variance
MOVED = 0.1  # of the range of the readings: a hit has arrived
RUNAWAY = 2.0  # times the largest reading: ringing and tones do not grow


@dataclass(frozen=True, eq=False)
class Background:
    """Σ terms[k] (y[n - k] - offsets) is the innovation. Each sensor has a column."""

    offsets: Array
    terms: Array

    @classmethod
    def of(cls, readings: Array) -> Self:
        """From several times ORDER readings."""
        offsets = readings.mean(axis=0)
        newest_first = sliding_window_view((readings - offsets).T, ORDER + 1, axis=1)[..., ::-1]
        lagged = np.ascontiguousarray(newest_first)
        products = lagged.transpose(0, 2, 1) @ lagged
        ridge = RIDGE * products.max(axis=(1, 2), keepdims=True)
        ridge[ridge == 0] = 1.0  # a sensor that did not change predicts nothing
        weights = np.linalg.solve(products[:, 1:, 1:] + ridge * np.eye(ORDER), products[:, 1:, :1])
        return cls(offsets, np.vstack([np.ones(len(offsets)), -weights[..., 0].T]))

    def innovations(self, readings: Array) -> Array:
        """For all but the first ORDER readings."""
        pairs = zip((readings - self.offsets).T, self.terms.T, strict=True)
        return np.column_stack([np.convolve(column, terms, "valid") for column, terms in pairs])

    def continued(self, readings: Array, count: int) -> Array:
        """The next `count` readings, if nothing new happened."""
        centred = readings - self.offsets
        weights = -self.terms[:0:-1]
        limits = RUNAWAY * abs(centred).max(axis=0)
        course = np.concatenate([centred[-ORDER:], np.zeros((count, len(limits)))])
        with np.errstate(over="ignore", invalid="ignore"):
            for row in range(count):
                course[row + ORDER] = np.einsum("ks,ks->s", weights, course[row : row + ORDER])
        bounded = abs(course).max(axis=0) <= limits
        return self.offsets + np.where(bounded, course[ORDER:], 0.0)


def resting_level(readings: Array) -> Array:
    """Each sensor's offset, in a record that starts just before a hit: (sensors,).

    The few readings before the hit give it, and so does the middle of the ringing. The first are
    noisy and may hold the start of the hit, and the second is upset by a slow mode. So each is
    weighted by the inverse of its own scatter.
    """
    moved = abs(readings - readings[0]) > MOVED * np.ptp(readings, axis=0)
    head = readings[: max(moved.any(axis=1).argmax() // 2, 2)]
    span = 2 * len(readings) // 3
    bell = np.hanning(span + 2)[1:-1]
    middles = np.array([bell @ readings[:span], bell @ readings[-span:]]) / bell.sum()
    head_scatter = head.var(axis=0) / len(head)
    share = head_scatter / (head_scatter + middles.var(axis=0) + np.finfo(float).tiny)
    return (1 - share) * head.mean(axis=0) + share * middles[1]


def without_background(window: HitWindow, before: Array, after: Array) -> tuple[Array, Array]:
    """What `after` adds to the course of `before`, and the variance of the lines of its spectrum.

    Readings are (samples, sensors), and variances are (lines, sensors).
    """
    background = Background.of(before)
    # From the median, since an earlier hit may lie among the readings.
    innovation = np.median(background.innovations(before) ** 2, axis=0) / MEDIAN_SQUARE
    gains = abs(window.spectrum(background.terms)) ** -2
    added = after - background.continued(before, len(after))
    return added, innovation * gains * np.sum(window.taper**2)

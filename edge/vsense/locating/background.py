"""What the sensors would have read without the hit.

Offsets, a machine's tones and the ringing of an earlier hit all go on through a hit, and all can be
predicted from the readings before it. Each sensor gets an autoregressive model by Burg's method,
which is always stable. What that model cannot predict is the noise that the fit must allow for.
"""

import numpy as np

from vsense.locating.window import HitWindow
from vsense.model import Array

ORDER = 64  # two poles for each of the thirty or so modes and tones that can matter
SAMPLES_PER_TERM = 4  # with fewer, the model fits the noise
MEDIAN_SQUARE = 0.455  # of a Gaussian variable of unit variance


def without_background(window: HitWindow, before: Array, after: Array) -> tuple[Array, Array]:
    """What `after` adds to the course of `before`, and the variance of the lines of its spectrum.

    Readings are (samples, sensors), and variances are (lines, sensors).
    """
    offsets = before.mean(axis=0)
    terms, variances = _burg(before - offsets, min(ORDER, len(before) // SAMPLES_PER_TERM))
    predicted = offsets + _continued(before - offsets, terms, len(after))
    gains = abs(window.spectrum(terms)) ** -2
    return after - predicted, variances * gains * np.sum(window.taper**2)


def _burg(samples: Array, order: int) -> tuple[Array, Array]:
    """For each column, the terms a of Σ a[k] y[n - k] = e[n], and the variance of e.

    The variance comes from the median, since an earlier hit may lie among the samples.
    """
    terms = np.eye(order + 1, 1).repeat(samples.shape[1], axis=1)
    forward = backward = samples
    for step in range(1, order + 1):
        forward = forward[1:]
        backward = backward[:-1]
        energy = np.sum(forward**2 + backward**2, axis=0).clip(np.finfo(float).tiny)
        reflection = -2 * np.sum(forward * backward, axis=0) / energy
        terms[: step + 1] += reflection * terms[step::-1]
        forward, backward = forward + reflection * backward, backward + reflection * forward
    return terms, np.median(forward**2, axis=0) / MEDIAN_SQUARE


def _continued(samples: Array, terms: Array, count: int) -> Array:
    order = len(terms) - 1
    weights = -terms[:0:-1]
    course = np.concatenate([samples[len(samples) - order :], np.zeros((count, terms.shape[1]))])
    for row in range(count):
        course[row + order] = np.sum(weights * course[row : row + order], axis=0)
    return course[order:]

"""The factor by which a row's errors exceed those that the model file states.

An innovation is a sample minus its prediction. Whitened by their designed covariance, the
innovations have a mean square of 1 while load and noise are as the rig states: this is the
normalised innovation squared of Bar-Shalom, Li and Kirubarajan, "Estimation with Applications
to Tracking and Navigation". An estimate is a weighted sum of innovations, and what it lacks is
a weighted sum of those still to come, so its error grows with them. The factor is the root of
their mean square over the samples that a row rests on most, and is at least 1.
"""

from array import array
from math import sqrt

import numpy as np

from vsense.estimation.gaps import prediction_factor
from vsense.model import Array, Model

FEWEST_AVERAGED = 32  # samples: the RMS of so many normal variables scatters by an eighth
# Beyond a factor of a million no digit of an estimate is left, and a running sum loses its own.
LARGEST_POWER = 1e12


def whitening(model: Model) -> Array:
    """(sensors, sensors): `innovations @ whitening` are uncorrelated, and each has variance 1.

    The columns are the principal axes of the innovations' correlation. All are zero for a model
    that states no prediction error, as `newmark` does.
    """
    sensors = len(model.sensors)
    if not min(model.prediction_std, default=0) > 0:
        return np.zeros((sensors, sensors))
    stds = np.array(model.prediction_std)[:, None]
    factor = prediction_factor(model) / stds
    correlation = factor @ factor.T
    # `prediction_std` may allow for more than the covariance does, such as a drifting stiffness.
    correlation += np.diag((1 - np.diag(correlation)).clip(1e-9))
    variances, axes = np.linalg.eigh(correlation)
    return np.asarray(axes / np.sqrt(variances) / stds)


def band_period(model: Model) -> int:
    """Samples in a period of the band's highest frequency. Without a band, as if it were wide."""
    return round(model.sample_rate / model.band[1]) if model.band else 2


class ErrorScale:
    """A moving mean of each sample's power: the mean square of its whitened innovations."""

    __slots__ = ("_next", "_powers", "_total", "length", "mean")

    def __init__(self, model: Model) -> None:
        self.length = model.lag + max(FEWEST_AVERAGED, band_period(model))
        self.reset()

    def reset(self) -> None:
        """As if the samples so far had been as designed."""
        self._powers = array("d", [1.0]) * self.length  # a ring, whose oldest is at `_next`
        self._next = 0
        self._total = float(self.length)
        self.mean = 1.0

    def add(self, power: float) -> float:
        """Take one sample's power, and return the factor."""
        if not power < LARGEST_POWER:
            power = LARGEST_POWER
        slot = self._next
        self._total += power - self._powers[slot]
        self._powers[slot] = power
        self._next = (slot + 1) % self.length
        if not self._next:
            self._total = sum(self._powers)  # so that round-off does not build up
        self.mean = mean = self._total / self.length
        return sqrt(mean) if mean > 1 else 1.0

    def extend(self, powers: Array) -> Array:
        """`add` for one or more samples at once."""
        ring = np.frombuffer(self._powers)
        newest = np.fmin(powers, LARGEST_POWER)
        joined = np.concatenate([ring[self._next :], ring[: self._next], newest])
        totals = (newest - joined[: len(newest)]).cumsum() + self._total
        ring[:] = joined[-self.length :]
        self._next = 0
        self._total = float(ring.sum())
        self.mean = self._total / self.length
        return np.sqrt(np.maximum(totals / self.length, 1.0))

"""The detectors that raise STUCK. Each is a function of one sensor that has been still a while.

Stillness alone is no fault: a structure at rest is still too, under a quiet sensor or an encoder,
or when friction holds it. Sizes are in the largest change that counts as none, which by default
is the sensor's stated noise.
"""

from typing import NamedTuple

import numpy as np

from vsense.model import Array

_LIFELESS = 0.04  # less scatter than a live sensor has, even with its noise overstated tenfold
_ROUND_OFF = 1e-4
_MOVING = 10  # a change in one period that is motion, and not noise
_SUDDEN = 16  # periods: a noisy structure takes longer to go from such motion to rest
_REVERSALS = 0.35  # of the periods: noise changes direction in two thirds, and motion seldom


class Stillness(NamedTuple):
    readings: Array  # the recent ones, oldest first
    periods: int  # how many of the last were still
    band: float  # the largest change that counts as none
    since_start: bool  # it has never moved
    jumped: bool  # the innovations jumped as it stopped

    @property
    def still(self) -> Array:
        return self.readings[-self.periods :]

    @property
    def dithers(self) -> bool:
        """As an ADC's noise does on a dead input."""
        changes = np.diff(self.readings[-self.periods - 1 :])
        reversals = changes[1:] * changes[:-1] < -((_ROUND_OFF * self.band) ** 2)
        return bool(reversals.mean() > _REVERSALS)


def has_stopped_suddenly(sensor: Stillness) -> bool:
    """It went from motion to stillness faster than a structure can."""
    away = np.flatnonzero(abs(sensor.readings - sensor.still.mean()) > 2 * sensor.band)
    arrival = abs(np.diff(sensor.readings[: away.max(initial=-1) + 2]))
    fast = arrival > _MOVING * sensor.band
    return bool(fast[-2:].any() or (sensor.dithers and (fast[-_SUDDEN:].any() or sensor.jumped)))


def has_lost_its_noise(sensor: Stillness) -> bool:
    """It is far quieter than stated, and is not an encoder that has come to rest."""
    if (sensor.still - sensor.readings[-1]).std() > _LIFELESS * sensor.band:
        return False
    return sensor.dithers or sensor.since_start or _is_held(sensor)


def _is_held(sensor: Stillness) -> bool:
    """Its noise stopped at once. An encoder has none, and moves in steps of one size."""
    changes = abs(np.diff(sensor.readings))
    moves = np.flatnonzero(changes > _ROUND_OFF * sensor.band)
    before = changes[: moves.max(initial=-1) + 1]
    if len(before) < _SUDDEN or np.median(before[-3:]) <= _LIFELESS * sensor.band:
        return False
    least = np.sort(changes[moves])[:2]
    return not (np.median(before[-_SUDDEN:]) == 0 or least[0] > 0.999 * least[-1])

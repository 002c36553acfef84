"""Damage-equivalent loads, as wind turbines are assessed by (IEC 61400-13).

The equivalent load is the range that, repeated N times, does the damage of the counted cycles on
an S-N curve of the single slope m: (sum of n * range**m / N) ** (1 / m). Each interval is counted
alone, with its residue as half cycles, and with no correction for the mean.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsense.derived.doubt import LARGEST_ERROR_SCALE, unbounding, usable_values
from vsense.derived.fatigue import CycleStream
from vsense.derived.intervals import by_interval
from vsense.derived.rainflow import Cycles
from vsense.errors import InputError
from vsense.model import Array

USUAL_INTERVAL = 600.0  # seconds
_STEEPEST = 20  # composites reach 14; a range to a higher power than this could overflow
_COMPLETE = 0.99  # of an interval, counted; so little loss moves the load by under 1 %


@dataclass(frozen=True)
class EquivalentRule:
    name: str
    channel: str
    slope: float
    cycles: float | None = None  # in each interval; by default one for each counted second
    interval: float = USUAL_INTERVAL

    def __post_init__(self) -> None:
        if not 1 <= self.slope <= _STEEPEST:
            raise InputError(f"the slope is from 1 to {_STEEPEST}, such as 4; got {self.slope:g}")
        if self.cycles is not None and not 0 < self.cycles < math.inf:
            raise InputError(f"the number of cycles must be above 0, got {self.cycles:g}")
        if not 0.1 <= self.interval < math.inf:
            raise InputError(f"the interval must be 0.1 s or more, got {self.interval:g}")


class _Interval:
    def __init__(self, number: float, start: float, slope: float) -> None:
        self.number = number
        self.start = self.last = start
        self.cycles = CycleStream()
        self.powers = 0.0  # the sum of n * range**slope
        self.counted = self.doubtful = self.flags = 0
        self.unsure = False  # whether a row had a large `error_scale`
        self._slope = slope

    def count(self, cycles: Cycles) -> None:
        self.powers += float(cycles.counts @ cycles.ranges**self._slope)


class EquivalentLoads:
    """Takes the rows of one channel at `rate` Hz, in blocks of any size and with any gaps."""

    def __init__(self, rule: EquivalentRule, rate: float, unit: str) -> None:
        self.rule = rule
        self.rate = rate
        self.decimated = False  # below the band of the load, so that no interval is complete
        self._unit = unit
        self._open: _Interval | None = None

    def add(self, t: Array, values: Array, flags: Any, scale: Any = 1.0) -> list[dict[str, Any]]:
        """A message for each interval that has ended before the last of these rows.

        `scale` is the `error_scale` of each row, or one for all.
        """
        scales = np.broadcast_to(scale, t.shape)
        ended = []
        for number, rows in by_interval(t, self.rate, self.rule.interval):
            if self._open and (self._open.number != number or t[rows][0] <= self._open.last):
                ended += self.finish()
            self._open = self._open or _Interval(number, float(t[rows][0]), self.rule.slope)
            self._take(self._open, t[rows], usable_values(values[rows], flags[rows]), flags[rows])
            self._open.unsure |= bool((scales[rows] > LARGEST_ERROR_SCALE).any())
        return ended

    def finish(self) -> list[dict[str, Any]]:
        """The message for the interval that is under way, if there is one."""
        interval, self._open = self._open, None
        if not interval:
            return []
        rule = self.rule
        interval.count(interval.cycles.ending()[0])
        seconds = interval.counted / self.rate
        cycles = rule.cycles or seconds
        unbounded = unbounding(interval.flags) or interval.unsure or self.decimated
        message = {
            "t": interval.start,
            "name": rule.name,
            "channel": rule.channel,
            "unit": self._unit,
            "load": (interval.powers / cycles) ** (1 / rule.slope) if seconds else None,
            "slope": rule.slope,
            "cycles": cycles,
            "duration": interval.last - interval.start + 1 / self.rate,
            "counted_seconds": seconds,
            "doubtful_seconds": interval.doubtful / self.rate,
            "flags": interval.flags,
            "complete": seconds >= _COMPLETE * rule.interval and not unbounded,
        }
        return [message]

    def _take(self, interval: _Interval, t: Array, values: Array, flags: Any) -> None:
        if t[0] - interval.last > 1.5 / self.rate:
            interval.count(interval.cycles.gap())
        interval.count(interval.cycles.add(values))
        seen = np.isfinite(values)
        interval.last = float(t[-1])
        interval.counted += int(seen.sum())
        interval.doubtful += int(np.count_nonzero(flags[seen]))
        interval.flags |= int(np.bitwise_or.reduce(flags))

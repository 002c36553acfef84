"""Intervals of time. They start at whole multiples of their length, so that stations agree."""

from itertools import pairwise

import numpy as np

from vsense.model import Array

_JITTER = 0.01  # of a period: a sample this close before a boundary is at it


def by_interval(t: Array, rate: float, interval: float) -> list[tuple[float, slice]]:
    """The number of each interval that the times `t` reach, and the rows that lie in it."""
    numbers = np.floor((t + _JITTER / rate) / interval)
    cuts = [0, *np.flatnonzero(np.diff(numbers)) + 1, len(t)]
    return [(numbers[start], slice(start, stop)) for start, stop in pairwise(cuts) if stop > start]

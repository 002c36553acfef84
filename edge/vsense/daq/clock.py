"""A converter's clock against the host's, from nothing but the times at which frames arrive.

A frame can arrive late by any amount, but never early. So the clock is the line that lies under
all arrivals and closest to them (S. Moon, P. Skelly and D. Towsley, "Estimation and removal of
clock skew from network delay measurements", INFOCOM 1999). Times are steered towards that line
by changing their spacing, so they never jump.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

FOLLOWED = 0.1  # of the stated rate. A clock that is further out is not drifting: the rate is wrong
_WINDOW = 0.5  # s, from each of which the earliest arrival is kept
_WINDOWS = 60
_FEWEST_WINDOWS = 4
_SETTLING = 4.0  # s, over which an error of time is worked off
_LARGEST_SLEW = 0.01  # of the period


class Arrival(NamedTuple):
    frames: float  # so many had arrived
    time: float  # by then


class Line(NamedTuple):
    through: Arrival
    period: float

    def time(self, frames: float) -> float:
        return self.through.time + (frames - self.through.frames) * self.period

    def lateness(self, arrival: Arrival) -> float:
        return arrival.time - self.time(arrival.frames)


def line_under(arrivals: Sequence[Arrival]) -> Line:
    """The edge of their lower convex hull that spans the mean count. It takes two or more."""
    hull: list[Arrival] = []
    for arrival in arrivals:
        while len(hull) > 1 and _joining(*hull[-2:]).lateness(arrival) <= 0:
            hull.pop()
        hull.append(arrival)
    mean = sum(arrival.frames for arrival in arrivals) / len(arrivals)
    return next(_joining(left, right) for left, right in pairwise(hull) if right.frames >= mean)


def _joining(left: Arrival, right: Arrival) -> Line:
    return Line(left, (right.time - left.time) / (right.frames - left.frames))


class Clock:
    """`line` gives the time of each frame. `speed` is the measured rate over the stated one."""

    def __init__(self, rate: float, line: Line) -> None:
        self.line = line
        self.speed: float | None = None  # until half of the windows are in
        self._rate = rate
        self._kept: deque[Arrival] = deque(maxlen=_WINDOWS)
        self._window: list[Arrival] = []

    def observe(self, arrival: Arrival) -> None:
        """Call it after taking the times up to this arrival. Only later ones change."""
        self._window.append(arrival)
        if arrival.time - self._window[0].time >= _WINDOW:
            self._kept.append(min(self._window, key=self.line.lateness))
            self._window.clear()
            if len(self._kept) >= _FEWEST_WINDOWS:
                self._steer(arrival.frames)

    def forget(self) -> None:
        """After a loss of unknown length, earlier counts say nothing of later ones."""
        self._kept.clear()
        self._window.clear()

    def _steer(self, frames: float) -> None:
        target = line_under(self._kept)
        speed = 1 / (self._rate * target.period)
        if len(self._kept) >= _WINDOWS // 2:
            self.speed = speed
        if abs(speed - 1) <= FOLLOWED:
            now = Arrival(frames, self.line.time(frames))
            slew = min(max(-target.lateness(now) / _SETTLING, -_LARGEST_SLEW), _LARGEST_SLEW)
            self.line = Line(now, target.period * (1 + slew))

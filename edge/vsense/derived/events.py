"""Events: the times when a channel is large, each with its peak, duration and impulse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsense.derived.doubt import usable
from vsense.flags import Flags
from vsense.model import Array


@dataclass(frozen=True)
class EventRule:
    """An event lasts while the size is at least `release`, and counts if it reaches `threshold`."""

    channel: str
    threshold: float
    release: float
    gap: float = 0.1  # seconds below `release` that end it
    longest: float = 60.0  # seconds after which it is cut, so that it is reported


@dataclass(frozen=True)
class Transient:
    t: float  # of its first sample
    peak: float  # the value of the largest size, with its sign
    peak_t: float
    duration: float
    impulse: float  # the integral over time, with its sign
    flags: int  # of its samples and the one on either side: unless 0, it may have been larger


class EventFinder:
    """Takes evenly spaced samples, in blocks of any size.

    Doubtful samples take part, and an event carries their flags. Those that are not usable count
    as zero.
    """

    def __init__(self, rule: EventRule, rate: float) -> None:
        self._rule, self._rate = rule, rate
        self._gap = max(1, round(rule.gap * rate))
        self._longest = max(1, round(rule.longest * rate))
        self._open: Transient | None = None
        self._first = self._last = 0  # the open event's samples, counted from this block's start
        self._tail: list[tuple[Array, Any]] = []  # values and flags since its last
        self._previous_flags = 0

    def add(self, t: Array, values: Array, flags: Any) -> list[Transient]:
        """The events that have ended by the last of these samples."""
        if not len(t):
            return []
        flags = np.where(np.isfinite(values), flags, flags | int(Flags.LOST))
        values = np.where(usable(flags), values, 0.0)
        loud, ended = np.flatnonzero(np.abs(values) >= self._rule.release), []
        for burst in np.split(loud, np.flatnonzero(np.diff(loud) > self._gap) + 1):
            while len(burst):
                if burst[0] - self._last > self._gap or burst[0] - self._first >= self._longest:
                    ended += self._end(flags)
                if not self._open:
                    self._begin(burst[0], t, flags)
                count = np.searchsorted(burst, self._first + self._longest)
                self._extend(burst[count - 1], t, values, flags)
                burst = burst[count:]
        if len(t) - self._last > self._gap:
            ended += self._end(flags)
        elif self._open and self._last + 1 < len(t):
            rest = slice(max(self._last + 1, 0), None)
            self._tail.append((values[rest], flags[rest]))
        self._first, self._last = self._first - len(t), self._last - len(t)
        self._previous_flags = int(flags[-1])
        return ended

    def finish(self) -> list[Transient]:
        """The samples stop here. An event that this cuts short is flagged `LOST`."""
        self._previous_flags = int(Flags.LOST)
        return self._end(np.array([self._previous_flags]))

    def _begin(self, index: int, t: Array, flags: Any) -> None:
        before = int(flags[index - 1]) if index else self._previous_flags
        self._open = Transient(float(t[index]), 0.0, 0.0, 0.0, 0.0, before)
        self._first, self._last = int(index), int(index) - 1

    def _extend(self, last: int, t: Array, values: Array, flags: Any) -> None:
        assert self._open
        event, start, self._last = self._open, max(self._last + 1, 0), int(last)
        parts, self._tail = [*self._tail, (values[start : last + 1], flags[start : last + 1])], []
        added, bits = map(np.concatenate, zip(*parts, strict=True))
        top = start + np.abs(values[start : last + 1]).argmax()
        if abs(values[top]) > abs(event.peak):
            event = replace(event, peak=float(values[top]), peak_t=float(t[top]))
        self._open = replace(
            event,
            duration=(self._last + 1 - self._first) / self._rate,
            impulse=event.impulse + float(added.sum()) / self._rate,
            flags=event.flags | int(np.bitwise_or.reduce(bits)),
        )

    def _end(self, flags: Any) -> list[Transient]:
        event, tail, self._open, self._tail = self._open, self._tail, None, []
        if not event or abs(event.peak) < self._rule.threshold:
            return []
        after = tail[0][1][0] if tail else flags[self._last + 1]
        return [replace(event, flags=event.flags | int(after))]

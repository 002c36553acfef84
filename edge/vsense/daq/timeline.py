"""Indices and instants for frames that come with neither, and the length of each loss.

Frames are held back whenever their place in time is in doubt: at the start, after a reported
overrun, and when they come late. Late frames that catch up were only delayed. If they stay late,
the lateness is the length of a gap.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from vsense.daq.clock import FOLLOWED, Arrival, Clock, Line, line_under
from vsense.model import Array

LATE = 0.2  # s; less is the jitter of a busy computer
_HOLD = 0.5  # s for which late frames must have stopped catching up
_CATCHING_UP = 0.02  # s, gained

# The first frames are held for a second, or until so many bursts have shown the rate.
_TRIAL, _LONGEST_TRIAL = 1.0, 5.0  # s
_BURSTS, _BURST_GAP = 6, 0.02  # s
_LOOKS = 0.1  # s between looks at the rate, since each goes through all that is held
_QUIET = 1.2  # s without a burst, after which none is waited for
_LARGEST_BACKLOG, _LARGEST_BACKLOG_BYTES = 30.0, 16 * 2**20  # s; more is a recording
_STEADY = 0.05  # the rates in the two halves of the trial agree this well
_CRYSTAL = 0.01  # the trial is too short to measure a smaller error of rate


class Held(NamedTuple):
    arrival: Arrival
    counts: Array


class Piece(NamedTuple):
    """Frames from the index `first` on, and the line that gives their times."""

    first: int
    counts: Array
    line: Line


class Timeline:
    """`judge(counts, speed)` sees the first frames before they are released, and may raise.

    `speed` is the measured rate over the stated one, or None if it could not be measured. `judge`
    returns whether they are a recording, which comes faster than it was sampled.
    """

    def __init__(self, rate: float, judge: Callable[[list[Array], float | None], bool]) -> None:
        self.clock: Clock | None = None
        self.recording = False
        self.gaps = 0
        self._rate = rate
        self._judge = judge
        self._frames = 0  # so far, lost ones included
        self._held: list[Held] = []
        self._held_bytes = 0
        self._lost = self._unwatched = False
        self._least_late = self._gained_at = self._next_look = 0.0

    def lose(self) -> None:
        """Frames were lost just before the next ones. Any that are held are given up."""
        self._drop(len(self._held))
        self._lost = self.clock is not None

    def add(self, counts: Array, now: float, unwatched: bool = False) -> Iterator[Piece]:
        """`unwatched` if the reader itself was away, so that these may have waited for it."""
        self._frames += len(counts)
        arrival = Arrival(self._frames, now)
        self._held.append(Held(arrival, counts))
        self._held_bytes += counts.nbytes
        if self.clock is None:
            return
        lateness = self.clock.line.lateness(arrival)
        if self.recording or (lateness < LATE and not self._lost and self._caught_up(lateness)):
            yield from self._release()
            self.clock.observe(arrival)
            return
        first = len(self._held) == 1
        self._unwatched = unwatched if first else self._unwatched
        if first or lateness < self._least_late - _CATCHING_UP:
            self._least_late = lateness
            self._gained_at = now

    def poll(self, now: float, ended: bool = False) -> Iterator[Piece]:
        """Release what has been held for long enough, or everything if no more will come."""
        if not self._held:
            return
        if self.clock is None:
            if ended or self._overfull() or self._tried(now):
                yield from self._begin(ended)
        elif ended or now - self._gained_at > _HOLD:
            yield from self._cross_gap(self.clock)

    def is_ahead(self, frames: int, now: float) -> bool:
        """Whether so many more frames would overtake the clock of a stream that is live."""
        if self.clock is None or self.recording:
            return False
        return self.clock.line.time(self._frames + frames) > now + LATE

    def _caught_up(self, lateness: float) -> bool:
        """Held frames need a margin, or a gap of about LATE would pass as jitter."""
        return len(self._held) == 1 or lateness < LATE / 2

    def _overfull(self) -> bool:
        frames = self._frames - self._first_index()
        return frames > _LARGEST_BACKLOG * self._rate or self._held_bytes > _LARGEST_BACKLOG_BYTES

    def _tried(self, now: float) -> bool:
        lasted = now - self._held[0].arrival.time
        quiet = now - self._held[-1].arrival.time > _QUIET
        if lasted <= _TRIAL or now < self._next_look:
            return False
        self._next_look = now + _LOOKS
        return quiet or lasted > _LONGEST_TRIAL or self._rate_is_shown()

    def _rate_is_shown(self) -> bool:
        """An unsteady stream, as while its sender catches up, must at least end near the rate."""
        if self._bursts() < _BURSTS:
            return False
        recent = [held.arrival for held in self._held[len(self._held) // 2 :]]
        return abs(self._rate * line_under(recent).period - 1) <= FOLLOWED or bool(self._speed())

    def _bursts(self) -> int:
        return len({held.arrival.time // _BURST_GAP for held in self._held})

    def _speed(self) -> float | None:
        """Of a steady stream. A backlog at the start, or a stall, does not move the line."""
        arrivals = [held.arrival for held in self._held]
        if self._bursts() < _BURSTS or arrivals[-1].time - arrivals[0].time < _TRIAL / 2:
            return None
        middle = (arrivals[0].time + arrivals[-1].time) / 2
        settled = (arrivals[0].time + middle) / 2 - _TRIAL / 8
        halves = (
            [arrival for arrival in arrivals if settled <= arrival.time <= middle],
            [arrival for arrival in arrivals if arrival.time >= middle],
        )
        if min(map(len, halves)) < 2:
            return None
        early, late = (line_under(half).period for half in halves)
        if abs(early - late) > _STEADY * late or not late:
            return None
        return 1 / (self._rate * line_under(halves[0][:-1] + halves[1]).period)

    def _begin(self, ended: bool) -> Iterator[Piece]:
        speed = self._speed()
        hurried = self._overfull() or (ended and speed is None)
        try:
            self.recording = self._judge([held.counts for held in self._held], speed) or hurried
        except BaseException:
            self._drop(len(self._held))
            raise
        drifting = speed is not None and _CRYSTAL < abs(speed - 1) <= FOLLOWED
        period = 1 / (self._rate * speed) if speed and drifting else 1 / self._rate
        line = Line(Arrival(self._first_index(), self._held[0].arrival.time), period)
        if not self.recording:
            line = Line(min((held.arrival for held in self._held), key=line.lateness), period)
        self.clock = Clock(self._rate, line)
        yield from self._release()

    def _cross_gap(self, clock: Clock) -> Iterator[Piece]:
        lateness = [clock.line.lateness(held.arrival) for held in self._held]
        gap = max(1, round(min(lateness) / clock.line.period))
        if self._unwatched:  # the loss lies somewhere before the first frame that did not wait
            self._drop(1 + next(i for i, x in enumerate(lateness) if x < min(lateness) + LATE / 4))
        self._frames += gap
        self._held = [
            Held(Arrival(frames + gap, time), counts) for (frames, time), counts in self._held
        ]
        self.gaps += 1
        clock.forget()
        yield from self._release()

    def _first_index(self) -> int:
        return int(self._held[0].arrival.frames) - len(self._held[0].counts)

    def _drop(self, count: int) -> None:
        del self._held[:count]
        self._held_bytes = sum(held.counts.nbytes for held in self._held)

    def _release(self) -> Iterator[Piece]:
        assert self.clock
        held, self._held, self._held_bytes, self._lost = self._held, [], 0, False
        for arrival, counts in held:
            yield Piece(int(arrival.frames) - len(counts), counts, self.clock.line)

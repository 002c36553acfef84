"""Hits in a stream of readings. Files and the monitor go through the same code."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.flags import Flags
from vsense.locating.hit import Hit, describe
from vsense.locating.onsets import OnsetDetector
from vsense.locating.places import HitPlaces
from vsense.locating.readings import RecentReadings
from vsense.locating.search import search
from vsense.model import Array, Model

BOUNCE = 0.25  # seconds. A hand-held hammer that rebounds is back well within this
UNTRUE = Flags.FILLED | Flags.CLIPPED | Flags.STUCK | Flags.LOST  # the reading is not the motion


@dataclass(frozen=True)
class Unplaced:
    """Something sudden, which no hit at any of the places explains. It may still have been one."""

    t: float
    misfit: float
    flags: int

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True, eq=False)
class _Event:
    what: Hit | Unplaced
    onset: int  # its row
    size: float  # of its readings, against the usual response to a force

    def with_bounce(self, later: "_Event") -> "_Event | None":
        """Both as one hit, if they are at one place, or if the weaker of them fits no place."""
        harder = max(self, later, key=lambda event: event.size)
        if isinstance(self.what, Hit) and isinstance(later.what, Hit):
            if self.what.is_where(later.what):
                return _Event(self.what.with_bounce(later.what), self.onset, harder.size)
        elif isinstance(harder.what, Hit):
            return harder
        return None


class HitLocator:
    """Finds and places hits in readings that arrive in blocks of any size.

    `model` was built from a rig with [locate].
    """

    def __init__(self, model: Model) -> None:
        self.places = HitPlaces.of(model)
        self._run: _Run | None = None

    def add(
        self, time: ArrayLike, readings: ArrayLike, flags: ArrayLike = 0
    ) -> list[Hit | Unplaced]:
        """Returns what has been decided since the last call, in the order of time.

        `time` is in seconds, and steps by the model's sample period except at a gap. `readings` are
        (samples, sensors) in SI units, with NaN for a missing one. `flags` are those of each row,
        or of each reading.
        """
        time = np.asarray(time, float)
        readings = np.asarray(readings, float).reshape(len(time), len(self.places.noise))
        marks = np.broadcast_to(np.asarray(flags, np.uint8).T, readings.T.shape).T
        rate = self.places.window.rate * self.places.window.step
        steps = np.diff(time, prepend=self._run.readings.time[-1] if self._run else np.inf) * rate
        gaps = abs(steps - 1) > 0.5
        found = []
        for rows in np.split(np.arange(len(time)), np.flatnonzero(gaps)):
            if not len(rows):
                continue
            if self._run is None or gaps[rows[0]]:
                found += self.finish()
                self._run = _Run(self.places, time[rows[0]], readings[rows[0]])
            self._run.readings.append(time[rows], readings[rows], marks[rows])
            found += self._run.decide(finished=False)
        return found

    def finish(self) -> list[Hit | Unplaced]:
        """At the end of the readings: what was still waiting for the rest of its window."""
        found = self._run.decide(finished=True) if self._run else []
        self._run = None
        return found


class _Run:
    """The search through readings without a gap."""

    def __init__(self, places: HitPlaces, start: float, first: Array) -> None:
        self._places = places
        self._detector = OnsetDetector(places.window, places.window_noise)
        # The contact may come a little before the frame that its waves reach.
        self._lead = 2 * self._detector.hop
        kept = self._detector.history + self._lead
        self.readings = RecentReadings(places.window, kept, start, first)
        self._scanned = 0  # the rows before this one have been searched for onsets
        self._onsets: list[int] = []
        self._resume = 0  # an onset before this row belongs to the last one
        self._last: _Event | None = None

    def decide(self, finished: bool) -> list[Hit | Unplaced]:
        """Judges each onset whose window is full; or once the run has `finished`, every one."""
        detector = self._detector
        end = self.readings.end
        while self._scanned + (1 if finished else detector.step) <= end:
            before, new = self.readings.around(self._scanned, detector.history, detector.step)
            self._onsets += [self._scanned + row for row in detector.onsets(before, new)]
            self._scanned += detector.step
        found: list[Hit | Unplaced] = []
        while self._onsets and (finished or self._onsets[0] + self._places.window.length <= end):
            if (onset := self._onsets.pop(0)) >= self._resume and (event := self._judge(onset)):
                found += self._release(onset) + self._hold(event)
        undecided = min([self._scanned, *self._onsets])
        self.readings.forget(undecided)
        return found + self._release(np.inf if finished else undecided)

    def _hold(self, event: _Event) -> list[Hit | Unplaced]:
        """An event waits for its bounces. Returns the one before it, unless it was one of them."""
        last = self._last
        if last and (both := last.with_bounce(event)):
            self._last = both
            return []
        self._last = event
        return [last.what] if last else []

    def _release(self, row: float) -> list[Hit | Unplaced]:
        """The event that waits, if an onset at this row would be too late to be its bounce."""
        last = self._last
        if last is None or row - last.onset <= BOUNCE * self._places.window.rate:
            return []
        self._last = None
        return [last.what]

    def _judge(self, onset: int) -> _Event | None:
        readings = self.readings
        length = self._places.window.length
        start = onset - self._lead
        if start < length:
            readings.level_the_rest(onset + length)
        before, after = readings.around(start, length, length)
        ranges = np.ptp(after, axis=0)
        marks = readings.marks(start, length // 2) & np.uint8(UNTRUE)
        marks[ranges == 0] |= np.uint8(Flags.STUCK)
        flags = int(np.bitwise_or.reduce(marks))
        # A doubtful sensor is left out, unless all are.
        usable = (marks == 0) | marks.all()
        found = search(self._places, before, after, usable.astype(float))
        size = float(np.median(ranges / np.sqrt(self._places.usual_power.mean(axis=0))))
        # Where readings begin in motion, the rest that is assumed before them makes a leap of that.
        early = onset < self._detector.memory
        if found.is_hit:
            hit = describe(found, readings.time_of(start), flags, sound=not marks.all())
            # Ringing that is cut into can fit a hit at the cut.
            since = hit.t - readings.time_of(0) if early else np.inf
            if since > hit.duration or (since > 0 and readings.began_at_rest(length)):
                self._resume = start + length // 2
                return _Event(hit, onset, size)
        self._resume = onset + self._detector.memory
        if early and not (found.is_hit or readings.began_still(length)):
            return None
        return _Event(Unplaced(readings.time_of(onset), found.misfit, flags), onset, size)

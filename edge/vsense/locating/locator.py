"""Hits in a stream of readings. Files and the monitor go through the same code."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsense.flags import Flags
from vsense.locating.hit import Hit, describe
from vsense.locating.onsets import OnsetDetector
from vsense.locating.places import HitPlaces
from vsense.locating.search import search
from vsense.model import Array, Model

AT_REST = 0.03  # of a hit's range. Five samples of noise span a third of the range of five hundred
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
        rate = self.places.window.rate
        steps = np.diff(time, prepend=self._run.time[-1] if self._run else np.inf) * rate
        gaps = abs(steps - 1) > 0.5
        found = []
        for rows in np.split(np.arange(len(time)), np.flatnonzero(gaps)):
            if not len(rows):
                continue
            if self._run is None or gaps[rows[0]]:
                found += self.finish()
                self._run = _Run(self.places, time[rows[0]], readings[rows[0]])
            self._run.append(time[rows], readings[rows], marks[rows])
            found += self._run.decide(finished=False)
        return found

    def finish(self) -> list[Hit | Unplaced]:
        """At the end of the readings: what was still waiting for the rest of its window."""
        found = self._run.decide(finished=True) if self._run else []
        self._run = None
        return found


class _Run:
    """Readings without a gap. Rest is assumed before them, for a record triggered by its hit.

    Rows are numbered from the first real one, and only the recent ones are kept.
    """

    def __init__(self, places: HitPlaces, start: float, first: Array) -> None:
        self._places = places
        self._detector = OnsetDetector(places.window, places.noise)
        # The contact may come a little before the frame that its waves reach.
        self._lead = 2 * self._detector.hop
        self._kept = self._detector.history + self._lead
        self._oldest = -self._kept
        self._scanned = 0  # the rows before this one have been searched for onsets
        self._onsets: list[int] = []
        self._resume = 0  # an onset before this row belongs to the last one
        self._last: Hit | None = None
        self.time = start + np.arange(self._oldest, 0) / places.window.rate
        self._readings = np.tile(np.nan_to_num(first), (self._kept, 1))
        self._marks = np.zeros(self._readings.shape, np.uint8)

    def append(self, time: Array, readings: Array, marks: NDArray[np.uint8]) -> None:
        missing = ~np.isfinite(readings)
        readings = _held(np.vstack([self._readings[-1], readings]))[1:]
        self.time = np.concatenate([self.time, time])
        self._readings = np.concatenate([self._readings, readings])
        self._marks = np.concatenate([self._marks, marks | missing * np.uint8(Flags.FILLED)])

    def decide(self, finished: bool) -> list[Hit | Unplaced]:
        """Judges each onset whose window is full; or once the run has `finished`, every one."""
        detector = self._detector
        end = self._oldest + len(self.time)
        while self._scanned + (1 if finished else detector.step) <= end:
            before, new = self._around(self._scanned, detector.history, detector.step)
            self._onsets += [self._scanned + row for row in detector.onsets(before, new)]
            self._scanned += detector.step
        found: list[Hit | Unplaced] = []
        while self._onsets and (finished or self._onsets[0] + self._places.window.length <= end):
            if (onset := self._onsets.pop(0)) >= self._resume:
                found += self._judge(onset)
        self._forget(min([self._scanned, *self._onsets]) - self._kept)
        return found

    def _around(self, row: int, before: int, after: int) -> tuple[Array, Array]:
        index = row - self._oldest
        return self._readings[index - before : index], self._readings[index : index + after]

    def _judge(self, onset: int) -> list[Hit | Unplaced]:
        length = self._places.window.length
        start = onset - self._lead - self._oldest
        before, after = self._around(onset - self._lead, length, length)
        if onset < self._detector.memory and not self._began_at_rest(after):
            return []  # only the assumed rest made a leap of it
        marks = np.bitwise_or.reduce(self._marks[start : start + length // 2]) & np.uint8(UNTRUE)
        marks[np.ptp(after, axis=0) == 0] |= np.uint8(Flags.STUCK)
        flags = int(np.bitwise_or.reduce(marks))
        # A doubtful sensor is left out, unless all are.
        usable = (marks == 0) | marks.all()
        found = search(self._places, before, after, usable.astype(float))
        if found.is_hit:
            self._resume = onset + length // 2 - self._lead
            hit = describe(found, self.time[start], flags, sound=not marks.all())
            if self._rebounds(hit.t, hit):
                return []
            self._last = hit
            return [hit]
        self._resume = onset + self._detector.memory
        t = float(self.time[onset - self._oldest])
        if onset < self._detector.memory or self._rebounds(t, None):
            return []  # a slow motion that looked like rest, or a bounce
        return [Unplaced(t, found.misfit, flags)]

    def _began_at_rest(self, after: Array) -> bool:
        _, first = self._around(0, 0, round(self._places.window.period) + 2)
        return bool((np.ptp(first, axis=0) <= AT_REST * np.ptp(after, axis=0)).all())

    def _rebounds(self, t: float, hit: Hit | None) -> bool:
        """Whether this is the last hit coming back: soon, weaker, and not somewhere else."""
        last = self._last
        if last is None or t - last.t > BOUNCE:
            return False
        if hit is None:
            return True
        if hit.point and last.point and hit.radius and last.radius:
            near = np.linalg.norm(np.subtract(hit.point, last.point)) <= hit.radius + last.radius
            return bool(near) and hit.peak < last.peak
        return hit.place == last.place and hit.peak < last.peak

    def _forget(self, row: int) -> None:
        dropped = max(row - self._oldest, 0)
        self._oldest += dropped
        self.time = self.time[dropped:]
        self._readings = self._readings[dropped:]
        self._marks = self._marks[dropped:]


def _held(readings: Array) -> Array:
    """Each missing reading is replaced by the last one before it."""
    rows = np.where(np.isfinite(readings), np.arange(len(readings))[:, None], 0)
    return np.take_along_axis(readings, np.maximum.accumulate(rows), axis=0)

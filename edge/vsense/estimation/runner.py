"""Samples in, values and flags out. The daemon, replay and users' code all run this."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from math import hypot, isnan, nan
from struct import error as StructError
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsense.errors import InputError
from vsense.estimation.error_scale import ErrorScale
from vsense.estimation.estimator import (
    LARGEST_SAMPLE,
    LONGEST_STRETCH,
    Estimator,
    as_rows,
    incomplete_rows,
    wrong_sample,
)
from vsense.estimation.guard import Guard
from vsense.estimation.holds import CLIPPED, FILLED, SETTLING, STUCK
from vsense.estimation.lifted import Stretch
from vsense.estimation.limits import FaultLimits
from vsense.estimation.tracking import TRACKING, Tracker
from vsense.estimation.watch import SensorHealth, follow_rows, unexamined_rows
from vsense.model import Array, Model

_SHORTEST_STRETCH = 8  # samples; fewer are cheaper one by one
_DIVERGED = 1e15  # an innovation beyond any real reading, and far short of overflow
_USUAL_LIMITS = FaultLimits()


class _Pair(NamedTuple):
    values: Array  # (rows, estimates), in the order of `model.names`
    flags: NDArray[np.uint8]  # `vsense.Flags`; 0 is good


class Steps(_Pair):
    """A row a sample period. It describes the instant `model.delay` before its sample.

    It unpacks into `values` and `flags`. `error_scale` is each row's factor on the stated errors.
    """

    error_scale: Array

    def __new__(
        cls, values: Array, flags: NDArray[np.uint8], error_scale: Array | None = None
    ) -> "Steps":
        steps = super().__new__(cls, values, flags)
        steps.error_scale = np.ones(len(flags)) if error_scale is None else error_scale
        return steps

    def part(self, rows: slice) -> "Steps":
        """A view of some rows."""
        return Steps(self.values[rows], self.flags[rows], self.error_scale[rows])


class Runner:
    """An `Estimator` with its flags and error scale. The size of the blocks changes nothing.

    Readings are in SI units, and NaN is a missing one. Marks are what the caller knows of each
    reading: `Flags.CLIPPED`, `STUCK` or `FILLED`.
    """

    def __init__(self, model: Model, limits: FaultLimits = _USUAL_LIMITS) -> None:
        self.estimator = Estimator(model)
        self.seq = 0  # sample periods so far
        self.flags = 0  # of the last of them
        self.error_scale = 1.0  # of the last of them: the factor on its stated errors
        self.filled = 0  # periods in which a reading was missing
        self.restarts = 0
        self.longest_fill = round(limits.max_gap * model.sample_rate)  # periods
        self._estimates = len(model.estimates)
        self._guard = Guard(model, limits)
        # At the default, chance makes a jump once in 5e8 samples.
        self._scale = ErrorScale(model, jump=limits.mismatch and limits.mismatch + 1)
        self._innovations = self._scale.innovations.data
        self._tracker = Tracker(model) if TRACKING in model.required else None
        self._tracking_flags = 0
        self._gap = 0  # periods in a row without any reading
        self._troubled = False  # the last period had a missing reading, or is still corrected
        self._stretch = LONGEST_STRETCH  # the most rows that are worth trying at once

    @property
    def model(self) -> Model:
        return self.estimator.model

    @property
    def stiffness(self) -> float | None:
        """The tracked factor, which is also the last of the values. None without tracking."""
        return self.estimator.stiffness

    @property
    def detections(self) -> dict[str, int]:
        """How often each detector of a mismatch has fired so far, by its name in the manual."""
        return dict(self._guard.detections)

    def step(self, readings: Sequence[float], marks: Sequence[int] | None = None) -> Array:
        """Take one reading for each sensor, and return the values, which last until the next call.

        Their flags are in `flags`, and the factor on their stated errors in `error_scale`.
        """
        if (tracker := self._tracker) is None:
            return self._step(readings, marks)
        self._track(tracker)
        values = self._step(readings, marks)
        tracker.recent.extend(readings)
        return values

    def run(self, samples: ArrayLike, marks: ArrayLike | None = None) -> Steps:
        """A row out for each row in. `samples` and `marks` have a column for each sensor.

        Beyond `max_gap`, rows of NaN give flagged zeros.
        """
        rows = as_rows(self.model, samples)
        marked = None if marks is None else _as_marks(marks, rows.shape)
        count = len(rows)
        values = np.empty((count, self._estimates))
        steps = Steps(values, np.empty(count, np.uint8), np.empty(count))
        if (tracker := self._tracker) is None:
            self._run(rows, marked, steps)
            return steps
        start = 0
        while start < count:
            self._track(tracker)
            part = slice(start, start + tracker.due - self.seq)
            self._run(rows[part], None if marked is None else marked[part], steps.part(part))
            tracker.recent.frombytes(rows[part].tobytes())
            start = part.stop
        return steps

    def skip(self, periods: int) -> Steps:
        """Periods were missed. A few are filled; more give no rows, and a restart."""
        if periods < 0:
            raise InputError(f"cannot skip {periods} periods")
        if self._gap + periods <= self.longest_fill or not periods:
            return self.run(np.full((periods, len(self.model.sensors)), nan))
        self.seq += periods
        self._abandon(periods)
        return self.run([])

    def restart(self) -> None:
        """Begin again from rest with the next sample."""
        self.restarts += 1
        self.error_scale = 1.0
        self.estimator.reset()
        self._scale.reset()
        self._guard.start(self.seq)

    def switch(self, model: Model) -> None:
        """Go on, with no jump or flag, with another matrix in the same state coordinates."""
        self.estimator.switch(model)
        self._guard.timer.model = model

    def sensors(self) -> dict[str, SensorHealth]:
        """By name. Each call begins a new average of the prediction error."""
        names = (sensor.name for sensor in self.model.sensors)
        return dict(zip(names, self._guard.report(self.seq), strict=True))

    def _track(self, tracker: Tracker) -> None:
        """Before a sample, change to the matrix that the tracker asks for."""
        if self.seq < tracker.due:
            return
        if model := tracker.update(self.seq):
            self.switch(model)
            self.estimator.stiffness = tracker.factor
            if tracker.leapt:
                self._guard.timer.disturb(SETTLING, self.seq)
        self._tracking_flags = tracker.flags
        self._guard.due = 0

    def _step(self, readings: Sequence[float], marks: Sequence[int] | None) -> Array:
        guard, estimator = self._guard, self.estimator
        try:
            marked = marks is not None and any(marks)
            if self._troubled or marked or not hypot(*readings) < LARGEST_SAMPLE:
                return self._troubled_step(readings, marks)
            values = estimator.advance(readings)
        except (TypeError, ValueError, OverflowError, StructError):
            raise wrong_sample(self.model, readings) from None
        estimator.innovations(self._scale.innovations)
        if not hypot(*self._innovations) < _DIVERGED:
            return self._start_over()
        guard.history.add(readings, self._innovations, values)
        self.error_scale, jumped = self._scale.add()
        seq = self.seq
        if (seq >= guard.look_at and guard.look(seq)) or jumped or seq >= guard.due:
            self._review(jumped, estimator.state.copy)
        self.seq = seq + 1
        return values

    def _run(self, rows: Array, marked: NDArray[np.uint8] | None, steps: Steps) -> None:
        count, start = len(rows), 0
        uneven = [count]
        if count >= _SHORTEST_STRETCH:
            uneven = incomplete_rows(rows if marked is None else np.where(marked, nan, rows))
        while start < count:
            if count - start >= _SHORTEST_STRETCH and not self._troubled:
                stop = min(uneven[bisect_left(uneven, start)], start + self._stretch)
                if stop - start >= _SHORTEST_STRETCH:
                    start += self._stride(rows[start:stop], steps, start)
                    if start == stop:
                        continue
            mark = None if marked is None else marked[start].tolist()
            steps.values[start] = self._step(rows[start].tolist(), mark)
            steps.flags[start] = self.flags
            steps.error_scale[start] = self.error_scale
            start += 1

    def _stride(self, rows: Array, steps: Steps, first: int) -> int:
        """`step` for complete rows, into `steps` from its row `first` on. Returns how many it took.

        It stops before a still sensor has to be examined, and after the estimator diverges.
        """
        guard = self._guard
        guard.catch_up(self.seq)
        count = unexamined_rows(guard.watches, rows)
        reach = count if count < len(rows) else self._stretch
        self._stretch = min(2 * reach + 64, LONGEST_STRETCH)
        if not count:
            return 0
        guard.followed += count
        follow_rows(guard.watches, rows[:count])
        stretch = self.estimator.stride(rows[:count])
        if stable := _stable_rows(stretch.errors):
            part = slice(first, first + stable)
            steps.values[part] = stretch.values[:stable]
            steps.error_scale[part], jumps = self._scale.extend(stretch.errors[:stable])
            self._flag(rows, stretch, jumps, steps.flags[part], steps.error_scale[part])
            self.error_scale = steps.error_scale.item(part.stop - 1)
        if stable == count:
            return count
        steps.values[first + stable] = self._start_over()
        steps.flags[first + stable] = self.flags
        steps.error_scale[first + stable] = self.error_scale
        return stable + 1

    def _flag(
        self,
        rows: Array,
        stretch: Stretch,
        jumps: list[int],
        flags: NDArray[np.uint8],
        scales: Array,
    ) -> None:
        """Fill in the flags of a stretch, from one review to the next."""
        guard = self._guard
        count = len(flags)
        start = 0
        table = np.concatenate(
            [rows[: len(stretch.values)], stretch.errors, stretch.values], axis=1
        )
        while start < count:
            jump = jumps[bisect_left(jumps, start)]
            row = int(min(jump, start + max(guard.due - self.seq, 0)))
            stop = min(row + 1, count)
            guard.history.extend(table[start:stop])
            flags[start:stop] = self.flags
            if guard.slow_error.floor > 1:
                scales[start:stop] = np.maximum(scales[start:stop], guard.slow_error.floor)
            self.seq += stop - start - 1
            if row < count:
                self._review(row == jump, partial(self.estimator.state_within, stretch, stop))
                flags[row] = self.flags
            self.seq += 1
            start = stop

    def _troubled_step(self, readings: Sequence[float], marks: Sequence[int] | None) -> Array:
        """`step` for a sample that is marked or incomplete, or that follows one."""
        guard, estimator = self._guard, self.estimator
        guard.catch_up(self.seq)
        guard.followed += 1
        inputs = self._trusted(readings, [0] * len(readings) if marks is None else marks)
        present = sum(not isnan(value) for value in inputs)
        if present:
            self._gap = 0
        elif self._gap < self.longest_fill:
            self._gap += 1
        else:
            self.flags = FILLED | SETTLING | self._tracking_flags
            self.seq += 1
            self._abandon(1)
            return self._at_rest()

        predictions, spreads = estimator.prediction(), estimator.gaps.spreads
        values = estimator.step(inputs)
        innovations = [
            0.0 if isnan(value) else (value - predicted) / wider
            for value, predicted, wider in zip(inputs, predictions, spreads, strict=True)
        ]
        if not hypot(*(innovations if present == len(inputs) else predictions)) < _DIVERGED:
            return self._start_over()
        if present < len(inputs):
            self.filled += 1
            guard.timer.explain(FILLED, self.seq + guard.timer.lag)
        if recovery := estimator.gaps.recovery:
            guard.timer.recover(self.seq, recovery)
        self._scale.innovations[:] = innovations
        guard.history.add([watch.last for watch in guard.watches], self._innovations, values)
        if present == len(inputs) and max(spreads) == 1:
            self.error_scale, jumped = self._scale.add()
        else:
            self.error_scale, jumped = self._scale.add_partial(present)
        self._review(jumped, estimator.state.copy)
        self.seq += 1
        return values

    def _trusted(self, readings: Sequence[float], marks: Sequence[int]) -> list[float]:
        """NaN for each reading that is missing, or stuck while another sensor works."""
        usable = [abs(value) < LARGEST_SAMPLE for value in readings]
        live = []
        for watch, value, good, mark in zip(
            self._guard.watches, readings, usable, marks, strict=True
        ):
            if good:
                watch.follow(value)
            watch.clipped += bool(mark & CLIPPED)
            live.append(good and not (watch.stuck or mark & STUCK))
            self._guard.mark(self.seq, mark)
        kept = live if any(live) else usable
        for watch, keep in zip(self._guard.watches, kept, strict=True):
            watch.missing += not keep and any(kept)
        return [value if keep else nan for value, keep in zip(readings, kept, strict=True)]

    def _review(self, jumped: bool, state: Callable[[], Array]) -> None:
        guard = self._guard
        guard.review(self.seq, jumped, state)
        self.flags = guard.timer.flags | self._tracking_flags
        self._scale.floor = guard.slow_error.floor
        stuck = bool(self.flags & STUCK) and any(watch.stuck for watch in guard.watches)
        self._troubled = stuck or self.estimator.correcting or self._gap > 0

    def _start_over(self) -> Array:
        """The estimator has diverged: its matrix is unstable, or a reading of no physical size."""
        self.seq += 1
        self.restart()
        self._guard.timer.disturb(SETTLING, self.seq)
        self.flags = SETTLING | self._tracking_flags
        return self._at_rest()

    def _abandon(self, periods: int) -> None:
        """A gap has grown too long to fill."""
        self.restart()
        self.restarts -= self._gap > self.longest_fill  # it is the same gap
        self._gap += periods
        self._troubled = True

    def _at_rest(self) -> Array:
        values = np.zeros(self._estimates)
        if self.stiffness:
            values[-1] = self.stiffness
        return values


def _stable_rows(innovations: Array) -> int:
    """How many rows come before the first in which the estimator has diverged."""
    if np.vdot(innovations, innovations) < _DIVERGED**2:
        return len(innovations)
    stable = np.einsum("ij,ij->i", innovations, innovations) < _DIVERGED**2
    return len(stable) if stable.all() else int(stable.argmin())


def _as_marks(marks: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.uint8] | None:
    try:
        marked = np.asarray(marks, np.uint8).reshape(shape) & (CLIPPED | STUCK | FILLED)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"marks are one set of flags for each reading: {shape} in all") from None
    return marked.astype(np.uint8) if marked.any() else None

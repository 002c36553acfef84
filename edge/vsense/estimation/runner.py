"""Samples in, values and flags out. The daemon, replay and users' code all run this."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from math import hypot, isnan, nan
from struct import error as StructError
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsense.errors import InputError
from vsense.estimation.error_scale import ErrorScale, whitening
from vsense.estimation.estimator import (
    LARGEST_SAMPLE,
    LONGEST_STRETCH,
    Estimator,
    as_rows,
    incomplete_rows,
    wrong_sample,
)
from vsense.estimation.guard import Guard
from vsense.estimation.history import Recent
from vsense.estimation.holds import CLIPPED, FILLED, SETTLING, STUCK
from vsense.estimation.limits import FaultLimits
from vsense.estimation.tracking import TRACKING, Tracker
from vsense.estimation.watch import DIVERGED, SensorHealth, follow_rows
from vsense.model import Array, Model

_SHORTEST_STRETCH = 8  # samples; fewer are cheaper one by one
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


class Runner:
    """An `Estimator` with its flags. How the samples are divided into blocks changes nothing.

    Readings are in SI units, and NaN is a missing one. Marks are what the caller knows of each
    reading: `Flags.CLIPPED`, `STUCK` or `FILLED`.
    """

    def __init__(self, model: Model, limits: FaultLimits = _USUAL_LIMITS) -> None:
        self.estimator, self._guard = Estimator(model), Guard(model, limits)
        self.seq = 0  # sample periods so far
        self.flags = 0  # of the last of them
        self.error_scale = 1.0  # of the last of them
        self._scale = ErrorScale(model)
        self._whitening = whitening(model) / len(model.sensors) ** 0.5
        self._guard_flags = 0  # those flags without the tracker's
        self.filled = 0  # periods in which a reading was missing
        self.restarts = 0
        self.longest_fill = round(limits.max_gap * model.sample_rate)  # periods
        self._gap = 0  # periods in a row without any reading
        self._troubled = False  # the last period had a missing reading, or is still corrected
        self._stretch = LONGEST_STRETCH
        self._tracker = Tracker(model) if TRACKING in model.required else None
        self._guard.start(0)

    @property
    def model(self) -> Model:
        return self.estimator.model

    @property
    def stiffness(self) -> float | None:
        """The tracked factor, which is also the last of the values. None without tracking."""
        return self._tracker.factor if self._tracker else None

    def step(self, readings: Sequence[float], marks: Sequence[int] | None = None) -> Array:
        """One sample. The values last until the next call, and their flags are in `flags`."""
        if (tracker := self._tracker) is None:
            return self._step(readings, marks)
        self._follow(tracker)
        values = self._step(readings, marks)
        tracker.recent.extend(readings)
        values[-1] = tracker.factor
        self._guard_flags, self.flags = self.flags, self.flags | tracker.flags
        return values

    def run(self, samples: ArrayLike, marks: ArrayLike | None = None) -> Steps:
        """A row out for each row in. Beyond `max_gap`, rows of NaN give flagged zeros."""
        rows = as_rows(self.model, samples)
        marked = None if marks is None else _as_marks(marks, rows.shape)
        steps = Steps(np.empty((len(rows), self._guard.estimates)), np.empty(len(rows), np.uint8))
        if (tracker := self._tracker) is None:
            self._run(rows, marked, *steps, steps.error_scale)
            return steps
        start = 0
        while start < len(rows):
            self._follow(tracker)
            part = slice(start, start := start + tracker.due - self.seq)
            some = None if marked is None else marked[part]
            self._run(
                rows[part], some, steps.values[part], steps.flags[part], steps.error_scale[part]
            )
            tracker.recent.frombytes(rows[part].tobytes())
            steps.values[part, -1] = tracker.factor
            steps.flags[part] |= tracker.flags
            self._guard_flags, self.flags = self.flags, self.flags | tracker.flags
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
        self.estimator.reset()
        self._scale.reset()
        self.error_scale = 1.0
        self._guard.start(self.seq)

    def switch(self, model: Model) -> None:
        """Go on, with no jump or flag, with another matrix in the same state coordinates."""
        self.estimator.switch(model)
        self._guard.model = model

    def sensors(self) -> dict[str, SensorHealth]:
        """By name. Each call begins a new average of the prediction error."""
        pairs = zip(self.model.sensors, self._guard.watches, strict=True)
        return {sensor.name: watch.report() for sensor, watch in pairs}

    def _follow(self, tracker: Tracker) -> None:
        """Before a tracked sample. Until after it, `flags` are the guard's alone."""
        self.flags = self._guard_flags
        if self.seq >= tracker.due and (model := tracker.update(self.seq)):
            self.switch(model)
            if tracker.leapt:
                self._guard.disturb(SETTLING, self.seq)

    def _step(self, readings: Sequence[float], marks: Sequence[int] | None) -> Array:
        guard, estimator = self._guard, self.estimator
        try:
            marked = marks is not None and any(marks)
            if self._troubled or marked or not hypot(*readings) < LARGEST_SAMPLE:
                return self._troubled_step(readings, marks)
            predictions, values = estimator.prediction(), estimator.advance(readings)
        except (TypeError, ValueError, OverflowError, StructError):
            raise wrong_sample(self.model, readings) from None
        errors, surprised, due = [], False, self.seq >= guard.due
        for watch, reading, expected in zip(guard.watches, readings, predictions):  # noqa: B905
            errors.append(error := reading - expected)
            if guard.judging:
                watch.squares += error * error
                watch.judged += 1
            if not abs(error) < watch.limit:
                surprised = True
            if abs(reading - watch.last) <= watch.band:
                watch.still += 1
                due = due or watch.still >= watch.look
            elif watch.still:
                watch.still, watch.look = 0, watch.patience
            watch.last = reading
        guard.history.add(readings, errors, values)
        self.error_scale = self._scale.add(hypot(*np.dot(errors, self._whitening).tolist()) ** 2)
        if surprised or due:
            return self._review(values, surprised, predictions)
        self.seq += 1
        return values

    def _run(
        self,
        rows: Array,
        marked: NDArray[np.uint8] | None,
        values: Array,
        flags: NDArray[np.uint8],
        scales: Array,
    ) -> None:
        count, start = len(rows), 0
        uneven = [count]
        if count >= _SHORTEST_STRETCH:
            uneven = incomplete_rows(rows if marked is None else np.where(marked, nan, rows))
        while start < count:
            if count - start >= _SHORTEST_STRETCH and not self._troubled:
                stop = min(uneven[bisect_left(uneven, start)], start + self._stretch)
                if stop - start >= _SHORTEST_STRETCH:
                    start += self._stride(
                        rows[start:stop], values[start:stop], flags[start:stop], scales[start:stop]
                    )
                    if start == stop:
                        continue
            mark = None if marked is None else marked[start].tolist()
            values[start] = self._step(rows[start].tolist(), mark)
            scales[start] = self.error_scale
            flags[start], start = self.flags, start + 1

    def _stride(self, rows: Array, values: Array, flags: NDArray[np.uint8], scales: Array) -> int:
        """`step` for complete rows, as far as a sensor stays lively. Returns how many it took."""
        guard, estimator = self._guard, self.estimator
        count = follow_rows(guard.watches, rows)
        reach = count if count < len(rows) else self._stretch
        self._stretch = min(2 * reach + 64, LONGEST_STRETCH)
        if not count:
            return 0
        stretch, start = estimator.stride(rows[:count]), 0
        values[:count] = stretch.values
        while start < count:  # from one review to the next
            stop = int(min(count, start + 1024, start + 1 + max(guard.due - self.seq, 0)))
            calm = np.abs(stretch.errors[start:stop]) < guard.limits
            if surprised := bool(np.count_nonzero(calm) < calm.size):
                stop = start + 1 + int(calm.all(axis=1).argmin())
            errors = stretch.errors[start:stop]
            white = errors @ self._whitening
            scales[start:stop] = self._scale.extend(np.einsum("ij,ij->i", white, white))
            self.error_scale = float(scales[stop - 1])
            guard.record(Recent(rows[start:stop], errors, values[start:stop]))
            flags[start:stop], self.seq = self.flags, self.seq + stop - start - 1
            if surprised or self.seq >= guard.due:
                state = partial(estimator.state_within, stretch, stop)
                if surprised and self._diverged((rows[stop - 1] - errors[-1]).tolist()):
                    values[stop - 1], count = 0.0, stop
                    scales[stop - 1] = 1.0
                guard.review(self.seq, surprised, state)
                flags[stop - 1] = self.flags = guard.holds.flags
            self.seq, start = self.seq + 1, stop
        return count

    def _troubled_step(self, readings: Sequence[float], marks: Sequence[int] | None) -> Array:
        guard, estimator = self._guard, self.estimator
        inputs = self._trusted(readings, [0] * len(readings) if marks is None else marks)
        self._troubled = True
        if not all(missing := [isnan(value) for value in inputs]):
            self._gap = 0
        elif self._gap < self.longest_fill:
            self._gap += 1
        else:
            self.flags, self.seq = FILLED | SETTLING, self.seq + 1
            self._abandon(1)
            return np.zeros(guard.estimates)

        predictions, spreads = estimator.prediction(), estimator.gaps.spreads
        values = estimator.step(inputs)
        if any(missing):
            self.filled += 1
            guard.fill(self.seq, guard.holds.lag)
        if recovery := estimator.gaps.recovery:
            guard.recover(self.seq, recovery)
        errors = [
            0.0 if absent else (value - expected) / wider
            for absent, value, expected, wider in zip(
                missing, inputs, predictions, spreads, strict=True
            )
        ]
        self.error_scale = self._scale.add(self._power(errors, missing))
        guard.history.add([watch.last for watch in guard.watches], errors, values)
        return self._review(values, guard.weigh(errors), predictions)

    def _power(self, errors: list[float], missing: list[bool]) -> float:
        """Gaps undo the designed correlation, so each sensor that was read counts alone."""
        if not any(missing) and max(self.estimator.gaps.spreads) == 1:
            return hypot(*np.dot(errors, self._whitening).tolist()) ** 2
        if all(missing) or not self._whitening.any():
            return self._scale.mean
        return hypot(*np.divide(errors, self.model.prediction_std)) ** 2 / missing.count(False)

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

    def _review(self, values: Array, surprised: bool, predictions: list[float]) -> Array:
        guard, estimator = self._guard, self.estimator
        if self._diverged(predictions):
            values[:] = 0.0
        guard.review(self.seq, surprised, estimator.state.copy)
        self.flags, self.seq = guard.holds.flags, self.seq + 1
        stuck = any(watch.stuck for watch in guard.watches)
        self._troubled = stuck or estimator.correcting or self._gap > 0
        return values

    def _diverged(self, predictions: list[float]) -> bool:
        """Only an unstable matrix, or readings of no physical size, can bring this about."""
        if diverged := not hypot(*predictions) < DIVERGED:
            self.restart()
        return diverged

    def _abandon(self, periods: int) -> None:
        """A gap has grown too long to fill."""
        self.restart()
        self.restarts -= self._gap > self.longest_fill  # it is the same gap
        self._gap, self._troubled = self._gap + periods, True


def _as_marks(marks: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.uint8] | None:
    try:
        marked = np.asarray(marks, np.uint8).reshape(shape) & (CLIPPED | STUCK | FILLED)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"marks are one set of flags for each reading: {shape} in all") from None
    return marked.astype(np.uint8) if marked.any() else None

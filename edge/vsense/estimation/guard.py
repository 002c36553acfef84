"""Runs each detector when its turn comes, and hands what it finds to the hold timer."""

from collections import Counter
from collections.abc import Callable
from math import inf, nan

import numpy as np

from vsense.estimation.detectors import RAISE_MISMATCH, When
from vsense.estimation.history import History
from vsense.estimation.holds import CLIPPED, FILLED, MISMATCH, SETTLING, STUCK, HoldTimer
from vsense.estimation.limits import FaultLimits
from vsense.estimation.mismatch import Expected, rms
from vsense.estimation.slow_error import SlowError
from vsense.estimation.watch import SensorHealth, Watch, follow_rows
from vsense.model import Array, Model

_WINDOWS_HELD = 4  # a slight mismatch shows only while the motion is large
_AT_REST = 4  # times a sensor's stated noise, or its designed innovation
_SLIGHT = 0.1  # of a sensor's designed RMS
_LONGEST_STILLNESS = 2**14  # periods of it that are kept for the detectors


class Guard:
    """`timer.flags` are those of the present period, provided that `review` is called for it if
    it is `due`, if its innovations are a jump, or if a `look` at the sensors calls for it.
    Other periods cost nothing, so the rules are the same for one sample and for a block.
    """

    def __init__(self, model: Model, limits: FaultLimits) -> None:
        self.timer = HoldTimer(model)
        self.watches = [Watch(model, index, limits) for index in range(len(model.sensors))]
        self.detections = Counter[str]()  # by the name of the first detector that fired
        self.slow_error = SlowError(model)
        self._expected = Expected(model, limits)
        self._windows = windows = self._expected.windows
        stillness = int(min(self.watches[0].patience, _LONGEST_STILLNESS))
        self.history = History(model, max(windows.long, stillness + windows.short))
        self._at_rest = _resting_sizes(model)
        self._squares = np.zeros(len(model.sensors))  # of the innovations, since the last report
        self._judged = 0  # periods in that sum
        self.start(0)

    def start(self, seq: int) -> None:
        """The estimator is at rest before the sample `seq`."""
        self.history.clear()
        self.timer.clear()
        self.slow_error.floor = 1.0
        self.timer.hold(SETTLING, seq + 1)  # one sample cannot tell rest from a zero crossing
        for watch in self.watches:
            watch.follow(nan)
        self.due: float = 0
        self.followed = seq  # the watches know the periods before this one
        self.look_at: float = seq  # the first in which a sensor could need examining
        self._started = self._summed_to = self._valid_from = seq
        self._resting = True
        self._jumped_at = -inf
        self._verdict_at: float = inf  # on that jump
        self._survey_at = seq + self._windows.long

    def mark(self, seq: int, mark: int) -> None:
        """What the caller knows of a reading."""
        if mark & FILLED:
            self.timer.explain(FILLED, seq + self.timer.brief)
        if mark & (CLIPPED | STUCK):
            self.timer.disturb(mark & (CLIPPED | STUCK), seq)

    def catch_up(self, seq: int) -> None:
        """Bring the watches up to date, so that the caller can have them follow `seq` itself."""
        if seq > self.followed:
            follow_rows(self.watches, self.history.last(seq - self.followed).readings)
            self.followed = seq
        self.look_at = seq

    def look(self, seq: int) -> bool:
        """Whether a sensor needs examining in this period, which is already in `history`."""
        self.catch_up(seq + 1)
        wait = min(watch.look - watch.still for watch in self.watches)
        self.look_at = seq + min(wait, self._windows.long)
        return wait <= 0

    def review(self, seq: int, jumped: bool, state: Callable[[], Array]) -> None:
        """The period is already in `history`. `state` gives the estimator's after it."""
        timer = self.timer
        if self._resting:
            self._check_rest(seq)
        if jumped and seq - self._jumped_at >= self._windows.brief:
            self._suspect(seq)
        if seq >= self._verdict_at:
            self._judge_jump(seq)
        if timer.check(seq, state, self.history):
            if timer.explained_until >= seq:
                self._valid_from = seq + 1 - self._windows.short // 2
            self._survey_at = seq
        if seq >= self._survey_at:
            self._survey(seq)
        for index, watch in enumerate(self.watches):
            if watch.still >= watch.look:
                readings = self.history.last(self.history.depth).readings[:, index]
                watch.examine(readings, seq - self._started, seq - self._jumped_at)
            if watch.stuck:
                timer.disturb(STUCK, seq)
        if seq >= timer.due:
            timer.release(seq)
        self._sum_innovations(seq + 1)
        self.due = (
            0 if self._resting else min(timer.next_check(), self._verdict_at, self._survey_at)
        )

    def report(self, seq: int) -> list[SensorHealth]:
        """Of each sensor, before the sample `seq`. Each call begins a new average."""
        self._sum_innovations(seq)
        sizes = np.sqrt(self._squares / self._judged) if self._judged else nan * self._squares
        self._squares = np.zeros(len(sizes))
        self._judged = 0
        return [watch.report(size) for watch, size in zip(self.watches, sizes, strict=True)]

    def _check_rest(self, seq: int) -> None:
        """A structure that starts at rest is where the estimator starts, so nothing must settle."""
        elapsed = seq + 1 - self._started
        if not (rms(self.history.last(elapsed).readings) <= self._at_rest).all():
            self.timer.disturb(SETTLING, self._started)
            self._jumped_at = seq  # the start is its cause, so it needs no verdict
            self._resting = False
        elif elapsed >= self._windows.brief:
            self._resting = False

    def _suspect(self, seq: int) -> None:
        """A jump may be an impact or a faulty reading. It is flagged until that can be told."""
        self._jumped_at = seq
        self._verdict_at = seq + self._windows.brief - 1
        self.timer.hold(self.timer.cause(seq), self._verdict_at)

    def _judge_jump(self, seq: int) -> None:
        windows = self._windows
        first = seq - self._jumped_at < windows.brief
        self._verdict_at = seq + windows.short if first else inf
        if self._detects(When.AFTER_JUMP if first else When.AFTER_PULSE, windows.long):
            self.timer.disturb(self.timer.cause(seq), seq, explains=False)
            self._verdict_at = inf

    def _survey(self, seq: int) -> None:
        """Look for a lasting mismatch, unless a known cause is spoiling the predictions."""
        timer = self.timer
        long = self._windows.long
        self._survey_at = seq + long
        self.history.trim()
        periods = min(long, seq + 1 - self._valid_from)
        if seq < timer.explained_until:
            self._survey_at = min(self._survey_at, timer.explained_until)
            return
        self.slow_error.update(seq, self.history.last(periods).innovations)
        if self._detects(When.ALWAYS, periods):
            timer.disturb(MISMATCH, seq, explains=False)
            timer.hold(MISMATCH, seq + _WINDOWS_HELD * periods + 1)

    def _detects(self, when: When, periods: int) -> bool:
        if not self._expected.limit:
            return False
        recent = self.history.last(periods)
        for name, (occasions, detector) in RAISE_MISMATCH.items():
            if when in occasions and detector(recent, self._expected):
                self.detections[name] += 1
                return True
        return False

    def _sum_innovations(self, seq: int) -> None:
        """Of the periods before `seq` in which no known cause spoilt the prediction."""
        periods = seq - max(self._summed_to, self.timer.explained_until)
        self._summed_to = seq
        if periods > 0:
            innovations = self.history.last(periods).innovations
            self._squares += np.einsum("ij,ij->j", innovations, innovations)
            self._judged += len(innovations)


def _resting_sizes(model: Model) -> Array:
    """For each sensor, the largest RMS that is plainly rest.

    Beside noise, that allows an offset which is no larger than the estimator's usual innovations,
    provided that those are slight against the motion.
    """
    noise = np.array([sensor.std or 0.0 for sensor in model.sensors])
    motion = np.array(model.extras.get("sensor_rms", 0.0), float)
    slight = np.fmin(_AT_REST * np.array(model.prediction_std or noise), _SLIGHT * motion)
    return np.asarray(np.maximum(_AT_REST * noise, slight))

"""The daemon's timed half: it reads the converter, and keeps it going through faults.

It never logs, touches a disk or waits for the other half. Blocks go into the ring, and the rare
things that it has to say go out as `News`.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from vsense.daemon.realtime import Budget, Realtime, realtime
from vsense.daq.protocol import Block, Daq
from vsense.errors import VsenseError

SLICE = 0.05  # s; the longest that either half waits before it looks for other work
FIRST_BACK_OFF, LONGEST_BACK_OFF = 0.01, 2.0  # s
_STEADY = 1.0  # s of streaming, after which the next fault is retried at once
_SIGN_OF_LIFE = 0.5  # s


@dataclass(frozen=True)
class Task:
    """What to sample. If it is `required`, a failure before the first frame ends it."""

    daq: Daq
    realtime: Realtime | None
    required: bool = field(default=True, compare=False)

    @property
    def urgent(self) -> bool:
        """Whether the estimator spins while a frame is due, which saves it waking up."""
        return bool(self.daq.urgent and self.realtime and self.realtime.priority)


class Assigned(NamedTuple):
    """What follows is about the next task."""


class Calibrated(NamedTuple):
    """The frames of this start of the converter are at `count * volts_per_count + zero_volts`."""

    start: int
    volts_per_count: tuple[float, ...]
    zero_volts: tuple[float, ...]


class Failed(NamedTuple):
    start: int  # no more frames of it will come
    error: VsenseError
    final: bool  # the task is given up
    alarm: str  # for the log; empty for a mere repetition


class Remark(NamedTuple):
    """A warning for the log. An empty one only shows that the sampler is alive."""

    text: str = ""


class Waiting(NamedTuple):
    """The converter is open, and the sampler waits for it. `warning` is in force until the next."""

    warning: str


class Ended(NamedTuple):
    """So has the input, and with it the task."""


News = Assigned | Calibrated | Failed | Remark | Waiting | Ended
Put = Callable[[int, int, float, int, Any], None]


class Sampler:
    """Call `work` again and again while it has a `task`."""

    def __init__(self, host: Any, put: Put, tell: Callable[[News], None]) -> None:
        self.task: Task | None = None
        self._host, self._put, self._tell = host, put, tell
        self._held = ExitStack()
        self._blocks: Iterator[Block | str] | None = None
        self._start = 0

    def assign(self, task: Task | None) -> None:
        self._release()
        self._tell(Assigned())
        if task:
            self.task = task
            self._source = self._held.enter_context(closing(task.daq.source(self._host)))
            self._budget: Budget | None = None
            self._proven, self._faults = not task.required, 0
            self._back_off = self._retry_at = 0.0
            self._started = inf  # the instant of this start's first block
            self._check_at = self._sign_due = -inf
            self._warning = ""

    def work(self) -> None:
        """Read one block, or go on waiting or recovering for a slice of time."""
        try:
            if self._blocks is None:
                return self._recover()
            block = next(self._blocks, None)  # waits for the converter, and reads it
            if type(block) is not tuple:
                return self._pause(block)  # type: ignore[arg-type]
            index, instant, counts = block
            self._put(self._start, index, instant, self._source.discarded, counts)
            if instant >= self._check_at:
                self._check(instant)
        except VsenseError as error:
            self._fail(error)

    def _pause(self, warning: str | None) -> None:
        if warning is None:
            self._release()
            return self._tell(Ended())
        now = self._host.time.monotonic()
        if now >= self._sign_due or warning != self._warning:
            self._sign_due = now + _SIGN_OF_LIFE
            self._warning = warning
            self._tell(Waiting(warning))

    def _recover(self) -> None:
        time = self._host.time
        if (wait := self._retry_at - time.monotonic()) > 0:
            time.sleep(min(wait, SLICE))
            self._tell(Remark())
        else:
            self._start_source()

    def _start_source(self) -> None:
        source = self._source
        self._start += 1
        source.open()  # first: a library's thread must not inherit our core and priority
        self._take_realtime()
        self._blocks = source.start()
        self._tell(Calibrated(self._start, source.volts_per_count, source.zero_volts))
        self._check_at = -inf
        self.work()

    def _take_realtime(self) -> None:
        assert self.task
        if self.task.realtime and not self._budget:
            host = self._host
            for refusal in self._held.enter_context(realtime(self.task.realtime, host.scheduler)):
                self._tell(Remark(refusal))
            self._budget = Budget(host.scheduler, host.time)
            if self.task.daq.buffered:  # its library may leave cycles, and it can spare the time
                gc.enable()

    def _check(self, instant: float) -> None:
        """After the first block of a start, and whenever the budget is due."""
        self._proven, self._started = True, min(self._started, instant)
        budget = self._budget
        if budget and instant >= budget.due and (notice := budget.check()):
            self._tell(Remark(notice))
        self._check_at = budget.due if budget else inf

    def _fail(self, error: VsenseError) -> None:
        """Retry a lone fault at once, and each one that follows it after twice the wait."""
        if not self._proven:
            self._release()
            return self._tell(Failed(self._start, error, True, ""))
        now, alarm = self._host.time.monotonic(), ""
        if not self._faults or now - self._started > _STEADY:
            self._back_off, alarm = 0.0, f"ADC fault, restarting it: {error}"
        elif self._back_off < LONGEST_BACK_OFF:
            self._back_off = min(max(2 * self._back_off, FIRST_BACK_OFF), LONGEST_BACK_OFF)
            if self._back_off == LONGEST_BACK_OFF:
                alarm = f"the ADC keeps failing; trying every {LONGEST_BACK_OFF:g} s: {error}"
        self._blocks, self._started, self._retry_at = None, inf, now + self._back_off
        self._faults += 1
        self._tell(Failed(self._start, error.with_traceback(None), False, alarm))
        if not gc.isenabled():
            gc.collect()  # a traceback is the one thing here that can hold a cycle

    def _release(self) -> None:
        self.task = self._blocks = None
        self._held.close()

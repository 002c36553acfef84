"""The sampler, as the estimating half sees it."""

import logging
import re
from typing import Any, Protocol

from vsense.daemon.fork import SamplerProcess
from vsense.daemon.ring import Entry, Ring
from vsense.daemon.sampler import (
    SLICE,
    Assigned,
    Calibrated,
    Ended,
    Failed,
    News,
    Remark,
    Task,
    Waiting,
)
from vsense.daq.protocol import Daq
from vsense.support.scheduler import Scheduler

log = logging.getLogger("vsense")

_LARGEST_TAKE = 256  # frames, or one block, so that reports go out while a backlog is worked off
_REMEMBERED_STARTS = 256


class Sampling(Protocol):
    """A `Sampler` at work somewhere. `time` and `scheduler` are for the half that calls."""

    time: Any

    @property
    def scheduler(self) -> Scheduler: ...

    def assign(self, task: Task | None) -> None: ...

    def take(self, most: int, timeout: float) -> tuple[list[Entry], list[News]]:
        """What has arrived, with all the news that came before it. Waits only if nothing has."""

    def close(self) -> None: ...


class Acquisition:
    """It outlives a reload, and so does the sampling, unless the task changes."""

    def __init__(self, host: Any, daq: Daq) -> None:
        self.sampling: Sampling = (
            host.sampling(host) if host.sampling else SamplerProcess(host, Ring.for_daq(daq))
        )
        self._most = max(_LARGEST_TAKE, daq.largest_block)
        self.calibrations: dict[int, Calibrated] = {}  # by start
        self.fault: str | None = None
        self.warning = ""  # the converter's own, for as long as it holds
        self.ended = False  # the input has, and all of it has been taken
        self._ending = self._open = False
        self.faults = self.discarded = 0
        self.heard = 0  # grows for as long as the sampler makes progress
        self._task: Task | None = None
        self._unanswered = 0  # assignments; until they are, all that comes is of an older task
        self._newest = self._failed = 0  # starts
        self._waiting: list[Entry] = []

    @property
    def streaming(self) -> bool:
        return self._newest > self._failed

    def assign(self, task: Task | None) -> None:
        """For a new task that is `required`, wait until its converter works, or raise."""
        if task == self._task:
            return
        self._task, self._waiting, self._failed = task, [], self._newest
        self.discarded = 0
        self.warning = ""
        self._open = False
        self.calibrations.clear()
        self._unanswered += 1
        self.sampling.assign(task)
        while task and task.required and not (self._waiting or self._open or self._ending):
            self._waiting = self.take()

    def hold(self, until: float) -> None:
        """Wait for this instant. Frames that come sooner are kept for `take`."""
        time = self.sampling.time
        while not (self._waiting or self._ending) and time.monotonic() < until:
            self._waiting = self.take()
        time.sleep(max(0.0, until - time.monotonic()))

    def take(self) -> list[Entry]:
        """The frames that have arrived, or none after a slice of time."""
        if self._waiting:
            entries, self._waiting = self._waiting, []
            return entries
        entries, news = self.sampling.take(self._most, SLICE)
        self.ended = self._ending and not entries  # a block may still be behind the news
        for each in news:
            self._note(each)
        if entries and entries[0][0] not in self.calibrations:
            entries = [entry for entry in entries if entry[0] in self.calibrations]
        if entries:
            self._newest, _, _, self.discarded, _ = entries[-1]
            self.heard += 1
        return entries

    def _note(self, news: News) -> None:
        self.heard += 1
        if isinstance(news, Assigned):
            self._unanswered -= 1
        elif self._unanswered:
            return
        elif isinstance(news, Calibrated):
            self.calibrations[news.start] = news
            if len(self.calibrations) > _REMEMBERED_STARTS:
                del self.calibrations[min(self.calibrations)]
        elif isinstance(news, Failed):
            self._note_failure(news)
        elif isinstance(news, Ended):
            self._ending = True
        elif isinstance(news, Waiting):
            if news.warning and _words(news.warning) != _words(self.warning):
                log.warning("%s", news.warning)
            self.warning = news.warning
            self._open = True
        elif isinstance(news, Remark) and news.text:
            log.warning("%s", news.text)

    def _note_failure(self, failure: Failed) -> None:
        if failure.final:
            self._task = None
            raise failure.error
        self._failed, self.fault = failure.start, str(failure.error)
        self.faults += 1
        if failure.alarm:
            log.error("%s", failure.alarm)


def _words(warning: str) -> str:
    """A warning whose figures alone have changed is the same one."""
    return re.sub(r"[\d.]+(e[+-]\d+)?", "", warning)

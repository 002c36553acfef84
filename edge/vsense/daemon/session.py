"""One run of one model: its loop, and the account of it."""

from collections.abc import Callable
from typing import Any

from vsense.daemon.acquisition import Acquisition
from vsense.daemon.condition import Condition
from vsense.daemon.config import Config
from vsense.daemon.loop import Loop, Sink
from vsense.daemon.ring import Entry
from vsense.daemon.sampler import SLICE
from vsense.estimation.estimator import Estimator
from vsense.estimation.runner import Runner

_SENSOR_KEYS = ("clipped", "stuck", "prediction_error")
# A buffered converter can bring a backlog of any size. Sent at once, it would overflow the
# subscribers' queues, so it goes at this multiple of the rate, or at a pace that Python can follow.
_CATCHING_UP, _EASY_PACE = 4, 8000  # the second in estimates a second


class Session:
    def __init__(
        self, config: Config, acquisition: Acquisition, begin: Callable[[Estimator], Sink]
    ) -> None:
        runner = Runner(config.model, config.faults)
        self.sink = begin(runner.estimator)
        self.condition = Condition(config.model.sample_rate, config.daq.buffered)
        self._acquisition, self._time = acquisition, acquisition.sampling.time
        self.loop = Loop(config, runner, self.sink, acquisition.calibrations, self._time)
        self._rate = config.model.sample_rate
        self._pace = max(_CATCHING_UP * self._rate, _EASY_PACE) if config.daq.buffered else None
        self._free_at = 0.0
        self._slice = max(1, round(SLICE * self._rate))
        self._earlier_faults, self._earlier_discarded = acquisition.faults, acquisition.discarded

    def work(self, periods: float) -> None:
        """Estimate for about one slice of time, but not past `periods` in all."""
        loop, take = self.loop, self._acquisition.take
        runner, end = loop.runner, min(loop.runner.seq + self._slice, periods)
        follow = self._follow_at_pace if self._pace else loop.follow
        loop.check_clock()
        while runner.seq < end:
            follow(entries := take(), periods)
            if not entries:
                break

    def _follow_at_pace(self, entries: list[Entry], periods: float) -> None:
        assert self._pace
        if (early := self._free_at - self._time.monotonic()) > 0:
            self._time.sleep(early)
        began = self._time.monotonic()
        ledger = self.loop.ledger
        before = len(ledger.step_times)
        self.loop.follow(entries, periods)
        self._free_at = began + (len(ledger.step_times) - before) / self._pace

    def elapsed(self) -> float:
        """Sample periods so far, counting those of an outage that is still going on."""
        silence = 0.0 if self._acquisition.streaming else self._time.monotonic() - self.loop.instant
        return self.loop.runner.seq + silence * self._rate

    def fault(self) -> str:
        return self._acquisition.fault or "waiting for the first samples"

    def health(self) -> dict[str, Any]:
        """The counters, and a summary of the time since the last call."""
        loop, acquisition = self.loop, self._acquisition
        faults = acquisition.faults - self._earlier_faults
        report = {
            "state": "streaming" if acquisition.streaming else "recovering",
            "fault": self.fault() if faults or not acquisition.streaming else None,
            "uptime": max(self._time.monotonic(), loop.instant) - loop.began,
            **loop.ledger.totals(loop.runner.seq),
            "discarded": acquisition.discarded - self._earlier_discarded,
            "restarts": loop.runner.restarts,
            "faults": faults,
            "clock_steps": loop.clock.steps,
            **loop.ledger.recent(loop.instant),
            "sensors": {
                name: {key: getattr(sensor, key) for key in _SENSOR_KEYS}
                for name, sensor in loop.runner.sensors().items()
            },
        }
        if (stiffness := loop.runner.stiffness) is not None:
            report["stiffness"] = stiffness
        return report | self.condition.judge(report, acquisition.warning)

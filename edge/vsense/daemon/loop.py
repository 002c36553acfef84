"""The estimating half's path: take what has arrived, step, publish.

One frame goes the quickest way. More go as a block, which costs less for each of them.
Nothing here logs, touches a disk, or makes garbage that needs collecting.
"""

from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from vsense.daemon.config import Config
from vsense.daemon.health import Ledger
from vsense.daemon.intake import Intake, Rows
from vsense.daemon.ring import Entry
from vsense.daemon.sampler import Calibrated
from vsense.daemon.wallclock import WallClock
from vsense.estimation.runner import Runner, Steps
from vsense.flags import Flags
from vsense.model import Array

_SMALLEST_BLOCK = 32  # single frames; fewer are cheaper one by one


class Sink(Protocol):
    """Where a run's results go: a `vsense.publish.stream.Stream`, or arrays."""

    def publish(
        self,
        t: float,
        seq: int,
        flags: int,
        values: Array,
        readings: Sequence[float],
        error_scale: float,
    ) -> None: ...

    def publish_block(
        self,
        t: Array,
        seq: int,
        flags: NDArray[np.uint8],
        values: Array,
        readings: Array,
        error_scale: Array,
    ) -> None: ...

    def report(self, health: Mapping[str, Any]) -> None: ...


class Loop:
    """The sink gets an estimate for each period that is not lost."""

    def __init__(
        self,
        config: Config,
        runner: Runner,
        sink: Sink,
        calibrations: Mapping[int, Calibrated],
        time: Any,
    ) -> None:
        self.runner, self.clock, self.ledger = runner, WallClock(time), Ledger()
        self.began = self.instant = time.monotonic()  # of the run, and of the newest sample
        self._config = config
        self._sink = sink
        self._now = time.monotonic
        self._publish = sink.publish
        self._intake = Intake(
            config.daq, config.sensors, calibrations, config.resampler, config.faults.max_gap
        )
        self._in_blocks = config.daq.buffered or config.resampler is not None
        self._to_unix = self.clock.offset - config.model.delay
        self._input_delay = config.input_delay
        self._origin: int | None = None  # the index of period 0
        self._start = 0  # the converter's, for which single frames are being scaled
        self._pending = 0  # flags for the next estimate

    def check_clock(self) -> None:
        if self.clock.stepped():
            self._to_unix = self.clock.offset - self._config.model.delay
            self._pending = int(Flags.CLOCK_STEP)

    def follow(self, entries: list[Entry], until: float) -> None:
        """Publish an estimate for each period, until the run has that many."""
        runner = self.runner
        if self._in_blocks or len(entries) >= _SMALLEST_BLOCK:
            began = perf_counter()
            for rows in self._intake.rows(entries):
                if runner.seq < until:
                    self._reach(rows.first, float(rows.instants[0]))
                    self._run(rows.part(0, int(min(max(until - runner.seq, 1), rows.end))), began)
                    began = perf_counter()
            return
        for start, index, instant, _, counts in entries:
            if runner.seq >= until:
                return
            if index - runner.seq != self._origin:
                self._reach(index, instant)
            if start != self._start:
                self._start, self._scale = start, self._intake.scaling(start).one
            self._step(instant, counts)

    def _step(self, instant: float, counts: list[float]) -> None:
        runner, ledger, began = self.runner, self.ledger, perf_counter()
        readings, marks = self._scale(counts)
        values = runner.step(readings, marks)
        flags = runner.flags | self._pending
        t = instant + self._to_unix
        self._publish(t, runner.seq - 1, flags, values, readings, runner.error_scale)

        ledger.step_times.append(perf_counter() - began)
        ledger.lateness.append(self._now() - instant - self._input_delay)
        if flags:
            ledger.flagged += 1
            ledger.flags |= flags
            self._pending = 0
        self.instant = instant

    def _run(self, rows: Rows, began: float) -> None:
        ledger = self.ledger
        count = len(rows.instants)
        marks = rows.marks if rows.marks.any() else None
        self._send(rows.instants, self.runner.run(rows.readings, marks), rows.readings)

        lateness = self._now() - self._input_delay - rows.instants
        ledger.step_times.frombytes(np.full(count, (perf_counter() - began) / count).tobytes())
        ledger.lateness.frombytes(np.maximum(lateness, 0.0).tobytes())  # a recording comes early
        if (missing := np.isnan(rows.readings)).any():
            ledger.filled += int(missing.any(axis=1).sum())
        self.instant = float(rows.instants[-1])

    def _reach(self, index: int, instant: float) -> None:
        """Cross the periods that were missed before the one that has this index and instant."""
        runner = self.runner
        if self._origin is None:
            self._origin = index
            self.began = instant - 1 / self._config.model.sample_rate
            self.ledger.since = self.instant = self.began
        if not (gap := index - self._origin - runner.seq):
            return
        steps = runner.skip(gap)
        if filled := len(steps.flags):
            instants = np.linspace(self.instant, instant, gap + 2)[1:-1]
            self._send(instants, steps, np.full((filled, len(self._config.sensors)), np.nan))
            if self._config.daq.buffered:  # the gap's length is an estimate, so the state is too
                runner.restart()
        self.ledger.filled += filled
        self.ledger.lost += gap - filled

    def _send(self, instants: Array, steps: Steps, readings: Array) -> None:
        flags = steps.flags
        first = self.runner.seq - len(instants)
        flags[0] |= self._pending
        self._pending = 0
        t = instants + self._to_unix
        self._sink.publish_block(t, first, flags, steps.values, readings, steps.error_scale)
        if flagged := np.count_nonzero(flags):
            self.ledger.flagged += int(flagged)
            self.ledger.flags |= int(np.bitwise_or.reduce(flags))

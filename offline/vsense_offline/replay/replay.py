"""`vsense.Runner` over recorded samples, with each estimate put at the instant it describes."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vsense.errors import InputError
from vsense.estimation.estimator import LARGEST_SAMPLE
from vsense.estimation.limits import FaultLimits
from vsense.estimation.runner import Runner
from vsense.flags import Flags
from vsense.model import Array, Model
from vsense_offline.replay.verdict import Findings, Verdict
from vsense_offline.signals import SampleBlock


class Estimates(NamedTuple):
    """A row for each instant described."""

    time: Array
    values: Array  # in the order of `model.names`
    flags: NDArray[np.uint8]
    references: Array  # the recording's further channels at the same instants
    error_scale: Array  # the factor on the stated errors


def stated_errors(model: Model, error_scale: Array) -> Array:
    """(rows, estimates): each value's standard error, or NaN where the model states none."""
    stds = [np.nan if channel.std is None else channel.std for channel in model.estimates]
    return np.outer(error_scale, stds)


class Replay:
    """The blocks hold the model's sensors, and after them any references.

    `offsets` are subtracted from the sensors.
    """

    def __init__(
        self, model: Model, limits: FaultLimits | None = None, offsets: Array | None = None
    ) -> None:
        if not model.estimates:
            raise InputError("this model file has no force or output; use it with `vsense locate`")
        self.skipped = 0  # samples, in gaps too long to fill
        self._model, self._sensors = model, len(model.sensors)
        self._runner = Runner(model, limits or FaultLimits())
        self._longest_fill = self._runner.longest_fill
        self._offsets, self._findings = offsets, Findings(model)
        self._waiting: SampleBlock | None = None  # the last `lag` samples: no estimate yet

    @property
    def filled(self) -> int:
        return self._runner.filled

    @property
    def restarts(self) -> int:
        return self._runner.restarts

    def run(self, blocks: Iterable[SampleBlock]) -> Iterator[Estimates]:
        sensors = slice(self._sensors)
        for block in self._without_long_gaps(blocks):
            if block.restart and self._waiting is not None:
                self._runner.restart()
            if block.restart or self._waiting is None:
                self._waiting = block.cut(0, 0)
            self.skipped -= len(block.time)
            samples = block.values[:, sensors]
            samples = samples if self._offsets is None else samples - self._offsets
            steps = self._runner.run(samples, block.flags[:, sensors])

            known = SampleBlock.join([self._waiting, block])
            count = max(0, len(known.time) - self._model.lag)
            described, self._waiting = known.cut(0, count), known.cut(count)
            first = len(steps.flags) - count
            flags = steps.flags[first:] | described.flags[:, 0] & np.uint8(Flags.CLOCK_STEP)
            self._findings.add(samples, flags)
            if count:
                references = described.values[:, self._sensors :]
                scale = steps.error_scale[first:]
                yield Estimates(described.time, steps.values[first:], flags, references, scale)

    def verdict(self) -> Verdict:
        """Once, after the last block."""
        return self._findings.verdict(self._runner)

    def notes(self) -> list[str]:
        counts = {
            "samples with a missing or stuck reading, filled from the model": self.filled,
            "missing samples in gaps too long to fill, which have no rows": self.skipped,
            "restarts of the estimator": self.restarts,
        }
        notes = [f"{what}: {count}" for what, count in counts.items() if count]
        if self._offsets is not None:
            pairs = zip(self._model.sensors, self._offsets, strict=True)
            notes += [f"{s.name!r} is zeroed at {offset:.6g} {s.unit}" for s, offset in pairs]
        return notes

    def _without_long_gaps(self, blocks: Iterable[SampleBlock]) -> Iterator[SampleBlock]:
        """Mark a restart in place of each gap too long to fill, and never split a short one."""
        open_gap: SampleBlock | None = None  # the missed samples that the last block ended with
        restart = False
        for block in blocks:
            self.skipped += len(block.time)  # until they are stepped
            restart |= block.restart
            if open_gap is not None and not block.restart:
                block = SampleBlock.join([open_gap, block])
            edges = np.flatnonzero(np.diff(self._missed(block), prepend=False, append=False))
            gaps, count = edges.reshape(-1, 2), len(block.time)
            last = gaps[-1, 0] if len(gaps) and gaps[-1, 1] == count else count
            open_gap, start = block.cut(last, last + self._longest_fill + 1), 0
            long_gaps = gaps[(np.diff(gaps)[:, 0] > self._longest_fill) & (gaps[:, 0] < last)]
            for begin, end in [*long_gaps, (last, None)]:
                if begin > start:
                    yield block.cut(start, begin)._replace(restart=restart)
                    restart = False
                if end is not None:
                    start, restart = end, True
        if open_gap is not None and 0 < len(open_gap.time) <= self._longest_fill:
            yield open_gap._replace(restart=restart)

    def _missed(self, block: SampleBlock) -> NDArray[np.bool_]:
        return ~np.any(np.abs(block.values[:, : self._sensors]) < LARGEST_SAMPLE, axis=1)

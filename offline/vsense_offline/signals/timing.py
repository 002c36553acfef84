"""The rows of chosen columns, each with its place on the file's clock; and that clock's rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from vsense.errors import InputError
from vsense.estimation.estimator import LARGEST_SAMPLE
from vsense.model import Array, Channel
from vsense_offline.signals import matching, spacing, units
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import BLOCK_ROWS, Source, TimeBase
from vsense_offline.signals.timeline import measure_step

FEWEST_ROWS = 256
MOST_VALUES = 2**19  # in a block
AGREEMENT = 0.02  # between a stated rate and the times
RATE_REPLACES = "--rate replaces the file's own times; gaps in them go unseen"
TIME = Channel("time", "time", "s")
Timed = tuple[Array, Array | None, Array]  # ticks, times if the file has them, and rows


class NoRate(InputError):
    """The file does not tell its sample rate."""


class TimedRows:
    """`blocks` can be iterated once. Ticks are times or sample numbers, `stride` to a period.

    `rate` has a relative `uncertainty`. If `is_uneven`, it is only the mean rate.
    """

    def __init__(
        self, source: Source, options: ReadOptions, columns: Sequence[int], wanted: float | None
    ) -> None:
        self.source, self._options, self._columns = source, options, list(columns)
        self._wanted = set(columns)
        self.stride, self.uncertainty, self.is_uneven = 1.0, 0.0, False
        head = self._open([self._clock(column) for column in columns])
        if self.clock.guessed and not self._settle_guess(head[0]):
            head = self._open([replace(self.clock, stamps=None, guessed=False)] * len(columns))
        stamped = self.clock.stamps is not None and self.clock.counter is None
        step = self._stamped_step(head[0], head[2]) if stamped else self._step(*head[:2], wanted)
        if not 1e-15 < step < 1e6:
            source.fail(f"its times advance by {step:g} s a sample")
        whole = round(1 / step)
        self.rate = float(whole) if abs(whole * step - 1) <= self.uncertainty + 1e-9 else 1 / step

    def _open(self, clocks: list[TimeBase]) -> Timed:
        source = self.source
        self.clock = self._shared(clocks)
        self._stamps = sorted({clock.stamps for clock in clocks if clock.stamps is not None})
        self._scales = [self._scale(index) for index in self._stamps]
        extras = [index for index in (self.clock.counter, source.flags) if index is not None]
        blocks = self._timed(_gathered(source.read([*self._columns, *self._stamps, *extras])))
        if (head := next(blocks, None)) is None:
            source.fail("holds no samples")
        self.blocks: Iterator[Timed] = chain([head], blocks)
        return head

    def _scale(self, index: int) -> float:
        """A matrix whose first column rises may have one unit for all the others."""
        unit = matching.stated_unit(self.source.columns[index], "time", self._options)
        quantity = units.quantity_of(unit)
        is_shared = unit == matching.unit_of(self.source.columns[self._columns[0]])
        if self.clock.guessed and quantity != "time" and (quantity or is_shared):
            return 1.0
        return matching.scale(self.source, index, TIME, self._options)

    def _clock(self, column: int) -> TimeBase:
        clock, options = self.source.columns[column].clock, self._options
        if options.rate:
            if clock.stamps is not None or clock.step:
                self.source.note(RATE_REPLACES)
            return TimeBase(start=clock.start, step=1 / options.rate)
        if options.time:
            return TimeBase(stamps=matching.locate(self.source, "time", options.time, "--time "))
        if clock.stamps in self._wanted or clock.counter in self._wanted:  # a channel after all
            return TimeBase(step=clock.step, unclear=clock.unclear)
        return clock

    def _shared(self, clocks: list[TimeBase]) -> TimeBase:
        first, columns = clocks[0], self._columns
        if first.step is not None and not (1e-15 < first.step < 1e6 and abs(first.start) < 1e15):
            self.source.fail(f"its header gives a step of {first.step:g} s from {first.start:g} s")
        for clock, column in zip(clocks, columns, strict=True):
            step = first.step or 0
            if (
                (clock.stamps is None) != (first.stamps is None)
                or abs((clock.step or 0) - step) > 1e-6 * step
                or abs(clock.start - first.start) > step / 2
            ):
                names = [matching.describe(self.source.columns, i) for i in (columns[0], column)]
                if first.is_known != clock.is_known:
                    untimed, timed = names[::-1] if first.is_known else names
                    self.source.fail(f"{untimed} has no times, unlike {timed}; give --rate HZ")
                self.source.fail(f"{' and '.join(names)} differ in sample rate or start")
        return first

    def _timed(self, blocks: Iterator[Array]) -> Iterator[Timed]:
        """Each block's ticks, its times if the file has them, and its rows that have a tick."""
        first = len(self._columns)
        counter = first + len(self._scales)
        has_counter = self.clock.counter is not None  # the first block may change the clock
        clocked = slice(first, counter + has_counter)
        seen = 0
        for rows in blocks:
            if not (timed := (np.abs(rows[:, clocked]) < LARGEST_SAMPLE).all(axis=1)).all():
                self.source.note("rows that have no time are left out")
                rows = rows[timed]
            if not len(rows):
                continue
            if not seen and self._stamps:
                self._settle_unit(rows[:, first])
            times = self._times(rows[:, first:counter]) if self._scales else None
            if has_counter:
                yield rows[:, counter], times, rows
            else:
                yield (
                    seen + np.arange(len(rows), dtype=float) if times is None else times,
                    times,
                    rows,
                )
            seen += len(rows)

    def _times(self, stamps: Array) -> Array:
        times: Array = stamps / np.reciprocal(self._scales)  # 9 / 1000 is 0.009; 9 * 0.001 not
        usual = np.median(np.abs(np.diff(times[:, 0]))) if len(times) > 1 else np.inf
        if times.shape[1] > 1 and np.ptp(times, axis=1).max() > usual / 2:
            self.source.fail(
                "the channels have time columns that disagree; they must share a clock"
            )
        return times[:, 0]

    def _settle_unit(self, stamps: Array) -> None:
        source, index = self.source, self._stamps[0]
        if matching.stated_unit(source.columns[index], "time", self._options) or source.is_ours:
            return
        column = matching.describe(source.columns, index)
        if spacing.may_be_days(stamps):
            source.fail(f"{column} may count days; give --unit time=days or --unit time=s")
        if epoch := spacing.epoch_unit(stamps[0]):
            self._scales = [epoch[1]] * len(self._scales)
            source.note(f"{column} is taken for Unix time in {epoch[0]}")
        elif not self.clock.guessed:
            text = f"{column} has no unit, so seconds are assumed"
            source.assumptions += [text] * (text not in source.assumptions)

    def _settle_guess(self, ticks: Array) -> bool:
        """False if the first column, although it rises, is no clock."""
        column = matching.describe(self.source.columns, self.clock.stamps or 0)
        stride, step = float(np.median(np.diff(ticks))) if len(ticks) > 1 else 0, self.clock.step
        if stride == 1 and ticks[0] % 1 == 0:
            self.clock = replace(self.clock, stamps=None, counter=self.clock.stamps)
            self.source.note(f"{column} is taken for the sample number")
            self.blocks = ((ticks, None, rows) for ticks, _, rows in self.blocks)
        elif step and abs(stride / step - 1) > 0.2:
            self.source.note(f"{column} rises, but not at the stated rate; name it to read it")
            return False
        else:
            unit = "seconds" if self._scales[0] == 1 else f"units of {self._scales[0]:g} s"
            self.source.note(
                f"{column} is taken for the time, in {unit}; if it is not, give --rate HZ"
            )
        return True

    def _stamped_step(self, times: Array, rows: Array) -> float:
        source, stated = self.source, self.clock.step
        if stated and (unit := spacing.coarseness(times, stated)):
            source.note(f"the times are rounded to {unit:.3g} s, so the header's rate is used")
            return self._recount(stated, unit)
        if not stated and (rounded := spacing.rounded_step(times)):
            step, unit = rounded
            is_labelled = any(column.unusable for column in source.columns)
            values = rows[:, : len(self._columns)]
            if is_labelled and spacing.are_interleaved(values, round(unit / step)):
                source.fail(
                    "each time seems to have a row for each channel; give each channel a column, "
                    "or if the rows are successive samples, give --rate HZ"
                )
            self.uncertainty = 1 / len(times)
            source.note(
                f"the times are rounded to {unit:.3g} s and repeat; they fit even samples at "
                f"{1 / step:.5g} Hz, which is used"
            )
            return self._recount(step, unit)
        if mean := spacing.uneven_step(source, times, rows[:, : len(self._columns)]):
            step, self.is_uneven = mean, True
        else:
            step, self.uncertainty = measure_step(source, times)
        if stated and abs(stated / step - 1) > AGREEMENT + self.uncertainty:
            source.note(
                f"the header says {1 / stated:.6g} Hz but the times say {1 / step:.6g} Hz, and are "
                "used; if they are wrong, give --rate HZ or --unit time=UNIT"
            )
        self.stride = step
        return step

    def _recount(self, step: float, unit: float) -> float:
        pairs = ((ticks, rows) for ticks, _, rows in self.blocks)
        self.blocks = spacing.recounted(self.source, pairs, step, unit)
        self.clock = replace(self.clock, counter=self.clock.stamps)
        return step

    def _step(self, ticks: Array, times: Array | None, wanted: float | None) -> float:
        clock = self.clock
        if clock.counter is not None:
            self.stride, self.uncertainty = measure_step(self.source, ticks)
        if clock.step:
            return clock.step
        if clock.stamps is not None and times is not None:
            rough = np.diff(times) * self.stride / np.diff(ticks)
            step, self.uncertainty = _mean_without_outliers(rough)
            return step
        if clock.unclear or not wanted:
            cause = clock.unclear or "has no times"
            raise NoRate(f"{self.source.path}: {cause}; give --rate HZ, or --time COLUMN")
        self.source.note(
            f"it has no times, so it is taken to be sampled at {wanted:g} Hz; "
            "if it is not, give --rate HZ"
        )
        return 1 / wanted


def _gathered(blocks: Iterator[Array]) -> Iterator[Array]:
    """The rows in blocks of one size, so that the format's own have no say in what is found.

    The last few rows join the block before them, since they say little about their spacing.
    """
    parts: list[Array] = []
    held = 0
    for block in blocks:
        parts.append(block)
        held += len(block)
        size = max(FEWEST_ROWS, min(BLOCK_ROWS, MOST_VALUES // block.shape[1]))
        if held >= size + FEWEST_ROWS:
            rows = np.concatenate(parts)
            ready = (held - FEWEST_ROWS) // size * size
            yield from np.split(rows[:ready], ready // size)
            parts = [rows[ready:]]
            held -= ready
    if parts:
        yield np.concatenate(parts)


def _mean_without_outliers(steps: Array) -> tuple[float, float]:
    """The mean of jittery steps, without those where the clock was set, and its uncertainty."""
    usual = np.percentile(steps, 50, method="lower")
    plain = steps[np.abs(steps - usual) <= 20 * abs(usual)]
    return float(plain.mean()), float(np.ptp(plain) / (abs(plain.sum()) or 1))

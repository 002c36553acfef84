"""Chosen columns of a source as evenly spaced blocks, on the recording's own clock."""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense.estimation.estimator import LARGEST_SAMPLE
from vsense.flags import Flags
from vsense.model import Array
from vsense_offline.signals import matching
from vsense_offline.signals.interpolation import Interpolant, regridded
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import Source
from vsense_offline.signals.timeline import SampleBlock, Timeline, check_rising
from vsense_offline.signals.timing import TimedRows

SAME_RATE = 2e-4  # crystals differ by as much
NEAR_RATE = 0.05  # uneven times this near the wanted rate go straight to it
MOST_UPSAMPLING = 50
MOST_DOWNSAMPLING = 10_000
SIZED_ROWS = 2**20
COARSE = 0.01  # an error of interpolation worth a note, as a share of the RMS
INHERITED = Flags.CLIPPED | Flags.STUCK | Flags.CLOCK_STEP  # the others are found anew


class BlockReader:
    """Iterate once. `rate` is that of the blocks: the wanted one, else the file's."""

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        columns: Sequence[int],
        scales: Sequence[float],
        rate: float | None,
    ) -> None:
        self.source, self.scales, self.columns = source, np.array(scales), list(columns)
        self._places = {column: place for place, column in enumerate(columns)}
        self.is_ragged = len({source.columns[column].length for column in columns}) > 1
        if self.is_ragged:
            source.note("the channels differ in length; past its end, each has missing values")
        self.has_values = np.zeros(len(columns), bool)  # so far
        self._sums = np.zeros((3, len(columns)))  # of 1, x and x², in the first rows
        self._rows = rows = TimedRows(source, options, columns, rate)
        self.clock, self.file_rate = rows.clock, rows.rate
        if rows.is_uneven:
            is_near = rate and abs(rate / rows.rate - 1) < NEAR_RATE
            self.file_rate = rate if rate and is_near else float(f"{rows.rate:.3g}")
        self.rate = rate or self.file_rate
        self._resampled = abs(self.rate / self.file_rate - 1) > SAME_RATE + rows.uncertainty
        if self._resampled:
            self._announce_resampling()

    def __iter__(self) -> Iterator[SampleBlock]:
        if not self._resampled:
            return self._blocks()
        from vsense_offline.signals.resample import Resampler  # scipy.signal loads slowly

        return Resampler(self.rate / self.file_rate)(self._blocks())

    def require_values(self, count: int) -> None:
        """After the last block: refuse an empty column among the first `count`."""
        for index in np.flatnonzero(~self.has_values[:count]):
            column = matching.describe(self.source.columns, self.columns[index])
            self.source.fail(f"{column} holds no values")

    def spread(self, column: int) -> float:
        """The RMS about the mean, in the channel's unit, of what has been read of a column."""
        count, total, squares = self._sums[:, self._places[column]]
        return float(np.sqrt(max(0, squares / count - (total / count) ** 2))) if count else 0.0

    def _announce_resampling(self) -> None:
        rates = f"from {self.file_rate:.7g} Hz to {self.rate:.7g} Hz"
        if not 1 / MOST_DOWNSAMPLING <= self.rate / self.file_rate <= MOST_UPSAMPLING:
            self.source.fail(
                f"cannot be resampled {rates}; if its times are not in seconds, "
                "give --unit time=ms or the like, or --rate HZ"
            )
        kept = 0.4 * min(self.rate, self.file_rate)
        self.source.note(f"resampled {rates}, keeping what lies below {kept:.4g} Hz")

    def _blocks(self) -> Iterator[SampleBlock]:
        clock, stride, blocks = self.clock, self._rows.stride, self._converted()
        counted = clock.stamps is None or clock.counter is not None
        if self._rows.is_uneven:
            blocks, stride, counted = self._regridded(blocks), 1, True
        timeline = Timeline(self.source, stride, counted=counted)
        for ticks, block in blocks:
            yield from timeline.place(ticks, block)

    def _regridded(
        self, blocks: Iterator[tuple[Array, SampleBlock]]
    ) -> Iterator[tuple[Array, SampleBlock]]:
        signals = Interpolant(self._in_order(blocks), self._rows.stride)
        yield from regridded(signals, self.file_rate)
        self._note_errors(signals, self.columns)

    def _note_errors(self, signals: Interpolant, columns: Sequence[int]) -> None:
        errors = signals.errors
        if count := np.count_nonzero(errors > COARSE):
            worst = matching.describe(self.source.columns, columns[int(errors.argmax())])
            others = f" (and {count - 1} more by over {COARSE:.0%})" if count > 1 else ""
            self.source.note(
                f"{worst} changes too much between samples to be interpolated well, and may be "
                f"out by {errors.max():.0%} of its RMS{others}; record at a higher rate"
            )

    def _in_order(self, blocks: Iterator[tuple[Array, SampleBlock]]) -> Iterator[SampleBlock]:
        last = -np.inf
        for times, block in blocks:
            times = np.r_[last, times]
            check_rising(self.source, times[np.r_[True, times[1:] != times[:-1]]])
            last = times[-1]
            yield block

    def _converted(self) -> Iterator[tuple[Array, SampleBlock]]:
        """Each block's ticks, and its rows in the channels' units."""
        seen, rate = 0, self.file_rate
        for ticks, times, rows in self._rows.blocks:
            if times is None:
                times = (self.clock.start * rate + ticks / self._rows.stride) / rate
            with np.errstate(all="ignore"):
                values = rows[:, : len(self.columns)] * self.scales
            if not (known := np.abs(values) < LARGEST_SAMPLE).all():
                values[~known] = np.nan
            if not self.has_values.all():
                self.has_values |= known.any(axis=0)
            if seen < SIZED_ROWS:
                plain = np.where(known, values, 0)
                self._sums += [part.sum(axis=0) for part in (known, plain, plain**2)]
            seen += len(rows)
            flags = np.zeros(values.shape, np.uint8)
            if self.source.flags is not None:
                bits = np.nan_to_num(rows[:, -1:]).clip(0, 2**31).astype(int)
                flags[:] = bits & INHERITED
            yield ticks, SampleBlock(times, values, flags)

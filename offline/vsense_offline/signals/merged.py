"""Channels on several clocks, brought onto one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from vsense_offline.signals import matching
from vsense_offline.signals.interpolation import Interpolant
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import BLOCK_ROWS, Source, TimeBase
from vsense_offline.signals.stream import MOST_UPSAMPLING, NEAR_RATE, BlockReader
from vsense_offline.signals.timeline import LONGEST_LISTED_GAP, SampleBlock
from vsense_offline.signals.timing import TimedRows

MOST_CLOCKS = 64
ON_THE_GRID = 1e-3  # periods


def by_clock(source: Source, options: ReadOptions, columns: Sequence[int]) -> list[list[int]]:
    """Places in `columns`, grouped by clock. Columns of times that start alike are one clock."""
    clocks = [source.columns[column].clock for column in columns]
    if options.time or options.rate or not all(clock.is_known for clock in clocks):
        return [list(range(len(columns)))]
    stamps = sorted({clock.stamps for clock in clocks if clock.stamps is not None})
    starts = {}
    if len(stamps) > 1:
        rows = next(filter(len, source.read(stamps)), np.empty((0, len(stamps))))
        starts = {index: times.tobytes() for index, times in zip(stamps, rows.T, strict=True)}

    def identity(clock: TimeBase) -> object:
        if clock.stamps is None:
            return f"{clock.step:.6e}", round(clock.start / (clock.step or 1), 3)
        times = source.columns[clock.stamps]
        return starts.get(clock.stamps), matching.unit_of(times), times.length

    groups: dict[object, list[int]] = {}
    for place, clock in enumerate(clocks):
        groups.setdefault(identity(clock), []).append(place)
    return list(groups.values())


def by_span(source: Source, options: ReadOptions, columns: Sequence[int]) -> list[list[int]]:
    """Places in `columns`, grouped so that no group needs interpolating or padding."""
    groups = defaultdict(list)
    for number, places in enumerate(by_clock(source, options, columns)):
        for place in places:
            groups[number, source.columns[columns[place]].length].append(place)
    return list(groups.values())


class MergedReader(BlockReader):
    """Reads one group itself, and interpolates the others at its instants.

    That is the first, or else the `fastest`, so that nothing is filtered away.

    Where the others start sooner or end later, those instants are continued.
    """

    def __init__(
        self,
        source: Source,
        options: ReadOptions,
        columns: Sequence[int],
        scales: Sequence[float],
        rate: float | None,
        groups: list[list[int]],
        fastest: bool,
    ) -> None:
        if len(groups) > MOST_CLOCKS:
            source.fail(f"the channels are on {len(groups)} clocks; the limit is {MOST_CLOCKS}")

        def part(group: list[int]) -> tuple[list[int], list[float]]:
            return [columns[i] for i in group], [scales[i] for i in group]

        rates = [TimedRows(source, options, part(group)[0], rate).rate for group in groups]
        main = (
            0
            if rate or not fastest
            else int(np.argmax(np.array(rates) > max(rates) * (1 - NEAR_RATE)))
        )
        groups = [groups[main], *groups[:main], *groups[main + 1 :]]
        del rates[main]
        super().__init__(source, options, *part(groups[0]), rate)
        self._others = [  # a spline alone serves a channel that is too slow to resample
            BlockReader(
                source,
                options,
                *part(group),
                None if self.rate > MOST_UPSAMPLING * own else self.rate,
            )
            for group, own in zip(groups[1:], rates, strict=True)
        ]
        self.is_ragged = True
        self._order = np.argsort(np.concatenate(groups))
        self._all, self._found = list(columns), np.zeros(len(columns), bool)
        for other in self._others:
            own, first = (matching.describe(source.columns, r.columns[0]) for r in (other, self))
            source.note(f"{own} has its own clock, and is interpolated at the times of {first}")

    def __iter__(self) -> Iterator[SampleBlock]:
        others = [Interpolant(iter(other), 1 / other.rate) for other in self._others]
        for block in self._extended(filter(lambda b: len(b.time), super().__iter__()), others):
            parts = [block, *(other.at(block.time)[0] for other in others)]
            values = np.hstack([part.values for part in parts])[:, self._order]
            flags = np.hstack([part.flags for part in parts])[:, self._order]
            self._found |= ~np.isnan(values).all(axis=0)
            yield SampleBlock(block.time, values, flags, block.restart)
        for signals, other in zip(others, self._others, strict=True):
            self._note_errors(signals, other.columns)

    def _extended(
        self, blocks: Iterator[SampleBlock], others: list[Interpolant]
    ) -> Iterator[SampleBlock]:
        first = next(blocks)
        origin = float(first.time[0])
        last = None
        for block in self._beyond(others, origin, -np.inf, 0):
            last = block
            yield block
        is_apart = last is not None and (origin - last.time[-1]) * self.rate > 1.5
        for last in chain([first._replace(restart=is_apart)], blocks):
            yield last
        assert last is not None
        yield from self._beyond(others, float(last.time[-1]), 1, np.inf)

    def _beyond(
        self, others: list[Interpolant], origin: float, start: float, stop: float
    ) -> Iterator[SampleBlock]:
        """Rows of NaN from `start` to `stop` periods after `origin`, while any other goes on."""
        while True:
            times = [other.next_time(origin + start / self.rate) for other in others]
            ahead = [(time - origin) * self.rate for time in times if time is not None]
            if not ahead:
                return
            nearest = np.ceil(min(ahead) - ON_THE_GRID)
            is_apart = nearest - start > LONGEST_LISTED_GAP
            first = nearest if is_apart else start
            if first >= stop:
                if not is_apart and start < stop:
                    yield self._missing(origin, start, stop, restart=False)
                return
            end = min(stop, first + BLOCK_ROWS)
            span = origin + first / self.rate, origin + end / self.rate
            reach = max(other.last_time(*span) for other in others)
            end = min(end, max(first, np.floor((reach - origin) * self.rate + ON_THE_GRID)) + 1)
            yield self._missing(origin, first, end, restart=bool(is_apart and np.isfinite(start)))
            start = end

    def _missing(self, origin: float, start: float, stop: float, restart: bool) -> SampleBlock:
        time = origin + np.arange(start, stop) / self.rate
        shape = len(time), len(self.columns)
        return SampleBlock(time, np.full(shape, np.nan), np.zeros(shape, np.uint8), restart)

    def require_values(self, count: int) -> None:
        for index in np.flatnonzero(~self._found[:count]):
            column = matching.describe(self.source.columns, self._all[index])
            self.source.fail(f"{column} holds no values")

    def spread(self, column: int) -> float:
        readers = [reader for reader in self._others if column in reader.columns]
        return readers[0].spread(column) if readers else super().spread(column)

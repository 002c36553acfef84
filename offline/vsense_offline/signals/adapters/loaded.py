"""A file whose channels an adapter has loaded whole."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vsense.model import Array
from vsense_offline.signals.clocks import FIRST_ROWS, rises, times_within
from vsense_offline.signals.source import Column, Container, TimeBase, as_floats
from vsense_offline.support.isolated import isolated


class LoadedChannel(NamedTuple):
    """With neither `step` nor `times`, another channel may hold the times."""

    name: str
    values: np.ndarray  # in `unit`, with NaN where one is missing
    unit: str = ""
    step: float | None = None  # seconds
    start: float = 0.0
    times: Array | None = None  # seconds; channels that share them give the same array
    group: str = ""
    aliases: tuple[str, ...] = ()
    unusable: str = ""


class LoadedFile(Container):
    """`load` runs in a child process. It raises anything at a damaged file, and warns of doubts."""

    def __init__(
        self, path: Path, kind: str, load: Callable[[Path], Iterable[LoadedChannel]]
    ) -> None:
        super().__init__(path)
        self.kind = kind
        self.limit_size(path.stat().st_size)
        channels = isolated(path, kind, lambda: list(load(path)), note=self.note)
        self.limit_columns(len(channels))
        times = {id(c.times): c.times for c in channels if c.times is not None}
        stamps = {key: index for index, key in enumerate(times, len(channels))}
        self._values = [*(channel.values for channel in channels), *times.values()]
        self.columns = [self._column(c, stamps.get(id(c.times))) for c in channels]
        self.columns += [Column("", "s", length=len(each)) for each in times.values()]
        if kind == "Parquet":
            self._find_times()

    def values(self, column: int) -> np.ndarray:
        return self._values[column]

    def _column(self, channel: LoadedChannel, stamps: int | None) -> Column:
        values = channel.values
        if values.ndim != 1 or values.dtype.kind not in "biufmM":
            unusable = "does not hold one real number at each instant"
        else:
            unusable = self.too_short(len(values))
        return Column(
            channel.name,
            "s" if values.dtype.kind in "mM" else channel.unit,
            TimeBase(stamps, start=channel.start, step=channel.step),
            channel.group,
            channel.aliases,
            channel.unusable or unusable,
            len(values),
        )

    def _find_times(self) -> None:
        """In a table, they are in the column that is named so, else in the first if that rises."""

        def first_rows(column: int) -> Array:
            return as_floats(self._values[column][:FIRST_ROWS])

        stamps = times_within(self.columns, [[0] * len(self.columns)], first_rows)
        if guessed := not stamps and not self.columns[0].unusable and rises(first_rows(0)):
            stamps = dict.fromkeys(range(len(self.columns)), 0)
        for index, times in stamps.items():
            clock = replace(self.columns[index].clock, stamps=times, guessed=guessed)
            self.columns[index] = replace(self.columns[index], clock=clock)

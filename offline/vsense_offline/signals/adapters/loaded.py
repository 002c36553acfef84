"""A file whose channels an adapter has loaded whole."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files.variables.flat import FIRST_ROWS
from vsense_offline.signals.clocks import rises, times_within
from vsense_offline.signals.source import Column, Container, TimeBase, as_floats
from vsense_offline.support.isolated import isolated

FEWEST_ZEROS = 32  # in a row; a signal that crosses zero gives fewer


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
    aside: str = ""  # why it is read only if it is named


def warn_of_zeros(is_zero: np.ndarray) -> None:
    """For a format without checksums. `is_zero` tells of each sample whether its bytes are."""
    if (count := np.argmin(is_zero[::-1])) >= FEWEST_ZEROS:
        warnings.warn(
            f"its last {count} samples are zero bytes, as if it was not written to its end",
            stacklevel=1,
        )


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
        timed = (c for c in channels if not self._unusable(c))
        times = {id(c.times): c.times for c in timed if c.times is not None}
        stamps = {key: index for index, key in enumerate(times, len(channels))}
        self._values = [*(channel.values for channel in channels), *times.values()]
        self.columns = [self._column(c, stamps.get(id(c.times))) for c in channels]
        self.columns += [Column("", "s", length=len(each)) for each in times.values()]
        if kind == "Parquet":
            self._find_times()

    def values(self, column: int) -> np.ndarray:
        return self._values[column]

    def _unusable(self, channel: LoadedChannel) -> str:
        values = channel.values
        is_real = values.ndim == 1 and values.dtype.kind in "biufmM"
        return channel.unusable or (
            self.too_short(len(values))
            if is_real
            else "does not hold one real number at each instant"
        )

    def _column(self, channel: LoadedChannel, stamps: int | None) -> Column:
        return Column(
            channel.name,
            "s" if channel.values.dtype.kind in "mM" else channel.unit,
            TimeBase(stamps, start=channel.start, step=channel.step),
            channel.group,
            channel.aliases,
            self._unusable(channel),
            len(channel.values),
            channel.aside,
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

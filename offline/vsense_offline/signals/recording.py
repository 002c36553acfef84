"""Opening a recording of any format, and reading channels from it by name."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vsense.estimation.tracking import STIFFNESS
from vsense.model import Array, Channel, Model
from vsense_offline.signals import matching, size, units
from vsense_offline.signals.formats import open_source
from vsense_offline.signals.merged import MergedReader, by_clock
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import Source, listed
from vsense_offline.signals.stream import BlockReader
from vsense_offline.signals.timeline import SampleBlock

MAX_WHOLE_VALUES = 2**28
NO_OPTIONS = ReadOptions()
_IF_NAMED = "so it is read only if it is named"


@dataclass(frozen=True, eq=False)
class Signals:
    time: Array
    values: Array  # (samples, channels)
    flags: NDArray[np.uint8]  # (samples,): `vsense.Flags`
    rate: float
    notes: tuple[str, ...]


class Located(NamedTuple):
    column: int
    scale: float  # to the channel's unit


class Recording:
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self._named: dict[str, int] = {}
        self._assumed: dict[int, Channel] = {}  # by column: those with no unit
        self._expected: dict[int, float] = {}  # their RMS, by the model
        self._sizes: dict[int, BlockReader] = {}

    @property
    def notes(self) -> list[str]:
        """What the user should be told. Complete once the blocks have been read."""
        assumed = size.assumptions(
            (self._assumed[column], reader.spread(column), self._expected.get(column))
            for column, reader in self._sizes.items()
            if column in self._assumed
        )
        notes = (*self.source.notes, *assumed, *self.source.assumptions)
        return [f"{self.source.path}: {note}" for note in notes]

    def locate(self, channel: Channel, group: str = "sensor") -> Located:
        """Find a channel. Where a sensor and an estimate share a name, the group tells which."""
        index = self._index(channel.name, group)
        unit = matching.stated_unit(self.source.columns[index], channel.name, self.options)
        is_sized = abs(self.options.scales.get(channel.name, 1)) != 1
        is_si = self.source.columns[index].is_si or channel.quantity == STIFFNESS  # a mere factor
        if not (unit or is_sized or is_si):
            self._assumed[index] = channel
        return Located(index, matching.scale(self.source, index, channel, self.options))

    def sensors(self, model: Model) -> list[Located]:
        """Find the model's sensors, each in a column of its own."""
        found = [self.locate(sensor) for sensor in model.sensors]
        owners: dict[int, str] = {}
        for sensor, (column, _) in zip(model.sensors, found, strict=True):
            if (other := owners.setdefault(column, sensor.name)) != sensor.name:
                self.source.fail(f"column {column + 1} would be both {other!r} and {sensor.name!r}")
        if self._assumed:
            self._expected = dict(zip(owners, size.expected_rms(model), strict=True))
        return found

    def names(self) -> list[str]:
        """A name for each column that holds a signal, by which `channel` finds it.

        The notes then tell what else the file holds.
        """
        source = self.source
        found = matching.signal_names(source)
        chosen = {
            matching.locate(source, name, column, f"--column {name}="): name
            for name, column in self.options.columns.items()
        }
        left = self._left_out(found)
        found = {index: name for index, name in found.items() if index not in left} | chosen
        if self.options.time:
            found.pop(matching.locate(source, "time", self.options.time, "--time "), None)
        causes: dict[str, list[str]] = defaultdict(list)
        for index in sorted(left.keys() - found.keys()):
            causes[left[index]].append(matching.describe(source.columns, index))
        notes = [
            f"{listed(columns)}{': each' * (len(columns) > 1)} {cause}"
            for cause, columns in causes.items()
        ]
        if not found:
            source.fail(": ".join(["holds no signal", *(notes + source.notes)[:1]]))
        for note in notes + source.left_out:
            source.note(note)
        self._named = {name: index for index, name in sorted(found.items())}
        return list(self._named)

    def _left_out(self, signals: Collection[int]) -> dict[int, str]:
        """By column, why it is not among the file's channels."""
        columns = self.source.columns
        options = self.options
        left = {i: column.unusable for i, column in enumerate(columns) if column.label}
        left = {i: cause for i, cause in left.items() if cause}
        left |= {i: f"{columns[i].aside}, {_IF_NAMED}" for i in signals if columns[i].aside}
        kept = [index for index in signals if index not in left]
        if options.time:
            length = columns[matching.locate(self.source, "time", options.time, "--time ")].length
            others = (index for index in kept if columns[index].length != length)
            return left | dict.fromkeys(others, f"differs in length from the times, {_IF_NAMED}")
        if not options.rate and any(columns[index].clock.is_known for index in kept):
            for index in kept:
                if not (clock := columns[index].clock).is_known:
                    doubt = f" ({clock.unclear})" * bool(clock.unclear)
                    left[index] = f"has no times{doubt}, {_IF_NAMED}, with --rate HZ"
        stamps = {column.clock.stamps for column in columns if column.clock.stamps is not None}
        for index in stamps - {columns[index].clock.stamps for index in signals}:
            left.setdefault(index, f"seems to hold times that no channel goes by, {_IF_NAMED}")
        return left

    def channel(self, name: str) -> Channel:
        """The column of this name as a channel in SI units, for reading without a model."""
        column = self.source.columns[self._index(name, "sensor")]
        unit = units.si_unit(matching.stated_unit(column, name, self.options))
        quantity = units.quantity_of(unit)
        is_scaled = name in self.options.scales and quantity in (None, "voltage")
        return Channel(name, quantity or "", "" if is_scaled else unit)

    def has(self, name: str, group: str) -> bool:
        named = matching.candidates(self.source, name)
        return bool(named or name in self.options.columns or self._in_group(name, group))

    def read(
        self, columns: Sequence[Located], rate: float | None = None, *, fastest: bool = True
    ) -> BlockReader:
        """Blocks of the channels in their own units, at `rate` if it is given.

        Otherwise they are at the rate of the fastest, or of the first if not `fastest`.
        """
        indices, scales = zip(*columns, strict=True)
        arguments = self.source, self.options, indices, scales, rate
        groups = by_clock(self.source, self.options, indices)
        reader = (
            MergedReader(*arguments, groups, fastest)
            if len(groups) > 1
            else BlockReader(*arguments)
        )
        self._sizes |= dict.fromkeys(indices, reader)
        return reader

    def _index(self, name: str, group: str) -> int:
        if name in self._named:
            return self._named[name]
        chosen = self.options.columns.get(name) or self._in_group(name, group)
        return matching.locate(self.source, name, chosen, f"--column {name}=")

    def _in_group(self, name: str, group: str) -> str | None:
        label = f"{group}/{name}"
        return label if matching.candidates(self.source, label) else None


def open_recording(path: str | Path, options: ReadOptions = NO_OPTIONS) -> Recording:
    """Read the header of a file whose format is told from its content."""
    return Recording(open_source(Path(path), options), options)


def _common_span(source: Source, whole: SampleBlock) -> SampleBlock:
    """Of channels that start or end apart, for a use that needs them all at once."""
    rows = np.flatnonzero(~np.isnan(whole.values).any(axis=1))
    if not len(rows) or rows[-1] + 1 - rows[0] == len(whole.time):
        return whole
    start, stop = whole.time[rows[[0, -1]]]
    source.note(f"only from {start:.15g} to {stop:.15g} s are all the channels there, and used")
    return whole.cut(rows[0], rows[-1] + 1)


def read_signals(
    path: str | Path,
    channels: Sequence[Channel],
    rate: float | None = None,
    options: ReadOptions = NO_OPTIONS,
    *,
    gaps: bool = False,
) -> Signals:
    """Whole channels. Missing values are refused, unless `gaps` admits them as NaN."""
    recording = open_recording(path, options)
    stream = recording.read(
        [recording.locate(channel) for channel in channels], rate, fastest=False
    )
    blocks, count = [], 0
    for block in stream:
        blocks.append(block)
        count += block.values.size
        if count > MAX_WHOLE_VALUES:
            recording.source.fail(f"holds over {MAX_WHOLE_VALUES:,} values; use a part of it")
        if block.restart:
            recording.source.fail(f"has a long gap before {block.time[0]:.15g} s; use one part")
    stream.require_values(len(channels))
    whole = SampleBlock.join(blocks)
    if stream.is_ragged and not gaps:
        whole = _common_span(recording.source, whole)
    time, values, flags, _ = whole
    for row, column in () if gaps else np.argwhere(np.isnan(values))[:1]:
        recording.source.fail(
            f"{channels[column].name!r} has no value at {time[row]:.15g} s; use a part without gaps"
        )
    flags = np.bitwise_or.reduce(flags, axis=1)
    return Signals(time, values, flags, stream.rate, tuple(recording.notes))

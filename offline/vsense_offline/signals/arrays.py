"""A whole recording as named arrays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array, Channel, Model
from vsense_offline.signals.merged import by_span
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.recording import MAX_WHOLE_VALUES, Located, Recording, open_recording
from vsense_offline.signals.stream import BlockReader
from vsense_offline.signals.timeline import LONGEST_LISTED_GAP, SampleBlock


@dataclass(frozen=True, eq=False)
class RecordedSignals:
    """One row for each sample period. A missing value is NaN. `signals["laser"]` is one column."""

    names: tuple[str, ...]
    units: Mapping[str, str]  # by name: SI, or the file's own where it has no SI equivalent
    rate: float  # Hz
    time: Array  # (samples,): seconds on the recording's own clock
    values: Array  # (samples, channels)
    flags: NDArray[np.uint8]  # (samples,): the `vsense.Flags` that the readings carry
    warnings: tuple[str, ...]

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(f"no channel {name!r}; there are {', '.join(self.names)}")
        return self.values[:, self.names.index(name)]

    def __contains__(self, name: object) -> bool:
        return name in self.names


def read_recording(
    path: str | Path,
    channels: Model | Sequence[Channel | str] | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    scales: Mapping[str, float] | None = None,
    time: str | int | None = None,
    rate: float | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    resample: float | None = None,
) -> RecordedSignals:
    """Read a logger's file of any known format into SI units, evenly spaced.

    path: the file, whose format is told from its content.
    channels: a model, for its sensors at its rate; or channels or their names; or None for all
        that the file has. Without a model or `resample`, the first one sets the rate.
    columns: by channel name, the label of its column, or its number from 1.
    units: by channel name or "time", a unit such as "mm" that replaces the file's.
    scales: by channel name, a factor in SI units per volt or count.
    time: the label or number of the column of times, if it is not found.
    rate: the file's sample rate in Hz, which replaces its own times.
    decimal: "point" or "comma", the decimal mark of a text file.
    dates: "day-first" or "month-first", for dates such as 03/04/2026.
    sheet: the name of a workbook's sheet, or the number of a record in a 3-D array.
    resample: the rate to return, in Hz.

    The result's `values` are (samples, channels), with NaN where one is missing.
    """
    options = ReadOptions(
        {name: str(column) for name, column in (columns or {}).items()},
        dict(scales or {}),
        dict(units or {}),
        rate,
        None if time is None else str(time),
        decimal,
        dates,
        sheet,
    )
    recording = open_recording(path, options)
    if isinstance(channels, Model):
        wanted, located = list(channels.sensors), recording.sensors(channels)
        resample = resample or channels.sample_rate
    else:
        wanted, located = _named(recording, [channels] if isinstance(channels, str) else channels)
    options.check_names(channel.name for channel in wanted)
    stream = recording.read(located, resample, fastest=False)
    return _whole(recording, wanted, stream, required=bool(channels))


def read_groups(
    path: Path, names: Sequence[str] | None, options: ReadOptions, apart: bool
) -> list[RecordedSignals]:
    """The channels on the fastest one's clock; or `apart`, each at its own rate and length."""
    recording = open_recording(path, options)
    wanted, located = _named(recording, names)
    options.check_names(channel.name for channel in wanted)
    columns = [column for column, _ in located]
    found = []
    for group in by_span(recording.source, options, columns) if apart else [range(len(columns))]:
        stream = recording.read([located[i] for i in group])
        found.append(_whole(recording, [wanted[i] for i in group], stream, required=bool(names)))
    return found


def _named(
    recording: Recording, channels: Sequence[Channel | str] | None
) -> tuple[list[Channel], list[Located]]:
    given = channels or recording.names()
    wanted = [c if isinstance(c, Channel) else recording.channel(c) for c in given]
    return wanted, [recording.locate(channel) for channel in wanted]


def _whole(
    recording: Recording, channels: list[Channel], stream: BlockReader, required: bool
) -> RecordedSignals:
    blocks, size = [], 0
    for block in _with_pauses(recording, iter(stream)):
        blocks.append(block)
        size += block.values.size
        if size > MAX_WHOLE_VALUES:
            recording.source.fail(f"holds over {MAX_WHOLE_VALUES:,} values; use a part of it")
    stream.require_values(len(channels) * required)
    time, values, flags, _ = SampleBlock.join(blocks)
    for channel, count in zip(channels, np.isnan(values).sum(axis=0), strict=True):
        if count:
            recording.source.note(f"{channel.name!r} lacks {count:,} of {len(time):,} samples")
    return RecordedSignals(
        tuple(channel.name for channel in channels),
        {channel.name: channel.unit for channel in channels},
        stream.rate,
        time,
        values,
        np.bitwise_or.reduce(flags, axis=1),
        tuple(recording.notes),
    )


def _with_pauses(recording: Recording, blocks: Iterator[SampleBlock]) -> Iterator[SampleBlock]:
    """A gap too long to list still gets rows of NaN, so that nothing runs across it unawares."""
    last = 0.0
    for block in filter(lambda block: len(block.time), blocks):
        if block.restart:
            recording.source.note(
                f"the pause from {last:.15g} to {block.time[0]:.15g} s is shortened to "
                f"{LONGEST_LISTED_GAP:,} rows"
            )
            time = np.linspace(last, block.time[0], LONGEST_LISTED_GAP + 2)[1:-1]
            shape = len(time), block.values.shape[1]
            yield SampleBlock(time, np.full(shape, np.nan), np.zeros(shape, np.uint8))
        last = block.time[-1]
        yield block

"""What was understood of a recording: its channels, units, rates, lengths and gaps."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense_offline.signals import matching
from vsense_offline.signals.merged import by_span
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.recording import Located, Recording, open_recording
from vsense_offline.signals.stream import BlockReader
from vsense_offline.signals.timeline import SampleBlock
from vsense_offline.signals.timing import RATE_REPLACES

LISTED_GAPS = 20


@dataclass
class ChannelSummary:
    """Sizes are in `unit`. With no `rate`, the file has no times, and the gaps are in rows."""

    name: str
    column: int  # from 1
    stated_unit: str
    unit: str
    rate: float | None = None
    start: float | None = None
    duration: float | None = None
    samples: int = 0
    missing: int = 0
    rms: float | None = None
    gap_count: int = 0
    gaps: list[list[float]] = field(default_factory=list)  # the first few: [start, stop]


@dataclass(frozen=True)
class RecordingSummary:
    format: str
    channels: list[ChannelSummary]
    warnings: list[str]


def summarize(path: str | Path, options: ReadOptions) -> RecordingSummary:
    """Read the whole file, a clock at a time. What stops one clock's channels is a warning."""
    recording = open_recording(path, options)
    source, channels = recording.source, [recording.channel(name) for name in recording.names()]
    options.check_names(channel.name for channel in channels)
    located = [recording.locate(channel) for channel in channels]
    found = []
    for channel, (index, _) in zip(channels, located, strict=True):
        column = source.columns[index]
        stated = matching.stated_unit(column, channel.name, options) or "SI" * column.is_si
        found.append(ChannelSummary(channel.name, index + 1, stated, channel.unit))
    errors: list[InputError] = []
    groups = by_span(source, options, [column for column, _ in located])
    for group in groups:
        try:
            _measure(recording, [found[i] for i in group], [located[i] for i in group])
        except InputError as error:
            errors.append(error)
    if len(errors) == len(groups):
        raise errors[0]
    return RecordingSummary(source.kind, found, [*map(str, errors), *recording.notes])


def _measure(recording: Recording, found: list[ChannelSummary], located: list[Located]) -> None:
    stream, is_timed = _stream(recording, located)
    step, squares = 1 / stream.rate, np.zeros(len(found))
    last: list[float] = []  # the time of each channel's last value
    for block in stream:
        if not last:
            start, last = block.time[0], [block.time[0] - step] * len(found)
        squares += np.nansum(block.values**2, axis=0)
        for index, summary in enumerate(found):
            last[index] = _add(summary, block, index, last[index], step)
    for summary, total, final in zip(found, squares, last, strict=True):
        _add_gap(summary, final + step, block.time[-1] + step, step)
        summary.rms = float(np.sqrt(total / summary.samples)) if summary.samples else None
        if is_timed:
            summary.rate, summary.start = stream.rate, float(start)
            summary.duration = float(block.time[-1] + step - start)


def _stream(recording: Recording, located: list[Located]) -> tuple[BlockReader, bool]:
    """Row by row, if the times are absent or unclear."""
    try:
        return recording.read(located), True
    except InputError as error:
        recording.source.note(str(error).removeprefix(f"{recording.source.path}: "))
        untimed = Recording(recording.source, replace(recording.options, rate=1.0))
        stream, notes = untimed.read(located), recording.source.notes
        notes[:] = [note for note in notes if note != RATE_REPLACES]  # the user gave none
        return stream, False


def _add(
    summary: ChannelSummary, block: SampleBlock, index: int, last: float, step: float
) -> float:
    known = ~np.isnan(block.values[:, index])
    times = np.r_[last, block.time[known]]
    summary.samples += len(times) - 1
    follows_gap = np.r_[block.restart or block.time[0] - last > 1.9 * step, ~known[:-1]][known]
    for row in np.flatnonzero(follows_gap):
        _add_gap(summary, times[row] + step, times[row + 1], step)
    return float(times[-1])


def _add_gap(summary: ChannelSummary, start: float, stop: float, step: float) -> None:
    if (missing := round((stop - start) / step)) > 0:
        summary.missing += missing
        summary.gap_count += 1
        if summary.gap_count <= LISTED_GAPS:
            summary.gaps.append([float(start), float(stop)])

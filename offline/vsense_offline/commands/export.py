"""Convert a recording to CSV or UFF58. The output's suffix chooses.

    vsense export run.tdms -o run.csv
    vsense export run.tdms -o run.uff --channel shaker --channel laser
    vsense export run.tdms run.0002.tdms -o both.csv
    vsense export logger.dat -o run.uff --scale laser=2e-4

Several files of `vsense record` are joined in the order of their times. For UFF58 they must have no
gap between them. Another logger's file is converted alone, to SI units and even times. In
UFF58 each channel keeps its own rate and length; in CSV all are brought onto the fastest clock.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vsense.errors import InputError
from vsense.model import Array, Channel
from vsense.recorder import SAMPLE, VERSION_PROPERTY
from vsense.recorder.reader import RecordedStream
from vsense.support.files import EXPORTED_CSV, EXPORTED_UFF, atomic_path, check_output
from vsense.wire.messages import locate
from vsense_offline.signals import ReadOptions, add_read_arguments, read_options
from vsense_offline.signals.arrays import RecordedSignals, read_groups
from vsense_offline.signals.csv_writer import csv_writer
from vsense_offline.signals.timeline import LONGEST_LISTED_GAP
from vsense_offline.signals.uff_writer import TimeHistory, distinct_names, write_history
from vsense_offline.signals.units import quantity_of
from vsense_offline.support.progress import progress

_CHUNK_ROWS = 2**14

Place = tuple[str, str]  # a channel's group and name
Advance = Callable[[int], object]  # told how many values were written


@dataclass(frozen=True)
class _Part:
    """What we need to know of a file while it is closed."""

    path: Path
    rows: int
    rate: float
    run_id: str
    start: float
    seq: range
    channels: dict[str, dict[str, Channel]]
    warnings: Sequence[str]
    held: dict[Place, Array] | None = None  # another logger's file is read whole


class _Track(NamedTuple):
    """Channels on one clock, in files that follow each other."""

    parts: list[_Part]
    channels: dict[Place, Channel]

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.parts)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", nargs="+", type=Path, metavar="RECORD", help="its content tells its format")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="a .csv or .uff file")
    add("--channel", action="append", metavar="NAME", help="only this one; may be repeated")
    add("--ascii", action="store_true", help="write UFF58 as text, not in its binary form 58b")
    add_read_arguments(parser)


def run(args: argparse.Namespace) -> None:
    output: Path = args.output
    as_csv = output.suffix.lower() in EXPORTED_CSV.suffixes
    if not (as_csv or output.suffix.lower() in EXPORTED_UFF.suffixes):
        raise InputError(f"{output}: name a .csv or .uff file")
    check_output(output, *args.recordings, kind=EXPORTED_CSV if as_csv else EXPORTED_UFF)
    paths = {path.resolve(): path for path in args.recordings}.values()
    options = read_options(args)
    if len(paths) > 1 or (options == ReadOptions() and _is_ours(*paths)):
        if options != ReadOptions():
            raise InputError("the options for reading a recording apply to one file at a time")
        parts = sorted(map(_survey, paths), key=lambda part: part.start)
        tracks = [_Track(parts, _choose(parts, args.channel))]
    else:
        groups = read_groups(args.recordings[0], args.channel, options, apart=not as_csv)
        parts = [_held(args.recordings[0], signals) for signals in groups]
        tracks = [_Track([part], _choose([part], None)) for part in parts]
    values = sum(track.rows * (len(track.channels) + (3 if as_csv else 1)) for track in tracks)
    with progress("exporting", values) as bar:
        if as_csv:
            _write_csv(output, *tracks[0], bar.update)
        else:
            _write_uff(output, tracks, bar.update, binary=not args.ascii)
    for warning in (warning for part in tracks[-1].parts for warning in part.warnings):
        print(f"vsense: note: {warning}", file=sys.stderr)
    for track in tracks:
        print(f"{output}: {track.rows} rows of {len(track.channels)} channels")


def _survey(path: Path) -> _Part:
    with RecordedStream(path) as recording:
        if not (rows := recording.rows):
            raise InputError(f"{path}: holds no whole row")
        (start,), (seq,) = recording.read(SAMPLE, "t", 0, 1), recording.read(SAMPLE, "seq", 0, 1)
        run_id, step = recording.properties["run_id"], recording.properties["decimation"]
        (last,) = recording.read(SAMPLE, "seq", rows - 1, rows)
        span = range(int(seq), int(last) + step, step)
        channels, warnings = recording.channels, recording.warnings
        return _Part(path, rows, recording.rate, run_id, start, span, channels, warnings)


def _is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(2**16)
    return head.startswith(b"TDSm") and VERSION_PROPERTY.encode() in head


def _held(path: Path, signals: RecordedSignals) -> _Part:
    rows, channels = len(signals.time), {}
    seq = np.rint((signals.time - signals.time[0]) * signals.rate)
    if abs(seq[-1] - rows) < LONGEST_LISTED_GAP / 2 + 1e-3 * rows:  # there is no long pause
        seq = np.arange(rows, dtype=float)
    held = {
        (SAMPLE, "t"): signals.time,
        (SAMPLE, "seq"): seq,
        (SAMPLE, "flags"): signals.flags * 1.0,
    }
    for name, unit in signals.units.items():
        quantity = (quantity_of(unit) or "").replace("length", "displacement")
        channels[name], held["sensor", name] = Channel(name, quantity, unit), signals[name]
    span, start = range(int(seq[-1]) + 1), signals.time[0]
    return _Part(
        path, rows, signals.rate, "", start, span, {"sensor": channels}, signals.warnings, held
    )


def _choose(parts: list[_Part], names: list[str] | None) -> dict[Place, Channel]:
    """The channels to write, each under a name that no other column has."""
    groups = parts[0].channels
    everything = [(group, name) for group, channels in groups.items() for name in channels]
    try:
        places = [locate(groups, name) for name in names] if names else everything
    except KeyError as error:
        raise InputError(f"{parts[0].path}: {error.args[0]}") from None
    for part in parts:
        for group, name in places:
            found = part.channels.get(group, {}).get(name)
            if not found or found.unit != groups[group][name].unit:
                raise InputError(
                    f"{part.path}: lacks the channel {name!r} of {parts[0].path}; "
                    "export them apart, or choose with --channel"
                )
    uses = Counter(["time", "seq", "flags", *(name for _, name in everything)])
    return {
        (group, name): replace(groups[group][name], name=f"{group}/" * (uses[name] > 1) + name)
        for group, name in places
    }


def _write_csv(
    output: Path, parts: list[_Part], channels: dict[Place, Channel], advance: Advance
) -> None:
    places = [(SAMPLE, "t"), (SAMPLE, "seq"), (SAMPLE, "flags"), *channels]
    labels = [f"{c.name} ({c.unit})" if c.unit else c.name for c in channels.values()]
    with csv_writer(output, ["time", "seq", "flags", *labels]) as write:
        for rows in _chunks(parts, places, advance):
            write(rows)


def _write_uff(output: Path, tracks: list[_Track], advance: Advance, binary: bool) -> None:
    for track in tracks:
        _check_unbroken(track.parts)
    first = min(track.parts[0].start for track in tracks)
    start = datetime.fromtimestamp(first if 0 <= first < 2**35 else 0, UTC)
    functions = [(track, *item) for track in tracks for item in track.channels.items()]
    if len(tracks) == 1:  # else the flags of one would be taken for those of all
        functions.append((tracks[0], (SAMPLE, "flags"), Channel("flags", "", "")))
    names = distinct_names([channel.name for _, _, channel in functions])
    with atomic_path(output) as scratch, scratch.open("wb") as file:
        for number, (track, place, channel) in enumerate(functions, 1):
            history = TimeHistory(
                replace(channel, name=names[number - 1]),
                number,
                start,
                track.parts[0].rate,
                track.rows,
                f"vsense {place[0]}",
                track.parts[0].start - first,
            )
            chunks = (rows[:, 0] for rows in _chunks(track.parts, [place], advance))
            write_history(file, history, chunks, binary)


def _check_unbroken(parts: list[_Part]) -> None:
    for before, after in pairwise(parts):
        if (before.run_id, before.seq.stop) != (after.run_id, after.seq.start):
            raise InputError(
                f"{after.path}: does not continue {before.path}, and UFF58 cannot show the gap; "
                "export them apart, or to CSV"
            )
    for part in parts:
        if len(part.seq) != part.rows:
            raise InputError(f"{part.path}: has a pause, which UFF58 cannot show; export it to CSV")


def _chunks(parts: list[_Part], places: list[Place], advance: Advance) -> Iterator[Array]:
    """The rows that the survey found: a file may have grown since."""
    for part in parts:
        with nullcontext() if part.held else RecordedStream(part.path) as recording:
            for start in range(0, part.rows, _CHUNK_ROWS):
                stop = min(start + _CHUNK_ROWS, part.rows)
                if recording:
                    recording.check_order(start, stop)
                    yield np.column_stack([recording.read(*place, start, stop) for place in places])
                elif part.held:
                    yield np.column_stack([part.held[place][start:stop] for place in places])
                advance((stop - start) * len(places))

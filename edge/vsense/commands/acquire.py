"""Record every channel that the daemon's config wires, with no model file.

    vsense acquire --config daemon.toml -o tap.tdms

Readings are in SI units, at the converter's own rate. Each second it shows every channel's peak,
and says if one has clipped. It records until Ctrl-C, --duration or the end of a pipe. Give a hammer
a [[sensor]] table of its own, with quantity = "force". Stop the daemon first.
"""

import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from math import inf
from pathlib import Path
from typing import BinaryIO

import numpy as np

from vsense.commands.subscribing import seconds
from vsense.daemon.acquired import ACQUIRED_FILE, AcquiredFile
from vsense.daemon.acquisition import Acquisition
from vsense.daemon.config import INSTALLED_CONFIG
from vsense.daemon.intake import Intake, Rows
from vsense.daemon.levels import Levels
from vsense.daemon.lock import hold_bus
from vsense.daemon.process import logging_to_stderr, on_signals
from vsense.daemon.sampler import Task
from vsense.daemon.station import Station, read_station
from vsense.daemon.wallclock import WallClock
from vsense.daq.kinds import real_host
from vsense.daq.resampling import Resampler
from vsense.errors import InputError, VsenseError
from vsense.estimation.limits import MAX_GAP
from vsense.support.files import atomic_path, check_output

_SEGMENT = 1.0  # s of samples that are written, and shown, together


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    about = "the daemon's config, whose model file need not exist (default: %(default)s)"
    add("--config", type=Path, default=INSTALLED_CONFIG, metavar="FILE", help=about)
    add("-o", "--output", type=Path, required=True, metavar="FILE.tdms", help="the file to write")
    add("--duration", type=seconds, metavar="S", help="stop after S seconds (default: at Ctrl-C)")


def run(args: Namespace) -> None:
    if args.output.suffix.lower() != ".tdms":
        raise InputError(f"{args.output}: the recording is TDMS; end its name with .tdms")
    check_output(args.output, args.config, kind=ACQUIRED_FILE)
    station = read_station(args.config)
    for notice in station.notices:
        print(f"warning: {notice}", file=sys.stderr)
    wanted = max(1, round(args.duration * station.daq.rate)) if args.duration else inf
    with (
        hold_bus(station.wiring),
        _sampling(station) as (acquisition, stopped),
        atomic_path(args.output) as scratch,
        scratch.open("wb", buffering=0) as file,
    ):
        take = _Take(station, file, WallClock(acquisition.sampling.time).offset)
        failure = take.record(_rows(station, acquisition, stopped), wanted)
    take.report(args.output)
    if failure:
        raise VsenseError(f"the recording was cut short: {failure}")


@contextmanager
def _sampling(station: Station) -> Iterator[tuple[Acquisition, Callable[[], bool]]]:
    """The daemon's own sampler, which no write to the card can hold up."""
    signals: list[int] = []
    endings = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    acquisition = Acquisition(real_host(station.wiring), station.daq)
    with (
        closing(acquisition.sampling),
        logging_to_stderr(),
        on_signals(dict.fromkeys(endings, lambda: signals.append(1))),
    ):
        acquisition.assign(Task(station.daq, station.realtime))
        print(f"Recording ({station.daq.summary}). Press Ctrl-C to finish.", flush=True)
        yield acquisition, lambda: bool(signals)


def _rows(
    station: Station, acquisition: Acquisition, stopped: Callable[[], bool]
) -> Iterator[Rows]:
    """Channels that are read in turn are moved to one instant, or their FRFs would be wrong."""
    daq = station.daq
    shifts = [skew * daq.rate for skew in daq.skews]
    resampler = Resampler(1.0, shifts) if any(shifts) else None
    intake = Intake(daq, station.sensors, acquisition.calibrations, resampler, MAX_GAP)
    while not (stopped() or acquisition.ended):
        yield from intake.rows(acquisition.take())


class _Take:
    """One recording, written and shown a second at a time."""

    def __init__(self, station: Station, file: BinaryIO, to_unix: float) -> None:
        self._station = station
        self._file = file
        self._to_unix = to_unix
        self._levels = Levels(station)
        self._writer: AcquiredFile | None = None
        self._unwritten: list[np.ndarray] = []
        self._first = self._count = self._written = self._missing = self._whole_bytes = 0

    def record(self, incoming: Iterator[Rows], wanted: float) -> Exception | None:
        """Returns what cut it short, if there is something to keep; else that is raised."""
        try:
            try:
                for rows in incoming:
                    self._add(rows, wanted)
                    if self._count >= wanted:
                        break
            except VsenseError as error:
                if not self._count:
                    raise
                self._write()
                return error
            if not self._count:
                raise VsenseError("no samples came, so nothing was written")
            self._write()
        except OSError as error:  # as on a full card
            if not self._written:
                raise
            self._file.truncate(self._whole_bytes)
            return error
        return None

    def report(self, path: Path) -> None:
        station = self._station
        rate = self._station.daq.rate
        print("\n" * sys.stdout.isatty() + self._levels.table())
        print(f"Wrote {path}: {self._written} samples at {rate:g} Hz")
        for channel, clipped in zip(station.channels, self._levels.clipped, strict=True):
            if clipped:
                _warn(f"{channel.name} clipped in {clipped} samples; hit softer, or lower its gain")
        if self._missing:
            _warn(f"{self._missing} samples were lost, and stand in the file as NaN")
        if unitless := [channel.name for channel in station.channels if not channel.unit]:
            _warn(f"the file gives no unit for {', '.join(unitless)}; set quantity in [[sensor]]")

    def _add(self, rows: Rows, wanted: float) -> None:
        channels = self._station.channels
        rate = self._station.daq.rate
        if self._writer is None:
            self._first = rows.first
            start = float(rows.instants[0]) + self._to_unix
            self._writer = AcquiredFile(self._file, channels, rate, start)
        while (gap := int(min(rows.first - self._first, wanted)) - self._count) > 0:
            self._queue(np.full((min(gap, round(rate) + 1), len(channels)), np.nan))
        if self._count < wanted:
            rows = rows.part(0, int(min(wanted - self._count, len(rows.instants))))
            self._levels.add(rows)
            self._queue(rows.readings)

    def _queue(self, readings: np.ndarray) -> None:
        rate = self._station.daq.rate
        self._unwritten.append(readings)
        self._count += len(readings)
        if self._count - self._written >= _SEGMENT * rate:
            self._write()
            line = f"{self._count / rate:7.1f} s  {self._levels.line()}"
            print(f"\r{line}\x1b[K" if sys.stdout.isatty() else f"{line}\n", end="", flush=True)

    def _write(self) -> None:
        if self._writer and self._unwritten:
            readings, self._unwritten = np.concatenate(self._unwritten), []
            self._writer.append(readings)
            self._missing += int(np.isnan(readings).any(axis=1).sum())
            self._written, self._whole_bytes = self._count, self._file.tell()


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)

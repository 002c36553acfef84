"""The converter's blocks as rows of readings: in SI units, timed, and at the wanted rate."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vsense.daemon.ring import Entry
from vsense.daemon.sampler import Calibrated
from vsense.daemon.scaling import Scaling
from vsense.daemon.sensors import WiredSensor
from vsense.daq.protocol import Daq
from vsense.daq.resampling import Resampler
from vsense.flags import Flags
from vsense.model import Array

GATHER = 0.01  # s of single frames that are resampled together, since each call costs the same
_LARGEST_READING = 1e30  # beyond it, the filter's sums could overflow
_CLIPPED = np.uint8(Flags.CLIPPED)
_FILLED = np.uint8(Flags.FILLED)


class Rows(NamedTuple):
    """Consecutive sample periods, from the index `first` on. A missing reading is NaN."""

    first: int
    instants: Array
    readings: Array
    marks: NDArray[np.uint8]  # `Flags` for each reading

    @property
    def end(self) -> int:
        return self.first + len(self.instants)

    def part(self, start: int, stop: int | None = None) -> "Rows":
        part = slice(start, stop)
        return Rows(self.first + start, self.instants[part], self.readings[part], self.marks[part])

    def joined(self, later: "Rows") -> "Rows":
        """Periods between the two become missing readings."""
        if not (gap := later.first - self.end):
            return Rows(
                self.first,
                np.concatenate([self.instants, later.instants]),
                np.concatenate([self.readings, later.readings]),
                np.concatenate([self.marks, later.marks]),
            )
        instants = np.linspace(self.instants[-1], later.instants[0], gap + 2)[1:-1]
        missing = np.full((gap, self.readings.shape[1]), np.nan)
        between = Rows(self.end, instants, missing, np.zeros(missing.shape, np.uint8))
        return self.joined(between).joined(later)


class Intake:
    """With a `resampler`, a gap of up to `longest_gap` seconds spoils only the rows around it."""

    def __init__(
        self,
        daq: Daq,
        sensors: Sequence[WiredSensor],
        calibrations: Mapping[int, Calibrated],
        resampler: Resampler | None = None,
        longest_gap: float = 0.0,
    ) -> None:
        self._daq = daq
        self._sensors = sensors
        self._calibrations = calibrations
        self._resampler = resampler
        self._longest_gap = 0 if daq.buffered else longest_gap * daq.rate
        self._fewest = max(GATHER * daq.rate, resampler.ratio) if resampler else 0
        self._start = 0
        self._pending: list[Entry] = []
        self._last = (-1, 0.0)  # the index and instant of the newest frame
        self._unused: Rows | None = None  # frames on which later outputs will rest
        self._next = 0  # output

    def scaling(self, start: int) -> Scaling:
        if start != self._start:
            self._start = start
            self._scaling = Scaling(self._daq, self._sensors, self._calibrations[start])
        return self._scaling

    def rows(self, entries: list[Entry]) -> Iterator[Rows]:
        """No entries mean that none are coming, so nothing is held back for more."""
        self._pending += entries
        if not self._pending:
            return
        if entries and _end(entries[-1]) - self._pending[0][1] < self._fewest:
            return
        pending, self._pending = self._pending, []
        for run in _unbroken(pending):
            rows = self._frames(run)
            if self._resampler is None:
                yield rows
            else:
                yield from self._resample(self._resampler, rows)

    def _frames(self, run: list[Entry]) -> Rows:
        start, index, instant, _, counts = run[0]
        if type(counts) is list:
            frames = np.array([entry[4] for entry in run], float)
            instants = np.array([entry[2] for entry in run])
        else:
            frames = np.concatenate([entry[4] for entry in run])
            if self._last[0] != index - 1 or not index:
                self._last = index - 1, instant - len(counts) / self._daq.rate
            known = [self._last, *((_end(entry) - 1, entry[2]) for entry in run)]
            instants = np.interp(np.arange(index, index + len(frames)), *np.transpose(known))
            self._last = known[-1]
        return Rows(index, instants, *self.scaling(start).many(frames))

    def _resample(self, resampler: Resampler, rows: Rows) -> Iterator[Rows]:
        if self._unused and rows.first - self._unused.end <= self._longest_gap:
            rows = self._unused.joined(rows)
        outputs = resampler.outputs(rows.first, len(rows.instants))
        first = max(self._next, outputs.start)
        self._next = max(first, outputs.stop)
        needed = int(self._next * resampler.ratio) - resampler.reach - rows.first
        self._unused = rows.part(min(max(needed, 0), len(rows.instants) - 1))
        if first < outputs.stop:
            positions = np.arange(first, outputs.stop) * resampler.ratio - rows.first
            yield Rows(first, *_at(resampler, rows, positions))


def _at(
    resampler: Resampler, rows: Rows, positions: Array
) -> tuple[Array, Array, NDArray[np.uint8]]:
    """A line bridges missing frames. Outputs among them are missing, and those near are marked."""
    instants = np.interp(positions, np.arange(len(rows.instants)), rows.instants)
    marks = np.zeros((len(positions), rows.readings.shape[1]), np.uint8)
    if rows.marks.any():
        marks |= _CLIPPED * resampler.touched(rows.marks > 0, positions, resampler.reach)
    missing = ~(np.abs(rows.readings) < _LARGEST_READING)
    if not missing.any():
        return instants, resampler.resample(rows.readings, positions), marks
    readings = resampler.resample(_bridged(rows.readings, missing), positions)
    readings[resampler.touched(missing, positions, ceil(resampler.ratio / 2))] = np.nan
    marks |= _FILLED * resampler.touched(missing, positions, resampler.reach)
    return instants, readings, marks


def _bridged(readings: Array, missing: NDArray[np.bool_]) -> Array:
    bridged = np.where(missing, 0.0, readings)
    for column, absent in zip(bridged.T, missing.T, strict=True):
        if not absent.all():
            known = np.flatnonzero(~absent)
            column[absent] = np.interp(np.flatnonzero(absent), known, column[known])
    return bridged


def _end(entry: Entry) -> int:
    return entry[1] + (1 if type(entry[4]) is list else len(entry[4]))


def _unbroken(entries: list[Entry]) -> Iterator[list[Entry]]:
    """Runs of entries that follow each other, within one start of the converter."""
    first = 0
    for at in range(1, len(entries)):
        if entries[at][:2] != (entries[at - 1][0], _end(entries[at - 1])):
            yield entries[first:at]
            first = at
    yield entries[first:]

"""A recording or replay output as the monitor would have heard it: rows, their flags, and gaps."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vsense.derived.doubt import usable
from vsense.derived.fatigue import NO_SLOW_ERROR
from vsense.derived.stretches import stretches
from vsense.errors import InputError
from vsense.flags import Flags
from vsense.model import Array, Channel, Model
from vsense.model.model import as_band
from vsense.recorder import BAND_PROPERTIES, VERSION_PROPERTY
from vsense.wire.messages import locate
from vsense.wire.packing import SENSOR, grouped
from vsense_offline.assessment.errors import ErrorColumns
from vsense_offline.replay.output import MARK
from vsense_offline.signals import Located, ReadOptions, SampleBlock, open_recording
from vsense_offline.signals.binary.tdms import Tdms
from vsense_offline.signals.source import Source
from vsense_offline.signals.units import split_label

_BESIDE_THE_CHANNELS = ("flags", "stiffness")
_UNITS = {"stress": "Pa", "strain": "m/m"}


class StoredRows(NamedTuple):
    t: Array
    values: Array
    flags: Any
    stiffness: Array | None
    error_scale: Array | None


class StoredStream:
    """Units and stated errors come from `model`, else from the file."""

    def __init__(self, path: Path, options: ReadOptions, model: Model | None = None) -> None:
        self.recording = recording = open_recording(path, options)
        self._groups = (
            grouped(model.estimates, model.sensors)
            if model
            else _described_channels(recording.source)
        )
        self._described_by = "the model" if model else "the file"
        self._model = model
        labels = [split_label(column.label)[0] for column in recording.source.columns]
        self._own = {
            label.lower(): Located(index, 1.0)
            for index, label in enumerate(labels)
            if label.lower() in _BESIDE_THE_CHANNELS
        }
        source = recording.source
        self.properties = source.file.properties if isinstance(source, Tdms) else {}
        if "flags" in self._own and not self._holds_our_flags(path, self._own["flags"].column):
            del self._own["flags"]
            source.note("its channel 'flags' does not hold vsense's flags, so every row is used")
        self._errors = ErrorColumns(path, options, labels, model)
        self.has_stiffness = "stiffness" in self._own
        self.has_flags = "flags" in self._own

    def _holds_our_flags(self, path: Path, column: int) -> bool:
        """A logger may have a channel of that name, whose values would rule out every row."""
        is_marked = {VERSION_PROPERTY, MARK} & set(self.properties)
        if is_marked or getattr(self.recording.source, "is_ours", False):
            return True
        source = open_recording(path, self.recording.options).source
        bits = next(source.read([column]), np.zeros((1, 1)))
        bits = bits[np.isfinite(bits)]
        known = np.isin(bits, np.arange(sum(Flags) + 1)).all()
        return bool(known and usable(bits.astype(np.int64)).any())

    @property
    def band(self) -> tuple[float, float] | None:
        """Of the loads, in Hz, if the model or the file states it."""
        stated = as_band([self.properties.get(key) for key in BAND_PROPERTIES])
        return (self._model and self._model.band) or stated

    def decimation(self, rate: float) -> float:
        """The rate of the estimator over the file's `rate`; 1 if that is not known."""
        full = self.properties.get("sample_rate") if VERSION_PROPERTY in self.properties else None
        full = full or (self._model.sample_rate if self._model else rate)
        return round(float(full / rate), 1)  # a logger's clock may be a little out

    def is_measured(self, name: str) -> bool:
        """Whether the channel is known to be a sensor's reading."""
        try:
            return locate(self._groups, name)[0] == SENSOR
        except KeyError:
            return False

    def slow_error(self, name: str) -> tuple[float, float]:
        """The channel's `slow_error` for a `FatigueCounter`, as the model or the file states it."""
        with suppress(KeyError):
            name = locate(self._groups, name)[1]
        if self._model:
            error, below = self._model.extras.get("slow_errors", {}).get(name, NO_SLOW_ERROR)
            return error, below
        source = self.recording.source
        for channel in source.file.channels if isinstance(source, Tdms) else ():
            if channel.name == name and "slow_below" in channel.properties:
                return channel.properties["slow_error"], channel.properties["slow_below"]
        return NO_SLOW_ERROR

    @property
    def lacks_error_scale(self) -> bool:
        """Whether this is a replay's output that tells nothing of the scale but by its forces."""
        return self._errors.of_forces and "largest_error_scale" not in self.properties

    def channels(self) -> list[tuple[str, Channel, Located]]:
        """Every channel that the file holds, with its group, which is "" where that is unknown."""
        if not self._groups:
            return [("", *self.find(name)) for name in self.estimates()]
        found: dict[int, tuple[str, Channel, Located]] = {}
        for group in sorted(self._groups, key=lambda group: (group == SENSOR) == self.has_flags):
            for name, channel in self._groups[group].items():
                if self.recording.has(name, group):  # one column may fit a sensor and an estimate
                    place = self.recording.locate(channel, group)
                    found.setdefault(place.column, (group, channel, place))
        return list(found.values())

    def estimates(self) -> list[str]:
        if not self._groups:
            errors = self._errors.labels
            names = self.recording.names()
            return [name for name in names if not (name.lower() in self._own or name in errors)]
        return [
            name
            for group, names in self._groups.items()
            for name in names
            if group != SENSOR and self.recording.has(name, group)
        ]

    def find(self, name: str, quantity: str | None = None) -> tuple[Channel, Located]:
        """A channel and its column. It must be of any `quantity` given: stress or strain."""
        group = quantity or SENSOR
        if self._groups and name not in self.recording.options.columns:
            try:
                group, name = locate(self._groups, name)
            except KeyError as error:
                self.recording.source.fail(f"in {self._described_by}, {error.args[0]}")
            channel = self._groups[group][name]
        elif quantity:
            channel = self._groups.get(group, {}).get(name, Channel(name, group, _UNITS[quantity]))
        else:
            channel = self.recording.channel(name)
        if quantity and channel.unit != _UNITS[quantity]:
            self._refuse(name, channel.quantity, quantity)
        try:
            return channel, self.recording.locate(channel, group)
        except InputError:
            if quantity and (found := self.recording.channel(name).quantity) in _UNITS:
                self._refuse(name, found, quantity)
            raise

    def _refuse(self, name: str, found: str, wanted: str) -> None:
        if found != wanted:
            needs = "fatigue needs a stress, or a strain with its --modulus"
            cause = needs if wanted == "stress" else "a modulus is only for a strain"
            self.recording.source.fail(f"{name!r} is a {found}, and {cause}")

    def read(
        self, columns: Sequence[Located], allow_empty: bool = False
    ) -> tuple[float, Iterator[StoredRows | float]]:
        """The rate, then consecutive rows and, between them, the seconds of each gap."""
        reader = self.recording.read([*columns, *self._own.values(), *self._errors.columns])
        return reader.rate, self._pieces(reader, len(columns), allow_empty)

    def _pieces(self, reader: Any, count: int, allow_empty: bool) -> Iterator[StoredRows | float]:
        missing, last = 0.0, None
        for block in filter(lambda block: len(block.time), reader):
            if block.restart and last is not None:
                missing += max(block.time[0] - last - 1 / reader.rate, 1 / reader.rate)
            rows, end, last = self._rows(block, count), 0, block.time[-1]
            for start, stop in stretches(np.isfinite(rows.values).sum(axis=1) > 0):
                if missing := missing + (start - end) / reader.rate:
                    yield float(missing)
                yield StoredRows._make(x if x is None else x[start:stop] for x in rows)
                missing, end = 0.0, stop
            missing += (len(block.time) - end) / reader.rate
        reader.require_values(0 if allow_empty else count)
        if missing:
            yield float(missing)

    def _rows(self, block: SampleBlock, count: int) -> StoredRows:
        values, own, errors = np.split(block.values, [count, count + len(self._own)], axis=1)
        extras = dict(zip(self._own, own.T, strict=True))
        flags = np.bitwise_or.reduce(block.flags[:, :count], axis=1).astype(np.int64)
        if "flags" in extras:  # a cell that holds no flags does not make its row good
            bits = extras["flags"]
            valid = (bits >= 0) & (bits < 2**32) & (bits == np.floor(bits))
            flags |= np.where(valid, bits, int(Flags.LOST)).astype(np.int64)
        return StoredRows(
            block.time, values, flags, extras.get("stiffness"), self._errors.scale(errors)
        )


def _described_channels(source: Source) -> dict[str, dict[str, Channel]]:
    """By group and name as on the wire, if this is a TDMS file of the recorder's or replay's."""
    groups: dict[str, dict[str, Channel]] = {}
    if isinstance(source, Tdms) and {VERSION_PROPERTY, MARK} & set(source.file.properties):
        for channel in source.file.channels:
            stated = channel.properties
            if quantity := stated.get("quantity"):
                group = SENSOR if channel.group_name == SENSOR else quantity
                groups.setdefault(group, {})[channel.name] = Channel(
                    channel.name, quantity, stated.get("unit_string", ""), stated.get("std")
                )
    return groups

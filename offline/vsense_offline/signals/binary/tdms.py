"""TDMS files, from LabVIEW or `vsense record`: each channel is a column, read in slices."""

import re
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vsense.model import Array
from vsense.recorder import FORMAT_VERSION, SAMPLE, VERSION_PROPERTY
from vsense.recorder.tdms import TdmsChannels
from vsense_offline.fe_files.variables.flat import FIRST_ROWS
from vsense_offline.signals import units
from vsense_offline.signals.clocks import times_within
from vsense_offline.signals.source import Column, Source, TimeBase, as_floats
from vsense_offline.signals.stated import RATE_HINT, UNIT_KEY, named_step
from vsense_offline.support.heard import MOST

_OWN = "vsense_"  # the start of a property that marks our recordings and estimates


class Tdms(Source):
    kind = "TDMS"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.file = file = TdmsChannels(path)
        weakref.finalize(self, file.close)
        self.limit_columns(len(file.channels))
        self._is_marked = any(key.startswith(_OWN) for key in file.properties)
        with file.parsing():
            self.columns = [self._column(channel) for channel in file.channels]
            if VERSION_PROPERTY in file.properties:
                self._use_own_clock(file.properties[VERSION_PROPERTY])
            else:
                self._use_start_times()
                self._use_time_channels()
        if file.damage:
            self.note(f"the file {file.damage}")
        self._note_warnings()

    def read(self, columns: Sequence[int]) -> Iterator[Array]:
        channels = [self.file.channels[column] for column in columns]
        lengths = [self.file.length(channel) for channel in channels]
        yield from self.padded(lengths, lambda place, *span: self.file.read(channels[place], *span))
        self._note_warnings()

    def _note_warnings(self) -> None:
        for warning in self.file.warnings[:MOST]:
            self.note(f"npTDMS warns: {warning}")

    def _use_start_times(self) -> None:
        """Time counts from the start of the first channel. LabVIEW leaves an unset one in 1904."""
        first = None
        for index, column in enumerate(self.columns):
            origin, clock = self.file.channels[index].properties.get("wf_start_time"), column.clock
            if clock.step and isinstance(origin, np.datetime64) and origin > np.datetime64("1905"):
                first = origin if first is None else first
                late = float((origin - first) / np.timedelta64(1, "s"))
                if abs(late) > max(clock.step / 2, 2e-6):
                    clock = replace(clock, start=clock.start + late)
                    self.columns[index] = replace(column, clock=clock)

    def _column(self, channel: Any) -> Column:
        properties = {key.lower(): value for key, value in channel.properties.items()}
        is_spectrum = "freq" in str(properties.get("wf_xname")).lower()
        axis = str(properties.get("wf_xunit_string") or ("Hz" if is_spectrum else "s"))
        sizes = units.factors(axis, "s")
        length = self.file.length(channel)
        unusable = self._unreadable(channel) or self.too_short(length)
        seconds = next(iter(sizes), 1.0)
        stated = [properties.get(key) for key in ("unit_string", "ni_unitdescription")]
        stated += [value for key, value in properties.items() if re.fullmatch(UNIT_KEY, key)]
        step = seconds * float(properties.get("wf_increment", 0))
        rate_step, unclear = self._step(channel)
        return Column(
            channel.name,
            "s" if channel.dtype.kind == "M" else str(next(filter(None, stated), "")),
            TimeBase(
                start=seconds * float(properties.get("wf_start_offset", 0)),
                step=(rate_step if step in (0, 1) else None) or step or None,  # 1 is the default
                unclear=unclear,
            ),
            channel.group_name,
            unusable=unusable if sizes else f"is a function of {axis}, not a time record",
            length=length,
            is_si=self._is_marked,
        )

    def _unreadable(self, channel: Any) -> str:
        """npTDMS looks up a channel's scales to tell its type, and only warns of an unknown one."""
        heard = len(self.file.warnings)
        kind = channel.dtype.kind
        if warnings := self.file.warnings[heard:]:
            del self.file.warnings[heard:]
            return f"cannot be scaled ({warnings[0]}); save it from LabVIEW with its scales applied"
        return "" if kind in "iufbM" else "holds no real numbers"

    def _step(self, channel: Any) -> tuple[float | None, str]:
        """From a property such as `Sample Rate`: the channel's, its group's or the file's.

        If there is none, then which property may have been meant as one.
        """
        unclear = ""
        for holder in (
            channel.properties,
            self.file.groups[channel.group_name],
            self.file.properties,
        ):
            for key, value in holder.items():
                if step := named_step(key, value):
                    return step, ""
                if RATE_HINT.search(key) and isinstance(value, float) and not key.startswith("wf_"):
                    unclear = unclear or f"the property {key!r}, {value:g}, may give the rate"
        return None, unclear and f"{unclear}, but is unclear"

    def _use_own_clock(self, version: Any) -> None:
        if version != FORMAT_VERSION:
            self.fail(f"is a recording of format {version}; this vsense reads {FORMAT_VERSION}")
        self.is_ours = True
        places = [(column.group, column.label) for column in self.columns]
        stamps, counter, self.flags = (places.index((SAMPLE, n)) for n in ("t", "seq", "flags"))
        if (SAMPLE, "error_scale") in places:
            self.error_scale = places.index((SAMPLE, "error_scale"))
        self.columns = [
            replace(column, clock=TimeBase(stamps, counter, step=column.clock.step))
            for column in self.columns
        ]

    def _use_time_channels(self) -> None:
        """A group's channel of times outranks wf_increment, which is often left at 1."""
        columns = self.columns
        groupings = [(c.group, c.length) for c in columns], [c.group for c in columns]

        def first_rows(index: int) -> Array:
            return as_floats(self.file.read(self.file.channels[index], 0, FIRST_ROWS))

        for index, stamps in times_within(columns, groupings, first_rows).items():
            lengths = sorted(columns[i].length or 0 for i in (index, stamps))
            # A logger that is stopped may leave its channels a few samples apart.
            is_near = lengths[0] >= 0.9 * lengths[1] and columns[index].clock.step in (None, 1)
            if lengths[0] == lengths[1] or is_near or self.file.damage:
                columns[index] = replace(columns[index], clock=TimeBase(stamps))

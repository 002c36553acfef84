"""One TDMS file, which grows by whole segments and is never rewritten."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

from vsense.errors import VsenseError
from vsense.model import Channel
from vsense.recorder import (
    BAND_PROPERTIES,
    FORMAT_VERSION,
    SAMPLE,
    SAMPLE_CHANNELS,
    VERSION_PROPERTY,
)
from vsense.version import __version__
from vsense.wire.messages import Block, Meta
from vsense.wire.packing import SENSOR


class Encoder:
    """Turns blocks into the segments of one file. The first segment describes the file."""

    def __init__(self, meta: Meta) -> None:
        self._meta = meta
        self._buffer = io.BytesIO()
        self._writer = TdmsWriter(self._buffer)
        self._started = False

    def segment(self, block: Block) -> bytes:
        groups = {SAMPLE: {name: getattr(block, name) for name in SAMPLE_CHANNELS}}
        for group, names in self._meta.groups.items():  # whatever the order in the messages
            groups[group] = {name: block.groups[group][name] for name in names}
        head = (
            [] if self._started else [RootObject(self._describe_run()), *map(GroupObject, groups)]
        )
        channels = [
            ChannelObject(group, name, data, self._describe(group, name, block.t[0]))
            for group, arrays in groups.items()
            for name, data in arrays.items()
        ]
        self._buffer.seek(0)
        self._buffer.truncate()
        self._writer.write_segment(head + channels)
        self._started = True
        return self._buffer.getvalue()

    def _describe_run(self) -> dict[str, Any]:
        keys = ("run_id", "model_hash", "method", "sample_rate", "decimation", "delay", "host")
        return {
            VERSION_PROPERTY: FORMAT_VERSION,
            "vsense_version": __version__,
            **{key: getattr(self._meta, key) for key in (*keys, "endpoint")},
            **({"checked": self._meta.checked} if self._meta.checked else {}),
            **dict(zip(BAND_PROPERTIES, self._meta.band or (), strict=False)),
        }

    def _describe(self, group: str, name: str, start: float) -> dict[str, Any]:
        if self._started:
            return {}
        # The wf_ names are NI's, by which its tools and others know a waveform.
        waveform = {
            "wf_start_time": np.datetime64(round(start * 1e6), "us"),
            "wf_start_offset": 0.0,
            "wf_increment": 1 / self._meta.rate,
            "wf_xname": "Time",
            "wf_xunit_string": "s",
        }
        if group == SAMPLE:
            return waveform | ({"unit_string": "s"} if name == "t" else {})
        slow = () if group == SENSOR else self._meta.slow_errors.get(name, ())
        return waveform | _describe_channel(self._meta.groups[group][name], slow)


def _describe_channel(channel: Channel, slow: tuple[float, ...]) -> dict[str, Any]:
    properties = {
        "unit_string": channel.unit,
        "quantity": channel.quantity,
        "std": channel.std,
        **dict(zip(("slow_error", "slow_below"), slow, strict=False)),
        "direction": channel.direction,
        **dict(zip("xyz", channel.point or (), strict=False)),
    }
    return {key: value for key, value in properties.items() if value is not None}


class AppendOnlyFile:
    """A new file without a buffer: what `append` returns from survives the process's death."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = 0
        self._file = path.open("xb", buffering=0)

    def append(self, segment: bytes) -> None:
        """Write all of `segment` or, as on a full disk, none of it."""
        try:
            written = 0
            while written < len(segment):
                written += self._file.write(segment[written:])
        except OSError as error:
            self._file.truncate(self.size)
            raise VsenseError(
                f"{self.path}: cannot write: {error.strerror}; what was recorded before is intact"
            ) from None
        self.size += written

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        with self._file:
            self.sync()
        if not self.size:
            self.path.unlink()

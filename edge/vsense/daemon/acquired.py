"""A TDMS file of a converter's own channels, as `vsense acquire` writes it."""

from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

from vsense.model import Array, Channel
from vsense.support.files import FileKind
from vsense.version import __version__

GROUP = "acquired"
ACQUIRED_FILE = FileKind("a file of `vsense acquire`", (".tdms",), r"(?s)\ATDSm.*vsense_acquire")


class AcquiredFile:
    """A waveform for each channel, in SI units. Lost samples are NaN, so none moves in time."""

    def __init__(
        self, file: BinaryIO, channels: Sequence[Channel], rate: float, start: float
    ) -> None:
        """`start` is the Unix time of the first sample."""
        self._writer = TdmsWriter(file)
        self._channels = channels
        waveform = {
            "wf_start_time": np.datetime64(round(start * 1e6), "us"),
            "wf_start_offset": 0.0,
            "wf_increment": 1 / rate,
            "wf_xname": "Time",
            "wf_xunit_string": "s",
        }
        self._head = [RootObject({"vsense_acquire": __version__}), GroupObject(GROUP)]
        self._properties: list[dict[str, Any]] = [
            waveform | ({"unit_string": each.unit, "quantity": each.quantity} if each.unit else {})
            for each in channels
        ]

    def append(self, readings: Array) -> None:
        """A row for each sample period."""
        columns = zip(self._channels, readings.T.copy(), self._properties, strict=True)
        objects = [ChannelObject(GROUP, channel.name, *rest) for channel, *rest in columns]
        self._writer.write_segment([*self._head, *objects])
        self._head, self._properties = [], [{}] * len(self._channels)

"""Reading a recording in pieces, even one that was cut short or is still being written."""

from pathlib import Path
from typing import Any, Self

import numpy as np

from vsense.errors import InputError
from vsense.model import Channel
from vsense.recorder import FORMAT_VERSION, SAMPLE, VERSION_PROPERTY
from vsense.recorder.tdms import TdmsChannels


class RecordedStream:
    """`channels` holds the estimates and sensors by group and name; `rows` counts whole rows.

    `warnings` tells of damage, up to which the file is read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._tdms = TdmsChannels(path)
        try:
            with self._tdms.parsing():
                self._describe()
        except InputError:
            self.close()
            raise

    def read(self, group: str, name: str, start: int = 0, stop: int | None = None) -> Any:
        """Rows of one channel. The group `sample` has `t`, `seq`, `flags` and `error_scale`.

        In a file that was recorded without `error_scale`, that is 1 in every row.
        """
        stop = self.rows if stop is None else min(stop, self.rows)
        if (group, name) not in self._stored:
            if (group, name) == (SAMPLE, "error_scale"):
                return np.ones(max(0, stop - start))
            raise InputError(f"{self.path}: has no channel {group}/{name}")
        return self._tdms.read(self._stored[group, name], start, stop)

    def check_order(self, start: int, stop: int) -> None:
        """Refuse rows that were overwritten, as far as their sample numbers show it."""
        first = max(0, start - 1)
        seq = self.read(SAMPLE, "seq", first, stop)
        for row in np.flatnonzero(seq[1:] <= seq[:-1])[:1]:
            raise InputError(
                f"{self.path}: damaged at row {first + row + 2:,}: `seq` does not rise"
            )

    def close(self) -> None:
        self._tdms.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _describe(self) -> None:
        self.properties = self._tdms.properties
        if VERSION_PROPERTY not in self.properties:
            raise InputError(f"{self.path}: not a recording made by `vsense record`")
        if (version := self.properties[VERSION_PROPERTY]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: recording format {version} is newer than this vsense reads "
                f"({FORMAT_VERSION}); upgrade vsense"
            )
        self.rate = float(self.properties["sample_rate"] / self.properties["decimation"])
        self.rows = min(map(self._tdms.length, self._tdms.channels))
        self.warnings = [f"{self.path}: the file {self._tdms.damage}"] if self._tdms.damage else []
        self._stored = {(c.group_name, c.name): c for c in self._tdms.channels}
        self.channels: dict[str, dict[str, Channel]] = {}
        for (group, name), stored in self._stored.items():
            if group != SAMPLE:
                self.channels.setdefault(group, {})[name] = _channel(name, stored.properties)


def _channel(name: str, properties: dict[str, Any]) -> Channel:
    return Channel(
        name,
        quantity=properties["quantity"],
        unit=properties["unit_string"],
        std=properties.get("std"),
        point=tuple(properties[axis] for axis in "xyz" if axis in properties) or None,
        direction=properties.get("direction"),
    )

"""Dewesoft files, through the maker's DWDataReader library and its wrapper dwdatareader."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.model import Array
from vsense_offline.signals.adapters.loaded import LoadedChannel

SUFFIXES = (".dxd", ".dxz", ".d7d", ".d7z")


def load(path: Path) -> Iterator[LoadedChannel]:
    """Every channel goes by its times, since storing on a trigger leaves gaps in any."""
    import dwdatareader

    shared: dict[bytes, Array] = {}
    try:
        opened = dwdatareader.DWFile(str(path))
    except RuntimeError as error:
        raise ValueError(f"Dewesoft's library cannot open it (status {error})") from None
    with opened as file:
        for name, channel in file.items():
            if isinstance(channel, dwdatareader.DWBinaryChannel) or channel.array_size != 1:
                yield LoadedChannel(name, np.zeros((0, 0)))
                continue
            times, values = channel.scaled()
            times = shared.setdefault(times.tobytes(), times)
            yield LoadedChannel(name, values, channel.unit, times=times, aliases=(channel.name,))

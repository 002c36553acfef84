"""ASAM MDF 3 and 4, through asammdf. Each channel group has its own times."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.model import Array
from vsense_offline.signals.adapters.loaded import LoadedChannel

TIME = 1  # among the kinds of master channel: none, time, angle, distance and index


def load(path: Path) -> Iterator[LoadedChannel]:
    from asammdf import MDF

    logging.getLogger("asammdf").setLevel(logging.WARNING)
    times: dict[int, Array] = {}
    with path.open("rb") as file, MDF(file) as mdf:  # given a path, it goes by the suffix
        for signal in mdf.iter_channels(copy_master=False):
            values = signal.samples
            if signal.invalidation_bits is not None and values.dtype.kind in "biuf":
                values = np.where(signal.invalidation_bits, np.nan, values)
            master, kind = signal.master_metadata or ("its sample numbers", None)
            yield LoadedChannel(
                signal.name,
                np.asarray(values),
                signal.unit,
                times=times.setdefault(signal.group_index, signal.timestamps)
                if kind == TIME
                else None,
                group=f"group {signal.group_index + 1}",
                unusable="" if kind in (TIME, None) else f"is a function of {master}, not of time",
            )

"""ASAM MDF 3 and 4, through asammdf. Each channel group has its own times."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.model import Array
from vsense_offline.signals.adapters.loaded import LoadedChannel

TIME = 1  # among the kinds of master channel: none, time, angle, distance and index
EVEN = 0.1  # of an interval: the jitter that a logger's even times may have


def load(path: Path) -> Iterator[LoadedChannel]:
    from asammdf import MDF

    logging.getLogger("asammdf").setLevel(logging.WARNING)
    clocks: dict[int, tuple[Array, slice]] = {}
    with path.open("rb") as file, MDF(file) as mdf:  # given a path, it goes by the suffix
        for signal in mdf.iter_channels(copy_master=False):
            values = np.asarray(signal.samples)
            if signal.invalidation_bits is not None and values.dtype.kind in "biuf":
                values = np.where(signal.invalidation_bits, np.nan, values)
            master, kind = signal.master_metadata or ("its sample numbers", None)
            channel = LoadedChannel(
                signal.name, values, signal.unit, group=f"group {signal.group_index + 1}"
            )
            if kind == TIME:
                if signal.group_index not in clocks:
                    kept = _measured(signal.timestamps)
                    clocks[signal.group_index] = signal.timestamps[kept], kept
                times, kept = clocks[signal.group_index]
                channel = channel._replace(values=values[kept], times=times)
            elif kind is not None:
                channel = channel._replace(unusable=f"is a function of {master}, not of time")
            yield channel


def _measured(times: Array) -> slice:
    """Cutting a file with asammdf adds an interpolated sample at each end, off the even times."""
    intervals = np.diff(times)
    if len(times) < 6 or np.ptp(inner := intervals[1:-1]) > EVEN * inner.min():
        return slice(None)
    first, last = (intervals[[0, -1]] < (1 - EVEN) * inner.min()).tolist()
    if first or last:
        warnings.warn("a first or last sample is off the even times, and left out", stacklevel=1)
    return slice(first, len(times) - last)

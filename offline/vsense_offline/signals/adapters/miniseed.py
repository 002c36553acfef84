"""miniSEED 2 and 3, through EarthScope's libmseed. The format holds counts, and no sensitivity."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from vsense_offline.signals.adapters.loaded import LoadedChannel

# Version 2 has a sequence number, a letter for the quality, the codes, then the year's high byte.
# A full SEED volume starts with its identifier instead.
SIGNATURE = rb"(?s)MS\x03|[\d \0]{6}[DRQM][ \0].{12}.?[\7\10]|\d{6}V 0(05|08|10)"
SUFFIXES = (".mseed", ".miniseed", ".seed")


def load(path: Path) -> Iterator[LoadedChannel]:
    import pymseed

    traces = pymseed.MS3TraceList()
    try:
        traces.add_file(path, unpack_data=True, skip_not_data=True, record_list=True)
    except pymseed.MiniSEEDError as error:
        if not len(traces):
            raise
        warnings.warn(f"it is read up to a damaged record: {error}", stacklevel=1)
    if not len(traces):
        raise ValueError("it holds no whole record")
    for message in pymseed.get_error_messages():
        warnings.warn(message, stacklevel=1)
    records = (
        record for trace in traces for segment in trace for record in segment.recordlist or ()
    )
    last = max(records, key=lambda record: record.fileoffset, default=None)
    if last and (rest := path.stat().st_size - last.fileoffset - last.record.reclen):
        warnings.warn(f"its last {rest} bytes are no whole record", stacklevel=1)
    for trace in traces:
        codes = pymseed.sourceid2nslc(trace.sourceid)
        by_rate = defaultdict(list)
        for segment in trace:
            by_rate[segment.samprate if segment.sampletype != "t" else 0].append(segment)
        for rate, segments in by_rate.items():
            channel = LoadedChannel(".".join(codes), np.zeros(0), "counts", aliases=codes[-1:])
            yield (
                _joined(channel, segments, rate) if rate else channel._replace(unusable="is a log")
            )


def _joined(channel: LoadedChannel, segments: list[Any], rate: float) -> LoadedChannel:
    values = np.concatenate([segment.np_datasamples for segment in segments])
    if len(segments) == 1:
        return channel._replace(values=values, step=1 / rate, start=segments[0].starttime_seconds)
    times = np.concatenate([s.starttime_seconds + np.arange(s.numsamples) / rate for s in segments])
    is_new = np.diff(np.maximum.accumulate(times), prepend=-np.inf) > 0.5 / rate
    if overlap := np.count_nonzero(~is_new):
        warnings.warn(
            f"{channel.name} has {overlap} samples twice; the first are used", stacklevel=1
        )
    return channel._replace(values=values[is_new], step=1 / rate, times=times[is_new])

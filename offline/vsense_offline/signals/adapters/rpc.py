"""MTS RPC III time histories: a header of keys and values, then groups of each channel in turn."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense.support.text import decode
from vsense_offline.signals.adapters.loaded import LoadedChannel, warn_of_zeros

BLOCK, RECORD, KEY = 512, 128, 32  # bytes


def load(path: Path) -> Iterator[LoadedChannel]:
    content = path.read_bytes()
    start = BLOCK * int(_header(content[:BLOCK])["NUM_HEADER_BLOCKS"])
    header = _header(content[:start])
    if header["FORMAT"] == "ASCII" or header.get("FILE_TYPE", "TIME_HISTORY") != "TIME_HISTORY":
        raise InputError(f"{path}: is an RPC III file, but no binary time history")
    is_float = header.get("DATA_TYPE") == "FLOATING_POINT"
    number = np.dtype((">" if "BIG" in header["FORMAT"] else "<") + ("f4" if is_float else "i2"))
    shape = int(header["CHANNELS"]), int(header["PTS_PER_GROUP"])
    groups = (len(content) - start) // (number.itemsize * shape[0] * shape[1])
    data = np.frombuffer(content, number, groups * shape[0] * shape[1], start).reshape(-1, *shape)
    length = int(header.get("SAMPLES") or int(header["FRAMES"]) * int(header["PTS_PER_FRAME"]))
    if (held := groups * shape[1]) < length:
        warnings.warn(f"it is cut short, at {held} of {length} samples", stacklevel=1)
    warn_of_zeros(data[:, -1].ravel()[:length] == 0)
    for channel in range(1, shape[0] + 1):
        scale = 1.0 if is_float else float(header[f"SCALE.CHAN_{channel}"])
        values = data[:, channel - 1].ravel()[:length].astype(float) * scale
        name, unit = (header.get(f"{key}.CHAN_{channel}", "") for key in ("DESC", "UNITS"))
        yield LoadedChannel(name, values, unit, float(header["DELTA_T"]))


def _header(content: bytes) -> dict[str, str]:
    records = (content[at : at + RECORD] for at in range(0, len(content), RECORD))
    return {_text(record[:KEY]): _text(record[KEY:]) for record in records}


def _text(field: bytes) -> str:
    return decode(field.partition(b"\0")[0] + b" ").strip()

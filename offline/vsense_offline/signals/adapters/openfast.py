"""OpenFAST's binary output, in the four layouts of the NWTC Library's WrBinFAST."""

import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense_offline.signals.adapters.loaded import LoadedChannel, warn_of_zeros

WITH_TIMES = 1
WITH_STEP = 2
UNPACKED = 3
WITH_NAME_LENGTH = 4


def load(path: Path) -> Iterator[LoadedChannel]:
    file = io.BytesIO(path.read_bytes())

    def take(kind: str, count: int = 1) -> np.ndarray:
        return np.frombuffer(file.read(int(count) * np.dtype(kind).itemsize), kind, int(count))

    if (layout := take("<i2")[0]) not in (WITH_TIMES, WITH_STEP, UNPACKED, WITH_NAME_LENGTH):
        raise ValueError(f"its layout, {layout}, is unknown")
    width = take("<i2")[0] if layout == WITH_NAME_LENGTH else 10
    count, length = take("<i4", 2).tolist()
    clock = take("<f8", 2).tolist()  # the start and step, or the packed times' slope and offset
    packing = np.outer([1, 0], np.ones(count)) if layout == UNPACKED else take("<f4", 2 * count)
    slopes, offsets = packing.astype(float).reshape(2, count)
    take("u1", take("<i4")[0])  # the description
    names, units = np.char.strip(
        np.char.decode(take(f"S{width}", 2 * count + 2), "latin-1")
    ).reshape(2, -1)
    times = (take("<i4", length) - clock[1]) / clock[0] if layout == WITH_TIMES else None
    number = "<f8" if layout == UNPACKED else "<i2"
    held = min(length, (path.stat().st_size - file.tell()) // (count * np.dtype(number).itemsize))
    if held < length:
        warnings.warn(f"it is cut short, at {held} of {length} samples", stacklevel=1)
    data = take(number, held * count).reshape(held, count)
    warn_of_zeros(np.count_nonzero(data, axis=1) == 0)
    start, step = clock if times is None else (0.0, None)
    for index in range(count):
        values = (data[:, index] - offsets[index]) / slopes[index]
        unit = str(units[index + 1]).removeprefix("(").removesuffix(")")
        yield LoadedChannel(str(names[index + 1]), values, unit, step, start, times)

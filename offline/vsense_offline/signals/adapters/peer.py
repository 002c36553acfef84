"""PEER strong-motion records (.AT2, .VT2, .DT2): four lines of header, then one channel."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vsense.support.text import decode
from vsense_offline.signals.adapters.loaded import LoadedChannel


def load(path: Path) -> Iterator[LoadedChannel]:
    _, title, contents, sizes, body = decode(path.read_bytes()).split("\n", 4)
    # `NPTS= 998, DT= .0100 SEC`, or in older records `998 .0100 NPTS, DT`
    count, step = map(float, re.findall(r"\d*\.?\d+(?:[eE][-+]?\d+)?", sizes)[:2])
    cells = re.sub(r"(?<=\d)-(?=\d?\.)", " -", body.partition("*")[0]).strip("\0\x1a").split()
    if len(cells) < count:
        cells = cells[: len(cells) - (not body.endswith("\n"))]  # the last may lack digits
        warnings.warn(f"it is cut short, at {len(cells)} of {count:.0f} samples", stacklevel=1)
    values = np.array(cells, float)
    if values[int(count) :].any():  # zeros only fill the last line
        raise ValueError(f"it claims {count:.0f} samples but holds {len(values)}")
    quantity = re.search("acceleration|velocity|displacement", contents.lower())
    unit = re.search(r"units of ([\w/^*]+)", contents.lower())
    yield LoadedChannel(
        quantity[0] if quantity else path.stem,
        values[: int(count)],
        unit[1] if unit else "",
        step,
        aliases=(title.strip(), path.stem),
    )

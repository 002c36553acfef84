"""Quick access to TDMS files of the simplest layout, which is ours and most loggers'.

npTDMS understands every layout, but spends longer on a segment's header than on its numbers.
"""

import io
from bisect import bisect_right
from itertools import accumulate
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from vsense.recorder.segments import (
    BIG_ENDIAN,
    DAQMX,
    INTERLEAVED,
    LEAD_IN,
    METADATA,
    IntactPart,
    read_at,
)

_NO_DATA = 0xFFFFFFFF
_TYPES = dict(enumerate((np.dtype("<" + letter) for letter in "bhiqBHIQfd"), 1))
_PROPERTY_BYTES = {code: kind.itemsize for code, kind in _TYPES.items()} | {0x21: 1, 0x44: 16}
_STRING = 0x20


class _SegmentLayout(NamedTuple):
    channels: tuple[tuple[str, np.dtype], ...]  # paths and types, in the order of their data
    rows: int
    properties: dict[bytes, bytes]  # by object and name


class PlainRows:
    """Segments that all hold the same channels, of one length, one after another.

    Any other file raises ValueError.
    """

    def __init__(self, file: BinaryIO, intact: IntactPart) -> None:
        self._file = file
        layouts: dict[bytes, _SegmentLayout] = {}
        self._starts: list[int] = []
        self._counts: list[int] = []
        for segment in intact.segments:
            if segment.contents & (INTERLEAVED | BIG_ENDIAN | DAQMX):
                raise ValueError("the data are not plain")
            if segment.contents & METADATA or not layouts:
                text = read_at(
                    file, segment.start + LEAD_IN, segment.data - segment.start - LEAD_IN
                )
                layout = layouts.get(text) or layouts.setdefault(text, _layout(text))
            if not self._starts:
                first = layout
                width = sum(kind.itemsize for _, kind in layout.channels)
            if segment.end > intact.size and self._starts:
                break  # the last channel has no row in a segment that is cut short
            if (
                layout.channels != first.channels
                or segment.end > intact.size
                or segment.end - segment.data != layout.rows * width
                or not layout.properties.items() <= first.properties.items()
            ):
                raise ValueError("the segments differ")
            self._starts.append(segment.data)
            self._counts.append(layout.rows)
        self._firsts = [0, *accumulate(self._counts)]
        offsets = accumulate((kind.itemsize for _, kind in first.channels), initial=0)
        self._places = {p: (k, at) for (p, k), at in zip(first.channels, offsets, strict=False)}
        self.rows = self._firsts[-1]
        self.paths = set(self._places)

    def read(self, path: str, start: int, stop: int) -> Any:
        kind, offset = self._places[path]
        parts = []
        index = bisect_right(self._firsts, start) - 1
        while start < min(stop, self.rows):
            skipped = start - self._firsts[index]
            end = min(stop, self._firsts[index + 1])
            at = self._starts[index] + self._counts[index] * offset + skipped * kind.itemsize
            parts.append(read_at(self._file, at, (end - start) * kind.itemsize))
            start = end
            index = index + 1
        return np.frombuffer(bytearray().join(parts), kind)


def _layout(metadata: bytes) -> _SegmentLayout:
    stream = io.BytesIO(metadata)

    def number(size: int = 4) -> int:
        if len(data := stream.read(size)) < size:
            raise ValueError("the header ends early")
        return int.from_bytes(data, "little")

    channels = []
    lengths = set()
    properties = {}
    for _ in range(number()):
        path = stream.read(number())
        index = number()
        if index != _NO_DATA:
            kind = number()
            dimension = number()
            count = number(8)
            if (index, dimension) != (20, 1) or kind not in _TYPES:
                raise ValueError("a channel is not plain")
            channels.append((path.decode(), _TYPES[kind]))
            lengths.add(count)
        for _ in range(number()):
            name = stream.read(number())
            kind = number()
            if name.startswith(b"NI_Scal") or kind not in (_STRING, *_PROPERTY_BYTES):
                raise ValueError("a channel is scaled, or has a rare property")
            properties[path + name] = stream.read(_PROPERTY_BYTES.get(kind) or number())
    if len(lengths) != 1:
        raise ValueError("the channels differ in length")
    return _SegmentLayout(tuple(channels), lengths.pop(), properties)

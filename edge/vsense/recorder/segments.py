"""How far the segments of a TDMS file are whole.

npTDMS takes a tail of zeros for an error, or for data.
"""

import io
import os
import struct
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

from vsense.recorder import VERSION_PROPERTY

LEAD_IN = 28
METADATA, INTERLEAVED, BIG_ENDIAN, DAQMX = 2, 32, 64, 128
SECTOR = 512  # a disk loses whole ones
SUSPECT_ZEROS = 64


class TdmsSegment(NamedTuple):
    start: int
    data: int  # where its numbers start
    end: int
    contents: int  # the bits above


@dataclass(frozen=True)
class IntactPart:
    segments: list[TdmsSegment]
    size: int  # in bytes; the last segment may end later
    damage: str  # empty if there is none


def find_intact(file: BinaryIO) -> IntactPart:
    """Follow the segments until the file ends, or one is not where it should be."""
    size = os.fstat(file.fileno()).st_size
    at = 0
    segments: list[TdmsSegment] = []
    while segment := _segment(file, at, size):
        segments.append(segment)
        at = segment.end
    if not segments:
        return IntactPart([], 0, "has no whole header")
    zeros = size - _zeros_before(file, size)
    intact = min(at, size)
    damage = ""
    if zeros < size and zeros <= at < size:
        damage = "ends in zeros, as after a power cut"
    elif at != size:
        damage = "is cut short" if at > size or size - at < SECTOR else "is damaged"
    # Zeros that reach into the last segment may be readings, if earlier ones end so too.
    usual = max((_zeros_before(file, s.end, s.data) for s in segments[-9:-1]), default=0)
    lost = intact - zeros - usual
    is_ours = len(segments) > 1 and VERSION_PROPERTY.encode() in read_at(file, 0, 2**12)
    is_sector = lost >= SUSPECT_ZEROS and -zeros % SECTOR < 8
    if lost > 1 and (at < size or is_sector or (is_ours and lost >= SUSPECT_ZEROS)):
        intact = zeros - 7
        damage = "ends in zeros, as after a power cut"
        if intact <= segments[-1].data and len(segments) > 1:
            intact = segments.pop().start
    elif lost >= SUSPECT_ZEROS and not damage:
        return IntactPart(
            segments, size, f"ends in {size - zeros:,} bytes of zeros, which may be damage"
        )
    if damage:
        damage = f"{damage}; it is read up to byte {intact:,} of {size:,}"
    return IntactPart(segments, intact, damage)


def _segment(file: BinaryIO, at: int, size: int) -> TdmsSegment | None:
    lead_in = read_at(file, at, LEAD_IN) if at < size else b""
    if len(lead_in) < LEAD_IN or lead_in[:4] != b"TDSm":
        return None
    length, metadata = struct.unpack(">QQ" if lead_in[4] & BIG_ENDIAN else "<QQ", lead_in[12:])
    body = at + LEAD_IN
    if metadata > min(length, size - body) or (lead_in[4] & METADATA and not metadata):
        return None
    return TdmsSegment(at, body + metadata, body + length, lead_in[4])


def _zeros_before(file: BinaryIO, end: int, start: int = 0) -> int:
    at = end
    count = SECTOR
    while at > start:
        count = min(2 * count, 2**22, at - start)
        if kept := len(read_at(file, at - count, count).rstrip(b"\0")):
            return end - (at - count + kept)
        at -= count
    return end - start


def read_at(file: BinaryIO, at: int, count: int) -> bytes:
    file.seek(at)
    return file.read(count)


class FileStart(io.RawIOBase):
    """The first `size` bytes of a file, as a file."""

    def __init__(self, file: BinaryIO, size: int) -> None:
        self._file = file
        self._size = size
        self._at = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def read(self, size: int = -1) -> bytes:
        left = max(0, self._size - self._at)
        data = read_at(self._file, self._at, left if size < 0 else min(size, left))
        self._at += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)

"""Blocks on their way from the sampler to the estimator, in memory that both processes share.

There is no lock, so the writer never waits. Python has no memory barrier either, and a Pi's
cores may see each other's writes out of order. Each slot therefore vouches for itself: its
checksum says that it is whole, and its serial number that it is new.
"""

import mmap
from functools import cache
from struct import Struct
from typing import Any
from zlib import crc32

import numpy as np

from vsense.daq.protocol import Daq

# The converter's start, a `Block`'s index and instant, reads discarded so far, and its counts.
Entry = tuple[int, int, float, int, Any]

SLOTS = 16_384  # of single frames: at 1 kHz, longer than the watchdog lets the estimator stall
_FRAME_WIDTH = 8  # values, so that a reload can add channels to a converter of single frames
_BLOCK_SLOTS = 512
_FEWEST_SLOTS = 16
_LARGEST_BYTES = 16 * 2**20
# Serial number, start, index, instant and discarded. Then the values in all and in one frame,
# where 0 stands for a list.
_HEADER = "=qqqdqii"
_HEAD = Struct(_HEADER)
_WHOLE = crc32(crc32(b"").to_bytes(4, "little"))  # the CRC of anything followed by its own CRC


@cache
def _frame_layout(values: int) -> Struct:
    return Struct(f"{_HEADER}{values}d")


class Ring:
    """One writer and one reader. Make it before they fork. A slot holds `width` values."""

    def __init__(self, slots: int = SLOTS, width: int = _FRAME_WIDTH) -> None:
        self._slots = slots
        self._width = width
        self._size = _HEAD.size + 8 * width + 8
        self._memory = mmap.mmap(-1, slots * self._size)
        self._written = self._read = 0
        self._shown = memoryview(mmap.mmap(-1, 8)).cast("q")  # `_read`, for the writer

    @classmethod
    def for_daq(cls, daq: Daq) -> "Ring":
        if not daq.buffered:
            return cls()
        width = daq.largest_block * daq.channels
        return cls(min(max(_LARGEST_BYTES // (8 * width), _FEWEST_SLOTS), _BLOCK_SLOTS), width)

    @property
    def unread(self) -> int:
        """Slots, as the writer sees it."""
        return self._written - self._shown[0]

    @property
    def full(self) -> bool:
        return self.unread >= self._slots

    def prepare(self) -> None:
        """Touch every page, so that the writer meets no page fault later."""
        for offset in range(0, len(self._memory), mmap.PAGESIZE):
            self._memory[offset] = 0

    def put(self, start: int, index: int, instant: float, discarded: int, counts: Any) -> None:
        """Add a block, if need be over one that was never read."""
        serial = self._written
        if type(counts) is list:
            layout = _frame_layout(len(counts))
            body = layout.pack(serial, start, index, instant, discarded, len(counts), 0, *counts)
        else:
            head = _HEAD.pack(serial, start, index, instant, discarded, counts.size, len(counts[0]))
            body = head + counts.tobytes()
        body += crc32(body).to_bytes(4, "little")
        offset = serial % self._slots * self._size
        self._memory[offset : offset + len(body)] = body
        self._written = serial + 1

    def read(self, most: int) -> list[Entry]:
        """Blocks, until they hold `most` frames. A reader that was lapped takes the newer lap."""
        entries: list[Entry] = []
        memory = self._memory
        while most > 0:
            offset = self._read % self._slots * self._size
            serial, _, _, _, _, values, channels = _HEAD.unpack_from(memory, offset)
            if serial < self._read or not 0 < values <= self._width:
                break
            # Only this copy can be trusted, since the writer may be at work on the slot.
            slot = memory[offset : offset + _HEAD.size + 8 * values + 4]
            if crc32(slot) != _WHOLE:
                break
            if channels:
                serial, start, index, instant, discarded, _, _ = _HEAD.unpack_from(slot)
                counts: Any = np.frombuffer(slot, float, values, _HEAD.size).reshape(-1, channels)
                most -= len(counts)
            else:
                fields = _frame_layout(values).unpack_from(slot)
                serial, start, index, instant, discarded, _, _, *counts = fields
                most -= 1
            entries.append((start, index, instant, discarded, counts))
            self._shown[0] = self._read = serial + 1
        return entries

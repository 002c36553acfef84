"""The files of one recording: FILE.tdms, FILE.0002.tdms and so on, within their limits."""

import math
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from vsense.errors import VsenseError
from vsense.recorder import SAMPLE_CHANNELS, VERSION_PROPERTY
from vsense.recorder.writer import AppendOnlyFile, Encoder
from vsense.subscribe.assembler import join, rows_of
from vsense.wire.messages import Block, Meta

_SEGMENT_ROWS = 1000
_SEGMENT_SHARE = 8  # a segment's numbers take at most this fraction of a file's size limit
_SYNC_SECONDS = 1.0


@dataclass(frozen=True)
class Limits:
    file_bytes: float = math.inf
    file_seconds: float = math.inf
    total_bytes: float = math.inf


class Series:
    """Takes blocks of rows. A file holds evenly spaced rows of one run, so any break starts one."""

    def __init__(self, path: Path, limits: Limits, notify: Callable[[str], object]) -> None:
        self.rows = 0  # written in all
        self._path = path
        self._limits = limits
        self._notify = notify
        self._pending: list[Block] = []
        self._pending_rows = 0
        self._meta: Meta | None = None
        self._next_seq = 0
        self._open: tuple[AppendOnlyFile, Encoder] | None = None
        self._file_rows = 0
        self._older: list[tuple[Path, int]] = []
        self._synced = time.monotonic()

    def add(self, block: Block, meta: Meta) -> None:
        if self._meta and (self._meta.run_id != meta.run_id or block.seq[0] != self._next_seq):
            self.cut()
        self._meta = meta
        self._next_seq = int(block.seq[-1]) + meta.decimation
        row_bytes = 8 * (len(SAMPLE_CHANNELS) + sum(map(len, meta.groups.values())))
        segment_rows = min(_SEGMENT_ROWS, self._limits.file_bytes / _SEGMENT_SHARE / row_bytes)
        file_rows = self._limits.file_seconds * meta.rate - 0.5  # rounded to the nearest row
        while len(block):
            room = min(segment_rows, file_rows - self._file_rows) - self._pending_rows
            count = min(len(block), max(1, math.ceil(room)))
            self._pending.append(rows_of(block, slice(count)))
            self._pending_rows += count
            block = rows_of(block, slice(count, None))
            if self._file_rows + self._pending_rows >= file_rows:
                self.cut()
            elif self._pending_rows >= segment_rows:
                self.flush()

    def flush(self) -> None:
        if self._pending and self._meta:
            block = join(self._pending)
            self._pending.clear()
            self._pending_rows = 0
            self._write(block, self._meta)
        if self._open and time.monotonic() - self._synced >= _SYNC_SECONDS:
            self._open[0].sync()
            self._synced = time.monotonic()

    def cut(self) -> None:
        """Finish the file. The next row starts another."""
        try:
            self.flush()
        finally:
            self._close()

    def _write(self, block: Block, meta: Meta) -> None:
        file, encoder = self._open = self._open or (self._create(), Encoder(meta))
        segment = encoder.segment(block)
        if file.size and file.size + len(segment) > self._limits.file_bytes:
            self._close()
            self._write(block, meta)
            return
        try:
            self._make_room(file.size + len(segment))
            file.append(segment)
        except (VsenseError, OSError):
            self._close()  # later rows would not follow on from this file's
            raise
        self._file_rows += len(block)
        self.rows += len(block)

    def _create(self) -> AppendOnlyFile:
        existing = self._existing()
        if self._limits.total_bytes < math.inf:
            self._older = [(p, size) for _, p in sorted(existing.items()) if (size := _size(p))]
        number = max(existing, default=0)
        while True:
            number += 1
            suffix = f".{number:04d}" * (number > 1) + self._path.suffix
            with suppress(FileExistsError):
                file = AppendOnlyFile(self._path.with_suffix(suffix))
                self._notify(f"writing {file.path}")
                return file

    def _existing(self) -> dict[int, Path]:
        stem = re.escape(self._path.stem)
        suffix = re.escape(self._path.suffix)
        pattern = re.compile(rf"{stem}(?:\.([0-9]{{4,}}))?{suffix}")
        matches = ((pattern.fullmatch(path.name), path) for path in self._path.parent.iterdir())
        return {int(found[1] or 1): path for found, path in matches if found}

    def _make_room(self, needed: int) -> None:
        excess = needed + sum(size for _, size in self._older) - self._limits.total_bytes
        while excess > 0 and self._older:
            path, size = self._older.pop(0)
            path.unlink(missing_ok=True)
            excess -= size
            self._notify(f"deleted {path} to stay within the budget")

    def _close(self) -> None:
        opened = self._open
        self._open = None
        self._file_rows = 0
        if opened:
            opened[0].close()


def _size(path: Path) -> int:
    """The size of a file that a recorder wrote; 0 for any other, which is not ours to delete."""
    if path.is_symlink() or not path.is_file():
        return 0
    with suppress(OSError), path.open("rb") as file:
        head = file.read(100)
        if head.startswith(b"TDSm") and VERSION_PROPERTY.encode() in head:
            return path.stat().st_size
    return 0

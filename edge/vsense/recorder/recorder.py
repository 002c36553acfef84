"""From a subscriber's messages to evenly spaced rows, each filed under the run that made it."""

import math
from collections import deque

import numpy as np

from vsense.flags import Flags
from vsense.recorder.series import Series
from vsense.recorder.trigger import Piece, Trigger, Window
from vsense.subscribe.assembler import Assembler
from vsense.wire.messages import Block, Message, Meta

LONGEST_GAP = 10.0  # seconds of lost estimates that are kept as rows; after more, a new file
_MOST_UNWRITTEN = 1000  # rows that `take` gathers before it writes them


class Recorder:
    """Fills short gaps, starts a file after a long one and with each run, and applies a trigger.

    Give it either messages, by `take`, or blocks that are already assembled, by `add`.
    """

    def __init__(self, series: Series, trigger: Trigger | None = None) -> None:
        self._series = series
        self._window = Window(trigger) if trigger else None
        self._assembler = Assembler()
        self._queue: deque[Piece] = deque()
        self._last: tuple[Block, Meta] | None = None

    @property
    def waiting(self) -> bool:
        """Whether closing now would drop estimates for want of a `meta`."""
        return self._assembler.waiting

    def take(self, message: Message) -> None:
        self._assembler.take(message)
        if self._assembler.rows >= _MOST_UNWRITTEN:
            self.write()

    def add(self, block: Block, meta: Meta) -> None:
        """Queue consecutive rows for `write`."""
        last = self._last
        self._last = block, meta
        if last and last[1].run_id == meta.run_id and _within_reach(last[0], block, meta):
            if block.seq[0] - last[0].seq[-1] > meta.decimation:
                self._keep(_lost_rows(last[0], block, meta.decimation), meta)
        elif self._window and self._window.trigger.levels:
            # A level fires on its own row. An alarm comes late, and its cause may precede a break.
            self._window.clear()
        self._keep(block, meta)

    def fire(self) -> None:
        """Trigger now, whatever the levels."""
        if self._window:
            self._queue += self._window.fire()

    def pause(self) -> None:
        """The stream has stopped, so the file and any triggered event end here."""
        if self._window:
            self._window.stop()
        self._queue.append(None)

    def write(self, rows: float = math.inf) -> None:
        """Pass about this many queued rows to the files. After an error the queue is empty."""
        for block, meta in self._assembler.blocks():
            self.add(block, meta)
        try:
            while self._queue and rows > 0:
                if piece := self._queue.popleft():
                    self._series.add(*piece)
                    rows -= len(piece[0])
                else:
                    self._series.cut()
        except BaseException:
            self._queue.clear()
            raise

    def close(self) -> None:
        try:
            self._assembler.release()
            self.write()
        finally:
            self._series.cut()

    def _keep(self, block: Block, meta: Meta) -> None:
        self._queue += self._window.select(block, meta) if self._window else [(block, meta)]


def _within_reach(before: Block, after: Block, meta: Meta) -> bool:
    advance = int(after.seq[0] - before.seq[-1])
    longest = meta.decimation + LONGEST_GAP * meta.sample_rate
    return 0 < advance <= longest and advance % meta.decimation == 0


def _lost_rows(before: Block, after: Block, step: int) -> Block:
    last = before.seq[-1]
    seq = np.arange(last + step, after.seq[0], step, dtype=np.int64)
    period = (after.t[0] - before.t[-1]) / (after.seq[0] - last)
    blank = np.full(len(seq), np.nan)
    return Block(
        after.endpoint,
        t=before.t[-1] + (seq - last) * period,
        seq=seq,
        flags=np.full(len(seq), int(Flags.LOST), np.uint32),
        groups={group: dict.fromkeys(names, blank) for group, names in after.groups.items()},
        error_scale=np.ones(len(seq)),
    )

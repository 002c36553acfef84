"""From one publisher's messages to blocks of consecutive rows, each with the `meta` of its run."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vsense.wire.messages import Block, Estimate, Message, Meta

_MOST_HELD = 50_000  # estimates; a `meta` is due every second, so this allows for 50 kHz


class Assembler:
    """Finds out which run each estimate belongs to.

    Only `meta` names the run, and the one that announced a new run may have been lost. So at the
    start, and after any break in `seq`, estimates are held until the next `meta` or `release`.
    """

    def __init__(self) -> None:
        self.rows = 0  # that are ready for `blocks`
        self._meta: Meta | None = None  # of the estimates before the last break
        self._announced: Meta | None = None  # since the last estimate
        self._previous: Estimate | None = None
        self._held: deque[Estimate] = deque(maxlen=_MOST_HELD)
        self._ready: list[tuple[list[Estimate], Meta]] = []

    @property
    def waiting(self) -> bool:
        """Whether estimates are held that no `meta` can yet describe."""
        return bool(self._held) and not (self._announced or self._meta)

    def take(self, message: Message) -> None:
        """Take the next message. All kinds but `Meta` and `Estimate` are passed over."""
        if isinstance(message, Meta):
            self._announced = message
        elif isinstance(message, Estimate):
            self._take_estimate(message)

    def release(self) -> None:
        """Wait no longer: give the held estimates to the latest run that has their channels."""
        if not self.waiting:
            self._assign(self._announced, self._meta)

    def blocks(self) -> list[tuple[Block, Meta]]:
        """Hand over the rows whose run is known, oldest first. No block has a gap."""
        blocks = [(Block.of(rows), meta) for rows, meta in self._ready]
        self._ready.clear()
        self.rows = 0
        return blocks

    def _take_estimate(self, estimate: Estimate) -> None:
        previous = self._previous
        announced = self._announced
        self._previous = estimate
        self._announced = None
        if announced and self._meta and announced.run_id == self._meta.run_id:
            self._assign(announced)
            announced = None  # it came before any break here, so it says nothing of what follows
        if previous and estimate.seq <= previous.seq:  # a new run
            self._assign(self._meta)
            self._meta = None
        if announced:
            self._assign(announced, self._meta)
            self._meta = announced
        meta = self._meta
        unbroken = announced or (previous and estimate.follows(previous))
        if meta and unbroken and not self._held and estimate.layout == meta.layout:
            self._file(estimate, meta)
        else:
            self._held.append(estimate)

    def _assign(self, *candidates: Meta | None) -> None:
        """An estimate that fits no candidate is of a run too brief for its `meta` to reach us."""
        while self._held:
            estimate = self._held.popleft()
            fitting = (meta for meta in candidates if meta and meta.layout == estimate.layout)
            if meta := next(fitting, None):
                self._file(estimate, meta)

    def _file(self, estimate: Estimate, meta: Meta) -> None:
        self.rows += 1
        if self._ready:
            rows, last = self._ready[-1]
            if last.run_id == meta.run_id and estimate.seq == rows[-1].seq + meta.decimation:
                rows.append(estimate)
                return
        self._ready.append(([estimate], meta))


def rows_of(block: Block, rows: Any) -> Block:
    """The rows of a block that a slice or a mask selects."""
    return _combine([block], lambda arrays: arrays[0][rows])


def join(blocks: Sequence[Block]) -> Block:
    """The rows of one or more blocks that have the same channels."""
    return _combine(blocks, np.concatenate)


def _combine(blocks: Sequence[Block], combine: Callable[[list[Any]], Any]) -> Block:
    groups = {
        group: {name: combine([block.groups[group][name] for block in blocks]) for name in names}
        for group, names in blocks[0].groups.items()
    }
    columns = {
        column: combine([getattr(block, column) for block in blocks])
        for column in ("t", "seq", "flags", "error_scale")
    }
    return Block(blocks[0].endpoint, groups=groups, **columns)

"""Keeping only what surrounds a trigger: a channel that reaches a level, or an alarm."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vsense.derived.doubt import usable
from vsense.errors import InputError
from vsense.subscribe.assembler import rows_of
from vsense.wire.messages import Block, Meta, locate
from vsense.wire.packing import SENSOR

Piece = tuple[Block, Meta] | None  # rows to keep, or None where what is kept ends


@dataclass(frozen=True)
class Trigger:
    levels: Mapping[str, float]  # by channel name, in SI units; reaching any one of them fires
    pre: float  # seconds kept before the first row that fires
    post: float  # and after the last

    def fires(self, block: Block, meta: Meta) -> NDArray[np.bool_]:
        """Which rows reach a level. A flagged row counts wherever it could raise an alarm."""
        firing = np.zeros(len(block), bool)
        for channel, level in self.levels.items():
            try:
                group, name = locate(meta.groups, channel)
            except KeyError as error:
                raise InputError(f"{meta.endpoint}: cannot trigger: {error.args[0]}") from None
            large = np.abs(block.groups[group][name]) >= level
            firing |= large & usable(block.flags, measured=group == SENSOR)
        return firing


class Window:
    """Holds the last `pre` seconds. Firing releases them, and lets `post` seconds more through."""

    def __init__(self, trigger: Trigger) -> None:
        self.trigger = trigger
        self._history: deque[tuple[Block, Meta]] = deque()
        self._held = 0.0  # seconds in the history
        self._remaining = 0.0  # seconds still to be let through

    def select(self, block: Block, meta: Meta) -> list[Piece]:
        """What to keep, now that these rows have come."""
        firing = self.trigger.fires(block, meta)
        edges = np.flatnonzero(np.diff(firing, prepend=False, append=False))
        kept: list[Piece] = []
        done = 0
        for start, stop in edges.reshape(-1, 2):
            kept += self._pass(rows_of(block, slice(done, start)), meta)
            kept += self.fire()
            kept.append((rows_of(block, slice(start, stop)), meta))
            done = stop
        return kept + self._pass(rows_of(block, slice(done, None)), meta)

    def fire(self) -> list[Piece]:
        """Fire just after the last row, and return the history."""
        history: list[Piece] = [*self._history]
        self.clear()
        self._remaining = self.trigger.post
        return history

    def stop(self) -> None:
        """Let nothing more through until it fires again."""
        self._remaining = 0.0

    def clear(self) -> None:
        """Forget the history too."""
        self.stop()
        self._history.clear()
        self._held = 0.0

    def _pass(self, block: Block, meta: Meta) -> list[Piece]:
        count = min(len(block), round(self._remaining * meta.rate))
        self._remaining = max(0.0, self._remaining - count / meta.rate)
        kept: list[Piece] = [(rows_of(block, slice(count)), meta)] if count else []
        if count < len(block):
            self._hold(rows_of(block, slice(count, None)), meta)
            kept.append(None)
        return kept

    def _hold(self, block: Block, meta: Meta) -> None:
        self._history.append((block, meta))
        self._held += len(block) / meta.rate
        while self._history:
            oldest, its_meta = self._history.popleft()
            excess = round((self._held - self.trigger.pre) * its_meta.rate)
            excess = min(max(excess, 0), len(oldest))
            self._held -= excess / its_meta.rate
            if excess < len(oldest):
                self._history.appendleft((rows_of(oldest, slice(excess, None)), its_meta))
                return

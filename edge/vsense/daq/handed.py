"""Frames that another thread hands over: a sound card's, or those of a user's own code."""

from collections.abc import Callable
from dataclasses import dataclass, field
from queue import Empty, Full, Queue
from time import monotonic

from vsense.daq.buffered import SLICE, Buffered, Reader
from vsense.daq.clock import FOLLOWED
from vsense.daq.protocol import Computer
from vsense.model import Array

_QUEUED = 200  # blocks, after which the giver waits


class Handover:
    """Blocks with their times of arrival. An exception is raised to the taker in its turn."""

    def __init__(self) -> None:
        self.arrival = 0.0  # of what was last taken
        self._queue: Queue[tuple[float, Array | Exception]] = Queue(_QUEUED)

    def give(self, item: Array | Exception, wanted: Callable[[], bool]) -> bool:
        """Wait for room for as long as the item is wanted. Returns whether it still is."""
        arrival = monotonic()
        while wanted():
            try:
                self._queue.put((arrival, item), timeout=SLICE)
            except Full:
                continue
            return True
        return False

    def take(self) -> Array | None:
        try:
            self.arrival, item = self._queue.get(timeout=SLICE)
        except Empty:
            self.arrival = monotonic()
            return None
        if isinstance(item, Exception):
            raise item
        return item


@dataclass(frozen=True, kw_only=True)
class Own(Buffered):
    """The converter behind `vsense.serve`."""

    handover: Handover = field(default_factory=Handover)

    name = "the stream of blocks"
    claim = None

    def source(self, host: Computer) -> Reader:
        return _OwnReader(self, host)


class _OwnReader(Reader):
    hardware = False
    fastest_mistake = 1 + FOLLOWED  # arrays have no format or channel count to mistake

    def __init__(self, own: Own, host: Computer) -> None:
        super().__init__(own, host)
        self._handover = own.handover

    def connect(self) -> None:
        """The device is the user's."""

    def close(self) -> None:
        """The device is the user's."""

    def read(self) -> Array | None:
        return self._handover.take()

    def arrival(self) -> float:
        return self._handover.arrival

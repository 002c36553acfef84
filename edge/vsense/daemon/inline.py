"""The sampler in the estimator's own thread, for a source that cannot move to another process."""

from typing import Any

from vsense.daemon.ring import Entry
from vsense.daemon.sampler import News, Sampler


class InlineSampling:
    """A `vsense.daemon.acquisition.Sampling`. Nothing is read while the estimator works."""

    def __init__(self, host: Any) -> None:
        self.time = host.time
        self.scheduler = host.scheduler
        self._entries: list[Entry] = []
        self._news: list[News] = []
        self._sampler = Sampler(host, lambda *entry: self._entries.append(entry), self._news.append)
        self.assign = self._sampler.assign

    def take(self, most: int, timeout: float) -> tuple[list[Entry], list[News]]:
        deadline = self.time.monotonic() + timeout
        while self._sampler.task and not (self._entries or self._news):
            self._sampler.work()
            if self.time.monotonic() > deadline:
                break
        taken = self._entries.copy(), self._news.copy()
        self._entries.clear()
        self._news.clear()
        return taken

    def close(self) -> None:
        self.assign(None)

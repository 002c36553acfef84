"""Receiving estimates from one Pi or several."""

import logging
import math
import time
import weakref
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import zmq

from vsense.errors import InputError
from vsense.subscribe.feed import Feed, Status
from vsense.wire.keys import KeyPair, read_public_key, read_secret_key
from vsense.wire.messages import Block, Estimate, Event, Message
from vsense.wire.packing import DEFAULT_ENDPOINT

__all__ = ["Estimate", "Subscriber"]

Key = str | Path
_LONGEST_WAIT = 0.1  # seconds between checks for silence


class Subscriber:
    """Follows publishers, in the order that each sent, and reconnects to them by itself.

        for estimate in Subscriber("tcp://pi:9872"):
            print(estimate.t, estimate.force["shaker"])

    timeout     seconds without an estimate after which iteration raises TimeoutError
    latest      hand out only the newest estimate of each endpoint, as a control loop wants
    silence     seconds without an estimate after which an endpoint is reported silent
    on_event    told of each loss, silence, restart and malformed message; by default, a log
    server_key  the publisher's public CURVE key or its file; for several, a dictionary by endpoint
    secret_key  the file of our own CURVE key

    Use it from one thread at a time.
    """

    def __init__(
        self,
        *endpoints: str,
        timeout: float | None = None,
        latest: bool = False,
        silence: float = 3.0,
        on_event: Callable[[Event], object] | None = None,
        server_key: Key | Mapping[str, Key] | None = None,
        secret_key: Key | None = None,
    ) -> None:
        if not all(isinstance(endpoint, str) for endpoint in endpoints):
            raise InputError('give each endpoint as text, as in Subscriber("pi1", "pi2")')
        self.endpoints = tuple(dict.fromkeys(endpoints or [DEFAULT_ENDPOINT]))
        self._timeout = timeout
        self._latest = latest
        self._on_event = on_event or logging.getLogger("vsense").warning
        self._estimates: deque[Estimate] = deque()
        self._feeds: list[Feed] = []
        self._finalizer = weakref.finalize(self, _close, self._feeds)
        keys = _curve_keys(self.endpoints, server_key, secret_key)
        self._feeds += (Feed(e, latest, silence, keys.get(e)) for e in self.endpoints)
        self.status: dict[str, Status] = {feed.endpoint: feed.status for feed in self._feeds}

    def close(self) -> None:
        """Release the sockets. Iteration ends."""
        self._finalizer()
        self._estimates.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def poll(self, timeout: float | None = None) -> list[Message]:
        """Every message that has arrived, of any kind; none if `timeout` seconds pass first."""
        for wait in self._waits(timeout):
            self._watching(zmq.Poller()).poll(wait)
            if messages := self._read():
                return messages
        return []

    def receive(self, timeout: float | None = None) -> Estimate | None:
        """The next estimate, or None if `timeout` seconds pass first."""
        if self._estimates and not self._latest:
            return self._estimates.popleft()
        for wait in self._waits(timeout):
            if wait:
                self._watching(zmq.Poller()).poll(wait)
            if estimate := self._next():
                return estimate
        return None

    async def areceive(self, timeout: float | None = None) -> Estimate | None:
        """`receive` for asyncio. Cancelling it loses nothing."""
        import asyncio  # here, because it costs memory that most users of a Pi need not spend

        import zmq.asyncio

        await asyncio.sleep(0)  # other tasks get their turn even while estimates are queued
        if self._estimates and not self._latest:
            return self._estimates.popleft()
        for wait in self._waits(timeout):
            if wait:
                await self._watching(zmq.asyncio.Poller()).poll(wait)
            if estimate := self._next():
                return estimate
        return None

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Estimate:
        if estimate := self.receive(self._timeout):
            return estimate
        self._check_timeout()
        raise StopIteration

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Estimate:
        if estimate := await self.areceive(self._timeout):
            return estimate
        self._check_timeout()
        raise StopAsyncIteration

    def blocks(self, size: int) -> Iterator[Block]:
        """Blocks of `size` consecutive estimates of one endpoint; shorter before a break."""
        gatherer = _Gatherer(size)
        while estimate := self.receive(self._timeout):
            yield from gatherer.add(estimate)
        yield from gatherer.rest()
        self._check_timeout()

    async def ablocks(self, size: int) -> AsyncIterator[Block]:
        """`blocks` for asyncio."""
        gatherer = _Gatherer(size)
        while estimate := await self.areceive(self._timeout):
            for block in gatherer.add(estimate):
                yield block
        for block in gatherer.rest():
            yield block
        self._check_timeout()

    def _waits(self, timeout: float | None) -> Iterator[int]:
        """Milliseconds to wait before each look at the sockets: none at first."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        wait = 0.0
        while self._finalizer.alive:
            yield math.ceil(1000 * wait)
            wait = min(deadline - time.monotonic(), _LONGEST_WAIT)
            if wait <= 0:
                return

    def _watching(self, poller: Any) -> Any:
        for feed in self._feeds:
            poller.register(feed.socket, zmq.POLLIN)
        return poller

    def _read(self) -> list[Message]:
        messages: list[Message] = [*self._estimates]
        self._estimates.clear()
        for feed in self._feeds:
            messages += feed.read()
        for message in messages:
            if isinstance(message, Event):
                self._on_event(message)
        return messages

    def _next(self) -> Estimate | None:
        estimates = [message for message in self._read() if isinstance(message, Estimate)]
        if self._latest:
            estimates = list({estimate.endpoint: estimate for estimate in estimates}.values())
        self._estimates.extend(estimates)
        return self._estimates.popleft() if estimates else None

    def _check_timeout(self) -> None:
        """A wait that brought nothing has timed out, unless `close` ended it."""
        if self._finalizer.alive:
            sources = ", ".join(self.endpoints)
            raise TimeoutError(f"no estimate from {sources} in {self._timeout:g} s")


class _Gatherer:
    def __init__(self, size: int) -> None:
        if size < 1:
            raise InputError(f"a block holds at least 1 estimate, not {size}")
        self._size = size
        self._pending: defaultdict[str, list[Estimate]] = defaultdict(list)

    def add(self, estimate: Estimate) -> Iterator[Block]:
        endpoint = estimate.endpoint
        if (held := self._pending[endpoint]) and not estimate.follows(held[-1]):
            yield Block.of(self._pending.pop(endpoint))
        self._pending[endpoint].append(estimate)
        if len(self._pending[endpoint]) == self._size:
            yield Block.of(self._pending.pop(endpoint))

    def rest(self) -> Iterator[Block]:
        return (Block.of(held) for held in self._pending.values() if held)


def _curve_keys(
    endpoints: tuple[str, ...], server_key: Key | Mapping[str, Key] | None, secret_key: Key | None
) -> dict[str, tuple[str, KeyPair]]:
    if server_key is None and secret_key is None:
        return {}
    if server_key is None or secret_key is None:
        raise InputError("CURVE needs both the server's public key and a secret key of your own")
    by_endpoint = (
        server_key if isinstance(server_key, Mapping) else dict.fromkeys(endpoints, server_key)
    )
    if strangers := by_endpoint.keys() - endpoints:
        raise InputError(f"a server key is given for {min(strangers)}, which is not an endpoint")
    own = read_secret_key(secret_key)
    return {endpoint: (read_public_key(key), own) for endpoint, key in by_endpoint.items()}


def _close(feeds: list[Feed]) -> None:
    while feeds:
        feeds.pop().close()

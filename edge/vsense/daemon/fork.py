"""The sampler in a process of its own, so that it has a core and an interpreter lock to itself."""

import ctypes
import gc
import mmap
import os
import signal
import time
import traceback
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection, Pipe
from select import select
from typing import Any

from vsense.daemon.ring import Entry, Ring
from vsense.daemon.sampler import News, Sampler, Task
from vsense.errors import VsenseError

PATIENCE = 8.0  # s without a sign of life, which is just short of the unit's watchdog
_FAREWELL = 2.0  # s, to put the converter at rest
_ROOM = 0.005  # s between looks at a full ring
_SPIN = 200e-6  # either side of when an urgent frame is due
_ORDERS, _NEWS = 0, 1  # shared flags that say, with no system call, that the pipe holds something
_PR_SET_PDEATHSIG = 1


class SamplerProcess:
    """Forks at once. Make it before any socket or thread, which the child must not share.

    Neither half outlives the other: the kernel kills the child with its parent, and `take` raises
    if the child dies or hangs.
    """

    def __init__(self, host: Any, ring: Ring) -> None:
        self.time, self.scheduler = host.time, host.scheduler
        self._ring = ring
        self._flags = mmap.mmap(-1, 2)
        self._bell = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)  # ringing it cannot block
        self._pipe, theirs = Pipe()
        self._period = self._due = inf
        self._silence, self._patience = 0.0, PATIENCE
        parent, self.pid = os.getpid(), os.fork()
        if not self.pid:
            self._be_the_child(host, theirs, parent)
        theirs.close()

    def assign(self, task: Task | None) -> None:
        if task:
            self._period = 1 / task.daq.rate if task.urgent else inf
            self._patience = PATIENCE + task.daq.longest_start
        self._silence = 0.0
        with suppress(OSError):  # `take` says that it is dead
            self._pipe.send(task)
        self._flags[_ORDERS] = 1

    def take(self, most: int, timeout: float) -> tuple[list[Entry], list[News]]:
        entries = self._ring.read(most) or self._await(most, timeout)
        news = self._receive() if self._flags[_NEWS] else []
        # Waits are added up, and not timed: if both halves were stopped, neither has hung.
        self._silence = 0.0 if entries or news else self._silence + timeout
        if self._silence > self._patience:
            raise VsenseError(f"the sampler has hung for {self._silence:.0f} s")
        return entries, news

    def close(self) -> None:
        if self._pipe.closed:
            return
        self._pipe.close()
        self._flags[_ORDERS] = 1
        self._reap()
        os.close(self._bell)

    def _await(self, most: int, timeout: float) -> list[Entry]:
        now = time.monotonic()
        deadline = now + timeout
        while now < deadline and not self._flags[_NEWS]:
            if now < self._due - _SPIN:
                self._sleep(min(self._due - _SPIN, deadline) - now)
            elif now > self._due + _SPIN:
                self._sleep(deadline - now)
            now = time.monotonic()
            if entries := self._ring.read(most):
                self._due = now + self._period
                return entries
        return []

    def _sleep(self, seconds: float) -> None:
        ready, _, _ = select([self._bell, self._pipe.fileno()], [], [], seconds)
        if self._bell in ready:
            os.eventfd_read(self._bell)
        if self._pipe.fileno() in ready:
            self._flags[_NEWS] = 1

    def _receive(self) -> list[News]:
        self._flags[_NEWS], news = 0, []
        try:
            while self._pipe.poll():
                news.append(self._pipe.recv())
        except (EOFError, OSError):
            status = self._reap()
            ending = signal.strsignal(-status) if status < 0 else f"status {status}"
            raise VsenseError(f"the sampler has died ({ending})") from None
        return news

    def _reap(self) -> int:
        """Wait for the child to end, see to it if it does not, and return its exit code."""
        pid, self.pid = self.pid, 0
        deadline = time.monotonic() + _FAREWELL
        while pid and not (ended := os.waitpid(pid, os.WNOHANG))[0]:
            if time.monotonic() > deadline:
                os.kill(pid, signal.SIGKILL)
            time.sleep(0.002)
        return os.waitstatus_to_exitcode(ended[1]) if pid else 0

    def _be_the_child(self, host: Any, pipe: Connection, parent: int) -> None:
        status = 1
        try:
            gc.freeze()  # a collection would write to every page that the two still share
            self._pipe.close()
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # sent to the group
                signal.signal(number, signal.SIG_IGN)
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
            if os.getppid() == parent:
                self._sample(host, pipe)
            status = 0
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)

    def _sample(self, host: Any, pipe: Connection) -> None:
        flags, bell, store, ring_bell = self._flags, self._bell, self._ring.put, os.eventfd_write

        def put(start: int, index: int, instant: float, discarded: int, counts: Any) -> None:
            store(start, index, instant, discarded, counts)
            ring_bell(bell, 1)

        def tell(news: News) -> None:
            with suppress(ConnectionError):  # the next order is to stop
                pipe.send(news)
            flags[_NEWS] = 1

        self._ring.prepare()
        sampler = Sampler(host, put, tell)
        with suppress(EOFError, ConnectionError):
            while True:
                flags[_ORDERS] = 0
                while not sampler.task or pipe.poll():
                    sampler.assign(pipe.recv())
                if sampler.task.daq.buffered:
                    self._work_patiently(sampler)
                while sampler.task and not flags[_ORDERS]:
                    sampler.work()
        sampler.assign(None)

    def _work_patiently(self, sampler: Sampler) -> None:
        """Frames that can wait in their own buffer are never written over unread ones."""
        while sampler.task and not self._flags[_ORDERS]:
            if self._ring.full:
                time.sleep(_ROOM)
            else:
                sampler.work()

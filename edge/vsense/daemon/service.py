"""The daemon as a whole: it binds, streams, reports, reloads and stops.

All of this is the estimating half. It may take its time: the sampler goes on, and the ring holds
what it reads.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack
from math import inf
from typing import Any, Protocol, Self

from vsense.daemon.acquisition import Acquisition
from vsense.daemon.config import Config
from vsense.daemon.loop import Sink
from vsense.daemon.notify import Notifier
from vsense.daemon.realtime import for_the_estimator, realtime
from vsense.daemon.sampler import Task
from vsense.daemon.session import Session
from vsense.errors import InputError, VsenseError
from vsense.estimation.estimator import Estimator
from vsense.flags import Flags
from vsense.publish.publisher import Publisher, PublishSettings

log = logging.getLogger("vsense")

REPORT_INTERVAL = 1.0  # s
_JOINING = 0.4  # s after binding; ZeroMQ's waiting subscribers try again every 0.1 to 0.2 s
_NEEDS_ATTENTION = (Flags.CLIPPED, Flags.STUCK, Flags.MISMATCH)


class Outlet(Protocol):
    """What the daemon needs of a `Publisher`."""

    @property
    def endpoint(self) -> str: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def begin(self, estimator: Estimator) -> Sink: ...

    def close(self) -> None: ...


class Daemon:
    """Starts its sampler and binds at once, and touches the converter only in `run`.

    `stop` and `reload` may be called from a signal handler or another thread. A reload gets its
    config from `reread`.
    """

    def __init__(
        self,
        config: Config,
        host: Any,
        *,
        reread: Callable[[], Config] | None = None,
        notifier: Notifier | None = None,
        bind: Callable[[PublishSettings], Outlet] = Publisher,
    ) -> None:
        self.config = config
        self._bind = bind
        self._reread = reread or (lambda: self.config)
        self._notifier = notifier or Notifier(enabled=False)
        self._stopping = self._reloading = False
        self._reload_error: str | None = None
        self._health: dict[str, Any] = {}
        self._resources = ExitStack()
        self._acquisition = Acquisition(host, config.daq)  # first: it must not hold the socket
        try:
            self._outlet = bind(config.publish)
        except BaseException:
            self._acquisition.sampling.close()
            raise
        self._bound_at = self._acquisition.sampling.time.monotonic()

    @property
    def endpoint(self) -> str:
        return self._outlet.endpoint

    def run(self, periods: int | None = None) -> None:
        """Stream until stopped, until the input ends, or for so many sample periods.

        A converter that fails to start raises `HardwareError`. Later faults are recovered from, but
        a sampler that dies or hangs raises `VsenseError`.
        """
        try:
            self._open(self.config)
            self._notifier.ready()
            self._serve(inf if periods is None else periods)
        finally:
            self._notifier.stopping()
            self._acquisition.assign(None)
            self._resources.close()

    def stop(self) -> None:
        self._stopping = True

    def reload(self) -> None:
        self._reloading = True

    def health(self) -> dict[str, Any]:
        """The latest report. `run` makes one a second, and one as it returns."""
        return self._health

    def close(self) -> None:
        self._acquisition.sampling.close()
        self._outlet.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self, periods: float) -> None:
        acquisition, now = self._acquisition, self._acquisition.sampling.time.monotonic
        due = now() + REPORT_INTERVAL
        while not (self._stopping or acquisition.ended) and self._session.elapsed() < periods:
            self._notifier.status(self._status())
            heard = acquisition.heard
            self._session.work(periods)
            if acquisition.heard != heard:  # both halves have made progress
                self._notifier.alive(now())
            if self._reloading:
                self._reload()
                due = now() + REPORT_INTERVAL
            elif now() >= due:
                self._report()
                due = max(due + REPORT_INTERVAL, now() + REPORT_INTERVAL / 2)
        self._report()

    def _report(self) -> None:
        self._health = self._session.health() | {"reload_error": self._reload_error}
        self._session.sink.report(self._health)

    def _status(self) -> str:
        """Deploy keeps a release only while this starts with "streaming"."""
        if not self._acquisition.streaming:
            return f"recovering: {self._session.fault()}"
        condition, flags = self._session.condition, self._health.get("flags", 0)
        state = "streaming" if condition.proven else "starting"
        notes = [f"flagged {flag.name}" for flag in _NEEDS_ATTENTION if flags & flag.value]
        notes += filter(None, [*condition.warnings.values(), self._acquisition.warning])
        if self._reload_error:
            notes.append(f"reload failed: {self._reload_error}")
        state = "overloaded" if condition.overloaded else state
        return "; ".join([f"{state} on {self.endpoint}", *notes])

    def _open(self, config: Config, *, required: bool = True) -> None:
        """Make `config` the one in force. The sampler notices only if its own task changes."""
        self._resources.close()  # first: a new socket's threads must not inherit our priority
        if config.publish != self.config.publish:
            self._rebind(config.publish)
        self.config, scheduler = config, self._acquisition.sampling.scheduler
        if config.realtime:  # whatever is refused, the sampler says so too
            settings = for_the_estimator(config.realtime, scheduler)
            self._resources.enter_context(realtime(settings, scheduler))
        for warning in (*config.warnings, *self._outlet.warnings):
            log.warning("%s", warning)
        log.info("publishing on %s: %s", self.endpoint, config.summary)
        self._acquisition.assign(Task(config.daq, config.realtime, required))
        if config.daq.buffered:  # or a short file would be over before subscribers have connected
            self._acquisition.hold(self._bound_at + _JOINING)
        self._session = Session(config, self._acquisition, self._outlet.begin)

    def _rebind(self, settings: PublishSettings) -> None:
        self._outlet.close()
        try:
            self._outlet = self._bind(settings)
        except VsenseError:
            self._outlet = self._bind(self.config.publish)
            raise

    def _reload(self) -> None:
        self._reloading = False
        self._notifier.reloading()
        try:
            self._switch(self._reread())
            self._reload_error = None
        except (VsenseError, OSError, MemoryError) as error:
            self._reload_error = str(error) or "out of memory"
            log.error("reload failed, so the old model and config stay: %s", self._reload_error)
        self._notifier.status(self._status())
        self._notifier.ready()

    def _switch(self, config: Config) -> None:
        old = self.config
        for key, value in old.daq.fixed.items():
            if config.daq.fixed.get(key) != value:
                raise InputError(f"a change of {key} needs a restart")
        if old.daq.buffered and config.realtime != old.realtime:  # a pipe cannot be begun again
            raise InputError("a change of [realtime] needs a restart")
        try:
            self._open(config)
        except VsenseError:
            self._open(old, required=False)
            self._session.work(inf)
            raise

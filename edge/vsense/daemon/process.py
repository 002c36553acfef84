"""The daemon as a process of its own: signals and the log."""

import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from vsense.daemon.service import Daemon

log = logging.getLogger("vsense")


def serve(daemon: Daemon, periods: int | None = None) -> None:
    """Run in the main thread. SIGTERM and SIGINT stop the daemon, and SIGHUP reloads it."""
    actions = {
        signal.SIGTERM: daemon.stop,
        signal.SIGINT: daemon.stop,
        signal.SIGHUP: daemon.reload,
    }
    with logging_to_stderr(), on_signals(actions):
        daemon.run(periods)
        log.info(
            "stopped after %(periods)d sample periods: %(good)d good, %(flagged)d flagged, "
            "%(lost)d lost",
            daemon.health(),
        )


@contextmanager
def on_signals(actions: Mapping[signal.Signals, Callable[[], object]]) -> Iterator[None]:
    def act(number: int, _: object) -> None:
        actions[signal.Signals(number)]()

    before = {number: signal.signal(number, act) for number in actions}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = _log_handler()
    log.addHandler(handler)
    level = log.level
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.setLevel(level)
        log.removeHandler(handler)


def _log_handler() -> logging.Handler:
    """The journal, with priorities, where it would get our stderr anyway."""
    if _stderr_is_journal():
        with suppress(ImportError):
            from systemd.journal import JournalHandler

            journal: logging.Handler = JournalHandler(SYSLOG_IDENTIFIER="vsense")
            return journal
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    return handler


def _stderr_is_journal() -> bool:
    if "JOURNAL_STREAM" not in os.environ:
        return False
    stream = os.fstat(sys.stderr.fileno())
    return os.environ["JOURNAL_STREAM"] == f"{stream.st_dev}:{stream.st_ino}"

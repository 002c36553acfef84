"""What the daemon asks of systemd and the kernel."""

import gc
import os
import sys

import numpy as np
import pytest

from tests.edge.daemon import rig
from vsense.daemon.notify import Notifier
from vsense.daemon.process import serve
from vsense.daemon.realtime import Realtime, realtime
from vsense.daemon.service import Daemon
from vsense.support.scheduler import Scheduler

BEST_EFFORT = Realtime(priority=int("VSENSE_REALTIME" in os.environ), lock_memory=False)


@pytest.mark.parametrize("library", ["systemd-python", "none"])
def test_notifications_reach_the_socket(supervisor, monkeypatch, library):
    if library == "none":
        monkeypatch.setitem(sys.modules, "systemd.daemon", None)
    else:
        pytest.importorskip("systemd.daemon", reason="systemd-python is not installed")
        monkeypatch.delattr("vsense.daemon.notify.socket")
    notifier = Notifier()
    for text in ("two\nlines", "two\nlines", "µ"):
        notifier.status(text)
    notifier.alive(0)
    notifier.ready()
    supervisor.expect("READY=1")
    assert supervisor.heard == ["STATUS=two lines", "STATUS=µ", "WATCHDOG=1", "READY=1"]


def test_the_watchdog_is_fed_by_progress_and_by_nothing_else(monkeypatch):
    """The loop hangs from 2 s to 5 s, and the ADC is dead from 6 s to 9 s."""
    monkeypatch.setenv("WATCHDOG_USEC", "1000000")
    board, notifier, pings = (
        rig.board(None, (2, "stall", 3), (6, "stick_miso", 0, 3)),
        Notifier(),
        [],
    )
    notifier._send = lambda message: message == "WATCHDOG=1" and pings.append(board.clock.now)
    with Daemon(rig.config(), board.host, notifier=notifier) as daemon:
        daemon.run(10_000)
    *usual, hang = sorted(np.diff([0, *pings, 10]))
    assert max(usual) < 0.5
    assert hang > 3


def test_the_log_goes_to_the_journal_when_stderr_would(monkeypatch):
    journal = pytest.importorskip("systemd.journal", reason="systemd-python is not installed")
    entries, stream = [], os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
    monkeypatch.setattr(journal, "sendv", lambda *fields: entries.append(fields))
    with Daemon(rig.config(), rig.board(None, (0.1, "reset_chip")).host) as daemon:
        serve(daemon, 200)
    (fault,) = [entry for entry in entries if "PRIORITY=3" in entry]
    assert fault[0].startswith("MESSAGE=ADC fault")
    assert "SYSLOG_IDENTIFIER=vsense" in fault


@pytest.mark.parametrize(
    ("release", "options", "share"),
    [
        ("6.6.51+rpt-rpi-v8", "", 0.95),
        ("6.12.25+rpt-rpi-v8", "# CONFIG_RT_GROUP_SCHED is not set", 1.0),
        ("6.12.25+rpt-rpi-v8", "CONFIG_RT_GROUP_SCHED=y", 0.95),
        ("7.0.1", "", 1.0),
    ],
)
def test_only_some_kernels_throttle(tmp_path, monkeypatch, release, options, share):
    files = {"osrelease": release, "sched_rt_runtime_us": "950000", "sched_rt_period_us": "1000000"}
    files = {f"proc/sys/kernel/{name}": text for name, text in files.items()}
    for name, text in (files | {f"boot/config-{release}": options}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr("vsense.support.scheduler._ROOT", tmp_path)
    assert Scheduler().realtime_share() == share


def scheduling():
    return os.sched_getscheduler(0), os.sched_getaffinity(0), gc.isenabled()


def test_real_time_settings_are_taken_or_explained_and_then_given_back():
    before = scheduling()
    with realtime(BEST_EFFORT) as notices:
        policy, cpus, collecting = scheduling()
    assert (cpus, collecting) == ({max(before[1])}, False)
    granted = BEST_EFFORT.priority and not any("priority" in notice for notice in notices)
    assert (policy == os.SCHED_FIFO) == granted
    assert scheduling() == before


def test_the_daemon_runs_on_with_a_notice_for_each_refusal(monkeypatch, caplog):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    board = rig.board()
    board.scheduler.prioritise = refuse
    monkeypatch.setattr("vsense.daemon.realtime._LOCK_WHAT_IS_TOUCHED", 0)  # which is invalid
    with Daemon(rig.config(realtime=Realtime(cpus=(1023,))), board.host) as daemon:
        daemon.run(10)
    assert daemon.health()["periods"] == 10
    for advice in ("LimitMEMLOCK", "cpus in [realtime]", "LimitRTPRIO"):
        assert advice in caplog.text

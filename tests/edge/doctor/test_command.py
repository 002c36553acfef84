"""What `vsense doctor` prints, alone and beside a running daemon."""

import json
import re
import socket
from argparse import Namespace
from contextlib import contextmanager
from dataclasses import replace
from threading import Thread

import pytest

from tests.docs import ROOT
from tests.edge import models
from tests.edge.daemon import rig
from tests.edge.doctor.complaints import complaint, named
from vsense.cli import main
from vsense.commands import doctor
from vsense.daemon.config import read_config
from vsense.daemon.lock import hold_bus
from vsense.daemon.service import Daemon
from vsense.wire.keys import make_keys

SLOW = models.tone(sample_rate=100.0)


def test_a_healthy_pi_gets_every_check_and_no_complaint(pi, tmp_path, capsys):
    config = rig.write_config(tmp_path, model=SLOW)
    assert doctor.run(Namespace(config=config, json=True), pi.machine) == 0
    printed = capsys.readouterr()
    assert [(each["check"], each["status"]) for each in json.loads(printed.out)] == [
        (check, "ok")
        for check in (
            *("board", "SPI", "permissions", "libraries", "real time", "chip", "DRDY rate"),
            *("input laser", "sample period", "model step", "capacity"),
            *("governor", "SPI clock", "throttling"),
        )
    ]
    assert not printed.err


def test_a_failure_is_printed_with_its_remedy_and_sets_the_exit_status(pi, capsys):
    (pi.root / "dev/spidev0.0").unlink()
    assert doctor.run(Namespace(config=None, json=False), pi.machine) == 1
    printed = capsys.readouterr().out
    assert re.search(r"^FAIL +SPI .*\n +remedy: sudo raspi-config", printed, re.MULTILINE)
    assert printed.endswith("Failures: 1. Warnings: 0.\n")


def test_a_config_s_warning_comes_with_its_remedy(pi):
    config = rig.config(replace(SLOW, adc_data_rate=500.0), data_rate=100.0)
    assert re.match(r"warn config: .*500.* => set \[adc\]", complaint(pi.examine(config)))


def test_a_bad_config_is_refused_in_one_line(tmp_path, capsys):
    config = rig.write_config(tmp_path, rig.CONFIG.replace("input =", "inptu ="))
    assert main(["doctor", "--config", str(config)]) == 1
    assert re.fullmatch(r"vsense: .*daemon.toml.*inptu.*\n", capsys.readouterr().err)


@contextmanager
def running(config, *events):
    """A daemon that holds the bus. Yields its config, with the port that it took."""
    board = rig.board(None, *events, paced=True)
    with hold_bus(config.wiring), Daemon(config, board.host) as daemon:
        (thread := Thread(target=daemon.run)).start()
        try:
            yield replace(config, publish=replace(config.publish, endpoint=daemon.endpoint))
        finally:
            daemon.stop()
            thread.join()


@pytest.fixture
def hands_off(pi, monkeypatch):
    """A Pi whose doctor fails the test if it reaches for the ADC."""
    monkeypatch.setattr("vsense.doctor.pace._LISTEN_SECONDS", 120)
    pi.machine = replace(pi.machine, host=pytest.fail)
    return pi


def test_a_running_daemon_is_left_alone_and_asked_through_curve(hands_off, tmp_path):
    make_keys(tmp_path / "pi"), make_keys(tmp_path / "desk")
    keys = '[publish]\nsecret_key = "pi.key_secret"\nallowed_clients = ["desk.key"]'
    path = rig.write_config(tmp_path, rig.CONFIG.replace("[publish]", keys), SLOW)
    with running(replace(read_config(path), realtime=None)) as config:
        findings = hands_off.examine(config)
    assert named(findings, "ADC").status == "skip"
    assert named(findings, "daemon").text.startswith("streaming at 100.00 Hz; 0 faults")
    assert named(findings, "sample period").text.startswith("0 of ")


def test_a_daemon_that_has_lost_its_adc(hands_off):
    with running(rig.config(SLOW), (0.6, "stick_drdy", 1)) as config:
        findings = hands_off.examine(config)
    assert re.match("fail daemon: recovering from: DRDY.*systemctl stop", complaint(findings))


@pytest.mark.parametrize("known", [True, False])
def test_a_bus_that_is_held_by_something_silent(hands_off, monkeypatch, known):
    monkeypatch.setattr("vsense.doctor.pace._LISTEN_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endpoint = f"tcp://127.0.0.1:{silent.getsockname()[1] if known else '*'}"
        config = rig.config(SLOW, publish=replace(rig.ANY_PORT, endpoint=endpoint))
        with hold_bus(config.wiring):
            assert re.match("warn daemon: .* => ", complaint(hands_off.examine(config)))


def test_the_manual_explains_every_check():
    source = "".join(path.read_text() for path in (ROOT / "edge").rglob("*.py"))
    checks = set(re.findall(r'Finding\(\s*"([^"]+)"', source))
    page = (ROOT / "docs/troubleshooting.md").read_text()
    assert len(checks) > 12 and not [check for check in checks if f"`{check}`" not in page]

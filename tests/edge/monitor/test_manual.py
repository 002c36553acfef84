"""Each config that the manual shows starts, and the tutorial's tap raises its alarm live."""

import re
import shlex
import socket
import urllib.request
from dataclasses import replace
from pathlib import Path

import pytest

from tests.docs import blocks, page
from tests.edge.wire.peers import only
from tests.test_tutorial import first_terminal, save_the_files
from tests.waiting import until
from vsense import MonitorMessage, Subscriber
from vsense.bridges.prometheus import METRICS
from vsense.cli import main
from vsense.monitor.config import read_monitor_config
from vsense.monitor.service import open_monitor

CONFIGS = [
    *(text for name in ("alarms", "fleets", "monitor") for text in blocks(name, "toml")),
    *(text for text in blocks("tutorial", "toml") if text.startswith("# monitor.toml")),
    "[prometheus]",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def free_ports():
    """Maps each port to a free one. Ports that would clash still do, and no other program's."""
    chosen = {}

    def moved(port):
        while port not in chosen:
            with socket.create_server(("127.0.0.1", 0)) as server:
                if (free := server.getsockname()[1]) not in chosen.values():
                    chosen[port] = free
        return chosen[port]

    return moved


@pytest.mark.parametrize("text", CONFIGS, ids=range(len(CONFIGS)))
def test_each_documented_config_starts(text, free_ports):
    def moved(endpoint):
        return f"tcp://127.0.0.1:{free_ports(int(endpoint.rpartition(':')[2]))}"

    for extra in ("paho.mqtt", "nptdms"):
        pytest.importorskip(extra)
    Path("mqtt.password").write_text("sesame\n")
    Path("monitor.toml").write_text(text)
    config = read_monitor_config(Path("monitor.toml"))
    assert config.warnings == ()
    config = replace(
        config,
        source=replace(config.source, endpoint=moved(config.source.endpoint)),
        publish=replace(config.publish, endpoint=moved(config.publish.endpoint)),
        mqtt=config.mqtt and replace(config.mqtt, host="127.0.0.1", port=free_ports(1883)),
        prometheus=config.prometheus and ("127.0.0.1", free_ports(config.prometheus[1])),
    )
    with open_monitor(config) as monitor:
        monitor.run(lambda: True)
        if config.prometheus:
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"http://127.0.0.1:{config.prometheus[1]}/metrics") as answer:
                assert b"vsense_silence_seconds{" in answer.read()
    (backup,) = (line for line in blocks("monitor", "sh") if "--backup" in line)
    assert main(shlex.split(backup)[1:]) == 0


def test_every_query_names_a_metric():
    assert set(re.findall(r"vsense_(\w+)", page("fleets") + page("monitor"))) <= set(METRICS)


def test_the_tutorials_tap_raises_an_alarm_at_50_mpa_live():
    """The tap's true stress is 90 MPa, and its rows are flagged."""
    pytest.importorskip("scipy")
    save_the_files()
    for command in (
        "simulate tap.toml --duration 10 -o tap.csv",
        "calibrate bracket.toml --tap tap.csv -o fitted.toml",
        "build fitted.toml",
    ):
        assert main(command.split()) == 0
    with first_terminal(["simulate", "tap.toml", "--model", "fitted.vsm"]) as endpoint:
        Path("monitor.toml").write_text(
            f'[source]\nendpoint = "{endpoint}"\n[publish]\nendpoint = "tcp://127.0.0.1:*"\n'
            '[summary]\ninterval = 1\n[[alarm]]\nname = "overstress"\non = "peak"\n'
            'channel = "weld"\nabove = 50e6\n'
        )
        with (
            open_monitor(read_monitor_config(Path("monitor.toml"))) as monitor,
            Subscriber(monitor.endpoint) as subscriber,
        ):

            def alarms():
                monitor.turn()
                heard = only(MonitorMessage, subscriber.poll(0.1))
                return [message.values for message in heard if message.topic == "alarm"]

            raised = until(alarms, pause=0.1)[0]
    assert raised["active"]
    assert 50e6 < raised["value"] < 120e6

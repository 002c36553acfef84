"""`vsense deploy --monitor`, on a stand-in Pi that has neither paho nor the internet."""

import tomllib

import pytest

from tests.deploy.stand_in import free_port
from tests.deploy.test_command import deploy, write_config
from vsense.wire.keys import make_keys

pytest.importorskip("paho.mqtt")

MONITOR = """
[summary]
interval = 0.5
[[alarm]]
name = "loud"
on = "peak"
channel = "{channel}"
above = 0.01
[publish]
endpoint = "tcp://127.0.0.1:*"
[MQTT]
host = "127.0.0.1"
port = {port}
username = "mast"
Password_File = "secret.txt"
"""


def write_monitor(folder, channel="f0"):
    (folder / "secret.txt").write_text("hunter2\n")
    (folder / "watch.toml").write_text(MONITOR.format(channel=channel, port=free_port()))
    return str(folder / "watch.toml")


def test_the_monitor_is_shipped_started_and_stopped(pi, ssh_config, tmp_path, capsys):
    keys = 'secret_key = "pi.key_secret"\nallowed_clients = ["pi.key"]'
    config, _ = write_config(tmp_path, publish=keys)
    make_keys(tmp_path / "pi")
    assert deploy(ssh_config, "rig1", "--config", config, "--monitor", write_monitor(tmp_path)) == 0
    assert "systemctl restart vsense-monitor.service" in pi.read("run/calls")
    assert "StateDirectory" in pi.read("etc/systemd/system/vsense-monitor.service")
    shipped = tomllib.loads(pi.read("opt/vsense/current/monitor.toml"))
    assert shipped["station"] == "rig1"
    assert pi.read(f"opt/vsense/current/{shipped['mqtt']['password_file']}") == "hunter2\n"

    launcher = pi.root / "usr/local/bin/vsense"
    logs = (pi.run(launcher, "monitor", "--duration", str(span)).stderr for span in (3, 10, 40))
    assert any("alarm loud raised" in log and "no broker at" in log for log in logs)

    assert deploy(ssh_config, "rig1", "--config", config) == 0
    assert "stopping the monitor" in capsys.readouterr().out
    assert "systemctl stop vsense-monitor.service" in pi.read("run/calls")


def test_a_channel_that_the_model_lacks_stops_it_before_any_pi(pi, ssh_config, tmp_path, capsys):
    config, _ = write_config(tmp_path)
    monitor = write_monitor(tmp_path, "f00")
    assert deploy(ssh_config, "rig1", "--config", config, "--monitor", monitor) == 1
    assert "watch.toml: no channel is named 'f00'; did you mean 'f0'?" in capsys.readouterr().err
    assert not pi.read("run/calls")

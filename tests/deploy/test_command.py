"""`vsense deploy` as users call it, with the real daemon on a simulated ADC."""

import argparse
import json
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from itertools import islice
from pathlib import Path

import pytest

import vsense
from tests.deploy.stand_in import free_port
from tests.docs import ROOT, blocks
from tests.edge.daq import stations
from tests.edge.models import echo
from vsense.cli import main
from vsense.commands import record
from vsense.daemon.config import read_config
from vsense.wire.keys import make_keys
from vsense_deploy.release import OFFSETS, SECRET_KEY, make_release
from vsense_deploy.remote import package_files

AWKWARD = "it's $(touch x) `y` & ü"


def write_config(folder, name="daemon.toml", adc="", publish=""):
    folder.mkdir(exist_ok=True)
    vsense.save_model(echo(sample_rate=100.0), folder / f"{AWKWARD}.vsm")
    port = free_port()
    (folder / name).write_text(
        f'Model = "{AWKWARD}.vsm"\n'
        '[[sensor]]\nname = "s0"\ninput = 0\nvolts_per_unit = 1.0\noffset = 2.5\n'
        f'[adc]\ndrdy = "poll"\n{adc}\n'
        "[realtime]\npriority = 0\ncpus = []\nlock_memory = false\n"
        f'[Publish]\nendpoint = "tcp://127.0.0.1:{port}"\n{publish}\n',
        encoding="utf-8",
    )
    return str(folder / name), f"tcp://127.0.0.1:{port}"


def deploy(ssh_config, *arguments):
    return main(["deploy", "--ssh-config", str(ssh_config), *arguments])


def amplitude(endpoint, **keys):
    with vsense.Subscriber(endpoint, timeout=60, **keys) as subscriber:
        return max(abs(estimate.force["f0"]) for estimate in islice(subscriber, 40))


def test_a_deployed_pi_streams_with_curve_and_survives_a_bad_config(
    pi, ssh_config, tmp_path, capsys
):
    folder = tmp_path / AWKWARD
    keys = 'Secret_Key = "pi.key_secret"\nallowed_clients = ["desk.key"]'
    config, endpoint = write_config(folder, publish=keys)
    (server, _), (_, secret) = make_keys(folder / "pi"), make_keys(folder / "desk")
    assert deploy(ssh_config, "rig1", "--config", config) == 0
    assert f"is streaming on {endpoint}" in capsys.readouterr().out

    no_chip, _ = write_config(folder, "other.toml", adc="spi_device = 1")
    assert deploy(ssh_config, "rig1", "--config", no_chip) == 1
    printed = capsys.readouterr()
    assert "no ADS1256 answers" in printed.out and "which is streaming" in printed.err
    assert amplitude(endpoint, server_key=server, secret_key=secret) == pytest.approx(0.1, rel=0.03)

    launcher = pi.root / "usr/local/bin/vsense"
    assert pi.run(launcher, "record", "--help").returncode == 0
    assert "model step" in [
        f["check"] for f in json.loads(pi.run(launcher, "doctor", "--json").stdout)
    ]
    assert "desk.key_secret" not in [path.name for path in pi.home.rglob("*")]


def test_a_daemon_that_reads_a_fifo_is_deployed(pi, ssh_config, tmp_path, capsys):
    os.mkfifo(fifo := tmp_path / "samples")
    daq = f'kind = "pipe"\npath = "{fifo}"\nformat = "csv"\nchannels = 1\nrate = 100'
    config = stations.write_config(tmp_path, daq, model=echo(sample_rate=100.0))
    with fifo.open("r+b", buffering=0) as writer, stations.fed(writer.fileno(), [b"1\n", b"2\n"]):
        assert deploy(ssh_config, "rig1", "--config", str(config)) == 0
        assert amplitude(f"ipc://{tmp_path}/out") == 2
    config.write_text(config.read_text().replace(str(fifo), "-"))
    assert deploy(ssh_config, "rig1", "--config", str(config)) == 1
    assert "daq.path: the service cannot read this" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "modules"),
    [("sound", {"libportaudio", "_cffi_backend", "sounddevice"}), ("mcc172", set())],
)
def test_each_converter_is_sent_its_own_libraries(tmp_path, kind, modules):
    release = make_release(stations.write_config(tmp_path, f'kind = "{kind}"\nrate = 1024'))
    always = {"numpy", "zmq", "msgpack", "systemd.journal"}
    assert {library.module for library in release.libraries} == always | modules
    assert ("code/daqhats/mcc172.py" in release.files) == (kind == "mcc172")


def test_a_newer_model_travels_with_its_code_and_both_go_back_together(
    pi, ssh_config, tmp_path, monkeypatch
):
    config, endpoint = write_config(tmp_path)
    assert deploy(ssh_config, "rig1", "--config", config) == 0
    older, launcher = (pi.home / "current").resolve(), pi.root / "usr/local/bin/vsense"

    def later_version(package):
        files, name = package_files(package), "vsense/model/file.py"
        return files | {name: files[name] + b'UNDERSTOOD = UNDERSTOOD | {"later"}\n'}

    monkeypatch.setattr("vsense.model.file.UNDERSTOOD", frozenset(["later"]))
    monkeypatch.setattr("vsense_deploy.release.package_files", later_version)
    newer = tmp_path / "newer.vsm"
    vsense.save_model(echo(sample_rate=100.0, extras={"later": 1}, required=("later",)), newer)
    assert "upgrade vsense" in pi.run(launcher, "inspect", newer).stderr
    assert deploy(ssh_config, "rig1", "--config", config, "--model", str(newer)) == 0
    assert pi.run(launcher, "inspect", pi.home / "current/model.vsm").returncode == 0

    assert deploy(ssh_config, "rig1", "--rollback") == 0
    assert (pi.home / "current").resolve() == older
    assert amplitude(endpoint) == pytest.approx(0.1, rel=0.03)


def test_each_of_several_pis_gets_its_own_config_and_one_failure_stops_no_other(
    new_pi, ssh_config, tmp_path, capsys
):
    broken, _ = new_pi("rig1"), new_pi("rig2")
    (broken.root / "opt").write_text("not a folder")
    write_config(tmp_path, "rig1.toml")
    _, endpoint = write_config(tmp_path, "rig2.toml")
    assert deploy(ssh_config, "rig1", "rig2", "--config", f"{tmp_path}/{{host}}.toml") == 1
    assert "1 of 2 hosts failed: rig1" in capsys.readouterr().err
    assert amplitude(endpoint) == pytest.approx(0.1, rel=0.03)


def test_a_mistake_in_any_config_stops_all_before_a_pi_is_touched(
    new_pi, ssh_config, tmp_path, capsys
):
    first, _ = new_pi("rig1"), new_pi("rig2")
    write_config(tmp_path, "rig1.toml")
    write_config(tmp_path, "rig2.toml", adc="bufer = true")
    assert deploy(ssh_config, "rig1", "rig2", "--config", f"{tmp_path}/{{host}}.toml") == 1
    assert "rig2.toml: adc: unknown key 'bufer'" in capsys.readouterr().err
    assert not first.read("run/calls")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--", "-oProxyCommand=x"], "is not a host"),
        (["rig1;true"], "is not a host"),
        (["rig1", "daemon.toml"], "name files with --config"),
        (["rig1"], "daemon.toml: cannot read"),
        (["rig1", "--rollback", "--model", "m.vsm"], "--rollback ships nothing"),
        (["rig1", "--timeout", "nan"], "--timeout must be above 0"),
        (["rig1", "--packages", "absent"], "absent: not a folder"),
        (["rig1", "--rollback"], "rig1: nothing to roll back"),
    ],
)
def test_bad_arguments_are_refused(pi, ssh_config, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(pi.root)
    assert deploy(ssh_config, *arguments) == 1
    assert message in capsys.readouterr().err


def test_a_refused_login_is_reported_in_ssh_s_words(pi, ssh_config, capsys):
    ssh_config.write_text(f"PubkeyAuthentication no\n{ssh_config.read_text()}")
    assert deploy(ssh_config, "rig1", "--rollback") == 1
    assert "rig1: ssh failed: " in (error := capsys.readouterr().err) and "denied" in error


def test_the_shipped_config_means_the_same_from_any_encoding(tmp_path):
    path = Path(write_config(tmp_path, publish="batch = 4")[0])
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode("utf-16"))
    files = make_release(path).files
    for name in ("config.toml", "model.vsm"):
        (tmp_path / name).write_bytes(files[name])
    original, shipped = read_config(path), read_config(tmp_path / "config.toml")
    for part in ("wiring", "sensors", "publish", "faults", "realtime"):
        assert getattr(shipped, part) == getattr(original, part)
    assert shipped.offsets_path == Path(OFFSETS)


def test_what_will_not_work_as_on_the_workstation_gets_a_warning(tmp_path):
    config, endpoint = write_config(tmp_path)
    path = Path(config)
    assert not make_release(path).warnings
    (tmp_path / "daemon.offsets.toml").touch()
    text = path.read_text(encoding="utf-8")
    for other, warning in [("ipc:///tmp/vsense", "private /tmp"), ("tcp://*:9872", "CURVE")]:
        path.write_text(text.replace(endpoint, other), encoding="utf-8")
        warnings = "\n".join(make_release(path).warnings)
        assert warning in warnings and "offsets.toml is not shipped" in warnings


def test_an_installed_wheel_ships_the_same_release_as_the_checkout(tmp_path, wheel_site):
    config = Path(write_config(tmp_path)[0])
    script = (
        "import sys, pathlib, vsense_deploy.release as r;"
        "print(r.bundled('systemd'), r.make_release(pathlib.Path(sys.argv[1])).digest())"
    )
    variables = os.environ | {"PYTHONPATH": str(wheel_site)}
    printed = subprocess.check_output([sys.executable, "-c", script, config], env=variables)
    units = wheel_site / "vsense/bundled/systemd"
    assert printed.decode().split() == [str(units), make_release(config).digest()]


@pytest.mark.parametrize("name", ["deploy", "build", "doctor", "zero", "watch"])
def test_the_manual_s_commands_parse(name):
    module = {"deploy": "vsense_deploy.command", "build": "vsense_offline.commands.build"}
    parser = argparse.ArgumentParser()
    import_module(module.get(name, f"vsense.commands.{name}")).add_arguments(parser)
    page = (ROOT / "docs/deploy.md").read_text(encoding="utf-8")
    calls = re.findall(rf"^ *(?:sudo )?vsense {name}\b(.*)", page, re.MULTILINE)
    assert calls and all(parser.parse_args(shlex.split(call)) for call in calls)


def test_the_manual_s_keys_and_config_make_a_release_without_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (commands,) = [block for block in blocks("subscribing", "sh") if "vsense keys" in block]
    assert [main(line.split()[1:]) for line in commands.splitlines()] == [0, 0]
    path, (publish,) = Path(write_config(tmp_path)[0]), blocks("subscribing", "toml")
    path.write_bytes(path.read_bytes().partition(b"[Publish]")[0] + publish.encode())
    release = make_release(path)
    assert not release.warnings
    assert release.files[SECRET_KEY] == Path("pi.key_secret").read_bytes()


def test_the_recorder_accepts_the_unit_s_options_and_the_manual_s():
    record.add_arguments(parser := argparse.ArgumentParser())
    texts = [(ROOT / "systemd/vsense-record.service").read_text(), *blocks("deploy", "ini")]
    found = re.findall(r'OPTIONS=([^"\n]+)', "".join(texts))
    unit, manual = (parser.parse_args(["pi", "-o", "x", *each.split()]) for each in found)
    assert unit.budget < manual.budget

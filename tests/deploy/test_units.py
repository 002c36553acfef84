"""The unit files, judged by systemd's own tools where they are installed."""

import re
import shutil
import subprocess

import pytest

from vsense.daemon.realtime import Realtime
from vsense.support.files import bundled

UNITS = ("vsense.service", "vsense-record.service", "vsense-monitor.service")


def tool(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    return subprocess.run([name, *arguments], capture_output=True, text=True)


def settings(key):
    unit = bundled("systemd/vsense.service").read_text()
    return re.findall(rf"^{key}=(.*)$", unit, re.MULTILINE)


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_accepts_the_unit(unit):
    done = tool("systemd-analyze", "verify", "--man=no", bundled(f"systemd/{unit}"))
    assert done.returncode == 0 and unit not in done.stderr, done.stderr


@pytest.mark.parametrize("unit", UNITS)
def test_the_exposure_is_3_or_less(unit):
    done = tool("systemd-analyze", "security", "--offline=true", bundled(f"systemd/{unit}"))
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", done.stdout)[1]) <= 3


def test_the_user_gets_the_groups_that_own_the_devices(tmp_path):
    (tmp_path / "etc").mkdir()
    rules = bundled("systemd/vsense.sysusers")
    planned = tool("systemd-sysusers", "--dry-run", f"--root={tmp_path}", rules).stderr
    for name in (*settings("SupplementaryGroups")[0].split(), *settings("User")):
        assert f"Creating group '{name}'" in planned
    assert "Creating user 'vsense'" in planned


def test_the_working_directory_is_writable_for_lgpio_s_pipe():
    (runtime,) = settings("RuntimeDirectory")
    assert settings("WorkingDirectory") == [f"/run/{runtime}"]


def test_the_hardening_leaves_what_the_daemon_needs():
    for fatal in (
        "PrivateDevices",
        "PrivateUsers",
        "PrivateNetwork",
        "RestrictRealtime",
        "ProcSubset",
    ):
        assert not settings(fatal)
    assert "@resources" not in "".join(settings("SystemCallFilter"))
    classes = ("spi", "gpiochip", "alsa", "ttyACM", "ttyUSB", "ttyAMA", "ttyS")
    allowed = {"/dev/gpiomem rw", *(f"char-{name} rw" for name in classes)}
    assert set(settings("DeviceAllow")) == allowed
    assert int(settings("LimitRTPRIO")[0]) >= Realtime.priority
    assert settings("LimitNICE") == ["-20"]
    assert settings("LimitMEMLOCK") == ["infinity"]

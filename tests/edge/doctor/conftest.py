import os
from dataclasses import replace

import pytest

from tests.edge.daemon import rig
from vsense.doctor.examine import examine
from vsense.support.machine import Account, Machine

HEALTHY = {
    "proc/device-tree/model": "Raspberry Pi 3 Model B Plus Rev 1.3\0",
    "proc/sys/kernel/osrelease": "6.12.25+rpt-rpi-v8\n",
    "sys/devices/system/cpu/cpufreq/policy0/scaling_governor": "performance\n",
    "sys/devices/platform/soc/soc:firmware/get_throttled": "0\n",
    "sys/class/thermal/thermal_zone0/temp": "48312\n",
    "boot/firmware/config.txt": "dtparam=spi=on\n#dtoverlay=spi1-3cs\ncore_freq=250\n",
    **dict.fromkeys(["dev/spidev0.0", "dev/gpiochip0", "dev/gpiomem"], ""),
    **dict.fromkeys(["site/spidev.py", "site/RPi/__init__.py"], "raise SystemExit('imported')"),
}


class FakePi:
    """A folder that looks like a well set-up Pi, with a simulated board whose sensor is at rest."""

    def __init__(self, root):
        self.root = root
        for name, text in HEALTHY.items():
            self.write(name, text)
        for name, version in [("spidev", "3.6"), ("rpi_lgpio", "0.6"), ("gpiod", "2.2.0")]:
            self.install(name, version)
        group = (root / "dev/gpiomem").stat().st_gid
        self.write("etc/group", f"spi:x:{group}:pi\ngpio:x:{group}:pi\n")
        self.member = Account("pi", os.geteuid() + 1, frozenset([group]))
        self.machine = Machine(root, (self.member,), [str(root / "site")])
        self.fit()

    def write(self, name, text):
        (path := self.root / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o660)
        return path

    def install(self, name, version):
        self.write(f"site/{name}.dist-info/METADATA", f"Name: {name}\nVersion: {version}\n")

    def fit(self, *events, signal=None, **options):
        def host(_):
            return rig.board(signal or rig.laser(lambda times: 0 * times), *events, **options).host

        self.machine = replace(self.machine, host=host)

    def examine(self, config=None):
        return list(examine(self.machine, config))


@pytest.fixture
def pi(tmp_path, own_bus):
    return FakePi(tmp_path / "pi")

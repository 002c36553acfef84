"""Findings that come from /dev, /sys and /boot. Where it can, a test applies the remedy too."""

import re
import shutil
from dataclasses import replace

import pytest

from tests.edge.doctor.complaints import complaint, named
from vsense.adc.access import check_access
from vsense.adc.wiring import Input, Wiring
from vsense.doctor.system import check_board, check_system
from vsense.support.machine import Account

BOOT = "boot/firmware/config.txt"
GOVERNOR = "sys/devices/system/cpu/cpufreq/policy0/scaling_governor"
THROTTLED = "sys/devices/platform/soc/soc:firmware/get_throttled"


def look(pi, **wiring):
    return [*check_access(pi.machine, Wiring((Input(0),), **wiring)), *check_system(pi.machine)]


def is_well(pi, **wiring):
    return {finding.status for finding in look(pi, **wiring)} == {"ok"}


def test_a_well_set_up_pi_passes_and_is_described(pi):
    assert is_well(pi)
    assert named(look(pi), "libraries").text == "gpiod 2.2.0, rpi-lgpio 0.6, spidev 3.6"
    assert named(look(pi), "throttling").text == "none since boot; the CPU is at 48 °C"
    pi.write("sys/kernel/realtime", "1\n")
    assert check_board(pi.machine).text.endswith("Rev 1.3, Linux 6.12.25+rpt-rpi-v8, real-time")


def test_spi_that_is_off_keeps_the_doctor_from_the_adc(pi):
    (pi.root / "dev/spidev0.0").unlink()
    findings = pi.examine()
    assert re.match("fail SPI: .*SPI is off => sudo raspi-config", complaint(findings))
    assert named(findings, "ADC").status == "skip"


def test_spi_on_another_bus(pi):
    (pi.root / "dev/spidev0.0").rename(pi.root / "dev/spidev1.2")
    assert "there is /dev/spidev1.2 => set spi_bus and spi_device" in complaint(look(pi))
    assert is_well(pi, spi_bus=1, spi_device=2)


def test_an_overlay_that_takes_the_board_s_pins(pi):
    pi.write(BOOT, "core_freq=250\ndtoverlay=spi1-3cs\n")
    assert re.match(r"warn SPI: .*spi1-3cs .*\[17, 18\].* => remove it", complaint(look(pi)))


def test_the_service_s_user_is_checked_even_when_root_asks(pi):
    accounts = (Account("root", 0, frozenset()), Account("vsense", pi.member.uid, frozenset()))
    pi.machine = replace(pi.machine, accounts=accounts)
    mends = {each.remedy.partition(",")[0] for each in look(pi) if each.status == "fail"}
    assert mends == {"sudo usermod -aG spi vsense", "sudo usermod -aG gpio vsense"}


def test_a_device_that_is_closed_to_its_group(pi):
    (pi.root / "dev/gpiomem").chmod(0o640)
    assert 'KERNEL=="gpiomem", GROUP="gpio", MODE="0660"' in complaint(look(pi))


def test_edges_need_the_gpio_chip_and_polling_does_not(pi):
    (pi.root / "dev/gpiochip0").rename(pi.root / "dev/gpiochip4")
    assert "/dev/gpiochip0 is missing => set gpiochip" in complaint(look(pi))
    assert is_well(pi, gpiochip="/dev/gpiochip4") and is_well(pi, drdy="poll")


@pytest.mark.parametrize(("gone", "package"), [("spidev.py", "spidev"), ("RPi", "rpi-lgpio")])
def test_a_missing_library(pi, gone, package):
    (pi.root / "site" / gone).rename(pi.root / gone)
    assert complaint(look(pi)).endswith(f"is missing => sudo apt install python3-{package}")


def test_bookworm_s_gpiod_is_too_old_unless_a_newer_one_comes_first(pi):
    pi.install("gpiod", "1.6.3")
    assert re.match('fail libraries: gpiod 2 is missing.*drdy = "poll"', complaint(look(pi)))
    assert is_well(pi, drdy="poll")
    pi.write("shipped/gpiod.dist-info/METADATA", "Name: gpiod\nVersion: 2.3.0\n")
    pi.machine.module_path.insert(0, str(pi.root / "shipped"))
    assert is_well(pi)


@pytest.mark.parametrize("name", ["RPi.GPIO", "rpi_gpio"])
def test_the_original_rpi_gpio_is_fine_alone_and_before_the_pi_5(pi, name):
    pi.install(name, "0.7.1")
    assert "both are installed => uninstall RPi.GPIO" in complaint(look(pi))
    shutil.rmtree(pi.root / "site/rpi_lgpio.dist-info")
    assert is_well(pi)
    pi.write("proc/device-tree/model", "Raspberry Pi 5 Model B Rev 1.0\0")
    assert re.search("Pi 5 => .*install python3-rpi-lgpio", complaint(look(pi)))


def test_force_turbo_mends_both_the_governor_and_the_spi_clock(pi):
    pi.write(GOVERNOR, "ondemand\n")
    assert re.match("warn governor: ondemand.*force_turbo=1", complaint(look(pi)))
    pi.write(GOVERNOR, "performance\n")
    pi.write(BOOT, "core_freq=400\n# force_turbo=1\n")
    assert re.match("warn SPI clock: .*62.5 %.*force_turbo=1", complaint(look(pi)))
    pi.write(GOVERNOR, "ondemand\n")
    pi.write(BOOT, "force_turbo=0\nforce_turbo=1\n")
    assert is_well(pi)


@pytest.mark.parametrize(
    ("bits", "expected"),
    [
        ("10001", "under-voltage now.* => use a 5.1 V"),
        ("10000", "under-voltage earlier since boot"),
        ("80008", "a reduced clock now.* => fit a heat sink"),
        ("20000", "a reduced clock earlier since boot"),
    ],
)
def test_throttling(pi, bits, expected):
    pi.write(THROTTLED, f"{bits}\n")
    assert re.match(f"warn throttling: {expected}", complaint(look(pi)))


def test_vcgencmd_answers_where_the_kernel_does_not(pi):
    (pi.root / THROTTLED).unlink()
    assert named(look(pi), "throttling").status == "skip"
    pi.write("usr/bin/vcgencmd", "#!/bin/sh\necho throttled=0x10000\n").chmod(0o755)
    assert "under-voltage earlier" in complaint(look(pi))


def test_a_machine_that_is_no_pi(pi):
    shutil.rmtree(pi.root / "proc/device-tree")
    assert complaint(pi.examine()).startswith("warn board")  # it has SPI, so it may do
    for folder in ("dev", "sys", "boot"):
        shutil.rmtree(pi.root / folder)
    assert re.match("fail board: this is not a Raspberry Pi.*vsense demo", complaint(pi.examine()))

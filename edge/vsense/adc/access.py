"""Whether the daemon can reach the ADC at all: bus, devices and libraries."""

import re
from collections.abc import Iterator
from importlib import metadata
from importlib.machinery import PathFinder

from vsense.adc.wiring import Wiring
from vsense.support.finding import Finding
from vsense.support.machine import BOOT_CONFIG, Machine

_SPI1_PINS = {17, 18, 19, 20, 21}


def check_access(machine: Machine, wiring: Wiring) -> Iterator[Finding]:
    yield _spi(machine, wiring)
    yield from _permissions(machine, wiring)
    yield from _libraries(machine, wiring)


def _spi(machine: Machine, wiring: Wiring) -> Finding:
    device = wiring.spi_path
    present = sorted(f"/dev/{path.name}" for path in machine.path("/dev").glob("spidev*"))
    if not present:
        remedy = "sudo raspi-config nonint do_spi 0, then reboot"
        return Finding("SPI", "fail", f"{device} is missing: SPI is off", remedy)
    if device not in present:
        text = f"{device} is missing; there is {', '.join(present)}"
        return Finding("SPI", "fail", text, "set spi_bus and spi_device in [adc]")
    overlay = re.search(r"^\s*dtoverlay=(spi1-\w+)", machine.read(BOOT_CONFIG), re.MULTILINE)
    if overlay and (taken := sorted(_SPI1_PINS & set(vars(wiring.pins).values()))):
        text = f"the overlay {overlay[1]} may hold BCM {taken}, which the ADC needs"
        return Finding("SPI", "warn", text, f"remove it from {BOOT_CONFIG}, then reboot")
    return Finding("SPI", "ok", device)


def _permissions(machine: Machine, wiring: Wiring) -> Iterator[Finding]:
    groups = {wiring.spi_path: "spi", wiring.gpiochip: "gpio", "/dev/gpiomem": "gpio"}
    faults = [
        fault
        for device, group in groups.items()
        if machine.path(device).exists()
        for fault in machine.device_faults(device, group)
    ]
    if wiring.drdy == "edge" and not machine.path(wiring.gpiochip).exists():
        remedy = "set gpiochip in [adc] to the header's chip, as `gpiodetect` lists it"
        faults.append(Finding("permissions", "fail", f"{wiring.gpiochip} is missing", remedy))
    names = " and ".join(account.name for account in machine.accounts)
    yield from faults or [Finding("permissions", "ok", f"{names} may use the devices")]


def _libraries(machine: Machine, wiring: Wiring) -> Iterator[Finding]:
    """Judged without importing them, since these libraries act on import."""
    versions = _versions(machine)
    found = _library_faults(machine, wiring, versions)
    faults = [Finding("libraries", "fail", *fault) for fault in found]
    known = [f"{name} {versions[name]}" for name in sorted(versions)]
    yield from faults or [Finding("libraries", "ok", ", ".join(known) or "all are present")]


def _library_faults(
    machine: Machine, wiring: Wiring, versions: dict[str, str]
) -> Iterator[tuple[str, str]]:
    lgpio = "sudo apt remove python3-rpi.gpio; sudo apt install python3-rpi-lgpio"
    if not PathFinder.find_spec("spidev", machine.module_path):
        yield "spidev is missing", "sudo apt install python3-spidev"
    if not PathFinder.find_spec("RPi", machine.module_path):
        yield "RPi.GPIO is missing", "sudo apt install python3-rpi-lgpio"
    elif {"rpi.gpio", "rpi-lgpio"} <= set(versions):
        yield "RPi.GPIO and rpi-lgpio share a name, and both are installed", "uninstall RPi.GPIO"
    elif "rpi.gpio" in versions and re.search(r"(Pi|Module) 5", machine.board):
        yield "RPi.GPIO does not work on a Pi 5", lgpio
    if wiring.drdy == "edge" and versions.get("gpiod", "1").startswith(("0", "1")):
        remedy = 'run `vsense deploy` or pip install "gpiod>=2", or set drdy = "poll" in [adc]'
        yield "gpiod 2 is missing (Bookworm's own package is version 1)", remedy


def _versions(machine: Machine) -> dict[str, str]:
    """Of the copy that an import would find first."""
    found = reversed(list(metadata.distributions(path=machine.module_path)))
    versions = {str(each.name).lower().replace("_", "-"): each.version for each in found}
    if "rpi-gpio" in versions:
        versions["rpi.gpio"] = versions["rpi-gpio"]
    names = ("spidev", "rpi.gpio", "rpi-lgpio", "gpiod")
    return {name: versions[name] for name in names if name in versions}

"""What makes a Pi slow or uneven: governor, core clock, power and heat."""

import re
import subprocess
from collections.abc import Iterator

from vsense.support.finding import Finding
from vsense.support.machine import BOOT_CONFIG, Machine

_GOVERNORS = "/sys/devices/system/cpu/cpufreq/policy*/scaling_governor"
_THROTTLED = "/sys/devices/platform/soc/soc:firmware/get_throttled"
_SINCE_BOOT = 16  # the firmware repeats each bit this much higher, as "has happened"
_THROTTLING = (
    (0b0001, "under-voltage", "use a 5.1 V, 2.5 A supply and a short, thick cable"),
    (0b1110, "a reduced clock", "fit a heat sink or a fan, and check the supply"),
)


def check_board(machine: Machine) -> Finding:
    kernel = f"Linux {machine.read('/proc/sys/kernel/osrelease') or 'of unknown version'}"
    if machine.is_pi:
        realtime = machine.read("/sys/kernel/realtime") == "1"
        return Finding("board", "ok", f"{machine.board}, {kernel}{', real-time' * realtime}")
    return Finding(
        "board",
        "warn",
        f"this is not a Raspberry Pi ({machine.board or kernel})",
        "run the doctor on the Pi; `vsense demo` and `vsense simulate` need no hardware",
    )


def check_system(machine: Machine, timed: bool = True) -> Iterator[Finding]:
    """`timed` if each read has a deadline, so that a varying clock matters."""
    if timed:
        yield _governor(machine)
    if timed and machine.is_pi:
        yield _core_clock(machine)
    if machine.is_pi:
        yield from _throttling(machine)


def _governor(machine: Machine) -> Finding:
    files = machine.root.glob(_GOVERNORS.lstrip("/"))
    governors = {path.read_text().strip() for path in files}
    if not governors:
        return Finding("governor", "skip", "this kernel does not scale the CPU's clock")
    if governors == {"performance"} or _boot_setting(machine, "force_turbo") == "1":
        return Finding("governor", "ok", "the CPU stays at its full clock")
    return Finding(
        "governor",
        "warn",
        f"{', '.join(sorted(governors))}: a lightly loaded CPU runs at under half its clock",
        f"add force_turbo=1 to {BOOT_CONFIG} and reboot; or, until the next boot: "
        f"echo performance | sudo tee {_GOVERNORS}",
    )


def _core_clock(machine: Machine) -> Finding:
    core, lowest = (_boot_setting(machine, key) for key in ("core_freq", "core_freq_min"))
    if _boot_setting(machine, "force_turbo") == "1" or (core and core in ("250", lowest)):
        return Finding("SPI clock", "ok", "the core clock is fixed")
    return Finding(
        "SPI clock",
        "warn",
        "it follows the core clock, and falls to 62.5 % on an idle Pi 3",
        f"add force_turbo=1 to {BOOT_CONFIG}, then reboot",
    )


def _boot_setting(machine: Machine, key: str) -> str:
    values = re.findall(rf"^\s*{key}\s*=\s*(\w+)", machine.read(BOOT_CONFIG), re.MULTILINE)
    return str(values[-1]) if values else ""


def _throttling(machine: Machine) -> Iterator[Finding]:
    millidegrees = machine.read("/sys/class/thermal/thermal_zone0/temp")
    heat = f"; the CPU is at {int(millidegrees) / 1000:.0f} °C" if millidegrees.isdigit() else ""
    bits = _throttling_bits(machine)
    if bits is None:
        yield Finding("throttling", "skip", f"the firmware does not say{heat}")
    elif not bits:
        yield Finding("throttling", "ok", f"none since boot{heat}")
    for mask, cause, remedy in _THROTTLING:
        if bits and (bits | bits >> _SINCE_BOOT) & mask:
            when = "now" if bits & mask else "earlier since boot"
            yield Finding("throttling", "warn", f"{cause} {when}{heat}", remedy)


def _throttling_bits(machine: Machine) -> int | None:
    try:
        tool = [str(machine.path("/usr/bin/vcgencmd")), "get_throttled"]
        text = machine.read(_THROTTLED) or subprocess.check_output(tool, text=True, timeout=10)
        return int(text.rpartition("=")[2], 16)
    except (OSError, ValueError, subprocess.SubprocessError):
        return None

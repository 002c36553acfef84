"""Everything outside Python that the driver touches. A simulator supplies its own `Host`."""

import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from vsense.adc.wiring import Wiring
from vsense.errors import HardwareError, MissingExtra
from vsense.support.scheduler import Scheduler

_WAKE_UP = 200e-6  # a Pi wakes up to this much later than asked
_HEADER_DRIVER = re.compile(rb",(rp1|bcm2835|bcm2711)-gpio")


@dataclass(frozen=True)
class Host:
    """The modules spidev, RPi.GPIO, gpiod and time, fcntl's ioctl, and a precise wait.

    `sampling(host)` stands in for the daemon's sampler process, where time is not real.
    """

    spidev: Any
    gpio: Any
    gpiod: Any
    ioctl: Callable[[int, int, bytes], object]
    time: Any
    wait_until: Callable[[float], None]
    scheduler: Scheduler = field(default_factory=Scheduler)
    sampling: "Callable[[Host], Any] | None" = None


def real_host(wiring: Wiring) -> Host:
    """The Raspberry Pi that this runs on."""
    spidev = _load("spidev")
    gpio = _LoadedOnUse("RPi.GPIO")
    gpiod = _load("gpiod") if wiring.drdy == "edge" else None
    if gpiod and not hasattr(gpiod, "request_lines"):
        raise HardwareError(
            'drdy = "edge" needs gpiod 2, and this is gpiod 1: '
            'run  pip install "gpiod>=2"  or set drdy = "poll"'
        )
    return Host(spidev, gpio, gpiod, _load("fcntl").ioctl, time, partial(wait_until, time))


def wait_until(clock: Any, instant: float) -> None:
    """Sleep while it is safe to, then spin, so as to return within microseconds of `instant`."""
    now = clock.monotonic
    spare = instant - now() - _WAKE_UP
    if spare > 0:
        clock.sleep(spare)
    while now() < instant:
        pass


def header_gpiochip(root: Path = Path("/")) -> str | None:
    """The chip that has the 40-pin header, found by its driver. On a Pi 5 its number varies."""
    for file in sorted(root.glob("sys/bus/gpio/devices/gpiochip*/of_node/compatible")):
        with suppress(OSError):
            if _HEADER_DRIVER.search(file.read_bytes()):
                return f"/dev/{file.parts[-3]}"
    return None


class _LoadedOnUse:
    """Importing lgpio starts a thread, which must not happen before the sampler is forked."""

    def __init__(self, name: str) -> None:
        if name not in sys.modules and not find_spec(name.partition(".")[0]):
            _load(name)  # which says what to install
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        setattr(self, attribute, value := getattr(_load(self._name), attribute))
        return value


def _load(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise MissingExtra(f"reading the ADC (module {name})", "pi") from None
    except (RuntimeError, OSError) as error:
        raise HardwareError(
            f"{name} does not load ({error}); it needs a Raspberry Pi, access to its GPIO "
            "devices and, with rpi-lgpio, a writable working directory"
        ) from None

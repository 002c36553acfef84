"""The doctor's checks of the chip, through the daemon's own driver: its ID and its crystal."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from vsense.adc.access import check_access
from vsense.adc.driver import Ads1256
from vsense.adc.host import Host
from vsense.adc.timing import plan
from vsense.adc.wiring import Wiring
from vsense.errors import HardwareError
from vsense.model import Array
from vsense.support.finding import Finding
from vsense.support.machine import Machine

_EASY_RATE = 500  # SPS: a rate that says more about the chip than about the Pi
_FRAMES = 1000
_CRYSTAL_PPM = 300  # an ordinary crystal is within 100, and the driver follows up to 1000
_WIRING = "switch off, reseat the board, and compare its wires with [pins] and docs/wiring.md"


@dataclass(frozen=True)
class ChipChecks:
    """A `vsense.daq.kinds.Checks`."""

    wiring: Wiring
    needs_a_pi = True

    def absent(self, machine: Machine) -> str | None:
        present = machine.is_pi or machine.path(self.wiring.spi_path).exists()
        return None if present else f"there is no {self.wiring.spi_path}"

    def access(self, machine: Machine) -> Iterator[Finding]:
        return check_access(machine, self.wiring)

    def device(self, host: Host) -> Iterator[Finding]:
        return check_chip(self.wiring, host)

    def start_threads(self, host: Host) -> None:
        """Open the pins once, so that lgpio's thread does not inherit a priority taken later."""
        with suppress(HardwareError), _first_input(self.wiring, host) as adc:
            adc.open()


def _first_input(wiring: Wiring, host: Host) -> Ads1256:
    return Ads1256(replace(wiring, inputs=wiring.inputs[:1]), plan(1, _EASY_RATE), host)


def check_chip(wiring: Wiring, host: Host) -> Iterator[Finding]:
    with _first_input(wiring, host) as adc:
        try:
            frames = adc.start()
        except HardwareError as error:
            yield Finding("chip", "fail", str(error), _WIRING)
            return
        yield Finding("chip", "ok", f"an ADS1256 answers with ID {adc.chip_id}, and calibrates")
        try:
            yield _drdy_rate(np.array([frame[:2] for frame in islice(frames, _FRAMES)]))
        except HardwareError as error:
            yield Finding("DRDY rate", "fail", str(error), _WIRING)


def _drdy_rate(frames: Array) -> Finding:
    """From rows of (index, instant): the slope is the period, whichever frames were missed."""
    indices, instants = (frames - frames[0]).T
    rate = 1 / np.polyfit(indices, instants, 1)[0]
    ppm = (rate / _EASY_RATE - 1) * 1e6
    text = f"{rate:.3f} Hz when set to {_EASY_RATE} SPS ({ppm:+.0f} ppm against the Pi's clock)"
    if abs(ppm) < _CRYSTAL_PPM:
        return Finding("DRDY rate", "ok", text)
    remedy = "try again once NTP has settled; if it persists, the board's crystal is off"
    return Finding("DRDY rate", "warn", text, remedy)

"""The doctor's checks of a buffered converter. Reading it tells the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from vsense.daq.buffered import Buffered
from vsense.support.finding import Finding
from vsense.support.machine import Machine


@dataclass(frozen=True)
class BufferedChecks:
    """A `vsense.daq.kinds.Checks`."""

    daq: Buffered
    needs_a_pi = False

    def absent(self, machine: Machine) -> str | None:
        return None

    def access(self, machine: Machine) -> Iterator[Finding]:
        """The service's user is asked after too, who may lack what the doctor's has."""
        for pattern, group in self.daq.devices.items():
            for path in sorted(machine.root.glob(pattern.lstrip("/")))[:1]:
                yield from machine.device_faults(f"/{path.relative_to(machine.root)}", group)

    def device(self, host: Any) -> Iterator[Finding]:
        return iter(())

    def start_threads(self, host: Any) -> None:
        """Its threads read the device, so they are meant to have the sampler's priority."""

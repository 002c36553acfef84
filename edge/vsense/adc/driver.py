"""The ADS1256 as a source of frames that can be trusted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

from vsense.adc import messages
from vsense.adc import registers as reg
from vsense.adc.cycle import Cycle
from vsense.adc.free_run import FreeRun
from vsense.adc.host import Host
from vsense.adc.link import Link
from vsense.adc.tally import Frame, Tally
from vsense.adc.timing import Plan, settling
from vsense.adc.wiring import Wiring
from vsense.errors import HardwareError, InputError

_DETECT_RATE = 100  # SPS
_DETECT_CHARGING = 50e-3  # for 10 µA to lift an input and its filter capacitor
_OPEN_VOLTS = 2.7  # the detection current lifts an open input to about 3 V
_STEADY_VOLTS = 0.1


class Ads1256:
    """`start()` gives frames: (index, instant, codes). After a HardwareError, start again.

    `index` counts sample periods, so a lost frame shows as a jump. `instant` is on the host's
    monotonic clock, net of the filter's delay. Input i is at
    `codes[i] * volts_per_count[i] + zero_volts[i]` volts; each start sets those anew.
    """

    def __init__(self, wiring: Wiring, plan: Plan, host: Host) -> None:
        if len(wiring.inputs) != plan.channels:
            raise InputError(f"{len(wiring.inputs)} inputs are wired for {plan.channels} sensors")
        self.wiring, self.plan, self._host = wiring, plan, host
        self.chip_id: int | None = None
        self.volts_per_count = tuple(self._lsb(source.gain) for source in wiring.inputs)
        self.zero_volts = (0.0,) * plan.channels
        self._setups = [
            reg.Setup(source.mux, source.gain, plan.data_rate, wiring.buffer)
            for source in wiring.inputs
        ]
        self._tally = Tally(1 / plan.sample_rate)
        self._link: Link | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def discarded(self) -> int:
        """How often a read was thrown away as late or unverified."""
        return self._tally.discarded

    def open(self) -> None:
        """Take the pins and the bus. `start` does so too, if they are not yet open."""
        with self._io_errors():
            self._opened()

    def start(self) -> Iterator[Frame]:
        """Reset, configure and calibrate the chip, whatever state it is in."""
        with self._io_errors():
            link = self._reset()
            healthy = reg.healthy(self._setups[0], self._calibrate(link))
        if self.plan.free_running:
            return self._guard(FreeRun(link, self.plan, healthy, self._tally).frames())
        return self._guard(Cycle(link, self.plan, self._setups, healthy, self._tally).frames())

    def open_inputs(self) -> tuple[bool, ...]:
        """Which inputs seem to have nothing connected. Sampling needs a new start afterwards."""
        with self._io_errors():
            link = self._reset()
            setups = [reg.Setup(source.mux, 1, _DETECT_RATE) for source in self.wiring.inputs]
            link.calibrate(setups[0])
            return tuple(self._is_open(link, setup) for setup in setups)

    def unplugged(self) -> dict[int, str]:
        """The pin of each sensor whose input is open."""
        found = zip(self.wiring.inputs, self.open_inputs(), strict=True)
        return {i: f"AIN{wired.positive}" for i, (wired, is_open) in enumerate(found) if is_open}

    def close(self) -> None:
        link, self._link = self._link, None
        if link:
            link.close()

    def _opened(self) -> Link:
        self._link = self._link or Link(self.wiring, self._host, self.plan.data_rate)
        return self._link

    def _reset(self) -> Link:
        link = self._opened()
        self.chip_id = link.reset()
        return link

    def _calibrate(self, link: Link) -> reg.CalibrationRegisters:
        """Calibrate each gain. The first input's goes into the chip; the rest are applied here."""
        first = self._setups[0]
        gains = sorted({setup.gain for setup in self._setups})
        found = {gain: link.calibrate(replace(first, gain=gain)) for gain in gains}
        loaded = found[first.gain]
        link.load(first, loaded)
        volts = [
            [self._lsb(setup.gain) * term for term in found[setup.gain].correction(loaded)]
            for setup in self._setups
        ]
        self.volts_per_count, self.zero_volts = zip(*volts, strict=True)
        return loaded

    def _lsb(self, gain: int) -> float:
        return 2 * self.wiring.vref / (gain * reg.CODE_MAX)

    def _is_open(self, link: Link, setup: reg.Setup) -> bool:
        """A sensor holds its voltage against the detection current; an open input rises."""
        (resting,) = self._convert(link, setup, 1)
        lifted = self._convert(link, replace(setup, detect=True), 5)
        risen = min(lifted) > max(_OPEN_VOLTS, resting + _STEADY_VOLTS)
        return risen and max(lifted) - min(lifted) < _STEADY_VOLTS

    def _convert(self, link: Link, setup: reg.Setup, count: int) -> list[float]:
        restart = messages.switch(bytes([setup.mux, setup.adcon]))
        link.exchange(restart)
        volts = []
        for pause in [_DETECT_CHARGING] + [settling(_DETECT_RATE)] * (count - 1):
            if not link.wait_ready(pause):
                raise link.drdy.stuck("high")
            data = link.exchange(restart + messages.READ_DATA, "data")
            volts.append(int.from_bytes(data, "big", signed=True) * self._lsb(setup.gain))
        return volts

    def _guard(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        with self._io_errors():
            yield from frames

    @contextmanager
    def _io_errors(self) -> Iterator[None]:
        """After a failed system call the devices are closed, so that the next start opens them."""
        try:
            yield
        except OSError as error:
            self.close()
            raise HardwareError(f"SPI or GPIO failed: {error}; see the kernel log") from None

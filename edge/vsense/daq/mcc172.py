"""Measurement Computing's MCC 172 HAT, alone or stacked, through its daqhats library.

Figures are from the board's specification.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from vsense.daq.buffered import SLICE, Buffered, Overrun, Reader, ac_coupling, read_common
from vsense.daq.protocol import Computer
from vsense.errors import HardwareError
from vsense.model import Array, Model
from vsense.support.settings import Table

FASTEST, LARGEST_DIVISOR = 51_200.0, 256  # Hz; the rate is the one over a whole number
CORNER = 0.78  # Hz, of the AC coupling
_STACK_THROUGHPUT = 307_200  # samples a second
_DELAY_FRAMES, _DELAY = 39, 4.5e-6  # of its filter: frames, plus seconds
_CLIPPED = 4.95  # V. The range is ±5 V, and calibration moves its ends a little
_BOTH_CHANNELS = 0b11
_BUFFER = 5.0  # s that the library keeps
# Switching IEPE on steps the input by some 10 V, of which the coupling leaves 3 µV after this.
_IEPE_SETTLING = 3.0  # s
_SYNCHRONISING = 2.0  # s; it takes 128 frames, or 0.64 s at the lowest rate
_HAT_PINS = {0, 1, 5, 6, 8, 9, 10, 11, 12, 13, 16, 19, 20, 26}  # BCM; the boards use these


@dataclass(frozen=True, kw_only=True)
class Mcc172(Buffered):
    """Channels count through `boards`, two to each. The first board gives the clock."""

    boards: tuple[int, ...] = (0,)
    iepe: frozenset[int] = frozenset()  # the channels that are powered
    trigger_pin: int | None = None

    LIBRARY = ("daqhats", "mcc")
    name = "the MCC 172"
    claim = "spi0"

    @property
    def modules(self) -> tuple[str, ...]:
        return ("daqhats",) if self.trigger_pin is None else ("daqhats", "RPi.GPIO")

    @property
    def devices(self) -> dict[str, str]:
        return {"/dev/spidev0.0": "spi", "/dev/gpiochip*": "gpio"}

    def source(self, host: Computer) -> Reader:
        return Mcc172Reader(self, host)

    def warnings(self, model: Model) -> list[str]:
        return ac_coupling(self.name, CORNER, model)


def read_mcc172(top: Table, sensors: list[Table]) -> Mcc172:
    table = top.table("daq").allow(*Buffered.KEYS, "boards", "trigger_pin")
    boards = table.integers("boards", (0,), at_least=0, at_most=7)
    if not boards or len(set(boards)) < len(boards):
        table.fail("boards", "expected the address of each board, once")
    common = read_common(table, sensors, 2 * len(boards))
    asked = table.number("rate", at_least=FASTEST / LARGEST_DIVISOR, at_most=FASTEST)
    rate = common["rate"] = FASTEST / int(FASTEST / asked + 0.5)
    if rate * common["channels"] > _STACK_THROUGHPUT:
        most = _STACK_THROUGHPUT / common["channels"]
        table.fail("rate", f"{len(boards)} boards reach at most {most:g} Hz")
    pin = table.integer("trigger_pin", None, at_least=0, at_most=27)
    if pin in _HAT_PINS:
        table.fail("trigger_pin", f"the boards use BCM {pin} themselves; 23 is free")
    wired = zip(common["inputs"], sensors, strict=True)
    return Mcc172(
        **common,
        boards=boards,
        iepe=frozenset(column for column, sensor in wired if sensor.flag("iepe", False)),
        trigger_pin=pin,
        delay=_DELAY_FRAMES / rate + _DELAY,
        counts=(-_CLIPPED, _CLIPPED),
    )


class Mcc172Reader(Reader):
    """Stacked boards share a clock, but start together only on an edge at the first one's TRIG."""

    def __init__(self, settings: Mcc172, host: Computer) -> None:
        super().__init__(settings, host)
        self._settings = settings
        self._stacked = len(settings.boards) > 1
        self._boards: list[Any] = []
        self._unread: list[Array] = []  # of each board: frames that the others have yet to match
        self._scanning = self._triggered = False
        self._settled_at = 0.0

    def connect(self) -> None:
        import daqhats

        self._stop()
        self._boards = []  # first: an old handle closes its board as it goes
        with self._board_errors():
            self._boards = [daqhats.mcc172(address) for address in self._settings.boards]
            self._power(self._settings.iepe)
            self._set_clocks()

    def read(self) -> Array | None:
        pause = 0.8 * self._settings.block
        self._time.sleep(pause)
        if self._time.monotonic() < self._settled_at:
            return None
        with self._board_errors():
            if not self._scanning:
                self._scan()
            # Waiting for the next burst, and not merely looking, is what times its arrival well.
            wanted = ceil(pause * self._settings.rate) + 1
            awaited = self._boards[0].a_in_scan_read_numpy(wanted, SLICE)
            reads = [board.a_in_scan_read_numpy(-1, 0) for board in self._boards]
        if any(read.hardware_overrun or read.buffer_overrun for read in (awaited, *reads)):
            self._stop()  # an overrun ends the scan, and may have overwritten these very frames
            raise Overrun
        if not all(read.running for read in reads):
            raise HardwareError("the MCC 172 has stopped its scan; check that it is seated")
        self._triggered = all(read.triggered for read in reads)
        self._unread[0] = np.vstack([self._unread[0], awaited.data.reshape(-1, 2)])
        pairs = zip(self._unread, reads, strict=True)
        parts = [np.vstack([unread, read.data.reshape(-1, 2)]) for unread, read in pairs]
        whole = min(map(len, parts))
        self._unread = [part[whole:] for part in parts]
        return np.hstack([part[:whole] for part in parts])

    def close(self) -> None:
        """IEPE is switched off, since the next thing to be plugged in may not stand its 23 V."""
        self._stop()
        with suppress(HardwareError), self._board_errors():
            self._power(frozenset())
        self._boards = []

    def silence_is_expected(self) -> bool:
        by_hand = self._awaits_trigger() and self._settings.trigger_pin is None
        return by_hand or self._time.monotonic() < self._settled_at

    def why_silent(self) -> str:
        if not self._awaits_trigger():
            return super().why_silent()
        return f"no trigger came; wire BCM {self._settings.trigger_pin} to the first board's TRIG"

    def warning(self) -> str:
        if self._awaits_trigger() and self._settings.trigger_pin is None:
            return "the MCC 172s wait for a rising edge at the first one's TRIG; see trigger_pin"
        return super().warning()

    def _awaits_trigger(self) -> bool:
        return self._stacked and self._scanning and not self._triggered

    def _power(self, channels: frozenset[int]) -> None:
        for position, board in enumerate(self._boards):
            for channel in (0, 1):
                wanted = 2 * position + channel in channels
                if wanted and not board.iepe_config_read(channel):
                    self._settled_at = self._time.monotonic() + _IEPE_SETTLING
                board.iepe_config_write(channel, int(wanted))

    def _set_clocks(self) -> None:
        """The first board last, because setting its clock is what synchronises them all."""
        from daqhats import SourceType, TriggerModes

        first, *others = self._boards
        rate = self._settings.rate
        for board in others:
            board.a_in_clock_config_write(SourceType.SLAVE, rate)
            board.trigger_config(SourceType.SLAVE, TriggerModes.RISING_EDGE)
        first.a_in_clock_config_write(SourceType.MASTER if others else SourceType.LOCAL, rate)
        deadline = self._time.monotonic() + _SYNCHRONISING
        while not (clock := first.a_in_clock_config_read()).synchronized:
            if self._time.monotonic() > deadline:
                raise HardwareError("the MCC 172's clock does not synchronise; reseat the boards")
            self._time.sleep(0.005)
        if abs(clock.sample_rate_per_channel / rate - 1) > 1e-6:
            got = clock.sample_rate_per_channel
            raise HardwareError(f"the MCC 172 runs at {got:g} Hz, expected {rate:g}")
        if others:
            first.trigger_config(SourceType.MASTER, TriggerModes.RISING_EDGE)

    def _scan(self) -> None:
        from daqhats import OptionFlags

        options = OptionFlags.CONTINUOUS | (OptionFlags.EXTTRIGGER if self._stacked else 0)
        for board in reversed(self._boards):
            board.a_in_scan_start(_BOTH_CHANNELS, round(_BUFFER * self._settings.rate), options)
        self._unread = [np.empty((0, 2))] * len(self._boards)
        self._scanning = True
        self._triggered = False
        if self._stacked and self._settings.trigger_pin is not None:
            self._pulse(self._settings.trigger_pin)

    def _pulse(self, pin: int) -> None:
        from RPi import GPIO

        GPIO.setmode(GPIO.BCM)
        GPIO.setup(pin, GPIO.OUT, initial=GPIO.LOW)
        for level in (GPIO.HIGH, GPIO.LOW):
            self._time.sleep(0.01)  # two frames at the lowest rate
            GPIO.output(pin, level)
        GPIO.cleanup(pin)

    def _stop(self) -> None:
        self._scanning = False
        for board in self._boards:
            for step in (board.a_in_scan_stop, board.a_in_scan_cleanup):
                with suppress(HardwareError), self._board_errors():
                    step()

    @contextmanager
    def _board_errors(self) -> Iterator[None]:
        """Without its C library, daqhats raises a bare Exception."""
        try:
            yield
        except HardwareError:
            raise
        except Exception as error:
            advice = "check boards in [daq] against `daqhats_list_boards`"
            if "shared library" in str(error):
                advice = "build it with install.sh from https://github.com/mccdaq/daqhats"
            elif isinstance(error, ImportError):
                advice = "trigger_pin needs  sudo apt install python3-rpi-lgpio"
            raise HardwareError(f"the MCC 172: {str(error).rstrip('.')}; {advice}") from None

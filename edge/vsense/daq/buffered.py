"""What is common to converters that have a clock and a buffer of their own: all but the ADS1256.

A kind is a `Buffered` for its settings, and a `Reader` that fetches its frames.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec
from math import ceil, inf
from typing import Any, ClassVar

import numpy as np

from vsense.daq.clock import FOLLOWED
from vsense.daq.protocol import Block, Computer
from vsense.daq.timeline import LATE, Piece, Timeline
from vsense.errors import HardwareError, MissingExtra
from vsense.model import Array, Model
from vsense.support.advisory import Advisory
from vsense.support.settings import Table

MAX_CHANNELS = 256
MAX_RATE = 10e6
BLOCK = 0.05  # s. However small, each block costs a Pi 3B+ about 10 ms
SLICE = 0.05  # s; the longest that a reader waits
SILENCE = 2.0  # s without a frame, after which the input counts as gone
_NOTEWORTHY_DRIFT = 0.005  # of the rate. It moves every resonance by as much
_LONGEST_OPENING = 5.0  # s, for a Pi to load a driver's library
TOP_OF_16_BITS = 1 - 2**-15  # of full scale: where a short converter clips in a longer word


class Overrun(Exception):
    """Frames were lost, nobody knows how many, and the reader can go on."""


@dataclass(frozen=True, kw_only=True)
class Buffered(ABC):
    """A `vsense.daq.protocol.Daq`. It delivers every channel, so a reload can rewire sensors."""

    rate: float
    channels: int
    inputs: tuple[int, ...] = field(compare=False)  # the channel of each sensor
    delay: float = 0.0
    block: float = BLOCK
    volts_per_count: float = 1.0
    counts: tuple[float, float] = (-inf, inf)

    KEYS: ClassVar = ("kind", "rate", "block")
    LIBRARY: ClassVar[tuple[str, str] | None] = None  # a module, and the extra that has it
    buffered: ClassVar = True
    urgent: ClassVar = False
    longest_start: ClassVar = _LONGEST_OPENING

    @property
    @abstractmethod
    def name(self) -> str:
        """For messages."""

    @property
    @abstractmethod
    def claim(self) -> str | None:
        """What only one program at a time can read."""

    @property
    def modules(self) -> tuple[str, ...]:
        """The libraries that it is read through."""
        return self.LIBRARY[:1] if self.LIBRARY else ()

    @property
    def devices(self) -> dict[str, str]:
        """Patterns of the device files that it uses, with the group that usually owns each."""
        return {}

    @abstractmethod
    def source(self, host: Computer) -> "Reader": ...

    @property
    def columns(self) -> tuple[int, ...]:
        return self.inputs

    @property
    def skews(self) -> tuple[float, ...]:
        return (0.0,) * len(self.columns)

    @property
    def largest_block(self) -> int:
        return ceil(2 * self.block * self.rate)

    @property
    def summary(self) -> str:
        return f"from {self.name} at {self.rate:g} Hz"

    @property
    def fixed(self) -> dict[str, object]:
        return {"[daq]": self}

    def host(self) -> Computer:
        if self.LIBRARY and not find_spec(self.LIBRARY[0]):
            raise MissingExtra(f"reading {self.name} (module {self.LIBRARY[0]})", self.LIBRARY[1])
        return Computer()

    def valid_volts(self, sensor: int, stated: tuple[float, float] | None) -> tuple[float, float]:
        low, high = stated or (-inf, inf)
        lowest, highest = (count * self.volts_per_count for count in self.counts)
        return max(low, lowest), min(high, highest)

    def noise_floor(self, sensor: int) -> float:
        """About two counts of a 16-bit converter; none where the range is not known."""
        return 5e-5 * self.counts[1] * self.volts_per_count if self.counts[1] < inf else 0.0

    def setup(self, sensor: int) -> str:
        kind = type(self).__name__.lower()
        return f"{kind} channel {self.columns[sensor]}, {self.volts_per_count!r} V a count"

    def warnings(self, model: Model) -> list[str]:
        return []

    def keeps_up(self, rate: float, python: float) -> bool:
        return True


def read_common(table: Table, sensors: list[Table], channels: int) -> dict[str, Any]:
    """The arguments that every kind takes, from [daq] and each [[sensor]]."""
    users: dict[int, Table] = {}
    for sensor in sensors:
        column = sensor.integer("input", at_least=0)
        if column >= channels:
            sensor.fail("input", f"[daq] has channels 0 to {channels - 1}, not {column}")
        if users.setdefault(column, sensor) is not sensor:
            sensor.fail("input", f"is already that of {users[column].text('name')!r}")
    return {
        "rate": table.number("rate", above=0, at_most=MAX_RATE),
        "channels": channels,
        "inputs": tuple(users),
        "block": table.number("block", BLOCK, at_least=0.001, at_most=0.1),
    }


def ac_coupling(name: str, corner: float, model: Model) -> list[str]:
    """A first-order high-pass filter changes a tone by corner / frequency, mostly in phase."""
    trusted = 20 * corner
    if model.band and model.band[0] >= trusted:
        return []
    cause = (
        f"{name} is AC coupled at about {corner:g} Hz, so estimates hold no static part, and are "
        f"over 5 % out below {trusted:g} Hz"
    )
    return [Advisory(cause, "use a DC-coupled converter if slower loads or mean stresses matter")]


def as_floats(counts: np.ndarray) -> Array:
    with np.errstate(invalid="ignore"):  # a pipe can hold any bits, signalling NaNs too
        return np.asarray(counts, float)


class Reader(ABC):
    """A `vsense.daq.protocol.Source`, given `connect`, `read` and `close`."""

    hardware: ClassVar = True  # it samples only while connected, and never ahead of time
    # A steady stream that is faster than stated by more than this is a recording, played fast.
    # Up to it, a wrong format, channel count or rate is the likelier cause.
    fastest_mistake: ClassVar = 3.3

    def __init__(self, daq: Buffered, host: Computer) -> None:
        self.volts_per_count = (daq.volts_per_count,) * daq.channels
        self.zero_volts = (0.0,) * daq.channels
        self.unreadable = 0  # frames
        self._daq = daq
        self._time = host.time
        self._timeline = Timeline(daq.rate, self._judge)
        self._heard = False  # since the last start

    @property
    def discarded(self) -> int:
        return self._timeline.gaps + self.unreadable

    def open(self) -> None:  # noqa: B027
        """Nothing is opened before the start, since its buffer would begin to fill."""

    def unplugged(self) -> dict[int, str]:
        return {}

    def start(self) -> Iterator[Block | str]:
        self.connect()
        if self.hardware:
            self._timeline.lose()
        return self._blocks()

    @abstractmethod
    def connect(self) -> None:
        """Begin sampling, whatever state the device is in."""

    @abstractmethod
    def read(self) -> Array | None:
        """The frames that have come, or None after a `SLICE`. EOFError ends the input."""

    @abstractmethod
    def close(self) -> None: ...

    def silence_is_expected(self) -> bool:
        """A pipe's is a fault once. Then there is nothing to restart, and the reader only waits."""
        return not (self.hardware or self._heard)

    def why_silent(self) -> str:
        return f"no samples for {SILENCE:g} s"

    def inspect(self, first: list[Array], speed: float | None) -> None:  # noqa: B027
        """Raise if the first frames are not what the config says."""

    def arrival(self) -> float:
        """When the frames of the last `read` came."""
        return float(self._time.monotonic())

    def _blocks(self) -> Iterator[Block | str]:
        timeline = self._timeline
        now = self._time.monotonic
        looked = now()
        silence = 0.0
        self._heard = False
        while True:
            try:
                counts = self.read()
            except Overrun:
                timeline.lose()
                continue
            except EOFError:
                yield from self._deliver(timeline.poll(now(), ended=True))
                yield self.warning()
                return
            arrived = self.arrival()
            away, looked = arrived - looked, arrived
            # Time for which this process did not run says nothing against the converter.
            silence = 0.0 if self.silence_is_expected() else silence + min(away, LATE)
            if counts is not None and len(counts):
                if self.hardware and timeline.is_ahead(len(counts), now()):
                    raise HardwareError(f"{self._daq.name} runs ahead of time: its data are stale")
                silence = 0.0
                self._heard = True
                yield from self._deliver(timeline.add(counts, arrived, away > LATE))
            yield from self._deliver(timeline.poll(arrived))
            if silence > SILENCE + 2 / self._daq.rate:
                raise HardwareError(f"{self._daq.name}: {self.why_silent()}")
            yield self.warning()

    def _deliver(self, pieces: Iterator[Piece]) -> Iterator[Block]:
        daq = self._daq
        for index, counts, line in pieces:
            for start in range(0, len(counts), daq.largest_block):
                part = as_floats(counts[start : start + daq.largest_block])
                yield index + start, line.time(index + start + len(part)) - daq.delay, part

    def _judge(self, first: list[Array], speed: float | None) -> bool:
        self.inspect(first, speed)
        if speed is None or abs(speed - 1) <= FOLLOWED:
            return False
        if speed <= self.fastest_mistake:
            raise HardwareError(f"{self._daq.name}: {self.wrong_rate(speed)}")
        return True

    def wrong_rate(self, speed: float) -> str:
        rate = self._daq.rate
        measured = float(f"{speed * rate:.4g}")
        return f"{measured:g} frames arrive each second, but rate is {rate:g}"

    def warning(self) -> str:
        clock = self._timeline.clock
        name = self._daq.name
        if self._timeline.recording:
            return (
                f"{name} comes faster than real time, so it is taken for a recording: its rate "
                "cannot be checked, and times follow the count of its frames"
            )
        if clock and clock.speed and abs(clock.speed - 1) > _NOTEWORTHY_DRIFT:
            return f"{name}: {self.wrong_rate(clock.speed)}"
        return ""

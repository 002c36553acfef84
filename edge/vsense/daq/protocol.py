"""What stands between a converter and the daemon. The ADS1256 meets it in `vsense.adc.daq`.

A frame is one sample of every channel. Counts are the converter's own numbers, of any size.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from vsense.model import Array, Model
from vsense.support.scheduler import Scheduler

# The index of the first frame, the instant of the last, and the counts: an array of frames by
# channels, or a list for one frame. Indices count periods, so a loss shows as a jump. The instant
# is on the host's monotonic clock, net of the converter's delay. A missing reading is NaN.
Block = tuple[int, float, Array | list[int] | list[float]]


class Source(Protocol):
    """A converter at work. Channel i is at `counts * volts_per_count[i] + zero_volts[i]` volts."""

    volts_per_count: tuple[float, ...]
    zero_volts: tuple[float, ...]

    @property
    def discarded(self) -> int:
        """How often data were thrown away, as late, overrun or unreadable."""

    def open(self) -> None:
        """Take the device, and let its libraries start their threads."""

    def start(self) -> Iterator[Block | str]:
        """Blocks until the input ends. After a `VsenseError`, start again.

        A source that has to wait yields text many times a second: a warning that is in force, or
        "" if all is well.
        """

    def unplugged(self) -> dict[int, str]:
        """By sensor, the names of inputs that are known to be open. Call it before `start`."""

    def close(self) -> None: ...


class Daq(Protocol):
    """A converter as a config sets it up. Sensors are numbered in the order given."""

    @property
    def rate(self) -> float:
        """Frames a second, as the converter really divides its clock."""

    @property
    def delay(self) -> float:
        """Seconds from the instant of a frame until the converter can deliver it."""

    @property
    def channels(self) -> int: ...

    @property
    def columns(self) -> tuple[int, ...]:
        """The channel of each sensor."""

    @property
    def skews(self) -> tuple[float, ...]:
        """For each sensor, how many seconds before the frame's instant it is sampled."""

    @property
    def counts(self) -> tuple[float, float]:
        """At these the converter is clipped."""

    @property
    def largest_block(self) -> int: ...

    @property
    def buffered(self) -> bool:
        """Whether frames wait to be read. Nothing is urgent then, but a loss is only estimated."""

    @property
    def urgent(self) -> bool:
        """Whether frames come singly and on time, so that spinning for each lowers the latency."""

    @property
    def longest_start(self) -> float:
        """Seconds for which a sound source may yield nothing at all."""

    @property
    def summary(self) -> str: ...

    @property
    def fixed(self) -> dict[str, object]:
        """The settings that a reload cannot change, by their names in the config."""

    def source(self, host: Any) -> Source: ...

    def valid_volts(self, sensor: int, stated: tuple[float, float] | None) -> tuple[float, float]:
        """The span that the converter follows, within the one stated for the sensor."""

    def noise_floor(self, sensor: int) -> float:
        """Volts that are several times the converter's own noise."""

    def setup(self, sensor: int) -> str:
        """The settings that a measured offset depends on."""

    def warnings(self, model: Model) -> list[str]: ...

    def keeps_up(self, rate: float, python: float) -> bool:
        """Whether a Pi could read at this rate, if handing on a frame takes `python` seconds."""


@dataclass(frozen=True)
class Computer:
    """The host of a converter that needs no pins: a `time` module and a scheduler.

    `sampling(host)` stands in for the daemon's sampler process.
    """

    time: Any = time
    scheduler: Scheduler = field(default_factory=Scheduler)
    sampling: Callable[[Any], Any] | None = None

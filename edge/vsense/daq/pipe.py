"""Samples that another program or a microcontroller writes: standard input, a FIFO or a port."""

import os
from dataclasses import dataclass
from math import inf
from pathlib import Path
from select import select
from typing import Any

import numpy as np

from vsense.daq.buffered import (
    MAX_CHANNELS,
    SLICE,
    TOP_OF_16_BITS,
    Buffered,
    Reader,
    as_floats,
    read_common,
)
from vsense.daq.clock import FOLLOWED
from vsense.daq.decoding import Binary, Text
from vsense.daq.protocol import Computer
from vsense.daq.screening import FORMATS, likely_channels, wrong_format
from vsense.daq.streams import SPEEDS, STANDARD_INPUT, open_stream
from vsense.errors import HardwareError, InputError
from vsense.model import Array, Model
from vsense.support.advisory import Advisory
from vsense.support.settings import Table

_LARGEST_READ = 2**17
_BITS_PER_BYTE = 10  # on a serial line, with start and stop


@dataclass(frozen=True, kw_only=True)
class Pipe(Buffered):
    path: str = STANDARD_INPUT
    format: str = "float32"
    baud: int | None = None  # None leaves a serial port's speed as it is
    check: bool = True

    @property
    def name(self) -> str:
        return "standard input" if self.path == STANDARD_INPUT else self.path

    @property
    def claim(self) -> str | None:
        return None if self.path == STANDARD_INPUT else os.path.abspath(self.path)  # noqa: PTH100

    @property
    def is_serial(self) -> bool:
        return self.path.startswith(("/dev/tty", "/dev/serial"))

    @property
    def devices(self) -> dict[str, str]:
        return {self.path: "dialout"} if self.is_serial else {}

    def source(self, host: Computer) -> Reader:
        return PipeReader(self, host)

    def warnings(self, model: Model) -> list[str]:
        if self.format == "csv" or not self.is_serial:
            return []
        cause = f"{self.path} is read from wherever it has got to, and {self.format} has no framing"
        return [Advisory(cause, 'use format = "csv", unless the sender starts when the port opens')]


def read_pipe(top: Table, sensors: list[Table]) -> Pipe:
    table = top.table("daq").allow(
        *Buffered.KEYS, "path", "format", "channels", "full_scale", "delay", "baud", "check"
    )
    channels = table.integer("channels", at_least=1, at_most=MAX_CHANNELS)
    format = table.choice("format", (*FORMATS, "csv"))
    path = table.text("path", STANDARD_INPUT)
    if path != STANDARD_INPUT:
        path = str(table.file.parent / Path(path).expanduser())
    pipe = Pipe(
        **read_common(table, sensors, channels),
        **_scale(format, table.number("full_scale", None, above=0)),
        delay=table.number("delay", 0.0, at_least=0, at_most=10),
        path=path,
        format=format,
        baud=table.integer("baud", None),
        check=table.flag("check", True),
    )
    _check_baud(table, pipe)
    return pipe


def _scale(format: str, full_scale: float | None) -> dict[str, Any]:
    """Without a full scale, each number is taken as it is."""
    if not format.startswith("int"):
        return {"counts": (-(full_scale or inf), full_scale or inf)}
    top = -float(np.iinfo(format).min)
    return {"counts": (-top, TOP_OF_16_BITS * top), "volts_per_count": (full_scale or top) / top}


def _check_baud(table: Table, pipe: Pipe) -> None:
    if pipe.baud is None:
        return
    if pipe.baud not in SPEEDS:
        table.fail("baud", f"expected one of {', '.join(map(str, SPEEDS))}")
    size = np.dtype(FORMATS.get(pipe.format, "i2")).itemsize  # text takes a digit and a comma
    if (needed := _BITS_PER_BYTE * size * pipe.channels * pipe.rate) > pipe.baud:
        table.fail("baud", f"this rate, format and channel count need at least {needed:.0f}")


class PipeReader(Reader):
    """A pipe stays open through faults, so that no frame is cut. A port is opened afresh."""

    hardware = False

    def __init__(self, pipe: Pipe, host: Computer) -> None:
        super().__init__(pipe, host)
        self._pipe = pipe
        self._descriptor: int | None = None
        self._is_port = self._ended = self._backlog = self._cut = False
        self._decoder: Binary | Text

    def connect(self) -> None:
        if self._descriptor is not None:
            return
        pipe = self._pipe
        self._descriptor = open_stream(pipe.path, pipe.baud)
        self._is_port = os.isatty(self._descriptor)
        self._decoder = (
            Text(pipe.channels, mid_line=self._is_port)
            if pipe.format == "csv"
            else Binary(pipe.format, pipe.channels)
        )
        self._timeline.lose()

    def read(self) -> Array | None:
        if self._ended:
            self._cut = bool(self._decoder.rest)
            raise EOFError
        data = self._gather()
        decoder = self._decoder
        before = self._decoder.unreadable
        try:
            frames = decoder.decode(data)
            if self._ended and isinstance(decoder, Text):
                frames = np.vstack([frames, decoder.finish()])
        except InputError as error:
            self._timeline.lose()
            raise InputError(f"{self._pipe.name}: {error}") from None
        self.unreadable += decoder.unreadable - before
        return frames

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)

    def inspect(self, first: list[Array], speed: float | None) -> None:
        pipe = self._pipe
        if not pipe.check or pipe.format == "csv":
            return
        frames = np.concatenate(first)
        cause = wrong_format(frames.tobytes(), pipe.format, pipe.channels, pipe.columns)
        # Bytes that come at the stated rate vouch for the channel count.
        on_time = speed is not None and abs(speed - 1) < FOLLOWED / 2
        if not (cause or on_time) and (count := likely_channels(as_floats(frames))):
            cause = f"it looks like channels = {count}, not {pipe.channels}, or like another format"
        if cause:
            if self._is_port:
                self.close()  # it may have been joined within a frame
            raise InputError(f"{pipe.name}: {cause} (check = false in [daq] overrules this)")

    def warning(self) -> str:
        hint = f"{self._pipe.name} ended within a frame; if it was whole, check format and channels"
        return "; ".join(filter(None, [super().warning(), hint if self._cut else ""]))

    def wrong_rate(self, speed: float) -> str:
        pipe = self._pipe
        cause = super().wrong_rate(speed)
        channels = round(speed * pipe.channels)
        if pipe.format == "csv" or abs(speed - 1) < FOLLOWED:
            return cause
        fits = channels and abs(speed * pipe.channels / channels - 1) < FOLLOWED / 3
        hint = f" (channels = {channels} would fit)" if fits else ""
        return f"{cause}; check format, channels{hint} and rate"

    def _gather(self) -> bytes:
        """Let a block collect, then wait for one more write, whose arrival is thus well timed."""
        block = self._pipe.block
        if not self._backlog:
            self._time.sleep(0.9 * block)
        data = self._drain(0.0)
        self._backlog = len(data) >= _LARGEST_READ // 2
        if self._backlog or self._ended:
            return data
        return data + self._drain(min(block / 2, SLICE) if data else SLICE)

    def _drain(self, timeout: float) -> bytes:
        assert self._descriptor is not None
        data = b""
        while len(data) < _LARGEST_READ and select([self._descriptor], [], [], timeout)[0]:
            if not (more := self._read_once()):
                break
            data = data + more
            timeout = 0.0
        return data

    def _read_once(self) -> bytes:
        assert self._descriptor is not None
        try:
            data = os.read(self._descriptor, _LARGEST_READ)
            if data or not self._is_port:
                self._ended = not data
                return data
            cause = "it was unplugged"
        except BlockingIOError:
            return b""
        except OSError as error:
            cause = f"{error.strerror}; it may be unplugged"
        self.close()
        raise HardwareError(f"cannot read {self._pipe.name}: {cause}")

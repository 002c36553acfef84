"""A sound card or an audio interface, through sounddevice and PortAudio."""

from dataclasses import dataclass
from math import ceil
from threading import Event, Thread
from typing import Any

import numpy as np

from vsense.daq.buffered import (
    MAX_CHANNELS,
    TOP_OF_16_BITS,
    Buffered,
    Overrun,
    Reader,
    ac_coupling,
    read_common,
)
from vsense.daq.handed import Handover
from vsense.daq.protocol import Computer
from vsense.errors import HardwareError
from vsense.model import Array, Model
from vsense.support.settings import Table

_TOP = 2.0**31  # samples are asked for as int32, which holds those of any card
_BUFFER = 0.2  # s that the card may keep, while the reader is away
_READ = 0.01  # s at a time, so that the buffer is kept nearly empty
_USUAL_CORNER = 5.0  # Hz; cards differ, and do not say
_CLOSING = 0.5  # s


@dataclass(frozen=True, kw_only=True)
class Sound(Buffered):
    device: str | int | None = None  # part of a name, or an index; None is the system's default

    LIBRARY = ("sounddevice", "sound")

    @property
    def name(self) -> str:
        return "the default sound card" if self.device is None else f"sound card {self.device!r}"

    @property
    def claim(self) -> str:
        return f"sound card {self.device}"

    @property
    def devices(self) -> dict[str, str]:
        return {"/dev/snd/pcm*c": "audio"}

    def source(self, host: Computer) -> Reader:
        return SoundReader(self, host)

    def warnings(self, model: Model) -> list[str]:
        return ac_coupling("a sound card", _USUAL_CORNER, model)


def read_sound(top: Table, sensors: list[Table]) -> Sound:
    table = top.table("daq").allow(*Buffered.KEYS, "device", "channels", "full_scale", "delay")
    channels = table.integer("channels", 2, at_least=1, at_most=MAX_CHANNELS)
    named = isinstance(table.values.get("device"), str)
    return Sound(
        **read_common(table, sensors, channels),
        device=table.text("device") if named else table.integer("device", None, at_least=0),
        delay=table.number("delay", 0.0, at_least=0, at_most=10),
        volts_per_count=table.number("full_scale", 1.0, above=0) / _TOP,
        counts=(-_TOP, TOP_OF_16_BITS * _TOP),
    )


class SoundReader(Reader):
    """A thread reads the card, because a read from one that has died may never return."""

    def __init__(self, sound: Sound, host: Computer) -> None:
        super().__init__(sound, host)
        self._sound = sound
        self._thread: Thread | None = None
        self._stop = Event()
        self._handover = Handover()

    def connect(self) -> None:
        self.close()
        if self._thread and self._thread.is_alive():
            raise HardwareError(f"{self._sound.name} does not answer; it may be unplugged")
        stream = self._open_stream(afresh=self._thread is not None)
        self._stop = Event()
        self._handover = Handover()
        self._thread = Thread(target=self._pump, args=(stream,), daemon=True)
        self._thread.start()

    def read(self) -> Array | None:
        return self._handover.take()

    def arrival(self) -> float:
        return self._handover.arrival

    def close(self) -> None:
        self._stop.set()
        if self._thread:
            self._thread.join(_CLOSING)

    def _open_stream(self, afresh: bool) -> Any:
        sound = self._sound
        try:
            import sounddevice
        except OSError as error:
            raise HardwareError(f"{error}; run  sudo apt install libportaudio2") from None
        try:
            if afresh:  # PortAudio lists the devices only as it starts, and has no other way
                sounddevice._terminate()
                sounddevice._initialize()
            return sounddevice.InputStream(
                sound.rate, 0, sound.device, sound.channels, "int32", _BUFFER
            )
        except (sounddevice.PortAudioError, ValueError) as error:
            inputs = [
                f"{each['name']!r} ({each['max_input_channels']} channels)"
                for each in sounddevice.query_devices()
                if each["max_input_channels"]
            ]
            raise HardwareError(
                f"cannot open {sound.name} with channels = {sound.channels} and rate = "
                f"{sound.rate:g}: {' '.join(str(error).split())}; the inputs here are: "
                f"{', '.join(inputs) or 'none'}"
            ) from None

    def _pump(self, stream: Any) -> None:
        import sounddevice

        def wanted() -> bool:
            return not self._stop.is_set()

        frames = ceil(_READ * self._sound.rate)
        give = self._handover.give
        reads = range(ceil(self._sound.block / _READ))
        try:
            stream.start()
            while wanted():
                parts, overflows = zip(*(stream.read(frames) for _ in reads), strict=True)
                give(Overrun() if any(overflows) else np.concatenate(parts), wanted)
        except sounddevice.PortAudioError as error:
            give(HardwareError(f"cannot read {self._sound.name}: {error}"), wanted)
        finally:
            stream.close()

"""WAV files, from sound cards and handheld analysers. Full scale is 1."""

import io
from pathlib import Path
from typing import Literal

import numpy as np
from scipy.io import wavfile

from vsense_offline.signals.source import Column, Container, TimeBase
from vsense_offline.support.heard import library_warnings


class Wav(Container):
    kind = "WAV"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.limit_size(path.stat().st_size)
        with library_warnings(harmless="non-data") as heard:  # chunks of titles and dates
            try:
                rate, samples = wavfile.read(_whole_frames(path))
            except Exception as error:  # scipy lets whatever its parsing meets escape
                self.fail(f"is a damaged or compressed WAV file: {error!s:.100}")
        for warning in heard:
            is_cut = "EOF" in warning
            self.note(
                "the file is cut short; it is read as far as it is whole" if is_cut else warning
            )
        if not (rate and samples.size):
            self.fail("holds no samples, or has no sample rate")
        self.samples = samples.reshape(len(samples), -1)
        self.limit_columns(count := self.samples.shape[1])
        clock = TimeBase(step=1 / rate)
        self.columns = [Column(f"ch{index + 1}", "full scale", clock) for index in range(count)]

    def values(self, column: int) -> np.ndarray:
        kind = self.samples.dtype
        if kind.kind == "f":
            return self.samples[:, column]
        exact = np.float32 if kind.itemsize <= 2 else np.float64
        return self.samples[:, column].astype(exact) / 2 ** (8 * kind.itemsize - 1) - (
            kind.kind == "u"
        )


def _whole_frames(path: Path) -> io.BytesIO:
    """scipy cannot shape a file that was cut within a frame."""
    content = path.read_bytes()
    form = content.find(b"fmt ", 0, 2**16)
    start = content.find(b"data", form) + 8
    order: Literal["big", "little"] = "big" if content.startswith(b"RIFX") else "little"
    frame = int.from_bytes(content[form + 20 : form + 22], order) or 1
    if start + int.from_bytes(content[start - 4 : start], order) > len(content):
        content = content[: len(content) - (len(content) - start) % frame]
    return io.BytesIO(content)

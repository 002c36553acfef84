"""A converter's counts as readings in SI units, marked where they are at the end of their range."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vsense.daemon.sampler import Calibrated
from vsense.daemon.sensors import WiredSensor
from vsense.daq.protocol import Daq
from vsense.flags import Flags
from vsense.model import Array

_CLIPPED = int(Flags.CLIPPED)


class Scaling:
    """It holds for one calibration of the converter."""

    def __init__(self, daq: Daq, sensors: Sequence[WiredSensor], calibration: Calibrated) -> None:
        self._terms: list[tuple[int, float, float, float, float]] = []
        lowest, highest = daq.counts
        for index, (column, sensor) in enumerate(zip(daq.columns, sensors, strict=True)):
            per_count = calibration.volts_per_count[column]
            zero = calibration.zero_volts[column]
            low, high = ((end - zero) / per_count for end in daq.valid_volts(index, sensor.range))
            scale = per_count / sensor.volts_per_unit
            shift = (zero - sensor.offset) / sensor.volts_per_unit
            self._terms.append((column, scale, shift, max(low, lowest), min(high, highest)))
        self._columns = list(daq.columns)
        self._arrays = np.transpose(self._terms)[1:, :, None]

    def one(self, counts: Sequence[float]) -> tuple[list[float], list[int] | None]:
        """The readings of a frame, and their marks if any is clipped."""
        readings: list[float] = []
        marks = None
        for column, scale, shift, low, high in self._terms:
            count = counts[column]
            if count <= low or count >= high:
                marks = marks or [0] * len(self._terms)
                marks[len(readings)] = _CLIPPED
            readings.append(count * scale + shift)
        return readings, marks

    def many(self, frames: Array) -> tuple[Array, NDArray[np.uint8]]:
        counts = frames.T[self._columns]  # numpy is quick along long rows, and slow across short
        scale, shift, low, high = self._arrays
        clipped = (counts <= low) | (counts >= high)
        with np.errstate(over="ignore", invalid="ignore"):  # a pipe can hold any bits
            readings = counts * scale + shift
        return readings.T, clipped.T.view(np.uint8) * np.uint8(_CLIPPED)

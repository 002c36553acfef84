"""The last few periods, for the detectors to look back on."""

from collections.abc import Sequence
from struct import Struct
from typing import NamedTuple

import numpy as np

from vsense.model import Array, Model


class Recent(NamedTuple):
    """A row a period, oldest first."""

    readings: Array
    innovations: Array  # each reading minus its prediction; zero where it was missing
    values: Array


class History:
    """At least `depth` periods, kept as bytes, which one period can add to for next to nothing."""

    def __init__(self, model: Model, depth: int) -> None:
        self.depth = depth
        self._sensors = len(model.sensors)
        self._width = 2 * self._sensors + len(model.estimates)
        self._pack = Struct(f"{self._sensors}d").pack
        self._row = 8 * self._width  # bytes
        self._bytes = bytearray()

    def add(self, readings: Sequence[float], innovations: memoryview, values: Array) -> None:
        self._bytes += self._pack(*readings) + innovations + values.tobytes()

    def extend(self, rows: Array) -> None:
        """Each row has a period's readings, innovations and values."""
        self._bytes += rows.tobytes()

    def trim(self) -> None:
        """Drop what is older than `depth`. Adding never does, so call this now and then."""
        del self._bytes[: -self.depth * self._row]

    def clear(self) -> None:
        """Leave one period at rest."""
        self._bytes[:] = bytes(self._row)

    def last(self, periods: int) -> Recent:
        """Fewer if there have not been so many."""
        count = min(periods, self.depth)
        rows = np.frombuffer(self._bytes[-count * self._row :]).reshape(-1, self._width)
        sensors = self._sensors
        return Recent(rows[:, :sensors], rows[:, sensors : 2 * sensors], rows[:, 2 * sensors :])

"""Clipping in a logger's file, which has no flags to show it."""

import numpy as np

from vsense.model import Array

# A smooth peak that is rounded to three equal samples is approached in steps of under 4 counts,
# and a square wave or a ramp in its smallest steps.
_ABRUPT = 5.0


class FlatTops:
    """Finds whether a channel ran abruptly into a plateau at its largest size."""

    def __init__(self) -> None:
        self._largest = 0.0
        self._smallest_step = np.inf
        self._entry = 0.0  # the largest step into a plateau of that size
        self._tail = np.empty(0)

    @property
    def clipped(self) -> bool:
        return bool(self._entry > _ABRUPT * self._smallest_step)

    def add(self, values: Array) -> None:
        """Take the next samples."""
        values = np.concatenate([self._tail, values[np.isfinite(values)]])
        self._tail = values[-3:]
        sizes = np.abs(values)
        if sizes.max(initial=0) > self._largest:
            self._largest = float(sizes.max())
            self._entry = 0.0
        steps = np.abs(np.diff(values))
        self._smallest_step = steps.min(initial=self._smallest_step, where=steps > 0)
        flat = (sizes[1:-2] == self._largest) & (steps[1:-1] == 0) & (steps[2:] == 0)
        self._entry = steps[:-2].max(initial=self._entry, where=flat)

    def note(self, name: str) -> list[str]:
        """A warning, if the channel of this name seems clipped."""
        text = f"{name!r} has flat tops at {self._largest:.4g}, as when a sensor is clipped"
        return [f"{text}; its true peaks may be far larger"] if self.clipped else []

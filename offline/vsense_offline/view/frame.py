"""One picture of a run: the traces, flagged spans and spectra that the page draws."""

from collections.abc import Sequence
from functools import cached_property
from math import ceil, isfinite
from typing import Any

import numpy as np

from vsense.flags import Flags
from vsense.model import Array
from vsense_offline.numerics.decimate import peak_indices
from vsense_offline.numerics.metrics import relative_rms
from vsense_offline.view.archive import Archive
from vsense_offline.view.history import History
from vsense_offline.view.run import Run
from vsense_offline.view.scene import pack
from vsense_offline.view.spectra import PICTURE, Spectra
from vsense_offline.view.trust import flag_names


class Frame:
    """The `seconds` before the row `end`, thinned to about `columns`.

    A column always starts at a multiple of its width, so that a trace keeps its form as it scrolls.
    """

    def __init__(self, run: Run, end: int, seconds: float, columns: int) -> None:
        self._run, self._end = run, end
        self._count = min(ceil(seconds * run.meta.rate), run.history.capacity)
        self._history: History | Archive
        self._history, stride = run.history.thinned(self._count)
        self._stride = stride
        self._period = stride / run.meta.rate
        if stride > 1:  # its rows come in pairs, which must stay together
            count, end = 2 * ceil(self._count / stride / 2) + 2, 2 * ceil(end / stride / 2)
        else:
            count = self._count
        self._width = ceil(count / columns)
        first, last = (end - count) // self._width, (end - 1) // self._width
        self._columns = last - first + 1
        self._rows = np.arange(first * self._width, (last + 1) * self._width)
        self._past = self._rows < end
        self._times = (stride * self._rows - (self._end - 1)) / run.meta.rate
        self._flags = self._history.flags(self._rows) * self._past

    def timing(self) -> dict[str, Any]:
        """The clock of its rows, and the rows that a point's time and a column stand for."""
        return {
            "clock": self._run.clock.describe(self._end - self._count, self._end),
            "stride": self._stride,
            "width": self._stride * self._width,
        }

    def trace(self, channel: int) -> dict[str, Any]:
        """A channel and its true value against time, and the error of the unflagged estimates."""
        values = self._values(channel)
        truth = np.where(self._past, self._run.truth(channel, self._rows), np.nan)
        good = np.isfinite(values + truth) & (self._flags == 0)
        error = relative_rms(values[good], truth[good]) if good.any() else np.nan
        return {
            "estimate": self._line(values, self._error_scales),
            "truth": self._line(truth),
            "error": error if isfinite(error) else None,
        }

    def largest_displacement(self) -> dict[str, Any] | None:
        """Of all channels. The shape is sampled too seldom to show it."""
        peaks = {
            channel.name: np.nan_to_num(np.abs(self._values(index))).max()
            for index, channel in enumerate(self._run.channels)
            if channel.quantity == "displacement" and channel.unit == "m"
        }
        name = max(peaks, key=peaks.__getitem__, default=None)
        return None if name is None else {"name": name, "peak": float(peaks[name])}

    def spans(self) -> list[tuple[float, float, list[str]]]:
        """The start, stop and flags of each flagged stretch, to the nearest column."""
        lost = self._history.lost(self._rows) & self._past
        bits = self._flags | np.uint32(Flags.LOST) * lost
        bits = np.bitwise_or.reduce(bits.reshape(-1, self._width), axis=1)
        edges = np.flatnonzero(np.diff(bits, prepend=-1, append=-1))
        times = self._times[0] + edges * self._width * self._period
        return [
            (start, stop, flag_names(int(flags)))
            for start, stop, flags in zip(times, times[1:], bits[edges[:-1]], strict=False)
            if flags
        ]

    def spectra(self, channels: Sequence[int]) -> list[dict[str, Any]]:
        return [self._spectra().spectrum(channel) for channel in channels]

    def spectrogram(self, channel: int) -> dict[str, Any] | None:
        """With the flagged stretches of its own span, which may be the longer."""
        if not (picture := self._spectra().spectrogram(channel)):
            return None
        (start, stop), rate = picture["times"], self._run.meta.rate
        whole = Frame(self._run, self._end + round(stop * rate), stop - start, PICTURE[1])
        return picture | {"spans": [(a + stop, b + stop, names) for a, b, names in whole.spans()]}

    def _spectra(self) -> Spectra:
        return Spectra(self._run, self._end, self._count)

    def _values(self, column: int) -> Array:
        return np.where(self._past, self._history.values(column, self._rows), np.nan)

    @cached_property
    def _error_scales(self) -> Array:
        """For each row, the largest in its column of the plot."""
        scales = np.fmax(self._values(self._run.scale_column), 1)
        return scales.reshape(-1, self._width).max(axis=1).repeat(self._width)

    def _line(self, values: Array, scales: Array | None = None) -> dict[str, str] | None:
        if np.isnan(values).all():
            return None
        kept = peak_indices(values, self._columns)
        line = {"x": pack(self._times[kept]), "y": pack(values[kept])}
        return line if scales is None else line | {"scale": pack(scales[kept])}

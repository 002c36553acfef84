"""How large each channel's readings are, against the range over which it can be read."""

import numpy as np

from vsense.daemon.intake import Rows
from vsense.daemon.station import Station
from vsense.flags import Flags
from vsense.support.columns import columns


class Levels:
    def __init__(self, station: Station) -> None:
        self._channels = station.channels
        count = len(station.channels)
        self.clipped = np.zeros(count, int)  # samples
        self._recent = np.zeros(count)  # peaks, since the last line
        self._lowest = np.zeros(count)
        self._highest = np.zeros(count)
        ends = [
            (np.array(station.daq.valid_volts(index, each.range)) - each.offset)
            / each.volts_per_unit
            for index, each in enumerate(station.sensors)
        ]
        self._ends = np.sort(ends).T

    def add(self, rows: Rows) -> None:
        lowest = np.fmin.reduce(rows.readings)
        highest = np.fmax.reduce(rows.readings)
        self._lowest, self._highest = np.fmin(self._lowest, lowest), np.fmax(self._highest, highest)
        self._recent = np.fmax.reduce([self._recent, -lowest, highest])
        self.clipped += np.count_nonzero(rows.marks & int(Flags.CLIPPED), axis=0)

    def line(self) -> str:
        """The peaks since the last call. A channel that has ever clipped goes on saying so."""
        peaks, self._recent = self._recent, np.zeros_like(self._recent)
        return "  ".join(
            f"{channel.name} {peak:9.3g} {channel.unit}".rstrip() + " CLIPPED" * bool(clipped)
            for channel, peak, clipped in zip(self._channels, peaks, self.clipped, strict=True)
        )

    def table(self) -> str:
        with np.errstate(divide="ignore", invalid="ignore"):  # a range may end at rest
            shares = np.fmax(self._lowest / self._ends[0], self._highest / self._ends[1])
        peaks = np.maximum(-self._lowest, self._highest)
        known = np.isfinite(self._ends).all(axis=0)
        rows = [
            [channel.name, f"{peak:.4g} {channel.unit}", f"{share:.0%}" if ranged else "unknown"]
            for channel, peak, share, ranged in zip(
                self._channels, peaks, shares, known, strict=True
            )
        ]
        return columns(["channel", "peak", "of its range"], rows)

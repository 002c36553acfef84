"""Estimates against a recording's reference channels, in memory that does not grow with time."""

import numpy as np
from numpy.typing import ArrayLike

from vsense.model import Array, Channel
from vsense_offline.numerics.metrics import fde_sums, ratio
from vsense_offline.replay.envelope import MOST_BINS, Envelope

PART_ROWS = 2**18  # a longer record's spectra are taken part by part
PLOTTED_ROWS = 2**21  # of all channels together, that a page holds as samples: some 20 MB
# Of the mean square of the whole reference. Rows with less hold no signal to be relative to.
NEGLIGIBLE = 1e-6
HEADER = ("Channel", "Relative RMS", "FDE (Hann)", "Unflagged: relative RMS", "FDE (Hann)")


class Trace:
    """One signal thinned for plotting, with its peaks kept. Earlier releases' programs use it."""

    def __init__(self) -> None:
        self._envelope = Envelope(1, MOST_BINS)

    def add(self, time: Array, values: Array) -> None:
        self._envelope.add(time, values[:, None], np.zeros(len(time)))

    def points(self) -> tuple[Array, Array]:
        """Times and values: the samples, or the least and the greatest of each bin."""
        kept = self._envelope
        edges = [kept.low] if kept.width == 1 else [kept.low, kept.high]
        return kept.time.repeat(len(edges)), np.hstack(edges).ravel().astype(float)


class Comparison:
    """One channel. Its errors are taken over all rows, and again over the unflagged ones.

    For a page that plots `plotted` channels, `envelope` keeps the estimate, the reference and the
    factor on the stated error.
    """

    def __init__(self, channel: Channel, plotted: int = 1) -> None:
        self.channel = channel
        self.envelope = Envelope(3, max(MOST_BINS, PLOTTED_ROWS // (plotted + 1) if plotted else 0))
        self._pending: list[Array] = []
        self._sums = np.zeros((2, 5))  # rows; squares of error and reference; FDE's two sums

    def add(
        self, time: Array, estimate: Array, reference: Array, flags: ArrayLike, scale: ArrayLike = 1
    ) -> None:
        self._pending.append(np.array(np.broadcast_arrays(time, estimate, reference, flags, scale)))
        while sum(part.shape[1] for part in self._pending) >= PART_ROWS:
            rows = np.hstack(self._pending)
            self._take(*rows[:, :PART_ROWS])
            self._pending = [rows[:, PART_ROWS:].copy()]

    def finish(self) -> list[str]:
        """The row under `HEADER`."""
        if sum(part.size for part in self._pending):
            self._take(*np.hstack(self._pending))
        self._pending = []
        cells = [self.channel.name]
        all_rows, _, whole = self._sums[0, :3]
        for rows, error, size, *spectra in self._sums:
            if size * all_rows < NEGLIGIBLE * whole * rows:
                cells += ["-", "-"]
                continue
            figures = ratio(error, size) ** 0.5, ratio(*spectra)
            cells += [f"{figure:.4g}" if rows else "no rows" for figure in figures]
        return cells

    def _take(
        self, time: Array, estimate: Array, reference: Array, flags: Array, scale: Array
    ) -> None:
        self.envelope.add(time, np.column_stack([estimate, reference, scale]), flags)
        known = ~np.isnan(reference)
        for sums, used in zip(self._sums, (known, known & (flags == 0)), strict=True):
            e, r = np.where(used, estimate, 0), np.where(used, reference, 0)
            sums += np.array([used.sum(), (e - r) @ (e - r), r @ r, *fde_sums(e, r)])

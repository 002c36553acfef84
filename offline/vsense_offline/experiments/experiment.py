"""One test of a structure, as checked arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from vsense.model import Array
from vsense_offline.experiments.hits import find_hits
from vsense_offline.numerics.spectra import Periodogram, SpectralCells, averaged

AT_REST = 0.05  # of the responses' power: with less before its first hit, a test starts at rest
FEWEST_AT_REST = 4  # samples, for a median
BEFORE_A_HIT = 0.05  # of the wait since the last hit: this much belongs to the next
RISE = 16  # samples at least, for the ringing of an anti-aliasing filter
REPEATS = 0.9  # the correlation of a periodic force with its next period
SHORTEST_PERIOD = 256  # samples. A shorter one is a tone, or a few
TAPER = 0.1  # of a steady record. Hits need none
# A cell of 8 lines has a scatter of 35 %, and a load changes little over 6 % of the frequency.
FEWEST_LINES = 8
RELATIVE_WIDTH = 0.06


@dataclass(frozen=True, eq=False)
class Experiment:
    """Forces and responses in SI units, with a row for each sample."""

    name: str
    forces: Array  # (samples, forces). A force that did not act is zero
    responses: Array  # (samples, responses)
    rate: float  # Hz
    notes: tuple[str, ...] = ()  # what was assumed in reading it
    warnings: tuple[str, ...] = ()  # channels that are clipped
    synthetic: bool = False  # made from FRFs: its level and spectrum say nothing of the load
    added: int = 0  # samples of rest at its start that were not measured

    def __len__(self) -> int:
        return len(self.forces)

    @property
    def values(self) -> Array:
        """The forces, and then the responses."""
        return np.hstack([self.forces, self.responses])

    @cached_property
    def hits(self) -> list[int]:
        """The first sample of each hammer hit. Any other kind of test has none."""
        return [self.added + hit for hit in find_hits(self.forces[self.added :])]

    @property
    def hit_spans(self) -> list[tuple[int, int]]:
        """For each hit, the samples from shortly before it to shortly before the next."""
        waits = pairwise([0, *self.hits])
        starts = [
            hit - max(int(BEFORE_A_HIT * (hit - last)), min(hit, RISE)) for last, hit in waits
        ]
        return list(pairwise([*starts, len(self)]))

    @property
    def steady(self) -> bool:
        """Whether its load could be like one in service."""
        return not (self.hits or self.synthetic)

    @cached_property
    def period(self) -> int:
        """Samples after which a broadband force repeats; if it does not, all of them."""
        count = len(self)
        if self.hits or not self.forces.size:
            return count
        lines = rfft(self.forces - self.forces.mean(axis=0), next_fast_len(2 * count, True), axis=0)
        lags = np.arange(count // 2 + 1)
        alike = irfft(np.sum(np.abs(lines) ** 2, axis=1))[lags] / (count - lags)
        returns = (np.minimum.accumulate(alike) < 0) & (alike > REPEATS * alike[0])
        first = int(returns.argmax())
        period = first + int(alike[first : first + first // 8 + 1].argmax())
        return period if period >= SHORTEST_PERIOD else count

    @cached_property
    def offsets(self) -> Array:
        """Of the forces and responses. For a hammer test not the mean, but the level at rest."""
        if not self.hits:
            return np.asarray(self.values.mean(axis=0, dtype=float))
        before = self._before_hits()
        is_known = len(before) >= FEWEST_AT_REST and self._starts_at_rest()
        return np.asarray(np.median(before if is_known else self.values, axis=0))

    def centred(self, rest: int = 0) -> "Experiment":
        """Without offsets. A hammer test gets `rest` samples of rest before it, if it began so."""
        added = rest if self.hits and self._starts_at_rest() else 0
        return self.with_values(np.pad(self.values - self.offsets, ((added, 0), (0, 0))), added)

    def with_values(self, values: Array, added: int = 0) -> "Experiment":
        forces, responses = np.hsplit(values, [self.forces.shape[1]])
        return replace(self, forces=forces, responses=responses, added=added)

    def _before_hits(self) -> Array:
        return self.values[: self.hits[0] * 3 // 4]

    def _starts_at_rest(self) -> bool:
        before = self._before_hits()[:, self.forces.shape[1] :]
        if not len(before):
            return True
        return bool(np.median(before.var(axis=0) / self.responses.var(axis=0)) < AT_REST)


def mean_spectra(
    tests: Sequence[Experiment], channels: slice | list[int], edges: Array | None = None
) -> SpectralCells:
    """The cross-spectra of some columns of the tests' `values`, over all their time.

    Offsets are left out. By default the cells widen with frequency, up to half the tests' rate.
    """
    rate = tests[0].rate
    if edges is None:
        narrowest = FEWEST_LINES * rate / max(test.period for test in tests)
        walls = [0.0]
        while walls[-1] < rate / 2:
            walls.append(walls[-1] + max(narrowest, RELATIVE_WIDTH * walls[-1]))
        edges = np.array([*walls[: max(1, len(walls) - 2)], rate / 2])

    def periodogram(test: Experiment) -> Periodogram:
        values = test.values[test.added :, channels] - test.offsets[channels]
        return Periodogram.of(values, rate, 0.0 if test.hits else TAPER)

    return averaged(map(periodogram, tests), edges)


def driven_by(tests: Sequence[Experiment], force: int) -> list[Experiment]:
    """The tests in which the force with this index acted."""
    return [test for test in tests if test.forces[:, force].any()]

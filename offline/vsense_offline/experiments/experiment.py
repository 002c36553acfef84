"""One test of a structure, as arrays, and the part of it that is kept out of a fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.interpolate import CubicSpline
from scipy.signal import czt

from vsense.model import Array
from vsense_offline.modal.spectral import Complex

Span = tuple[int, int]

AT_REST, FEWEST_AT_REST = 0.05, 4  # of the power of the responses; samples before the first hit
HIT = 0.2  # of the largest force: above it a hammer is in contact
HITS_TAKE, HITS_HOLD = 0.05, 0.8  # at most this share of the time; at least this of the energy
BETWEEN_HITS = 0.2  # of the longest wait: hits closer than this are one, with its bounces
BEFORE_A_HIT, RISE = 0.05, 16  # of the wait since the last; samples at least
FOLDS, FEWEST_BLOCKS, MOST_BLOCKS, BLOCK = 5, 5, 40, 200  # one block in FOLDS is kept out
REPEATS = 0.9  # the correlation of a periodic force with its next period
SHORTEST_PERIOD = 256  # samples
OUTSIDE_THE_BAND = 0.03  # of the amplitude in it, of the multisine that stands for an FRF
MOST_LINES, LONGEST_MULTISINE = 2**16, 2**21


@dataclass(frozen=True, eq=False)
class Experiment:
    """Forces and responses at one rate, a row per sample. A force that did not act is zero."""

    name: str
    forces: Array
    responses: Array  # the sensors, then the outputs
    synthetic: bool = False  # made from FRFs: its level and spectrum say nothing of the load
    added: int = 0  # samples of rest at its start that were not measured

    def __len__(self) -> int:
        return len(self.forces)

    @cached_property
    def hits(self) -> list[int]:
        """The first sample of each hammer hit. Any other kind of test has none."""
        power = np.sum((self.forces - np.median(self.forces, axis=0)) ** 2, axis=1)
        largest = np.sort(power)[-max(1, int(HITS_TAKE * len(power))) :]
        if not largest.sum() > HITS_HOLD * power.sum():
            return []
        contact = np.flatnonzero(power > HIT**2 * power.max())
        waits = np.diff(contact, append=len(power))
        return [int(contact[0]), *contact[1:][waits[:-1] > BETWEEN_HITS * waits.max()].tolist()]

    @property
    def hit_spans(self) -> list[Span]:
        """From shortly before each hit to shortly before the next."""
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
        count, forces = len(self), self.forces - self.forces.mean(axis=0)
        spectrum = np.abs(rfft(forces, next_fast_len(2 * count, True), axis=0)) ** 2
        alike = irfft(spectrum.sum(axis=1))[: count // 2 + 1] / (count - np.arange(count // 2 + 1))
        later = (np.minimum.accumulate(alike) < 0) & (alike > REPEATS * alike[0])
        if self.hits or not later.any():
            return count
        first = int(later.argmax())
        period = first + int(alike[first : first + first // 8 + 1].argmax())
        return period if period >= SHORTEST_PERIOD else count

    def part(self, rows: NDArray[np.bool_]) -> "Experiment":
        return replace(self, forces=self.forces[rows], responses=self.responses[rows], added=0)

    @cached_property
    def offsets(self) -> Array:
        """Of the forces and responses. For a hammer test not the mean, but the level at rest."""
        values = np.hstack([self.forces, self.responses])
        if not self.hits:
            return np.asarray(values.mean(axis=0))
        enough = len(before := self._before_hits()) >= FEWEST_AT_REST and self._starts_at_rest()
        return np.asarray(np.median(before if enough else values, axis=0))

    def centred(self, rest: int) -> "Experiment":
        """Without offsets. A hammer test gets `rest` samples of rest before it, if it began so."""
        added = rest if self.hits and self._starts_at_rest() else 0
        values = np.pad(
            np.hstack([self.forces, self.responses]) - self.offsets, ((added, 0), (0, 0))
        )
        forces, responses = np.hsplit(values, [self.forces.shape[1]])
        return replace(self, forces=forces, responses=responses, added=added)

    def _before_hits(self) -> Array:
        return np.hstack([self.forces, self.responses])[: self.hits[0] * 3 // 4]

    def _starts_at_rest(self) -> bool:
        before = self._before_hits()[:, self.forces.shape[1] :]
        return (
            not len(before) or np.median(before.var(axis=0) / self.responses.var(axis=0)) < AT_REST
        )


def kept_out(experiments: list[Experiment], oversampling: int) -> list[NDArray[np.bool_]]:
    """For each test, which samples no fit may see: about a fifth, spread over its length.

    Hits are kept out whole, and counted for each force across the tests. A periodic test loses
    the same part of every period, since its distortion repeats too.
    """
    masks = [np.zeros(len(test), bool) for test in experiments]
    hits: dict[int, list[NDArray[np.bool_]]] = {}
    for test, mask in zip(experiments, masks, strict=True):
        if test.hits:
            for start, stop in test.hit_spans:
                force = int(test.forces[start:stop].std(axis=0).argmax())
                hits.setdefault(force, []).append(mask[start:stop])
        else:
            blocks = np.clip(test.period // (BLOCK * oversampling), FEWEST_BLOCKS, MOST_BLOCKS)
            block = np.arange(len(test)) % test.period * blocks // test.period
            mask[:] = block % FOLDS == FOLDS - 2
    for parts in hits.values():
        for part in parts[:0:-FOLDS]:
            part[:] = True
    return masks


def spans(mask: NDArray[np.bool_]) -> list[Span]:
    """The stretches in which it is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True, eq=False)
class FrfTest:
    """The measured FRFs of one force: a row per frequency, a column per response."""

    name: str
    force: int
    hz: Array
    frfs: Complex

    def as_experiment(self, bands: Array, rate: float) -> Experiment:
        """One period of a multisine through the FRFs.

        Their roughness becomes the record's noise, so they are fitted and judged as any test.
        """
        hz, frfs = self._evenly_spaced()
        step, (low, high) = np.ptp(hz) / (len(hz) - 1), bands[self.force]
        with np.errstate(divide="ignore", invalid="ignore"):
            amplitude = np.fmin(1, np.fmin(hz / low, high / hz)) ** 4
        amplitude = amplitude.clip(OUTSIDE_THE_BAND) * (hz > 0) * (hz < rate / 2)
        lines = amplitude * np.exp(2j * np.pi * np.random.default_rng(self.force).random(len(hz)))
        count = min(round(rate / step), LONGEST_MULTISINE)
        spectra = lines[:, None] * np.column_stack([np.ones(len(hz)), frfs])
        carrier = np.exp(2j * np.pi * hz[0] / rate * np.arange(count))[:, None]
        values = (carrier * czt(spectra, count, np.exp(2j * np.pi * step / rate), axis=0)).real
        values *= np.sqrt(len(bands)) / values[:, 0].std()  # each force has 1 N RMS over all tests
        forces = np.outer(values[:, 0], np.eye(len(bands))[self.force])
        return Experiment(self.name, forces, values[:, 1:], synthetic=True)

    def _evenly_spaced(self) -> tuple[Array, Complex]:
        steps = np.diff(self.hz)
        if np.ptp(steps) <= 0.05 * steps.mean():
            return self.hz, self.frfs
        count = min(int(np.ptp(self.hz) / np.median(steps)) + 1, MOST_LINES)
        even = np.linspace(self.hz[0], self.hz[-1], count)
        return even, CubicSpline(self.hz, self.frfs)(even)

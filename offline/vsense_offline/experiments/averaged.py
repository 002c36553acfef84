"""FRFs and coherence by averaging, with no model: what a fit is shown against."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.signal.windows import hann

from vsense.model import Array
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.modal.spectral import Complex

AVERAGES = 5  # segments that the shortest test holds side by side
OVERLAP = 3  # segments that hold each sample


@dataclass(frozen=True, eq=False)
class AveragedFrfs:
    hz: Array
    response: Complex  # H1: (lines, responses, forces)
    coherence: Array  # of each response with all the forces
    noise: Array  # the density of what the forces do not explain
    load: Array  # the density of each force


def averaged_frfs(tests: Sequence[Experiment], rate: float, length: int = 0) -> AveragedFrfs:
    """`length` is that of a segment; by default, as long as the tests allow."""
    length = length or min(map(_longest_segment, tests))
    count = tests[0].forces.shape[1]
    with_forces, powers, duration = 0j, 0.0, 0.0
    for segment, weight in (pair for test in tests for pair in _segments(test, length)):
        lines = rfft(segment, length, axis=0)
        with_forces = with_forces + lines[:, :, None] * lines[:, None, :count].conj()
        powers, duration = powers + np.abs(lines) ** 2, duration + weight
    own, cross = np.split(np.asarray(with_forces), [count], axis=1)
    load, total = np.split(np.asarray(powers).clip(1e-300), [count], axis=1)
    response = cross @ np.linalg.inv(own + 1e-14 * np.diag(load.max(axis=0)))
    coherence = (np.sum(response * cross.conj(), axis=2).real / total).clip(0, 1)
    density = 2 / (rate * duration)
    noise = density * total * (1 - coherence)
    return AveragedFrfs(rfftfreq(length, 1 / rate), response, coherence, noise, density * load)


def _longest_segment(test: Experiment) -> int:
    if test.hits:
        return max(stop - start for start, stop in test.hit_spans)
    return test.period if 2 * test.period <= len(test) else len(test) // AVERAGES


def _segments(test: Experiment, length: int) -> Iterator[tuple[Array, float]]:
    """Each with its effective length. Hits and whole periods need no window."""
    values = np.hstack([test.forces, test.responses])
    if test.hits:
        yield from ((values[start:stop], stop - start) for start, stop in test.hit_spans)
        return
    whole = length == test.period
    window = np.ones(length) if whole else hann(length, sym=False)
    for start in range(0, len(test) - length + 1, length if whole else max(1, length // OVERLAP)):
        yield values[start : start + length] * window[:, None], float(window @ window)

"""Spectral densities of tests, and the load in service that they suggest."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.fft import rfft
from scipy.signal.windows import tukey

from vsense.model import Array
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.modal.spectral import Complex, Density
from vsense_offline.rig.channels import Force

FEWEST_LINES, RELATIVE_WIDTH = 8, 0.06  # of a cell in which a periodogram is averaged
TAPER = 0.1  # of a steady record
LEAST_LOAD = 0.25  # of the mean density in the band: the design allows for this anywhere in it
LOWER_ORDER, BELOW_THE_BAND = 4, 0.3  # of the lower edge; of the density in the band
EXCITED = 0.03  # of a force's usual density
USABLE, LOWEST = 0.44, 0.01  # of the sample rate; of the top of the band


@dataclass(frozen=True, eq=False)
class CellDensity:
    """One-sided cross-spectral densities, as means over cells that widen with frequency."""

    edges: Array
    values: Complex  # (cells, channels, channels)

    @property
    def hz(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def powers(self) -> Array:
        return np.asarray(np.einsum("lii->li", self.values).real)

    def __call__(self, hz: Array) -> Array:
        """Each channel's own density."""
        logs = np.log(self.powers.clip(1e-300))
        return np.exp(np.column_stack([np.interp(hz, self.hz, column) for column in logs.T]))


def cell_density(records: Sequence[Array], tests: Sequence[Experiment], rate: float) -> CellDensity:
    """The mean over time of the `records`, each of which is some channels of its test."""
    narrowest, edges = FEWEST_LINES * rate / max(test.period for test in tests), [0.0]
    while edges[-1] < rate / 2:
        edges.append(edges[-1] + max(narrowest, RELATIVE_WIDTH * edges[-1]))
    walls = np.array([*edges[: max(1, len(edges) - 2)], rate / 2])
    width = records[0].shape[1]
    total = np.zeros((len(walls) - 1, width, width), complex)
    for record, test in zip(records, tests, strict=True):
        window = tukey(len(record), 0.0 if test.hits else TAPER)
        lines = rfft(record * window[:, None], axis=0) / np.sqrt(np.mean(window**2))
        first = np.ceil(walls * len(record) / rate).astype(int).clip(1, len(lines) - 1)
        for cell, (start, stop) in enumerate(pairwise(first)):
            part = lines[start : max(stop, start + 1)]
            total[cell] += part.T @ part.conj() / len(part)
    return CellDensity(walls, 2 * total / (rate * sum(len(test) - test.added for test in tests)))


def excited_band(tests: Sequence[Experiment], rate: float, force: int) -> tuple[float, float]:
    """The frequencies at which a force's tests come near the level where most of their power is."""
    density = force_density(tests, rate, force)
    power, widths = density.powers[:, 0], np.diff(density.edges)
    level = np.exp(np.average(np.log(power.clip(1e-300)), weights=power * widths))
    cells = np.flatnonzero(power > EXCITED * level)
    high = min(density.edges[cells[-1] + 1], USABLE * rate)
    low = min(max(density.edges[cells[0]], density.edges[1], LOWEST * high), high / 2)
    return float(f"{low:.2g}"), float(f"{high:.3g}")


def force_density(tests: Sequence[Experiment], rate: float, force: int) -> CellDensity:
    """Over the tests in which it acted."""
    acted = [test for test in tests if test.forces[:, force].any()]
    return cell_density([test.forces[:, [force]] for test in acted], acted, rate)


def service_loads(
    tests: Sequence[Experiment], rate: float, forces: Sequence[Force], rolloff: int, static: bool
) -> tuple[Density, Density]:
    """The load to expect, and the load to allow for. The forces are taken as independent.

    A force with an `rms` or a spectrum fills its band as stated. One that was tested by hammer or
    FRFs fills it evenly, at the level of the test. Any other is expected to be as in its tests,
    outside its band too. The design allows for some load all over the band, and a little beyond.
    If the sensors see `static` load it is never ruled out: a steep lower edge is slow to settle.
    """
    edges = rolloff, BELOW_THE_BAND if static else 0.0
    columns = [_service_load(tests, rate, *numbered, *edges) for numbered in enumerate(forces)]

    def density(which: int) -> Density:
        return lambda hz: np.column_stack([column[which](hz) for column in columns])

    return density(0), density(1)


def _service_load(
    tests: Sequence[Experiment], rate: float, index: int, force: Force, order: int, shelf: float
) -> tuple[Density, Density]:
    assert force.band
    acted = [test for test in tests if test.forces[:, index].any()]
    steady = [test for test in acted if test.steady]
    tested = force_density(steady or acted, rate, index)
    (low, high), inside = force.band, np.linspace(force.band[0], force.band[1], 1000)
    rms = force.rms or (1.0 if all(test.synthetic for test in acted) else None)
    level = rms**2 / (high - low) if rms else tested(inside).mean()
    as_stated = bool(rms or force.shaped or not steady)

    def shape(hz: Array) -> Array:
        return force.density(hz.clip(low, high))

    def as_tested(hz: Array) -> Array:
        return tested(hz)[:, 0] * level / tested(inside).mean() * bool(steady)

    def expected(hz: Array) -> Array:
        stated = level * shape(hz) / shape(inside).mean() * (hz >= low) * (hz <= high)
        return stated if as_stated else as_tested(hz)

    def possible(hz: Array) -> Array:
        lower = (1 / (1 + (low / hz.clip(1e-9 * high)) ** (2 * LOWER_ORDER))).clip(shelf)
        skirted = (
            level * shape(hz) / shape(inside).mean() * lower / (1 + (hz / high) ** (2 * order))
        )
        return np.maximum(as_tested(hz), skirted * (1 if as_stated else LEAST_LOAD))

    return expected, possible

"""Loads that act through no [[force]]: an ambient field, and a train of axles crossing.

Each is a weighted sum of a few fixed patterns. `patterns` holds what each does to the columns of a
basis, and `history` turns any such rows into their values in time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline

from vsense.model import Array
from vsense_offline.fe_files.geometry import format_point
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.rig.channels import Ambient
from vsense_offline.rig.distributions import LineLoad
from vsense_offline.rig.loads import AxleLoad, UnnamedLoad
from vsense_offline.rig.places import Spot
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import Structure
from vsense_offline.structure.distributed import nodes_on_line
from vsense_offline.structure.field import OffStructure
from vsense_offline.structure.load_field import load_field
from vsense_offline.structure.probe import Locator, translation_axis
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_sim.structure.loads import faded, random_cycle

History = Callable[[Array], Array]  # from times (n,) in seconds to values (rows, n)

SEGMENT_KNOTS = 2**14
KNOTS_PER_CYCLE = 8  # of the top of the band, where a cubic spline is then within 0.1 %
PATH_STATIONS = 401  # a spline through them rounds the peak of an influence line by under 0.2 %
CROSSINGS_PER_PERIOD = 3  # by default, so that the structure can ring down between trains
MOST_AT_ONCE = 1000  # trains on the path
WIDEST_SCATTER = 2.5  # standard deviations, which keeps every weight and speed positive


class Unnamed(Protocol):
    @property
    def patterns(self) -> Array:
        """(columns of the basis, patterns)."""

    @property
    def cycle(self) -> float:
        """Seconds in which the load has shown all that it does."""

    def history(self, patterns: Array) -> History: ...


def _tables(rig: Rig) -> list[Ambient | AxleLoad]:
    """The rig's [[load]] tables of these kinds, or without any, its [[ambient]] tables.

    One that states no size has the size that a build would assume.
    """
    if stated := [load for load in rig.loads if isinstance(load, UnnamedLoad)]:
        return [*stated]
    if all(table.rms for table in rig.ambient):
        return [*rig.ambient]
    return [ambient.load for ambient in reduce_rig(rig).problem.ambient]


def unnamed_loads(
    rig: Rig, structure: Structure | ModalStructure, basis: Array, seed: int
) -> Iterator[Unnamed]:
    """`basis` has a row for each free DOF. Another `seed` gives other random histories."""
    for index, table in enumerate(_tables(rig)):
        if isinstance(table, AxleLoad):
            yield _axles(table, rig, structure, basis, (seed, index))
        else:
            # With a triangular factor, a further output leaves the rest of the record as it was.
            forces = load_field(structure, table, rig).forces(basis)
            patterns = np.transpose(np.linalg.qr(forces.T, "r"))
            yield RandomField(patterns, table, (seed, index))


@dataclass(frozen=True, eq=False)
class RandomField:
    """Each pattern has an independent Gaussian amplitude of the same spectrum.

    Independent segments are faded into each other by windows whose squares sum to 1, so the load
    is stationary and never repeats.
    """

    patterns: Array
    spectrum: Ambient
    seed: tuple[int, ...]

    @property
    def band(self) -> tuple[float, ...]:
        assert self.spectrum.band
        return self.spectrum.band

    @property
    def cycle(self) -> float:
        return random_cycle(self.band)

    def history(self, patterns: Array) -> History:
        step = 1 / (KNOTS_PER_CYCLE * self.band[1])
        hop = step * SEGMENT_KNOTS / 2
        segment = lru_cache(3)(partial(self._segment, patterns, step))
        tones = self._tones(patterns)

        def values(times: Array) -> Array:
            total = tones(times)
            for index in range(int(times.min() // hop), int(times.max() // hop) + 2):
                near = abs(times / hop - index) < 1
                window = np.cos(np.pi / 2 * (times[near] / hop - index))
                total[:, near] += window * segment(index)(times[near]).T
            return total

        return faded(values)

    def _segment(self, patterns: Array, step: float, index: int) -> CubicSpline:
        hz = np.fft.rfftfreq(SEGMENT_KNOTS, step).astype(float)
        lines = np.flatnonzero((hz > max(0, self.band[0] - hz[1])) & (hz <= self.band[1]))
        density = self.spectrum.density(hz[lines])
        powers = self.spectrum.powers()[0] * density / density.sum()
        spectrum = np.zeros((len(hz), len(patterns)), complex)
        spectrum[lines] = _phasors(patterns, powers, (*self.seed, index + 1))
        knots = np.fft.irfft(spectrum, axis=0) * SEGMENT_KNOTS / 2
        cycle = np.vstack([knots, knots[:1]])
        return CubicSpline(step * np.arange(len(cycle)), cycle, bc_type="periodic")

    def _tones(self, patterns: Array) -> History:
        """Each has a shape of its own, drawn from the field."""
        hz = [tone.frequency for tone in self.spectrum.tones]
        phasors = _phasors(patterns, np.array(self.spectrum.powers()[1]), (*self.seed, 0))
        return lambda times: (phasors.T @ np.exp(2j * np.pi * np.outer(hz, times))).real


def _phasors(patterns: Array, powers: Array, seed: tuple[int, ...]) -> Array:
    """Complex amplitudes (lines, rows), for sines of these expected mean squares per pattern."""
    draws = np.random.default_rng(seed).standard_normal((patterns.shape[1], len(powers), 2))
    real, imaginary = draws.T
    return np.sqrt(powers)[:, None] * (real + 1j * imaginary) @ patterns.T


@dataclass(frozen=True, eq=False)
class Axles:
    """Each pattern is a unit force at a station of the path. The vehicle has no mass or springs."""

    patterns: Array
    stations: Array  # metres along the path
    length: float
    table: AxleLoad
    seed: tuple[int, ...]

    @property
    def duration(self) -> float:
        """Of one crossing at the stated speed."""
        return (self.length + sum(self.table.spacings)) / self.table.speed

    @property
    def period(self) -> float:
        return self.table.period or CROSSINGS_PER_PERIOD * self.duration

    @property
    def cycle(self) -> float:
        return 2 * self.period + self.duration

    def history(self, patterns: Array) -> History:
        influence = CubicSpline(self.stations, patterns.T)
        behind = np.cumsum([0, *self.table.spacings])

        def values(times: Array) -> Array:
            total = np.zeros((len(patterns), len(times)))
            for begins, weights, speed in self._crossings(times.min(), times.max()):
                for weight, offset in zip(weights, behind, strict=True):
                    places = speed * (times - begins) - offset
                    on = (places > 0) & (places < self.length)
                    total[:, on] += weight * self._contact(places[on]) * influence(places[on]).T
            return total

        return values

    def _crossings(self, first: float, last: float) -> Iterator[tuple[float, Array, float]]:
        """When each train that may be on the path set off, its weights and its speed."""
        scatter = self.table.scatter
        longest = self.duration / (1 - WIDEST_SCATTER * scatter)
        rest = max(0.0, self.period - self.duration) / 2  # a record begins with the span empty
        earliest = max(0, int((first - rest - longest) // self.period))
        for index in range(earliest, int((last - rest) // self.period) + 1):
            draws = np.random.default_rng((*self.seed, index)).standard_normal(2)
            heavier, faster = 1 + scatter * draws.clip(-WIDEST_SCATTER, WIDEST_SCATTER)
            weights = heavier * np.array(self.table.weights)
            yield rest + index * self.period, weights, faster * self.table.speed

    def _contact(self, places: Array) -> Array:
        """A wheel rolls on and off over a short length, since a step has unbounded acceleration."""
        inside = np.minimum(places, self.length - places) * PATH_STATIONS / self.length
        return np.sin(np.pi / 2 * np.minimum(inside, 1)) ** 2


def _axles(
    table: AxleLoad,
    rig: Rig,
    structure: Structure | ModalStructure,
    basis: Array,
    seed: tuple[int, ...],
) -> Axles:
    path = _path(table, structure)
    gravity = rig.structure.gravity
    down = gravity if gravity and any(gravity) else (0.0, 0.0, -1.0)
    wheel = Spot(point=path.start, direction=table.direction or down, origin=table.origin)
    shares, patterns = _influence(structure, path, wheel, basis)
    if not patterns.any():
        table.fail("", "loads nothing that can move in this direction")
    length = float(np.linalg.norm(np.subtract(path.end, path.start)))
    axles = Axles(patterns, length * shares, length, table, seed)
    if axles.duration > MOST_AT_ONCE * axles.period:
        table.fail("period", f"is in seconds, and one crossing takes {axles.duration:.3g}")
    return axles


def _path(table: AxleLoad, structure: Structure | ModalStructure) -> LineLoad:
    if structure.geometry is None:
        table.fail("", "axles need node coordinates; give structure.mesh")
    if table.start and table.end:
        return LineLoad(table.start, table.end, origin=table.origin)
    low = structure.geometry.points.min(axis=0)
    high = structure.geometry.points.max(axis=0)
    if low[2] != high[2] or low[0] == high[0]:
        table.fail("", "the keys 'from' and 'to' are missing: the ends of the path on the surface")
    middle = (low[1] + high[1]) / 2, low[2]
    return LineLoad((low[0], *middle), (high[0], *middle), origin=table.origin)


def _influence(
    structure: Structure | ModalStructure, path: LineLoad, wheel: Spot, basis: Array
) -> tuple[Array, Array]:
    """Places from 0 to 1 along the path, and the basis's motion there: (columns, places)."""
    assert structure.geometry
    axis = translation_axis(wheel)
    if not isinstance(structure, Structure) or structure.field is None:
        nodes, shares = nodes_on_line(structure.geometry, path)
        return shares, np.nan_to_num(structure.dofs.along(nodes, axis) @ basis).T
    locator = Locator(structure.dofs, structure.geometry, structure.field)
    motions = []
    for point in np.linspace(path.start, path.end, PATH_STATIONS):
        try:
            rows, weights = locator.along(wheel, point)
        except OffStructure as error:
            path.fail("", f"{format_point(point)} on its path is off the structure: {error}")
        motions.append(weights @ (structure.dofs.expansion[rows] @ basis))
    return np.linspace(0, 1, PATH_STATIONS), np.transpose(motions)

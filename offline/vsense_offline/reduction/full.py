"""The unreduced model, solved apart from the reduction so that it can judge it.

Its response to given loads is that of its own modes, up to past the frequencies of interest, and
of a few Ritz vectors F_r f, F_r M F_r f, … for all the rest. The first makes the statics exact,
and each further one adds a term of the series in ω².
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg

from vsense.model import Array
from vsense_offline.numerics.modes import Modes, elastic_modes, pencil_residual
from vsense_offline.numerics.pencil import Pencil, column_dots, factorise_pencil
from vsense_offline.reduction.basis import project
from vsense_offline.reduction.cache import cached
from vsense_offline.structure import Probe, Structure
from vsense_offline.support.progress import progress

MODE_COUNTS = (20, 40, 80, 160, 320)  # few and fixed, so that a cached solution often serves
MOST_SHAPE_ENTRIES = 100_000_000
RITZ_BLOCKS = 4
EXHAUSTED = 1e-12  # of the energy that a Ritz vector could have: what is left is rounding


@dataclass(frozen=True, eq=False)
class Unreduced:
    """Diagonal K and M over the full model's lowest modes, and then the Ritz vectors."""

    stiffness: Array
    mass: Array
    basis: Array  # (DOFs, coordinates)
    frequencies_hz: Array  # of the modes
    known_to_hz: float  # no mode below this is missing

    def row(self, probe: Probe) -> Array:
        """The probe's value per unit of each coordinate."""
        return probe.read(self.basis)

    @property
    def rigid(self) -> int:
        return int((self.frequencies_hz == 0).sum())

    @property
    def shift(self) -> float:
        """The first elastic eigenvalue σ, which makes K + σM definite."""
        elastic = self.frequencies_hz[self.rigid :]
        return float(2 * np.pi * elastic[0]) ** 2 if len(elastic) else 1.0


def solve_unreduced(structure: Structure, loads: Array, up_to_hz: float) -> Unreduced:
    """Exact for the columns of `loads`, at least to `up_to_hz` unless that takes too many modes."""
    matrices = structure.stiffness, structure.mass

    @cache
    def pencil() -> Pencil:
        with progress(f"Factorising {structure.size:,} DOFs"):
            return factorise_pencil(*matrices)

    modes, known_to_hz = _modes_up_to(structure, pencil, up_to_hz)
    masses, vectors = np.zeros(0), loads
    if loads.size:
        key = (*matrices, len(modes.eigenvalues), loads)
        masses, vectors = cached(key, lambda: _ritz_vectors(pencil(), modes, loads))
    return Unreduced(
        stiffness=np.diag(np.append(modes.eigenvalues, np.ones(len(masses)))),
        mass=np.diag(np.append(np.ones(len(modes.eigenvalues)), masses)),
        basis=np.hstack([modes.shapes, vectors]),
        frequencies_hz=modes.frequencies_hz,
        known_to_hz=known_to_hz,
    )


def _modes_up_to(
    structure: Structure, pencil: Callable[[], Pencil], hz: float
) -> tuple[Modes, float]:
    """The modes, and the frequency below which they are all that there are."""

    def lowest(count: int) -> Modes:
        def solve() -> list[Array]:
            found = elastic_modes(pencil(), count)
            return [found.eigenvalues, found.shapes]

        values, shapes = cached((structure.stiffness, structure.mass, count), solve)
        return Modes(values, shapes, int((values == 0).sum()))

    first, *larger = MODE_COUNTS
    counts = [first, *(n for n in larger if n * structure.size <= MOST_SHAPE_ENTRIES)]
    needed = 0.0
    for count in counts:
        if count < min(needed, counts[-1]):
            continue
        modes = lowest(count)
        if len(modes.eigenvalues) < modes.rigid + count:
            return modes, np.inf
        if (top := float(modes.frequencies_hz[-1])) > hz:
            break
        needed = count * np.sqrt(hz / top)  # no modes thin out faster than a beam's
    return modes, top


def _ritz_vectors(pencil: Pencil, modes: Modes, loads: Array) -> list[Array]:
    """Their masses, and the vectors themselves: uncoupled, and of unit stiffness."""
    stiffness, mass, values = pencil.stiffness, pencil.mass, modes.eigenvalues[modes.rigid :]
    block = pencil_residual(pencil, modes, loads)
    modal = (modes.shapes[:, modes.rigid :].T @ loads) ** 2 / values[:, None]
    energy = modal.sum(axis=0) + abs(column_dots(block, loads))
    if not len(values):  # nothing shows what is rounding but the loads themselves
        energy += column_dots(loads, loads) / max(stiffness.diagonal().max(), 1.0)
    block /= np.sqrt(np.where(energy > 0, energy, 1))
    vectors = np.zeros((len(loads), 0))
    for remaining in reversed(range(RITZ_BLOCKS)):
        for _ in range(2):
            block -= vectors @ (vectors.T @ (stiffness @ block))
        energies, turn = linalg.eigh(project(stiffness, block))
        block = block @ (turn[:, energies > EXHAUSTED] / np.sqrt(energies[energies > EXHAUSTED]))
        vectors = np.hstack([vectors, block])
        if not (block.size and remaining and len(values)):
            break
        block = values[-1] * pencil_residual(pencil, modes, mass @ block)
    masses, turn = np.linalg.eigh(project(mass, vectors))
    return [masses[::-1].clip(0), vectors @ turn[:, ::-1]]

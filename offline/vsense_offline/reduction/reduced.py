"""The reduced model: projected, made safe for dense solvers, and checked against the full one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.numerics.arrays import Indices
from vsense_offline.numerics.modes import inverse_modes
from vsense_offline.reduction.basis import (
    SingularFormula,
    missing_shapes,
    modal_basis,
    physical_basis,
    project,
)
from vsense_offline.reduction.cache import cached, has_entry
from vsense_offline.reduction.forecast import LARGE, Announce, forecast
from vsense_offline.reduction.full import Unreduced, solve_unreduced
from vsense_offline.reduction.outline import Outline, make_outline
from vsense_offline.rig.methods import REDUCTIONS, Reduction
from vsense_offline.structure import Probe, Structure
from vsense_offline.support.progress import progress

METHODS, DEFAULT_METHOD = REDUCTIONS, Reduction.method
MAX_COORDINATES = 3000
MAX_BASIS_ENTRIES = 500_000_000
FEWEST_CHOSEN, MOST_CHOSEN = 30, 300  # modes
LIGHTEST = 1e-11  # μ / μ_max: no frequency is above 300,000 times the lowest
BOUND_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Reduced:
    """M̂ and K̂ over [u_m; q]. M̂ is positive definite, and K̂ has exactly `rigid` zero modes."""

    stiffness: Array
    mass: Array
    basis: Array  # (DOFs, reduced coordinates)
    frequencies_hz: Array
    full: Unreduced
    method: str  # the one used
    masters: Indices
    outline: Outline | None = None
    notes: tuple[str, ...] = ()

    @property
    def full_frequencies_hz(self) -> Array:
        """The full model's rigid-body modes, and at least 20 more if it has them."""
        return self.full.frequencies_hz

    @property
    def rigid(self) -> int:
        return self.full.rigid

    def row(self, probe: Probe) -> Array:
        """The probe's value per unit of each reduced coordinate."""
        return probe.read(self.basis)

    def frequency_errors(self, up_to_hz: float) -> Array:
        """Relative, for each mode of the full model below `up_to_hz`; infinite if it is missing."""
        full = self.full_frequencies_hz[self.full_frequencies_hz < up_to_hz]
        reduced = np.append(self.frequencies_hz, np.full(len(full), np.inf))[: len(full)]
        return abs(np.divide(reduced, full, out=np.ones(len(full)), where=full > 0) - 1)


def reduce(
    structure: Structure,
    masters: Indices,
    method: str = DEFAULT_METHOD,
    modes: int | None = None,
    *,
    up_to_hz: float = 0.0,
    tolerance: float = Reduction.tolerance,
    loads: Array | None = None,
    static: Sequence[int] = (),
    announce: Announce | None = None,
) -> Reduced:
    """Keep the DOFs `masters` as the first coordinates, and the rest as `modes` modes.

    Without `modes`, enough are kept to have every frequency below `up_to_hz` within `tolerance`.
    The result's `full` is exact over that range for the columns of `loads`. For those whose indices
    are in `static`, a further coordinate makes the reduced model's static response exact at every
    DOF, as it already is for a load on the masters. Before long work, `announce` is told what to
    expect.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}")
    masters = np.array(list(dict.fromkeys(np.asarray(masters).tolist())), dtype=int)
    if method == "none" or len(masters) == structure.size:
        method, modes = "none", structure.size - len(masters)
    fewest = FEWEST_CHOSEN if modes is None else modes
    _check_size(structure.size, min(len(masters) + fewest, structure.size), method)
    large = structure.stiffness.nnz >= LARGE
    if announce and large and not has_entry(_inputs(structure, masters, method, fewest)):
        announce(forecast(structure.stiffness, len(masters) + fewest))
    loads = np.zeros((structure.size, 0)) if loads is None else loads
    full = solve_unreduced(structure, loads, up_to_hz)
    room = _most_coordinates(structure.size) - len(masters)
    for count in _orders(full, up_to_hz, room) if modes is None else [modes]:
        reduced = _reduce_to(structure, full, masters, method, count)
        kept = reduced.basis.shape[1] - len(masters)
        if kept < count or (reduced.frequency_errors(up_to_hz) <= tolerance).all():
            break
    if len(static):
        reduced = _with_static_shapes(structure, reduced, loads[:, static])
    with progress("Drawing the outline"):
        outline = make_outline(structure, reduced.basis)
    return replace(reduced, outline=outline, notes=(*reduced.notes, *_notes(modes, count, kept)))


def _orders(full: Unreduced, up_to_hz: float, room: int) -> Iterator[int]:
    """Numbers of modes to try. They are round, so that a cached reduction often serves."""
    most = min(MOST_CHOSEN, room)
    count = max(FEWEST_CHOSEN, 1.1 * np.count_nonzero(full.frequencies_hz < up_to_hz))
    while (count := 10 * int(np.ceil(count / 10))) < most:
        yield count
        count *= 1.5
    yield most


def _notes(asked: int | None, count: int, kept: int) -> Iterator[str]:
    if asked is not None and kept < asked:
        yield f"{asked} modes were asked for, but only {kept} exist beside the masters"
    if asked is None and min(count, kept) > FEWEST_CHOSEN:
        yield f"chose {min(count, kept)} modes for the reduction, to meet its tolerance"
    if kept > count:
        yield f"{kept - count} rigid-body mode(s) were kept beside the {count} elastic ones"


def _most_coordinates(dofs: int) -> int:
    return min(MAX_COORDINATES, MAX_BASIS_ENTRIES // dofs)


def _check_size(dofs: int, coordinates: int, method: str) -> None:
    limit = _most_coordinates(dofs)
    if not 0 < coordinates <= limit:
        remedy = "change the modes or the masters"
        if method == "none":
            remedy = f'use method = "{DEFAULT_METHOD}"'
        raise DesignError(
            f"the reduced model would have {coordinates:,} coordinates, "
            f"outside the limits of 1 to {limit:,}: {remedy}"
        )


def _reduce_to(
    structure: Structure, full: Unreduced, masters: Indices, method: str, modes: int
) -> Reduced:
    try:
        stiffness, mass, basis, hz = cached(
            _inputs(structure, masters, method, modes),
            lambda: _compute(structure, full, masters, method, modes),
        )
    except SingularFormula as cause:
        note = f'the formula of "gmr+" does not exist here, as {cause}: used "{DEFAULT_METHOD}"'
        return replace(_reduce_to(structure, full, masters, DEFAULT_METHOD, modes), notes=(note,))
    return Reduced(stiffness, mass, basis, hz, full, method, masters)


def _inputs(structure: Structure, masters: Indices, method: str, modes: int) -> list[object]:
    return [structure.stiffness, structure.mass, masters, method, modes]


def _compute(
    structure: Structure, full: Unreduced, masters: Indices, method: str, modes: int
) -> list[Array]:
    if method == "none":
        basis = physical_basis(structure.size, masters)
    else:
        basis = modal_basis(
            structure, masters, modes, method=method, rigid=full.rigid, shift=full.shift
        )
    return _projected(structure, full, basis)


def _with_static_shapes(structure: Structure, reduced: Reduced, loads: Array) -> Reduced:
    full = reduced.full
    elastic = full.basis[:, full.rigid :]
    shapes = elastic @ (elastic.T @ loads / full.stiffness.diagonal()[full.rigid :, None])
    energy = structure.stiffness + full.shift * structure.mass
    added = missing_shapes(energy, reduced.basis, reduced.masters, shapes)
    stiffness, mass, basis, hz = _projected(structure, full, np.hstack([reduced.basis, added]))
    return replace(reduced, stiffness=stiffness, mass=mass, basis=basis, frequencies_hz=hz)


def _projected(structure: Structure, full: Unreduced, basis: Array) -> list[Array]:
    """K̂, M̂, the basis and the frequencies."""
    exact = (2 * np.pi * full.frequencies_hz) ** 2
    rigid = full.rigid
    shift = full.shift
    with progress("Projecting"):
        stiffness, mass = project(structure.stiffness, basis), project(structure.mass, basis)
    mu, vectors = inverse_modes(stiffness, mass, shift)
    _check_bound(mu, exact, shift)
    forces = (stiffness + shift * mass) @ vectors
    stiffness = _without_drift(stiffness, vectors[:, :rigid], forces[:, :rigid])
    hz = np.sqrt((1 / mu.clip(LIGHTEST * mu[0]) - shift).clip(0)) / (2 * np.pi)
    hz[:rigid] = 0
    return [stiffness, _with_least_mass(mass, mu, forces), basis, hz]


def _check_bound(mu: Array, full: Array, shift: float) -> None:
    """No projection can lower an eigenvalue. If one seems to, a solver has gone wrong."""
    count = min(len(mu), len(full))
    excess = mu[:count] * (full[:count] + shift) - 1
    excess[full[:count] == 0] = 0
    if not excess.max() <= BOUND_TOLERANCE:
        raise DesignError(
            f"reduced mode {excess.argmax() + 1} lies {excess.max():.1e} below the full model's, "
            "which only rounding can cause: the matrices are too ill-conditioned"
        )


def _without_drift(stiffness: Array, rigid: Array, forces: Array) -> Array:
    """K̂, cleared of the rounding with which the full K resists rigid-body motion."""
    return project(stiffness, np.eye(len(stiffness)) - rigid @ forces.T)


def _with_least_mass(mass: Array, mu: Array, forces: Array) -> Array:
    """M̂, with a trace of mass in the modes that have none. Every other mode stays as it is."""
    return mass + project(np.diag(np.maximum(LIGHTEST * mu[0] - mu, 0)), forces.T)

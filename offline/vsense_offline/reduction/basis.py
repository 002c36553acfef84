"""The matrix T of u = T [u_m; q]: Craig-Bampton's T₀ = [Υ Ψ], and GMR+'s T₀ + T_r.

The notation is that of Oh, Lee, Lee, Yoon and Kim (2022), section 2. One factorisation of K_ss
gives the modes Ψ, the constraint modes Υ and the residual flexibility F_rs.

"gmr+" is the paper's T_r = R M₀⁻¹ K₀, with the residual vectors R = F_rs (M_sm + M_ss Υ). Those
weights need an invertible M₀ and K_ss, and they also alter Υ, which spoils the static response.

"gmr+static" mixes R into Ψ alone, with weights found by Rayleigh-Ritz. Statics stay exact, and as
many frequencies as there are modes, rigid-body ones included, are at least as accurate as the
paper's. Those above are rougher.
"""

import numpy as np
from scipy import linalg, sparse

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.numerics.arrays import Indices
from vsense_offline.numerics.modes import (
    MASSLESS_BELOW,
    Modes,
    elastic_modes,
    inverse_modes,
    pencil_residual,
)
from vsense_offline.numerics.pencil import Pencil, factorise_pencil
from vsense_offline.structure import Structure
from vsense_offline.support.progress import progress

DEPENDENT_BELOW = 1e-10  # energy of a combination of vectors that each have unit energy


class SingularFormula(DesignError):
    """The paper's T_r needs an inverse that this structure does not have."""


def physical_basis(size: int, masters: Indices) -> Array:
    """No reduction: the DOFs themselves, masters first."""
    return np.eye(size)[:, np.concatenate([masters, np.setdiff1d(np.arange(size), masters)])]


def modal_basis(
    structure: Structure, masters: Indices, count: int, *, method: str, rigid: int, shift: float
) -> Array:
    """T, with `count` elastic modes, after any rigid-body modes that the masters leave free.

    The whole structure has `rigid` rigid-body modes, and `shift` is typical of its lowest others.
    """
    stiffness, mass = structure.stiffness, structure.mass
    slaves = np.setdiff1d(np.arange(structure.size), masters)
    with progress("Factorising with the masters held"):
        pencil = factorise_pencil(stiffness[slaves][:, slaves], mass[slaves][:, slaves])
    found = _fixed_modes(pencil, count + 1)
    kept = found.lowest(found.rigid + count)
    basis = np.zeros((structure.size, len(masters) + len(kept.eigenvalues)))
    basis[masters, np.arange(len(masters))] = 1
    basis[slaves, len(masters) :] = kept.shapes
    if not len(masters):
        return basis
    with progress("Finding the constraint modes"):
        coupling = stiffness[:, masters][slaves].toarray()
        basis[slaves, : len(masters)] = _constraint_modes(pencil, kept, coupling)
    if method == "craig-bampton" or len(found.eigenvalues) == len(kept.eigenvalues):
        return basis
    if method == "gmr+" and kept.rigid:
        raise SingularFormula("the masters do not hold the structure")
    with progress("Adding the residual flexibility"):
        inertia = mass @ basis[:, : len(masters)]  # in the slaves' rows, M_sm + M_ss Υ
        residual = np.zeros(inertia.shape)
        residual[slaves] = pencil_residual(pencil, kept, inertia[slaves])
        del pencil, inertia  # the factor is most of the memory in use
        if method == "gmr+":
            weights = _papers_weights(project(stiffness, basis), project(mass, basis))
            basis += residual @ weights[: len(masters)]
        elif count:
            enlarged = np.hstack([basis, residual])
            matrices = project(stiffness, enlarged), project(mass, enlarged)
            first = basis.shape[1] - count
            weights = _mix(*matrices, first, count, rigid, kept.rigid, shift)
            basis[:, first:] = enlarged[:, first:] @ weights
    return basis


def missing_shapes(energy: sparse.sparray, basis: Array, masters: Indices, shapes: Array) -> Array:
    """What the basis lacks of some shapes, as further columns that leave the masters at rest.

    `energy` is K + σM. The first columns of the basis are the masters' constraint modes.
    """
    shapes = shapes @ orthonormal(project(energy, shapes))
    frame = orthonormal(project(energy, basis))
    rest = shapes - basis @ (frame @ (frame.T @ (basis.T @ (energy @ shapes))))
    energies, turn = linalg.eigh(project(energy, rest))
    lacking = energies > DEPENDENT_BELOW
    rest = rest @ (turn[:, lacking] / np.sqrt(energies[lacking]))
    return rest - basis[:, : len(masters)] @ rest[masters]


def project(matrix: sparse.sparray | Array, basis: Array) -> Array:
    """Tᵀ A T, exactly symmetric."""
    product = basis.T @ (matrix @ basis)
    return (product + product.T) / 2


def _fixed_modes(pencil: Pencil, count: int) -> Modes:
    """Ψ and Γ. There are none when the masters carry all the mass."""
    if not pencil.mass.count_nonzero():
        return Modes(np.zeros(0), np.zeros((pencil.mass.shape[0], 0)), 0)
    return elastic_modes(pencil, count)


def _constraint_modes(pencil: Pencil, modes: Modes, coupling: Array) -> Array:
    """Υ = −K_ss⁻¹ K_sm, as Ψ Γ⁻¹ Ψᵀ + F_rs, which also holds where K_ss is singular."""
    shapes, eigenvalues = modes.shapes[:, modes.rigid :], modes.eigenvalues[modes.rigid :]
    modal = shapes @ (shapes.T @ coupling / eigenvalues[:, None])
    return -(modal + pencil_residual(pencil, modes, coupling))


def _papers_weights(stiffness: Array, mass: Array) -> Array:
    """M₀⁻¹ K₀."""
    whitening = orthonormal(mass)
    if whitening.shape[1] < len(mass):
        raise SingularFormula("some motion of the masters has no mass")
    return whitening @ (whitening.T @ stiffness)


def _mix(
    stiffness: Array, mass: Array, first: int, count: int, rigid: int, unheld: int, shift: float
) -> Array:
    """`count` uncoupled combinations of the coordinates from `first` on.

    Each mode of these matrices is the constraint modes plus the slaves' static response to the
    mode's inertia. The result spans those responses for the lowest modes. Those of the `rigid`
    modes make a free structure's statics exact, but the `unheld` among them cause none.
    """
    free = orthonormal(stiffness[first:, first:])
    frame = linalg.block_diag(np.eye(first), free)
    inertia = project(mass, frame)
    responses = inertia[first:] @ inverse_modes(project(stiffness, frame), inertia, shift)[1]
    relief = np.linalg.svd(responses[:, :rigid])[0][:, : max(rigid - unheld, 0)]
    wanted = free @ linalg.qr(np.hstack([relief, responses[:, rigid:]]))[0][:, :count]
    mu, vectors = linalg.eigh(project(mass[first:, first:], wanted))
    return (wanted @ vectors / np.sqrt(mu.clip(MASSLESS_BELOW * mu[-1])))[:, ::-1]


def orthonormal(energy: Array) -> Array:
    """Combinations X with Xᵀ energy X = I, leaving out those that cancel."""
    sizes = np.sqrt(energy.diagonal().clip(0))
    scale = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    values, vectors = linalg.eigh(energy * np.outer(scale, scale))
    sound = values > DEPENDENT_BELOW
    return scale[:, None] * vectors[:, sound] / np.sqrt(values[sound])

"""A straight Timoshenko beam along x that bends in the x-z plane. Each node has z and ry.

The shape functions solve the static beam equations exactly, so the element cannot lock, and its
nodal deflections under point loads are exact on any mesh. Where the beam tapers, each element has
the section at its middle, and stress is the element's bending moment on the section at the gauge.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from skfem.quadrature import get_quadrature_line

from vsense.model import Array
from vsense.support.settings import Table
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig import beam as spec
from vsense_offline.rig.material import Material
from vsense_offline.structure.assembly import (
    SAME_STATION,
    assemble,
    attached,
    gram,
    nodal_map,
    nodal_rows,
    stations,
)
from vsense_offline.structure.field import Stencil, clip_to_box, gauge_point
from vsense_offline.structure.section import Profile, Section
from vsense_offline.structure.structure import Structure

HELD = {"clamped": (True, True), "pinned": (True, False), "guided": (False, True)}  # z, ry


@dataclass(frozen=True, eq=False)
class BeamElements:
    x: Array
    profile: Profile
    material: Material

    @property
    def cells(self) -> Indices:
        return np.arange(len(self.x) - 1)[:, None] + np.arange(2)

    @cached_property
    def sections(self) -> list[Section]:
        return [self.profile.at(middle) for middle in (self.x[:-1] + self.x[1:]) / 2]

    @cached_property
    def rigidities(self) -> Array:
        """Each element's EI and κGA."""
        moduli = self.material.modulus, self.material.shear_modulus
        return np.array([(s.inertia, s.shear_factor * s.area) for s in self.sections]) * moduli

    def operators(self, elements: Indices, xi: Array) -> Array:
        """Deflection w, rotation θ, curvature θ′ and shear w′ + θ, per unit of each DOF.

        The shape is (elements, points, 4, 4), for places 0 ≤ ξ ≤ 1 of shape (elements, points).
        θ is linear plus a parabola, whose size is set by equilibrium, EI θ″ = κGA (w′ + θ).
        """
        h = np.diff(self.x)[elements, None, None]
        xi = xi[..., None]
        w1, t1, w2, t2 = np.eye(4)
        bending, shearing = self.rigidities[elements].T[..., None, None]
        phi = 12 * bending / (shearing * h**2)
        excess = ((w2 - w1) / h + (t1 + t2) / 2) / (1 + phi)
        bubble = xi * (1 - xi)
        w = w1 + (w2 - w1) * xi + h * bubble * ((t2 - t1) / 2 - excess * (1 - 2 * xi))
        theta = t1 + (t2 - t1) * xi - 6 * excess * bubble
        curvature = (t2 - t1 - 6 * excess * (1 - 2 * xi)) / h
        return np.stack(np.broadcast_arrays(w, theta, curvature, phi * excess), axis=2)

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        xi, weights = get_quadrature_line(6)
        operators = self.operators(np.arange(len(self.cells)), xi)
        dx = np.outer(np.diff(self.x), weights)[..., None]
        inertias = self.material.density * np.array([(s.area, s.inertia) for s in self.sections])
        stiffness = gram(operators[:, :, 2:], dx * self.rigidities[:, None])
        mass = gram(operators[:, :, :2], dx * inertias[:, None])
        rows = nodal_rows(self.cells, 2)
        size = 2 * len(self.x)
        return assemble(stiffness, rows, size), assemble(mass, rows, size)

    def at(self, point: Array) -> Stencil:
        """The mean over the elements that touch the point."""
        section = self.profile.at(np.clip(point[0], 0, self.x[-1]))
        half = np.array([0, section.width, section.height]) / 2
        point = clip_to_box(point, -half, half + np.array([self.x[-1], 0, 0]))
        xi = (point[0] - self.x[:-1]) / np.diff(self.x)
        touching = np.flatnonzero(abs(xi - 0.5) <= 0.5 + SAME_STATION)
        operators = self.operators(touching, xi[touching, None].clip(0, 1))[:, 0]
        operators[:, 2] *= self.rigidities[touching, :1]
        w, theta, moment, _ = np.hstack(list(operators)) / len(touching)
        motion = np.full((6, len(w)), np.nan)
        motion[2] = w
        motion[4] = theta
        gauge = gauge_point(point, section.height)
        stress = np.full((3, 3, len(w)), np.nan)
        stress[0, 0] = moment * gauge[2] / section.inertia
        poisson = self.material.poisson
        strain = np.diag([1, -poisson, -poisson])[..., None] * stress[0, 0] / self.material.modulus
        strain[~np.eye(3, dtype=bool)] = np.nan
        rows = nodal_rows(self.cells[touching], 2).ravel()
        return Stencil(rows, point, motion, gauge, strain, stress)

    def stresses(self, nodes: Indices, motion: Array) -> tuple[Array, Array]:
        stencils = [self.at(np.array([x, 0, 0])) for x in self.x[nodes]]
        stress = np.zeros((len(nodes), 6, motion.shape[1]))
        stress[:, 0] = [stencil.stress[0, 0] @ motion[stencil.rows] for stencil in stencils]
        return np.array([stencil.gauge for stencil in stencils]), stress


def read_beam(source: spec.Beam | Table) -> Structure:
    source = spec.Beam.of(source)
    profile = Profile.of(source)
    if (height := max(profile.at(x).height for x in profile.stations)) > source.length:
        source.fail("section", f"its height of {height:g} m exceeds the length; use metres")
    required = [*profile.stations, *(item.x for item in source.fittings)]
    x = stations(0, source.length, source.elements, required)

    held = np.zeros((len(x), 2), dtype=bool)
    for support in source.support:
        held[abs(x - support.x).argmin()] |= HELD[support.type]
    if held.all():
        source.fail("elements", "too few: every node is clamped")
    beam = BeamElements(x, profile, source.material)
    dofs = nodal_map(held, ("z", "ry"))
    stiffness, mass = beam.matrices()
    return Structure(
        dofs.restrict(stiffness + _diagonal(source.spring, x)),
        dofs.restrict(mass + _diagonal(source.point_mass, x)),
        dofs,
        MeshGeometry(np.arange(1, len(x) + 1), np.outer(x, [1, 0, 0]), {"line": beam.cells}),
        beam,
        damping=dofs.restrict(_diagonal(source.dashpot, x)) if source.dashpot else None,
    )


def _diagonal(
    items: Iterable[spec.BeamMass | spec.BeamSpring | spec.BeamDashpot], x: Array
) -> sparse.dia_array:
    """What the point masses, or the springs or dashpots to ground, add."""
    added = np.zeros((len(x), 2))
    for item in items:
        added[abs(x - item.x).argmin()] += attached(item)
    return sparse.diags_array(added.ravel())

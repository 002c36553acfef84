"""A solid as blocks of like cells: its matrices, and its state at any point."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from vsense.model import Array
from vsense_offline.fe_files.geometry import format_point
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.material import Material
from vsense_offline.structure.assembly import CHUNK_ENTRIES, assemble, nodal_rows, nodal_sums
from vsense_offline.structure.field import COLUMN_OF, NEAR_MISS, ROW_OF, OffStructure, Stencil
from vsense_offline.structure.mesh.element import Element
from vsense_offline.support.progress import progress

TOUCHING = 1e-7  # of the size: cells this much farther than the nearest share the point


@dataclass(frozen=True, eq=False)
class CellGroup:
    element: Element
    material: Material
    cells: Indices

    def chunks(self) -> Iterator[Indices]:
        step = CHUNK_ENTRIES // (3 * self.cells.shape[1]) ** 2
        return (self.cells[start : start + step] for start in range(0, len(self.cells), step))

    def state(self, points: Array, cell: Indices, xi: Array) -> tuple[np.ndarray, ...]:
        """Displacement, strain, stress and rotation at a reference place of one cell."""
        corners = points[cell][None]
        motion = np.kron(self.element.functions(xi[None])[0], np.eye(3))
        gradients = self._gradients(corners, xi[None])[0, 0]
        amplitudes = self.element.stiffness(corners, self.material)[1][0]
        slope = np.einsum("aj,aik->ijk", gradients, amplitudes.reshape(len(gradients), 3, -1))
        strain = (slope + slope.swapaxes(0, 1)) / 2
        spin = (slope - slope.swapaxes(0, 1))[[2, 0, 1], [1, 2, 0]] / 2  # half the curl
        return motion, strain, self.material.stress(strain), spin

    def corner_stresses(self, points: Array, motion: Array, chosen: Indices) -> Array:
        """At the nodes of the chosen cells, for each column of `motion`: (cells, nodes, 6, k)."""
        cells = self.cells[chosen]
        corners = points[cells]
        amplitudes = motion[nodal_rows(cells, 3)]
        if self.element.incompatible:
            amplitudes = self.element.stiffness(corners, self.material)[1] @ amplitudes
        gradients = self._gradients(corners, self.element.places)
        amplitudes = amplitudes.reshape(len(cells), 1, gradients.shape[2], -1)
        slope = (gradients.swapaxes(2, 3) @ amplitudes).reshape(*cells.shape, 3, 3, -1)
        stress = (
            self.material.shear_modulus * (slope + slope.swapaxes(2, 3))[:, :, ROW_OF, COLUMN_OF]
        )
        stress[:, :, :3] += self.material.lame * np.trace(slope, axis1=2, axis2=3)[:, :, None]
        return stress

    def _gradients(self, corners: Array, xi: Array) -> Array:
        """Just inside the cell, since a collapsed corner has no Jacobian."""
        inside = xi + 1e-9 * (self.element.places.mean(axis=0) - xi)
        return self.element.gradients(corners, inside)[0]


@dataclass(frozen=True, eq=False)
class Solid:
    """Node n has the rows 3n, 3n + 1 and 3n + 2."""

    points: Array
    blocks: tuple[CellGroup, ...]

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        count = len(self.points)
        stiffness, mass = sparse.csr_array((3 * count, 3 * count)), sparse.csr_array((count, count))
        with progress("Assembling", sum(len(block.cells) for block in self.blocks)) as bar:
            for block in self.blocks:
                for cells in block.chunks():
                    corners = self.points[cells]
                    local = block.element.stiffness(corners, block.material)[0]
                    stiffness += assemble(local, nodal_rows(cells, 3), 3 * count)
                    mass += assemble(block.element.mass(corners, block.material), cells, count)
                    bar.update(len(cells))
        return stiffness, sparse.kron(mass, sparse.eye_array(3), format="csr")

    def at(self, point: Array) -> Stencil:
        """The mean over the cells that touch the point."""
        size = np.linalg.norm(np.ptp(self.points, axis=0))
        near = list(self._near(point, NEAR_MISS * float(size)))
        if not near:
            distances = np.linalg.norm(self.points - point, axis=1)
            raise OffStructure(
                f"the nearest node is at {format_point(self.points[distances.argmin()])}, "
                f"{distances.min():.3g} m away (points are in metres)"
            )
        least, place, *_ = min(near, key=lambda found: found[0])
        touching = [found[2:] for found in near if found[0] <= least + TOUCHING * size]
        states = [block.state(self.points, cell, xi) for block, cell, xi in touching]
        motion, strain, stress, spin = (
            np.concatenate(parts, axis=-1) / len(states) for parts in zip(*states, strict=True)
        )
        rows = np.concatenate([nodal_rows(cell, 3) for _, cell, _ in touching])
        motion = np.pad(motion, ((0, 3), (0, 0)), constant_values=np.nan)
        return Stencil(rows, place, motion, place, strain, stress, spin)

    def stresses(self, nodes: Indices, motion: Array) -> tuple[Array, np.ndarray]:
        total = np.zeros((len(nodes), 6, motion.shape[1]), np.float32)
        touching = np.zeros((len(nodes), 1, 1), np.float32)
        for block in self.blocks:
            at_corners = partial(block.corner_stresses, self.points, motion)
            sums, counts = nodal_sums(block.cells, nodes, at_corners, motion.shape[1])
            total += sums
            touching += counts
        total /= touching
        return self.points[nodes], total

    def _near(
        self, point: Array, reach: float
    ) -> Iterator[tuple[float, Array, CellGroup, Indices, Array]]:
        """Each cell within reach, with its distance and its nearest position and place."""
        for block in self.blocks:
            corners = self.points[block.cells]
            low, high = corners.min(axis=1), corners.max(axis=1)
            slack = reach + 0.15 * (high - low)  # a curved cell bulges past its nodes
            boxed = ((low - slack <= point) & (point <= high + slack)).all(axis=1)
            if not boxed.any():
                continue
            places, positions = block.element.nearest(corners[boxed], point)
            for cell, xi, position in zip(block.cells[boxed], places, positions, strict=True):
                if (distance := float(np.linalg.norm(position - point))) <= reach:
                    yield distance, position, block, cell, xi

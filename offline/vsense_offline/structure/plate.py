"""A rectangular Mindlin-Reissner plate in the x-y plane. Each node has z, rx and ry."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsense.model import Array
from vsense.support.settings import Table
from vsense_offline.fe_files.geometry import MeshGeometry, format_point
from vsense_offline.numerics.arrays import Indices, Mask
from vsense_offline.rig import plate as spec
from vsense_offline.rig.material import Material
from vsense_offline.structure.assembly import (
    SAME_STATION,
    assemble,
    nodal_map,
    nodal_rows,
    nodal_sums,
    stations,
)
from vsense_offline.structure.field import COLUMN_OF, ROW_OF, Stencil, clip_to_box, gauge_point
from vsense_offline.structure.plate_element import barycentric_map, element_matrices, operators
from vsense_offline.structure.structure import Structure

MAX_NODES = 200_000
DEFAULT_RECTANGLES = 1600
EDGES = {"x-min": (0, np.min), "x-max": (0, np.max), "y-min": (1, np.min), "y-max": (1, np.max)}


@dataclass(frozen=True, eq=False)
class PlateElements:
    points: Array  # (nodes, 2)
    cells: Indices  # (triangles, 3)
    thickness: float
    material: Material

    def matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        stiffness, mass = element_matrices(self.points[self.cells], self.thickness, self.material)
        rows, size = nodal_rows(self.cells, 3), 3 * len(self.points)
        return assemble(stiffness, rows, size), assemble(mass, rows, size)

    def at(self, point: Array) -> Stencil:
        """The mean over the triangles that touch the point."""
        low, high, half = self.points.min(axis=0), self.points.max(axis=0), self.thickness / 2
        point = clip_to_box(point, np.append(low, -half), np.append(high, half))
        corners, nu = self.points[self.cells], self.material.poisson
        places = barycentric_map(corners) @ np.append(point[:2], 1)
        touching = np.flatnonzero(places.min(axis=1) >= -SAME_STATION)
        at = operators(corners[touching], places[touching, None], self.thickness, nu)
        w, tilt, curvature = (
            np.concatenate(list(values[:, 0]), axis=-1) / len(touching)
            for values in (at.deflection, at.tilt, at.curvature)
        )
        motion = np.full((6, len(w)), np.nan)
        motion[2:5] = w, -tilt[1], tilt[0]
        gauge = gauge_point(point, self.thickness)
        strain = self._strain(curvature, gauge[2])
        stress = self.material.stress(strain)
        for tensor in (strain, stress):
            tensor[2] = tensor[:, 2] = np.nan
        rows = nodal_rows(self.cells[touching], 3).ravel()
        return Stencil(rows, point, motion, gauge, strain, stress)

    def stresses(self, nodes: Indices, motion: Array) -> tuple[Array, Array]:
        def at_corners(chosen: Indices) -> Array:
            cells = self.cells[chosen]
            places = np.broadcast_to(np.eye(3), (len(cells), 3, 3))
            at = operators(self.points[cells], places, self.thickness, self.material.poisson)
            curvature = at.curvature.reshape(len(cells), 12, 9) @ motion[nodal_rows(cells, 3)]
            curvature = curvature.reshape(len(cells), 3, 4, -1).transpose(2, 0, 1, 3)
            strain = self._strain(curvature.reshape(2, 2, -1), self.thickness / 2)
            stress = self.material.stress(strain)[ROW_OF, COLUMN_OF]
            stress[2] = 0  # but for rounding, it is already
            return stress.reshape(6, len(cells), 3, -1).transpose(1, 2, 0, 3)

        sums, counts = nodal_sums(self.cells, nodes, at_corners, motion.shape[1])
        sums /= counts
        return np.pad(
            self.points[nodes], ((0, 0), (0, 1)), constant_values=self.thickness / 2
        ), sums

    def _strain(self, curvature: Array, z: float) -> Array:
        """In plane stress at the height z: (3, 3, n), from curvatures (2, 2, n)."""
        nu = self.material.poisson
        strain = np.zeros((3, 3, curvature.shape[2]))
        strain[:2, :2] = z * curvature
        strain[2, 2] = -nu / (1 - nu) * np.trace(strain)
        return strain


def read_plate(source: spec.Plate | Table) -> Structure:
    source = spec.Plate.of(source)
    plate = PlateElements(*_grid(source), source.thickness, source.material)
    dofs = nodal_map(_held(source, plate.points), ("z", "rx", "ry"))
    if not dofs.expansion.nnz:
        source.fail("divisions", "too few: every node is clamped")
    stiffness, mass = plate.matrices()
    points = np.pad(plate.points, ((0, 0), (0, 1)))
    dashpots = _attached(source, plate, [(d, d.damping) for d in source.dashpot])
    return Structure(
        dofs.restrict(
            stiffness + _attached(source, plate, [(s, s.stiffness) for s in source.spring])
        ),
        dofs.restrict(mass + _attached(source, plate, [(m, m.mass) for m in source.point_mass])),
        dofs,
        MeshGeometry(np.arange(1, len(points) + 1), points, {"triangle": plate.cells}),
        plate,
        damping=dofs.restrict(dashpots) if source.dashpot else None,
    )


def _grid(source: spec.Plate) -> tuple[Array, Indices]:
    """Nodes and triangles, mirrored about y = 0 so that bending does not leak into twist."""
    length, width = source.length, source.width
    side = (length * width / DEFAULT_RECTANGLES) ** 0.5
    default = [2 * int(np.clip(round(size / side / 2), 2, 200)) for size in (length, width)]
    along, across = source.divisions or default
    marks = [_place(source, item) for item in source.support if item.point]
    x = stations(0, length, along, [mark[0] for mark in marks])
    y = stations(-width / 2, width / 2, across, [mark[1] for mark in marks])
    if len(x) * len(y) > MAX_NODES:
        source.fail("divisions", f"would give more than the limit of {MAX_NODES:,} nodes")
    points = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)
    node = np.arange(len(points)).reshape(len(x), len(y))
    quads = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
    lower = y[:-1] + y[1:] < 0
    quads[:, lower] = np.roll(quads[:, lower], 1, axis=-1)
    return points, quads[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _place(source: spec.Plate, item: spec.PlateSupport | spec.PlateAttachment) -> Array:
    """The x and y of an item's point."""
    high = np.array([source.length, source.width / 2, source.thickness / 2])
    low, point = high * [0, -1, -1], np.array(item.point)
    if (point < low).any() or (point > high).any():
        spans = f"{format_point(low)} to {format_point(high)}"
        item.fail("point", f"is off the plate, which spans {spans}, in metres")
    return point[:2]


def _held(source: spec.Plate, points: Array) -> Mask:
    held = np.zeros((len(points), 3), dtype=bool)
    for support in source.support:
        directions = np.array([True, False, False])
        directions |= support.type == "clamped"
        if support.edge:
            axis, end = EDGES[support.edge]
            directions[1 + axis] = True  # an edge held in z cannot slope along its own length
            held[points[:, axis] == end(points[:, axis])] |= directions
        else:
            held[np.linalg.norm(points - _place(source, support), axis=1).argmin()] |= directions
    return held


def _attached(
    source: spec.Plate, plate: PlateElements, items: Iterable[tuple[spec.PlateAttachment, float]]
) -> sparse.csr_array:
    """What the point masses, or the springs or dashpots to ground, add."""
    size = 3 * len(plate.points)
    added = sparse.csr_array((size, size))
    for item, amount in items:
        stencil = plate.at(np.append(_place(source, item), 0))
        block = amount * np.outer(*stencil.motion[[2, 2]])
        added += assemble(block[None], stencil.rows[None], size)
    return added

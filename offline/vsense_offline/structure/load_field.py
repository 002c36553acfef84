"""A load of unknown place and shape: a random field, uncorrelated from place to place.

Node n then carries an independent force whose variance is its share wₙ of the loaded length or
area. The shares sum to 1, so a unit field has a resultant of unit variance on any mesh. With B the
nodes' motion along the load, the covariance of the forces on the DOFs is W = Bᵀ diag(w) B.

On a reduced basis T that is Tᵀ W T. Where a channel's DOFs are masters, its static response to any
load is exact by reciprocity, so this holds the static part of the omitted modes too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsense.model import Array
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.channels import Ambient
from vsense_offline.rig.regions import Region
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.distributed import rows_as_translations
from vsense_offline.structure.mesh.selection import select
from vsense_offline.structure.probe import TENSOR_QUANTITIES, translation_axis
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.structure import Structure
from vsense_offline.structure.surface import line_segments, normals, surface_triangles

DEPENDENT_BELOW = 1e-12  # of the largest variance, with the coordinates scaled alike: rounding


@dataclass(frozen=True, eq=False)
class LoadField:
    """Independent forces at the loaded places."""

    motion: sparse.csr_array  # B: (places, free DOFs)
    shares: Array  # w: (places,)
    notes: tuple[str, ...] = ()  # what was assumed

    def forces(self, basis: Array) -> Array:
        """Each place's RMS force on each column of `basis` (DOFs, n): shape (n, places)."""
        return np.nan_to_num(self.motion @ basis).T * np.sqrt(self.shares)


def independent_patterns(covariance: Array) -> Array:
    """A factor P of P Pᵀ, strongest column first, as exact for small coordinates as for large."""
    sizes = np.sqrt(covariance.diagonal())
    scale = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    values, vectors = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = np.flatnonzero(values > DEPENDENT_BELOW * values[-1])[::-1]
    return sizes[:, None] * vectors[:, kept] * np.sqrt(values[kept])


def load_field(structure: Structure | ModalStructure, table: Ambient, rig: Rig) -> LoadField:
    """The unit field over the table's region of the structure, along the table's direction.

    Without a direction, there is such a field along each of x, y and z.
    """
    if structure.dofs.nodes is None:
        return _on_unlabelled_rows(structure, table, rig)
    nodes = nodes_in(structure, table.region)
    axes = np.eye(3) if table.direction is None else [translation_axis(table)]
    motion = sparse.vstack([structure.dofs.along(nodes, axis) for axis in axes], format="csr")
    moving = np.diff(motion.indptr) > 0
    if not moving.any():
        table.fail("", "loads nothing that can move in this direction")
    shares = np.tile(_tributary(structure.geometry, nodes), len(axes))
    notes: tuple[str, ...] = ()
    if not shares[moving].any():
        shares = np.ones(len(moving))
        notes = (
            f"{table.origin.place}: no lines or faces give the nodes' shares of it, "
            f"so each of {len(nodes)} nodes takes the same",
        )
    loaded = np.flatnonzero(moving & (shares > 0))
    return LoadField(motion[loaded], len(axes) * shares[loaded] / shares.sum(), notes)


def nodes_in(structure: Structure | ModalStructure, region: Region | None) -> Indices:
    """The ids of the nodes in a region, or without one, of all nodes."""
    geometry = structure.geometry
    if geometry is not None:
        sets = structure.sets if isinstance(structure, Structure) else {}
        return geometry.nodes if region is None else geometry.nodes[select(region, geometry, sets)]
    assert structure.dofs.nodes is not None
    known = np.unique(structure.dofs.nodes)
    if region is None:
        return known
    if region.nodes is None:
        region.fail(region.form, "needs node coordinates; give structure.mesh, or list the nodes")
    if len(unknown := np.setdiff1d(region.nodes, known)):
        region.fail("nodes", f"the structure has no node {unknown[0]}")
    return np.unique(region.nodes)


def _tributary(geometry: MeshGeometry | None, nodes: Indices) -> Array:
    """Each node's part of the surface, or of the lines' length; 0 for a node of neither."""
    if geometry is None:
        return np.zeros(len(nodes))
    points = geometry.points
    count = len(geometry.points)
    faces = surface_triangles(geometry)
    areas = np.linalg.norm(normals(points, faces), axis=1) / 2
    on_faces = np.bincount(faces.ravel(), np.repeat(areas / 3, 3), count)
    lines = line_segments(geometry)
    lengths = np.linalg.norm(points[lines[:, 1]] - points[lines[:, 0]], axis=1)
    on_lines = np.bincount(lines.ravel(), np.repeat(lengths / 2, 2), count)
    # Beside shells or solids, a beam counts as a strip as wide as their usual cell.
    width = np.sqrt(2 * np.median(areas)) if areas.any() else 1.0
    return np.where(on_faces > 0, on_faces, width * on_lines)[np.isin(geometry.nodes, nodes)]


def _on_unlabelled_rows(
    structure: Structure | ModalStructure, table: Ambient, rig: Rig
) -> LoadField:
    """Every row takes the same share, but for those of given modes that hold strain or stress."""
    if table.region:
        table.fail("region", "the structure's rows have no nodes; name them, or remove this key")
    loaded = np.ones(structure.size, dtype=bool)
    if isinstance(structure, Structure):
        note = rows_as_translations(table, structure.stiffness if table.direction else None)
    else:
        note = rows_as_translations(table, None)
        for item in rig.sensors + rig.candidates + rig.outputs:
            if item.quantity in TENSOR_QUANTITIES and item.at and item.at.row:
                loaded[item.at.row - 1 : item.at.row] = False
        if not loaded.all():
            note += ", but for those that a channel reads as strain or stress"
    if not loaded.any():
        table.fail("", "loads nothing that can move: the modes hold only strain and stress")
    motion = sparse.eye_array(structure.size, format="csr")[np.flatnonzero(loaded)]
    return LoadField(motion, np.full(loaded.sum(), 1 / loaded.sum()), (note,))

"""The surface of a structure, with its stress and displacement in each of some shapes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from vsense.model import Array
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.fe_files.modes.modeset import STRESS
from vsense_offline.maps.tensors import parts
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.map import Map
from vsense_offline.structure import Structure
from vsense_offline.structure.load_field import nodes_in
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.surface import fine_triangles, half_edges, line_segments, solid_nodes

NEIGHBOURS = 6  # of a node that no cell joins to another


@dataclass(frozen=True, eq=False)
class Surface:
    """With amplitudes q, the stress is `stress @ q` in Pa, and the displacement likewise in m."""

    nodes: Indices  # (n,) ids
    points: Array  # (n, 3), in metres
    faces: Indices  # (m, 3) indices of points
    lines: Indices  # (l, 2)
    stress: np.ndarray  # (n, 6, shapes): xx, yy, zz, xy, yz, zx
    displacement: np.ndarray  # (n, 3, shapes); both are in single precision
    mirrored: bool  # the top of a beam or plate, whose bottom has the opposite stress
    imported: bool  # its stresses are known at its nodes only

    def combined(self, amounts: Array) -> "Surface":
        """With a shape for each column of `amounts` (shapes, k)."""
        single = amounts.astype(np.float32)
        return replace(self, stress=self.stress @ single, displacement=self.displacement @ single)

    def edges(self) -> Indices:
        """Pairs of neighbouring nodes. One that is in no cell has the nearest as its neighbours."""
        edges = np.concatenate([half_edges(self.faces), self.lines])
        lone = np.setdiff1d(np.arange(len(self.points)), edges)
        if not len(lone) or len(self.points) == 1:
            return edges
        ranks = range(2, min(NEIGHBOURS + 1, len(self.points)) + 1)
        nearest = KDTree(self.points).query(self.points[lone], list(ranks))[1]
        return np.concatenate([edges, np.column_stack([lone.repeat(len(ranks)), nearest.ravel()])])


def surface_of(structure: Structure | ModalStructure, shapes: Array, table: Map) -> Surface:
    """The table's region of the surface. `shapes` has a row for each free DOF."""
    geometry = structure.geometry
    if isinstance(structure, Structure) and structure.field is None:
        table.fail(
            "", "matrices alone do not give stress; use a mesh, or modes with their stresses"
        )
    if geometry is None:
        table.fail("", "needs node coordinates; give structure.mesh")
    faces = fine_triangles(geometry)
    solid = solid_nodes(geometry)
    chosen: Indices = np.flatnonzero(np.isin(geometry.nodes, nodes_in(structure, table.region)))
    chosen = np.setdiff1d(chosen, np.setdiff1d(solid, faces))
    if isinstance(structure, ModalStructure):
        chosen, stress = _given_stresses(structure, geometry, chosen, shapes, table)
        points = geometry.points[chosen]
    else:
        assert structure.field
        chosen = np.intersect1d(chosen, solid) if len(solid) else chosen  # links have no stress
        if not len(chosen):
            table.fail("region", "holds no node of the surface")
        points, stress = structure.field.stresses(chosen, structure.dofs.expansion @ shapes)
    nodes = geometry.nodes[chosen]
    displacement = np.empty((len(nodes), 3, shapes.shape[1]), np.float32)
    for index, axis in enumerate(np.eye(3)):
        displacement[:, index] = np.nan_to_num(structure.dofs.along(nodes, axis) @ shapes)
    imported = isinstance(structure, ModalStructure)
    return Surface(
        nodes=nodes,
        points=points,
        faces=_among(faces, chosen),
        lines=_among(line_segments(geometry), chosen),
        stress=np.asarray(stress, np.float32),
        displacement=displacement,
        mirrored=not imported and not len(solid),
        imported=imported,
    )


def _given_stresses(
    structure: ModalStructure, geometry: MeshGeometry, chosen: Indices, shapes: Array, table: Map
) -> tuple[Indices, Array]:
    """Those of the chosen points at which every mode has a stress, and their stresses."""
    assert structure.labels is not None
    nodes, components = structure.labels.T
    complete = np.concatenate(
        [np.isfinite(structure.shapes[c]).all(axis=1) for c in parts(*structure.shapes.shape)]
    )
    rows = np.flatnonzero((components > STRESS) & np.isin(nodes, geometry.nodes[chosen]))
    known = np.setdiff1d(nodes[rows], nodes[rows[~complete[rows]]])
    if not len(known):
        where = "in this region" if table.region else "at the surface"
        table.fail("", f"the modes have no stress {where}; export it with them")
    rows = rows[np.isin(nodes[rows], known)]
    chosen = chosen[np.isin(geometry.nodes[chosen], known)]
    stress = np.zeros((len(known), 6, shapes.shape[1]), np.float32)
    stress[np.searchsorted(known, nodes[rows]), components[rows] - STRESS - 1] = shapes[rows]
    return chosen, np.nan_to_num(stress[np.searchsorted(known, geometry.nodes[chosen])], copy=False)


def _among(cells: Indices, chosen: Indices) -> Indices:
    """The cells that lie wholly on the chosen points, which ascend, as indices of those."""
    return np.searchsorted(chosen, cells[np.isin(cells, chosen).all(axis=1)]).astype(np.int32)

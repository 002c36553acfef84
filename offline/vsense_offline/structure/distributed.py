"""The nodal forces of a line load, a pressure, or an acceleration of the whole structure."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from vsense.model import Array
from vsense_offline.fe_files.geometry import SAME_POINT, MeshGeometry, format_point
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.distributions import LineLoad, Pressure
from vsense_offline.rig.places import Place, Spot
from vsense_offline.rig.record import Record
from vsense_offline.structure.dofs import DofMap
from vsense_offline.structure.field import OffStructure
from vsense_offline.structure.probe import Locator, Probe, translation_axis, unit_axis
from vsense_offline.structure.surface import normals, surface_triangles

UNITS = {"line": "N/m", "pressure": "Pa", "body": "m/s²", "base": "m/s²"}
MOST_PIECES = 400  # of a line, each with three Gauss points
SAMPLES = 200_000  # points on the surface at which a pressure is taken, at most
BALANCE = 1e-3  # of the sum of magnitudes: the force that a rigid motion may leave on a row


def distributed_load(locator: Locator, at: Place, matrices: tuple[sparse.csr_array, ...]) -> Probe:
    """`matrices` are the stiffness and the mass."""
    note = None
    if at.line:
        load = _line(locator, at, at.line)
    elif at.pressure:
        load = _pressure(locator, at, at.pressure)
    else:
        motion, note = _translation(locator, at, matrices[0])
        load = (-1 if at.base else 1) * matrices[1] @ motion
    if not load.any():
        at.fail("", "loads nothing that can move in this direction")
    dofs, name = np.flatnonzero(load), at.direction if isinstance(at.direction, str) else None
    return Probe(dofs, load[dofs], direction=name, note=note, distributed=True)


def _line(locator: Locator, at: Place, line: LineLoad) -> Array:
    geometry, start = _geometry(locator, at), np.array(line.start)
    span = np.array(line.end) - start
    length = float(np.linalg.norm(span))
    along = (geometry.points - start) @ span / length**2
    if locator.field is None:
        return _on_nodes_of_line(locator, at, line) * length
    nodes = np.unique(along.clip(0, 1).round(9))
    breaks = np.linspace(0, 1, MOST_PIECES) if len(nodes) > MOST_PIECES else nodes
    load = np.zeros(locator.dofs.expansion.shape[0])
    for share, weight in zip(*_gauss(breaks, line.shape), strict=True):
        try:
            rows, weights = locator.along(at, start + share * span)
        except OffStructure as error:
            at.fail("line", f"{format_point(start + share * span)} is off the structure: {error}")
        np.add.at(load, rows, length * weight * weights)
    return locator.dofs.expansion.T @ load


def nodes_on_line(geometry: MeshGeometry, line: LineLoad) -> tuple[Indices, Array]:
    """The ids of the nodes along a line, in order, and their places from 0 to 1 along it."""
    span = np.subtract(line.end, line.start)
    offsets = geometry.points - line.start
    along = offsets @ span / (span @ span)
    across = np.linalg.norm(offsets - np.outer(along, span), axis=1)
    near = np.flatnonzero(across <= 100 * SAME_POINT * geometry.size)
    near = near[np.unique(along[near].round(9), return_index=True)[1]]
    if len(near) < 2 or along[near[0]] > 1e-4 or along[near[-1]] < 1 - 1e-4:
        line.fail("", "does not run along a row of nodes from end to end (points are in metres)")
    return geometry.nodes[near], along[near]


def _on_nodes_of_line(locator: Locator, at: Place, line: LineLoad) -> Array:
    """Exported matrices have no shape functions, so the load is shared linearly among nodes."""
    near, along = nodes_on_line(_geometry(locator, at), line)
    shares, weights = _gauss(along.clip(0, 1), line.shape)
    before, part = np.divmod(np.interp(shares, along, np.arange(len(near))), 1)
    index, amounts = before.astype(int), np.zeros(len(near) + 1)
    np.add.at(amounts, np.append(index, index + 1), np.append(1 - part, part) * np.tile(weights, 2))
    return _nodal(locator, near, np.outer(amounts[:-1], translation_axis(at)))


def _gauss(breaks: Array, shape: tuple[float, ...]) -> tuple[Array, Array]:
    """Points from 0 to 1 and their weights, times the shape: exact for a beam's cubics."""
    stations = np.linspace(0, 1, max(2, len(shape)))
    pieces = np.array(list(pairwise(np.union1d(breaks, stations))))
    nodes, weights = np.polynomial.legendre.leggauss(3)
    points = (pieces.mean(axis=1, keepdims=True) + np.diff(pieces) * nodes / 2).ravel()
    return points, (np.diff(pieces) * weights / 2).ravel() * _profile(shape, points)


def _profile(shape: tuple[float, ...], shares: Array) -> Array:
    return np.interp(shares, np.linspace(0, 1, len(shape)), shape)


def _pressure(locator: Locator, at: Place, pressure: Pressure) -> Array:
    """Taken at a lattice of points in each face, and shared linearly among its corners."""
    geometry = _geometry(locator, at)
    faces, slack = surface_triangles(geometry), SAME_POINT * geometry.size
    if not len(faces):
        at.fail("pressure", "this structure has no surface; on a beam, use a line load")
    low, high = geometry.points.min(axis=0), geometry.points.max(axis=0)
    if box := pressure.box:
        low, high = np.maximum(low, box.min), np.minimum(high, box.max)
    corners = geometry.points[faces]
    touch = (corners.max(axis=1) >= low - slack) & (corners.min(axis=1) <= high + slack)
    faces = faces[touch.all(axis=1)]
    lattice = _lattice(int(np.clip(np.sqrt(SAMPLES / max(1, len(faces))), 2, 60)))
    points = lattice @ geometry.points[faces]
    amounts = ((points >= low - slack) & (points <= high + slack)).all(axis=2) / len(lattice)
    if not amounts.any():
        at.fail("pressure.box", "holds no part of the surface (its corners are in metres)")
    if pressure.along:
        axis = "xyz".index(pressure.along)
        if high[axis] - low[axis] <= slack:
            at.fail("pressure.along", "the loaded surface has no extent along this axis")
        shares = (points[..., axis] - low[axis]) / (high[axis] - low[axis])
        amounts *= _profile(pressure.shape, shares)
    else:
        amounts *= pressure.shape[0]
    areas = normals(geometry.points, faces) / 2
    if at.direction:
        pushes = np.outer(np.linalg.norm(areas, axis=1), translation_axis(at))
    elif any(name.startswith(("triangle", "quad")) for name in geometry.cells):
        at.fail("", "the key 'direction' is missing: a plate or shell has two sides")
    else:
        pushes = -areas
    forces = (amounts @ lattice)[:, :, None] * pushes[:, None]
    return _nodal(locator, geometry.nodes[faces.ravel()], forces.reshape(-1, 3))


def _lattice(divisions: int) -> Array:
    """The centres of the equal triangles that a triangle divides into, as corner weights."""
    i, j = np.mgrid[:divisions, :divisions].reshape(2, -1)
    upright, inverted = i + j < divisions, i + j < divisions - 1
    cells = np.column_stack([i, j])
    centres = np.vstack([cells[upright] + 1 / 3, cells[inverted] + 2 / 3]) / divisions
    return np.column_stack([centres, 1 - centres.sum(axis=1)])


def _nodal(locator: Locator, nodes: Indices, forces: Array) -> Array:
    """A force on a DOF that the model lacks goes into its supports."""
    rows, expansion = locator.dofs.rows_of(nodes)[:, :3], locator.dofs.expansion
    return expansion.T @ np.bincount(rows[rows >= 0], forces[rows >= 0], expansion.shape[0])


def _translation(
    locator: Locator, at: Place, stiffness: sparse.csr_array
) -> tuple[Array, str | None]:
    """The free DOFs when the whole structure moves by a unit length."""
    dofs = locator.dofs
    if dofs.nodes is None:
        return np.ones(stiffness.shape[0]), rows_as_translations(at, stiffness)
    nodes = np.unique(dofs.nodes)
    turning = np.pad(np.tile(translation_axis(at), (len(nodes), 1)), ((0, 0), (0, 3)))
    rows = dofs.rows_of(nodes)
    reading = dofs.expansion[rows[rows >= 0]]
    normal = reading.T @ reading
    unread = sparse.diags_array((normal.diagonal() == 0) * 1.0)  # such as modal coordinates
    return spsolve(sparse.csc_array(normal + unread), reading.T @ turning[rows >= 0]), None


def rows_as_translations(at: Record, stiffness: sparse.csr_array | None) -> str:
    """The note for taking unlabelled rows as translations along a load, if the stiffness agrees.

    Moving all such rows alike is a rigid motion, which strains only the rows next to a support.
    """
    if stiffness is not None:
        motion = np.ones(stiffness.shape[0])
        strained = abs(stiffness @ motion) > BALANCE * (abs(stiffness) @ motion)
        if 2 * (strained.sum() - 1) > len(motion):
            at.fail("", "needs to know each row's direction: give structure.dofs or .directions")
    return f"{at.origin.place}: every row was taken to be a translation along it"


def carried(at: Spot, base: Place, dofs: DofMap) -> float:
    """What a place reads when the structure is carried by its base through a unit length."""
    if isinstance(at, Place) and at.sum:
        return sum(term.weight * carried(term, base, dofs) for term in at.sum)
    if dofs.nodes is None or dofs.directions is None:
        return 1.0
    if at.row:
        index = dofs.directions[at.row - 1]
        return float(translation_axis(base)[index]) if 0 <= index < 3 else 0.0
    return float(unit_axis(at)[1][:3] @ translation_axis(base))


def _geometry(locator: Locator, at: Place) -> MeshGeometry:
    if locator.geometry is None:
        at.fail(at.form, "needs node coordinates; give structure.mesh")
    return locator.geometry

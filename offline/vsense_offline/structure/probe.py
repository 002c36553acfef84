"""From a place to a linear function of the DOFs."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from vsense.errors import suggestion
from vsense.model import Array
from vsense_offline.fe_files.geometry import SAME_POINT, MeshGeometry, format_point
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.channels import Ambient
from vsense_offline.rig.places import DIRECTIONS, DISTRIBUTED, SHEARS, Place, Spot
from vsense_offline.structure.dofs import DofMap
from vsense_offline.structure.field import Field, OffStructure, Stencil

TENSOR_QUANTITIES = ("strain", "stress")
SNAP_LIMIT = 0.02  # of the structure's size: how far a point may be moved to a node, with a note
NEGLIGIBLE_WEIGHT = 1e-10  # of the largest
NO_ROTATION = "with structure.gravity, an accelerometer needs the rotation at its place"


@dataclass(frozen=True, eq=False)
class Probe:
    """value = weights @ u[dofs]. By reciprocity, a unit force there loads `dofs` by `weights`."""

    dofs: Indices
    weights: Array
    rotation: bool = False
    point: tuple[float, ...] | None = None
    direction: str | None = None
    note: str | None = None  # tells the user that the point was moved
    distributed: bool = False  # over too many DOFs for them to be masters

    def vector(self, size: int) -> Array:
        """The weights over all DOFs."""
        return np.bincount(self.dofs, self.weights, size).astype(float)

    def read(self, shapes: Array) -> Array:
        """Its value for each column of `shapes`, which has a row for each DOF."""
        if self.distributed:  # picking out nearly every row would copy them all
            return self.vector(len(shapes)) @ shapes
        return self.weights @ shapes[self.dofs]


@dataclass(frozen=True, eq=False)
class Locator:
    """Its private methods give probes of matrix rows; `probe` turns those into free DOFs."""

    NOUN: ClassVar[str] = "matrices"
    dofs: DofMap
    geometry: MeshGeometry | None
    field: Field | None

    def probe(self, at: Place, quantity: str) -> Probe:
        if at.form == "sum":
            found = self._sum(at)
            found = replace(found, rotation=found.rotation and quantity not in TENSOR_QUANTITIES)
        elif quantity in TENSOR_QUANTITIES:
            found = self._tensor(at, quantity)
        else:
            found = self._motion(at)
        found = self._on_free_dofs(found)
        if not len(found.dofs):
            cause = "its terms cancel or are" if at.sum else "this DOF is"
            at.fail("", f"{cause} supported (or has neither stiffness nor mass), so it never moves")
        return found

    def tilt(self, at: Place, gravity: Array) -> Probe | None:
        """What an accelerometer reads of gravity per unit displacement, or None if nothing.

        It reads (ü − g)·n′ along its own axis n′ = n + θ × n, and so gains θ·(g × n).
        """
        terms = [(term.weight, term) for term in at.sum] if at.sum else [(1.0, at)]
        parts = [(weight, self._tilt(term, gravity)) for weight, term in terms]
        rows = np.concatenate([part.dofs for _, part in parts])
        weights = np.concatenate([weight * part.weights for weight, part in parts])
        found = self._on_free_dofs(Probe(rows, weights))
        return found if len(found.dofs) else None

    def master(self, at: Place) -> Probe:
        if at.form in DISTRIBUTED:
            at.fail(at.form, "a master is a row, a node or a point")
        if at.direction or at.form in ("row", "sum"):
            return self.probe(at, "displacement")
        node, position = (self._node(at), None) if at.form == "node" else self._snap(at)
        rows = self._rows_of(at, node)
        free = np.unique(self.dofs.expansion[rows[rows >= 0]].indices)
        if not len(free):
            at.fail("", "every DOF of this node is supported")
        note = None if position is None else self._snapped(at, node, position)
        return Probe(free, np.ones(len(free)), note=note)

    def along(self, at: Spot, point: Array) -> tuple[Indices, Array]:
        """The rows and weights of the motion at any point of the field, in a place's direction."""
        assert self.field
        stencil = self.field.at(point)
        return stencil.rows, contract(at, unit_axis(at)[1], stencil.motion, DIRECTIONS)

    def _on_free_dofs(self, found: Probe) -> Probe:
        weights = self.dofs.expansion[found.dofs].T @ found.weights
        free = np.flatnonzero(abs(weights) > NEGLIGIBLE_WEIGHT * abs(found.weights).max(initial=0))
        return replace(found, dofs=free, weights=weights[free])

    def _tilt(self, at: Spot, gravity: Array) -> Probe:
        motion = self._motion(at)
        if self.dofs.nodes is None or not (at.direction or motion.direction):
            at.fail("", f"{NO_ROTATION}; give the rows' nodes and directions")
        axis = unit_axis(at)[1] if at.direction else np.array(DIRECTIONS) == motion.direction
        lever = np.cross(gravity, axis[:3])
        node = int(self.dofs.nodes[motion.dofs[0]])
        rows = self.dofs.rows_of(np.array([node]))[0]
        on_node = np.isin(motion.dofs, rows).all()
        turning = rows[3:][lever != 0]
        if not lever.any() or (on_node and (turning >= 0).all()):
            return Probe(turning, lever[lever != 0])
        if self.field:
            stencil = self._stencil(at, np.array(motion.point))
            return Probe(stencil.rows, lever @ stencil.rotation)
        if not on_node:
            at.fail("row", "with structure.gravity, give a node and a global direction instead")
        lacking = ", ".join(np.array(DIRECTIONS[3:])[(lever != 0) & (rows[3:] < 0)])
        at.fail("", f"{NO_ROTATION}; node {node} has no {lacking}")

    def _sum(self, at: Place) -> Probe:
        parts = at.sum or ()
        terms = [self._motion(part) for part in parts]
        scaled = [part.weight * term.weights for part, term in zip(parts, terms, strict=True)]
        points = [term.point for term in terms if term.point]
        return Probe(
            np.concatenate([term.dofs for term in terms]),
            np.concatenate(scaled),
            rotation=all(term.rotation for term in terms),
            point=_plain(np.mean(points, axis=0)) if points else None,
            note="; ".join(term.note for term in terms if term.note) or None,
        )

    def _motion(self, at: Spot) -> Probe:
        form = at.form
        if form == "row":
            return self._row(at)
        if form == "node":
            return self._nodal(at, self._node(at))
        if self.field and not self._is_node(at):
            stencil = self._stencil(at, np.array(at.point))
            name, axis = unit_axis(at)
            weights = contract(at, axis, stencil.motion, DIRECTIONS)
            note = self._moved(at, stencil.point, "the nearest point of the structure")
            rotation = bool(axis[3:].any())
            return Probe(stencil.rows, weights, rotation, _plain(stencil.point), name, note)
        node, position = self._snap(at)
        return replace(self._nodal(at, node), note=self._snapped(at, node, position))

    def _row(self, at: Spot) -> Probe:
        assert at.row
        row = at.row - 1
        if row >= self.dofs.rows:
            at.fail("row", f"is {row + 1}, but the {self.NOUN} have {self.dofs.rows} rows")
        if self.dofs.nodes is None or self.dofs.directions is None:
            return Probe(np.array([row]), np.ones(1))
        index = int(self.dofs.directions[row])
        name = DIRECTIONS[index] if index >= 0 else None
        point = _plain(self._position(self.dofs.nodes[row]))
        return Probe(np.array([row]), np.ones(1), index >= 3, point, name)

    def _nodal(self, at: Spot, node: int) -> Probe:
        rows = self._rows_of(at, node)
        name, axis = unit_axis(at)
        if (rows[axis != 0] < 0).any():
            has = ", ".join(np.array(DIRECTIONS)[rows >= 0])
            at.fail("direction", f"node {node} has no DOF in this direction; it has {has}")
        point = _plain(self._position(node))
        return Probe(rows[axis != 0], axis[axis != 0], bool(axis[3:].any()), point, name)

    def _tensor(self, at: Spot, quantity: str) -> Probe:
        if self.field is None:
            at.fail(
                "",
                f"matrices alone do not give {quantity}; write it as a sum of DOFs, such as "
                "{ sum = [{ row = 7, weight = -100 }, { row = 9, weight = 100 }] }",
            )
        if at.row:
            at.fail("row", f"{quantity} needs a point or a node, and a direction")
        point = np.array(at.point) if at.point else self._position(self._node(at))
        if point is None:
            at.fail("node", "the structure has no such node")
        stencil = self._stencil(at, point)
        name, selector = tensor_selector(at, quantity)
        tensor = stencil.strain if quantity == "strain" else stencil.stress
        names = ("x", "xy", "zx", "", "y", "yz", "", "", "z")
        weights = contract(at, selector.ravel(), tensor.reshape(9, -1), names)
        note = self._moved(at, stencil.gauge, "the surface") if at.point else None
        return Probe(stencil.rows, weights, False, _plain(stencil.gauge), name, note)

    def _stencil(self, at: Spot, point: Array) -> Stencil:
        assert self.field
        try:
            return self.field.at(point)
        except OffStructure as error:
            at.fail(at.form, f"{format_point(point)} is off the structure: {error}")

    def _node(self, at: Spot) -> int:
        if self.dofs.nodes is None:
            at.fail(
                "node", f"these {self.NOUN} came without a DOF map; give one, or use {{ row = N }}"
            )
        assert at.node is not None
        return at.node

    def _rows_of(self, at: Spot, node: int) -> Indices:
        rows = self.dofs.rows_of(np.array([node]))[0]
        if (rows < 0).all():
            at.fail(at.form, f"node {node} is not in the {self.NOUN}: it is supported or missing")
        return rows

    def _position(self, node: int) -> Array | None:
        return self.geometry.position(node) if self.geometry else None

    def _is_node(self, at: Spot) -> bool:
        assert self.geometry
        return bool(
            self.geometry.distances(np.array(at.point)).min() <= SAME_POINT * self.geometry.size
        )

    def _snap(self, at: Spot) -> tuple[int, Array]:
        """The id and position of the one node at or near the point."""
        if self.geometry is None or self.dofs.nodes is None:
            at.fail("point", "this structure has no node coordinates; use a row or a node")
        distances, size = self.geometry.distances(np.array(at.point)), self.geometry.size
        nearest = int(distances.argmin())
        node, position = int(self.geometry.nodes[nearest]), self.geometry.points[nearest]
        if distances[nearest] > SNAP_LIMIT * size:
            at.fail(
                "point",
                f"no node is near: the nearest is node {node} at {format_point(position)}, "
                f"{distances[nearest]:.3g} m away (points are in metres)",
            )
        twins = self.geometry.nodes[self.geometry.distances(position) <= SAME_POINT * size]
        twins = twins[np.isin(twins, self.dofs.nodes)]
        if len(twins) == 2 and self._follows(twins[0], twins[1]):
            twins = twins[1:]
        if len(twins) > 1:
            at.fail("point", f"nodes {twins[0]} and {twins[1]} both lie there; name one of them")
        return int(twins[0]) if len(twins) else node, position

    def _follows(self, node: int, link: int) -> bool:
        """Whether a node is tied to a link: only then do two nodes share a DOF."""
        own, other = self.dofs.rows_of(np.array([node, link]))
        expansion = self.dofs.expansion
        return bool((expansion[own[own >= 0]] @ expansion[other[other >= 0]].T).nnz)

    def _snapped(self, at: Spot, node: int, position: Array) -> str | None:
        """A solver's node is named even if it lies at the point, so that it can be checked."""
        exact = f"{at.origin.place}: is node {node}, 0 mm away" if self.field is None else None
        return self._moved(at, position, f"node {node}") or exact

    def _moved(self, at: Spot, position: Array, target: str) -> str | None:
        assert self.geometry
        distance = np.linalg.norm(position - np.array(at.point))
        if distance <= SAME_POINT * self.geometry.size:
            return None
        moved = f"moved {1e3 * distance:.3g} mm to {target}, at {format_point(position)}"
        return f"{at.origin.place}: {moved}"


def _plain(point: Array | None) -> tuple[float, ...] | None:
    return None if point is None else tuple(point.tolist())


def unit_axis(at: Spot | Ambient, names: tuple[str, ...] = DIRECTIONS) -> tuple[str | None, Array]:
    """The direction's name, if it has one, and its unit vector over the six `names`."""
    if at.direction is None:
        at.fail("", "the key 'direction' is missing")
    if isinstance(name := at.direction, str):
        if name not in names:
            at.fail("direction", f"unknown value {name!r}; {suggestion(name, names)}")
        return name, np.eye(6)[names.index(name)]
    vector = np.array(at.direction)
    vector /= abs(vector).max()
    return None, np.concatenate([vector / np.linalg.norm(vector), np.zeros(3)])


def translation_axis(at: Spot | Ambient) -> Array:
    """The unit vector (3,) of a direction that may not be a rotation."""
    return unit_axis(at, DIRECTIONS[:3])[1][:3]


def tensor_selector(at: Spot, quantity: str) -> tuple[str | None, Array]:
    """The 3 × 3 weights that pick a normal or a shear component. Shear strain is 2 ε_ij."""
    name, axis = unit_axis(at, DIRECTIONS[:3] + SHEARS)
    if name is None or name not in SHEARS:
        return name, np.outer(axis[:3], axis[:3])
    pair = np.outer(*(np.eye(3)[DIRECTIONS.index(letter)] for letter in name))
    return name, (pair + pair.T) / (1 if quantity == "strain" else 2)


def contract(at: Spot, selector: Array, components: Array, names: tuple[str, ...]) -> Array:
    known = ~np.isnan(components.sum(axis=1))
    if selector[~known].any():
        has = ", ".join(name for name, given in zip(names, known, strict=True) if given and name)
        at.fail("direction", f"this structure does not have it here; it has {has}")
    return selector[known] @ components[known]

"""From a mesh file and its materials to a Structure."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vsense.support.settings import Table
from vsense_offline.fe_files.geometry import MeshGeometry, format_point
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.mesh import NodeAttachment, SolidMesh
from vsense_offline.rig.units import LENGTHS
from vsense_offline.structure.assembly import attached
from vsense_offline.structure.dofs import DofMap
from vsense_offline.structure.mesh.content import Content
from vsense_offline.structure.mesh.element import ELEMENTS
from vsense_offline.structure.mesh.files import read_content
from vsense_offline.structure.mesh.links import constrain, read_links, with_links
from vsense_offline.structure.mesh.selection import set_name
from vsense_offline.structure.mesh.solid import CellGroup, Solid
from vsense_offline.structure.structure import Structure


def read_mesh(source: SolidMesh | Table) -> Structure:
    source = SolidMesh.of(source)
    content = read_content(source.file, LENGTHS[source.length_unit or "m"])
    mesh, solid = _solid(content, list(_blocks(source, content)))
    sets = _node_sets(content)
    links = read_links(source, mesh, sets)
    dofs = constrain(source, mesh, links, sets)
    springs, masses = _diagonal(source.spring, dofs), _diagonal(source.point_mass, dofs)
    stiffness, mass = solid.matrices()
    for matrix in (stiffness, mass):
        matrix.resize(dofs.rows, dofs.rows)
    stiffness, mass = dofs.restrict(stiffness + springs), dofs.restrict(mass + masses)
    notes = tuple(_notes(source, content, mesh, stiffness))
    damping = dofs.restrict(_diagonal(source.dashpot, dofs)) if source.dashpot else None
    geometry = with_links(mesh, links)
    return Structure(stiffness, mass, dofs, geometry, solid, content.sources, notes, damping, sets)


def _blocks(source: SolidMesh, content: Content) -> Iterator[CellGroup]:
    """The solid cells, grouped by shape and material. A later material replaces an earlier."""
    items = source.material
    owners = [np.full(len(cells), -1) for _, cells in content.blocks]
    for number, item in enumerate(items):
        name = set_name(item, list(content.cell_sets)) if item.set else None
        for block, owner in enumerate(owners):
            owner[content.cell_sets[name][block] if name else slice(None)] = number
    unused = set(range(len(items)))
    for shape, element in ELEMENTS.items():
        like = [index for index, (name, _) in enumerate(content.blocks) if name == shape]
        if not like:
            continue
        cells = np.concatenate([content.blocks[index][1] for index in like])
        owner = np.concatenate([owners[index] for index in like])
        if len(bare := cells[owner < 0]):
            where = format_point(content.points[bare[0]].mean(axis=0))
            source.fail("material", f"{len(bare):,} cells have none; the first lies at {where}")
        if source.incompatible_modes and shape == "hexahedron":
            element = replace(element, incompatible=True)
        for number in np.unique(owner):
            unused.discard(number)
            yield CellGroup(element, items[number], cells[owner == number])
    if unused:
        items[min(unused)].fail("", "is left with no solid cell; later materials replace earlier")


def _solid(content: Content, blocks: list[CellGroup]) -> tuple[MeshGeometry, Solid]:
    """Without the nodes that no solid cell uses."""
    used = np.unique(np.concatenate([block.cells.ravel() for block in blocks]))
    blocks = [replace(block, cells=np.searchsorted(used, block.cells)) for block in blocks]
    cells = {
        shape: np.searchsorted(used, np.concatenate(like))
        for shape in ELEMENTS
        if (like := [cells for name, cells in content.blocks if name == shape])
    }
    points = content.points[used]
    return MeshGeometry(content.nodes[used], points, cells), Solid(points, tuple(blocks))


def _node_sets(content: Content) -> dict[str, Indices]:
    """Node ids by set. A set of cells stands for their nodes, unless a node set has its name."""
    sets = {}
    for name, members in content.cell_sets.items():
        cells = [c[chosen].ravel() for (_, c), chosen in zip(content.blocks, members, strict=True)]
        sets[name] = np.concatenate(cells)
    return {name: content.nodes[found] for name, found in (sets | content.node_sets).items()}


def _diagonal(items: Iterable[NodeAttachment], dofs: DofMap) -> sparse.dia_array:
    """What the point masses, or the springs or dashpots to ground, add."""
    added = np.zeros(dofs.rows)
    for item in items:
        rows, turning = dofs.rows_of(np.array([item.node]))[0], item.PARTS[1]
        if rows[0] < 0:
            item.fail("node", f"node {item.node} is in no solid cell, and is not a link")
        if rows[3] < 0 and getattr(item, turning) is not None:
            item.fail(turning, f"node {item.node} has no rotations; only the node of a link has")
        added[rows[rows >= 0]] += attached(item, axes=3)[rows >= 0]
    return sparse.diags_array(added)


def _notes(
    source: SolidMesh, content: Content, mesh: MeshGeometry, stiffness: sparse.csr_array
) -> Iterator[str]:
    yield from content.notes
    if not source.length_unit:
        yield f"without the key length_unit, metres are assumed: the mesh spans {mesh.size:.3g} m"
    if markers := sum(len(cells) for name, cells in content.blocks if name not in ELEMENTS):
        yield f"{markers:,} points, lines and faces of the mesh add no stiffness or mass"
    if (parts := connected_components(stiffness, connection="strong")[0]) > 1:
        yield f"the mesh is {parts} parts that do not move each other; are nodes left unmerged?"

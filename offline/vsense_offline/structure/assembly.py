"""What the built-in structures share: node spacing, row numbering and sparse assembly."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from vsense.model import Array
from vsense_offline.numerics.arrays import Indices, Mask
from vsense_offline.rig.places import DIRECTIONS
from vsense_offline.rig.source import Attachment
from vsense_offline.structure.dofs import DofMap

SAME_STATION = 1e-6  # of the length
CHUNK_ENTRIES = 6_000_000  # of element matrices held at once


def stations(start: float, end: float, divisions: int, required: Iterable[float]) -> Array:
    """About `divisions` even steps from start to end, with a station at each required place."""
    length, marks = end - start, [start]
    for place in sorted(required):
        if min(place - marks[-1], end - place) > SAME_STATION * length:
            marks.append(place)
    spans = [
        np.linspace(low, high, max(1, round(divisions * (high - low) / length)), endpoint=False)
        for low, high in pairwise([*marks, end])
    ]
    return np.concatenate([*spans, [end]])


def attached(item: Attachment, axes: int = 1) -> Array:
    """Its values along the axes, then about them. One value may serve all axes."""
    return np.concatenate([np.broadcast_to(value, axes) for value in item.values])


def nodal_rows(cells: Indices, per_node: int) -> Indices:
    """The rows of each cell, where node n has the rows from n × per_node on."""
    return (cells[..., None] * per_node + np.arange(per_node)).reshape(*cells.shape[:-1], -1)


def nodal_map(held: Mask, directions: Sequence[str]) -> DofMap:
    """The DOF map for `held` of shape (nodes, directions), with node ids from 1."""
    count = len(held)
    indices = [DIRECTIONS.index(name) for name in directions]
    nodes = np.repeat(np.arange(1, count + 1), len(indices))
    return DofMap.keeping(~held.ravel(), nodes, np.tile(indices, count))


def assemble(blocks: Array, rows: Indices, size: int) -> sparse.csr_array:
    """The sum of element matrices (cells, k, k) that act on `rows` (cells, k)."""
    rows = rows.astype(np.int32)
    left = np.broadcast_to(rows[:, :, None], blocks.shape).ravel()
    right = np.broadcast_to(rows[:, None, :], blocks.shape).ravel()
    symmetric = (blocks + blocks.transpose(0, 2, 1)).ravel() / 2
    return sparse.coo_array((symmetric, (left, right)), shape=(size, size)).tocsr()


def gram(operator: Array, weights: Array) -> Array:
    """Σ w BᵀB over the quadrature points and components of B (cells, points, components, k)."""
    flat = (len(operator), -1, operator.shape[-1])
    return (operator * weights[..., None]).reshape(flat).transpose(0, 2, 1) @ operator.reshape(flat)


def nodal_sums(
    cells: Indices, nodes: Indices, at_corners: Callable[[Indices], Array], columns: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `nodes`, the sum of a stress (6, columns) over its cells, and their number.

    `at_corners` takes the indices of some cells, and gives (cells, corners, 6, columns). The sums
    are in single precision, since a fine surface has many.
    """
    slots = np.full(max(cells.max(), nodes.max()) + 1, -1)
    slots[nodes] = np.arange(len(nodes))
    touching = np.flatnonzero((slots[cells] >= 0).any(axis=1))
    sums = np.zeros((len(nodes), 6, columns), np.float32)
    per_cell = cells.shape[1] * 9 * (columns + 3 * cells.shape[1])
    for part in np.array_split(touching, 1 + len(touching) * per_cell // CHUNK_ENTRIES):
        if not len(part):
            continue
        owners = slots[cells[part]].ravel()
        wanted = np.flatnonzero(owners >= 0)
        distinct, rows = np.unique(owners[wanted], return_inverse=True)
        adding = sparse.csr_array(
            (np.ones(len(rows)), (rows, wanted)), (len(distinct), len(owners))
        )
        sums[distinct] += (adding @ at_corners(part).reshape(len(owners), -1)).reshape(
            -1, 6, columns
        )
    return sums, np.bincount(cells.ravel(), minlength=len(slots))[nodes, None, None].astype("f4")

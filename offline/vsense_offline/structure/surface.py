"""The visible parts of a mesh: its outer faces, its sharp edges and its line cells."""

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.numerics.arrays import Indices

CREASE_COSINE = np.cos(np.radians(50))

# Corner nodes of each face, anticlockwise from outside. A triangle repeats its last corner.
_SOLID_FACES = {
    "tetra": ((0, 2, 1, 1), (0, 1, 3, 3), (1, 2, 3, 3), (2, 0, 3, 3)),
    "pyramid": ((0, 3, 2, 1), (0, 1, 4, 4), (1, 2, 4, 4), (2, 3, 4, 4), (3, 0, 4, 4)),
    "wedge": ((0, 2, 1, 1), (3, 4, 5, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    "hexahedron": (
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ),
}
_SHELL_FACES = {"triangle": ((0, 1, 2, 2),), "quad": ((0, 1, 2, 3),)}
# The corners on either side of each mid-side node, in the order of those nodes.
_CUBE_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"
_QUADRATIC_EDGES = {
    "triangle6": "01 12 20",
    "quad8": "01 12 23 30",
    "quad9": "01 12 23 30",
    "tetra10": "01 12 20 03 13 23",
    "pyramid13": "01 12 23 30 04 14 24 34",
    "wedge15": "01 12 20 34 45 53 03 14 25",
    "hexahedron20": _CUBE_EDGES,
    "hexahedron27": _CUBE_EDGES,
}


def surface_triangles(geometry: MeshGeometry) -> Indices:
    """The faces that belong to one solid cell only, and every shell cell, over their corners."""
    return _fans(_outer_faces(geometry))


def fine_triangles(geometry: MeshGeometry) -> Indices:
    """The same surface over its mid-side nodes too."""
    faces = _outer_faces(geometry)
    following = np.roll(faces, -1, axis=1)
    middles = _middles(geometry, faces, following)
    curved = ((middles >= 0) | (faces == following)).all(axis=1)
    before = np.roll(middles, 1, axis=1)
    before = np.where(before >= 0, before, np.roll(middles, 2, axis=1))  # past a repeated corner
    corners = np.stack([faces, middles, before], axis=2)[curved].reshape(-1, 3)
    inner = np.where(middles >= 0, middles, before)[curved]
    return np.concatenate([_fans(faces[~curved]), corners[corners[:, 1] >= 0], _fans(inner)])


def _middles(geometry: MeshGeometry, starts: Indices, ends: Indices) -> Indices:
    """The node in the middle of each edge, or -1 if it has none."""
    count = len(geometry.points)
    found = [np.array([[count, count, -1]])]  # sorts last, so that every search ends in the table
    for name, cells in geometry.cells.items():
        if edges := _QUADRATIC_EDGES.get(name):
            pairs = np.array([[int(corner) for corner in edge] for edge in edges.split()])
            pattern = np.column_stack([pairs, pairs.max() + 1 + np.arange(len(pairs))])
            found.append(np.asarray(cells)[:, pattern].reshape(-1, 3))
    first, second, middle = np.concatenate(found).T.astype(np.int64)
    known, where = np.unique(_edge_keys(first, second, count), return_index=True)
    keys = _edge_keys(starts, ends, count)
    places = np.searchsorted(known, keys)
    return np.where((known[places] == keys) & (starts != ends), middle[where[places]], -1)


def _edge_keys(starts: Indices, ends: Indices, count: int) -> Indices:
    return np.minimum(starts, ends) * count + np.maximum(starts, ends)


def _outer_faces(geometry: MeshGeometry) -> Indices:
    solid = _gather(geometry, _SOLID_FACES, 4)
    solid = solid[alike(solid)[1] == 1]
    faces = np.concatenate([solid, _gather(geometry, _SHELL_FACES, 4)])
    return faces[np.unique(alike(faces)[0], return_index=True)[1]]


def _fans(faces: Indices) -> Indices:
    triangles = faces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def solid_nodes(geometry: MeshGeometry) -> Indices:
    """The indices of the points that belong to solid cells."""
    solid = [c for name, c in geometry.cells.items() if name.rstrip("0123456789") in _SOLID_FACES]
    return np.unique(np.concatenate([np.zeros(0, int), *map(np.ravel, solid)]))


def line_segments(geometry: MeshGeometry) -> Indices:
    return _gather(geometry, {"line": ((0, 1),)}, 2)


def creases(points: Array, faces: Indices) -> Indices:
    """The edges at which a surface ends, branches or folds sharply."""
    edges = half_edges(faces)
    group, count = alike(edges)
    normal = normals(points, faces)
    unit = np.repeat(normal / np.linalg.norm(normal, axis=1).clip(1e-300)[:, None], 3, axis=0)
    first = np.unique(group, return_index=True)[1][group]
    # Neighbours that run the same way along their edge have opposite senses of normal.
    cosine = (unit * unit[first]).sum(axis=1) * np.where(edges[:, 0] == edges[first, 0], -1, 1)
    other = first != np.arange(len(edges))
    return edges[np.unique(first[(count != 2) | (other & (cosine < CREASE_COSINE))])]


def half_edges(faces: Indices) -> Indices:
    return faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def normals(points: Array, faces: Indices) -> Array:
    """Each as long as twice its triangle's area."""
    first, second, third = points[faces.T]
    return np.cross(second - first, third - first)


def _gather(geometry: MeshGeometry, patterns: dict, width: int) -> Indices:
    found = [np.zeros((0, width), dtype=int)]
    for name, cells in geometry.cells.items():
        if pattern := patterns.get(name.rstrip("0123456789")):
            found.append(np.asarray(cells)[:, np.array(pattern)].reshape(-1, width))
    return np.concatenate(found)


def alike(cells: Indices) -> tuple[Indices, Indices]:
    """For each cell, the number of its set of nodes, and how many cells have that set."""
    keys = np.sort(cells)
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = -1
    keys.sort()
    order = np.lexsort(keys.T)
    group = np.empty(len(keys), dtype=int)
    group[order] = np.cumsum(np.diff(keys[order], axis=0, prepend=-2).any(axis=1)) - 1
    return group, np.bincount(group)[group]

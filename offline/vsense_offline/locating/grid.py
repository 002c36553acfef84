"""Evenly spaced places on a structure's surface and lines, whatever the size of its cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from vsense.model import Array
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.numerics.arrays import Indices, Mask
from vsense_offline.structure.surface import line_segments, normals, surface_triangles

LINE_SHARE = 0.1  # of the places that a surface would get: 400 are already 0.25 % of a beam apart


@dataclass(frozen=True, eq=False)
class Surface:
    """The triangles and line segments that touch a region, as indices of the mesh's nodes."""

    points: Array
    inside: Mask  # for each node
    triangles: Indices
    segments: Indices

    @classmethod
    def of(cls, geometry: MeshGeometry, inside: Mask) -> "Surface":
        cells = surface_triangles(geometry), line_segments(geometry)
        triangles, segments = (kind[inside[kind].any(axis=1)] for kind in cells)
        return cls(geometry.points, inside, triangles, segments)

    def spacing_for(self, count: int) -> float:
        """The spacing that gives about that many places; 0 where the nodes are all there is."""
        area = np.linalg.norm(normals(self.points, self.triangles), axis=1).sum() / 2
        length = self._longest_edges(self.segments).sum()
        return float(max(np.sqrt(area / count), length / (LINE_SHARE * count)))

    def places(self, spacing: float) -> sparse.csr_array:
        """(places, nodes): each place as a weighted mean of its cell's corners.

        Of all the points in each cube of side `spacing`, the one nearest its centre is kept.
        """
        nodes = sparse.eye_array(len(self.points), format="csr")
        if not (len(self.triangles) or len(self.segments)):
            return nodes[np.flatnonzero(self.inside)]
        lattices = [
            *self._lattices(self.triangles, spacing),
            *self._lattices(self.segments, spacing),
        ]
        means = sparse.vstack(lattices, format="csr")
        means = means[np.flatnonzero(means @ self.inside >= 0.5)]
        points = means @ self.points
        middle = (points.min(axis=0) + points.max(axis=0)) / 2  # so that mirror images are alike
        scaled = (points - middle) / spacing
        cubes = np.round(scaled)
        order = np.argsort(np.linalg.norm(scaled - cubes, axis=1), kind="stable")
        return means[order[np.unique(cubes[order], axis=0, return_index=True)[1]]]

    def _lattices(self, cells: Indices, spacing: float) -> Iterator[sparse.csr_array]:
        """Points in the cells, at most half a spacing apart."""
        divisions = np.ceil(2 * self._longest_edges(cells) / spacing).clip(1).astype(int)
        corners = cells.shape[1]
        for count in np.unique(divisions):
            cuts = np.array(list(combinations_with_replacement(range(count + 1), corners - 1)))
            shares = np.diff(cuts, prepend=0, append=count) / count
            chosen = cells[divisions == count]
            columns = np.repeat(chosen, len(shares), axis=0).ravel()
            starts = np.arange(0, len(columns) + 1, corners)
            entries = np.tile(shares.ravel(), len(chosen)), columns, starts
            yield sparse.csr_array(entries, shape=(len(starts) - 1, len(self.points)))

    def _longest_edges(self, cells: Indices) -> Array:
        edges = self.points[cells] - self.points[np.roll(cells, 1, axis=1)]
        return np.linalg.norm(edges, axis=2).max(axis=1, initial=0)

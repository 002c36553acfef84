"""What each row of a model's matrices stands for, and how it follows from the free DOFs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from vsense.model import Array
from vsense_offline.numerics.arrays import Indices, Mask
from vsense_offline.rig.places import DIRECTIONS


@dataclass(frozen=True, eq=False)
class DofMap:
    """The rows as exported or assembled, before any were dropped: u_rows = expansion @ u_free.

    A supported row has no entry in `expansion`, and a row tied to a rigid link has several.
    """

    expansion: sparse.csr_array  # (rows, free DOFs)
    nodes: Indices | None = None  # each row's node id
    directions: Indices | None = None  # each row's place in DIRECTIONS; -1 for anything else

    @classmethod
    def keeping(
        cls, free: Mask, nodes: Indices | None = None, directions: Indices | None = None
    ) -> Self:
        """The map in which the rows marked `free` are the DOFs, in order, and the rest are held."""
        identity = sparse.eye_array(len(free), format="csc")
        return cls(identity[:, np.flatnonzero(free)].tocsr(), nodes, directions)

    @property
    def rows(self) -> int:
        return int(self.expansion.shape[0])

    def rows_of(self, nodes: Indices) -> Indices:
        """For each node id, its row in each of DIRECTIONS, or -1 where it has none."""
        distinct, inverse = np.unique(nodes, return_inverse=True)
        table = np.full((len(distinct), len(DIRECTIONS)), -1)
        if self.nodes is not None and self.directions is not None:
            rows = np.flatnonzero(np.isin(self.nodes, distinct) & (self.directions >= 0))
            table[np.searchsorted(distinct, self.nodes[rows]), self.directions[rows]] = rows
        return table[inverse]

    def along(self, nodes: Indices, axis: Array) -> sparse.csr_array:
        """Each node's displacement along a unit vector, per unit of each free DOF.

        A node does not move in a direction for which it has no row.
        """
        rows = self.rows_of(nodes)[:, :3]
        node, direction = np.nonzero((rows >= 0) & (axis != 0))
        entries = axis[direction], (node, rows[node, direction])
        return sparse.csr_array(entries, shape=(len(nodes), self.rows)) @ self.expansion

    def restrict(self, matrix: sparse.sparray) -> sparse.csr_array:
        """A matrix over all rows, reduced to the free DOFs."""
        return sparse.csr_array(self.expansion.T.tocsr() @ matrix @ self.expansion)

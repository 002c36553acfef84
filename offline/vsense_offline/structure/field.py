"""Motion, strain and stress between the nodes, which only a structure that we mesh can give."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files.geometry import format_point
from vsense_offline.numerics.arrays import Indices

NEAR_MISS = 0.005  # of the structure's size
COMPONENTS = ("x", "y", "z", "xy", "yz", "zx")  # of a symmetric tensor
ROW_OF = [0, 1, 2, 0, 1, 2]
COLUMN_OF = [0, 1, 2, 1, 2, 0]


class OffStructure(Exception):
    """No material lies at a point. The message says where the structure is."""


@dataclass(frozen=True, eq=False)
class Stencil:
    """The state at one point, as linear functions of the displacements of some rows.

    A row may be listed more than once. Components that the theory does not give are NaN.
    """

    rows: Indices  # (n,)
    point: Array  # where the motion is taken
    motion: Array  # (6, n), in the order of DIRECTIONS
    gauge: Array  # where strain and stress are taken: on the surface of a beam or plate
    strain: Array  # (3, 3, n)
    stress: Array  # (3, 3, n)
    spin: Array | None = None  # (3, n): the rotation of a solid, which has no such DOFs

    @property
    def rotation(self) -> Array:
        """(3, n). A beam or plate does not turn about an axis that its theory lacks."""
        return np.nan_to_num(self.motion[3:]) if self.spin is None else self.spin


class Field(Protocol):
    def at(self, point: Array) -> Stencil:
        """The state at a point, or at the nearest one if it just misses; else OffStructure."""

    def stresses(self, nodes: Indices, motion: Array) -> tuple[Array, Array]:
        """Where `at` takes the stress of each node (n, 3), and that stress (n, 6, k).

        `nodes` index the geometry's points, and `motion` has k displacements of every row. The
        components are in the order of COMPONENTS, and 0 where the theory has none.
        """


def clip_to_box(point: Array, low: Array, high: Array) -> Array:
    """The point, or the nearest one of the box if it just misses."""
    inside = np.clip(point, low, high)
    if np.linalg.norm(inside - point) > NEAR_MISS * np.linalg.norm(high - low):
        raise OffStructure(f"it spans {format_point(low)} to {format_point(high)}, in metres")
    return inside


def gauge_point(point: Array, thickness: float) -> Array:
    """Bending strain vanishes at z = 0, so a gauge placed there is meant for the top face."""
    return np.array([point[0], point[1], point[2] or thickness / 2])

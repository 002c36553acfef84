"""A linear structure: its matrices, and the means to find a place on it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from vsense.support.settings import Table
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.places import DISTRIBUTED, Place
from vsense_offline.structure.distributed import distributed_load
from vsense_offline.structure.dofs import DofMap
from vsense_offline.structure.field import Field
from vsense_offline.structure.probe import Locator, Probe

MOST_DASHPOTS = 48  # DOFs


@dataclass(frozen=True, eq=False)
class Structure:
    """M ü + C u̇ + K u = f over the free DOFs, in SI units. The matrices are symmetric."""

    stiffness: sparse.csr_array
    mass: sparse.csr_array
    dofs: DofMap
    geometry: MeshGeometry | None = None
    field: Field | None = None
    sources: tuple[Path, ...] = ()  # the files that were read
    notes: tuple[str, ...] = ()  # what the user should be told
    damping: sparse.csr_array | None = None  # C, to which the rig's [damping] is added
    sets: Mapping[str, Indices] = dataclasses.field(default_factory=dict)  # node ids, by name

    @property
    def size(self) -> int:
        """The number of free DOFs."""
        return int(self.stiffness.shape[0])

    @property
    def dashpots(self) -> Indices:
        """The DOFs that C acts on, if they are few enough to be masters."""
        dofs = np.flatnonzero([] if self.damping is None else self.damping.diagonal())
        return dofs if len(dofs) <= MOST_DASHPOTS else dofs[:0]

    def probe(self, at: Place | Table, quantity: str = "displacement") -> Probe:
        """The displacement, strain or stress at a place, or the load of a unit force there."""
        locator, at = Locator(self.dofs, self.geometry, self.field), Place.of(at)
        if at.form not in DISTRIBUTED:
            return locator.probe(at, quantity)
        if quantity != "force":  # the base, which the DOFs are measured from
            return Probe(np.zeros(0, int), np.zeros(0), distributed=True)
        return distributed_load(locator, at, (self.stiffness, self.mass))

    def master(self, at: Place | Table) -> Probe:
        """The DOFs behind a place; without a direction, all those of its node."""
        return Locator(self.dofs, self.geometry, self.field).master(Place.of(at))

    def masters(self, at: Place | Table) -> list[int]:
        return [int(dof) for dof in self.master(at).dofs]

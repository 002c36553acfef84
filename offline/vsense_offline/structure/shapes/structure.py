"""Mass-normalised modes in SI units, and the means to find a place on them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.fe_files.geometry import MeshGeometry
from vsense_offline.fe_files.modes.modeset import MOTION, STRAIN, STRESS
from vsense_offline.fe_files.stored import Labels
from vsense_offline.rig.places import DISTRIBUTED, Place, Spot
from vsense_offline.rig.tuning import Damping
from vsense_offline.structure.dofs import DofMap
from vsense_offline.structure.probe import Locator, Probe, contract, tensor_selector

_QUANTITIES = {"strain": STRAIN, "stress": STRESS}
_NAMES = ("x", "y", "z", "xy", "yz", "zx")
_FIRST, _SECOND = [0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]  # the indices of those components


@dataclass(frozen=True, eq=False, kw_only=True)
class ModalStructure:
    """u = shapes @ q + residual @ residualᵀ f, with q̈ + eigenvalues q = shapesᵀ f.

    Rows hold motion, strain or stress. NaN stands for a value that the file lacks.
    """

    eigenvalues: Array  # ascending, and 0 for the rigid-body modes
    rigid: int
    shapes: Array  # (rows, modes)
    residual: Array  # (rows, static corrections)
    loaded: Array  # (motion's rows, static loads): where those corrections hold
    labels: Labels | None
    dofs: DofMap
    geometry: MeshGeometry | None
    damping: Damping  # as the file gives it
    complete: bool
    in_si: bool  # whether the file was
    unscaled: str = ""  # why the modal masses are unknown; the shapes then have nominal ones
    sources: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.shapes)

    @property
    def frequencies_hz(self) -> Array:
        return np.sqrt(self.eigenvalues) / (2 * np.pi)

    def require_masses(self, purpose: str) -> None:
        """Refuse unscaled modes for a `purpose` that ties motion to the size of a load."""
        if self.unscaled:
            raise InputError(
                f"{self.unscaled}; {purpose} needs their modal masses, so give the key "
                "modal_masses ([1] if the shapes are mass-normalised after all)"
            )

    def probe(self, at: Place, quantity: str = "displacement") -> Probe:
        if quantity == "force":
            self.require_masses("a force")
        if at.form in DISTRIBUTED:
            at.fail(at.form, "needs the structure's mesh and mass; with modes, give a sum of nodes")
        found = _ShapeLocator(self.dofs, self.geometry, None, self).probe(at, quantity)
        if self.labels is not None and at.row:
            own = self.labels[found.dofs[0], 1] // 10 * 10
            if own != _QUANTITIES.get(quantity, MOTION):
                at.fail("row", f"does not hold {quantity if quantity in _QUANTITIES else 'motion'}")
        values = self.shapes[found.dofs]
        if (lacking := np.isnan(values).any(axis=0)).any():
            hz = self.frequencies_hz[lacking.argmax()]
            at.fail("", f"the mode at {hz:.6g} Hz has no value here; is the file cut short?")
        if not values.any():
            at.fail("", "every mode is zero here, so it never moves")
        return found

    def rows(self, probes: list[Probe]) -> tuple[Array, Array]:
        """What each probe reads of each mode, and of each static correction."""
        modal, static = (
            np.reshape([p.weights @ part[p.dofs] for p in probes], (len(probes), part.shape[1]))
            for part in (self.shapes, self.residual)
        )
        return modal, np.nan_to_num(static)


@dataclass(frozen=True, eq=False)
class _ShapeLocator(Locator):
    """Strain and stress are known at nodes, as rows of their own."""

    NOUN = "modes"
    structure: ModalStructure

    def _tensor(self, at: Spot, quantity: str) -> Probe:
        labels = self.structure.labels
        if at.row:
            if labels is None and not self.structure.in_si:
                at.fail("row", f"a row of {quantity} that has no label must be in SI units")
            return Probe(self._row(at).dofs, np.ones(1))
        node = self._node(at) if at.form == "node" else self._snap(at)[0]
        assert labels is not None
        components = labels[:, 1] - _QUANTITIES[quantity] - 1
        given = (components >= 0) & (components < 6)
        rows = np.flatnonzero(given & (labels[:, 0] == node))
        if not len(rows):
            where = f" at node {node}" * bool(given.any())
            at.fail("", f"the modes have no {quantity}{where}; export it, or give a sum of DOFs")
        name, selector = tensor_selector(at, quantity)
        # A shear stress stands twice in its tensor, and a shear strain twice as its half.
        weights = selector[_FIRST, _SECOND] * np.repeat([1, 2 if quantity == "stress" else 1], 3)
        picks = np.full((6, len(rows)), np.nan)
        picks[components[rows]] = np.eye(len(rows))
        position = self._position(node)
        point = None if position is None else tuple(position.tolist())
        note = self._snapped(at, node, np.array(point)) if at.point else None
        weights = contract(at, weights, picks, _NAMES)
        return Probe(rows[weights != 0], weights[weights != 0], False, point, name, note)

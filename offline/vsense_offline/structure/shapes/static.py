"""Static correction: the flexibility of the omitted modes, from deflections under static loads.

With loads F and their deflections U, the omitted modes deflect by R = U − Φ Λ⁻¹ Φᵀ F. Their
flexibility is R (Fᵀ R)⁻¹ Rᵀ, which is exact for those loads and, by reciprocity, at those places.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files.modes import read_modes
from vsense_offline.fe_files.modes.modeset import ModeSet
from vsense_offline.fe_files.stored import label_keys
from vsense_offline.rig.modes import ModeShapes, StaticShape
from vsense_offline.rig.units import Units
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.shapes.units import row_units

ROUNDING = 2e-5  # of the static flexibility: files hold six digits
CONTRADICTION = 0.02
RECIPROCITY = 0.02


def corrected(
    structure: ModalStructure, source: ModeShapes, modes: ModeSet, units: Units
) -> ModalStructure:
    if not source.static:
        unused = f"{modes.origin} has static cases, which the key static would use"
        return replace(structure, notes=structure.notes + (unused,) * bool(modes.static.size))
    structure.require_masses("a static correction")
    other = cache(lambda path: read_modes(path)[0])
    scale = row_units(structure.labels, structure.size, units)
    deflections = np.column_stack(
        [
            scale
            * _deflection(case, count, modes, other(case.file) if case.file else modes)
            / case.load
            for count, case in enumerate(source.static, 1)
        ]
    )
    probes = [structure.probe(case.at, "force") for case in source.static]
    elastic = slice(structure.rigid, None)
    pushes = structure.rows(probes)[0][:, elastic] / structure.eigenvalues[elastic]
    left = deflections - structure.shapes[:, elastic] @ pushes.T
    whole, omitted = (
        np.array([p.weights @ u[p.dofs] for p in probes]) for u in (deflections, left)
    )
    shares, sizes = _shares(source, whole, omitted)
    values, vectors = np.linalg.eigh((shares + shares.T) / 2)
    kept = values > ROUNDING
    notes = [
        f"{case.origin.place}: the omitted modes hold {share:.3%} of the static flexibility there"
        for case, share in zip(source.static, shares.diagonal().clip(0), strict=True)
    ]
    return replace(
        structure,
        residual=left / sizes @ (vectors[:, kept] / np.sqrt(values[kept])),
        loaded=np.column_stack([probe.vector(structure.size) for probe in probes]),
        notes=(*structure.notes, *filter(None, (probe.note for probe in probes)), *notes),
    )


def _deflection(case: StaticShape, count: int, modes: ModeSet, holder: ModeSet) -> Array:
    """Over the rows of the modes. Motion comes first in arrays, so a shape may stop after it."""
    values = np.full(len(modes.shapes), np.nan)
    if case.shape:
        motion = len(values) if modes.labels is None else np.count_nonzero(modes.labels[:, 1] <= 6)
        given = case.shape.values
        if (
            not isinstance(given, np.ndarray)
            or given.size not in (motion, len(values))
            or given.imag.any()
        ):
            case.fail("shape", f"expected {motion} real values, one for each row of the shapes")
        values[: given.size] = given.real.ravel()
        return values
    cases = holder.static.shape[1]
    index = (case.case or (1 if case.file and cases == 1 else count)) - 1
    if index >= cases:
        case.fail("case", f"is {index + 1}, but {holder.origin} has {cases} static cases")
    if holder is modes or (holder.labels is None and len(holder.static) == len(values)):
        return holder.static[:, index]
    if holder.labels is None or modes.labels is None:
        case.fail("file", "its rows cannot be matched to those of the modes; label both by node")
    if holder.units and modes.units and not np.allclose(holder.units, modes.units, atol=0):
        case.fail("file", "states other units than the modes")
    keys = label_keys(modes.labels), label_keys(holder.labels)
    _, ours, theirs = np.intersect1d(*keys, return_indices=True)
    values[ours] = holder.static[theirs, index]
    return values


def _shares(source: ModeShapes, whole: Array, omitted: Array) -> tuple[Array, Array]:
    """The omitted flexibility between the loads, against the whole; and the scale of each load."""
    for index, case in enumerate(source.static):
        if not (abs(whole[:, index]) < 1e100).all() or not whole[index, index] > 0:
            case.fail("", "this case does not deflect along its load, or has no value at a load")
        if (share := omitted[index, index] / whole[index, index]) < -CONTRADICTION:
            case.fail(
                "",
                f"the modes alone deflect {1 - share:.3g} times as far as this case; check its "
                "load and place, the units and the modal masses",
            )
    sizes = np.sqrt(whole.diagonal())
    scale = np.outer(sizes, sizes)
    if (abs(whole - whole.T) > RECIPROCITY * scale).any():
        source.fail("static", "the cases are not reciprocal; check their order, loads and places")
    return omitted / scale, sizes

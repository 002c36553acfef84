"""Given modes as a linear model. Nothing is reduced, and no matrix is assembled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.modal.ambient import with_levels
from vsense_offline.modal.calibrated import with_measurements
from vsense_offline.modal.linear import (
    LinearModel,
    Placement,
    channels,
    pose,
    probes,
    sampling_window,
)
from vsense_offline.modal.plausibility import undamped
from vsense_offline.modal.problem import ModalModel, Problem
from vsense_offline.modal.truncation import (
    GROWTH,
    Truncation,
    growth_rate,
    omitted_flexibility,
)
from vsense_offline.modal.uncertainty import responses
from vsense_offline.numerics.arrays import Mask
from vsense_offline.reduction.outline import make_outline
from vsense_offline.rig.methods import Reduction
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Damping
from vsense_offline.structure.channels import Placed
from vsense_offline.structure.probe import TENSOR_QUANTITIES, Probe
from vsense_offline.structure.shapes.reader import read_shapes
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.tilt import tilt_warnings

REACH = 2.0  # the modes should go this far beyond the band
COSTLY = 0.05  # of a response


def from_modes(rig: Rig, source: ModeShapes) -> LinearModel:
    """The linear model of a rig whose structure is these modes."""
    sampling_window(rig)  # a wrong data rate is reported before the long work
    return _posed(read_shapes(source), rig)


def _posed(structure: ModalStructure, rig: Rig) -> LinearModel:
    if any(ambient.rms and not ambient.spectrum for ambient in rig.ambient):
        structure.require_masses("an ambient load of stated `rms`")
    placed = Placement.of(rig, structure)
    plain = _plain_modes(structure)
    basis = np.nan_to_num(np.hstack([structure.shapes, structure.residual]), copy=False)

    def rows(read: Sequence[Probe]) -> Array:
        return np.hstack(structure.rows(list(read)))

    problem = pose(rig, plain, placed, rows, basis)
    problem, levels = with_levels(
        with_measurements(problem, rig, plain, rows(probes(placed.points)))
    )
    problem = replace(problem, truncation=_truncation(structure, problem, placed))
    notes, warnings = _cost(structure, problem, channels(placed.sensors + placed.outputs))
    names = "mass", "damping", "stiffness"
    return LinearModel(
        problem=problem,
        sensors=channels(placed.sensors),
        forces=channels(placed.forces),
        outputs=channels(placed.outputs),
        natural_hz=problem.modes.natural_hz,
        structure=structure,
        basis=basis,
        for_rig=partial(_posed, structure),
        dofs=structure.size,
        outline=make_outline(structure, basis),
        matrices={name: np.diag(getattr(problem.modes, name)) for name in names},
        frequencies=np.column_stack([structure.frequencies_hz] * 2),
        sources=structure.sources,
        notes=(*structure.notes, *placed.notes(), *_choices(rig, structure), *notes, *levels),
        warnings=(*structure.warnings, *undamped(problem), *_warnings(rig, structure), *warnings),
    )


def _plain_modes(structure: ModalStructure) -> ModalModel:
    """A static correction is a coordinate of unit stiffness, without mass."""
    corrections = structure.residual.shape[1]
    mass = np.repeat([1.0, 0.0], [len(structure.eigenvalues), corrections])
    stiffness = np.append(structure.eigenvalues, np.ones(corrections))
    shapes = np.eye(len(mass))
    return ModalModel(
        mass, 0 * mass, stiffness, shapes, structure.rigid, own_damping=structure.damping
    )


def _truncation(
    structure: ModalStructure, problem: Problem, placed: Placement
) -> Truncation | None:
    elastic = slice(structure.rigid, len(structure.eigenvalues))
    eigenvalues = structure.eigenvalues[elastic]
    if structure.complete or not len(eigenvalues):
        return None
    read = placed.sensors + placed.outputs
    rows, static_rows = structure.rows(probes(read))
    loads, static_loads = structure.rows(probes(placed.forces))
    own = np.array([_growth(channel) for channel in read])[:, None]
    growths = own + [_growth(force) for force in placed.forces]
    known = np.array([np.isfinite(structure.residual[p.probe.dofs]).all() for p in read])
    corrected = np.outer(known, _loaded(structure, placed.forces))
    omitted = [
        omitted_flexibility(eigenvalues, rows[:, elastic], loads[:, elastic], growths) * ~corrected
    ]
    for part in problem.ambient:  # its error is shared out among its inputs
        sizes = np.linalg.norm(part.shapes[None, elastic], axis=2)
        whole = omitted_flexibility(eigenvalues, rows[:, elastic], sizes, own, random=True)
        omitted.append(np.tile(whole, part.shapes.shape[1]) / np.sqrt(part.shapes.shape[1]))
    unnamed = len(problem.excitation) - len(loads)
    step = (1 + 1 / len(eigenvalues)) ** growth_rate(eigenvalues)
    return Truncation(
        # By reciprocity, a static correction at a channel serves a load anywhere.
        omitted=np.hstack(omitted) * ~_loaded(structure, read)[:, None],
        restored=np.pad(abs(static_rows @ static_loads.T), ((0, 0), (0, unnamed))),
        derivative=problem.derivative,
        next_hz=step * structure.frequencies_hz[-1],
        damping=problem.modes.ratios[-1],
    )


def _growth(placed: Placed) -> float:
    if placed.channel.quantity in TENSOR_QUANTITIES:
        return GROWTH["strain"]
    return GROWTH["rad" if placed.probe.rotation else "m"]


def _loaded(structure: ModalStructure, group: list[Placed]) -> Mask:
    """Which of these places are those of the static loads, or combinations of them."""
    rows = np.flatnonzero(structure.loaded.any(axis=1))
    loads = structure.loaded[rows]
    projection = loads @ np.linalg.pinv(loads) if len(rows) else loads[:, :0]
    found = []
    for placed in group:
        probe = placed.probe
        inside = np.isin(probe.dofs, rows).all()
        vector = probe.vector(structure.size)[rows] if inside else np.zeros(0)
        found.append(
            inside and np.allclose(projection @ vector, vector, atol=1e-6 * abs(vector).max())
        )
    return np.array(found, bool)


def _cost(
    structure: ModalStructure, problem: Problem, read: Sequence[Channel]
) -> tuple[list[str], list[str]]:
    """A note, or a warning, on the worst share of a channel's response to a load over its band."""
    if (truncation := problem.truncation) is None:
        return [], []
    found = []
    for load in dict.fromkeys(problem.excitation):
        low, high = load.band or (0, 0.25 / problem.dt)
        hz = low + (high - low) * (np.arange(200) + 0.5) / 200
        own = [each is load for each in problem.excitation]
        error = np.linalg.norm(truncation.sizes(hz)[:, :, own], axis=2)
        whole = np.linalg.norm(responses(problem, hz)[:, :, own], axis=2)
        ratios = error / np.maximum(whole, error).clip(np.finfo(float).tiny)
        shares = np.sqrt(np.mean(ratios**2, axis=0))
        found.append((shares.max(), read[shares.argmax()].name, load.name))
    share, channel, name = max(found)
    correctable = problem.forces and truncation.omitted.any()
    remedy = "more modes, or a static correction at each force," if correctable else "more modes"
    text = (
        f"truncation: the modes above {structure.frequencies_hz[-1]:.5g} Hz may change the "
        f"response of {channel!r} to {name!r} by about {100 * share:.2g}%, judged from the modes "
        f"below. A smoother's predicted errors include this; {remedy} would reduce it"
    )
    return ([], [text]) if share > COSTLY else ([text], [])


def _choices(rig: Rig, structure: ModalStructure) -> Iterator[str]:
    if structure.damping != Damping():
        own = rig.damping == Damping()
        yield "the damping is that of the modes' file" if own else "[damping] overrides the file's"


def _warnings(rig: Rig, structure: ModalStructure) -> Iterator[str]:
    if rig.reduction != Reduction():
        yield "[reduction] has no effect on given modes; leave this table out"
    yield from tilt_warnings(rig, structure, structure.frequencies_hz)
    top = max(load.band[1] if load.band else rig.sample_rate / 4 for load in rig.excitation)
    if not structure.complete and (last := structure.frequencies_hz[-1]) < REACH * top:
        yield (
            f"the modes end at {last:.5g} Hz, and the loads reach {top:g} Hz; a missing mode in "
            f"or near the band makes estimates wrong, so export those up to {REACH * top:g} Hz"
        )

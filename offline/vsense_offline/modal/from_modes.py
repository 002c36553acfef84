"""Given modes as a linear model. Nothing is reduced, and no matrix is assembled."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from vsense.model import Array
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
    if rig.reduction != Reduction():
        rig.reduction.fail("", "given modes are not reduced; leave this table out")
    sampling_window(rig)  # a wrong data rate is reported before the long work
    return _posed(read_shapes(source), rig)


def _posed(structure: ModalStructure, rig: Rig) -> LinearModel:
    placed = Placement.of(rig, structure)
    plain = _plain_modes(structure)
    basis = np.nan_to_num(np.hstack([structure.shapes, structure.residual]), copy=False)

    def rows(read: Sequence[Probe]) -> Array:
        return np.hstack(structure.rows(read))

    problem = pose(rig, plain, placed, rows, basis)
    problem, levels = with_levels(
        with_measurements(problem, rig, plain, rows(probes(placed.points)))
    )
    responses = placed.sensors + placed.outputs
    truncation = _truncation(structure, problem, responses, placed.forces)
    notes, warnings = _cost(structure, truncation, responses)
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
        truncation=truncation,
        sources=structure.sources,
        notes=(*structure.notes, *placed.notes(), *_choices(rig, structure), *notes, *levels),
        warnings=(*structure.warnings, *undamped(problem), *_warnings(rig, structure), *warnings),
    )


def _plain_modes(structure: ModalStructure) -> ModalModel:
    """A static correction is a coordinate of unit stiffness, without mass."""
    count, corrections = len(structure.eigenvalues), structure.residual.shape[1]
    mass = np.repeat([1.0, 0.0], [count, corrections])
    stiffness = np.append(structure.eigenvalues, np.ones(corrections))
    identity, damping = np.eye(len(mass)), structure.damping
    return ModalModel(mass, 0 * mass, stiffness, identity, structure.rigid, own_damping=damping)


def _truncation(
    structure: ModalStructure, problem: Problem, responses: list[Placed], forces: list[Placed]
) -> Truncation | None:
    elastic = slice(structure.rigid, None)
    eigenvalues = structure.eigenvalues[elastic]
    if structure.complete or not len(eigenvalues) or problem.ambient:
        return None
    (rows, static_rows), (loads, static_loads) = (
        structure.rows([placed.probe for placed in group]) for group in (responses, forces)
    )
    growths = np.add.outer(*([_growth(placed) for placed in g] for g in (responses, forces)))
    omitted = omitted_flexibility(eigenvalues, rows[:, elastic], loads[:, elastic], growths)
    known = np.array([np.isfinite(structure.residual[p.probe.dofs]).all() for p in responses])
    exact = np.outer(known, _loaded(structure, forces)) | _loaded(structure, responses)[:, None]
    step = (1 + 1 / len(eigenvalues)) ** growth_rate(eigenvalues)
    restored = abs(static_rows @ static_loads.T)
    return Truncation(problem, omitted * ~exact, restored, step * structure.frequencies_hz[-1])


def _growth(placed: Placed) -> float:
    if placed.channel.quantity in TENSOR_QUANTITIES:
        return GROWTH["strain"]
    return GROWTH["rad" if placed.probe.rotation else "m"]


def _loaded(structure: ModalStructure, group: list[Placed]) -> Array:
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
    return np.array(found)


def _cost(
    structure: ModalStructure, truncation: Truncation | None, responses: list[Placed]
) -> tuple[list[str], list[str]]:
    """A note, or a warning."""
    if truncation is None:
        return [], []
    shares = truncation.shares()
    channel, force = np.unravel_index(shares.argmax(), shares.shape)
    remedy = "more modes" + ", or a static correction at each force," * bool(
        truncation.omitted.any()
    )
    text = (
        f"truncation: the modes above {structure.frequencies_hz[-1]:.5g} Hz may change the "
        f"response of {responses[channel].channel.name!r} to "
        f"{truncation.problem.forces[force].name!r} by about {100 * shares.max():.2g}%, judged "
        f"from the modes below. A smoother's predicted errors include this; {remedy} would "
        "reduce it"
    )
    return ([], [text]) if shares.max() > COSTLY else ([text], [])


def _choices(rig: Rig, structure: ModalStructure) -> Iterator[str]:
    if structure.damping != Damping():
        own = rig.damping == Damping()
        yield "the damping is that of the modes' file" if own else "[damping] overrides the file's"


def _warnings(rig: Rig, structure: ModalStructure) -> Iterator[str]:
    yield from tilt_warnings(rig, structure, structure.frequencies_hz)
    top = max(load.band[1] if load.band else rig.sample_rate / 4 for load in rig.excitation)
    if not structure.complete and (last := structure.frequencies_hz[-1]) < REACH * top:
        yield (
            f"the modes end at {last:.5g} Hz, and the loads reach {top:g} Hz; a missing mode in "
            f"or near the band makes estimates wrong, so export those up to {REACH * top:g} Hz"
        )

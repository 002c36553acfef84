"""An FE structure, reduced and uncoupled into a linear model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.calibrated import with_measurements
from vsense_offline.modal.linear import LinearModel, pose, sampling_window
from vsense_offline.modal.plausibility import unit_warnings
from vsense_offline.modal.problem import ModalModel, Problem, uncouple
from vsense_offline.modal.reduction_check import (
    ReductionCheck,
    frequency_warnings,
    highest_frequency,
)
from vsense_offline.modal.supports import on_moving_base, with_dashpots
from vsense_offline.reduction import Announce, Reduced, Unreduced, reduce
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Calibration, Damping
from vsense_offline.structure import Probe, Structure, read_structure
from vsense_offline.structure.channels import Placed, place, tilt_probes
from vsense_offline.structure.tilt import tilt_warnings

MOST_DASHPOTS = 64  # at which the unreduced model is made exact


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared(LinearModel):
    """With the FE model that it came from. `frequencies` are those before calibration."""

    structure: Structure
    reduced: Reduced


Groups = Sequence[Sequence[Placed]]  # sensors, forces and outputs


def prepare(rig: Rig, announce: Announce | None = None) -> Prepared:
    sampling_window(rig)  # a wrong data rate is reported before the long work
    structure = read_structure(rig.structure)
    groups = [
        [place(structure, item, rig.structure.gravity) for item in group]
        for group in (rig.sensors, rig.forces, rig.outputs)
    ]
    probes = [placed.probe for group in groups for placed in group]
    probes += [structure.master(at) for at in rig.reduction.masters]
    points = [place(structure, point.channel) for point in rig.calibration.points]
    reduced = _reduce(rig, structure, [*groups, points], _reach(rig), announce)
    if (top := _highest_calibrated(rig, reduced)) > _reach(rig):
        reduced = _reduce(rig, structure, [*groups, points], top, announce)

    plain, full_hz = plain_modes(reduced), np.asarray(reduced.full_frequencies_hz)
    problem = reduced_problem(rig, reduced, plain, groups, structure)
    problem = with_measurements(
        problem, rig, plain, _rows(reduced, plain, [p.probe for p in points])
    )
    frequencies = np.array(list(zip(full_hz, plain.frequencies_hz, strict=False)))
    sensors, forces, outputs = (tuple(placed.channel for placed in group) for group in groups)
    return Prepared(
        structure=structure,
        reduced=reduced,
        problem=problem,
        sensors=sensors,
        forces=forces,
        outputs=outputs,
        dofs=structure.size,
        outline=reduced.outline,
        matrices=_matrices(rig, reduced, problem.modes, _shift(reduced)),
        frequencies=frequencies,
        reduction=_check(rig, reduced, plain, groups, structure),
        sources=structure.sources,
        notes=(*structure.notes, *reduced.notes, *_notes(problem, probes)),
        warnings=tuple(_warnings(rig, structure, reduced, problem)),
    )


def _reach(rig: Rig) -> float:
    """The highest frequency that matters, in the model as it is before calibration."""
    used = highest_frequency(rig.forces, rig.dt, rig.estimator)
    return used / float(np.sqrt(rig.calibration.stiffness_scale))


def _highest_calibrated(rig: Rig, reduced: Reduced) -> float:
    """A measured mode must be in the reduced model, and right, whatever the band."""
    count = max(rig.calibration.modes + rig.calibration.shape_modes, default=0)
    return 1.001 * float(np.max(reduced.full_frequencies_hz[: reduced.rigid + count], initial=0))


def _reduce(
    rig: Rig, structure: Structure, groups: Groups, reach: float, announce: Announce | None
) -> Reduced:
    asked = rig.reduction
    probes = [placed.probe for group in groups for placed in group]
    probes += tilt_probes(groups[0])
    masters = [structure.dashpots, *(p.dofs for p in probes if not p.distributed)]
    masters += [np.array(structure.masters(at)) for at in asked.masters]
    loads = [placed.probe.vector(structure.size) for placed in groups[1]]
    loads += [np.eye(1, structure.size, dof)[0] for dof in structure.dashpots[:MOST_DASHPOTS]]
    return reduce(
        structure,
        np.concatenate(masters),
        asked.method,
        asked.modes,
        up_to_hz=reach,
        tolerance=asked.tolerance,
        loads=np.column_stack(loads),
        announce=announce,
    )


def _check(
    rig: Rig, reduced: Reduced, plain: ModalModel, groups: Groups, structure: Structure
) -> ReductionCheck:
    """Both sides get the calibrated frequencies of the modes that both have, and nothing else."""
    given, known = rig.calibration, len(reduced.full_frequencies_hz) - reduced.rigid
    pins = {m: hz for m, hz in zip(given.modes, given.frequencies, strict=True) if m <= known}
    ratios = tuple(z for m, z in zip(given.modes, given.damping, strict=False) if m <= known)
    shared = Calibration(given.stiffness_scale, tuple(pins), tuple(pins.values()), ratios)
    rig = replace(rig, calibration=shared)
    return ReductionCheck(
        reduced.method,
        reduced_problem(rig, reduced, plain, groups, structure),
        reduced_problem(rig, reduced.full, plain_modes(reduced.full), groups, structure),
    )


def plain_modes(reduced: Reduced | Unreduced) -> ModalModel:
    """Undamped and uncalibrated."""
    return uncouple(reduced.mass, reduced.stiffness, reduced.rigid, _shift(reduced))


def reduced_problem(
    rig: Rig, reduced: Reduced | Unreduced, plain: ModalModel, groups: Groups, structure: Structure
) -> Problem:
    plain = with_dashpots(rig, plain, structure, reduced.basis)
    problem = pose(rig, plain, *(_rows(reduced, plain, [p.probe for p in g]) for g in groups))
    problem = problem.tilted(*(_rows(reduced, plain, tilt_probes(g)) for g in groups[::2]))
    return on_moving_base(rig, problem, structure)


def _rows(reduced: Reduced | Unreduced, plain: ModalModel, probes: Sequence[Probe]) -> Array:
    rows = [reduced.row(probe) for probe in probes]
    return np.asarray(np.reshape(rows, (-1, len(plain.mass))) @ plain.shapes)


def _shift(reduced: Reduced | Unreduced) -> float:
    """The first elastic eigenvalue of a free structure, which makes K + shift M definite."""
    hz = np.append(reduced.frequencies_hz, 1.0)[reduced.rigid]
    return float(2 * np.pi * hz) ** 2 if reduced.rigid else 0.0


def _matrices(rig: Rig, reduced: Reduced, modes: ModalModel, shift: float) -> dict[str, Array]:
    """Modal values return to the reduced coordinates through X⁻¹ = Xᵀ (K + shift M)."""
    inverse = modes.shapes.T @ (reduced.stiffness + shift * reduced.mass)
    stiffness = rig.calibration.stiffness_scale * reduced.stiffness
    if rig.calibration.modes:
        stiffness = inverse.T * modes.stiffness @ inverse
    a, b = rig.damping.rayleigh
    damping = a * reduced.mass + b * stiffness
    if rig.damping.ratios or rig.calibration.damping:
        damping = inverse.T * modes.damping @ inverse
    if modes.coupling is not None:
        damping = damping + inverse.T @ modes.coupling @ inverse
    matrices = {"mass": reduced.mass, "damping": damping, "stiffness": stiffness}
    return {name: rig.calibration.modal_mass_scale * matrix for name, matrix in matrices.items()}


def _notes(problem: Problem, probes: Sequence[Probe]) -> Iterator[str]:
    yield from filter(None, (probe.note for probe in probes))
    if problem.sensors.direct is not None:
        yield "accelerations are absolute; displacements and velocities are relative to the base"


def _warnings(rig: Rig, structure: Structure, reduced: Reduced, problem: Problem) -> Iterator[str]:
    yield from unit_warnings(rig, structure, reduced.full_frequencies_hz)
    yield from tilt_warnings(rig, structure, reduced.full_frequencies_hz)
    yield from frequency_warnings(reduced, rig.reduction, _reach(rig))
    measured = any(rig.calibration.damping)
    if rig.damping == Damping() and problem.modes.coupling is None and not measured:
        yield "the structure has no damping; real ones have a `ratio` of about 0.002 to 0.02"

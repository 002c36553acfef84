"""An FE structure, reduced and uncoupled into a linear model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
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
from vsense_offline.modal.plausibility import undamped, unit_warnings
from vsense_offline.modal.problem import ModalModel, Problem, uncouple
from vsense_offline.modal.reduction_check import (
    ReductionCheck,
    frequency_warnings,
    highest_frequency,
)
from vsense_offline.modal.supports import on_moving_base, with_dashpots
from vsense_offline.reduction import Announce, Reduced, Unreduced, reduce
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Calibration
from vsense_offline.structure import Probe, Structure, read_structure
from vsense_offline.structure.tilt import tilt_warnings

MOST_EXACT = 64  # dashpots, or channels, at which the unreduced model is made exact


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared(LinearModel):
    """With the FE model that it came from. `frequencies` are those before calibration."""

    structure: Structure
    reduced: Reduced


def prepare(rig: Rig, announce: Announce | None = None) -> Prepared:
    """The rig's FE model, reduced. A long reduction first tells `announce` what to expect."""
    sampling_window(rig)  # a wrong data rate is reported before the long work
    structure = read_structure(rig.structure)
    placed = Placement.of(rig, structure)
    reduced = _reduce(rig, structure, placed, _reach(rig), announce)
    if (top := _highest_calibrated(rig, reduced)) > _reach(rig):
        reduced = _reduce(rig, structure, placed, top, announce)
    return _posed(structure, reduced, rig, placed)


def _posed(
    structure: Structure, reduced: Reduced, rig: Rig, placed: Placement | None = None
) -> Prepared:
    placed = placed or Placement.of(rig, structure)
    moved_masters = [structure.master(at).note for at in rig.reduction.masters]
    plain = plain_modes(reduced)
    problem = _problem(rig, structure, placed, reduced, plain)
    problem = with_measurements(problem, rig, plain, _rows(reduced, plain, probes(placed.points)))
    problem, levels = with_levels(problem)
    notes = [*structure.notes, *reduced.notes, *placed.notes(), *filter(None, moved_masters)]
    if problem.sensors.direct is not None:
        notes += [
            "accelerations are absolute; displacements and velocities are relative to the base"
        ]
    both_hz = zip(reduced.full_frequencies_hz, plain.frequencies_hz, strict=False)
    return Prepared(
        structure=structure,
        reduced=reduced,
        problem=problem,
        sensors=channels(placed.sensors),
        forces=channels(placed.forces),
        outputs=channels(placed.outputs),
        natural_hz=problem.modes.natural_hz,
        basis=reduced.basis,
        for_rig=partial(_posed, structure, reduced),
        dofs=structure.size,
        outline=reduced.outline,
        matrices=_matrices(rig, reduced, problem.modes, _shift(reduced)),
        frequencies=np.array(list(both_hz)),
        reduction=_check(rig, structure, placed, reduced, plain),
        sources=structure.sources,
        notes=(*notes, *levels),
        warnings=tuple(_warnings(rig, structure, reduced, problem)),
    )


def _reach(rig: Rig) -> float:
    """The highest frequency that matters, in the model as it is before calibration."""
    used = highest_frequency(rig.excitation, rig.dt, getattr(rig.estimator, "rolloff", None))
    return used / float(np.sqrt(rig.calibration.stiffness_scale))


def _highest_calibrated(rig: Rig, reduced: Reduced) -> float:
    """A measured mode must be in the reduced model, and right, whatever the band."""
    count = max(rig.calibration.modes + rig.calibration.shape_modes, default=0)
    return 1.001 * float(np.max(reduced.full_frequencies_hz[: reduced.rigid + count], initial=0))


def _reduce(
    rig: Rig, structure: Structure, placed: Placement, reach: float, announce: Announce | None
) -> Reduced:
    asked = rig.reduction
    read = probes(placed.sensors + placed.forces + placed.outputs + placed.points)
    read += [sensor.tilt for sensor in placed.sensors if sensor.tilt]
    masters = [structure.dashpots, *(probe.dofs for probe in read if not probe.distributed)]
    masters += [np.array(structure.masters(at)) for at in asked.masters]
    # By reciprocity, a load at a channel stands for that channel's response to a load anywhere.
    loaded = placed.forces or (placed.sensors + placed.outputs)[:MOST_EXACT]
    loads = [probe.vector(structure.size) for probe in probes(loaded)]
    loads += [np.eye(1, structure.size, dof)[0] for dof in structure.dashpots[:MOST_EXACT]]
    return reduce(
        structure,
        np.concatenate(masters),
        asked.method,
        asked.modes,
        up_to_hz=reach,
        tolerance=asked.tolerance,
        loads=np.column_stack(loads),
        static=[n for n, force in enumerate(placed.forces) if rig.map and force.probe.distributed],
        announce=announce,
    )


def _check(
    rig: Rig, structure: Structure, placed: Placement, reduced: Reduced, plain: ModalModel
) -> ReductionCheck:
    """Both sides get the calibrated frequencies of the modes that both have, and nothing else."""
    given = rig.calibration
    known = len(reduced.full_frequencies_hz) - reduced.rigid
    pins = {m: hz for m, hz in zip(given.modes, given.frequencies, strict=True) if m <= known}
    ratios = tuple(z for m, z in zip(given.modes, given.damping, strict=False) if m <= known)
    shared = Calibration(given.stiffness_scale, tuple(pins), tuple(pins.values()), ratios)
    rig = replace(rig, calibration=shared)
    placed = replace(placed, fields=[])  # the two sides would split a field into other patterns
    return ReductionCheck(
        reduced.method,
        _problem(rig, structure, placed, reduced, plain),
        _problem(rig, structure, placed, reduced.full, plain_modes(reduced.full)),
    )


def plain_modes(reduced: Reduced | Unreduced) -> ModalModel:
    """Undamped and uncalibrated."""
    return uncouple(reduced.mass, reduced.stiffness, reduced.rigid, _shift(reduced))


def _problem(
    rig: Rig,
    structure: Structure,
    placed: Placement,
    reduced: Reduced | Unreduced,
    plain: ModalModel,
) -> Problem:
    plain = with_dashpots(rig, plain, structure, reduced.basis)
    problem = pose(rig, plain, placed, partial(_rows, reduced, plain), reduced.basis)
    return on_moving_base(rig, problem, structure)


def _rows(reduced: Reduced | Unreduced, plain: ModalModel, read: Sequence[Probe]) -> Array:
    rows = [reduced.row(probe) for probe in read]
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


def _warnings(rig: Rig, structure: Structure, reduced: Reduced, problem: Problem) -> Iterator[str]:
    yield from unit_warnings(rig, structure, reduced.full_frequencies_hz)
    yield from tilt_warnings(rig, structure, reduced.full_frequencies_hz)
    yield from frequency_warnings(reduced, rig.reduction, _reach(rig))
    yield from undamped(problem)

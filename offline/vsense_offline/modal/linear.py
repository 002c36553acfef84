"""A structure that is known by its matrices or its modes, as a small linear model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.adc.timing import plan
from vsense.errors import InputError
from vsense.model import Array, Channel
from vsense_offline.modal.description import Description
from vsense_offline.modal.modal_response import spectral_problem
from vsense_offline.modal.problem import (
    AmbientLoad,
    Conditioning,
    ModalModel,
    Problem,
    Readout,
    SamplingWindow,
)
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.reduction import Outline
from vsense_offline.rig.channels import DERIVATIVE, Ambient
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import Probe, Structure
from vsense_offline.structure.channels import Placed, place
from vsense_offline.structure.load_field import LoadField, independent_patterns, load_field
from vsense_offline.structure.shapes.structure import ModalStructure

# Of one ambient load. Only a rig with hundreds of channels has more, and time grows with each.
MOST_PATTERNS = 200

Rows = Callable[[Sequence[Probe]], Array]  # to a row of weights on the modal coordinates for each


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearModel(Description):
    """A small linear model and its channels. An estimator is designed from `problem` alone."""

    problem: Problem
    structure: Structure | ModalStructure
    basis: Array  # (DOFs, the coordinates that the modes' shapes are given in)
    for_rig: Callable[[Rig], "LinearModel"]  # the same reduction, for a rig with more outputs
    outline: Outline | None = None  # in those coordinates

    @property
    def band(self) -> tuple[float, float] | None:
        edges = [edge for load in self.problem.excitation for edge in load.band or [np.inf]]
        return (min(edges), max(edges)) if np.isfinite(edges).all() else None

    def waist(self, rolloff: int) -> SpectralProblem:
        unreduced = self.reduction.full.modes if self.reduction else None
        return spectral_problem(self.problem, rolloff, unreduced)


@dataclass(frozen=True, eq=False)
class Placement:
    """All that a rig puts on its structure."""

    sensors: list[Placed]
    forces: list[Placed]
    outputs: list[Placed]
    points: list[Placed]  # those of its calibration
    fields: list[LoadField]  # its ambient loads

    @classmethod
    def of(cls, rig: Rig, structure: Structure | ModalStructure) -> "Placement":
        points = [point.channel for point in rig.calibration.points]
        sensors, forces, outputs, tested = (
            [place(structure, item, rig.structure.gravity) for item in group]
            for group in (rig.sensors, rig.forces, rig.outputs, points)
        )
        fields = [load_field(structure, ambient, rig) for ambient in rig.ambient]
        return cls(sensors, forces, outputs, tested, fields)

    def notes(self) -> Iterator[str]:
        """What had to be assumed to place them."""
        yield from filter(None, (p.probe.note for p in self.sensors + self.forces + self.outputs))
        yield from (note for field in self.fields for note in field.notes)


def probes(group: Sequence[Placed]) -> list[Probe]:
    return [placed.probe for placed in group]


def channels(group: Sequence[Placed]) -> tuple[Channel, ...]:
    return tuple(placed.channel for placed in group)


def pose(rig: Rig, modes: ModalModel, placed: Placement, rows: Rows, basis: Array) -> Problem:
    """The rig's problem on some plain modes, whose shapes on the DOFs are basis @ modes.shapes."""
    _check_pins(rig, modes)

    def readout(group: list[Placed]) -> Readout:
        weights = rows(probes(group))
        tilts = np.zeros_like(weights)
        tilts[[item.tilt is not None for item in group]] = rows([p.tilt for p in group if p.tilt])
        derivative = np.array([DERIVATIVE[item.channel.quantity] for item in group], int)
        return Readout(weights, derivative, tilt=tilts if tilts.any() else None)

    shapes = [
        modal_patterns(f, modes, basis, a) for f, a in zip(placed.fields, rig.ambient, strict=False)
    ]
    return Problem(
        dt=rig.dt,
        modes=modes.tuned(rig.damping, rig.calibration),
        forces=rig.forces,
        loads=rows(probes(placed.forces)).T,
        sensors=readout(placed.sensors),
        noise=np.array([sensor.noise for sensor in rig.sensors]),
        window=sampling_window(rig),
        outputs=readout(placed.outputs),
        frequency_uncertainty=rig.uncertainty.frequency,
        conditioning=Conditioning.of(rig.sensors),
        ambient=tuple(map(AmbientLoad, rig.ambient, shapes)),
        stresses=np.array([output.quantity == "stress" for output in rig.outputs], bool),
    )


def modal_patterns(
    field: LoadField, modes: ModalModel, basis: Array, load: Ambient, most: int = MOST_PATTERNS
) -> Array:
    """Independent modal loads P, of shape (coordinates, rank), with P Pᵀ = Φᵀ W Φ.

    Of more than `most`, those are kept that put the most energy into the structure.
    """
    assert load.band
    forces = modes.shapes.T @ field.forces(basis)
    patterns = independent_patterns(forces @ forces.T)
    if patterns.shape[1] <= most:
        return patterns
    impedances = modes.stiffness + modes.mass * (2 * np.pi * load.band[1]) ** 2
    strongest = np.linalg.svd(patterns / np.sqrt(impedances)[:, None], full_matrices=False)[2]
    return np.asarray(patterns @ strongest[:most].T)


def sampling_window(rig: Rig) -> SamplingWindow:
    """When each reading is taken: by the ADC's filter and multiplexer, and the sensor's latency."""
    latencies = np.array([sensor.latency for sensor in rig.sensors])
    if rig.adc_data_rate is None:
        return SamplingWindow(0.0, latencies)
    try:
        timing = plan(len(rig.sensors), rig.sample_rate, rig.adc_data_rate)
    except InputError as error:
        rig.fail("adc.data_rate", str(error))
    return SamplingWindow(timing.aperture, latencies + np.array(timing.skews))


def _check_pins(rig: Rig, modes: ModalModel) -> None:
    elastic = len(modes.mass[modes.elastic])
    if (highest := max(rig.calibration.modes, default=0)) > elastic:
        cause = f"mode {highest} is pinned, but the reduced model has {elastic} elastic modes"
        rig.calibration.fail("frequencies", cause)

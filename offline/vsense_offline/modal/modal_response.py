"""A structure that is known by its modes, at the waist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.model import Array
from vsense_offline.modal.load_spectra import load_density
from vsense_offline.modal.problem import NEGLIGIBLE, ModalModel, Problem
from vsense_offline.modal.spectral import Density, ResponseSpectra, SpectralProblem
from vsense_offline.modal.uncertainty import as_tested, damped, responses
from vsense_offline.numerics.arrays import Complex, Mask
from vsense_offline.numerics.frequency import adjoint

# Of the sample rate: the spacing of the Wiener designer's lines, and so the narrowest tone.
RESOLUTION = 1 / 16384
# Of the top of the bands: stands for 0 Hz, where a free body's response has no bound.
LOWEST = 1e-6


@dataclass(frozen=True, eq=False)
class ModalResponse:
    """The response as the sensors are read. The misfit is what a calibration left unexplained."""

    problem: Problem
    load: Density
    lowest_hz: float

    def response(self, hz: Array) -> Complex:
        return responses(damped(self.problem), hz.clip(self.lowest_hz))

    def at(self, hz: Array) -> ResponseSpectra:
        response = self.response(hz)
        parts = response[:, :, :0]
        if misfit := self.problem.misfit:
            parts = as_tested(self.problem, misfit)(hz.clip(self.lowest_hz), np.sqrt(self.load(hz)))
        return ResponseSpectra(
            response=response,
            misfit=parts @ adjoint(parts[:, : len(self.problem.sensors)]),
            variance=np.zeros((len(hz), response.shape[2])),
            diagonal=(abs(parts) ** 2).sum(axis=2),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class ModalProblem(SpectralProblem):
    """A waist that also has the modes behind it, which allow a design in the time domain."""

    model: ModalResponse
    rolloff: int  # the order of the bands' upper edges
    unreduced: ModalModel | None = None  # whose resonances a grid should resolve too

    @property
    def modal(self) -> Problem:
        return replace(self.model.problem, frequency_uncertainty=self.frequency_error)

    @cached_property
    def moving(self) -> Mask:
        """Symmetry leaves some outputs only round-off, against what the strain energy allows."""
        modes = damped(self.modal).modes
        motion = modes.motion(np.linspace(*self.band, 5)[1:], self.modal.inputs)
        weights = self.modal.outputs.weights
        roots = np.sqrt(modes.stiffness[modes.rigid :])
        energy = np.linalg.norm(roots[:, None] * motion[:, modes.rigid :])
        possible = energy * np.linalg.norm(weights[:, modes.rigid :] / roots, axis=1)
        moved = np.linalg.norm(weights @ motion, axis=(0, 2)) >= NEGLIGIBLE * possible
        return np.append(np.ones(self.forces, bool), moved)

    def response(self, hz: Array) -> Complex:
        return self.model.response(hz)

    def stiffer(self, factor: float) -> "ModalProblem":
        return replace(self, model=replace(self.model, problem=self.modal.stiffer(factor)))

    def with_channels(self, sensors: Sequence[int], outputs: Sequence[int]) -> "ModalProblem":
        """Only its own sensors can be chosen, and either all of its outputs or none."""
        chosen = self.modal.with_sensors(list(sensors), len(outputs) > 0)
        return spectral_problem(chosen, self.rolloff)


def spectral_problem(
    problem: Problem, rolloff: int, unreduced: ModalModel | None = None
) -> ModalProblem:
    """The waist of a problem whose loads all have a `band` and an `rms`."""
    loads = problem.excitation
    static = not problem.modes.rigid and problem.sees_static.sum() >= max(1, len(problem.forces))

    def density(hz: Array) -> Array:
        resolution = RESOLUTION / problem.dt
        each = {load: load_density(load, hz, rolloff, static, resolution) for load in set(loads)}
        return np.column_stack([each[load] for load in loads])

    top = max(load.band[1] for load in loads if load.band)
    return ModalProblem(
        rate=1 / problem.dt,
        model=ModalResponse(problem, density, LOWEST * top),
        bands=np.reshape([force.band or () for force in problem.forces], (-1, 2)),
        ambient_bands=np.reshape([part.load.band or () for part in problem.ambient], (-1, 2)),
        load=density,
        possible_load=density,
        noise=problem.noise,
        offsets=np.zeros(len(problem.noise)),
        drifting=~problem.sees_static,
        compliance=np.append(
            2.0 - problem.sensors.derivative,
            np.where(problem.stresses, 0.0, 2 - problem.outputs.derivative),
        ),
        frequency_error=problem.frequency_uncertainty,
        rolloff=rolloff,
        unreduced=unreduced,
    )

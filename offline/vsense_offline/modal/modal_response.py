"""A structure that is known by its modes, at the waist."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vsense.model import Array
from vsense_offline.modal.load_spectra import load_density
from vsense_offline.modal.problem import ModalModel, Problem
from vsense_offline.modal.spectral import OFFSET_CORNER, Density, ResponseSpectra, SpectralProblem
from vsense_offline.modal.uncertainty import as_tested, damped, responses
from vsense_offline.numerics.arrays import Complex, Mask
from vsense_offline.numerics.frequency import adjoint

# Of the sample rate: the spacing of the Wiener designer's lines, and so the narrowest tone.
RESOLUTION = 1 / 16384
# Of the top of the bands: stands for 0 Hz, where a free body's response has no bound.
LOWEST = 1e-6
AT_A_TIME = 2**21  # values of the response, which bounds the memory that many outputs take
DRIFT_CORNER = 0.55  # of the lowest band edge: where a sensor's `drift` equals its signal
# Where the middle line of a grid may lie. A lower one gives the smoother a longer memory: on a
# tower, twice the memory gains a tenth in accuracy, and takes twice as long to settle.
ABOVE_FIRST_MODE = 8
ABOVE_DRIFT = 50  # times the lowest band edge


@dataclass(frozen=True, eq=False)
class ModalResponse:
    """The response of the channels, with the sensors as they are read."""

    problem: Problem
    load: Density
    lowest_hz: float

    def response(self, hz: Array) -> Complex:
        """To all inputs."""
        return responses(damped(self.problem), hz.clip(self.lowest_hz))

    def at(self, hz: Array) -> ResponseSpectra:
        """To the named forces. Ambient load and the model's known errors make up the misfit."""
        size = len(hz) * max(self.problem.outputs.weights.shape) * len(self.problem.excitation)
        count = min(len(hz), 1 + size // AT_A_TIME)
        pieces = map(self._piece, np.array_split(hz.clip(self.lowest_hz), count))
        response, misfit, diagonal = map(np.concatenate, zip(*pieces, strict=True))
        return ResponseSpectra(response, misfit, np.zeros((len(hz), response.shape[2])), diagonal)

    def _piece(self, hz: Array) -> tuple[Complex, Complex, Array]:
        problem = self.problem
        sensors = len(problem.sensors)
        forces = len(problem.forces)
        response = self.response(hz)
        amplitudes = np.sqrt(self.load(hz))
        parts = [(response * amplitudes[:, None])[:, :, forces:]]
        if problem.misfit:
            parts.append(as_tested(problem, problem.misfit)(hz, amplitudes))
        if problem.truncation and problem.ambient:
            parts.append(problem.truncation.parts(hz, amplitudes, sensors))
        rest = np.concatenate(parts, axis=2)
        powers = (rest.real**2 + rest.imag**2).sum(axis=2)
        return response[:, :, :forces].copy(), rest @ adjoint(rest[:, :sensors]), powers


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
        moved = damped(self.modal).moved_by(self.modal.inputs, self.band)
        return np.append(np.ones(self.forces, bool), moved)

    def response(self, hz: Array) -> Complex:
        return self.model.response(hz)

    @property
    def middle_hz(self) -> float:
        """Low enough to resolve the first resonance, and to tell a drift from the load."""
        first = self.modal.modes.frequencies_hz[self.modal.modes.elastic].min(initial=np.inf)
        middle = min(super().middle_hz, ABOVE_FIRST_MODE * max(first, self.band[0]))
        return min(middle, ABOVE_DRIFT * self._edge) if self._drifts.any() else middle

    @property
    def _edge(self) -> float:
        return max(self.band[0], 1e-3 * self.band[1])

    @property
    def _drifts(self) -> Mask:
        chain = self.modal.conditioning
        return chain.drifting if chain else np.zeros(self.sensors, bool)

    def wander(self, hz: Array) -> Array:
        """An offset wanders only by the noise. A `drift` outweighs the signal below the band."""
        corner = np.array([DRIFT_CORNER * self._edge])
        gains = abs(self.response(corner)[0, : self.sensors]) ** 2
        signal = gains @ self.load(corner)[0]
        offset = np.outer((OFFSET_CORNER * self._edge / hz) ** 2, 2 * self.noise**2 / self.rate)
        return offset + np.outer((corner / hz) ** 4, signal * self._drifts)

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

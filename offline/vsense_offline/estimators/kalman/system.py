"""The structure, the priors of its forces and the offsets of its sensors, as one linear system.

The state is [priors; elastic modes; rigid-body motion; sensors], each scaled to about one.

A mode far above the band has no state: it follows the priors' states. For f = F x and ẋ = A x,
m q̈ + c q̇ + k q = f has the forced solution q = F (m A² + c A + k)⁻¹ x. That is the static
residual flexibility, with the inertia and damping that the mode still has in the band.
Rigid-body motion that no sensor would correct follows the priors in the same way.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag, expm, orth, pinv

from vsense.model import Array
from vsense_offline.estimators.kalman.prior import Prior, force_prior
from vsense_offline.modal.load_spectra import BELOW_THE_BAND
from vsense_offline.modal.modal_response import DRIFT_CORNER
from vsense_offline.modal.problem import NEGLIGIBLE, Problem
from vsense_offline.modal.reduction_check import PAST_BAND, PAST_NYQUIST
from vsense_offline.modal.spectral import OFFSET_CORNER
from vsense_offline.rig.channels import Force

LEAST_DAMPING = 1e-5  # of critical: an undamped mode that no sensor sees has no steady error
UNEXCITED = 1e-12  # of the most strongly driven mode
DRAGGED = 1e-3  # of the same: the size allowed for a mode that only dashpots move
MOST_EMPHASIS = 64  # by which a steeply falling load may hasten an offset's wander
SIDE_LOBES = 20  # of a pulse's spectrum, that are allowed for
HIGHEST_LOBE = 0.45  # of the sample rate: the band's edge must stay below Nyquist
RIGID_WANDER = 1e-4  # of the forces: what keeps the filter correcting rigid-body motion


@dataclass(frozen=True, eq=False)
class System:
    """ẋ = dynamics x + drive w + wander w′. Wander is not expected; it keeps the filter alert."""

    dynamics: Array
    drive: Array
    wander: Array
    sensors: Array
    estimates: Array
    displacement: Array
    priors: tuple[Prior, ...]


def assemble(problem: Problem, rolloff: int, like: Problem | None = None) -> System:
    """The lower edge of a band is gentle: a steep one gains little, and rings after a step.

    A free body integrates its load twice, so it needs two orders more. So does a load that is to
    be told from a drift. Where the sensors can see static loads, these are never ruled out, or one
    would be amplified when it came.
    """
    problem = replace(
        problem, forces=tuple(_with_side_lobes(f, problem.dt) for f in problem.forces)
    )
    free = problem.modes.rigid > 0
    static = np.count_nonzero(problem.sees_static) >= len(problem.forces)
    drifts = problem.conditioning and problem.conditioning.drifting.any() and not static
    shape = 4 if free or drifts else 2, rolloff, BELOW_THE_BAND if static and not free else 0.0
    priors = tuple(force_prior(force, *shape) for force in problem.forces)
    return _Assembly(problem, priors, like or problem).system()


def _with_side_lobes(force: Force, dt: float) -> Force:
    """Those of a pulse hold little of it, but ring the higher modes far above a sensor's noise."""
    if not (force.impacts and force.band and force.band[1] >= force.impacts.band[1]):
        return force
    top = min(SIDE_LOBES / force.impacts.width, HIGHEST_LOBE / dt)
    return replace(force, band=(force.band[0], max(force.band[1], top)))


class _Assembly:
    """Fills in `motion[d]`, the rows of each mode's d-th derivative, and `dynamics`."""

    def __init__(self, problem: Problem, priors: tuple[Prior, ...], like: Problem) -> None:
        self.like = like  # it decides which modes have states, and their scales
        self.problem = problem
        self.priors = priors
        self.modes = problem.modes
        self.bands = np.array([force.band for force in problem.forces])
        self.lowest = max(self.bands.min(), 1e-3 * self.bands.max())
        self.push = np.linalg.norm(problem.loads * [f.rms for f in problem.forces], axis=1)
        self.elastic = self._elastic_modes()
        self.positions, self.velocities = self._rigid_directions()
        chain = problem.conditioning
        self.coupled = np.flatnonzero(chain.corners if chain else [])
        self.drifting = np.flatnonzero(chain.drifting if chain else [])
        self.biased = np.setdiff1d(np.union1d(self._biased_sensors(), self.coupled), self.drifting)

        sizes = [sum(len(prior.drive) for prior in priors), *2 * [len(self.elastic)]]
        sizes += [self.positions.shape[1], self.velocities.shape[1]]
        sizes += [len(self.coupled), len(self.biased), *2 * [len(self.drifting)]]
        edges = np.cumsum([0, *sizes])
        blocks = [slice(*pair) for pair in pairwise(edges)]
        self.f, self.q, self.v, self.rigid_q, self.rigid_v = blocks[:5]
        self.capacitors, self.offsets, self.zeros, self.drift_rates = blocks[5:]
        self.states = np.eye(edges[-1])
        self.forces = block_diag(*(prior.force for prior in priors)) @ self.states[self.f]
        self.motion = np.zeros((3, len(self.modes.mass), edges[-1]))
        self.dynamics = np.zeros_like(self.states)
        self.dynamics[self.f, self.f] = block_diag(*(prior.dynamics for prior in priors))
        self.wander = np.zeros(edges[-1])

    def system(self) -> System:
        self._follow_priors()
        self._add_elastic_modes()
        if self.modes.rigid:
            self._add_rigid_motion()
        sensors = self._through_window(self.problem.sensors.of(self.motion, self.forces))
        self._add_coupling(sensors)
        self._add_offsets(sensors)
        self._add_drift(sensors)
        return System(
            dynamics=self.dynamics,
            drive=self.states[:, self.f] @ block_diag(*(prior.drive for prior in self.priors)),
            wander=np.diag(self.wander),
            sensors=sensors,
            estimates=np.vstack([self.forces, self.problem.outputs.of(self.motion, self.forces)]),
            displacement=self.motion[0],
            priors=self.priors,
        )

    def _elastic_modes(self) -> NDArray[np.intp]:
        limit = max(PAST_NYQUIST / (2 * self.problem.dt), PAST_BAND * self.bands.max())
        excited = (self.push > UNEXCITED * self.push.max()) | (self.modes.coupling is not None)
        kept = (self.like.modes.frequencies_hz < limit) & excited
        return np.flatnonzero(kept & (self.modes.stiffness > 0))

    def _rigid_directions(self) -> tuple[Array, Array]:
        """Bases of the rigid-body positions and velocities that need states."""
        sensors = self.problem.sensors
        rigid = self.modes.rigid
        if not self.push[:rigid].any():
            return np.zeros((rigid, 0)), np.zeros((rigid, 0))

        def seen(derivative: int) -> Array:
            rows = sensors.weights[sensors.sees(rigid) & (sensors.derivative <= derivative), :rigid]
            unit = rows / np.linalg.norm(rows, axis=1, keepdims=True)
            return orth(unit.T, NEGLIGIBLE) if len(rows) else unit.T

        return seen(0), np.eye(rigid) if self.modes.damping[0] else seen(1)

    def _biased_sensors(self) -> NDArray[np.intp]:
        """Velocity and acceleration sensors, unless a steady reading could be true motion."""
        sensors = self.problem.sensors
        static = self.bands.min() == 0
        steady = sensors.sees(self.modes.rigid) & (static | (sensors.derivative == 1))
        return np.flatnonzero((sensors.derivative > 0) & ~steady)

    def _follow_priors(self) -> None:
        modes = self.modes
        start = 0
        following = np.setdiff1d(np.arange(len(modes.mass)), self.elastic)
        for prior, load, band in zip(self.priors, self.problem.loads.T, self.bands, strict=True):
            size = len(prior.drive)
            powers = np.array([np.linalg.matrix_power(prior.dynamics, d) for d in range(3)])
            terms = np.array([modes.stiffness, modes.damping, modes.mass])[:, following]
            pencils = np.einsum("dm,dij->mji", terms, powers)
            rows = np.linalg.solve(pencils, prior.force[None, :, None])[:, :, 0]
            self.motion[:, following, start : start + size] = load[following, None] * rows @ powers
            if band[0] == 0:  # a steady force carries a free body off without bound
                self.motion[:2, : modes.rigid, start : start + size] = 0.0
            start += size

    def _add_elastic_modes(self) -> None:
        kept = self.elastic
        mass = self.modes.mass[kept, None]
        stiffness = self.modes.stiffness[kept, None]
        usual = self.like.modes.stiffness[kept, None]
        omega = np.sqrt(usual / mass)
        damping = np.maximum(self.modes.damping[kept, None], 2 * LEAST_DAMPING * mass * omega)
        least = 0.0 if self.modes.coupling is None else DRAGGED * self.push.max()
        size = self.push[kept, None].clip(least) / (
            usual + mass * (2 * np.pi * self.bands.min()) ** 2
        )
        q = size * self.states[self.q]
        v = size * omega * self.states[self.v]
        a = (self.problem.loads[kept] @ self.forces - damping * v - stiffness * q) / mass
        self.motion[:, kept] = q, v, a
        if (coupling := self.modes.coupling) is not None:
            self.motion[2, kept] -= coupling[kept] @ self.motion[1] / mass
        self.dynamics[self.q] = v / size
        self.dynamics[self.v] = self.motion[2, kept] / (size * omega)
        if coupling is not None:
            self._yield_to_dashpots(coupling)

    def _yield_to_dashpots(self, coupling: Array) -> None:
        """The modes far above the band give way statically under the dashpots' forces."""
        high = np.setdiff1d(np.flatnonzero(self.modes.stiffness), self.elastic)
        rows = -coupling[high] @ self.motion[1] / self.modes.stiffness[high, None]
        for motion in self.motion:
            motion[high] += rows
            rows = rows @ self.dynamics

    def _add_rigid_motion(self) -> None:
        rigid = slice(self.modes.rigid)
        mass = self.modes.mass[rigid, None]
        drag = self.modes.damping[rigid, None]
        omega = 2 * np.pi * self.bands.max()
        size = np.linalg.norm(self.push[rigid]) / (mass[0, 0] * omega**2)
        q, v, a = self.motion[:, rigid]
        self._correct(q, self.positions, size * self.states[self.rigid_q])
        self._correct(v, self.velocities, size * omega * self.states[self.rigid_v])
        a[:] = (self.problem.loads[rigid] @ self.forces - drag * v) / mass
        self.dynamics[self.rigid_q] = self.positions.T @ v / size
        self.dynamics[self.rigid_v] = self.velocities.T @ a / (size * omega)
        self.wander[self.rigid_v] = RIGID_WANDER * np.sqrt(omega)

    def _correct(self, rows: Array, seen: Array, states: Array) -> None:
        """Set the seen part of a rigid motion, and the part that the forces move along with it."""
        driven = self.problem.driven_rigid_motion
        unseen = driven - seen @ seen.T @ driven
        lift = seen + unseen @ pinv(seen.T @ driven, atol=NEGLIGIBLE) if seen.size else seen
        rows += lift @ (states - seen.T @ rows)

    def _through_window(self, sensors: Array) -> Array:
        """Each sensor's row as the ADC reads it: averaged over its window, and skewed."""
        times, weights = self.problem.window.points()
        if not times.any():
            return sensors
        means = [np.tensordot(weights, expm(self.dynamics * t[:, None, None]), 1) for t in times]
        return np.einsum("si,sij->sj", sensors, means)

    def _add_coupling(self, sensors: Array) -> None:
        """An AC-coupled sensor reads its signal less a low-passed copy."""
        if not (chain := self.problem.conditioning):
            return
        rows = sensors[self.coupled]
        omega = 2 * np.pi * chain.corners[self.coupled, None]
        size = np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(float).tiny)
        sensors[self.coupled] -= size * self.states[self.capacitors]
        self.dynamics[self.capacitors] = omega * sensors[self.coupled] / size

    def _add_offsets(self, sensors: Array) -> None:
        """A random walk for each offset makes the estimates blind to a constant.

        A load that is strongest at its lowest frequencies, as wind is, would have these amplified
        most, and with them every start. So the walk is then as much faster.
        """
        sensors[self.biased] += self.problem.noise[self.biased, None] * self.states[self.offsets]
        corner = 2 * np.pi * OFFSET_CORNER * self.lowest
        corner *= np.clip(max(map(_emphasis, self.problem.forces)), 1, MOST_EMPHASIS)
        self.wander[self.offsets] = corner * np.sqrt(self.problem.dt)

    def _add_drift(self, sensors: Array) -> None:
        """A random walk of its rate makes them blind to a steady drift too.

        It outweighs the signal itself below the band, so that a start is soon forgotten.
        """
        if not len(self.drifting):
            return
        hz = np.array([DRIFT_CORNER * self.lowest])
        omega = 2 * np.pi * hz[0]
        forces = [prior.amplitude(hz)[0] for prior in self.priors]
        signal = np.linalg.norm(self.like.sensed(hz)[0] * forces, axis=1)
        density = np.hypot(signal, self.problem.noise * np.sqrt(self.problem.dt))
        sensors[self.drifting] += (
            density[self.drifting, None] * np.sqrt(omega) * self.states[self.zeros]
        )
        self.dynamics[self.zeros] = omega * self.states[self.drift_rates]
        self.wander[self.drift_rates] = np.sqrt(omega)


def _emphasis(force: Force) -> float:
    """The density at the lower edge of a force's band, over its mean."""
    assert force.band
    density = force.density(np.linspace(force.band[0], force.band[1], 10_000))
    return float(density[0] / density.mean())

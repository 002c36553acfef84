"""A rig's transfer functions as a sum over modes, in the form that the fits vary."""

from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Complex, Indices


@dataclass(frozen=True, eq=False)
class ModalSum:
    """H[i, j] = sⁿ exp(−s latency[i]) Σᵣ sensors[i, r] loads[r, j] / (mass s² + damping s + k).

    Shapes are mass-normalised, so a mass is 1, or 0 for a coordinate that is only flexible.
    """

    mass: Array
    damping: Array
    stiffness: Array
    sensors: Array
    loads: Array
    derivative: Indices
    direct: Array  # (sensors, forces): an accelerometer reads a moving base too
    latency: Array
    aperture: float
    corners: Array  # of the sensors' AC coupling
    rigid: int

    @classmethod
    def of(cls, problem: Problem) -> "ModalSum":
        """Of damping that couples the modes, only each mode's own share is kept."""
        modes, sensors = problem.modes, problem.sensors
        coupled = 0 if modes.coupling is None else np.diag(modes.coupling)
        nothing = np.zeros((len(sensors), problem.loads.shape[1]))
        size = np.where(modes.mass > 0, modes.mass, modes.stiffness)
        return cls(
            mass=modes.mass / size,
            damping=(modes.damping + coupled) / size,
            stiffness=modes.stiffness / size,
            sensors=problem.sensors.weights / np.sqrt(size),
            loads=problem.loads / np.sqrt(size)[:, None],
            derivative=problem.sensors.derivative,
            direct=nothing if sensors.direct is None else sensors.direct,
            latency=problem.window.skews,
            aperture=problem.window.aperture,
            corners=problem.conditioning.corners if problem.conditioning else nothing[:, 0],
            rigid=modes.rigid,
        )

    @property
    def elastic(self) -> Indices:
        return np.arange(self.rigid, np.count_nonzero(self.mass))

    @property
    def hz(self) -> Array:
        """Of each coordinate that has mass."""
        return np.sqrt(self.stiffness) / (2 * np.pi)

    def ratios(self, modes: Indices) -> Array:
        return self.damping[modes] / (2 * np.sqrt(self.stiffness[modes]))

    def stiffened(self, factor: float) -> "ModalSum":
        """Damping ratios stay as they are."""
        return replace(self, stiffness=factor * self.stiffness, damping=factor**0.5 * self.damping)

    def with_poles(self, modes: Indices, hz: Array, ratios: Array) -> "ModalSum":
        stiffness, damping = self.stiffness.copy(), self.damping.copy()
        stiffness[modes], damping[modes] = (2 * np.pi * hz) ** 2, 4 * np.pi * ratios * hz
        return replace(self, stiffness=stiffness, damping=damping)

    def receptance(self, hz: Array) -> Complex:
        """(frequencies, coordinates)"""
        s = 2j * np.pi * hz[:, None]
        return np.reciprocal(self.mass * s**2 + self.damping * s + self.stiffness, dtype=complex)

    def reading(self, hz: Array) -> Complex:
        """What each sensor makes of a displacement: (frequencies, sensors)."""
        return np.asarray((2j * np.pi * hz[:, None]) ** self.derivative * self.chain(hz))

    def chain(self, hz: Array) -> Complex:
        """The sensors' own transfer functions, with that of the ADC."""
        f = hz[:, None]
        delayed = np.sinc(f * self.aperture) * np.exp(-2j * np.pi * f * self.latency)
        return np.asarray(delayed / (1 - 1j * self.corners / f))

    def transfer(self, hz: Array) -> Complex:
        """(frequencies, sensors, forces)"""
        moved = self.reading(hz)[:, :, None] * np.tensordot(self.receptance(hz), self._residues, 1)
        return moved + self.chain(hz)[:, :, None] * self.direct

    def envelope(self, hz: Array) -> Array:
        """|H|² if the modes added in power. It has no antiresonances, so it measures a misfit."""
        power = np.tensordot(np.abs(self.receptance(hz)) ** 2, self._residues**2, 1)
        return np.asarray(np.abs(self.reading(hz))[:, :, None] ** 2 * power)

    @property
    def _residues(self) -> Array:
        return self.sensors.T[:, :, None] * self.loads[:, None, :]

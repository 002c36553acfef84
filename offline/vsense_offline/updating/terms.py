"""A rig's transfer functions as a sum over modes, in the form that the fits vary."""

from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Complex, Indices


@dataclass(frozen=True, eq=False)
class ModalSum:
    """H[i, j] = sⁿ exp(−s latency[i]) Σᵣ sensors[i, r] loads[r, j] / (mass s² + damping s + k).

    Shapes are mass-normalised, so a mass is 1, or 0 for a coordinate that is only flexible. The
    inputs j are the named forces, and then the independent signals of each ambient load.
    """

    mass: Array
    damping: Array
    stiffness: Array
    sensors: Array  # (sensors, coordinates)
    tilt: Array  # the same for gravity, which an accelerometer reads undifferentiated
    loads: Array  # (coordinates, inputs)
    owners: Indices  # for each input, its force or ambient load
    derivative: Indices
    direct: Array  # (sensors, inputs): an accelerometer reads a moving base too
    latency: Array
    aperture: float
    corners: Array  # of the sensors' AC coupling
    rigid: int

    @classmethod
    def of(cls, problem: Problem) -> "ModalSum":
        """Of damping that couples the modes, only each mode's own share is kept."""
        modes = problem.modes
        sensors = problem.sensors
        size = np.where(modes.mass > 0, modes.mass, modes.stiffness)
        coupled = 0 if modes.coupling is None else np.diag(modes.coupling)
        inputs = [1] * problem.loads.shape[1] + [part.shapes.shape[1] for part in problem.ambient]
        direct = np.zeros((len(sensors), sum(inputs)))
        direct[:, : problem.loads.shape[1]] = 0 if sensors.direct is None else sensors.direct
        return cls(
            mass=modes.mass / size,
            damping=(modes.damping + coupled) / size,
            stiffness=modes.stiffness / size,
            sensors=sensors.weights / np.sqrt(size),
            tilt=(0 * sensors.weights if sensors.tilt is None else sensors.tilt) / np.sqrt(size),
            loads=problem.inputs / np.sqrt(size)[:, None],
            owners=np.repeat(np.arange(len(inputs)), inputs),
            derivative=sensors.derivative,
            direct=direct,
            latency=problem.window.skews,
            aperture=problem.window.aperture,
            corners=problem.conditioning.corners if problem.conditioning else 0 * problem.noise,
            rigid=modes.rigid,
        )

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
        moved = replace(self, stiffness=self.stiffness.copy(), damping=self.damping.copy())
        moved.stiffness[modes] = (2 * np.pi * hz) ** 2
        moved.damping[modes] = 4 * np.pi * ratios * hz
        return moved

    def receptance(self, hz: Array) -> Complex:
        """(frequencies, coordinates)"""
        s = 2j * np.pi * hz[:, None]
        return np.reciprocal(self.mass * s**2 + self.damping * s + self.stiffness, dtype=complex)

    def chain(self, hz: Array) -> Complex:
        """The sensors' own transfer functions, with that of the ADC: (frequencies, sensors)."""
        f = hz[:, None]
        delayed = np.sinc(f * self.aperture) * np.exp(-2j * np.pi * f * self.latency)
        return np.asarray(delayed / (1 - 1j * self.corners / f))

    def reading(self, hz: Array) -> Complex:
        """What each sensor makes of a displacement: (frequencies, sensors)."""
        return np.asarray((2j * np.pi * hz[:, None]) ** self.derivative * self.chain(hz))

    def by_coordinate(self, hz: Array) -> Complex:
        """The readings for a unit force on each coordinate: (frequencies, sensors, coordinates)."""
        shapes = self.reading(hz)[..., None] * self.sensors + self.chain(hz)[..., None] * self.tilt
        return np.asarray(shapes * self.receptance(hz)[:, None])

    def transfer(self, hz: Array) -> Complex:
        """(frequencies, sensors, inputs)"""
        moved = np.tensordot(self.by_coordinate(hz), self.loads, 1)
        return moved + self.chain(hz)[:, :, None] * self.direct

    def envelope(self, hz: Array) -> Array:
        """|H|² if the modes added in power: (frequencies, sensors, forces and ambient loads).

        It has no antiresonances, so a misfit is measured against it.
        """
        return np.tensordot(np.abs(self.by_coordinate(hz)) ** 2, self.by_load(self.loads**2), 1)

    def by_load(self, powers: Array) -> Array:
        """Summed along the last axis over the inputs of each force or ambient load."""
        return np.asarray(powers @ np.eye(self.owners[-1] + 1)[self.owners])

"""The reduced model in coordinates that uncouple it, and what an estimator is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from vsense.model import Array
from vsense_offline.modal.misfit import Misfit
from vsense_offline.rig.channels import Force, Sensor
from vsense_offline.rig.tuning import Calibration, Damping

# A coordinate with this little mass, against the heaviest, has no frequency worth naming.
MASSLESS = 1e-14
# A reading this small, against the largest of its channel, is round-off.
NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class ModalModel:
    """u = shapes @ q, and  mass q̈ + damping q̇ + stiffness q = shapesᵀ f  for each coordinate.

    Rigid-body modes come first and massless coordinates last. The set is complete, so the
    massless ones still carry their share of the static flexibility. Damping that is not
    proportional adds  coupling @ q̇  to the left side.
    """

    mass: Array
    damping: Array
    stiffness: Array
    shapes: Array
    rigid: int
    coupling: Array | None = None
    own_damping: Damping | None = None  # came with the modes, and holds unless the rig has some

    @property
    def frequencies_hz(self) -> Array:
        """Per coordinate; infinite for a massless one."""
        with np.errstate(divide="ignore"):
            return np.sqrt(self.stiffness / self.mass) / (2 * np.pi)

    @property
    def elastic(self) -> slice:
        """The coordinates between the rigid-body modes and the massless ones."""
        return slice(self.rigid, np.count_nonzero(self.mass))

    def ratio(self, index: int) -> float:
        """The damping of an elastic mode, as a fraction of critical."""
        damping = self.damping[index] + (
            0 if self.coupling is None else self.coupling[index, index]
        )
        return float(damping / (2 * np.sqrt(self.mass[index] * self.stiffness[index])))

    def tuned(self, damping: Damping, calibration: Calibration) -> "ModalModel":
        stiffness = calibration.stiffnesses(self.mass, self.stiffness, self.rigid)
        damping = self.own_damping if self.own_damping and damping == Damping() else damping
        coefficients = damping.coefficients(self.mass, stiffness, self.rigid)
        coupled = 0.0 if self.coupling is None else np.diag(self.coupling)
        total = calibration.dampings(self.mass, stiffness, coefficients + coupled, self.rigid)
        return replace(self, damping=total - coupled, stiffness=stiffness)

    def receptance(self, hz: Array) -> NDArray[np.complex128]:
        """Displacement per unit force: a row per frequency, a column per coordinate."""
        s = 2j * np.pi * hz[:, None]
        return np.reciprocal(self.mass * s**2 + self.damping * s + self.stiffness, dtype=complex)

    def motion(self, hz: Array, loads: Array) -> NDArray[np.complex128]:
        """The response to columns of modal loads, of shape (frequencies, coordinates, loads)."""
        receptance = self.receptance(hz)[:, :, None]
        if self.coupling is None:
            return receptance * loads
        values, vectors = np.linalg.eigh(self.coupling)  # a few dashpots have a low rank
        kept = abs(values) > 1e-13 * abs(values).max()
        values, vectors = values[kept], vectors[:, kept]
        free, moved = receptance * loads, receptance * vectors
        impedance = 2j * np.pi * hz[:, None, None] * values[:, None]
        loop = np.eye(len(values)) + impedance * (vectors.T @ moved)
        return free - moved @ np.linalg.solve(loop, impedance * (vectors.T @ free))


def uncouple(mass: Array, stiffness: Array, rigid: int, shift: float) -> ModalModel:
    """Solve M x = μ (K + shift M) x, whose right side is definite even when M or K is singular."""
    definite = stiffness + shift * mass
    scale = np.diag(definite) ** -0.5
    masses, vectors = eigh(mass * np.outer(scale, scale), definite * np.outer(scale, scale))
    masses, shapes = masses[::-1], scale[:, None] * vectors[:, ::-1]
    masses = np.where(masses > MASSLESS * masses[0], masses, 0.0)
    stiffnesses = np.einsum("ij,ij->j", shapes, stiffness @ shapes)
    stiffnesses[:rigid] = 0.0
    return ModalModel(masses, np.zeros_like(masses), stiffnesses, shapes, rigid)


@dataclass(frozen=True, eq=False)
class Readout:
    """Channel i reads weights[i] @ q, differentiated derivative[i] times, plus direct[i] @ f.

    An accelerometer also reads tilt[i] @ q, which is gravity times its rotation.
    """

    weights: Array
    derivative: NDArray[np.int_]
    direct: Array | None = None  # only where a force is the acceleration of the base
    tilt: Array | None = None

    def __len__(self) -> int:
        return len(self.derivative)

    def __getitem__(self, chosen: list[int]) -> "Readout":
        direct = None if self.direct is None else self.direct[chosen]
        tilt = None if self.tilt is None else self.tilt[chosen]
        return Readout(self.weights[chosen], self.derivative[chosen], direct, tilt)

    def tilted(self, tilt: Array) -> "Readout":
        return replace(self, tilt=tilt if tilt.any() else None)

    def of(self, motion: Array, forces: Array | None = None) -> Array:
        """The channels' rows, given motion[d] = the rows of q's d-th derivative, and f's."""
        rows = (self.weights @ motion)[self.derivative, np.arange(len(self))]
        if self.tilt is not None:
            rows = rows + self.tilt @ motion[0]
        return rows if self.direct is None or forces is None else rows + self.direct @ forces

    def sees(self, rigid: int) -> NDArray[np.bool_]:
        """Which channels respond to rigid-body motion."""
        sizes = np.abs(self.weights)
        return sizes[:, :rigid].max(axis=1, initial=0) > NEGLIGIBLE * sizes.max(axis=1)


@dataclass(frozen=True, eq=False)
class SamplingWindow:
    """An ADC reading is the mean over `aperture` seconds, centred `skews[i]` before the instant."""

    aperture: float
    skews: Array

    def points(self) -> tuple[Array, Array]:
        """Gauss points of each sensor's window, in seconds from the instant, and their weights."""
        nodes, weights = np.polynomial.legendre.leggauss(5)
        return self.aperture / 2 * nodes - self.skews[:, None], weights / 2

    def response(self, hz: Array) -> NDArray[np.complex128]:
        """A row per frequency, a column per sensor."""
        times, weights = self.points()
        return np.asarray(np.exp(2j * np.pi * hz[:, None, None] * times) @ weights, complex)


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Per sensor: the corner in Hz of its AC coupling or 0, and whether its zero drifts."""

    corners: Array
    drifting: NDArray[np.bool_]

    @classmethod
    def of(cls, sensors: Sequence[Sensor]) -> "Conditioning":
        return cls(np.array([s.ac_corner for s in sensors]), np.array([s.drift for s in sensors]))

    def __getitem__(self, chosen: list[int]) -> "Conditioning":
        return Conditioning(self.corners[chosen], self.drifting[chosen])

    def response(self, hz: Array) -> NDArray[np.complex128]:
        """A row per frequency, a column per sensor."""
        coupled, passed = self.corners > 0, np.ones((len(hz), len(self.corners)), complex)
        passed[:, coupled] = 1j * hz[:, None] / (1j * hz[:, None] + self.corners[coupled])
        return passed


@dataclass(frozen=True, eq=False)
class Problem:
    """All that the design of an estimator needs."""

    dt: float
    modes: ModalModel
    forces: tuple[Force, ...]
    loads: Array  # (coordinates, forces)
    sensors: Readout
    noise: Array
    window: SamplingWindow
    outputs: Readout
    frequency_uncertainty: float = 0.0  # of each frequency
    conditioning: Conditioning | None = None
    misfit: Misfit | None = None  # the error that a calibration showed

    @property
    def sees_static(self) -> NDArray[np.bool_]:
        """Which sensors would show a load that stays."""
        steady = self.sensors.derivative == 0
        if chain := self.conditioning:
            return steady & (chain.corners == 0) & ~chain.drifting
        return steady

    @property
    def driven_rigid_motion(self) -> Array:
        """An orthonormal basis of the rigid-body motions that the forces can cause."""
        unit = self.loads / np.abs(self.loads).max(axis=0).clip(np.finfo(float).tiny)
        directions, sizes, _ = np.linalg.svd(unit[: self.modes.rigid], full_matrices=False)
        return directions[:, sizes > NEGLIGIBLE]

    def tuned(self, damping: Damping, calibration: Calibration) -> "Problem":
        return replace(self, modes=self.modes.tuned(damping, calibration))

    def tilted(self, sensors: Array, outputs: Array) -> "Problem":
        return replace(
            self, sensors=self.sensors.tilted(sensors), outputs=self.outputs.tilted(outputs)
        )

    def with_sensors(self, chosen: list[int]) -> "Problem":
        window = SamplingWindow(self.window.aperture, self.window.skews[chosen])
        chain, noise = self.conditioning and self.conditioning[chosen], self.noise[chosen]
        outputs = range(len(self.sensors), len(self.sensors) + len(self.outputs))
        return replace(
            self,
            sensors=self.sensors[chosen],
            noise=noise,
            window=window,
            conditioning=chain,
            misfit=self.misfit and self.misfit.of_channels([*chosen, *outputs]),
        )

    def response(self, readout: Readout, hz: Array) -> NDArray[np.complex128]:
        """Transfer functions from the forces, of shape (frequencies, channels, forces)."""
        rates = (2j * np.pi * hz[:, None]) ** readout.derivative
        motion = self.modes.motion(hz, self.loads)
        moved = rates[:, :, None] * (readout.weights @ motion)
        if readout.tilt is not None:
            moved += readout.tilt @ motion
        return moved if readout.direct is None else moved + readout.direct

    def sensed(self, hz: Array) -> NDArray[np.complex128]:
        """The sensors' transfer functions as the ADC reads them."""
        return self.chain(hz)[:, :, None] * self.response(self.sensors, hz)

    def chain(self, hz: Array) -> NDArray[np.complex128]:
        """What each sensor and the ADC do to a signal: (frequencies, sensors)."""
        coupled = self.conditioning.response(hz) if self.conditioning else 1.0
        return self.window.response(hz) * coupled

"""A structure in the coordinates that uncouple it, with its loads, sensors and outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from vsense.model import Array
from vsense_offline.modal.misfit import Misfit
from vsense_offline.modal.truncation import Truncation
from vsense_offline.numerics.arrays import Complex, Mask
from vsense_offline.numerics.frequency import around_peaks
from vsense_offline.rig.channels import Ambient, Force, Load, Sensor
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
    def natural_hz(self) -> Array:
        """The finite frequencies, in ascending order."""
        return np.sort(self.frequencies_hz[self.mass > 0])

    @property
    def elastic(self) -> slice:
        """The coordinates between the rigid-body modes and the massless ones."""
        return slice(self.rigid, np.count_nonzero(self.mass))

    @property
    def ratios(self) -> Array:
        """The damping of the elastic modes, as fractions of critical."""
        damping = self.damping + (0 if self.coupling is None else np.diag(self.coupling))
        return damping[self.elastic] / (2 * np.sqrt(self.mass * self.stiffness)[self.elastic])

    def ratio(self, index: int) -> float:
        """The same for one elastic mode, counted among all coordinates."""
        return float(self.ratios[index - self.rigid])

    def grid(self, low: float, high: float) -> Array:
        """Frequencies over a band, on which the resonances integrate. 0 Hz is not among them."""
        low = max(low, 1e-3 * high)
        peaks = around_peaks(self.frequencies_hz[self.elastic], self.ratios)
        return np.unique(np.append(np.geomspace(low, high, 300), peaks).clip(low, high))

    def tuned(self, damping: Damping, calibration: Calibration) -> "ModalModel":
        stiffness = calibration.stiffnesses(self.mass, self.stiffness, self.rigid)
        damping = self.own_damping if self.own_damping and damping == Damping() else damping
        coefficients = damping.coefficients(self.mass, stiffness, self.rigid)
        coupled = 0.0 if self.coupling is None else np.diag(self.coupling)
        total = calibration.dampings(self.mass, stiffness, coefficients + coupled, self.rigid)
        return replace(self, damping=total - coupled, stiffness=stiffness)

    def receptance(self, hz: Array) -> Complex:
        """Displacement per unit force: a row per frequency, a column per coordinate."""
        s = 2j * np.pi * hz[:, None]
        return np.reciprocal(self.mass * s**2 + self.damping * s + self.stiffness, dtype=complex)

    def motion(self, hz: Array, loads: Array) -> Complex:
        """The response to columns of modal loads, of shape (frequencies, coordinates, loads)."""
        receptance = self.receptance(hz)[:, :, None]
        free = receptance * loads
        if self.coupling is None:
            return free
        # A few dashpots have a low rank, so Woodbury's identity closes their loop cheaply.
        values, vectors = np.linalg.eigh(self.coupling)
        kept = abs(values) > 1e-13 * abs(values).max()
        vectors = vectors[:, kept]
        moved = receptance * vectors
        impedance = 2j * np.pi * hz[:, None, None] * values[kept, None]
        loop = np.eye(kept.sum()) + impedance * (vectors.T @ moved)
        return free - moved @ np.linalg.solve(loop, impedance * (vectors.T @ free))

    def between(self, rows: Array, hz: Array, loads: Array) -> Complex:
        """rows @ motion, of shape (frequencies, rows, loads), by the cheaper order of products."""
        if self.coupling is None and len(rows) < loads.shape[1]:
            return (rows * self.receptance(hz)[:, None]) @ loads
        return rows @ self.motion(hz, loads)


def uncouple(mass: Array, stiffness: Array, rigid: int, shift: float) -> ModalModel:
    """Solve M x = μ (K + shift M) x, whose right side is definite even when M or K is singular."""
    definite = stiffness + shift * mass
    scale = np.diag(definite) ** -0.5
    masses, vectors = eigh(mass * np.outer(scale, scale), definite * np.outer(scale, scale))
    shapes = scale[:, None] * vectors[:, ::-1]
    masses = np.where(masses > MASSLESS * masses[-1], masses, 0.0)[::-1]
    stiffnesses = np.einsum("ij,ij->j", shapes, stiffness @ shapes)
    stiffnesses[:rigid] = 0.0
    return ModalModel(masses, np.zeros_like(masses), stiffnesses, shapes, rigid)


@dataclass(frozen=True, eq=False)
class Readout:
    """Channel i reads weights[i] @ q, differentiated derivative[i] times.

    To that it adds direct[i] @ f where a force f is the acceleration of the base, and tilt[i] @ q
    where it is an accelerometer that turns in gravity.
    """

    weights: Array  # (channels, coordinates)
    derivative: NDArray[np.int_]
    direct: Array | None = None  # (channels, forces)
    tilt: Array | None = None  # (channels, coordinates)

    def __len__(self) -> int:
        return len(self.derivative)

    def __getitem__(self, chosen: list[int]) -> "Readout":
        direct, tilt = (None if rows is None else rows[chosen] for rows in (self.direct, self.tilt))
        return Readout(self.weights[chosen], self.derivative[chosen], direct, tilt)

    def of(self, motion: Array, forces: Array | None = None) -> Array:
        """The channels' rows, given motion[d] = the rows of q's d-th derivative, and f's."""
        rows = (self.weights @ motion)[self.derivative, np.arange(len(self))]
        if self.tilt is not None:
            rows = rows + self.tilt @ motion[0]
        return rows if self.direct is None or forces is None else rows + self.direct @ forces

    def sees(self, rigid: int) -> Mask:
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

    def response(self, hz: Array) -> Complex:
        """A row per frequency, a column per sensor."""
        times, weights = self.points()
        return np.asarray(np.exp(2j * np.pi * hz[:, None, None] * times) @ weights, complex)


@dataclass(frozen=True, eq=False)
class Conditioning:
    """Per sensor: the corner in Hz of its AC coupling or 0, and whether its zero drifts."""

    corners: Array
    drifting: Mask

    @classmethod
    def of(cls, sensors: Sequence[Sensor]) -> "Conditioning":
        return cls(np.array([s.ac_corner for s in sensors]), np.array([s.drift for s in sensors]))

    def __getitem__(self, chosen: list[int]) -> "Conditioning":
        return Conditioning(self.corners[chosen], self.drifting[chosen])

    def response(self, hz: Array) -> Complex:
        """A row per frequency, a column per sensor."""
        coupled = self.corners > 0
        passed = np.ones((len(hz), len(self.corners)), complex)
        passed[:, coupled] = 1j * hz[:, None] / (1j * hz[:, None] + self.corners[coupled])
        return passed


@dataclass(frozen=True, eq=False)
class AmbientLoad:
    """An ambient load on the modes: independent signals of its spectrum, one for each shape."""

    load: Ambient  # with its `rms`, which is assumed if the rig gives none
    shapes: Array  # (coordinates, signals)


@dataclass(frozen=True, eq=False)
class Problem:
    """A structure that is known by its modes, and what an estimator is asked to do with it.

    Its inputs are the named forces, and then the independent signals of its ambient loads.
    """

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
    ambient: tuple[AmbientLoad, ...] = ()
    stresses: Mask | bool = False  # which outputs are stresses
    truncation: Truncation | None = None  # of given modes, unless they are all that there are

    @property
    def inputs(self) -> Array:
        """The modal loads of all inputs, of shape (coordinates, inputs)."""
        return np.hstack([self.loads, *(ambient.shapes for ambient in self.ambient)])

    @property
    def excitation(self) -> list[Load]:
        """For each input, the load whose spectrum it has."""
        return [*self.forces, *(part.load for part in self.ambient for _ in part.shapes.T)]

    @property
    def derivative(self) -> NDArray[np.int_]:
        """Of the sensors and then the outputs."""
        return np.append(self.sensors.derivative, self.outputs.derivative)

    @property
    def sees_static(self) -> Mask:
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

    def moved_by(self, loads: Array, band: tuple[float, float]) -> Mask:
        """Which outputs respond to some modal loads, and are not just round-off by symmetry."""
        rigid = self.modes.rigid
        motion = self.modes.motion(np.linspace(*band, 5)[1:], loads)
        roots = np.sqrt(self.modes.stiffness[rigid:])
        energy = np.linalg.norm(roots[:, None] * motion[:, rigid:])
        possible = energy * np.linalg.norm(self.outputs.weights[:, rigid:] / roots, axis=1)
        return np.linalg.norm(self.outputs.weights @ motion, axis=(0, 2)) >= NEGLIGIBLE * possible

    def stiffer(self, factor: Array | float) -> "Problem":
        """With the modulus times a factor, which may differ from mode to mode.

        The damping ratios stay. A stress grows with the modulus, as it must to balance the load.
        """
        modes = replace(
            self.modes,
            stiffness=factor * self.modes.stiffness,
            damping=np.sqrt(factor) * self.modes.damping,
        )
        weights = self.outputs.weights * np.where(np.reshape(self.stresses, (-1, 1)), factor, 1.0)
        return replace(self, modes=modes, outputs=replace(self.outputs, weights=weights))

    def with_sensors(self, chosen: list[int], with_outputs: bool = True) -> "Problem":
        """With only some of its sensors, and with all of its outputs or none."""
        outputs = list(range(len(self.outputs) * with_outputs))
        channels = chosen + [len(self.sensors) + index for index in outputs]
        return replace(
            self,
            sensors=self.sensors[chosen],
            noise=self.noise[chosen],
            window=SamplingWindow(self.window.aperture, self.window.skews[chosen]),
            conditioning=self.conditioning and self.conditioning[chosen],
            misfit=self.misfit and self.misfit.of_channels(channels),
            truncation=self.truncation and self.truncation.of_channels(channels),
            outputs=self.outputs[outputs],
            stresses=self.stresses if with_outputs else False,
        )

    def response(self, readout: Readout, hz: Array, loads: Array | None = None) -> Complex:
        """Transfer functions, of shape (frequencies, channels, inputs).

        They are from the problem's own inputs, or else from some columns of modal `loads`.
        """
        inputs = self.inputs if loads is None else loads
        rates = (2j * np.pi * hz[:, None]) ** readout.derivative
        response = rates[:, :, None] * self.modes.between(readout.weights, hz, inputs)
        if readout.tilt is not None:
            response += self.modes.between(readout.tilt, hz, inputs)
        if readout.direct is not None and loads is None:
            response[:, :, : len(self.forces)] += readout.direct
        return response

    def sensed(self, hz: Array, loads: Array | None = None) -> Complex:
        """The sensors' `response`, as the ADC reads them."""
        return self.chain(hz)[:, :, None] * self.response(self.sensors, hz, loads)

    def chain(self, hz: Array) -> Complex:
        """What each sensor and the ADC do to a signal: (frequencies, sensors)."""
        coupled = self.conditioning.response(hz) if self.conditioning else 1.0
        return self.window.response(hz) * coupled

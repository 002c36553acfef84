"""The true motion of a rig: its full FE model, integrated exactly.

Nothing here passes through the reduction or through an estimator's model. Each mode of the full
model, to several times the sample rate, is advanced by its exact solution for a load that is
linear between the points of a fine grid. The modes above those act through their exact static
flexibility.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.signal import lfilter

from vsense.model import Array
from vsense_offline.modal.calibrated import load_scales, response_scales
from vsense_offline.modal.expansion import measured_shapes
from vsense_offline.numerics.modes import Modes, lowest_modes, residual_flexibility
from vsense_offline.rig.loads import UnnamedLoad
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Damping
from vsense_offline.structure import Probe, Structure, read_structure
from vsense_offline.structure.channels import base_motion, place
from vsense_offline.structure.shapes.reader import read_shapes
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_sim.structure.integrators import CoupledModes, SeparateModes
from vsense_sim.structure.loads import Load
from vsense_sim.structure.unnamed import History, Unnamed, unnamed_loads

OVERSAMPLING = 32  # grid points per sample period
HIGHEST_MODE = 4  # times the sample rate
MODE_COUNTS = (30, 120)  # the second is tried if the first does not reach that high
BLOCK = 8192  # grid points computed at a time
HISTORY = 2 * BLOCK  # grid points kept before the earliest time last asked for


Blocks = Callable[[int], tuple[Array, Array]]


class Plant(ABC):
    """What turns a rig's loads into its responses, on a grid of `step` seconds."""

    rig: Rig
    step: float
    unnamed: tuple[Unnamed, ...] = ()  # loads that act beside those of the forces

    @abstractmethod
    def blocks(self, loads: Sequence[Load]) -> Blocks:
        """From rest: the forces and the responses, a row each, from a grid point on.

        Each block is asked for where the last one ended.
        """

    def sample(self, loads: Sequence[Load], seconds: float, rate: float = 0.0) -> list[Array]:
        """The sensors, without noise, and the forces and outputs: at the rig's rate by default."""
        rate = rate or self.rig.sample_rate
        times = np.arange(round(seconds * rate)) / rate
        motion, parts = Motion(self, loads), 1 + int(seconds / self.step) // BLOCK
        values = np.vstack([motion.at(part) for part in np.array_split(times, parts)])
        return np.hsplit(values, [len(self.rig.sensors)])


@dataclass(frozen=True, eq=False)
class _Expansion:
    """u = shapes @ q + omitted(f): the modes that are integrated, and the rest as static."""

    modes: Modes
    stiffness: Array  # the eigenvalues after calibration
    damping: Array  # per mode, or a full matrix
    omitted: Callable[[Array], Array]  # from columns of loads to columns of deflections


class FullModel(Plant):
    """The modes of the full model, as seen from the sensors, forces and outputs.

    Each sensor and output is a term. An accelerometer that tilts has a second one, after the rest.
    `seed` chooses the histories of the loads that have no name.
    """

    def __init__(self, rig: Rig, seed: int = 0) -> None:
        self.rig = rig
        self.step = rig.dt / OVERSAMPLING
        structure: Structure | ModalStructure
        if isinstance(rig.structure, ModeShapes):
            structure = read_shapes(rig.structure)
            expansion = _from_modes(rig, structure)
            self.direct = None
        else:
            structure = read_structure(rig.structure)
            expansion = _from_matrices(rig, structure)
            self.direct = base_motion(structure, rig.sensors + rig.outputs, rig)
        self.stiffness = expansion.stiffness
        self.damping = _measured_damping(rig, expansion)

        placed = [place(structure, i, rig.structure.gravity) for i in rig.sensors + rig.outputs]
        tilts = {index: item.tilt for index, item in enumerate(placed) if item.tilt}
        self._tilted = list(tilts)
        self.derivative = np.array([item.derivative for item in placed] + [0] * len(tilts))
        rows = _vectors(structure, [item.probe for item in placed] + list(tilts.values()))
        loads = _vectors(structure, [place(structure, force).probe for force in rig.forces]).T
        shapes = expansion.modes.shapes
        # A pattern of load holds its force on each mode, then each term's static response to it.
        patterns = [np.vstack([shapes.T @ loads, rows @ expansion.omitted(loads)])]
        if rig.ambient or any(isinstance(load, UnnamedLoad) for load in rig.loads):
            basis = np.hstack([shapes, expansion.omitted(rows.T)])  # by reciprocity
            self.unnamed = tuple(unnamed_loads(rig, structure, basis, seed))
            patterns += [load.patterns for load in self.unnamed]
        tested = [place(structure, point.channel).probe for point in rig.calibration.points]
        points = _vectors(structure, tested) @ shapes
        self._as_measured(expansion.modes, rows @ shapes, patterns, points)

    def _as_measured(
        self, modes: Modes, weights: Array, patterns: list[Array], points: Array
    ) -> None:
        """The calibration's shapes, mass and gains. `points` are its places' rows."""
        calibration = self.rig.calibration
        loads, residual = np.vsplit(np.hstack(patterns), [len(modes.eigenvalues)])
        rows = np.vstack([weights, loads.T])
        if calibration.shape_modes and len(points):
            rows = measured_shapes(calibration, modes.eigenvalues, modes.rigid, rows, points)[0]
        gains = response_scales(self.rig)[:, None]
        if self.direct is not None:
            self.direct = gains * self.direct
        gains = np.vstack([gains, gains[self._tilted]])
        scales = np.full(loads.shape[1], 1 / calibration.modal_mass_scale)
        scales[: len(self.rig.forces)] = load_scales(self.rig)
        self.weights = gains * rows[: len(gains)]
        scaled = scales * np.vstack([rows[len(gains) :].T, gains * residual])
        self._patterns = np.hsplit(scaled, np.cumsum([part.shape[1] for part in patterns])[:-1])

    def blocks(self, loads: Sequence[Load]) -> Blocks:
        kind = SeparateModes if self.damping.ndim == 1 else CoupledModes
        pairs = zip(self.unnamed, self._patterns[1:], strict=True)
        unnamed = [load.history(patterns) for load, patterns in pairs]
        return partial(self._block, kind(self.stiffness, self.damping, self.step), loads, unnamed)

    def _block(
        self,
        modes: SeparateModes | CoupledModes,
        loads: Sequence[Load],
        unnamed: Sequence[History],
        start: int,
    ) -> tuple[Array, Array]:
        times = self.step * np.arange(start - 1, start + BLOCK + 1)
        forces = np.reshape([load(times.clip(0)) for load in loads], (-1, len(times))) * (times > 0)
        effects = self._patterns[0] @ forces
        for history in unnamed:
            effects += history(times.clip(0))
        pushes, static = np.vsplit(effects, [len(self.stiffness)])

        terms = np.empty((len(self.weights), BLOCK))
        for order, modal in enumerate(modes.advance(pushes[:, 1:-1])):
            chosen = self.derivative == order
            terms[chosen] = self.weights[chosen] @ modal + _rate(static[chosen], order, self.step)
        responses, tilts = np.vsplit(terms, [len(terms) - len(self._tilted)])
        responses[self._tilted] += tilts
        if self.direct is not None:
            responses += self.direct @ forces[:, 1:-1]
        return forces[:, 1:-1], responses


def _rate(values: Array, order: int, step: float) -> Array:
    """A derivative of each row by central differences, at all but its first and last points."""
    if order == 1:
        return (values[:, 2:] - values[:, :-2]) / (2 * step)
    return np.diff(values, 2) / step**2 if order else values[:, 1:-1]


def _vectors(structure: Structure | ModalStructure, probes: Sequence[Probe]) -> Array:
    return np.reshape([probe.vector(structure.size) for probe in probes], (-1, structure.size))


def _from_matrices(rig: Rig, structure: Structure) -> _Expansion:
    modes = _modes_below(structure, HIGHEST_MODE * rig.sample_rate)
    masses = np.ones_like(modes.eigenvalues)
    stiffness = rig.calibration.stiffnesses(masses, modes.eigenvalues, modes.rigid)
    damping = rig.damping.coefficients(masses, stiffness, modes.rigid)
    if structure.damping is not None:
        damping = np.diag(damping) + modes.shapes.T @ (structure.damping @ modes.shapes)

    def omitted(loads: Array) -> Array:
        if not loads.size:
            return loads
        deflections = residual_flexibility(structure.stiffness, structure.mass, modes, loads)
        return deflections / rig.calibration.stiffness_scale

    return _Expansion(modes, stiffness, damping, omitted)


def _from_modes(rig: Rig, structure: ModalStructure) -> _Expansion:
    """Given modes, and their static correction, are all that is known of the structure."""
    masses = np.ones_like(structure.eigenvalues)
    stiffness = rig.calibration.stiffnesses(masses, structure.eigenvalues, structure.rigid)
    stated = structure.damping if rig.damping == Damping() else rig.damping
    damping = stated.coefficients(masses, stiffness, structure.rigid)
    kept = structure.frequencies_hz <= HIGHEST_MODE * rig.sample_rate
    shapes = np.nan_to_num(structure.shapes)
    corrections = np.nan_to_num(structure.residual) / np.sqrt(rig.calibration.stiffness_scale)
    static = np.hstack([shapes[:, ~kept] / np.sqrt(stiffness[~kept]), corrections])
    modes = Modes(structure.eigenvalues[kept], shapes[:, kept], structure.rigid)
    return _Expansion(
        modes, stiffness[kept], damping[kept], lambda loads: static @ (static.T @ loads)
    )


def _measured_damping(rig: Rig, expansion: _Expansion) -> Array:
    damping = expansion.damping
    own = damping if damping.ndim == 1 else np.diag(damping)
    rigid = expansion.modes.rigid
    change = rig.calibration.dampings(np.ones_like(own), expansion.stiffness, own, rigid) - own
    return damping + (change if damping.ndim == 1 else np.diag(change))


class Motion:
    """The structure under its loads, from rest at time 0. Times asked for move forward."""

    def __init__(self, full: Plant, loads: Sequence[Load]) -> None:
        self._full, self._blocks, self._sensors = full, full.blocks(loads), len(full.rig.sensors)
        self._charges = np.zeros((self._sensors, 1))
        self._latencies = [sensor.latency for sensor in full.rig.sensors]
        self._first = -2  # the grid point of the first row held
        self._history = HISTORY + round(np.ptp([0, *self._latencies]) / full.step)
        self._rows = np.zeros((2, self._sensors + len(loads) + len(full.rig.outputs)))

    def sensors(self, times: Array) -> Array:
        return self.at(times, slice(self._sensors))

    def estimates(self, times: Array) -> Array:
        """The forces, then the outputs."""
        return self.at(times, slice(self._sensors, None))

    def at(self, times: Array, channels: slice = slice(None)) -> Array:
        """Sensors, forces and outputs. Each sensor is late by its latency."""
        if not any(self._latencies):
            return self._between(times, channels)
        columns = np.arange(self._rows.shape[1])[channels]
        late = np.append(self._latencies, np.zeros(self._rows.shape[1]))[columns]
        values = np.empty((len(times), len(columns)))
        for latency in np.unique(late)[::-1]:
            values[:, late == latency] = self._between(times - latency, channels)[
                :, late == latency
            ]
        return values

    def _between(self, times: Array, channels: slice) -> Array:
        """A cubic through the four nearest points of the grid."""
        whole, part = np.divmod(np.maximum(times, -self._full.step) / self._full.step, 1)
        index = whole.astype(int)
        self._hold(index.min() - 1, index.max() + 2)
        x, rows, index = part[:, None], self._rows[:, channels], index - self._first
        outer = ((x + 1) * rows[index + 2] - (x - 2) * rows[index - 1]) * x * (x - 1) / 6
        inner = ((x - 1) * rows[index] - x * rows[index + 1]) * (x + 1) * (x - 2) / 2
        return outer + inner

    def _hold(self, first: int, last: int) -> None:
        if first < self._first:
            raise ValueError("the motion at that time has been forgotten")
        while (end := self._first + len(self._rows)) <= last:
            dropped = int(np.clip(first - self._history - self._first, 0, len(self._rows)))
            self._rows = np.vstack([self._rows[dropped:], self._block(end)])
            self._first += dropped

    def _block(self, start: int) -> Array:
        force, responses = self._blocks(start)
        self._through_capacitors(responses)
        return np.vstack([responses[: self._sensors], force, responses[self._sensors :]]).T

    def _through_capacitors(self, readings: Array) -> None:
        """AC coupling, by the trapezoidal rule: its corner lies far below the grid's rate."""
        for index, sensor in enumerate(self._full.rig.sensors):
            if half := np.pi * sensor.ac_corner * self._full.step:
                readings[index], self._charges[index] = lfilter(
                    [1, -1], [1 + half, half - 1], readings[index], zi=self._charges[index]
                )


def _modes_below(structure: Structure, hz: float) -> Modes:
    for count in MODE_COUNTS:
        modes = lowest_modes(structure.stiffness, structure.mass, count)
        if len(modes.eigenvalues) < count or modes.frequencies_hz[-1] > hz:
            break
    kept = modes.frequencies_hz <= hz
    return Modes(modes.eigenvalues[kept], modes.shapes[:, kept], modes.rigid)

"""The spectra that sensors, forces and outputs are expected to have together in service."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from vsense.model import Array
from vsense_offline.modal.spectral import ResponseSpectra, SpectralProblem
from vsense_offline.numerics.arrays import Complex, Indices, Mask
from vsense_offline.numerics.frequency import adjoint

LINES = 8192  # which resolve a mode of 0.1 % damping in the middle of the band
FEWEST_LINES = 1024
MOST_CROSS_SPECTRA = 2**23  # values: with many outputs the lines are halved until these fit
KNOWN = 10.0  # a response, over its scatter
NOISE_FLOOR = 1e-4  # of a sensor's signal: with less, round-off spoils the normal equations
# Four equally likely parts of a range of frequency errors. They crowd towards its ends, as the
# shifts of `modal.uncertainty.within_range` do, so that the error there is 1.4 times the mean.
SHIFT_EDGES = -np.cos(np.linspace(0, np.pi, 5))


@dataclass(frozen=True)
class WarpedAxis:
    """Lines spaced evenly in the phase of the all-pass (z⁻¹ − pole) / (1 − pole z⁻¹)."""

    lines: int
    pole: float

    @cached_property
    def cycles(self) -> Array:
        """Per sample, from 0 to ½."""
        half = np.linspace(0, np.pi / 2, self.lines + 1)
        return np.arctan2((1 - self.pole) * np.sin(half), (1 + self.pole) * np.cos(half)) / np.pi

    @cached_property
    def first_link(self) -> Complex:
        """The response of the chain's first state. Its square is the density of the lines."""
        return np.sqrt(1 - self.pole**2) / (np.exp(2j * np.pi * self.cycles) - self.pole)

    @cached_property
    def weights(self) -> Array:
        """weights @ spectrum is a variance."""
        weights = 1 / (self.lines * np.abs(self.first_link) ** 2)
        weights[[0, -1]] /= 2
        return weights

    def unwarp(self, transition: Array, gain: Array) -> tuple[Array, Array]:
        """x′ = A x + B y, for a state that is Σ transitionᵏ gain (link k of the chain)."""
        identity = np.eye(len(transition))
        inverse = np.linalg.inv(identity + self.pole * transition)
        moved = inverse @ (self.pole * identity + transition)
        return moved, np.sqrt(1 - self.pole**2) * inverse @ gain


@dataclass(frozen=True, eq=False)
class JointSpectra:
    """Of the sensors y and the estimates z, a row per line. White noise has its variance."""

    axis: WarpedAxis
    sensors: Complex  # y yᴴ
    cross: Complex  # z yᴴ
    estimates: Array  # |z|²

    @property
    def sensor_rms(self) -> Array:
        return np.sqrt(self.axis.weights @ np.einsum("lii->li", self.sensors).real)

    @property
    def estimate_rms(self) -> Array:
        return np.sqrt(self.axis.weights @ self.estimates)

    def weighted(self, weights: Array) -> "JointSpectra":
        """As if every signal had passed one filter, with this power gain at each line."""
        gains = weights[:, None, None]
        return JointSpectra(
            self.axis, gains * self.sensors, gains * self.cross, gains[:, 0] * self.estimates
        )

    def least_errors(self) -> Array:
        """The spectra of the errors that no delay could lower."""
        sizes = self.sensor_rms
        cross = self.cross / sizes
        weights = np.linalg.solve(self.sensors / np.outer(sizes, sizes), adjoint(cross))
        return np.asarray(self.estimates - np.einsum("les,lse->le", cross, weights).real).clip(0)

    def errors(self, transfer: Complex) -> Array:
        """The spectra of an estimator's errors."""
        terms = (transfer @ self.sensors - 2 * self.cross) * transfer.conj()
        return np.asarray(self.estimates + terms.real.sum(axis=2)).clip(0)


def axis_for(problem: SpectralProblem, lag: int) -> WarpedAxis:
    """Dense in the bands, and elsewhere dense enough to resolve the lag."""
    lines = LINES
    while lines * len(problem.compliance) * problem.sensors > MOST_CROSS_SPECTRA and lines > max(
        FEWEST_LINES, 8 * lag
    ):
        lines //= 2
    middle = min(problem.middle_hz / problem.rate, 0.25)
    stretch = max(1.0, min(1 / np.tan(np.pi * middle), lines / (2 * (lag + 2))))
    return WarpedAxis(lines, float((stretch - 1) / (stretch + 1)))


def joint_spectra(
    problem: SpectralProblem, axis: WarpedAxis, model: ResponseSpectra, load: Array
) -> JointSpectra:
    """`model` and `load` are given on the axis. The result is a mean over the frequency errors."""
    count = problem.sensors
    forces = problem.forces
    inside = problem.in_band(problem.rate * axis.cycles)[:, :forces]
    load = load[:, :forces]
    known = _known_part(model, load, inside) if model.variance.any() else load
    driven = model.response * known[:, None]
    with_sensors = (
        driven @ adjoint(model.response[:, :count]) + model.unexplained(known)[..., :count]
    )
    powers = np.sum(driven * model.response.conj(), axis=2).real
    powers += model.misfit_powers * model.growth(known)[:, None]
    cross = np.concatenate([adjoint(driven[:, :count]), with_sensors[:, count:]], axis=1)
    own = np.hstack([np.where(inside, load, known), powers[:, count:]])
    spectra = JointSpectra(
        axis, *(problem.rate / 2 * s for s in (with_sensors[:, :count], cross, own))
    )
    return _over_shifts(problem, spectra) if problem.frequency_error else spectra


def _known_part(model: ResponseSpectra, load: Array, inside: Mask) -> Array:
    """As much of the load as the model can answer for.

    Where a test did not excite, the response is mere scatter, and may be of any size. A design
    that tried to reject it would lose its accuracy everywhere. Such load is taken as unseen.
    """
    scatter = model.variance * load
    usual = [np.quantile(s[rows], 0.25) for s, rows in zip(scatter.T, inside.T, strict=True)]
    misfit = model.misfit_powers[:, :, None]
    known = (np.abs(model.response) ** 2 / misfit).mean(axis=1) > KNOWN**2 * model.variance
    return np.where(
        known, load, load / np.maximum(1, scatter / np.maximum(1, 10 * np.array(usual)))
    )


def _over_shifts(problem: SpectralProblem, spectra: JointSpectra) -> JointSpectra:
    """The mean over structures whose frequencies are all out by up to the problem's fraction."""
    y = problem.compliance[: problem.sensors]
    z = np.append(np.zeros(problem.forces), problem.compliance[problem.sensors :])
    rows, cells, shares, scales = _shifted_cells(spectra.axis.cycles, problem.frequency_error)

    def mean(values: Complex | Array, powers: Array) -> Complex:
        """Each entry goes as the scale of the frequencies to minus its power."""
        total = np.zeros(values.shape, complex)
        for power in np.unique(powers):
            mixing = csr_array((shares * scales**-power, (rows, cells)), 2 * (len(values),))
            total[:, powers == power] = mixing @ values[:, powers == power]
        return total

    return JointSpectra(
        spectra.axis,
        mean(spectra.sensors, y[:, None] + y),
        mean(spectra.cross, z[:, None] + y),
        mean(spectra.estimates, 2 * z).real,
    )


def as_read(problem: SpectralProblem, spectra: JointSpectra) -> JointSpectra:
    """With the timing and the noise that the sensors have in service."""
    noise = np.maximum(problem.noise, NOISE_FLOOR * spectra.sensor_rms)
    if problem.timing:
        timing = problem.timing(problem.rate * spectra.axis.cycles)[:, None]
        sensors = timing.swapaxes(1, 2) * spectra.sensors * timing.conj()
        spectra = replace(spectra, sensors=sensors, cross=spectra.cross * timing.conj())
    return replace(spectra, sensors=spectra.sensors + np.diag(noise**2))


def with_offsets(problem: SpectralProblem, spectra: JointSpectra) -> JointSpectra:
    """An unknown constant in a sensor makes the estimates blind to one.

    It comes with a random walk. Otherwise the estimator would average for ever to find the
    constant, and take as long to settle.
    """
    axis = spectra.axis
    offsets = np.maximum(problem.offsets, spectra.sensor_rms * problem.drifting)
    walk = problem.wander(problem.rate * axis.cycles[1:]) * (offsets > 0) * problem.rate / 2
    added = np.vstack([offsets**2 / axis.weights[0], walk])
    return replace(spectra, sensors=spectra.sensors + added[:, None] * np.eye(problem.sensors))


def _shifted_cells(cycles: Array, fraction: float) -> tuple[Indices, Indices, Array, Array]:
    """What shifts bring to each line: the line, the cell it comes from, its share and its scale.

    Each line stands for a cell around it, and whole cells are integrated: points would miss
    resonances that are narrower than their spacing. A scale must be exactly the one that brings its
    cell to its line, or sensors of different kinds would seem to disagree. Only where the whole
    range is narrower than a cell is it the middle of a part.
    """
    edges = 1 + fraction * SHIFT_EDGES
    walls = (cycles[1:] + cycles[:-1]) / 2
    walls = np.concatenate([[0], walls, [cycles[-1] / edges[0] + walls[0]]])
    starts = np.outer(1 / edges[1:], cycles).ravel()
    stops = np.maximum(np.outer(1 / edges[:-1], cycles).ravel(), starts + 1e-9 * walls[1])
    first, last = (np.searchsorted(walls, ends, "right") - 1 for ends in (starts, stops))
    spans = np.repeat(np.arange(len(starts)), last - first + 1)
    cells = first[spans] + np.arange(len(spans)) - np.searchsorted(spans, spans)
    overlap = np.minimum(walls[cells + 1], stops[spans]) - np.maximum(walls[cells], starts[spans])
    parts, rows = np.divmod(spans, len(cycles))
    resolved = (fraction * cycles > np.diff(walls))[rows] & (cells < len(cycles) - 1)
    middles = (edges[parts] + edges[parts + 1]) / 2
    scales = np.divide(cycles[rows], cycles[cells], out=middles, where=resolved)
    return rows, cells, overlap / (stops - starts)[spans] / (len(edges) - 1), scales

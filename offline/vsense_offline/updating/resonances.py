"""The poles in a forced test, with free amplitudes, by vector fitting of its raw spectra.

Each sensor's spectrum is a sum over poles of (a + b s) / (s² + 2ζωs + ω²) times each force, and
times one for each record. The latter terms are the motion that a record cuts off at its ends, so
no window is needed. A steady tone is such a term too, of an undamped pole that no force drives:
that is how a shaft order or mains hum is told from a mode.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import convolve1d, maximum_filter1d, median_filter
from scipy.signal import find_peaks

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices, Mask
from vsense_offline.updating.forced import ForcedSpectra

BACKGROUND_POWERS = (-2, -1, 0, 1, 2)  # of s: the modes below and above the band
FIRST_RATIO = 0.01
FLANKS = np.array([1.12, 1.35]) * (1j - FIRST_RATIO)  # fixed poles, for modes just above it
ROUNDS, RELOCATIONS, ADDED_AT_ONCE = 4, 3, 6
STANDS_OUT = 8.0  # a peak of the misfit's power, over its surroundings, that gets a pole
SIGNIFICANT, BY_CHANCE = 40.0, 4.0  # in χ²: for a pole, and for each of its coefficients
FINEST = 1e-3  # of a reading: no fit is asked to be closer
STEADY = 0.3  # a pole that decays by less than this, in nepers, over the record is a tone
JUST_ABOVE = 1.05  # the last line: a pole beyond this is only a guess
RIDGE = 1e-11
LOCAL_LINES = 15
NONE = np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Resonances:
    hz: Array
    ratios: Array
    residues: Complex  # of the receptance: (poles, sensors, forces)
    significance: Array  # the χ² of each pole's forced terms
    tones: Array  # Hz
    forced: Complex  # the fitted response to the forces: (lines, sensors)
    unforced: Complex  # the tones, and the motion cut off at the ends


def find_resonances(spectra: ForcedSpectra, derivative: Indices, expected: Array) -> Resonances:
    """The search starts from the `expected` frequencies, which may be far out."""
    fit = _VectorFit(spectra, derivative)
    inside = expected[(expected > spectra.hz[0]) & (expected < spectra.hz[-1])]
    poles = np.append(inside, fit.spare()) / spectra.hz[-1] * (1j - FIRST_RATIO)
    for round_ in range(ROUNDS):
        for _ in range(RELOCATIONS):
            poles = fit.relocated(poles)
            fit.reweigh(poles)
        poles = fit.pruned(poles)
        if round_ < ROUNDS - 1:
            poles = np.append(poles, fit.missing(poles))
    return fit.result(fit.pruned(fit.relocated(poles)))


class _VectorFit:
    """Frequencies are in units of the highest. `variance` weighs each line of each sensor."""

    def __init__(self, spectra: ForcedSpectra, derivative: Indices) -> None:
        self.spectra, self.derivative = spectra, derivative
        self.s = 1j * spectra.hz[:, None] / spectra.hz[-1]
        self.records = spectra.record[:, None] == np.arange(len(spectra.hits))
        self.inputs = spectra.forces.shape[1] + self.records.shape[1]
        self.background = np.hstack(
            [self.s ** np.array(BACKGROUND_POWERS), self._fractions(FLANKS)]
        )
        self.level = local_power(spectra.sensors, 3)
        self.variance = broad_level(self.level) + FINEST**2 * self.level

    def spare(self) -> Array:
        return np.geomspace(
            max(self.spectra.hz[0], self.spectra.hz[-1] / 30), self.spectra.hz[-1], 4
        )

    def relocated(self, poles: Complex) -> Complex:
        """The zeros of σ(s), where σ Y is as near to a sum over the present poles as can be."""
        if not len(poles):
            return poles
        fractions, size = self._fractions(poles), 2 * len(poles)
        total = np.zeros((size + 1, size + 1))
        for sensor, values in enumerate(self.spectra.sensors.T[:, :, None]):
            columns = np.hstack([self._basis(poles, sensor), -values * fractions, values])
            gram = _gram(columns, self.variance[:, sensor])
            own, shared = slice(-size - 1), slice(-size - 1, None)
            total += gram[shared, shared] - gram[shared, own] @ _solve(
                gram[own, own], gram[own, shared]
            )
        weights = _solve(total[:-1, :-1], total[:-1, -1:])[:, 0]
        dynamics = block_diag(*([[0, 1], [-(abs(pole) ** 2), 2 * pole.real]] for pole in poles))
        zeros = np.linalg.eigvals(dynamics - np.outer(np.tile([0, 1], len(poles)), weights))
        zeros = zeros[(zeros.imag > self.s[0, 0].imag / 3) & (np.abs(zeros) < 3)]
        return np.asarray(1j * zeros.imag - np.abs(zeros.real).clip(1e-9))

    def reweigh(self, poles: Complex) -> None:
        misfit = self.spectra.sensors - sum(self._fitted(poles, self.variance)[:2])
        self.variance = broad_level(local_power(misfit, 3)) + FINEST**2 * self.level
        self.misfit = misfit

    def pruned(self, poles: Complex) -> Complex:
        """Two poles that stand in for each other both seem idle, so only one goes at a time."""
        while len(poles):
            worth = self._fitted(poles, self._local_variance())[3][:, 1] / self._needed(self.inputs)
            rivals = np.abs(poles - poles[:, None]) < -5 * (poles + poles[:, None]).real
            idle = (worth < 1) & (worth <= np.where(rivals, worth, np.inf).min(axis=1))
            if not idle.any():
                break
            poles = poles[~idle]
        self.reweigh(poles)
        return poles

    def missing(self, poles: Complex) -> Complex:
        height = np.max(local_power(self.misfit, 3) / self.variance, axis=1)
        lines, found = find_peaks(height, height=STANDS_OUT, distance=LOCAL_LINES)
        lines = lines[np.argsort(-found["peak_heights"])[:ADDED_AT_ONCE]]
        width = 1 / (self.spectra.seconds * self.spectra.hz[-1])
        return np.asarray(self.s[lines, 0] - width)

    def result(self, poles: Complex) -> Resonances:
        """A hammer record may start at rest, or be one period of a repeated hit."""
        self.reweigh(poles)
        variance, top, steady = self._local_variance(), self.spectra.hz[-1], self._steady(poles)
        worth = self._fitted(poles, variance, "periodic")[3]
        tones = steady & (worth[:, 1] > 10 * worth[:, 0])
        starts = ("rest", "periodic") if any(self.spectra.hits) else ("free",)
        forced, unforced, residues, worth = min(
            (self._fitted(poles, variance, start, np.flatnonzero(tones)) for start in starts),
            key=lambda fit: np.sum(np.abs(self.spectra.sensors - fit[0] - fit[1]) ** 2 / variance),
        )
        driven = ~tones & (worth[:, 0] > self._needed(self.spectra.forces.shape[1]))
        residues *= (2 * np.pi * top) ** (2.0 - self.derivative[:, None])
        hz, modes = top * np.abs(poles), driven & (np.abs(poles) < JUST_ABOVE)
        narrow = -poles.real < 0.01 * np.abs(poles)
        ratios = -poles.real / np.abs(poles)
        beside = (np.abs(poles[:, None] - poles[modes]) < -3 * poles[modes].real).any(axis=1)
        height = maximum_filter1d(np.max(np.abs(unforced) ** 2 / variance, axis=1), 3)
        peaked = np.interp(hz, self.spectra.hz, height) > SIGNIFICANT
        lines = hz[~driven & narrow & peaked & (steady | ~beside)]
        return Resonances(
            hz[modes], ratios[modes], residues[modes], worth[modes, 0], lines, forced, unforced
        )

    def _steady(self, poles: Complex) -> Mask:
        return -2 * np.pi * self.spectra.hz[-1] * poles.real * self.spectra.seconds < STEADY

    def _needed(self, inputs: int) -> float:
        return SIGNIFICANT + BY_CHANCE * inputs * len(self.derivative)

    def _local_variance(self) -> Array:
        return np.maximum(local_power(self.misfit, LOCAL_LINES), self.variance)

    def _fractions(self, poles: Complex) -> Complex:
        inverse = 1 / ((self.s - poles) * (self.s - poles.conj()))
        return np.stack([inverse, self.s * inverse], axis=2).reshape(len(self.s), -1)

    def _basis(self, poles: Complex, sensor: int) -> Complex:
        """Columns by pole, term and input; then the forced background; then the unforced."""
        pushes = self.s ** self.derivative[sensor] * self.spectra.forces
        inputs = np.hstack([pushes, self.records])
        groups = (
            (self._fractions(poles), inputs),
            (self.background, pushes),
            (self.s ** np.array([-1, 0, 1]), self.records),
        )
        return np.hstack([(a[:, :, None] * b[:, None]).reshape(len(a), -1) for a, b in groups])

    def _unforced_sizes(self, poles: Complex, sensor: int) -> Array:
        """What was cut off is no larger than the record's ends. A slow sweep could pass for it."""
        sizes = np.column_stack([abs(poles), np.ones(len(poles))])
        sizes = np.append(sizes * np.where(self._steady(poles), 100, 1)[:, None], [1, 1, 1])
        ends = self.spectra.ends[:, sensor] / (2 * np.pi * self.spectra.hz[-1])
        return np.outer(sizes, ends).ravel().clip(1e-100)

    def _ringing(self, poles: Complex, sensor: int) -> Complex:
        """What each forced term loses of its ringing, if a hammer record starts at rest."""
        forces = self.spectra.forces.shape[1]
        lost = np.zeros((len(self.s), len(poles), 2, self.inputs), dtype=complex)
        powers = poles[:, None, None] ** (self.derivative[sensor] + np.array([[0], [1]]))
        for hits, lines in zip(self.spectra.hits, self.records.T, strict=True):
            if hits:
                decays = np.exp(2 * np.pi * self.spectra.hz[-1] * np.outer(poles, hits.before_end))
                left = powers * (decays @ hits.forces / (2j * poles.imag[:, None]))[:, None]
                s, p = self.s[lines, :, None, None], poles[:, None, None]
                lost[lines, :, :, :forces] = left / (s - p) + left.conj() / (s - p.conj())
        return lost.reshape(len(self.s), -1)

    def _fitted(
        self, poles: Complex, variance: Array, start: str = "free", tones: Indices = NONE
    ) -> tuple[Complex, Complex, Complex, Array]:
        """The forced and unforced parts, the residues, and each pole's χ²: forced, and in all."""
        forces, records = self.spectra.forces.shape[1], self.records.shape[1]
        index = np.arange(2 * len(poles) * self.inputs).reshape(len(poles), 2, self.inputs)
        driven: Mask = np.concatenate([
            index.ravel() % self.inputs < forces,
            np.repeat([True, False], [self.background.shape[1] * forces, 3 * records]),
        ])  # fmt: skip
        forced, unforced = np.zeros((2, *self.spectra.sensors.shape), dtype=complex)
        residues = np.zeros((len(poles), len(self.derivative), forces), dtype=complex)
        worth = np.zeros((len(poles), 2))
        hammered = forces + np.flatnonzero([bool(hits) for hits in self.spectra.hits])
        for sensor, values in enumerate(self.spectra.sensors.T[:, :, None]):
            plain = self._basis(poles, sensor)
            basis = plain.copy()
            if start != "free":  # one hit looks just like a start in motion, so that is ruled out
                basis[:, index[~self._steady(poles)][:, :, hammered].ravel()] = 0
            if start == "rest":
                basis[:, : index.size] -= self._ringing(poles, sensor)
            basis[:, index[tones, :, :forces].ravel()] = 0
            gram = _gram(np.hstack([basis, values]), variance[:, sensor])
            loose = np.flatnonzero(~driven)
            gram[loose, loose] += self._unforced_sizes(poles, sensor) ** -2
            inverse = _solve(gram[:-1, :-1], np.eye(len(driven)))
            x = _solve(gram[:-1, :-1], gram[:-1, -1:])[:, 0] * basis.any(axis=0)
            forced[:, sensor] = plain @ (x * driven)
            unforced[:, sensor] = basis @ x - forced[:, sensor]
            constant, rising = x[index[:, :, :forces]].swapaxes(0, 1)
            residues[:, sensor] = constant + 1j * np.abs(poles)[:, None] * rising
            for pole, terms in enumerate(index):
                for kind, part in enumerate((terms[:, :forces].ravel(), terms.ravel())):
                    worth[pole, kind] += (
                        x[part] @ _solve(inverse[np.ix_(part, part)], x[part, None])[:, 0]
                    )
        return forced, unforced, residues, worth


def _gram(columns: Complex, variance: Array) -> Array:
    weights = variance[:, None] ** -0.5
    stacked = np.vstack([columns.real * weights, columns.imag * weights])
    return np.asarray(stacked.T @ stacked)


def _solve(gram: Array, right: Array) -> Array:
    scale = np.diag(gram).clip(np.finfo(float).tiny ** 0.5)[:, None] ** -0.5
    values, vectors = np.linalg.eigh(scale * gram * scale.T)
    return np.asarray(scale * (vectors / (values.clip(0) + RIDGE) @ (vectors.T @ (scale * right))))


def local_power(values: Complex, lines: int) -> Array:
    return np.asarray(convolve1d(np.abs(values) ** 2, np.ones(lines) / lines, axis=0))


def broad_level(power: Array) -> Array:
    size = max(4 * LOCAL_LINES, len(power) // 20) | 1
    level = np.column_stack([median_filter(column, size, mode="mirror") for column in power.T])
    return np.asarray(level + 1e-16 * power.mean(axis=0))

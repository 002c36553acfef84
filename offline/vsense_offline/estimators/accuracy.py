"""The predicted accuracy of a compiled estimator, frequency by frequency and in all.

Spectra here are one-sided densities times half the sample rate, so white noise has its variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.modal.uncertainty import ModelError, responses
from vsense_offline.numerics.arrays import Complex

POOR = 0.3  # a relative error worth a warning: a fatigue life is then out by more than twice
NEGLIGIBLE_ERROR = 1e-3  # of the signal
LOWEST = 1e-3  # of the top of the bands: stands for 0 Hz on a logarithmic axis
CURVE_CELLS = 200  # about one for every four pixels of the report
AT_A_TIME = 512  # frequencies, or down to an eighth with many inputs: this bounds the memory


@dataclass(frozen=True, eq=False)
class Curve:
    """Relative errors: a row per value of `x`, a column per force and output."""

    x: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class Loading:
    """The expected loads on a grid of frequencies, over which errors are integrated."""

    dt: float
    hz: Array
    weights: Array  # weights @ spectrum is a variance
    amplitudes: Array  # (lines, inputs): the square roots of their spectra

    def pieces(self) -> Iterator["Loading"]:
        step = max(AT_A_TIME // 8, AT_A_TIME // (1 + self.amplitudes.shape[1] // 12))
        for start in range(0, len(self.hz), step):
            some = slice(start, start + step)
            yield Loading(self.dt, self.hz[some], self.weights[some], self.amplitudes[some])


@dataclass(frozen=True, eq=False, kw_only=True)
class Smoothed:
    """A smoother from either designer. Spectra have a row per line and a column per estimate."""

    compiled: Compiled
    loading: Loading
    errors: Array
    signals: Array
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def adding(self, errors: Array, prediction: Array | float = 0.0) -> Self:
        """With further, independent error spectra, and a further covariance of the prediction."""
        compiled = self.compiled.with_errors(np.sqrt(self.loading.weights @ errors), prediction)
        return replace(self, compiled=compiled, errors=self.errors + errors)

    def misses(self, error: ModelError) -> tuple[Array, Array]:
        """What a model error would add: spectra, and a covariance of the prediction."""
        sensors = len(self.compiled.predict)
        spectra = []
        prediction = np.zeros((sensors, sensors))
        for piece in self.loading.pieces():
            parts = error(piece.hz, piece.amplitudes)
            estimator, whitening = self.compiled.transfers(piece.hz * piece.dt)
            spectra.append(power(estimate_errors(estimator, parts)))
            innovations = np.sqrt(piece.weights)[:, None, None] * (whitening @ parts[:, :sensors])
            prediction += covariance(innovations, innovations)
        return np.vstack(spectra), prediction

    def in_band_errors(self, problem: SpectralProblem) -> Array:
        """Each estimate's relative RMS error within its band."""
        weights = self.loading.weights[:, None] * problem.in_band(self.loading.hz)
        errors, signals = (np.sum(weights * s, axis=0) for s in (self.errors, self.signals))
        return np.sqrt(relative(errors, signals * problem.moving))

    def by_frequency(self, band: tuple[float, float]) -> Curve:
        """Error over signal, in cells that are evenly spaced in the logarithm of frequency."""
        hz = self.loading.hz
        edges = np.geomspace(band[0] or LOWEST * band[1], band[1], CURVE_CELLS)
        starts = np.unique(np.searchsorted(hz, edges).clip(max=len(hz) - 1))
        errors, signals = (np.add.reduceat(s, starts)[:-1] for s in (self.errors, self.signals))
        middles = (hz[starts[:-1]] + hz[starts[1:] - 1]) / 2
        return Curve(middles, np.sqrt(relative(errors, signals)))


def estimate_errors(estimator: Complex, channels: Complex) -> Complex:
    """(lines, estimates, parts), if the channels move by these parts and no force does."""
    sensors = estimator.shape[2]
    errors = estimator @ channels[:, :sensors]
    errors[:, estimator.shape[1] + sensors - channels.shape[1] :] -= channels[:, sensors:]
    return errors


def error_parts(
    estimator: Complex, response: Complex, amplitudes: Array, noise: Array
) -> tuple[Complex, Array]:
    """The estimates' errors from each input and each sensor's noise, and their true spectra.

    `estimator` is (lines, estimates, sensors), `response` (lines, channels, inputs) and
    `amplitudes` (lines, inputs). The errors are (lines, estimates, inputs + sensors).
    """
    channels = response * amplitudes[:, None]
    outputs = channels[:, len(noise) :]
    forces = np.arange(estimator.shape[1] - outputs.shape[1])
    bias = estimate_errors(estimator, channels)
    bias[:, forces, forces] -= amplitudes[:, forces]
    signals = np.hstack([amplitudes[:, forces] ** 2, power(outputs)])
    return np.concatenate([bias, estimator * noise], axis=2), signals


def error_covariance(problem: SpectralProblem, smoothed: Smoothed, chosen: slice) -> Array:
    """Of the errors of some estimates: their stated sizes, correlated as loads and noise are."""
    total: Array | float = 0.0
    for piece in smoothed.loading.pieces():
        estimator = smoothed.compiled.transfer(piece.hz * piece.dt)
        parts = error_parts(estimator, problem.response(piece.hz), piece.amplitudes, problem.noise)
        weighted = np.sqrt(piece.weights)[:, None, None] * parts[0][:, chosen]
        total += covariance(weighted, weighted)
    assert smoothed.compiled.stds is not None
    scales = relative(smoothed.compiled.stds[chosen], np.sqrt(np.diag(total)))
    return np.outer(scales, scales) * total


def errors_by_frequency(problem: Problem, compiled: Compiled, hz: Array, spectra: Array) -> Curve:
    """Error over signal. `spectra` are the roots of the inputs' two-sided spectral densities."""
    estimator = compiled.transfer(hz * problem.dt)
    noise = problem.noise * np.sqrt(problem.dt)
    errors, signals = error_parts(estimator, responses(problem, hz), spectra, noise)
    return Curve(hz, np.sqrt(relative(power(errors), signals)))


def band_grid(problem: Problem, points: int = 300) -> Array:
    """Frequencies across the bands of all loads, evenly spaced in their logarithm."""
    bands = np.array([load.band for load in problem.excitation])
    return np.geomspace(bands.min() or LOWEST * bands.max(), bands.max(), points)


def covariance(first: Complex, second: Complex) -> Array:
    """Between two sets of signals, each given as (lines, signals, independent parts)."""
    return np.asarray(np.tensordot(first, second.conj(), ([0, 2], [0, 2])).real)


def power(parts: Complex) -> Array:
    """Of independent parts along the last axis."""
    return np.asarray((parts.real**2 + parts.imag**2).sum(axis=-1))


def relative(errors: Array, sizes: Array) -> Array:
    """An output that the loads do not move has no error."""
    return errors / np.where(sizes > 0, sizes, np.inf)

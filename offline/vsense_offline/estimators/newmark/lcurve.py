"""Choosing the paper's α from the L-curve: the size of the force against the misfit (Hansen).

The step rings, so the curve falls in stairs, and at its sharpest corner the force is still
mostly noise. The α chosen lies further along the foot of the L: among those that fit the signal
but not the noise, the one with the least product of the force's size and its change with α. The
change alone would also be small on a stair.

Each sensor's fit is judged against its own signal and noise. Summed in SI units, the noise of a
lively sensor can exceed the whole signal of a quiet one, which α would then rise to suppress.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.newmark.step import STABLE_RADIUS, compile_newmark, direct_gain
from vsense_offline.modal.problem import Problem
from vsense_offline.rig.methods import Newmark
from vsense_offline.support.progress import progress

SAMPLES = 4096  # of the record on which the curve is traced
DECADES = np.linspace(-7, 4, 34)  # of α, against the square of H's largest singular value
FADE_IN = 0.1  # of the record: a start on a moving structure would ring through all of it
WORST_FIT = 0.3  # of a sensor's signal
CLOSEST_FIT = 0.5  # of a sensor's noise: the part of it in the force's band is always fitted
ASSUMED_BAND = (0.0005, 0.05)  # of the sample rate, for a force with no band
ASSUMED_SIGNAL = 1000  # times the noise, for forces with no rms
QUIETEST_SENSOR = 1e-6  # of its signal


@dataclass(frozen=True, eq=False)
class LCurve:
    """RMS misfit and RMS force for each stable α, and the α chosen."""

    alphas: Array
    residuals: Array
    norms: Array
    alpha: float


def stable_alphas(problem: Problem, scheme: Newmark) -> Array:
    alphas = np.linalg.norm(direct_gain(problem, scheme), 2) ** 2 * 10**DECADES
    radii = [compile_newmark(problem, scheme, alpha).pole_radius for alpha in alphas]
    return alphas[np.array(radii) <= STABLE_RADIUS]


def l_curve(problem: Problem, scheme: Newmark, alphas: Array, record: Array) -> LCurve:
    fade = np.sin(np.pi / 2 * np.linspace(0, 1 / FADE_IN, len(record)).clip(max=1)) ** 2
    record = record * fade[:, None]
    refit = replace(problem, outputs=problem.sensors)
    forces = len(problem.forces)
    residuals = []
    norms = []
    previous = np.array(0.0)
    changes: list[float] = []
    with progress("Tracing the L-curve", total=len(alphas)) as bar:
        for alpha in alphas:
            force, fitted = np.hsplit(_run(compile_newmark(refit, scheme, alpha), record), [forces])
            residuals.append(np.linalg.norm(fitted - record, axis=0))
            norms.append(np.linalg.norm(force))
            changes.append(float(np.linalg.norm(force - previous)))
            previous = force
            bar.update(1)
    misfits = np.array(residuals) / np.sqrt(len(record))
    size = norms / np.sqrt(len(record))
    sensitivity = size * np.add(changes, [*changes[1:], float(norms[-1])])
    signals_lost = (misfits > WORST_FIT * np.sqrt(np.mean(record**2, axis=0))).sum(axis=1)
    fits_noise = (misfits <= CLOSEST_FIT * _noise_floors(record)).all(axis=1)
    chosen = np.lexsort([sensitivity, fits_noise, signals_lost])[0]
    return LCurve(alphas, np.linalg.norm(misfits, axis=1), size, float(alphas[chosen]))


def simulated_record(problem: Problem) -> Array:
    """The sensors' steady response to random forces in their bands, with the stated noise."""
    random = np.random.default_rng(0)
    hz = np.fft.rfftfreq(SAMPLES, problem.dt)[1:].astype(float)
    spectra = np.exp(2j * np.pi * random.random((len(hz), len(problem.forces))))
    for spectrum, force in zip(spectra.T, problem.forces, strict=True):
        low, high = force.band or np.array(ASSUMED_BAND) / problem.dt
        inside = (hz > low - hz[0]) & (hz < high + hz[0])
        spectrum *= inside * (force.rms or 1.0) * SAMPLES / np.sqrt(2 * inside.sum())
    response = np.einsum("wsf,wf->ws", problem.sensed(hz), spectra)
    clean = np.fft.irfft(np.pad(response, ((1, 0), (0, 0))), axis=0)
    if problem.noise.any() and not any(force.rms for force in problem.forces):
        clean *= ASSUMED_SIGNAL * np.linalg.norm(problem.noise) / np.linalg.norm(clean.std(axis=0))
    noise = np.maximum(problem.noise, QUIETEST_SENSOR * clean.std(axis=0))
    return clean + noise * random.standard_normal(clean.shape)


def _run(compiled: Compiled, record: Array) -> Array:
    history = np.hstack([np.zeros((len(record), compiled.states)), record])
    for now, following in zip(history[:-1], history[1:, : compiled.states], strict=True):
        np.dot(compiled.advance, now, out=following)
    return history @ compiled.estimate.T


def _noise_floors(record: Array) -> Array:
    """The RMS of white noise that has the level of the top quarter of each sensor's spectrum."""
    window = np.hanning(len(record))[:, None]
    power = np.abs(np.fft.rfft(record * window, axis=0)) ** 2 / np.sum(window**2)
    return np.sqrt(np.median(power[-len(power) // 4 :], axis=0) / np.log(2))

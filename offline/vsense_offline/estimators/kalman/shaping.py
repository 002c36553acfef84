"""A few second-order sections whose gain follows a given spectrum across a band.

Each is (s² + 2 ζ_z ω_z s + ω_z²) / (s² + 2 ζ_p ω_p s + ω_p²). They are added one at a time, and
all are fitted again in decibels, until the misfit no longer matters to a smoother.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from vsense.model import Array

POINTS = 240  # at which the fit is judged
MOST_SECTIONS = 8  # each adds two states to every step on the Pi
CLOSE_ENOUGH = 0.15  # in the natural logarithm of the density: 0.65 dB
LOWEST = 1e-4  # of the top of a band from 0 Hz
RANGE = 1e-10  # of the largest density: less is lost in round-off
RATIOS = 0.03, 10.0  # the least and most damping of a section's poles and zeros
BEYOND = 2.0  # how far outside the band they may lie


def fit_sections(density: Callable[[Array], Array], band: tuple[float, ...]) -> tuple[Array, float]:
    """Rows of [f_z, ζ_z, f_p, ζ_p], and the largest misfit as a factor in the density."""
    hz = np.geomspace(band[0] or LOWEST * band[1], band[1], POINTS)
    target = np.log((levels := density(hz)).clip(RANGE * levels.max()))
    low, high = np.log([[hz[0] / BEYOND, RATIOS[0]], [hz[-1] * BEYOND, RATIOS[1]]])

    def misfit(logs: Array) -> Array:
        difference = _log_gain(logs.reshape(-1, 4), hz) - target
        return difference - difference.mean()

    def refit(logs: Array) -> Array:
        bounds = np.resize(low, len(logs)), np.resize(high, len(logs))
        start = logs.clip(bounds[0] + 1e-6, bounds[1] - 1e-6)
        return least_squares(misfit, start, bounds=bounds, ftol=1e-3, max_nfev=40).x

    logs = np.zeros(0)
    while abs(left := misfit(logs)).max() > CLOSE_ENOUGH and len(logs) < 4 * MOST_SECTIONS:
        trials = (refit(np.append(logs, guess)) for guess in _guesses(hz, left))
        logs = min(trials, key=lambda trial: float(np.linalg.norm(misfit(trial))))
    return np.exp(logs).reshape(-1, 4), float(np.exp(abs(left).max()))


def _guesses(hz: Array, misfit: Array) -> list[Array]:
    """A peak or notch where the misfit is worst, and a step where it changes most."""
    worst = abs(misfit).argmax()
    change = np.cumsum(misfit)
    peak = np.log([hz[worst], 0.5, hz[worst], 0.5]) - misfit[worst] * np.array([0, 1, 0, -1]) / 4
    edge = int(np.clip(abs(change).argmax(), 1, len(hz) - 2))
    height = misfit[:edge].mean() - misfit[edge:].mean()
    step = np.log([hz[edge], 1, hz[edge], 1]) - height * np.array([1, 0, -1, 0]) / 8
    return [peak, step]


def _log_gain(logs: Array, hz: Array) -> Array:
    """Of the power."""
    centre, ratio = np.exp(logs.reshape(-1, 2, 2, 1)).transpose(2, 1, 0, 3)
    zeros, poles = np.log((centre**2 - hz**2) ** 2 + (2 * ratio * centre * hz) ** 2)
    return (zeros - poles).sum(axis=0)

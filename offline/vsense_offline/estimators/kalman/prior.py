"""What the smoother expects of a force: white noise through a filter for its spectrum.

This is a latent force model (Álvarez, Luengo and Lawrence 2009) with a Butterworth filter.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_lyapunov

from vsense.model import Array
from vsense_offline.estimators.kalman.shaping import fit_sections
from vsense_offline.rig.channels import Force


@dataclass(frozen=True, eq=False)
class Prior:
    """ẋ = dynamics x + drive w and f = force x, for white noises w of unit intensity."""

    dynamics: Array
    drive: Array  # (states, noises): the first noise is for the broad part, and one for each tone
    force: Array
    misfit: float = 1.0  # the largest factor by which the density misses a stated shape

    def amplitude(self, hz: Array) -> NDArray[np.float64]:
        """The square root of the force's two-sided spectral density."""
        pencils = 2j * np.pi * hz[:, None, None] * np.eye(len(self.drive)) - self.dynamics
        drive = self.drive.reshape(1, len(self.force), -1)
        return np.linalg.norm(self.force @ np.linalg.solve(pencils, drive), axis=1)

    def covariance(self) -> Array:
        return solve_continuous_lyapunov(self.dynamics, -self.drive @ self.drive.T)

    def sized(self, *powers: float) -> "Prior":
        """With each noise giving the force that mean square, and states of about unit size."""
        parts = [replace(self, drive=column[:, None]).covariance() for column in self.drive.T]
        scales = np.divide(powers, [self.force @ part @ self.force for part in parts])
        sizes = np.sqrt(scales @ np.diagonal(parts, axis1=1, axis2=2))
        drive = self.drive * np.sqrt(scales) / sizes[:, None]
        return Prior(self.dynamics * sizes / sizes[:, None], drive, self.force * sizes, self.misfit)


@lru_cache(maxsize=64)  # tracking and ranking ask for the same fit many times
def force_prior(force: Force, lower_order: int, upper_order: int, below: float) -> Prior:
    """That of its band, with the noise shaped first where the spectrum is not flat."""
    assert force.band and force.rms
    prior = band_prior(force.band, force.rms, lower_order, upper_order, below * (not force.shaped))
    if not (force.shaped or force.tones):
        return prior
    sections, misfit = fit_sections(force.density, force.band)
    shaping = 2 * len(sections) + 2 * len(force.tones)
    size = shaping + len(prior.force)
    rows = np.eye(size + 1 + len(force.tones))  # the states, then the noises
    rates = np.zeros((size, len(rows)))
    signal = rows[size]
    for index, (zero_hz, zero_ratio, pole_hz, pole_ratio) in enumerate(sections):
        position, velocity, acceleration = _section(rates, index, pole_hz, pole_ratio, signal)
        step = zero_hz / pole_hz
        passed = acceleration + 2 * zero_ratio * step * velocity + step**2 * position
        signal = passed / max(1.0, step**2)
    for index, (tone, noise) in enumerate(zip(force.tones, rows[size + 1 :], strict=True)):
        signal = (
            signal + _section(rates, len(sections) + index, tone.frequency, tone.spread, noise)[1]
        )
    rates[shaping:] = prior.dynamics @ rows[shaping:size] + prior.drive * signal
    shaped = Prior(rates[:, :size], rates[:, size:], np.pad(prior.force, (shaping, 0)), misfit)
    broad, tones = force.powers()
    return shaped.sized(broad, *tones)


def band_prior(
    band: tuple[float, ...], rms: float, lower_order: int, upper_order: int, below: float = 0.0
) -> Prior:
    """A cascade of second-order sections, whose states are all of a similar size.

    `below` is the share of the power that may lie below the band. The high-pass sections then
    level out at a shelf, and if the gap to 0 Hz is narrow enough they are not needed at all.
    """
    low, high = band
    shelf = np.sqrt(below * (high - low) / low) if low else 1.0
    sections = [(high, ratio, False) for ratio in _damping_ratios(upper_order)]
    sections += [(low, ratio, True) for ratio in _damping_ratios(lower_order) if shelf < 1]

    size = 2 * len(sections)
    states = np.eye(size + 1)  # the last column is the noise
    rates = np.zeros((size, size + 1))
    signal = states[-1] / np.sqrt(2 * np.pi * high)
    for index, (hz, ratio, high_pass) in enumerate(sections):
        position, velocity, acceleration = _section(rates, index, hz, ratio, signal)
        passed = acceleration + 2 * ratio * np.sqrt(shelf) * velocity + shelf * position
        signal = passed if high_pass else position

    dynamics = rates[:, :-1]
    drive = rates[:, -1]
    force = signal[:-1]
    variance = force @ solve_continuous_lyapunov(dynamics, -np.outer(drive, drive)) @ force
    return Prior(dynamics, drive[:, None] / np.sqrt(variance), rms * force)


def _section(rates: Array, index: int, hz: float, ratio: float, signal: Array) -> list[Array]:
    """Fill in the rates of one oscillator. Its low-pass, band-pass and high-pass outputs return."""
    position, velocity = np.eye(2, len(signal), 2 * index)
    acceleration = signal - position - 2 * ratio * velocity
    rates[2 * index : 2 * index + 2] = 2 * np.pi * hz * np.array([velocity, acceleration])
    return [position, velocity, acceleration]


def _damping_ratios(order: int) -> Array:
    return np.cos(np.pi * (np.arange(order // 2) + 0.5) / order)

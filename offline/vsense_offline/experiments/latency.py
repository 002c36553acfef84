"""Channels of a test that were recorded out of step.

A delay is in seconds, and is positive where the response was recorded later than the force.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.fft import ifft, next_fast_len, rfft, rfftfreq

from vsense.model import Array
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.numerics.arrays import Complex

# In periods of the bandwidth, when the response of a structure may peak after its force.
EARLIEST = -1.5
LATEST = 25.0
STANDS_OUT = 8.0  # times the RMS of a correlation, which chance never reaches
REAL = 0.75  # the mean cosine of twice the phase. Heavy damping or noise leaves less
STEPS_PER_PERIOD = 32  # of the highest frequency, in the search for a delay
RATIOS = np.array([0, 0.005, 0.01, 0.02, 0.04, 0.07, 0.12])  # tried; the last is too heavy
FINEST = 0.2  # samples: damping biases a delay by up to this
IMPROVED = 0.5  # a true delay takes at least this share off the typical phase; damping does not


def phase_delays(hz: Array, squares: Complex, rate: float, reach: float) -> Array:
    """The delay of each FRF, up to ± `reach` seconds: 0 if it is slight, NaN if it cannot be told.

    An undamped receptance is real, so the phase of its square is −2ω times the delay. That needs
    no particular number of modes, or any. A damping ratio ζ adds −ζ d(log size)/d(log ω), to first
    order, by the Cauchy-Riemann equations. `squares` is (frequencies, FRFs), each the square of a
    receptance or of a real multiple of one.
    """
    omega = 2 * np.pi * hz
    step = 1 / (STEPS_PER_PERIOD * hz[-1])
    trials = step * np.arange(-round(reach / step), round(reach / step) + 1)
    advances = np.exp(2j * np.outer(trials, omega))
    delays = np.full(squares.shape[1], np.nan)
    for index, square in enumerate(squares.T):
        slope = np.gradient(np.log(np.abs(square) + 1e-300), np.log(hz))
        phasors = np.exp(1j * (np.angle(square)[:, None] + np.outer(slope, RATIOS).clip(-1, 1)))
        # A narrow band falls into line at many delays, so the shortest gets a slight advantage.
        scores = (advances @ phasors).real / len(hz) - 0.01 * np.abs(trials[:, None]) * hz[-1]
        trial, ratio = np.unravel_index(scores.argmax(), scores.shape)
        left = np.angle(advances[trial] * phasors[:, ratio])
        delay = trials[trial] - np.median((left / (2 * omega))[len(hz) // 2 :])
        left = np.angle(np.exp(2j * omega * delay) * phasors[:, ratio])
        if np.cos(left).mean() > REAL and RATIOS[ratio] < RATIOS[-1]:
            before = np.median(np.abs(np.angle(phasors)), axis=0).min()
            least = max(least_delay(rate, hz[-1]), 3 * RATIOS[ratio] / omega[-1])
            is_clear = np.median(np.abs(left)) < IMPROVED * before and abs(delay) > least
            delays[index] = delay * is_clear
    whole = np.round(delays * rate) / rate  # as a logger's fault usually is
    return np.where(np.abs(delays - whole) * rate < FINEST, whole, delays)


def least_delay(rate: float, top: float) -> float:
    """The shortest delay worth a word, in a test at `rate` that reaches `top` Hz.

    Damping can pass for 0.1 rad at the top frequency, but loggers are out by whole samples.
    Under 0.02 rad, or a fifth of a sample, a delay costs the force little.
    """
    radian = 1 / (2 * np.pi * top)
    return max(float(np.clip(0.1 * radian, FINEST / rate, 0.75 / rate)), 0.02 * radian)


def gross_delays(test: Experiment, force: int, band: Array) -> Array:
    """Each response's delay where it is too long for any FRF to be found, and otherwise 0.

    It is the peak of the cross-correlation with the phase transform (Knapp and Carter, 1976).
    """
    size = next_fast_len(len(test), real=True)
    hz = rfftfreq(size, 1 / test.rate)
    pushes = rfft(test.forces[:, [force]], size, axis=0)
    power = np.abs(pushes) ** 2 * ((hz >= band[0]) & (hz <= band[1]))[:, None]
    weights = np.minimum(power * np.count_nonzero(power) / max(power.sum(), 1e-300), 1)
    lags = ((np.arange(size) + size // 2) % size - size // 2) / test.rate
    in_step = (lags * np.ptp(band) >= EARLIEST) & (lags * np.ptp(band) <= LATEST)
    delays = []
    for response in test.responses.T:
        phasors = np.exp(1j * np.angle(rfft(response, size) * pushes[:, 0].conj()))
        alike = np.abs(ifft(weights[:, 0] * phasors, size))
        alike *= np.abs(lags) <= test.period / test.rate / 2
        chance = max(STANDS_OUT * np.sqrt(np.mean(alike**2)), 2 * alike[in_step].max())
        delays.append(lags[alike.argmax()] * (alike.max() > chance))
    return np.array(delays)


def skew_warnings(delays: Array, forces: Sequence[str], responses: Sequence[str]) -> Iterator[str]:
    """Name the channels that account for `delays`, of shape (responses, forces).

    What most responses share is put down to the force.
    """
    early = np.array([_shared(column) for column in delays.T])
    late = [_shared(row) for row in delays - early]
    largest = np.abs(early).max()
    for name, delay in zip([*forces, *responses], [*-early, *late], strict=True):
        if abs(delay) > largest / 4 * (name in responses):  # less is the error of `early`
            yield (
                f"channels are out of step in the tests: {name!r} is recorded "
                f"{float(f'{abs(delay) * 1e3:.2g}'):g} ms {'late' if delay > 0 else 'early'}, and "
                "the stated errors leave that out. Unless the sensors are timed so in service too, "
                f"or the damping is heavy, add to the tests `latency = {{ {name} = {delay:.3g} }}`"
            )


def _shared(delays: Array) -> float:
    """The median by size of those that are known, or the smaller of the middle two."""
    known = sorted(delays[~np.isnan(delays)].tolist(), key=abs) or [0.0]
    return float(known[(len(known) - 1) // 2])

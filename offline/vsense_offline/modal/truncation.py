"""What the modes above the last one given may add to each response.

Mode n adds tₙ = φₐ φᵦ / ωₙ² to the static flexibility between two places. Where ωₙ grows as nᵖ,
these terms fall as n⁻ˢ, with s = 2p for translations, and less for rotation and strain, whose
shapes grow with the mode. The upper half of the given modes shows p, the level of the terms, and
whether they share a sign. This is an estimate: a mode of another kind can be larger.
"""

from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.uncertainty import responses
from vsense_offline.numerics.arrays import Complex

GROWTH = {"m": 0.0, "rad": 0.5, "strain": 1.0}  # of a shape, as a power of its frequency
SLOWEST_GROWTH, FASTEST_GROWTH = 0.75, 2.0  # p: about 1 for plates and bars, 2 for beams
SLOWEST_DECAY = 1.3
MOST_AMPLIFIED = 5.0


@dataclass(frozen=True, eq=False)
class Truncation:
    """A `ModelError`. Flexibilities have a row for each sensor and output, a column per force."""

    problem: Problem
    omitted: Array  # its likely size
    restored: Array  # by a static correction, which lacks only inertia and damping
    next_hz: float

    def sizes(self, hz: Array) -> Array:
        """Of the error in each transfer function: (frequencies, channels, forces)."""
        ratio = (hz / self.next_hz)[:, None, None]
        gain = 1 / np.maximum(1 - ratio**2, 1 / MOST_AMPLIFIED)
        derivative = np.append(self.problem.sensors.derivative, self.problem.outputs.derivative)
        rates = (2 * np.pi * hz[:, None]) ** derivative
        beyond = np.maximum(ratio, 1) ** 2  # where the omitted modes act as masses
        modes = self.problem.modes
        lag = 2 * modes.ratio(modes.elastic.stop - 1) * ratio  # by their damping
        dynamic = np.hypot(gain - 1, lag)
        return rates[:, :, None] * (self.omitted * gain + self.restored * dynamic) / beyond

    def __call__(self, hz: Array, amplitudes: Array) -> Complex:
        """Each sensor errs on its own. The outputs do not meet, so they can share a part."""
        sizes, sensors = self.sizes(hz) * amplitudes[:, None], len(self.problem.sensors)
        owners = np.minimum(np.arange(sizes.shape[1]), sensors)
        parts = np.linalg.norm(sizes, axis=2)[:, :, None] * np.eye(sensors + 1)[owners]
        return parts.astype(complex)

    def shares(self) -> Array:
        """Of each channel's response to each force: the RMS over the force's band."""
        shares = np.zeros_like(self.omitted)
        for index, force in enumerate(self.problem.forces):
            low, high = force.band or (0, 0.25 / self.problem.dt)
            hz = low + (high - low) * (np.arange(200) + 0.5) / 200
            error, whole = self.sizes(hz)[..., index], abs(responses(self.problem, hz)[..., index])
            ratios = error / np.maximum(whole, error).clip(np.finfo(float).tiny)
            shares[:, index] = np.sqrt(np.mean(ratios**2, axis=0))
        return shares


def growth_rate(eigenvalues: Array) -> float:
    """The p of elastic modes."""
    count, half = len(eigenvalues), (len(eigenvalues) + 1) // 2
    if count == half:
        return FASTEST_GROWTH
    slope = np.log(eigenvalues[-1] / eigenvalues[half - 1]) / (2 * np.log(count / half))
    return float(np.clip(slope, SLOWEST_GROWTH, FASTEST_GROWTH))


def omitted_flexibility(eigenvalues: Array, rows: Array, loads: Array, growths: Array) -> Array:
    """From elastic modes alone. `growths` adds those of each channel's and each force's shapes."""
    count = len(eigenvalues)
    numbers = np.arange(min(count // 2, max(count - 2, 0)), count) + 1
    terms = (rows[:, None] * loads / eigenvalues)[:, :, numbers - 1]
    decay = np.maximum(growth_rate(eigenvalues) * (2 - growths), SLOWEST_DECAY)
    levelled = terms * (numbers / (count + 1)) ** decay[:, :, None]  # each as if it were the next
    series = ((count + 1) / (count + 0.5)) ** decay * (count + 0.5) / (decay - 1)
    # Terms of one sign add up to the series, and terms that alternate to half of the first.
    products = levelled[:, :, 1:] * levelled[:, :, :-1]
    total = abs(products).sum(axis=2)
    alike = np.divide(products.sum(axis=2), total, out=np.ones_like(total), where=total > 0)
    return abs(levelled[:, :, numbers > count // 2]).mean(axis=2) / np.maximum(
        1 - alike, 1 / series
    )

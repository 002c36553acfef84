"""What the modes above the last one given may add to each response.

Mode n adds tₙ = φₐ φᵦ / ωₙ² to the static flexibility between two places. Where ωₙ grows as nᵖ,
these terms fall as n⁻ˢ, with s = 2p for translations, and less for rotation and strain, whose
shapes grow with the mode. The upper half of the given modes shows p, the level of the terms, and
whether they share a sign. This is an estimate: a mode of another kind can be larger.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices

GROWTH = {"m": 0.0, "rad": 0.5, "strain": 1.0}  # of a shape, as a power of its frequency
SLOWEST_GROWTH = 0.75  # p is about 1 for plates and bars
FASTEST_GROWTH = 2.0  # and 2 for beams
SLOWEST_DECAY = 1.3  # s: at 1 the series would have no sum
MOST_AMPLIFIED = 5.0  # the next mode's place is a guess, so its resonance is blunted


@dataclass(frozen=True, eq=False)
class Truncation:
    """Flexibilities have a row for each sensor and output, and a column for each input."""

    omitted: Array  # its likely size
    restored: Array  # by a static correction, which lacks only inertia and damping
    derivative: Indices  # of each row
    next_hz: float
    damping: float  # of the omitted modes, as a fraction of critical

    def of_channels(self, chosen: list[int]) -> "Truncation":
        names = "omitted", "restored", "derivative"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def sizes(self, hz: Array) -> Array:
        """Of the error in each transfer function: (frequencies, channels, inputs)."""
        ratio = (hz / self.next_hz)[:, None, None]
        gain = 1 / np.maximum(1 - ratio**2, 1 / MOST_AMPLIFIED)
        rates = (2 * np.pi * hz[:, None]) ** self.derivative
        beyond = np.maximum(ratio, 1) ** 2  # where the omitted modes act as masses
        dynamic = np.hypot(gain - 1, 2 * self.damping * ratio)
        return rates[:, :, None] * (self.omitted * gain + self.restored * dynamic) / beyond

    def parts(self, hz: Array, amplitudes: Array, sensors: int) -> Complex:
        """Each sensor errs on its own. The outputs do not meet, so they can share a part."""
        sizes = np.linalg.norm(self.sizes(hz) * amplitudes[:, None], axis=2)
        owners = np.minimum(np.arange(sizes.shape[1]), sensors)
        return np.asarray(sizes[:, :, None] * np.eye(sensors + 1)[owners], complex)


def growth_rate(eigenvalues: Array) -> float:
    """The p of elastic modes."""
    count = len(eigenvalues)
    half = (count + 1) // 2
    if count == half:
        return FASTEST_GROWTH
    slope = np.log(eigenvalues[-1] / eigenvalues[half - 1]) / (2 * np.log(count / half))
    return float(np.clip(slope, SLOWEST_GROWTH, FASTEST_GROWTH))


def omitted_flexibility(
    eigenvalues: Array, rows: Array, loads: Array, growths: Array, random: bool = False
) -> Array:
    """From elastic modes alone. `growths` adds those of each channel's and each load's shapes.

    With `random`, the loads are the RMS of a random field on each mode, and terms add in squares.
    """
    count = len(eigenvalues)
    numbers = np.arange(min(count // 2, max(count - 2, 0)), count) + 1
    terms = (rows[:, None] * loads / eigenvalues)[:, :, numbers - 1]
    decay = np.maximum(growth_rate(eigenvalues) * (2 - growths), SLOWEST_DECAY)
    levelled = terms * (numbers / (count + 1)) ** decay[:, :, None]  # each as if it were the next
    upper = levelled[:, :, numbers > count // 2]

    def series(power: Array) -> Array:
        return ((count + 1) / (count + 0.5)) ** power * (count + 0.5) / (power - 1)

    if random:
        return np.sqrt(np.mean(upper**2, axis=2) * series(2 * decay))
    # Terms of one sign add up to the series, and terms that alternate to half of the first.
    products = levelled[:, :, 1:] * levelled[:, :, :-1]
    total = abs(products).sum(axis=2)
    alike = np.divide(products.sum(axis=2), total, out=np.ones_like(total), where=total > 0)
    return abs(upper).mean(axis=2) / np.maximum(1 - alike, 1 / series(decay))

"""The power spectral density that a rig's words about a load stand for."""

import numpy as np

from vsense.model import Array
from vsense_offline.numerics.frequency import trapezoid_weights
from vsense_offline.rig.channels import Load

# The order of a band's lower edge. A steeper one gains little, and rings after a step.
LOWER_ORDER = 4
# The share of a load's power that may lie below its band, where the sensors would show it.
BELOW_THE_BAND = 0.1


def load_density(
    load: Load, hz: Array, rolloff: int, static: bool = False, resolution: float = 0.0
) -> Array:
    """One-sided power per Hz, at the frequencies `hz`, of a load that has a `band`.

    The band has Butterworth edges, the upper one of order `rolloff`. With `static`, some load
    below the band is allowed for. Each tone is a resonance as wide as its `spread`, but with a
    half-width of at least `resolution` Hz, so that a grid of that spacing cannot miss it.
    """
    assert load.band
    low, high = load.band
    broad, tones = load.powers()
    inside = np.geomspace(low or 1e-6 * high, high, 2000)
    level = broad / (trapezoid_weights(inside) @ load.density(inside))
    shelf = min(1.0, BELOW_THE_BAND * (high - low) / low) if static and low else 0.0
    lower = 1 / (1 + (low / hz.clip(1e-9 * high)) ** (2 * LOWER_ORDER))
    upper = 1 / (1 + (hz / high).clip(max=1e6) ** (2 * rolloff))
    density = level * load.density(hz.clip(low, high)) * lower.clip(shelf)
    for tone, power in zip(load.tones, tones, strict=True):
        width = 2 * max(tone.spread * tone.frequency, resolution)
        detuning = (hz**2 - tone.frequency**2) ** 2
        density += power * 2 / np.pi * width * hz**2 / (detuning + (width * hz) ** 2)
    return np.asarray(density * upper)

"""What a rig can say of a force's spectrum, beyond its band."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from vsense.model import Array
from vsense_offline.rig.keys import number, numbers, plain, records
from vsense_offline.rig.record import Key, Origin, Record

MAX_TONES = 24  # each adds two states to the Kalman smoother
MAX_SPECTRUM_POINTS = 10_000
Size = Annotated[float, number(at_least=1e-30, at_most=1e30)]
Spectrum = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Tone(Record):
    """A steady sine, whose frequency may wander by the fraction `spread`."""

    frequency: Annotated[float, number(above=0)]
    rms: Annotated[float | None, number(at_least=1e-30, at_most=1e30)] = None
    spread: Annotated[float, number(at_least=1e-4, at_most=0.2)] = 0.005


@dataclass(frozen=True)
class Impacts(Record):
    """Pulses of about this `peak` and `width`. Only the simulator uses their `period`."""

    peak: Size
    width: Annotated[float, number(above=0)]
    period: Annotated[float | None, number(above=0)] = None

    @property
    def band(self) -> tuple[float, float]:
        """Up to the first zero of a raised cosine's spectrum."""
        return 0.0, 2 / self.width

    @property
    def rms(self) -> float:
        """While a pulse lasts, which is when the estimate matters."""
        return float(self.peak * np.sqrt(3 / 8))

    def density(self, hz: Array) -> Array:
        """A smooth fit to the spectra of raised cosines and half sines: main lobe, and tail."""
        cycles = hz * self.width
        return np.exp(-1.4 * cycles**2) + 0.03 / (1 + cycles**4)


def _tones(origin: Origin, key: str, value: Any) -> tuple[Tone, ...]:
    """A bare number stands for a frequency."""
    items = value if isinstance(value := plain(value), list) else [value]
    if len(items) > MAX_TONES:
        origin.fail(key, f"{len(items)} are more than the limit of {MAX_TONES}")
    tables = [{"frequency": item} if isinstance(item, int | float) else item for item in items]
    return records(Tone).read(origin, key, tables)


def _spectrum(origin: Origin, key: str, value: Any) -> Spectrum:
    rows = plain(value)
    if not isinstance(rows, list) or not 2 <= len(rows) <= MAX_SPECTRUM_POINTS:
        origin.fail(key, f"expected 2 to {MAX_SPECTRUM_POINTS:,} pairs of [Hz, density]")
    pair = numbers(count=2, at_least=1e-100, at_most=1e100)
    points = tuple(pair.read(origin, f"{key}[{n}]", row) for n, row in enumerate(rows, 1))
    if (np.diff(points, axis=0)[:, 0] <= 0).any():
        origin.fail(key, "the frequencies must ascend")
    return points


TONES = Key(_tones)
SPECTRUM = Key(_spectrum)


def tabulated(points: Spectrum, hz: Array) -> Array:
    """Straight lines on log-log axes, as in a test specification, and level beyond the ends."""
    knots, levels = np.log(points).T
    return np.exp(np.interp(np.log(hz.clip(points[0][0])), knots, levels))


def tabulated_power(points: Spectrum, band: tuple[float, ...]) -> float:
    """The exact integral over a band."""
    hz = np.unique(np.clip([*band, *(point[0] for point in points)], band[0], band[1]))
    first = hz[1] * points[0][1] if hz[0] == 0 else 0.0
    hz = hz[hz > 0]
    weighted = hz * tabulated(points, hz)
    growth = np.diff(np.log(weighted))
    means = np.divide(np.expm1(growth), growth, out=np.ones_like(growth), where=growth != 0)
    return float(first + (weighted[:-1] * means) @ np.diff(np.log(hz)))

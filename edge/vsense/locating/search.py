"""From one window of readings to a hit: a coarse fit, the drift in frequency, then a fine fit."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from vsense.locating.background import without_background
from vsense.locating.fit import Fit, fit_hit
from vsense.locating.places import HitPlaces
from vsense.locating.window import Complex, HitWindow
from vsense.model import Array

MODEL_ERROR = 0.1  # of a response. A line that is ten times its noise then counts as much as any
# Of the median line's power. Without an anti-alias filter, modes above half the rate fold into the
# band, and swamp the lines on which the structure hardly responds.
FOLDED = 0.3
MOST_MISFIT = 0.35  # hits leave under 0.3 with frequencies 3 % out, and a random load over 0.6
# A tone that is switched on passes for a pulse on all lines but its own. So its misfit is four
# times as large or more when lines count by their force, and a hit's is about the same.
TONAL_FACTOR = 2.0
TONAL_EXCESS = 0.05
# In periods of the band's upper edge. A longer force is no hit, for so high a band.
SHORTEST_CONTACT = 4.0
LONGEST_CONTACT = 20.0
# Temperature moves all natural frequencies alike, by a percent or two. The readings' spectrum at
# that factor times s is then the model's at s. A step is half a bandwidth at 0.5 % of damping.
DRIFT_STEP = 0.005
DRIFTS = 1 + DRIFT_STEP * np.arange(-6, 7)
DRIFT_PLACES = 16  # the best, on which the drift is found
REFINED_PLACES = 24  # the best, between which the fine fit looks
ADJACENT = 1.5  # spacings; it takes in a grid's diagonals


@dataclass(frozen=True, eq=False)
class Found:
    """The fit's forces are those of a structure without the `drift`: longer by it, and weaker."""

    fit: Fit
    drift: float  # the structure's frequencies over the model's
    misfit: float  # the share of the readings' energy that the best place leaves unexplained
    is_hit: bool


def search(places: HitPlaces, before: Array, after: Array, usable: Array) -> Found:
    """Readings are (samples, sensors), and the hit is early in `after`. `usable` is 1 or 0 each."""
    window = places.window
    added, variances = without_background(window, before, after)
    weighting = _Weighting(places, variances, usable)
    spectrum = window.spectrum(added)
    weights = weighting.lines_alike(spectrum)
    width = _contact_width(window, weighting.force_above_noise(spectrum))
    coarse = fit_hit(places, spectrum, weights, width).places

    likely = coarse.only(np.arange(min(DRIFT_PLACES, coarse.count)))
    fits = (fit_hit(likely, window.spectrum(added, drift), weights, width) for drift in DRIFTS)
    drift = _least(np.array([fit.residuals[0] for fit in fits]))

    spectrum = window.spectrum(added, drift)
    weights = weighting.lines_alike(spectrum)
    fine = coarse
    if places.spacing:
        fine = _with_places_between(fit_hit(coarse, spectrum, weights, width).places)
    fit = fit_hit(fine, spectrum, weights, width, pushing=True)
    by_force = _misfit(fit, spectrum, weighting.by_force(spectrum))
    alike = _misfit(fit, spectrum, weights)
    misfit = max(alike, by_force)
    broad = by_force <= TONAL_FACTOR * alike + TONAL_EXCESS
    return Found(fit, drift, misfit, is_hit=misfit <= MOST_MISFIT and broad)


class _Weighting:
    """A weight is the inverse of a line's expected misfit: a share of its size, and the noise."""

    def __init__(self, places: HitPlaces, variances: Array, usable: Array) -> None:
        self._usual = places.usual_power
        self._noise = np.maximum(variances, places.window_noise**2 * np.sum(places.window.taper**2))
        self._usable = usable

    def lines_alike(self, spectrum: Complex) -> Array:
        """A line's own size would overweight an antiresonance, so the usual one counts too."""
        usual = self._force_power(spectrum)[:, None] * self._usual
        return self._of((usual + abs(spectrum) ** 2) / 2)

    def by_force(self, spectrum: Complex) -> Array:
        """Each line counts as much as there is force on it."""
        return self._of(self._force_power(spectrum).mean() * self._usual)

    def force_above_noise(self, spectrum: Complex) -> Array:
        """Roughly the force's power on each line, wherever it acted."""
        clear = abs(spectrum) ** 2 > self._noise / MODEL_ERROR
        return self._force_power(spectrum * clear)

    def _force_power(self, spectrum: Complex) -> Array:
        return abs(spectrum) ** 2 / self._usual @ self._usable / self._usable.sum()

    def _of(self, power: Array) -> Array:
        power = power + FOLDED * np.median(power, axis=0)
        return self._usable / (MODEL_ERROR**2 * power + self._noise + np.finfo(float).tiny)


def _contact_width(window: HitWindow, force_power: Array) -> int:
    """In samples. A Gaussian pulse lasts two periods of the frequency that 95 % lies below."""
    reach = window.lines[np.searchsorted(np.cumsum(force_power), 0.95 * force_power.sum())]
    periods = np.clip(2 * window.lines[-1] / reach, SHORTEST_CONTACT, LONGEST_CONTACT)
    return round(periods * window.period) | 1


def _misfit(fit: Fit, spectrum: Complex, weights: Array) -> float:
    places = fit.places
    fitted = places.responses @ places.loads[:, 0] * places.window.spectrum(fit.forces[:1].T)
    left = np.sum(weights * abs(spectrum - fitted) ** 2)
    return float(left / np.sum(weights * abs(spectrum) ** 2))


def _least(residuals: Array) -> float:
    """The drift at the vertex of a parabola through the least residual and its neighbours."""
    best = int(residuals.argmin())
    if best in (0, len(DRIFTS) - 1):
        return float(DRIFTS[best])
    left, middle, right = residuals[best - 1 : best + 2]
    return float(DRIFTS[best] + DRIFT_STEP * (left - right) / (2 * (left - 2 * middle + right)))


def _with_places_between(places: HitPlaces) -> HitPlaces:
    """Adds the centres of all triples of adjacent good places: a grid three times as fine."""
    assert places.points is not None
    best = places.points[:REFINED_PLACES]
    adjacent = np.linalg.norm(best[:, None] - best, axis=2) <= ADJACENT * places.spacing
    first, second, third = np.array(list(combinations_with_replacement(range(len(best)), 3))).T
    kept = adjacent[first, second] & adjacent[second, third] & adjacent[first, third]
    kept &= first != third
    own = np.eye(places.count)
    between = (own[:, first[kept]] + own[:, second[kept]] + own[:, third[kept]]) / 3
    return places.blend(np.hstack([own, between]), np.arange(places.count))

"""The table of spectra against which a Pi finds the stiffness factor, and how well it will."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from vsense.errors import DesignError
from vsense.estimation import peaks
from vsense.estimation.tracking import Schedule
from vsense.model import Array
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.tracking import Tracking

LENGTHS = 2 ** np.arange(8, 16)  # of a segment, in decimated samples
OVERSAMPLED = 6  # the decimated rate, over the highest frequency that is looked at
RESOLVED = 5.0  # times its peak's height over the level around it, no more: else it seems a tone
WELL_DISTINCT = 0.6  # of the expected pattern, which must be enough to see it
MOST_PLACES = 200  # stiffness factors, whose spectra a Pi compares with each periodogram
MOST_ENTRIES = 250_000  # of that table, which keeps it to 1 MB
WIDEST_MARGIN = np.log(1.5)  # how far beyond its range the factor is still reported
FINE = 40_000  # frequencies at which the response is taken
NEAR_A_PEAK = 1.4  # in frequency

Power = Callable[[Array], Array]  # from Hz to each sensor's response spectrum, under flat loads


@dataclass(frozen=True, eq=False)
class TrackingPlan:
    schedule: Schedule  # still without its matrices
    error: float  # the standard deviation of the tracked factor
    segment: float  # seconds
    response_time: float  # seconds by which the factor lags a steady drift


def plan_tracking(
    power: Power, band: tuple[float, float], rate: float, wish: Tracking
) -> TrackingPlan:
    """The shortest segment that tells the resonances in the band from tones."""
    ends = np.log(wish.stiffness)
    fine = np.geomspace(max(band[0], 1e-3 * band[1]) / 2, min(2 * band[1], rate / 2), FINE)
    each = power(fine)
    inside = (fine >= band[0]) & (fine <= band[1])
    weights = 1 / (each[inside] * fine[inside, None]).mean(axis=0).clip(np.finfo(float).tiny)
    total = (each @ weights).clip(np.finfo(float).tiny)
    found = _resonances(fine, total, band)
    low = max(band[0], found.min() * np.exp(ends[0] / 2) / NEAR_A_PEAK)
    high = min(band[1], found.max() * np.exp(ends[1] / 2) * NEAR_A_PEAK)
    decimation = max(1, int(rate / (OVERSAMPLED * high)))

    for length in LENGTHS.tolist():
        spacing = rate / decimation / length
        lines = np.arange(max(peaks.LOBE + 1, int(low / spacing)), int(high / spacing))
        if len(lines) < 4 * peaks.AROUND:
            continue
        spectrum = _Windowed(fine, total, spacing, length // 2 + 1)
        nominal = spectrum.at(0.0)
        heights = (nominal[lines] / peaks.local_level(nominal, lines))[
            _nearest(lines, found / spacing)
        ]
        pattern = peaks.without_trend(np.log(nominal[lines]), peaks.hats(lines))
        distinct = peaks.is_distinct(pattern, WELL_DISTINCT)
        if distinct and (np.median(heights) <= RESOLVED or length == LENGTHS[-1]):
            break
    else:
        raise DesignError(f"tracking: the resonance at {found[0]:.3g} Hz is too faint to follow")

    places = _places(ends, _step(np.log(nominal[lines]), lines))
    spectra = np.array([spectrum.at(place) for place in places])
    sharpest = np.max([row[lines] / peaks.local_level(row, lines) for row in spectra], axis=0)
    logs = np.log(spectra[:, lines])
    kept = _most_telling(logs, lines, MOST_ENTRIES // len(places))
    hop = length * decimation / rate / peaks.HOPS
    schedule = Schedule(
        anchors=ends,
        matrices=np.zeros(0),
        places=places,
        spectra=(logs[:, kept] - logs.mean()).astype(np.float32),
        lines=lines[kept],
        sharpness=(sharpest[kept] / 2).clip(1),
        weights=weights,
        decimation=decimation,
        length=length,
        wander=wish.rate**2 * hop / 60,
    )
    return _judged(schedule, hop, wish)


def _resonances(hz: Array, power: Array, band: tuple[float, float]) -> Array:
    """Peaks in the band that stand at least twice as high as the spectrum on both sides."""
    found = hz[find_peaks(np.log(power), prominence=np.log(2))[0]]
    found = found[(found > band[0]) & (found < band[1])]
    if not len(found):
        raise DesignError(
            f"tracking: the sensors show no resonance between {band[0]:g} and {band[1]:g} Hz, "
            "where the forces act, so there is nothing to follow"
        )
    return found


def _nearest(lines: Indices, wanted: Array) -> Indices:
    return (np.rint(wanted).astype(int) - lines[0]).clip(0, len(lines) - 1)


class _Windowed:
    """The mean periodogram. A factor on all stiffness scales every frequency by its root."""

    def __init__(self, hz: Array, power: Array, spacing: float, lines: int) -> None:
        self._hz = hz
        self._spacing = spacing
        self._lines = lines
        self._below = np.append(0, np.cumsum(np.diff(hz) * (power[1:] + power[:-1]) / 2))
        self._floor = 1e-12 * power.max()
        lobe = abs(np.fft.fft(peaks.window(256), 4 * 256)) ** 2
        self._lobe = np.roll(lobe, 4 * peaks.LOBE)[: 8 * peaks.LOBE + 1] / lobe.sum()

    def at(self, place: float) -> Array:
        walls = (np.arange(4 * self._lines + 1) - 0.5) * self._spacing / 4 * np.exp(-place / 2)
        means = np.diff(np.interp(walls, self._hz, self._below)) / np.diff(walls)
        return np.convolve(means, self._lobe, "same")[::4].clip(self._floor)


def _step(logs: Array, lines: Indices) -> float:
    """Between places: no line's logarithm then changes by more than about one."""
    return float(min(0.02, 1 / abs(np.gradient(logs) * lines / 2).max()))


def _places(ends: Array, step: float) -> Array:
    margin = np.clip((MOST_PLACES * step - (ends[1] - ends[0])) / 2, 8 * step, WIDEST_MARGIN)
    return np.arange(ends[0] - margin, ends[1] + margin + step, step)


def _most_telling(logs: Array, lines: Indices, count: int) -> Indices:
    """The lines that the sharpest peaks pass through, with their surroundings."""
    telling = (np.diff(logs, axis=0) ** 2).sum(axis=0)
    around = np.convolve(np.pad(telling, 50, "edge"), np.hanning(101), "valid")
    return np.sort(np.argsort(-around)[: max(count, 8 * peaks.AROUND)])


def _judged(schedule: Schedule, hop: float, wish: Tracking) -> TrackingPlan:
    """The steady state of the scalar Kalman filter, and what a drift at the stated rate adds."""
    places = schedule.places
    wander = schedule.wander
    patterns = peaks.without_trend(schedule.spectra.astype(float), peaks.hats(schedule.lines))
    variance = peaks.variance_of(patterns, int(abs(places).argmin()), places[1] - places[0])
    predicted = (wander + np.sqrt(wander**2 + 4 * wander * variance)) / 2
    gain = predicted / (predicted + variance)
    late = hop * (peaks.HOPS / 2 + 1 / gain - 0.5)
    scatter = np.sqrt(variance * gain / (2 - gain))
    drifted = wish.rate * min(late / 60, np.sqrt(late / 60))
    return TrackingPlan(schedule, float(np.hypot(scatter, drifted / 2)), hop * peaks.HOPS, late)

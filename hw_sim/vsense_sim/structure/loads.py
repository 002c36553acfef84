"""Loads for the simulated structure: functions from times in seconds to newtons."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline

from vsense.model import Array, Channel
from vsense_offline.rig.channels import Force
from vsense_offline.rig.loads import (
    AppliedLoad,
    ChirpLoad,
    ImpactLoad,
    RandomLoad,
    RecordedLoad,
    SineLoad,
)
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.spectra import Impacts

Load = Callable[[Array], Array]

FADE_IN = 0.2  # seconds; a load that starts at once has content far outside its band
RANDOM_KNOTS, KNOTS_PER_CYCLE = 2**18, 16  # so a random load repeats after 16,384 fastest cycles
CYCLES = 5  # of the slowest part of a random load
DEFAULT_RMS, DEFAULT_BAND = 0.1, (0.0005, 0.04)  # N; of the sample rate


def sine(hz: float, rms: float) -> Load:
    return lambda t: np.sqrt(2) * rms * np.sin(2 * np.pi * hz * t)


def random(band: Sequence[float], rms: float, seed: int = 0, density: Load | None = None) -> Load:
    """Gaussian, with nothing outside the band. Inside, the spectrum is flat or of this shape."""
    step = 1 / (KNOTS_PER_CYCLE * band[1])
    hz = np.fft.rfftfreq(RANDOM_KNOTS, step)
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(RANDOM_KNOTS))
    if density:
        spectrum *= np.sqrt(density(hz.astype(float)))
    values = np.fft.irfft(spectrum * ((hz > band[0] - hz[1]) & (hz <= band[1])))
    cycle = np.append(values, values[0]) * rms / np.sqrt(np.mean(values**2))
    return CubicSpline(step * np.arange(len(cycle)), cycle, bc_type="periodic")


def chirp(band: Sequence[float], rms: float, period: float) -> Load:
    """A linear sweep up the band in `period` seconds, then down again, and so on."""

    def load(t: Array) -> Array:
        sweeps, into = np.divmod(t / period, 1)
        within = np.where(sweeps % 2, into - into**2 / 2, into**2 / 2)
        cycles = band[0] * t + (band[1] - band[0]) * period * (sweeps / 2 + within)
        return np.sqrt(2) * rms * np.sin(2 * np.pi * cycles)

    return load


def impact(peak: float, width: float, period: float) -> Load:
    """A raised-cosine pulse that starts in the middle of each period."""
    return lambda t: peak * np.sin(np.pi * ((t % period - period / 2) / width).clip(0, 1)) ** 2


def recorded(values: Array, rate: float) -> Load:
    """A spline through evenly spaced values from time 0. The last value then holds."""
    times = np.arange(len(values)) / rate
    spline = CubicSpline(times, values)
    return lambda t: spline(np.minimum(t, times[-1]))


def faded(load: Load, seconds: float = FADE_IN) -> Load:
    return lambda t: load(t) * np.sin(np.pi / 2 * np.minimum(t / seconds, 1)) ** 2


def read_loads(rig: Rig) -> list[Load]:
    """One load per force: the sum of its [[load]] tables. With none at all, each is as stated."""
    if not rig.loads:
        return [_default(force, rig.sample_rate, seed) for seed, force in enumerate(rig.forces)]
    parts: list[list[Load]] = [[] for _ in rig.forces]
    for seed, load in enumerate(rig.loads):
        if isinstance(load, AppliedLoad):
            parts[rig.loaded_force(load)].append(_history(load, seed))
    return [_total(loads) for loads in parts]


def random_cycle(band: Sequence[float]) -> float:
    """Seconds in which a random load has shown its slowest part a few times."""
    return CYCLES / max(band[0], band[1] / 100)


def impact_period(hits: Impacts) -> float:
    return hits.period or max(1.0, 20 * hits.width)


def recorded_seconds(load: AppliedLoad) -> float:
    values, rate = _read(load)
    return len(values) / rate


def _default(force: Force, rate: float, seed: int) -> Load:
    broad, powers = force.powers() if force.rms else (DEFAULT_RMS**2, [])
    parts = [
        faded(sine(tone.frequency, np.sqrt(power)))
        for tone, power in zip(force.tones, powers, strict=False)
    ]
    if hits := force.impacts:
        return _total([*parts, impact(hits.peak, hits.width, impact_period(hits))])
    band = force.band or tuple(rate * edge for edge in DEFAULT_BAND)
    density = force.density if force.shaped else None
    return _total([*parts, faded(random(band, np.sqrt(broad), seed, density))])


def _total(loads: list[Load]) -> Load:
    return lambda t: sum((load(t) for load in loads), np.zeros_like(t))


def _history(load: AppliedLoad, seed: int) -> Load:
    match load:
        case SineLoad():
            return faded(sine(load.frequency, load.rms))
        case RandomLoad():
            return faded(random(load.band, load.rms, seed if load.seed is None else load.seed))
        case ChirpLoad():
            return faded(chirp(load.band, load.rms, load.period))
        case ImpactLoad():
            return impact(load.peak, load.width, load.period)
    return recorded(*_read(load))


def _read(load: AppliedLoad) -> tuple[Array, float]:
    from vsense_offline.signals import read_signals

    assert isinstance(load, RecordedLoad)
    if not load.file.exists():
        load.fail("file", f"{load.file} does not exist")
    signals = read_signals(load.file, [Channel(load.column, "force", "N")])
    return signals.values[:, 0], signals.rate

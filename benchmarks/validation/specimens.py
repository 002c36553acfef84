"""Simulated structures to test and learn from. Their responses are closed forms, by the FFT."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import trapezoid
from scipy.optimize import brentq

from vsense.model import Array
from vsense_offline.rig.channels import DERIVATIVE

Signals = dict[str, Array]
HAMMER = 0.15  # of the sample rate: where the spectrum of a hit is 4 dB down


@dataclass(frozen=True, eq=False)
class Specimen:
    rate: float
    band: tuple[float, float]
    hz: Array
    damping: Array
    forces: Mapping[str, Array]  # by name, a weight for each mode of unit mass
    responses: Mapping[str, tuple[str, Array]]  # the quantity too

    def frf(self, hz: Array, response: str, load: Array) -> NDArray[np.complex128]:
        quantity, weights = self.responses[response]
        s, omega = 2j * np.pi * hz[:, None], 2 * np.pi * self.hz
        modal = s ** DERIVATIVE[quantity] / (s**2 + 2 * self.damping * omega * s + omega**2)
        return np.asarray(modal @ (weights * load))

    def respond(self, loads: Mapping[str, Array], noise: float, seed: int) -> Signals:
        """The steady response to loads that repeat, with `noise` times each channel's RMS."""
        count = len(next(iter(loads.values())))
        hz, random = np.fft.rfftfreq(count, 1 / self.rate), np.random.default_rng(seed)
        signals = dict(loads)
        for name in self.responses:
            parts = (self.frf(hz, name, self.forces[f]) * np.fft.rfft(v) for f, v in loads.items())
            signals[name] = np.fft.irfft(sum(parts), count)
        return {n: v + noise * v.std() * random.standard_normal(count) for n, v in signals.items()}

    def load(
        self, seconds: float, seed: int, shape: Callable[[Array], Array] | None = None
    ) -> Array:
        """Random, of 1 N RMS: flat in the band and nothing outside it, or of this amplitude."""
        count = round(seconds * self.rate)
        hz = np.fft.rfftfreq(count, 1 / self.rate)
        amplitude = shape(hz) if shape else (hz >= self.band[0]) & (hz <= self.band[1])
        white = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
        values = np.fft.irfft(white * amplitude, count)
        return np.asarray(values / values.std())

    def shaken(self, seconds: float, noise: float, seed: int) -> Signals:
        """All forces at once. The record is half of a period, so it starts and ends in motion."""
        loads = {name: self.load(2 * seconds, 100 * seed + i) for i, name in enumerate(self.forces)}
        return first_half(self.respond(loads, noise, seed))

    def tapped(self, force: str, hits: int, wait: float, noise: float, seed: int) -> Signals:
        """Hits of uneven size and timing, through an ideal anti-aliasing filter, from rest."""
        random, count = np.random.default_rng(seed), 2 * round((hits + 0.1) * wait * self.rate)
        hz = np.fft.rfftfreq(count, 1 / self.rate)
        times = wait * (np.arange(hits) + random.uniform(0.05, 0.1, hits))
        pulse = np.exp(-((hz / HAMMER / self.rate) ** 2) / 2) / np.hypot(
            1, (hz / 0.4 / self.rate) ** 16
        )
        train = np.exp(-2j * np.pi * np.outer(hz, times)) @ random.uniform(70, 130, hits)
        return first_half(self.respond({force: np.fft.irfft(pulse * train)}, noise * 2**0.5, seed))

    def scaled(self, factor: float) -> "Specimen":
        return replace(self, hz=factor * self.hz)


def first_half(signals: Signals) -> Signals:
    return {name: values[: len(values) // 2] for name, values in signals.items()}


def two_spans() -> Specimen:
    """The bar of examples/two-spans.toml, by its lowest exact modes.

    Each span is pinned at its far end, with the shape sin βx / sin βL − sinh βx / sinh βL. That
    balances the moments over the middle support, and the slopes match at the roots β.
    """
    spans, stiffness, density = (
        np.array([1.1, 0.9]),
        210e9 * 0.04 * 0.008**3 / 12,
        7850 * 0.04 * 0.008,
    )

    def kink(beta: float) -> float:
        return float(np.sum(1 / np.tan(beta * spans) - 1 / np.tanh(beta * spans)))

    poles = np.sort(np.outer(np.pi / spans, np.arange(1, 11)).ravel())[:18]
    betas = np.array([brentq(kink, low + 1e-9, high - 1e-9) for low, high in pairwise(poles)])

    def unscaled(x: float, sign: int = -1) -> Array:
        at, span = (x, spans[0]) if x < spans[0] else (spans.sum() - x, spans[1])
        return np.sin(betas * at) / np.sin(betas * span) + sign * np.sinh(betas * at) / np.sinh(
            betas * span
        )

    grid = np.linspace(0, spans.sum(), 2001)
    sizes = np.sqrt(density * trapezoid([unscaled(x) ** 2 for x in grid], grid, axis=0))
    return Specimen(
        rate=1000,
        band=(1, 40),
        hz=betas**2 * np.sqrt(stiffness / density) / (2 * np.pi),
        damping=np.full(len(betas), 0.01),
        forces={"left": unscaled(0.4) / sizes, "right": unscaled(1.6) / sizes},
        responses={
            "laser": ("displacement", unscaled(0.6) / sizes),
            "gauge": ("strain", 0.004 * betas**2 * unscaled(1.45, 1) / sizes),
            "accelerometer": ("acceleration", unscaled(1.8) / sizes),
            "sag": ("displacement", unscaled(0.85) / sizes),
        },
    )


def frame() -> Specimen:
    """Twenty lightly damped modes, two shakers and nine accelerometers at 1024 Hz."""
    hz = np.sort(np.random.default_rng(2).uniform(30, 560, 20)).tolist()
    return _scattered(1024, (10, 450), hz, 0.003, ["f1", "f2"], [f"a{n}" for n in range(1, 10)])


def aircraft() -> Specimen:
    """Close pairs of modes, suspension modes below the band, and accelerometers at 400 Hz."""
    hz = [0.6, 1.1, 3.8, 4.9, 5.2, 6.5, 7.0, 7.3, 9.4, 11.8, 12.3, 14.1, 17.0, 22.0, 31.0, 48.0]
    return _scattered(400, (2, 15), hz, 0.012, ["shaker"], ["wing", "store", "tip", "pylon"])


def tower() -> Specimen:
    """Bending in two directions and torsion, with accelerometers at 100 Hz."""
    hz = [0.42, 0.45, 1.3, 1.9, 2.05, 4.6, 5.1, 8.8]
    return _scattered(100, (0.3, 3), hz, 0.01, ["shaker"], ["top", "upper", "lower", "middle"])


def shaken_in_wind(specimen: Specimen, seconds: float, seed: int) -> Signals:
    """A poor shaker: its force falls as f² below 1 Hz, and friction distorts what it applies.

    Only its command is recorded, the wind blows, and every sensor has 2 % of noise.
    """
    drive = specimen.load(
        2 * seconds, seed, lambda f: f**2 / (1 + f**2) / np.hypot(1, (f / 3) ** 4)
    )
    gusts = [specimen.load(2 * seconds, seed + n, lambda f: (0.1 + f) ** -0.83) for n in (50, 51)]
    shapes = np.random.default_rng(7).standard_normal((2, len(specimen.hz)))
    windy = replace(specimen, forces={**specimen.forces, "x": shapes[0], "y": shapes[1]})
    applied = drive + 0.05 * np.sign(drive)
    signals = windy.respond({"shaker": applied, "x": gusts[0] / 30, "y": gusts[1] / 30}, 0.02, seed)
    return first_half({name: signals[name] for name in specimen.responses} | {"shaker": drive})


def _scattered(
    rate: float,
    band: tuple[float, float],
    hz: Sequence[float],
    damping: float,
    forces: Sequence[str],
    responses: Sequence[str],
) -> Specimen:
    random = np.random.default_rng(1)
    ratios = damping * random.uniform(0.5, 1.5, len(hz))
    loads = {name: random.standard_normal(len(hz)) for name in forces}
    read = {name: ("acceleration", random.standard_normal(len(hz)) / 1e3) for name in responses}
    return Specimen(rate, band, np.array(hz), ratios, loads, read)

"""A simply supported thin plate, by Navier's series. It shares nothing with the FE models."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.model import Array

RINGING = 3.0  # seconds that are computed of each response
TERMS = 30  # half-waves along each side. The last modes are twenty times above the band


@dataclass(frozen=True)
class Pulse:
    """A Gaussian pulse, with its `width` as a standard deviation in seconds."""

    t: float
    point: tuple[float, float]
    peak: float
    width: float = 0.7e-3

    @property
    def impulse(self) -> float:
        return float(self.peak * self.width * np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class Plate:
    """Steel, from x = 0 and centred on y = 0. Its frequencies are `drift` times the usual."""

    length: float = 0.8
    width: float = 0.5
    thickness: float = 0.005
    damping: float = 0.02
    drift: float = 1.0
    scatter: float = 0.0  # each frequency is also this share too high or too low, at random
    rate: float = 2000.0

    @cached_property
    def wavenumbers(self) -> Array:
        along, across = np.mgrid[1 : TERMS + 1, 1 : TERMS + 1].reshape(2, -1)
        return np.pi * np.column_stack([along / self.length, across / self.width])

    @cached_property
    def omega(self) -> Array:
        rigidity = 210e9 * self.thickness**3 / (12 * (1 - 0.3**2))
        exact = np.sum(self.wavenumbers**2, axis=1) * np.sqrt(rigidity / (7850 * self.thickness))
        signs = np.random.default_rng(0).choice([-1, 1], len(exact))
        return exact * self.drift * (1 + self.scatter * signs)

    def shapes(self, points: Sequence[Sequence[float]] | Array) -> Array:
        """Mass-normalised: (modes, points)."""
        x, y = np.transpose(points)
        along, across = self.wavenumbers.T[:, :, None]
        mass = 7850 * self.thickness * self.length * self.width / 4
        return np.sin(along * x) * np.sin(across * (y + self.width / 2)) / np.sqrt(mass)

    def accelerance(self, hz: Array) -> Array:
        """(frequencies, modes)"""
        s = 2j * np.pi * hz[:, None]
        return s**2 / (s**2 + 2 * self.damping * self.omega * s + self.omega**2)

    @cached_property
    def _on_lines(self) -> tuple[Array, Array]:
        hz = np.fft.rfftfreq(round(RINGING * self.rate), 1 / self.rate)
        return hz, self.accelerance(hz)

    def record(
        self, pulses: Sequence[Pulse], sensors: Array, seconds: float
    ) -> tuple[Array, Array]:
        """The force (samples,) and the accelerations (samples, sensors), with no noise."""
        hz, accelerance = self._on_lines
        count = round(seconds * self.rate)
        values = np.zeros((count + 2 * len(hz), 1 + len(sensors)))
        for pulse in pulses:
            start = max(int((pulse.t - 0.05) * self.rate), 0)
            delay = np.exp(-2j * np.pi * hz * (pulse.t - start / self.rate))
            force = pulse.impulse * np.exp(-2 * (np.pi * hz * pulse.width) ** 2) * delay
            responses = accelerance @ (self.shapes([pulse.point]) * self.shapes(sensors))
            spectra = force[:, None] * np.column_stack([np.ones(len(hz)), responses])
            added = self.rate * np.fft.irfft(spectra, axis=0)
            values[start : start + len(added)] += added
        return values[:count, 0], values[:count, 1:]

    def driven(self, force: Array, point: tuple[float, float], sensors: Array) -> Array:
        """The accelerations under any force history at one point, from rest."""
        hz, accelerance = self._on_lines
        responses = accelerance @ (self.shapes([point]) * self.shapes(sensors))
        fading = np.cos(np.pi * hz / self.rate)[:, None] ** 2  # keeps the response causal
        kernel = np.roll(np.fft.irfft(fading * responses, axis=0), 4, axis=0)
        return np.column_stack([np.convolve(force, column)[: len(force)] for column in kernel.T])

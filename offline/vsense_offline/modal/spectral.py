"""The waist: how a structure's sensors and estimates vary together, frequency by frequency.

Matrices, modes and tests all lead here, and all that follows is written for this one description.
The channels are the sensors and then the outputs. The inputs are independent loads: first the
named forces, which are estimated, and then any ambient ones, which are only allowed for. In
`ResponseSpectra`, whatever the named forces do not explain is misfit, ambient load included.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Mask

__all__ = ["Complex", "Density", "FrequencyResponse", "ResponseSpectra", "SpectralProblem"]

Density = Callable[[Array], Array]  # from Hz to one-sided power per Hz, a column per input

# A higher modulus raises the frequencies by a factor, and divides a response by this power of it.
COMPLIANCE = {"displacement": 2, "strain": 2, "velocity": 1}
UNTESTED = 10  # times the variance of the response at a band's edge
MIDDLE_LINE = 0.7  # of the top of the bands
OFFSET_CORNER = 0.25  # of the lowest band edge: where an offset's wander equals the noise
LOWEST_EDGE = 0.01  # of the top of the bands: stands for a lower edge of 0 Hz


@dataclass(frozen=True, eq=False)
class ResponseSpectra:
    """A row per frequency. With many outputs, `misfit` may hold only the sensors' columns."""

    response: Complex  # (lines, channels, forces)
    misfit: Complex  # (lines, channels, channels): the density of what the response leaves out
    variance: Array  # (lines, forces): times the misfit, the covariance of a force's response
    diagonal: Array | None = None  # (lines, channels): of the misfit, if that lacks columns

    @property
    def misfit_powers(self) -> Array:
        """Each channel's own density of misfit."""
        return np.einsum("lii->li", self.misfit).real if self.diagonal is None else self.diagonal

    def of(self, channels: Sequence[int]) -> "ResponseSpectra":
        misfit = self.misfit[:, channels][:, :, channels]
        return ResponseSpectra(self.response[:, channels], misfit, self.variance)

    def growth(self, load: Array) -> Array:
        """By line, the factor on the misfit that adds the error of the response under a load."""
        return 1 + np.sum(self.variance * load, axis=1)

    def unexplained(self, load: Array) -> Complex:
        """The misfit under a load of these densities, with the error of the response itself."""
        return self.misfit * self.growth(load)[:, None, None]


class FrequencyResponse(Protocol):
    def at(self, hz: Array) -> ResponseSpectra: ...


@dataclass(frozen=True, eq=False)
class SpectralProblem:
    """All that the design of a smoother needs. The estimates are the forces, then the outputs."""

    rate: float
    model: FrequencyResponse
    bands: Array  # (forces, 2), in Hz
    load: Density  # what is expected in service, and what errors are stated for
    possible_load: Density  # what the design allows for: no less, and with gentler edges
    noise: Array  # per sensor: RMS white noise in service, beyond the misfit
    offsets: Array  # per sensor: the size of a constant that must leave no trace
    drifting: Mask  # per sensor: whether its zero wanders, by as much as its signal
    compliance: Array  # per channel: see COMPLIANCE
    timing: Callable[[Array], Complex] | None = None  # per sensor: in service over in the model
    frequency_error: float = 0.0  # the fraction by which frequencies may be out, either way
    ambient_bands: Array = field(default_factory=lambda: np.zeros((0, 2)))
    emphasis: Callable[[Array], Array] | None = None  # by Hz: how much an error counts in a design
    passed_offsets: Array | None = None  # like `offsets`, but only the prediction is blind to them

    @property
    def sensors(self) -> int:
        return len(self.noise)

    @property
    def forces(self) -> int:
        return len(self.bands)

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency of all loads."""
        edges = np.vstack([self.bands, self.ambient_bands])
        return float(edges.min()), float(edges.max())

    @property
    def moving(self) -> Mask:
        """Which estimates the loads move."""
        return np.ones(self.forces + len(self.compliance) - self.sensors, bool)

    @property
    def middle_hz(self) -> float:
        """A grid of frequencies should have half of its lines below this."""
        return MIDDLE_LINE * self.band[1]

    def wander(self, hz: Array) -> Array:
        """The density of a walk in each sensor's zero, which passes its misfit below the band."""
        edge = max(self.band[0], LOWEST_EDGE * self.band[1])
        model = self.model.at(edge * np.linspace(0.1, 1, 10))
        misfit = model.misfit_powers
        if not self.forces:  # the misfit is the whole signal: take what no other channel shares
            misfit = 1 / np.einsum("lii->li", np.linalg.inv(model.misfit)).real
        floor = np.median(misfit, axis=0)[: self.sensors] + 2 * self.noise**2 / self.rate
        return np.outer((OFFSET_CORNER * edge / hz) ** 2, floor)

    def in_band(self, hz: Array) -> Mask:
        """A column per force, for its band, and per output, for the bands of all loads."""
        low, high = np.vstack([self.bands, self.ambient_bands]).T
        inside = (hz[:, None] >= low) & (hz[:, None] <= high)
        anywhere = inside.any(axis=1, keepdims=True)
        outputs = len(self.compliance) - self.sensors
        return np.hstack([inside[:, : self.forces], np.repeat(anywhere, outputs, axis=1)])

    def response(self, hz: Array) -> Complex:
        """From the inputs to the channels, with the sensors as they are read in service."""
        response = self.model.at(hz).response
        if self.timing is None:
            return response
        sensed = self.timing(hz)[:, :, None] * response[:, : self.sensors]
        return np.concatenate([sensed, response[:, self.sensors :]], axis=1)

    def stiffer(self, factor: float) -> "SpectralProblem":
        """With the modulus times a factor, under the same loads."""
        stretched = _Stretched(self.model, np.sqrt(factor), self.compliance, self.band)
        return replace(self, model=stretched)

    def with_channels(self, sensors: Sequence[int], outputs: Sequence[int]) -> "SpectralProblem":
        """With other channels as its sensors, which are sampled at one instant, and outputs."""
        channels = [*sensors, *outputs]
        return replace(
            self,
            model=_Chosen(self.model, channels),
            noise=np.zeros(len(sensors)),
            offsets=np.zeros(len(sensors)),
            drifting=self.compliance[list(sensors)] < COMPLIANCE["displacement"],
            compliance=self.compliance[channels],
            timing=None,
        )


@dataclass(frozen=True, eq=False)
class _Stretched:
    """A model with all its frequencies times `scale`.

    That brings into the `band` a sliver from outside it, which a test may not have excited. The
    response at the band's edge is then a better guess than the fit's scatter.
    """

    model: FrequencyResponse
    scale: float
    compliance: Array
    band: tuple[float, float]

    def at(self, hz: Array) -> ResponseSpectra:
        source = hz / self.scale
        sliver = (hz == hz.clip(*self.band)) & (source != source.clip(*self.band))
        if sliver.any():
            beyond = source[sliver]
            edge = source[sliver].clip(*self.band)
            scatter, usual = (self.model.at(f).variance.sum(axis=1) for f in (beyond, edge))
            source[sliver] = np.where(scatter > UNTESTED * usual, edge, beyond)
        spectra = self.model.at(source)
        gains = self.scale ** -self.compliance[:, None]
        return replace(
            spectra, response=gains * spectra.response, misfit=gains * spectra.misfit * gains.T
        )


@dataclass(frozen=True, eq=False)
class _Chosen:
    model: FrequencyResponse
    channels: Sequence[int]

    def at(self, hz: Array) -> ResponseSpectra:
        return self.model.at(hz).of(self.channels)

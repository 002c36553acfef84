"""A rig's sensors, loads and outputs."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vsense.model import Array
from vsense_offline.rig.keys import BAND, FLAG, TEXT, choice, number, record
from vsense_offline.rig.places import DIRECTION, DISTRIBUTED, SHEARS, Place
from vsense_offline.rig.record import Record
from vsense_offline.rig.regions import Point, Region
from vsense_offline.rig.spectra import (
    SPECTRUM,
    TONES,
    Impacts,
    Spectrum,
    Tone,
    tabulated,
    tabulated_power,
)

# How many times each quantity differentiates displacement, or a linear function of it.
DERIVATIVE = {"displacement": 0, "velocity": 1, "acceleration": 2, "strain": 0, "stress": 0}
SENSED = ("displacement", "velocity", "acceleration", "strain")
SLOPE_FLOOR = 1e-3  # of the top of a band from 0 Hz: below this, a sloped spectrum is level
LEAST_BROAD = 0.01  # of the power of a force with tones
RMS = number(at_least=1e-30, at_most=1e30)
SLOPE = number(at_least=-6, at_most=6)


@dataclass(frozen=True)
class Output(Record):
    """A response to estimate."""

    name: Annotated[str, TEXT]
    quantity: Annotated[str, choice(tuple(DERIVATIVE))]
    at: Annotated[Place | None, record(Place)] = None

    def check(self) -> None:
        _check_response(self)


@dataclass(frozen=True)
class Sensor(Record):
    """A measured response. `noise` is its RMS, and `latency` the seconds by which it lags.

    With `drift`, its zero is unknown and moves slowly. `ac_corner` is the frequency in Hz of
    a first-order high-pass filter that it is read through. It reads `gain` times the truth.
    """

    name: Annotated[str, TEXT]
    quantity: Annotated[str, choice(SENSED)]
    at: Annotated[Place | None, record(Place)] = None
    noise: Annotated[float, number(at_least=0)] = 0.0
    latency: Annotated[float, number(above=-1e3, below=1e3)] = 0.0
    drift: Annotated[bool, FLAG] = False
    ac_corner: Annotated[float, number(at_least=0)] = 0.0
    gain: Annotated[float, number(above=-1e12, below=1e12)] = 1.0

    def check(self) -> None:
        if not self.gain:
            self.fail("gain", "must not be 0")
        _check_response(self)


def _check_response(item: Sensor | Output) -> None:
    if item.at and item.at.form in DISTRIBUTED:
        if not item.at.base:
            item.at.fail(item.at.form, "only a force can be spread over the structure")
        if item.quantity != "acceleration":
            item.fail("quantity", "only the acceleration of the base is known to the model")


class Load(Record):
    """What a rig says of a load's size and spectrum: about `rms` within its `band`, in Hz.

    There its power spectral density is flat, or goes as f ** `slope`, or follows the `spectrum`
    of [Hz, unit²/Hz] pairs, or is that of `impacts`. The last two imply a band and a size. `tones`
    hold part of the `rms`.
    """

    name: str
    band: tuple[float, ...] | None
    rms: float | None
    slope: float
    spectrum: Spectrum | None
    impacts: Impacts | None
    tones: tuple[Tone, ...]

    @property
    def shaped(self) -> bool:
        """Whether the spectrum is other than flat, leaving tones aside."""
        return bool(self.slope or self.spectrum or self.impacts)

    def density(self, hz: Array) -> Array:
        """The shape of the spectrum inside the band, without the tones, to any scale."""
        if self.spectrum:
            return tabulated(self.spectrum, hz)
        if self.impacts:
            return self.impacts.density(hz)
        low, high = self.band or (0.0, hz.max())
        return (hz.clip(low or SLOPE_FLOOR * high) / high) ** self.slope

    def powers(self) -> tuple[float, list[float]]:
        """The mean squares of the broad part and of each tone. Tones of no `rms` share alike."""
        total = (self.rms or 1.0) ** 2
        stated = [(tone.rms or 0.0) ** 2 for tone in self.tones]
        rest = total - sum(stated)
        unstated = stated.count(0.0)
        broad = LEAST_BROAD * total if unstated else max(rest, LEAST_BROAD * total)
        share = max(rest - broad, LEAST_BROAD * total) / max(1, unstated)
        return broad, [power or share for power in stated]

    def check(self) -> None:
        if sum(map(bool, (self.slope, self.spectrum, self.impacts))) > 1:
            self.fail("", "give only one of: slope, spectrum, impacts")
        in_tones = sum((tone.rms or 0.0) ** 2 for tone in self.tones)
        if self.spectrum:
            band = self.band or (self.spectrum[0][0], self.spectrum[-1][0])
            self._imply(band, tabulated_power(self.spectrum, band) + in_tones)
        elif self.impacts:
            self._imply(self.impacts.band, self.impacts.rms**2 + in_tones)
        if self.rms and in_tones > 1.01 * self.rms**2:
            self.fail("rms", f"includes the tones, which alone have {np.sqrt(in_tones):.3g}")
        for tone in self.tones:
            if self.band and not self.band[0] <= tone.frequency <= self.band[1]:
                tone.fail("frequency", f"{tone.frequency:g} Hz is outside the load's band")

    def _imply(self, band: tuple[float, ...], power: float) -> None:
        self._set("band", self.band or band)
        self._set("rms", self.rms or float(np.sqrt(power)))


@dataclass(frozen=True)
class Force(Load):
    """A load at a known place, whose history is estimated. See `Load` for its spectrum."""

    name: Annotated[str, TEXT]
    at: Annotated[Place | None, record(Place)] = None
    band: Annotated[tuple[float, ...] | None, BAND] = None
    rms: Annotated[float | None, RMS] = None
    slope: Annotated[float, SLOPE] = 0.0
    spectrum: Annotated[Spectrum | None, SPECTRUM] = None
    impacts: Annotated[Impacts | None, record(Impacts)] = None
    tones: Annotated[tuple[Tone, ...], TONES] = ()


@dataclass(frozen=True, kw_only=True)
class Ambient(Load):
    """A load of unknown place and shape, such as wind or traffic: allowed for, and not reported.

    It is a random field over the `region`, or the whole structure, with no correlation from place
    to place. It acts in one `direction`, or else in all. `rms` is that of its resultant in N, which
    is also the size of one force that might stand anywhere. See `Load` for its spectrum.
    """

    direction: Annotated[str | Point | None, DIRECTION] = None
    band: Annotated[tuple[float, ...] | None, BAND] = None
    region: Annotated[Region | None, record(Region)] = None
    rms: Annotated[float | None, RMS] = None
    slope: Annotated[float, SLOPE] = 0.0
    spectrum: Annotated[Spectrum | None, SPECTRUM] = None
    tones: Annotated[tuple[Tone, ...], TONES] = ()
    name: Annotated[str, TEXT] = "ambient"
    impacts = None

    def check(self) -> None:
        super().check()
        if not self.band:
            self.fail("", "the key 'band' is missing: its lowest and highest frequency in Hz")
        if self.direction in SHEARS:
            self.fail("direction", f"{self.direction!r} is a shear, which no load can be")

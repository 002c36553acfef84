"""The forces to expect in service, from what the rig states and what its tests show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.experiments.experiment import Experiment, driven_by, mean_spectra
from vsense_offline.modal.load_spectra import load_density
from vsense_offline.rig.channels import Force

LEAST_LOAD = 0.25  # of the mean density in the band: the design allows for this anywhere in it
TONE_RESOLUTION = 5e-4  # of the top of the band: a few lines of the designer's grid
EXCITED = 0.03  # of a force's usual density
USABLE = 0.44  # of the sample rate: a logger's anti-aliasing filter starts here
BEYOND = 1.25  # times the top of the band: a real load's skirt reaches this far
UNEXCITED = 1e-3  # of a force's mean density: 30 dB down
LOWEST = 0.01  # of the top of a band that is taken from the tests


def excited_band(tests: Sequence[Experiment], force: int) -> tuple[float, float]:
    """The frequencies at which a force's tests come near the level where most of their power is."""
    spectra = mean_spectra(driven_by(tests, force), [force])
    power = spectra.power[:, 0]
    level = np.exp(np.average(np.log(power.clip(1e-300)), weights=power * spectra.widths))
    cells = spectra[power > EXCITED * level]
    high = min(cells.hz[-1] + cells.widths[-1] / 2, USABLE * tests[0].rate)
    low = max(cells.hz[0] - cells.widths[0] / 2, spectra.widths[0], LOWEST * high)
    return float(f"{min(low, high / 2):.2g}"), float(f"{high:.3g}")


@dataclass(eq=False)
class ServiceLoad:
    """One force. Densities are one-sided, and different forces are taken as independent.

    A force with an `rms`, a spectrum or tones fills its band as stated. One that was tested by
    hammer or FRFs fills it evenly, at the level of the test. Any other is expected to be as in its
    tests, outside its band too.
    """

    force: Force
    index: int
    tests: Sequence[Experiment]
    rolloff: int  # the order of the band's upper edge
    sees_static: bool  # then static load is never ruled out: a steep lower edge is slow to settle

    def __post_init__(self) -> None:
        force = self.force
        assert force.band
        self._low, self._high = force.band
        acted = driven_by(self.tests, self.index)
        steady = [test for test in acted if test.steady]
        self._tested = mean_spectra(steady or acted, [self.index])
        self._as_stated = bool(force.rms or force.shaped or force.tones or not steady)
        self.from_hits = not (steady or force.rms) and any(test.hits for test in acted)
        level = self._tested(np.linspace(self._low, self._high, 1000)).mean()
        in_tests = float(np.sqrt(level * (self._high - self._low)))
        above = BEYOND * self._high
        is_cut_off = self._tested(np.array([above])).item() < UNEXCITED * level
        self.ends_at_band = is_cut_off and above < USABLE * acted[0].rate and bool(steady)
        broad = in_tests if steady or self.from_hits else 1.0
        self.rms = force.rms or math.hypot(broad, *(tone.rms or 0 for tone in force.tones))
        self.louder = (self.rms / in_tests) ** 2 * bool(steady)  # in power, than a steady test

    def expected(self, hz: Array) -> Array:
        """What errors are stated for."""
        if not self._as_stated:
            return self._tested(hz)[:, 0]
        broad = replace(self.force, rms=self.rms).powers()[0] / (self._high - self._low)
        mean = self.force.density(np.linspace(self._low, self._high, 1000)).mean()
        inside = np.maximum(self._stated(hz), broad * self.force.density(hz) / mean)
        return inside * (hz >= self._low) * (hz <= self._high)

    def possible(self, hz: Array) -> Array:
        """What the design allows for: some load all over the band, and a little beyond."""
        stated = self._stated(hz) * (1 if self._as_stated else LEAST_LOAD)
        return np.maximum(stated, self._tested(hz)[:, 0] * self.louder)

    def _stated(self, hz: Array) -> Array:
        """With gentle edges, and with the tones."""
        force = replace(self.force, rms=self.rms)
        return load_density(force, hz, self.rolloff, self.sees_static, TONE_RESOLUTION * self._high)

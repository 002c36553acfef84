"""The forces to expect in service, from what the rig states and what its tests show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.experiments.experiment import Experiment, driven_by, mean_spectra
from vsense_offline.rig.channels import Force

LEAST_LOAD = 0.25  # of the mean density in the band: the design allows for this anywhere in it
LOWER_ORDER = 4  # of the band's lower edge
BELOW_THE_BAND = 0.3  # of the density in the band, where the sensors see static load
EXCITED = 0.03  # of a force's usual density
USABLE = 0.44  # of the sample rate: a logger's anti-aliasing filter starts here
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

    A force with an `rms` or a spectrum fills its band as stated. One that was tested by hammer or
    FRFs fills it evenly, at the level of the test. Any other is expected to be as in its tests,
    outside its band too.
    """

    force: Force
    index: int
    tests: Sequence[Experiment]
    rolloff: int  # the order of the band's upper edge
    sees_static: bool  # then static load is never ruled out: a steep lower edge is slow to settle

    def __post_init__(self) -> None:
        assert self.force.band
        self._low, self._high = self.force.band
        self._inside = np.linspace(self._low, self._high, 1000)
        acted = driven_by(self.tests, self.index)
        steady = [test for test in acted if test.steady]
        self._tested = mean_spectra(steady or acted, [self.index])
        self._is_steady = bool(steady)
        self._as_stated = bool(self.force.rms or self.force.shaped or not steady)
        self.from_hits = not (steady or self.force.rms) and any(test.hits for test in acted)
        in_tests = np.sqrt(self._tested(self._inside).mean() * (self._high - self._low))
        self.rms = self.force.rms or (float(in_tests) if steady or self.from_hits else 1.0)
        self.louder = float(self.rms / in_tests) ** 2 if steady else 1.0

    def expected(self, hz: Array) -> Array:
        """What errors are stated for."""
        if self._as_stated:
            return self._stated(hz) * (hz >= self._low) * (hz <= self._high)
        return self._as_tested(hz)

    def possible(self, hz: Array) -> Array:
        """What the design allows for: some load all over the band, and a little beyond."""
        lower = 1 / (1 + (self._low / hz.clip(1e-9 * self._high)) ** (2 * LOWER_ORDER))
        upper = 1 / (1 + (hz / self._high) ** (2 * self.rolloff))
        skirted = self._stated(hz) * lower.clip(BELOW_THE_BAND * self.sees_static) * upper
        return np.maximum(self._as_tested(hz), skirted * (1 if self._as_stated else LEAST_LOAD))

    def _stated(self, hz: Array) -> Array:
        """Level beyond the ends of the band."""
        shape = self.force.density(hz.clip(self._low, self._high))
        level = self.rms**2 / (self._high - self._low)
        return np.asarray(level * shape / self.force.density(self._inside).mean())

    def _as_tested(self, hz: Array) -> Array:
        return self._tested(hz)[:, 0] * self.louder * self._is_steady

"""Measured FRFs: as a test in place of a time record, and as averaged from time records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import median_filter
from scipy.signal import czt

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.spectra import SpectralCells

FEWEST_LINES = 32
OUTSIDE_THE_BAND = 0.03  # of the multisine's amplitude in it: enough to fit the modes there too
MOST_LINES = 2**16
LONGEST_MULTISINE = 2**21  # samples
BROAD = 0.1  # of the lines: far wider than a peak
LEAST_COHERENCE = 0.05  # a lower one is within the scatter of a few averages


@dataclass(frozen=True, eq=False)
class FrfTest:
    """The FRFs of one force, in SI units."""

    name: str
    force: int  # its index among the rig's
    hz: Array
    frfs: Complex  # (frequencies, responses)
    coherence: Array | None = None  # of the same shape, with NaN where it is not known

    def __post_init__(self) -> None:
        if len(self.hz) < FEWEST_LINES or (np.diff(self.hz) <= 0).any() or self.hz[0] < 0:
            cause = f"FRFs need {FEWEST_LINES} lines or more, at frequencies that rise"
            raise InputError(f"{self.name}: {cause}")

    def as_experiment(
        self, forces: int, band: Sequence[float], rms: float, rate: float
    ) -> Experiment:
        """One period of a multisine of this `band` and `rms` through the FRFs, among `forces`.

        The record's noise is the FRFs' roughness, and what their coherence says that the force
        left unexplained. So it can be fitted and judged like any test.
        """
        hz = self._even_frequencies()
        step = np.ptp(hz) / (len(hz) - 1)
        random = np.random.default_rng(self.force)
        phases = np.exp(2j * np.pi * random.random(len(hz)))
        inside = hz.clip(band[0], band[1])
        skirts = (hz / inside.clip(1e-300)).clip(1e-9)
        amplitude = (np.minimum(skirts, 1 / skirts) ** 4).clip(OUTSIDE_THE_BAND)
        frfs = np.column_stack([np.ones(len(hz)), CubicSpline(self.hz, self.frfs)(hz)])
        lines = (amplitude * phases)[:, None] * frfs
        for column, noise in enumerate(self._noises(), 1):
            size = np.sqrt(np.interp(inside, self.hz, noise))  # an analyser's force may end there
            lines[:, column] += size * np.exp(2j * np.pi * random.random(len(hz)))
        lines[(hz == 0) | (hz >= rate / 2)] = 0
        count = min(round(rate / step), LONGEST_MULTISINE)
        carrier = np.exp(2j * np.pi * hz[0] / rate * np.arange(count))[:, None]
        values = (carrier * czt(lines, count, np.exp(2j * np.pi * step / rate), axis=0)).real
        values *= rms / values[:, 0].std()
        pushes = np.outer(values[:, 0], np.eye(forces)[self.force])
        return Experiment(self.name, pushes, values[:, 1:], rate, synthetic=True)

    def _noises(self) -> Iterator[Array]:
        """For each response, the power that the force left unexplained, over the force's.

        A running median takes out the dips of coherence at sharp peaks, which are only leakage.
        """
        if self.coherence is None:
            return
        coherence = np.nan_to_num(self.coherence, nan=1).clip(LEAST_COHERENCE, 1)
        for noise in ((1 / coherence - 1) * np.abs(self.frfs) ** 2).T:
            yield median_filter(noise, int(BROAD * len(noise)) | 1, mode="mirror")

    def _even_frequencies(self) -> Array:
        steps = np.diff(self.hz)
        if np.ptp(steps) <= 0.05 * steps.mean():  # a table's frequencies are rounded
            return self.hz
        count = min(int(np.ptp(self.hz) / np.median(steps)) + 1, MOST_LINES)
        return np.linspace(self.hz[0], self.hz[-1], count)


def h1(spectra: SpectralCells, forces: int) -> tuple[Complex, Array]:
    """The H1 estimate, from spectra whose first channels are the `forces`.

    Returns the FRFs (cells, responses, forces), and each response's multiple coherence with the
    forces (Bendat and Piersol, Random Data, chapter 7).
    """
    own, cross = np.split(spectra.density[:, :, :forces], [forces], axis=1)
    floor = 1e-12 * spectra.power[:, :forces].max(axis=0) + 1e-100  # for a force that did not act
    frfs = cross @ np.linalg.inv(own + np.diag(floor))
    explained = np.sum(frfs * cross.conj(), axis=2).real
    return frfs, (explained / spectra.power[:, forces:].clip(1e-300)).clip(0, 1)

"""What is wrong with forced tests, by cause. What leaves nothing to learn from is refused."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.experiments.campaign import Campaign
from vsense_offline.experiments.experiment import Experiment, driven_by, mean_spectra
from vsense_offline.experiments.latency import LATEST, gross_delays, phase_delays
from vsense_offline.learning.learned import Learning
from vsense_offline.learning.service_load import UNEXCITED
from vsense_offline.numerics.arrays import runs
from vsense_offline.numerics.spectra import diagonals
from vsense_offline.rig.channels import DERIVATIVE

PROBES = 500  # frequencies in a band
WORTH_A_WORD = 0.03  # of a band, unexcited
MOST_UNEXCITED = 0.9
ALIKE = 0.9  # the coherence of two forces at which the scatter of their FRFs has tripled
THE_SAME = 0.999
POOR_COHERENCE = 0.8  # the usual limit in modal testing
NO_COHERENCE = 0.2
CLEAN = 0.01  # of a response: with a smaller misfit, it is incoherent only where it is faint
FEW_CYCLES = 10  # of the lowest frequency, in all the tests of a force
UNCERTAIN = 0.12  # the variance of the fitted response, over that of the misfit
CERTAIN = 0.05  # the same, as a longer test should make it


def check_excitation(
    campaign: Campaign, tests: Sequence[Experiment], bands: Array
) -> Iterator[str]:
    """Whether each force reaches all of its band, for long enough."""
    for index, (force, band) in enumerate(zip(campaign.forces, bands, strict=True)):
        acted = driven_by(tests, index)
        hz = _probes(band)
        spectra = mean_spectra(acted, [index])
        inside = spectra(hz)[:, 0]
        usual = max(inside.mean(), np.average(spectra.power[:, 0], weights=spectra.widths))
        weak = inside < UNEXCITED * usual
        widest = sorted(runs(weak), key=lambda run: run.start - run.stop)[:3]
        where = ", ".join(f"{hz[run][0]:.3g} to {hz[run][-1]:.3g} Hz" for run in widest)
        if weak.mean() > MOST_UNEXCITED:
            raise DesignError(
                f"the band of {force.name!r} was not excited: its tests hold next to nothing from "
                f"{where}. Test it with a broadband force, or change its `band`"
            )
        if weak.mean() > WORTH_A_WORD:
            yield (
                f"part of the band of {force.name!r} was not excited: from {where} its tests are "
                "over 30 dB down, so the model is weak there. Narrow the `band`, or test again"
            )
        seconds = sum(len(test) / test.rate for test in acted if not test.synthetic)
        if 0 < seconds * band[0] < FEW_CYCLES:
            yield (
                f"the tests of {force.name!r} are too short for its band: {seconds:.3g} s holds "
                f"under {FEW_CYCLES} cycles of {band[0]:g} Hz"
            )


def check_independence(
    campaign: Campaign, tests: Sequence[Experiment], bands: Array
) -> Iterator[str]:
    """Whether the forces can be told apart, by the partial coherence of each pair."""
    spectra = mean_spectra(tests, slice(len(bands)))
    sizes = np.sqrt(spectra.power).clip(1e-150)
    alike = spectra.density / sizes[:, :, None] / sizes[:, None]
    inverse = np.linalg.inv(alike + 1e-9 * np.eye(len(bands)))
    for i, j in combinations(range(len(bands)), 2):
        shared = np.array([bands[[i, j], 0].max(), bands[[i, j], 1].min()])
        partial = np.abs(inverse[:, i, j]) ** 2 / (inverse[:, i, i] * inverse[:, j, j]).real
        coherence = np.median(np.interp(_probes(shared), spectra.hz, partial))
        if shared[0] < shared[1] and coherence > ALIKE:
            text = (
                f"the forces {campaign.forces[i].name!r} and {campaign.forces[j].name!r} moved "
                f"together (coherence {coherence:.3f}), so the tests hardly tell them apart. "
                "Drive them with independent signals, or one at a time"
            )
            if coherence > THE_SAME:
                raise DesignError(text)
            yield text


def recorded_delays(campaign: Campaign, learning: Learning, bands: Array) -> Array:
    """Seconds by which each response lags each force: 0 if in step, NaN if it cannot be told."""
    signs = np.array([(-1.0) ** DERIVATIVE.get(c.quantity, 0) for c in campaign.responses])
    delays = np.zeros((len(signs), len(bands)))
    for index, band in enumerate(bands):
        acted = driven_by(learning.tests, index)
        gross = np.array([gross_delays(test, index, band) for test in acted])
        delays[:, index] = gross[np.abs(gross).argmax(axis=0), np.arange(len(signs))]
        if not gross.any():
            load = mean_spectra(acted, [index])(_probes(band))[:, 0]
            hz = _probes(band)[load > UNEXCITED * load.mean()]
            squares = signs * learning.model.at(hz).response[:, :, index] ** 2
            delays[:, index] = phase_delays(hz, squares, acted[0].rate, LATEST / np.ptp(band))
    return delays


def check_fit(
    campaign: Campaign, learning: Learning, bands: Array, causes: Sequence[str]
) -> Iterator[str]:
    """Whether the model follows the tests. `causes` are known faults that scatter any fit."""
    tests = learning.tests
    hz = _probes(np.array([bands.min(), bands.max()]))
    load = mean_spectra(tests, slice(len(bands)))(hz)
    excited = (load > UNEXCITED * load.mean(axis=0)).any(axis=1)
    model = learning.model.at(hz[excited])
    driven = np.einsum("lcf,lf->lc", np.abs(model.response) ** 2, load[excited])
    misfit = diagonals(model.misfit)
    coherence = (driven / (driven + misfit)).mean(axis=0)
    if coherence.max() < NO_COHERENCE:
        why = "; ".join(causes) or "check the columns, and that all channels share one clock"
        raise DesignError(
            f"no response follows the forces (poor coherence, {coherence.max():.2f} at best): {why}"
        )
    is_poor = (coherence < POOR_COHERENCE) & (misfit.sum(axis=0) > CLEAN**2 * driven.sum(axis=0))
    poor = [f"{campaign.responses[i].name!r} ({coherence[i]:.2f})" for i in np.flatnonzero(is_poor)]
    if poor:
        yield (
            f"poor coherence with the forces at {', '.join(poor)}: noise, an unmeasured load, a "
            "loose sensor or a nonlinear structure. Excite harder, or leave the channel out"
        )
    share = np.median(np.sum(model.variance * load[excited], axis=1))
    if share > UNCERTAIN and not causes:
        seconds = sum((test.period - test.added) / test.rate for test in tests) * share / CERTAIN
        repeats = "; a period that is repeated counts once, so add tests with other phases"
        yield (
            f"the tests are too short for a good model: its own scatter adds {share:.0%} to the "
            f"misfit's power. {round(seconds, 1):g} s would make it {CERTAIN:.0%}"
            + repeats
            * (learning.model.repeats > 1)
        )


def _probes(band: Array) -> Array:
    return np.asarray(band[0] + np.ptp(band) * (np.arange(PROBES) + 0.5) / PROBES)

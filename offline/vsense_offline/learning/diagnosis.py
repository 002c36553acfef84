"""What is wrong with a test, by cause. What leaves nothing to learn from is refused."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from vsense.errors import DesignError
from vsense.model import Array, Channel
from vsense_offline.experiments.campaign import Campaign
from vsense_offline.experiments.density import cell_density, force_density
from vsense_offline.experiments.experiment import Experiment, spans
from vsense_offline.learning.learned import Learning

PROBES = 500  # frequencies in a band
UNEXCITED = 1e-3  # of a force's mean density
WORTH_A_WORD, MOST_UNEXCITED = 0.03, 0.9  # of a band
ALIKE, THE_SAME = 0.9, 0.999  # the coherence of one force with the others
POOR_COHERENCE, NO_COHERENCE = 0.8, 0.2
CLEAN = 0.01  # of a response: with a smaller misfit, it is incoherent only where it is faint
FEW_CYCLES = 10  # of the lowest frequency, in all the tests of a force
UNCERTAIN = 0.12  # the variance of the fitted response, over that of the misfit
SCATTERING = ("moved together", "out of step")  # causes of scatter that no longer test removes
AT_THE_LIMIT, NEAR_THE_LIMIT = 1e-6, 0.02  # of a channel's range


def check_excitation(
    campaign: Campaign, tests: Sequence[Experiment], rate: float, bands: Array
) -> Iterator[str]:
    """Before the fit. `tests` are without their offsets."""
    for record in campaign.records:
        yield from _clipping(record, campaign.forces + campaign.responses)
    for index, (force, band) in enumerate(zip(campaign.forces, bands, strict=True)):
        yield from _unexcited(campaign, tests, rate, index, band)
        seconds = sum(len(test) for test in tests if test.forces[:, index].any()) / rate
        if band[0] and seconds * band[0] < FEW_CYCLES:
            yield (
                f"the tests of {force.name!r} are too short for its band: {seconds:.3g} s holds "
                f"under {FEW_CYCLES} cycles of {band[0]:g} Hz"
            )
    yield from _moved_together(campaign.forces, tests, rate, bands)


def check_fit(
    campaign: Campaign, learning: Learning, rate: float, bands: Array, causes: Sequence[str]
) -> Iterator[str]:
    """After it. Known `causes` go into a refusal."""
    hz, tests = _probes(np.array([bands.min(), bands.max()])), learning.tests
    load, model = cell_density([t.forces for t in tests], tests, rate)(hz), learning.model.at(hz)
    excited = (load > UNEXCITED * load.mean(axis=0)).any(axis=1)
    driven = np.einsum("lcf,lf->lc", np.abs(model.response) ** 2, load)
    misfit = np.einsum("lii->li", model.misfit).real
    coherence = (driven / (driven + misfit))[excited].mean(axis=0)
    clean = misfit[excited].sum(axis=0) < CLEAN**2 * driven[excited].sum(axis=0)
    if coherence.max() < NO_COHERENCE:
        why = "; ".join(causes) or "check the columns, and that all channels share one clock"
        raise DesignError(
            f"no response follows the forces (poor coherence, {coherence.max():.2f} at best): {why}"
        )
    pairs = zip(campaign.responses, np.where(clean, 1, coherence), strict=True)
    if poor := [f"{c.name!r} ({value:.2f})" for c, value in pairs if value < POOR_COHERENCE]:
        yield (
            f"poor coherence with the forces at {', '.join(poor)}: noise, an unmeasured load, a "
            "loose sensor or a nonlinear structure. Excite harder, or leave the channel out"
        )
    share = np.median(np.sum(model.variance * load, axis=1)[excited])
    if share > UNCERTAIN and not any(words in cause for cause in causes for words in SCATTERING):
        seconds = round(sum(test.period - test.added for test in tests) / rate * share / 0.05, 1)
        repeats = any(test.period < len(test) for test in tests)
        yield (
            f"the tests are too short for a good model: its own scatter adds {share:.0%} to the "
            f"misfit's power. {seconds:g} s would make it 5 %"
            + "; a period that is repeated counts once, so add tests with other phases"
            * repeats
        )


def _probes(band: Array) -> Array:
    return np.asarray(band[0] + np.ptp(band) * (np.arange(PROBES) + 0.5) / PROBES)


def _ranges(hz: Array, chosen: NDArray[np.bool_]) -> str:
    widest = sorted(sorted(spans(chosen), key=lambda span: span[0] - span[1])[:3])
    return ", ".join(f"{hz[start]:.3g} to {hz[stop - 1]:.3g} Hz" for start, stop in widest)


def _unexcited(
    campaign: Campaign, tests: Sequence[Experiment], rate: float, index: int, band: Array
) -> Iterator[str]:
    hz, density = _probes(band), force_density(tests, rate, index)
    inside, whole = (
        density(hz)[:, 0],
        np.average(density.powers[:, 0], weights=np.diff(density.edges)),
    )
    weak = inside < UNEXCITED * max(inside.mean(), whole)
    name, where = campaign.forces[index].name, _ranges(hz, weak)
    if weak.mean() > MOST_UNEXCITED:
        raise DesignError(
            f"the band of {name!r} was not excited: its tests hold next to nothing from {where}. "
            "Test it with a broadband force, or change its `band`"
        )
    if weak.mean() > WORTH_A_WORD:
        yield (
            f"part of the band of {name!r} was not excited: from {where} its tests are over 30 dB "
            "down, so the model is weak there. Narrow the `band`, or test again"
        )


def _moved_together(
    forces: Sequence[Channel], tests: Sequence[Experiment], rate: float, bands: Array
) -> Iterator[str]:
    density = cell_density([test.forces for test in tests], tests, rate)
    sizes = np.sqrt(density.powers).clip(1e-150)
    alike = density.values / sizes[:, :, None] / sizes[:, None] + 1e-9 * np.eye(len(forces))
    inverse = np.linalg.inv(alike)
    for i, j in combinations(range(len(forces)), 2):
        low, high = bands[[i, j], 0].max(), bands[[i, j], 1].min()
        cells = np.searchsorted(density.edges, _probes(np.array([low, high]))).clip(1) - 1
        partial = np.abs(inverse[:, i, j]) ** 2 / (inverse[:, i, i] * inverse[:, j, j]).real
        if low < high and (coherence := np.median(partial[cells])) > ALIKE:
            text = (
                f"the forces {forces[i].name!r} and {forces[j].name!r} moved together (coherence "
                f"{coherence:.3f}), so the tests hardly tell them apart. Drive them with "
                "independent signals, or one at a time"
            )
            if coherence > THE_SAME:
                raise DesignError(text)
            yield text


def _clipping(test: Experiment, channels: Sequence[Channel]) -> Iterator[str]:
    values = np.hstack([test.forces, test.responses]).T
    for channel, column in zip(channels, values, strict=True):
        if count := _clipped(column) + _clipped(-column):
            yield (
                f"{channel.name!r} is clipped in {test.name}: {count} samples lie at its limit, "
                "which spoils the model. Test again with a wider range"
            )


def _clipped(values: Array) -> int:
    """Samples piled up at the largest value. Rest is not, nor is a level of a switched signal."""
    below, span = values.max() - values, np.ptp(values)
    at = below <= AT_THE_LIMIT * span
    near = np.count_nonzero(below < NEAR_THE_LIMIT * span) - at.sum()
    between = np.count_nonzero((below > 0.1 * span) & (below < 0.9 * span))
    flat = (at[1:] & at[:-1]).any() or at.mean() > 0.002
    at_rest = np.median(below) < 0.1 * span
    piled = at.sum() > max(3, 2 * near) and between > at.sum() / 10 and len(np.unique(values)) > 16
    return int(at.sum()) if piled and flat and not at_rest else 0

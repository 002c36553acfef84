"""What a calibrated model leaves unexplained, boiled down to two numbers a sensor and a band.

The misfit is taken against the envelope of the response, so that it holds for other loads. In each
band, one real pattern is the part that all sensors share, and the rest is each sensor's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices
from vsense_offline.numerics.frequency import adjoint
from vsense_offline.numerics.spectra import diagonals
from vsense_offline.rig.places import Place
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.tuning import MeasuredPoint
from vsense_offline.updating.operating import OperatingFit
from vsense_offline.updating.resonances import LOCAL_LINES, broad_level, local_power
from vsense_offline.updating.terms import ModalSum
from vsense_offline.updating.updating import Updating

PEAK_WIDTHS = 3.0  # half-widths to each side of a mode, which make its band
FEWEST_LINES = 6
OWN_SHARE = 0.02  # of the shared part's variance: a pattern is never known exactly
RESOLUTION = 0.05  # where noise hides a misfit of this size, the test says nothing of it
BESIDE_A_TONE = 4  # lines
LEAKAGE = 0.03  # with no measured force, a misfit up to this may be only the record's leakage
INTERFERENCE = 10.0  # a misfit this far above its surroundings, away from the modes, is a tone


@dataclass(frozen=True, eq=False)
class BandMisfit:
    edges: Array  # Hz, between the bands
    shared: Array  # (sensors, bands)
    own: Array

    @classmethod
    def of(cls, hz: Array, parts: Complex, weights: Array, edges: Array) -> "BandMisfit":
        """`parts` are independent relative errors of displacement: (lines, sensors, parts)."""
        shared, own = [], []
        for lines in np.split(np.arange(len(hz)), np.searchsorted(hz, edges)):
            band, shares = parts[lines], weights[lines] / weights[lines].sum()
            spread = np.einsum("l,lip,ljp->ij", shares, band, band.conj()).real
            values, vectors = np.linalg.eigh(spread)
            others = values[:-1].mean() if len(values) > 1 else 0
            variance = (1 - OWN_SHARE * (len(values) > 1)) * max(values[-1] - others, 0)
            shared.append(vectors[:, -1] * np.sqrt(variance))
            own.append(np.sqrt((np.diag(spread) - shared[-1] ** 2).clip(0)))
        return cls(edges, np.transpose(shared), np.transpose(own))


def forced_misfit(fit: Updating, terms: ModalSum, noise: Array, tones: Array) -> BandMisfit:
    """The smooth error of the model, and the scatter about it that is more than noise.

    Noise fills the silence between a hammer's hits, so there only the scatter's peaks count.
    """
    spectra, hz = fit.spectra, fit.spectra.hz
    scatter = spectra.sensors - fit.smooth
    power, level = local_power(scatter, LOCAL_LINES), broad_level(local_power(scatter, 5))
    floor = 2 * level if all(spectra.hits) else np.maximum(1.5 * level.min(axis=0), noise**2)
    size = np.einsum("fij,fj->fi", terms.envelope(hz), np.abs(spectra.forces) ** 2)
    size = local_power(np.sqrt(size), 5) + 1e-300
    wrong = fit.smooth - spectra.response(terms.transfer(hz))
    blur = level / fit.lines_alike(terms)  # the noise that the smooth fit has taken up
    parts = [
        wrong * _beyond(local_power(wrong, 5), blur) * (blur < RESOLUTION**2 * size),
        scatter * _beyond(power, floor) * (floor < size),
    ]
    unit = np.sqrt(size) * np.exp(1j * np.angle(terms.reading(hz)))
    relative = np.stack(parts, axis=2) / unit[:, :, None]
    total = local_power(relative.reshape(len(hz), -1), 5).sum(axis=1, keepdims=True)
    tone = (power > INTERFERENCE * level) & (total > INTERFERENCE * broad_level(total))
    apart = np.abs(hz[:, None] / terms.hz[fit.paired] - 1) / terms.ratios(fit.paired)
    kept = (apart.min(axis=1) < PEAK_WIDTHS) | ~tone.any(axis=1)
    kept &= (
        np.abs(hz[:, None] - tones).min(axis=1, initial=np.inf) > BESIDE_A_TONE / spectra.seconds
    )
    pushes = local_power(spectra.forces / np.abs(spectra.forces).max(axis=0), LOCAL_LINES).sum(
        axis=1
    )
    edges = band_edges(hz[kept], terms, fit.paired)
    return BandMisfit.of(hz[kept], relative[kept], pushes[kept], edges)


def _beyond(power: Array, chance: Array) -> Array:
    """The share of an amplitude that chance does not explain."""
    return np.sqrt((1 - 1.5 * chance / (power + 1e-300)).clip(0))


def operating_misfit(fit: OperatingFit) -> BandMisfit | None:
    """The part of the readings that no forces could cause, less the noise. None if it is slight."""
    cells = fit.cells
    terms = fit.model.tuned(fit.values)
    sensors, inputs = terms.direct.shape
    misfit = np.exp(fit.parts.misfit)
    if sensors <= inputs or misfit.max() < LEAKAGE:
        return None
    envelope = fit.model.envelope(fit.values, cells.hz)
    noise = fit.model.noise(fit.values, cells.hz)
    own = noise + misfit**2 * envelope
    sizes = np.sqrt(own)[:, :, None]
    spare = np.linalg.svd(terms.transfer(cells.hz) / sizes)[0][:, :, inputs:] / sizes
    level = diagonals(adjoint(spare) @ cells.density @ spare).mean(axis=1)
    edges = band_edges(cells.hz, terms, fit.model.modes[fit.resonant])
    starts = np.append(0, np.searchsorted(cells.hz, edges))
    excess, size = (
        np.add.reduceat(cells.counts[:, None] * part, starts)
        for part in (level[:, None] * own - noise, envelope)
    )
    fractions = np.sqrt((excess / size).clip(0, 1)).T
    return BandMisfit(edges, 0 * fractions, fractions)


def measured_points(
    channels: Sequence[tuple[str, Place | None]], shapes: Array, misfit: BandMisfit, gains: Array
) -> tuple[MeasuredPoint, ...]:
    """A point for each quantity and place. The first are the sensors, which have a misfit."""
    points, shared = [], np.sign(gains)[:, None] * misfit.shared
    for index, ((quantity, at), shape) in enumerate(zip(channels, shapes, strict=True)):
        assert at
        parts = [part[index : index + 1].ravel().round(5) for part in (misfit.own, shared)]
        own, common = (tuple(rounded(value, 2) for value in part) for part in parts)
        points.append(MeasuredPoint(quantity, at, tuple(map(rounded, shape)), own, common))
    return tuple(points)


def band_edges(hz: Array, terms: ModalSum, modes: Indices) -> Array:
    """Each peak has a band, and so has each flank. A band with too few lines joins the next."""
    peaks = terms.hz[modes]
    widths = np.exp(PEAK_WIDTHS * terms.ratios(modes))
    ordered = np.sort(peaks)
    lines = np.searchsorted(hz, peaks)[:, None] + [-FEWEST_LINES // 2, FEWEST_LINES // 2]
    first, last = hz[lines.clip(0, len(hz) - 1)].T
    flanks = [np.minimum(peaks / widths, first), np.maximum(peaks * widths, last)]
    between = np.sqrt(ordered[1:] * ordered[:-1])
    beyond = [ordered[:1] / 2, ordered[-1:] * 1.3, ordered[-1:] * 1.8]
    edges = []
    start = 0
    for edge in np.sort(np.concatenate([*flanks, between, *beyond])):
        line = int(np.searchsorted(hz, edge))
        if min(line - start, len(hz) - line) >= FEWEST_LINES:
            edges.append(edge)
            start = line
    return np.array(edges)

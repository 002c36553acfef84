"""A load's keys in the rig, read from its fitted spectrum."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.rig.channels import SLOPE_FLOOR, Ambient, Force, Load
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.spectra import MAX_TONES, Tone
from vsense_offline.structure.channels import channel_of
from vsense_offline.updating.findings import FittedValue
from vsense_offline.updating.load_spectrum import HIGH, LOW
from vsense_offline.updating.operating import OperatingFit

LEFT_OUT = 1e-3  # of the power, at either end of the band
# The largest standard deviations at which the record counts as showing each.
EDGE_SHOWN = 0.3  # of its log
SLOPE_SHOWN = 0.7
SIZE_SHOWN = 0.5  # of its log
MARGIN = 1.02  # by which a band reaches past an edge or a tone
FLAT = 0.15  # a smaller slope changes the density by under 1.5 dB in a decade
FEWEST_CELLS = 8
DRAWS = 100  # from the posterior, for the spread of the slope and size
MASKED = 0.003  # of another load's response: less than this may be only its leakage
LEAST_TONE = 0.03  # of a force's RMS
TABLE_ERROR = 0.15  # of the log density, between the points of an ambient load's `spectrum`


def heard(fit: OperatingFit, index: int) -> Array:
    """In each cell, the sensors' response to one load, over their noise and the other loads."""
    hz = fit.cells.hz
    terms = fit.model.tuned(fit.values)
    powers = terms.by_load(np.abs(terms.transfer(hz)) ** 2)
    powers *= fit.model.loads(fit.values, hz)[:, None]
    others = np.delete(powers, index, axis=2).sum(axis=2)
    return np.sum(powers[:, :, index] / (fit.model.noise(fit.values, hz) + MASKED * others), axis=1)


def fitted_ambient(
    fit: OperatingFit, index: int, load: Ambient, tones: list[Tone]
) -> tuple[Ambient, list[FittedValue]]:
    """With its `spectrum` and `tones`. Its band widens to where the sensors hear it clearly."""
    assert load.band
    ratios = heard(fit, index)
    if np.count_nonzero(ratios > 1) < FEWEST_CELLS:
        return load, [FittedValue(load.name, "rms", load.rms, None, load.rms, None, "N")]
    clear = [*fit.cells.hz[ratios > 10], *(tone.frequency for tone in tones)]
    band = rounded(min(load.band[0], *clear), 3), rounded(max(load.band[1], *clear), 3)
    hz = np.geomspace(max(band[0], fit.cells.hz[0]), min(band[1], fit.cells.hz[-1]), 400)
    density = fit.model.loads(fit.values, hz)[:, index]
    knots = [0, len(hz) - 1]
    while True:  # add the point that the straight lines miss most
        misses = np.abs(np.interp(range(len(hz)), knots, np.log(density[knots])) - np.log(density))
        if misses.max() < TABLE_ERROR:
            break
        knots = sorted([*knots, int(misses.argmax())])
    spectrum = tuple((rounded(hz[i], 4), rounded(max(density[i], 1e-99), 3)) for i in knots)
    tones = _with_stated(load, [tone for tone in tones if band[0] <= tone.frequency <= band[1]])
    new = replace(load, band=band, slope=0.0, rms=None, spectrum=spectrum, tones=tuple(tones))
    new = replace(new, rms=rounded(new.rms or 0, 4))
    measured = [band[0], band[1], None, new.rms]
    findings = _findings(load, new, "N", measured, [None] * 4)
    return new, [found for found in findings if found.quantity != "slope"]


def fitted_force(
    fit: OperatingFit, index: int, force: Force, tones: list[Tone], nyquist: float
) -> tuple[Force, list[FittedValue]]:
    """With its band, slope, size and tones. What the record does not show stays as it was."""
    curve = fit.model.curves[index]
    values = fit.parts.loads[index]
    hz = fit.cells.hz
    ratios = heard(fit, index)
    seen = hz[ratios > 1]
    unit = channel_of(force).unit
    if len(seen) < FEWEST_CELLS:
        return force, _findings(force, force, unit, [None] * 4, [None] * 4)

    edges = np.exp(values[[LOW, HIGH]])
    edge_stds = fit.stds.loads[index][[LOW, HIGH]]
    shown = (edge_stds < EDGE_SHOWN) & (edges > 2 * hz[0]) & (edges < hz[-1] / MARGIN)
    shown &= np.interp(edges, hz, ratios) > 1
    powers = np.cumsum(curve.density(values, hz)[0] * np.gradient(hz) * (ratios > 1))
    low, high = np.interp([LEFT_OUT, 1 - LEFT_OUT], powers / powers[-1], hz).tolist()
    core = seen[(seen > 1.3 * low) & (seen < high / 1.15)]  # clear of both edges
    core = core if len(core) > 3 else seen
    ends = np.where(shown, edges * [1, MARGIN], force.band or seen[[0, -1]])
    band = min(low, ends[0]), min(max(high, ends[1]), nyquist)

    def power_law(values: Array) -> tuple[float, float]:
        return _power_law(lambda hz: curve.density(values, hz)[0], seen, core, band)

    numbers = fit.model.split(np.arange(len(fit.values))).loads[index]
    covariance = fit.covariance[np.ix_(numbers, numbers)]
    draws = np.random.default_rng(0).multivariate_normal(values, covariance, DRAWS, method="eigh")
    slope, log_rms = power_law(values)
    slope_std, size_std = np.ptp(np.quantile(list(map(power_law, draws)), [0.16, 0.84], 0), 0) / 2
    is_sized = size_std < SIZE_SHOWN
    known = [*(shown & is_sized), slope_std < SLOPE_SHOWN, is_sized]
    rms = math.exp(log_rms)
    measured, stds = (
        [float(value) if is_known else None for value, is_known in zip(row, known, strict=True)]
        for row in ([*edges, slope, rms], [*edges * edge_stds, slope_std, rms * size_std])
    )
    new = force
    if is_sized and not (force.spectrum or force.impacts):
        slope = round(min(max(slope, -6), 6), 2) if abs(slope) > max(FLAT, 2 * slope_std) else 0.0
        new = _with_load(force, band, slope if known[2] else force.slope, rms, tones)
    return new, _findings(force, new, unit, measured, stds)


def _power_law(
    density: Callable[[Array], Array], seen: Array, core: Array, band: tuple[float, float]
) -> tuple[float, float]:
    """The slope over the `core`, which carries the load on where it is unseen, and the log RMS."""
    hz = np.geomspace(band[0] or SLOPE_FLOOR * band[1], band[1], 400)
    line = np.polyfit(np.log(core), np.log(density(core)), 1)
    inside = (hz >= seen[0]) & (hz <= seen[-1])
    whole = np.where(inside, density(hz), np.exp(np.polyval(line, np.log(hz))))
    power = whole @ np.gradient(hz) + whole[0] * hz[0] * (band[0] == 0)
    return float(line[0]), float(np.log(power) / 2)


def _with_load(
    force: Force, band: tuple[float, float], slope: float, rms: float, found: list[Tone]
) -> Force:
    """A tone counts where the rig or the record has load, and the band then takes it in."""
    reach = [*band, *(force.band or ())]
    inside = (tone for tone in found if min(reach) < tone.frequency < max(reach))
    tones = _with_stated(force, [tone for tone in inside if (tone.rms or 0) > LEAST_TONE * rms])
    edges = [*band, *(tone.frequency * MARGIN**side for tone in tones for side in (-1, 1))]
    band = rounded(min(edges), 3), min(rounded(max(edges), 4), max(reach))
    total = rounded(math.hypot(rms, *(tone.rms or 0 for tone in tones)), 3)
    return replace(force, band=band, slope=slope, rms=total, tones=tuple(tones))


def _with_stated(load: Load, found: list[Tone]) -> list[Tone]:
    """The largest of the tones found, and of the rig's own that none of them is."""
    missed = (
        stated
        for stated in load.tones
        if all(abs(tone.frequency / stated.frequency - 1) > 4 * stated.spread for tone in found)
    )
    return sorted([*found, *missed], key=lambda tone: -(tone.rms or np.inf))[:MAX_TONES]


def _findings(
    old: Load, new: Load, unit: str, measured: list[float | None], stds: list[float | None]
) -> list[FittedValue]:
    names = ("band from", "Hz"), ("band to", "Hz"), ("slope", ""), ("rms", unit)
    before, after = ((*(load.band or (None, None)), load.slope, load.rms) for load in (old, new))
    rows = zip(names, before, measured, after, stds, strict=True)
    return [FittedValue(old.name, name, b, m, a, s, unit) for (name, unit), b, m, a, s in rows]

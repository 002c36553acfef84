"""A force's band, slope, size and tones, read from its fitted spectrum."""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.rig.channels import SLOPE_FLOOR, Force
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.spectra import MAX_TONES, Tone
from vsense_offline.structure.channels import channel_of
from vsense_offline.updating.findings import FittedValue
from vsense_offline.updating.load_spectrum import HIGH, LOW
from vsense_offline.updating.operating import OperatingFit

LEFT_OUT = 1e-3  # of the power, at either end of the band
EDGE_SHOWN, SLOPE_SHOWN, SIZE_SHOWN = 0.3, 0.7, 0.5  # standard deviations; logs but the slope's
MARGIN, FLAT = 1.02, 0.15
FEWEST_CELLS, DRAWS = 8, 100
MASKED = 0.003  # of another force's response: less than this may be only its leakage
LEAST_TONE = 0.03  # of the RMS


def fitted_force(
    fit: OperatingFit, index: int, force: Force, tones: list[Tone], nyquist: float
) -> tuple[Force, list[FittedValue]]:
    """`tones` are those that this force could have caused. Unseen parts stay as they were."""
    model, numbers = fit.model, fit.model.split(np.arange(len(fit.values)))[-1][index]
    values, covariance = fit.values[numbers], fit.covariance[np.ix_(numbers, numbers)]
    hz, stds = fit.cells.hz, np.sqrt(np.diag(covariance))
    noise, _, drift = np.exp(model.split(fit.values)[2:5]) ** 2
    gains = np.abs(model.tuned(fit.values).transfer(hz)) ** 2
    others = np.delete(gains * model.forces(fit.values, hz)[:, None], index, axis=2).sum(axis=2)
    heard = np.sum(
        gains[:, :, index] / (noise + drift / hz[:, None] ** 2 + MASKED * others), axis=1
    )
    density = model.curve.density(values, hz)[0]
    seen = hz[density * heard > 1]
    if len(seen) < FEWEST_CELLS:
        return force, _findings(force, force, [None] * 4, [None] * 4)

    edges = np.exp(values[[LOW, HIGH]])
    shown = (stds[[LOW, HIGH]] < EDGE_SHOWN) & (edges > 2 * hz[0]) & (edges < hz[-1] / MARGIN)
    shown &= np.interp(edges, hz, density * heard) > 1
    powers = np.cumsum(density * np.gradient(hz) * (density * heard > 1))
    low, high = np.interp([LEFT_OUT, 1 - LEFT_OUT], powers / powers[-1], hz).tolist()
    stated = force.band or (seen[0], seen[-1])
    core = seen[(seen > 1.3 * low) & (seen < high / 1.15)]
    core = core if len(core) > 3 else seen
    low = min(low, edges[0] if shown[0] else stated[0])
    high = min(max(high, MARGIN * edges[1] if shown[1] else stated[1]), nyquist)

    draws = np.random.default_rng(0).multivariate_normal(values, covariance, DRAWS, method="eigh")
    lines = [_power_law(fit, draw, seen, core, (low, high)) for draw in (values, *draws)]
    (slope, size), spreads = (
        lines[0],
        np.diff(np.quantile(lines[1:], [0.16, 0.84], 0), axis=0)[0] / 2,
    )
    shown &= spreads[1] < SIZE_SHOWN
    measured = [*np.where(shown, edges, np.nan), slope, np.exp(size)]
    known = [*shown, spreads[0] < SLOPE_SHOWN, spreads[1] < SIZE_SHOWN]
    uncertain = [*(edges * stds[[LOW, HIGH]]), spreads[0], np.exp(size) * spreads[1]]
    new = force
    if known[3] and not (force.spectrum or force.impacts):
        sloped = abs(slope) > max(FLAT, 2 * spreads[0])
        slope = round(float(np.clip(slope * sloped, -6, 6)), 2) + 0.0 if known[2] else force.slope
        new = _with_load(force, (low, high), slope, float(np.exp(size)), tones)
    columns = (
        [float(v) if k else None for v, k in zip(c, known, strict=True)]
        for c in (measured, uncertain)
    )
    return new, _findings(force, new, *columns)


def _power_law(
    fit: OperatingFit, values: Array, seen: Array, core: Array, band: tuple[float, float]
) -> tuple[float, float]:
    """The slope over the `core`, which carries the load on where it is unseen, and the log RMS."""
    hz = np.geomspace(band[0] or SLOPE_FLOOR * band[1], band[1], 400)
    density = fit.model.curve.density(values, hz)[0]
    inside = (hz >= seen[0]) & (hz <= seen[-1])
    line = np.polyfit(np.log(core), np.log(fit.model.curve.density(values, core)[0]), 1)
    density = np.where(inside, density, np.exp(np.polyval(line, np.log(hz))))
    power = density @ np.gradient(hz) + density[0] * hz[0] * (band[0] == 0)
    return float(line[0]), float(np.log(power) / 2)


def _with_load(
    force: Force, band: tuple[float, float], slope: float, rms: float, found: list[Tone]
) -> Force:
    """A tone counts where the rig or the record has load, and the band then takes it in."""
    reach = [*band, *(force.band or ())]
    tones = [
        t
        for t in found
        if min(reach) < t.frequency < max(reach) and (t.rms or 0) > LEAST_TONE * rms
    ]
    tones += [
        stated
        for stated in force.tones
        if all(abs(t.frequency / stated.frequency - 1) > 4 * stated.spread for t in tones)
    ]
    tones = sorted(tones, key=lambda tone: -(tone.rms or np.inf))[:MAX_TONES]
    edges = [*band, *(t.frequency * MARGIN**side for t in tones for side in (-1, 1))]
    total = float(np.linalg.norm([rms, *(tone.rms or 0 for tone in tones)]))
    low, high = rounded(min(edges), 3), min(rounded(max(edges), 4), max(reach))
    return replace(force, band=(low, high), slope=slope, rms=rounded(total, 3), tones=tuple(tones))


def _findings(
    old: Force, new: Force, measured: list[float | None], stds: list[float | None]
) -> list[FittedValue]:
    names = ("band from", "Hz"), ("band to", "Hz"), ("slope", ""), ("rms", channel_of(old).unit)
    before, after = ((*(f.band or (None, None)), f.slope, f.rms) for f in (old, new))
    rows = zip(names, before, measured, after, stds, strict=True)
    return [FittedValue(old.name, name, b, m, a, s, unit) for (name, unit), b, m, a, s in rows]

"""Modes, noise and loads from the sensors alone, by the likelihood of their spectra.

The likelihood has a narrow well at each resonance, so the modes are first moved to the peaks
that suit them. Steady tones are left out throughout.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from vsense.model import Array
from vsense_offline.numerics.arrays import Indices, Mask, runs
from vsense_offline.numerics.spectra import Periodogram, SpectralCells
from vsense_offline.updating.fit import FARTHEST, SCALE_PENALTY
from vsense_offline.updating.load_spectrum import HIGH, LOW, LoadCurve
from vsense_offline.updating.periodogram import (
    CELL_WIDTH,
    level_cells,
    spikes,
    surroundings,
)
from vsense_offline.updating.terms import ModalSum
from vsense_offline.updating.whittle import SpectralModel

ABOVE_NOISE = 4.0  # in power
BACKGROUND = 41  # points of the search's grid, over which a load counts as smooth
SEARCH_RATIO = 0.015  # the least damping in the search, so that a near miss still scores
REACH, RIVALS = 0.15, 8  # how far a mode may move on its own, and the peaks that it tries there
EXPLAINED = 6.0  # a spike that the fitted modes predict within this factor is a resonance
OUTLIER = 8.0  # standard deviations
EVIDENCE = 15.0  # the log likelihood that a resonance must be worth
EDGE_WIDTH = 0.01
MODES_ABOVE = 2  # the record, whose flanks reach into it
ROUNDS = 3


@dataclass(frozen=True, eq=False)
class OperatingFit:
    model: SpectralModel
    values: Array
    covariance: Array
    cells: SpectralCells
    periodogram: Periodogram
    tones: Mask  # of the periodogram's lines
    resonant: Mask  # for each of the model's modes, whether the record shows it
    dispersion: float  # the variance of the cells about the model, against that of chance


def fit_operating(
    periodogram: Periodogram, given: ModalSum, visible: Indices, steady: Mask
) -> OperatingFit:
    """`visible` are the coordinates that a force drives and a sensor sees.

    The slow changes of a `steady` sensor are taken for load, and those of another for its drift.
    """
    tones = spikes(periodogram)
    coarse = level_cells(periodogram, ~tones, np.zeros(0), np.zeros(0))
    terms = given.stiffened(_common_factor(coarse, given, visible) ** 2)
    modes = visible[: np.count_nonzero(terms.hz[visible] < periodogram.hz[-1]) + MODES_ABOVE]
    model = _first_guess(coarse, terms, modes, steady)
    values = model.centre.copy()
    ratios = model.split(values)[1]
    ratios[:] = np.maximum(ratios, np.log(SEARCH_RATIO))
    others = values[2 * len(modes) :]
    others[:] = model.holding(model.tuned(values)).fit(others, coarse)[0]
    for _ in range(ROUNDS):
        values = _move_to_peaks(model, values, periodogram, tones)
        values = model.fit(values, _cells(model, values, periodogram, tones))[0]
        values = _move_edges(model, values, periodogram, tones)
        tones = _review(model, values, periodogram, tones)
    cells = _cells(model, values, periodogram, tones)
    values, covariance = model.fit(values, cells)
    dispersion = _dispersion(model, values, cells)
    resonant = _worth(model, values, cells) > EVIDENCE * dispersion
    resonant &= _broadly_loaded(model, values) & (np.exp(model.split(values)[0]) < cells.hz[-1])
    if not resonant.any():  # then the modes have merely wandered, and the load with them
        model, resonant = model.holding(given), resonant[:0]
        values, covariance = model.fit(values[2 * len(modes) :], cells)
    covariance *= dispersion
    return OperatingFit(model, values, covariance, cells, periodogram, tones, resonant, dispersion)


def _cells(
    model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask
) -> SpectralCells:
    hz, ratios = np.exp(model.split(values)[:2])
    edges = np.exp(model.split(values)[-1][:, [LOW, HIGH]]).ravel()
    half_widths = np.append(hz * ratios, EDGE_WIDTH * edges)
    return level_cells(periodogram, ~tones, np.append(hz, edges), half_widths)


def _common_factor(cells: SpectralCells, terms: ModalSum, modes: Indices) -> float:
    """The factor on all frequencies that best lays the model's peaks on the record's.

    A running median takes out the load's spectrum, edges included, so only peaks are compared.
    """
    grid = np.exp(np.arange(np.log(cells.hz[0]), np.log(cells.hz[-1]), CELL_WIDTH / 2))
    reach = int(np.log(FARTHEST) / (CELL_WIDTH / 2))
    wider = grid[0] * np.exp(np.arange(-reach, len(grid) + reach) * CELL_WIDTH / 2)
    broad = terms.with_poles(modes, terms.hz[modes], terms.ratios(modes).clip(SEARCH_RATIO))
    trust = np.interp(grid, cells.hz, cells.counts).clip(max=4)
    scores = np.zeros(2 * reach + 1)
    for measured, modelled in zip(cells.power.T, broad.envelope(wider).sum(axis=2).T, strict=True):
        seen = trust * _peaks(np.interp(grid, cells.hz, np.log(measured)))
        scores += np.correlate(_peaks(np.log(modelled + 1e-300)).clip(0), seen)[::-1]
    shifts = np.arange(-reach, reach + 1) * CELL_WIDTH / 2
    return float(np.exp(shifts[np.argmax(scores * (1 - 5 * SCALE_PENALTY * np.abs(shifts)))]))


def _peaks(logs: Array) -> Array:
    return np.asarray(logs - median_filter(logs, 2 * BACKGROUND + 1, mode="nearest"))


def _first_guess(
    cells: SpectralCells, terms: ModalSum, modes: Indices, steady: Mask
) -> SpectralModel:
    power = median_filter(cells.power, (15, 1), mode="nearest")
    noise = power[len(power) // 2 :].min(axis=0)
    curve, loads = LoadCurve.over(cells.hz), []
    envelope = terms.envelope(cells.hz).clip(1e-300)
    drift = np.where(steady, 1e-12, 1) * (power * cells.hz[:, None] ** 2).min(axis=0)
    loud = (power > ABOVE_NOISE * (noise + drift / cells.hz[:, None] ** 2)).any(axis=1)
    loud |= np.count_nonzero(loud) < 2
    for column in envelope.transpose(2, 0, 1):
        density = np.median(power / column, axis=1) / envelope.shape[2]
        loads.append(curve.guess(cells.hz[loud], density[loud]))
    return SpectralModel.around(terms, modes, curve, np.sqrt([noise, drift]), np.array(loads))


def _move_to_peaks(
    model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask
) -> Array:
    """Each mode in turn tries the peaks around it, and takes the likeliest."""
    hz, used = periodogram.hz, ~tones
    for index in range(len(model.modes)):
        centre, ratio = np.exp([part[index] for part in model.split(values)[:2]])
        near = slice(*np.searchsorted(hz, centre * np.exp([-REACH, REACH])))
        if np.count_nonzero(used[near]) < 5:
            continue
        lines = np.flatnonzero(used[near]) + near.start
        power = np.abs(periodogram.lines[lines]) ** 2
        level = uniform_filter1d(power, 1 + 2 * int(ratio * centre / periodogram.step), axis=0)
        found, details = find_peaks(np.log(level.clip(1e-300)).sum(axis=1), prominence=0)
        rivals = hz[lines][found[np.argsort(-details["prominences"])[:RIVALS]]]
        peaks = np.concatenate([rivals, np.exp(model.split(values)[0])])
        cells = level_cells(periodogram, used, peaks, ratio * peaks)
        cells = cells[np.abs(np.log(cells.hz / centre)) < 2 * REACH]
        trials = np.tile(values, (1 + len(rivals), 1))
        trials[1:, index] = np.log(rivals)
        values = min(trials, key=lambda trial: model.cost(trial, cells))
    return values


def _move_edges(
    model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask
) -> Array:
    """An edge that starts far outside the load feels no pull, so each force tries a nearer one."""
    for index in range(len(model.terms.loads.T)):
        cells, trial = _cells(model, values, periodogram, tones), values.copy()
        load = model.split(trial)[-1][index]
        if (narrowed := model.curve.narrowed(load, cells.hz)) is not None:
            load[:] = narrowed
            trial = model.fit(trial, cells)[0]
            values = min(values, trial, key=partial(model.cost, cells=cells))
    return values


def _review(model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask) -> Mask:
    """Drop the spikes that the modes explain, and add narrow stretches that they do not."""
    hz, marked = periodogram.hz, np.zeros(len(periodogram.hz), dtype=bool)
    for tone in runs(tones):
        expected = np.einsum("cii->i", model.spectrum(values, hz[tone])).real
        marked[tone] = (
            np.sum(np.abs(periodogram.lines[tone]) ** 2, 0) > EXPLAINED * expected
        ).any()
    cells = _cells(model, values, periodogram, tones)
    ratio = np.einsum("cii->ci", model.whitened(values, cells)).real.max(axis=1)
    usual = median_filter(ratio, BACKGROUND, mode="nearest").clip(1)
    outlying = ratio > usual * (EXPLAINED / 2 + 2 * OUTLIER / np.sqrt(cells.counts))
    outlying &= (cells.power > EXPLAINED / 2 * surroundings(cells.power, 7)).any(axis=1)
    nearest = np.searchsorted((cells.hz[1:] + cells.hz[:-1]) / 2, hz)
    return np.asarray(marked | outlying[nearest])


def _dispersion(model: SpectralModel, values: Array, cells: SpectralCells) -> float:
    """The few cells on a sharp edge of the load fit badly, and say nothing about the others.

    Nor do spare sensors that agree better than the misfit allows, so excess alone may count.
    """
    excess = model.whitened(values, cells) - np.eye(len(model.terms.sensors))
    sizes = np.linalg.eigvalsh(excess)
    squares = cells.counts * np.mean([sizes**2, 2 * sizes.clip(0) ** 2], axis=2) / sizes.shape[1]
    usual = squares.clip(max=np.quantile(squares, 0.95, axis=1, keepdims=True))
    return max(1.0, float(usual.mean(axis=1).min()))


def _broadly_loaded(model: SpectralModel, values: Array) -> Mask:
    """A peak under a load that is no wider than itself may be the load's own."""
    hz = np.exp(model.split(values)[0])
    below, at, above = (model.forces(values, hz * side).sum(axis=1) for side in (0.9, 1, 1.1))
    return np.asarray(np.maximum(below, above) > 0.1 * at)


def _worth(model: SpectralModel, values: Array, cells: SpectralCells) -> Array:
    """How much likelihood is lost when each resonance is flattened."""
    count, flattened = len(model.modes), np.tile(values, (len(model.modes), 1))
    flattened[np.arange(count), count + np.arange(count)] += np.log(10)
    costs = [
        SpectralModel(model.terms, model.modes, model.curve, trial).cost(trial, cells)
        for trial in (values, *flattened)
    ]
    return np.array(costs[1:]) - costs[0]

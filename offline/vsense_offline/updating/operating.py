"""Modes, noise and loads from the sensors alone, by the likelihood of their spectra.

The likelihood has a narrow well at each resonance, so the modes are first moved to the peaks
that suit them. Steady tones are left out throughout.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Indices, Mask, runs
from vsense_offline.numerics.spectra import Periodogram, SpectralCells, diagonals
from vsense_offline.updating.fit import FARTHEST, SCALE_PENALTY
from vsense_offline.updating.load_spectrum import (
    AMBIENT_BUMPS,
    FORCE_BUMPS,
    HIGH,
    LOW,
    MODAL_BUMPS,
    Bumps,
    LoadCurve,
)
from vsense_offline.updating.periodogram import CELL_WIDTH, level_cells, spikes, surroundings
from vsense_offline.updating.terms import ModalSum
from vsense_offline.updating.whittle import Parameters, SpectralModel

ABOVE_NOISE = 4.0  # in power
USUAL_MISFIT = 0.005
NO_MISFIT = 1e-3  # the design has none for an ambient load, so its spectrum must cover that too
LEAST_RATIO = 1e-3  # where the search for the damping of an undamped model starts
BACKGROUND = 41  # points of the search's grid, over which a load counts as smooth
SEARCH_RATIO = 0.015  # the least damping in the search, so that a near miss still scores
REACH = 0.15  # how far a mode may move on its own
RIVALS = 8  # peaks that it tries there
EXPLAINED = 6.0  # a spike that the fitted modes predict within this factor is a resonance
OUTLIER = 8.0  # standard deviations
EVIDENCE = 15.0  # the log likelihood that a resonance must be worth
EDGE_WIDTH = 0.01  # of the frequency: the cells resolve this much of a band's edge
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

    @property
    def parts(self) -> Parameters:
        return self.model.split(self.values)

    @property
    def stds(self) -> Parameters:
        return self.model.split(np.sqrt(np.diag(self.covariance)))


def fit_operating(
    periodogram: Periodogram, given: ModalSum, visible: Indices, problem: Problem
) -> OperatingFit:
    """`given` are the terms of `problem`. Its `visible` coordinates are driven and seen."""
    tones = spikes(periodogram)
    coarse = level_cells(periodogram, ~tones, np.zeros(0), np.zeros(0))
    terms = given.stiffened(_common_factor(coarse, given, visible) ** 2)
    inside = np.count_nonzero(terms.hz[visible] < periodogram.hz[-1])
    modes = visible[: inside + MODES_ABOVE * (not problem.ambient)]
    kinds = [FORCE_BUMPS] * len(problem.forces)
    if problem.ambient:
        terms = _mode_by_mode(terms, len(kinds), modes)
        kinds += [MODAL_BUMPS] * int(terms.owners[-1] + 1 - len(kinds))
    model = _first_guess(coarse, terms, modes, kinds, problem.sees_static)
    values = model.centre.copy()
    ratios = model.split(values).ratios
    ratios[:] = np.maximum(ratios, np.log(SEARCH_RATIO))
    others = values[2 * len(modes) :]
    others[:] = model.holding(model.tuned(values)).fit(others, coarse)[0]
    for _ in range(ROUNDS):
        values = _move_to_peaks(model, values, periodogram, tones)
        values = model.fit(values, _cells(model, values, periodogram, tones))[0]
        for force in range(len(problem.forces)):
            values = _move_edges(model, values, _cells(model, values, periodogram, tones), force)
        tones = _review(model, values, periodogram, tones)
    cells = _cells(model, values, periodogram, tones)
    values, covariance = model.fit(values, cells)
    dispersion = _dispersion(model, values, cells)
    resonant = _worth(model, values, cells) > EVIDENCE * dispersion
    resonant &= _broadly_loaded(model, values) & (np.exp(model.split(values).hz) < cells.hz[-1])
    if not resonant.any():  # then the modes have merely wandered, and the load with them
        model = model.holding(replace(terms, stiffness=given.stiffness, damping=given.damping))
        resonant = resonant[:0]
        values, covariance = model.fit(values[2 * len(modes) :], cells)
    covariance *= dispersion
    fit = OperatingFit(model, values, covariance, cells, periodogram, tones, resonant, dispersion)
    return _as_fields(fit, given, problem) if problem.ambient else fit


def _mode_by_mode(terms: ModalSum, forces: int, modes: Indices) -> ModalSum:
    """With the ambient loads as one independent load on each of these modes, and one on the rest.

    A real wind or lorry is no uncorrelated field. A fit that took it for one would move the poles
    by several per cent, to mimic how the load is shared among the modes.
    """
    named, fields = np.hsplit(terms.loads, [forces])
    own = np.eye(len(fields))[:, modes] * np.linalg.norm(fields[modes], axis=1)
    loads = np.hstack([named, own, fields * ~own.any(axis=1, keepdims=True)])
    return replace(
        terms,
        loads=loads,
        owners=np.arange(loads.shape[1]).clip(max=forces + len(modes)),
        direct=np.pad(terms.direct, ((0, 0), (0, len(modes)))),
    )


def _as_fields(fit: OperatingFit, given: ModalSum, problem: Problem) -> OperatingFit:
    """With the loads fitted again as the design will take them, on the same poles and noise."""
    terms = replace(given, stiffness=fit.model.terms.stiffness, damping=fit.model.terms.damping)
    kinds = [FORCE_BUMPS] * len(problem.forces) + [AMBIENT_BUMPS] * len(problem.ambient)
    model = _first_guess(fit.cells, terms, fit.model.modes, kinds, problem.sees_static)
    held = sum(map(len, fit.parts[:-1]))
    values = np.append(fit.values[:held], model.centre[held:])
    model.split(values).misfit[:] = np.log(NO_MISFIT)
    values, covariance = model.fit(values, fit.cells, held)
    # A load on a region correlates the modes, which the first fit put down to the sensors.
    shown = model.split(model.fit(values, fit.cells, sum(map(len, fit.parts[:3])))[0]).misfit
    values[:held] = fit.values[:held]
    model.split(values).misfit[:] = np.minimum(fit.parts.misfit, shown)
    covariance = block_diag(fit.covariance[:held, :held], fit.dispersion * covariance[held:, held:])
    return replace(fit, model=model, values=values, covariance=covariance)


def _cells(
    model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask
) -> SpectralCells:
    hz, ratios = np.exp(model.split(values)[:2])
    edges = np.exp([load[[LOW, HIGH]] for load in model.split(values).loads]).ravel()
    half_widths = np.append(hz * ratios, EDGE_WIDTH * edges)
    return level_cells(periodogram, ~tones, np.append(hz, edges), half_widths)


def _common_factor(cells: SpectralCells, terms: ModalSum, modes: Indices) -> float:
    """The factor on all frequencies that best lays the model's peaks on the record's.

    A running median takes out the load's spectrum, edges included, so only peaks are compared.
    """

    def peaks(logs: Array) -> Array:
        return np.asarray(logs - median_filter(logs, 2 * BACKGROUND + 1, mode="nearest"))

    step = CELL_WIDTH / 2
    grid = np.exp(np.arange(np.log(cells.hz[0]), np.log(cells.hz[-1]), step))
    reach = int(np.log(FARTHEST) / step)
    wider = grid[0] * np.exp(np.arange(-reach, len(grid) + reach) * step)
    broad = terms.with_poles(modes, terms.hz[modes], terms.ratios(modes).clip(SEARCH_RATIO))
    trust = np.interp(grid, cells.hz, cells.counts).clip(max=4)
    scores = np.zeros(2 * reach + 1)
    for seen, modelled in zip(np.log(cells(grid)).T, broad.envelope(wider).sum(2).T, strict=True):
        scores += np.correlate(peaks(np.log(modelled + 1e-300)).clip(0), trust * peaks(seen))[::-1]
    shifts = np.arange(-reach, reach + 1) * step
    return float(np.exp(shifts[np.argmax(scores * (1 - 5 * SCALE_PENALTY * np.abs(shifts)))]))


def _first_guess(
    cells: SpectralCells, terms: ModalSum, modes: Indices, kinds: list[Bumps], sees_static: Mask
) -> SpectralModel:
    """The slow changes of a sensor that sees static load are load, and those of another drift."""
    power = median_filter(cells.power, (15, 1), mode="nearest")
    noise = power[len(power) // 2 :].min(axis=0)
    drift = np.where(sees_static, 1e-12, 1) * (power * cells.hz[:, None] ** 2).min(axis=0)
    loud = (power > ABOVE_NOISE * (noise + drift / cells.hz[:, None] ** 2)).any(axis=1)
    loud |= np.count_nonzero(loud) < 2
    curves = [LoadCurve.over(cells.hz, kind) for kind in kinds]
    envelope = terms.envelope(cells.hz).clip(1e-300)
    densities = np.median(power[:, :, None] / envelope, axis=1) / len(curves)
    loads = [c.guess(cells.hz[loud], d[loud]) for c, d in zip(curves, densities.T, strict=True)]
    poles = terms.hz[modes], terms.ratios(modes).clip(LEAST_RATIO)
    sensors = np.sqrt(noise), np.full(len(noise), USUAL_MISFIT), np.sqrt(drift)
    centre = np.concatenate([*map(np.log, poles + sensors), *loads])
    return SpectralModel(terms, modes, curves, centre)


def _move_to_peaks(
    model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask
) -> Array:
    """Each mode in turn tries the peaks around it, and takes the likeliest."""
    for index in range(len(model.modes)):
        hz, ratios = np.exp(model.split(values)[:2])
        near = periodogram[~tones & (np.abs(np.log(periodogram.hz / hz[index])) < REACH)]
        if len(near.hz) < 5:
            continue
        lines = 1 + 2 * int(ratios[index] * hz[index] / near.step)
        level = uniform_filter1d(np.abs(near.lines) ** 2, lines, axis=0)
        found, details = find_peaks(np.log(level.clip(1e-300)).sum(axis=1), prominence=0)
        rivals = near.hz[found[np.argsort(-details["prominences"])[:RIVALS]]]
        peaks = np.append(rivals, hz)
        cells = level_cells(periodogram, ~tones, peaks, ratios[index] * peaks)
        cells = cells[np.abs(np.log(cells.hz / hz[index])) < 2 * REACH]
        trials = np.tile(values, (1 + len(rivals), 1))
        trials[1:, index] = np.log(rivals)
        values = min(trials, key=partial(model.cost, cells=cells))
    return values


def _move_edges(model: SpectralModel, values: Array, cells: SpectralCells, force: int) -> Array:
    """An edge that starts far outside a force's band feels no pull, so a nearer one is tried."""
    trial = values.copy()
    load = model.split(trial).loads[force]
    if (narrowed := model.curves[force].narrowed(load, cells.hz)) is None:
        return values
    load[:] = narrowed
    return min(values, model.fit(trial, cells)[0], key=partial(model.cost, cells=cells))


def _review(model: SpectralModel, values: Array, periodogram: Periodogram, tones: Mask) -> Mask:
    """Drop the spikes that the modes explain, and add narrow stretches that they do not."""
    marked = tones.copy()
    for tone in runs(tones):
        expected = diagonals(model.spectrum(values, periodogram.hz[tone])).sum(axis=0)
        measured = np.sum(np.abs(periodogram.lines[tone]) ** 2, axis=0)
        marked[tone] = (measured > EXPLAINED * expected).any()
    cells = _cells(model, values, periodogram, tones)
    ratio = diagonals(model.whitened(values, cells)).max(axis=1)
    usual = median_filter(ratio, BACKGROUND, mode="nearest").clip(1)
    outlying = ratio > usual * (EXPLAINED / 2 + 2 * OUTLIER / np.sqrt(cells.counts))
    outlying &= (cells.power > EXPLAINED / 2 * surroundings(cells.power, 7)).any(axis=1)
    nearest = np.searchsorted((cells.hz[1:] + cells.hz[:-1]) / 2, periodogram.hz)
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
    hz = np.exp(model.split(values).hz)
    below, at, above = (model.loads(values, hz * side).sum(axis=1) for side in (0.9, 1, 1.1))
    return np.asarray(np.maximum(below, above) > 0.1 * at)


def _worth(model: SpectralModel, values: Array, cells: SpectralCells) -> Array:
    """How much likelihood is lost when each resonance is flattened by ten times the damping."""
    count = len(model.modes)
    trials = values + np.log(10) * np.eye(count, len(values), count)
    costs = [replace(model, centre=trial).cost(trial, cells) for trial in (values, *trials)]
    return np.array(costs[1:]) - costs[0]

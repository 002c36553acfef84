"""The spectra of tests with measured forces, at the lines that are worth fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from vsense.model import Array
from vsense_offline.experiments.frfs import h1
from vsense_offline.experiments.hits import find_hits, force_window
from vsense_offline.experiments.latency import phase_delays
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Complex, Indices, runs
from vsense_offline.numerics.spectra import Periodogram
from vsense_offline.updating.periodogram import FIRST_LINE
from vsense_offline.updating.terms import ModalSum

# Of the amplitude at a force's strongest frequency: a line above the first is always used, and one
# below the second never. Between them it is used while a sensor is coherent with the forces.
EXCITED = 0.03
FAINTEST = 1e-3
COHERENT = 0.7
COHERENCE_LINES = 24
END = 0.02  # of a record: its level there bounds the motion that it cuts off
SPACING = 4e-4  # of the frequency: closer lines add little, even at a damping of 0.1 %
EMPTY = 1e-3  # of the power of the lines around
USABLE = 0.45  # of the sample rate
NEAR_NYQUIST = 0.4  # of the sample rate
LONGEST_LATENCY = 64  # samples


@dataclass(frozen=True, eq=False)
class Hits:
    """The samples of a hammer record at which there is a force, scaled as its spectrum is."""

    before_end: Array  # seconds
    forces: Array


@dataclass(frozen=True, eq=False)
class ForcedSpectra:
    """Lines of one or more records, by frequency. White noise keeps its RMS in each line."""

    hz: Array
    forces: Complex  # (lines, forces)
    sensors: Complex  # (lines, sensors)
    aliased: Array  # (lines, forces): the power that may have folded into each line
    record: Indices  # that each line is from
    hits: tuple[Hits | None, ...]  # of each record; None for a shaker's
    ends: Array  # (records, sensors): the RMS at the two ends, scaled as a step's spectrum × ω
    seconds: float  # of the longest record
    rate: float  # of the slowest

    @classmethod
    def of(cls, force: Array, sensors: Array, rate: float) -> "ForcedSpectra":
        """The lines that the forces reach. `force` is one column, or several."""
        count = len(force)
        forces = np.apply_along_axis(force_window, 0, np.reshape(force, (count, -1)))
        hz = np.fft.rfftfreq(count, 1 / rate).astype(float)
        pushes, readings = (np.fft.rfft(v, axis=0, norm="ortho") for v in (forces, sensors))
        usable = slice(FIRST_LINE, int(USABLE * count))
        lines = FIRST_LINE + _forced_lines(hz[usable], pushes[usable], readings[usable])
        end = max(10, int(END * count))
        ends = np.vstack([sensors[:end], sensors[-end:]]).std(axis=0, keepdims=True)
        struck = np.flatnonzero(forces.any(axis=1))
        hits = Hits((count - struck) / rate, forces[struck] / np.sqrt(count))
        hammered = bool(find_hits(forces))
        return cls(
            hz=hz[lines],
            forces=pushes[lines],
            sensors=readings[lines],
            aliased=hammered * _aliased(pushes, hz / rate)[lines],
            record=np.zeros_like(lines),
            hits=(hits if hammered else None,),
            ends=ends * rate / np.sqrt(count),
            seconds=count / rate,
            rate=rate,
        )

    @classmethod
    def joined(cls, parts: Sequence["ForcedSpectra"], low: float, high: float) -> "ForcedSpectra":
        """Between two frequencies. Of each few lines that crowd, the most forced stays."""
        parts = [part._thinned(low, high, SPACING * len(parts)) for part in parts]
        whole = cls(
            hz=np.concatenate([part.hz for part in parts]),
            forces=np.vstack([part.forces for part in parts]),
            sensors=np.vstack([part.sensors for part in parts]),
            aliased=np.vstack([part.aliased for part in parts]),
            record=np.repeat(np.arange(len(parts)), [len(part.hz) for part in parts]),
            hits=tuple(part.hits[0] for part in parts),
            ends=np.vstack([part.ends for part in parts]),
            seconds=max(part.seconds for part in parts),
            rate=min(part.rate for part in parts),
        )
        return whole[np.argsort(whole.hz, kind="stable")]

    def __getitem__(self, lines: Indices) -> "ForcedSpectra":
        names = "hz", "forces", "sensors", "aliased", "record"
        return replace(self, **{name: getattr(self, name)[lines] for name in names})

    def response(self, transfer: Complex) -> Complex:
        return np.einsum("fij,fj->fi", transfer, self.forces)

    def agreement(self, problem: Problem, force: int | slice = slice(None)) -> tuple[Array, Array]:
        """Per sensor: the relative misfit of the model's response, and the gain that fits best."""
        transfer = ModalSum.of(problem).transfer(self.hz)[:, :, force]
        modelled = self.response(transfer.reshape(*self.sensors.shape, -1))
        misfit, size = np.linalg.norm([modelled - self.sensors, self.sensors], axis=1)
        gain = np.sum(modelled.conj() * self.sensors, axis=0).real
        return misfit / size, gain / np.linalg.norm(modelled, axis=0) ** 2

    def _thinned(self, low: float, high: float, spacing: float) -> "ForcedSpectra":
        lines = np.arange(*np.searchsorted(self.hz, [low, high]))
        groups = np.floor(np.log(self.hz[lines]) / spacing)
        order = np.lexsort((-_power(self.forces)[lines], groups))
        return self[lines[order[np.diff(groups[order], prepend=-np.inf) > 0]]]

    def rough_latency(self, derivative: Indices) -> Array:
        """Seconds by which each sensor lags the forces, or 0 where that does not show."""
        forces = self.forces.shape[1]
        lines = Periodogram(self.hz, np.hstack([self.forces, self.sensors]), 1 / self.seconds, 1.0)
        count = max(2, len(self.hz) // (4 * forces * len(self.hits)))
        cells = lines.cells(np.arange(count) * len(self.hz) // count)
        frfs = h1(cells, forces)[0] * np.abs(self.forces).max(axis=0)
        squares = np.sum(frfs**2, axis=2) * (-1.0) ** derivative
        reach = max(LONGEST_LATENCY / self.rate, 2 / self.hz[-1])
        return np.nan_to_num(phase_delays(cells.hz, squares, self.rate, reach))


def is_one_tone(force: Array) -> bool:
    """Slow steps have most of their power in one line too, but in one of the first."""
    power = np.abs(np.fft.rfft(force - force.mean())) ** 2
    peak = int(power.argmax())
    return peak > 10 and bool(power[peak - 2 : peak + 3].sum() > 0.9 * power.sum())


def _aliased(hits: Complex, fractions: Array) -> Array:
    """A short hit goes on past Nyquist, falling as f⁻³, unless the logger filtered it."""
    power = np.abs(hits) ** 2
    level = uniform_filter1d(power, 1 + len(power) // 50, axis=0).clip(0)
    comb = power / (level + 1e-300)  # several hits add up in some lines and cancel in others
    last = level[fractions >= NEAR_NYQUIST].max(axis=0)
    return np.asarray(last * comb * (NEAR_NYQUIST / (1 - fractions[:, None])) ** 6)


def _power(forces: Complex) -> Array:
    """Of all the forces together, each against its own mean."""
    power = np.abs(forces) ** 2
    return np.asarray(np.sum(power / power.mean(axis=0).clip(np.finfo(float).tiny), axis=1))


def _forced_lines(hz: Array, forces: Complex, sensors: Complex) -> Indices:
    """A periodic force has empty lines between its harmonics, and those are left out too."""
    power = _power(forces)
    wide = 1 + len(forces) // 100
    level = uniform_filter1d(power, wide).clip(0)
    strong = level >= EXCITED**2 * level.max()
    periodogram = Periodogram(hz, np.hstack([forces, sensors]), hz[1] - hz[0], 1.0)
    cells = periodogram.cells(np.arange(max(1, len(hz) // COHERENCE_LINES)) * COHERENCE_LINES)
    best = np.interp(hz, cells.hz, h1(cells, forces.shape[1])[1].max(axis=1))
    followed = uniform_filter1d(best, max(wide, 3 * COHERENCE_LINES)) > COHERENT
    usable = strong | (followed & (level >= FAINTEST**2 * level.max()))
    spans = [run for run in runs(usable) if strong[run].any()]
    lines = np.arange(spans[0].start, spans[-1].stop)
    return lines[power[lines] > EMPTY * np.maximum(level[lines], FAINTEST**2 * level.max())]

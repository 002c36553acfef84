"""The spectra of tests with measured forces, at the lines that are worth fitting."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve1d, maximum_filter1d, uniform_filter1d

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.updating.periodogram import FIRST_LINE, runs
from vsense_offline.updating.terms import ComplexArray, Indices, ModalSum

EXCITED, FAINTEST = 0.03, 1e-3  # of a force's strongest frequency: always used, and never
COHERENT, COHERENCE_LINES = 0.7, 24  # between those, it is used while a sensor follows it
END = 0.02  # of a record
SPACING = 4e-4  # of the frequency: closer lines add little, even at a damping of 0.1 %
EMPTY = 1e-3  # of the power of the lines around
USABLE = 0.45  # of the sample rate
HIT, MOSTLY_SILENT = 6.0, 0.2  # standard deviations of the noise; share of the samples
ROUND_OFF = 1e-9
NEAR_NYQUIST = 0.4  # of the sample rate
LONGEST_LATENCY = 64  # samples
REAL, CLEAR_LATENCY = 0.75, 0.15  # a mean cosine that shows a latency, and its gain over none


@dataclass(frozen=True, eq=False)
class Hits:
    """The samples of a hammer record at which there is a force, scaled as its spectrum is."""

    before_end: Array  # seconds
    forces: Array


@dataclass(frozen=True, eq=False)
class ForcedSpectra:
    """Lines of one or more records, by frequency. White noise keeps its RMS in each line."""

    hz: Array
    forces: ComplexArray  # (lines, forces)
    sensors: ComplexArray  # (lines, sensors)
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
        usable, end = slice(FIRST_LINE, int(USABLE * count)), max(10, int(END * count))
        lines = FIRST_LINE + _forced_lines(pushes[usable], readings[usable])
        ends = np.vstack([sensors[:end], sensors[-end:]]).std(axis=0, keepdims=True)
        struck = np.flatnonzero(forces.any(axis=1))
        hits = Hits((count - struck) / rate, forces[struck] / np.sqrt(count))
        hammered = len(struck) < 2 * MOSTLY_SILENT * count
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

    def response(self, transfer: ComplexArray) -> ComplexArray:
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

    def rough_latency(self, derivative: NDArray[np.int_]) -> Array:
        """Between its resonances a receptance is real, so its square has the phase −2 ω latency."""
        size = min(4 * self.forces.shape[1] * len(self.hits), len(self.hz))
        blocks = len(self.hz) // size
        hz, forces, sensors = (
            part[: blocks * size].reshape(blocks, size, -1)
            for part in (self.hz, self.forces, self.sensors)
        )
        transfer = np.linalg.pinv(forces / np.abs(self.forces).max(axis=0), 1e-3) @ sensors
        phases = np.exp(1j * np.angle(np.sum(transfer**2, axis=1) * (-1.0) ** derivative))
        step = 1 / (32 * self.hz[-1])
        reach = int(max(LONGEST_LATENCY / self.rate, 2 / self.hz[-1]) / step)
        trials = step * np.arange(-reach, reach + 1)
        scores = (
            np.exp(4j * np.pi * trials[:, None] * hz.mean(axis=(1, 2))) @ phases
        ).real / blocks
        clear = scores.max(axis=0) > np.maximum(scores[reach] + CLEAR_LATENCY, REAL)
        return np.where(clear, trials[scores.argmax(axis=0)], 0.0)


def force_window(force: Array) -> Array:
    """Between a hammer's hits its channel holds only noise, which would bias every fit low."""
    centred = force - np.median(force)
    sizes = np.abs(centred)
    loud = sizes > max(HIT * 1.48 * np.median(sizes), ROUND_OFF * sizes.max())
    longest = max((run.stop - run.start for run in runs(loud)), default=0)
    kept = maximum_filter1d(loud, 17 + 2 * min(longest, len(force) // 100))
    hits = kept.mean() < MOSTLY_SILENT and np.sum(centred[kept] ** 2) > 0.2 * np.sum(centred**2)
    return np.asarray(centred * kept if hits else centred)


def is_one_tone(force: Array) -> bool:
    """Slow steps have most of their power in one line too, but in one of the first."""
    power = np.abs(np.fft.rfft(force - force.mean())) ** 2
    peak = int(power.argmax())
    return peak > 10 and bool(power[peak - 2 : peak + 3].sum() > 0.9 * power.sum())


def _aliased(hits: ComplexArray, fractions: Array) -> Array:
    """A short hit goes on past Nyquist, falling as f⁻³, unless the logger filtered it."""
    power = np.abs(hits) ** 2
    level = uniform_filter1d(power, 1 + len(power) // 50, axis=0).clip(0)
    comb = power / (level + 1e-300)  # several hits add up in some lines and cancel in others
    last = level[fractions >= NEAR_NYQUIST].max(axis=0)
    return np.asarray(last * comb * (NEAR_NYQUIST / (1 - fractions[:, None])) ** 6)


def _power(forces: ComplexArray) -> Array:
    """Of all the forces together, each against its own mean."""
    power = np.abs(forces) ** 2
    return np.asarray(np.sum(power / power.mean(axis=0).clip(np.finfo(float).tiny), axis=1))


def _forced_lines(forces: ComplexArray, sensors: ComplexArray) -> Indices:
    """A periodic force has empty lines between its harmonics, and those are left out too."""
    power, wide = _power(forces), 1 + len(forces) // 100
    level = uniform_filter1d(power, wide).clip(0)
    strong = level >= EXCITED**2 * level.max()
    followed = uniform_filter1d(_coherence(forces, sensors), max(wide, 3 * COHERENCE_LINES))
    usable = strong | ((followed > COHERENT) & (level >= FAINTEST**2 * level.max()))
    spans = [run for run in runs(usable) if strong[run].any()]
    lines = np.arange(spans[0].start, spans[-1].stop)
    return lines[power[lines] > EMPTY * np.maximum(level[lines], FAINTEST**2 * level.max())]


def _coherence(forces: ComplexArray, sensors: ComplexArray) -> Array:
    """Of the best sensor with all forces, over a few lines."""

    def local(values: NDArray[np.inexact]) -> Array:
        return np.abs(convolve1d(values, np.ones(COHERENCE_LINES), axis=0)) + 1e-150

    cross = sum(local(f * sensors.conj()) ** 2 / local(abs(f) ** 2) for f in forces.T[:, :, None])
    return np.asarray(np.max(cross / local(abs(sensors) ** 2), axis=1))

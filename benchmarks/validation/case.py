"""Tests to learn from and records to judge on, and the scores of vsense and of its rival.

The rival is the offline inverse of averaged FRFs. It has the whole record, and so any delay.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import hann, tukey

from benchmarks.validation.specimens import Signals
from vsense import Estimator, Model
from vsense.model import Array
from vsense_offline import (
    Force,
    MeasuredStructure,
    Output,
    Rig,
    Sensor,
    Smoother,
    build_model,
    replay_arrays,
)
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.frequency import adjoint
from vsense_offline.rig.tuning import Uncertainty

SEGMENTS, RIDGES = (2, 4, 8, 16), (1e-6, 1e-4, 1e-2, 1.0)  # the rival's choices
UNEXCITED = 1e-3  # of a force's mean density: below it the rival has no FRF


@dataclass(frozen=True)
class Score:
    forces: Array  # relative RMS errors in the band
    response: float  # their median over the outputs
    real_over_stated: Array  # of each force and output, over all frequencies


@dataclass(frozen=True, eq=False)
class Case:
    rate: float
    band: tuple[float, float]
    tests: Sequence[Signals]
    service: Sequence[Signals]
    forces: Sequence[str]
    sensors: Sequence[str]
    outputs: Sequence[str]
    skipped: int  # samples at the start of a service record
    delay: float | None = None
    quantities: Mapping[str, str] = field(default_factory=dict)  # acceleration by default
    frequency_error: float = 0.0

    def rig(self) -> Rig:
        def quantity(name: str) -> str:
            return self.quantities.get(name, "acceleration")

        return Rig(
            sample_rate=self.rate,
            structure=MeasuredStructure(list(self.tests)),
            sensors=[Sensor(name, quantity(name)) for name in self.sensors],
            forces=[Force(name, band=self.band) for name in self.forces],
            outputs=[Output(name, quantity(name)) for name in self.outputs],
            estimator=Smoother(self.delay),
            uncertainty=Uncertainty(self.frequency_error),
        )

    def score(self, model: Model | None = None) -> Score:
        model = model or build_model(self.rig())
        runs = [Estimator(model).run(_stacked(s, self.sensors))[model.lag :] for s in self.service]
        return self._scored(runs, [channel.std for channel in model.estimates])

    def good(self, model: Model) -> float:
        """The share of the rows in service that carry no flag."""
        runs = (replay_arrays(model, _stacked(signals, self.sensors)) for signals in self.service)
        return float(np.mean([run.good[run.index >= self.skipped].mean() for run in runs]))

    def rival(self) -> Score:
        """With the segment length and the Tikhonov weight that do best in service."""
        responses = [*self.sensors, *self.outputs]
        tests = [
            Experiment(
                "", _stacked(test, self.forces), _stacked(test, responses), self.rate
            ).centred()
            for test in self.tests
        ]
        longest = min(map(len, tests))
        lengths = [0] if tests[0].hits else [0, longest, *(longest // n for n in SEGMENTS)]
        scores = (score for length in lengths for score in self._inverses(tests, length))
        return min(scores, key=lambda score: score.forces.max())

    def _inverses(self, tests: list[Experiment], length: int) -> Iterator[Score]:
        frfs, load = _welch(tests, length or min(map(_longest_segment, tests)))
        count = len(self.sensors)
        size = 2 * (len(frfs) - 1)
        sizes = np.vstack([test.responses for test in tests]).std(axis=0)
        excited = (load > UNEXCITED * load.mean(axis=0))[:, None]
        impulse = np.fft.irfft(excited * frfs / sizes[:, None], axis=0)
        total = 2 * max(size, *(len(signals[self.sensors[0]]) for signals in self.service))
        padded = np.insert(impulse, [size * 7 // 8], np.zeros((total - size, 1, 1)), axis=0)
        seen, unseen = np.split(np.fft.rfft(padded, axis=0), [count], axis=1)
        normal = adjoint(seen) @ seen
        usual = np.median(np.linalg.eigvalsh(normal[self._in_band(total)])[:, 0])
        for ridge in RIDGES:
            inverse = np.linalg.solve(
                normal + ridge * usual * np.eye(len(self.forces)), adjoint(seen)
            )
            both, runs = np.hstack([inverse, sizes[count:, None] * unseen @ inverse]), []
            for signals in self.service:
                samples = _stacked(signals, self.sensors) / sizes[:count]
                faded = tukey(len(samples), self.skipped / 2 / len(samples))[:, None]
                lines = np.fft.rfft(faded * (samples - samples.mean(axis=0)), total, axis=0)[
                    :, :, None
                ]
                estimates = np.fft.irfft(
                    (both @ lines)[:, :, 0] * self._in_band(total)[:, None], axis=0
                )
                runs.append(estimates[: len(samples) - self.skipped // 4])
            yield self._scored(runs, np.nan)

    def _in_band(self, samples: int) -> NDArray[np.bool_]:
        hz = np.fft.rfftfreq(samples, 1 / self.rate)
        return (hz >= self.band[0]) * (hz <= self.band[1]) * (hz > 0)

    def _scored(self, runs: Sequence[Array], stated: Sequence[float | None] | float) -> Score:
        powers, whole = 0.0, []
        for signals, run in zip(self.service, runs, strict=True):
            truth = _stacked(signals, [*self.forces, *self.outputs])[self.skipped : len(run)]
            error = run[self.skipped :] - truth
            lines = np.fft.rfft([error, truth], axis=1)[:, self._in_band(len(truth))]
            powers = powers + np.sum(np.abs(lines) ** 2, axis=1)
            whole.append(error.var(axis=0))
        forces, outputs = np.split(np.sqrt(powers[0] / powers[1]), [len(self.forces)])
        response = float(np.median(outputs)) if len(outputs) else np.nan
        return Score(forces, response, np.sqrt(np.mean(whole, axis=0)) / np.array(stated))


def _longest_segment(test: Experiment) -> int:
    if test.hits:
        return max(stop - start for start, stop in test.hit_spans)
    return test.period if 2 * test.period <= len(test) else len(test) // 5


def _welch(tests: list[Experiment], length: int) -> tuple[Complex, Array]:
    """The H1 estimate and the forces' power, as an analyser averages them over segments.

    Hits and whole periods need no window.
    """
    segments = []
    for test in tests:
        values = test.values
        is_whole = length == test.period
        window = np.ones(length) if is_whole else hann(length, sym=False)
        starts = range(0, len(test) - length + 1, length if is_whole else max(1, length // 3))
        if test.hits:
            segments += [values[start:stop] for start, stop in test.hit_spans]
        else:
            segments += [values[start : start + length] * window[:, None] for start in starts]
    count = tests[0].forces.shape[1]
    lines = np.array([np.fft.rfft(segment, length, axis=0) for segment in segments])
    own, cross = np.split(np.einsum("slc,slf->lcf", lines, lines[..., :count].conj()), [count], 1)
    load = np.einsum("lff->lf", own).real
    return cross @ np.linalg.inv(own + 1e-14 * np.diag(load.max(axis=0))), load


def _stacked(signals: Signals, names: Sequence[str]) -> Array:
    zeros = np.zeros(len(next(iter(signals.values()))))
    return np.column_stack([signals.get(name, zeros) for name in names])

"""Judging a learned estimator on the samples that its model never saw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from vsense.estimation.estimator import Estimator
from vsense.model import Array, Model
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.spectral import design_smoother, errors_under
from vsense_offline.experiments.density import cell_density
from vsense_offline.experiments.experiment import Experiment, spans
from vsense_offline.learning.measured import LearnedRig, TitledTable
from vsense_offline.modal.spectral import SpectralProblem

SHOWN = 40  # cycles of the top of a band


@dataclass(frozen=True, eq=False)
class KeptOut:
    """Within the bands, a value per force and output."""

    errors: Array  # relative RMS; NaN for a force that never acted
    excess: Array  # real over predicted error
    prediction_excess: Array  # the same for each sensor's next sample
    seconds: float
    traces: list[tuple[Array, Array]]  # each force and its estimate, around its peak

    def table(self, names: Sequence[str]) -> TitledTable:
        errors = ("-" if np.isnan(error) else f"{error:.2%}" for error in self.errors)
        title = f"Judged on {self.seconds:.3g} s of the tests that were kept out of the fit"
        return title, ("estimate", "error in its band"), list(zip(names, errors, strict=True))


@dataclass(frozen=True, eq=False)
class _KeptStretch:
    """Consecutive samples that were kept out."""

    truth: Array
    error: Array
    surprise: Array  # sample minus prediction


def judge(learned: LearnedRig, lag: int) -> KeptOut | None:
    """None if nothing could be kept out. The tests are read as they were recorded."""
    learning = learned.learning
    problem = replace(learned.problem, model=learning.trial, timing=None)
    design = design_smoother(problem, lag)
    pairs = zip(learning.tests, learning.kept_out, strict=True)
    scored = [(test, kept & _estimated(test, design.compiled)) for test, kept in pairs]
    parts = [part for pair in scored for part in _replayed(learned, design.compiled, *pair)]
    if not parts:
        return None
    tests, axis = [test.part(kept) for test, kept in scored if kept.any()], design.expected.axis
    load = cell_density([test.forces for test in tests], tests, problem.rate)
    as_tested = replace(problem, load=load, frequency_error=0.0, noise=0 * problem.noise)
    predicted, surprises = errors_under(as_tested, design)
    inside = problem.in_band(problem.rate * axis.cycles)
    surprises = surprises * inside.any(axis=1, keepdims=True)
    error, truth = _rms(part.error for part in parts), _rms(part.truth for part in parts)
    return KeptOut(
        errors=error / np.where(truth > 0, truth, np.nan),
        excess=error / np.sqrt(axis.weights @ (predicted * inside)).clip(1e-300),
        prediction_excess=_rms(part.surprise for part in parts) / np.sqrt(axis.weights @ surprises),
        seconds=sum(map(len, tests)) / problem.rate,
        traces=[_trace(problem, parts, force) for force in range(len(problem.bands))],
    )


def _estimated(test: Experiment, compiled: Compiled) -> NDArray[np.bool_]:
    """The samples whose estimate has settled, and comes before the test ends."""
    rows, first = np.arange(len(test)), 0 if test.hits else min(compiled.settling, len(test) // 2)
    return (rows >= first) & (rows < len(test) - compiled.lag - 1)


def _replayed(
    learned: LearnedRig, compiled: Compiled, test: Experiment, kept: NDArray[np.bool_]
) -> list[_KeptStretch]:
    problem, lag, count = learned.problem, compiled.lag, len(test) - compiled.lag - 1
    if not kept.any():
        return []
    sensors, outputs = np.hsplit(test.responses, [problem.sensors])
    matrix = np.vstack([compiled.matrix, compiled.predict])  # the prediction as further estimates
    model = Model(problem.rate, lag, matrix, learned.sensors, learned.estimates, learned.sensors)
    estimates, predictions = np.hsplit(Estimator(model).run(sensors), [-problem.sensors])
    truth = np.hstack([test.forces, outputs])[:count]
    error = (estimates[lag:-1] - truth) * _estimated(test, compiled)[:count, None]
    surprise = (sensors[1:] - predictions[:-1])[:count] * _estimated(test, compiled)[:count, None]
    signals = [_in_band(problem, signal) for signal in (truth, error)]
    signals.append(_in_band(problem, surprise, anywhere=True))
    rows = (slice(*span) for span in spans(kept))
    return [_KeptStretch(*(signal[row] for signal in signals)) for row in rows]


def _in_band(problem: SpectralProblem, values: Array, anywhere: bool = False) -> Array:
    """Each column within its own band; or `anywhere` in the bands."""
    size = next_fast_len(len(values), real=True)
    inside = problem.in_band(rfftfreq(size, 1 / problem.rate))
    if anywhere:
        inside = np.asarray(inside.any(axis=1, keepdims=True))
    return np.asarray(irfft(rfft(values, size, axis=0) * inside, size, axis=0)[: len(values)])


def _rms(parts: Iterable[Array]) -> Array:
    return np.asarray(np.sqrt(np.mean(np.vstack(list(parts)) ** 2, axis=0)))


def _trace(problem: SpectralProblem, parts: list[_KeptStretch], force: int) -> tuple[Array, Array]:
    part = max(parts, key=lambda part: np.abs(part.truth[:, force]).max())
    length = round(SHOWN * problem.rate / problem.bands[force, 1])
    start = max(
        0, min(np.abs(part.truth[:, force]).argmax() - length // 4, len(part.truth) - length)
    )
    measured, error = (signal[start : start + length, force] for signal in (part.truth, part.error))
    return measured, measured + error

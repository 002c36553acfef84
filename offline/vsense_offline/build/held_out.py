"""Judging a learned estimator on the samples that its model never saw."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from vsense.estimation.estimator import Estimator
from vsense.model import Array, Model
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.wiener.designer import design_smoother, errors_under
from vsense_offline.experiments.experiment import Experiment, mean_spectra
from vsense_offline.learning.measured import LearnedRig, TitledTable
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.numerics.arrays import Mask, runs

MOST_SAMPLES = 2**20  # that are replayed, in a few seconds
MOST_TRACES = 8
SHOWN = 40  # cycles of the top of a band


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Within the bands, a value for each force and output."""

    errors: Array  # relative RMS; NaN for a force that never acted
    excess: Array  # real over predicted error
    prediction_excess: Array  # the same for each sensor's next sample
    seconds: float  # of measured records; 0 if there were only FRFs
    traces: list[tuple[Array, Array]]  # measured and estimated: the forces, or else the outputs

    def table(self, names: Sequence[str]) -> TitledTable:
        errors = ("-" if np.isnan(error) else f"{error:.2%}" for error in self.errors)
        title = f"Judged on {self.seconds:,.4g} s of the tests, held out of the fit"
        if not self.seconds:
            title = "Not judged on any measured record; against a multisine made from the FRFs"
        return title, ("estimate", "error in its band"), list(zip(names, errors, strict=False))


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Consecutive samples that were held out, within the bands."""

    test: Experiment
    truth: Array
    error: Array
    innovation: Array  # sample minus prediction


def judge(learned: LearnedRig, lag: int) -> HeldOut | None:
    """None if nothing could be held out. The tests are read as they were recorded."""
    learning = learned.learning
    problem = replace(learned.problem, model=learning.trial, timing=None)
    design = design_smoother(problem, lag)
    pairs = zip(learning.tests, learning.held_out, strict=True)
    scored = [(test, held & _estimated(test, design.compiled)) for test, held in pairs]
    scored = [(test, held) for test, held in scored if held.any()]
    if not scored:
        return None
    scored = scored[:: 1 + sum(len(test) for test, _ in scored) // MOST_SAMPLES]
    parts = [part for pair in scored for part in _replayed(learned, design.compiled, *pair)]
    tests = [test.with_values(test.values[held]) for test, held in scored]
    load = mean_spectra(tests, slice(problem.forces))
    as_tested = replace(problem, load=load, frequency_error=0.0, noise=0 * problem.noise)
    errors, innovations = errors_under(as_tested, design)
    weights = design.loading.weights
    inside = problem.in_band(design.loading.hz)
    predicted = np.sqrt(weights @ (errors * inside))
    expected = np.sqrt(weights @ (innovations * inside.any(axis=1, keepdims=True)))
    error = _rms(part.error for part in parts)
    truth = _rms(part.truth for part in parts)
    measured = [part for part in parts if not part.test.synthetic]
    prediction_excess = _rms(part.innovation for part in parts) / expected
    # With no force, only the innovations tell how strong the load was, as they will in service.
    level = 1.0 if problem.forces else np.sqrt(np.mean(prediction_excess**2))
    shown = range(problem.forces or min(len(error), MOST_TRACES)) if measured else ()
    return HeldOut(
        errors=error / np.where(truth > 0, truth, np.nan),
        excess=error / predicted.clip(1e-300) / level,
        prediction_excess=prediction_excess / level,
        seconds=sum(len(part.truth) for part in measured) / problem.rate,
        traces=[_trace(problem, measured, i) for i in shown],
    )


def _estimated(test: Experiment, compiled: Compiled) -> Mask:
    """The samples whose estimate has settled, and comes before the test ends."""
    rows = np.arange(len(test))
    first = 0 if test.hits else min(compiled.settling, len(test) // 2)
    return (rows >= first) & (rows < len(test) - compiled.lag - 1)


def _replayed(
    learned: LearnedRig, compiled: Compiled, test: Experiment, held: Mask
) -> Iterator[_Stretch]:
    problem = learned.problem
    lag = compiled.lag
    count = len(test) - lag - 1
    edges = [problem.forces, problem.forces + problem.sensors]
    forces, sensors, outputs = np.hsplit(test.values - test.offsets, edges)
    matrix = np.vstack([compiled.matrix, compiled.predict])  # the prediction as further estimates
    model = Model(problem.rate, lag, matrix, learned.sensors, learned.estimates, learned.sensors)
    estimates, predictions = np.hsplit(Estimator(model).run(sensors), [-problem.sensors])
    settled = _estimated(test, compiled)[:count, None]
    truth = np.hstack([forces, outputs])[:count]
    signals = (
        _in_band(problem, truth),
        _in_band(problem, (estimates[lag:-1] - truth) * settled),
        _in_band(problem, (sensors[1:] - predictions[:-1])[:count] * settled, anywhere=True),
    )
    return (_Stretch(test, *(signal[run] for signal in signals)) for run in runs(held))


def _in_band(problem: SpectralProblem, values: Array, anywhere: bool = False) -> Array:
    """Each column within its own band; or `anywhere` in the bands."""
    size = next_fast_len(len(values), real=True)
    inside = problem.in_band(rfftfreq(size, 1 / problem.rate))
    if anywhere:
        inside = np.asarray(inside.any(axis=1, keepdims=True))
    return np.asarray(irfft(rfft(values, size, axis=0) * inside, size, axis=0)[: len(values)])


def _rms(parts: Iterable[Array]) -> Array:
    return np.asarray(np.sqrt(np.mean(np.vstack(list(parts)) ** 2, axis=0)))


def _trace(problem: SpectralProblem, parts: list[_Stretch], index: int) -> tuple[Array, Array]:
    part = max(parts, key=lambda part: np.abs(part.truth[:, index]).max())
    length = round(SHOWN * problem.rate / problem.band[1])
    peak = int(np.abs(part.truth[:, index]).argmax())
    start = max(0, min(peak - length // 4, len(part.truth) - length))
    measured = part.truth[start : start + length, index]
    return measured, measured + part.error[start : start + length, index]

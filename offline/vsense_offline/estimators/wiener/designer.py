"""The Wiener smoother behind the designers' common interface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.estimators.accuracy import Loading, Smoothed
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.wiener.joint import (
    JointSpectra,
    WarpedAxis,
    as_read,
    axis_for,
    joint_spectra,
    with_offsets,
)
from vsense_offline.estimators.wiener.smoother import WienerSmoother
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.frequency import adjoint

# The normal equations have a row for each reading that waits in the delay, and cost its cube.
WIDEST_WINDOW = 6000
WIDEST_CHOSEN = 1200
# The axis must resolve the lag, which takes its lines from the band.
LONGEST_LAG = 4000
LONGEST_CHOSEN_LAG = 400


@dataclass(frozen=True, eq=False, kw_only=True)
class SpectralDesign(Smoothed):
    """With what it takes to judge the smoother under other spectra."""

    expected: JointSpectra
    transfer: Complex  # from the samples to the estimates
    whitening: Complex  # from the samples to the errors of their prediction


class WienerDesigner:
    def __init__(self, problem: SpectralProblem) -> None:
        self.longest_chosen_lag = min(WIDEST_CHOSEN // problem.sensors, LONGEST_CHOSEN_LAG)
        self._problem = problem
        self._known: dict[WarpedAxis, list[JointSpectra]] = {}

    def errors_by_lag(self, longest: int) -> Array:
        return self._smoother(longest).errors_by_lag()

    def design(self, lag: int) -> SpectralDesign:
        problem = self._problem
        [compiled] = _sharing_a_state([self], lag)
        expected = as_read(problem, self._spectra(lag)[-1])
        axis = expected.axis
        transfer, whitening = compiled.transfers(axis.cycles)
        errors = expected.errors(transfer)
        innovations = whitening @ expected.sensors @ adjoint(whitening)
        stated = replace(
            compiled,
            stds=np.sqrt(axis.weights @ errors),
            prediction_covariance=np.tensordot(axis.weights, innovations, 1).real,
            sensor_rms=expected.sensor_rms,
            estimate_rms=expected.estimate_rms,
        )
        # Outside the bands a learned response may be mere scatter, so no load is tried there.
        hz = problem.rate * axis.cycles.clip(1e-9)  # at 0 Hz a free body's response has no bound
        load = problem.load(hz) * problem.in_band(hz).any(axis=1, keepdims=True)
        return SpectralDesign(
            compiled=stated,
            loading=Loading(1 / problem.rate, hz, axis.weights, np.sqrt(load * problem.rate / 2)),
            errors=errors,
            signals=expected.estimates,
            expected=expected,
            transfer=transfer,
            whitening=whitening,
        )

    def at_stiffnesses(self, lag: int, factors: Sequence[float]) -> list[Compiled]:
        return _sharing_a_state([WienerDesigner(self._problem.stiffer(f)) for f in factors], lag)

    def _smoothers(self, lag: int) -> list[WienerSmoother]:
        """The first gives the estimates, and the last the prediction."""
        problem = self._problem
        if problem.passed_offsets is None:
            return [self._smoother(lag)]
        offsets = np.maximum(problem.offsets, problem.passed_offsets)
        predictor = WienerDesigner(replace(problem, offsets=offsets, emphasis=None))
        predictor._known = self._known
        return [self._smoother(lag), predictor._smoother(lag)]

    def _smoother(self, lag: int) -> WienerSmoother:
        problem = self._problem
        if lag > (longest := min(WIDEST_WINDOW // problem.sensors, LONGEST_LAG)):
            raise DesignError(
                f"a delay of {lag} samples is too long for {problem.sensors} sensors; at most "
                f"{longest} fit. Shorten `delay`, or lower `sample_rate`"
            )
        possible = with_offsets(problem, as_read(problem, self._spectra(lag)[0]))
        hz = problem.rate * possible.axis.cycles
        if problem.emphasis:
            possible = possible.weighted(problem.emphasis(hz))
        return WienerSmoother(possible, lag, problem.in_band(hz))

    def _spectra(self, lag: int) -> list[JointSpectra]:
        """First under the possible load, and last under the expected one."""
        problem = self._problem
        if (axis := axis_for(problem, lag)) not in self._known:
            hz = problem.rate * axis.cycles
            model = problem.model.at(hz)
            loads = dict.fromkeys([problem.possible_load, problem.load])
            self._known[axis] = [joint_spectra(problem, axis, model, load(hz)) for load in loads]
        return self._known[axis]


def _sharing_a_state(designers: Sequence[WienerDesigner], lag: int) -> list[Compiled]:
    groups = [designer._smoothers(lag) for designer in designers]
    state = WienerSmoother.memory(*(smoother for group in groups for smoother in group))
    compiled = ([smoother.compile(state) for smoother in group] for group in groups)
    return [replace(parts[0], predict=parts[-1].predict) for parts in compiled]


def design_smoother(problem: SpectralProblem, lag: int) -> SpectralDesign:
    """The smoother whose estimates wait for `lag` later samples."""
    return WienerDesigner(problem).design(lag)


def errors_under(problem: SpectralProblem, design: SpectralDesign) -> tuple[Array, Array]:
    """In another problem, the spectra of the errors of a design's estimates and its prediction."""
    hz = design.loading.hz
    spectra = joint_spectra(problem, design.expected.axis, problem.model.at(hz), problem.load(hz))
    spectra = as_read(problem, spectra)
    innovations = np.sum((design.whitening @ spectra.sensors) * design.whitening.conj(), axis=2)
    return spectra.errors(design.transfer), innovations.real

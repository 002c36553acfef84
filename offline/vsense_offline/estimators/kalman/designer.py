"""The Kalman smoother behind the designers' common interface."""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.accuracy import Loading, Smoothed, error_parts, power
from vsense_offline.estimators.advice.wording import worst_first
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.kalman.robust import MOST_WEIGHTS, RobustSmoother, solve_robust
from vsense_offline.estimators.kalman.smoother import SolvedSmoother, solve_smoother
from vsense_offline.modal.modal_response import ModalProblem
from vsense_offline.modal.problem import ModalModel, Problem
from vsense_offline.modal.reduction_check import highest_frequency
from vsense_offline.modal.uncertainty import TRIAL_SHIFT, model_error
from vsense_offline.numerics.frequency import around_peaks, trapezoid_weights

BASE_POINTS = 150  # of a grid, before those that resolve its peaks
BELOW_THE_BAND = 1e-2  # where a grid starts: of the lower edge, or of a tenth of the top from 0 Hz
ACROSS_THE_RANGE = np.linspace(-1, 1, 21)  # of frequency errors, for a peak narrower than that
UNFITTED = 4  # a factor in a load's density, and so 2 in the stated error


class KalmanDesigner:
    """`like` is a problem of other frequencies, whose state coordinates this one is to share."""

    longest_chosen_lag = 1000

    def __init__(self, problem: ModalProblem, like: Problem | None = None) -> None:
        self._problem = problem
        self._modal = problem.modal
        self._smoother = solve_smoother(self._modal, problem.rolloff, like)
        self._error = model_error(self._modal)
        self._robust: RobustSmoother | None = None
        self._stiffer: dict[tuple[int, float], Compiled] = {}  # a finer set holds the coarser

    def errors_by_lag(self, longest: int) -> Array:
        return self._solved(longest).errors_by_lag(longest)

    def design(self, lag: int) -> Smoothed:
        compiled = self._solved(lag).compile(lag)
        loading = self._loading(self._modal.frequency_uncertainty or TRIAL_SHIFT, lag)
        errors = []
        signals = []
        for piece in loading.pieces():
            estimator = compiled.transfer(piece.hz * piece.dt)
            response = self._problem.response(piece.hz)
            parts, truth = error_parts(estimator, response, piece.amplitudes, self._smoother.noise)
            errors.append(power(parts))
            signals.append(truth)
        smoothed = Smoothed(
            compiled=compiled,
            loading=loading,
            errors=np.vstack(errors),
            signals=np.vstack(signals),
            notes=tuple(self._raised_noise()),
            warnings=tuple(self._unfitted_spectra()),
        )
        return smoothed.adding(*smoothed.misses(self._error)) if self._error else smoothed

    def at_stiffnesses(self, lag: int, factors: Sequence[float]) -> list[Compiled]:
        keys = [(lag, round(factor, 12)) for factor in factors]
        for key in set(keys) - set(self._stiffer):
            designer = KalmanDesigner(self._problem.stiffer(key[1]), self._modal)
            self._stiffer[key] = designer._solved(lag).compile(lag)
        return [self._stiffer[key] for key in keys]

    def _solved(self, longest: int) -> SolvedSmoother | RobustSmoother:
        """Weights for every lag up to `longest`, which allow for any error of the model."""
        if self._error is None:
            return self._smoother
        steps = min(longest + 1, MOST_WEIGHTS // len(self._modal.noise))
        if self._robust is None or self._robust.steps < steps:
            loading = self._loading(self._modal.frequency_uncertainty, steps)
            self._robust = solve_robust(self._smoother, loading, self._error, steps)
        return self._robust

    def _loading(self, shift: float, lag: int) -> Loading:
        """On a grid that resolves the smoother, the tones, and the modes when out by ± `shift`."""
        problem = self._problem
        dt = self._modal.dt
        top = highest_frequency(self._modal.forces, dt, problem.rolloff)
        low, high = problem.bands.T
        lowest = BELOW_THE_BAND * np.where(low > 0, low, high / 10).min()
        poles = np.linalg.eigvals(self._smoother.closed_loop)
        rates = np.log(poles[poles.imag > 0]) / dt
        tones = [(t.frequency, t.spread) for force in self._modal.forces for t in force.tones]
        structures = filter(None, [self._modal.modes, problem.unreduced])
        points = [
            np.geomspace(lowest, top, BASE_POINTS),
            np.linspace(0, top, BASE_POINTS + round(4 * lag * top * dt)),  # the taps' ripple
            around_peaks(rates.imag / (2 * np.pi), -rates.real / abs(rates)),
            around_peaks(*np.reshape(tones, (-1, 2)).T),
            *(_around_modes(modes, top, shift) for modes in structures),
        ]
        hz = np.unique(np.concatenate(points).clip(lowest, top))
        two_sided = np.column_stack([prior.amplitude(hz) for prior in self._smoother.system.priors])
        return Loading(dt, hz, 2 * dt * trapezoid_weights(hz), two_sided / np.sqrt(dt))

    def _raised_noise(self) -> Iterator[str]:
        used = self._smoother.noise
        if len(raised := np.flatnonzero(used > self._modal.noise)):
            each = ", ".join(f"sensor[{index + 1}] as {used[index]:.2g}" for index in raised)
            yield f"took the noise of {each}; less is lost in round-off"

    def _unfitted_spectra(self) -> Iterator[str]:
        if unfitted := worst_first(
            (prior.misfit, f"{force.name!r} only within a factor of {prior.misfit:.2g}")
            for force, prior in zip(self._modal.forces, self._smoother.system.priors, strict=True)
            if prior.misfit > UNFITTED
        ):
            yield (
                f"the design follows the spectrum of {unfitted}, and so does its stated error; "
                "give sharp peaks as `tones`"
            )


def _around_modes(modes: ModalModel, top: float, shift: float) -> Array:
    hz = modes.frequencies_hz[modes.elastic]
    ratios = modes.ratios[hz < top]
    hz = hz[hz < top]
    peaks = around_peaks(np.outer([1 - shift, 1, 1 + shift], hz).ravel(), np.tile(ratios, 3))
    return np.append(peaks, np.outer(hz[ratios < shift], 1 + shift * ACROSS_THE_RANGE))

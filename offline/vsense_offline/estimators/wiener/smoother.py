"""A Wiener fixed-lag smoother and predictor from cross-spectra, folded into one matrix.

Estimates for the instant k are the least-squares weights on the samples k … k+L and on a state
that sums up the samples before k. The state starts as a long Laguerre chain, which is a shift
register on a warped frequency axis: it remembers slow motion with few states, however high the
sample rate. Balanced truncation then keeps the few states that the estimates and the prediction
use, and the weights are solved again for those.

The chain is that of Wahlberg, "System identification using Laguerre models" (1991), and the
frequency-weighted truncation is that of Enns (1984).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve, eigh, solve_triangular

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.estimators.compiled import FOR_EVER, GAP_MARGIN, SETTLED, Compiled
from vsense_offline.estimators.wiener.joint import JointSpectra
from vsense_offline.numerics.frequency import adjoint
from vsense_offline.numerics.kalman import accumulate, square_root
from vsense_offline.numerics.normal_equations import ROUND_OFF, block_toeplitz, safe_cholesky

CHAIN_STATES = 800  # in all: a design costs the cube of this, about 0.1 s
LONGEST_CHAIN = 400  # for one sensor
STATE_COUNTS = (4, 8, 12, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160)  # tried in turn
NEAR_BEST = 1.02  # times the error with the whole chain: what fewer states may cost an estimate
NEAR_BEST_PREDICTION = 1.2  # and the prediction, which only raises flags and fills gaps
NEGLIGIBLE = 1e-4  # of a signal
FREE_RUN = 2000  # samples of a gap, through which predictions are made from predictions
MOST_GROWTH = 10.0  # of the signal: what they may reach meanwhile


@dataclass(frozen=True, eq=False)
class SmootherState:
    """A state, as Σ transitionᵏ gain (link k of the chain), with the sensors in SI units."""

    transition: Array
    gain: Array


@dataclass(frozen=True, eq=False)
class _Solution:
    """Rows are the estimates and then the next sample, in units of their RMS."""

    on_state: Array
    on_window: Array
    errors: Array
    spread: Array  # the covariance of the state


class WienerSmoother:
    """The normal equations for one lag. Every signal is scaled to an RMS of one."""

    def __init__(self, spectra: JointSpectra, lag: int, in_band: NDArray[np.bool_]) -> None:
        """`in_band` has a row per line and a column per estimate.

        The error that is bound to lie outside the bands does not count when it is judged.
        """
        self._axis = axis = spectra.axis
        self._lag = lag
        self._y = spectra.sensor_rms  # y are the sensors, and z the estimates
        self._z = spectra.estimate_rms.clip(np.finfo(float).tiny)
        self._outside = axis.weights @ (spectra.least_errors() * ~in_band) / self._z**2
        self._inside = (axis.weights @ (spectra.estimates * in_band) / self._z**2).clip(ROUND_OFF)
        self._sensors = count = len(self._y)
        own = spectra.sensors / np.outer(self._y, self._y)
        cross = adjoint(spectra.cross) / np.outer(self._y, self._z)  # y zᴴ
        both = np.concatenate([own, cross], axis=2)
        ahead = np.exp(2j * np.pi * axis.cycles)
        turned = axis.weights.astype(complex)
        correlations = []
        for _ in range(lag + 2):
            correlations.append(np.tensordot(turned, both, 1).real)
            turned *= ahead
        # y[k+j] y[k]ᵀ and y[k+j] z[k]ᵀ
        self._lagged, with_estimates = np.split(np.array(correlations), [count], axis=2)

        # Link i of the chain with: link 0; y[k+L+1]; z[k].
        link = 1 / axis.first_link.conj()[:, None, None]
        sources = [own, link * own * ahead[:, None, None] ** -(lag + 1), link * cross]
        self._links = np.fft.irfft(np.concatenate(sources, axis=2).conj(), axis=0)

        whole = block_toeplitz(self._lagged)
        self._window = safe_cholesky(whole[:-count, :-count])
        self._with_estimates = with_estimates[:-1].reshape(-1, len(self._z))
        wanted = np.hstack([self._with_estimates, whole[:-count, -count:]])
        self._from_window = solve_triangular(self._window, wanted, lower=True)
        self._chain = min(CHAIN_STATES // count, LONGEST_CHAIN)

    def errors_by_lag(self) -> Array:
        """Relative RMS errors with the whole chain: a row per lag from 0, a column per estimate."""
        spread, lagged, wanted = self._chain_moments
        past = safe_cholesky(spread)
        lagged, wanted = (solve_triangular(past, m, lower=True) for m in (lagged, wanted))
        wanted = wanted[:, : len(self._z)]
        window = safe_cholesky(self._window @ self._window.T - lagged.T @ lagged, 1.0)
        gained = solve_triangular(window, self._with_estimates - lagged.T @ wanted, lower=True)
        explained = np.cumsum(gained**2, axis=0)[self._sensors - 1 :: self._sensors]
        variances = 1 - np.sum(wanted**2, axis=0) - explained - self._outside
        return np.sqrt(variances.clip(0) / self._inside)

    def memory(self, *others: "WienerSmoother") -> SmootherState:
        """The smallest state that serves this smoother, and any others on the same axis."""
        smoothers = (self, *others)
        shortfalls = {}
        for memory in self._truncations(smoothers):
            shortfalls[memory] = max(smoother._shortfall(memory) for smoother in smoothers)
            if shortfalls[memory] <= 1 and all(s._runs_free(memory) for s in smoothers):
                return memory
        for memory in sorted(shortfalls, key=shortfalls.__getitem__):
            if shortfalls[memory] < np.inf and all(s._runs_free(memory) for s in smoothers):
                return memory
        raise DesignError("round-off spoils the smoother; give the sensors more `noise`")

    def compile(self, memory: SmootherState | None = None) -> Compiled:
        """Smoothers that are given the same `memory` share their state."""
        memory = memory or self.memory()
        solution = self._solve_for(memory)
        count = self._sensors
        transition, gain = self._axis.unwarp(memory.transition, memory.gain)
        sizes = np.concatenate([self._z, self._y])
        on_window = solution.on_window / np.tile(self._y, self._lag + 1)
        rows = sizes[:, None] * np.hstack([solution.on_state, on_window])
        stds = sizes * solution.errors
        compiled = Compiled(
            advance=np.hstack([transition, gain, np.zeros((len(gain), self._lag * count))]),
            estimate=rows[:-count],
            predict=rows[-count:],
            lag=self._lag,
            displacement=np.zeros((0, len(gain))),
        )
        tolerance = self._z * np.sqrt(
            (solution.errors[:-count] ** 2 - self._outside).clip(SETTLED**2)
        )
        return replace(
            compiled,
            settling=self._lag + compiled.memory(square_root(solution.spread), tolerance),
            gap_recovery=compiled.memory(GAP_MARGIN * gain * stds[-count:], tolerance),
        )

    @cached_property
    def _chain_moments(self) -> tuple[Array, Array, Array]:
        """The chain's covariances: with itself, with the window, and with what is wanted."""
        links = self._links[: self._chain]
        count = self._sensors
        transition, gain = self._axis.unwarp(np.eye(self._chain, k=-1), np.eye(self._chain, 1))
        wanted = links[:, :, count:].reshape(self._chain * count, -1)
        gains = np.asarray(np.kron(gain, np.eye(count)), float)
        lagged = self._with_window(transition, gains, wanted[:, :count])
        return block_toeplitz(links[:, :, :count]), lagged, np.roll(wanted, -count, axis=1)

    @cached_property
    def _best(self) -> _Solution:
        return self._solve(*self._chain_moments)

    def _with_window(self, transition: Array, gain: Array, furthest: Array) -> Array:
        """x[k] y[k+j]ᵀ for j = 0 … L, by the state's recursion from that for j = L+1."""
        columns = [furthest]
        for correlation in self._lagged[:0:-1]:
            moved = transition @ columns[-1].reshape(len(transition), -1)
            columns.append(moved.reshape(furthest.shape) + gain @ correlation.T)
        return np.hstack(columns[:0:-1])

    def _solve(self, spread: Array, lagged: Array, wanted: Array) -> _Solution:
        """Least squares for a state of these covariances, by the Schur complement of the window."""
        shared = solve_triangular(self._window, lagged.T, lower=True, check_finite=False)
        left = wanted - shared.T @ self._from_window
        factor = safe_cholesky(spread - shared.T @ shared, np.diag(spread))
        on_state = cho_solve((factor, True), left)
        rest = self._from_window - shared @ on_state
        on_window = solve_triangular(self._window, rest, lower=True, trans="T", check_finite=False)
        variances = 1 - np.sum(self._from_window**2, axis=0) - np.sum(left * on_state, axis=0)
        return _Solution(on_state.T, on_window.T, np.sqrt(variances.clip(ROUND_OFF)), spread)

    def _solve_for(self, memory: SmootherState) -> _Solution:
        """The weights for a truncated state, whose covariances are sums over the chain's."""
        count = self._sensors
        step = memory.transition
        gain = memory.gain * self._y
        powers = gain  # [B, A B, A² B, …]
        jump = step
        while powers.shape[1] < count * len(self._links) and np.abs(jump).max() > ROUND_OFF:
            powers = np.hstack([powers, jump @ powers])
            jump = jump @ jump
        # On a grid of lines the correlations repeat, so the rest of each sum is geometric.
        rest = np.linalg.inv(np.eye(len(step)) - jump)
        links = np.arange(powers.shape[1] // count)
        wanted = rest @ (powers @ self._links[links, :, count:].reshape(powers.shape[1], -1))
        earlier = self._links.take(links + 1, axis=0, mode="wrap")[:, :, :count]
        mixed = step @ rest @ (powers @ earlier.reshape(-1, count)) @ gain.T
        driven = mixed + mixed.T + gain @ self._links[0, :, :count] @ gain.T
        spread = accumulate(step, driven, FOR_EVER)[1]
        lagged = self._with_window(*self._axis.unwarp(step, gain), wanted[:, :count])
        return self._solve(spread, lagged, np.roll(wanted, -count, axis=1))

    def _truncations(self, smoothers: tuple["WienerSmoother", ...]) -> list[SmootherState]:
        """Balanced truncations of the chain, weighted by the sensors' spectrum (Enns)."""
        count = self._sensors
        size = self._sensors * self._chain
        rows = np.vstack([s._best.on_state / s._allowed[:, None] for s in smoothers])
        seen = rows.T @ rows
        for start in range(size - 2 * count, -1, -count):
            seen[start : start + count, :-count] += seen[start + count : start + 2 * count, count:]
        root = safe_cholesky(self._best.spread)
        most = min(STATE_COUNTS[-1], size)
        vectors = eigh(root.T @ seen @ root, subset_by_index=(size - most, size - 1))[1][:, ::-1]
        into = solve_triangular(root, vectors, lower=True, trans="T").T
        transition = into[:, count:] @ (root @ vectors)[:-count]
        gain = into[:, :count] / self._y
        return [SmootherState(transition[:n, :n], gain[:n]) for n in STATE_COUNTS]

    @cached_property
    def _allowed(self) -> Array:
        """The RMS that truncating the state may add to each error, in quadrature."""
        margins = np.repeat([NEAR_BEST, NEAR_BEST_PREDICTION], [len(self._z), self._sensors])
        variances = self._best.errors**2 - np.pad(self._outside, (0, self._sensors))
        return np.sqrt((margins**2 - 1) * variances.clip(0) + NEGLIGIBLE**2)

    def _shortfall(self, memory: SmootherState) -> float:
        """What a state adds to the errors of the whole chain, over what is allowed."""
        if np.abs(np.linalg.eigvals(memory.transition)).max() >= 1:
            return np.inf
        try:
            errors = self._solve_for(memory).errors
        except DesignError:
            return np.inf
        return float(((errors**2 - self._best.errors**2) / self._allowed**2).max())

    def _runs_free(self, memory: SmootherState) -> bool:
        """Whether predictions that are fed back, as in a long gap, stay bounded."""
        count = self._sensors
        solution = self._solve_for(memory)
        transition, gain = self._axis.unwarp(memory.transition, memory.gain * self._y)
        on_state = solution.on_state[-count:]
        on_window = solution.on_window[-count:]
        state = np.zeros(len(gain))
        width = on_window.shape[1]
        samples = np.zeros(width + FREE_RUN * count)
        samples[width - count : width] = solution.errors[-count:] / np.sqrt(count)
        for start in range(0, FREE_RUN * count, count):
            window = samples[start : start + width]
            samples[start + width : start + width + count] = on_state @ state + on_window @ window
            state = transition @ state + gain @ window[:count]
            if np.abs(window[:count]).max() > MOST_GROWTH:
                return False
        return True

"""The smoother's weights, solved again for a model that is known to be imperfect.

The filter stays as it is, so the step costs no more. What it leaves of an estimate, z − Z x̂[k],
is regressed on r = [x̂[k]; e[k] … e[k+L]]. With a perfect model the innovations e are white and
apart from x̂, and the answer is the smoother's own N[j]. A model error adds its own covariance to
both sides of the normal equations. It is large at resonances and alike across sensors, so the
answer leans less on those frequencies, and uses spare sensors to cancel it.

The equations of a shorter lag are the leading block, so one factorisation serves every lag.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from vsense.model import Array
from vsense_offline.estimators.accuracy import Loading, covariance, relative
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.kalman.smoother import SolvedSmoother, Weights
from vsense_offline.modal.uncertainty import ModelError
from vsense_offline.numerics.frequency import adjoint, state_response
from vsense_offline.numerics.normal_equations import block_toeplitz

MOST_WEIGHTS = 4000  # of each estimate; samples beyond those get none
RIDGE = 1e-11  # of the diagonal, against round-off


@dataclass(frozen=True, eq=False)
class RobustSmoother:
    smoother: SolvedSmoother
    steps: int  # the samples that may have a weight
    used: Array  # picks the states that are regressors
    factor: Array  # L, with L Lᵀ the covariance of r
    explained: Array  # L⁻¹ times the covariance of r with z − Z x̂
    unexplained: Array  # the variance of z − Z x̂

    def errors_by_lag(self, longest: int) -> Array:
        """Relative RMS errors: a row per lag from 0, a column per force and output."""
        left = self.unexplained - np.cumsum(self.explained**2, axis=0)
        ends = np.minimum([self._size(lag) for lag in range(longest + 1)], len(left))
        return relative(np.sqrt(left[ends - 1].clip(0)), self.smoother.expected_rms)

    def weights(self, lag: int) -> Weights:
        solved = np.zeros((self._size(lag), len(self.unexplained)))
        size = min(len(solved), len(self.factor))
        solved[:size] = solve_triangular(self.factor[:size, :size].T, self.explained[:size])
        on_state, on_innovations = np.hsplit(solved.T, [len(self.used)])
        return Weights(
            self.smoother.system.estimates + on_state @ self.used,
            np.hsplit(on_innovations, lag + 1),
        )

    def compile(self, lag: int) -> Compiled:
        """Its stated errors are still those of a perfect model."""
        return self.smoother.compile(lag, self.weights(lag))

    def _size(self, lag: int) -> int:
        return len(self.used) + len(self.smoother.noise) * (lag + 1)


def solve_robust(
    smoother: SolvedSmoother, loading: Loading, error: ModelError, steps: int
) -> RobustSmoother:
    """For every lag of fewer than `steps` samples."""
    estimates = smoother.system.estimates
    # A state that wanders may hold any offset, which must not reach an estimate.
    used = np.eye(len(smoother.gain))[~smoother.system.wander.any(axis=1)]
    gram, cross, unexplained = _error_covariances(smoother, used, loading, error, steps)

    spread = used @ smoother.estimated_spread @ used.T
    gram += block_diag(spread, *steps * [smoother.innovation])
    own = [smoother.innovation @ weight.T for weight in islice(smoother.weights(), steps)]
    cross[len(used) :] += np.vstack(own)
    unexplained += np.einsum("ij,ij->i", estimates @ smoother.covariance, estimates)

    gram[np.diag_indices_from(gram)] = gram.diagonal() * (1 + RIDGE) + RIDGE**2
    factor = cholesky(gram, lower=True)
    explained = solve_triangular(factor, cross, lower=True)
    return RobustSmoother(smoother, steps, used, factor, explained, unexplained)


def _error_covariances(
    smoother: SolvedSmoother, used: Array, loading: Loading, error: ModelError, steps: int
) -> tuple[Array, Array, Array]:
    """What the model error adds to the covariances of r, of r with z − Z x̂, and of z − Z x̂."""
    estimates = smoother.system.estimates
    sensors = len(smoother.noise)
    states = len(used)
    present = np.zeros((states, states + len(estimates)))  # x̂ with [x̂; z − Z x̂]
    later = np.zeros((steps, sensors, states + len(estimates) + sensors))  # e[k+j] with those, e[k]
    unexplained = np.zeros(len(estimates))
    for piece in loading.pieces():
        cycles = piece.hz * piece.dt
        parts = error(piece.hz, piece.amplitudes * np.sqrt(piece.weights)[:, None])
        sensed = parts[:, :sensors] / smoother.noise[:, None]
        state = state_response(smoother.closed_loop, smoother.gain, cycles) @ sensed
        innovation = sensed - smoother.sensors @ state
        left = -estimates @ state
        left[:, len(estimates) + sensors - parts.shape[1] :] += parts[:, sensors:]
        now = np.concatenate([used @ state, left, innovation], axis=1)
        present += covariance(now[:, :states], now[:, :-sensors])
        advance = np.exp(2j * np.pi * np.outer(np.arange(steps), cycles))
        later += np.tensordot(advance, innovation @ adjoint(now), 1).real
        unexplained += (abs(left) ** 2).sum(axis=(0, 2))
    mixed = np.vstack([present, *later[:, :, :-sensors]])
    gram = np.zeros((len(mixed), len(mixed)))
    gram[states:, states:] = block_toeplitz(later[:, :, -sensors:])
    gram[:, :states] = mixed[:, :states]
    gram[:states] = mixed[:, :states].T
    return gram, mixed[:, states:], unexplained

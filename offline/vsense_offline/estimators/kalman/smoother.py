"""A steady-state Kalman fixed-lag smoother, folded into one matrix.

See Anderson and Moore, Optimal Filtering (1979), chapter 7.

With predictor gain G, F = A − G C and innovations e of covariance S, a linear output Z x is
smoothed over L later samples as

    z[k] = Z x̂[k] + Σ N[j] e[k+j],    N[j] = Z P (Fᵀ)ʲ Cᵀ S⁻¹,    j = 0 … L.

Samples are measured in units of their noise throughout, so that its covariance is I.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.estimators.accuracy import NEGLIGIBLE_ERROR, relative
from vsense_offline.estimators.compiled import FOR_EVER, GAP_MARGIN, SETTLED, Compiled
from vsense_offline.estimators.kalman.system import System, assemble
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.kalman import accumulate, discretise, solve_riccati, square_root

LONGEST_SETTLING = 2**26  # samples
NOISE_FLOORS = (1e-6, 1e-5, 1e-4, 1e-3)  # of a signal: the first that outweighs round-off serves
LOADED_FOR = 16  # doublings of the sample period: a free body has no steady state
TRIAL_LAG = 50  # at which a solution of the Riccati equation is checked before it is accepted
SELF_CHECK = 1.5  # how far the error of the folded matrix may exceed the Riccati equation's


@dataclass(frozen=True, eq=False)
class Weights:
    """What stands for Z and for N[0] … N[L]."""

    on_state: Array
    on_innovations: list[Array]


@dataclass(frozen=True, eq=False)
class SolvedSmoother:
    """The solved filter, from which a smoother of any lag follows."""

    system: System
    noise: Array
    sensors: Array  # C
    process: Array  # the covariance that the forces add in a sample period
    spread: Array  # the covariance of the state itself
    covariance: Array  # P
    innovation: Array  # S
    gain: Array  # G
    closed_loop: Array  # F

    @property
    def sensor_rms(self) -> Array:
        """What the forces alone cause, with no offset or drift."""
        transition = self.closed_loop + self.gain @ self.sensors
        return _stds(self.system.sensors, accumulate(transition, self.process, LOADED_FOR)[1])

    @property
    def expected_rms(self) -> Array:
        """Of each force and output, under the priors."""
        return _stds(self.system.estimates, self.spread)

    @cached_property
    def estimated_spread(self) -> Array:
        """The covariance of x̂."""
        transition = self.closed_loop + self.gain @ self.sensors
        return accumulate(transition, self.gain @ self.innovation @ self.gain.T, LOADED_FOR)[1]

    def weights(self) -> Iterator[Array]:
        """N[0], N[1], ..."""
        correlation = self.system.estimates @ self.covariance
        whitened = np.linalg.solve(self.innovation, self.sensors).T
        while True:
            yield correlation @ whitened
            whitened = self.closed_loop.T @ whitened

    def errors_by_lag(self, longest: int) -> Array:
        """Relative RMS errors: a row per lag from 0, a column per force and output."""
        gained = [_stds(n, self.innovation) ** 2 for n in islice(self.weights(), longest + 1)]
        variances = _stds(self.system.estimates, self.covariance) ** 2 - np.cumsum(gained, axis=0)
        return relative(np.sqrt(variances.clip(0)), self.expected_rms)

    def fold(self, lag: int, weights: Weights | None = None) -> tuple[Array, Array, Array]:
        """The estimates' weights on x̂[k] and on samples k … k+L, and their error covariance.

        Each innovation is linear in x̂[k] and the samples since, so the sum folds from its far
        end. `later` is the weight that the terms after j put on x̂[k+j+1]; the same weights
        carry the process noise into the error.
        """
        weights = weights or Weights(self.system.estimates, list(islice(self.weights(), lag + 1)))
        later = np.zeros_like(self.system.estimates)
        errors = np.zeros(2 * later.shape[:1])
        taps = []
        for weight in reversed(weights.on_innovations):
            taps.append(tap := weight + later @ self.gain)
            errors += tap @ tap.T + later @ self.process @ later.T
            later = later @ self.closed_loop - weight @ self.sensors
        on_state = self.system.estimates + later
        disturbance = self.process + self.gain @ self.gain.T
        errors += on_state @ accumulate(self.closed_loop, disturbance, FOR_EVER)[1] @ on_state.T
        if (change := weights.on_state - self.system.estimates).any():
            errors += change @ self.estimated_spread @ change.T
        return on_state + change, np.hstack(taps[::-1]), errors

    def predictor(self, lag: int) -> Array:
        """C x̂[k+L+1], as weights on x̂[k] and on samples k … k+L."""
        row = self.sensors
        taps = []
        for _ in range(lag + 1):
            taps.append(row @ self.gain)
            row = row @ self.closed_loop
        return np.hstack([row, *taps[::-1]])

    def compile(self, lag: int, weights: Weights | None = None) -> Compiled:
        on_state, taps, errors = self.fold(lag)
        self.check(errors, lag)
        if weights:
            on_state, taps, errors = self.fold(lag, weights)
        stds = np.sqrt(np.diag(errors).clip(0))
        states = len(self.gain)
        from_si = np.concatenate([np.ones(states), np.tile(1 / self.noise, lag + 1)])
        unused = np.zeros((states, lag * len(self.noise)))
        compiled = Compiled(
            advance=np.hstack([self.closed_loop, self.gain, unused]) * from_si,
            estimate=np.hstack([on_state, taps]) * from_si,
            predict=self.noise[:, None] * self.predictor(lag) * from_si,
            lag=lag,
            displacement=self.system.displacement,
            stds=stds,
            prediction_covariance=self.innovation * np.outer(self.noise, self.noise),
            sensor_rms=self.sensor_rms,
            estimate_rms=self.expected_rms,
        )
        tolerance = np.maximum(stds, SETTLED * self.expected_rms)
        missed = GAP_MARGIN * self.gain @ square_root(self.innovation)
        return replace(
            compiled,
            settling=lag + compiled.memory(square_root(self.spread), tolerance, LONGEST_SETTLING),
            gap_recovery=compiled.memory(missed, tolerance),
        )

    def check(self, folded: Array, lag: int) -> None:
        """The error covariance from `fold` must be what the Riccati equation promises."""
        errors = relative(np.sqrt(np.diag(folded).clip(0)), self.expected_rms)
        promised = self.errors_by_lag(lag)[-1]
        if not (errors <= SELF_CHECK * promised + NEGLIGIBLE_ERROR).all():
            worst = np.nan_to_num(errors - promised, nan=np.inf).argmax()
            raise DesignError(
                f"round-off spoils the smoother (an error of {errors[worst]:.2g} where "
                f"{promised[worst]:.2g} is due); check `noise` and `rms`, or lower `rolloff`"
            )


def solve_smoother(problem: Problem, rolloff: int, like: Problem | None = None) -> SolvedSmoother:
    """`like` is a problem of other frequencies, whose state coordinates this is to share."""
    system = assemble(problem, rolloff, like)
    transition, process = discretise(system.dynamics, system.drive @ system.drive.T, problem.dt)
    _, wander = discretise(system.dynamics, system.wander @ system.wander.T, problem.dt)
    _, spread = accumulate(transition, process + wander, LOADED_FOR)

    # The signal of a few hundred samples: over a long time a free body's has no bound.
    signal = _stds(system.sensors, accumulate(transition, process, LOADED_FOR // 2)[1])

    def solve(noise: Array) -> SolvedSmoother:
        sensors = system.sensors / noise[:, None]
        covariance = solve_riccati(transition, sensors, process + wander)
        innovation = sensors @ covariance @ sensors.T + np.eye(len(sensors))
        gain = transition @ np.linalg.solve(innovation, sensors @ covariance).T
        closed_loop = transition - gain @ sensors
        smoother = SolvedSmoother(
            system, noise, sensors, process, spread, covariance, innovation, gain, closed_loop
        )
        smoother.check(smoother.fold(TRIAL_LAG)[2], TRIAL_LAG)
        return smoother

    for floor in NOISE_FLOORS:
        with suppress(DesignError, np.linalg.LinAlgError), np.errstate(all="ignore"):
            return solve(np.maximum(problem.noise, floor * signal))
    raise DesignError("round-off spoils the smoother; check `noise` and `rms`, or lower `rolloff`")


def _stds(rows: Array, covariance: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows @ covariance, rows).clip(0))

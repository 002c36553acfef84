"""What every estimator compiles to, and what follows from that matrix alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.frequency import state_response

LONGEST_MEMORY = 2**15  # samples; a transient that outlasts this is not waited for
WELL_CONDITIONED = 1e6  # eigenvectors that lose at most six digits
TAPS_AT_ONCE = 128  # to bound the memory that a long lag takes

# A transient has passed when it is below the usual error, or this share of the signal.
SETTLED = 0.01
GAP_MARGIN = 3  # standard deviations of the innovation that a missed sample may have held
FOR_EVER = 30  # doublings of the sample period


@dataclass(frozen=True, eq=False)
class Compiled:
    """The matrix of a `vsense.Model`, in its three blocks of rows."""

    advance: Array  # the next state
    estimate: Array  # forces, then outputs
    predict: Array  # the next sample
    lag: int
    displacement: Array  # modal displacements from the state, for drawing
    settling: int = 0
    gap_recovery: int = 0
    stds: Array | None = None
    prediction_covariance: Array | None = None  # of the next sample's error
    sensor_rms: Array | None = None  # under the expected loads
    estimate_rms: Array | None = None
    further: Mapping[str, object] = field(default_factory=dict)  # extras, such as a schedule

    @property
    def prediction_std(self) -> tuple[float, ...]:
        """For each sensor, or for none if it is not known."""
        covariance = self.prediction_covariance
        return () if covariance is None else tuple(np.sqrt(np.diag(covariance)).tolist())

    @property
    def extras(self) -> dict[str, object]:
        """What a Pi uses beside the matrix, as a model file carries it."""
        names = "prediction_covariance", "sensor_rms", "estimate_rms"
        known = {name: v.tolist() for name in names if (v := getattr(self, name)) is not None}
        return {**known, **self.further}

    @property
    def matrix(self) -> Array:
        return np.vstack([self.advance, self.estimate, self.predict])

    @property
    def states(self) -> int:
        return len(self.advance)

    @property
    def transition(self) -> Array:
        return self.advance[:, : self.states]

    @property
    def gain(self) -> Array:
        """From the oldest sample, the only one that enters the state."""
        return self.advance[:, self.states : self.states + len(self.predict)]

    @property
    def pole_radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.transition)).max())

    def with_errors(self, stds: Array, prediction: Array | float = 0.0) -> "Compiled":
        """With further, independent errors in the estimates, and in the prediction's covariance."""
        if self.stds is None or self.prediction_covariance is None:
            return self
        covariance = self.prediction_covariance + prediction
        return replace(self, stds=np.hypot(self.stds, stds), prediction_covariance=covariance)

    def transfer(self, cycles: Array) -> Complex:
        """From samples to estimates of the same instant, at frequencies in cycles per sample."""
        return self.transfers(cycles)[0]

    def transfers(self, cycles: Array) -> tuple[Complex, Complex]:
        """From samples to the estimates, and to the error of the predicted sample."""
        rows = np.vstack([self.estimate, self.predict])
        sensors = len(self.predict)
        both = rows[:, : self.states] @ self.state_response(cycles)
        taps = rows[:, self.states :].reshape(len(rows), self.lag + 1, sensors)
        for lags in np.array_split(np.arange(self.lag + 1), 1 + self.lag // TAPS_AT_ONCE):
            both += np.tensordot(np.exp(2j * np.pi * np.outer(cycles, lags)), taps[:, lags], (1, 1))
        ahead = np.exp(2j * np.pi * (self.lag + 1) * cycles)[:, None, None]
        return both[:, :-sensors], np.eye(sensors) - both[:, -sensors:] / ahead

    def state_response(self, cycles: Array) -> Complex:
        """From samples to the state, of shape (frequencies, states, sensors)."""
        if self._eigenvectors is None:
            return state_response(self.transition, self.gain, cycles)
        poles, vectors = self._eigenvectors
        z = np.exp(2j * np.pi * cycles)[:, None, None]
        return np.asarray(vectors @ (np.linalg.solve(vectors, self.gain) / (z - poles[:, None])))

    @cached_property
    def _eigenvectors(self) -> tuple[Complex, Complex] | None:
        """The quick way to a frequency response, where it is safe, as for a balanced state."""
        poles, vectors = np.linalg.eig(self.transition)
        return (poles, vectors) if np.linalg.cond(vectors) < WELL_CONDITIONED else None

    def memory(self, disturbance: Array, tolerance: Array, longest: int = LONGEST_MEMORY) -> int:
        """Samples until a state error stays within `tolerance`, per estimate, in its effect.

        The columns of `disturbance` are independent parts of the error. Times are tried on a
        grid that coarsens as it goes, sixteen to the octave.
        """
        visible = self.estimate[:, : self.states]
        jump = self.transition
        stride = 1
        now = last = 0
        while now < longest:
            if (np.linalg.norm(visible @ disturbance, axis=1) > tolerance).any():
                last = now + stride
            disturbance = jump @ disturbance
            now += stride
            if now == 32 * stride:
                jump = jump @ jump
                stride *= 2
        return last

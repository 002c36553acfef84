"""A filter that gives each of several signals its own gain below one corner frequency."""

from math import hypot

import numpy as np

from vsense.model import Array

_ORDER = 4
_BUTTERWORTH = np.poly(np.exp(1j * np.pi * np.arange(5, 12, 2) / 8)).real
_GROUP = 64  # samples in one product; the work for each sample grows with it, and the calls fall


class ShelvingFilter:
    """Filters `inputs @ axes`, and gives the power: the sum of the squares over the axes.

    The power gain is each axis's `weight` below the `corner`, in cycles a sample, and 1 above it.
    Poles and zeros lie in Butterworth's pattern, the zeros at the radius that gives this gain,
    and the bilinear transform takes them to discrete time.
    """

    def __init__(self, axes: Array, weights: Array, corner: float) -> None:
        companion = np.eye(_ORDER, k=-1)
        companion[0] = -_BUTTERWORTH[1:]
        warp = np.tan(np.pi * corner)
        inverse = np.linalg.inv(np.eye(_ORDER) - warp * companion)
        radii = weights[:, None] ** (0.5 / _ORDER)
        self._advance = inverse @ (np.eye(_ORDER) + warp * companion)
        self._drive = 2 * warp * inverse[:, 0]
        self._readouts = _BUTTERWORTH[1:] * (radii ** np.arange(1, _ORDER + 1) - 1) @ inverse
        self._direct = 1 + warp * self._readouts[:, 0]
        self._axes = axes
        self._groups: dict[int, Array] = {}

        # A step reads [states; inputs] from one vector, and writes [states; outputs] to another.
        # Memoryviews move a few numbers several times faster than numpy does.
        count = len(weights)
        self._product = np.asfortranarray(self._one_step()).dot
        self._operand, self._result = np.zeros((2, (_ORDER + 1) * count))
        self.inputs = self._operand[-count:]  # for the caller to fill before each step
        self._states = self._operand[:-count].data
        self._next_states = self._result[:-count].data
        self._outputs = self._result[-count:].data

    def reset(self) -> None:
        self._operand[:] = 0.0

    def step(self) -> float:
        """Take `inputs`, and return the root of the power."""
        self._product(self._operand, self._result)
        self._states[:] = self._next_states
        return hypot(*self._outputs)

    def run(self, inputs: Array) -> Array:
        """The power for each row."""
        signals = inputs.dot(self._axes).T
        states = self._operand[: -len(signals)].reshape(-1, _ORDER)
        for start in range(0, len(inputs), _GROUP):
            group = signals[:, start : start + _GROUP]
            operands = np.concatenate([states, group], axis=1)[:, None]
            results = (operands @ self._many_steps(group.shape[1]))[:, 0]
            states[:] = results[:, :_ORDER]
            group[:] = results[:, _ORDER:]
        return np.asarray(np.square(signals).sum(axis=0))

    def _one_step(self) -> Array:
        each = np.eye(len(self._axes))
        readouts = (each[:, :, None] * self._readouts).reshape(len(each), -1)
        states = [np.kron(each, self._advance), np.kron(self._axes.T, self._drive[:, None])]
        return np.block([states, [readouts, self._direct[:, None] * self._axes.T]])

    def _many_steps(self, steps: int) -> Array:
        """For each axis, from the row [state, inputs] to the row [last state, outputs]."""
        if steps not in self._groups:
            identity = np.eye(_ORDER + steps)
            state = identity[:_ORDER]
            matrices = np.empty((len(self._axes), _ORDER + steps, _ORDER + steps))
            for place in range(_ORDER, _ORDER + steps):
                matrices[:, :, place] = self._readouts @ state
                matrices[:, place, place] = self._direct
                state = self._advance @ state + np.outer(self._drive, identity[place])
            matrices[:, :, :_ORDER] = state.T
            self._groups[steps] = matrices
        return self._groups[steps]

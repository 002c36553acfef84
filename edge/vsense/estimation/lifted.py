"""Many steps in one product.

The step is linear, so b steps are one matrix too:

    [state after b; values and predictions 1 … b] = W_b [state; the last L samples; b new ones]

Only the state has to go from one group of b to the next. The rest then follows for all groups
at once, from a product of two matrices, at which a processor is many times faster.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from vsense.model import Array, Model

# Steps in a group. A long lag makes the matrix wide, and a smaller group keeps it in the cache.
GROUP = 32
WIDE_GROUP = 8
_WIDE = 512  # columns


class Stretch(NamedTuple):
    """What a run of complete samples gave."""

    values: Array
    errors: Array  # each sample minus its prediction
    start: Array  # the state before it
    samples: Array  # flat, with the L before it


class Lifted:
    def __init__(self, model: Model) -> None:
        self._model, self._states, self._sensors = model, model.states, len(model.sensors)
        self._estimates, self._kept = len(model.estimates), model.lag * self._sensors
        self._group = WIDE_GROUP if model.matrix.shape[1] > _WIDE else GROUP
        self._matrices: dict[int, tuple[Array, Array]] = {}

    def run(self, past: Array, predicted: Array, samples: Array) -> Stretch:
        """`past` is [state; the last L samples]. It and `predicted` are brought up to date."""
        start = past[: self._states].copy()
        flat = np.concatenate([past[self._states :], samples.ravel()])
        outputs = np.empty((len(samples) + 1, self._estimates + self._sensors))
        predictions = outputs[:, self._estimates :]
        predictions[0] = predicted
        with np.errstate(all="ignore"):  # an unstable model is the caller's to notice
            past[: self._states] = self._steps(start, flat, outputs[1:])
        past[self._states :], predicted[:] = flat[len(flat) - self._kept :], predictions[-1]
        return Stretch(outputs[1:, : self._estimates], samples - predictions[:-1], start, flat)

    def state_after(self, stretch: Stretch, steps: int) -> Array:
        outputs = np.empty((steps, self._estimates + self._sensors))
        return self._steps(stretch.start, stretch.samples, outputs)

    def _steps(self, state: Array, flat: Array, outputs: Array) -> Array:
        """Fill in `outputs`, and return the last state. A remainder goes in powers of two."""
        sensors = self._sensors
        count = len(outputs)
        done = 0
        if grouped := count >= 4 * self._group:
            state = self._groups(state, flat, outputs)
            done = count // self._group * self._group
        while left := count - done:
            steps = min(self._group, 1 << left.bit_length() - 1)
            to_state, to_outputs = self._matrix(steps)
            window = flat[done * sensors : (done + steps) * sensors + self._kept]
            operand = np.concatenate([state, window])
            if not grouped:
                outputs[done : done + steps] = to_outputs.dot(operand).reshape(steps, -1)
            state = to_state.dot(operand[: to_state.shape[1]])
            done = done + steps
        return state

    def _groups(self, state: Array, flat: Array, outputs: Array) -> Array:
        """Fill in all `outputs`, and return the state after the last whole group.

        Zeros complete the last group. No output depends on a later sample, so they do no harm.
        """
        to_state, to_outputs = self._matrix(self._group)
        states = self._states
        new = self._group * self._sensors
        whole = len(outputs) // self._group
        groups = -(-len(outputs) // self._group)
        flat = np.concatenate([flat, np.zeros(new)])
        operands = np.empty((groups, to_outputs.shape[1]))
        shape = (groups, self._kept + new)
        strides = (new * flat.itemsize, flat.itemsize)
        operands[:, states:] = as_strided(flat, shape, strides)
        driven = operands[:whole, states : to_state.shape[1]] @ to_state[:, states:].T
        carry = np.ascontiguousarray(to_state[:, :states]).dot
        for first, last in zip(operands[:whole, :states], driven, strict=True):
            first[:] = state
            last += carry(state)
            state = last
        operands[whole:, :states] = state
        outputs[:] = (operands @ to_outputs.T).reshape(-1, outputs.shape[1])[: len(outputs)]
        return state

    def _matrix(self, steps: int) -> tuple[Array, Array]:
        """The rows of W_b for the state, and the rest.

        A smoother's state follows the oldest samples alone, so its last columns are left out.
        """
        if steps not in self._matrices:
            to_state, to_outputs = np.vsplit(lift(self._model, steps), [self._states])
            used = 1 + np.flatnonzero(to_state.any(axis=0)).max(initial=self._states - 1)
            self._matrices[steps] = to_state[:, :used].copy(), to_outputs.copy()
        return self._matrices[steps]


def lift(model: Model, steps: int) -> Array:
    """W_b: the steps are carried out once, on the weights of each quantity."""
    states, sensors = model.states, len(model.sensors)
    on_state, on_window = model.matrix[:, :states], model.matrix[:, states:]
    state, outputs = np.eye(states, states + (model.lag + steps) * sensors), []
    for step in range(steps):
        rows, first = on_state @ state, states + step * sensors
        rows[:, first : first + on_window.shape[1]] += on_window
        state = rows[:states]
        outputs.append(rows[states:])
    return np.vstack([state, *outputs])

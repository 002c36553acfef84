"""The step: one matrix product per sample. `Runner` adds the flags."""

from bisect import bisect_left
from collections.abc import Sequence
from math import hypot, nan
from struct import Struct
from struct import error as StructError

import numpy as np
from numpy.typing import ArrayLike

from vsense.errors import InputError
from vsense.estimation.gaps import Gaps
from vsense.estimation.lifted import Lifted, Stretch
from vsense.model import Array, Model
from vsense.model.model import TRACKING

# No physical quantity in SI units comes near this, and no product with it overflows.
LARGEST_SAMPLE = 1e30
LONGEST_STRETCH = 8192  # samples taken at once, so that the work stays in the processor's cache


class _Buffer:
    """[estimates; predicted sample; state; samples], with a view ready for each use.

    A product reads the tail of one buffer and writes the head of the other, so that the state
    is never copied. Memoryviews move a few numbers several times faster than numpy does.
    """

    __slots__ = (
        "data", "estimates", "kept", "newest", "older",
        "operand", "past", "predicted", "product", "sample", "state",
    )  # fmt: skip

    def __init__(self, model: Model) -> None:
        sensors, estimates = len(model.sensors), len(model.estimates)
        state = estimates + sensors
        samples = state + model.states
        self.data = data = np.zeros(samples + (model.lag + 1) * sensors)
        self.estimates = data[:estimates]
        self.predicted = data[estimates:state]
        self.state = data[state:samples]
        self.product = data[:samples]
        self.operand = data[state:]
        self.past = data[state:-sensors]  # all of the operand but the sample to come
        self.kept = data[samples + sensors :].data
        self.older = data[samples:-sensors].data
        self.sample = data[-sensors:]
        self.newest = self.sample.data


class Estimator:
    """Runs a model from rest, one sample at a time.

    Values come in the order of `model.names`, and describe the instant `model.delay` before the
    sample. A reading that is NaN, infinite or absurd is replaced by the model's prediction,
    and then corrected from the other sensors and the samples that follow (see `gaps`).

    Only `Runner` follows a drifting stiffness. Here a tracking model stays at the factor 1.
    """

    def __init__(self, model: Model) -> None:
        self.filled = 0  # readings replaced so far
        self.gaps = Gaps(model)
        self.stiffness = 1.0 if TRACKING in model.required else None  # the last of the values
        self._missed: tuple[int, ...] | None = None  # in this sample; None unless correcting
        self._store = Struct(f"{len(model.sensors)}d").pack_into
        self._next, self._last = _Buffer(model), _Buffer(model)
        self._use(model)

    def step(self, sample: Sequence[float] | Array) -> Array:
        """Take one float per sensor, in SI units, and return the forces and outputs."""
        readings = sample.tolist() if type(sample) is np.ndarray else sample
        try:
            if not hypot(*readings) < LARGEST_SAMPLE:
                readings = self._fill(readings)
            return self.advance(readings).copy()
        except (TypeError, OverflowError, StructError):
            raise wrong_sample(self.model, sample) from None

    def advance(self, readings: Sequence[float] | Array) -> Array:
        """`step` for finite readings, without the copy: the result lasts until the next call."""
        source, target = self._next, self._last
        self._store(source.newest, 0, *readings)
        if self._missed is not None:
            wanted = self.gaps.correct(source.operand, source.predicted, self._missed)
            self._missed = () if wanted else None
        self._product(source.operand, target.product)
        target.older[:] = source.kept
        self._next, self._last = target, source
        if self.stiffness:
            target.estimates[-1] = self.stiffness
        return target.estimates

    def innovations(self, out: Array) -> None:
        """After `advance`, write its readings minus their prediction into `out`."""
        last = self._last
        np.subtract(last.sample, last.predicted, out)

    def skip(self) -> Array:
        """`advance` for a sample that was missed altogether."""
        return self.advance(self._fill([nan] * len(self.model.sensors)))

    def run(self, samples: ArrayLike) -> Array:
        """One row of values for each row of `samples`, as `step` gives them but far faster."""
        rows = as_rows(self.model, samples)
        values = np.empty((len(rows), len(self.model.estimates)))
        incomplete, start = incomplete_rows(rows), 0
        while start < len(rows):
            stop = min(incomplete[bisect_left(incomplete, start)], start + LONGEST_STRETCH)
            if self.correcting or stop == start:
                values[start], start = self.step(rows[start]), start + 1
            else:
                values[start:stop], start = self.stride(rows[start:stop]).values, stop
        return values

    def stride(self, samples: Array) -> Stretch:
        """`advance` over many rows at once. They must be finite, and nothing `correcting`."""
        buffer = self._next
        stretch = self._lifted.run(buffer.past, buffer.predicted, samples)
        if self.stiffness:
            stretch.values[:, -1] = self.stiffness
        return stretch

    def state_within(self, stretch: Stretch, steps: int) -> Array:
        """The state after the first steps of a `stride`."""
        return self._lifted.state_after(stretch, steps)

    def switch(self, model: Model) -> None:
        """Go on with another matrix, in the same state coordinates."""
        old = self.model
        if (model.matrix.shape, model.lag, model.states) != (old.matrix.shape, old.lag, old.states):
            raise InputError("a running model can give way only to one of the same shape")
        self.gaps.switch(model)
        self._use(model)

    def reset(self) -> None:
        """Return to rest."""
        self._next.data[:] = self._last.data[:] = 0.0
        self._missed = None
        self.gaps.reset()

    @property
    def correcting(self) -> bool:
        """Whether the next sample is wanted to correct filled readings."""
        return self._missed is not None

    def prediction(self) -> list[float]:
        """`predicted` as plain floats, which are quicker to compare one by one."""
        return self._next.predicted.tolist()

    @property
    def predicted(self) -> Array:
        """What the model expects the next sample to be. Valid until the next step."""
        return self._next.predicted

    @property
    def state(self) -> Array:
        """The state after the last step. Valid until the next step."""
        return self._next.state

    def _use(self, model: Model) -> None:
        self.model, self._lifted = model, Lifted(model)
        # By columns: BLAS then needs no sum across a register for each row.
        self._product = np.asfortranarray(np.roll(model.matrix, -model.states, axis=0)).dot

    def _fill(self, readings: Sequence[float] | Array) -> list[float]:
        if len(readings) != len(self.model.sensors):
            raise TypeError
        missed = tuple(i for i, value in enumerate(readings) if not abs(value) < LARGEST_SAMPLE)
        if missed:
            self._missed = missed
            self.filled += len(missed)
        return [0.0 if index in missed else value for index, value in enumerate(readings)]


def as_rows(model: Model, samples: ArrayLike) -> Array:
    """A row a sample and a column a sensor. A lone sensor's samples may be a plain vector."""
    sensors = len(model.sensors)
    try:
        rows = np.asarray(samples)
        if rows.dtype.kind == "c":
            raise TypeError
        rows = rows.astype(float, copy=False)
        return rows.reshape(len(rows), sensors)
    except (TypeError, ValueError, OverflowError):
        shape = getattr(samples, "shape", None)
        given = f"the rows of an array of shape {shape}" if shape else "what was given"
        raise wrong_sample(model, given) from None


def incomplete_rows(rows: Array) -> list[int]:
    """Those with an unusable reading, and last the number of rows."""
    if np.vdot(rows, rows) < LARGEST_SAMPLE**2:
        return [len(rows)]
    usable = np.abs(rows) < LARGEST_SAMPLE
    return [*np.flatnonzero(~usable.all(axis=1)).tolist(), len(rows)]


def wrong_sample(model: Model, given: object) -> InputError:
    names = ", ".join(sensor.name for sensor in model.sensors)
    return InputError(f"a sample is one number per sensor ({names}), not {given}")

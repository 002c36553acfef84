"""The factor by which a row's errors exceed those that the model file states.

Whitened by their designed covariance, the innovations have a mean square of 1 while load and
noise are as the rig states: this is the normalised innovation squared of Bar-Shalom, Li and
Kirubarajan, "Estimation with Applications to Tracking and Navigation". An estimate is a weighted
sum of innovations, and what it lacks is a weighted sum of those still to come, so its error grows
with them. The factor is the root of their weighted mean square (see `innovations`) over the
samples that a row rests on most, and is at least 1.
"""

from array import array
from math import hypot, inf, sqrt
from operator import truediv

import numpy as np

from vsense.estimation.innovations import weighting, whitening
from vsense.estimation.windows import Windows
from vsense.model import Array, Model

# Beyond a factor of a million no digit of an estimate is left, and a running sum loses its own.
_LARGEST_POWER = 1e12
_KEPT = 16  # windows of totals, at most


class ErrorScale:
    """A moving sum of each sample's power: the squared length of its weighted innovations.

    A sample whose innovations are over `jump` times the RMS before it, both weighted and merely
    whitened, is a jump. A `jump` of 0 finds none.
    """

    def __init__(self, model: Model, jump: float) -> None:
        self._filter, self._usual = weighting(model)  # a sample's power as designed
        self._stds = model.prediction_std if min(model.prediction_std, default=0) > 0 else ()
        self._length = model.lag + Windows.of(model).short
        self._before = -1 - self._length  # the place of the total before the window
        self._kept = _KEPT * self._length
        self._unexplained = 1 - self._usual  # added, so that the designed power gives 1
        self.innovations = self._filter.inputs  # for the caller to fill before each `add`
        self._jump = jump**2 or inf
        # A large load may show on one axis alone, but the noise on the others stays spread out.
        self._spread = 2 / 3 * (1 - 1 / len(model.sensors))
        self._least_jump = self._jump * (1 - self._spread) * min(self._usual, 1.0)
        self._whitening = whitening(model)
        self.reset()

    def reset(self) -> None:
        """As if the samples so far had been as designed."""
        self.floor = 1.0  # the least factor that `add` gives
        self._filter.reset()
        # The running total of the powers, after each of the latest samples.
        self._totals = array("d", (self._usual * np.arange(self._length + 1)).tobytes())

    def add(self, power: float | None = None) -> tuple[float, bool]:
        """Take one sample's `innovations`. Returns the factor, and whether they are a jump."""
        size = self._filter.step()
        if power is None:
            power = size * size
        jumped = False
        if power > self._least_jump:
            power = min(power, _LARGEST_POWER)
            jumped = self._is_jump(power, self._mean(), self.innovations)
        totals = self._totals
        totals.append(total := totals[-1] + power)
        variance = (total - totals[self._before]) / self._length + self._unexplained
        if len(totals) > self._kept:
            self._trim()
        floor = self.floor
        return sqrt(variance) if variance > floor * floor else floor, jumped

    def add_partial(self, present: int) -> tuple[float, bool]:
        """`add` in and after a gap, with zeros for all but the `present` readings.

        A gap undoes the designed correlation, so each sensor counts alone.
        """
        power = self._mean()
        if present and self._stds:
            size = hypot(*map(truediv, self.innovations.data, self._stds))
            power = self._usual * size**2 / present
        jumped = power > self._jump * max(self._mean(), self._usual)
        self.innovations[:] = 0.0
        return self.add(power)[0], jumped

    def extend(self, innovations: Array) -> tuple[Array, list[int]]:
        """`add` for each of one or more rows. The jumps are row numbers, and last the count."""
        powers = self._filter.run(innovations)
        length = self._length
        if may_jump := not powers.max() <= min(self._least_jump, _LARGEST_POWER):
            np.minimum(powers, _LARGEST_POWER, out=powers)
        self._totals.frombytes((powers.cumsum() + self._totals[-1]).tobytes())
        totals = np.frombuffer(self._totals[-length - len(powers) - 1 :])
        if len(self._totals) > self._kept:
            self._trim()
        # Before each row, and after the last.
        means = np.maximum((totals[length:] - totals[:-length]) / length, self._usual)
        jumps = []
        if may_jump:
            large = np.flatnonzero(powers > self._least_jump / self._usual * means[:-1]).tolist()
            jumps = [k for k in large if self._is_jump(powers[k], means[k], innovations[k])]
        return np.sqrt(means[1:] - self._usual + 1), [*jumps, len(powers)]

    def _is_jump(self, power: float, mean: float, innovations: Array) -> bool:
        limit = self._jump * (max(mean / self._usual, 1.0) - self._spread)
        if power <= limit * min(self._usual, 1.0):
            return False
        return bool(np.mean((innovations @ self._whitening) ** 2) > limit)

    def _mean(self) -> float:
        return (self._totals[-1] - self._totals[self._before]) / self._length

    def _trim(self) -> None:
        """Count from zero again, so that the totals keep their digits."""
        totals = np.frombuffer(self._totals[self._before :])
        self._totals = array("d", (totals - totals[0]).tobytes())

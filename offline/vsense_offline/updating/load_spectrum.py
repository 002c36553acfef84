"""The spectrum of an unmeasured force, as a smooth curve with few parameters.

    P(f) = exp(level + slope x + bumps(x)) / ((1 + (low/f)ᵐ) (1 + (f/high)ⁿ)) + exp(floor)

with x = log f. The bumps are held near zero by their prior, and let a load that is no power law
be fitted without bending the resonances to suit it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vsense.model import Array

LEVEL, SLOPE, LOW, HIGH, LOW_ORDER, HIGH_ORDER, FLOOR = range(7)
SPREADS = (10.0, 2.0, 2.0, 2.0, 1.5, 1.5, 4.0)  # of the priors of these, all logs but the slope
BUMP_SPREAD, BUMP_WIDTH = 0.25, 0.5  # in log P and log f
EDGE_SLOPE = 3.0  # of the bumps alone
USUAL_ORDER, STEEPEST, USUAL_FLOOR = 16.0, 400.0, 1e-6


@dataclass(frozen=True, eq=False)
class LoadCurve:
    """The family of curves over a range of frequencies."""

    knots: Array  # log f

    @classmethod
    def over(cls, hz: Array) -> "LoadCurve":
        return cls(np.arange(np.log(hz[0]), np.log(hz[-1]) + BUMP_WIDTH, BUMP_WIDTH))

    @property
    def spreads(self) -> Array:
        return np.append(SPREADS, np.full(len(self.knots), BUMP_SPREAD))

    def guess(self, hz: Array, density: Array) -> Array:
        """The parameters of the power law through these points, which ends where they do."""
        x = np.log(hz)
        slope = np.polyfit(x, np.log(density), 1)[0].clip(-4, 4) if np.ptp(x) > 1 else 0.0
        level = np.median(np.log(density) - slope * (x - self.knots.mean()))
        floor = np.log(USUAL_FLOOR * np.median(density))
        named = [level, slope, x[0] - 0.1, x[-1] + 0.1, *np.log([USUAL_ORDER] * 2), floor]
        return np.append(named, np.zeros(len(self.knots)))

    def narrowed(self, values: Array, hz: Array) -> Array | None:
        """With an edge wherever the bumps have had to act as one. None if they have not."""
        x, count = np.log(hz), len(SPREADS)
        x = x[(x > values[LOW]) & (x < values[HIGH])]
        if len(x) < 3:
            return None
        rates = self.inside(values, np.exp(x))[1]
        bumps = rates[:, count:] @ values[count:]
        slopes, ends = np.gradient(bumps, x), x[[0, -1]]
        steepest = np.array([slopes.argmax(), slopes.argmin()])
        steep = slopes[steepest] * [1, -1] > EDGE_SLOPE
        low, high = np.where(steep, x[steepest], ends)
        if not steep.any():
            return None
        if low >= high:  # a dip, so only the steeper side is an edge
            low, high = (low, ends[1]) if slopes.max() > -slopes.min() else (ends[0], high)
        kept = np.exp(x[(x >= low) & (x <= high)])
        trial = self.guess(kept, self.density(values, kept)[0])
        for moved, edge in zip(steep, ([LOW, LOW_ORDER], [HIGH, HIGH_ORDER]), strict=True):
            trial[edge] = trial[edge] if moved else values[edge]
        trial[FLOOR] = values[FLOOR]
        return trial

    def inside(self, values: Array, hz: Array) -> tuple[Array, Array]:
        """The curve without its floor, and the derivatives of its log by the parameters."""
        x, count = np.log(hz), len(SPREADS)
        orders = np.exp(values[[LOW_ORDER, HIGH_ORDER]].clip(0, np.log(STEEPEST)))
        past = orders * np.column_stack([values[LOW] - x, x - values[HIGH]])
        rates = np.zeros((len(x), len(values)))
        rates[:, LEVEL], rates[:, SLOPE] = 1, x - self.knots.mean()
        rates[:, count:] = np.exp(-(((x[:, None] - self.knots) / BUMP_WIDTH) ** 2))
        log = rates @ values - np.logaddexp(0, past).sum(axis=1)
        rates[:, [LOW, HIGH]] = expit(past) * orders * [-1, 1]
        rates[:, [LOW_ORDER, HIGH_ORDER]] = -expit(past) * past * (orders < 0.999 * STEEPEST)
        return np.exp(log.clip(-600, 300)), rates

    def density(self, values: Array, hz: Array) -> tuple[Array, Array]:
        """P, and its derivatives by the parameters."""
        curve, rates = self.inside(values, hz)
        rates *= curve[:, None]
        rates[:, FLOOR] = floor = np.exp(values[FLOOR])
        return curve + floor, rates

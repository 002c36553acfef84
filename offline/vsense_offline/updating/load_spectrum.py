"""The spectrum of an unmeasured load, as a smooth curve.

    P(f) = exp(level + slope x + bumps(x)) / ((1 + (low/f)ᵐ) (1 + (f/high)ⁿ)) + exp(floor)

with x = log f. The Gaussian bumps are held near zero by their prior, and let a load that is no
power law be fitted without bending the resonances to suit it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from vsense.model import Array

Bumps = tuple[tuple[float, float], ...]

LEVEL, SLOPE, LOW, HIGH, LOW_ORDER, HIGH_ORDER, FLOOR = range(7)
SPREADS = (10.0, 2.0, 2.0, 2.0, 1.5, 1.5, 4.0)  # of the priors of these, all logs but the slope
# The width in log f and the spread in log P of each kind of bump. A force is written as a power
# law, so it stays near one. Wind, waves and traffic may be anything that is wider than a mode.
FORCE_BUMPS: Bumps = ((0.5, 0.25),)
AMBIENT_BUMPS: Bumps = ((0.6, 1.5), (0.15, 0.5))
MODAL_BUMPS: Bumps = ((0.6, 1.0),)  # of the load on one mode, which matters only near its peak
EDGE_SLOPE = 3.0  # of the bumps alone, beyond which they stand for an edge
USUAL_ORDER = 16.0
STEEPEST = 400.0
USUAL_FLOOR = 1e-6  # of the density in the band


@dataclass(frozen=True, eq=False)
class LoadCurve:
    """The family of curves over a range of frequencies."""

    knots: Array  # log f, for each bump
    widths: Array
    spreads: Array  # of every parameter's prior

    @classmethod
    def over(cls, hz: Array, bumps: Bumps) -> "LoadCurve":
        knots, widths, spreads = np.transpose([
            (knot, width, spread)
            for width, spread in bumps
            for knot in np.arange(np.log(hz[0]), np.log(hz[-1]) + width, width)
        ])  # fmt: skip
        return cls(knots, widths, np.append(SPREADS, spreads))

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
        x = np.log(hz)
        x = x[(x > values[LOW]) & (x < values[HIGH])]
        if len(x) < 3:
            return None
        slopes = np.gradient(self._bumps(x) @ values[len(SPREADS) :], x)
        steepest = np.array([slopes.argmax(), slopes.argmin()])
        steep = slopes[steepest] * [1, -1] > EDGE_SLOPE
        if not steep.any():
            return None
        low, high = np.where(steep, x[steepest], x[[0, -1]])
        if low >= high:  # a dip, so only the steeper side is an edge
            low, high = (low, x[-1]) if slopes.max() > -slopes.min() else (x[0], high)
        kept = np.exp(x[(x >= low) & (x <= high)])
        trial = self.guess(kept, self.density(values, kept)[0])
        unmoved = [FLOOR, *np.array([[LOW, LOW_ORDER], [HIGH, HIGH_ORDER]])[~steep].ravel()]
        trial[unmoved] = values[unmoved]
        return trial

    def density(self, values: Array, hz: Array) -> tuple[Array, Array]:
        """P, and its derivatives by the parameters."""
        x = np.log(hz)
        orders = np.exp(values[[LOW_ORDER, HIGH_ORDER]].clip(0, np.log(STEEPEST)))
        past = orders * np.column_stack([values[LOW] - x, x - values[HIGH]])
        rates = np.hstack([np.zeros((len(x), len(SPREADS))), self._bumps(x)])  # of log P
        rates[:, LEVEL] = 1
        rates[:, SLOPE] = x - self.knots.mean()
        curve = np.exp((rates @ values - np.logaddexp(0, past).sum(axis=1)).clip(-600, 300))
        rates[:, [LOW, HIGH]] = expit(past) * orders * [-1, 1]
        rates[:, [LOW_ORDER, HIGH_ORDER]] = -expit(past) * past * (orders < 0.999 * STEEPEST)
        rates *= curve[:, None]
        rates[:, FLOOR] = np.exp(values[FLOOR])
        return curve + rates[:, FLOOR], rates

    def _bumps(self, x: Array) -> Array:
        return np.exp(-(((x[:, None] - self.knots) / self.widths) ** 2))

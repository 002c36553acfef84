"""S-N curves: how many cycles of a stress range a detail endures. Stresses are in Pa."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from vsense.errors import InputError
from vsense.model import Array

SMALLEST_RANGE = 1e4  # Pa; a number below it was surely meant in MPa
EUROCODE = "Eurocode 3 detail"  # how the name of each of its curves begins


@dataclass(frozen=True)
class SNCurve:
    """Straight lines between points on log-log axes, continued beyond both ends.

    `ranges` fall as `cycles` rise. A range below `cutoff` does no damage.
    """

    ranges: tuple[float, ...]
    cycles: tuple[float, ...]
    cutoff: float = 0.0
    name: str = "own curve"

    def __post_init__(self) -> None:
        if len(self.ranges) != len(self.cycles) or len(self.ranges) < 2:
            raise InputError("an S-N curve needs two or more ranges, and as many cycles")
        if not all(0 < value < np.inf for value in (*self.ranges, *self.cycles)):
            raise InputError("the ranges and cycles of an S-N curve must be above 0")
        points = pairwise(zip(self.ranges, self.cycles, strict=True))
        if not all(a[0] > b[0] and a[1] < b[1] for a, b in points):
            raise InputError(
                "along an S-N curve the ranges must fall as the cycles rise; "
                "give a fatigue limit as the cutoff"
            )

    def damage(self, ranges: ArrayLike) -> Array:
        """The share of the life that one cycle of each range uses: 1/N, and at most all of it."""
        sizes, knots = np.atleast_1d(np.asarray(ranges, dtype=float)), np.array(self.ranges)
        cycles, shares = np.array(self.cycles), np.zeros(sizes.shape)
        slopes = -np.diff(np.log(cycles)) / np.diff(np.log(knots))
        harmful = (sizes >= self.cutoff) & (sizes > 0)
        line = np.searchsorted(-knots[1:-1], -sizes[harmful])
        with np.errstate(over="ignore"):
            shares[harmful] = (sizes[harmful] / knots[line]) ** slopes[line] / cycles[line]
        return np.minimum(shares, 1.0)


def eurocode_curve(detail: float, shear: bool = False) -> SNCurve:
    """The curve of EN 1993-1-9:2005, 7.1, for a detail category: MPa at 2 million cycles.

    Direct stress has slope 3 down to the knee at 5 million cycles, then slope 5. Shear stress
    has slope 5 throughout. Both are cut off at 100 million.

    Args:
        detail: the category in MPa, such as 71. The curve itself is in Pa.
        shear: whether the stress is a shear.
    """
    if not 1 <= detail <= 1000:
        raise InputError(f"a detail category is in MPa, such as 71; got {detail:g}")
    strength = detail * 1e6
    name = f"{EUROCODE} {detail:g}"
    if shear:
        cutoff = strength * (2 / 100) ** (1 / 5)
        return SNCurve((strength, cutoff), (2e6, 1e8), cutoff, f"{name}, shear")
    knee = strength * (2 / 5) ** (1 / 3)
    cutoff = knee * (5 / 100) ** (1 / 5)
    return SNCurve((strength, knee, cutoff), (2e6, 5e6, 1e8), cutoff, name)

"""What a fatigue count has found so far, and whether the true damage has an upper bound."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vsense.derived.doubt import LARGEST_ERROR_SCALE, MOST_UNSEEN, flag_names, unbounding
from vsense.model import Array

BINS_PER_DECADE = 20
BIN_EDGES = 10 ** (np.arange(12 * BINS_PER_DECADE + 1) / BINS_PER_DECADE)  # 1 Pa to 1 TPa
FINE_PER_DECADE = 100
FINE_BINS = 600  # from SMALLEST_RANGE up

# A row that is left out can cost the two half cycles on either side of it, or more if it hides
# the top of a peak. Rows left out at random lose less than this many times their share.
LOSS_PER_ROW = 4.0
_FIGURES = """damage damage_low damage_high damage_doubtful unbounded life life_at_most cycles
    largest_range counted_seconds doubtful_seconds excluded_seconds excluded_share
    damage_settling unbounded_seconds damage_high_rest"""


def _zeros(*shape: int) -> Callable[[], Array]:
    return lambda: np.zeros(shape)


@dataclass(frozen=True, eq=False)
class FatigueTotals:
    """A count as if its history ended now, with all that is needed to carry it on.

    Stresses are in Pa. `bin_cycles` and `bin_damage` are by the bins of `BIN_EDGES`. The monitor
    saves these fields by name, so each is a number or an array, and a new one needs a default.
    """

    damage: float = 0.0
    damage_low: float = 0.0  # of the trusted rows, if the error has made every range too large
    damage_high: float | None = 0.0  # if it has made them too small; None if `unbounded`
    largest_range: float = 0.0
    counted_seconds: float = 0.0
    excluded_seconds: float = 0.0  # missing or settling
    settling_seconds: float = 0.0  # the part of that which `damage_settling` covers
    bin_cycles: Array = field(default_factory=_zeros(len(BIN_EDGES) - 1))
    bin_damage: Array = field(default_factory=_zeros(len(BIN_EDGES) - 1))
    # For the bounds: the integrals over time of the stress, its square and the stated error's
    # square; and in narrow bins of the equivalent range, the cycles and the sum of their ranges.
    integrals: Array = field(default_factory=_zeros(3))
    spectrum: Array = field(default_factory=_zeros(2, FINE_BINS))
    damage_doubtful: float = 0.0  # the part of `damage` that the trusted rows alone do not give
    doubtful_seconds: float = 0.0  # the part of the counted time
    unbounded_seconds: float = 0.0  # and the part of that in rows that leave no bound
    # The upper bound for all other time. None if the causes in `unbounded` are not such rows.
    damage_high_rest: float | None = 0.0
    damage_settling: float = 0.0  # what the settling rows would add to `damage`, if they were real
    flags: int = 0  # of all counted rows
    largest_error_scale: float = 1.0
    decimated: bool = False  # below the band of the load, at any time
    steps: float = 0.0  # the integral of the squared change from one sample to the next
    # Of the last sample before each gap: their number, their sum and the sum of their squares.
    gap_edges: Array = field(default_factory=_zeros(3))
    # The open reversals, which are in the figures as half cycles; and those of the trusted rows.
    residue: Array = field(default_factory=_zeros(0))
    trusted_residue: Array = field(default_factory=_zeros(0))

    @property
    def relative_error(self) -> float:
        """The stated error over the stress's RMS about its mean."""
        return math.sqrt(self._over_variance(self.integrals[2]))

    @property
    def roughness(self) -> float:
        """2 - 2 cos(2 pi f / rate) for a tone: 0 if it is slow, and 2 at four samples a cycle."""
        return min(self._over_variance(self.steps), 4.0)

    @property
    def cycles(self) -> float:
        return float(self.bin_cycles.sum())

    @property
    def excluded_share(self) -> float:
        return self.excluded_seconds / (self.counted_seconds + self.excluded_seconds or 1)

    @property
    def unbounded(self) -> list[str]:
        """Each reason why the true damage may be any amount larger: flags by name, then others."""
        others = {
            "error_scale": self.largest_error_scale > LARGEST_ERROR_SCALE,
            "follows_load": self._flags_follow_load() or self._gaps_follow_load(),
            "settling": self.damage_settling > self.damage,
            "gaps": self._too_little_counted(),
            "few_trusted": self.doubtful_seconds > (1 - MOST_UNSEEN) * self.counted_seconds,
            "decimated": self.decimated,
        }
        return flag_names(unbounding(self.flags)) + [name for name in others if others[name]]

    @property
    def rest_is_bounded(self) -> bool:
        """Whether the damage outside the `unbounded_seconds` has an upper bound."""
        if not (causes := self.unbounded):
            return True
        everywhere = {"settling", "gaps", "few_trusted", "decimated"} & set(causes)
        return bool(self.unbounded_seconds) and not (everywhere or self._gaps_follow_load())

    @property
    def life(self) -> float | None:
        """Seconds from new to a damage of 1, at the counted time's rate. None without damage.

        Time under a stuck sensor or a wrong model may shorten it, but does not lengthen it.
        """
        if self.damage < 1e-200:
            return None
        life = self.counted_seconds / self.damage
        trusted = self.damage - self.damage_doubtful
        if trusted > 1e-200:
            return min(life, (self.counted_seconds - self.unbounded_seconds) / trusted)
        return life

    @property
    def life_at_most(self) -> bool:
        """Whether the true life may be any amount shorter than `life`."""
        return bool(self.unbounded)

    def figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FIGURES.split()}

    def _over_variance(self, integral: float) -> float:
        mean, square = self.integrals[:2] / (self.counted_seconds or 1)
        variance = square - mean**2
        return float(integral / self.counted_seconds / variance) if variance > 0 else 0.0

    def _too_little_counted(self) -> bool:
        """Settling rows show something of the load, so up to half of the rows may be such."""
        missing = self.excluded_seconds - self.settling_seconds
        whole = self.counted_seconds + self.excluded_seconds
        return missing > MOST_UNSEEN * whole or self.excluded_seconds > self.counted_seconds

    def _flags_follow_load(self) -> bool:
        """Whether doubtful rows did more damage than chance gives them, by a tenth of the whole."""
        share = self.doubtful_seconds / (self.counted_seconds or 1)
        chance = 1 - (1 - min(share, 1)) ** LOSS_PER_ROW
        return bool(self.damage_doubtful > (chance + 0.1) * self.damage)

    def _gaps_follow_load(self) -> bool:
        """Whether samples go missing when the stress is large, as when a logger is over range."""
        count, total, squares = self.gap_edges
        if not count:
            return False
        mean = self.integrals[0] / self.counted_seconds
        spread = squares / count - 2 * mean * total / count + mean**2
        # By chance the ratio is 1, with a deviation of sqrt(2 / count) for a Gaussian stress.
        ratio = self._over_variance(spread * self.counted_seconds)
        return ratio > 1.25 + 4 * math.sqrt(2 / count)

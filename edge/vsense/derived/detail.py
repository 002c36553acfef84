"""A structural detail: its S-N curve, partial factors and mean-stress correction."""

import math
from dataclasses import dataclass

import numpy as np

from vsense.derived.curves import EUROCODE, SMALLEST_RANGE, SNCurve, eurocode_curve
from vsense.errors import InputError, suggestion
from vsense.model import Array

MEAN_CORRECTIONS = ("none", "goodman", "gerber", "swt")


@dataclass(frozen=True)
class Detail:
    """A place that can crack: its curve, and what turns a counted cycle into a range on it."""

    curve: SNCurve
    gamma_ff: float = 1.0  # the partial factor on the load
    gamma_mf: float = 1.0  # and on the strength
    mean_stress: str = "none"
    ultimate: float | None = None  # Pa, the tensile strength, for Goodman and Gerber
    static: float = 0.0  # Pa, a steady stress that the channel does not show

    def __post_init__(self) -> None:
        if self.mean_stress not in MEAN_CORRECTIONS:
            advice = suggestion(self.mean_stress, MEAN_CORRECTIONS)
            raise InputError(f"unknown mean-stress correction {self.mean_stress!r}; {advice}")
        if (self.mean_stress in ("goodman", "gerber")) != (self.ultimate is not None):
            raise InputError("the corrections goodman and gerber need `ultimate`; no other uses it")
        if self.ultimate is not None and not SMALLEST_RANGE <= self.ultimate < math.inf:
            raise InputError(f"`ultimate` is in Pa, such as 510e6; got {self.ultimate:g}")
        if self.static and self.mean_stress == "none":
            raise InputError("`static` has no effect without a mean-stress correction")
        if self.static and not SMALLEST_RANGE <= abs(self.static) < math.inf:
            raise InputError(f"`static` is in Pa, such as 40e6; got {self.static:g}")
        if not (0 < self.gamma_ff < 100 and 0 < self.gamma_mf < 100):
            raise InputError("a partial factor is a number near 1, such as 1.35")

    @property
    def warnings(self) -> list[str]:
        """Of the corrections only swt relieves: the others give no credit for compression."""
        if self.mean_stress != "swt" or not self.curve.name.startswith(EUROCODE):
            return []
        return [
            "the swt correction lowers the damage of cycles in compression, which is unsafe for a "
            "welded detail: its residual stress is tensile, and its category allows for the mean"
        ]

    def equivalent(self, ranges: Array, means: Array) -> Array:
        """The range at which the curve is read, for each counted range and mean."""
        return self.gamma_ff * self.gamma_mf * self._reversed(ranges, means)

    def _reversed(self, ranges: Array, means: Array) -> Array:
        """The range about a mean of zero that does as much damage."""
        if self.mean_stress == "none":
            return ranges
        means = means + self.static
        if self.ultimate is None:  # Smith, Watson and Topper
            return np.sqrt(ranges * np.maximum(ranges + 2 * means, 0))
        used = (np.maximum(means, 0) / self.ultimate) ** (2 if self.mean_stress == "gerber" else 1)
        return ranges / np.maximum(1 - used, 1e-12)


def as_detail(given: float | SNCurve | Detail) -> Detail:
    """A number is a Eurocode 3 category in MPa. It, or a curve, gets no factor or correction."""
    if isinstance(given, Detail):
        return given
    return Detail(given if isinstance(given, SNCurve) else eurocode_curve(given))


def check_modulus(modulus: float) -> float:
    """Young's modulus in Pa. The limits lie below any structural plastic and above diamond."""
    if not 1e7 <= modulus <= 2e12:
        raise InputError(f"the modulus is in Pa, such as 210e9 for steel; got {modulus:g}")
    return modulus

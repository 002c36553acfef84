"""How far estimates can be trusted, in the words and colours that every page uses."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vsense.derived.doubt import MOST_UNSEEN
from vsense.flags import Flags

UNKNOWN_FLAG = "flagged"  # any bit of a newer daemon


class FlagKey(NamedTuple):
    colour: str
    advice: str  # the cause, and what to do


FLAG_KEYS = {
    "filled": FlagKey(
        "#e8a400",
        "readings were missing or stuck, and were filled in. If the Pi misses samples, "
        "`vsense doctor` finds a rate that works",
    ),
    "clipped": FlagKey(
        "#e8590c",
        "a sensor is at the end of its range, so the truth may be far larger. Lower its gain",
    ),
    "settling": FlagKey(
        "#7950f2",
        "the estimator has not yet forgotten its start. Wait, and if it lasts, look for gaps",
    ),
    "stuck": FlagKey("#0ca678", "a sensor has stopped changing. Check its cable, supply and range"),
    "mismatch": FlagKey(
        "#e0195c",
        "the sensors disagree with the model, so the estimates may be far out. Check each "
        "sensor's place, sign and scale; `vsense replay` of the readings names the likeliest cause",
    ),
    "clock step": FlagKey("#15aabf", "the Pi's clock has jumped. Check its time service"),
    "lost": FlagKey("#6b7785", "estimates never arrived. Check the network and the Pi's load"),
    "out of range": FlagKey(
        "#8d5524",
        "the stiffness has left the tracked range. Inspect the structure, then widen "
        "`tracking.stiffness` or calibrate",
    ),
    UNKNOWN_FLAG: FlagKey("#74b816", "this release does not know the flag. Upgrade vsense"),
}

_CHECKS = {
    "unchecked": (
        "Nothing has checked this model. σ assumes that it is perfect, apart from any stated "
        "[uncertainty], so the real error may be far larger. Calibrate it."
    ),
    "calibrated": "The model was calibrated. σ assumes that the structure has not changed since.",
    "learned": "The model was learned from tests. σ assumes that service is like those tests.",
}
_NOT_SAID = "It is not known whether anything checked this model. σ assumes that it is perfect."


def flag_names(bits: int) -> list[str]:
    """Bits that a newer daemon sets, and we cannot name, still show."""
    names = [str(flag.name).lower().replace("_", " ") for flag in Flags if bits & flag]
    return [*names, UNKNOWN_FLAG] if bits & ~sum(map(int, Flags)) else names


def flag_key(name: str) -> FlagKey:
    return FLAG_KEYS.get(name, FLAG_KEYS[UNKNOWN_FLAG])


def count_flags(flags: NDArray[np.uint32]) -> dict[int, int]:
    """The number of rows that have each combination of flags."""
    bits, counts = np.unique(flags, return_counts=True)
    return dict(zip(bits.tolist(), counts.tolist(), strict=True))


def flag_warning(counts: Mapping[int, int]) -> str | None:
    """The causes and what to do, if rows are flagged too often to ride out; see `count_flags`."""
    rows = sum(counts.values())
    flagged = rows - counts.get(0, 0)
    if flagged <= MOST_UNSEEN * rows:
        return None
    by_name: dict[str, int] = {}
    for bits, count in counts.items():
        for name in flag_names(bits):
            by_name[name] = by_name.get(name, 0) + count
    commonest = sorted(by_name, key=by_name.__getitem__, reverse=True)
    told = [name for name in commonest if 2 * by_name[name] >= by_name[commonest[0]]]
    causes = " ".join(f"{name.capitalize()}: {flag_key(name).advice}." for name in told)
    return f"{flagged / rows:.0%} of the rows are flagged. {causes}"


def is_checked(checked: str | None) -> bool:
    """Whether a model file's `checked` says that it was compared with the real structure."""
    return checked in ("calibrated", "learned")


def model_caution(checked: str | None) -> str:
    """What the stated error takes for granted."""
    return _CHECKS.get(checked or "", _NOT_SAID)

"""Every rule by which the signals themselves raise a flag. `benchmarks.faults` justifies each."""

from collections.abc import Callable
from enum import Flag, auto

from vsense.estimation import mismatch, stuck
from vsense.estimation.history import Recent


class When(Flag):
    """The occasions on which a detector looks."""

    AFTER_JUMP = auto()  # a brief window after the innovations jumped; until then the flag is up
    AFTER_PULSE = auto()  # a short window after that, when an impact is over
    ALWAYS = auto()  # after each long window, and before a flag falls


RAISE_MISMATCH: dict[str, tuple[When, Callable[[Recent, mismatch.Expected], bool]]] = {
    "outlier": (When.AFTER_JUMP, mismatch.is_outlier),
    "freeze": (When.AFTER_JUMP, mismatch.is_frozen),
    "zigzag": (When.AFTER_JUMP, mismatch.is_rough),
    "burst": (When.AFTER_JUMP | When.AFTER_PULSE, mismatch.is_burst),
    "misfit": (When.ALWAYS, mismatch.is_misfit),
    "disagreement": (When.ALWAYS, mismatch.is_disagreement),
    "overload": (When.ALWAYS, mismatch.is_overload),
    "ringing": (When.ALWAYS, mismatch.is_ringing),
    "resonance": (When.ALWAYS, mismatch.is_resonant),
}

# These look at a sensor each time that it has been still for `stuck_time`.
RAISE_STUCK: dict[str, Callable[[stuck.Stillness], bool]] = {
    "sudden stop": stuck.has_stopped_suddenly,
    "lost noise": stuck.has_lost_its_noise,
}

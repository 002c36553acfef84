"""The figure that each kind of alarm is shown of one interval's rows."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from vsense.derived.alarms import AlarmRule, Figure
from vsense.derived.doubt import LARGEST_ERROR_SCALE
from vsense.derived.levels import band_levels, levels
from vsense.model import Array

_EXTREMES = {"peak": np.abs, "max": np.positive, "min": np.negative}  # each is the largest of this
# Where `error_scale` is large, the sensors may have explained part of the load away. The tap in
# the tutorial and axles between named forces leave the peak low by factors of up to 1.7.
_UNSURE_GAIN = 2.0
_UNSURE_ERRORS = 3.0  # standard errors, on top of that


@dataclass(frozen=True)
class ChannelRows:
    """One interval of one channel."""

    t: Array
    values: Array  # NaN where a row is not usable
    flags: Any
    rate: float
    doubt: str | None  # why these rows cannot show that all is well
    with_settling: Array  # `values`, and the rows that were passed over only as settling
    error_scale: Array
    std: float

    @property
    def trusted(self) -> Array:
        return np.where(self.flags == 0, self.values, np.nan)


def level_figure(rule: AlarmRule, rows: ChannelRows) -> Figure:
    """The worse of the level with the doubtful rows and without them, since they may dilute it."""
    flags = int(np.bitwise_or.reduce(rows.flags[np.isfinite(rows.values)]))
    value = _level(rule, rows.values, rows.rate)
    if value is None:
        return Figure(None, rows.doubt or "too few rows in a row for the band")
    trusted = _level(rule, rows.trusted, rows.rate) if flags else None
    if trusted is not None and rule.worse(trusted, value):
        return Figure(trusted, rows.doubt)
    if rule.on not in _EXTREMES or rule.above == (rule.on == "min"):  # no one row is the cause
        return Figure(value, rows.doubt, flags)
    sizes = _EXTREMES[rule.on](rows.values)
    beyond = sizes > (rule.limit if rule.above else -rule.limit)
    top = np.nanargmax(sizes)
    beyond[top] = True
    flags = int(np.bitwise_or.reduce(rows.flags[beyond]))
    return Figure(value, rows.doubt, flags, float(rows.t[top]), float(rows.t[beyond.argmax()]))


def hidden_excess(
    rule: AlarmRule, rows: ChannelRows, is_bad: Callable[[float], bool]
) -> str | None:
    """Why the true level may be bad though that of the usable rows is not, if it may."""

    def bad_level(values: Array) -> float | None:
        level = _level(rule, values, rows.rate)
        return level if level is not None and is_bad(level) else None

    settling = (np.isnan(rows.values) != np.isnan(rows.with_settling)).any()
    unsure = rows.error_scale > LARGEST_ERROR_SCALE
    if not (settling or unsure.any()) or bad_level(rows.values) is not None:
        return None
    if settling and (level := bad_level(rows.with_settling)) is not None:
        return f"settling rows give {level:.3g}, which is a start-up transient or a real load"
    error = _UNSURE_ERRORS * rows.std * rows.error_scale
    for gain, sign in product((_UNSURE_GAIN, 1 / _UNSURE_GAIN), (1, -1)):
        if bad_level(np.where(unsure, gain * rows.values + sign * error, rows.values)) is not None:
            return "error_scale is large, and the truth may be beyond the limit"
    return None


def flag_figure(rule: AlarmRule, t: Array, flags: Any) -> Figure:
    """The share of the rows that have any of the rule's flags."""
    flagged = flags & rule.flags != 0
    first = float(t[flagged.argmax()])
    return Figure(
        float(flagged.mean()), None, int(np.bitwise_or.reduce(flags[flagged])), first, first
    )


def _level(rule: AlarmRule, values: Array, rate: float) -> float | None:
    return band_levels(values, rate, [rule.band])[0] if rule.band else levels(values)[rule.on]

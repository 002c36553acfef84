"""The figure that each kind of alarm is shown of one interval's rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vsense.derived.alarms import AlarmRule, Figure
from vsense.derived.levels import band_levels, levels
from vsense.model import Array

_EXTREMES = {"peak": np.abs, "max": np.positive, "min": np.negative}  # each is the largest of this


@dataclass(frozen=True)
class ChannelRows:
    """One interval of one channel."""

    t: Array
    values: Array  # NaN where a row is not usable
    flags: Any
    rate: float
    doubt: str | None  # why these rows cannot show that all is well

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


def flag_figure(rule: AlarmRule, t: Array, flags: Any) -> Figure:
    """The share of the rows that have any of the rule's flags."""
    flagged = flags & rule.flags != 0
    first = float(t[flagged.argmax()])
    return Figure(
        float(flagged.mean()), None, int(np.bitwise_or.reduce(flags[flagged])), first, first
    )


def _level(rule: AlarmRule, values: Array, rate: float) -> float | None:
    return band_levels(values, rate, [rule.band])[0] if rule.band else levels(values)[rule.on]

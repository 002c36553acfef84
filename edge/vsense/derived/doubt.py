"""What is done with a flagged row. Fatigue, events, alarms and the recorder's trigger all ask here.

Not knowing never reads as safe, so a row is one of three kinds:

- A *trusted* row has no flag. Only such rows can clear an alarm or lengthen a life.
- A *doubtful* row is flagged but `usable`. It can raise an alarm, make an event and add damage.
- Any other row holds no value, or only the estimator's start-up transient. It is passed over.
  A transient cannot be told from a real load, so a large one keeps an alarm from being clear and
  raises the upper bound on a damage.
"""

from typing import Any

import numpy as np

from vsense.flags import Flags
from vsense.model import Array

_LOST = int(Flags.LOST)
_SETTLING = int(Flags.SETTLING)
_CLIPPED = int(Flags.CLIPPED)
_BOUNDED = int(Flags.FILLED | Flags.CLOCK_STEP | Flags.SETTLING | Flags.LOST)

# Rows that are passed over may hide anything. Up to this share of the time they are taken to be
# like the rest, which lets a monitor ride out restarts and missed samples.
MOST_UNSEEN = 0.1
FEWEST_TRUSTED = 0.5  # of an interval's rows, for it to clear an alarm
# Noise alone keeps `error_scale` under 2. Well beyond that, the load or the structure is not the
# one that the errors were stated for, and the factor misses whatever the sensors explain away.
LARGEST_ERROR_SCALE = 3.0


def usable(flags: Any, measured: bool = False) -> Any:
    """Whether each row may raise an alarm and add damage. `flags` is an int, or an array of them.

    A settling estimator can swing widely with no load. That does not affect a `measured` channel,
    and it is no excuse while a sensor is at the end of its range.
    """
    flags = as_measured(flags) if measured else flags
    return (flags & (_SETTLING | _CLIPPED) != _SETTLING) & (flags & _LOST == 0)


def as_measured(flags: Any) -> Any:
    """A row's flags as they bear on a sensor's reading, which does not wait for the estimator."""
    return flags - (flags & _SETTLING)


def usable_values(values: Array, flags: Any) -> Array:
    """The values, with NaN in each row that is passed over."""
    return np.where(usable(flags) & np.isfinite(values), values, np.nan)


def settling_values(values: Array, flags: Any) -> Array:
    """As `usable_values`, but with the settling rows, which may hold a real load as well."""
    return usable_values(values, as_measured(flags))


def unbounding(flags: Any) -> Any:
    """Those of the flags under which the truth may be larger than the estimate by any amount.

    A bit that this release does not know is among them.
    """
    return flags - (flags & _BOUNDED)


def flag_names(flags: int) -> list[str]:
    """The flags in lower case, as a config and the messages spell them."""
    names = [str(flag.name).lower() for flag in Flags if flags & flag]
    return names + ["unknown_flag"] * (flags > sum(flag for flag in Flags if flags & flag))


def why_not_judged(values: Array, flags: Any) -> str | None:
    """Why an interval of `usable_values` cannot show that all is well, or None if it can."""
    seen = np.isfinite(values)
    if causes := unbounding(int(np.bitwise_or.reduce(flags))):
        return f"rows are flagged {', '.join(flag_names(causes))}"
    if 1 - seen.mean() > MOST_UNSEEN:
        return "rows are missing or settling"
    if (seen & (flags == 0)).mean() < FEWEST_TRUSTED:
        return "most rows are flagged"
    return None

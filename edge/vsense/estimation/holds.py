"""How long a flag stays up.

A fault in one sample spoils every estimate that rests on it: those of the next `lag` periods,
which use the sample itself, and those that follow until the state has forgotten it.
"""

from collections.abc import Callable
from math import inf

import numpy as np

from vsense.estimation.gaps import correctable
from vsense.estimation.history import History
from vsense.estimation.limits import MAX_GAP
from vsense.estimation.transient import has_passed, is_unsteady
from vsense.estimation.windows import Windows
from vsense.flags import Flags
from vsense.model import Array, Model

__all__ = ["CLIPPED", "CLOCK_STEP", "FILLED", "MAX_GAP", "MISMATCH", "SETTLING", "STUCK", "Holds"]

# Plain ints: arithmetic on an IntFlag costs more than the whole matrix product.
FILLED = int(Flags.FILLED)
CLIPPED = int(Flags.CLIPPED)
SETTLING = int(Flags.SETTLING)
STUCK = int(Flags.STUCK)
MISMATCH = int(Flags.MISMATCH)
CLOCK_STEP = int(Flags.CLOCK_STEP)

_LONGEST_UNCHECKED = 2.0  # s; beyond this the state decides, and not the design's settling time
_STATES_KEPT = 2  # after a disturbance, since a single one may catch a mode at its zero crossing
_ENTERED = 2  # periods beyond the lag, by when a faulty sample and the motion are in the state


class Holds:
    """`flags` are those of the current period, provided `release` is called when it is `due`.

    Spans count periods from the faulty one. `lag` covers just the estimates that use the sample
    itself. `brief` follows a lone filled sample, which is only slightly wrong. `long` is the
    least that follows anything whose size is unknown.
    """

    __slots__ = ("_corrected", "_ends", "brief", "due", "flags", "lag", "long")

    def __init__(self, model: Model) -> None:
        longest = round(_LONGEST_UNCHECKED * model.sample_rate)
        self.lag = 1 + model.lag
        self.brief = self.lag + min(model.gap_recovery, longest)
        self.long = max(self.brief, self.lag + min(model.settling, longest))
        self._corrected = correctable(model)
        self.flags = 0
        self.due = inf
        self._ends: dict[int, int] = {}

    def after_gap(self, gap: int) -> int:
        """The span for each of `gap` filled samples in a row, before `Gaps.recovery`."""
        if self._corrected:
            return self.lag
        return self.brief if gap == 1 else self.long

    def hold(self, flag: int, end: int) -> None:
        """Raise a flag now, and keep it up at least until just before the period `end`."""
        self._ends[flag] = max(self._ends.get(flag, 0), end)
        self.due = min(self.due, end)
        self.flags |= flag

    def release(self, seq: float) -> None:
        self._ends = {flag: end for flag, end in self._ends.items() if end > seq}
        self.due = min(self._ends.values(), default=inf)
        self.flags = 0
        for flag in self._ends:
            self.flags |= flag


class HoldTimer(Holds):
    """Holds that also last until the estimator's state has forgotten the latest disturbance."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.model = model
        self._windows = Windows.of(model)
        self.clear()

    def clear(self) -> None:
        self.release(inf)
        self.explained_until = 0  # until this period a known cause spoils the predictions
        self._cause = 0  # its flags
        self._disturbed = 0  # the flags of the latest disturbance
        self._disturbed_at = -1
        self._states_after: list[Array] = []  # the estimator's, just after it
        self._check_at: float = inf

    def cause(self, seq: int) -> int:
        """The flag to which a large innovation is attributed."""
        return self._cause if seq < self.explained_until else MISMATCH

    def explain(self, flag: int, end: int) -> None:
        """`hold` for a known cause, which until then accounts for large innovations."""
        self.hold(flag, end)
        if end > self.explained_until:
            self._cause = flag
            self.explained_until = end

    def disturb(self, flag: int, seq: int, explains: bool = True) -> None:
        """The sample `seq` is wrong by an unknown amount, and so is the state."""
        end = seq + self.long
        (self.explain if explains else self.hold)(flag, end)
        if seq >= self._disturbed_at:
            self._disturbed = flag | (self._disturbed if seq == self._disturbed_at else 0)
            self._disturbed_at = seq
            self._states_after = []
            self._check_at = min(seq + self.lag + _ENTERED, end)

    def recover(self, seq: int, periods: int) -> None:
        """Filled readings enter the state, which takes so long to forget their error."""
        if periods >= self.long - self.lag:
            self.disturb(FILLED, seq - self.model.lag)
        else:
            self.explain(FILLED, seq + 1 + periods)

    def next_check(self) -> float:
        """The next period in which `check` or `release` has anything to do."""
        return min(self.due, self._check_at)

    def check(self, seq: int, state: Callable[[], Array], history: History) -> bool:
        """Prolong the hold while the transient lasts. Returns whether it has just passed."""
        if seq < self._check_at:
            return False
        if len(self._states_after) < _STATES_KEPT:
            self._states_after.append(state())
            end = self._disturbed_at + self.long
            more = len(self._states_after) < _STATES_KEPT
            self._check_at = min(seq + self._windows.brief, end) if more else end
            if seq < end:
                return False
        periods = max(seq - self._disturbed_at - self.lag, 1)
        recent = history.last(self._windows.long)
        early = np.transpose(self._states_after)
        passed = has_passed(self.model, periods, early, state(), recent.values)
        if passed and not is_unsteady(self.model, recent.innovations[-periods:]):
            self._check_at = inf
            return True
        self._check_at = end = seq + max(periods // 8, self._windows.short // 2)
        self.hold(self._disturbed, end)
        if known := self._disturbed & ~MISMATCH:
            self.explain(known, end)
        return False

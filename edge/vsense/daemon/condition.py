"""Whether a run is of any use: what its last few reports add up to, for status, log and health."""

import logging
from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from vsense.flags import Flags

log = logging.getLogger("vsense")

# One stall spoils a report or two. A verdict needs most of them.
_REPORTS, _MOST = 5, 3
MANY_MISSED = 0.05  # of the samples
_FEW_GOOD = 0.5  # of the periods
BEHIND = 0.25  # s, from the converter to the message
_DOCTOR = "`vsense doctor` names a sample rate that works"


class _Second(NamedTuple):
    periods: int
    good: int
    missed: int
    flags: int
    lateness: float

    @property
    def poor(self) -> bool:
        return self.good < _FEW_GOOD * self.periods

    @property
    def overloaded(self) -> bool:
        lossy = self.missed >= MANY_MISSED * self.periods or (self.missed > 0 and self.poor)
        return lossy or self.lateness > BEHIND


class Condition:
    """`proven` once a report has shown it keeping up. `warnings` are those in force.

    A `buffered` converter holds back its first frames, and counts an outage as lost once it is
    back. So its first report after either says nothing of the pace.
    """

    def __init__(self, sample_rate: float, buffered: bool = False) -> None:
        self.proven = self.overloaded = False
        self.warnings: dict[str, str] = {}  # by subject
        self._rate = sample_rate
        self._buffered = self._resuming = buffered
        self._totals = (0, 0, 0)
        self._recent: deque[_Second] = deque(maxlen=_REPORTS)

    def judge(self, report: Mapping[str, Any], converter: str = "") -> dict[str, Any]:
        """Take in a report, log what has changed, and return the keys to add to it.

        `converter` is the converter's own warning, which has been logged already.
        """
        self._remember(report)
        self.overloaded = sum(each.overloaded for each in self._recent) >= _MOST
        dead = [name for name, sensor in report["sensors"].items() if sensor["stuck"]]
        before, self.warnings = self.warnings, self._trouble()
        for name in dead:
            self.warnings[f"sensor {name}"] = (
                f"sensor {name} is dead: its reading has stopped changing, so check its cable, "
                "supply and range"
            )
        for subject in self.warnings.keys() - before.keys():
            log.warning("%s", self.warnings[subject])
        for subject in before.keys() - self.warnings.keys():
            log.info("%s: back to normal", subject)
        periods = sum(each.periods for each in self._recent)
        streaming = report["state"] == "streaming"
        return {
            "state": "overloaded" if streaming and self.overloaded else report["state"],
            "good_share": sum(each.good for each in self._recent) / periods if periods else None,
            "dead_sensors": dead,
            "warning": "; ".join(filter(None, [*self.warnings.values(), converter])) or None,
        }

    def _remember(self, report: Mapping[str, Any]) -> None:
        totals = report["periods"], report["good"], report["lost"] + report["filled"]
        periods, good, missed = (new - old for new, old in zip(totals, self._totals, strict=True))
        self._totals = totals
        if periods and self._resuming:
            self._recent.append(_Second(periods, good, 0, report["flags"], 0.0))
            self._resuming = False
        elif periods:
            lateness = report["lateness"]["p50"] if report["lateness"] else 0.0
            self._recent.append(_Second(periods, good, missed, report["flags"], lateness))
            self.proven = self.proven or not self._recent[-1].overloaded
        if self._buffered and report["state"] == "recovering":
            self._resuming = True

    def _trouble(self) -> dict[str, str]:
        recent = self._recent
        if not self.overloaded and sum(each.poor for each in recent) < _MOST:
            return {}
        periods = sum(each.periods for each in recent)
        good = f"{sum(each.good for each in recent) / periods:.0%} of estimates are good"
        if not self.overloaded:
            raised = (flag.name or "" for flag in Flags if any(e.flags & flag for e in recent))
            return {"estimates": f"only {good}, the rest flagged {', '.join(raised)}"}
        missed = f"{sum(each.missed for each in recent) / periods:.1%} of samples are missed"
        late = f", {recent[-1].lateness:.1f} s late" * (recent[-1].lateness > BEHIND)
        text = f"cannot keep up with {self._rate:g} Hz: {missed} and {good}{late}; {_DOCTOR}"
        return {"sampling": text}

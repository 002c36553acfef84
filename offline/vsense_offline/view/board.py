"""What the page says of a structure's state: its alarms, damage and stiffness."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.estimation.tracking import STIFFNESS
from vsense.model import Channel
from vsense_offline.assessment.causes import no_bound
from vsense_offline.assessment.wording import time_unit
from vsense_offline.view.clock import Clock
from vsense_offline.view.fields import Values, figure, listed, named, text
from vsense_offline.view.journal import Journal
from vsense_offline.view.trend import Trend

MOST_ENTRIES = 500  # of a stream's journal, which the page fetches every second
_MOST_NAMES = 100


class AlarmBoard:
    """Takes a monitor's messages. Each comes with `t`, its place on the axis of the trends."""

    def __init__(self, most_entries: int = MOST_ENTRIES) -> None:
        self.faults: dict[str, str] = {}  # the cause, by the function of the monitor that failed
        self._alarms: dict[str, dict[str, Any]] = {}
        self._journal = Journal(most_entries)
        self._damage: dict[str, dict[str, Any]] = {}
        self._damage_trends: defaultdict[str, Trend] = defaultdict(Trend)
        self._equivalent: dict[str, dict[str, Any]] = {}

    @property
    def raised(self) -> list[str]:
        return [name for name, alarm in self._alarms.items() if alarm["active"]]

    @property
    def unjudged(self) -> list[str]:
        return [name for name, alarm in self._alarms.items() if alarm["judged"] is False]

    def take(self, topic: str, values: Values, t: float) -> None:
        if topic in ("alarm", "judged", "state"):
            self._take_alarm(values)
        elif topic == "event":
            self._journal.add_event(values)
        elif topic == "damage":
            self._take_damage(values, t)
        elif topic == "equivalent":
            self._take_equivalent(values)
        elif topic == "monitor":
            self._take_state(values, t)

    def describe(
        self, origin: float, channels: Sequence[Channel], clock: Clock | None = None
    ) -> dict[str, Any]:
        """Trends have times from `origin`. `channels` give the units, and `clock` the rows."""
        units = {channel.name: channel.unit for channel in reversed(channels)}
        return self._journal.describe(clock) | {
            "alarms": [alarm | {"unit": _unit(alarm, units)} for alarm in self._alarms.values()],
            "damage": [
                figures | {"trend": self._damage_trends[name].describe(origin)}
                for name, figures in self._damage.items()
            ],
            "equivalent": list(self._equivalent.values()),
        }

    def _take_state(self, values: Values, t: float) -> None:
        """The whole state, which may lack what an earlier config had."""
        alarms = named(values.get("alarms"))
        counts = named(values.get("damage"))
        for name in self._alarms.keys() - alarms.keys():
            self._take_alarm({"name": name, "t": values.get("t")})
            del self._alarms[name]
        for name in self._damage.keys() - counts.keys():
            del self._damage[name], self._damage_trends[name]
        for alarm in alarms.values():
            self._take_alarm(alarm)
        for count in counts.values():
            self._take_damage(count, t)
        faults = values["faults"] if isinstance(values.get("faults"), dict) else {}
        self.faults = {text(function): text(cause) for function, cause in faults.items()}

    def _take_alarm(self, values: Values) -> None:
        name = text(values.get("name"))
        if not _has_room(self._alarms, name):
            return
        active = values.get("active") is True
        judged = values["judged"] is True if "judged" in values else None  # an older monitor
        reason = text(values.get("reason"))
        known = self._alarms.get(name, {"active": False, "times": 0, "doubt": "", "ever": False})
        self._alarms[name] = {
            "name": name,
            "active": active,
            "times": known["times"] + (active and not known["active"]),
            "judged": judged,
            "reason": reason,
            "doubt": reason or known["doubt"],  # the last reason that there was
            "ever": known["ever"] or bool(judged),
            "on": text(values.get("on")),
            "channel": text(values.get("channel")),
            "limit": figure(values.get("limit")),
        }
        self._journal.follow_alarm(name, values, active)

    def _take_damage(self, values: Values, t: float) -> None:
        name = text(values.get("name"))
        keys = ("damage", "damage_low", "damage_high")
        damage, low, high = (figure(values.get(key)) for key in keys)
        if damage is None or not _has_room(self._damage, name):
            return
        causes = [text(cause) for cause in listed(values.get("unbounded"))]
        self._damage[name] = {
            "name": name,
            "channel": text(values.get("channel")),
            "damage": damage,
            "low": low,
            "high": high,
            "doubtful": figure(values.get("damage_doubtful")),
            "excluded": figure(values.get("excluded_share")),
            "life": _life(figure(values.get("remaining_life"))),
            "at_most": bool(causes or values.get("life_at_most")),
            "unbounded": no_bound(causes) if causes else "",
        }
        self._damage_trends[name].add(t, damage, *np.array([low, high], float))

    def _take_equivalent(self, values: Values) -> None:
        name = text(values.get("name"))
        if _has_room(self._equivalent, name):
            figures = {key: figure(values.get(key)) for key in ("t", "load", "slope", "cycles")}
            about = {"name": name, "unit": text(values.get("unit"))}
            self._equivalent[name] = figures | about | {"complete": values.get("complete") is True}


class StiffnessTrend:
    """The tracked factor, within twice its stated error."""

    def __init__(self) -> None:
        self._trend = Trend()
        self._std: float | None = None

    def add(self, t: ArrayLike, factor: ArrayLike, channels: Sequence[Channel]) -> None:
        """`channels` are searched for its stated error."""
        self._std = figure(next((c.std for c in channels if c.quantity == STIFFNESS), 0))
        reach = 2 * (self._std or np.nan)
        self._trend.add(t, factor, np.subtract(factor, reach), np.add(factor, reach))

    def describe(self, origin: float) -> dict[str, Any] | None:
        trend = self._trend.describe(origin)
        return trend and trend | {"std": self._std}


def _has_room(known: Values, name: str) -> bool:
    return name in known or len(known) < _MOST_NAMES


def _life(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    size, unit = time_unit(seconds)
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def _unit(alarm: Values, units: Values) -> str:
    if alarm["on"] in ("silence", "event_duration"):
        return "s"
    name = alarm["channel"]
    unit: str = units.get(name, units.get(name.partition("/")[2], ""))
    if alarm["on"] == "damage":
        return ""
    return f"{unit}·s" if unit and alarm["on"] == "event_impulse" else unit

"""What happened, and when: each time that an alarm was raised, each event and each hit."""

from collections import deque
from typing import Any

from vsense_offline.view.clock import Clock
from vsense_offline.view.fields import Values, figure, flags, listed, text

Entry = dict[str, Any]


class Journal:
    """Keeps the latest `most` alarms, and as many events. Times are by the rows' clock."""

    def __init__(self, most: int) -> None:
        self._periods: deque[Entry] = deque(maxlen=most)
        self._events: deque[Entry] = deque(maxlen=most)
        self._open: dict[str, Entry] = {}  # the periods that have not ended, by the alarm's name
        self._count = 0

    def follow_alarm(self, name: str, values: Values, active: bool) -> None:
        """Take an alarm's state, whether or not it has changed."""
        t = figure(values.get("t"))
        if active and name not in self._open:
            cause = figure(values.get("cause_t"))
            start = t if cause is None else cause
            self._open[name] = {"name": name, "t": start, "raised": t, "stop": None}
            self._periods.append(self._open[name])
            self._count += 1
        if not (period := self._open.get(name)):
            return
        if (worst := figure(values.get("worst", values.get("value")))) is not None:
            period.update(value=worst, flags=flags(values.get("flags")))
        if not active:
            self._open.pop(name)["stop"] = t

    def add_event(self, values: Values) -> None:
        event: Entry = {key: text(values.get(key)) for key in ("channel", "unit")}
        event |= {key: figure(values.get(key)) for key in ("peak", "duration", "threshold")}
        event["t"] = figure(values.get("peak_t", values.get("t")))
        event["flags"] = flags(values.get("flags"))
        if "located" in values:
            others = [each for each in listed(values.get("alternatives")) if isinstance(each, dict)]
            event["places"] = list(map(_place, [values, *others])) if values["located"] else []
            event["at_least"] = values.get("at_least") is True
        self._events.append(event)
        self._count += 1

    def describe(self, clock: Clock | None) -> dict[str, Any]:
        """Each entry gains its `row` by this clock. `dropped` counts those that were let go."""

        def placed(entry: Entry) -> Entry:
            return entry | {
                "row": clock.row(entry["t"]) if clock and entry["t"] is not None else None
            }

        return {
            "periods": list(map(placed, self._periods)),
            "events": list(map(placed, self._events)),
            "dropped": self._count - len(self._periods) - len(self._events),
        }


def _place(values: Values) -> Entry:
    point = [figure(coordinate) for coordinate in listed(values.get("point"))]
    return {
        "point": point if len(point) == 3 and None not in point else None,
        "radius": figure(values.get("radius")),
        "name": text(values.get("place")),
    }

"""Alarms: a limit on one figure, with hysteresis and a hold time.

An alarm is raised, clear, or not judged. Any figure can raise it, but only one that is judged can
clear it or restart the hold time that leads to raising it.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from vsense.derived.doubt import flag_names, unbounding
from vsense.derived.levels import LEVELS
from vsense.flags import Flags

ON_EVENTS = ("event_peak", "event_duration", "event_impulse")
ON_A_CHANNEL = (*LEVELS, "band", *ON_EVENTS, "damage")
ON_THE_STATION = ("stiffness", "good", "silence", "flag")
Emit = Callable[[str, dict[str, Any]], object]  # told a topic and its message
NO_ESTIMATES = "no estimates"
_ON_SILENCE = ("silence", "good")  # the figures that a silence has too
_SETTLING = int(Flags.SETTLING)
_ROUNDING = 1e-9  # ten intervals of 0.1 s make a second


@dataclass(frozen=True)
class AlarmRule:
    """Raised once the figure has been beyond `limit` for `hold` seconds, and cleared once it has
    been back at `clear` for as long. An event raises it at once: it is over before we know it."""

    name: str
    on: str
    limit: float
    clear: float
    above: bool = True
    hold: float = 0.0
    channel: str | None = None  # for damage, the name of the count
    band: tuple[float, float] | None = None
    record: bool = False
    flags: int = 0  # those that an alarm on `flag` watches

    def worse(self, value: float, other: float) -> bool:
        return value > other if self.above else value < other


@dataclass(frozen=True)
class Figure:
    """What an alarm is shown of one interval or event."""

    value: float | None
    doubt: str | None = None  # why the truth may be worse, so that it is not judged
    flags: int = 0  # of the rows behind it
    value_t: float | None = None  # when it had this value
    cause_t: float | None = None  # when it passed the limit, if it did


class Alarm:
    """Time is counted in the seconds that each figure covers, so a clock may jump."""

    def __init__(self, rule: AlarmRule, active: bool = False) -> None:
        self.rule = rule
        self.active = active
        self.doubt: str | None = NO_ESTIMATES  # why it is not being judged
        self.held = 0.0
        self.value: float | None = None  # the latest
        self.t: float | None = None  # of the latest change
        self.worst: Figure | None = None  # since its cause, with the flags of all that time
        self._struck = False  # by an event, since time last passed

    def restore(self, message: Mapping[str, Any]) -> None:
        """Carry on from a description, unless that was of another figure."""
        self.active = bool(message["active"])
        self.t = message.get("t")
        self.value = message.get("value")
        if (message.get("on"), message.get("channel")) != (self.rule.on, self.rule.channel):
            return
        self.held = message.get("held", 0.0)
        if (worst := message.get("worst")) is not None:
            self.worst = Figure(
                worst, None, message["flags"], message["worst_t"], message["cause_t"]
            )

    def update(self, figure: Figure, seconds: float) -> bool:
        """Take the figure for the last `seconds`. Returns whether that raised or cleared it."""
        rule = self.rule
        self.value = value = figure.value
        self.doubt = figure.doubt or (NO_ESTIMATES if value is None else None)
        if value is None:
            return False
        bad = self.is_bad(value)
        if bad:
            self._remember(figure)
        elif self.doubt:
            return False
        if bad == self.active:
            self.held = 0.0
            return False
        # A silence is itself a time.
        self.held = value - rule.limit if bad and rule.on == "silence" else self.held + seconds
        if self.held + _ROUNDING < rule.hold:
            return False
        self.active = bad
        self.held = 0.0
        return True

    def strike(self, event: Figure) -> bool:
        """Whether an event raised it. One that is merely beyond `clear` keeps it raised."""
        if event.value is None or not self.is_bad(event.value):
            return False
        self._remember(event)
        raised = not self.active
        self.active = self._struck = True
        self.value = event.value
        self.held = 0.0
        return raised

    def expire(self, seconds: float, doubt: str | None = None) -> bool:
        """Whether it cleared, for want of such events."""
        if self._struck:
            self._struck = False
            self.doubt = doubt
            return False
        cleared = self.update(Figure(0.0, doubt), seconds)
        self.value = None
        return cleared

    def is_bad(self, value: float) -> bool:
        """Whether the value would raise it, or keep it raised."""
        return self.rule.worse(value, self.rule.clear if self.active else self.rule.limit)

    def _remember(self, figure: Figure) -> None:
        if not (self.worst and (self.active or self.held)):  # a new cause
            self.worst = figure
            return
        before = self.worst
        assert figure.value is not None and before.value is not None
        worst = figure if self.rule.worse(figure.value, before.value) else before
        self.worst = replace(worst, flags=before.flags | figure.flags, cause_t=before.cause_t)


class AlarmPanel:
    """A plan's alarms. They outlive each run of the daemon, and watch for the lack of one.

    `emit` gets an "alarm" when one is raised or cleared, and a "judged" when one only starts or
    stops being judged. `earlier` holds, by name, what `describe` gave before a restart.
    """

    def __init__(
        self,
        rules: Iterable[AlarmRule],
        interval: float,
        emit: Emit,
        active: Container[str] = (),
        earlier: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.alarms = [Alarm(rule, rule.name in active) for rule in rules]
        self.emit = emit
        self._interval = interval
        self._silent = 0.0  # seconds of this silence already judged
        self._flags = 0  # of the latest rows
        self._by_figure: dict[str, list[Alarm]] = defaultdict(list)
        self._by_channel: dict[tuple[str, str | None], list[Alarm]] = defaultdict(list)
        for alarm in self.alarms:
            self._by_figure[alarm.rule.on].append(alarm)
            self._by_channel[alarm.rule.on, alarm.rule.channel].append(alarm)
            if earlier and alarm.rule.name in earlier:
                alarm.restore(earlier[alarm.rule.name])

    def describe(self) -> list[dict[str, Any]]:
        """The present state of each alarm."""
        return [describe_alarm(alarm, alarm.t, alarm.value) for alarm in self.alarms]

    def judge(self, alarm: Alarm, figure: Figure, t: float, seconds: float) -> None:
        """Show an alarm its figure for the `seconds` up to `t`."""
        start = t - seconds
        if figure.value_t is None:
            figure = replace(figure, value_t=start, cause_t=start)
        doubt = alarm.doubt
        self._tell(alarm, alarm.update(figure, seconds), doubt, t)

    def observe(self, on: str, value: float | None, t: float, seconds: float) -> None:
        """A figure of the whole station, for the `seconds` up to `t`."""
        figure = Figure(value)
        # The stiffness is tracked from the rows, and is 1 again when the estimator starts.
        if on == "stiffness" and (flags := unbounding(self._flags) | self._flags & _SETTLING):
            figure = Figure(value, f"rows are flagged {', '.join(flag_names(flags))}", flags)
        for alarm in self._by_figure[on]:
            self.judge(alarm, figure, t, seconds)

    def strike(self, on: str, event: Figure, t: float, channel: str) -> None:
        """The figure of an event that ended at `t`."""
        for alarm in self._by_channel[on, channel]:
            self._tell(alarm, alarm.strike(event), alarm.doubt, t)

    def expire(self, alarm: Alarm, doubt: str | None, t: float, seconds: float) -> None:
        """Let an alarm on events clear, if the `seconds` up to `t` were judged and had none."""
        before = alarm.doubt
        self._tell(alarm, alarm.expire(seconds, doubt), before, t)

    def suspend(
        self, t: float, names: Container[str] | None = None, reason: str = NO_ESTIMATES
    ) -> None:
        """The alarms of these names, or all, are not judged until they are next shown a figure."""
        for alarm in self.alarms:
            if names is None or alarm.rule.name in names:
                self.judge(alarm, Figure(None, reason), t, 0.0)

    def silent(self, since: float, seconds: float) -> None:
        """No estimate has come in the `seconds` after the time `since`."""
        on_silence = self._by_figure["silence"]
        due = {alarm.rule.limit + alarm.rule.hold + 1e-6 for alarm in on_silence}
        for moment in sorted(due | {seconds}):
            if not self._silent < moment <= seconds:
                continue
            step = moment - self._silent
            was_short = self._silent < self._interval
            self._silent = moment
            now = since + moment
            for alarm in on_silence:
                self.judge(alarm, Figure(moment, value_t=now, cause_t=since), now, step)
            if moment >= self._interval:  # a shorter gap shows in its interval's share
                self.observe("good", 0.0, now, step)
                if was_short:
                    names = {a.rule.name for a in self.alarms if a.rule.on not in _ON_SILENCE}
                    self.suspend(now, names)

    def heard(self, t: float, seconds: float, flags: int = 0) -> None:
        """Rows with these flags came in the `seconds` up to `t`."""
        self._flags = flags
        self._silent = 0.0
        self.observe("silence", 0.0, t, seconds)

    def _tell(self, alarm: Alarm, changed: bool, earlier_doubt: str | None, t: float) -> None:
        if changed:
            alarm.t = t
            self.emit("alarm", describe_alarm(alarm, t, alarm.value))
        elif alarm.doubt != earlier_doubt:
            self.emit("judged", describe_alarm(alarm, t, alarm.value))


def describe_alarm(
    alarm: Alarm, t: float | None = None, value: float | None = None
) -> dict[str, Any]:
    rule = alarm.rule
    worst = alarm.worst or Figure(None)
    return {
        "t": t,
        "name": rule.name,
        "active": alarm.active,
        "value": value,
        "on": rule.on,
        "channel": rule.channel,
        "limit": rule.limit,
        "state": "raised" if alarm.active else "not judged" if alarm.doubt else "clear",
        "judged": not alarm.doubt,
        "reason": alarm.doubt,
        "flags": worst.flags,
        "worst": worst.value,
        "worst_t": worst.value_t,
        "cause_t": worst.cause_t,
        "held": alarm.held,
    }

"""One Pi: what it sends, and its state in words."""

import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np

from vsense.estimation.tracking import STIFFNESS
from vsense.flags import Flags
from vsense.subscribe.feed import Status
from vsense.wire.messages import Estimate, Event, Health, Message, Meta, MonitorMessage, Shape
from vsense_offline.assessment.wording import time_unit
from vsense_offline.view.board import AlarmBoard, StiffnessTrend
from vsense_offline.view.fields import LONGEST_TEXT, text
from vsense_offline.view.run import Run, Truth
from vsense_offline.view.trust import count_flags, flag_names, flag_warning

_RECENT = 2.5  # seconds: two reports of health
_MONITOR_PATIENCE = 5.0  # seconds
_MOST_COUNTERS = 100
_MOST_RUNS = 100


class Station:
    """The endpoint of a daemon or of a monitor.

    `status` is the subscriber's own account of the endpoint, which it keeps up to date.
    """

    def __init__(
        self, endpoint: str, status: Status, truth: Truth | None = None, is_monitor: bool = False
    ) -> None:
        self.endpoint = endpoint
        self.is_monitor = is_monitor
        self.run: Run | None = None
        self.monitor: Station | None = None  # of a Pi
        self.followed_run: str | None = None  # as a monitor last named it
        self.run_ids: deque[str] = deque(maxlen=_MOST_RUNS)  # a monitor may lag a restart
        self._board = AlarmBoard()
        self._stiffness = StiffnessTrend()
        self._started = time.monotonic()
        self._status = status
        self._truth = truth
        self._heard: dict[type, float] = {}  # when each kind of message last came
        self._events: dict[str, str] = {}  # the last of each kind

    def take(self, messages: Sequence[Message]) -> None:
        for kind, group in groupby(messages, type):
            batch: list[Any] = list(group)
            self._heard[kind] = time.monotonic()
            if kind is Estimate and self.run:
                self.run.add(batch)
            elif kind is Shape and self.run:
                self.run.shape = batch[-1]
            elif kind is Meta and not (self.run and self.run.meta is batch[-1]):
                self.run = Run(batch[-1], self._truth)
                self.run_ids.append(batch[-1].run_id)
            elif kind is Event:
                self._note(batch)
            elif kind is Health:
                self._note_stiffness(batch[-1].values.get(STIFFNESS))
            elif kind is MonitorMessage:
                self._take_from_monitor(batch)

    def describe(self) -> dict[str, Any] | None:
        return self.run.describe() if self.run else None

    def board(self, run: Run | None = None) -> dict[str, Any]:
        """Alarms, damage and stiffness. Trends have times from now, and rows are those of `run`."""
        run = run or self.run
        watcher = self.monitor or self
        now = time.monotonic()
        found = watcher._board.describe(
            now, run.channels if run else (), run.clock if run else None
        )
        stiffness = self._stiffness.describe(now)
        return found | {"stiffness": stiffness, "monitor": watcher._monitoring()}

    def summary(self) -> dict[str, Any]:
        """The Pi's card. Health is whatever the Pi sent, so no key is taken for granted."""
        health = self._status.health.values if self._status.health else {}
        flagged = self._flag_warning()
        level, state, alarm = self._condition(health, bool(flagged))
        watcher = self.monitor or self
        raised = watcher._board.raised
        banners = watcher._banners(self.endpoint)
        if level in ("good", "unchecked") and not raised and (banners or watcher._board.unjudged):
            level = "doubtful"
            state += ", not judged"
        troubles = {"Last fault": health.get("fault"), "Reload failed": health.get("reload_error")}
        troubles["Warning"] = health.get("warning")
        notes = [f"{label}: {_text(said)}" for label, said in troubles.items() if said]
        return {
            "endpoint": self.endpoint,
            "heading": heading(self.run.meta) if self.run else self.endpoint,
            "level": "bad" if raised else level,
            "state": f"alarm, {state}" if raised else state,
            "alarm": alarm,
            "raised": banners,
            "warning": flagged if level == "doubtful" else None,
            "facts": self._facts(health) if self._age(Health) < _RECENT else [],
            "counters": list(islice(_flattened(health), _MOST_COUNTERS)),
            "notes": notes + list(self._events.values()),
        }

    def _take_from_monitor(self, messages: Sequence[MonitorMessage]) -> None:
        self.is_monitor = True
        for message in messages:
            self._board.take(message.topic, message.values, self._heard[MonitorMessage])
            if message.topic == "monitor":
                self.followed_run = text(message.values.get("run_id")) or self.followed_run

    def _note(self, events: Sequence[Event]) -> None:
        for event in events:
            if event.kind not in ("silence", "resume"):  # those show as the state
                self._events[event.kind] = f"{time.strftime('%H:%M:%S')} {_text(event.text)}"

    def _note_stiffness(self, factor: Any) -> None:
        if self.run and type(factor) in (int, float):
            self._stiffness.add(time.monotonic(), float(factor), self.run.channels)

    def _monitoring(self) -> str | None:
        if self._age(MonitorMessage) < _MONITOR_PATIENCE:
            return "live"
        waiting = time.monotonic() - self._started < _MONITOR_PATIENCE
        return ("connecting" if waiting else "silent") if self.is_monitor else None

    def _banners(self, watched: str) -> list[str]:
        """Those of a monitor, which leave the plots as they are."""
        banners = [f"Alarm on {watched}: {name}." for name in self._board.raised]
        monitor = f"The monitor at {self.endpoint}"
        for function, cause in self._board.faults.items():
            banners.append(f"{monitor} has lost its function {function!r}: {cause}.")
        if self._monitoring() == "silent":
            banners.append(f"{monitor} is silent, so its alarms are not known.")
        return banners

    def _flag_warning(self) -> str | None:
        if not self.run:
            return None
        history = self.run.history
        rows = np.arange(history.end - round(_RECENT * self.run.meta.rate), history.end)
        rows = rows[rows >= history.first]
        flags = history.flags(rows) | np.uint32(Flags.LOST) * history.lost(rows)
        warning = flag_warning(count_flags(flags))
        return warning and f"On {self.endpoint}, {warning}"

    def _age(self, kind: type) -> float:
        return time.monotonic() - self._heard.get(kind, -float("inf"))

    def _condition(self, health: Mapping[str, Any], flagged: bool) -> tuple[str, str, str | None]:
        """How grave the state is, its name, and the banner for it."""
        name = self.endpoint
        flags = health.get("flags")
        if self.is_monitor:
            state = self._monitoring()
            return "bad" if state == "silent" else "", f"monitor, {state}", None
        if not self._status.silent:
            if Estimate not in self._heard:
                return "", "connecting", None
            if isinstance(flags, int) and flags > 0:
                return "doubtful", ", ".join(flag_names(flags)), None
            if flagged:
                return "doubtful", "flagged", None
            if self.run and self.run.unchecked:
                return "unchecked", "live", None
            return "good", "live", None
        if self._age(Health) < _RECENT:
            cause = _text(health.get("fault") or "cause unknown")
            return "bad", "no samples", f"{name} answers, but sends no estimates: {cause}."
        if Estimate not in self._heard:
            advice = "check the address, that the daemon runs, and any CURVE keys"
            return "bad", "no answer", f"Nothing from {name}: {advice}."
        since = duration(self._age(Estimate))
        return "bad", "silent", f"{name} is silent: no estimates for {since}."

    def _facts(self, health: Mapping[str, Any]) -> list[tuple[str, str]]:
        def figure(form: str, *path: str, scale: float = 1) -> str:
            value: Any = health
            for key in path:
                value = value.get(key) if isinstance(value, dict) else None
            return form.format(value * scale) if isinstance(value, int | float) else "–"

        return [
            ("Rate", figure("{:.1f} Hz", "rate")),
            ("Step, p99", figure("{:,.0f} µs", "step_time", "p99", scale=1e6)),
            ("Lateness, p99", figure("{:,.0f} µs", "lateness", "p99", scale=1e6)),
            ("Flagged", figure("{:,.0f}", "flagged")),
            ("Lost on the Pi", figure("{:,.0f}", "lost")),
            ("Not received", f"{self._status.lost:,}"),
        ]


def heading(meta: Meta) -> str:
    """What is known of the run. A file may not tell all of it."""
    rate = f"{meta.sample_rate:g} Hz"
    if meta.decimation > 1:
        rate += f", sent at {meta.rate:g} Hz"
    delay = meta.method and f"delay {1e3 * meta.delay:g} ms"
    band = meta.band and f"band {meta.band[0]:g} to {meta.band[1]:g} Hz"
    model = meta.model_hash and f"model {meta.model_hash[:8]}"
    return " · ".join(map(_text, filter(None, (meta.host, meta.method, rate, band, delay, model))))


def _flattened(values: Mapping[Any, Any], *path: str) -> Iterator[tuple[str, str]]:
    for key, value in values.items():
        if isinstance(value, dict) and len(path) < 3:
            yield from _flattened(value, *path, _text(key))
        elif value is not None:
            yield ".".join((*path, _text(key))), _text(value)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return str(value)[:LONGEST_TEXT] if isinstance(value, str | int) else "…"


def duration(seconds: float, digits: int = 2) -> str:
    size, unit = time_unit(seconds)
    return f"{float(f'{seconds / size:.{digits}g}'):g} {unit}"

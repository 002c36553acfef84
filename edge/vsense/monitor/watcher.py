"""A live stream's messages in, the monitor's messages out. It has no socket, disk or clock."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsense.derived.alarms import AlarmPanel, describe_alarm
from vsense.derived.analysis import Analysis, describe_damage
from vsense.derived.fatigue import FatigueCounter, FatigueTotals
from vsense.derived.plan import MonitorPlan
from vsense.monitor.faults import Faults
from vsense.monitor.fitting import find_channels, fit_plan
from vsense.monitor.memory import Memory
from vsense.monitor.position import Position
from vsense.subscribe.assembler import Assembler
from vsense.wire.messages import Block, Health, Message, Meta

log = logging.getLogger("vsense")

_HEALTH_SECONDS = 1.0  # between the daemon's reports
_LATE = 3.0  # seconds, or batches, after which estimates are not merely on their way
_ANALYSIS = "analysis"

Follower = Callable[[Block, Meta], object]


@dataclass(frozen=True)
class _Run:
    """What is derived from one run of the daemon."""

    meta: Meta
    places: dict[str, tuple[str, str]]  # each column's group and name on the wire
    analysis: Analysis
    unserved: dict[str, str]  # the rules that its model cannot serve, and why


class Watcher:
    """`now` is any steady clock, in seconds. Results gather in `news`, as (topic, message).

    `followers` holds further functions by name. Each is given every block of consecutive rows
    with its run's `meta`, may `emit` messages, and fails alone.
    """

    def __init__(self, station: str, plan: MonitorPlan, memory: Memory, now: float) -> None:
        memory.adopt(plan)
        self.news: list[tuple[str, dict[str, Any]]] = []
        self.followers: dict[str, Follower] = {}
        self.faults = Faults()
        self.summary: dict[str, Any] | None = None  # the last, while the stream lasts
        self.health: dict[str, Any] | None = None  # the daemon's, while it is fresh
        self.stopped = False  # whether the stream has
        self._station = station
        self._plan = plan
        self._memory = memory
        self._position = Position(memory)
        active = {name for name, message in memory.alarms.items() if message["active"]}
        self._panel = AlarmPanel(plan.alarms, plan.interval, self.emit, active)
        self._assembler = Assembler()
        self._run: _Run | None = None
        self._events = Counter({rule.channel: 0 for rule in plan.events})
        self._heard = now  # the last estimate that could be placed in a run
        self._reported = now
        self._damage = {
            rule.name: describe_damage(rule, memory.totals.get(rule.name, FatigueTotals()), False)
            for rule in plan.fatigue
        }

    def take(self, messages: list[Message], now: float, wall: float) -> None:
        """What has arrived since the last call, if anything. `wall` is the Unix time."""
        for message in messages:
            self._assembler.take(message)
            if isinstance(message, Health):
                self.health = message.values
                self._reported = now
                self._judge_stiffness(wall)
        self._assembler.release()  # an alarm does not wait for the next `meta`
        for block, meta in self._assembler.blocks():
            self._heard = now
            self.stopped = False
            if len(unseen := self._position.unseen(block, meta)):
                self._follow(unseen, meta, now)
        if now - self._reported > _LATE:
            self.health = None
        self._judge_silence(now - self._heard, wall)

    def emit(self, topic: str, content: dict[str, Any]) -> None:
        """Publish a message. Each has a `t`, and an `event` names its `channel`."""
        message = {"id": self._memory.next_id(), "station": self._station} | content
        self.news.append((topic, message))
        if topic in ("alarm", "judged"):
            self._memory.alarms[message["name"]] = message
        elif topic == "damage":
            self._damage[message["name"]] = message
        elif topic == "event":
            self._events[message["channel"]] += 1
        elif topic == "summary":
            self.summary = message

    def finish(self) -> None:
        """Report the event and the interval that are under way."""
        if self._run:
            with self.faults.contain(_ANALYSIS):
                self._run.analysis.finish()

    def remember(self) -> Memory:
        """The memory, brought up to the last estimate."""
        if self._run:
            with self.faults.contain(_ANALYSIS):
                self._memory.totals |= self._run.analysis.totals
        return self._memory

    def state(self, now: float, wall: float) -> dict[str, Any]:
        """All that a subscriber who has just come needs to know."""
        known = self._memory.alarms
        alarms = [
            known.get(alarm.rule.name) or {"station": self._station} | describe_alarm(alarm)
            for alarm in self._panel.alarms
        ]
        return {
            "t": wall,
            "station": self._station,
            "silence": now - self._heard,
            "stiffness": self._stiffness(),
            "alarms": alarms,
            "damage": list(self._damage.values()),
            "events": dict(self._events),
            "faults": dict(self.faults.causes),
        }

    def _stiffness(self) -> float | None:
        value: Any = (self.health or {}).get("stiffness")
        return float(value) if type(value) in (int, float) and math.isfinite(value) else None

    def _judge_stiffness(self, wall: float) -> None:
        self._panel.observe("stiffness", self._stiffness(), wall, _HEALTH_SECONDS)
        cause = "" if "stiffness" in (self.health or {}) else "the model tracks no stiffness"
        for rule in self._plan.alarms:
            if rule.on == "stiffness":
                self.faults.report(f"alarm {rule.name}", cause)

    def _judge_silence(self, silence: float, wall: float) -> None:
        batch = self._run.meta.batch / self._run.meta.rate if self._run else 0.0
        if silence > max(1.0, _LATE * batch):
            if not self.stopped and silence > max(_LATE, self._plan.interval):
                self.finish()
                self.summary = None
                self.stopped = True
            self._panel.silent(wall - silence, silence)

    def _follow(self, block: Block, meta: Meta, now: float) -> None:
        missed = self._position.advance(block, meta, now)
        with self.faults.attempt(_ANALYSIS):
            self._analyse(block, meta, missed)
        for function, follower in self.followers.items():
            with self.faults.attempt(function):
                follower(block, meta)

    def _analyse(self, block: Block, meta: Meta, missed: float | None) -> None:
        if not self._run or self._run.meta.run_id != meta.run_id:
            self._begin(meta)
        assert self._run
        analysis = self._run.analysis
        if missed is not None:
            analysis.gap(missed)
        columns = [block.groups[group][name] for group, name in self._run.places.values()]
        analysis.add(block.t, np.column_stack(columns), block.flags.astype(np.int64))
        self._exclude((missed or 0.0) + len(block) / meta.rate, self._run)

    def _begin(self, meta: Meta) -> None:
        self.finish()
        totals = self.remember().totals
        plan, unserved = fit_plan(self._plan, meta.groups, meta.rate)
        for function in [*unserved, *(self._run.unserved if self._run else ())]:
            self.faults.report(function, unserved.get(function, ""))
        places = find_channels(plan, meta.groups)
        channels = {key: meta.groups[group][name] for key, (group, name) in places.items()}
        analysis = Analysis(plan, channels, meta.rate, self._panel, totals)
        self._run = _Run(meta, places, analysis, unserved)

    def _exclude(self, seconds: float, run: _Run) -> None:
        """Time passes for a count whose channel is missing, too."""
        totals = self._memory.totals
        for rule in self._plan.fatigue:
            if f"fatigue {rule.name}" in run.unserved:
                counter = FatigueCounter(rule.detail, run.meta.rate, earlier=totals.get(rule.name))
                counter.gap(seconds)
                totals[rule.name] = counter.totals
                self._damage[rule.name] |= describe_damage(rule, totals[rule.name], False)

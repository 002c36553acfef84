"""A live stream's messages in, the monitor's messages out. It has no socket, disk or clock."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from vsense.derived.alarms import AlarmPanel, describe_alarm
from vsense.derived.analysis import Analysis, describe_damage
from vsense.derived.fatigue import FatigueTotals
from vsense.derived.plan import MonitorPlan
from vsense.monitor.config import find_channels
from vsense.monitor.intake import Intake
from vsense.monitor.memory import Memory
from vsense.wire.messages import Block, Estimate, Health, Message, Meta

log = logging.getLogger("vsense")

_HEALTH_SECONDS = 1.0  # between the daemon's reports
_LATE = 3.0  # seconds, or batches, after which estimates are not merely on their way


class Watcher:
    """`now` is any steady clock, in seconds. Results gather in `news`, as (topic, message)."""

    def __init__(
        self,
        station: str,
        plan: MonitorPlan,
        memory: Memory,
        now: float,
        on_block: Callable[[Block, Meta], None] = lambda *_: None,
    ) -> None:
        memory.adopt(plan)
        self.news: list[tuple[str, dict[str, Any]]] = []
        self.summary: dict[str, Any] | None = None  # the last, while the stream lasts
        self.health: dict[str, Any] | None = None  # the daemon's, while it is fresh
        self.stopped = False  # whether the stream has
        self._station, self._plan, self._memory, self._on_block = station, plan, memory, on_block
        active = {name for name, message in memory.alarms.items() if message["active"]}
        self._panel = AlarmPanel(plan.alarms, plan.interval, self._emit, active)
        self._intake = Intake(self._analyse)
        self._run: tuple[Meta, dict[str, tuple[str, str]], Analysis] | None = None
        self._events = Counter({rule.channel: 0 for rule in plan.events})
        self._heard = self._reported = now
        self._lacks_stiffness = False
        self._damage = {
            rule.name: describe_damage(rule, memory.totals.get(rule.name, FatigueTotals()), False)
            for rule in plan.fatigue
        }

    def take(self, messages: list[Message], now: float, wall: float) -> None:
        """What has arrived since the last call, if anything. `wall` is the Unix time."""
        for message in messages:
            self._intake.take(message)
            if isinstance(message, Estimate):
                self._heard, self.stopped = now, False
            elif isinstance(message, Health):
                self.health, self._reported = message.values, now
                self._judge_stiffness(wall)
        self._intake.flush()
        if now - self._reported > _LATE:
            self.health = None
        batch = self._run[0].batch / self._run[0].rate if self._run else 0.0
        if (silence := now - self._heard) > max(1.0, _LATE * batch):
            if not self.stopped and silence > max(_LATE, self._plan.interval):
                self.finish()
                self.summary, self.stopped = None, True
            self._panel.silent(wall - silence, silence)

    def finish(self) -> None:
        if self._run:
            self._run[2].finish()

    def remember(self) -> Memory:
        """The memory, brought up to the last estimate."""
        if self._run:
            self._memory.totals |= self._run[2].totals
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
        }

    def _emit(self, topic: str, content: dict[str, Any]) -> None:
        message = {"id": self._memory.next_id(), "station": self._station} | content
        self.news.append((topic, message))
        if topic == "alarm":
            self._memory.alarms[message["name"]] = message
        elif topic == "damage":
            self._damage[message["name"]] = message
        elif topic == "event":
            self._events[message["channel"]] += 1
        elif topic == "summary":
            self.summary = message

    def _stiffness(self) -> float | None:
        value: Any = (self.health or {}).get("stiffness")
        return float(value) if type(value) in (int, float) and math.isfinite(value) else None

    def _judge_stiffness(self, wall: float) -> None:
        self._panel.observe("stiffness", self._stiffness(), wall, _HEALTH_SECONDS)
        wanted = any(rule.on == "stiffness" for rule in self._plan.alarms)
        if wanted and "stiffness" not in (self.health or {}) and not self._lacks_stiffness:
            self._lacks_stiffness = True
            log.warning("the model tracks no stiffness, so the alarm on it cannot be raised")

    def _analyse(self, block: Block, meta: Meta) -> None:
        memory = self._memory
        same_run = meta.run_id == memory.run_id
        new = block.seq > memory.seq if same_run else np.ones(len(block), bool)
        if not new.any():  # counted before a restart
            return
        self._on_block(block, meta)
        places, analysis = self._analysis_of(meta)
        t, seq = block.t[new], block.seq[new]
        if not same_run:
            analysis.gap(max(0.0, t[0] - (memory.t or t[0]) - 1 / meta.rate))
        elif lost := int(seq[0]) - memory.seq - meta.decimation:
            analysis.gap(max(lost, 0) / meta.sample_rate)
        values = np.column_stack([block.groups[g][name][new] for g, name in places.values()])
        analysis.add(t, values, block.flags[new].astype(np.int64))
        memory.run_id, memory.seq, memory.t = meta.run_id, int(seq[-1]), float(t[-1])

    def _analysis_of(self, meta: Meta) -> tuple[dict[str, tuple[str, str]], Analysis]:
        if not self._run or self._run[0].run_id != meta.run_id:
            self.finish()
            places = find_channels(self._plan, meta.groups)
            channels = {key: meta.groups[group][name] for key, (group, name) in places.items()}
            analysis = Analysis(
                self._plan, channels, meta.rate, self._panel, self.remember().totals
            )
            self._run = meta, places, analysis
        return self._run[1:]

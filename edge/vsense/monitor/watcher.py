"""A live stream's messages in, the monitor's messages out. It has no socket, disk or clock."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from vsense.derived.analysis import describe_damage
from vsense.derived.fatigue import FatigueCounter, FatigueTotals
from vsense.derived.plan import MonitorPlan
from vsense.monitor.derivation import Derivation
from vsense.monitor.faults import Faults
from vsense.monitor.fitting import alarms_part, fatigue_part, fit_plan
from vsense.monitor.memory import Memory
from vsense.monitor.position import Position
from vsense.subscribe.assembler import Assembler
from vsense.wire.messages import Block, Health, Message, Meta

log = logging.getLogger("vsense")

_HEALTH_SECONDS = 1.0  # between the daemon's reports
_LATE = 3.0  # seconds, or batches, after which estimates are not merely on their way
_ALARMS_TOPICS = ("alarm", "judged", "summary", "event")
_FATIGUE_TOPICS = ("alarm", "judged", "damage", "equivalent")

Follower = Callable[[Block, Meta], object]


def _no_bound_advice(damage: dict[str, Any]) -> str:
    causes = ", ".join(damage["unbounded"])
    said = f"the damage {damage['name']!r} has no upper bound ({causes})"
    if not (seconds := damage["unbounded_seconds"]):
        return said
    return (
        f"{said}. It is not known for {seconds:.3g} s, and damage_high_rest bounds the other time. "
        "For a bound again, remove the cause, give the [[fatigue]] a new `name`, and set its "
        "`initial` to damage_high_rest plus what you allow for those seconds"
    )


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
        shared = self.emit, memory, self.faults
        self._alarms = Derivation("alarms", alarms_part(plan), _ALARMS_TOPICS, *shared)
        self._fatigue = Derivation("fatigue", fatigue_part(plan), _FATIGUE_TOPICS, *shared)
        self._parts = self._alarms, self._fatigue
        self._assembler = Assembler()
        self._meta: Meta | None = None  # of the present run
        self._unserved: dict[str, str] = {}  # the rules that its model cannot serve, and why
        self._events = Counter({rule.channel: 0 for rule in plan.events})
        self._heard = now  # the last estimate that could be placed in a run
        self._reported = now
        self._told: dict[str, set[str]] = defaultdict(set)  # why each count has had no bound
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
            if set(message["unbounded"]) - self._told[message["name"]]:
                self._told[message["name"]].update(message["unbounded"])
                log.warning("%s", _no_bound_advice(message))
            self._damage[message["name"]] = message
        elif topic == "event":
            self._events[message["channel"]] += 1
        elif topic == "summary":
            self.summary = message

    def finish(self) -> None:
        """The stream is over. Report what is under way."""
        for part in self._parts:
            part.finish()

    def suspend(self, wall: float, reason: str) -> None:
        """Say that no alarm is being judged."""
        for part in self._parts:
            part.panel.suspend(wall, reason=reason)

    def remember(self) -> Memory:
        """The memory, brought up to the last estimate."""
        self._fatigue.remember()
        self._memory.alarms = self._describe_alarms()
        return self._memory

    def state(self, now: float, wall: float) -> dict[str, Any]:
        """All that a subscriber who has just come needs to know."""
        return {
            "t": wall,
            "station": self._station,
            "run_id": self._meta and self._meta.run_id,
            "silence": now - self._heard,
            "stiffness": self._stiffness(),
            "alarms": list(self._describe_alarms().values()),
            "damage": list(self._damage.values()),
            "events": dict(self._events),
            "faults": dict(self.faults.causes),
        }

    def _describe_alarms(self) -> dict[str, dict[str, Any]]:
        """In the plan's order, each with the `id` of its last message."""
        present = {each["name"]: each for part in self._parts for each in part.panel.describe()}
        return {
            name: self._memory.alarms.get(name, {}) | {"station": self._station} | present[name]
            for name in (rule.name for rule in self._plan.alarms)
        }

    def _stiffness(self) -> float | None:
        value: Any = (self.health or {}).get("stiffness")
        return float(value) if type(value) in (int, float) and math.isfinite(value) else None

    def _judge_stiffness(self, wall: float) -> None:
        self._alarms.panel.observe("stiffness", self._stiffness(), wall, _HEALTH_SECONDS)
        cause = "" if "stiffness" in (self.health or {}) else "the model tracks no stiffness"
        for rule in self._plan.alarms:
            if rule.on == "stiffness":
                self.faults.report(f"alarm {rule.name}", cause)

    def _judge_silence(self, silence: float, wall: float) -> None:
        batch = self._meta.batch / self._meta.rate if self._meta else 0.0
        if silence <= max(1.0, _LATE * batch):
            return
        if not self.stopped and silence > max(_LATE, self._plan.interval):
            for part in self._parts:
                part.pause()
            self.summary = None
            self.stopped = True
        for part in self._parts:
            part.panel.silent(wall - silence, silence)

    def _follow(self, block: Block, meta: Meta, now: float) -> None:
        if not self._meta or self._meta.run_id != meta.run_id:
            self._begin(meta, float(block.t[0]))
        missed = self._position.advance(block, meta, now)
        for part in self._parts:
            part.follow(block, missed)
        with self.faults.contain("fatigue"):
            self._exclude((missed or 0.0) + len(block) / meta.rate, meta.rate)
        for function, follower in self.followers.items():
            with self.faults.attempt(function):
                follower(block, meta)

    def _begin(self, meta: Meta, t: float) -> None:
        plan, unserved = fit_plan(self._plan, meta.groups, meta.rate)
        self._alarms.begin(alarms_part(plan), meta)
        self._fatigue.begin(fatigue_part(plan), meta)
        for function in self._unserved | unserved:
            self.faults.report(function, unserved.get(function, ""))
        for rule in self._plan.alarms:
            if cause := unserved.get(f"alarm {rule.name}"):
                for part in self._parts:
                    part.panel.suspend(t, [rule.name], cause)
        for warning in plan.warnings(meta.decimation, meta.rate, meta.band):
            if warning not in self._plan.warnings():  # which the config has given already
                log.warning(warning)
        self._meta = meta
        self._unserved = unserved

    def _exclude(self, seconds: float, rate: float) -> None:
        """Time passes for a count whose channel is missing, too."""
        totals = self._memory.totals
        for rule in self._plan.fatigue:
            if f"fatigue {rule.name}" in self._unserved:
                counter = FatigueCounter(rule.detail, rate, earlier=totals.get(rule.name))
                counter.gap(seconds)
                totals[rule.name] = counter.totals
                self._damage[rule.name] = describe_damage(rule, counter.totals, stated=False)

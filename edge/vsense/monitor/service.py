"""The monitor as a service: read, derive, save, publish.

Once it runs, only the stream and its own socket are essential. The state file, the recordings,
MQTT and Prometheus each fail alone, and are reported under `faults`.
"""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import msgpack

from vsense.bridges.outbox import Outbox
from vsense.bridges.prometheus import MetricsServer, exposition
from vsense.daemon.notify import Notifier
from vsense.derived.doubt import flag_names
from vsense.errors import MissingExtra, VsenseError
from vsense.monitor.config import MonitorConfig
from vsense.monitor.hits import HitFollower
from vsense.monitor.state import (
    QUEUE_FILE,
    STATE_FILE,
    StateError,
    load_memory,
    open_queue,
    open_state,
    save_memory,
    scratch_state,
)
from vsense.monitor.watcher import Watcher
from vsense.publish.publisher import Publisher
from vsense.subscribe.subscriber import Subscriber
from vsense.wire.messages import Message

if TYPE_CHECKING:
    from vsense.bridges.mqtt import MqttBridge
    from vsense.monitor.capture import AlarmRecorder

log = logging.getLogger("vsense")

SAVE_SECONDS = 20.0  # the most that a power cut takes from the counts
_TURN_SECONDS = 0.1
_REPORT_SECONDS = 1.0
_MOST_MESSAGES = 5000  # in one turn


def check_extras(config: MonitorConfig) -> None:
    if config.mqtt and not find_spec("paho"):
        raise MissingExtra("[mqtt]", "mqtt")
    if config.record and not find_spec("nptdms"):
        raise MissingExtra("An alarm that records", "record")


@contextmanager
def open_monitor(config: MonitorConfig, unattended: bool = False) -> Iterator["MonitorService"]:
    """A monitor that is ready to `run`.

    A state that cannot be used raises `StateError`. An `unattended` monitor has nobody to tell
    that way, so it reports a fault, counts no damage, and does all else.
    """
    check_extras(config)
    with ExitStack() as stack:
        unusable = ""
        try:
            database = stack.enter_context(open_state(config.state))
        except StateError as error:
            if not unattended:
                raise
            database = stack.enter_context(closing(scratch_state()))
            unusable = str(error)
        yield MonitorService(config, database, stack, unusable)


class MonitorService:
    """Made by `open_monitor`, whose `stack` closes what is opened here.

    `unusable` is why the state file is not used, if `database` only stands in for it.
    """

    def __init__(
        self,
        config: MonitorConfig,
        database: sqlite3.Connection,
        stack: ExitStack,
        unusable: str = "",
    ) -> None:
        self._config = config
        self._database = database
        self._stack = stack
        memory = load_memory(database)
        plan = replace(config.plan, fatigue=()) if unusable else config.plan
        self._new_counts = [rule.name for rule in plan.fatigue if rule.name not in memory.bases]
        self._watcher = Watcher(config.station, plan, memory, time.monotonic())
        self._faults = self._watcher.faults
        self._unusable = unusable
        self._publisher = stack.enter_context(Publisher(config.publish))
        self.endpoint = self._publisher.endpoint
        source = config.source
        self._subscriber = stack.enter_context(
            Subscriber(source.endpoint, server_key=source.server_key, secret_key=source.secret_key)
        )
        self._outbox: Outbox | None = None
        self._queue_unusable = ""
        stack.callback(self._save_counts)
        self._bridge = self._open_bridge()
        self._capture = self._open_capture()
        if config.locate:
            self._watcher.followers["locating"] = HitFollower(config.locate, self._watcher.emit)
        self.metrics: MetricsServer | None = None
        self._notifier = Notifier()
        self._save_due = self._report_due = self._health_due = 0.0
        self._reported_faults: dict[str, str] = {}

    def run(self, stopped: Callable[[], bool]) -> None:
        """Work until `stopped`. If the counts cannot be saved then, that is an error."""
        log.info("monitoring %s, publishing on %s", self._config.source.endpoint, self.endpoint)
        for name in self._new_counts:
            log.warning("%s holds no count of %r, so a new one starts", self._config.state, name)
        self._notifier.ready()
        while not stopped():
            self.turn()
            time.sleep(_TURN_SECONDS)
        self._notifier.stopping()
        self._watcher.finish()
        self._watcher.suspend(time.time(), "the monitor has stopped")
        self._save_due = self._report_due = 0.0
        self._save_and_publish(time.monotonic())
        if cause := self._faults.causes.get("state"):
            raise VsenseError(cause)

    def turn(self) -> None:
        """Deal with all that has arrived."""
        messages: list[Message] = []
        while len(messages) < _MOST_MESSAGES and (arrived := self._subscriber.poll(0)):
            messages += arrived
        now = time.monotonic()
        self._watcher.take(messages, now, time.time())
        self._save_and_publish(now)
        if self._capture:
            self._capture.write(self._watcher.stopped)
        self._notifier.alive(now)

    def _save_and_publish(self, now: float) -> None:
        """In this order, so that no published figure is taken back while the disk works."""
        news = self._watcher.news
        self._watcher.news = []
        if self._bridge:
            with self._faults.contain("mqtt"):
                for topic, message in news:
                    self._bridge.send(topic, message)
        if now >= self._save_due or any(topic != "summary" for topic, _ in news):
            self._save_queue(everything=now >= self._save_due)
            self._save_counts()
            self._save_due = now + SAVE_SECONDS
        for topic, message in news:
            self._publisher.send(topic.encode(), msgpack.packb(message))
            if topic == "alarm":
                self._sound(message)
        if now >= self._report_due:
            self._report_due = now + _REPORT_SECONDS
            self._report(now)
        if self._bridge:
            with self._faults.contain("mqtt"):
                self._bridge.pump()
                self._faults.report("mqtt", self._bridge.trouble)

    def _save_counts(self) -> None:
        with self._faults.contain("state"):
            try:
                save_memory(self._database, self._watcher.remember())
            except sqlite3.Error as error:
                path = self._config.state / STATE_FILE
                raise VsenseError(f"{path}: cannot save the counts: {error}") from None
            self._faults.report("state", self._unusable)

    def _save_queue(self, everything: bool = True) -> None:
        if self._outbox:
            with self._faults.contain("queue"):
                self._outbox.save(everything)
                self._faults.report("queue", self._queue_unusable)

    def _sound(self, alarm: dict[str, Any]) -> None:
        if not alarm["active"]:
            log.info("alarm %s cleared", alarm["name"])
            return
        flags = f"; its rows are flagged {', '.join(flag_names(alarm['flags']))}"
        raised = "alarm {name} raised: {on} is {value:.4g}, limit {limit:.4g}".format(**alarm)
        log.warning("%s%s", raised, flags if alarm["flags"] else "")
        recording = [rule.name for rule in self._config.plan.alarms if rule.record]
        if self._capture and alarm["name"] in recording:
            self._capture.trigger()

    def _report(self, now: float) -> None:
        state = self._watcher.state(now, time.time())
        state["mqtt"] = self._bridge and self._bridge.figures()
        self._publisher.send(b"monitor", msgpack.packb(state))
        self._serve_metrics(state)
        self._send_health(state, now)
        self._notifier.status(_status_line(state, self._watcher.stopped))

    def _serve_metrics(self, state: dict[str, Any]) -> None:
        if address := self._config.prometheus:
            with self._faults.attempt("prometheus"):
                if not self.metrics:  # a port that is taken is tried again each time
                    self.metrics = self._stack.enter_context(closing(MetricsServer(*address)))
                self.metrics.page = exposition(state, self._watcher.summary)

    def _send_health(self, state: dict[str, Any], now: float) -> None:
        if self._bridge and (now >= self._health_due or state["faults"] != self._reported_faults):
            self._health_due = now + self._config.plan.interval
            self._reported_faults = state["faults"]
            brief = {key: value for key, value in state.items() if key not in ("alarms", "damage")}
            with self._faults.contain("mqtt"):
                self._bridge.send("health", brief | {"daemon": self._watcher.health})

    def _open_capture(self) -> "AlarmRecorder | None":
        if not (settings := self._config.record):
            return None
        from vsense.monitor.capture import AlarmRecorder

        recorder = AlarmRecorder(self._config.state / "recordings", settings, self._faults)
        self._watcher.followers["recording buffer"] = recorder.add
        return self._stack.enter_context(closing(recorder))

    def _open_queue(self, limit: float) -> Outbox:
        """One in memory stands in for a file that cannot be used."""
        folder = self._config.state
        try:
            return self._stack.enter_context(open_queue(folder, limit, self._database))
        except sqlite3.Error as error:
            self._queue_unusable = f"{folder / QUEUE_FILE}: {error}; messages wait in memory only"
            return Outbox(self._stack.enter_context(closing(sqlite3.connect(":memory:"))), limit)

    def _open_bridge(self) -> "MqttBridge | None":
        """It retains the state of each rule, and withdraws that of rules that were removed."""
        if not (broker := self._config.mqtt):
            return None
        from vsense.bridges.mqtt import MqttBridge, subtopic

        self._outbox = self._open_queue(broker.queue_bytes)
        self._stack.callback(self._save_queue)  # once the bridge has delivered what it can
        bridge = MqttBridge(broker, self._config.station, self._outbox)
        self._stack.callback(bridge.close)
        state = self._watcher.state(time.monotonic(), time.time())
        retained = []
        for kind, key in (("alarm", "alarms"), ("damage", "damage")):
            for message in state[key]:
                bridge.restore(kind, {"t": state["t"], "station": state["station"]} | message)
                retained.append(subtopic(kind, message))
        memory = self._watcher.remember()
        for name in memory.retained:
            if name not in retained:
                bridge.withdraw(name)
        memory.retained = retained
        return bridge


def _status_line(state: dict[str, Any], stream_stopped: bool) -> str:
    """What `systemctl status` shows."""
    lists = {
        "alarms raised": [alarm["name"] for alarm in state["alarms"] if alarm["active"]]
        or ["none"],
        "not judged": [alarm["name"] for alarm in state["alarms"] if not alarm["judged"]],
        "FAILED": list(state["faults"]),
    }
    parts = [f"{heading}: {', '.join(names)}" for heading, names in lists.items() if names]
    return "; ".join(["no estimates" if stream_stopped else "monitoring", *parts])

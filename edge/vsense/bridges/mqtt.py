"""One station's topic tree on an MQTT broker. Needs the [mqtt] extra."""

import json
import logging
import math
import time
from collections import deque
from collections.abc import Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from vsense.bridges.broker import Broker
from vsense.bridges.connection import Accepted, Answer, Connection, Ended
from vsense.bridges.outbox import Outbox

log = logging.getLogger("vsense")

# A broker acknowledges what it holds only in memory. So a message is kept until the broker has
# answered one that was sent this many seconds later, and is sent again if the connection breaks
# first. The mere passing of that time proves nothing: the broker may be frozen.
KEPT_AFTER_ACK = 10.0
# The first and the longest wait, in seconds. Each failure doubles it.
RECONNECT_WAITS = (1.0, 10.0)
REFUSAL_WAITS = (10.0, 60.0)  # longer, since Mosquitto 2.0.11 hangs up after each refusal
_MOST_HANG_UPS = 3  # on one message, before it is taken for their cause
_DISTRUST_SECONDS = 600.0  # for which a message as large is then dropped untried
_SIZE_SPREAD = 0.8  # messages of one topic differ in size by their digits
_PACKET_OVERHEAD = 10  # bytes of a PUBLISH at QoS 1, at most, beside its topic and payload
_PRIORITIES = {"summary": 0, "equivalent": 0, "event": 1, "alarm": 2}  # what outlasts an outage
_CLOSING_SECONDS = 3.0


class _Sent(NamedTuple):
    number: int | None  # in the outbox; None for a retained state
    topic: str
    at: float


class _BackOff:
    """When the next try is due."""

    def __init__(self, waits: tuple[float, float]) -> None:
        self._first, self._longest = waits
        self._wait = self._first
        self._next_try = -math.inf

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._next_try

    def postpone(self) -> None:
        self._next_try = time.monotonic() + self._wait
        self._wait = min(2 * self._wait, self._longest)

    def reset(self) -> None:
        self._next_try = -math.inf
        self._wait = self._first


class MqttBridge:
    """Never waits for the network: paho's thread does, and its news is acted on in `pump`."""

    def __init__(self, broker: Broker, station: str, outbox: Outbox) -> None:
        self.connected = False
        self._broker = broker
        self._root = f"{broker.prefix}/{station}"
        self._outbox = outbox
        self._state: dict[str, bytes] = {}  # retained, and sent again to a broker that is back
        self._stale: dict[str, None] = {}  # the topics whose state is due, in order
        self._unsent: deque[int] = deque()
        self._in_flight: dict[int, _Sent] = {}  # by MQTT's message id
        self._acknowledged: dict[int, float] = {}  # when, by number
        self._limits = Accepted(0, math.inf)
        self._suspects: dict[tuple[int | None, str], int] = {}  # the hang-ups on each, alone
        self._too_large: dict[str, tuple[int, float]] = {}  # by topic: from what size, until when
        self._refused: set[str] = set()  # topics that wait for the next retry
        self._problems: dict[str, str] = {}  # by topic, until the broker takes a message of it
        self._outage = ""  # its cause
        self._version_3 = False
        self._just_refused = False  # whether the broker's last answer was a refusal
        self._reconnect = _BackOff(RECONNECT_WAITS)
        self._retry = _BackOff(REFUSAL_WAITS)
        self._connection: Connection | None = self._connect()

    def send(self, kind: str, message: Mapping[str, Any]) -> None:
        """Queue a message. Of a kind such as `damage`, only the latest is worth having."""
        kind = "alarm" if kind == "judged" else kind  # both hold an alarm's whole state
        if kind not in _PRIORITIES:
            self.restore(kind, message)
            return
        topic = f"{self._root}/{subtopic(kind, message)}"
        payload = to_json(message)
        retain = kind in ("summary", "alarm")
        self._queue(topic, payload, retain, _PRIORITIES[kind])
        if retain:
            self._state[topic] = payload

    def restore(self, kind: str, message: Mapping[str, Any]) -> None:
        """Retain a state that is no news."""
        topic = f"{self._root}/{subtopic(kind, message)}"
        self._state[topic] = to_json(message)
        self._stale[topic] = None

    def withdraw(self, name: str) -> None:
        """Take the retained state of a subtopic, such as `alarm/hit`, off the broker."""
        self._queue(f"{self._root}/{name}", b"", True, _PRIORITIES["alarm"])

    @property
    def waiting(self) -> int:
        """The queued messages that the broker has not acknowledged."""
        held = self._outbox.envelopes
        return len(held) - sum(number in held for number in self._acknowledged)

    @property
    def trouble(self) -> str:
        """Why messages are not reaching the broker; empty if they are."""
        return self._outage or "; ".join(sorted(set(self._problems.values())))

    def figures(self) -> dict[str, Any]:
        return {
            "connected": self.connected,
            "queued": self.waiting,
            "dropped": self._outbox.dropped,
        }

    def pump(self) -> None:
        """Act on the broker's answers, and send what can be sent. Call it often."""
        while self._connection and not self._connection.news.empty():
            match self._connection.news.get():
                case Accepted() as limits:
                    self._on_accepted(limits)
                case Answer(message_id, refusal):
                    self._on_answer(message_id, refusal)
                case Ended() as ending:
                    self._on_end(ending)
        if not self._connection and self._reconnect.due:
            self._connection = self._connect()
        if self._refused and self._retry.due and not self._in_flight:
            self._refused.clear()
            self._start_again()
        # After a hang-up messages go one at a time, so that the next one shows its cause.
        window = 1 if self._suspects else self._limits.window
        while self.connected and len(self._in_flight) < window and self._send_next():
            pass
        if not (self._in_flight or self._unsent or self._stale):
            self._suspects.clear()

    def close(self) -> None:
        """Deliver what a moment allows, and say that the station has stopped."""
        self._deliver(_CLOSING_SECONDS)
        self.restore("status", _status(False, "stopped"))
        if self._deliver(1.0):
            self._forget(math.inf)
        if self._connection:
            self._connection.disconnect()  # its thread then ends, and may be too busy to wait for

    def _deliver(self, seconds: float) -> bool:
        """Whether the broker answers all that is due within this time."""
        deadline = time.monotonic() + seconds
        self.pump()
        while self.connected and self._in_flight and time.monotonic() < deadline:
            time.sleep(0.01)
            self.pump()
        return self.connected and not self._in_flight

    def _connect(self) -> Connection:
        payload = to_json(_status(False, "connection lost"))
        will = {"topic": f"{self._root}/status", "payload": payload, "qos": 1, "retain": True}
        return Connection(self._broker, self._root, will, self._version_3)

    def _queue(self, topic: str, payload: bytes, retain: bool, priority: int) -> None:
        number = self._outbox.put(topic, payload, retain, priority)
        if self.connected:
            self._unsent.append(number)

    def _start_again(self) -> None:
        """Make all due that the broker has not acknowledged on this connection."""
        self._unsent = deque(n for n in self._outbox.envelopes if n not in self._acknowledged)
        self._stale = dict.fromkeys(self._state)

    def _send_next(self) -> bool:
        """Whether anything was due. States go after the queue, which holds older ones."""
        if self._unsent:
            number = self._unsent.popleft()
            envelope = self._outbox.envelopes.get(number)
            if envelope and envelope.topic not in self._refused:
                self._publish(number, envelope.topic, self._outbox.payload(number), envelope.retain)
        elif self._stale:
            topic = next(iter(self._stale))
            del self._stale[topic]
            if topic not in self._refused:
                self._publish(None, topic, self._state[topic], True)
        else:
            return False
        return True

    def _publish(self, number: int | None, topic: str, payload: bytes, retain: bool) -> None:
        assert self._connection
        now = time.monotonic()
        if self._suspects.get((number, topic), 0) >= _MOST_HANG_UPS:
            del self._suspects[number, topic]
            self._too_large[topic] = len(payload), now + _DISTRUST_SECONDS
        size, until = self._too_large.get(topic, (0, -math.inf))
        if len(payload) + len(topic.encode()) + _PACKET_OVERHEAD > self._limits.largest:
            self._drop(number, topic, f"the broker takes at most {self._limits.largest} bytes")
        elif now < until and len(payload) >= _SIZE_SPREAD * size:
            self._drop(number, topic, "the broker hangs up on them; are they too large?")
        else:
            message = self._connection.publish(topic, payload, qos=1, retain=bool(retain))
            self._in_flight[message.mid] = _Sent(number, topic, now)

    def _drop(self, number: int | None, topic: str, cause: str) -> None:
        self._problems[topic] = f"messages of {topic} are dropped: {cause}"
        if number is not None:
            self._outbox.drop(number)

    def _on_accepted(self, limits: Accepted) -> None:
        broker = self._broker
        log.info("connected to the MQTT broker %s:%d as %s", broker.host, broker.port, self._root)
        if self._version_3:
            log.warning("the broker lacks MQTT 5, so it may refuse messages without saying so")
        self.connected = True
        self._limits = limits
        self._outage = ""
        self._reconnect.reset()
        self.restore("status", _status(True, "connected"))
        self._start_again()

    def _on_answer(self, message_id: int, refusal: str) -> None:
        number, topic, sent = self._in_flight.pop(message_id)
        self._suspects.pop((number, topic), None)
        self._forget(sent - KEPT_AFTER_ACK)
        self._just_refused = bool(refusal)
        if refusal:
            self._problems[topic] = f"the broker refuses {topic}, so its messages wait: {refusal}"
            if not self._refused:
                self._retry.postpone()
            self._refused.add(topic)
            return
        if self._problems.pop(topic, None) and not self._problems:
            self._retry.reset()
        if number is not None:
            self._acknowledged[number] = time.monotonic()

    def _on_end(self, ending: Ended) -> None:
        if not self._just_refused:  # which would be the cause, and is reported already
            self._note_outage(ending)
        self._just_refused = False
        self._in_flight.clear()
        self._acknowledged.clear()
        self.connected = False
        self._connection = None
        self._version_3 = ending.needs_version_3

    def _note_outage(self, ending: Ended) -> None:
        likely = "the connection broke" if self.connected else "it hung up; check tls"
        address = f"{self._broker.host}:{self._broker.port}"
        self._outage = f"no broker at {address}: {ending.cause or likely}; messages wait"
        self._reconnect.postpone()
        alone = len(self._in_flight) == 1
        for number, topic, _ in self._in_flight.values():
            self._suspects[number, topic] = self._suspects.get((number, topic), 0) + alone
        if not self.connected:  # it was down, and may come back with other rights
            self._refused.clear()

    def _forget(self, before: float) -> None:
        for number in list(takewhile(lambda n: self._acknowledged[n] < before, self._acknowledged)):
            del self._acknowledged[number]
            self._outbox.remove(number)


def subtopic(kind: str, message: Mapping[str, Any]) -> str:
    """Where a message goes, under the station's topic."""
    return f"{kind}/{message['name']}" if kind in ("alarm", "damage") else kind


def to_json(message: Mapping[str, Any]) -> bytes:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(message), separators=(",", ":"), default=repr).encode()


def _status(online: bool, reason: str) -> dict[str, Any]:
    return {"online": online, "reason": reason}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

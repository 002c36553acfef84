"""One publisher as a subscriber sees it: the socket, and the account of what went missing."""

import time
from dataclasses import dataclass

import zmq

from vsense.errors import InputError
from vsense.wire.decoding import Malformed, decode_message
from vsense.wire.endpoints import connect_address
from vsense.wire.keys import KeyPair
from vsense.wire.messages import Estimate, Event, Health, Message, Meta, MonitorMessage
from vsense.wire.packing import ESTIMATE, META

_QUEUE_MESSAGES = 20_000
_READ_MESSAGES = 500  # at a time, so that a busy publisher cannot starve the others
_MAX_MESSAGE_BYTES = 64 * 2**20
_NOBLOCK = int(zmq.NOBLOCK)


@dataclass
class Status:
    """What is known of one endpoint so far."""

    meta: Meta | None = None
    health: Health | None = None
    received: int = 0  # estimates
    lost: int = 0  # sample periods
    restarts: int = 0
    malformed: int = 0
    silent: bool = False


class Feed:
    """`keys` is the server's public key and our own pair, if the publisher uses CURVE."""

    def __init__(
        self, endpoint: str, latest: bool, silence: float, keys: tuple[str, KeyPair] | None
    ) -> None:
        self.endpoint = endpoint
        self.status = Status()
        self._address = connect_address(endpoint)
        self._latest = latest
        self._silence = silence
        self._keys = keys
        self._meta_frames: list[bytes] = []
        self._seq: int | None = None
        self._step: int | None = None  # of seq, from one estimate to the next
        self._heard = self._estimated = time.monotonic()
        # A context of its own, whose I/O thread may block on looking up this host alone.
        self._context = zmq.Context()
        self.socket = self._connect()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def read(self) -> list[Message]:
        """What has arrived, with an event before each irregularity. Never waits."""
        arrived = self._newest() if self._latest else self._take(_READ_MESSAGES)
        messages: list[Message] = []
        for frames in arrived:
            for message in self._decode(frames):
                messages += self._account(message)
                messages.append(message)
        if arrived:
            self._heard = time.monotonic()
        return messages + self._check_silence()

    def _connect(self) -> zmq.Socket:
        socket = self._context.socket(zmq.SUB)
        socket.linger = 0
        socket.rcvhwm = _QUEUE_MESSAGES
        socket.maxmsgsize = _MAX_MESSAGE_BYTES
        socket.ipv6 = "[" in self._address
        if self._keys:
            server, own = self._keys
            socket.curve_serverkey = server.encode()
            socket.curve_publickey, socket.curve_secretkey = (key.encode() for key in own)
        socket.subscribe(b"")
        try:
            socket.connect(self._address)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(f"cannot subscribe to {self.endpoint}: {error.strerror}") from None
        return socket

    def _reconnect(self) -> None:
        self.socket.close()
        self.socket = self._connect()
        self._heard = time.monotonic()

    def _take(self, limit: int) -> list[list[bytes]]:
        arrived: list[list[bytes]] = []
        try:
            while len(arrived) < limit:
                arrived.append(self.socket.recv_multipart(_NOBLOCK))
        except zmq.Again:
            pass
        return arrived

    def _newest(self) -> list[list[bytes]]:
        """The last message of each topic.

        A full queue drops new messages, not old ones, and TCP holds more behind it. So if ours
        may have filled, nothing on this connection is fresh, and we make another.
        """
        may_be_full = _QUEUE_MESSAGES // 2  # libzmq frees a queue half at a time
        arrived = self._take(may_be_full)
        if len(arrived) == may_be_full:
            self._reconnect()
            self._estimated = time.monotonic()
            return []
        last = {frames[0]: index for index, frames in enumerate(arrived)}
        return [arrived[index] for index in sorted(last.values())]

    def _decode(self, frames: list[bytes]) -> list[Message]:
        meta = self.status.meta
        if meta and frames == self._meta_frames:
            return [meta]
        try:
            messages = decode_message(self.endpoint, frames, meta.groups if meta else ())
        except Malformed as error:
            self.status.malformed += 1
            if str(count := self.status.malformed).rstrip("0") != "1":  # the 1st, 10th, 100th...
                return []
            text = f"skipped a malformed message ({count} so far): {error}"
            return [Event(self.endpoint, "malformed", text, count)]
        if frames[0] == META:
            self._meta_frames = frames
        return messages[-1:] if self._latest and frames[0] == ESTIMATE else messages

    def _account(self, message: Message) -> list[Event]:
        if isinstance(message, Estimate):
            return self._resume() + self._follow_seq(message)
        if isinstance(message, Meta):
            return self._follow_run(message)
        if isinstance(message, MonitorMessage):  # a monitor has no estimates to be silent of
            return self._resume()
        if isinstance(message, Health):
            self.status.health = message
        return []

    def _follow_seq(self, estimate: Estimate) -> list[Event]:
        last = self._seq
        self._seq = estimate.seq
        self.status.received += 1
        if last is None:
            return []
        if estimate.seq <= last:
            self.status.meta = self._step = None  # until the new run announces itself
            return self._restart()
        advance = estimate.seq - last
        if not self.status.meta:
            self._step = min(advance, self._step or advance)
        if self._latest or not self._step or advance <= self._step:
            return []
        estimate.lost = advance - self._step
        self.status.lost += estimate.lost
        text = f"lost {estimate.lost} sample periods before seq {estimate.seq}"
        return [Event(self.endpoint, "loss", text, estimate.lost)]

    def _follow_run(self, meta: Meta) -> list[Event]:
        known = self.status.meta
        self.status.meta = meta
        self._step = meta.decimation
        if not known or known.run_id == meta.run_id:
            return []
        self._seq = None
        return self._restart()

    def _restart(self) -> list[Event]:
        self.status.restarts += 1
        self.status.health = None
        return [Event(self.endpoint, "restart", "the daemon restarted or changed its model")]

    def _resume(self) -> list[Event]:
        self._estimated = time.monotonic()
        if not self.status.silent:
            return []
        self.status.silent = False
        return [Event(self.endpoint, "resume", "estimates are arriving")]

    def _check_silence(self) -> list[Event]:
        now = time.monotonic()
        meta = self.status.meta
        patience = max(self._silence, 3 * meta.batch / meta.rate if meta else 0)
        # A publisher that loses power closes no connection, and ours would wait on it for ever.
        if now - self._heard > max(patience, 3):
            self._reconnect()
        if self.status.silent or now - self._estimated <= patience:
            return []
        self.status.silent = True
        text = f"no estimates for {patience:g} s"
        if not (self.status.received or meta):
            text += "; check the address, that the daemon runs, and any CURVE keys"
        return [Event(self.endpoint, "silence", text)]

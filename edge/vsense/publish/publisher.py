"""The daemon's PUB socket, and the [publish] table of its config."""

import errno
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import zmq

from vsense.errors import InputError, VsenseError
from vsense.estimation.estimator import Estimator
from vsense.publish.stream import Stream
from vsense.support.advisory import Advisory
from vsense.support.settings import Table
from vsense.wire.endpoints import bind_address, is_local
from vsense.wire.keys import Gate, read_public_key, read_secret_key
from vsense.wire.packing import DEFAULT_ENDPOINT

MAX_BATCH = 1000
MAX_DECIMATION = 100

_QUEUE_MESSAGES = 2000  # estimates kept for each subscriber, beyond what the kernel buffers
_QUEUE_BATCHED = 20_000  # the same with batches, which are for high rates: two seconds at 10 kHz
_DEAD_PEER_MS = 30_000  # a subscriber that takes nothing for this long is dropped, queue and all
_LINGER_MS = 1000
_MAX_INBOUND_BYTES = 4096  # a subscriber has only its handshake and topics to send
_BIND_ADVICE = {
    errno.EADDRINUSE: "it is in use; stop the other daemon or choose another endpoint",
    errno.EADDRNOTAVAIL: "this machine has no such address",
    errno.ENODEV: "give an IP address or interface of this machine, or * for all of them",
}


@dataclass(frozen=True)
class PublishSettings:
    endpoint: str = DEFAULT_ENDPOINT
    batch: int = 1
    decimation: int = 1
    secret_key: Path | None = None
    allowed_clients: tuple[str, ...] = ()  # public keys

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.secret_key or is_local(self.endpoint):
            return ()
        cause = (
            f"{self.endpoint} is open to the network without CURVE, so anyone on it can read "
            "the data"
        )
        remedy = "run `vsense keys`, and set secret_key and allowed_clients in [publish]"
        return (Advisory(cause, remedy),)


def read_publish_settings(table: Table) -> PublishSettings:
    table.allow("endpoint", "batch", "decimation", "secret_key", "allowed_clients")
    if "allowed_clients" in table and "secret_key" not in table:
        table.fail("allowed_clients", "needs secret_key too; make one with `vsense keys NAME`")
    if "secret_key" in table and "allowed_clients" not in table:
        table.fail("secret_key", "needs allowed_clients too: the public keys that may subscribe")

    def checked(key: str, read: Any, *arguments: Any) -> Any:
        try:
            return read(*arguments)
        except InputError as error:
            table.fail(key, str(error))

    if secret_key := table.path("secret_key", None):
        checked("secret_key", read_secret_key, secret_key)
    return PublishSettings(
        endpoint=checked("endpoint", bind_address, table.text("endpoint", DEFAULT_ENDPOINT)),
        batch=table.integer("batch", 1, at_least=1, at_most=MAX_BATCH),
        decimation=table.integer("decimation", 1, at_least=1, at_most=MAX_DECIMATION),
        secret_key=secret_key,
        allowed_clients=tuple(
            checked("allowed_clients", read_public_key, client, table.file.parent)
            for client in table.texts("allowed_clients", ())
        ),
    )


class Publisher:
    """A bound socket that outlives each run of a model. Use it from one thread.

    Sending never blocks: a subscriber whose queue is full loses messages, and no other does.
    Make it before taking a real-time priority, which libzmq's own threads would inherit.
    """

    def __init__(self, settings: PublishSettings) -> None:
        self.settings = settings
        self.warnings = settings.warnings
        self._stream: Stream | None = None
        self._gate: Gate | None = None
        self._context = zmq.Context()
        try:
            self._socket = self._open()
            self._bind(bind_address(settings.endpoint))
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self.endpoint: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def begin(self, estimator: Estimator) -> Stream:
        """Start a run with a new id, and announce its model."""
        self._flush()
        # The back end's own method, without the Python wrapper that pyzmq puts around it.
        send = super(zmq.Socket, self._socket).send
        settings = self.settings
        self._stream = Stream(estimator, send, settings.batch, settings.decimation, self._admit)
        self._stream.announce()
        return self._stream

    def send(self, topic: bytes, payload: bytes) -> None:
        """Send a message that belongs to no run, as the monitor's are."""
        self._admit()
        self._socket.send_multipart([topic, payload])

    def close(self) -> None:
        """Give subscribers a moment to take what is queued, then release the endpoint."""
        if not self._context.closed:
            self._flush()
            self._context.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> zmq.Socket:
        publisher = self._context.socket(zmq.PUB)
        publisher.linger = _LINGER_MS
        publisher.sndhwm = min(_QUEUE_MESSAGES, _QUEUE_BATCHED // self.settings.batch)
        publisher.tcp_maxrt = _DEAD_PEER_MS
        publisher.maxmsgsize = _MAX_INBOUND_BYTES
        publisher.ipv6 = "[" in self.settings.endpoint
        if self.settings.secret_key:
            keys = read_secret_key(self.settings.secret_key)
            # Our own key is allowed too, so that tools on the Pi need no pair of their own.
            self._gate = Gate(self._context, [keys.public, *self.settings.allowed_clients])
            publisher.curve_server = True
            publisher.curve_secretkey = keys.secret.encode()
            publisher.zap_domain = b"vsense"
        return publisher

    def _bind(self, address: str) -> None:
        try:
            if address.startswith("ipc://"):
                _check_ipc(address.removeprefix("ipc://"))
            self._socket.bind(address)
        except zmq.ZMQError as error:
            cause = _BIND_ADVICE.get(error.errno or 0, error.strerror)
            raise VsenseError(f"cannot publish on {address}: {cause}") from None

    def _admit(self) -> None:
        if self._gate:
            self._gate.admit()

    def _flush(self) -> None:
        if self._stream:
            self._stream.flush()


def _check_ipc(name: str) -> None:
    """libzmq deletes whatever is at an ipc path, be it a live publisher's socket or a file."""
    if Path(name).exists() and not Path(name).is_socket():
        raise zmq.ZMQError(errno.EEXIST)
    if Path(name).exists():
        with socket.socket(socket.AF_UNIX) as probe:
            probe.settimeout(1)
            if probe.connect_ex(name) != errno.ECONNREFUSED:
                raise zmq.ZMQError(errno.EADDRINUSE)

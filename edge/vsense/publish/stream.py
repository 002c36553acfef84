"""One run of one model, turned into messages. `publish` is on the daemon's timed path."""

import os
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from math import nan
from typing import Any

import msgpack
import numpy as np
import zmq
from numpy.typing import NDArray

from vsense.estimation.estimator import Estimator
from vsense.model import Array
from vsense.model.file import model_hash
from vsense.publish.decimation import Decimator
from vsense.wire.packing import ESTIMATE, HEALTH, META, SHAPE, Rows, Template, pack_batch, pack_meta

SHAPES_PER_SECOND = 30
_MORE = int(zmq.SNDMORE)  # a plain int costs far less to pass than pyzmq's enum
_IDLE_ADMISSIONS = 64


class Stream:
    """`send(frame, flags)` is a PUB socket's; `admit()` answers one client that waits to join."""

    def __init__(
        self,
        estimator: Estimator,
        send: Callable[[Any, int], object],
        batch: int = 1,
        decimation: int = 1,
        admit: Callable[[], None] = lambda: None,
    ) -> None:
        model = estimator.model
        self.run_id = os.urandom(8).hex()
        self.model_hash = model_hash(model)
        self._identity = {"run_id": self.run_id, "model_hash": self.model_hash}
        self._estimator, self._send, self._admit = estimator, send, admit
        # The queues of all subscribers share a Frame, so a large geometry is held only once.
        meta = pack_meta(model, **self._identity, decimation=decimation, batch=batch)
        self._meta = zmq.Frame(meta, copy=True)
        self._pack = msgpack.Packer().pack
        self._template = Template(model)
        self._fill = self._template.fill
        self._batch = batch
        self._pending = bytearray()  # the payloads of an unfinished batch
        self._batch_bytes = batch * self._template.size
        sensors = len(model.sensors)
        self._decimator = (
            Decimator(decimation, len(model.estimates), sensors) if decimation > 1 else None
        )
        # The estimator starts from rest, so the samples before the first are zeros to it.
        self._history: deque[Sequence[float]] = deque([(0.0,) * sensors] * model.lag, model.lag + 1)
        self._tail: Array | None = None  # after a block, it stands in for the history
        self._chore_interval = max(1, round(model.sample_rate / SHAPES_PER_SECOND))
        self._expected = self._reported = -1
        self._chores_due = 0

    def publish(
        self,
        t: float,
        seq: int,
        flags: int,
        values: Array,
        readings: Sequence[float],
        error_scale: float = 1.0,
    ) -> None:
        """Send the estimate for the instant `t`, with the readings of that same instant.

        `readings` is the newest sample, with NaN for a reading that was missed.
        """
        if seq != self._expected:
            self._break()
        self._expected = seq + 1
        history = self._history
        if self._tail is not None:
            history.extend(self._tail.tolist())
            self._tail = None
        history.append(tuple(readings))
        if self._decimator is None:
            self._deliver(self._fill(t, seq, flags, values.tolist(), history[0], error_scale))
        elif kept := self._decimator.push(t, seq, flags, values.tolist(), history[0], error_scale):
            self._deliver(self._fill(*kept))
        if seq >= self._chores_due:
            self._chores(t, seq)

    def publish_block(
        self,
        t: Array,
        seq: int,
        flags: NDArray[np.uint8],
        values: Array,
        readings: Array,
        error_scale: Array,
    ) -> None:
        """`publish` for consecutive periods, of which `seq` is the first, at far less cost.

        Each array has a row for each period. The estimator must be at the last of them.
        """
        if not (count := len(t)):
            return
        if seq != self._expected:
            self._break()
        self._expected = seq + count
        rows = Rows(t, seq + np.arange(count), flags, values, self._delayed(readings), error_scale)
        if self._decimator:
            rows = self._decimator.push_rows(rows)
        self._deliver_many(self._template.fill_rows(rows))
        if self._expected > self._chores_due:
            self._chores(float(t[-1]), self._expected - 1)

    def report(self, health: Mapping[str, Any]) -> None:
        """Send `meta` and `health`. Call it once a second, whether or not samples arrive."""
        if self._expected == self._reported:  # no samples, so `publish` is not doing these
            self.flush()
            for _ in range(_IDLE_ADMISSIONS):
                self._admit()
        self._reported = self._expected
        self.announce()
        self._message(HEALTH, self._pack({"t": time.time(), **self._identity, **health}))

    def announce(self) -> None:
        self._message(META, self._meta)

    def flush(self) -> None:
        """Send the estimates of an unfinished batch."""
        if self._pending:
            count = len(self._pending) // self._template.size
            self._message(ESTIMATE, pack_batch([bytes(self._pending)], count))
            self._pending.clear()

    def _delayed(self, readings: Array) -> Array:
        """The readings of the instants that the estimates describe."""
        if self._tail is None:
            held = list(self._history)[len(self._history) - self._estimator.model.lag :]
            self._tail = np.reshape(held, (-1, readings.shape[1]))
        delayed, self._tail = np.vsplit(np.vstack([self._tail, readings]), [len(readings)])
        return delayed

    def _deliver(self, payload: bytes) -> None:
        if self._batch == 1:
            send = self._send
            send(ESTIMATE, _MORE)
            send(payload, 0)
        else:
            self._pending += payload
            if len(self._pending) == self._batch_bytes:
                self.flush()

    def _deliver_many(self, payloads: bytes) -> None:
        """As much at a time as completes a message."""
        start = 0
        while start < len(payloads):
            stop = start + self._batch_bytes - len(self._pending)
            self._deliver(payloads[start:stop])
            start = stop

    def _break(self) -> None:
        """After a jump in `seq`, the samples that we hold belong to other instants."""
        self._tail = None
        if self._expected >= 0:
            model = self._estimator.model
            self._history.extend([(nan,) * len(model.sensors)] * model.lag)
        if self._decimator:
            self._decimator.reset()
        self._chores_due = 0

    def _chores(self, t: float, seq: int) -> None:
        self._chores_due = seq + self._chore_interval
        self._admit()
        if drawing := self._estimator.model.drawing:
            weights = drawing.from_state.dot(self._estimator.state).tolist()
            self._message(SHAPE, self._pack({"t": t, "seq": seq, "weights": weights}))

    def _message(self, topic: bytes, payload: Any) -> None:
        self._send(topic, _MORE)
        self._send(payload, 0)

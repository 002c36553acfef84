"""The real driver and daemon on a simulated board, with arrays in place of the socket."""

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from vsense.daemon.config import Config
from vsense.daemon.service import Daemon
from vsense.estimation.estimator import Estimator
from vsense.model import Array
from vsense_sim.pi.board import Board


@dataclass(frozen=True)
class Collected:
    """One row for each estimate that the daemon published."""

    time: Array  # virtual seconds of the instant described, unless the wall clock was stepped
    t: Array  # the same instant, as on the wire
    seq: NDArray[np.int64]
    flags: NDArray[np.int64]
    values: Array  # in the order of `model.names`
    readings: Array  # the newest sample in each estimate; NaN where it was missed
    health: list[Mapping[str, Any]]
    error_scale: Array


class Collector:
    """Stands where the daemon's publisher would, and keeps what it is given."""

    endpoint = "memory"
    warnings = ()

    def __init__(self) -> None:
        self.health: list[Mapping[str, Any]] = []
        self._rows = array("d")
        self._estimates = self._sensors = 0

    def begin(self, estimator: Estimator) -> Self:
        self._estimates, self._sensors = len(estimator.model.names), len(estimator.model.sensors)
        return self

    def publish(
        self,
        t: float,
        seq: int,
        flags: int,
        values: Array,
        readings: Sequence[float],
        error_scale: float = 1.0,
    ) -> None:
        self._rows.fromlist([t, seq, flags, error_scale, *values.tolist(), *readings])

    def publish_block(
        self,
        t: Array,
        seq: int,
        flags: NDArray[np.uint8],
        values: Array,
        readings: Array,
        error_scale: Array,
    ) -> None:
        rows = np.column_stack([t, seq + np.arange(len(t)), flags, error_scale, values, readings])
        self._rows.frombytes(rows.tobytes())

    def report(self, health: Mapping[str, Any]) -> None:
        self.health.append(health)

    def close(self) -> None:
        """There is nothing to release."""

    def take(self, epoch: float) -> Collected:
        """Hand over everything since the last call. `epoch` is the Unix time of virtual zero."""
        rows = np.array(self._rows).reshape(-1, 4 + self._estimates + self._sensors)
        health, self.health, self._rows = self.health, [], array("d")
        t, seq, flags, error_scale = rows[:, :4].T
        values, readings = np.hsplit(rows[:, 4:], [self._estimates])
        seq = seq.astype(np.int64)
        flags = flags.astype(np.int64)
        return Collected(t - epoch, t, seq, flags, values, readings, health, error_scale)


def collect(config: Config, board: Board, periods: int) -> Collected:
    """Run for so many sample periods of virtual time."""
    collector, epoch = Collector(), board.clock.epoch
    with Daemon(config, board.host, bind=lambda _: collector) as daemon:
        daemon.run(periods)
    return collector.take(epoch)

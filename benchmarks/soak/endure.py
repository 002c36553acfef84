"""One soak, in a process that imports no more than the daemon and the simulated board do.

python -m benchmarks.soak.endure FOLDER DRDY PERIODS SEED    prints its findings as JSON
"""

import json
import logging
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import zmq

from benchmarks.memory import resident_megabytes
from benchmarks.soak.cycle import Cycle
from benchmarks.soak.mayhem import Mayhem
from vsense.daemon.realtime import Realtime
from vsense.daemon.service import Daemon
from vsense.estimation.estimator import Estimator
from vsense.flags import Flags
from vsense.publish.publisher import Publisher
from vsense_sim.collect import Collected, Collector
from vsense_sim.pi.speed import PI_3B_STOCK

# Python at about 15 times this computer's cost, but fixed, so that a seed repeats its run.
SPEED = replace(PI_3B_STOCK, reading=70e-6, block=150e-6, estimate=150e-6)
WRONG = 0.06  # of the signal's RMS: six and a half times the force's predicted error
# A faint spike in the signal looks like a real jolt, so what follows one has its own count.
RINGING, WORST_AFTER_FAINT = 0.3, 0.15  # s; of the signal's RMS
LATE = 40e-6  # s; by up to this much `t` is late, through interrupt jitter or a slow GPIO library
LEAST_GOOD = 0.5  # of the periods: to flag everything would be honest too
WARM_UP = 300_000  # periods, by when the idle subscriber's queue and the kept gains are full


class Judge(Collector):
    """Passes everything on to the real publisher, and checks it once a second."""

    def __init__(self, cycle: Cycle, mayhem: Mayhem, publisher: Publisher, periods: int) -> None:
        super().__init__()
        self._cycle, self._mayhem, self._publisher = cycle, mayhem, publisher
        self._epoch, self._periods = mayhem.board.clock.epoch, periods
        self.found: dict[str, Any] = Counter()

    def begin(self, estimator: Estimator) -> Self:
        self._stream = self._publisher.begin(estimator)
        return super().begin(estimator)

    def publish(self, *estimate: Any) -> None:
        self._stream.publish(*estimate)
        super().publish(*estimate)

    def publish_block(self, *estimates: Any) -> None:
        self._stream.publish_block(*estimates)
        super().publish_block(*estimates)

    def report(self, health: Mapping[str, Any]) -> None:
        self._stream.report(health)
        if len((run := self.take(self._epoch)).seq):
            self._count(run)
            self._check(run)
        self.found["end_mb"] = resident_megabytes()
        if sys.stderr.isatty():
            print(f"{self.found['periods'] / self._periods:.0%}", end="\r", file=sys.stderr)
        if self.found["periods"] < WARM_UP:
            self.found["warm_mb"] = self.found["end_mb"]

    def _count(self, run: Collected) -> None:
        """From the messages alone, as a subscriber would."""
        found, jumps = self.found, np.diff(run.seq, prepend=self.found["periods"] - 1)
        found["miscounted"] += int((jumps < 1).sum())
        found["lost"] += int((jumps - 1).sum())
        found["good"] += int((run.flags == 0).sum())
        found["flagged"] += int((run.flags != 0).sum())
        found["periods"] = int(run.seq[-1]) + 1

    def _check(self, run: Collected) -> None:
        """A step of the wall clock is allowed for only where the daemon flagged one."""
        times = run.time
        for first in np.flatnonzero(run.flags & Flags.CLOCK_STEP):
            step = self._mayhem.wall_steps.popleft()
            times[first:] -= step
            self._epoch += step
        either = [np.abs(self._cycle.errors(times - late, run.values)) for late in (0, LATE)]
        errors = np.min(either, axis=0).max(axis=1) * (run.flags == 0)
        since = times[:, None] - np.array(self._mayhem.faint_spikes)
        faint = ((-self._cycle.model.delay < since) & (since < RINGING)).any(axis=1)
        found = self.found
        for kind, part in (("", errors[~faint]), ("_faint", errors[faint])):
            found[f"wrong{kind}"] += int((part > WRONG).sum())
            found[f"worst{kind}"] = float(part.max(initial=found[f"worst{kind}"]))
        found["wrong"] += int((~np.isfinite(run.values)).sum())


def honest(found: dict[str, Any]) -> bool:
    right = found["wrong"] == 0 and found["worst_faint"] < WORST_AFTER_FAINT
    return bool(right and not found["miscounted"] and found["good"] > LEAST_GOOD * found["periods"])


def endure(cycle: Cycle, drdy: str, periods: int, seed: int) -> dict[str, Any]:
    """Garbage collection is off, as on the Pi. The priority is taken on the simulated one."""
    mayhem = Mayhem(cycle, seed, SPEED)
    config = replace(cycle.config(drdy), realtime=Realtime(lock_memory=False))
    with (
        Publisher(config.publish) as publisher,
        zmq.Context() as context,
        context.socket(zmq.SUB) as asleep,
    ):
        asleep.subscribe(b"")
        asleep.connect(publisher.endpoint)
        judge = Judge(cycle, mayhem, publisher, periods)
        with Daemon(config, mayhem.board.host, bind=lambda _: judge) as daemon:
            daemon.run(periods)
    found, health = judge.found, daemon.health()
    found["miscounted"] += sum(abs(found[key] - health[key]) for key in ("good", "flagged", "lost"))
    scipy = "scipy" in sys.modules
    return {**found, "injected": mayhem.injected, "recoveries": health["faults"], "scipy": scipy}


if __name__ == "__main__":
    logging.disable()
    folder, drdy, periods, seed = sys.argv[1:]
    print(json.dumps(endure(Cycle.load(Path(folder)), drdy, int(periods), int(seed))))

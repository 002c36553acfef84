"""Everything that the daemon does for a sample, against the paper's step alone."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import is_
from time import thread_time
from typing import Any, Self

from benchmarks.soak.cycle import Cycle
from benchmarks.speed import steps
from benchmarks.speed.race import ROUNDS, Race, cost
from vsense import Estimator
from vsense.adc.host import Host
from vsense.daemon.realtime import Realtime
from vsense.daemon.ring import Entry, Ring
from vsense.daemon.sampler import News, Sampler
from vsense.daemon.service import Daemon
from vsense.publish.publisher import Publisher
from vsense.publish.stream import Stream
from vsense_sim.pi.playback import playback

SETTLING_ROUNDS = 2


class Relay:
    """Stands where the publisher would. At each report, once a second, the rival takes a turn."""

    endpoint, warnings = "nowhere", ()

    def __init__(
        self, race: Race, rival: Callable[[], float], begin: Callable[[Estimator], Stream]
    ) -> None:
        self._race, self._rival, self._begin = race, rival, begin
        self._periods, self._resumed = 0, 0.0

    def begin(self, estimator: Estimator) -> Self:
        self._stream = self._begin(estimator)
        self.publish, self.publish_block = self._stream.publish, self._stream.publish_block
        return self

    def report(self, health: Mapping[str, Any]) -> None:
        self._stream.report(health)
        spent, periods = thread_time() - self._resumed, health["periods"] - self._periods
        if health["uptime"] > SETTLING_ROUNDS + 0.5 and len(self._race.ours) < ROUNDS:
            assert not health["flags"]
            self._race.ours.append(spent / periods)
            self._race.theirs.append(self._rival())
        self._periods, self._resumed = health["periods"], thread_time()

    def close(self) -> None:
        """There is nothing to release."""


class InTurn:
    """Both halves in one thread, joined by the real ring, so that their CPU times add up."""

    def __init__(self, host: Host) -> None:
        self.time, self.scheduler = host.time, host.scheduler
        self._ring = Ring()
        self._news: list[News] = []
        self._sampler = Sampler(host, self._ring.put, lambda news: self._news.append(news))
        self.assign = self._sampler.assign

    def take(self, most: int, timeout: float) -> tuple[list[Entry], list[News]]:
        self._sampler.work()
        news, self._news = self._news, []
        return self._ring.read(most), news

    def close(self) -> None:
        """The daemon has already taken the task away."""


def races(cycle: Cycle) -> Iterator[Race]:
    rival = partial(cost, steps.table_1(steps.newmark(71)), steps.samples(cycle))
    unsent = partial(Stream, send=is_)  # a built-in that takes two arguments and does nothing
    with Publisher(cycle.config().publish) as publisher:
        for name, drdy, begin, target in [
            ("Driver to send, I/O free", "edge", unsent, 1),
            ('The same, `drdy = "poll"`', "poll", unsent, 1),
            ("Driver to send, real socket", "edge", publisher.begin, None),
        ]:
            race = Race(name, "Table 1, 71 DOFs", target)
            _stream(cycle, drdy, Relay(race, rival, begin))
            yield race


def _stream(cycle: Cycle, drdy: str, relay: Relay) -> None:
    config = replace(cycle.config(drdy), realtime=Realtime(priority=0, cpus=(), lock_memory=False))
    periods = round((SETTLING_ROUNDS + ROUNDS + 0.5) * cycle.model.sample_rate)
    host = playback(config.wiring, config.plan, cycle.signal(), periods)
    with Daemon(config, replace(host, sampling=InTurn), bind=lambda _: relay) as daemon:
        daemon.run(periods)

"""The sample rate that each half can keep up on this machine, judged with no hardware.

Python's cost is measured here. The bus and the kernel are a Pi 3B+'s, from published figures.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from math import ceil, floor, inf, log10

import numpy as np

from vsense.daemon.config import Config, WiredSensor
from vsense.daemon.intake import GATHER
from vsense.daemon.loop import Loop
from vsense.daemon.ring import Ring
from vsense.daemon.sampler import Calibrated
from vsense.estimation.limits import FaultLimits
from vsense.estimation.runner import Runner
from vsense.publish.publisher import Publisher, PublishSettings
from vsense.support.advisory import Advisory

_HEADROOM = 0.7  # of its core: the estimator needs the rest for subscribers, and to catch up
_ROUNDS = 5
_FRAMES, _BLOCKS = 100, 5  # in a round: of single frames, or of blocks
_UNCHECKED = FaultLimits(stuck_time=0, mismatch=0)  # so that made-up samples raise no flag


@dataclass(frozen=True)
class Capacity:
    """In Hz. `sampler` is no higher than the rate in question, since schedules differ by rate."""

    rate: float
    sampler: float
    estimator: float
    oversampling: float | None = None  # the converter's highest rate, if that is what is too high

    @property
    def workable(self) -> float:
        return min(self.sampler, round_down(_HEADROOM * self.estimator))

    @property
    def hopeless(self) -> bool:
        """It rests on the measured half alone."""
        return self.estimator < self.rate

    @property
    def shortfall(self) -> Advisory | None:
        remedy = f"a sample_rate of {self.workable:g} Hz works"
        if _HEADROOM * self.estimator < self.rate:
            cause = f"this machine needs {self.rate / self.estimator:.0%} of a core to estimate"
            lighter = "and so may batch in [publish], fewer modes or outputs, or a shorter delay"
            return Advisory(f"{cause} at {self.rate:g} Hz", f"{remedy}, {lighter}")
        if self.sampler < self.rate:
            cause = f"a Pi 3B+'s bus and kernel leave no time to sample at {self.rate:g} Hz"
            return Advisory(cause, remedy)
        if self.oversampling:
            cause = "a Pi 3B+'s bus and kernel leave no time to sample at the rate in [daq]"
            return Advisory(cause, f"a rate of {self.oversampling:g} Hz works")
        return None


def capacity(config: Config) -> Capacity:
    daq = config.daq
    rate = config.model.sample_rate
    python = _ring_cost()
    frames = daq.rate
    while frames > 1 and not daq.keeps_up(frames, python):
        frames = round_down(0.99 * frames)
    if config.resampler and frames < daq.rate:
        return Capacity(rate, rate, 1 / _estimate_cost(config), frames)
    return Capacity(rate, frames if frames < daq.rate else rate, 1 / _estimate_cost(config))


def round_down(rate: float) -> float:
    """To two figures."""
    unit = 10.0 ** (floor(log10(rate)) - 1)
    return round(floor(rate / unit + 1e-9) * unit, 9)


def _ring_cost() -> float:
    ring = Ring(_FRAMES)
    return _cost(lambda: ring.put(1, 1, time.monotonic(), 0, [0]), _FRAMES)


def _estimate_cost(config: Config) -> float:
    """Of one sample through the daemon's loop, to a socket on loopback where nobody listens."""
    daq = config.daq
    publish = config.publish
    size = ceil(GATHER * daq.rate) if config.resampler else 1
    size = ceil(daq.largest_block / 2) if daq.buffered else size
    counts = np.zeros((size, daq.channels))
    calibrations = {1: Calibrated(1, (1.0,) * daq.channels, (0.0,) * daq.channels)}
    at_rest = (WiredSensor(1.0, 0.0, (-1.0, 1.0)),) * len(config.sensors)
    config, runner = replace(config, sensors=at_rest), Runner(config.model, _UNCHECKED)
    indices = count(0, size)
    settings = PublishSettings("tcp://127.0.0.1:*", publish.batch, publish.decimation)
    with Publisher(settings) as publisher:
        loop = Loop(config, runner, publisher.begin(runner.estimator), calibrations, time)
        block = counts if size > 1 or daq.buffered else counts[0].tolist()

        def work() -> None:
            loop.follow([(1, next(indices), 0.0, 0, block)], inf)

        while not runner.seq:  # the filter fills
            work()
        each = ceil(config.resampler.ratio / size) if config.resampler else 1
        calls = _FRAMES if size == 1 else _BLOCKS * each
        return _cost(work, calls) * daq.rate / (size * config.model.sample_rate)


def _cost(work: Callable[[], object], calls: int) -> float:
    """CPU time, in the best of several rounds: an idle Pi takes a moment to raise its clock."""
    rounds = []
    for _ in range(_ROUNDS):
        began = time.thread_time()
        for _ in range(calls):
            work()
        rounds.append((time.thread_time() - began) / calls)
    return max(min(rounds), 1e-9)

"""The highest sample rate at which 99 % of estimates are good, for each number of channels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.channels.rigs import bar
from benchmarks.channels.trial import trial
from vsense.adc.daq import Ads1256Daq
from vsense.adc.timing import plan
from vsense.adc.wiring import Input, Wiring
from vsense.daemon.sampler import Failed, Task
from vsense_sim.pi.board import Board
from vsense_sim.pi.speed import PI_3B_STOCK, Speed

GOOD = 0.99
_FREE_RUNNING = (3750, 2000, 1000, 500)  # Hz
_FASTEST_CYCLE = 4000  # readings a second, a little under what the driver accepts
_FRAMES = 200
_STEP = 100  # readings a second


def highest_rate(channels: int, slowdown: float) -> float:
    speed = replace(PI_3B_STOCK, slowdown=slowdown)
    for rate in _rates(channels):
        if _sampler_keeps_up(channels, rate, speed):
            outcome = trial(*bar(channels, rate), speed, seconds=2.0, give_up=True)
            if outcome.keeps_up and outcome.good_share >= GOOD:
                return rate
    return 0


def _rates(channels: int) -> Iterator[int]:
    if channels == 1:
        yield from _FREE_RUNNING
    else:
        for readings in range(_FASTEST_CYCLE, 1000, -_STEP):
            yield readings // channels // 10 * 10


def _sampler_keeps_up(channels: int, rate: float, speed: Speed) -> bool:
    """A quick test of that half alone. Its first frames run cold code, and do not count."""
    board = Board(lambda times: np.ones((len(times), channels)), speed=speed)
    wiring = Wiring(tuple(Input(pin) for pin in range(channels)))
    sampling, indices = board.cores.open(board.host), set()
    sampling.assign(Task(Ads1256Daq(wiring, plan(channels, rate)), None))
    while max(indices, default=0) < _FRAMES:
        entries, news = sampling.take(_FRAMES, 0.1)
        if any(isinstance(each, Failed) for each in news):
            return False
        indices |= {entry[1] for entry in entries}
    return indices >= set(range(_FRAMES // 2, _FRAMES))

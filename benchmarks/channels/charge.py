"""A check of the simulator's meter: the sampler timed in one piece, with its I/O played back."""

from statistics import median
from time import thread_time

import numpy as np

from vsense.adc.daq import Ads1256Daq
from vsense.adc.timing import plan
from vsense.adc.wiring import Input, Wiring
from vsense.daemon.ring import Ring
from vsense.daemon.sampler import Sampler, Task
from vsense.model import Array
from vsense_sim.pi.board import Board
from vsense_sim.pi.meter import Meter, intercept
from vsense_sim.pi.playback import playback
from vsense_sim.pi.speed import PI_3B

_ROUNDS, _FRAMES = 20, 100


def charged_and_timed(channels: int, rate: float) -> tuple[float, float]:
    """Seconds of this computer's time for one frame."""

    def signal(times: Array) -> Array:
        return np.ones((len(times), channels))

    wiring = Wiring(tuple(Input(pin) for pin in range(channels)))
    task = Task(daq := Ads1256Daq(wiring, plan(channels, rate)), None)
    board = Board(signal, speed=PI_3B)
    meter = Meter(board.clock, 1.0)
    taped = playback(wiring, daq.plan, signal, _ROUNDS * _FRAMES)
    costs = []
    for host, read in (
        (intercept(board.host, meter.wrap), lambda: meter.charged),
        (taped, thread_time),
    ):
        sampler, rounds = Sampler(host, Ring().put, lambda _: None), []
        sampler.assign(task)
        for _ in range(_ROUNDS):
            before = read()
            for _ in range(_FRAMES):
                sampler.work()
            rounds.append((read() - before) / _FRAMES)
        costs.append(median(rounds))
    return costs[0], costs[1]

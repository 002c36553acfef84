"""Serve a model file from a converter that vsense does not know.

python examples/own_converter.py cantilever.vsm tcp://127.0.0.1:9872
"""

import sys
import time
from collections.abc import Iterator
from itertools import count

import numpy as np

import vsense

RATE, FRAMES = 5000, 100  # Hz, and the frames in a block


def blocks(sensors: int) -> Iterator[np.ndarray]:
    """Put your driver's read here. Yield arrays of frames by sensors, in SI units."""
    began, random = time.monotonic(), np.random.default_rng()
    for first in count(0, FRAMES):
        times = (first + np.arange(FRAMES))[:, None] / RATE
        time.sleep(max(0, began + times[-1, 0] - time.monotonic()))
        yield 1e-4 * np.sin(2 * np.pi * 20 * times) + random.normal(0, 1e-7, (FRAMES, sensors))


model = vsense.load_model(sys.argv[1])
vsense.serve(model, blocks(len(model.sensors)), RATE, endpoint=sys.argv[2])

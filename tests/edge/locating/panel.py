"""A model file that locates hits on a plate, made without the workstation's tool."""

from functools import cache

import numpy as np

from benchmarks.locating.plate import Plate
from vsense import Channel, Model
from vsense.locating.places import HitPlaces
from vsense.locating.window import HitWindow

PLATE = Plate()
SENSORS = np.array([[0.21, 0.11], [0.37, -0.15], [0.55, 0.16], [0.68, -0.07]])
NOISE = 0.05


@cache
def panel(sensors=None, spacing=0.02, rate=PLATE.rate):
    """From the lowest hundred modes. `sensors` is a tuple of points."""
    at = SENSORS if sensors is None else np.array(sensors)
    window = HitWindow.of(rate, (20, 600))
    x, y = np.mgrid[spacing / 2 : 0.8 : spacing, spacing / 2 - 0.25 : 0.25 : spacing].reshape(2, -1)
    modes = np.argsort(PLATE.omega)[:100]
    places = HitPlaces(
        name="hit",
        window=window,
        responses=PLATE.accelerance(window.complex_hz)[:, None, modes] * PLATE.shapes(at)[modes].T,
        loads=PLATE.shapes(np.column_stack([x, y]))[modes],
        noise=np.full(len(at), NOISE),
        points=np.column_stack([x, y, 0 * x]),
        spacing=spacing,
    )
    channels = tuple(Channel(f"a{n}", "acceleration", "m/s²", NOISE) for n in range(len(at)))
    return Model(rate, 0, np.eye(len(at)), channels, (), extras=places.as_extras())


def noisy(readings):
    return readings + NOISE * np.random.default_rng(0).standard_normal(readings.shape)


def recorded(pulses, seconds=1.0, plate=PLATE, sensors=SENSORS):
    return noisy(plate.record(pulses, np.array(sensors), seconds)[1])


def miss(point, pulse):
    return np.linalg.norm(np.subtract(point[:2], pulse.point))

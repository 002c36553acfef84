"""Rigs for the plate: from an FE model, and from a roving hammer."""

import numpy as np

from benchmarks.locating.plate import Plate, Pulse
from vsense.model import Array
from vsense_offline import Rig

SENSORS = np.array([[0.21, 0.11], [0.37, -0.15], [0.55, 0.16], [0.68, -0.07]])
NOISE = 0.05  # m/s²
BAND = [20, 600]
TAPPED = {
    f"p{number}": (float(x), float(y))
    for number, (x, y) in enumerate(np.mgrid[0.1:0.7:4j, -0.18:0.18:4j].reshape(2, -1).T, 1)
}


def modelled_rig(plate: Plate, sensors: Array, **structure: object) -> Rig:
    edges = ("x-min", "x-max", "y-min", "y-max")
    return Rig.of(
        {
            "sample_rate": plate.rate,
            "damping": {"ratio": 0.02},
            "structure": {
                "kind": "plate",
                "length": plate.length,
                "width": plate.width,
                "thickness": plate.thickness,
                "material": {"modulus": 210e9, "density": 7850},
                "support": [{"edge": edge, "type": "pinned"} for edge in edges],
                **structure,
            },
            "sensor": [
                {
                    "name": f"a{number}",
                    "quantity": "acceleration",
                    "at": {"point": [x, y, 0], "direction": "z"},
                    "noise": NOISE,
                }
                for number, (x, y) in enumerate(sensors.tolist(), 1)
            ],
            "locate": {"direction": "z", "band": BAND},
        }
    )


def by_hand(t: float, point: tuple[float, float], random: np.random.Generator) -> list[Pulse]:
    """A hammer's hit: a few millimetres off its mark, and three times in four a double one."""
    x, y = point + 0.003 * random.standard_normal(2)
    first = Pulse(t, (x, y), random.uniform(30, 200), random.uniform(5e-4, 8e-4))
    again = Pulse(t + random.uniform(0.005, 0.1), (x, y), first.peak * random.uniform(0.2, 0.9))
    return [first, again][: 1 + (random.random() < 0.75)]


def measured(
    plate: Plate, pulses: list[Pulse], sensors: Array, seconds: float, random: np.random.Generator
) -> dict[str, Array]:
    """The hammer's and the sensors' readings by name."""
    force, readings = plate.record(pulses, sensors, seconds)
    readings = readings + NOISE * random.standard_normal(readings.shape)
    named = {f"a{number}": column for number, column in enumerate(readings.T, 1)}
    return {"hit": force + 0.05 * random.standard_normal(len(force)), **named}


def roving_rig(plate: Plate, random: np.random.Generator, hits: int = 2) -> Rig:
    """One sensor, and a record of some `hits` at each of the tapped places."""
    tests = []
    for place, point in TAPPED.items():
        pulses = [pulse for hit in range(hits) for pulse in by_hand(0.1 + hit, point, random)]
        tests.append(
            {"place": place, "signals": measured(plate, pulses, SENSORS[:1], hits, random)}
        )
    return Rig.of(
        {
            "sample_rate": plate.rate,
            "structure": {"kind": "measured", "tests": tests},
            "sensor": [{"name": "a1", "quantity": "acceleration"}],
            "locate": {"band": BAND},
        }
    )

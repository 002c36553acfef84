"""Records of sound service and of faults. Each fault begins at the row `ONSET`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import butter, sosfiltfilt

from benchmarks.faults.structures import LEAD_IN, ROWS, Structure
from vsense.model import Array

SETTLED, ONSET, END = 3000, 5000, 7000  # rows; the large load lasts from ONSET to END
LARGE = 25  # times the stated load
LARGE_LOAD = f"load × {LARGE} for a while"
HITS = (3500, 5000, 6500, 8000)


@dataclass(frozen=True, eq=False)
class Trial:
    name: str
    samples: Array
    truth: Array
    faulty: slice | None = None  # the rows in which a flag is due; None for sound service


def sound(structure: Structure) -> Iterator[Trial]:
    """Nothing is wrong, except that load and noise are not of the stated size."""
    sensors, truth = structure.respond(structure.loads)
    noise = _noise(structure)
    for name, load, hiss in (
        ("as stated", 1, 1),
        ("at rest", 0, 1),
        ("load and noise × 0.1", 0.1, 0.1),
        ("load × 10", 10, 1),
        ("noise × 5", 1, 5),
    ):
        yield Trial(name, load * sensors + hiss * noise, load * truth)

    def burst(rows: Array) -> Array:
        """It comes and goes within three periods of the band's top, and so stays below that."""
        ramp = 3 * _period(structure)
        inside = np.minimum(rows - ONSET, END - rows) / ramp
        return 1 + (LARGE - 1) * np.sin(np.pi / 2 * inside.clip(0, 1)) ** 2

    large, large_truth = structure.modulated(burst)
    yield Trial(LARGE_LOAD, large + noise, large_truth)
    hits, hits_truth = _impacts(structure, 2 * _period(structure))
    yield Trial("impacts from rest", hits + noise, hits_truth)
    yield Trial("impacts under load", sensors + hits + noise, truth + hits_truth)
    hits, hits_truth = _impacts(structure, max(_period(structure) / 2, 4))
    yield Trial("sharp impacts", hits + noise, hits_truth)


def faulty(structure: Structure) -> Iterator[Trial]:
    """The first sensor fails, or the structure or its load is not as the rig states."""
    sensors, truth = structure.respond(structure.loads)
    noise = _noise(structure)
    good = sensors + noise
    for name, rows, readings in _sensor_faults(structure, good[:, 0], noise[:, 0]):
        samples = good.copy()
        samples[rows, 0] = readings[rows]
        yield Trial(name, samples, truth, rows)

    at_rest = noise.copy()
    at_rest[ONSET:, 0] = 0.0
    yield Trial("dead at rest", at_rest, 0 * truth, slice(ONSET, ROWS))

    always = slice(0, ROWS)
    yield Trial("noise × 100", sensors + 100 * noise, truth, always)
    yield Trial("mm for m", 1000 * good, truth, always)
    for factor in (0.97, 0.8):
        softer, softer_truth = structure.softened(factor)
        yield Trial(f"stiffness × {factor}", softer + noise, softer_truth, always)
    wider, wider_truth = structure.respond(structure.random_loads(3.0))
    yield Trial("band × 3", wider + noise, wider_truth, always)
    if not structure.outputs_only:
        other, other_truth = structure.loaded_elsewhere()
        yield Trial("a load elsewhere", other + noise, other_truth, always)
    sensed = np.array([sensor.quantity == "acceleration" for sensor in structure.rig.sensors])
    if sensed.any() and not sensed.all():
        alias = np.sin(2 * np.pi * 0.37 * np.arange(ROWS))[:, None] * sensors.std(axis=0) * sensed
        yield Trial("aliasing", alias + noise, 0 * truth, always)
    if good.shape[1] > 1:
        yield Trial("swapped", good[:, [1, 0, *range(2, good.shape[1])]], truth, always)
        late = good.copy()
        late[1:, 0] = good[:-1, 0]
        yield Trial("a sample late", late, truth, always)


def _sensor_faults(
    structure: Structure, good: Array, noise: Array
) -> Iterator[tuple[str, slice, Array]]:
    size = good.std()
    usual = (structure.model.prediction_std or 10 * structure.noise)[0]
    white = np.random.default_rng(structure.seed + 1).standard_normal(ROWS)
    one, ten, onward = slice(ONSET, ONSET + 1), slice(ONSET, ONSET + 10), slice(ONSET, ROWS)
    yield "small spike", one, good + 20 * usual
    yield "large spike", one, good + 30 * size
    yield "spike of two samples", slice(ONSET, ONSET + 2), good + 50 * usual
    yield "faint burst of noise", ten, good + 30 * usual * white
    yield "burst of noise", ten, good + 3 * size * white
    yield "dropout", ten, np.full(ROWS, 3 * size)
    yield "step", onward, good + 3 * size
    yield "frozen", onward, good[ONSET] + 0.2 * noise
    yield "held", onward, np.full(ROWS, good[ONSET])
    yield "dead", onward, noise
    yield "wrong sign", onward, -good
    yield "gain × 1.5", slice(0, ROWS), 1.5 * good
    yield "offset", slice(0, ROWS), good + 3 * size
    above = min(2.5 / _period(structure), 0.4)  # cycles a sample
    yield "hum", onward, good + 0.3 * size * np.sin(2 * np.pi * above * np.arange(ROWS))
    slow = sosfiltfilt(butter(2, 0.2 / _period(structure), output="sos"), white)
    yield "drift", slice(0, ROWS), good + 0.3 * size * slow / slow.std()


def _impacts(structure: Structure, width: float) -> tuple[Array, Array]:
    """Raised cosines on the first force, so many rows wide, with a peak of 20 times its rms."""
    rig = structure.rig

    def hits(t: Array) -> Array:
        since = t[:, None] / rig.dt - LEAD_IN - HITS
        pulses = np.sin(np.pi * (since / width).clip(0, 1)) ** 2
        return 20 * rig.forces[0].rms * pulses.sum(axis=1)

    return structure.respond([hits, *[np.zeros_like] * (len(rig.forces) - 1)])


def _noise(structure: Structure) -> Array:
    shape = ROWS, len(structure.noise)
    return structure.noise * np.random.default_rng(structure.seed).standard_normal(shape)


def _period(structure: Structure) -> float:
    """Rows in a period of the band's highest frequency."""
    return structure.rig.sample_rate / structure.rig.forces[0].band[1]

"""A recording of the simulated sensors, with the true forces and outputs beside them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense.support.files import FileKind
from vsense_offline.modal.linear import sampling_window
from vsense_offline.rig.rig import Rig
from vsense_offline.signals.csv_writer import csv_writer
from vsense_offline.support.progress import progress
from vsense_sim.structure.learned import plant_for
from vsense_sim.structure.loads import Load, read_loads
from vsense_sim.structure.motion import Motion, Plant

MARK = "simulated"  # a last column of ones, so that the file is never taken for a measurement
SIMULATED_FILE = FileKind("a simulated recording", (".csv",), rf"\Atime,.*,{MARK}\n")
AT_A_TIME = 256  # sample periods


def simulate_rig(rig: Rig, seconds: float, seed: int = 0) -> dict[str, Array]:
    """`time`, the noisy sensors and the true forces and outputs, by name.

    The `rig` is shaken for `seconds`, and each array has a value in SI units for every sample.
    `seed` chooses the noise, and any ambient load or traffic.
    """
    if not 0 < seconds < np.inf:
        raise InputError(f"seconds: expected a time above 0, got {seconds}")
    samples, random = max(1, round(seconds * rig.sample_rate)), np.random.default_rng(seed)
    plant = plant_for(rig, seed)
    rows = np.vstack(list(_rows(plant, read_loads(plant.rig), samples, random)))
    return dict(zip(_names(rig), rows.T, strict=True))


def write_truth(path: Path, full: Plant, loads: Sequence[Load], samples: int, seed: int) -> None:
    with (
        csv_writer(path, [*_names(full.rig), MARK]) as write,
        progress("Simulating", samples) as bar,
    ):
        for rows in _rows(full, loads, samples, np.random.default_rng(seed)):
            write(np.pad(rows, ((0, 0), (0, 1)), constant_values=1))
            bar.update(len(rows))


def _names(rig: Rig) -> list[str]:
    groups = rig.sensors, rig.forces, rig.outputs
    return ["time", *(item.name for group in groups for item in group)]


def _rows(
    full: Plant, loads: Sequence[Load], samples: int, random: np.random.Generator
) -> Iterator[Array]:
    """With [adc] in the rig, each reading is averaged and skewed as by that chip."""
    rig, motion = full.rig, Motion(full, loads)
    shifts, weights = sampling_window(rig).points()
    shifts += [[sensor.latency] for sensor in rig.sensors]  # which the motion already has
    noise = np.array([sensor.noise for sensor in rig.sensors])
    for start in range(0, samples, AT_A_TIME):
        times = np.arange(start, min(start + AT_A_TIME, samples)) / rig.sample_rate
        rows = motion.at(times)
        for index, offsets in enumerate(shifts if rig.adc_data_rate else ()):
            window = motion.sensors(np.add.outer(times, offsets).ravel())[:, index]
            rows[:, index] = window.reshape(len(times), -1) @ weights
        rows[:, : len(noise)] += noise * random.standard_normal((len(times), len(noise)))
        yield np.column_stack([times, rows])

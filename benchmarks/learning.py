"""What learning costs: python -m benchmarks.learning

The week of records takes 0.6 GB in a temporary folder.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.speed.steps import newmark, table_1
from benchmarks.table import print_table
from benchmarks.validation import learned, specimens
from vsense import Estimator, Model
from vsense_offline import build_model

ROUNDS, SAMPLES = 9, 1000
TEN_MINUTES = 18_000  # samples at 30 Hz
WEEK = 7 * 24 * 6  # of those
WEEK_RIG = """
sample_rate = 30
structure = {{ kind = "measured", tests = {tests} }}
ambient = [{{ band = [0.2, 5] }}]
estimator = {{ delay = 1 }}
"""


def build(seconds: float) -> tuple[Model, float, float]:
    """The model, and the CPU seconds and peak megabytes that it took."""
    frame = specimens.frame()
    test = frame.shaken(seconds, 0.01, 1)
    rig = replace(learned.simulated(frame, [test], test, 8), delay=0.049).rig()
    tracemalloc.start()
    start, model = time.process_time(), build_model(rig)
    cost = time.process_time() - start, tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return model, *cost


def week(files: int) -> tuple[int, float, float]:
    """Eight channels with no force: the CPU seconds and peak megabytes of `vsense build`."""
    random = np.random.default_rng(0)
    hz = np.array([0.35, 0.37, 1.7, 1.8, 4.1, 4.4])
    channels = {f"a{n}": ("acceleration", random.standard_normal(6)) for n in range(8)}
    loads = {f"wind{n}": random.standard_normal(6) for n in range(3)}
    mast = specimens.Specimen(30, (0.02, 6), hz, np.full(6, 0.02), loads, channels)
    parts = [mast.shaken(TEN_MINUTES / 30, 0.01, seed) for seed in range(16)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for index, numbers in enumerate(np.split(np.arange(WEEK) % len(parts), files)):
            columns = {
                c: np.concatenate([parts[n][c] for n in numbers], dtype="f4") for c in channels
            }
            np.savez(folder / f"{index}.npz", fs=30, **columns)
        del columns
        text = WEEK_RIG.format(tests=[f"{index}.npz" for index in range(files)])
        for index, channel in enumerate(channels):
            table = "sensor" if index < 6 else "output"
            text += f'[[{table}]]\nname = "{channel}"\nquantity = "acceleration"\n'
        (folder / "rig.toml").write_text(text)
        command = [sys.executable, "-m", "vsense", "build", folder / "rig.toml"]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return files, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def step_costs(model: Model) -> list[float]:
    """Microseconds, of the learned step and of the paper's for one sensor, in turns."""
    samples = np.random.default_rng(0).standard_normal((SAMPLES, len(model.sensors)))
    rivals = (
        (Estimator(model).step, list(samples)),
        (table_1(newmark(71)), list(1e-6 * samples[:, :1])),
    )
    best = [np.inf, np.inf]
    for index, (step, rows) in list(enumerate(rivals)) * ROUNDS:
        start = time.process_time()
        for row in rows:
            step(row)
        best[index] = min(best[index], 1e6 * (time.process_time() - start) / SAMPLES)
    return best


if __name__ == "__main__":
    with threadpool_limits(1):
        builds = {seconds: build(seconds) for seconds in (60, 600)}
        rows = [(seconds, *cost) for seconds, (_, *cost) in builds.items()]
        print_table("Building", ("Test (s)", "CPU (s)", "Peak (MB)"), rows)
        model = builds[60][0]
        header = ("States", "Lag", "Step (µs)", "The paper's, 71 DOFs (µs)")
        print_table("One step", header, [(model.states, model.lag, *step_costs(model))])
    header = ("Files", "CPU (s)", "Peak (MB)")
    print_table("A week of eight channels at 30 Hz, with no force", header, map(week, (WEEK, 1)))

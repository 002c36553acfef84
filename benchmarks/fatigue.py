"""Rainflow counting against other packages, its accuracy and memory, and the time of `events`.

pip install pylife typhoon-rainflow rfcnt openrainflow fatpack    # any that are wanted
python -m benchmarks.fatigue
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.table import print_table
from vsense import Detail, FatigueCounter, count_cycles, eurocode_curve
from vsense.model import Array
from vsense_offline import assess_fatigue, monitor_recording
from vsense_offline.signals.csv_writer import csv_writer

SAMPLES, RATE = 1_000_000, 1000
RIVALS: dict[str, Callable[[Any, Array], Any]] = {
    "pylife.stress.rainflow": lambda m, x: m.FourPointDetector(m.LoopValueRecorder()).process(x),
    "typhoon": lambda m, x: m.rainflow(x.astype("f4"), bin_size=float(np.ptp(x)) / 100),
    "rfcnt": lambda m, x: m.rfc(
        x, class_width=np.ptp(x) / 98, class_offset=x.min() - np.ptp(x) / 98, spread_damage=-1
    ),
    "rainflow": lambda m, x: list(m.extract_cycles(x.tolist())),
    "fatpack": lambda m, x: m.find_rainflow_ranges(x),
    "openrainflow": lambda m, x: m.rainflow_count(x),
}


def resonate(hertz: float, damping: float, load: Array) -> Array:
    angle = 2 * np.pi * hertz / RATE
    radius = np.exp(-damping * angle)
    return np.asarray(lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], load))


def histories(seed: int) -> dict[str, Array]:
    random = np.random.default_rng(seed)
    noise = random.normal(size=SAMPLES)
    hits = (np.arange(SAMPLES) % 5000 == 0) * random.uniform(1, 2, SAMPLES)
    found = {
        "White noise": noise,
        "One mode": resonate(17, 0.01, noise),
        "Two modes": resonate(17, 0.01, noise) + 5 * resonate(105, 0.01, noise),
        "Hits": resonate(50, 0.005, hits),
    }
    return {name: 20e6 * x / x.std() for name, x in found.items()}


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    """CPU time, of all threads: the best of up to ten rounds."""
    times: list[float] = []
    while len(times) < 2 or (len(times) < 10 and sum(times[1:]) < 0.3):
        start = time.process_time()
        work(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def speed(cases: dict[str, Array]) -> None:
    modules = {name: import_module(name) for name in RIVALS if find_spec(name.split(".")[0])}
    rows = []
    for name, x in cases.items():
        ours = seconds(count_cycles, x)
        rows.append(
            [name, 1e3 * ours, *(seconds(RIVALS[n], m, x) / ours for n, m in modules.items())]
        )
    header = ["History", "vsense, ms", *(name.split(".")[0] for name in modules)]
    print_table("Counting a million samples: each package's time over ours", header, rows)
    if {"rainflow", "openrainflow"} <= modules.keys():
        rows = [[name, *cubes(x, modules)] for name, x in cases.items()]
        print_table(
            "Sum of ranges cubed, over rainflow's", ["History", "vsense", "openrainflow"], rows
        )


def cubes(x: Array, modules: dict[str, Any]) -> tuple[Any, Any]:
    exact = sum(size**3 * n for size, _, n, *_ in modules["rainflow"].extract_cycles(x.tolist()))
    ours, other = count_cycles(x), modules["openrainflow"].rainflow_count(x)
    return ours.counts @ ours.ranges**3 / exact, other["count"] @ other["range"] ** 3 / exact


def bounds(cases: dict[str, Array]) -> None:
    """An estimate is the truth plus an error of 5 % of its RMS, which is stated."""

    def count(stress: Array, std: float = 0.0) -> Any:
        counter = FatigueCounter(Detail(eurocode_curve(71)), RATE, std)
        counter.add(stress)
        return counter.totals

    rows, others = [], histories(seed=1)
    for name in ("Two modes", "Hits"):
        truth, true = cases[name], count(cases[name]).damage
        errors = {"white": others["White noise"], "+5 % gain": truth, "-5 % gain": -truth}
        for kind, error in errors.items():
            found = count(truth + 0.05 * error, 0.05 * truth.std())
            ratios = (found.damage, found.damage_low, found.damage_high)
            rows.append([name, kind, *(damage / true for damage in ratios)])
    print_table("Damage over the true damage", ["History", "Error", "damage", "low", "high"], rows)


def sampling() -> None:
    """The truth is counted on the same signal at 64 times the rate, where no peak is missed."""
    curve = eurocode_curve(71)
    random = np.random.default_rng(2)
    hertz = np.fft.rfftfreq(64 * 40_000, 1 / 64 / RATE)
    t = np.arange(64 * 40_000) / 64 / RATE
    signals = {
        "A tone of 4 samples a cycle, at its worst phase": np.sin(np.pi * (RATE / 2 * t + 0.25)),
        "A tone of 3.02 samples a cycle": np.sin(2 * np.pi * 0.331 * RATE * t),
        "Noise up to 0.35 of the rate": np.fft.irfft(
            np.exp(2j * np.pi * random.random(len(hertz))) * (hertz < 0.35 * RATE)
        ),
        "Cycles of 2,000 samples, and a ripple": np.sin(np.pi * t) + 0.1 * np.sin(300 * t),
    }
    rows = []
    for name, signal in signals.items():
        fine = 40e6 * signal / signal.std()
        exact, plain = count_cycles(fine), count_cycles(fine[::64])
        truth = exact.counts @ curve.damage(exact.ranges)
        row = [name, plain.counts @ curve.damage(plain.ranges) / truth]
        for share in (0, 0.006):
            counter = FatigueCounter(Detail(curve), RATE, std=1.0)
            counter.add(np.where(random.random(40_000) < share, np.nan, fine[::64]))
            row.append(counter.totals.damage / truth)
        rows.append([*row, (counter.totals.damage_high or np.nan) / truth])
    header = ["Signal", "Samples alone", "damage", "0.6 % missing", "its damage_high"]
    print_table("Damage over the true damage", header, rows)


def whole_count(cases: dict[str, Array]) -> None:
    def count(stress: Array) -> None:
        counter = FatigueCounter(Detail(eurocode_curve(71)), RATE)
        for block in np.array_split(stress, 16):
            counter.add(block)

    rows = [[name, seconds(count, x) / seconds(count_cycles, x)] for name, x in cases.items()]
    print_table("FatigueCounter's time over that of bare rainflow", ["History", "Ratio"], rows)


def channels() -> None:
    """Each channel has a summary, events and an alarm."""
    rule = '[[event]]\nchannel = "{0}"\nthreshold = 4\n'
    rule += '[[alarm]]\nname = "{0}"\non = "peak"\nchannel = "{0}"\nabove = 4\n'
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "monitor.toml"
        for count in (8, 80, 800):
            names = [f"c{number}" for number in range(count)]
            noise = np.random.default_rng(3).normal(size=(2000, count))
            with csv_writer(path := Path(folder) / "run.csv", ["time", *names]) as write:
                write(np.c_[np.arange(2000) / 100, noise])
            config.write_text("".join(map(rule.format, names)))
            times[count] = seconds(monitor_recording, path, config)
    rows = [[count, 1e3 * spent, spent / times[8]] for count, spent in times.items()]
    print_table("`vsense events` on 2,000 rows", ["Channels", "ms", "Over 8 channels"], rows)


def memory(stress: Array) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for repeats in (1, 10):
            with csv_writer(path := Path(folder) / "run.csv", ["time", "weld"]) as write:
                for part in range(repeats):
                    write(np.c_[(part * len(stress) + np.arange(len(stress))) / RATE, stress])
            tracemalloc.start()
            assess_fatigue(path, "weld", 71)
            rows.append([repeats * len(stress), tracemalloc.get_traced_memory()[1] / 1e6])
            tracemalloc.stop()
    print_table("Peak memory in counting a CSV file", ["Rows", "MB"], rows)


if __name__ == "__main__":
    speed(cases := histories(seed=0))
    whole_count(cases)
    sampling()
    bounds(cases)
    channels()
    memory(cases["Two modes"][:300_000])

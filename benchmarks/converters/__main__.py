"""Feed the daemon from a pipe at ten kilohertz and more. Exits with 1 if a target is missed.

A Pi 3B+ is taken to need 15 times this computer's CPU time, for the kernel's work too.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import msgpack
import numpy as np

from benchmarks.channels.rigs import bar_rig
from benchmarks.converters.piped import WARM_UP, pipe
from benchmarks.table import print_table
from vsense.daq.resampling import Resampler
from vsense.model import Array
from vsense.support.files import bundled
from vsense_offline.build.build import design_rig
from vsense_offline.numerics.metrics import relative_rms
from vsense_offline.rig.rig import Rig, read_rig
from vsense_sim.structure.loads import read_loads
from vsense_sim.structure.motion import FullModel

SECONDS, SLOWDOWN = 14.0, 15
DELAY = 0.02  # s, of the bar's estimator
GOOD, FORCE_ERROR, LATENCY = 0.99, 0.03, 1.1
TONE_HZ, TONE_SHARE = 984, 0.3  # of the signal's RMS
ROUNDS = 9
_ONE_CHANNEL = f"""
import logging
from dataclasses import replace
from benchmarks.channels.rigs import bar
from benchmarks.channels.trial import trial
from vsense_sim.pi.speed import PI_3B_STOCK
logging.disable()
print(trial(*bar(1, 1000), replace(PI_3B_STOCK, slowdown={SLOWDOWN}), 2.0).lateness)
"""


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.converters", description=__doc__)
    about = "also compare the ADS1256's latency with that of this checkout of an earlier release"
    parser.add_argument("--against", type=Path, metavar="FOLDER", help=about)
    against = parser.parse_args().against
    rows = [
        *keeping_up("8 channels, model at 10.24 kHz", 8, 10_240, 10_240, batch=200),
        *keeping_up("4 channels at 51.2 kHz, model at 1024 Hz", 4, 51_200, 1024, batch=20),
        *aliasing(),
        *(latencies(against.resolve()) if against else ()),
    ]
    verdicts = {True: "met", False: "MISSED", None: ""}
    judged = ([case, found, verdicts[met]] for case, found, met in rows)
    print_table("Converters", ["Case", "Found", "Target"], judged)
    return int(any(met is False for _, _, met in rows))


def simulated(rig: Rig, rate: float) -> tuple[Array, Array]:
    """Readings and truth at the converter's rate. The noise is as stated at the model's."""
    readings, truth = FullModel(rig).sample(read_loads(rig), SECONDS, rate)
    noise = np.array([sensor.noise for sensor in rig.sensors]) * np.sqrt(rate / rig.sample_rate)
    return readings + noise * np.random.default_rng(0).standard_normal(readings.shape), truth


def keeping_up(case: str, channels: int, rate: float, model_rate: float, batch: int) -> list[tuple]:
    rig = bar_rig(channels, model_rate, DELAY)
    found = pipe(design_rig(rig).model, simulated(rig, rate)[0], rate, batch)
    load = SLOWDOWN * found.cores
    return [
        (f"{case}: good", f"{found.good_share:.1%}", found.good_share >= GOOD),
        (f"{case}: cores of a Pi", f"{load:.2f}", load < 1),
        (f"{case}: median lateness here", f"{1e3 * found.lateness:.0f} ms", None),
    ]


def aliasing(rate: int = 8000) -> list[tuple]:
    rig = read_rig(bundled("examples/cantilever.toml"))
    model, (readings, truth) = design_rig(rig).model, simulated(rig, rate)
    tone = np.sqrt(2) * np.sin(2 * np.pi * TONE_HZ * np.arange(len(readings)) / rate)
    readings = readings + TONE_SHARE * readings.std() * tone[:, None]
    found, ratio = pipe(model, readings, rate, batch=1), round(rate / model.sample_rate)
    estimates = [msgpack.unpackb(payload) for payload in found.payloads]
    estimates = [each for each in estimates if each["seq"] > WARM_UP * model.sample_rate]
    first = Resampler(ratio, [0]).outputs(0, rate).start - model.lag  # the period of seq 0
    true = truth[[ratio * (first + each["seq"]) for each in estimates], 0]
    error = relative_rms(np.array([each["force"]["shaker"] for each in estimates]), true)
    case = f"Cantilever at 8 kHz with a tone at {TONE_HZ} Hz"
    return [
        (f"{case}: force error", f"{error:.4f}", error <= FORCE_ERROR),
        (f"{case}: good", f"{found.good_share:.1%}", None),
    ]


def latencies(checkout: Path) -> list[tuple]:
    """Each runs its own code in turn, on the simulated Pi, where no other program is in the way."""

    def lateness(root: Path) -> float:
        path = os.pathsep.join(str(root / part) for part in ("edge", "offline", "hw_sim"))
        settings = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-B", "-c", _ONE_CHANNEL]
        return float(subprocess.check_output(command, cwd=root, env=settings))

    here = Path(__file__).parents[2]
    rounds = np.array([[lateness(here), lateness(checkout)] for _ in range(ROUNDS)])
    now, before = 1e6 * np.median(rounds, axis=0)
    ratio = float(np.median(rounds[:, 0] / rounds[:, 1]))
    found = f"{now:.0f} µs against {before:.0f}; median ratio {ratio:.2f}"
    return [("One ADS1256 channel: DRDY to sent", found, ratio <= LATENCY)]


if __name__ == "__main__":
    sys.exit(main())

"""The time and memory of `vsense map` on 100,000 nodes, and what a map adds to the step.

    python -m benchmarks.stress_map

A plate under an ambient load is mapped over ten minutes at 1 kHz, in a process of its own. The
record is made on a coarser mesh. Some screened nodes are then worked out in full.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import tomlkit

import vsense
from benchmarks.table import print_table
from vsense.model import Model
from vsense_offline.assessment.stress_map import map_stress
from vsense_offline.build.build import build_model
from vsense_offline.maps.shapes import MapShapes
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig

SECONDS = 600
FINE, COARSE = [400, 250], [32, 20]  # divisions
MAX_SECONDS, MAX_GIGABYTES, MAX_STEP = 120, 2, 2
CHECKED = 150  # nodes: few enough that a map of them alone screens nothing
COORDINATES = 13  # of the large map, so that its cost does not change with the build's choice
STEPS = 5000
COST = ["CPU (s)", "Peak memory (GB)"]
MAP = "map plate.vsm run.npz -o map.vtu --detail 71 --plot map.html --json"


def plate(divisions: list[int], **tables: object) -> Rig:
    def at(x: float, y: float, direction: str = "z") -> dict[str, object]:
        return {"point": [x, y, 0], "direction": direction}

    places = [(0.8, -0.25), (0.55, 0), (0.3, -0.2), (0.75, 0.1), (0.3, 0.1), (0.55, -0.25)]
    supports = [{"edge": "x-min", "type": "clamped"}, {"edge": "y-max", "type": "pinned"}]
    structure = {"kind": "plate", "length": 0.8, "width": 0.5, "thickness": 0.004}
    structure |= {"material": {"modulus": 210e9, "density": 7850}, "support": supports}
    given = {
        "sample_rate": 1000,
        "structure": structure | {"divisions": divisions},
        "damping": {"ratio": 0.02},
        "uncertainty": {"frequency": 0.01},
        "sensor": [
            {"name": f"a{number}", "quantity": "acceleration", "at": at(*place), "noise": 0.1}
            for number, place in enumerate(places)
        ],
        "ambient": [{"direction": "z", "band": [5, 250], "rms": 200}],
        "output": [{"name": "root", "quantity": "stress", "at": at(0, -0.1, "x")}],
        "estimator": {"delay": 0.05},
        "map": {},
    }
    return Rig.of(given | tables)


def record(rig: Rig, seconds: float) -> np.ndarray:
    """Readings under the expected loads, from their spectra. It serves for costs, not accuracy."""
    waist = reduce_rig(rig).waist(Smoother.rolloff)
    samples = round(seconds * rig.sample_rate)
    random = np.random.default_rng(0)
    lines = []
    for hz in np.array_split(np.fft.rfftfreq(samples, rig.dt).astype(float), samples // 2000):
        sizes = np.sqrt(waist.load(hz) * samples * rig.sample_rate / 2)
        loads = sizes * np.exp(2j * np.pi * random.random(sizes.shape))
        lines.append((waist.response(hz)[:, : len(rig.sensors)] @ loads[..., None])[..., 0])
    readings = np.fft.irfft(np.vstack(lines), axis=0)
    return np.asarray(readings + waist.noise * random.standard_normal(readings.shape))


def step_seconds(model: Model, readings: np.ndarray) -> float:
    """The CPU time of one sample through the daemon's runner, at the best of five tries."""
    tries = []
    for _ in range(5):
        runner = vsense.Runner(model)
        start = time.process_time()
        for sample in readings.tolist():
            runner.step(sample)
        tries.append((time.process_time() - start) / STEPS)
    return min(tries)


def step_costs() -> list[list[Any]]:
    rig = plate(COARSE)
    force = {"name": "f", "at": rig.sensors[0].at, "band": [5, 250], "rms": 200}
    steps: list[list[Any]] = []
    for load, loaded in (("ambient", rig), ("named", plate(COARSE, ambient=[], force=[force]))):
        mapped, plain = build_model(loaded), build_model(replace(loaded, map=None))
        readings = record(loaded, STEPS * rig.dt)
        ratio = step_seconds(mapped, readings) / step_seconds(plain, readings)
        count = len(mapped.outputs) - len(plain.outputs)
        steps.append([load, count, mapped.matrix.size / plain.matrix.size, ratio])
    return steps


def vsense_cost(folder: Path, arguments: str) -> tuple[float, float]:
    """The CPU seconds and peak gigabytes of a command, with the cache in its folder."""
    command = [sys.executable, "-m", "vsense", *arguments.split()]
    environment = os.environ | {"XDG_CACHE_HOME": str(folder)}
    process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status):
        sys.exit(f"vsense {arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9


def screening_errors(folder: Path) -> list[list[object]]:
    """Screened over exact, at random nodes with over 1 % of the greatest damage."""
    model = vsense.load_model(folder / "plate.vsm")
    fields = meshio.read(folder / "map.vtu").point_data
    damaged = (fields["damage"] > 0.01 * fields["damage"].max()) & (fields["counted"] == 0)
    picks = np.random.default_rng(0).choice(np.flatnonzero(damaged), CHECKED, replace=False)
    whole = MapShapes.of(model, "")
    arrays = {name: getattr(whole.surface, name)[picks] for name in ("nodes", "points", "stress")}
    few = replace(whole.surface, **arrays, faces=whole.surface.faces[:0])
    extras = MapShapes(whole.coordinates, few, whole.error[picks]).extras()
    extras["map_displacement"] = whole.surface.displacement[picks]
    exact = map_stress(replace(model, extras={**model.extras, **extras}), folder / "run.npz", 71)
    names = "von_mises", "principal_max", "damage"
    ratios = {name: fields[name][picks] / exact.fields[name] for name in names}
    return [[name, *np.percentile(ratios[name], [0, 50, 100]).tolist()] for name in names]


def main() -> None:
    rig = plate(COARSE)
    names = [sensor.name for sensor in rig.sensors]
    sensors: dict[str, Any] = dict(zip(names, record(rig, SECONDS).T, strict=True))
    steps = step_costs()
    print_table("With a map over without", ["Load", "Coordinates", "Matrix size", "Step"], steps)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savez(folder / "run.npz", fs=rig.sample_rate, **sensors)
        fine = plate(FINE, map={"coordinates": COORDINATES})
        (folder / "plate.toml").write_text(tomlkit.dumps(fine.settings()))
        print_table("The build", COST, [vsense_cost(folder, "build plate.toml -o plate.vsm")])
        seconds, gigabytes = vsense_cost(folder, MAP)
        megabytes = (folder / "plate.vsm").stat().st_size / 1e6
        header = ["Nodes", "Model file (MB)", *COST]
        nodes = f"{np.prod(np.add(FINE, 1)):,}"
        print_table("Ten minutes at 1 kHz", header, [[nodes, megabytes, seconds, gigabytes]])
        header = ["Field", "Least", "Median", "Greatest"]
        print_table("Screened over exact", header, screening_errors(folder))
    if seconds > MAX_SECONDS or gigabytes > MAX_GIGABYTES or max(s[-1] for s in steps) > MAX_STEP:
        sys.exit("a target was missed")


if __name__ == "__main__":
    main()

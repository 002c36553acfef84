"""Estimators learned from a test, judged on records that their build never saw."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.signal import resample, resample_poly

from benchmarks.table import print_table
from benchmarks.validation import specimens, unforced
from benchmarks.validation.case import Case, Score
from benchmarks.validation.specimens import Signals, Specimen
from vsense_offline import build_model

EIGHT = [f"a{number}" for number in (1, 5, 8, 12, 16, 20, 23, 27)]
FOUR = ["a1", "a10", "a18", "a27"]
METRES_PER_COUNT, NEWTONS_PER_VOLT = 0.0706 / 16000, 6.05


def _records(path: Path) -> list[Signals]:
    file = np.load(path)
    values = np.concatenate([file["force"], file["response"]], axis=-1).astype(float)
    names = [*file["force_names"].tolist(), *file["response_names"].tolist()]
    return [dict(zip(names, r.T, strict=True)) for r in values.reshape(-1, *values.shape[-2:])]


def subframe(data: Path, sensors: Sequence[str]) -> Case:
    tests, service = (
        _records(data / f"measured/daisy_subframe/{n}.npz") for n in ("train", "test")
    )
    outputs = [name for name in tests[0] if name[0] == "a" and name not in sensors]
    return Case(1024, (10, 450), tests, service, ["f1", "f2"], sensors, outputs, 500, 0.049)


def shifted(case: Case, error: float) -> Case:
    """In service every frequency is higher by `error`, which the rig allows for."""
    service = [
        {n: resample(v, round(len(v) / (1 + error))) for n, v in s.items()} for s in case.service
    ]
    return replace(case, service=service, outputs=[], frequency_error=error)


def mirror(data: Path, top: float) -> Case:
    tests, service = (
        _records(data / f"measured/cubespec_mirror/{n}.npz") for n in ("train", "test")
    )
    probes = dict.fromkeys(["y1", "y2", "y3"], "displacement")
    return Case(
        6400, (20, top), tests, service, ["u1", "u2", "u3"], [*probes], [], 1000, 0.01, probes
    )


def carts(data: Path, learned: str, judged: str) -> Case:
    def record(name: str) -> Signals:
        table = np.loadtxt(data / f"measured/trento_3dof/data_{name}.txt")
        table = resample_poly(table, 1, round(0.01 / table[1, 0]), padtype="line")
        x1, x2, x3 = table[:, 1:4].T * METRES_PER_COUNT
        return {"x1": x1, "x2": x2, "x3": x3, "motor": NEWTONS_PER_VOLT * table[:, 4]}

    quantities = dict.fromkeys(["x1", "x2", "x3"], "displacement")
    records = [record(learned)], [record(judged)]
    return Case(100, (0, 12), *records, ["motor"], ["x1", "x3"], ["x2"], 0, 0.2, quantities)


def simulated(specimen: Specimen, tests: Sequence[Signals], service: Signals, count: int) -> Case:
    """The first `count` responses are the sensors."""
    names, skipped = list(specimen.responses), len(next(iter(service.values()))) // 5
    channels = list(specimen.forces), names[:count], names[count:]
    quantities = {name: quantity for name, (quantity, _) in specimen.responses.items()}
    return Case(
        specimen.rate, specimen.band, tests, [service], *channels, skipped, None, quantities
    )


def beam() -> Case:
    """Each channel keeps its noise: 0.3 % of its signal in service."""
    bar, random = specimens.two_spans(), np.random.default_rng(0)
    clean = bar.shaken(20, 0, 9)

    def noisy(signals: Signals) -> Signals:
        return {n: random.normal(v, 0.003 * clean[n].std()) for n, v in signals.items()}

    taps = [noisy(bar.tapped(force, 5, 3.0, 0, seed)) for seed, force in enumerate(bar.forces)]
    return replace(simulated(bar, taps, noisy(clean), 3), delay=0.05)


def aircraft() -> Case:
    plane = specimens.aircraft()
    return simulated(plane, [plane.shaken(120, 0.01, 1)], plane.shaken(60, 0.01, 2), 3)


def tower() -> Case:
    mast = specimens.tower()
    test, service = (specimens.shaken_in_wind(mast, 600, seed) for seed in (1, 2))
    return simulated(mast, [test], service, 3)


def _cases(data: Path) -> Iterator[tuple[str, Case]]:
    if (data / "measured").is_dir():
        yield "Subframe, eight sensors", subframe(data, EIGHT)
        yield "Subframe, four sensors", subframe(data, FOUR)
        yield "Subframe, eight, frequencies 0.5 % out", shifted(subframe(data, EIGHT), 0.005)
        yield "Mirror, 20 to 1000 Hz", mirror(data, 1000)
        yield "Mirror, 20 to 2900 Hz", mirror(data, 2900)
        yield "Carts: steps, then sweep", carts(data, "steps", "sine_sweep_slow")
        yield "Carts: sweep, then steps", carts(data, "sine_sweep_slow", "steps")
    yield "Simulated two spans, from taps", beam()
    yield "Simulated aircraft", aircraft()
    yield "Simulated tower", tower()


def _row(name: str, case: Case) -> tuple[str, ...]:
    def cells(score: Score) -> tuple[str, str]:
        response = f"{score.response:.2g}" if case.outputs else ""
        return ", ".join(f"{error:.3f}" for error in score.forces), response

    ours = case.score(model := build_model(case.rig()))
    parts = np.split(ours.real_over_stated, [len(case.forces)])
    ends = (dict.fromkeys(f"{r:.2f}" for r in (p.min(), p.max())) for p in parts if len(p))
    ratios = "; ".join(map(" to ".join, ends))
    return name, *cells(ours), ratios, f"{100 * case.good(model):.0f} %", *cells(case.rival())


def report() -> None:
    data = Path(os.environ.get("VSENSE_TEST_DATA", ""))
    header = (
        "Case",
        "Force",
        "Response",
        "Real / stated",
        "Good",
        "FRF inverse: force",
        "Response",
    )
    print_table("Learned from a test", header, (_row(*case) for case in _cases(data)))
    unforced.report(data)

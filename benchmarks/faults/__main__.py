"""The flags, stated errors and verdicts of this version, beside the flags of release fe73722.

Run as `python -m benchmarks.faults [flags] [scale] [detectors] [verdicts] [speed]`, in a git
checkout. All of it takes about three minutes. Set OPENBLAS_NUM_THREADS=1. The limits were set on
the records that SEED=0 gives, so the default is another seed.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from benchmarks.faults import verdicts
from benchmarks.faults.structures import ROWS, Structure, structures
from benchmarks.faults.trials import END, LARGE_LOAD, ONSET, SETTLED, Trial, faulty, sound
from benchmarks.faults.worker import BLOCKS
from benchmarks.table import print_table
from vsense import Flags, Runner, save_model
from vsense.estimation.detectors import RAISE_MISMATCH, RAISE_STUCK
from vsense.model import Array
from vsense_offline import replay_arrays

RELEASE = "fe73722"
ROOT = Path(__file__).parents[2]
SEED = 100 * int(os.environ.get("SEED", "1"))
CAUGHT = 0.85  # of a fault's rows flagged; a survey may come a long window late
WRONG = 6  # times a row's stated error

Results = dict[str, Array]


class Bench:
    """One structure, its trials, and what each version makes of them."""

    def __init__(self, name: str, structure: Structure, scratch: Path) -> None:
        self.name = name
        self.model = structure.model
        self.trials = [*sound(structure), *faulty(structure)]
        self._scratch = scratch

    @cached_property
    def before(self) -> Results:
        return self.work("flags", self._scratch)

    @cached_property
    def now(self) -> Results:
        return self.work("flags", ROOT)

    def work(self, job: str, source: Path) -> Results:
        files = [self._scratch / name for name in ("model.vsm", "records.npy", "results.npz")]
        save_model(self.model, files[0])
        np.save(files[1], [trial.samples for trial in self.trials])
        command = [sys.executable, Path(__file__).with_name("worker.py"), job, *files]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(source / "edge")}, check=True)
        return dict(np.load(files[2]))

    def errors(self, index: int, results: Results) -> Array:
        """Over the errors that the model file states; NaN if it states none."""
        truth = np.roll(self.trials[index].truth, self.model.lag, axis=0)
        stds = [channel.std or np.nan for channel in self.model.estimates]
        return (results["values"][index] - truth) / stds

    def flagged(self, trial: Trial, flags: Array) -> float:
        """The share of the rows that rest on the fault, or of all rows in sound service."""
        if trial.faulty is None:
            return float(np.mean(flags[SETTLED:] & ~np.uint8(Flags.SETTLING) != 0))
        rows = slice(max(trial.faulty.start, SETTLED), trial.faulty.stop + self.model.lag)
        return float(np.mean(flags[rows] != 0))

    def wrong_but_good(self, index: int, results: Results) -> float:
        wrong = (abs(self.errors(index, results)) > WRONG * results["scales"][index, :, None]).any(
            1
        )
        return float(np.mean((wrong & (results["flags"][index] == 0))[SETTLED:]))


def by_trial(benches: list[Bench]) -> dict[str, list[tuple[Bench, int, Trial]]]:
    found: dict[str, list[tuple[Bench, int, Trial]]] = {}
    for bench in benches:
        for index, trial in enumerate(bench.trials):
            found.setdefault(trial.name, []).append((bench, index, trial))
    return found


def report_flags(benches: list[Bench], _: Path) -> None:
    alarms, faults = [], []
    for name, cases in by_trial(benches).items():
        shares = np.array(
            [[b.flagged(t, r["flags"][i]) for r in (b.before, b.now)] for b, i, t in cases]
        )
        missed = np.mean(
            [[b.wrong_but_good(i, r) for r in (b.before, b.now)] for b, i, _ in cases], 0
        )
        if cases[0][2].faulty is None:
            alarms.append([name, *(f"{x:.1%}" for x in (*shares.mean(axis=0), *missed))])
            continue
        caught = shares >= CAUGHT
        lost = [case[0].name for case, (was, now) in zip(cases, caught, strict=True) if was > now]
        counts = [len(cases), *caught.sum(axis=0)]
        faults.append([name, *counts, *(f"{x:.1%}" for x in missed), ", ".join(lost)])
    wrong = ["Wrong but good, before", "now"]
    print_table("Sound service", ["Record", "Flagged, before", "now", *wrong], alarms)
    print_table("Faults", ["Fault", "Structures", "Caught, before", "now", *wrong, "Lost"], faults)


def report_scale(benches: list[Bench], _: Path) -> None:
    def ratios(errors: Array, scales: Array) -> str:
        found = np.sqrt(np.mean(errors**2, axis=0) / np.mean(scales**2))
        return " to ".join(dict.fromkeys(f"{x:.2g}" for x in (found.min(), found.max())))

    rows = []
    for bench, index, _trial in by_trial(benches)[LARGE_LOAD]:
        if bench.model.prediction_std:
            errors, scales = bench.errors(index, bench.now), bench.now["scales"][index]
            spans = slice(SETTLED, ONSET), slice(ONSET, END), slice(END, ROWS)
            fixed = ratios(errors[ONSET:END], np.ones(1))
            rows.append([bench.name, fixed, *(ratios(errors[s], scales[s]) for s in spans)])
    header = ["Structure", "During, with `std` alone", "Before", "During", "After"]
    print_table("Real over stated error (target: 0.4 to 2)", header, rows)


def report_detectors(benches: list[Bench], _: Path) -> None:
    needed: dict[str, list[str]] = {name: [] for name in (*RAISE_MISMATCH, *RAISE_STUCK)}
    for bench in benches:
        for trial in filter(lambda trial: trial.faulty, bench.trials):
            for name in _needed(bench, trial):
                needed[name].append(trial.name)
    rows = ([name, len(lost), ", ".join(dict.fromkeys(lost))] for name, lost in needed.items())
    print_table("Faults that are missed without each detector", ["Detector", "Cases", "Of"], rows)


def _needed(bench: Bench, trial: Trial) -> Iterator[str]:
    runner = Runner(bench.model)
    flags = runner.run(trial.samples).flags
    if bench.flagged(trial, flags) < CAUGHT:
        return
    for name in [*runner.detections, *(RAISE_STUCK if (flags & Flags.STUCK).any() else ())]:
        table = RAISE_STUCK if name in RAISE_STUCK else RAISE_MISMATCH
        with patch.dict(table):
            del table[name]
            if bench.flagged(trial, Runner(bench.model).run(trial.samples).flags) < CAUGHT:
                yield name


def report_verdicts(benches: list[Bench], _: Path) -> None:
    said = []
    for bench in benches:
        model = bench.model
        records = {trial.name: trial.samples for trial in bench.trials}
        records[verdicts.SHORT] = bench.trials[0].samples[: model.settling + 2 * model.lag + 100]
        said += [(name, replay_arrays(model, rows).verdict.cause) for name, rows in records.items()]
    header = ["The verdict says", "Times", "Right", "Wrong for"]
    print_table(f"Causes named in {len(said)} records", header, verdicts.tally(said))


def report_speed(benches: list[Bench], release: Path) -> None:
    rows = []
    for bench in (bench for bench in benches if bench.name in ("two spans", "bracket")):
        turns = [[bench.work("speed", s)["costs"] for s in (release, ROOT)] for _ in range(5)]
        for size, before, now in zip(BLOCKS, *1e6 * np.min(turns, axis=0), strict=True):
            rows.append([bench.name, size, before[0], now[0], before[1], now[1]])
    header = ["Structure", "Block", "Runner, before", "now", "With packing, before", "now"]
    print_table("CPU time in µs a sample", header, rows)


REPORTS = {
    "flags": report_flags,
    "scale": report_scale,
    "detectors": report_detectors,
    "verdicts": report_verdicts,
    "speed": report_speed,
}


def main() -> None:
    with TemporaryDirectory() as scratch:
        release = subprocess.check_output(["git", "archive", RELEASE, "edge"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", scratch], input=release, check=True)
        benches = [
            Bench(name, replace(each, seed=SEED), Path(scratch))
            for name, each in structures().items()
        ]
        for name in sys.argv[1:] or REPORTS:
            REPORTS[name](benches, Path(scratch))


if __name__ == "__main__":
    main()

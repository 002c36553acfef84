"""Time and memory of reading each format, at a usual length and at ten times that.

Then the same for the number of channels, in the formats that keep each apart.

python -m benchmarks.recordings
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pyarrow
from asammdf import MDF, Signal
from nptdms import ChannelObject, TdmsWriter
from pyarrow.parquet import write_table
from scipy.io import savemat, wavfile

from benchmarks.table import print_table
from vsense.model import Array, Channel
from vsense_offline.signals import ReadOptions
from vsense_offline.signals.summary import summarize
from vsense_offline.signals.uff_writer import TimeHistory, write_history

RATE, NAMES = 1000, ["a", "b", "c", "d"]
USUAL_ROWS = 60_000
USUAL_CHANNELS = 800
# The first reading, of a short file, loads the libraries. Memory is the rise of Linux's VmHWM.
READER = """
import resource, sys
from vsense_offline.signals import open_recording
def used():
    own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    return own.ru_utime + own.ru_stime + children.ru_utime + children.ru_stime, peak
for path in sys.argv[1:]:
    before, recording = used(), open_recording(path)
    for _ in recording.read([recording.locate(recording.channel(n)) for n in recording.names()]):
        pass
print(used()[0] - before[0], (used()[1] - before[1]) / 1024)
"""


def csv(path: Path, time: Array, values: Array) -> None:
    header = ",".join(["time", *NAMES])
    np.savetxt(path, np.column_stack([time, values]), "%.6f", ",", header=header, comments="")


def uneven(path: Path, time: Array, values: Array) -> None:
    csv(path, time + np.random.default_rng(1).uniform(0, 0.7 / RATE, len(time)), values)


def stamped(path: Path, time: Array, values: Array) -> None:
    stamps = np.datetime64("2026-03-14") + np.rint(time * 1000).astype("m8[ms]")
    with path.open("w") as file:
        print("TIMESTAMP", *NAMES, sep=",", file=file)
        for stamp, row in zip(stamps.astype(str), values.round(6).tolist(), strict=True):
            print(f'"{stamp}"', *row, sep=",", file=file)


def tdms(path: Path, time: Array, values: Array) -> None:
    with TdmsWriter(path) as writer:
        for part in np.split(values, len(time) // 250):
            pairs = zip(NAMES, part.T.copy(), strict=True)
            writer.write_segment(
                [ChannelObject("g", *p, {"wf_increment": 1 / RATE}) for p in pairs]
            )


def uff(path: Path, time: Array, values: Array) -> None:
    with path.open("wb") as file:
        for index, name in enumerate(NAMES):
            history = TimeHistory(Channel(name, "", "m"), 1, datetime.now(UTC), RATE, len(time))
            write_history(file, history, [values[:, index]], binary=False)


def hdf5(path: Path, _: Array, values: Array) -> None:
    with h5py.File(path, "w") as file:
        file.update(dict(zip(NAMES, values.T, strict=True)), fs=RATE)


def npz(path: Path, time: Array, values: Array) -> None:
    with path.open("wb") as file:
        np.savez(file, time=time, values=values)


def workbook(path: Path, time: Array, values: Array) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [["time", *NAMES], *np.column_stack([time, values]).tolist()]:
        sheet.append(row)
    book.save(path)


def parquet(path: Path, time: Array, values: Array) -> None:
    write_table(pyarrow.table({"time": time, **dict(zip(NAMES, values.T, strict=True))}), path)


def mdf(path: Path, time: Array, values: Array) -> None:
    with MDF() as file:
        file.append([Signal(v, time, name=n) for n, v in zip(NAMES, values.T, strict=True)])
        file.save(path, overwrite=True).rename(path)


WRITERS: dict[str, Callable[[Path, Array, Array], None]] = {
    "CSV": csv,
    "CSV, uneven times": uneven,
    "CSV, time stamps": stamped,
    "TDMS": tdms,
    "UFF58, text": uff,
    "WAV": lambda path, _, values: wavfile.write(path, RATE, values),
    ".mat": lambda path, t, values: savemat(path, {"t": t, "x": values}, appendmat=False),
    ".npz": npz,
    "HDF5": hdf5,
    ".xlsx": workbook,
    "Parquet": parquet,
    "MDF4": mdf,
}


def many_datasets(path: Path, signals: dict[str, Array]) -> None:
    with h5py.File(path, "w") as file:
        for name, values in signals.items():
            file.create_dataset(f"{name}/data", data=values).attrs.update(fs=RATE, unit="N")


def many_matrices(path: Path, signals: dict[str, Array]) -> None:
    with h5py.File(path, "w") as file:
        for name, values in signals.items():
            file[name] = np.column_stack([np.arange(len(values)) / RATE, values])


def many_structs(path: Path, signals: dict[str, Array]) -> None:
    structs = {name: {"data": v, "delta": 1 / RATE, "xunit": "s"} for name, v in signals.items()}
    savemat(path, {"run": structs}, appendmat=False)


def many_channels(path: Path, signals: dict[str, Array]) -> None:
    about = {"wf_increment": 1 / RATE}
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject(name, "x", v, about) for name, v in signals.items()])


def many_functions(path: Path, signals: dict[str, Array]) -> None:
    with path.open("wb") as file:
        for name, values in signals.items():
            history = TimeHistory(Channel(name, "", "m"), 1, datetime.now(UTC), RATE, len(values))
            write_history(file, history, [values], binary=True)


CONTAINERS = {
    "HDF5, a group each": many_datasets,
    "HDF5, a matrix with times each": many_matrices,
    ".mat, a struct each": many_structs,
    "TDMS, a group each": many_channels,
    "UFF58b": many_functions,
}


def measure_channels(folder: Path, kind: str) -> list[object]:
    """As `vsense inspect` reads them. The channels differ in length."""
    path, seconds = folder / "many", []
    for count in (5, USUAL_CHANNELS // 10, USUAL_CHANNELS):  # the first loads the libraries
        signals = {f"c{n}": np.sin(np.arange(100 + n // 4 % 200)) for n in range(count)}
        CONTAINERS[kind](path, signals)
        before = sum(os.times()[:4])
        assert len(summarize(path, ReadOptions()).channels) == count
        seconds.append(sum(os.times()[:4]) - before)
    size = round(path.stat().st_size / 2**20, 1)
    return [kind, USUAL_CHANNELS, size, round(seconds[2], 2), round(seconds[2] / seconds[1], 1)]


def write(kind: str, path: Path, rows: int) -> None:
    WRITERS[kind](path, np.arange(rows) / RATE, np.random.default_rng(0).normal(size=(rows, 4)))


def measure(folder: Path, kind: str) -> list[object]:
    rows, short, long = USUAL_ROWS // (10 if kind == ".xlsx" else 1), folder / "a", folder / "b"
    results = []
    for count in (rows, 10 * rows):
        write(kind, short, 500)
        write(kind, long, count)
        command = [sys.executable, "-c", READER, short, long]
        printed = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        results.append(list(map(float, printed.split())))
    (usual, _), (cpu, memory) = results
    size = long.stat().st_size / 2**20
    return [kind, 10 * rows, round(size), round(cpu, 2), round(cpu / usual, 1), round(memory)]


def main() -> None:
    header = ["Format", "Rows", "File (MiB)", "CPU (s)", "× a tenth of it", "Added peak (MiB)"]
    with tempfile.TemporaryDirectory() as scratch:
        rows = (measure(Path(scratch), kind) for kind in WRITERS)
        print_table("Reading four channels (target: in step with the file)", header, rows)
        rows = (measure_channels(Path(scratch), kind) for kind in CONTAINERS)
        header = ["Format", "Channels", "File (MiB)", "CPU (s)", "× a tenth of them"]
        print_table("Inspecting many channels (target: in step with their number)", header, rows)


if __name__ == "__main__":
    main()

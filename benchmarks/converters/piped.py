"""The real `vsense run`, fed through a real pipe in real time, with a subscriber."""

import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import msgpack
import numpy as np
import zmq

from benchmarks.soak.cycle import VOLTS_PER_METRE
from vsense import Model, save_model
from vsense.model import Array
from vsense.wire.packing import ESTIMATE, HEALTH

WRITE = 0.01  # s of samples at a time
WARM_UP = 4.0  # s, in which the daemon checks its input and the estimator settles


@dataclass(frozen=True)
class Piped:
    """After the warm-up. `cores` is the CPU time of every thread of the daemon, over real time."""

    good_share: float
    cores: float
    lateness: float
    payloads: list[bytes]


def pipe(model: Model, readings: Array, rate: float, batch: int) -> Piped:
    with TemporaryDirectory() as name, zmq.Context() as context, context.socket(zmq.SUB) as socket:
        folder = Path(name)
        save_model(model, folder / "rig.vsm")
        (folder / "daemon.toml").write_text(_config(model, rate, batch))
        command = [sys.executable, "-m", "vsense", "run", "--config", folder / "daemon.toml"]
        quiet = {"stderr": subprocess.PIPE, "text": False}
        with subprocess.Popen(command, stdin=subprocess.PIPE, **quiet) as daemon:
            assert daemon.stderr
            endpoint = next(line for line in daemon.stderr if b"publishing on" in line).split()[3]
            socket.rcvhwm = 0
            socket.subscribe(b"")
            socket.connect(endpoint.decode().rstrip(":"))
            socket.recv_multipart()
            cores = _feed(daemon, (VOLTS_PER_METRE * readings).astype("<f4"), rate)
        messages = []
        while socket.poll(200):
            messages.append(socket.recv_multipart())
    reports = [msgpack.unpackb(each[1]) for each in messages if each[0] == HEALTH]
    warm = next(report for report in reports if report["periods"] > WARM_UP * model.sample_rate)
    good, periods = (reports[-1][key] - warm[key] for key in ("good", "periods"))
    payloads = [each[1] for each in messages if each[0] == ESTIMATE]
    return Piped(good / periods, cores, reports[-2]["lateness"]["p50"], payloads)


def _config(model: Model, rate: float, batch: int) -> str:
    sensors = "".join(
        f'[[sensor]]\nname = "{sensor.name}"\ninput = {index}\nvolts_per_unit = {VOLTS_PER_METRE}\n'
        for index, sensor in enumerate(model.sensors)
    )
    return (
        f'model = "rig.vsm"\n{sensors}[publish]\nendpoint = "tcp://127.0.0.1:*"\nbatch = {batch}\n'
        f'[daq]\nkind = "pipe"\nformat = "float32"\nrate = {rate}\n'
        f"channels = {len(model.sensors)}\n"
    )


def _feed(daemon: subprocess.Popen[bytes], volts: Array, rate: float) -> float:
    assert daemon.stdin
    size, began, warm = round(WRITE * rate), time.monotonic(), None
    for start in range(0, len(volts), size):
        time.sleep(max(0.0, began + (start + size) / rate - time.monotonic()))
        daemon.stdin.write(volts[start : start + size].tobytes())
        daemon.stdin.flush()
        if warm is None and start > WARM_UP * rate:
            warm = np.array([_cpu_time(daemon.pid), time.monotonic()])
    used, elapsed = np.array([_cpu_time(daemon.pid), time.monotonic()]) - warm
    daemon.communicate()
    return float(used / elapsed)


def _cpu_time(pid: int) -> float:
    """Of a process and its children, the kernel's part included."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    own = sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9
    return own + sum(_cpu_time(int(child)) for child in children)

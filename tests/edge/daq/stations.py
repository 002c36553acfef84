"""Configs for the buffered converters, and the daemon run on them."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from threading import Event, Thread

from tests.edge import models
from vsense import FaultLimits, save_model
from vsense.daemon.inline import InlineSampling
from vsense.daemon.service import Daemon
from vsense.daq.protocol import Computer
from vsense_sim.collect import Collector

UNCHECKED = FaultLimits(stuck_time=0, mismatch=0)


def write_config(folder, daq, inputs=(0,), model=None, sensor=""):
    """For the echo model, whose forces are its readings, and with 1 V to the unit."""
    save_model(model or models.echo(len(inputs)), folder / "rig.vsm")
    sensors = "".join(
        f'[[sensor]]\nname = "s{index}"\ninput = {column}\nvolts_per_unit = 1.0\n{sensor}\n'
        for index, column in enumerate(inputs)
    )
    rest = f'[publish]\nendpoint = "ipc://{folder}/out"\n[faults]\nstuck_time = 0\n'
    (folder / "daemon.toml").write_text(f'model = "rig.vsm"\n[daq]\n{daq}\n{sensors}{rest}')
    return folder / "daemon.toml"


def collect(config, clock, periods=None):
    """On a virtual clock."""
    collector, host = Collector(), Computer(time=clock, sampling=InlineSampling)
    with Daemon(replace(config, faults=UNCHECKED), host, bind=lambda _: collector) as daemon:
        daemon.run(periods)
    return collector.take(clock.epoch)


@contextmanager
def fed(descriptor, chunks, interval=0.01):
    """Writes the chunks round and round, in real time."""
    stop = Event()

    def feed():
        began, sent = time.monotonic(), 0
        while not stop.wait(began + sent * interval - time.monotonic()):
            with suppress(BlockingIOError):
                os.write(descriptor, chunks[sent % len(chunks)])
            sent += 1

    os.set_blocking(descriptor, False)
    (thread := Thread(target=feed)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def vsense(*arguments, **options):
    """The command in a process of its own."""
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0} | options
    command = [sys.executable, "-m", "vsense", *map(str, arguments)]
    with subprocess.Popen(command, **options) as made:
        try:
            yield made
        finally:
            made.kill()

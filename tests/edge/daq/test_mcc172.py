"""The real daqhats wrapper over a stand-in for its C library, on a virtual clock."""

import ctypes
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tests.edge.daq.stations import collect, write_config
from vsense.cli import main
from vsense.daemon.config import read_config
from vsense.daemon.inline import InlineSampling
from vsense.daq.mcc172 import Mcc172
from vsense.daq.protocol import Computer
from vsense.errors import HardwareError
from vsense_sim.pi.clock import Clock

pytest.importorskip("daqhats", reason="daqhats is not installed")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    path, source = tmp_path_factory.mktemp("mcc") / "lib.so", Path(__file__).with_name("daqhats.c")
    soname = "-Wl,-soname,libdaqhats.so.1"  # by which the wrapper then finds it loaded
    subprocess.run(["cc", "-shared", "-fPIC", soname, "-o", path, source, "-lm"], check=True)
    return ctypes.CDLL(path)


class Stack(Clock):
    """A clock that the library follows."""

    def __init__(self, library, folder):
        super().__init__()
        self.library, self._folder = library, folder
        self.iepe = (ctypes.c_int * 16).in_dll(library, "iepe")
        self.present = ctypes.c_int.in_dll(library, "present")
        self._callback = ctypes.CFUNCTYPE(None, ctypes.c_double)(self.sleep)
        hook = ctypes.c_void_p.in_dll(library, "pass_time")
        hook.value = ctypes.cast(self._callback, ctypes.c_void_p).value
        library.reset()
        self.sleep(0)

    def sleep(self, seconds):
        super().sleep(seconds)
        ctypes.c_double.in_dll(self.library, "now").value = self.now

    def run(self, periods, daq="rate = 1000", inputs=(1,), sensor=""):
        path = write_config(self._folder, f'kind = "mcc172"\n{daq}', inputs, sensor=sensor)
        run = collect(read_config(path), self, periods)
        # Each reading says its own instant.
        instants = (run.values[:, : len(inputs)] + 2) / (0.01 * (1 + np.array(inputs)))
        assert np.abs(instants - run.time[:, None])[run.flags == 0].max() < 2e-3
        return run, instants


@pytest.fixture
def stack(library, tmp_path):
    return Stack(library, tmp_path)


@pytest.mark.parametrize("rate", [1000, 51200])
def test_its_own_rate_is_resampled_and_its_delay_taken_out(stack, rate):
    run, instants = stack.run(2000, f"rate = {rate}")
    assert np.diff(instants[:, 0]) == pytest.approx(1e-3, rel=1e-3)
    assert (len(run.seq), run.health[-1]["state"]) == (2000, "streaming")


def test_iepe_is_on_where_asked_has_settled_and_is_off_afterwards(stack):
    seen = []
    stack.at(1.0, lambda: seen.extend(stack.iepe[:2]))
    run, _ = stack.run(1200 + 4000, sensor="iepe = true")
    assert (seen, stack.iepe[:2], run.time[0] > 2.9) == ([0, 1], [0, 0], True)


@pytest.mark.parametrize("kind", ["hardware", "buffer"])
def test_an_overrun_is_a_counted_gap(stack, kind):
    stack.at(2.0, lambda: stack.library.overrun(0) if kind == "hardware" else stack.sleep(6))
    run, instants = stack.run(9000)
    health = run.health[-1]
    assert (health["discarded"], health["faults"], health["restarts"]) == (1, 0, 1)
    assert health["lost"] == pytest.approx(1000 * np.diff(instants[:, 0]).max(), abs=5)


def test_stacked_boards_share_a_clock_and_start_on_one_edge(stack, monkeypatch):
    def output(pin, level):
        if (pin, level) == (23, 1):
            stack.library.edge()

    calls = dict.fromkeys(["setmode", "setup", "cleanup"], lambda *_, **__: None)
    gpio = SimpleNamespace(BCM=11, OUT=0, LOW=0, HIGH=1, output=output, **calls)
    monkeypatch.setitem(sys.modules, "RPi", SimpleNamespace(GPIO=gpio))
    stack.at(1.5, lambda: stack.library.overrun(1))
    run, instants = stack.run(2500, "rate = 2048\nboards = [0, 1]\ntrigger_pin = 23", (3, 0))
    assert np.ptp(instants, axis=1).max() < 1e-6
    assert run.health[-1]["discarded"] == 1


def test_without_a_trigger_pin_a_stack_says_what_it_waits_for(stack):
    stack.at(3.0, stack.library.edge)
    run, _ = stack.run(4500, "rate = 1024\nboards = [0, 1]", (2,))
    assert (run.health[1]["state"], run.health[-1]["state"]) == ("recovering", "streaming")
    assert "rising edge" in run.health[1]["warning"]


def test_a_board_that_stops_answering_comes_back(stack):
    for when, boards in ((2.0, 0), (4.0, 1)):
        stack.at(when, lambda boards=boards: setattr(stack.present, "value", boards))
    run, _ = stack.run(7000)
    assert (run.health[2]["state"], run.health[-1]["state"]) == ("recovering", "streaming")
    assert run.health[-1]["lost"] > 2000


def test_a_board_that_is_not_there_is_named(stack):
    with pytest.raises(HardwareError, match=r"Addr 5: Board not responding; check boards"):
        stack.run(10, "rate = 1024\nboards = [5]")


def test_every_command_reads_it_and_leaves_iepe_off(stack, tmp_path, monkeypatch, capsys, own_bus):
    tdms = pytest.importorskip("nptdms").TdmsFile
    monkeypatch.setattr(Mcc172, "host", lambda _: Computer(time=stack, sampling=InlineSampling))
    config = write_config(tmp_path, 'kind = "mcc172"\nrate = 1000', [1], sensor="iepe = true")
    take = ["acquire", "-o", str(tmp_path / "tap.tdms"), "--duration", "1"]
    for command in (take, ["zero", "--force"], ["run", "--check"], ["doctor"]):
        assert main([*command, "--config", str(config)]) == 0
        assert stack.iepe[:2] == [0, 0]
    assert "no gap" in capsys.readouterr().out
    assert -2 < read_config(config).sensors[0].offset < -1.5
    (channel,) = tdms.read(tmp_path / "tap.tdms")["acquired"].channels()
    assert np.diff(channel[:]) == pytest.approx(0.02 * channel.properties["wf_increment"])

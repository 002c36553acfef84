"""`run`, `zero`, `doctor` and `acquire` on real pipes, a pseudo-terminal and a real PortAudio."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from ctypes.util import find_library
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from tests.docs import ROOT
from tests.edge import models
from tests.edge.daemon import rig
from tests.edge.daemon.test_process import PATIENCE, next_health
from tests.edge.daq.stations import fed, vsense, write_config
from vsense import Subscriber, VsenseError, save_model, serve
from vsense.cli import main
from vsense.daemon.config import read_config
from vsense.daq.streams import open_stream
from vsense.wire.messages import Estimate, Health
from vsense_sim.collect import collect

PIPE = 'kind = "pipe"\nformat = "{}"\nchannels = 2\nrate = {}\npath = "{}"'


def frames(seconds, rate=8000):
    """A 5 Hz tone on channel 1, under one at 984 Hz if the rate can hold that."""
    times = np.arange(round(seconds * rate)) / rate
    tone = np.sin(2 * np.pi * 5 * times) + 0.3 * (rate > 2000) * np.sin(2 * np.pi * 984 * times)
    return np.column_stack([0.5 + 0.1 * np.cos(2 * np.pi * 7 * times), tone])


def as_text(rows):
    return "".join(f"{a:.6f},{b:.6f}\r\n" for a, b in rows).encode()


def listen(folder):
    return Subscriber(f"ipc://{folder}/out", on_event=lambda _: None)


def until_the_last_report(subscriber, periods):
    messages = []
    while not any(isinstance(m, Health) and m.values["periods"] >= periods for m in messages[-3:]):
        more = subscriber.poll(PATIENCE)
        assert more
        messages += more
    return messages


def in_state(state):
    return lambda health: health["state"] == state


def test_standard_input_is_resampled_and_its_end_ends_the_run(tmp_path):
    config = write_config(tmp_path, PIPE.format("float32", 8000, "-"), [1])
    with vsense("run", "--config", config) as daemon, listen(tmp_path) as subscriber:
        assert "waiting" in next_health(subscriber)["fault"]
        log = daemon.communicate(frames(1).astype("<f4").tobytes() + b"\0", PATIENCE)[1].decode()
        messages = until_the_last_report(subscriber, 946)
    assert (daemon.returncode, "stopped after 946" in log, "priority" in log) == (0, True, False)
    forces = [each["f0"] for each in messages if isinstance(each, Estimate)]
    assert forces == pytest.approx(np.sin(2 * np.pi * 5 * np.arange(27, 973) / 1000), abs=1e-4)


def test_a_waiting_subscriber_gets_all_of_a_short_file_and_its_cut_frame_is_noted(tmp_path):
    config = write_config(tmp_path, PIPE.format("float32", 1000, "short"), [1])
    (tmp_path / "short").write_bytes(frames(0.2, 1000).astype("<f4").tobytes() + b"\0")
    with listen(tmp_path) as subscriber, vsense("run", "--config", config) as daemon:
        messages = until_the_last_report(subscriber, 200)
        log = daemon.communicate(timeout=PATIENCE)[1].decode()
    assert [each.seq for each in messages if isinstance(each, Estimate)] == list(range(200))
    assert "recording" in log and "within a frame" in log


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ((1000 * frames(1)).astype("<i2").tobytes(), "standard input: its numbers are not float32"),
        (frames(1)[:, [0, 1, 1]].astype("<f4").tobytes(), "looks like channels = 3, not 2"),
    ],
    ids=["format", "channels"],
)
def test_a_wrong_stream_is_named(tmp_path, data, cause):
    config = write_config(tmp_path, PIPE.format("float32", 8000, "-"), [1])
    with vsense("run", "--config", config) as daemon:
        log = daemon.communicate(data, PATIENCE)[1].decode()
    assert (daemon.returncode, cause in log, "Traceback" in log) == (1, True, False)


def test_a_closed_standard_input_is_named(monkeypatch):
    monkeypatch.setattr(sys, "__stdin__", None)
    with pytest.raises(VsenseError, match="closed"):
        open_stream("-", None)


def test_a_serial_port_that_is_unplugged_comes_back(tmp_path):
    @contextmanager
    def plugged():
        master, slave = os.openpty()
        (tmp_path / "port").symlink_to(os.ttyname(slave))
        with fed(master, [as_text(rows) for rows in frames(1, 1000).reshape(-1, 10, 2)]):
            yield
        (tmp_path / "port").unlink()
        os.close(master), os.close(slave)

    config = write_config(tmp_path, PIPE.format("csv", 1000, "port") + "\nbaud = 230400", [1])
    with listen(tmp_path) as subscriber, ExitStack() as running:
        with plugged():
            daemon = running.enter_context(vsense("run", "--config", config))
            next_health(subscriber, in_state("streaming"))
        assert "port" in next_health(subscriber, in_state("recovering"))["fault"]
        with plugged():
            assert next_health(subscriber, in_state("streaming"))["lost"] > 0
            estimate = subscriber.receive(PATIENCE)
            assert abs(estimate["f0"]) <= 1 and abs(estimate.t - time.time()) < 5
            daemon.terminate()
            assert daemon.wait(PATIENCE) == 0


def test_zero_and_the_doctor_read_a_pipe(tmp_path, capsys, own_bus):
    config = str(write_config(tmp_path, PIPE.format("int16", 8000, "rest") + "\nfull_scale = 10"))
    (tmp_path / "rest").write_bytes(np.tile(np.int16([8192, 0]), 20_000).tobytes())
    assert main(["zero", "--config", config]) == main(["run", "--check", "--config", config]) == 0
    assert read_config(tmp_path / "daemon.toml").sensors[0].offset == pytest.approx(2.5)
    capsys.readouterr()
    assert main(["doctor", "--json", "--config", config]) == 0
    findings = {each["check"]: each for each in json.loads(capsys.readouterr().out)}
    assert findings["input s0"]["text"].startswith("2.500000 V")
    (tmp_path / "rest").unlink()
    assert main(["doctor", "--config", config]) == 1
    assert re.search(r"FAIL +inputs +cannot open", capsys.readouterr().out)


@pytest.fixture
def card(tmp_path, monkeypatch):
    """The descriptor that feeds ALSA's default input, for commands in processes of their own."""
    if not (find_spec("sounddevice") and find_library("portaudio")):
        pytest.skip("sounddevice or PortAudio is not installed")
    os.mkfifo(fifo := tmp_path / "card")
    (tmp_path / "alsa.conf").write_text(
        "pcm.null { type null }\n"
        f'pcm.default {{ type file; slave.pcm "null"; file "/dev/null"; infile "{fifo}" }}\n'
    )
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    yield (descriptor := os.open(fifo, os.O_RDWR))
    os.close(descriptor)


def test_zero_reads_a_sound_card(tmp_path, card):
    config = write_config(tmp_path, 'kind = "sound"\nrate = 8000\nfull_scale = 2.0', [1])
    with (
        fed(card, [np.tile(np.int32([0, 2**29]), 80).tobytes()]),
        vsense("zero", "--config", config, "--duration", 0.1) as command,
    ):
        assert command.wait(PATIENCE) == 0
    assert read_config(config).sensors[0].offset == pytest.approx(0.5)


def test_a_sound_card_gives_its_samples_and_recovers_from_silence(tmp_path, card):
    config = write_config(tmp_path, 'kind = "sound"\nrate = 8000\nfull_scale = 2.0', [1])
    # ALSA takes a short read for a whole one, so each chunk is as long as one of ours.
    chunks = [rows.tobytes() for rows in (2**30 * frames(1)).astype("<i4").reshape(-1, 80, 2)]
    with listen(tmp_path) as subscriber, ExitStack() as running:
        with fed(card, chunks):
            daemon = running.enter_context(vsense("run", "--config", config))
            next_health(subscriber, lambda health: health["periods"] > 3000)
            forces = [subscriber.receive(PATIENCE)["f0"] for _ in range(200)]
        assert np.abs(np.fft.rfft(forces))[:4] == pytest.approx([0, 100, 0, 0], abs=0.01)
        assert "sound card" in next_health(subscriber, in_state("recovering"))["fault"]
        with fed(card, chunks):
            assert next_health(subscriber, in_state("streaming"))["lost"] > 1000
            daemon.terminate()
            assert daemon.wait(PATIENCE) == 0


HAMMER = '[[sensor]]\nname = "hammer"\ninput = 0\nvolts_per_unit = 0.01\nquantity = "force"\n'


def test_acquire_needs_no_model_and_keeps_its_take_at_ctrl_c(tmp_path):
    tdms = pytest.importorskip("nptdms").TdmsFile
    config = write_config(tmp_path, PIPE.format("float64", 8000, "-") + "\nfull_scale = 1.2", [1])
    config.write_text(config.read_text() + HAMMER)
    assert read_config(config).warnings == ()
    (tmp_path / "rig.vsm").unlink()
    path, sent = tmp_path / "tap.tdms", frames(1.5)
    with vsense("acquire", "--config", config, "-o", path, stdout=subprocess.PIPE) as command:
        command.stdin.write(sent.tobytes())
        shown = [command.stdout.readline().decode() for _ in range(2)]
        command.send_signal(signal.SIGINT)
        assert command.wait(PATIENCE) == 0
        warned = command.stderr.read().decode()
    assert re.search(r"s0 +1.3 CLIPPED +hammer +60 N$", shown[1])
    assert "s0 clipped in" in warned and "no unit for s0" in warned
    laser, hammer = tdms.read(path)["acquired"].channels()
    assert len(laser) >= 8000 and np.array_equal(laser[:], sent[: len(laser), 1])
    assert hammer[:] == pytest.approx(100 * sent[: len(laser), 0])
    assert (hammer.properties["unit_string"], hammer.properties["wf_increment"]) == ("N", 1 / 8000)


def test_acquire_puts_an_ads1256_s_channels_on_one_instant(tmp_path, monkeypatch, capsys, own_bus):
    tdms = pytest.importorskip("nptdms").TdmsFile
    config, path = write_config(tmp_path, "rate = 500", [1]), tmp_path / "tap.tdms"
    config.write_text(config.read_text() + HAMMER)
    board = rig.board(lambda t: 1 + np.outer(t, [1, 1]), (0.5, "stall", 0.1), noise=False)
    monkeypatch.setattr("vsense.commands.acquire.real_host", lambda _: board.host)
    assert main(["acquire", "--config", str(config), "-o", str(path), "--duration", "1"]) == 0
    laser, hammer = (channel[:] for channel in tdms.read(path)["acquired"].channels())
    kept = np.flatnonzero(np.isfinite(laser))
    assert laser[kept] == pytest.approx(laser[0] + kept / 500, abs=1e-4)
    assert hammer[kept] / 100 == pytest.approx(laser[kept], abs=2e-5)
    assert f"{500 - len(kept)} samples were lost" in capsys.readouterr().err


def test_the_example_serves_all_that_the_daemon_does(tmp_path):
    save_model(models.tone(), tmp_path / "rig.vsm")
    example = ROOT / "examples/own_converter.py"
    assert len(example.read_text().splitlines()) < 30
    command = [sys.executable, example, tmp_path / "rig.vsm", f"ipc://{tmp_path}/out"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process, listen(tmp_path) as listener:
        try:
            kinds = {type(each).__name__ for each in until_the_last_report(listener, 1)}
        finally:
            process.kill()
    assert kinds >= {"Meta", "Health", "Estimate", "Shape"}


def test_serve_returns_its_account_and_passes_on_what_the_blocks_raise(tmp_path):
    def broken():
        yield np.zeros((10, 2))
        raise OSError("unplugged")

    model, where = models.echo(2), {"endpoint": f"ipc://{tmp_path}/out"}
    health = serve(model, np.split(frames(1), 10), 8000, full_scale=[1, 1.2], batch=10, **where)
    assert (health["periods"], health["sensors"]["s0"]["clipped"]) == (946, 0)
    assert health["sensors"]["s1"]["clipped"]
    with pytest.raises(OSError, match="unplugged"):
        serve(model, broken(), **where)
    with pytest.raises(VsenseError, match=r"shape \(2, 100\).*s0, s1"):
        serve(model, [np.zeros((2, 100))], **where)


@pytest.mark.parametrize("outputs", [0, 1])
def test_a_model_with_no_forces_is_served(tmp_path, outputs):
    echo = models.echo()
    matrix = echo.matrix[[0, *[2] * outputs, 3]]
    model = replace(echo, matrix=matrix, forces=(), outputs=echo.outputs[:outputs])
    assert serve(model, [frames(0.1)[:, 1]], endpoint=f"ipc://{tmp_path}/out")["periods"] == 800
    assert collect(rig.config(model), rig.board(), 50).values.shape == (50, outputs)
    assert main(["run", "--check", "--config", str(write_config(tmp_path, "", model=model))]) == 0

"""Times, drift and gaps of a buffered converter, on a virtual clock."""

from dataclasses import dataclass

import numpy as np
import pytest

from tests.edge import models
from tests.edge.daq.stations import collect
from vsense import Flags
from vsense.daemon.config import Config, WiredSensor
from vsense.daq.buffered import Buffered, Overrun, Reader
from vsense.errors import HardwareError
from vsense_sim.pi.clock import Clock


@dataclass(frozen=True, kw_only=True)
class Scripted(Buffered):
    """Each event is a time, and the frames that come then or an exception."""

    events: list
    name, claim = "the script", None

    def source(self, host):
        return Player(self, host)


class Player(Reader):
    hardware = False

    def connect(self):
        pass

    close = connect

    def read(self):
        events = self._daq.events
        if not events:
            raise EOFError
        self._time.sleep(min(max(events[0][0] - self._time.now, 0), 0.05))
        if events[0][0] > self._time.now + 1e-9:
            return None
        if isinstance(item := events.pop(0)[1], Exception):
            raise item
        return item


def bursts(seconds, rate=200.0, size=10, jitter=0.004, delay=0.0):
    """Each frame holds its own true instant, so an estimate of the echo model says its `t`."""
    instants = (1 + np.arange(int(seconds * rate) // size * size)) / rate
    late = np.random.default_rng(0).exponential(jitter, len(instants))
    blocks = instants.reshape(-1, size, 1)
    return [(block[-1, 0] + late[i], block - delay) for i, block in enumerate(blocks)]


def play(events, rate=200.0, model_rate=200.0, **changes):
    daq = Scripted(rate=rate, channels=1, inputs=(0,), events=events, block=0.1, **changes)
    return collect(Config(models.echo(sample_rate=model_rate), daq, (WiredSensor(1.0),)), Clock())


def time_errors(run):
    return np.abs(run.time - run.values[:, 0])


@pytest.mark.parametrize("model_rate", [200.0, 77.0])
@pytest.mark.parametrize("drift", [80e-6, -2e-3, 0.03])
def test_times_follow_the_host_without_a_jump(drift, model_rate):
    run = play(bursts(40, 200 * (1 + drift), delay=0.03), model_rate=model_rate, delay=0.03)
    assert run.seq.tolist() == list(range(len(run.seq)))
    assert time_errors(run).max() < 8e-3
    assert time_errors(run)[-500:].max() < 3e-4
    assert np.diff(run.time[10:]) == pytest.approx(1 / model_rate / (1 + drift), rel=5e-3)
    assert ("frames arrive" in (run.health[-1]["warning"] or "")) == (drift > 0.01)


def test_a_backlog_at_the_start_and_a_stall_that_catches_up_lose_nothing():
    events = [(max(time, 2.0), block) for time, block in bursts(9)]
    events = [(6.5 if 5 < time < 6.5 else time, block) for time, block in events]
    run = play(events)
    assert (len(run.seq), run.health[-1]["lost"]) == (1800, 0)
    assert time_errors(run).max() < 2e-3


@pytest.mark.parametrize(("seconds", "reported"), [(0.05, True), (0.4, False), (5.0, False)])
def test_a_loss_is_a_gap_of_its_own_length(seconds, reported):
    events = [event for event in bursts(10) if not 3.01 < event[1][-1, 0] < 3.01 + seconds]
    events[60:60] = [(3.0, Overrun())] * reported
    run = play(events)
    health, after = run.health[-1], np.diff(run.seq).argmax() + 1
    assert (health["lost"], health["discarded"]) == (pytest.approx(200 * seconds, abs=1), 1)
    assert run.flags[after] == Flags.SETTLING
    assert time_errors(run).max() < 6e-3
    assert ("recovering" in [report["state"] for report in run.health]) == (seconds > 2)
    assert health["state"] == "streaming"


@pytest.mark.parametrize("speed", [0.5, 1.5, 2.0])
def test_a_wrong_rate_is_named_and_not_estimated_from(speed):
    with pytest.raises(HardwareError, match=r"frames arrive each second, but rate is 200") as error:
        play(bursts(4, 200 * speed, jitter=1e-4))
    assert float(str(error.value).split()[2]) == pytest.approx(200 * speed, rel=0.01)


def test_a_wrong_rate_is_named_although_its_first_second_is_unsteady():
    events = [(max(time, 0.7) if time > 0.1 else time, block) for time, block in bursts(6, 400.0)]
    with pytest.raises(HardwareError, match="frames arrive each second"):
        play(events)


def test_a_recording_keeps_its_own_spacing_and_says_so():
    run = play([(0.0, block) for _, block in bursts(50)])
    assert np.diff(run.time) == pytest.approx(0.005, rel=1e-3)
    assert (len(run.seq), run.health[-1]["lost"]) == (10_000, 0)
    assert run.health[0]["periods"] < 8500  # in its first second, or subscribers would lose some
    assert "taken for a recording" in run.health[-1]["warning"]


def test_frames_of_nan_are_missing_and_move_nothing():
    events = bursts(3, 1600.0, 80)
    events[40][1][:3] = np.nan
    run = play(events, 1600.0)
    assert 1 <= run.health[-1]["filled"] <= 2
    assert 54 <= np.count_nonzero(run.flags & Flags.FILLED) <= 60
    assert time_errors(run)[run.flags == 0].max() < 2e-3

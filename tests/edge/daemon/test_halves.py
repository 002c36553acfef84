"""Sampler and estimator on a Pi that pays for Python, at fixed costs."""

from dataclasses import replace

import numpy as np
import pytest

from tests.edge import models
from tests.edge.daemon import rig
from vsense import Flags
from vsense.daemon.realtime import Realtime
from vsense.daemon.service import Daemon
from vsense.errors import HardwareError
from vsense_sim.collect import Collector, collect
from vsense_sim.pi.speed import PI_3B_STOCK

PI = replace(PI_3B_STOCK, reading=60e-6, block=300e-6, estimate=150e-6)
SERVICE = Realtime(lock_memory=False)


def ramps(count):
    return lambda times: rig.REST + np.outer(times, np.arange(1, count + 1) / 10)


def run_echo(count, rate, periods, *events, speed=PI, **changes):
    config = rig.config(models.echo(count, sample_rate=float(rate)), realtime=SERVICE, **changes)
    board = rig.board(ramps(count), *events, speed=speed)
    return collect(config, board, periods), board


def missed(run):
    return run.health[-1]["lost"] + run.health[-1]["filled"]


@pytest.mark.parametrize(("count", "rate"), [(1, 1000), (2, 1000), (3, 1000), (4, 700), (8, 450)])
def test_no_sample_is_missed_and_the_kernel_never_throttles_the_sampler(count, rate):
    run, board = run_echo(count, rate, round(1.3 * rate))
    assert (missed(run), board.scheduler.throttled) == (0, 0)
    assert not run.flags[1:].any()
    volts = rig.VOLTS_PER_METRE * run.values[:, count - 1]
    assert volts == pytest.approx(count / 10 * run.time, abs=2e-4)


def test_a_sampler_that_never_sleeps_would_be_throttled_if_it_kept_its_priority(monkeypatch):
    monkeypatch.setattr("vsense.daemon.realtime._MARGIN", -1)
    run, board = run_echo(3, 1000, 2100)
    assert board.scheduler.throttled and missed(run) > 30


def test_only_a_sampler_that_never_sleeps_gives_up_its_priority(caplog):
    run_echo(1, 1000, 600)
    assert "left real-time priority" not in caplog.text
    run_echo(3, 1000, 600, speed=replace(PI, realtime_share=1.0))  # as on Linux 6.12 and later
    assert "left real-time priority" not in caplog.text
    run_echo(3, 1000, 600)
    assert "left real-time priority" in caplog.text


def test_the_gpio_librarys_thread_would_cost_samples_if_it_inherited_the_priority():
    board = rig.board(ramps(3), speed=replace(PI, realtime_share=1.0, gpio_thread=120e-6))
    config = rig.config(models.echo(3), realtime=SERVICE)
    assert missed(collect(config, board, 200)) == 0
    board.scheduler.prioritise(49)
    board.scheduler._gpio_thread_started = False
    with pytest.raises(HardwareError, match="too late"):
        collect(config, board, 200)


@pytest.mark.parametrize("phase", np.arange(5) / 5000)
def test_a_stall_of_the_sampler_costs_its_own_samples_and_no_more(phase):
    run, _ = run_echo(3, 1000, 300, (0.2 + phase, "stall", 0.005))
    gap = np.flatnonzero(np.isnan(run.readings[:, 0]))
    assert 5 <= len(gap) == missed(run) <= 7
    assert np.ptp(gap) == len(gap) - 1


@pytest.mark.parametrize("seconds", [0.005, 0.7])
def test_a_stall_of_the_estimator_costs_nothing_and_changes_nothing(seconds):
    config, events = rig.config(), [(0.9, "stall", 0.004)]
    clipping = rig.during(0.7, 0.71, lambda *_: 6.0)
    calm = collect(config, rig.board(clipping, *events, speed=PI), 2500)
    clipping = rig.during(0.7, 0.71, lambda *_: 6.0)
    events.append((0.5, "stall_estimator", seconds))
    run = collect(config, rig.board(clipping, *events, speed=PI), 2500)
    assert run.seq.tolist() == list(range(2500))
    assert run.flags.tolist() == calm.flags.tolist() and (run.flags & Flags.CLIPPED).any()
    assert run.values == pytest.approx(calm.values, abs=1e-9)
    assert run.time == pytest.approx(calm.time, abs=1e-6)
    assert seconds < max(each["lateness"]["max"] for each in run.health) < 1.1 * seconds + 5e-3
    assert run.health[-1]["lateness"]["p50"] < 2e-3


def test_an_estimator_too_slow_for_single_frames_keeps_up_in_blocks():
    run, _ = run_echo(1, 1000, 2500, speed=replace(PI, block=3e-3))
    assert (missed(run), run.health[-1]["state"]) == (0, "streaming")
    assert run.health[-1]["lateness"]["max"] < 0.01


def test_what_the_ring_cannot_hold_is_reported_lost(monkeypatch):
    monkeypatch.setattr("vsense.daemon.ring.Ring.__init__.__defaults__", (256, 8))
    run = collect(rig.config(), rig.board(None, (0.5, "stall_estimator", 0.6)), 1600)
    assert run.health[-1]["lost"] == 512
    rig.assert_honest(run)


def test_a_slow_reload_loses_no_sample():
    board, collector = rig.board(speed=PI), Collector()

    def reread():
        board.faults.stall_estimator(0.3)
        return rig.config(models.tone(method="better"))

    with Daemon(rig.config(), board.host, reread=reread, bind=lambda _: collector) as daemon:
        board.clock.at(0.5, daemon.reload)
        board.clock.at(1.2, daemon.stop)
        daemon.run()
    run = collector.take(board.clock.epoch)
    assert (run.seq == 0).sum() == 2
    assert np.diff(run.time) == pytest.approx(1e-3, abs=1e-4)

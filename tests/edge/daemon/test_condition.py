"""A daemon that is of little use says so, in its status, its log and `health`."""

from dataclasses import replace

import numpy as np
import pytest

from tests.edge import models
from tests.edge.daemon import rig
from vsense.adc import daq
from vsense.cli import main
from vsense.daemon import capacity
from vsense.daemon.condition import Condition
from vsense.daemon.notify import Notifier
from vsense.daemon.service import Daemon
from vsense_sim.collect import collect
from vsense_sim.pi.speed import PI_3B

SLOW = models.tone(hz=5, sample_rate=100.0, settling=30)


def observe(config, board, seconds):
    """The last health, and each status."""
    notifier, statuses = Notifier(), []
    notifier._send = lambda text: text.startswith("STATUS=") and statuses.append(text[7:])
    with Daemon(config, board.host, notifier=notifier) as daemon:
        daemon.run(round(seconds * config.model.sample_rate))
    return daemon.health(), statuses


def slow_laser():
    return rig.laser(lambda times: rig.motion(times / 4))


def test_steady_loss_is_never_called_streaming(caplog):
    stalls = [(when, "stall", 0.03) for when in np.arange(0.5, 5, 0.25)]
    health, statuses = observe(rig.config(SLOW), rig.board(slow_laser(), *stalls), 5)
    assert health["state"] == "overloaded" and health["good_share"] < 0.5
    assert {status.split()[0] for status in statuses} == {"starting", "overloaded"}
    for text in (health["warning"], statuses[-1], caplog.text):
        assert "cannot keep up with 100 Hz" in text


def test_an_estimator_that_falls_behind_is_overloaded_before_it_loses_anything():
    board = rig.board(slow_laser(), speed=replace(PI_3B, estimate=0.013))
    health, _ = observe(rig.config(SLOW), board, 7)
    assert (health["state"], health["lost"]) == ("overloaded", 0)
    assert "s late" in health["warning"]


def test_one_long_stall_is_no_overload_and_a_spell_of_loss_ends(caplog):
    health, statuses = observe(rig.config(SLOW), rig.board(slow_laser(), (1.5, "stall", 0.6)), 5)
    assert (health["warning"], caplog.text) == (None, "")
    stalls = [(when, "stall", 0.03) for when in np.arange(0.5, 4, 0.25)]
    health, statuses = observe(rig.config(SLOW), rig.board(slow_laser(), *stalls), 9)
    assert any(status.startswith("overloaded") for status in statuses)
    assert (health["state"], health["warning"]) == ("streaming", None)


def test_few_good_estimates_are_said_with_their_flags(caplog):
    clipping = rig.during(0.5, 9, lambda times, volts: volts + 3, slow_laser())
    health, statuses = observe(rig.config(SLOW), rig.board(clipping), 5)
    assert health["state"] == "streaming" and statuses[-1].startswith("streaming")
    for text in (health["warning"], statuses[-1], caplog.text):
        assert "of estimates are good, the rest flagged CLIPPED" in text


def test_the_dead_one_of_three_sensors_is_named(caplog):
    def volts(times):
        live = rig.REST + np.sin(30 * times)
        return np.column_stack([live, np.where(times < 0.5, live, 2.7), live])

    health, statuses = observe(rig.config(models.echo(3, sample_rate=100.0)), rig.board(volts), 2)
    assert health["dead_sensors"] == ["s1"] and health["sensors"]["s1"]["stuck"]
    for text in (health["warning"], statuses[-1], caplog.text):
        assert text.count("is dead") == text.count("sensor s1 is dead") == 1


def with_costs(monkeypatch, ring, estimate):
    monkeypatch.setattr(capacity, "_ring_cost", lambda: ring)
    monkeypatch.setattr(capacity, "_estimate_cost", lambda config: estimate)


@pytest.mark.parametrize(("cost", "status", "rate"), [(8e-4, 0, 870), (2e-3, 1, 350)])
def test_the_check_names_a_rate_that_the_estimator_can_keep(
    tmp_path, monkeypatch, capsys, cost, status, rate
):
    with_costs(monkeypatch, 1e-6, cost)
    assert main(["run", "--check", "--config", str(rig.write_config(tmp_path))]) == status
    assert f"a sample_rate of {rate} Hz works" in "".join(capsys.readouterr())


@pytest.mark.parametrize(("count", "rate"), [(4, 1000), (8, 500), (1, 3750)])
def test_the_rate_that_the_check_names_for_the_wiring_works(monkeypatch, count, rate):
    def missed(rate):
        board = rig.board(lambda t: np.full((len(t), count), 2.5), speed=speed)
        health = collect(rig.config(models.echo(count, sample_rate=rate)), board, 100).health[-1]
        return health["lost"] + health["filled"]

    speed = replace(PI_3B, reading=70e-6)
    with_costs(monkeypatch, speed.reading / daq._TURN, 1e-5)
    found = capacity.capacity(rig.config(models.echo(count, sample_rate=float(rate))))
    assert f"{found.workable:g} Hz works" in found.shortfall.remedy
    assert 0.6 * rate < found.workable < rate
    assert missed(found.workable) == 0


def test_a_larger_model_measures_as_slower():
    small, large = (capacity.capacity(rig.config(models.echo(8, lag, 100.0))) for lag in (0, 4000))
    assert small.shortfall is None and large.estimator < small.estimator / 2


def test_a_buffered_converter_s_outages_are_no_overload():
    condition, totals = Condition(100.0, buffered=True), np.zeros(3, int)
    for outage in (0, 300, 300):
        for state, *counts in (("recovering", 0, 0, 0), ("streaming", 100 + outage, 100, outage)):
            totals += counts
            report = dict(zip(("periods", "good", "lost"), totals, strict=True))
            report |= {"state": state, "filled": 0, "flags": 0, "sensors": {}}
            assert condition.judge(report | {"lateness": {"p50": 0.5}})["state"] == state
    assert not condition.proven

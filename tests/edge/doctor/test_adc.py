"""Findings that come from the simulated ADC, and from running the model."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.edge import models
from tests.edge.daemon import rig
from tests.edge.doctor.complaints import complaint, named
from vsense.adc.checks import check_chip
from vsense.daemon.realtime import Realtime
from vsense.doctor.inputs import check_inputs
from vsense.doctor.pace import check_loop, check_step
from vsense.errors import HardwareError
from vsense_sim.pi.speed import PI_3B

SLOW = models.tone(sample_rate=100.0)


def at_rest(*events, noise=1.0, rest=rig.REST, **options):
    """`noise` is relative to what the model assumes."""
    quiet = rig.laser(lambda times: 0 * times)
    return rig.board(lambda t: rest + noise * (quiet(t) - rig.REST), *events, **options).host


def number(pattern, finding):
    return float(re.search(pattern.replace("#", r"([-+.\de]+)"), finding.text)[1])


@pytest.mark.parametrize("drdy", ["edge", "poll"])
@pytest.mark.parametrize(("ppm", "status"), [(80, "ok"), (-600, "warn")])
def test_the_chip_s_id_and_its_crystal_s_error(drdy, ppm, status):
    host = at_rest((1.0, "stall", 0.02), drift_ppm=ppm)
    chip, rate = check_chip(rig.config(drdy=drdy).wiring, host)
    assert (chip.status, rate.status) == ("ok", status) and "ID 3" in chip.text
    assert number("# ppm", rate) == pytest.approx(ppm, abs=10)
    assert ("crystal" in rate.remedy) == (status == "warn")


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ((0, "stick_miso", 0), "fail chip: no ADS1256 answers: STATUS reads 00"),
        ((0, "stick_miso", 1), "fail chip: no ADS1256 answers: STATUS reads FF"),
        ((0, "stick_drdy", 1), r"fail chip: DRDY \(BCM 17\) stays high"),
        ((1, "stick_drdy", 1), r"fail DRDY rate: DRDY \(BCM 17\) stays high"),
    ],
)
def test_a_wiring_fault_ends_the_measurements(pi, event, expected):
    pi.fit(event)
    findings = pi.examine(rig.config(SLOW))
    assert re.match(f"{expected}.* => .*reseat the board", complaint(findings))
    assert not {"input laser", "sample period"} & {finding.check for finding in findings}


def test_a_library_that_does_not_load(pi):
    def refuse(_):
        raise HardwareError("RPi.GPIO does not load")

    pi.machine = replace(pi.machine, host=refuse)
    assert complaint(pi.examine()).startswith("fail libraries: RPi.GPIO does not load")


@pytest.mark.parametrize(("noise", "status"), [(1, "ok"), (5, "warn")])
def test_the_noise_is_measured_and_set_against_the_model_s(noise, status):
    (finding,) = check_inputs(rig.config(), at_rest(noise=noise, rest=2.4))
    assert finding.status == status
    assert number("^# V", finding) == pytest.approx(2.4, abs=1e-3)
    assert number(r"\(# m\)", finding) == pytest.approx(noise * rig.NOISE, rel=0.1)
    assert ("set noise = " in finding.remedy) == (status == "warn")


def test_the_unplugged_one_of_two_inputs_is_named():
    config = rig.config(models.echo(2, sample_rate=200.0))
    board = rig.board(lambda times: np.full((len(times), 2), 2.5), (0, "unplug", 1))
    assert re.match("warn input s1: .*AIN1 => connect", complaint(check_inputs(config, board.host)))


@pytest.mark.parametrize("volts", [5.05, -0.05])
def test_an_input_beyond_its_range(volts):
    findings = check_inputs(rig.config(SLOW, span=(0.0, 5.0)), at_rest(rest=volts))
    assert re.search("clips outside .* => lower the gain", complaint(findings))


def test_an_adc_that_fails_while_the_inputs_are_read():
    findings = check_inputs(rig.config(SLOW), at_rest((1, "stick_drdy", 1)))
    assert complaint(findings).startswith("fail inputs: DRDY")


@pytest.mark.parametrize(("stall", "status"), [(0, "ok"), (0.03, "warn"), (0.5, "fail")])
def test_missed_samples_are_counted(stall, status):
    finding = check_loop(rig.config(), at_rest((1.0, "stall", stall)))
    assert finding.status == status
    assert number("^# of", finding) == pytest.approx(1000 * stall, abs=5)
    assert ("governor" in finding.remedy) == (status != "ok")


def test_an_outage_that_outlasts_the_trial_is_no_pass():
    finding = check_loop(rig.config(SLOW), at_rest((1.0, "stick_drdy", 1)))
    assert finding.status == "fail" and "had to be restarted: DRDY" in finding.text


def test_a_host_that_is_too_slow_for_the_rate_copes_with_a_lower_one():
    slow = replace(PI_3B, system_call=250e-6)

    def trial(rate):
        board = rig.board(lambda times: np.full((len(times), 4), 2.5), speed=slow)
        return check_loop(rig.config(models.echo(4, sample_rate=rate)), board.host)

    named = "fail sample period: .* => a sample_rate of (.*) Hz works here"
    rate = float(re.match(named, complaint([trial(1000.0)]))[1])
    assert 50 < rate < 400 and trial(rate).status == "ok"


@pytest.mark.parametrize(("seconds", "status"), [(1e-4, "ok"), (6e-4, "warn"), (2e-3, "fail")])
def test_the_step_is_set_against_the_sample_period(monkeypatch, seconds, status):
    class Ticking:
        perf_counter = iter(np.arange(1000) * seconds).__next__

    monkeypatch.setattr("vsense.doctor.pace.time", Ticking)
    finding = check_step(models.tone())
    assert finding.status == status and f"{seconds * 1000:.1%} of the sample" in finding.text
    assert ("fewer modes" in finding.remedy) == (status != "ok")


def test_real_time_settings_that_are_refused(pi):
    pi.fit((0, "stick_miso"))  # which keeps this short
    config = rig.config(SLOW, realtime=Realtime(0, (1023,), False))
    finding = named(pi.examine(config), "real time")
    assert finding.status == "warn" and "chosen CPUs" in finding.text
    assert "check cpus in [realtime]" in finding.remedy

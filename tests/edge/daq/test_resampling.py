"""The resampler against sinusoids, and in the daemon behind an oversampled ADS1256."""

from dataclasses import replace

import numpy as np
import pytest

from tests.edge import models
from tests.edge.daemon import rig
from vsense import Flags
from vsense.adc.timing import plan
from vsense.daq.resampling import Resampler
from vsense_sim.collect import collect

RATIOS = [8, 50, 51200 / 51 / 1000, 44.1 / 10.24, 1.5, 0.77, 0.125]


def resampled(ratio, cycles, shift=0.0):
    """Tones of so many cycles a period of the lower rate: as resampled, and as they really are."""
    resampler = Resampler(ratio, [shift] * len(cycles))
    frames = np.arange(round(60 * ratio) + 2 * resampler.reach)
    positions = np.array(resampler.outputs(0, len(frames))) * ratio

    def tones(at):
        return np.cos(2 * np.pi * np.outer(at, cycles) / max(ratio, 1) + 1)

    return resampler.resample(tones(frames), positions), tones(positions + shift)


@pytest.mark.parametrize("shift", [0.0, -0.3, 2.6])
@pytest.mark.parametrize("ratio", RATIOS)
def test_the_band_passes_with_no_delay(ratio, shift):
    got, true = resampled(ratio, np.linspace(0, 0.4, 41), shift)
    assert np.abs(got - true).max() < 1.5e-4
    assert got[:, 0] == pytest.approx(true[:, 0], rel=1e-12)


@pytest.mark.parametrize("ratio", [ratio for ratio in RATIOS if ratio > 1])
def test_whatever_would_alias_is_80_db_down(ratio):
    cycles = np.r_[np.linspace(0.5, min(0.6, ratio / 2), 80), np.linspace(0.5, ratio / 2, 80)]
    assert np.abs(resampled(ratio, cycles)[0]).max() < 1e-4


def oversampled(model, rate):
    config = rig.config(model)
    return replace(config, wiring=replace(config.wiring, rate=rate))


def test_an_oversampled_ads1256_rejects_a_tone_that_would_alias():
    def signal(times):
        return rig.REST + times + 0.3 * np.sin(2 * np.pi * 484 * times)

    config = oversampled(models.echo(sample_rate=500.0), 2000.0)
    run = collect(config, rig.board(signal, noise=False), 150)
    assert run.seq.tolist() == list(range(150))
    assert run.values[:, 0] * rig.VOLTS_PER_METRE == pytest.approx(run.time, abs=1e-4)


@pytest.mark.parametrize("data_rate", [None, 500.0])
def test_channels_read_in_turn_are_moved_to_where_the_model_expects_them(data_rate):
    config = oversampled(models.echo(2, sample_rate=200.0, adc_data_rate=data_rate), 900.0)
    run = collect(config, rig.board(lambda t: rig.REST + np.outer(t, [1, 1]), noise=False), 50)
    expected = run.time[:, None] - (plan(2, 200, data_rate).skews if data_rate else (0, 0))
    assert run.values[:, :2] * rig.VOLTS_PER_METRE == pytest.approx(expected, abs=7e-5)
    assert config.warnings == ()


@pytest.mark.parametrize(("stall", "lost"), [(0.004, False), (0.05, True)])
def test_a_gap_or_clipping_flags_every_estimate_that_it_reaches(stall, lost):
    clipping = rig.during(1.3, 1.302, lambda *_: 6.0)
    config = oversampled(models.tone(sample_rate=500.0, settling=100), 2000.0)
    run = collect(config, rig.board(clipping, (0.6, "stall", stall)), 900)
    assert (run.health[-1]["lost"] > 0) == lost
    assert run.flags[np.abs(run.time - 0.6) < 0.045].all()
    assert (run.flags[np.abs(run.time - 1.3) < 0.05] & Flags.CLIPPED).all()
    assert run.flags[-1] == 0
    rig.assert_honest(run)

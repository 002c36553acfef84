"""Hits and clipping, in signals whose nature is known."""

import numpy as np
import pytest

from vsense.model import Channel
from vsense_offline import MeasuredTest
from vsense_offline.experiments.clipping import clipped_samples
from vsense_offline.experiments.hits import find_hits
from vsense_offline.experiments.reading import read_test

TIME = np.arange(6000.0)


def hammer(width, count, seed=0):
    """Raised cosines of about 1 N, `width` samples long, between the samples."""
    random = np.random.default_rng(seed)
    starts = 100 + 1000 * np.arange(count) + random.random(count)
    pulses = np.sin(np.pi * ((TIME[:, None] - starts) / width).clip(0, 1)) ** 2
    return pulses @ random.uniform(0.9, 1.1, count)


def noise(size, seed=1):
    return np.random.default_rng(seed).normal(0, size, len(TIME))


def steady(seed=0):
    return np.convolve(noise(1, seed), np.hanning(12), "same")


@pytest.mark.parametrize(("width", "count"), [(3, 5), (5, 5), (8, 1), (30, 1), (30, 5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_hammer_clipped_by_the_converter(width, count, sign):
    assert clipped_samples(sign * (hammer(width, count) + noise(0.002)).clip(max=0.6), True)


@pytest.mark.parametrize(("width", "count"), [(8, 1), (8, 5), (30, 5)])
@pytest.mark.parametrize("size", [0, 0.003])
def test_a_hammer_clipped_by_its_amplifier(width, count, size):
    assert clipped_samples(hammer(width, count).clip(max=0.6) + noise(size), True)


@pytest.mark.parametrize("width", [3, 5, 8, 30, 100])
@pytest.mark.parametrize("size", [0, 0.001, 0.01])
def test_no_whole_hit_is_clipped(width, size):
    forces = (hammer(width, 1 + seed % 5, seed) + noise(size, seed) for seed in range(20))
    assert not any(clipped_samples(force, True) for force in forces)


def test_a_sensor_that_clips_only_as_it_starts_to_ring():
    ringing = np.exp(-TIME / 40) * np.sin(0.9 * TIME) + noise(1e-3)
    assert clipped_samples(ringing.clip(-0.6, 0.6))
    assert not clipped_samples(ringing)


@pytest.mark.parametrize("levels", [3, 10, 20, 40, 90, 200, 1000])
def test_a_coarse_gauge_is_not_clipped(levels):
    parked = np.interp(TIME, [0, 2000, 2500, 3000, 3500], [0, 0, 1, 1, 0]) + noise(0.005)
    for signal in (np.sin(TIME / 50), parked, *map(steady, range(10))):
        step = np.ptp(signal) / levels
        assert not clipped_samples(np.round(signal / step) * step + 0.123)


def test_a_switched_or_repeating_force_is_not_clipped():
    assert not clipped_samples(np.sign(steady()), True)
    assert not clipped_samples(np.tile(steady()[:500], 12), True)


def test_hits_are_found_with_their_bounces_and_a_steady_force_has_none():
    force = hammer(8, 5) + 0.5 * np.roll(hammer(8, 5), 40) + noise(0.01) + 3
    assert find_hits(force[:, None]) == pytest.approx(102 + 1000 * np.arange(5), abs=1)
    assert find_hits(steady()[:, None]) == []
    assert find_hits(np.column_stack([force, steady()])) == []


def test_clipping_is_found_before_resampling_blurs_it():
    test = MeasuredTest(signals={"f": hammer(30, 5).clip(max=0.6), "a": steady()}, rate=1000)
    read = read_test(test, [Channel("f", "force", "N")], [Channel("a", "velocity", "m/s")], 400)
    assert (len(read), len(read.hits)) == (2400, 5)
    assert ["'f' is clipped" in warning for warning in read.warnings] == [True]

"""S-N curves and Miner's sum, against the Eurocode's figures and closed forms."""

import json
import math
from dataclasses import asdict

import numpy as np
import pytest
import rainflow

from vsense import Detail, FatigueCounter, Flags, SNCurve, VsenseError, eurocode_curve
from vsense.derived.totals import FatigueTotals

CUBIC = SNCurve((100e6, 50e6), (1e6, 8e6))  # N = 1e6 (100 MPa / range)³


def counted(detail, stress, flags=0, std=0.0):
    counter = FatigueCounter(detail, 100.0, std)
    counter.add(stress, flags)
    return counter.totals


def cycles(count, size, mean=0.0):
    return mean + size / 2 * (-1.0) ** np.arange(2 * count + 1)


@pytest.mark.parametrize(
    ("detail", "knee", "cutoff"), [(160, 118, 65), (112, 83, 45), (71, 52, 29), (36, 27, 15)]
)
def test_the_eurocodes_knee_and_cutoff(detail, knee, cutoff):
    curve = eurocode_curve(detail)
    assert [round(stress / 1e6) for stress in curve.ranges] == [detail, knee, cutoff]
    assert curve.ranges[1] / curve.ranges[0] == pytest.approx(0.737, abs=5e-4)
    assert curve.cutoff / curve.ranges[1] == pytest.approx(0.549, abs=5e-4)
    assert 1 / curve.damage(curve.ranges) == pytest.approx([2e6, 5e6, 1e8])
    assert 1 / curve.damage([2e6 * detail, 0.8 * curve.ranges[1]]) == pytest.approx(
        [2e6 / 2**3, 5e6 / 0.8**5]
    )
    assert curve.damage(0.999 * curve.cutoff) == 0


def test_the_shear_curve_has_one_slope():
    curve = eurocode_curve(80, shear=True)
    assert curve.cutoff / 80e6 == pytest.approx(0.457, abs=5e-4)
    assert 1 / curve.damage([160e6, 40e6]) == pytest.approx([2e6 / 32, 2e6 * 32])


def test_damage_and_life_at_constant_amplitude():
    totals = counted(Detail(eurocode_curve(71)), cycles(500, 142e6))
    assert totals.damage / (500 / 250_000) == pytest.approx(1)
    assert totals.life == pytest.approx(250_000 / 50, rel=2e-3)
    assert (totals.cycles, totals.largest_range) == (500, 142e6)
    assert totals.bin_damage.sum() == pytest.approx(totals.damage)


@pytest.mark.parametrize(
    ("options", "mean", "equivalent"),
    [
        ({"gamma_ff": 1.1, "gamma_mf": 1.35}, 0, 148.5),
        ({}, 200e6, 100),
        ({"mean_stress": "goodman", "ultimate": 400e6}, 200e6, 200),
        ({"mean_stress": "goodman", "ultimate": 400e6, "static": 200e6}, 0, 200),
        ({"mean_stress": "goodman", "ultimate": 400e6}, -200e6, 100),
        ({"mean_stress": "gerber", "ultimate": 400e6}, 200e6, 100 / 0.75),
        ({"mean_stress": "swt"}, 150e6, 2 * math.sqrt(200 * 50)),
        ({"mean_stress": "swt"}, -60e6, 0),
    ],
)
def test_factors_and_mean_stress(options, mean, equivalent):
    totals = counted(Detail(CUBIC, **options), cycles(10, 100e6, mean))
    assert totals.damage == pytest.approx(10 * (equivalent / 100) ** 3 / 1e6)


def test_a_mean_beyond_the_strength_uses_the_whole_life():
    detail = Detail(CUBIC, mean_stress="goodman", ultimate=400e6)
    assert counted(detail, cycles(1, 10e6, 450e6)).damage == 1


def test_narrow_band_noise_gives_the_rayleigh_sum():
    random, hertz = np.random.default_rng(2), np.fft.rfftfreq(400_000, 1 / 100)
    spectrum = np.exp(2j * np.pi * random.random(len(hertz))) * (np.abs(hertz - 2) < 0.1)
    stress = np.fft.irfft(spectrum)
    expected = 2 * 4000 * (2 * math.sqrt(2) * 20 / 100) ** 3 * math.gamma(2.5) / 1e6
    totals = counted(Detail(CUBIC), 20e6 * stress / stress.std())
    assert totals.damage == pytest.approx(expected, rel=0.04)


def slow_and_fast(t):
    return 40e6 * np.sin(2 * np.pi * t / 20) + 6e6 * np.sin(2 * np.pi * 4.7 * t)


def true_damage(signal, seconds):
    """By another package, on the signal at 40 times the rate."""
    fine = signal(np.arange(0, seconds - 0.01, 1 / 4000))
    turns = np.r_[True, np.diff(np.sign(np.diff(fine))) != 0, True]
    return sum(n * (size / 100e6) ** 3 / 1e6 for size, n in rainflow.count_cycles(fine[turns]))


@pytest.mark.parametrize(
    "signal",
    [
        slow_and_fast,
        lambda t: 50e6 * np.sin(2 * np.pi * 25 * t + np.pi / 4),  # every peak is missed by 29 %
        lambda t: 50e6 * np.sin(2 * np.pi * 33.1 * t),
        lambda t: sum(9e6 * np.sin(2 * np.pi * f * t + f) for f in (3.3, 11.9, 19.3, 27.7, 34.1)),
    ],
)
@pytest.mark.parametrize("missing", [0, 0.006])
def test_the_true_damage_with_missing_samples_and_peaks_between_samples(signal, missing):
    stress = signal(np.arange(10_000) / 100)
    stress[np.random.default_rng(0).random(len(stress)) < missing] = np.nan
    totals, truth = counted(Detail(CUBIC), stress, std=1e4), true_damage(signal, 100)
    assert totals.damage == pytest.approx(truth, rel=0.03 if missing else 0.01)
    assert totals.damage_low <= truth <= totals.damage_high


def test_turning_points_and_plateaus_are_counted_as_they_are():
    turns = np.random.default_rng(1).uniform(10e6, 90e6, 200) * (-1.0) ** np.arange(200)
    truth = sum(n * (size / 100e6) ** 3 / 1e6 for size, n in rainflow.count_cycles(turns))
    for stress in (turns, turns.repeat(5)):
        assert counted(Detail(CUBIC), stress).damage == pytest.approx(truth)


def test_a_count_is_carried_over_gaps_and_restarts():
    stress, totals = slow_and_fast(np.arange(10_000) / 100), None
    for block in np.array_split(stress, 37):
        counter = FatigueCounter(Detail(CUBIC), 100.0, earlier=totals)
        counter.gap(0.01)
        counter.add(block, Flags.FILLED * (np.arange(len(block)) < 5))
        saved = json.loads(json.dumps(asdict(counter.totals), default=np.ndarray.tolist))
        totals = FatigueTotals(
            **{k: np.array(v) if type(v) is list else v for k, v in saved.items()}
        )
    assert totals.damage == pytest.approx(true_damage(slow_and_fast, 100), rel=0.003)
    assert totals.bin_damage.sum() == pytest.approx(totals.damage)
    assert totals.damage_doubtful < 0.01 * totals.damage


LARGE_IN_THE_MIDDLE = np.r_[cycles(400, 50e6)[1:], cycles(20, 200e6)[1:], cycles(400, 50e6)[1:]]


@pytest.mark.parametrize(
    ("flags", "scale", "cause"),
    [
        (Flags.CLIPPED, 1, "clipped"),
        (Flags.MISMATCH, 1, "mismatch"),
        (1024, 1, "unknown_flag"),
        (Flags.FILLED, 1, "follows_load"),
        (0, 20, "error_scale"),
    ],
)
def test_doubtful_rows_are_counted_apart_and_leave_no_bound(flags, scale, cause):
    large = np.abs(LARGE_IN_THE_MIDDLE) > 50e6
    counter = FatigueCounter(Detail(CUBIC), 100.0, 1e5)
    counter.add(LARGE_IN_THE_MIDDLE, flags * large, np.where(large, scale, 1))
    totals = counter.totals
    assert totals.damage == pytest.approx((800 / 8 + 20 * 8) / 1e6, rel=0.02)
    assert totals.damage_doubtful == pytest.approx(20 * 8 / 1e6, rel=0.02)
    assert totals.damage_low < 800 / 8 / 1e6
    assert (totals.damage_high, totals.life_at_most) == (None, True)
    assert cause in totals.unbounded
    if cause != "follows_load":
        assert totals.unbounded_seconds == pytest.approx(large.sum() / 100)
        assert totals.damage < totals.damage_high_rest < 1.3 * totals.damage


def test_gaps_leave_no_bound_if_they_are_long_or_hide_the_peaks():
    stress = 50e6 * np.sin(np.arange(20_000) / 10.3)
    assert counted(Detail(CUBIC), np.where(stress > 49e6, np.nan, stress)).unbounded == [
        "follows_load"
    ]
    assert "gaps" in counted(Detail(CUBIC), np.r_[stress, np.full(3000, np.nan)]).unbounded


def test_a_stuck_sensor_does_not_lengthen_the_life():
    stress = np.r_[cycles(500, 100e6), np.zeros(9000)]
    totals = counted(Detail(CUBIC), stress, Flags.STUCK * (stress == 0))
    assert totals.life == pytest.approx(1e6 / 50, rel=2e-3)


def test_a_start_up_transient_does_no_damage():
    stress = np.r_[cycles(5, 900e6), cycles(500, 100e6)]
    totals = counted(Detail(CUBIC), stress, Flags.SETTLING * (np.abs(stress) > 50e6))
    assert totals.damage == pytest.approx(500 / 1e6)


@pytest.mark.parametrize("first", [200e6, 900e6])
def test_a_load_in_the_settling_rows_is_under_the_bound_even_after_a_restart(first):
    stress = np.r_[cycles(5, first), cycles(500, 100e6)]
    earlier = counted(Detail(CUBIC), stress, Flags.SETTLING * (np.abs(stress) > 50e6))
    totals = FatigueCounter(Detail(CUBIC), 100.0, earlier=earlier).totals
    truth = counted(Detail(CUBIC), stress).damage
    assert totals.damage + totals.damage_settling == pytest.approx(truth)
    assert totals.unbounded == ["settling"] * (first == 900e6)
    assert (totals.damage_high or truth) >= truth


def test_only_relief_on_a_eurocode_detail_draws_a_warning():
    assert Detail(eurocode_curve(71), mean_stress="swt").warnings
    assert not Detail(eurocode_curve(71), mean_stress="goodman", ultimate=5e8).warnings
    assert not Detail(CUBIC, mean_stress="swt").warnings


def test_the_bounds_are_those_of_an_error_in_gain():
    sine = np.sin(np.pi / 10 * np.arange(-5, 2006))
    totals = counted(Detail(CUBIC), 50e6 * sine, std=0.1 * 50e6 / math.sqrt(2))
    assert totals.damage_low / totals.damage == pytest.approx(0.9**3, rel=1e-3)
    assert totals.damage_high / totals.damage == pytest.approx(1.1**3, rel=1e-3)


@pytest.mark.parametrize("gain", [0.9, 1.1])
def test_the_bounds_reach_the_true_damage_of_a_random_stress(gain):
    truth, detail = 15e6 * np.random.default_rng(4).normal(size=50_000), Detail(eurocode_curve(71))
    totals = counted(detail, 80e6 + gain * truth, std=0.1 * truth.std())
    bound = totals.damage_low if gain > 1 else totals.damage_high
    assert bound / counted(detail, truth).damage == pytest.approx(1, rel=2e-3)


def test_the_block_size_changes_the_totals_by_rounding_alone():
    stress, counter = (
        30e6 * np.random.default_rng(5).normal(size=3000),
        FatigueCounter(Detail(CUBIC), 100.0, 1e6),
    )
    stress[::97] = np.nan
    for block in np.array_split(stress, 430):
        counter.add(block)
    whole = asdict(counted(Detail(CUBIC), stress, std=1e6))
    for name, value in asdict(counter.totals).items():
        assert value == pytest.approx(whole[name], rel=1e-9), name


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: eurocode_curve(71e6), "in MPa"),
        (lambda: eurocode_curve(math.nan), "in MPa"),
        (lambda: SNCurve((1e8,), (1e6,)), "two or more"),
        (lambda: SNCurve((1e8, 1e8), (1e6, 1e7)), "must fall"),
        (lambda: Detail(CUBIC, mean_stress="goodman"), "need `ultimate`"),
        (lambda: Detail(CUBIC, mean_stress="goodman", ultimate=510), "in Pa"),
        (lambda: Detail(CUBIC, gamma_mf=0), "partial factor"),
        (lambda: FatigueCounter(CUBIC, 100), "is a Detail"),
        (lambda: FatigueCounter(Detail(CUBIC), 0), "rate"),
        (lambda: FatigueCounter(Detail(CUBIC), 100, math.nan), "std"),
        (lambda: FatigueCounter(Detail(CUBIC), 100).gap(-1), "gap"),
        (lambda: counted(Detail(CUBIC), [1, 2, 3], flags=[0, 0]), "shape"),
        (lambda: counted(Detail(CUBIC), [1, 2], flags=[0, 0.5]), "whole numbers"),
        (lambda: counted(Detail(CUBIC), ["a"]), "numbers"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, cause):
    with pytest.raises(VsenseError, match=cause):
        make()

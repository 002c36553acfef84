"""The ARX fit against plain least squares, and the samples that are held out of it."""

import numpy as np
from scipy.signal import freqz, lfilter

from tests.offline.learned import RACK
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.learning.arx import LEAD, NestedFits, lags_for, moments
from vsense_offline.learning.holding_out import held_out

B, A = [0.5, 0.2], [1, -1.6, 0.9]


def record(seed, count=4000):
    force, noise = np.random.default_rng(seed).standard_normal((2, count))
    return np.column_stack([force + 3, lfilter(B, A, force) + lfilter([0.1], A, noise) - 7])


def test_the_moments_are_those_of_the_stacked_equations():
    values, spans, lags = record(0, 300), [(0, 120), (150, 300)], lags_for(3)
    signal = np.column_stack([values[LEAD:, 0], values[:-LEAD, 1]])
    times = [t for span in spans for t in range(*span) if lags - 1 <= t < len(signal)]
    stacked = np.array([signal[t - lags + 1 : t + 1][::-1].ravel() for t in times])
    found = moments([(values, [slice(*span) for span in spans])], 1, 2, 3)
    assert found.rows == len(times)
    np.testing.assert_allclose(found.products, len(times) * np.cov(stacked.T, bias=True), atol=1e-8)


def test_the_response_its_scatter_and_the_misfit_are_right():
    cycles = np.linspace(0.02, 0.48, 24)
    fits = (
        NestedFits(moments([(record(s), [slice(0, 4000)])], 1, 2, 4), 1, 4).fit(4)
        for s in range(60)
    )
    response, misfit, variance = (
        np.squeeze(v) for v in zip(*(f.at(cycles) for f in fits), strict=True)
    )
    true_misfit = abs(freqz([0.1], A, cycles, fs=1)[1]) ** 2
    scatter = np.mean(abs(response - freqz(B, A, cycles, fs=1)[1]) ** 2, axis=0)
    np.testing.assert_allclose(misfit.real.mean(axis=0), true_misfit, rtol=0.05)
    np.testing.assert_allclose(scatter, variance.mean(axis=0) * true_misfit, rtol=0.5)


def test_each_force_loses_a_whole_hit_even_with_a_file_for_each_hit():
    hits = [RACK.tapped("f1", 1, 2, 0.01, seed)["f1"] for seed in range(6)]
    tests = [
        Experiment("", np.outer(v, np.eye(2)[n % 2]), v[:, None], 400) for n, v in enumerate(hits)
    ]
    masks = held_out(tests, 1)
    assert [mask.any() for mask in masks] == [False] * 4 + [True] * 2
    assert masks[-1][tests[-1].hits[0] - 10 :].all()


def test_a_periodic_test_loses_the_same_part_of_every_period():
    force = np.tile(np.random.default_rng(0).standard_normal((1500, 1)), (4, 1))
    [mask] = held_out([Experiment("", force, force, 400)], 1)
    assert 0.1 < mask.mean() < 0.3
    assert (mask.reshape(4, -1) == mask[:1500]).all()

"""One set of rules, whatever the size of the blocks."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.edge.models import echo, tone
from vsense import Estimator, FaultLimits, Flags, Runner, VsenseError

NOISE = 1e-6


def wave(count, seed=0):
    noise = NOISE * np.random.default_rng(seed).standard_normal(count)
    return 1e-3 * np.sin(2 * np.pi * 20 * np.arange(count) / 1000) + noise


def pair(lag):
    """Two sensors, each of which is predicted to stay as it is."""
    return echo(2, lag, settling=40, gap_recovery=6, prediction_std=(1e-4, 1e-4))


def spoil(samples, marks, kind, start, length):
    rows = slice(start, start + length)
    if kind == "gap":
        samples[rows] = np.nan
    elif kind == "missing":
        samples[rows, 0] = np.inf
    elif kind == "frozen":
        samples[rows, -1] = 3e-4
    elif kind == "spike":
        samples[start, 0] += 1e-4 * length
    elif kind == "noisy":
        samples[rows] += 1e-5 * np.random.default_rng(start).standard_normal(samples[rows].shape)
    else:
        marks[rows, 0] = Flags[kind]


FAULTS = st.tuples(
    st.sampled_from(["gap", "missing", "frozen", "spike", "noisy", "CLIPPED", "STUCK", "FILLED"]),
    st.integers(0, 1199),
    st.sampled_from([1, 2, 7, 30, 120]),
)


@settings(max_examples=60)
@given(
    model=st.sampled_from([tone(), pair(0), pair(5)]),
    faults=st.lists(FAULTS, max_size=4),
    cuts=st.lists(st.integers(0, 1200), max_size=30),
)
def test_the_size_of_the_blocks_changes_nothing(model, faults, cuts):
    samples = np.column_stack([wave(1200, seed) for seed in range(len(model.sensors))])
    marks = np.zeros(samples.shape, np.uint8)
    for fault in faults:
        spoil(samples, marks, *fault)
    single, blocks = Runner(model), Runner(model)
    steps = [
        (single.step(sample, mark).copy(), single.flags, single.error_scale)
        for sample, mark in zip(samples.tolist(), marks.tolist(), strict=True)
    ]
    parts = [blocks.run(samples[a:b], marks[a:b]) for a, b in pairwise([0, *sorted(cuts), 1200])]
    assert np.concatenate([part.flags for part in parts]).tolist() == [row[1] for row in steps]
    values = np.concatenate([part.values for part in parts])
    np.testing.assert_allclose(values, [row[0] for row in steps], rtol=1e-9, atol=1e-13)
    scales = np.concatenate([part.error_scale for part in parts])
    np.testing.assert_allclose(scales, [row[2] for row in steps], rtol=1e-5)
    assert (blocks.filled, blocks.restarts) == (single.filled, single.restarts)
    for health, expected in zip(blocks.sensors().values(), single.sensors().values(), strict=True):
        assert tuple(health) == pytest.approx(tuple(expected))


def test_sound_samples_give_the_estimators_values_and_settle():
    values, flags = Runner(tone()).run(wave(1000))
    assert values == pytest.approx(Estimator(tone()).run(wave(1000)))
    assert set(flags[:301]) == {Flags.SETTLING}
    assert not flags[450:].any()


def test_a_few_missed_periods_are_filled_and_more_are_a_restart():
    runner = Runner(tone(), FaultLimits(max_gap=0.005))
    runner.run(wave(500))
    values, flags = runner.skip(5)
    assert values[:, 0] == pytest.approx(100 * wave(505)[500:], abs=1e-3)
    assert flags.tolist() == [Flags.FILLED] * 5
    assert not runner.run(wave(1000)[505:]).flags[-1]
    assert len(runner.skip(6).flags) == len(runner.skip(1).flags) == 0
    assert (runner.restarts, runner.filled, runner.seq) == (1, 5, 1007)
    assert (runner.run(wave(400)).flags == Runner(tone()).run(wave(400)).flags).all()


def test_a_long_run_of_nan_gives_flagged_zeros_and_one_restart():
    runner, samples = Runner(tone()), wave(1000)
    samples[400:500] = np.nan
    values, flags = runner.run(samples)
    assert flags[400:801].all()
    assert not flags[950:].any()
    assert not values[420:500].any()
    assert runner.restarts == 1


STEPS = np.arange(1200)
HISS = NOISE * np.random.default_rng(0).standard_normal(len(STEPS))
FADING = wave(1200) - HISS
STILL = {
    "frozen in motion": (True, np.where(STEPS < 600, FADING, 4e-4) + 0.2 * HISS),
    "held in slow motion": (True, (3 * NOISE * STEPS + HISS)[np.minimum(STEPS, 600)]),
    "stopped by friction": (False, 1e-3 * np.tanh((STEPS - 600) / 3)),
    "dead at rest": (True, np.where(STEPS < 600, HISS, 0)),
    "dead from the start": (True, 0 * HISS),
    "floating from the start": (True, 1e-3 + 0.2 * HISS),
    "quieter than stated": (False, FADING * np.exp(-STEPS / 50) + 0.1 * HISS),
    "an encoder at rest": (False, np.round(FADING * np.exp(-STEPS / 50) / NOISE) * NOISE),
}


@pytest.mark.parametrize("name", STILL)
def test_a_still_sensor_is_stuck_only_if_it_has_failed(name):
    stuck, readings = STILL[name]
    runner = Runner(echo())
    assert set(runner.run(readings).flags[750:]) == {Flags.STUCK * stuck}
    assert runner.sensors()["s0"].stuck == stuck


def test_an_empty_block_is_no_error():
    assert Runner(echo(2)).run([]).values.shape == Estimator(echo(2)).run([]).shape == (0, 3)


def test_a_switch_of_matrix_keeps_the_state_and_raises_no_flag():
    model = tone()
    doubled = replace(model, matrix=model.matrix * [[1], [1], [2], [1], [1]])
    runner = Runner(model)
    runner.run(wave(500))
    runner.switch(doubled)
    values, flags = runner.run(wave(700)[500:])
    assert values == pytest.approx(Estimator(doubled).run(wave(700))[500:])
    assert not flags.any()
    with pytest.raises(VsenseError, match="same shape"):
        runner.switch(echo())


def test_an_unstable_matrix_restarts_before_it_overflows():
    model = echo()
    model.matrix[[0, 1, 3], 0] = 3
    runner = Runner(model)
    values, flags = runner.run(wave(2000))
    assert abs(values).max() < 1e17
    assert runner.restarts > 10
    assert flags.any()


@pytest.mark.parametrize(
    "call",
    [
        lambda runner: runner.step([1.0]),
        lambda runner: runner.step([np.nan]),
        lambda runner: runner.run(np.ones((4, 3))),
        lambda runner: runner.run([["a", "b"]]),
        lambda runner: runner.run(np.ones((4, 2)), [1, 2]),
        lambda runner: FaultLimits(mismatch=1),
        lambda runner: FaultLimits(max_gap=np.nan),
    ],
)
def test_bad_input_is_refused(call):
    with pytest.raises(VsenseError):
        call(Runner(echo(2)))

"""Stated errors follow the load, against the full FE model's exact motion."""

from functools import cache

import numpy as np
import pytest

from benchmarks.faults.structures import ROWS, structures
from benchmarks.faults.trials import END, LARGE_LOAD, ONSET, SETTLED, sound
from vsense import Flags, Runner
from vsense_offline import replay_arrays


@cache
def bench(name):
    structure = structures()[name]
    return structure, {trial.name: trial for trial in sound(structure)}


# An error of noise alone; outputs only; 170 samples in a period; and accelerometers alone.
@pytest.mark.parametrize("name", ["quiet laser", "tower", "oversampled", "bracket"])
def test_stated_errors_hold_before_during_and_after_a_load_25_times_its_rms(name):
    structure, trials = bench(name)
    result = replay_arrays(structure.model, trials[LARGE_LOAD].samples)
    errors = result.values - trials[LARGE_LOAD].truth[result.index]
    for rows in (slice(SETTLED, ONSET), slice(ONSET, END), slice(END, ROWS)):
        ratios = np.linalg.norm(errors[rows], axis=0) / np.linalg.norm(result.std[rows], axis=0)
        assert ((ratios > 0.4) & (ratios < 2)).all(), ratios
    assert result.error_scale.min() >= 1
    assert result.good[ONSET - 1000 :].mean() > 0.98


def test_the_ringing_after_a_sharp_impact_is_flagged_until_its_stated_error_holds():
    structure, trials = bench("two lasers")
    result = replay_arrays(structure.model, trials["sharp impacts"].samples)
    errors = result.values - trials["sharp impacts"].truth[result.index]
    assert (abs(errors) < 6 * result.std)[result.good].all()
    assert result.good[SETTLED:].mean() > 0.7


def test_a_small_spike_in_one_of_eight_sensors_is_flagged():
    structure, trials = bench("bracket")
    samples = trials["as stated"].samples.copy()
    samples[ONSET, 1] += 16 * structure.model.prediction_std[1]
    flags = Runner(structure.model).run(samples).flags
    assert not flags[ONSET - 1000 : ONSET].any()
    assert (flags[ONSET : ONSET + 100] == Flags.MISMATCH).all()


def test_newmark_states_no_error():
    structure, trials = bench("newmark")
    result = replay_arrays(structure.model, trials[LARGE_LOAD].samples)
    assert set(result.error_scale) == {1.0}
    assert np.isnan(result.std).all()


def test_a_triggered_record_of_a_hit_does_not_settle_but_one_that_starts_in_motion_does():
    structure, trials = bench("quiet laser")
    hits = trials["impacts from rest"]
    triggered = replay_arrays(structure.model, hits.samples[3485:4000])
    assert not (triggered.flags & Flags.SETTLING).any()
    assert triggered.good[15:].all()
    assert triggered["f0"].max() == pytest.approx(hits.truth[:, 0].max(), rel=0.02)
    assert (replay_arrays(structure.model, hits.samples[3520:4000]).flags & Flags.SETTLING).all()


@pytest.mark.parametrize(("name", "advised"), [("two lasers", True), ("tower", False)])
def test_a_load_above_the_band_is_not_blamed_on_noise(name, advised):
    structure, trials = bench(name)
    wider = structure.respond(structure.random_loads(3.0))[0] + trials["at rest"].samples
    cause = replay_arrays(structure.model, wider).verdict.cause
    assert "`band`" in cause
    assert "noise" not in cause
    assert ("[[ambient]]" in cause) == advised


def test_a_load_elsewhere_is_flagged_and_the_verdict_suggests_an_ambient_load():
    structure, trials = bench("two lasers")
    result = replay_arrays(
        structure.model, structure.loaded_elsewhere()[0] + trials["at rest"].samples
    )
    assert not result.good[SETTLED:].any()
    assert "[[ambient]]" in result.verdict.cause
    assert "noise" not in result.verdict.cause


def test_a_spike_is_named():
    structure, trials = bench("quiet laser")
    samples = trials["as stated"].samples.copy()
    samples[ONSET] += 20 * structure.model.prediction_std[0]
    assert "spikes" in replay_arrays(structure.model, samples).verdict.cause

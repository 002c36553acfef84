"""Following a drifting stiffness, against a structure that is integrated apart from the product."""

from dataclasses import replace

import numpy as np
import pytest

import vsense
import vsense_offline as vo
from benchmarks.validation.tracking import RANGE, cantilever, drifting, judged, learned
from vsense import Flags, Runner, VsenseError
from vsense_sim import simulate_rig
from vsense_sim.collect import collect
from vsense_sim.hookup import for_the_adc, hook_up
from vsense_sim.structure.loads import read_loads
from vsense_sim.structure.motion import FullModel


@pytest.fixture(scope="module")
def rig():
    return replace(cantilever(), tracking=RANGE)


@pytest.fixture(scope="module")
def model(rig):
    return vo.build_model(rig)


def test_a_modulus_that_falls_four_per_cent_in_eight_minutes(rig, model):
    run = drifting(rig, lambda t: 1 - 0.04 * t / 480, 480, seed=4)
    error, over_stated, good, missed = judged(model, run, 120)
    assert error < 0.07
    assert 0.5 < over_stated < 2
    assert good > 0.98
    assert missed < 2 * model.outputs[-1].std
    assert judged(vo.build_model(replace(rig, tracking=None)), run, 120)[0] > 0.2


@pytest.mark.parametrize("beside", [0.97, 1.01, 1.04])
def test_a_strong_tone_beside_the_resonance_does_not_drag_the_model(rig, model, beside):
    run = drifting(rig, lambda _: 1, 90, tone=beside * model.frequencies_hz[0], seed=5)
    assert judged(model, run, 45)[3] < 0.005


@pytest.mark.parametrize("hiss", [0, 1, 30])
def test_silence_moves_nothing(rig, model, hiss):
    moving = drifting(rig, lambda _: 0.95, 40).sensors
    moving[-2000:] *= np.cos(np.linspace(0, np.pi / 2, 2000))[:, None] ** 2
    still = hiss * rig.sensors[0].noise * np.random.default_rng(1).standard_normal((80_000, 1))
    assert set(vo.replay_arrays(model, still)["stiffness"]) == {1.0}
    factor = vo.replay_arrays(model, np.vstack([moving, still]))["stiffness"]
    assert factor[-1] == pytest.approx(0.95, abs=0.01)
    assert set(factor[58_000:]) == {factor[-1]}


def test_nothing_is_good_until_the_stiffness_is_found_and_a_change_makes_no_jump(rig, model):
    run = drifting(rig, lambda _: 0.92, 60, seed=6)
    result = vo.replay_arrays(model, run.sensors)
    misses = abs(result["shaker"] - run.force[result.index]) / model.forces[0].std
    assert (result.flags[result["stiffness"] == 1] & Flags.SETTLING).all()
    assert result.good[20_000:].all()
    assert misses[result.good].max() < 6
    changes = np.flatnonzero(np.diff(result["stiffness"]))[1:]
    assert len(changes) > 10
    assert misses[np.add.outer(changes, np.arange(20))].std() < 1.5 * misses[20_000:].std()


@pytest.mark.parametrize("factor", [0.85, 1.3])
def test_beyond_the_range_is_flagged_and_still_reported(rig, model, factor):
    result = vo.replay_arrays(model, drifting(rig, lambda _: factor, 30).sensors)
    assert not result.good.any()
    assert result.flags[-1] & Flags.OUT_OF_RANGE
    assert result["stiffness"][-1] == pytest.approx(factor, 0.01)


def test_a_sudden_change_is_followed(rig, model):
    run = drifting(rig, lambda t: 1.05 if t < 30 else 0.95, 70, seed=7)
    assert judged(model, run, 10)[3] < 0.01


def test_blocks_of_any_size_and_gaps_give_the_same(rig, model):
    samples = drifting(rig, lambda _: 1.05, 20).sensors
    samples[np.random.default_rng(2).integers(len(samples), size=20)] = np.nan
    whole, runner = Runner(model).run(samples), Runner(model)
    cuts = np.sort(np.random.default_rng(3).integers(len(samples), size=40))
    parts = [runner.run(part) for part in np.split(samples, cuts)]
    runner = Runner(model)
    stepped = [(runner.step(row).copy(), runner.flags) for row in samples.tolist()]
    for values, flags in (
        map(np.concatenate, zip(*parts, strict=True)),
        zip(*stepped, strict=True),
    ):
        assert np.abs(np.array(values) - whole.values).max() < 1e-8
        assert (np.array(flags) == whole.flags).all()
    assert runner.stiffness == pytest.approx(1.05, 0.01)


def test_stress_follows_the_modulus(rig):
    root = vo.Output("root", "stress", {"point": [0, 0, 0.0006], "direction": "x"})
    rig, beam = replace(rig, outputs=[root]), rig.structure
    softer = replace(beam, material=replace(beam.material, modulus=0.92 * beam.material.modulus))
    run = simulate_rig(replace(rig, structure=softer), 35)
    result = vo.replay_arrays(model := vo.build_model(rig), run)
    truth = run["root"][result.index[-5000:]]
    error = (result["root"][-5000:] - truth).std()
    assert error < 0.015 * truth.std()
    assert error < 2 * model.outputs[0].std


def test_a_structure_known_only_by_test(rig):
    measured = learned(rig, drifting(rig, lambda _: 1, 40, seed=8))
    model = vo.build_model(replace(measured, tracking=RANGE))
    softer = drifting(rig, lambda _: 0.92, 60)
    error, over_stated, _, missed = judged(model, softer, 30)
    assert missed < 0.006
    assert 0.5 < over_stated < 2
    assert error < 0.7 * judged(vo.build_model(measured), softer, 30)[0]


def test_the_daemon_publishes_the_factor_with_no_gap(rig):
    rig = for_the_adc(replace(rig, sample_rate=250, estimator=vo.Smoother(0.04)))
    real = replace(rig, calibration=vo.Calibration(0.94))
    hookup = hook_up(vo.build_model(rig), FullModel(real), read_loads(real), seconds=26)
    run = collect(hookup.config, hookup.board, 6500)
    assert np.diff(run.seq).max() == 1
    assert run.values[-1][-1] == pytest.approx(0.94, 0.01)
    assert run.health[-1]["stiffness"] == pytest.approx(0.94, 0.01)
    assert not run.flags[-1]


def test_only_a_tracking_model_needs_the_second_format(rig, model, tmp_path):
    for made, version in ((model, 2), (vo.build_model(replace(rig, tracking=None)), 1)):
        vsense.save_model(made, path := tmp_path / "m.vsm")
        assert f'"format_version": {version}'.encode() in path.read_bytes()
        assert vsense.load_model(path).names == made.names


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tracking": {"stiffness": [1.1, 0.9]}}, "with 1 between them"),
        ({"tracking": {"stiffness": [90, 110]}}, "must be at most 2"),
        ({"estimator": vo.Newmark()}, 'needs estimator.method = "smoother"'),
        ({"outputs": [vo.Output("Stiffness", "velocity", {"row": 9})]}, "the tracked factor"),
        ({"forces": [vo.Force("f", {"row": 9}, (1, 20), 0.1)]}, "no resonance between 1 and 20 Hz"),
    ],
)
def test_what_cannot_be_tracked_is_refused(rig, changes, message):
    with pytest.raises(VsenseError, match=message):
        vo.build_model(replace(rig, **changes))


def test_the_factor_glides_in_steps_far_below_its_stated_error(rig, model):
    run = drifting(rig, lambda t: 1 - 0.01 * t / 60, 60, seed=8)
    factor = vo.replay_arrays(model, run.sensors)["stiffness"]
    steps = abs(np.diff(np.log(factor[factor != 1])))
    assert steps.sum() > model.outputs[-1].std
    assert steps.max() < 0.25 * model.outputs[-1].std


def test_a_tone_at_the_resonance_is_flagged_once_the_factor_s_scatter_spoils_the_force(rig, model):
    run = drifting(rig, lambda _: 1, 50, seed=5)
    tone = (
        drifting(rig, lambda _: 1, 50, tone=model.frequencies_hz[0], seed=5).sensors - run.sensors
    )
    tone[:30_000] = 0.0
    tone[30_000:32_000] *= np.linspace(0, 1, 2000)[:, None]
    hasty = replace(rig, tracking=RANGE | {"rate": 0.1})
    result = vo.replay_arrays(vo.build_model(hasty), run.sensors + 5 * tone)
    assert result.good[25_000:29_000].all()
    assert (result.flags[35_000:] & Flags.MISMATCH).all()


def test_a_factor_that_has_long_gone_unseen_is_not_trusted(rig):
    model = vo.build_model(replace(rig, tracking=RANGE | {"rate": 0.05}))
    broad = drifting(rig, lambda _: 1, 150).sensors
    time, noise = np.arange(len(broad))[:, None] * rig.dt, rig.sensors[0].noise
    tone = 100 * np.sin(2 * np.pi * 10 * time) + np.random.default_rng(0).normal(size=time.shape)
    result = vo.replay_arrays(model, broad * (40 - time).clip(0, 1) + noise * tone)
    assert result.good[30_000:39_000].all()
    assert result.flags[-1] & Flags.SETTLING


@pytest.mark.parametrize(
    ("factor", "seconds", "cause"), [(0.85, 30, "tracking.stiffness"), (0.95, 8, "has not found")]
)
def test_the_verdict_says_why_tracking_failed(rig, model, factor, seconds, cause):
    run = drifting(rig, lambda _: factor, seconds)
    assert cause in vo.replay_arrays(model, run.sensors).verdict.cause

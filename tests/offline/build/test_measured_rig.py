"""Learned estimators, judged against the closed-form response of a simulated structure."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.validation import learned, specimens
from benchmarks.validation.specimens import Specimen
from tests.offline.learned import NOISE, RACK, case, shaken, write_csv, write_rig
from vsense import Estimator, Flags, load_model
from vsense.cli import main
from vsense_offline import MeasuredTest, build_model, design_rig, replay_arrays
from vsense_offline.learning.measured import learn_rig

SENSORS = ["a1", "a2", "a3", "a4"]


def is_true(score):
    return ((score.real_over_stated > 0.5) & (score.real_over_stated < 2)).all()


@pytest.fixture(scope="module")
def design():
    return design_rig(case().rig())


def test_a_random_test_gives_forces_modes_and_a_true_error(design):
    score = case().score(design.model)
    assert score.forces.max() < 0.03
    assert score.response < 0.01
    assert is_true(score)
    assert design.model.warnings == ()
    np.testing.assert_allclose(design.mode_hz, RACK.hz[:4], rtol=1e-3)
    np.testing.assert_allclose(design.learned.modes.damping, RACK.damping[:4], rtol=0.05)
    np.testing.assert_allclose(design.held_out.errors[:2], score.forces, rtol=0.3)


def test_taps_on_a_two_span_beam_serve_two_random_forces():
    score = learned.beam().score()
    assert score.forces.max() < 0.03
    assert score.response < 0.005
    assert is_true(score)


def test_taps_that_are_cut_off_as_they_ring_do_not_inflate_the_error():
    beam, bar, random = learned.beam(), specimens.two_spans(), np.random.default_rng(1)
    noise = {name: 0.003 * values.std() for name, values in beam.service[0].items()}
    taps = [bar.tapped(force, 1, 3.0, 0, seed) for force in bar.forces for seed in range(5)]
    ends = [abs(tap[next(f for f in bar.forces if f in tap)]).argmax() + 400 for tap in taps]
    short = [
        {name: random.normal(values[:end], noise[name]) for name, values in tap.items()}
        for tap, end in zip(taps, ends, strict=True)
    ]
    assert is_true(replace(beam, tests=short).score())


def test_a_tower_with_a_poor_shaker_needs_no_setting():
    score = learned.tower().score()
    assert score.forces.max() < 0.05
    assert is_true(score)


def test_a_force_that_holds_nothing_outside_its_band_serves():
    """Outside the band the fit is mere scatter, which the design must not try to reject."""
    tip = np.array([1, 0.9, 0.5])
    modes = np.array([34.0, 212, 595]), np.full(3, 0.01)
    strip = Specimen(1000, (0.5, 60), *modes, {"push": tip}, {"probe": ("displacement", tip)})
    loads = [{"push": strip.load(40, seed)} for seed in (1, 2)]
    test, service = (strip.respond(load, 0.01, n) | load for n, load in enumerate(loads))
    score = replace(learned.simulated(strip, [test], service, 1), delay=0.02).score()
    assert score.forces.max() < 0.05
    assert is_true(score)


def test_sweeps_at_one_force_at_a_time_serve():
    time = np.arange(8000) / RACK.rate
    sweep = np.sqrt(2) * np.sin(2 * np.pi * (2 * time + 3.5 * time**2))
    tests = [RACK.respond({name: sweep}, NOISE, seed) for seed, name in enumerate(RACK.forces)]
    score = case(tests).score()
    assert score.forces.max() < 0.03
    assert is_true(score)


def test_frfs_serve():
    hz, random = np.arange(0, 160, 0.1), np.random.default_rng(0)

    def measured(response, load):
        frf = RACK.frf(hz, response, load)
        return frf + 0.002 * abs(frf).mean() * (random.standard_normal((len(hz), 2)) @ [1, 1j])

    frfs = [
        MeasuredTest(signals={r: measured(r, load) for r in RACK.responses}, hz=hz, force=name)
        for name, load in RACK.forces.items()
    ]
    rig = case(frfs).rig()
    sensors = [replace(s, noise=NOISE * shaken()[s.name].std()) for s in rig.sensors]
    design = design_rig(replace(rig, sensors=sensors))
    np.testing.assert_allclose(design.mode_hz, RACK.hz[:4], rtol=1e-3)
    score = case().score(design.model)
    assert score.forces.max() < 0.03
    assert 0.5 < score.real_over_stated[:2].min() <= score.real_over_stated[:2].max() < 2
    assert (design.held_out.seconds, design.held_out.traces) == (0, [])  # nothing was measured
    assert "without their coherence" in str(design.notes)


def test_the_coherence_of_smooth_frfs_gives_a_true_error(tmp_path):
    """The FRFs are exact, as after many averages, and the sensors have 1 % of noise."""
    rack = replace(RACK, forces={"f1": RACK.forces["f1"]})
    service = rack.shaken(20, 0.01, 2)
    hz = np.arange(1, 200, 0.1)
    columns = {"frequency": hz}
    for name in rack.responses:
        frf = rack.frf(hz, name, rack.forces["f1"])
        driven = abs(frf) ** 2 / 100  # by 1 N over 100 Hz
        coherence = driven / (driven + (0.01 * service[name].std()) ** 2 / 200)
        columns |= {f"{name} re": frf.real, f"{name} im": frf.imag, f"{name} coherence": coherence}
    table = np.column_stack(list(columns.values()))
    np.savetxt(tmp_path / "frf.csv", table, delimiter=",", header=",".join(columns), comments="")
    tested = learned.simulated(rack, [tmp_path / "frf.csv"], service, 4)
    assert is_true(replace(tested, delay=0.05).score())


def test_a_stated_tone_is_part_of_the_load():
    first, second = case().rig().forces
    forces = [replace(first, rms=3.7, tones=[{"frequency": 85, "rms": 3.5}]), second]
    problem = learn_rig(replace(case().rig(), forces=forces)).problem
    hz, step = np.linspace(80, 90, 2000, retstep=True)
    assert problem.load(hz)[:, 0].sum() * step == pytest.approx(3.5**2, rel=0.1)


def test_a_mode_that_moves_a_little_between_tests_is_listed_once():
    racks = zip(RACK.forces, (RACK, RACK.scaled(1.002)), strict=True)
    tests = [rack.respond({name: rack.load(20, 1)}, NOISE / 10, 0) for name, rack in racks]
    np.testing.assert_allclose(learn_rig(case(tests).rig()).modes.hz, RACK.hz[:4], rtol=3e-3)


def test_frequencies_that_are_out_can_be_allowed_for(design):
    warm = case(service=[RACK.scaled(0.98).shaken(20, NOISE, 3)], frequency_error=0.02)
    sharp, allowed = warm.score(design.model), warm.score()
    assert allowed.forces.max() < sharp.forces.max() / 2
    assert is_true(allowed)
    assert not is_true(sharp)


def test_a_sensor_that_is_late_in_service_states_its_latency(design):
    def delayed(values):
        lines = np.fft.rfft(values) * np.exp(-2j * np.pi * np.fft.rfftfreq(len(values)) * 0.4)
        return np.fft.irfft(lines)

    late = case(service=[shaken(2) | {"a2": delayed(shaken(2)["a2"])}])
    rig = late.rig()
    sensors = [replace(s, latency=0.4 / RACK.rate * (s.name == "a2")) for s in rig.sensors]
    assert late.score(build_model(replace(rig, sensors=sensors))).forces.max() < 0.03
    assert late.score(design.model).forces.max() > 0.1


def test_offsets_leave_no_trace(design):
    samples = np.column_stack([shaken(2)[name] for name in SENSORS])
    plain, offset = (Estimator(design.model).run(samples + size * samples.std()) for size in (0, 1))
    stds = [channel.std for channel in design.model.estimates]
    assert (abs(offset - plain)[2 * design.model.settling :] < stds).all()


def test_gaps_are_filled_and_a_changed_sensor_is_flagged(design):
    model, service = design.model, dict(shaken(2))
    samples = np.column_stack([service[name] for name in SENSORS])
    samples[3000] = samples[4000:4010] = samples[5000:5003, 1] = np.nan
    replayed = replay_arrays(model, samples)
    error = abs(replayed["f1"] - service["f1"][replayed.index])
    assert replayed.good.mean() > 0.6
    assert not (replayed.flags & Flags.MISMATCH).any()
    assert error[replayed.good].max() < 6 * model.forces[0].std
    assert (
        error[replayed.index > 2000].max() < 20
    )  # times the force's RMS, in rows that are flagged

    flipped = replay_arrays(model, np.nan_to_num(samples[:3000]) * [1, 1.3, 1, 1])
    assert flipped.good.mean() < 0.05


def test_the_commands_take_a_measured_rig(tmp_path, capsys):
    logged = {"Shaker": shaken()["f1"] / 1000} | {n: v for n, v in shaken().items() if n != "f1"}
    write_csv(tmp_path / "test.csv", logged | {"noise": np.random.default_rng(0).random(8000)})
    keys = 'tests = [{ file = "test.csv", column = { f1 = "Shaker" } }]\nunit = { f1 = "kN" }'
    rig, model, report = write_rig(tmp_path, keys), tmp_path / "rig.vsm", tmp_path / "report.html"
    assert main(["build", str(rig), "--report", str(report), "--rank-sensors"]) == 0
    said = capsys.readouterr().out
    assert "held out of the fit" in said
    picks = said.partition("the best of the channels tested")[2].splitlines()[1:7]
    assert ["noise" in line for line in picks] == [False] * 5 + [True]
    assert case().score(load_model(model)).forces.max() < 0.03
    for heading in (
        "Modes found",
        "a5 / f2",
        "Coherence",
        "Check of the estimates",
        "by frequency",
    ):
        assert heading in report.read_text(encoding="utf-8")

    assert main(["inspect", str(model), "--json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert 0 < described["forces"][0]["std"] < 0.1
    assert "test.csv" in described["provenance"]["inputs"]
    service = write_csv(tmp_path / "service.csv", shaken(2))
    assert main(["replay", str(model), str(service), "-o", str(tmp_path / "out.csv")]) == 0

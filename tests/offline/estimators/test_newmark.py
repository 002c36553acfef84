import numpy as np
import pytest

import vsense
from tests.offline.estimators.table1 import Table1
from tests.offline.rigs import RATE, Strip, force, output, random_forces, sensor
from vsense.adc.timing import plan
from vsense.errors import DesignError
from vsense_offline.estimators.newmark.step import direct_gain
from vsense_offline.modal.prepared import prepare
from vsense_offline.rig.methods import Newmark
from vsense_offline.rig.rig import read_rig

QUANTITIES = ("displacement", "velocity", "acceleration")


@pytest.fixture
def strip(tmp_path):
    return Strip(tmp_path)


def newmark(**settings):
    return {"method": "newmark"} | settings


def squared_gain(strip):
    return np.linalg.norm(direct_gain(prepare(read_rig(strip.write())).problem, Newmark()), 2) ** 2


@pytest.mark.parametrize("quantity", QUANTITIES)
@pytest.mark.parametrize("rows", [(21,), (21, 33, 7)])
@pytest.mark.parametrize(("beta", "delta", "share"), [(0.25, 0.5, 1e-2), (0.4225, 0.8, 0.0)])
def test_the_matrix_is_table_1(strip, quantity, rows, beta, delta, share):
    strip.write(
        sensor=[sensor(row, quantity) for row in rows],
        force=[force(row) for row in rows],
        output=[output(11, kind) for kind in QUANTITIES],
    )
    alpha = share * squared_gain(strip)
    model = strip.build(estimator=newmark(alpha=alpha, beta=beta, delta=delta))
    samples, _ = strip.respond(random_forces((1, 80), len(rows), samples=512))

    masters = np.eye(len(model.reduced["mass"]))  # the sensors' DOFs come first, then the output's
    literal = Table1(
        *(model.reduced[name] for name in ("mass", "damping", "stiffness")),
        dt=1 / RATE,
        sensors=[(row, quantity) for row in masters[: len(rows)]],
        loads=masters[:, : len(rows)],
        alpha=alpha,
        beta=beta,
        delta=delta,
    )
    at = len(rows)
    expected = [[*literal.step(y), literal.u[at], literal.v[at], literal.a[at]] for y in samples]
    misses = vsense.Estimator(model).run(samples) - expected
    assert (np.abs(misses).max(axis=0) < 1e-6 * np.abs(expected).max(axis=0)).all()


def test_the_l_curve_tames_noise_that_no_regularisation_lets_ring(strip):
    forces = random_forces((1, 20))
    strip.write(sensor=[sensor(21, noise=1e-6)], force=[force(21, (1, 20))])
    design = strip.design(estimator=newmark(alpha="l-curve"))
    plain = strip.build(estimator=newmark(alpha=0))
    assert design.l_curve.alphas[0] < design.l_curve.alpha < design.l_curve.alphas[-1]
    assert "L-curve" in design.notes[-1]
    samples, truth = strip.respond(forces)
    fade = np.linspace(0, 8, len(samples)).clip(max=1)[:, None]
    noisy = samples * fade + 1e-6 * np.random.default_rng(0).standard_normal(samples.shape)

    def error(model):
        return np.std((vsense.Estimator(model).run(noisy) - truth)[1000:, 0]) / 0.1

    assert error(design.model) < 0.3
    assert error(plain) > 10 * error(design.model)


def test_the_l_curve_follows_the_noise_in_a_recording(strip):
    samples, _ = strip.respond(random_forces((1, 20)))
    alphas = []
    for noise in (1e-8, 1e-5):
        noisy = samples[:, 0] + noise * np.random.default_rng(0).standard_normal(len(samples))
        table = np.column_stack([np.arange(len(noisy)) / RATE, noisy])
        np.savetxt(strip.folder / "run.csv", table, delimiter=",", header="time,d21", comments="")
        model = strip.build(estimator=newmark(recording="run.csv"))
        alphas.append(model.provenance["estimator"]["alpha"])
    assert alphas[1] > 10 * alphas[0]
    assert "run.csv" in model.provenance["inputs"]


def test_the_l_curve_needs_no_band_or_rms(strip):
    model = strip.build(force=[{"name": "f", "at": {"row": 21}}], estimator=newmark())
    assert model.provenance["estimator"]["alpha"] > 0


@pytest.mark.parametrize("alpha", [0, 1e-12, "l-curve"])
def test_a_sensor_away_from_the_force_is_refused(strip, alpha):
    with pytest.raises(DesignError, match=r"rig\.toml: .*unstable.*away from the force"):
        strip.build(sensor=[sensor(33)], force=[force(11)], estimator=newmark(alpha=alpha))


def test_an_unstable_integrator_is_refused(strip):
    with pytest.raises(DesignError, match=r"unstable.*delta >= 0\.5"):
        strip.build(estimator=newmark(alpha=1e-9, beta=0.1))


def test_accelerometers_come_with_a_warning_of_drift(strip):
    model = strip.build(sensor=[sensor(21, "acceleration")], estimator=newmark(alpha=0))
    assert any("drift" in warning for warning in model.warnings)


def test_the_skew_between_multiplexed_channels_is_undone(strip):
    rows, timing = (21, 33), plan(2, RATE, 7500)
    forces = random_forces((5, 30), 2) * np.linspace(0, 8, 4096).clip(max=1)[:, None]
    strip.write(
        sensor=[sensor(row) for row in rows],
        force=[force(row, (5, 30)) for row in rows],
        estimator=newmark(alpha=0, beta=0.4225, delta=0.8),
    )
    simultaneous, _ = strip.respond(forces)
    skewed, _ = strip.respond(forces, np.array(timing.skews), timing.aperture)
    plain, aware = strip.build(), strip.build(adc={"data_rate": 7500})
    right = vsense.Estimator(plain).run(simultaneous)[1000:3000]

    def error(model):
        return np.linalg.norm(
            vsense.Estimator(model).run(skewed)[1000:3000] - right
        ) / np.linalg.norm(right)

    assert (aware.lag, aware.warnings) == (0, ())
    assert error(aware) < 0.02 < 0.2 < error(plain)

    estimator = vsense.Estimator(aware)
    estimator.run(skewed[:2000])
    assert (abs(estimator.predicted - skewed[2000]) < 0.02 * skewed.std(axis=0)).all()


def test_a_latency_that_cannot_be_undone_is_warned_of(strip):
    late = sensor(21) | {"latency": 0.004}
    model = strip.build(sensor=[late], force=[force(21, (1, 200))], estimator=newmark(alpha=1e-9))
    assert any("skew and latency only to" in warning for warning in model.warnings)


def test_ringing_that_outlasts_the_settling_time_is_warned_of(strip):
    model = strip.build(damping=None, estimator=newmark(alpha=0))
    assert any("rings for longer" in warning for warning in model.warnings)

"""A calibrated cantilever's stress against statics, and its simulation against its build."""

from dataclasses import replace

import numpy as np
import pytest

from vsense import Estimator
from vsense_offline import (
    Calibration,
    build_model,
    calibrate_operating,
    calibrate_tap,
    read_rig,
    reduce_rig,
    write_rig,
)
from vsense_offline.modal.uncertainty import responses
from vsense_offline.rig.tuning import MeasuredPoint
from vsense_sim.structure import loads
from vsense_sim.structure.motion import FullModel

RIG = """
sample_rate = 1000
[structure]
kind = "beam"
length = 0.4
section = { shape = "rectangle", width = 0.03, height = 0.005 }
material = { modulus = 210e9, density = 7850 }
support = [{ x = 0, type = "clamped" }]
[damping]
ratio = 0.01
[[sensor]]
name = "laser"
quantity = "displacement"
at = { point = [0.3, 0, 0], direction = "z" }
noise = 1e-6
[[force]]
name = "load"
at = { point = [0.4, 0, 0], direction = "z" }
band = [0, 60]
rms = 3
[[output]]
name = "weld"
quantity = "stress"
at = { point = [0, 0, 0.0025], direction = "x" }
"""
STATIC = 0.4 / (0.03 * 0.005**2 / 6)  # moment over section modulus


def rig_file(folder, text=RIG):
    (folder / "rig.toml").write_text(text)
    return read_rig(folder / "rig.toml")


def transfer(rig, *hz):
    return responses(reduce_rig(rig).problem, np.array(hz))[..., 0]


def test_stress_balances_the_load_whatever_the_stiffness_and_mass(tmp_path):
    rig = replace(rig_file(tmp_path), calibration=Calibration(0.8, modal_mass_scale=1.1))
    assert abs(transfer(rig, 0.01)[0, 1]) == pytest.approx(STATIC, rel=1e-3)


def test_an_aliased_hit_leaves_true_shapes_alone(tmp_path):
    real, rig = rig_file(tmp_path, RIG.replace("210e9", "189e9")), rig_file(tmp_path)
    sensors, truth = FullModel(real).sample([loads.impact(50, 0.004, 5)], 10)
    laser = sensors[:, 0] + 1e-6 * np.random.default_rng(0).normal(size=len(sensors))
    fitted = calibrate_tap(rig, {"laser": laser, "load": truth[:, 0]}).rig
    write_rig(rig, fitted, tmp_path / "fitted.toml")
    for each in (fitted, read_rig(tmp_path / "fitted.toml")):
        np.testing.assert_allclose(transfer(each, 1, 24, 60), transfer(real, 1, 24, 60), rtol=5e-3)


def test_the_error_of_a_fitted_modulus_is_stated_for_stress(tmp_path):
    """A gauge gives strain all but exactly, so the modulus is all that stress can be out by."""
    text = RIG.replace('"displacement"', '"strain"').replace("1e-6", "1e-8")
    text = text.replace('[0.3, 0, 0], direction = "z"', '[0.02, 0, 0.0025], direction = "x"')
    real = FullModel(rig_file(tmp_path, text.replace("210e9", "201.6e9")))
    ratios = []
    for seed in range(3):
        sensors, truth = real.sample([loads.faded(loads.random((0.5, 60), 3, seed))], 20)
        sensors += 1e-8 * np.random.default_rng(seed).normal(size=sensors.shape)
        model = build_model(calibrate_operating(rig_file(tmp_path, text), sensors).rig)
        error = Estimator(model).run(sensors)[model.lag :, 1] - truth[: -model.lag, 1]
        ratios.append(error[2000:].std() / model.outputs[0].std)
    assert 0.3 < np.sqrt(np.mean(np.square(ratios))) < 2


def test_the_simulator_applies_the_whole_calibration(tmp_path):
    rig = rig_file(tmp_path)
    points = [
        MeasuredPoint("displacement", rig.sensors[0].at, (2.1, 0.5)),
        MeasuredPoint("force", rig.forces[0].at, (2.8, -2.7)),
    ]
    calibration = Calibration(
        0.9, (1,), (23.0,), (0.2,), modal_mass_scale=1.2, shape_modes=(1, 2), points=points
    )
    rig = replace(rig, calibration=calibration, sensors=[replace(rig.sensors[0], gain=-1.1)])
    sensors, truth = FullModel(rig).sample([loads.faded(lambda t: np.sin(40 * np.pi * t))], 4)
    laser, load, weld = np.fft.rfft(np.hstack([sensors, truth])[-1000:], axis=0)[20]
    np.testing.assert_allclose([laser / load, weld / load], transfer(rig, 20)[0], rtol=2e-3)

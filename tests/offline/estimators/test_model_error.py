"""The stated error against the real one, where the model is reduced, or its frequencies are out."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import mmwrite
from scipy.sparse import coo_array

import vsense
import vsense_offline as vo
from benchmarks.validation.trial import RIGS
from tests.offline.rigs import Strip, force, random_forces, sensor
from vsense.cli import main

BAND = (10, 250)
SPARE = {"sensor": [sensor(21), sensor(33), sensor(9)], "force": [force(21, BAND)]}


@pytest.fixture
def strip(tmp_path):
    return Strip(tmp_path)


@pytest.fixture
def chain(strip):
    """A hundred masses in a row, with 40 modes in the band."""
    springs = 2 * np.eye(100) - np.eye(100, k=1) - np.eye(100, k=-1)
    strip.mass, strip.stiffness = 0.01 * np.eye(100), 1.8e4 * springs
    mmwrite(strip.folder / "M.mtx", coo_array(strip.mass))
    mmwrite(strip.folder / "K.mtx", coo_array(strip.stiffness))
    sensors = [sensor(row, "acceleration", 0.02) for row in (27, 68, 94)]
    strip.write(sensor=sensors, force=[force(27, BAND)], output=None, estimator={"delay": 0.1})
    return strip


def real_error(strip, model, band=BAND):
    return strip.errors(model, random_forces(band, samples=2048))[0]


def stated_error(model):
    return model.forces[0].std / 0.1


def test_a_structure_with_many_modes_needs_no_reduction_table(chain):
    model = chain.build(reduction=None)
    assert real_error(chain, model) < min(0.05, 2 * stated_error(model))
    assert not any("reduc" in warning for warning in model.warnings)


def test_what_too_few_modes_cost_is_in_the_stated_error(chain):
    model = chain.build(reduction={"modes": 30})
    real = real_error(chain, model)
    assert real > 0.3
    assert 0.5 < real / stated_error(model) < 2
    assert re.search(r"has \d+ of the 100 modes .* raise reduction.modes", model.warnings[0])
    assert "against the unreduced model" in model.warnings[1]


def test_the_static_error_is_printed(strip, capsys):
    printed = {}
    for method in ("gmr+", "gmr+static"):
        assert main(["build", str(strip.write(reduction={"method": method, "modes": 1}))]) == 0
        said = re.search(r"\((\S+)\), with a static error of ([\d.]+)%", capsys.readouterr().out)
        printed[said[1]] = float(said[2]) / 100
    stiffness = strip.build(reduction={"method": "gmr+", "modes": 1}).reduced["stiffness"]
    ratios = np.linalg.inv(stiffness)[:2, 0] / np.linalg.inv(strip.stiffness)[[20, 10], 20]
    assert printed["gmr+static"] == 0
    assert printed["gmr+"] == pytest.approx(abs(ratios - 1).max(), abs=1e-6)
    assert printed["gmr+"] > 1e-4


@pytest.mark.parametrize("shift", [-0.01, 0.005, 0.01])
@pytest.mark.parametrize("tables", [SPARE, {"force": [force(21, (1, 50))]}], ids=["spare", "one"])
def test_the_stated_error_holds_over_the_stated_range(strip, tables, shift):
    model = strip.build(uncertainty={"frequency": 0.01}, **tables)
    strip.stiffness = strip.stiffness * (1 + shift) ** 2
    errors = strip.errors(model, random_forces(tables["force"][0]["band"], samples=2048))
    assert 0.5 < errors[0] / stated_error(model) < 2


def test_spare_sensors_cancel_an_error_that_is_allowed_for(strip):
    plain, robust = strip.build(**SPARE), strip.build(uncertainty={"frequency": 0.01})
    assert robust.matrix.shape == plain.matrix.shape
    strip.stiffness = strip.stiffness * 1.01**2
    assert real_error(strip, robust) < 0.02 < 0.15 < real_error(strip, plain)

    samples = np.tile(strip.respond(random_forces(BAND, samples=2048))[0], (3, 1))
    samples += 1e-7 * np.random.default_rng(0).standard_normal(samples.shape)
    assert (vsense.Runner(robust).run(samples).flags[-2048:] == 0).mean() > 0.95


def test_an_offset_still_leaves_no_trace(strip):
    sensors = [sensor(row, "acceleration", 0.01) for row in (21, 33, 9)]
    model = strip.build(sensor=sensors, force=SPARE["force"], uncertainty={"frequency": 0.01})
    assert abs(vsense.Estimator(model).run(np.full((20_000, 3), 9.81))[-1, 0]) < 1e-6


def test_the_delay_is_chosen_for_the_error_with_the_models(strip):
    design = strip.design(uncertainty={"frequency": 0.01}, estimator=None, **SPARE)
    errors = design.by_delay.errors[:, 0]
    assert errors[design.model.lag] == pytest.approx(stated_error(design.model), rel=0.02)
    assert errors[design.model.lag] < 1.1 * errors[-1] + 1e-3
    assert not any("perfect" in note for note in design.notes)


def test_otherwise_the_build_says_what_one_per_cent_would_cost(strip):
    design = strip.design()
    said = re.search(r"assume a perfect model.*'f21' from \S+ to ([\d.]+)%", design.notes[-1])
    strip.stiffness = strip.stiffness * 1.01**2
    real = real_error(strip, design.model, (1, 50))
    assert float(said[1]) / 100 == pytest.approx(real, rel=0.2)


def test_the_stated_error_of_a_stress_includes_its_change_with_the_modulus():
    """A gauge at the very place reads the strain, so only the modulus stands between them."""
    rig = vo.read_rig(RIGS / "beam.toml")
    at = {"point": [0.02, 0, 0.0006], "direction": "x"}
    gauge, stress = vo.Sensor("gauge", "strain", at, 1e-8), vo.Output("stress", "stress", at)
    rig = replace(rig, sensors=[gauge], outputs=[stress])

    def stated(**tables):
        model = vo.build_model(replace(rig, **tables))
        return model.outputs[0].std / model.extras["estimate_rms"][1]

    # Frequencies 2 % out are a modulus 4 % out, at the end of a range whose RMS is 1 / √2 of that.
    assert stated(uncertainty={"frequency": 0.02}) == pytest.approx(0.04 / np.sqrt(2), rel=0.2)
    assert stated(calibration={"stiffness_error": 0.01}) == pytest.approx(0.01, rel=0.05)

"""A structure given by its modes, against the same one given by its matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import vsense_offline
from tests.docs import blocks
from tests.offline.fe_files import mode_files as files
from tests.offline.fe_files import rigs
from vsense.cli import main
from vsense.errors import InputError
from vsense_offline import Damping, Force, Matrices, Output, Rig, Sensor, Smoother
from vsense_offline.rig.modes import ModeShapes

TIP = {"node": 6, "direction": "y"}


def modes(count, static=False):
    hz, deflection, _, strain = files.cantilever(count)
    cases = [{"at": TIP, "load": 1, "shape": files.tip_load()[0]}] * static
    tensors = strain[:, None] * files.TENSOR[:, None]
    return ModeShapes(
        frequencies=hz, shapes=deflection, directions=["y"], strain=tensors, static=cases
    )


def rig(structure, node=6, tip=6):
    return Rig(
        sample_rate=1000,
        structure=structure,
        sensors=[Sensor("probe", "displacement", TIP | {"node": node}, 1e-8)],
        forces=[Force("load", TIP | {"node": tip}, (0, 40), 2)],
        damping=Damping(ratios=[0.02]),
        estimator=Smoother(0.02),
    )


def steady_state(node):
    """Two seconds of random tones through 200 modes of the exact beam, repeated: sensor, force."""
    hz, deflection, *_ = files.cantilever(200)
    f, rng = np.fft.rfftfreq(2000, 1e-3), np.random.default_rng(1)
    force = np.exp(2j * np.pi * rng.random(len(f))) * (f > 0) * (f <= 40)
    modal = 4 * np.pi**2 * (hz**2 - f[:, None] ** 2 + 0.04j * hz * f[:, None])
    response = (deflection[node - 1] * deflection[5] / modal).sum(axis=1)
    load, probe = (np.tile(np.fft.irfft(x), 3) for x in (force, force * response))
    return 2 * probe / load.std() + 1e-8 * rng.normal(size=len(load)), 2 * load / load.std()


def force_error(source, node=6):
    """The real error, and the stated one."""
    model = vsense_offline.build_model(rig(source, node))
    probe, load = steady_state(node)
    result = vsense_offline.replay_arrays(model, probe[:, None])
    return (result["load"] - load[result.index])[-3000:].std(), model.forces[0].std


@pytest.mark.parametrize(
    ("count", "node", "static"),
    [(2, 6, False), (3, 6, False), (6, 6, False), (3, 4, False), (3, 6, True), (3, 4, True)],
)
def test_the_stated_error_includes_the_truncation(count, node, static):
    real, stated = force_error(modes(count, static), node)
    print(f"{count} modes, node {node}, {static=}: real {real:.2g} N, stated {stated:.2g} N")
    assert 0.3 < real / stated < 2


@pytest.mark.parametrize(("count", "static"), [(6, False), (3, True)])
def test_the_same_beam_as_matrices_and_as_modes_gives_the_same_forces(count, static):
    stiffness, mass = (m[2:, 2:] for m in rigs.beam(5, files.LENGTH, files.RIGIDITY, files.DENSITY))
    eigenvalues, shapes = linalg.eigh(stiffness, mass, subset_by_index=(0, count - 1))
    tip = {"node": 5, "direction": "y"}
    cases = [{"at": tip, "load": 1, "shape": np.linalg.inv(stiffness)[8]}] * static
    hz, directions = np.sqrt(eigenvalues) / (2 * np.pi), ["y", "rz"]
    sources = (
        Matrices(stiffness, mass, directions=directions),
        ModeShapes(frequencies=hz, shapes=shapes, directions=directions, static=cases),
    )
    models = [vsense_offline.build_model(rig(source, 5, 5)) for source in sources]
    probe = steady_state(6)[0][:, None]
    first, second = (vsense_offline.replay_arrays(m, probe)["load"][-3000:] for m in models)
    assert (first - second).std() < 1.5 * models[1].forces[0].std < 0.005 * first.std()


@pytest.mark.parametrize("count", [2, 4, 10])
def test_the_estimate_of_the_omitted_flexibility(count):
    root = Output("root", "strain", {"node": 1, "direction": "x"})
    linear = vsense_offline.reduce_rig(replace(rig(modes(count)), outputs=[root]))
    hz, deflection, _, strain = files.cantilever(count)
    kept = np.array([deflection[5], strain[0]]) @ (deflection[5] / (2 * np.pi * hz) ** 2)
    omitted = abs(files.tip_load()[[0, 2], [5, 0]] - kept)
    assert (abs(np.log(linear.problem.truncation.omitted[:, 0] / omitted)) < np.log(3)).all()
    assert any(text.startswith("truncation") for text in linear.notes + linear.warnings)


def test_modes_that_end_inside_the_band_are_warned_of():
    assert "export those up to 80 Hz" in " ".join(vsense_offline.reduce_rig(rig(modes(1))).warnings)


def test_a_free_structure_and_a_complete_set():
    shapes = np.array([[1, 1], [1, -1]]) / 2**0.5
    source = ModeShapes(frequencies=[-1e-4, 30], shapes=shapes, nodes=[5, 6], directions=["y"])
    linear = vsense_offline.reduce_rig(rig(source))
    assert (linear.problem.modes.rigid, linear.problem.truncation) == (1, None)
    with pytest.raises(InputError, match="with modes, give a sum of nodes"):
        body = Force("load", {"body": True, "direction": "y"}, (0, 40), 2)
        vsense_offline.reduce_rig(replace(rig(source), forces=[body]))


RIG = """sample_rate = 1000
structure = { kind = "modes", file = "modes.uff" }
estimator = { delay = 0.02 }
force = [{ name = "load", at = { point = [0.5, 0, 0], direction = "y" }, band = [0, 40], rms = 2 }]
[[sensor]]
name = "probe"
quantity = "displacement"
at = { node = 6, direction = "y" }
noise = 1e-7
"""


def test_a_file_of_modes_builds_with_its_own_damping(tmp_path, capsys):
    rigs.write(tmp_path, **{"modes.uff": files.uff55(), "rig.toml": RIG})
    assert main(["build", str(tmp_path / "rig.toml"), "--report", str(tmp_path / "r.html")]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("3 given modes", "16.710", "is node 6, 0 mm away"))
    modal = vsense_offline.reduce_rig(vsense_offline.read_rig(tmp_path / "rig.toml")).problem.modes
    assert [modal.ratio(index) for index in range(3)] == pytest.approx(files.RATIOS)


def test_the_manuals_example(tmp_path):
    rest = RIG.replace('structure = { kind = "modes", file = "modes.uff" }\n', "")
    text = rest.replace("point = [0.5, 0, 0]", "node = 6") + blocks("modes", "toml")[0]
    rigs.write(tmp_path, **{"beam.csv": blocks("modes", "csv")[0], "rig.toml": text})
    problem = vsense_offline.reduce_rig(vsense_offline.read_rig(tmp_path / "rig.toml")).problem
    static = problem.response(problem.sensors, np.zeros(1)).real.item()
    assert static == pytest.approx(files.tip_load()[0, 5], rel=1e-4)
    assert problem.modes.stiffness[2] == 1 and problem.loads[2] ** 2 < 0.01 * static


def test_simulating_a_stiffer_structure_and_calibrating_to_it(tmp_path):
    stiffer = RIG + "[calibration]\nstiffness_scale = 1.0816\n"
    rigs.write(tmp_path, **{"modes.uff": files.uff55(), "rig.toml": RIG, "real.toml": stiffer})
    given, real, run, fitted = (
        str(tmp_path / name) for name in ("rig.toml", "real.toml", "run.csv", "fitted.toml")
    )
    assert main(["simulate", real, "--duration", "8", "-o", run]) == 0
    for evidence in (["--frequencies", str(1.04 * files.HZ[0])], ["--tap", run]):
        assert main(["calibrate", given, *evidence, "-o", fitted]) == 0
        modal = vsense_offline.reduce_rig(vsense_offline.read_rig(fitted)).problem.modes
        assert modal.frequencies_hz[0] == pytest.approx(1.04 * files.HZ[0], rel=1e-3)
        assert modal.ratio(0) == pytest.approx(files.RATIOS[0], rel=0.1)

"""The measurements come from a strip that differs from the rig's, solved in the tests' own code."""

import shlex
import tomllib

import numpy as np
import pytest
from scipy.linalg import eigh

from tests.docs import blocks
from tests.offline.rigs import RATE, Strip, euler_bernoulli, random_forces, sensor
from tests.offline.updating.specimen import Specimen, drawn, noise
from vsense.cli import main
from vsense.support.files import bundled
from vsense_offline.build.build import build_model

MODEL_HZ = np.sqrt(eigh(*euler_bernoulli()[::-1], eigvals_only=True)[:4]) / (2 * np.pi)


@pytest.fixture
def strip(tmp_path):
    return Strip(tmp_path)


def calibrate(rig, *arguments, new="new.toml"):
    new = rig.parent / new
    assert main(["calibrate", str(rig), "-o", str(new), *map(str, arguments)]) == 0
    return tomllib.loads(new.read_text())


def save(path, **columns):
    values = np.column_stack(list(columns.values()))
    table = np.column_stack([np.arange(len(values)) / RATE, values])
    np.savetxt(path, table, delimiter=",", header=",".join(["time", *columns]), comments="")
    return path


def tap(strip, stiffness, rayleigh, gain=1.0):
    """A recording of the real strip. The rig file still describes the nominal one."""
    real = Strip(strip.folder)
    real.stiffness *= stiffness
    real.tables |= {"damping": {"rayleigh": rayleigh}, "sensor": [sensor(33, "acceleration")]}
    force = np.zeros((8192, 1))
    force[50:53, 0] = 1, 3, 1
    response = gain * real.respond(force)[0][:, 0]
    response += 0.01 * response.std() * np.random.default_rng(0).standard_normal(len(force))
    strip.write(sensor=real.tables["sensor"])
    return save(strip.folder / "tap.csv", a33=response, f21=force[:, 0])


def test_frequencies_give_the_stiffness(strip, capsys):
    new = calibrate(strip.write(), "--frequencies", *0.95 * MODEL_HZ[:3])
    assert new["calibration"] == {"stiffness_scale": pytest.approx(0.95**2, rel=1e-4)}
    assert "+5.26%" in capsys.readouterr().out


def test_a_mode_that_was_not_measured_is_skipped(strip):
    new = calibrate(strip.write(), "--frequencies", *1.1 * MODEL_HZ[[0, 2]], "--pin")
    assert new["calibration"]["modes"] == [1, 3]


def test_rigid_body_modes_are_not_counted(tmp_path):
    rig = Strip(tmp_path, free=True).write()
    calibrate(rig, "--frequencies", 210, "--pin")
    assert build_model(tmp_path / "new.toml").frequencies_hz[:3] == pytest.approx([0, 0, 210])


def test_pinning_gives_each_mode_its_frequency_and_damping(strip):
    new = calibrate(strip.write(), "--frequencies", 33, 215, "--damping", 0.02, 0.004, "--pin")
    assert new["damping"]["ratio"][:2] == [0.02, 0.004]
    assert build_model(strip.folder / "new.toml").frequencies_hz[:2] == pytest.approx([33, 215])


def test_a_tap_gives_stiffness_and_damping(strip):
    record = tap(strip, 0.9, [5.0, 2e-5])
    new = calibrate(strip.write(), "--tap", record)
    assert new["calibration"]["stiffness_scale"] == pytest.approx(0.9, rel=2e-3)
    assert new["damping"]["rayleigh"] == pytest.approx([5.0, 2e-5], rel=0.05)


def test_frfs_serve_as_a_tap(strip):
    rig = drawn([(33, "acceleration")])
    real = Specimen(rig, 0.9)
    hz = np.arange(1, 400, 0.125)
    s = 2j * np.pi * hz[:, None]
    modal = s**2 / (s**2 + 2 * real.ratios * real.omega * s + real.omega**2)
    frf = modal @ (real.shapes[32] * real.shapes[20])
    table = np.column_stack([hz, frf.real, frf.imag])
    header = "frequency,a33/f21 re,a33/f21 im"
    np.savetxt(strip.folder / "frf.csv", table, delimiter=",", header=header, comments="")
    path = strip.write(sensor=[sensor(33, "acceleration")])
    new = calibrate(path, "--tap", strip.folder / "frf.csv")
    assert new["calibration"]["frequencies"] == pytest.approx(real.hz[:2], rel=1e-3)


def test_calibration_corrects_the_identified_force(strip):
    record = tap(strip, 0.9, [3.0, 1e-5])
    calibrate(strip.write(sensor=[sensor(33, "acceleration", 0.01)]), "--tap", record)
    strip.stiffness *= 0.9
    forces = random_forces((10, 50))
    models = [build_model(strip.folder / name) for name in ("rig.toml", "new.toml")]
    models.append(strip.build(calibration={"stiffness_scale": 0.9}))
    before, after, exact = (strip.errors(model, forces)[0] for model in models)
    assert after < 1.1 * exact < before / 2


def test_a_reversed_sensor_is_reported(strip, capsys):
    record = tap(strip, 1.0, [3.0, 1e-5], gain=-1)
    calibrate(strip.write(), "--tap", record)
    assert "'a33' reads -1 times what the model predicts" in capsys.readouterr().err


def test_noise_leaves_out_offset_and_drift(strip):
    rest = 2e-6 * np.random.default_rng(0).standard_normal(5000) + np.linspace(1e-3, 2e-3, 5000)
    unstated = {key: value for key, value in sensor(21).items() if key != "noise"}
    new = calibrate(
        strip.write(sensor=[unstated]), "--quiet", save(strip.folder / "q.csv", d21=rest)
    )
    assert new["sensor"][0]["noise"] == pytest.approx(2e-6, rel=0.03)


def test_a_beam_gets_a_new_modulus_and_keeps_its_comments(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text(text := bundled("examples/two-spans.toml").read_text())
    hz = 0.9 * np.array(build_model(rig).frequencies_hz[:2])
    modulus = calibrate(rig, "--frequencies", *hz)["structure"]["material"]["modulus"]
    assert modulus == pytest.approx(0.81 * tomllib.loads(text)["structure"]["material"]["modulus"])
    changed = set((tmp_path / "new.toml").read_text().splitlines()) - set(text.splitlines())
    assert len(changed) == 1


def test_calibrating_again_starts_from_the_structure(strip):
    calibrate(strip.write(), "--frequencies", 30, 200, "--pin", new="first.toml")
    new = calibrate(strip.folder / "first.toml", "--frequencies", *MODEL_HZ[:2])
    assert new["calibration"] == {"stiffness_scale": pytest.approx(1, rel=1e-4)}


def test_the_new_rig_finds_its_files_from_another_folder(strip):
    (strip.folder / "fitted").mkdir()
    calibrate(strip.write(), "--frequencies", 30, new="fitted/rig.toml")
    assert build_model(strip.folder / "fitted/rig.toml").frequencies_hz[0] == pytest.approx(
        30, 1e-5
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "nothing to calibrate from"),
        ("--frequencies 3", "do not match the model's"),
        ("--frequencies 33 nan", "expected numbers above 0"),
        ("--frequencies 33 --damping 2", "fractions of critical"),
        ("--frequencies 33 210 --modes 1", "one value for each"),
        ("--frequencies 33 --modes 99", "elastic modes"),
        ("--frequencies 33 -o rig.toml", "is also an input"),
        ("--tap hiss.csv", "no resonance"),
        ("--tap hiss.csv --hammer f2", "did you mean 'f21'"),
        ("--quiet flat.csv", "never changes"),
        ("--quiet none.csv", "none.csv"),
    ],
)
def test_mistakes_are_refused_and_write_nothing(strip, arguments, message, capsys, monkeypatch):
    monkeypatch.chdir(strip.write().parent)
    hiss = np.random.default_rng(0).standard_normal((2, 4000))
    save("hiss.csv", d21=hiss[0], f21=hiss[1])
    save("flat.csv", d21=np.ones(200))
    assert main(["calibrate", "rig.toml", "-o", "new.toml", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
    assert not (strip.folder / "new.toml").exists()


def test_the_commands_in_the_manual_run(strip, monkeypatch):
    monkeypatch.chdir(strip.folder)
    tap(strip, 0.95, [3.0, 1e-5])
    save("rest.csv", a33=np.random.default_rng(0).standard_normal(500))
    shaken = Specimen(drawn([(33, "acceleration")]), 0.95).respond(noise(seconds=10), 0)[0]
    save("run.csv", a33=shaken[:, 0])
    for line in "".join(blocks("calibration", "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0

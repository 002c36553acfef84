import io
import json
from pathlib import Path

import numpy as np
import pytest

import vsense
from tests.offline.rigs import Strip, sensor
from vsense.cli import main
from vsense.support.files import bundled
from vsense_offline.build.build import design_rig
from vsense_offline.rig.rig import read_rig


@pytest.fixture(scope="module")
def cantilever():
    return design_rig(read_rig(bundled("examples/cantilever.toml")))


def test_the_cantilever_is_the_papers(cantilever):
    full, reduced = cantilever.frequencies[:20].T
    assert cantilever.dofs == pytest.approx(5500, rel=0.01)
    assert len(cantilever.model.frequencies_hz) == 71
    assert len(cantilever.model.outputs) == 20
    assert len(full) == 20
    assert reduced == pytest.approx(full, rel=1e-4)


def test_outputs_that_symmetry_keeps_still_cause_no_warning(cantilever):
    notes = tuple(note for note in cantilever.notes if "elsewhere" not in note)
    assert not any("'rx" in said for said in cantilever.model.warnings + notes)


def test_the_drawing_moves_as_the_estimates_do(cantilever):
    model, drawing = cantilever.model, cantilever.model.drawing
    estimator = vsense.Estimator(model)
    for sample in 1e-4 * np.sin(2 * np.pi * 10 * np.arange(3045) / 1000):
        estimator.step([sample])
    moved = np.tensordot(drawing.from_state @ estimator.state, drawing.shapes, 1)
    tip = estimator.step(estimator.predicted)[model.names.index("tip")]
    assert moved[drawing.points[:, 0].argmax(), 2] == pytest.approx(tip, rel=0.02)


def test_build_then_inspect(tmp_path, capsys):
    rig, path = Strip(tmp_path).write(), tmp_path / "a.vsm"
    assert main(["build", str(rig), "-o", str(path), "--rank-sensors"]) == 0
    printed = capsys.readouterr().out
    assert "reduced (Hz)" in printed
    assert "best candidate first" in printed

    assert main(["inspect", str(path), "--json"]) == 0
    described = json.loads(capsys.readouterr().out)
    assert described["frequencies_hz"][0] == pytest.approx(33.91, abs=0.01)
    assert (described["dofs"], described["sample_rate"], described["delay"]) == (14, 1000, 0.02)
    assert [len(described[group]) for group in ("sensors", "forces", "outputs")] == [1, 1, 1]
    assert described["forces"][0]["std"] > 0
    assert set(described["provenance"]["inputs"]) == {"rig.toml", "K.mtx", "M.mtx"}

    assert main(["inspect", str(path)]) == 0
    assert "predicted error" in capsys.readouterr().out


def test_rigid_body_modes_are_listed_first(tmp_path):
    frequencies = Strip(tmp_path, free=True).build().frequencies_hz
    assert frequencies[:3] == pytest.approx([0, 0, 215.8], abs=0.1)


def test_the_same_rig_gives_the_same_file(tmp_path):
    rig = Strip(tmp_path).write()
    assert main(["build", str(rig)]) == 0
    first = rig.with_suffix(".vsm").read_bytes()
    assert main(["build", str(rig)]) == 0
    assert rig.with_suffix(".vsm").read_bytes() == first


@pytest.mark.parametrize("victim", ["rig.toml", "K.mtx"])
def test_an_input_is_never_overwritten(tmp_path, victim, capsys):
    rig = Strip(tmp_path).write()
    before = (tmp_path / victim).read_bytes()
    assert main(["build", str(rig), "-o", str(tmp_path / victim)]) == 1
    assert "is also an input" in capsys.readouterr().err
    assert (tmp_path / victim).read_bytes() == before


def test_a_failed_build_keeps_the_old_model(tmp_path, capsys):
    rig = Strip(tmp_path).write(sensor=[sensor(33)], estimator={"method": "newmark", "alpha": 0})
    (tmp_path / "rig.vsm").write_bytes(b"old")
    assert main(["build", str(rig)]) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert (tmp_path / "rig.vsm").read_bytes() == b"old"


@pytest.mark.parametrize("name", ["two-spans"])
def test_the_example_builds_without_warnings(name):
    assert design_rig(read_rig(Path(bundled(f"examples/{name}.toml")))).model.warnings == ()


def test_an_ascii_terminal_is_no_obstacle(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["build", str(Strip(tmp_path).write(sensor=[sensor(21, "acceleration")]))]) == 0
    assert rb"m/s\xb2" in terminal.buffer.getvalue()

"""What docs/structures.md shows."""

import shutil
import tomllib
from pathlib import Path

import pytest
import tomlkit

from tests.docs import blocks
from tests.offline.structure.models import read, vector
from vsense_offline.build.build import build_model

*STRUCTURES, PLACES, REDUCTION = blocks("structures", "toml")
PLATE = STRUCTURES[2]


def build(folder, text, at):
    shutil.copy(Path(__file__).parent / "gmsh" / "text-4.1.msh", folder / "bracket.msh")
    rig = tomllib.loads(text) | {"sample_rate": 1000, "damping": {"ratio": 0.01}}
    rig["sensor"] = [{"name": "u", "quantity": "displacement", "at": at, "noise": 1e-9}]
    rig["force"] = [{"name": "f", "at": at, "band": [0, 10], "rms": 1}]
    (folder / "rig.toml").write_text(tomlkit.dumps(rig | {"estimator": {"delay": 0.01}}))
    return build_model(folder / "rig.toml")


@pytest.mark.parametrize("text", STRUCTURES, ids=["beam", "tower", "plate", "mesh"])
def test_each_structure_builds(tmp_path, text):
    model = build(tmp_path, text, {"point": [0.2, 0, 0], "direction": "z"})
    assert model.frequencies_hz[0] > 0.5


def test_the_places():
    plate = read(**tomllib.loads(PLATE)["structure"])
    vectors = [vector(plate, tomllib.loads(line)["at"]) for line in PLACES.splitlines()]
    assert all(weights.any() for weights in vectors)
    assert (vectors[2] == vectors[3]).all()


def test_the_reduction_keeps_its_masters_and_a_force_about_an_axis_is_a_moment(tmp_path):
    model = build(tmp_path, PLATE + REDUCTION, {"point": [0.6, 0, 0], "direction": "ry"})
    assert len(model.frequencies_hz) == 1 + 4 + 12
    assert (model.forces[0].unit, model.sensors[0].unit) == ("N·m", "rad")

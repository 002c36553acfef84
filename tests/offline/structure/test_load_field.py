"""Each node's share of an ambient load, against integrals over the loaded region."""

from dataclasses import replace

import numpy as np
import pytest

from tests.offline.structure.meshes import SIZE, brick
from tests.offline.structure.models import beam, from_matrices, plate
from vsense.errors import InputError
from vsense_offline.rig.channels import Ambient
from vsense_offline.structure.load_field import load_field


def field(structure, **keys):
    return load_field(structure, Ambient(**{"direction": "z", "band": [0, 1]} | keys), rig=None)


def mean_square_of_x(structure, **keys):
    """The variance of the force on the shape z = x, which is the mean of x² where it is loaded."""
    dofs, geometry = structure.dofs, structure.geometry
    shape = geometry.points[np.searchsorted(geometry.nodes, dofs.nodes), 0] * (dofs.directions == 2)
    return (field(structure, **keys).forces(shape[:, None]) ** 2).sum()


def test_the_shares_follow_length_and_area_on_an_uneven_mesh(tmp_path):
    crowded = [{"x": x, "mass": 1} for x in np.linspace(0, 0.05, 30)]
    assert mean_square_of_x(beam(elements=40, point_mass=crowded)) == pytest.approx(1 / 3, rel=1e-3)
    assert mean_square_of_x(plate()) == pytest.approx(1 / 3, rel=3e-3)
    length, width, height = SIZE
    sides, end = 2 * (width + height) * length, width * height
    exact = length**2 * (sides / 3 + end) / (sides + 2 * end)
    bar = brick(divisions=(12, 2, 2), warp=0.1).read(tmp_path)
    assert mean_square_of_x(bar) == pytest.approx(exact, rel=0.01)


def test_a_region_takes_the_whole_load():
    half = {"box": {"min": [0.5, -1, -1], "max": [1, 1, 1]}}
    assert mean_square_of_x(beam(elements=200), region=half) == pytest.approx(7 / 12, rel=3e-3)


def test_what_is_assumed_without_a_mesh_is_said():
    bare = replace(beam(), geometry=None, field=None)
    assert "the same" in field(bare, region={"nodes": [2, 3]}).notes[0]
    chain = from_matrices(np.array([[2.0, -1], [-1, 1]]), np.eye(2))
    assert field(chain).shares.tolist() == [0.5, 0.5] and "translation" in field(chain).notes[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"direction": "y"}, "nothing that can move"), ({"region": {"set": "deck"}}, "no such set")],
)
def test_a_load_that_cannot_act_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        field(beam(), **keys)

"""The stresses of a whole surface, against those that an [[output]] reads one at a time."""

import numpy as np
import pytest

from tests.offline.structure.meshes import ROOT, SHAPES, SIZE, TIP, brick
from tests.offline.structure.models import at, beam, from_matrices, plate, vector
from vsense.errors import InputError
from vsense_offline.maps.surface import surface_of
from vsense_offline.rig.map import Map
from vsense_offline.structure.field import COMPONENTS
from vsense_offline.structure.surface import normals

TAPER = [{"x": x, "shape": "circle", "diameter": d} for x, d in ((0, 0.05), (1, 0.02))]


def check(structure, components, table=None):
    shapes = np.random.default_rng(0).standard_normal((structure.size, 2))
    surface = surface_of(structure, shapes, table or Map())
    for index in (0, len(surface.nodes) // 2, -1):
        for name in components:
            read = vector(structure, at(*surface.points[index], name), "stress") @ shapes
            found = surface.stress[index, COMPONENTS.index(name)]
            assert found == pytest.approx(read, abs=1e-5 * float(abs(surface.stress).max()))
    return surface


def test_a_beam_and_a_plate_are_mapped_on_their_top_face():
    assert check(beam((0, "clamped"), section=TAPER), ["x"]).points[-1, 2] == 0.01
    assert check(plate("x-min", divisions=[3, 4]), ["x", "y", "xy"]).mirrored


@pytest.mark.parametrize("shape", SHAPES)
def test_a_solids_surface_has_every_outer_node_and_no_other(tmp_path, shape):
    mesh = brick(shape, (3, 2, 2), warp=0.1 * (shape != "tetra10"))
    structure = mesh.read(tmp_path, support=[ROOT], link=[{"node": 9001, **TIP}])
    surface = check(structure, COMPONENTS)
    outer = np.isclose(abs(mesh.points - [0.1, 0, 0]), SIZE / 2).any(axis=1)
    assert surface.nodes.tolist() == (np.flatnonzero(outer) + 1).tolist()
    assert len(np.unique(surface.faces)) == outer.sum()
    volume = (
        normals(surface.points, surface.faces) * surface.points[surface.faces[:, 0]]
    ).sum() / 6
    assert volume == pytest.approx(SIZE.prod())


def test_a_region_limits_the_surface(tmp_path):
    structure = brick(divisions=(2, 2, 2)).read(tmp_path)
    assert len(check(structure, ["x"], Map(region=ROOT)).nodes) == 9
    with pytest.raises(InputError, match="no node of the surface"):
        check(structure, [], Map(region={"nodes": [14]}))


def test_matrices_have_no_stress():
    with pytest.raises(InputError, match="do not give stress"):
        check(from_matrices(np.eye(2), np.eye(2)), [])

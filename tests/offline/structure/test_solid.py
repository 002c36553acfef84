"""Solid cells, links, supports and materials against closed forms."""

import numpy as np
import pytest

from tests.offline.structure.meshes import ROOT, SHAPES, SIZE, TIP, brick, solid
from tests.offline.structure.models import (
    NU,
    RHO,
    STEEL,
    E,
    G,
    at,
    close,
    compliance,
    hertz,
    loaded,
    orders,
    place,
    vector,
)
from vsense.errors import InputError
from vsense_offline.numerics.modes import lowest_modes

AREA, INERTIA, MASS = 0.03 * 0.02, 0.03 * 0.02**3 / 12, RHO * SIZE.prod()
UNSHRINKING = STEEL | {"poisson": 0}  # rigid end faces then leave beam theory exact
ENDS = {"link": [{"node": 9000, **ROOT}, {"node": 9001, **TIP}], "support": [{"nodes": [9000]}]}


def tip(direction):
    return {"node": 9001, "direction": direction}


@pytest.mark.parametrize("shape", SHAPES)
def test_distorted_cells_pass_the_patch_test(tmp_path, shape):
    mesh = brick(shape, (3, 2, 2), warp=0.2 if shape != "tetra10" else 0)
    if shape == "tetra10":
        mesh.points[:, 0] += 0.5 * mesh.points[:, 1]
    structure = mesh.read(tmp_path)
    slope = np.random.default_rng(0).standard_normal((3, 3))
    motion, strain = (mesh.points @ slope.T).ravel(), (slope + slope.T) / 2
    stress = 2 * G * (strain + NU / (1 - 2 * NU) * strain.trace() * np.eye(3))
    forces = (structure.stiffness @ motion).reshape(-1, 3)
    inside = (abs(mesh.points - [0.1, 0, 0]) < 0.45 * SIZE).all(axis=1)
    assert abs(forces[inside]).max() < 1e-10 * abs(forces).max()
    assert forces.ravel() @ motion == close(SIZE.prod() * (stress * strain).sum())

    def value(direction, quantity):
        return vector(structure, at(0.083, 0.004, -0.007, direction), quantity) @ motion

    assert value("y", "displacement") == close(slope[1] @ [0.083, 0.004, -0.007])
    assert value([0, 3, 4], "strain") == close(strain @ [0, 0.6, 0.8] @ [0, 0.6, 0.8])
    assert value("zx", "strain") == close(2 * strain[2, 0])
    assert value("z", "stress") == close(stress[2, 2])
    assert value("yz", "stress") == close(stress[1, 2])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_free_brick_with_a_link_has_six_rigid_modes_and_its_inertia(tmp_path, shape):
    structure = brick(shape).read(tmp_path, link=[{"node": 9001, "point": [0.1, 0, 0], **TIP}])
    modes = lowest_modes(structure.stiffness, structure.mass, 8)
    assert modes.rigid == 6
    centre = modes.shapes[structure.masters(place({"node": 9001})), :6]
    inertia = MASS * np.append(np.ones(3), ((SIZE**2).sum() - SIZE**2) / 12)
    assert np.linalg.inv(centre @ centre.T) == pytest.approx(np.diag(inertia), abs=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_tension_and_pure_bending_are_exact(tmp_path, shape):
    structure = brick(shape).read(tmp_path, material=UNSHRINKING, **ENDS)
    assert compliance(structure, tip("x")) == close(0.2 / (E * AREA))
    value = loaded(structure, tip("ry"))
    assert value(tip("ry")) == close(0.2 / (E * INERTIA))
    assert value(tip("z")) == close(-0.02 / (E * INERTIA))
    assert value(at(0.2, 0.015, 0.01, "x")) == close(0.01 * value(tip("ry")))
    for x in (0.1, 0.117):
        assert value(at(x, 0.003, 0.01, "x"), "stress") == close(0.01 / INERTIA, 1e-7)


def test_a_point_at_both_a_link_and_its_own_node_is_the_link(tmp_path):
    structure = brick(divisions=(4, 2, 2)).read(tmp_path, **ENDS)
    assert (vector(structure, at(0.2, direction="rx")) == vector(structure, tip("rx"))).all()


def test_plain_hexahedra_lock_in_bending(tmp_path):
    structure = brick().read(tmp_path, material=UNSHRINKING, incompatible_modes=False, **ENDS)
    assert compliance(structure, tip("ry")) == close(0.2 / (E * INERTIA) / (1 + 2.5**2 / 2))


@pytest.mark.parametrize(("shape", "order"), list(zip(SHAPES, (2, 4, 4), strict=True)))
def test_the_frequency_of_a_rod_converges(tmp_path, shape, order):
    keys = {"material": UNSHRINKING}
    keys["support"] = [ROOT, {"box": {"min": [-1] * 3, "max": [1] * 3}, "directions": ["y", "z"]}]
    rods = [brick(shape, (n, 1, 1)).read(tmp_path, **keys) for n in (4, 8)]
    errors = [hertz(rod, 1)[0] * 0.8 / np.sqrt(E / RHO) - 1 for rod in rods]
    assert orders(errors) == pytest.approx([order], abs=0.3)


def test_springs_and_masses_on_a_link(tmp_path):
    spring = {"node": 9001, "stiffness": [10, 20, 30], "rotational_stiffness": [4, 5, 6]}
    structure = brick().read(
        tmp_path,
        material=STEEL | {"modulus": 1e7},
        link=[{"node": 9001, "point": [0.1, 0, 0], "box": {"min": [-1] * 3, "max": [1] * 3}}],
        spring=[spring],
        point_mass=[{"node": 9001, "mass": 2, "inertia": 0.01}],
    )
    inertia = np.append([MASS + 2] * 3, MASS * ((SIZE**2).sum() - SIZE**2) / 12 + 0.01)
    expected = np.sort(np.sqrt([10, 20, 30, 4, 5, 6] / inertia)) / (2 * np.pi)
    assert hertz(structure, 6, 1) == close(expected, 1e-7)


def test_two_materials_in_series(tmp_path):
    (tmp_path / "bar.inp").write_text(brick().deck() + "*ELSET, ELSET=Soft\n4\n")
    materials = [UNSHRINKING, UNSHRINKING | {"modulus": E / 5, "set": "soft"}]
    value = loaded(solid(tmp_path, "bar.inp", material=materials, **ENDS), tip("x"))
    assert value(tip("x")) == close((0.15 + 5 * 0.05) / (E * AREA))
    assert value(at(0.18, direction="x"), "strain") == close(5 / (E * AREA))
    assert value(at(0.18, direction="x"), "stress") == close(1 / AREA)


@pytest.mark.parametrize(("unit", "metres"), [("mm", 1e-3), ("in", 0.0254)])
def test_only_the_file_is_in_its_own_unit(tmp_path, unit, metres):
    mesh = brick()
    mesh.points /= metres
    structure = mesh.read(tmp_path, length_unit=unit, material=UNSHRINKING, **ENDS)
    assert compliance(structure, at(0.2, direction="x")) == close(0.2 / (E * AREA))
    assert structure.notes == ()
    assert "metres are assumed" in mesh.read(tmp_path).notes[0]


def test_every_way_to_pick_nodes(tmp_path):
    mesh = brick(divisions=(4, 2, 2))
    (tmp_path / "bar.inp").write_text(mesh.deck() + "*NSET, NSET=Root, GENERATE\n1, 9\n")
    disc = {"from": [-0.001, 0, 0], "to": [0.001, 0, 0], "radius": 0.02}
    for keys in (ROOT, {"nodes": mesh.face(0)}, {"set": "ROOT"}, {"cylinder": disc}):
        dofs = solid(tmp_path, "bar.inp", support=[keys]).dofs
        assert set(dofs.nodes[np.diff(dofs.expansion.indptr) == 0]) == set(mesh.face(0))
    assert solid(tmp_path, "bar.inp", support=[{"cylinder": disc | {"radius": 0.01}}]).size == 126


def test_loose_parts_are_noted(tmp_path):
    mesh = brick(divisions=(2, 1, 1))
    mesh.points, mesh.cells = mesh.points[mesh.cells.ravel()], np.arange(16).reshape(2, 8)
    structure = mesh.read(tmp_path, length_unit="m")
    assert structure.notes == (
        "the mesh is 2 parts that do not move each other; are nodes left unmerged?",
    )
    with pytest.raises(InputError, match="both lie there"):
        vector(structure, at(0.1, 0.015, 0.01))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (at(0.1, 0, 0.02), "off the structure: the nearest node"),
        (at(0.11, direction="rx"), "it has x, y, z"),
        ({"node": 5, "direction": "rx"}, "it has x, y, z"),
    ],
)
def test_bad_places(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        vector(brick().read(tmp_path), keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"material": None}, "'material' is missing"),
        ({"material": [STEEL, STEEL]}, r"material\[1\]: is left with no solid cell"),
        ({"material": STEEL | {"set": "a"}}, "no such set as 'a'; it has none"),
        ({"length_unit": "inch"}, "did you mean 'in'"),
        ({"support": [{}]}, "exactly one of: nodes, set, box, cylinder"),
        ({"support": [{"nodes": [99]}]}, "node 99 is in no cell"),
        ({"support": [{"box": {"min": [5] * 3, "max": [6] * 3}}]}, "holds no node; the mesh spans"),
        ({"support": [ROOT | {"directions": ["rx"]}]}, "holds nothing"),
        ({"support": [{"nodes": list(range(1, 21))}]}, "holds every node"),
        ({"support": [{"cylinder": {"from": [0] * 3, "to": [0] * 3, "radius": 1}}]}, "must differ"),
        (ENDS | {"support": [ROOT]}, "support the link's node instead"),
        ({"link": [{"node": 3, **TIP}]}, "3 is taken; give the link a new id, above 20"),
        ({"link": [{"node": 99, "nodes": [1, 5, 9]}]}, "lie on one line"),
        ({"link": [{"node": n, **TIP} for n in (98, 99)]}, "already tied to link 98"),
        ({"spring": [{"node": 99, "stiffness": 1}]}, "node 99 is in no solid cell"),
        ({"point_mass": [{"node": 1, "inertia": 1}]}, "node 1 has no rotations"),
    ],
)
def test_bad_input(tmp_path, keys, message):
    with pytest.raises(InputError, match=f"rig.toml: structure.*{message}"):
        brick().read(tmp_path, **keys)

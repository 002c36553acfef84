"""Every format of modes gives the cantilever's closed-form answers, or one clear line."""

import random
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from tests.offline.fe_files import mode_files as files
from tests.offline.fe_files.mode_files import DEFLECTION, HZ, MODULUS, SLOPE, STRAIN, TENSOR
from vsense.errors import InputError
from vsense_offline.fe_files.modes import cells, modeset, read_modes
from vsense_offline.rig.modes import ModeShapes
from vsense_offline.rig.places import Place
from vsense_offline.structure.shapes.reader import read_shapes

TIP = {"at": {"node": 6, "direction": "y"}, "load": 1}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def read(folder, content, **keys):
    (files.WRITERS.get(content) or files.saved(lambda: content))(folder / "modes")
    return read_shapes(ModeShapes(folder / "modes", **keys))


def row(structure, quantity="displacement", **at):
    return structure.rows([structure.probe(Place(**at), quantity)])[0][0]


def assert_same(found, expected):
    """The sign of a mode is arbitrary."""
    np.testing.assert_allclose(abs(found), abs(expected), rtol=2e-5)


def flexibility(structure, at, load, quantity="displacement"):
    probes = [structure.probe(Place(**at), quantity), structure.probe(Place(**load))]
    modal, static = structure.rows(probes)
    return modal[0] / structure.eigenvalues @ modal[1] + static[0] @ static[1]


@pytest.mark.parametrize("name", files.WRITERS)
def test_each_format_gives_the_cantilever(tmp_path, name):
    structure = read(tmp_path, name)
    np.testing.assert_allclose(structure.frequencies_hz, HZ, rtol=1e-5)
    tip, inner = (row(structure, node=node, direction="y") for node in (6, 3))
    np.testing.assert_allclose(tip * inner, DEFLECTION[5] * DEFLECTION[2], rtol=3e-5)
    if name != "frd":
        turn = row(structure, node=4, direction="rz")
        np.testing.assert_allclose(tip * turn, DEFLECTION[5] * SLOPE[3], rtol=3e-5)
    if structure.geometry:
        assert_same(row(structure, point=[0.2, 0, 0], direction="y"), DEFLECTION[2])
    if name.startswith(("by dof", "by node", "xlsx", "uff")):
        np.testing.assert_allclose(structure.damping.ratios, files.RATIOS, rtol=2e-5)
    assert not structure.warnings


@pytest.mark.parametrize("name", ["uff 2414", "punch", "op2"])
def test_modal_stress_in_every_direction(tmp_path, name):
    structure = read(tmp_path, name)
    along = (TENSOR[0] + TENSOR[1]) / 2 + TENSOR[3]
    for direction, share in zip(
        ["x", "y", "z", "xy", "yz", "zx", [1, 1, 0]], [*TENSOR, along], strict=True
    ):
        found = row(structure, "stress", node=2, direction=direction)
        np.testing.assert_allclose(found, MODULUS * share * STRAIN[1], rtol=3e-5)


def test_only_the_strain_that_a_file_has(tmp_path):
    structure = read(tmp_path, "by node")
    assert_same(row(structure, "strain", point=[0, 0, 0], direction="x"), STRAIN[0])
    with pytest.raises(InputError, match="it has x"):
        row(structure, "strain", node=1, direction="y")
    with pytest.raises(InputError, match="have no stress"):
        row(structure, "stress", node=1, direction="x")
    with pytest.raises(InputError, match="never moves"):
        row(structure, node=1, direction="y")


@pytest.mark.parametrize("name", ["by dof", "uff 55"])
def test_a_static_case_restores_the_static_deflection(tmp_path, name):
    at = {"node": 3, "direction": "y"}
    exact = pytest.approx(files.tip_load()[0, 2], rel=2e-5)
    assert flexibility(read(tmp_path, name), at, TIP["at"]) != exact
    assert flexibility(read(tmp_path, name, static=[TIP]), at, TIP["at"]) == exact
    with pytest.raises(InputError, match="the modes alone deflect 2 times as far"):
        read(tmp_path, name, static=[TIP | {"load": 2.0 / 0.999}])


def test_a_bare_table_takes_the_rest_from_the_rig(tmp_path):
    table = files.rows(DEFLECTION * 1e3**0.5)
    with pytest.raises(InputError, match="gives no frequencies"):
        read(tmp_path, table)
    keys = {"frequencies": HZ, "directions": ["y"], "units": "mm-tonne-s"}
    assert_same(row(read(tmp_path, table, **keys), node=6, direction="y"), DEFLECTION[5])


def test_a_test_programs_local_axes_are_asked_about(tmp_path):
    local = files.SCALED.copy()
    local[5, :2] = local[5, 1], 0 * local[5, 1]
    system = files.dataset(
        18, files.integers(7, 0, 0, 1, 1), "tip", files.reals(0, 0, 0, 0, 1, 0, 0, 0, 1)
    )
    text = system + files.uff55(local).replace(files.integers(6, 0, 0), files.integers(6, 0, 7))
    with pytest.raises(InputError, match='give axes = "nodal"'):
        read(tmp_path, text)
    tip = row(read(tmp_path, text, axes="nodal"), node=6, direction="y")
    np.testing.assert_allclose(tip, DEFLECTION[5], rtol=1e-5)


def test_two_analyses_in_one_file(tmp_path):
    text = files.uff55() + files.uff55(2 * files.SCALED)
    with pytest.raises(InputError, match="occurrence, from 1 to 2"):
        read(tmp_path, text)
    assert_same(row(read(tmp_path, text, occurrence=2), node=6, direction="y"), 2 * DEFLECTION[5])


HEAD = "node,direction,mode 1,mode 2\nfrequency,,10,20\n"


@pytest.mark.parametrize("given", ["A", "B"])
def test_complex_modes_keep_their_size_whatever_their_phase(tmp_path, given):
    structure = read(tmp_path, files.uff55_complex(np.exp([1.35j, -0.8j, 0.5j * np.pi]), given))
    tip, inner = (row(structure, "force", node=node, direction="y") for node in (6, 3))
    np.testing.assert_allclose(tip * inner, DEFLECTION[5] * DEFLECTION[2], rtol=3e-5)
    assert not structure.warnings


@pytest.mark.parametrize(
    "text",
    [
        files.uff55_complex(given=""),
        files.uff55(masses=np.zeros(3)),
        HEAD + "6,y,1,0.5\n2,y,0.2,-1\n",
        HEAD + "6,y,0.6,0.8\n2,y,0.8,0\n3,y,0,-0.6\n",
    ],
    ids=["modal A of 0", "modal mass of 0", "unit peak", "unit length"],
)
def test_unscaled_modes_give_responses_and_ask_for_masses_for_a_force(tmp_path, text):
    structure = read(tmp_path, text)
    assert structure.unscaled
    assert row(structure, node=6, direction="y").all()
    with pytest.raises(InputError, match="modal_masses"):
        row(structure, "force", node=6, direction="y")
    assert row(read(tmp_path, text, modal_masses=[2.0]), "force", node=6, direction="y").all()


def test_modal_masses_refer_to_the_shapes_as_the_file_has_them(tmp_path):
    text = files.uff55_complex(given="")
    structure = read(tmp_path, text, modal_masses=abs(files.COMPLEX_SCALES) ** 2)
    assert_same(row(structure, "force", node=6, direction="y"), DEFLECTION[5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "1,y,2,3\n1,y,2,3\n", "direction 2 of node 1 more than once"),
        (HEAD + "damping,,2,3\n1,y,2,3\n", "mark per cent"),
        (HEAD + "mass,,2,\n1,y,2,3\n", "mode 2 has no modal mass"),
        (HEAD + "1,up,2,3\n", "line 3: expected a node and a direction"),
        (HEAD + "1,y,2,three\n", "line 3: expected a number"),
        (HEAD + "1,y,2,3,4\n", "more cells than"),
        (HEAD.replace("20", "10") + "1,y,2,2\n", "at 10 Hz twice"),
        (HEAD.replace("10", "-10") + "1,y,2,3\n", "rigid_modes"),
        (HEAD.replace("ency", "ency (rpm)") + "1,y,2,3\n", "not Hz, kHz or rad/s"),
        ("mode,f,node,uy (mm)\n1,10,1,2\n", "name the model's system with the key units"),
        ("mode;f;node;uy\n1;1,200;1;2\n", "decimals or thousands"),
        ("f,6:y\n#DIV/0!,2\n20,3\n", "line 2: expected a number"),
        ("mode,f,6-y\n1,10,2\n", "has no column of shapes"),
        (HEAD.replace("e 1", "e 1 (mm)") + "1,y,2,3\n", "with the key units"),
        ("mode,f,node,x,y,z,total\n1,10,1,.1,.2,.3,2\n", "no column of shapes.*not read: total"),
        ("floor,mode 1,mode 2\nf,10,20\nshare,.8,.1\n1,2,3\n", "line 3: expected a number"),
        ("node,mode 1,mode 2\nf,10,20\n1,2,3\n", "names nodes but no directions"),
        ("$EIGENVECTOR\n$REAL-IMAGINARY OUTPUT\n", "complex modes"),
        ("$TITLE   =\n$SUBTITLE=\n", "holds no mode shapes"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("name", files.WRITERS)
@pytest.mark.parametrize(("limit", "value"), [("MAX_MODES", 2), ("MAX_VALUES", 20)])
def test_limits(tmp_path, monkeypatch, name, limit, value):
    monkeypatch.setattr(modeset, limit, value)
    with pytest.raises(InputError, match="limit of"):
        read(tmp_path, name)


@pytest.mark.parametrize("name", ["xlsx", "by dof"])
@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_BYTES"])
def test_the_limits_of_a_table(tmp_path, monkeypatch, name, limit):
    monkeypatch.setattr(cells, limit, 50)
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path, name)


JUNK = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"9" * 25,
    b",",
    b"\n",
    b"x",
    b"\xff\xff\xff\x7f",
    b"\0",
]


@pytest.mark.parametrize("name", files.WRITERS)
def test_a_damaged_file_gives_one_line_or_finite_numbers(tmp_path, name):
    files.WRITERS[name](tmp_path / "sound")
    data, rng = (tmp_path / "sound").read_bytes(), random.Random(name)
    for _ in range(40):
        start, junk = rng.randrange(len(data)), rng.choice(JUNK)
        damaged = data[:start] + junk + data[start + rng.choice([0, 1, len(junk), 40]) :]
        try:
            assert np.isfinite(row(read(tmp_path, damaged), node=6, direction="y")).all()
        except InputError as error:
            assert "\n" not in str(error)


@pytest.mark.parametrize(
    "name", ["xlsx", "npz", "mat", "uff 55", "uff 2414", "punch", "op2", "frd"]
)
def test_a_file_that_is_cut_gives_no_wrong_number(tmp_path, name):
    """Cut between two modes, a file may be one with fewer modes."""
    files.WRITERS[name](tmp_path / "sound")
    data = (tmp_path / "sound").read_bytes()
    for length in random.Random(name).sample(range(len(data)), 40):
        try:
            tip = row(read(tmp_path, data[:length]), node=6, direction="y")
        except InputError:
            continue
        assert_same(tip, DEFLECTION[5, : len(tip)])


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (calculix-ccx) is not installed")
@pytest.mark.parametrize("output", ["FILE", "OUTPUT"], ids=["text", "binary"])
def test_calculixs_own_results(tmp_path, output):
    """A column of ten cubes, in mm, pulled by 4 N: the closed form, and Hooke's law in shear."""
    corners = [(x, y, 10 * z) for z in range(11) for x, y in ((0, 0), (10, 0), (10, 10), (0, 10))]
    deck = "*NODE\n" + files.rows((n, *at) for n, at in enumerate(corners, 1))
    deck += "*ELEMENT,TYPE=C3D8,ELSET=E\n"
    deck += files.rows((n + 1, *range(4 * n + 1, 4 * n + 9)) for n in range(10))
    deck += "*BOUNDARY\n" + files.rows((n, 1, 3) for n in range(1, 5))
    deck += "*MATERIAL,NAME=S\n*ELASTIC\n210000,0\n*DENSITY\n7.85e-9\n"
    deck += "*SOLID SECTION,ELSET=E,MATERIAL=S\n"
    wanted = f"*NODE {output}\nU\n*{'EL FILE' if output == 'FILE' else 'ELEMENT OUTPUT'}\nS,E\n"
    deck += f"*STEP\n*FREQUENCY\n8\n{wanted}*END STEP\n*STEP\n*STATIC\n*CLOAD\n"
    deck += files.rows((n, 3, 1.0) for n in range(41, 45)) + f"{wanted}*END STEP\n"
    (tmp_path / "bar.inp").write_text(deck)
    subprocess.run(["ccx", "bar"], cwd=tmp_path, capture_output=True, check=True)
    top = {"sum": [{"node": n, "direction": "z", "weight": 0.25} for n in range(41, 45)]}
    source = ModeShapes(tmp_path / "bar.frd", units="mm-tonne-s", static=[{"at": top, "load": 4}])
    structure, middle = read_shapes(source), {"point": [0, 0, 0.05], "direction": "z"}
    assert flexibility(structure, top, top) == pytest.approx(0.1 / 2.1e7, rel=1e-4)
    assert flexibility(structure, middle, top, "stress") == pytest.approx(1e4, rel=1e-4)
    axial = abs(row(structure, **top)).argmax()
    assert structure.frequencies_hz[axial] == pytest.approx((2.1e11 / 7850) ** 0.5 / 0.4, rel=2e-3)
    assert abs(row(structure, **top)[axial]) == pytest.approx((2 / 0.0785) ** 0.5, rel=5e-3)
    stress, strain = (row(structure, q, node=9, direction="zx") for q in ("stress", "strain"))
    np.testing.assert_allclose(stress, 1.05e11 * strain, atol=1e-4 * abs(stress).max())


def installed(package, *parts):
    if not (spec := find_spec(package)):
        pytest.skip(f"{package} is not installed")
    if not (path := Path(spec.submodule_search_locations[0], *parts)).is_file():
        pytest.skip(f"{package} came without its sample files")
    return path


def test_an_op2_file_that_nastran_wrote():
    """The frequencies are those of Nastran's listing. Grid 11 has axes of its own."""
    (modes,) = read_modes(installed("pyyeti", "tests", "nas2cam_extseout", "inboard_v2007.op2"))
    np.testing.assert_allclose(modes.frequencies, [6.129345, 6.130134, 23.63188], rtol=1e-6)
    assert list(modes.mesh.axes) == [11]
    assert modes.masses == pytest.approx(1)


def test_a_result_file_that_ansys_wrote(tmp_path):
    path = installed("ansys", "mapdl", "reader", "examples", "file.rst")
    structure = read_shapes(ModeShapes(path))
    assert structure.frequencies_hz[[0, 2]] == pytest.approx([7366.49504, 11504.89524])
    stress, strain = (
        np.array([row(structure, q, node=63, direction=d) for d in ("x", "z", "zx")])
        for q in ("stress", "strain")
    )
    mode = abs(strain[2] * (strain[0] - strain[1])).argmax()
    shear = (stress[0] - stress[1])[mode] / (2 * (strain[0] - strain[1])[mode])
    assert stress[2, mode] == pytest.approx(shear * strain[2, mode], rel=1e-4)
    with pytest.raises(InputError, match=r"cut short|damaged"):
        read(tmp_path, path.read_bytes()[:500_000])
    holed = bytearray(path.read_bytes())
    holed[653_000:657_000] = bytes(4000)  # among the stresses of the fourth mode
    with pytest.raises(InputError, match="a record of set 4 is broken"):
        read(tmp_path, bytes(holed))

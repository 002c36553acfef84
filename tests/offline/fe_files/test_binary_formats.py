"""Formats that other packages read, and the choice among the matrices in one file."""

import io
import pickle
import struct
import sys
import zipfile

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from tests.offline.fe_files import rigs
from tests.offline.signals import writers
from vsense.errors import InputError, MissingExtra
from vsense_offline.fe_files.modes import read_modes

K, M, HERTZ = rigs.chain()


def assert_chain(structure):
    np.testing.assert_allclose(rigs.modes(structure)[0], HERTZ, rtol=1e-9)


def read_one(path, **keys):
    return rigs.read(path.parent, path, path, **keys)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_sparse_npz_and_npy(tmp_path, layout):
    sparse.save_npz(tmp_path / "K.npz", sparse.csr_array(K).asformat(layout))
    np.save(tmp_path / "M.npy", M)
    assert_chain(rigs.read(tmp_path, "K.npz", "M.npy"))


@pytest.mark.parametrize(
    "names", [("K", "M"), ("stiffness", "mass"), ("KGG", "MGG"), ("K_red", "M_red")]
)
def test_usual_names_are_found(tmp_path, names):
    others = {"C": 0.1 * K, "modes": np.ones((5, 2)), "m0": np.ones((1, 1))}
    np.savez(tmp_path / "model.npz", **{names[0]: K, names[1]: M}, **others)
    assert_chain(read_one(tmp_path / "model.npz"))


def test_an_ambiguous_name_is_settled_by_its_key(tmp_path):
    path = tmp_path / "model.npz"
    np.savez(path, KGG=2 * K, KAA=K, inertia=M)
    with pytest.raises(InputError, match=r"KGG \(5 x 5\), KAA \(5 x 5\); .* key stiffness_name"):
        read_one(path)
    with pytest.raises(InputError, match=r"found no mass matrix .* key mass_name"):
        read_one(path, stiffness_name="kaa")
    with pytest.raises(InputError, match="did you mean 'inertia'"):
        read_one(path, stiffness_name="kaa", mass_name="inertial")
    assert_chain(read_one(path, stiffness_name="kaa", mass_name="inertia"))


def test_one_matrix_cannot_be_both(tmp_path):
    with pytest.raises(InputError, match="names the same matrix as stiffness"):
        read_one(rigs.write(tmp_path, K=rigs.market(K)) / "K")


@pytest.mark.parametrize("compressed", [False, True])
def test_matlab(tmp_path, compressed):
    variables = {"K": sparse.csc_array(K), "M": M, "k": 2e4, "title": "chain", "s": {"a": 1}}
    savemat(tmp_path / "model", variables, appendmat=False, do_compression=compressed)
    assert_chain(read_one(tmp_path / "model"))


def test_matlab_hdf5(tmp_path):
    h5py = pytest.importorskip("h5py")
    path, columns = tmp_path / "model.mat", sparse.csc_array(K)
    with h5py.File(path, "w", userblock_size=512) as file:
        file["M"] = M
        group = file.create_group("K")
        group.attrs["MATLAB_sparse"] = np.uint64(5)
        group["data"] = columns.data
        group["ir"], group["jc"] = columns.indices.astype("u8"), columns.indptr.astype("u8")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_chain(read_one(path))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("layout", ["dense", "bigmat", "nonbigmat"])
def test_op4_with_repeated_names(tmp_path, binary, layout):
    op4 = pytest.importorskip("pyyeti.nastran.op4")
    path = tmp_path / "model.op4"
    names, matrices = ["kaa", "maa", "kxx", "kaa", "maa"], [9 * K, M, np.zeros((1, 1)), K, M]
    op4.write(str(path), names, matrices, binary=binary, sparse=layout)
    with pytest.raises(InputError, match=r"repeats the name: .* key occurrence, from 1 to 2"):
        read_one(path)
    assert_chain(read_one(path, occurrence=2))
    whole = path.read_bytes()
    if not binary:
        path.write_text(whole.decode(), encoding="utf-16", newline="\r\n")
        assert_chain(read_one(path, occurrence=2))
    path.write_bytes(whole[:-70])
    with pytest.raises(InputError, match="cut short"):
        read_one(path, occurrence=2)


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path):
    marker = Marker(tmp_path / "loaded")
    np.savez(tmp_path / "a.npz", K=np.array([[marker]]), M=M)
    np.save(tmp_path / "b.npy", np.array([[marker]]))
    (tmp_path / "c.npz").write_bytes(pickle.dumps(marker))
    for name in ("a.npz", "b.npy", "c.npz"):
        with pytest.raises(InputError, match=r"pickle.* never loaded"):
            read_one(tmp_path / name)
    assert not marker.path.exists()


@pytest.mark.parametrize(("size", "message"), [(10**6, "past the limit"), (10**4, "too short")])
def test_an_array_header_is_not_believed(tmp_path, size, message):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (size, size)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(tmp_path / "model.npz", "w") as archive:
        archive.writestr("K.npy", header.getvalue())
    with pytest.raises(InputError, match=message):
        read_one(tmp_path / "model.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shape": [10**12, 10**12]}, "past the limit"),
        ({"indices": [0, 99]}, "damaged"),
        ({"data": [1j, 1]}, "the values are complex"),
    ],
)
def test_a_bad_sparse_npz(tmp_path, changes, message):
    parts = {"shape": [2, 2], "data": [1.0, 1], "indices": [0, 1], "indptr": [0, 1, 2]}
    np.savez(tmp_path / "K.npz", format="csr", **(parts | changes))
    with pytest.raises(InputError, match=message):
        rigs.read(rigs.write(tmp_path, M=rigs.market(M)), "K.npz")


@pytest.mark.parametrize("name", ["model.npz", "model.mat"])
def test_cut_short(tmp_path, name):
    path = tmp_path / name
    np.savez(path, K=K, M=M) if name.endswith("npz") else savemat(path, {"K": K, "M": M})
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match="damaged or cut short"):
        read_one(path)


@pytest.mark.parametrize(
    ("extra", "module", "head"),
    [
        ("nastran", "pyyeti.nastran", b"       5       5       6       2KAA     1P,3E22.15\n"),
        ("ansys", "ansys.mapdl.reader", struct.pack("<3i396xi", 100, 0, 4, 100)),
        ("matlab", "h5py", b"MATLAB 7.3 MAT-file"),
    ],
    ids=["nastran", "ansys", "matlab"],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, extra, module, head):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(MissingExtra, match=rf"\[{extra}\]"):
        read_one(rigs.write(tmp_path, K=head) / "K")


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_modes_from_matlab_keep_their_axes_and_directions(tmp_path, version):
    shapes = np.arange(6.0).reshape(3, 2, 1)  # nodes, directions, modes
    write = writers.mat_file if version == "7" else writers.mat_73_file
    directions = np.array(["y", "rz"], object) if version == "7" else ["y", "rz"]
    write(
        path := tmp_path / "a",
        phi=shapes,
        frequency=12.0,
        nodes=np.arange(4, 7),
        directions=directions,
    )
    (modes,) = read_modes(path)
    assert modes.labels.tolist() == [[node, axis] for node in (4, 5, 6) for axis in (2, 6)]
    np.testing.assert_array_equal(modes.shapes, shapes.reshape(6, 1))

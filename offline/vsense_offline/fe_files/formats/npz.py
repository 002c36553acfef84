"""numpy's files: .npy, .npz with named arrays, and scipy's sparse .npz. Pickles are refused."""

import math
import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from scipy import sparse

from vsense.errors import InputError
from vsense_offline.fe_files.stored import (
    MAX_ENTRIES,
    Listed,
    Stored,
    Variable,
    check_size,
    from_array,
)
from vsense_offline.support.heard import library_errors

_SPARSE_PARTS = {"format", "shape", "data"}


def array_contents(path: Path) -> list[Listed]:
    with library_errors(path, ".npy file"), path.open("rb") as file:
        shape = _shape(str(path), file, path.stat().st_size)
    return [Variable("", shape, partial(_load_dense, path, "")).listed(path)]


def archive_contents(path: Path) -> list[Listed]:
    found = variables(path)
    if {variable.name for variable in found} >= _SPARSE_PARTS:
        return [Listed.of(_load_sparse(path))]
    return [variable.listed(path) for variable in found]


def variables(path: Path) -> list[Variable]:
    shapes = {}
    with library_errors(path, ".npz file"), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name != member.filename:
                with archive.open(member) as file:
                    shapes[name] = _shape(f"{path}: {name}", file, member.file_size)
    if not shapes:
        raise InputError(f"{path}: a zip archive without numpy arrays; unpack it, or export text")
    return [
        Variable(name, shape, partial(_load_dense, path, name)) for name, shape in shapes.items()
    ]


def _shape(origin: str, file: IO[bytes], length: int) -> tuple[int, ...]:
    """The shape in an array's header, checked before numpy sets memory aside for it."""
    header = np.lib.format
    old = header.read_magic(file) == (1, 0)
    shape, _, dtype = (header.read_array_header_1_0 if old else header.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{origin}: holds pickled objects, which are never loaded because they can run code; "
            "save each sparse matrix with scipy.sparse.save_npz"
        )
    count = math.prod(shape)
    if max(count, count * dtype.itemsize // 16) > MAX_ENTRIES:
        raise InputError(f"{origin}: {count:,} entries are past the limit of {MAX_ENTRIES:,}")
    if count * dtype.itemsize > length:
        raise InputError(f"{origin}: too short for the {count:,} entries that it claims")
    return tuple(shape)


def _load_dense(path: Path, name: str) -> np.ndarray:
    with library_errors(path, "numpy file"), path.open("rb") as file:
        loaded = np.load(file, allow_pickle=False)
        return loaded[name] if name else loaded


def _load_sparse(path: Path) -> Stored:
    with library_errors(path, ".npz file"):
        with np.load(path, allow_pickle=False) as archive:
            rows, columns = archive["shape"]
        check_size(path, rows, columns)
        return from_array(str(path), sparse.load_npz(path))

"""MATLAB, numpy and HDF5 files as a flat list of named variables, such as `run/probe`.

Fields of structs, members of groups and attributes all become parts of the name. The libraries
crash on some damaged files, so they run in a child process.
"""

import zipfile
from collections.abc import Callable
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError, MissingExtra
from vsense_offline.fe_files.variables import hdf5
from vsense_offline.fe_files.variables.flat import Fact, Named, StoredArray, Unread, flat
from vsense_offline.support.isolated import isolated

HDF5 = "HDF5"
MATLAB = "MATLAB"
NUMPY = "numpy"
MOST_VARIABLES = 100_000
Variables = dict[str, StoredArray | Fact]
Note = Callable[[str], None] | None


def read_variables(path: Path, kind: str, most: int, note: Note = None) -> Variables:
    """No more than `most` bytes are loaded. The libraries' warnings go to `note`."""
    try:  # once, not in every child
        import_module({HDF5: "h5py", MATLAB: "scipy.io", NUMPY: "numpy"}[kind])
    except ImportError:
        raise MissingExtra(f"{path}: an HDF5 file, or MATLAB's -v7.3,", "matlab") from None

    def listing() -> Variables:
        walk = {MATLAB: _matlab, NUMPY: _numpy}.get(kind)
        found = list(islice(walk(path, most) if walk else hdf5.variables(path), MOST_VARIABLES))
        if len(found) == MOST_VARIABLES:
            raise InputError(f"{path}: reaches the limit of {MOST_VARIABLES:,} variables")
        return dict(found)

    return isolated(path, kind, listing, most, note)


def load(path: Path, array: StoredArray, most: int, note: Note = None) -> Any:
    def from_hdf5() -> Any:
        with hdf5.opened(path) as file:
            item = file[array.dataset]
            _limit(path, getattr(item, "nbytes", 0), most)
            return hdf5.values(item, array.field)

    values = isolated(path, HDF5, from_hdf5, most, note) if array.values is None else array.values
    return values.reshape(array.shape)


def _limit(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{path}: holds over {most >> 30} GiB, the limit for arrays; save only what is needed"
        )


def _matlab(path: Path, most: int) -> Named:
    from scipy.io import loadmat

    _limit(path, path.stat().st_size, most)
    for name, value in loadmat(str(path), appendmat=False).items():
        if not name.startswith("__"):
            yield from flat(name, value)


def _numpy(path: Path, most: int) -> Named:
    if not zipfile.is_zipfile(path):
        _limit(path, path.stat().st_size, most)
        yield from flat(path.stem, np.array(np.load(path, mmap_mode="r")))
        return
    with np.load(path) as archive:
        _limit(path, sum(member.file_size for member in archive.zip.infolist()), most)
        for name in archive:
            try:
                yield from flat(name, archive[name])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                yield name, Unread("holds Python objects, and reading those could run code")

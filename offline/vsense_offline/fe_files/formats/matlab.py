"""Matrices in MATLAB .mat files, named as in MATLAB, such as `model(2).K`."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense_offline.fe_files.stored import MAX_BYTES, Listed, Variable
from vsense_offline.fe_files.textfile import head_bytes
from vsense_offline.fe_files.variables import HDF5, MATLAB, load, read_variables
from vsense_offline.fe_files.variables.flat import Fact, StoredArray, Unread


def contents(path: Path) -> list[Listed]:
    listing = [variable.listed(path) for variable in variables(path) if variable.numeric]
    if not any(len(item.shape) == 2 for item in listing):
        raise InputError(f"{path}: holds no numeric variable, and no struct with one")
    return listing


hdf5_contents = contents  # a released name


def variables(path: Path) -> list[Variable]:
    kind = HDF5 if head_bytes(path).startswith(b"MATLAB 7.3") else MATLAB
    return [
        _variable(path, kind, re.sub(r"/(\d+)", r"(\1)", name).replace("/", "."), stored)
        for name, stored in read_variables(path, kind, MAX_BYTES).items()
        if not isinstance(stored, Unread)
    ]


def _variable(path: Path, kind: str, name: str, stored: StoredArray | Fact) -> Variable:
    if not isinstance(stored, StoredArray):
        small = np.atleast_2d(stored)
        return Variable(name, small.shape, lambda: small, isinstance(stored, float))
    is_turned = kind == HDF5 and not stored.is_sparse  # HDF5 has a full array's axes reversed

    def values() -> Any:
        array = load(path, stored, MAX_BYTES)
        return array.T if is_turned else array

    return Variable(name, stored.shape[::-1] if is_turned else stored.shape, values)

"""MATLAB, numpy and HDF5 files as a flat list of named variables, such as `run/probe`.

Fields of structs, members of groups and attributes all become parts of the name.
"""

import zipfile
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vsense.errors import InputError, MissingExtra
from vsense.support.text import decode
from vsense_offline.signals.clocks import FIRST_ROWS
from vsense_offline.signals.source import MAX_BYTES, MAX_COLUMNS
from vsense_offline.support.isolated import isolated

DEEPEST = 12
SMALL = 2**20  # bytes; a child process costs as much as reading that many
MOST_PRELOADED = 2**27  # bytes
HDF5, MATLAB, NUMPY = "HDF5", "MATLAB", "numpy"
Fact = float | str | list[str]
_NUMBERS = "biufcM"  # kinds of array


class Attribute(float):
    """A number that describes a dataset or group."""


class Unread(str):
    """Why a variable cannot be read."""


_NO_NUMBERS = Unread("holds no numbers")
_OBJECT = Unread("is a MATLAB object, such as a table; save its columns as plain arrays")


class StoredArray(NamedTuple):
    shape: tuple[int, ...]  # without the axes of length 1
    is_complex: bool
    values: Any  # None in a large HDF5 dataset, until `load`
    dataset: str = ""
    field: str = ""  # of a compound dataset
    first_rows: Any = None  # of a vector or matrix that has no `values` yet, upright

    @property
    def length(self) -> int:
        return max(self.shape)


Variables = dict[str, StoredArray | Fact]
Note = Callable[[str], None]


def read_variables(path: Path, kind: str, note: Note) -> Variables:
    walk = {HDF5: _hdf5, MATLAB: _matlab, NUMPY: _numpy}[kind]
    _library(path, kind)  # once, not in every child

    def listing() -> Variables:
        found = {}
        for count, (name, variable) in enumerate(walk(path)):
            if count > 10 * MAX_COLUMNS:
                raise InputError(f"{path}: has over {10 * MAX_COLUMNS:,} variables, the limit")
            if isinstance(variable, StoredArray) and len(variable.shape) > 3:
                variable = Unread(f"has {len(variable.shape)} axes, and the limit is 3")
            found[name] = variable
        return found

    return isolated(path, kind, listing, note=note)


def load(path: Path, array: StoredArray, note: Note) -> Any:
    def from_hdf5() -> Any:
        with _library(path, HDF5).File(path, "r") as file:
            dataset = file[array.dataset]
            _limit(path, dataset.nbytes)
            return (dataset.fields(array.field) if array.field else dataset)[()]

    values = isolated(path, HDF5, from_hdf5, note=note) if array.values is None else array.values
    return values.reshape(array.shape)


def upright(array: np.ndarray) -> np.ndarray:
    """Time runs along the longer axis."""
    if array.ndim == 1:
        return array[:, None]
    return array if len(array) >= array.shape[1] else array.T


def _library(path: Path, kind: str) -> Any:
    if kind != HDF5:
        return import_module("scipy.io" if kind == MATLAB else "numpy")
    try:
        return import_module("h5py")
    except ImportError:
        raise MissingExtra(f"{path}: an HDF5 file, or MATLAB's -v7.3,", "matlab") from None


def _limit(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path}: holds over 1 GiB, the limit for arrays; use TDMS or CSV")


def _matlab(path: Path) -> Iterator[tuple[str, StoredArray | Fact]]:
    _limit(path, path.stat().st_size)
    content = _library(path, MATLAB).loadmat(str(path), appendmat=False, simplify_cells=True)
    for name, value in content.items():
        if not name.startswith("__"):
            yield from _flat(name, value)


def _numpy(path: Path) -> Iterator[tuple[str, StoredArray | Fact]]:
    if not zipfile.is_zipfile(path):
        _limit(path, path.stat().st_size)
        yield from _flat(path.stem, np.array(np.load(path, mmap_mode="r")))
        return
    with np.load(path) as archive:
        _limit(path, sum(member.file_size for member in archive.zip.infolist()))
        for name in archive:
            try:
                yield from _flat(name, archive[name])
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                yield name, Unread("holds Python objects, and reading those could run code")


def _hdf5(path: Path) -> Iterator[tuple[str, StoredArray | Fact]]:
    with _library(path, HDF5).File(path, "r") as file:
        items = [("", file)]
        file.visititems(lambda name, item: items.append((name, item)))  # follows no links
        room = MOST_PRELOADED
        for name, item in items:
            if name.startswith("#"):  # MATLAB's own
                continue
            if getattr(item, "shape", None) is not None:
                is_small = item.nbytes <= min(SMALL, room)
                room -= item.nbytes * is_small
                yield from _dataset(name, item, is_small)
            yield from _attributes(name, item)


def _attributes(name: str, item: Any) -> Iterator[tuple[str, Fact]]:
    for key in item.attrs:
        if not key.startswith(("MATLAB_", "DIMENSION_", "REFERENCE_")):
            for full_name, fact in _flat(f"{name}/{key}".lstrip("/"), item.attrs[key]):
                if not isinstance(fact, StoredArray | Unread):
                    yield full_name, Attribute(fact) if isinstance(fact, float) else fact


def _dataset(name: str, item: Any, is_small: bool) -> Iterator[tuple[str, StoredArray | Fact]]:
    if item.is_virtual or item.external:
        yield name, Unread("is stored in another file; name that")
    elif "MATLAB_object_decode" in item.attrs:
        yield name, _OBJECT
    elif item.attrs.get("MATLAB_class") == b"char":
        yield name, "".join(map(chr, np.ravel(item[()] if item.size < 1000 else [])))
    elif item.size <= 1 or (item.dtype.kind in "SO" and item.size <= MAX_COLUMNS):
        yield from _flat(name, item[()])
    else:
        for field in item.dtype.names or [""]:
            yield f"{name}/{field}".rstrip("/"), _stored(name, item, field, is_small)


def _stored(name: str, item: Any, field: str, is_small: bool) -> StoredArray | Unread:
    kind = (item.dtype[field] if field else item.dtype).kind
    if kind not in _NUMBERS:
        return _NO_NUMBERS
    shape = tuple(length for length in item.shape if length != 1)
    array = StoredArray(shape, kind == "c", None, name, field)
    data = item.fields(field) if field else item
    try:
        if is_small:
            return array._replace(values=data[()])
        if len(shape) > 2 or item.size > MAX_COLUMNS * array.length:
            return array
        along = int(np.argmax(item.shape))
        first = data[(slice(None),) * along + (slice(FIRST_ROWS),)]
    except OSError as error:  # such as a filter that is not installed
        return Unread(f"cannot be read: {error!s:.100}")
    first = np.moveaxis(first, along, 0)
    return array._replace(first_rows=first.reshape(len(first), -1))


def _flat(name: str, value: Any) -> Iterator[tuple[str, StoredArray | Fact]]:
    if name.count("/") > DEEPEST:
        yield name, Unread(f"is nested more than {DEEPEST} deep")
        return
    if type(value).__name__ in ("MatlabOpaque", "MatlabObject", "MatlabFunction"):
        yield name, _OBJECT
        return
    if hasattr(value, "_fieldnames"):  # a struct within a cell
        value = vars(value)
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from () if key == "_fieldnames" else _flat(f"{name}/{key}", inner)
        return
    if hasattr(value, "toarray"):
        yield name, Unread("is a sparse matrix")
        return
    is_cells = isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object)
    array = np.squeeze(value if not isinstance(value, list) else np.empty(0))
    items = (
        (value if isinstance(value, list) else list(array.flat))
        if is_cells or array.dtype.kind in "SU"
        else []
    )
    if items and all(isinstance(item, str | bytes) for item in items):
        texts = [
            (decode(t) if isinstance(t, bytes) else str(t)).strip() for t in items[:MAX_COLUMNS]
        ]
        yield name, texts[0] if len(texts) == 1 else texts
    elif is_cells:
        for number, item in enumerate(items, 1):
            yield from _flat(f"{name}/{number}", item)
    elif array.dtype.names:
        for field in array.dtype.names:
            yield from _flat(f"{name}/{field}", array[field])
    elif array.dtype.kind in "biuf" and array.size == 1:
        yield name, float(array)
    elif array.dtype.kind in _NUMBERS and array.size > 1:
        yield name, StoredArray(array.shape, array.dtype.kind == "c", array)
    elif array.size:
        yield name, _NO_NUMBERS

"""HDF5 files, and MATLAB's -v7.3, whose cells and arrays of structs are datasets of references."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from vsense_offline.fe_files.variables.flat import (
    DEEPEST,
    FIRST_ROWS,
    NO_NUMBERS,
    NUMBERS,
    OBJECT,
    TOO_DEEP,
    Attribute,
    Named,
    StoredArray,
    Unread,
    flat,
)

SMALL = 2**20  # bytes; a child process costs as much as reading that many
MOST_PRELOADED = 2**27  # bytes
LONGEST_TEXT = 1000
MOST_LABELS = 10_000  # a longer list of texts is data, and describes nothing
_ELSEWHERE = Unread("is stored in another file; name that")
_COMPLEX = ("real", "imag")
_BOOKKEEPING = ("MATLAB_", "DIMENSION_", "REFERENCE_", "Python.", "H5PATH")  # attributes


def variables(path: Path) -> Named:
    with opened(path) as file:
        yield from _Walk(file).item("", file)


def opened(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def values(item: Any, field: str = "", part: tuple[slice, ...] = ()) -> Any:
    """Of a dataset, or of a group that holds a sparse matrix as compressed columns."""
    if "MATLAB_sparse" in item.attrs:
        from scipy import sparse

        return sparse.csc_array((values(item["data"]), item["ir"], item["jc"]), _sparse_shape(item))
    array = (item.fields(field) if field else item)[part]
    return array["real"] + 1j * array["imag"] if item.dtype.names == _COMPLEX else array


class _Walk:
    """Small arrays are loaded on the way, while there is room."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._room = MOST_PRELOADED
        self._seen = {file}

    def item(self, name: str, item: Any) -> Named:
        for key in item.attrs:
            if not key.startswith(_BOOKKEEPING):
                yield from _attribute(f"{name}/{key}".lstrip("/"), item.attrs[key])
        if name.count("/") > DEEPEST:
            yield name, TOO_DEEP
        elif "MATLAB_object_decode" in item.attrs:
            yield name, OBJECT
        elif "MATLAB_sparse" in item.attrs:
            yield name, StoredArray(_sparse_shape(item), False, None, True, item.name)
        elif hasattr(item, "keys"):
            yield from self._group(name, item)
        elif getattr(item, "size", 0) and "MATLAB_empty" not in item.attrs:
            yield from self._dataset(name, item)

    def _group(self, name: str, group: Any) -> Named:
        """A second link to something in the file is passed over."""
        for key in sorted(group, key=str):
            member = f"{name}/{key}".lstrip("/")
            link = type(group.get(key, getlink=True)).__name__
            if link == "ExternalLink":
                yield member, _ELSEWHERE
            elif link == "HardLink" and member[0] != "#" and (item := group[key]) not in self._seen:
                self._seen.add(item)
                yield from self.item(member, item)

    def _dataset(self, name: str, item: Any) -> Named:
        if item.is_virtual or item.external:
            yield name, _ELSEWHERE
        elif _is_text(item):
            yield name, _text(item)
        elif "ref" in (item.dtype.metadata or ()):
            yield from self._referred(name, item)
        elif item.size == 1 or (item.dtype.kind in "SO" and item.size <= MOST_LABELS):
            yield from flat(name, values(item))
        else:
            is_small = item.nbytes <= min(SMALL, self._room)
            self._room -= item.nbytes * is_small
            fields = item.dtype.names if item.dtype.names != _COMPLEX else None
            for field in fields or [""]:
                yield f"{name}/{field}".rstrip("/"), _stored(item, field, is_small)

    def _referred(self, name: str, dataset: Any) -> Named:
        """A cell array has a class. Without one, this is a field of each of several structs."""
        items = [self._file[reference] for reference in np.ravel(dataset) if reference]
        is_cell = "MATLAB_class" in dataset.attrs
        if is_cell and all(map(_is_text, items)):
            yield from flat(name, [_text(item) for item in items])
            return
        struct, _, field = name.rpartition("/")
        for number, item in enumerate(items, 1):
            place = f"{name}/{number}" if is_cell else f"{struct}/{number}/{field}".lstrip("/")
            yield from self.item(place, item)


def _attribute(name: str, value: Any) -> Named:
    for full_name, fact in flat(name, value):
        if not isinstance(fact, StoredArray | Unread):
            yield full_name, Attribute(fact) if isinstance(fact, float) else fact


def _is_text(item: Any) -> bool:
    return bool(item.attrs.get("MATLAB_class") == b"char")


def _text(item: Any) -> str:
    is_held = item.size < LONGEST_TEXT and "MATLAB_empty" not in item.attrs
    return "".join(map(chr, np.ravel(item))) if is_held else ""


def _sparse_shape(group: Any) -> tuple[int, int]:
    return int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1


def _stored(item: Any, field: str, is_small: bool) -> StoredArray | Unread:
    number = item.dtype[field] if field else item.dtype
    kind = "c" if item.dtype.names == _COMPLEX else number.base.kind
    if kind not in NUMBERS:
        return NO_NUMBERS
    shape = item.shape + number.shape
    try:
        if is_small:
            return StoredArray(shape, kind == "c", values(item, field))
        array = StoredArray(shape, kind == "c", None, False, item.name, field)
        width = math.prod(shape) // array.length
        if sum(length > 1 for length in shape) > 2 or width * FIRST_ROWS > MOST_PRELOADED // 8:
            return array
        along = shape.index(array.length)
        first = values(item, field, (slice(None),) * along + (slice(FIRST_ROWS),))
    except OSError as error:  # such as a filter that is not installed
        return Unread(f"cannot be read: {error!s:.100}")
    return array._replace(first_rows=np.moveaxis(first, along, 0).reshape(-1, width))

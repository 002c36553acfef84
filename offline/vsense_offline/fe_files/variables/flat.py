"""What a library has loaded, such as a struct of cells, as a flat list of named variables."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from vsense.support.text import decode

DEEPEST = 12
FIRST_ROWS = 1000  # enough to tell times from a signal
NUMBERS = "biufcM"  # kinds of array


class Attribute(float):
    """A number that describes a dataset or group."""


class Unread(str):
    """Why a variable cannot be read."""


NO_NUMBERS = Unread("holds no numbers")
OBJECT = Unread("is a MATLAB object, such as a table; save its columns as plain arrays")
TOO_DEEP = Unread(f"is nested more than {DEEPEST} deep")


class StoredArray(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    values: Any  # None in a large HDF5 dataset, until it is loaded
    is_sparse: bool = False
    dataset: str = ""
    field: str = ""  # of a compound dataset
    first_rows: Any = None  # of a vector or matrix that has no `values` yet, along its longest axis

    @property
    def length(self) -> int:
        return max(self.shape)


Fact = float | str | list[str]
Named = Iterator[tuple[str, StoredArray | Fact]]


def flat(name: str, value: Any) -> Named:
    """Several structs or cells are numbered from 1, as `run/2/probe`. Empty arrays are dropped."""
    if name.count("/") > DEEPEST:
        yield name, TOO_DEEP
    elif type(value).__name__ in ("MatlabOpaque", "MatlabObject", "MatlabFunction"):
        yield name, OBJECT
    elif hasattr(value, "toarray"):
        yield name, StoredArray(value.shape, value.dtype.kind == "c", value, is_sparse=True)
    elif (array := np.asarray(value)).dtype.hasobject:
        yield from _nested(name, array)
    elif array.dtype.names:
        for field in array.dtype.names:
            yield from flat(f"{name}/{field}", array[field])
    elif array.size:
        yield name, _plain(array)


def _plain(array: np.ndarray) -> StoredArray | Fact:
    if array.dtype.kind in "SU":
        items = array.ravel().tolist()
        texts = [(decode(text) if isinstance(text, bytes) else text).strip() for text in items]
        return texts[0] if len(texts) == 1 else texts
    if array.size == 1:
        return float(array.item()) if array.dtype.kind in "biuf" else NO_NUMBERS
    if array.dtype.kind not in NUMBERS:
        return NO_NUMBERS
    return StoredArray(array.shape, array.dtype.kind == "c", array)


def _nested(name: str, array: np.ndarray) -> Named:
    """Structs, or cells. Cells that all hold a text, or all a number, are a list."""
    items = array.ravel("F")
    if not array.dtype.names and (all(map(_is_text, items)) or all(map(_is_number, items))):
        yield from flat(name, [np.asarray(item).item() if np.size(item) else "" for item in items])
        return
    for number, item in enumerate(items, 1):
        place = f"{name}/{number}" if len(items) > 1 else name
        if array.dtype.names:
            for field in array.dtype.names:
                yield from flat(f"{place}/{field}", item[field])
        elif isinstance(item, np.ndarray) or hasattr(item, "toarray"):
            yield from flat(place, item)
        elif item is not None:  # which stands in a struct that has no fields
            yield place, NO_NUMBERS


def _is_text(cell: Any) -> bool:
    array = np.asarray(cell)
    return not array.size or (array.size == 1 and array.dtype.kind in "SU")


def _is_number(cell: Any) -> bool:
    return np.size(cell) == 1 and np.asarray(cell).dtype.kind in "biuf"

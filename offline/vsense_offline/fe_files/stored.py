"""A matrix as a file stores it, and the size limits that every reader observes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from vsense.errors import InputError
from vsense_offline.support.heard import library_errors

MAX_ROWS = 10_000_000
MAX_ENTRIES = 500_000_000
MAX_BYTES = 16 * 2**30
MAX_NODE = 2**31 - 1
MAX_COMPONENT = 63

# One (node, component) per row. Components 1 to 6 are x, y, z, rx, ry, rz. Any other is a
# coordinate without a direction, such as a modal one.
Labels = NDArray[np.int64]


@dataclass(frozen=True)
class Stored:
    origin: str  # the file, and the matrix's name in it, for messages
    entries: sparse.coo_array  # one triangle or both; repeated entries add up
    labels: Labels | None = None
    symmetric: bool = False  # declared so: a term in either triangle stands for both
    sized: bool = True  # false if the file states no size, so that its last entry sets it

    @property
    def size(self) -> int:
        return int(self.entries.shape[0])


@dataclass(frozen=True)
class Listed:
    """One line of a file's table of contents. A file that holds one matrix gives it no name."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Stored]

    @classmethod
    def of(cls, stored: Stored, name: str = "") -> "Listed":
        return cls(name, stored.entries.shape, lambda: stored)


@dataclass(frozen=True)
class Variable:
    """A named array of any shape, in a MATLAB or numpy file."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    numeric: bool = True

    def listed(self, path: Path) -> Listed:
        def load() -> Stored:
            with library_errors(path, "file"):
                return from_array(f"{path}: {self.name}".removesuffix(": "), self.load())

        return Listed(self.name, self.shape, load)


def check_size(origin: str | Path, rows: float, columns: float, entries: float = 0) -> None:
    """Refuse a size before any memory is set aside for it."""
    if max(rows, columns) > MAX_ROWS:
        raise InputError(
            f"{origin}: a size of {rows:.0f} x {columns:.0f} is past the limit of {MAX_ROWS:,} rows"
        )
    if entries > MAX_ENTRIES:
        raise InputError(f"{origin}: {entries:,.0f} entries are past the limit of {MAX_ENTRIES:,}")
    if rows != columns or rows < 1:
        raise InputError(f"{origin}: expected a square matrix, got {rows:.0f} x {columns:.0f}")


def from_array(origin: str, array: Any, *, symmetric: bool = False) -> Stored:
    """A dense or sparse array that a library has read."""
    if array.dtype.kind == "c" and not abs(array.imag).max():
        array = array.real
    if array.dtype.kind not in "iuf":
        kind = "complex" if array.dtype.kind == "c" else f"of type {array.dtype}"
        raise InputError(f"{origin}: expected real numbers, but the values are {kind}")
    if hasattr(array, "check_format"):  # scipy trusts the indices of a compressed matrix
        array.check_format(full_check=True)
    return Stored(origin, sparse.coo_array(array.astype(float)), symmetric=symmetric)


def from_labelled(origin: str, rows: Any, columns: Any, values: Any, *, symmetric: bool) -> Stored:
    """Entries addressed by (node, component) pairs. Rows ascend by node, then component."""
    row_keys, column_keys = (
        label_keys(as_labels(origin, rows)),
        label_keys(as_labels(origin, columns)),
    )
    keys = np.union1d(row_keys, column_keys)
    check_size(origin, len(keys), len(keys))
    places = np.searchsorted(keys, row_keys), np.searchsorted(keys, column_keys)
    entries = sparse.coo_array((values, places), shape=(len(keys), len(keys)))
    return Stored(origin, entries, key_labels(keys), symmetric)


def as_labels(origin: str | Path, pairs: Any) -> Labels:
    nodes, components = pairs.T
    valid = (abs(nodes) <= MAX_NODE) & (components >= 0) & (components <= MAX_COMPONENT)
    valid &= (nodes == nodes.round()) & (components == components.round())
    if not valid.all():
        node, component = pairs[valid.argmin()]
        raise InputError(f"{origin}: ({node:g}, {component:g}) is not a node and a direction")
    return np.asarray(pairs, dtype=np.int64)


def label_keys(labels: Labels) -> NDArray[np.int64]:
    """One integer per label, in the same order as the labels sort."""
    return labels[:, 0] * (MAX_COMPONENT + 1) + labels[:, 1]


def key_labels(keys: NDArray[np.int64]) -> Labels:
    return np.column_stack(np.divmod(keys, MAX_COMPONENT + 1))

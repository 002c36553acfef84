"""The kinds of value that a record's field can hold. Limits are those of `Table`'s getters."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vsense.support.settings import Table
from vsense_offline.rig.record import Key, Origin, Record

SIZE_LIMITS = {"at_least": 1e-7, "at_most": 1e4}  # metres


def plain(value: Any) -> Any:
    """Tuples and numpy's types as the lists and numbers that a TOML file would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, tuple | list | range) else value


def _getter(method: str, *arguments: Any, name: str = "", **options: Any) -> Key:
    def read(origin: Origin, key: str, value: Any) -> Any:
        return getattr(origin.table({key: plain(value)}), method)(key, *arguments, **options)

    return Key(read, name)


def number(**limits: Any) -> Key:
    return _getter("number", **limits)


def numbers(**limits: Any) -> Key:
    return _getter("numbers", **limits)


def integer(**limits: Any) -> Key:
    return _getter("integer", **limits)


def integers(**limits: Any) -> Key:
    return _getter("integers", **limits)


def choice(options: Sequence[str]) -> Key:
    return _getter("choice", options)


def choices(options: Sequence[str]) -> Key:
    return _getter("choices", options)


def _path(origin: Origin, key: str, value: Any) -> Path:
    """Text is relative to the rig file. A `Path` is taken as it is."""
    if not isinstance(value, os.PathLike):
        return origin.table({key: value}).path(key)
    if not Path(value).exists():
        origin.fail(key, f"{value} does not exist")
    return Path(value)


def _band(origin: Origin, key: str, value: Any) -> tuple[float, ...]:
    low, high = numbers(count=2, at_least=0).read(origin, key, value)
    if low >= high:
        origin.fail(key, f"expected the lower edge first, got [{low:g}, {high:g}]")
    return low, high


TEXT = _getter("text")
FLAG = _getter("flag")
PATH = Key(_path)
BAND = Key(_band)
SIZE = number(**SIZE_LIMITS)
POINT = numbers(count=3, above=-1e100, below=1e100)


def record(*kinds: type[Record], name: str = "") -> Key:
    """One record, or a table of its keys. Several `kinds` are told apart by their `TAG`."""
    return Key(lambda origin, key, value: as_record(value, kinds, origin.at(key)), name)


def records(*kinds: type[Record], name: str = "") -> Key:
    """A tuple of records, numbered from 1 in messages. A lone one stands for a list of one."""

    def read(origin: Origin, key: str, value: Any) -> tuple[Record, ...]:
        items = enumerate(value if isinstance(value, list | tuple) else [value], 1)
        return tuple(as_record(item, kinds, origin.at(f"{key}[{n}]")) for n, item in items)

    return Key(read, name)


def as_record(value: Any, kinds: Sequence[type[Record]], origin: Origin | None = None) -> Any:
    if isinstance(value, Table):
        origin = origin or Origin(Path(value.file), value.place)
        value = value.values
    if isinstance(value, Record) and any(isinstance(value, kind) for kind in kinds):
        return type(value).of(value, origin)
    origin = origin or Origin(owner=kinds[0].__name__)
    if not isinstance(value, Mapping):
        in_code = "" if origin.file else " or " + " or ".join(kind.__name__ for kind in kinds)
        origin.fail("", f"expected a table{in_code}, got {value!r:.60}")
    tagged = {kind.TAG[1]: kind for kind in kinds if kind.TAG}
    tag = kinds[0].TAG
    kind = tagged[origin.table(value).choice(tag[0], tuple(tagged))] if tag else kinds[0]
    return kind.of(value, origin)


@dataclass(frozen=True)
class InlineArray:
    """A read-only copy of an array given in code. Equal arrays have equal digests."""

    values: Any = field(compare=False, repr=False)  # an ndarray, or scipy's CSR format
    digest: str

    def __str__(self) -> str:
        return f"array {'x'.join(map(str, self.values.shape))}, sha256 {self.digest}"


def _array(origin: Origin, key: str, value: Any) -> InlineArray:
    if isinstance(value, InlineArray):
        return value
    sparse = hasattr(value, "tocsr")
    try:
        values: Any = value.tocsr(copy=True) if sparse else np.array(value)
    except ValueError:
        origin.fail(key, "the rows of the array differ in length")
    if values.dtype.kind not in "iufc" or not values.ndim:
        origin.fail(key, f"expected an array of numbers, got {value!r:.60}")
    if sparse:
        values.sum_duplicates()
    digest = hashlib.sha256(repr((values.shape, values.dtype.str)).encode())
    for part in (values.data, values.indices, values.indptr) if sparse else (values,):
        part.flags.writeable = False
        digest.update(part.tobytes())
    return InlineArray(values, digest.hexdigest())


def _path_or_array(origin: Origin, key: str, value: Any) -> Path | InlineArray:
    in_code = not origin.file or isinstance(value, InlineArray) or hasattr(value, "shape")
    read = _array if in_code and not isinstance(value, str | os.PathLike) else _path
    return read(origin, key, value)


ARRAY = Key(_array)
PATH_OR_ARRAY = Key(_path_or_array)

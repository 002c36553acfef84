"""Nastran OUTPUT4 files, binary and text, through pyyeti."""

import re
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from vsense.errors import MissingExtra
from vsense_offline.fe_files.stored import (
    Listed,
    Stored,
    check_size,
    from_array,
)
from vsense_offline.fe_files.textfile import blocks, head_bytes
from vsense_offline.support.heard import library_errors

# Columns, rows, form and type, then the name.
TEXT_HEADER = re.compile(r"[ \d]{8}[- \d]{8} {7}\d {7}\d[A-Za-z]")
_SYMMETRIC_FORM = 6


def is_binary(head: bytes) -> bool:
    """The first Fortran record is 24 bytes long, or 48 with 64-bit integers."""
    return any(
        head[:4] == head[4 + length : 8 + length] == struct.pack(f"{order}i", length)
        for order in "<>"
        for length in (24, 48)
    )


def contents(path: Path) -> list[Listed]:
    with _opened(path) as (op4, file):
        names, shapes, _, _ = op4.dir(file, verbose=False)
    return [
        Listed(name.upper(), shape, partial(_load, path, name, names[:index].count(name)))
        for index, (name, shape) in enumerate(zip(names, shapes, strict=True))
    ]


def _load(path: Path, name: str, occurrence: int) -> Stored:
    with _opened(path) as (op4, file):
        _, matrices, forms, _ = op4.load(file, namelist=[name], into="list", sparse=True)
        origin, matrix = f"{path}: {name.upper()}", matrices[occurrence]
        check_size(origin, *matrix.shape)
        return from_array(origin, matrix, symmetric=forms[occurrence] == _SYMMETRIC_FORM)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, str]]:
    """pyyeti's module, and a file for it: text is copied to the plain form that it expects."""
    try:
        from pyyeti.nastran import op4
    except ImportError:
        raise MissingExtra(f"{path}: a Nastran OP4 file", "nastran") from None
    with library_errors(path, "OP4 file"), warnings.catch_warnings():
        warnings.filterwarnings("error", "Premature end-of-file")
        if is_binary(head_bytes(path)):
            yield op4, str(path)
            return
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder) / "plain.op4"
            with plain.open("w", encoding="ascii") as file:
                file.writelines(re.sub(r"^\s*\n", "", text, flags=re.M) for _, text in blocks(path))
            yield op4, str(plain)

"""One module for each family of matrix files. The family is told from the content."""

import re
from pathlib import Path

from vsense.errors import InputError
from vsense.support.text import decode
from vsense_offline.fe_files.formats import (
    ansys,
    dmig,
    harwell,
    market,
    matlab,
    npz,
    op4,
    substructure,
)
from vsense_offline.fe_files.stored import Listed
from vsense_offline.fe_files.textfile import head_bytes

_BY_SIGNATURE = (
    (b"PK\x03\x04", npz.archive_contents),
    (b"\x93NUMPY", npz.array_contents),
    (b"MATLAB 7.3", matlab.contents),
    (b"MATLAB 5", matlab.contents),
)
_REFUSED = (
    (rb"\x1f\x8b|BZh\d|\xfd7zXZ", "is compressed; unpack it first"),
    (rb"\x80[\x02-\x05]", "is a Python pickle, which is never loaded because it can run code"),
    (rb"version https://git-lfs", "is only a Git LFS pointer; fetch the file with git lfs pull"),
    (rb"# Created by Octave", "is in Octave's text format; save it with save -v7"),
    (rb"\xd0\xcf\x11\xe0", "is an old Excel file; save it as .xlsx or .csv"),
)
NASTRAN = re.compile(
    r"^(\$|DMIG\b| *INCLUDE\b|CEND\b| *BEGIN +(BULK|SUPER)"
    r"| {0,7}(GRID|EXTRN|CORD[12][RCS]|SOL)[ \t*,]+\d)",
    re.IGNORECASE | re.MULTILINE,
)


def contents(path: Path) -> list[Listed]:
    """The matrices in a file."""
    head = head_bytes(path)
    for signature, read in _BY_SIGNATURE:
        if head.startswith(signature):
            return read(path)
    refuse_packed(path, head)
    if ansys.is_binary(head):
        return ansys.contents(path)
    text = decode(head)
    if op4.is_binary(head) or op4.TEXT_HEADER.match(text.lstrip("\n")):
        return op4.contents(path)
    if "\x00" in text:
        raise InputError(
            f"{path}: binary, but not .npz, MATLAB (-v6 or later), Nastran OP4 or ANSYS .full; "
            "write HBMAT files as ASCII"
        )
    if harwell.HEADER.search(text):
        return harwell.contents(path)
    if substructure.KEYWORD.search(text):
        return substructure.contents(path)
    return dmig.contents(path) if NASTRAN.search(text) else market.contents(path)


def refuse_packed(path: Path, head: bytes) -> None:
    """Name the remedy for a file that only wraps, or points to, one that we read."""
    for pattern, cause in _REFUSED:
        if re.match(pattern, head):
            raise InputError(f"{path}: {cause}")

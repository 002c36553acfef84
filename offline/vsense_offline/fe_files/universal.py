"""The datasets of a Universal File, and the numbers in them: for modes, recordings and FRFs.

pyuff stops at the first unusual record, drops the damping of a complex mode, and misreads 58b
with an uneven abscissa.
"""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NoReturn

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense.support.text import decode, detect_encoding

START = re.compile(r"\s*(-1[ \t]*[\r\n]\s*)+\d{1,4}([bB].*|[ \t]*(%.*)?)[\r\n]")
HEADER = re.compile(rb"(?:.*\n){11}")  # the lines of text in datasets 58 and 58b

_OPENING = re.compile(rb"(?:[\s\0]*-1[ \t]*\r?\n)*+\s*(\d{1,5})(?:([bB].*)|[ \t]*(?:%.*|\r)?)\n")
_DELIMITER = rb"-1[ \t]*(?:\r?\n|\r?\Z|(?=[\0\x1a]))"
_END = re.compile(rb"\n {0,4}" + _DELIMITER)
_BINARY_END = re.compile(rb"\s{0,8}" + _DELIMITER)
_STRAY_END = re.compile(rb"    " + _DELIMITER)
_BLANK = re.compile(rb"[\s\0\x1a]*+(?:-1\s*+)?\Z")

_COMMENT = re.compile(r"%.*")  # Code_Aster names its datasets and nodes so
_TOUCHING = re.compile(r"-(?<=[\d.]-)")
_FULL_FIELD = re.compile(r"([Ee][-+]\d{3})(?=\d\.)")  # three digits of exponent leave no blank
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}(?![\d.]))")  # Fortran's 1.5-100
_EXPONENT = str.maketrans("Dd", "EE")


class CutShort(InputError):
    """The rest of the file is no whole dataset."""


@dataclass(frozen=True)
class UniversalDataset:
    kind: int
    place: str
    body: memoryview
    binary: bytes  # the rest of the line that gives the kind, in 58b

    @cached_property
    def lines(self) -> list[str]:
        return decode(bytes(self.body) + b"\n").split("\n")[:-1]

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.place}: dataset {self.kind} {cause}") from None

    def numbers(self, start: int = 0, stop: int | None = None, at_least: int = 0) -> Array:
        """All that stand on some of its lines."""
        values = self.parse(_COMMENT.sub("", "\n".join(self.lines[start:stop])))
        if len(values) < at_least or not (abs(values) < 1e100).all():
            self.fail("lacks a number, or has one that is not finite")
        return values

    def table(self, width: int, start: int = 0) -> Array:
        values = self.numbers(start)
        if len(values) % width:
            self.fail(f"is damaged: its numbers do not make whole records of {width}")
        return values.reshape(-1, width)

    def parse(self, text: str) -> Array:
        """Numbers as Fortran writes them, in fields that may touch."""
        text = text.translate(_EXPONENT)
        try:
            return np.array(text.split(), dtype=float)
        except ValueError:
            text = _FULL_FIELD.sub(r"\1 ", _BARE_EXPONENT.sub("E", text))
        try:
            return np.array(_TOUCHING.sub(" -", text).split(), dtype=float)
        except ValueError as error:
            self.fail(f"is damaged: {error!s:.80}")


def datasets(path: Path) -> Iterator[UniversalDataset]:
    """The file's datasets in order. After the last whole one, `CutShort` may be raised."""
    content = _content(path)
    at = 0
    line = 1
    while opening := _OPENING.match(content, at):
        end = (
            _binary_end(content, opening) if opening[2] else _END.search(content, opening.end() - 1)
        )
        if not end:
            raise CutShort(f"{path}: is cut short: its last dataset does not end with -1")
        first = line + bytes(content[at : opening.start(1)]).count(b"\n")
        body = content[opening.end() : end.start()]
        yield UniversalDataset(int(opening[1]), f"{path}: line {first}", body, opening[2] or b"")
        line += bytes(content[at : end.end()]).count(b"\n")
        at = end.end()
    if not _BLANK.match(content, at):
        raise CutShort(
            f"{path}: is cut short or damaged at line {line}, where a dataset should start"
        )


def _content(path: Path) -> memoryview:
    """The file's bytes, mapped; or its text, if an editor has saved it in another encoding."""
    with path.open("rb") as file:
        head = file.read(200)
        if b"\n" not in head or detect_encoding(head).startswith(("utf-16", "utf-32", "utf-8-sig")):
            return memoryview(decode(head + file.read()).encode())
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def _binary_end(content: memoryview, opening: re.Match[bytes]) -> re.Match[bytes] | None:
    """Where the byte count says; writers that get the count wrong still close the dataset."""
    if not (header := HEADER.match(content, opening.end())):
        return None
    fields = opening[2].split()
    stated = int(fields[4][:12]) if len(fields) > 4 and fields[4].isdigit() else 0
    start = header.end()
    return _BINARY_END.match(content, start + stated) or _STRAY_END.search(content, start)

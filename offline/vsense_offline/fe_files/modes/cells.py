"""The cells of a delimited text file or a spreadsheet, as rows of text."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.fe_files.sheets import MOST_ROWS, opened_sheets
from vsense_offline.fe_files.textfile import lines, real

MAX_CELLS = 20_000_000
MAX_BYTES = 2**27  # of a text file, or of a spreadsheet once unpacked
_WORD = re.compile(r'"[^"]*"|[^\s]+(?: (?:[(\[][^)\]]*[)\]]|Hz\b))?')  # with its unit
_DECIMAL_COMMA = re.compile(r"[-+−]?\d*,\d+([eE][-+]?\d+)?\s*%?")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_DECIMAL_POINT = re.compile(r"[-+−]?\d*\.\d+([eE][-+]?\d+)?")

Row = tuple[int, list[str]]  # its number in the file, and its cells


@dataclass(frozen=True)
class CellGrid:
    origin: str
    rows: list[Row]  # none is empty
    notes: tuple[str, ...] = ()

    def number(self, line: int, cell: str) -> float:
        """NaN for an empty cell."""
        try:
            value = real(cell.replace("−", "-").replace("_", "?")) if cell else np.nan
        except ValueError:
            value = np.inf
        if abs(value) > 1e100:
            raise InputError(f"{self.origin}: line {line}: expected a number, got {cell!r:.40}")
        return value

    def numbers(self, rows: list[Row], columns: list[int]) -> Array:
        table = np.empty((len(rows), len(columns)))
        for values, (line, cells) in zip(table, rows, strict=True):
            values[:] = [self.number(line, cells[c]) if c < len(cells) else np.nan for c in columns]
        return table


def text_cells(path: Path) -> CellGrid:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path}: past the limit of {MAX_BYTES >> 20} MiB for a table; save arrays as .npz"
        )
    kept = ((n, line) for n, line in lines(path) if line.strip(' \t,;"\x1a') and line[:4] != "sep=")
    text = list(_limited(path, ((n, [line]) for n, line in kept)))
    sample = [re.sub(r'"[^"]*"', "", line) for _, (line,) in text[-20:]]
    delimiter = next(
        (mark for mark in "\t;|," if 2 * sum(mark in s for s in sample) > len(sample)), ""
    )
    if delimiter == "," and all(re.search(r"[^\s,] +[-\d]", line) for line in sample[-2:]):
        delimiter = ""  # the commas are decimal marks
    try:
        rows = list(_limited(path, ((n, _split(line, delimiter)) for n, (line,) in text)))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    return CellGrid(str(path), _with_points(str(path), rows))


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else _WORD.findall(line)
    return [cell.strip().strip('"').strip() for cell in cells]


def _limited(path: Path, rows: Iterator[Row]) -> Iterator[Row]:
    count = 0
    for line, cells in rows:
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise InputError(f"{path}: past the limit of {MAX_CELLS:,} cells; save arrays as .npz")
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield line, cells


def _with_points(origin: str, rows: list[Row]) -> list[Row]:
    """Decimal commas become points, unless they may as well group thousands."""
    commas = [
        (n, c) for n, cells in rows for c in cells if "," in c and _DECIMAL_COMMA.fullmatch(c)
    ]
    if not commas:
        return rows
    points = any(_DECIMAL_POINT.fullmatch(cell) for _, cells in rows for cell in cells[1:])
    if points or all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise InputError(
            f"{origin}: line {commas[0][0]}: cannot tell whether the comma in {commas[0][1]!r:.40} "
            "marks decimals or thousands; write numbers with a decimal point and no grouping"
        )
    return [(line, [cell.replace(",", ".") for cell in cells]) for line, cells in rows]


def sheet_cells(path: Path, name: str | None) -> CellGrid:
    with opened_sheets(path, name, MAX_BYTES) as (sheets, heard):
        sheet = sheets[name or next(iter(sheets))]
        cells = enumerate(islice(sheet.iter_rows(), MOST_ROWS), 1)
        rows = list(_limited(path, ((n, [*map(_text, row)]) for n, row in cells)))
    origin = f"{path}: sheet {sheet.title}"
    notes = tuple(f"{path.name}: {warning}" for warning in heard)
    if name is None and len(sheets) > 1:
        notes += (f"the first sheet of {path.name} was read; the key sheet chooses another",)
    return CellGrid(origin, _with_points(origin, rows), notes)


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if cell.data_type == "n" and "%" in (cell.number_format or ""):
        return f"{100 * cell.value!r}%"
    return str(cell.value).strip()

"""Excel workbooks: a sheet is written out as text, and read like any other table."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from vsense.errors import InputError
from vsense_offline.fe_files.sheets import MOST_ROWS, opened_sheets
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import MAX_BYTES, MAX_COLUMNS
from vsense_offline.signals.text.delimited import Delimited

FEWEST_NUMBERS = 10  # rows of them, in a sheet that holds a recording


class Workbook(Delimited):
    """Line numbers are the sheet's row numbers."""

    kind = "workbook"

    def __init__(self, path: Path, options: ReadOptions, spectra: bool = False) -> None:
        folder = tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        text = Path(folder, "sheet.txt")
        with opened_sheets(path, options.sheet, MAX_BYTES) as (sheets, heard):
            chosen = _write_sheet(
                path, [sheets[options.sheet]] if options.sheet else sheets.values(), text
            )
        super().__init__(path, options.decimal, options.dates, text, spectra)
        for warning in heard:
            self.note(warning)
        if len(sheets) > 1 and not options.sheet:
            self.note(f"of {len(sheets)} sheets, {chosen!r} is read; --sheet names another")


def _write_sheet(path: Path, sheets: Iterable[Any], text: Path) -> str:
    """Writes the first sheet that holds a recording, else the likeliest, and returns its name."""
    counts = {}
    for sheet in sheets:
        counts[sheet] = _write_rows(path, sheet, text)
        if counts[sheet] >= FEWEST_NUMBERS:
            break
    else:
        sheet = max(counts, key=counts.__getitem__)
        _write_rows(path, sheet, text)
    return str(sheet.title)


def _write_rows(path: Path, sheet: Any, text: Path) -> int:
    """Returns the number of rows that look like readings."""
    count = width = 0
    with text.open("w", encoding="utf-8-sig") as file:
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            width = max(width, len(row))
            if number > MOST_ROWS or width > MAX_COLUMNS or number * width > MAX_BYTES // 16:
                raise InputError(
                    f"{path}: row {number:,} is past the limits for a workbook; use CSV"
                )
            file.write("\t".join([*map(_cell, row), *[""] * (width - len(row))]) + "\n")
            count += any(isinstance(cell, float) for cell in row) or set(map(type, row)) == {int}
    return count


def _cell(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else " ".join(str(value).replace('"', "'").split())

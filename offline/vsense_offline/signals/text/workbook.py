"""Excel workbooks: a sheet is written out as text, and read like any other table."""

import shutil
import tempfile
import weakref
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from vsense.errors import InputError, VsenseError, suggestion
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import MAX_BYTES, MAX_COLUMNS
from vsense_offline.signals.text.delimited import Delimited
from vsense_offline.support.heard import WORKBOOK_LOOKS, library_warnings

MOST_ROWS = 2**20  # Excel's own limit
FEWEST_NUMBERS = 10  # rows of them, in a sheet that holds a recording


class Workbook(Delimited):
    """Line numbers are the sheet's row numbers."""

    kind = "workbook"

    def __init__(self, path: Path, options: ReadOptions, spectra: bool = False) -> None:
        folder = tempfile.mkdtemp()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        text = Path(folder, "sheet.txt")
        try:
            with library_warnings(WORKBOOK_LOOKS) as heard:
                chosen, names = _write_sheet(path, options.sheet, text)
        except VsenseError:
            raise
        except Exception as error:  # openpyxl lets whatever its parsing meets escape
            raise InputError(f"{path}: is a damaged workbook: {error!s:.100}") from None
        super().__init__(path, options.decimal, options.dates, text, spectra)
        for warning in heard:
            self.note(warning)
        if len(names) > 1 and not options.sheet:
            self.note(f"of {len(names)} sheets, {chosen!r} is read; --sheet names another")


def _write_sheet(path: Path, wanted: str | None, text: Path) -> tuple[str, list[str]]:
    from openpyxl import load_workbook  # loads slowly

    with path.open("rb") as file:  # given a path, openpyxl goes by its suffix
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to over 1 GiB, the limit for a workbook; use CSV")
        sheets = {
            s.title: s for s in load_workbook(file, read_only=True, data_only=True).worksheets
        }
        if wanted and wanted not in sheets:
            raise InputError(f"{path}: has no sheet {wanted!r}; {suggestion(wanted, sheets)}")
        counts = {}
        for name in [wanted] if wanted else sheets:
            counts[name] = _write_rows(path, sheets[name], text)
            if counts[name] >= FEWEST_NUMBERS:
                return name, list(sheets)
        name = max(counts, key=counts.__getitem__)
        _write_rows(path, sheets[name], text)
        return name, list(sheets)


def _write_rows(path: Path, sheet: Any, text: Path) -> int:
    """Returns the number of rows that look like readings."""
    sheet.reset_dimensions()  # the stated ones are often wrong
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

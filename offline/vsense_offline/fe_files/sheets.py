"""Opening an Excel workbook, for a recording or a table of modes."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from vsense.errors import InputError, suggestion
from vsense_offline.support.heard import library_errors, library_warnings

MOST_ROWS = 2**20  # Excel's own limit
# openpyxl warns of each part of a workbook that it drops, though none of these is data.
_LOOKS = r"style|extension|formatting|print area|header or footer|drawing"


@contextmanager
def opened_sheets(
    path: Path, wanted: str | None, most: int
) -> Iterator[tuple[dict[str, Any], list[str]]]:
    """openpyxl's sheets by name, and a list that holds its warnings once the block ends.

    The sheet `wanted` must be there, and the file may unpack to `most` bytes.
    """
    from openpyxl import load_workbook  # loads slowly

    with (
        library_errors(path, "workbook"),
        library_warnings(_LOOKS) as heard,
        path.open("rb") as file,  # given a path, openpyxl goes by its suffix
    ):
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > most:
            raise InputError(f"{path}: unpacks past the limit of {most >> 20:,} MiB; use CSV")
        book = load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted and wanted not in sheets:
            raise InputError(f"{path}: has no sheet {wanted!r}; {suggestion(wanted, sheets)}")
        for sheet in sheets.values():
            sheet.reset_dimensions()  # the stated ones are often wrong
        yield sheets, heard

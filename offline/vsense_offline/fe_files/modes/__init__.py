"""Frequencies and mode shapes, from a solver, a modal test or a table. The content tells which."""

import zipfile
from pathlib import Path

from vsense.errors import InputError
from vsense.support.text import decode
from vsense_offline.fe_files import universal
from vsense_offline.fe_files.formats import ansys, matlab, npz, refuse_packed
from vsense_offline.fe_files.modes import (
    arrays,
    cells,
    frd,
    op2,
    op2_tables,
    punch,
    rst,
    table,
    uff,
)
from vsense_offline.fe_files.modes.modeset import ModeSet
from vsense_offline.fe_files.textfile import head_bytes
from vsense_offline.support.heard import library_errors

__all__ = ["ModeSet", "read_modes"]


def read_modes(path: Path, sheet: str | None = None) -> list[ModeSet]:
    """A set for each modal analysis in the file. Each has all of its static cases."""
    head = head_bytes(path)
    if head.startswith(b"PK\x03\x04") and _is_workbook(path):
        return [table.read(path, cells.sheet_cells(path, sheet))]
    if sheet is not None:
        raise InputError(f"{path}: is not an .xlsx spreadsheet; remove the key sheet")
    if head.startswith(b"PK\x03\x04"):
        return [arrays.read(path, npz.variables(path))]
    if head.startswith((b"MATLAB 5", b"MATLAB 7.3")):
        return [arrays.read(path, matlab.variables(path))]
    refuse_packed(path, head)
    if ansys.is_binary(head):
        return rst.read(path)
    if layout := op2_tables.layout(head):
        return op2.read(path, *layout)
    return _read_text(path, decode(head))


def _read_text(path: Path, head: str) -> list[ModeSet]:
    if frd.START.match(head):
        return frd.read(path)
    if universal.START.match(head):
        return uff.read(path)
    if punch.START.search(head) or head.startswith(("$", "DMIG")):
        return punch.read(path)
    if "\x00" in head:
        raise InputError(
            f"{path}: binary, but not .npz, .xlsx, MATLAB (-v6 or later), Nastran OP2 or ANSYS .rst"
        )
    return [table.read(path, cells.text_cells(path))]


def _is_workbook(path: Path) -> bool:
    with library_errors(path, "zip archive"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "content.xml" in names:
        raise InputError(f"{path}: an OpenDocument file; save it as .xlsx or .csv")
    return "[Content_Types].xml" in names

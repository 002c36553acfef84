"""Telling a recording's format from its content."""

import re
import zipfile
from importlib import import_module
from pathlib import Path

from vsense.errors import InputError, MissingExtra
from vsense.support.text import detect_encoding
from vsense_offline.fe_files import universal, variables
from vsense_offline.signals.adapters import Adapter, adapter_for
from vsense_offline.signals.adapters.loaded import LoadedFile
from vsense_offline.signals.binary.containers import ArrayFile
from vsense_offline.signals.binary.uff import Uff
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import FORMATS, Source
from vsense_offline.signals.text import lvm
from vsense_offline.signals.text.delimited import Delimited
from vsense_offline.signals.text.workbook import Workbook

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save the sheet as CSV or .xlsx",
    b"\x1f\x8b": "compressed; unpack it first",
    b"TDSh": "a TDMS index; name the .tdms file beside it",
    b'"TOB': "a binary Campbell file; convert it to TOA5",
}


def open_source(path: Path, options: ReadOptions, spectra: bool = False) -> Source:
    """With `spectra`, a table may hold complex numbers."""
    head = _head(path)
    source = _binary(path, head, options, spectra) or _text(path, head, options, spectra)
    if options.sheet and not (isinstance(source, Workbook) or source.has_sheets):
        source.fail("is no workbook, so --sheet does not apply")
    return source


def _binary(path: Path, head: bytes, options: ReadOptions, spectra: bool) -> Source | None:
    if adapter := adapter_for(path, head):
        return _adapted(path, adapter)
    if head.startswith(b"TDSm"):
        from vsense_offline.signals.binary.tdms import Tdms

        return Tdms(path)
    if head.startswith((b"RIFF", b"RIFX", b"RF64")) and head[8:12] == b"WAVE":
        from vsense_offline.signals.binary.wav import Wav  # scipy loads slowly

        return Wav(path)
    if any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)):
        return ArrayFile(path, variables.HDF5, options.sheet)
    is_version_4 = path.suffix.lower() == ".mat" and 0 in head[:4]  # it has no signature
    if is_version_4 or (head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI")):
        return ArrayFile(path, variables.MATLAB, options.sheet)
    members = _members(path) if head.startswith(b"PK\x03\x04") else None
    if head.startswith(b"\x93NUMPY") or (members and all(m.endswith(".npy") for m in members)):
        return ArrayFile(path, variables.NUMPY, options.sheet)
    if members is not None and "xl/workbook.xml" not in members:
        raise InputError(
            f"{path}: is a damaged or unknown archive; unpack it, or save the sheet as CSV"
        )
    return Workbook(path, options, spectra) if members else None


def _adapted(path: Path, adapter: Adapter) -> Source:
    try:
        if adapter.library:
            import_module(adapter.library)  # here, since a child's time and memory are limited
    except ImportError:
        raise MissingExtra(f"{path}: a file in the format {adapter.kind}", adapter.extra) from None
    except (OSError, NotImplementedError) as error:  # a compiled library for another platform
        raise InputError(f"{path}: {adapter.library} does not run here: {error}") from None
    return LoadedFile(path, adapter.kind, adapter.load)


def _text(path: Path, head: bytes, options: ReadOptions, spectra: bool) -> Source:
    encoding = detect_encoding(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if universal.START.match(text) and re.search("[A-Za-z]", text):
        return Uff(path)
    kind = next((k for magic, k in _OTHER_FORMATS.items() if head.startswith(magic)), None)
    if kind or "\0" in text or not text:
        raise InputError(f"{path}: is {kind or f'not {FORMATS}'}")
    if lvm.MAGIC in text[:200].lower() and "writer_version" in text.lower():
        return lvm.Lvm(path)
    return Delimited(path, options.decimal, options.dates, spectra=spectra)


def _members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return []


def _head(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder, pipe or device; name a file")
        with path.open("rb") as file:
            head = file.read(4096)
    except OSError as error:
        raise InputError(f"{path}: cannot read the recording: {error.strerror}") from None
    if not head:
        raise InputError(f"{path}: is empty")
    return head

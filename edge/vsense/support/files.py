"""Files written whole or not at all, and the files that ship with the package."""

import glob
import os
import re
import secrets
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import BinaryIO

from vsense.errors import InputError
from vsense.support.text import decode

_HEAD_BYTES = 2**16
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_scratches: set[Path] = set()  # being written now


@dataclass(frozen=True)
class FileKind:
    """What a command writes, and how to know an earlier file of it."""

    name: str  # with its article
    suffixes: tuple[str, ...]
    pattern: str  # a regular expression, searched for in the start of the file


MODEL_FILE = FileKind("a model file", (".vsm",), r"(?s)\APK.{,40}manifest\.json")
RIG_FILE = FileKind("a rig file", (".toml",), r"(?m)^[ \t]*\[? *structure *[].=]")
PAGE_FILE = FileKind("an HTML page", (".html", ".htm"), r"(?i)\A\s*<(!doctype )?html")
ESTIMATES_FILE = FileKind("a table of estimates", (".csv",), r"\Atime,(?!seq,).*,flags(,.*_std)?\n")
EXPORTED_CSV = FileKind("an exported recording", (".csv",), r"\Atime,seq,flags,")
EXPORTED_UFF = FileKind(
    "an exported recording", (".uff", ".unv", ".uff58"), r"\A +-1\n +58.*\n.*\nvsense "
)
# Someone's data: binary, a page, settings, or numbers in rows or columns.
_CONTENT = re.compile(r"\0|\A\s*<|^[\w.]+ *=|^\[.*]$|\d[,;\t]-?\d|\d.*\n.*\d", re.MULTILINE)


def check_output(path: Path, *inputs: Path, kind: FileKind | None = None) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy something.

    It may not be one of the `inputs`, nor an existing file of another `kind`.
    """
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: is also an input; choose another name for the output")
    if kind and path.is_file() and not _is_replaceable(path, kind):
        raise InputError(
            f"{path}: exists and is not {kind.name}; choose another name, or delete it first"
        )


def is_of_kind(path: Path, kind: FileKind) -> bool:
    return bool(re.search(kind.pattern, _head(path)))


def _head(path: Path) -> str:
    with path.open("rb") as file:
        return decode(file.read(_HEAD_BYTES))


def _is_replaceable(path: Path, kind: FileKind) -> bool:
    """True for an empty file, one of this kind, and a stub that bears this kind's suffix."""
    if not (head := _head(path)) or is_of_kind(path, kind):
        return True
    return path.suffix.lower() in kind.suffixes and len(head) < 200 and not _CONTENT.search(head)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds.

    The scratch file goes on any error, SIGTERM or SIGHUP. One that SIGKILL or a power cut left
    goes when `path` is next written.
    """
    check_output(path)
    if path.exists() and not path.is_file():  # a pipe or device must not be replaced
        yield path
        return
    target = path.resolve()
    start, end = f".{target.stem[:40]}.", f".part{target.suffix[:10]}"
    _remove_abandoned(target.parent, glob.escape(start) + "[0-9a-f]" * 8 + glob.escape(end))
    scratch = target.with_name(start + secrets.token_hex(4) + end)
    with _removed_afterwards(scratch):
        try:
            held = scratch.open("xb")
        except OSError as error:
            raise InputError(f"{path}: cannot write: {error.strerror}") from None
        with held:
            _lock(held)
            if target.exists():
                scratch.chmod(target.stat().st_mode | 0o200)
            yield scratch
            os.fsync(held.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)


@contextmanager
def _removed_afterwards(scratch: Path) -> Iterator[None]:
    """A program's own signal handlers stay: they end it through Python, or not at all."""
    is_main = threading.current_thread() is threading.main_thread()
    taken = [n for n in _ENDING_SIGNALS if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in taken:
        signal.signal(number, _clean_up_and_end)
    _scratches.add(scratch)
    try:
        yield
    finally:
        with suppress(OSError):
            scratch.unlink()
        _scratches.discard(scratch)
        for number in taken:
            if signal.getsignal(number) is _clean_up_and_end:
                signal.signal(number, signal.SIG_DFL)


def _clean_up_and_end(number: int, _: FrameType | None) -> None:
    for scratch in list(_scratches):
        with suppress(OSError):
            scratch.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _remove_abandoned(folder: Path, pattern: str) -> None:
    """A writer locks its scratch file at once, and the lock ends with its process."""
    for scratch in folder.glob(pattern):
        with suppress(OSError), scratch.open("rb") as file:
            if scratch.stat().st_size and _lock(file):
                scratch.unlink()


def _lock(file: BinaryIO) -> bool:
    if sys.platform == "win32":  # where an open file cannot be deleted anyway
        return True
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def write_atomically(path: Path, content: bytes | str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def read_limited(path: Path, limit: int, what: str) -> bytes:
    """The bytes of a file, which is refused unread if larger than `limit`."""
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size <= limit:
                data = file.read() if path.is_file() else file.read(limit + 1)
                if len(data) <= limit:
                    return data
    except OSError as error:
        raise InputError(f"{path}: cannot read the {what}: {error.strerror}") from None
    raise InputError(f"{path}: larger than the limit of {limit / 2**20:g} MiB for a {what}")


def bundled(name: str) -> Path:
    """A file under examples/ or systemd/: from the wheel if installed, else from the checkout."""
    package = Path(__file__).parents[1]
    packaged = package / "bundled" / name
    return packaged if packaged.exists() else package.parents[1] / name

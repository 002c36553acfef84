"""The files of the state folder: the monitor's memory, and the messages that wait for a broker.

Both are SQLite with a rollback journal and no write-ahead log, so each is whole by itself. The
state file is created complete, so one without a memory has lost it. Format 1 had a write-ahead
log, plain JSON, and the queue in the same file. Format 2 has JSON in zlib, which checksums it.
The queue stands apart because it would scatter the memory's pages, and double the writes.
"""

import re
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from vsense.bridges.outbox import Outbox
from vsense.errors import InputError, VsenseError
from vsense.monitor.memory import Memory, dump_memory, parse_memory
from vsense.support.files import FileKind, atomic_path, check_output

STATE_FILE = "monitor.sqlite"
STATE_VERSION = 2
QUEUE_FILE = "queue.sqlite"
_LOCK_FILE = "monitor.lock"
_BACKUP = FileKind("a monitor's state", (".sqlite",), r"(?s)\ASQLite format 3.*TABLE memory \(one")
_BUSY_SECONDS = 2.0  # that the monitor and a backup wait for one another
_PAGE_BYTES = 512  # a save changes several pages by a few bytes each, and journals them whole
_SETTINGS = (
    "journal_mode = PERSIST",  # the journal keeps its space, so a full disk seldom stops a save
    "synchronous = FULL",
    "secure_delete = OFF",  # Debian's default would write every freed page twice more
)


class StateError(VsenseError):
    """The state file is damaged, or cannot be read or made."""


@contextmanager
def open_state(folder: Path) -> Iterator[sqlite3.Connection]:
    """The database in a state folder, checked, and in today's format. It is made if need be.

    Only one monitor can have it open. A damaged file raises `StateError`, and is left as it is.
    """
    path = folder / STATE_FILE
    with ExitStack() as stack:
        with _blaming(path):
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_alone(folder))
            if not path.exists():
                _create(path)
            _check_whole(path)
            database = stack.enter_context(closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)))
            version = _check(database, path)
            for setting in _SETTINGS:
                database.execute(f"PRAGMA {setting}")
            if version < STATE_VERSION:
                _stamp(database)
        yield database


@contextmanager
def open_queue(folder: Path, limit: float, state: sqlite3.Connection) -> Iterator[Outbox]:
    """The queue, of at most `limit` bytes, with any messages that a `state` of format 1 held."""
    with closing(sqlite3.connect(folder / QUEUE_FILE, timeout=0)) as database:
        for setting in _SETTINGS:
            database.execute(f"PRAGMA {setting}")
        outbox = Outbox(database, limit)
        if (earlier := Outbox(state, limit)).envelopes:
            outbox.adopt(earlier)
            outbox.save()
            state.execute("DROP TABLE outbox")
            state.execute("VACUUM")
        yield outbox


def scratch_state() -> sqlite3.Connection:
    """An empty state that is kept in memory only."""
    database = sqlite3.connect(":memory:")
    _initialise(database)
    return database


def load_memory(database: sqlite3.Connection) -> Memory:
    tables = database.execute("SELECT name FROM sqlite_master").fetchall()
    rows = database.execute("SELECT json FROM memory").fetchall() if ("memory",) in tables else []
    if not rows:
        raise sqlite3.DataError(f"it holds no counts; was it copied without {STATE_FILE}-wal?")
    try:
        (stored,) = rows[-1]
        return parse_memory(stored if isinstance(stored, str) else zlib.decompress(stored))
    except (ValueError, TypeError, zlib.error) as error:
        raise sqlite3.DataError(f"the counts are damaged ({error})") from None


def save_memory(database: sqlite3.Connection, memory: Memory) -> None:
    """Store the memory, and commit."""
    packed = zlib.compress(dump_memory(memory).encode())
    with database:
        # The new row comes first. It then fills pages that are free, which need no journal.
        row = database.execute("INSERT INTO memory VALUES (NULL, ?)", (packed,)).lastrowid
        database.execute("DELETE FROM memory WHERE one < ?", (row,))


def back_up(folder: Path, target: Path) -> Memory:
    """Write a checked copy of the state in `folder` to `target`, even while its monitor runs."""
    path = folder / STATE_FILE
    if not path.is_file():
        raise InputError(f"{path}: there is no such state to back up; name its folder by --state")
    check_output(target, path, kind=_BACKUP)
    with closing(sqlite3.connect(":memory:")) as snapshot:
        with _blaming(path):
            _check_whole(path)
            with closing(sqlite3.connect(path, timeout=_BUSY_SECONDS)) as database:
                database.execute("BEGIN")  # so that no save comes between the check and the copy
                _check(database, path)
                database.backup(snapshot)
        _write(snapshot, target)
        return load_memory(snapshot)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        if "is locked" in str(error):
            raise VsenseError(f"{path}: another monitor is using it") from None
        cause = f"{path}: cannot keep the monitor's state: {error}"
        if isinstance(error, sqlite3.OperationalError | OSError):
            raise StateError(cause) from None
        raise StateError(
            f"{cause}. Move {STATE_FILE}* out of that folder. Then put a backup in its place, or "
            "count anew and give each [[fatigue]] its last known damage as `initial`"
        ) from None


@contextmanager
def _alone(folder: Path) -> Iterator[None]:
    """SQLite's lock on an empty file, since it works on every system and ends with the process."""
    with closing(sqlite3.connect(folder / _LOCK_FILE, timeout=0)) as lock:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
        yield


def _create(path: Path) -> None:
    if any(path.parent.glob(f"{STATE_FILE}-*")):
        raise sqlite3.DataError("it is missing, though its journal is there")
    with closing(scratch_state()) as database:
        _write(database, path)


def _stamp(database: sqlite3.Connection) -> None:
    database.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
    database.execute("VACUUM")  # which applies that size
    database.execute(f"PRAGMA user_version = {STATE_VERSION}")


def _initialise(database: sqlite3.Connection) -> None:
    _stamp(database)
    database.execute("CREATE TABLE memory (one INTEGER PRIMARY KEY, json)")
    save_memory(database, Memory())


def _write(database: sqlite3.Connection, path: Path) -> None:
    try:
        with atomic_path(path) as scratch, closing(sqlite3.connect(scratch)) as copy:
            database.backup(copy)
    except (sqlite3.Error, InputError) as error:
        raise StateError(f"{path}: cannot write the monitor's state: {error}") from None


def _check(database: sqlite3.Connection, path: Path) -> int:
    """The format of a state that is sound."""
    (version,) = database.execute("PRAGMA user_version").fetchall()[0]
    if version > STATE_VERSION:
        raise InputError(f"{path}: written by a newer vsense; upgrade this one")
    (verdict,) = database.execute("PRAGMA quick_check(1)").fetchall()[0]
    if verdict != "ok":
        raise sqlite3.DataError(f"the file is damaged ({' '.join(verdict.split())})")
    load_memory(database)
    return int(version)


def _check_whole(path: Path) -> None:
    """Refuse the losses that SQLite takes for a normal state, before it removes their traces.

    To SQLite an empty file is a new database, and a write-ahead log ends where it is damaged.
    The saves after that place still show the number of messages that had been sent.
    """
    if not path.stat().st_size:
        raise sqlite3.DataError("the file is empty, so its counts are lost")
    log = path.with_name(f"{STATE_FILE}-wal")
    if not log.exists():
        return
    with tempfile.TemporaryDirectory() as folder:
        shutil.copyfile(log, Path(folder, log.name))
        with closing(sqlite3.connect(shutil.copyfile(path, Path(folder, path.name)))) as copy:
            _check(copy, path)
            readable = load_memory(copy).messages
    saves = {int(number) for number in re.findall(rb'"messages":(\d+),', log.read_bytes())}
    if sum(number > readable for number in saves) > 1:  # a power cut may tear the last one
        raise sqlite3.DataError(f"{log.name} is damaged, and the latest counts are lost with it")

"""The offsets that `vsense zero` measured. They have a file of their own, so that the config
stays as its author wrote it and can be read-only."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from vsense.support.files import FileKind, write_atomically
from vsense.support.settings import read_settings

_HEADER = (
    "# Volts at rest, written by `vsense zero`. Each replaces the config's offset for as long as\n"
    "# the config still matches its `setup`. Delete this file to go back to the config's offsets.\n"
)
OFFSETS_FILE = FileKind(
    "an offsets file", (".toml",), r"\A# Volts at rest|(?m:^offset *=.*\s+setup *=)"
)


@dataclass(frozen=True)
class Offset:
    volts: float
    setup: str  # the settings under which it was measured


def read_offsets(path: Path) -> dict[str, Offset]:
    """The stored offsets by sensor name; none if there is no file."""
    if not path.exists():
        return {}
    offsets = {}
    for table in read_settings(path, "offsets file").allow("sensor").tables("sensor"):
        table.allow("name", "offset", "setup")
        volts = table.number("offset")
        offsets[table.text("name")] = Offset(volts, table.text("setup"))
    return offsets


def write_offsets(path: Path, offsets: Mapping[str, Offset]) -> None:
    tables = (
        f"\n[[sensor]]\nname = {_quoted(name)}\noffset = {offset.volts!r}\n"
        f"setup = {_quoted(offset.setup)}\n"
        for name, offset in offsets.items()
    )
    write_atomically(path, _HEADER + "".join(tables))
    path.chmod(0o644)  # root may measure them, under any umask, for an unprivileged daemon


def _quoted(text: str) -> str:
    """A JSON string is a TOML string too."""
    return json.dumps(text, ensure_ascii=False)

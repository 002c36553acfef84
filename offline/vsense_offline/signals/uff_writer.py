"""Time histories as Universal File dataset 58, written in pieces.

pyuff's writer holds a whole channel in memory and turns a missing value into a plausible zero.
"""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from vsense.model import Array, Channel

_DELIMITER = b"    -1\n"
_NUMBER, _PER_LINE = b"%20.11e", 4  # as text, in double precision
_TIME, _GENERAL = 17, 1
_DATA_TYPES = {
    "stress": 2,
    "strain": 3,
    "displacement": 8,
    "velocity": 11,
    "acceleration": 12,
    "force": 13,
}
_DIRECTIONS = {"x": 1, "y": 2, "z": 3, "rx": 4, "ry": 5, "rz": 6}


@dataclass(frozen=True)
class TimeHistory:
    channel: Channel
    number: int  # stands for the node, by which readers tell functions apart
    start: datetime
    rate: float
    count: int
    note: str = ""
    offset: float = 0.0  # seconds from `start` to the first sample


def write_history(
    file: BinaryIO, history: TimeHistory, chunks: Iterable[Array], binary: bool
) -> None:
    """Append one dataset."""
    # 58b: little-endian, IEEE 754, 11 lines of text, then so many bytes.
    kind = f"b{1:6}{2:6}{11:12}{8 * history.count:12}{0:6}{0:6}{0:12}{0:12}" if binary else ""
    lines = [f"{58:6}{kind}", *_header(history)]
    file.write(_DELIMITER + b"".join(line.encode().ljust(80) + b"\n" for line in lines))
    file.writelines((c.astype("<f8").tobytes() for c in chunks) if binary else _text(chunks))
    file.write(_DELIMITER)


def id_line(name: str, ending: str = "") -> str:
    """A name as free text of at most 80 bytes, which no reader takes for a delimiter or a blank."""
    text = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    if text.upper() in ("", "-1", "NONE"):
        text = f"'{text}'"
    return text.encode()[: 80 - len(ending)].decode(errors="ignore") + ending


def distinct_names(names: Sequence[str]) -> list[str]:
    """ID lines, numbered where they would be the same."""
    uses = Counter(map(id_line, names))
    return [id_line(n, f" #{k}" * (uses[id_line(n)] > 1)) for k, n in enumerate(names, 1)]


def _header(history: TimeHistory) -> list[str]:
    channel = history.channel
    direction = _DIRECTIONS.get(channel.direction or "", 0)
    place = f"{_field(channel.name, 10)}{history.number:10}{direction:4}"
    abscissa = f"{history.offset:13.5e}{1 / history.rate:13.5e}{0:13.5e}"
    return [
        id_line(channel.name),
        _field(history.note, 80),
        f"{history.start:%d-%b-%y %H:%M:%S}",
        history.start.isoformat(),
        "NONE",
        f"{1:5}{history.number:10}{0:5}{0:10} {place} {'NONE':10}{0:10}{0:4}",  # 1: time response
        f"{4:10}{history.count:10}{1:10}{abscissa}",  # real, and evenly spaced
        _axis(_TIME, "Time", "s"),
        _axis(_DATA_TYPES.get(channel.quantity, _GENERAL), channel.quantity, channel.unit),
        _axis(0, "", ""),
        _axis(0, "", ""),
    ]


def _axis(data_type: int, label: str, unit: str) -> str:
    return f"{data_type:10}{0:5}{0:5}{0:5} {_field(label, 20)} {_field(unit, 20)}"


def _field(text: str, width: int) -> str:
    """Columns are counted in bytes, so the text is made ASCII."""
    plain = unicodedata.normalize(
        "NFKD", text.replace("²", "^2").replace("·", "*").replace("µ", "u")
    )
    kept = "".join(c if " " <= c <= "~" else "?" for c in plain if not unicodedata.combining(c))
    return f"{' '.join(kept.split()) or 'NONE':<{width}.{width}}"


def _text(chunks: Iterable[Array]) -> Iterator[bytes]:
    rest: list[float] = []
    for chunk in chunks:
        values = rest + chunk.tolist()
        lines = len(values) // _PER_LINE
        whole, rest = values[: lines * _PER_LINE], values[lines * _PER_LINE :]
        yield (_NUMBER * _PER_LINE + b"\n") * lines % tuple(whole)
    if rest:
        yield (_NUMBER * len(rest) + b"\n") % tuple(rest)

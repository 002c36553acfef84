"""Bytes as frames, however they were cut into reads."""

import re
from math import nan

import numpy as np

from vsense.daq.screening import FORMATS, is_binary
from vsense.errors import InputError
from vsense.model import Array

_LONGEST_LINE = 2**14  # bytes
_MOST_BAD_LINES = 20  # in a row: more than a header, a greeting or line noise
_SEPARATORS = re.compile(rb"\s*[,;]\s*|\s+")


class Binary:
    """`rest` is the start of a frame that is not yet whole."""

    unreadable = 0

    def __init__(self, format: str, channels: int) -> None:
        self.rest = b""
        self._type = np.dtype(FORMATS[format])
        self._channels = channels

    def decode(self, data: bytes) -> np.ndarray:
        data = self.rest + data
        whole = len(data) - len(data) % (self._type.itemsize * self._channels)
        self.rest = data[whole:]
        frames = np.frombuffer(data, self._type, whole // self._type.itemsize)
        return frames.reshape(-1, self._channels)


class Text:
    """A frame on each line. A line that cannot be read is a missing frame, so none moves in time.

    Whatever comes before the first good line is passed over, as are blank lines and comments.
    """

    def __init__(self, channels: int, mid_line: bool = False) -> None:
        self.rest = b""
        self.unreadable = 0
        self._channels = channels
        self._mid_line = mid_line
        self._begun = False
        self._bad = 0
        self._last_bad = b""

    def decode(self, data: bytes) -> Array:
        data = self.rest + data
        if not self._begun and is_binary(data.replace(b"\xef\xbb\xbf", b"")):
            self.rest = b""
            raise InputError('it is not text in ASCII or UTF-8, but format is "csv"')
        *lines, self.rest = data.replace(b"\r", b"\n").split(b"\n")
        if len(self.rest) > _LONGEST_LINE:
            self.rest = b""
            raise InputError('it has no line ends, but format is "csv"')
        if lines and self._mid_line:  # half a number would pass for a whole one
            del lines[0]
            self._mid_line = False
        rows = [row for line in lines if line and (row := self._row(line))]
        return np.array(rows, float).reshape(-1, self._channels)

    def finish(self) -> Array:
        """At the end of the input, whose last line needs no line end."""
        frames = self.decode(b"\n")
        if self._bad and not self._begun:
            raise self._refusal()
        return frames

    def _row(self, line: bytes) -> list[float] | None:
        try:
            row = list(map(float, line.split(b",")))
        except ValueError:
            line = line.removeprefix(b"\xef\xbb\xbf").strip()
            if not line or line.startswith(b"#"):
                return None
            row = _numbers(line, self._channels)
        if len(row) == self._channels:
            self._begun = True
            self._bad = 0
            return row
        self._bad += 1
        self._last_bad = line
        if self._bad >= _MOST_BAD_LINES:
            raise self._refusal()
        self.unreadable += self._begun
        return [nan] * self._channels if self._begun else None

    def _refusal(self) -> InputError:
        self._bad = 0
        shown = repr(self._last_bad[:60].decode(errors="replace"))
        if count := len(_numbers(self._last_bad, self._channels)):
            return InputError(
                f"its lines have {count} number{'s' * (count > 1)}, as in {shown}, but channels "
                f"is {self._channels}"
            )
        return InputError(f"its lines are not numbers with decimal points, as in {shown}")


def _numbers(line: bytes, channels: int) -> list[float]:
    """Separated by commas, semicolons or white space. An empty field is a missing reading."""
    if b";" in line or (b"\t" in line and b",\t" not in line):
        line = line.replace(b",", b".")  # decimal commas
    fields = _SEPARATORS.split(line.replace(b'"', b"").strip())
    if len(fields) > channels and not fields[-1]:
        fields.pop()
    try:
        return [float(field) if field else nan for field in fields]
    except ValueError:
        return []

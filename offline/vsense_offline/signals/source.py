"""What every format's reader offers: a list of columns, and their numbers as the file has them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import log2
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from vsense.errors import InputError
from vsense.model import Array

FORMATS = (
    "CSV or text, .xlsx, LVM, TDMS, UFF58, WAV, .mat, .npz, HDF5, Parquet, MDF, Dewesoft, "
    "RPC III, OpenFAST .outb, miniSEED or PEER"
)
MAX_COLUMNS = 10_000
MAX_BYTES = 2**30
BLOCK_ROWS = 2**15


@dataclass(frozen=True)
class TimeBase:
    """How a file tells when each row was sampled. Any part may be absent."""

    stamps: int | None = None  # the column of times
    counter: int | None = None  # the column of sample numbers
    start: float = 0.0  # seconds; without stamps, the time of sample number 0
    step: float | None = None  # seconds, where the header states it
    guessed: bool = False  # the column was told by its values, not by its name
    unclear: str = ""  # what may tell the rate, but was not understood

    @property
    def is_known(self) -> bool:
        return self.stamps is not None or bool(self.step)


@dataclass(frozen=True)
class Column:
    label: str
    unit: str = ""  # where the file states it apart from the label
    clock: TimeBase = TimeBase()
    group: str = ""
    aliases: tuple[str, ...] = ()
    unusable: str = ""  # the cause, if it is no time record
    length: int | None = None  # where each column has its own
    aside: str = ""  # why it seems to be no channel; it is then read only if it is named
    is_si: bool = False  # vsense wrote it, so a unit in its label is only part of its name


class Source(ABC):
    kind = "text"
    columns: list[Column]
    is_ours = False  # and so timed in seconds
    has_complex = False  # numbers, which only FRFs are
    has_sheets = False  # or records, of which `--sheet` picks one
    flags: int | None = None  # the column of `vsense.Flags`, in our own recordings
    error_scale: int | None = None  # and that of the factor on their stated errors

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.assumptions: list[str] = []  # told after the notes
        self.left_out: list[str] = []  # what is no column; told to one who asks for every channel
        self.fraction = 0.0  # of the file, read so far

    @abstractmethod
    def read(self, columns: Sequence[int]) -> Iterator[Array]:
        """Blocks of rows of these columns, with NaN where a value is missing."""

    def padded(
        self, lengths: Sequence[int], part: Callable[[int, int, int], Any]
    ) -> Iterator[Array]:
        """Blocks as far as the longest column goes. `part(place, start, stop)` reads of one."""
        longest = max(lengths)
        for start in range(0, longest, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, longest)
            block = np.full((stop - start, len(lengths)), np.nan)
            for place, length in enumerate(lengths):
                if start < (end := min(stop, length)):
                    block[: end - start, place] = as_floats(part(place, start, end))
            self.fraction = stop / longest
            yield block

    @staticmethod
    def too_short(length: int) -> str:
        """Why a column of this length is no channel; "" if it may be one."""
        return {0: "holds no values", 1: "holds a single value"}.get(length, "")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}: {cause}") from None

    def limit_columns(self, count: int) -> None:
        if count > MAX_COLUMNS:
            self.fail(f"has {count:,} columns or channels; the limit is {MAX_COLUMNS:,}")

    def limit_size(self, size: int, limit: int = MAX_BYTES) -> None:
        """For the formats that are read into memory."""
        if size > limit:
            self.fail(
                f"holds over {limit / 2**30:g} GiB, the limit for {self.kind}; use TDMS or CSV"
            )

    def unrounded(self, step: float, last_digit: float) -> float:
        """The step that a header means when it prints too few digits: 0.000977 is 1/1024.

        Instruments divide their clocks to rates of the form 2ᵃ·5ᵇ or three times that.
        """
        if not (1e-15 < step < 1 and last_digit < step / 10):
            return step
        if abs(1 / step - round(1 / step)) < 1e-9 / step:
            return step
        odd = [factor * 5**power for factor in (1, 3) for power in range(7)]
        near = {part * 2 ** max(0, round(log2(1 / step / part))) for part in odd}
        rates = [rate for rate in near if abs(1 / rate - step) <= last_digit / 2]
        if len(rates) != 1:
            return step
        self.note(f"the header's step of {step:g} s is taken as 1/{rates[0]} s, rounded")
        return 1 / rates[0]


class Container(Source):
    """A file that keeps each column apart, with a length of its own, and gives it whole."""

    @abstractmethod
    def values(self, column: int) -> np.ndarray:
        """Numbers or time stamps. They are complex only if the column is `unusable`."""

    def read(self, columns: Sequence[int]) -> Iterator[Array]:
        signals = [self.values(column) for column in columns]
        lengths = [len(signal) for signal in signals]
        return self.padded(lengths, lambda place, start, stop: signals[place][start:stop])


def listed(items: Sequence[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def as_floats(data: Any) -> Array:
    """Time stamps become Unix seconds, and durations seconds."""
    if data.dtype.kind == "M":
        data = (data - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    elif data.dtype.kind == "m":
        data = data / np.timedelta64(1, "s")
    with np.errstate(all="ignore"):
        return np.asarray(data, dtype=float)

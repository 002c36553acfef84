"""Rows of numbers in a text file of any length. CSV and LVM share this."""

import csv
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import TextIO

import numpy as np

from vsense.model import Array
from vsense_offline.signals import cells, dates
from vsense_offline.signals.source import Source
from vsense_offline.signals.text.code_pages import table_encoding
from vsense_offline.signals.text.ending import last_cell_is_whole

CHUNK = 2**20  # characters; also the longest line
TAIL = 100  # lines
WHITESPACE = " "
COMMENTS = ("#", "%", "//", "```", ";")


def split(line: str, separator: str) -> list[str]:
    if '"' in line:
        if separator == WHITESPACE:
            line = line.replace("\t", " ").strip()
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            return [cell.strip() for cell in row]
        except csv.Error:
            return [line]
    if separator == WHITESPACE:  # not str.split(), which also cuts at no-break spaces
        return [cell for cell in line.replace("\t", " ").split(" ") if cell]
    return [cell.strip() for cell in line.split(separator)]


def undated(line: str) -> str:
    """What a header line has in common with its repetitions."""
    return re.sub(r"[\d.]+", "0", line).strip() if re.search(r"\d:\d\d", line) else line.strip()


def filled_width(row: list[str]) -> int:
    """The number of cells, less the empty ones at the end."""
    return next((index + 1 for index in reversed(range(len(row))) if row[index]), 0)


@dataclass(frozen=True)
class Dialect:
    separator: str
    mark: str
    sure: bool  # the user or the header named the mark
    shortest: int  # cells in a row
    longest: int
    dates: str | None = None  # "day-first" or "month-first"
    dated: tuple[int, int] | None = None  # a column of dates, and that of their times of day
    repeated: frozenset[str] = frozenset()  # header lines that may come again, `undated`
    may_mix_marks: bool = False  # a spreadsheet changes those of numbers, but not of complex cells


class TextSource(Source):
    dialect: Dialect

    def __init__(self, path: Path, text: Path | None = None) -> None:
        """`text` holds the table, if the file itself is not text."""
        super().__init__(path)
        self.text = text or path
        self.is_open_ended = False  # the last line has no line end
        with self.text.open("rb") as file:
            self.encoding = table_encoding(file.read(CHUNK))
        self.empty_rows: list[int] = []  # where the first few of them are

    def chunks(self) -> Iterator[tuple[int, list[str]]]:
        """Some thousands of lines at a time, with the number of the first."""
        size, number = self.text.stat().st_size, 1
        with self.text.open(encoding=self.encoding, errors="replace") as file:
            while text := file.read(CHUNK):
                rest = file.readline(CHUNK)
                text, zero, after = (text + rest).partition("\0")
                if zero:
                    self._pass_zeros(file, after, number + text.count("\n"))
                self.is_open_ended |= not text.endswith("\n") and bool(text)
                lines = text.removesuffix("\n").removesuffix("\x1a").split("\n")
                if len(rest) == CHUNK and not zero:
                    self.fail(f"line {number + len(lines) - 1} is over {CHUNK:,} characters long")
                self.fraction = os.lseek(file.fileno(), 0, os.SEEK_CUR) / size
                yield number, lines
                number += len(lines)

    def whole_lines(self) -> Iterator[tuple[int, list[str], bool]]:
        """The chunks, less a last line that was cut off, and which is the last.

        That one has the last `TAIL` lines at least.
        """
        first, held = 1, list[str]()
        for number, lines in self.chunks():
            if len(held) > TAIL:
                yield first, held[:-TAIL], False
                first, held = number - TAIL, held[-TAIL:]
            held += lines
        if self.is_open_ended and not self._is_whole(first + len(held) - 1, held[-TAIL:]):
            held.pop()
        yield first, held, True

    def _is_whole(self, number: int, lines: list[str]) -> bool:
        rows = [split(line, self.dialect.separator) for line in lines if line.strip()]
        if not lines[-1].strip() or not any(map(cells.is_number, rows[-1][:-1] or rows[-1])):
            return True  # it is no row of numbers
        alike = takewhile(lambda row: len(row) == len(rows[-1]), reversed(rows))
        column = [row[-1] for row in alike][::-1]
        if len(rows[-1]) < len(rows[-2:][0]):
            whole: bool | None = False
        elif lines[-1][-1] in ' \t"' or (column[1:] and not cells.is_number(column[-2])):
            whole = True
        else:
            whole = last_cell_is_whole(column, self.dialect.mark)
        if whole is None:
            self.note(f"line {number}, the last, has no line end: its last number may be cut short")
        elif not whole:
            self.note(f"line {number}, the last, is cut short and left out")
        return whole is not False

    def _pass_zeros(self, file: TextIO, text: str, number: int) -> None:
        while not text.strip("\0\ufffd"):
            if not (text := file.read(CHUNK)):
                self.note(
                    f"the file ends in zeros, as after a power cut; it is read to line {number}"
                )
                return
        self.fail(f"line {number} is damaged: it holds zero bytes")

    def numbers(self, first: int, lines: list[str], columns: Sequence[int]) -> Array:
        """These columns of the lines, of which the first has the number `first`."""
        rows = self._regular_numbers(lines, columns)
        if rows is None:
            rows = np.reshape(list(self._careful_rows(first, lines, columns)), (-1, len(columns)))
        return rows

    def _regular_numbers(self, lines: list[str], columns: Sequence[int]) -> Array | None:
        """The same result ten times faster, where all rows are plain and of one width."""
        dialect, text = self.dialect, "\n".join(lines)
        spaced = dialect.separator == WHITESPACE
        width = len(split(lines[0], dialect.separator)) if lines else 0
        if not max(1, dialect.shortest) <= width <= dialect.longest or not text.isascii():
            return None
        if not spaced and {line.count(dialect.separator) for line in lines} != {width - 1}:
            return None
        marks = set(COMMENTS) - {dialect.separator}
        if any(mark in text for mark in marks) or (dialect.mark == "," and "." in text):
            return None
        if dialect.mark == ",":
            if dialect.separator == ",":
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):
                if spaced:
                    rows = np.loadtxt(lines, comments=None, ndmin=2)[:, columns]
                else:
                    rows = np.loadtxt(
                        lines,
                        delimiter=dialect.separator,
                        usecols=columns,
                        comments=None,
                        quotechar='"',
                        ndmin=2,
                    )
        except (ValueError, IndexError):
            return None
        return rows if len(rows) == len(lines) else None

    def _careful_rows(
        self, first: int, lines: list[str], columns: Sequence[int]
    ) -> Iterator[list[float]]:
        dialect = self.dialect
        for number, line in enumerate(lines, first):
            row = split(line, dialect.separator)
            if not any(row) and line != '""':  # pandas writes a lone NaN so
                self.empty_rows += [number][: 2 - len(self.empty_rows)]
                continue
            if row[0].startswith(COMMENTS) and not (cells.is_missing(row[0]) and row[0][1:]):
                continue
            if row[0][:1].isalpha() and undated(line) in dialect.repeated:
                self.note("the header is repeated among the rows, and skipped there")
                continue
            if len(row) < dialect.shortest or filled_width(row) > dialect.longest:
                self.fail(
                    f"line {number} has {filled_width(row)} cells where the table has "
                    f"{dialect.shortest or dialect.longest}: {line[:80]!r}"
                )
            yield [self._cell(number, row, column) for column in columns]

    def _cell(self, number: int, row: list[str], column: int) -> float:
        cell = row[column] if column < len(row) else ""
        dialect = self.dialect
        if dialect.dated and column == dialect.dated[1] and cell:
            cell = f"{row[dialect.dated[0]]} {cell}"
        value = cells.parse(cell, dialect.mark, sure=dialect.sure, dates=dialect.dates)
        if value is None and dialect.may_mix_marks:
            value = cells.with_either_mark(cell)
        if value is None:
            hint = "write plain numbers, and leave a missing value empty"
            if dates.date_of(cell):
                hint = f"the dates were taken to be {dialect.dates or dates.DAY_FIRST}"
            elif cells.is_number(cell):
                hint = (
                    f"the decimal mark was taken to be {self.dialect.mark!r}; "
                    "if the file has just one, give --decimal point or --decimal comma"
                )
            self.fail(f"line {number}, column {column + 1}: cannot read {cell[:40]!r}; {hint}")
        return value

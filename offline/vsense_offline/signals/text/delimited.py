"""CSV and other text tables. The rows of numbers decide the dialect; what is above is a header."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from vsense.model import Array
from vsense_offline.signals import cells
from vsense_offline.signals.dates import (
    DATE,
    DAY_FIRST,
    DayCounter,
    date_of,
    has_fixed_order,
    proven_order,
)
from vsense_offline.signals.options import DECIMAL_MARKS
from vsense_offline.signals.source import FORMATS, MAX_COLUMNS, Column
from vsense_offline.signals.text import shape, vendors
from vsense_offline.signals.text.header import read_header
from vsense_offline.signals.text.table import (
    COMMENTS,
    TAIL,
    WHITESPACE,
    Dialect,
    TextSource,
    split,
    undated,
)

CATMAN = "catman text"
SAMPLE_ROWS = 100
_ARRIVAL = re.compile(r"^\d\d:\d\d:\d\d\.\d+ -> ")  # as a serial monitor stamps each line
_SUMMARIES = ("total", "sum", "mean", "average")
_FRACTIONS = {"ms": 1e-3, "us": 1e-6}


class Delimited(TextSource):
    """A complex cell is read as its real part, if `spectra` are wanted, and else refused."""

    _has_arrivals = False
    _is_imaginary = False

    def __init__(
        self,
        path: Path,
        decimal: str | None,
        dates: str | None = None,
        text: Path | None = None,
        spectra: bool = False,
    ) -> None:
        super().__init__(path, text)
        self._takes_spectra = spectra
        _, head = next(self.chunks(), (1, [""]))
        sample = [line for line in head if re.search(r"\d", line)]
        separator = shape.separator(sample[len(sample) // 2 :][-SAMPLE_ROWS:], decimal)
        body = [split(line, separator) for line in sample[-2 * SAMPLE_ROWS :]]
        self.limit_columns(max(map(len, body), default=0))
        self.numeric = numeric = shape.numeric_columns(body)
        opening = [split(line, separator) for line in head[:30]]
        if scope := vendors.tektronix_columns(opening):
            self.first = vendors.first_tektronix_row(opening)
        else:
            self.first = self._first_row(head, separator, numeric)
        lines = shape.spread(head[self.first - 1 :], len(numeric))
        body = [split(line, separator) for line in lines]
        body = body[: len(body) - self._count_closing(body, numeric[-1] + 1)] or body
        if shape.starts_with_labels(head[: self.first + SAMPLE_ROWS], self.first, separator):
            self.note(f"the whole numbers on line {self.first} are taken for labels")
            self.first, body = self.first + 1, body[1:]
        mark = DECIMAL_MARKS[decimal] if decimal else self._mark(body, separator)
        self.columns = scope or self._columns(head, body, separator, mark)
        width = Counter(map(len, body)).most_common(1)[0][0]
        is_ragged = len({column.clock for column in self.columns}) > 1 and separator != WHITESPACE
        shortest = 2 if is_ragged else numeric[-1] + 1  # channels on their own clocks end apart
        longest = MAX_COLUMNS if vendors.is_gcdc(head) else max(width, len(self.columns))
        is_timed = self.columns[0].clock.stamps is not None  # so a new run cannot pass unseen
        repeated = frozenset(map(undated, head[: self.first - 1] * is_timed))
        self.dialect = Dialect(
            separator,
            mark,
            bool(decimal),
            shortest,
            longest,
            dates,
            repeated=repeated,
            may_mix_marks=spectra,
        )
        self._example = body[len(body) // 2]
        self._fractions = self._fraction_columns(body)
        if separator == "," and not decimal:
            self._refuse_split_decimals(body)

    def chunks(self) -> Iterator[tuple[int, list[str]]]:
        for number, lines in super().chunks():
            if any(map(_ARRIVAL.match, lines[:2])):
                self._has_arrivals = True
                lines = [_ARRIVAL.sub("", line) for line in lines]
            if self._takes_spectra and any(map(cells.COMPLEX.search, lines)):
                self.has_complex = True
                lines = [cells.part_of(line, self._is_imaginary) for line in lines]
            yield number, lines

    def imaginary_parts(self, real: Array, columns: Sequence[int]) -> Array:
        """Of whole columns, whose `real` parts have been read."""
        self._is_imaginary = True
        other = np.concatenate(list(self.read(columns)))
        self._is_imaginary = False
        # A plain cell reads the same both times. So does 1+1j, but a whole column hardly will.
        is_complex = (np.nan_to_num(other) != np.nan_to_num(real)).any(axis=0)
        return other * is_complex

    def read(self, columns: Sequence[int]) -> Iterator[Array]:
        parts = [(i, *self._fractions[c]) for i, c in enumerate(columns) if c in self._fractions]
        for block in self._blocks([*columns, *(column for _, column, _ in parts)]):
            for extra, (index, _, size) in enumerate(parts, len(columns)):
                block[:, index] += size * block[:, extra]
            yield block[:, : len(columns)]

    def _blocks(self, columns: Sequence[int]) -> Iterator[Array]:
        self.empty_rows.clear()
        self._settle_dates(columns)
        rows, days = 0, {i: DayCounter() for i, c in enumerate(columns) if self._is_time_of_day(c)}
        for number, lines, is_last in self.whole_lines():
            skip = max(0, self.first - number)
            number, lines = number + skip, lines[skip:]
            block = self.numbers(
                number, self._unclosed(number, lines) if is_last else lines, columns
            )
            if self.kind == CATMAN:
                block[block == vendors.CATMAN_OVERFLOW] = np.nan
            for index, counter in days.items():
                block[:, index] = counter.continued(block[:, index])
            rows += len(block)
            yield block
        clock = self.columns[columns[0]].clock
        inner = [number for number in self.empty_rows if number < self.first + rows]
        if inner and clock.stamps is None and clock.counter is None:
            self.note(f"empty rows, as on line {inner[0]}, are skipped and not taken for gaps")

    def _columns(
        self, head: list[str], body: list[list[str]], separator: str, mark: str
    ) -> list[Column]:
        above = head[: self.first - 1]
        if vendors.is_catman(head):
            self.kind = CATMAN
            return vendors.catman_columns(self, above, separator)
        columns = read_header(self, above, body, separator, self.numeric, mark)
        if self._has_arrivals:
            unclear = "its time stamps tell when the lines arrived, not when they were sampled"
            columns = [replace(c, clock=replace(c.clock, unclear=unclear)) for c in columns]
        return vendors.with_known_units(columns, above, body)

    def _fraction_columns(self, body: list[list[str]]) -> dict[int, tuple[int, float]]:
        """For time stamps in whole seconds: the next column and its unit, if it has the rest."""
        stamps = self.columns[0].clock.stamps
        if stamps is None or stamps + 1 >= len(self.columns):
            return {}
        size = _FRACTIONS.get(self.columns[stamps + 1].label)
        pairs = [row[stamps : stamps + 2] for row in body if len(row) > stamps + 1]
        if size and all(
            re.search(r"\d:\d\d:\d\d$", stamp)
            and re.fullmatch(r"\d{1,6}", rest)
            and int(rest) * size < 1
            for stamp, rest in pairs
        ):
            self.columns[stamps + 1] = Column(
                "", clock=self.columns[0].clock, unusable="is part of the times"
            )
            return {stamps: (stamps + 1, size)}
        return {}

    def _unclosed(self, number: int, lines: list[str]) -> list[str]:
        """Without the lines after the table, such as `Samples,600`."""
        rows = [split(line, self.dialect.separator) for line in lines[-TAIL:]]
        kept = len(lines) - self._count_closing(rows, self.dialect.shortest)
        for place, line in enumerate(lines[kept:], number + kept):
            if re.search(r"\w", line) and not line.startswith(COMMENTS):
                self.note(f"from line {place} on, {line[:40]!r}, the file is no table: left out")
                break
        return lines[:kept]

    def _count_closing(self, rows: list[list[str]], shortest: int) -> int:
        def is_closing(row: list[str]) -> bool:
            held = [row[column] for column in self.numeric if column < len(row)]
            worded = not all(cells.is_number(cell) or cells.is_missing(cell) for cell in held)
            return worded or not any(row) or len(row) < shortest or row[0].lower() in _SUMMARIES

        return sum(1 for _ in takewhile(is_closing, reversed(rows[-TAIL:])))

    def _is_time_of_day(self, column: int) -> bool:
        cell = "".join(self._example[column : column + 1])
        return cells.seconds(cell) is not None and not date_of(cell)

    def _settle_dates(self, columns: Sequence[int]) -> None:
        """Only when time stamps are read, since the user may have to be asked."""
        dated = [i for i, cell in enumerate(self._example) if date_of(cell)]
        wanted = [column for column in columns if column in dated]
        for column in filter(self._is_time_of_day, columns):
            if wanted_date := [i for i in dated if DATE.fullmatch(self._example[i])][:1]:
                self.dialect = replace(self.dialect, dated=(wanted_date[0], column))
                wanted += wanted_date
        if not wanted or self.dialect.dates:
            return
        example = date_of(self._example[wanted[0]]) or ""
        order = DAY_FIRST if has_fixed_order(example) else proven_order(self._dates(wanted[0]))
        if not order:
            self.fail(
                f"column {wanted[0] + 1}: {example!r} may have the day or the month first; "
                "give --dates day-first or --dates month-first"
            )
        self.dialect = replace(self.dialect, dates=order)

    def _dates(self, column: int) -> Iterator[str]:
        last = "\n"
        for number, lines in self.chunks():
            for line in lines[max(0, self.first - number) :]:
                if last not in line:
                    cell = "".join(split(line, self.dialect.separator)[column : column + 1])
                    if found := date_of(cell):
                        yield (last := found)

    def _first_row(self, head: list[str], separator: str, numeric: list[int]) -> int:
        if first := shape.first_row(head, separator, numeric):
            return first
        if any(cells.COMPLEX.search(line) for line in head[-SAMPLE_ROWS:]):
            self.fail("holds complex numbers: it is a spectrum, not a time record")
        self.fail(f"holds no rows of numbers; expected {FORMATS}")

    def _mark(self, body: list[list[str]], separator: str) -> str:
        if mark := cells.proven_mark(cell for row in body for cell in row):
            return mark
        for cell in (cell for row in body for cell in row if cells.reads_either_way(cell)):
            if "," in cell or separator == ";":
                self.fail(
                    f"{cell!r} may be a decimal or thousands; "
                    "give --decimal point or --decimal comma"
                )
        return "."

    def _refuse_split_decimals(self, body: list[list[str]]) -> None:
        labelled = any(column.label for column in self.columns)
        if not labelled and len(self.columns) > 1 and "." not in "".join(map("".join, body)):
            self.fail(
                f"line {self.first}: the commas in {','.join(body[0])[:40]!r} may separate "
                "columns or decimals; give --decimal point or --decimal comma"
            )

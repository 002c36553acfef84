"""Recordings kept as arrays: each vector, and each column of a matrix, is a column.

The other variables say what they can about them (`facts`). Of a 3-D array, one record is read.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vsense.model import Array
from vsense_offline.fe_files import variables
from vsense_offline.fe_files.variables.flat import FIRST_ROWS, Fact, StoredArray, Unread
from vsense_offline.signals.binary.facts import Facts, scopes
from vsense_offline.signals.clocks import times_within
from vsense_offline.signals.source import MAX_BYTES, Column, Container, TimeBase, as_floats, listed

MOST_TITLES = 64  # in a note
FEWEST_SAMPLES = 32  # beside far longer arrays, a shorter one is a list of settings
_SPECTRUM = re.compile(r"(?i)spectr|(?<![a-z])(psd|asd|csd|fft|frf|coh)|^(f|hz|omega)$|freq")


class _Place(NamedTuple):
    variable: str
    number: int  # of the column within it


class ArrayFile(Container):
    def __init__(self, path: Path, kind: str, record: str | None = None) -> None:
        super().__init__(path)
        self.kind = kind
        stored = variables.read_variables(path, kind, MAX_BYTES, self.note)
        found = {name: _squeezed(variable) for name, variable in stored.items()}
        self.arrays = {name: a for name, a in found.items() if isinstance(a, StoredArray)}
        self.facts = Facts(found, [n for n, a in self.arrays.items() if a.length >= FEWEST_SAMPLES])
        self.left_out += [
            f"{name!r} {why}" for name, why in found.items() if isinstance(why, Unread)
        ]
        if constants := self.facts.constants():
            self.left_out.append(f"single values are no channels: {listed(constants)}")
        self.has_complex = any(array.is_complex for array in self.arrays.values())
        self.places: list[_Place] = []
        self.columns = []
        self._records: dict[str, tuple[StoredArray, int, int]] = {}  # the whole, an axis, an index
        self._loaded = "", np.zeros(0)
        for name in sorted(self.arrays, key=lambda name: self.arrays[name].is_complex):
            if len(self.arrays[name].shape) == 3:
                self._pick_record(name, record or "1")
            self._add(name)
        if not self.columns:
            cause = "holds no vector or matrix of real numbers; save each channel as one"
            self.fail("; ".join([cause, *self.left_out[:1]]))
        self._set_clocks()
        if titles := [
            f"{name!r} is {title!r}"
            for name, array in self.arrays.items()
            if len(array.shape) == 1 and (title := self.facts.title(name))
        ]:
            self.left_out.append(f"these also answer to a name: {listed(titles, MOST_TITLES)}")

    def values(self, column: int) -> np.ndarray:
        name, number = self.places[column]
        return self.facts.unpacked(name, self._table(name)[:, number])

    def read(self, columns: Sequence[int]) -> Iterator[Array]:
        """Each variable is loaded once, and unpacked a block at a time."""
        places = [self.places[column] for column in columns]
        tables = {name: self._table(name) for name in {place.variable for place in places}}
        for name in sorted(tables):
            if gain := self.facts.unapplied_gain(name):
                self.note(f"{name!r} has {gain}, which is not applied; --scale would apply it")

        def part(place: int, start: int, stop: int) -> np.ndarray:
            name, number = places[place]
            return self.facts.unpacked(name, tables[name][start:stop, number])

        return self.padded([len(tables[place.variable]) for place in places], part)

    def _table(self, name: str) -> np.ndarray:
        if self._loaded[0] != name:
            whole, axis, index = self._records.get(name, (self.arrays[name], None, 0))
            values = variables.load(self.path, whole, MAX_BYTES, self.note)
            self._loaded = name, _upright(values if axis is None else values.take(index, axis))
        return self._loaded[1]

    def _first_rows(self, column: int) -> Array:
        name, number = self.places[column]
        table = self.arrays[name].first_rows
        return as_floats((self._table(name) if table is None else table)[:FIRST_ROWS, number])

    def _pick_record(self, name: str, record: str) -> None:
        """Time is the longest axis. Channels are the last other, unless their names say not."""
        array = self.arrays[name]
        shape = array.shape
        axis, channels = (i for i in range(3) if i != np.argmax(shape))
        if self.facts.names(name, shape[axis]) and not self.facts.names(name, shape[channels]):
            axis, channels = channels, axis
        if not (record.isdecimal() and 0 < int(record[:9]) <= shape[axis]):
            self.fail(f"--sheet: {name!r} has records 1 to {shape[axis]}, not {record!r}")
        self.note(
            f"{name!r} is taken as {shape[axis]} records of {shape[channels]} channels; "
            f"record {record} is read, and --sheet NUMBER picks another"
        )
        self.has_sheets = True
        self._records[name] = array, axis, int(record) - 1
        self.arrays[name] = array._replace(shape=shape[:axis] + shape[axis + 1 :])

    def _add(self, name: str) -> None:
        array = self.arrays[name]
        count = 1 if len(array.shape) == 1 else min(array.shape)
        self.limit_columns(len(self.columns) + count)
        group, _, label = name.rpartition("/")
        numbered = [f"{label}:{index + 1}" for index in range(count)] if count > 1 else [label]
        names = self.facts.names(name, count)
        labels = names if names and count > 1 else numbered
        aliases = (scopes(name)[0].rpartition("/")[2], *names, self.facts.title(name))
        unusable = "holds complex numbers" if array.is_complex else self.facts.other_axis(name)
        for index, unit in enumerate(self.facts.units(name, labels)):
            spellings = (numbered[index], *aliases) if count == 1 else (numbered[index],)
            column = Column(
                labels[index], unit, TimeBase(), group, spellings, unusable, array.length
            )
            self.columns.append(column)
            self.places.append(_Place(name, index))

    def _set_clocks(self) -> None:
        """A column goes by the times of its own length, in its matrix or group if there are any."""
        near = []
        for column, (name, _) in zip(self.columns, self.places, strict=True):
            is_matrix = len(self.arrays[name].shape) > 1
            near.append((column.length, name if is_matrix else column.group))
        lengths = [column.length for column in self.columns]
        stamps = times_within(self.columns, (near, lengths), self._first_rows)
        aside = self._aside()
        for index, (name, number) in enumerate(self.places):
            column = self.columns[index]
            clock = self.facts.clock(name)[0]
            first = index - number
            if index in stamps:
                clock = replace(clock, stamps=stamps[index])
            elif name in aside:
                column = replace(column, aside=aside[name])
            elif self.columns[first].clock.guessed or (not number and self._may_be_times(first)):
                clock = replace(clock, stamps=first, guessed=True)
            self.columns[index] = replace(column, clock=clock)

    def _may_be_times(self, column: int) -> bool:
        """Of the first column of a variable."""
        if (
            len(self.arrays[self.places[column].variable].shape) < 2
            or self.columns[column].unusable
        ):
            return False
        values = self._first_rows(column)
        return bool((values[1:] > values[:-1]).all())

    def _aside(self) -> dict[str, str]:
        """Why some variables are not taken to share the rate of the longer ones beside them."""
        longest: dict[str, int] = defaultdict(int)
        for name, array in self.arrays.items():
            for scope in scopes(name):
                longest[scope] = max(longest[scope], array.length)
        spectral = {
            a.length
            for n, a in self.arrays.items()
            if a.is_complex or _SPECTRUM.search(n.rpartition("/")[2])
        }
        reasons = {}
        for name, array in self.arrays.items():
            most = longest[self.facts.clock(name)[1]]
            if array.length < min(FEWEST_SAMPLES, most / 10):
                reasons[name] = f"holds only {array.length} values"
            elif array.length < most and array.length in spectral:
                reasons[name] = "seems to be a spectrum"
        return reasons


def _squeezed(variable: StoredArray | Fact) -> StoredArray | Fact:
    if not isinstance(variable, StoredArray):
        return variable
    shape = tuple(length for length in variable.shape if length != 1)
    if variable.is_sparse:
        return Unread("is a sparse matrix")
    if len(shape) > 3:
        return Unread(f"has {len(shape)} axes, and the limit is 3")
    return variable._replace(shape=shape)


def _upright(array: np.ndarray) -> np.ndarray:
    """Time runs along the longer axis."""
    if array.ndim == 1:
        return array[:, None]
    return array if len(array) >= array.shape[1] else array.T

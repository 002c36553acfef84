"""[structure] with kind = "measured": a structure that is known only by its tests."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from vsense_offline.rig.keys import ARRAY, PATH, TEXT, InlineArray, choice, number, records
from vsense_offline.rig.record import Key, Origin, Record
from vsense_offline.rig.source import StructureSource

MOST_TESTS = 10_000  # ten weeks of ten-minute files


def _by_name(value_key: Key) -> Key:
    """A table from channels' names to values, kept as pairs."""

    def read(origin: Origin, key: str, value: Any) -> tuple[tuple[str, Any], ...]:
        if isinstance(value, tuple | list) and all(
            isinstance(pair, tuple | list) and len(pair) == 2 for pair in value
        ):
            value = dict(value)
        if not isinstance(value, Mapping):
            origin.fail(key, f"expected a table by channel, as {{ a1 = ... }}, got {value!r:.60}")
        return tuple((str(n), value_key.read(origin.at(key), str(n), v)) for n, v in value.items())

    return Key(read)


def _column(origin: Origin, key: str, value: Any) -> Any:
    """A label, or a number from 1."""
    return TEXT.read(origin, key, str(value) if type(value) is int else value)


def _scale(origin: Origin, key: str, value: Any) -> Any:
    if not (scale := number(above=-1e100, below=1e100).read(origin, key, value)):
        origin.fail(key, "expected a number other than 0")
    return scale


@dataclass(frozen=True, kw_only=True)
class ReadingKeys(Record):
    """What `vsense replay` takes as options, and the seconds by which channels were logged late."""

    column: Annotated[tuple[tuple[str, str], ...], _by_name(Key(_column))] = ()
    unit: Annotated[tuple[tuple[str, str], ...], _by_name(TEXT)] = ()
    scale: Annotated[tuple[tuple[str, float], ...], _by_name(Key(_scale))] = ()
    rate: Annotated[float | None, number(above=1e-6, below=1e15)] = None
    time: Annotated[str | None, Key(_column)] = None
    decimal: Annotated[str | None, choice(("point", "comma"))] = None
    dates: Annotated[str | None, choice(("day-first", "month-first"))] = None
    sheet: Annotated[str | None, Key(_column)] = None
    latency: Annotated[tuple[tuple[str, float], ...], _by_name(number(above=-1e3, below=1e3))] = ()

    def settings(self) -> dict[str, Any]:
        tables = ("column", "unit", "scale", "latency", "signals")
        return {k: dict(v) if k in tables else v for k, v in super().settings().items()}


@dataclass(frozen=True)
class MeasuredTest(ReadingKeys):
    """A `file` of time records or FRFs; or, in code, `signals` in SI units by name.

    With `hz`, the signals are FRFs. `force` names the force of FRFs that do not name their own.
    `place` names where the hammer hit, in a test that serves to locate hits.
    """

    file: Annotated[Path | None, PATH] = None
    signals: Annotated[tuple[tuple[str, InlineArray], ...] | None, _by_name(ARRAY)] = None
    hz: Annotated[InlineArray | None, ARRAY] = None
    force: Annotated[str | None, TEXT] = None
    place: Annotated[str | None, TEXT] = None

    @property
    def name(self) -> str:
        return self.file.name if self.file else self.origin.place

    def check(self) -> None:
        if self.signals is None and self.file is None:
            self.fail("", "the key 'file' is missing")
        if self.one_of("file", "signals") == "file" and self.hz:
            self.fail("hz", "goes with 'signals'; a file holds its own frequencies")
        arrays = [*(self.signals or ()), *([("hz", self.hz)] if self.hz else [])]
        for name, array in arrays:
            if array.values.shape != arrays[0][1].values.shape[:1]:
                self.fail("signals", f"{name!r} must be one column, as long as the others")


def _tests(origin: Origin, key: str, value: Any) -> Any:
    """A path stands for a test's file, and a dict of arrays for its signals."""

    def spelled_out(item: Any) -> Any:
        if isinstance(item, str | os.PathLike):
            return {"file": item}
        arrays = isinstance(item, Mapping) and all(getattr(v, "ndim", 0) for v in item.values())
        return {"signals": item} if arrays and item else item

    items = value if isinstance(value, list | tuple) else [value]
    if not 0 < len(items) <= MOST_TESTS:
        origin.fail(key, f"expected 1 to {MOST_TESTS} tests, got {len(items)}")
    return records(MeasuredTest).read(origin, key, [spelled_out(item) for item in items])


@dataclass(frozen=True)
class MeasuredStructure(ReadingKeys, StructureSource):
    """Keys for reading that stand here hold for every test that does not give its own."""

    TAG = "kind", "measured"
    PLACED, MEASURED = False, True
    tests: Annotated[tuple[MeasuredTest, ...], Key(_tests)]

    def complete_tests(self) -> list[MeasuredTest]:
        def shared(test: MeasuredTest, name: str) -> Any:
            own, common = getattr(test, name), getattr(self, name)
            return dict(common + own) if isinstance(own, tuple) else own or common

        names = ReadingKeys.names()
        return [replace(test, **{n: shared(test, n) for n in names}) for test in self.tests]

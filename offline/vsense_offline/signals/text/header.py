"""Names, units and the clocks of a text table, from the lines above its numbers."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from vsense.estimation.tracking import STIFFNESS
from vsense.flags import Flags
from vsense.model import Array
from vsense_offline.signals import cells, units
from vsense_offline.signals.clocks import named_clock, own_times, rises
from vsense_offline.signals.matching import unit_of
from vsense_offline.signals.source import Column, Source, TimeBase
from vsense_offline.signals.stated import UNIT_KEY, stated_step, with_stated_units
from vsense_offline.signals.text.labels import labels_and_units
from vsense_offline.signals.text.table import filled_width

STRONGEST = 5e9  # Pa; no structural material bears more
_FULL_PRECISION = re.compile(r"[1-9][\d.]{15}")


def read_header(
    source: Source,
    above: list[str],
    body: list[list[str]],
    separator: str,
    numeric: list[int],
    mark: str,
) -> list[Column]:
    """`body` is a sample of the rows, in order, and `numeric` lists its columns of numbers."""
    labels, unit_row, remarks = labels_and_units(above, separator, numeric, len(body[-1]))
    if "".join(labels + unit_row).isupper():  # the units' letter case is lost too
        labels = [re.sub(r"[(\[].*", lambda unit: unit[0].lower(), label) for label in labels]
        unit_row = [unit.lower() for unit in unit_row]
    count = max(numeric[-1] + 1, filled_width(labels))
    source.limit_columns(count)
    numbers = set(numeric)
    pairs = list(zip_longest(labels, unit_row, range(count), fillvalue=""))[:count]
    columns = [
        _column(str(label), str(unit), body, i, i in numbers)
        for i, (label, unit, _) in enumerate(pairs)
    ]
    columns = [
        _described_in_rows(columns, body, i) if i in numbers else c for i, c in enumerate(columns)
    ]
    columns = _as_ours(source, columns, body, is_bare=len(above) == 1)
    scope = _scope_clock(labels, unit_row, mark)
    if scope:
        columns = [c for c in columns if c.label.lower() not in ("start", "increment")]
        count = len(columns)
    clocks = [scope] * count if scope else _clocks(source, columns, remarks, body, numeric[0], mark)
    times = {index for c in clocks for index in (c.stamps, c.counter) if index is not None}
    columns = with_stated_units(columns, remarks, times)
    return [replace(column, clock=clock) for column, clock in zip(columns, clocks, strict=True)]


def _as_ours(
    source: Source, columns: list[Column], body: list[list[str]], is_bare: bool
) -> list[Column]:
    """vsense's own tables. Those of `replay` and `simulate` are in SI units, and do not say so."""
    names = [column.label.lower() for column in columns]
    is_simulated = (names[0], names[-1]) == ("time", "simulated")
    source.is_ours = is_simulated or ("flags" in names and ("seq" in names or names[0] == "time"))
    if source.is_ours and "seq" in names and not is_simulated:  # `export` labels with units
        source.flags = names.index("flags")
        return [replace(column, is_si=column.label == STIFFNESS) for column in columns]
    if not (is_simulated or (source.is_ours and is_bare and _is_replayed(columns, body))):
        return columns
    found = []
    for column in columns:
        unit = unit_of(column) if column.label.endswith((")", "]")) else ""
        si = units.si_unit(unit) if units.quantity_of(unit) else ""
        if si not in ("", "Pa") and units.factors(unit, si) != {1}:
            source.note(
                f"the table looks like vsense's own, so {column.label!r} is read in {si}; "
                "if it is not, give --unit"
            )
        found.append(replace(column, unit=si, is_si=True))
    return found


def _is_replayed(columns: list[Column], body: list[list[str]]) -> bool:
    """A logger may also write `time` first and `flags` last, so the numbers must agree."""
    is_precise = any(_FULL_PRECISION.search(cell) for row in body[-50:] for cell in row[1:])
    first_flags = body[0][-1]
    if is_precise and first_flags.isdecimal() and int(first_flags[:9]) & Flags.SETTLING:
        return True
    for index, column in enumerate(columns):
        size = max(units.factors(unit_of(column), "Pa"), default=1)
        if size >= 1e6:  # a stress named in MPa or the like is either possible, or in Pa
            peak = np.fmax.reduce(abs(_values(body, index, ".")), initial=0)
            return bool(peak * size > STRONGEST)
    return is_precise


def _column(label: str, unit: str, body: list[list[str]], index: int, is_numeric: bool) -> Column:
    held = _held(body[len(body) // 2 :][:5], index) or _held(body, index)
    if held and all(cells.seconds(cell) is not None for cell in held):
        return Column(label, "s")  # whatever the header calls its time stamps
    is_text = held and not any(cells.is_number(c) or cells.is_missing(c) for c in held)
    return Column(
        label, unit, unusable="holds text, not numbers" * bool(is_text and not is_numeric)
    )


def _described_in_rows(columns: list[Column], body: list[list[str]], index: int) -> Column:
    """With the name and unit that rows such as `X: 0.98 g` repeat; several units are refused."""
    column, next_label = columns[index], "".join(c.label for c in columns[index + 1 : index + 2])
    before, after = (sorted({c.rstrip(",;") for c in _held(body, index + i)}) for i in (-1, 1))
    if not column.label and len(before) == 1 and before[0].endswith((":", "=")):
        column = replace(column, label=before[0][:-1])
    are_units = all(units.is_known(cell) and not cells.is_number(cell) for cell in after)
    if are_units and not unit_of(column) and re.fullmatch(f"{UNIT_KEY}|", next_label):
        column = replace(column, unit=", ".join(after))
    return column


def _held(rows: list[list[str]], index: int) -> list[str]:
    return [row[index] for row in rows if 0 <= index < len(row) and row[index]]


def _clocks(
    source: Source,
    columns: list[Column],
    remarks: list[str],
    body: list[list[str]],
    first: int,
    mark: str,
) -> list[TimeBase]:
    step, unclear = stated_step(source, remarks)
    usable = [Column("") if column.unusable else column for column in columns]
    clock = replace(named_clock(usable), step=step, unclear=unclear)
    if clock.counter is not None:
        return [clock] * len(columns)
    times = own_times(usable, lambda index: rises(_values(body, index, mark)))
    if times[0] is not None:
        return [replace(clock, stamps=stamps) for stamps in times]
    for index, column in enumerate(columns):
        if column.unusable and named_clock([column]).stamps is not None:
            example = next(row[index] for row in body[::-1] if index < len(row))
            unclear = f"the times in column {index + 1}, such as {example[:40]!r}, cannot be read"
            clock = replace(clock, unclear=unclear)
    unit = unit_of(columns[first])
    if not units.is_known(unit) and rises(_values(body, first, mark)):
        clock = replace(clock, stamps=first, guessed=True)
    return [clock] * len(columns)


def _scope_clock(labels: list[str], unit_row: list[str], mark: str) -> TimeBase | None:
    """Oscilloscopes number the rows, and give Start and Increment among the units."""
    stated = {
        label.lower(): cells.parse(cell, mark)
        for label, cell in zip(labels, unit_row, strict=False)
    }
    start, step = stated.get("start"), stated.get("increment")
    if start is None or step is None:
        return None
    return TimeBase(
        counter=0 if unit_row[0].lower() == "sequence" else None, start=start, step=step
    )


def _values(body: list[list[str]], column: int, mark: str) -> Array:
    found = [cells.parse(row[column], mark) for row in body if column < len(row)]
    return np.array([value for value in found if value is not None])

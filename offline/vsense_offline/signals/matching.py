"""Which column holds a channel, and what turns its numbers into the channel's unit."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from weakref import WeakKeyDictionary

from vsense.errors import suggestion
from vsense.model import Channel
from vsense_offline.signals import units
from vsense_offline.signals.options import ReadOptions
from vsense_offline.signals.source import Column, Source, listed

LISTED = 12
_SELF_NAMED = ("time", "voltage", "length", "acceleration")  # a bare unit can be their label


def unit_of(column: Column) -> str:
    if column.is_si:
        return column.unit
    unit = column.unit if units.is_stated(column.unit) else units.split_label(column.label)[1]
    if not unit and len(column.label) > 1 and units.quantity_of(column.label) in _SELF_NAMED:
        return "" if column.label.lower() in ("min", "ts") else column.label  # millis, Volts, mm
    return unit if units.is_stated(unit) else ""


def signal_names(source: Source) -> dict[int, str]:
    """By index, a name of its own for each column that is neither a clock nor unusable."""
    clocks = {i for c in source.columns for i in (c.clock.stamps, c.clock.counter)}
    clocks |= {source.flags, source.error_scale}
    kept = {i: c for i, c in enumerate(source.columns) if not (i in clocks or c.unusable)}
    names = {i: units.split_label(c.label)[0] or f"column {i + 1}" for i, c in kept.items()}
    for longer in (
        lambda i: f"{kept[i].group}/{kept[i].label}".lstrip("/"),
        lambda i: f"column {i + 1}",
        lambda i: f"column {i + 1}",  # again, for one that is labelled with another's number
    ):
        uses = Counter(names.values())
        names = {i: longer(i) if uses[name] > 1 else name for i, name in names.items()}
    return names


class _Directory:
    """A source's columns by name, so that finding each does not mean looking at all."""

    def __init__(self, source: Source) -> None:
        self.listed = {name: [index] for index, name in signal_names(source).items()}
        self.exact: dict[str, list[int]] = defaultdict(list)
        self.any_case: dict[str, list[int]] = defaultdict(list)
        for index, column in enumerate(source.columns):
            spellings = _spellings(column)
            for name in spellings:
                self.exact[name].append(index)
            for key in set(map(name_key, spellings)):
                self.any_case[key].append(index)
        for index in range(len(source.columns)):
            self.any_case.setdefault(f"column {index + 1}", [index])


_DIRECTORIES: WeakKeyDictionary[Source, _Directory] = WeakKeyDictionary()


def candidates(source: Source, name: str) -> list[int]:
    """The columns that answer to a name: as `inspect` lists it, else exactly, else in any case."""
    if source not in _DIRECTORIES:
        _DIRECTORIES[source] = _Directory(source)
    known = _DIRECTORIES[source]
    found = (
        known.listed.get(name) or known.exact.get(name) or known.any_case.get(name_key(name), [])
    )
    return [index for index in found if not source.columns[index].unusable] or found


def locate(source: Source, name: str, chosen: str | None, option: str) -> int:
    """The column for a channel, which the user may have `chosen` with `option`."""
    columns, wanted = source.columns, chosen or name
    found = candidates(source, wanted)
    if chosen and not found and chosen.isdecimal() and 0 < int(chosen[:9]) <= len(columns):
        found = [int(chosen) - 1]
    elif chosen and chosen.isdecimal() and len(found) == 1 and found != [int(chosen[:9]) - 1]:
        source.note(f"{name}: {chosen} is taken as a label, that of column {found[0] + 1}")
    # A column that is labelled just so outranks one that adds what may be a unit, as x_m does.
    if len(found) > 1 and not any(columns[index].label.endswith((")", "]")) for index in found):
        found = [index for index in found if columns[index].label == wanted] or found
    if len(found) > 1:
        source.fail(
            f"{wanted!r} may be any of {_listing(columns, found)}; "
            f"choose by number with {option}NUMBER"
        )
    if not found:
        source.fail(
            f"no column {wanted!r}; {_alternatives(columns, wanted)}; "
            f"name or number one with {option}COLUMN"
        )
    if columns[found[0]].unusable:
        source.fail(f"{describe(columns, found[0])} {columns[found[0]].unusable}")
    return found[0]


def stated_unit(column: Column, name: str, options: ReadOptions) -> str:
    """By the user, else by the file."""
    unit = unit_of(column)
    is_name = not column.unit and name_key(column.label) == name_key(name)
    if is_name and not (units.is_known(unit) and re.search(r"[(\[]", name)):
        unit = ""  # the ending of a channel named acc_g is part of the name
    return options.units.get(name) or unit


def scale(source: Source, index: int, channel: Channel, options: ReadOptions) -> float:
    """What multiplies a column to give the channel in its own unit."""
    name = channel.name
    unit = stated_unit(source.columns[index], name, options)
    given = options.scales.get(name)
    sizes = units.factors(unit, channel.unit) if unit else {1.0}
    place, quantity = f"{describe(source.columns, index)} is in {unit!r}", units.quantity_of(unit)
    if len(sizes) == 1:
        size = sizes.pop()
        if given and size != 1:
            source.note(f"{name}: converted from {unit}, and also multiplied by {given:g}")
        return size * (given or 1)
    if sizes:
        source.fail(f"{place}, whose letter case leaves it open; give --unit {name}=UNIT")
    if quantity == "voltage" and given:
        if (volts := units.factors(unit, "V").pop()) != 1:
            source.note(f"{name}: converted from {unit} to V, since --scale is per volt")
        return volts * given
    if quantity and quantity != "voltage":
        source.fail(
            f"{place}, a unit of {quantity}, but {name!r} needs {channel.unit!r}; "
            f"if the unit is wrong, give --unit {name}=UNIT"
        )
    if given is None:
        source.fail(
            f"{place}, which cannot be converted to {channel.unit!r}; "
            f"give --scale {name}=FACTOR{' (per volt)' if quantity else ''} or --unit {name}=UNIT"
        )
    source.note(f"{name}: --scale is taken as {channel.unit or 'units'} per {unit}")
    return given


def describe(columns: Sequence[Column], index: int) -> str:
    column = columns[index]
    label = f"{column.group}/{column.label}" if column.group else column.label
    return f"column {index + 1} ({label[:100]!r})" if label else f"column {index + 1}"


def _spellings(column: Column) -> set[str]:
    labels = {column.label, *column.aliases} - {""}
    labels |= {units.split_label(label)[0] for label in labels}
    return labels | {f"{column.group}/{label}" for label in labels if column.group}


def _alternatives(columns: Sequence[Column], wanted: str) -> str:
    labelled = [index for index, column in enumerate(columns) if column.label]
    if not labelled:
        return f"no line of labels fits the {len(columns)} columns of numbers"
    nearest = suggestion(wanted, (columns[index].label for index in labelled))
    if len(labelled) > LISTED and nearest.endswith("?"):
        return nearest.removesuffix("?")
    return f"there are {_listing(columns, labelled)}"


def _listing(columns: Sequence[Column], indices: list[int]) -> str:
    return listed([describe(columns, index) for index in indices], LISTED)


def name_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())

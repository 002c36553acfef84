"""Which columns hold times or sample numbers, and which of them each channel goes by."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from vsense.model import Array
from vsense_offline.signals import units
from vsense_offline.signals.matching import name_key, unit_of
from vsense_offline.signals.source import Column, TimeBase

_WORDS = (
    "time|times|timestamp|timestamps|zeit|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|시간"
)
_TIME_NAME = re.compile(
    rf"t|x_value|time[ _]stamp|date[ /_-]?time|seconds_elapsed|tout|time[ _]?(?:vector|axis|track)"
    rf"|(?:(?:elapsed|relative|rel\.?|absolute|test|unix|epoch)[ _]?)?(?:{_WORDS})"
)
_TIME_WORD = re.compile(rf"(?<![^\W\d_])(?:{_WORDS})(?![^\W\d_])|^t(?:[ _.].*|\d*)$")
COUNTER_NAMES = ("seq", "sample", "sample number", "index")


def named_clock(columns: Sequence[Column]) -> TimeBase:
    """The columns of times and of sample numbers, told by their labels and units."""
    names = [_name(column) for column in columns]
    timed = {index for index, column in enumerate(columns) if _has_time_unit(column)}
    named = [
        index
        for index, name in enumerate(names)
        if _TIME_NAME.fullmatch(name)
        and (name != "t" or index in timed or not unit_of(columns[index]))  # not T in °C
    ]
    named.sort(key=lambda index: (index not in timed, names[index] == "t"))
    counters = [names.index(name) for name in COUNTER_NAMES if name in names]
    stamps = next(iter(named + sorted(timed)), None)
    if stamps is not None:  # beside times, only our own `seq` is known to count sample periods
        counters = [index for index in counters if names[index] == "seq" and "flags" in names]
    return TimeBase(stamps, next(iter(counters), None))


def own_times(
    columns: Sequence[Column], is_rising: Callable[[int], bool] = lambda _: True
) -> list[int | None]:
    """For each column, its column of times: the one named after it, else the one beside it."""
    main = named_clock(columns).stamps
    names = [_name(column) for column in columns]
    times = [
        index
        for index, column in enumerate(columns)
        if _TIME_WORD.search(names[index])
        and (_has_time_unit(column) or not unit_of(column))
        and is_rising(index)
    ]
    # T1 and T2 may be temperatures.
    times = [
        i
        for i in times
        if _has_time_unit(columns[i]) or not re.fullmatch(r"t\d+", names[i]) or main is None
    ]
    if main is not None and main not in times:
        times = sorted([main, *times])
    if len(times) < 2:
        return [next(iter(times), None)] * len(columns)
    by_subject = {_subject(names[index]): index for index in times}
    members = set(times)
    apart = [index for index in times if index - 1 not in members or index == main]
    trailing = times[0] > 0 and times[-1] == len(columns) - 1 and len(apart) > 1
    found: list[int | None] = []
    for index, name in enumerate(names):
        before = apart[: bisect_right(apart, index)][-1:]
        after = apart[bisect_left(apart, index) :][:1]
        beside = (after + before if trailing else before + after)[0]
        found.append(index if index in members else by_subject.get(_subject(name) or "?", beside))
    return found


def times_within(
    columns: Sequence[Column],
    groupings: Iterable[Sequence[Hashable]],
    first_rows: Callable[[int], Array],
) -> dict[int, int]:
    """By column, its column of times: that of its group, in the first grouping that gives one.

    A grouping has a key for each column. `first_rows` gives the start of a column.
    """
    found: dict[int, int] = {}
    for keys in groupings:
        groups = defaultdict(list)
        for index, key in enumerate(keys):
            if not columns[index].unusable:
                groups[key].append(index)
        for members in groups.values():
            found |= {i: t for i, t in _times_of(columns, members, first_rows) if i not in found}
    return found


def _times_of(
    columns: Sequence[Column], members: list[int], first_rows: Callable[[int], Array]
) -> list[tuple[int, int]]:
    times = own_times([columns[i] for i in members], lambda i: rises(first_rows(members[i])))
    return [(i, members[own]) for i, own in zip(members, times, strict=True) if own is not None]


def rises(values: Array) -> bool:
    """As sample numbers and times do, even times with too few digits."""
    values = values[np.isfinite(values)]
    steps = np.sign(np.diff(values))
    is_rounded = (values % 1).any() and (steps >= 0).all() and steps.sum() >= 20
    return len(values) >= 3 and bool(is_rounded or np.mean(steps > 0) >= 0.9)


def _subject(name: str) -> str:
    """`probe` for `t_probe`, `probe time` and `probe`."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(rf"{_WORDS}|^t(?![^\W\d_])", " ", name)))


def _name(column: Column) -> str:
    return name_key(units.split_label(column.label)[0])


def _has_time_unit(column: Column) -> bool:
    return units.quantity_of(unit_of(column)) == "time"

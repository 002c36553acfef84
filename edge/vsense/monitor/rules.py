"""The part of the monitor's config that says what to derive, and files of S-N curves."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from vsense.derived.alarms import ON_A_CHANNEL, ON_EVENTS, ON_THE_STATION, AlarmRule
from vsense.derived.curves import SMALLEST_RANGE, SNCurve, eurocode_curve
from vsense.derived.detail import MEAN_CORRECTIONS, Detail, check_modulus
from vsense.derived.equivalent import USUAL_INTERVAL, EquivalentRule
from vsense.derived.events import EventRule
from vsense.derived.plan import FatigueRule, MonitorPlan
from vsense.errors import InputError, suggestion
from vsense.flags import Flags
from vsense.support.settings import Table, read_settings

PLAN_KEYS = ("summary", "event", "fatigue", "equivalent", "alarm")
LONGEST_INTERVAL = 600  # seconds; an interval's samples are held in memory
HYSTERESIS = 0.1  # of the limit, unless `clear` is given
_NEAR_ONE = ("good", "stiffness")  # whose hysteresis is of the limit's distance from 1
_FLAGS = {name.lower(): int(flag) for name, flag in Flags.__members__.items()}

Made = TypeVar("Made")


def read_plan(top: Table) -> MonitorPlan:
    summary = top.table("summary").allow("interval", "channels", "bands")
    bands = summary.values.get("bands", [])
    if not isinstance(bands, list) or not all(isinstance(band, list) for band in bands):
        summary.fail("bands", "expected pairs of Hz, as in [[2, 20], [20, 80]]")
    plan = MonitorPlan(
        summary.number("interval", MonitorPlan.interval, at_least=0.1, at_most=LONGEST_INTERVAL),
        summary.texts("channels", ()),
        events=tuple(map(_event, top.tables("event"))),
        fatigue=tuple(map(_fatigue, top.tables("fatigue"))),
        equivalent=tuple(map(_equivalent, top.tables("equivalent"))),
        source=str(top.file),
    )
    listed = [_band(Table({"bands": b}, top.file, "summary"), "bands", plan) for b in bands]
    alarms = tuple(_alarm(table, plan) for table in top.tables("alarm"))
    _check_unique(top, "event", "channel", (rule.channel for rule in plan.events))
    _check_unique(top, "fatigue", "name", (rule.name for rule in plan.fatigue))
    _check_unique(top, "equivalent", "name", (rule.name for rule in plan.equivalent))
    _check_unique(top, "alarm", "name", (rule.name for rule in alarms))
    every_band = dict.fromkeys(listed + [rule.band for rule in alarms if rule.band])
    return replace(plan, bands=tuple(every_band), alarms=alarms)


def read_curve(path: str | Path) -> SNCurve:
    """An S-N curve from a TOML file of `ranges` in Pa, their `cycles`, and any `cutoff`."""
    return _curve(read_settings(Path(path), "curve file"), Path(path).name)


def topic_name(table: Table, key: str, default: str | None = None) -> str:
    """A name that can be one level of an MQTT topic."""
    name = table.text(key) if default is None else table.text(key, default)
    if re.search(r"[/+#]", name) or len(name) > 100 or not name.isprintable():
        table.fail(key, f"give a name of at most 100 characters, without / + or #; not {name!r}")
    return name


def _curve(table: Table, name: str) -> SNCurve:
    table.allow("ranges", "cycles", "cutoff")
    ranges, cycles = table.numbers("ranges", above=0), table.numbers("cycles", above=0)
    cutoff = table.number("cutoff", 0.0, at_least=0)
    for key, values in (("ranges", ranges), ("cutoff", [cutoff])):
        if any(0 < value < SMALLEST_RANGE for value in values):
            table.fail(key, "stresses are in Pa: write 71e6 for 71 MPa")
    if ranges and ranges[0] < ranges[-1]:
        ranges, cycles = ranges[::-1], cycles[::-1]
    return _placed(table, SNCurve, ranges, cycles, cutoff, name)


def _event(table: Table) -> EventRule:
    table.allow("channel", "threshold", "release", "gap", "longest")
    threshold = table.number("threshold", above=0)
    return EventRule(
        table.text("channel"),
        threshold,
        table.number("release", threshold / 2, above=0, at_most=threshold),
        table.number("gap", EventRule.gap, at_least=0, at_most=60),
        table.number("longest", EventRule.longest, at_least=0.1, at_most=86_400),
    )


def _fatigue(table: Table) -> FatigueRule:
    factors = ("gamma_ff", "gamma_mf", "ultimate", "static")
    curves = ("detail", "shear", "curve")
    table.allow("channel", "name", "mean_stress", "initial", "std", "modulus", *curves, *factors)
    if ("detail" in table) == ("curve" in table) or ("shear" in table and "curve" in table):
        table.fail("", "give either `detail`, with any `shear`, or a `curve` of your own")
    if "curve" in table:
        curve = _curve(table.table("curve"), SNCurve.name)
    else:
        curve = _placed(table, eurocode_curve, table.number("detail"), table.flag("shear", False))
    given: dict[str, Any] = {key: table.number(key) for key in factors if key in table}
    given["mean_stress"] = table.choice("mean_stress", MEAN_CORRECTIONS, "none")
    return FatigueRule(
        topic_name(table, "name", table.text("channel")),
        table.text("channel"),
        _placed(table, Detail, curve, **given),
        table.number("initial", 0.0, at_least=0),
        table.number("std", None, above=0),
        _placed(table, check_modulus, table.number("modulus")) if "modulus" in table else None,
    )


def _equivalent(table: Table) -> EquivalentRule:
    table.allow("channel", "name", "slope", "cycles", "interval")
    return _placed(
        table,
        EquivalentRule,
        topic_name(table, "name", table.text("channel")),
        table.text("channel"),
        table.number("slope"),
        table.number("cycles", None),
        table.number("interval", USUAL_INTERVAL),
    )


def _alarm(table: Table, plan: MonitorPlan) -> AlarmRule:
    on = table.choice("on", (*ON_A_CHANNEL, *ON_THE_STATION), None)
    subject = ["channel"] * (on not in ON_THE_STATION) + ["band"] * (on in ("band", None))
    subject += ["flag"] * (on in ("flag", None))
    table.allow("name", "on", "above", "below", "clear", "hold", "record", *subject)
    on = on or table.text("on")
    if on != "flag" and ("above" in table) == ("below" in table):
        table.fail("", "give either `above` or `below`; for both, make two alarms")
    if "below" in table and on in (*ON_EVENTS, "damage", "silence", "flag"):
        table.fail("below", f"an alarm on {on} takes `above`")
    limit, clear = _limits(table, on)
    return AlarmRule(
        topic_name(table, "name"),
        on,
        limit,
        clear,
        "below" not in table,
        table.number("hold", 0.0, at_least=0),
        _subject(table, on, plan) if "channel" in subject else None,
        _band(table, "band", plan) if on == "band" else None,
        table.flag("record", False),
        _watched_flags(table) if on == "flag" else 0,
    )


def _watched_flags(table: Table) -> int:
    """`flag` is one name or a list of them, in either case."""
    listed = isinstance(table.values.get("flag"), list)
    names = {name.lower() for name in (table.texts("flag") if listed else [table.text("flag")])}
    if not names:
        table.fail("flag", f"name one or more of {', '.join(_FLAGS)}")
    for name in names - _FLAGS.keys():
        table.fail("flag", f"there is no flag {name!r}; {suggestion(name, _FLAGS)}")
    return sum(_FLAGS[name] for name in names)


def _limits(table: Table, on: str) -> tuple[float, float]:
    ranges = {"good": {"above": 0, "at_most": 1}, "silence": {"at_least": 1}}
    allowed = {} if on in ("mean", "min", "max") else ranges.get(on, {"above": 0})
    above = "below" not in table
    if on == "flag":  # by default one flagged row is enough
        limit = table.number("above", 0.0, at_least=0)
    else:
        limit = table.number("above" if above else "below", **allowed)
    if on in ("good", "flag") and above and limit >= 1:
        table.fail("above", "is a share of the rows, which never passes 1")
    margin = HYSTERESIS * abs(limit - (on in _NEAR_ONE))
    if above:
        floor = {"at_least": 0} if allowed else {}
        return limit, table.number("clear", limit - margin, at_most=limit, **floor)
    ceiling = {"at_most": 1} if on == "good" else {}
    return limit, table.number("clear", limit + margin, at_least=limit, **ceiling)


def _subject(table: Table, on: str, plan: MonitorPlan) -> str:
    """An alarm that could never be raised is refused."""
    name = table.text("channel")
    events = {rule.channel: rule for rule in plan.events}
    if on == "damage" or on in ON_EVENTS:
        known = [rule.name for rule in plan.fatigue] if on == "damage" else list(events)
        if name not in known:
            advice = f"; {suggestion(name, known)}" if known else ""
            needed = "[[fatigue]]" if on == "damage" else "[[event]]"
            table.fail("channel", f"there is no {needed} for {name!r}{advice}")
    if on == "event_peak" and table.number("above") < (threshold := events[name].threshold):
        table.fail("above", f"is below the threshold of these events, {threshold:g}")
    if on == "event_duration" and table.number("above") >= (longest := events[name].longest):
        table.fail("above", f"can never be passed: `longest` cuts these events at {longest:g} s")
    return name


def _band(table: Table, key: str, plan: MonitorPlan) -> tuple[float, float]:
    low, high = table.numbers(key, count=2, at_least=0)
    if (high - low) * plan.interval < 2:
        table.fail(key, f"{low:g} to {high:g} Hz must rise by 2 / interval or more")
    return low, high


def _check_unique(top: Table, key: str, what: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            top.fail(key, f"two have the {what} {name!r}")
        seen.add(name)


def _placed(table: Table, make: Callable[..., Made], *args: Any, **options: Any) -> Made:
    try:
        return make(*args, **options)
    except InputError as error:
        table.fail("", str(error))

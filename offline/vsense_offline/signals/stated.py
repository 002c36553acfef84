"""What the free text of a header says about the sample rate and the units."""

import re
from collections.abc import Sequence
from dataclasses import replace

from vsense_offline.signals import cells, units
from vsense_offline.signals.matching import unit_of
from vsense_offline.signals.source import Column, Source

UNIT_KEY = (
    r"(?i)(?:y|v|vertical|eng\w*|physical|value|channel|ni)?[ _.]?"
    r"(?:units?|einheit|unité|eu|単位|单位)"
    r"(?:[ _]?(?:string|label|name|description))?"
)
_RATE_KEY = (
    r"(?:samp(?:le|les|ling|\.)?|scan|acq(?:uisition|\.)?|data|log(?:ging)?|record(?:ing)?|stream)"
    r"[ _]?(?:rate|freq(?:uency|\.)?)|(?:samples|scans)[ _]?(?:per[ _]?|/)s(?:ec(?:ond)?)?"
    r"|(?:abtast|mess)(?:rate|frequenz)|f_?s|f_?sample|odr|sps|s_?rate|sr|^rate"
    r"|^sampling(?=\W+[\d.]+ ?[^\W\d])|サンプリング周波数|采样频?率"
)
_STEP_KEY = (
    r"(?:sampl(?:e|ing)|scan|log(?:ging)?|time|t|x)[ _]?(?:interval|period|step|increment|delta)"
    r"|sampl(?:e|ing)[ _]?time|delta[ _]?[tx]|[dΔ]t|abtast(?:zeit|intervall)|^interval|^increment"
    r"|tinc|hresolution"
)
_KEY = rf"(?<![^\W_])(?:(?P<rate>{_RATE_KEY})|{_STEP_KEY})"
_BEFORE = r"(?:[ _]*[(\[]?(?P<before>[\w/]{1,9}?)[)\]]?)??"  # a unit, before or after the value
_AFTER = r"(?:[ \t,;\"(\[]*(?P<after>[^\W\d][\w/]*))?"
_VALUE = r"(?P<value>\d+(?:[.,' ]\d{3}(?!\d))*(?:[.,]\d*)?(?:e[-+]?\d+)?|\.\d+)"
_STATEMENT = re.compile(
    rf"{_KEY}{_BEFORE}(?: per channel)?[\s:=,;\"]+(?:is |of )?{_VALUE}{_AFTER}",
    re.IGNORECASE,
)
_HINT = re.compile(
    rf"(?<![^\W_])(?:{_RATE_KEY}|{_STEP_KEY})\b.*\d|^freq(?:uency)?\b.*\d"
    r"|(?:sampled|recorded|logged) at \d|\d ?k?(?:sps|sa?/s|samples/s)",
    re.IGNORECASE,
)
RATE_HINT = re.compile(r"(?i)rate|freq|interval|period|increment|^f_?s$|^dt$")  # in a key
# Programs store periods as their "rate", so without a unit a slow one is asked about.
SLOWEST_RATE, SLOWEST_FREQUENCY = 1.0, 0.01  # Hz
_HERTZ = {
    prefix + unit: size
    for prefix, size in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("hz", "sps", "s/s", "sa/s", "samples/s", "samples/sec", "scans/s")
} | {"": 1.0, "k": 1e3}
_UNITS_LINE = re.compile(r"(.*?)(?<![^\W_])(?:units?|einheit(?:en)?)\b[\s:=,;\"]+(.+)", re.I)
_ALL_VALUES = r"(?:values?|data|channels|readings|signals)"
_FOR_TIME = re.compile(r"horizontal|time|\bx[ _-]?(axis)? ?$", re.IGNORECASE)


def stated_step(source: Source, lines: Sequence[str]) -> tuple[float | None, str]:
    """The step from a line such as `Scan Rate: 2000`; or none, and the line to ask about."""
    steps: dict[float, str] = {}
    unclear = ""
    for number, line in enumerate(lines, 1):
        if line.rstrip().endswith(":") and cells.is_number(
            below := "".join(lines[number : number + 1])
        ):
            line += below
        text, place = line[:200].lstrip('#%/;*" '), f"line {number}, {line.strip()[:60]!r},"
        if (found := _STATEMENT.search(text)) and (step := _step(found, source)):
            steps[step] = place
        elif _HINT.search(text):
            unclear = unclear or f"{place} seems to state a rate, but is unclear"
    if steps and max(steps) > 1.01 * min(steps):
        return None, f"{steps[max(steps)]} and {steps[min(steps)]} state different rates"
    return (next(iter(steps)), "") if steps else (None, unclear)


def named_step(key: str, value: object, unit: str = "", time_unit: str = "") -> float | None:
    """The step that a variable or property such as `fs` or `SampleInterval` holds, if it is one.

    `unit` is the value's own, and `time_unit` that of the file's times, where they are known.
    """
    text = f"{value:.17e}" if isinstance(value, float) else str(value)
    statement = f"{key[:60]}: {text[:60].strip()}"
    found = _STATEMENT.fullmatch(statement)
    if found and not (found["before"] or found["after"]):
        unit = unit or ("" if found["rate"] else time_unit)
        found = _STATEMENT.fullmatch(f"{statement} {unit[:20]}".strip())
    return _step(found, None) if found else None


def _step(found: re.Match[str], source: Source | None) -> float | None:
    text, before, after = found["value"].rstrip(","), found["before"], found["after"]
    # 1.000 Hz may be a thousand; 1.000 ms and 2.048 kHz are not.
    in_hertz = found["rate"] and _HERTZ.get((before or after or "").lower(), 1) == 1
    if cells.reads_either_way(text) and (in_hertz or "," in text):
        return None
    value = cells.parse(text, cells.proven_mark([text]) or ".")
    unit = before or after or ""
    if not value or not value < 1e15:
        return None
    slowest = SLOWEST_RATE if "rate" in (found["rate"] or "").lower() else SLOWEST_FREQUENCY
    if found["rate"] and not unit and value < slowest:
        return None
    if found["rate"] and unit.lower() in _HERTZ and unit != "mHz":
        return 1 / (value * _HERTZ[unit.lower()])
    if not (unit or found["rate"]) and value >= 1:  # as likely milliseconds as seconds
        return None
    sizes = units.factors(unit or "s", "s")
    if not sizes:
        return None
    size = sizes.pop()
    return source.unrounded(value * size, cells.last_digit(text) * size) if source else value * size


def with_stated_units(columns: list[Column], lines: Sequence[str], times: set[int]) -> list[Column]:
    """Give the columns that have no unit one from `Units: mm`, `probe in mm` and the like."""
    found: dict[int, str] = {}
    names = {
        index: re.escape(name)
        for index, column in enumerate(columns[:100])
        if (name := units.split_label(column.label)[0]) and not unit_of(column)
    }
    for line in (line[:2000].lstrip('#%/;*" ') for line in lines[-200:]):
        if stated := _UNITS_LINE.match(line):
            found = _listed_units(stated[1], stated[2], names, len(columns), times) | found
        signals = dict.fromkeys(set(range(len(columns))) - times, _ALL_VALUES)
        for index, name in (*names.items(), *list(signals.items())[:100]):
            beside = re.search(
                rf"(?<!\w){name}(?: are| is)?(?: in +| *[:=(\[] *)([^\s,;)\]]+)", line, re.I
            )
            if beside and units.is_known(unit := beside[1].rstrip(".")) and not unit.isdigit():
                found.setdefault(index, unit)
    return [
        column if unit_of(column) else replace(column, unit=found.get(index, ""))
        for index, column in enumerate(columns)
    ]


def _listed_units(
    subject: str, listed: str, names: dict[int, str], width: int, times: set[int]
) -> dict[int, str]:
    parts = [part.strip(' "') for part in re.split(r"[,;\t|]", listed)]
    parts = [part for part in parts if part and not re.fullmatch(UNIT_KEY, part)]
    if len(parts) == 1 and all(map(units.is_known, parts[0].split())):
        parts = parts[0].split()
    signals = [index for index in range(width) if index not in times]
    named = [
        i for i, name in names.items() if re.search(rf"(?<!\w){name}(?![^\W_])", subject, re.I)
    ]
    numbered = re.search(r"\bch(?:annel)?\W*(\d{1,4})", subject, re.IGNORECASE)
    if not parts or (subject.strip() and not named and not units.is_known(parts[0])):
        return {}  # as in `Test unit: pump 3`
    if named:
        return dict.fromkeys(named, parts[0])
    if _FOR_TIME.search(subject):
        return dict.fromkeys(times, parts[0])
    if numbered and len(signals) > 1:
        return {}  # they may count from 0 or from 1
    if len(parts) == width:
        return dict(enumerate(parts))
    if len(parts) == len(signals):
        return dict(zip(signals, parts, strict=True))
    if len(set(parts)) == 1:
        return dict.fromkeys(times if units.quantity_of(parts[0]) == "time" else signals, parts[0])
    return dict.fromkeys(signals, listed.strip()[:40])  # not understood, so it is asked about

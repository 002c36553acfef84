"""Units as headers spell them, and their size in SI.

A table, not a units library: here g is never a gram, and the letter case is often lost, so a
spelling is looked up among the units of the one quantity that is wanted.
"""

import math
import re
import unicodedata
from functools import lru_cache

GRAVITY = 9.80665
POUND_FORCE = 4.4482216152605

_LENGTH = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 1e-3),
    **dict.fromkeys(("um", "micron", "microns", "micrometer", "micrometre"), 1e-6),
    **dict.fromkeys(("in", "inch", "inches"), 0.0254),
    **dict.fromkeys(("mil", "mils"), 2.54e-5),
    **{"cm": 1e-2, "nm": 1e-9, "ft": 0.3048},
}
_ANGLE = {
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), math.pi / 180),
    **{"mrad": 1e-3, "urad": 1e-6},
}
_FORCE = {
    **dict.fromkeys(("N", "newton", "newtons"), 1.0),
    **dict.fromkeys(("lbf", "lb", "lbs", "pounds"), POUND_FORCE),
    **{"uN": 1e-6, "mN": 1e-3, "daN": 10.0, "kN": 1e3, "MN": 1e6},
    **{"kgf": GRAVITY, "kip": 1e3 * POUND_FORCE},
}
_TIME = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("hh:mm:ss", "UTC", "TS", "Sek", "秒"), 1.0),
    **dict.fromkeys(("minutes", "mins"), 60.0),
    **dict.fromkeys(("hr", "hours"), 3600.0),
    "days": 86_400.0,
    **dict.fromkeys(("nanos", "nanoseconds"), 1e-9),
    **{"ns": 1e-9, "min": 60.0, "h": 3600.0},
}
_PER_SECOND = ("/s", "/sec", "/second", "s-1")
_PER_SECOND_SQUARED = ("/s2", "/sec2", "/second2", "/s/s", "/sec/sec", "s-2")


def _per(units: dict[str, float], endings: tuple[str, ...]) -> dict[str, float]:
    return {unit + ending: size for unit, size in units.items() for ending in endings}


_QUANTITIES = {
    "time": _TIME,
    "length": _LENGTH,
    "velocity": _per(_LENGTH, _PER_SECOND) | {"ips": 0.0254},
    "acceleration": _per(_LENGTH, _PER_SECOND_SQUARED)
    | {"g's": GRAVITY, "gs": GRAVITY, "gforce": GRAVITY, "mps2": 1.0}
    | {"g": GRAVITY, "gn": GRAVITY, "mg": 1e-3 * GRAVITY, "ug": 1e-6 * GRAVITY, "Gal": 1e-2},
    "angle": _ANGLE,
    "angular velocity": _per(_ANGLE, _PER_SECOND) | {"rpm": math.pi / 30, "dps": math.pi / 180},
    "angular acceleration": _per(_ANGLE, _PER_SECOND_SQUARED),
    "force": _FORCE,
    "moment": {
        spelling: _FORCE[force] * _LENGTH[arm]
        for force in ("N", "mN", "kN", "lbf", "lb")
        for arm in ("m", "cm", "mm", "in", "ft")
        for spelling in ([force + arm, arm + force] if "lb" in force else [force + arm])
    },
    "stress": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "N/m2": 1.0, "N/mm2": 1e6}
    | {"bar": 1e5, "psi": POUND_FORCE / 0.0254**2, "ksi": 1e3 * POUND_FORCE / 0.0254**2},
    "strain": dict.fromkeys(("m/m", "mm/mm", "in/in", "strain", "ε", "1"), 1.0)
    | dict.fromkeys(("um/m", "uε", "ue", "uStr", "ustrain", "microstrain", "ppm"), 1e-6)
    | {"mm/m": 1e-3, "%": 1e-2},
    "voltage": dict.fromkeys(("V", "volt", "volts", "Vdc", "Vac"), 1.0)
    | dict.fromkeys(("mV", "mVolt", "mVolts", "millivolt", "millivolts", "mVdc", "mVac"), 1e-3)
    | dict.fromkeys(("uV", "microvolt", "microvolts"), 1e-6),
}
# What an instrument reads, before its sensitivity is applied.
_RAW = {"v/v", "mv/v", "uv/v", "ma", "count", "counts", "lsb", "adc", "raw", "rn", "°c", "degc"}
_CYRILLIC = {
    **{
        "м": "m",
        "см": "cm",
        "мм": "mm",
        "мкм": "um",
        "с": "s",
        "сек": "s",
        "мс": "ms",
        "мкс": "us",
    },
    **{"Н": "N", "кН": "kN", "кгс": "kgf", "Па": "Pa", "кПа": "kPa", "МПа": "MPa", "В": "V"},
    **{"мВ": "mV", "рад": "rad", "град": "deg", "мин": "min"},
}
_WORDS_TOO = {"in", "min", "mil", "bar", "strain", "count", "raw", "adc", "ts", "gs", "rn", "ma"}
_QUALIFIERS = {"ac", "dc", "rms", "pk", "peak", "in"}
_NO_ENDINGS = {"min", "ts", "rn", "gs"}
_BRACKETS = re.compile(r"[(\[{<]((?:[^()\[\]{}<>]|\([^()]*\))*)[)\]}>]")
_JOINED = re.compile(
    r"(?:(?<=ime)|(?<=stamp)|(?<=lapsed))(?:[MUN]s|Sec|Seconds|Millis|Micros)$"
    r"|(?<=[a-z])[MU]m$|(?<=\d)mV$|(?<=CH\d)V$"
)
_UNSTATED = {"", "-", "–", "none", "si"}


_SI = {
    **{"time": "s", "length": "m", "velocity": "m/s", "acceleration": "m/s²", "angle": "rad"},
    **{"angular velocity": "rad/s", "angular acceleration": "rad/s²", "force": "N"},
    **{"moment": "N·m", "stress": "Pa", "strain": "m/m", "voltage": "V"},
}


def si_unit(unit: str) -> str:
    """The SI unit of the same quantity, or `unit` itself if it is not known."""
    return _SI.get(quantity_of(unit) or "", unit)


def is_stated(unit: str) -> bool:
    return _plain(unit).lower() not in _UNSTATED


def is_known(unit: str) -> bool:
    return quantity_of(unit) is not None or _plain(unit).lower() in _RAW


@lru_cache(maxsize=4096)
def quantity_of(unit: str) -> str | None:
    plain = _plain(unit)
    exact = [quantity for quantity, table in _QUANTITIES.items() if plain in table]
    loose = (quantity for quantity in _QUANTITIES if _sizes(plain, quantity))
    return exact[0] if exact else next(loose, None)


def factors(unit: str, wanted: str) -> set[float]:
    """What turns `unit` into `wanted`: nothing if they differ in kind, several if it is unclear."""
    plain, goal = _plain(unit), _plain(wanted) or "1"
    quantity = quantity_of(goal)
    if plain == goal or quantity is None:
        return {1.0} if plain.lower() == goal.lower() else set()
    if quantity_of(plain) != quantity and plain not in (plain.lower(), plain.upper()):
        return set()  # the letter case was kept, so Nm is not nm
    return {size / base for size in _sizes(plain, quantity) for base in _sizes(goal, quantity)}


@lru_cache(maxsize=4096)
def split_label(label: str) -> tuple[str, str]:
    """The name and unit in `laser (mm)`, `laser [mm] run 2`, `laser, mm`, `laser_mm` and the like.

    What stands in brackets or after a comma is a unit even if it is unknown, so that it is asked
    about.
    """
    label = unicodedata.normalize("NFKC", label).strip()[:400]
    brackets = [found for found in _BRACKETS.finditer(label) if not found[1].strip().isdigit()]
    for found in brackets[::-1]:
        if is_known(found[1]):
            return _without(label, *found.span()), found[1].strip()
    for found in brackets[::-1]:
        if qualified := _qualified(label, found):
            return qualified
    for gap in re.finditer(r"\s+in\s+|[\s_/,:]+|-(?=\S\S)", label):
        name, ending = label[: gap.start()], label[gap.end() :]
        for unit in (ending, ending.replace("_per_", "/").replace("_", "/")):
            if name and not unit.isdigit() and is_known(unit) and unit.lower() not in _NO_ENDINGS:
                return name, unit
    for word in re.finditer(r"(?<=[\s_,])[^\s_,]{2,}", label):
        is_unit = is_known(word[0]) and word[0].lower() not in _WORDS_TOO
        if is_unit and quantity_of(word[0]) != "time":
            return _without(label, *word.span()), word[0]
    if brackets and (brackets[-1].end() == len(label) or len(brackets[-1][1]) <= 8):
        return _without(label, *brackets[-1].span()), brackets[-1][1].strip()
    if last := re.fullmatch(r"(.+?), *([^\W\d_][^\s,]{1,7})", label):
        return last[1], last[2]
    if joined := _JOINED.search(label):  # timeMs, A0mV
        return label[: joined.start()], joined[0].lower().replace("v", "V")
    if label.endswith((" (1)", " [1]")):  # strain; without the space, an index
        return label[:-4], "1"
    return label, ""


def _qualified(label: str, brackets: re.Match[str]) -> tuple[str, str] | None:
    """The name and unit in `drive (V AC)` and `probe (left, mm)`."""
    words = re.findall(r"[^\s,]+", brackets[1])
    known = [w for w in words if is_known(w) and not w.isdigit() and w.lower() not in _WORDS_TOO]
    if len(known) != 1 or (quantity_of(known[0]) == "time" and known[0] != words[-1]):
        return None
    rest = " ".join(w for w in words if w != known[0] and w.lower() not in _QUALIFIERS)
    return _without(label, *brackets.span()) + f" ({rest})" * bool(rest), known[0]


def _without(label: str, start: int, stop: int) -> str:
    return f"{label[:start].rstrip(' _/,')} {label[stop:].lstrip(' _/,')}".strip()


def _sizes(plain: str, quantity: str) -> set[float]:
    table = _QUANTITIES[quantity]
    if plain in table:
        return {table[plain]}
    return {table[unit] for unit in _BY_LOWER_CASE[quantity].get(plain.lower(), ())}


_BY_LOWER_CASE = {
    quantity: {unit.lower(): [u for u in table if u.lower() == unit.lower()] for unit in table}
    for quantity, table in _QUANTITIES.items()
}


@lru_cache(maxsize=4096)
def _plain(unit: str) -> str:
    """One spelling for m/s², m/s^2 and [m / s**2]."""
    unit = unicodedata.normalize("NFKC", unit).replace("−", "-")
    unit = re.sub("[А-я]+", lambda word: _CYRILLIC.get(word[0], word[0]), unit)
    return re.sub(r"[\s^*·⋅.()\[\]{}]|(?<=\w)-(?=[^\W\d])", "", re.sub("[μΜ]", "u", unit))

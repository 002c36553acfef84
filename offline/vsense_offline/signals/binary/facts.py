"""What a file's numbers and texts say about its arrays: `fs`, `dt`, `probe_unit`, `names`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from vsense_offline.fe_files.variables import Variables
from vsense_offline.fe_files.variables.flat import Attribute, Fact, StoredArray, Unread
from vsense_offline.signals import units
from vsense_offline.signals.clocks import own_times
from vsense_offline.signals.source import Column, TimeBase, as_floats
from vsense_offline.signals.stated import RATE_HINT, UNIT_KEY, named_step

_NAMES_KEY = r"(?i)(?:channel|column|signal|ch)?[ _]?(?:names?|labels?)|channels|columns|header"
_AXIS_UNIT_KEY = r"(?i)(?:x|t|time)[ _]?units?"
_AXIS_STEP = re.compile(r"(?i)(?:x[ _]?)?(?:delta|step)|dx")  # of time, if the axis's unit says so
_AXIS_START = re.compile(r"(?i)(?:[xt][ _]?)?start|[xt]_?0")
_CONTENT = re.compile(r"(?i)[/_](?:data|values?|header|y|samples|signal)$")
_TITLE_KEY = r"(?i)(?:channel|signal)?[ _]?(?:name|label|title)"
_GAIN_KEY = re.compile(r"(?i)gain|slope|sensitivity|scal(?:e|ing)|calibration|conversion|lsb")
_LATEST_START = 1e8  # seconds; a later one is a date, in some unit and from some epoch


def scopes(name: str) -> list[str]:
    """A variable, then what holds it, up to the file, which is ""."""
    found = [_CONTENT.sub("", name)]
    while found[-1]:
        found.append(found[-1].rpartition("/")[0])
    return found


class Facts:
    """Each scope is searched once, so that the time grows with the file and not its square."""

    def __init__(self, found: Variables, signals: Iterable[str]) -> None:
        self._facts = {n: f for n, f in found.items() if not isinstance(f, StoredArray | Unread)}
        self._by_scope: dict[str, dict[str, Fact]] = defaultdict(dict)
        taken = {scope for name in signals for scope in scopes(name)}
        for name, fact in self._facts.items():
            cuts = [0, *(mark.end() for mark in re.finditer("[/_]", name))]
            for cut in reversed(cuts):
                scope = _CONTENT.sub("", name[: max(0, cut - 1)])
                self._by_scope[scope][name[cut:]] = fact
                if scope in taken and name[cut - 1] == "/":
                    break  # it speaks of these signals, and not of those beside them
        self._texts_in = cache(self._find_texts)
        self._clock_in = cache(self._find_clock)

    def constants(self) -> list[str]:
        """The variables that hold one number, and do not tell a rate."""
        return [
            repr(name)
            for name, fact in self._facts.items()
            if isinstance(fact, float)
            and not isinstance(fact, Attribute)
            and not _is_about_time(name.rpartition("/")[2], fact)
        ]

    def names(self, name: str, count: int) -> list[str]:
        found = self._texts(name, _NAMES_KEY)
        return next((t for is_own, t in found if len(t) == count and (is_own or count > 1)), [])

    def title(self, name: str) -> str:
        """What the file calls a vector, as against the variable that holds it."""
        found = self._texts_in(scopes(name)[0], _TITLE_KEY)
        return next((texts[0] for texts in found if len(texts) == 1), "")

    def unapplied_gain(self, name: str) -> str:
        """An attribute that may be meant to scale a dataset, though no convention says how."""
        facts = self._by_scope.get(scopes(name)[0], {})
        gains = (
            f"{key} = {fact:g}"
            for key, fact in facts.items()
            if isinstance(fact, Attribute) and fact != 1 and _GAIN_KEY.search(key)
        )
        return "" if "scale_factor" in facts else next(gains, "")

    def units(self, name: str, labels: list[str]) -> list[str]:
        """One unit for many columns is not that of their times."""
        for word in ("unit", "units"):
            if isinstance(unit := self._facts.get(f"{word}_{name}"), str):
                return [unit] * len(labels)
        for is_own, texts in self._texts(name, UNIT_KEY):
            if len(texts) == len(labels) and (is_own or len(labels) > 1):
                return texts
            unit = ", ".join(dict.fromkeys(texts[:20]))[:40]  # several are asked about
            return [unit * (own_times([Column(label)])[0] is None) for label in labels]
        return [""] * len(labels)

    def other_axis(self, name: str) -> str:
        """Why a variable is no time record, if the unit of its own axis shows that."""
        axis = self._axis_unit(scopes(name)[0])
        is_spectral = re.fullmatch(r"(?i)k?hz|rad/s|rpm", axis)
        return f"is a function of {axis}, not a time record" if is_spectral else ""

    def clock(self, name: str) -> tuple[TimeBase, str]:
        """The stated clock, and the scope that states it."""
        for scope in scopes(name):
            if (clock := self._clock_in(scope)).step:
                return clock, scope
        doubts = (self._clock_in(scope).unclear for scope in scopes(name))
        return TimeBase(unclear=next(filter(None, doubts), "")), ""

    def unpacked(self, name: str, stored: np.ndarray) -> np.ndarray:
        """With the attributes by which netCDF packs values into integers."""
        if np.iscomplexobj(stored):
            return stored
        values = as_floats(stored)
        facts = self._by_scope.get(scopes(name)[0], {})
        with np.errstate(all="ignore"):
            if isinstance(fill := facts.get("_FillValue"), float):
                values = np.where(values == fill, np.nan, values)
            if isinstance(factor := facts.get("scale_factor"), float):
                values = values * factor
            if isinstance(offset := facts.get("add_offset"), float):
                values = values + offset
        return values

    def _texts(self, name: str, key: str) -> Iterator[tuple[bool, list[str]]]:
        """The texts under a key, nearest first, and whether each is about this variable alone."""
        for distance, scope in enumerate(scopes(name)):
            yield from ((not distance, texts) for texts in self._texts_in(scope, key))

    def _find_texts(self, scope: str, key: str) -> list[list[str]]:
        return [
            [fact] if isinstance(fact, str) else fact
            for known, fact in self._by_scope.get(scope, {}).items()
            if fact and not isinstance(fact, float) and re.fullmatch(key, known)
        ]

    def _axis_unit(self, scope: str) -> str:
        return next((texts[0] for texts in self._texts_in(scope, _AXIS_UNIT_KEY)), "")

    def _find_clock(self, scope: str) -> TimeBase:
        facts = self._by_scope.get(scope, {})
        axis = self._axis_unit(scope)
        steps = {}
        for key, fact in facts.items():
            word = key.rpartition("/")[2]
            own_unit = facts.get(f"{key}_unit") or facts.get(f"{key}_units")
            word = "dt" if axis and _AXIS_STEP.fullmatch(word) else word
            if step := named_step(word, fact, own_unit if isinstance(own_unit, str) else "", axis):
                steps[key] = step
        own = {step for key, step in steps.items() if "/" not in key}
        if len(found := own or set(steps.values())) == 1:
            starts = [
                f for k, f in facts.items() if _AXIS_START.fullmatch(k) and isinstance(f, float)
            ]
            start = sum(starts[:1]) * sum(units.factors(axis, "s"))  # 0 without the axis's unit
            return TimeBase(start=start if abs(start) < _LATEST_START else 0.0, step=found.pop())
        for key, fact in facts.items():
            is_hint = RATE_HINT.search(key) or _AXIS_STEP.fullmatch(key)
            if key in steps or (is_hint and isinstance(fact, float)):
                return TimeBase(
                    unclear=f"the variable {key!r} may give the rate, but is unclear ({fact})"
                )
        return TimeBase()


def _is_about_time(key: str, value: float) -> bool:
    words = key, key.rpartition("_")[2]
    return any(
        named_step(word, value) or _AXIS_STEP.fullmatch(word) or _AXIS_START.fullmatch(word)
        for word in words
    )

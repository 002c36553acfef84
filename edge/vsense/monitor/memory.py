"""What the monitor remembers across restarts and power cuts, and its form as text."""

import json
import math
import secrets
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from vsense.derived.fatigue import FatigueTotals
from vsense.derived.plan import FatigueRule, MonitorPlan
from vsense.errors import InputError
from vsense.model import Array

# At full precision these histograms are most of a save, and wear the card. The damage does not
# depend on them: the spectrum, whose bins are 2 % wide, only sets the width of its bounds.
_DIGITS = {"spectrum": 4, "bin_damage": 5}
# What every format has stored, so that a key which is missing is damage and gets no default.
_MEMORY_KEYS = {
    "identity": (str,),
    "messages": (int,),
    "run_id": (str,),
    "seq": (int,),
    "t": (float, int, type(None)),
    "totals": (dict,),
    "bases": (dict,),
    "alarms": (dict,),
}
_TOTALS_KEYS = dict.fromkeys(("damage", "counted_seconds", "excluded_seconds"), (float, int))
_ALARM_KEYS = {
    "name": (str,),
    "active": (bool,),
    "on": (str,),
    "limit": (float, int),
}


@dataclass
class Memory:
    identity: str = field(default_factory=lambda: secrets.token_hex(4))
    messages: int = 0  # numbered so far
    run_id: str = ""  # of the last estimate that was counted
    seq: int = -1
    t: float | None = None  # up to which time is accounted for; see `vsense.monitor.position`
    totals: dict[str, FatigueTotals] = field(default_factory=dict)
    bases: dict[str, Any] = field(default_factory=dict)  # what each of them was counted on
    alarms: dict[str, dict[str, Any]] = field(default_factory=dict)  # the last message of each
    retained: list[str] = field(default_factory=list)  # the subtopics that a broker may hold

    def next_id(self) -> str:
        self.messages += 1
        return f"{self.identity}-{self.messages}"

    def adopt(self, plan: MonitorPlan) -> None:
        """Refuse to add to a sum that was made on another curve. One no longer asked for stays."""
        for rule in plan.fatigue:
            counted = self.totals.get(rule.name, FatigueTotals())
            if counted.cycles and not _alike(self.bases[rule.name], _basis(rule)):
                raise InputError(
                    f"{plan.source}: the damage {rule.name!r}, now {counted.damage:.3g}, was "
                    "counted on another channel, curve or factor; restore them, or start a new "
                    "count with a new `name`, and carry damage over with `initial`"
                )
            self.bases[rule.name] = _basis(rule)


def dump_memory(memory: Memory) -> str:
    """The memory as JSON."""
    saved = asdict(memory)
    for totals in saved["totals"].values():
        totals |= {key: _rounded(totals[key], digits) for key, digits in _DIGITS.items()}
    return json.dumps(saved, default=lambda array: array.tolist(), separators=(",", ":"))


def parse_memory(text: str | bytes) -> Memory:
    """The memory in the JSON of any format. Damage raises ValueError or TypeError.

    It gets a new identity. Messages may have been numbered since it was saved, as on a full disk
    or after a backup, and a receiver would drop new ones that had the same `id`.
    """
    saved = _checked(json.loads(text), _MEMORY_KEYS, "the state")
    del saved["identity"]
    memory = Memory(**saved)
    memory.totals = {name: _totals(name, values) for name, values in saved["totals"].items()}
    for name in memory.totals:
        match memory.bases.get(name):
            case [str(), str(), list(numbers)] if all(type(x) in (int, float) for x in numbers):
                pass
            case _:
                raise ValueError(f"the count {name!r} has lost its curve")
    for name, message in memory.alarms.items():
        if _checked(message, _ALARM_KEYS, f"the alarm {name!r}")["name"] != name:
            raise ValueError(f"the alarm {name!r} has two names")
    if "retained" not in saved:  # format 1
        memory.retained = [f"alarm/{name}" for name in memory.alarms]
        memory.retained += [f"damage/{name}" for name in memory.bases]
    return memory


def _rounded(array: Array, digits: int) -> Array:
    rounded = array.copy()
    rounded[array != 0] = [float(f"{value:.{digits}g}") for value in array[array != 0]]
    return rounded


def _checked(saved: Any, keys: dict[str, Any], what: str) -> dict[str, Any]:
    if not isinstance(saved, dict):
        raise ValueError(f"{what} is not a table")
    for key, types in keys.items():
        if key not in saved or type(saved[key]) not in types:
            raise ValueError(f"{what} has no valid {key!r}")
    return saved


def _totals(name: str, saved: Any) -> FatigueTotals:
    values = _checked(saved, _TOTALS_KEYS, f"the count {name!r}")
    if not all(0 <= values[key] < math.inf for key in _TOTALS_KEYS):
        raise ValueError(f"the count {name!r} is negative or not finite")
    empty = FatigueTotals()
    for key, value in values.items():
        if type(value) is list:
            values[key] = np.array(value, float)
        if key.startswith("bin_") and np.shape(value) != np.shape(getattr(empty, key, value)):
            raise ValueError(f"the count {name!r} has no valid {key!r}")
    return FatigueTotals(**values)


def _basis(rule: FatigueRule) -> list[Any]:
    detail = rule.detail
    curve = detail.curve
    factors = [detail.gamma_ff * detail.gamma_mf, detail.ultimate or 0, detail.static]
    if rule.modulus:
        factors.append(rule.modulus)
    return [
        rule.channel,
        detail.mean_stress,
        [*curve.ranges, *curve.cycles, curve.cutoff, *factors],
    ]


def _alike(one: list[Any], other: list[Any]) -> bool:
    same_kind = one[:2] == other[:2] and len(one[2]) == len(other[2])
    return same_kind and np.allclose(one[2], other[2], rtol=1e-9, atol=0)

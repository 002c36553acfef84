"""Values from a monitor's messages, of which no key or type is taken for granted."""

import math
from collections.abc import Mapping
from typing import Any

from vsense_offline.view.trust import flag_names

LONGEST_TEXT = 300
Values = Mapping[str, Any]


def text(value: Any) -> str:
    return value[:LONGEST_TEXT] if isinstance(value, str) else ""


def figure(value: Any) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def flags(value: Any) -> list[str]:
    return flag_names(value) if isinstance(value, int) else []


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def named(value: Any) -> dict[str, Values]:
    """The messages in a list, by their names."""
    return {text(item.get("name")): item for item in listed(value) if isinstance(item, dict)}

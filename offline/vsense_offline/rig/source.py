"""What every kind of [structure] has in common."""

from dataclasses import dataclass, field
from math import hypot
from typing import Annotated, Any, ClassVar

from vsense_offline.rig.keys import POINT
from vsense_offline.rig.record import Key, Origin, Record

MAX_DIVISIONS = 2000  # past this, rounding swamps the lowest mode of a slender span
GRAVITY = 9.81  # m/s²


def _gravity(origin: Origin, key: str, value: Any) -> tuple[float, ...]:
    """Its size is checked, to catch a bare direction or a value in mm/s². 9.8 and 10 both pass."""
    vector: tuple[float, ...] = POINT.read(origin, key, value)
    if (size := hypot(*vector)) and abs(size / GRAVITY - 1) > 0.03:
        cause = f"is in m/s² and points down, such as [0, 0, -9.81]; this one's size is {size:g}"
        origin.fail(key, cause)
    return vector


@dataclass(frozen=True)
class StructureSource(Record):
    """How a structure is known.

    `gravity` is a vector in m/s² that accelerometers read a part of as they tilt. It does not
    change the stiffness.
    """

    PLACED: ClassVar[bool] = True  # whether sensors, forces and outputs need an `at`
    MEASURED: ClassVar[bool] = False  # whether it shows the sensors' noise and the forces' size
    gravity: Annotated[tuple[float, ...] | None, Key(_gravity)] = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gravity and self.MEASURED:
            self.fail("gravity", "a measured structure's records already hold any tilt; remove it")


@dataclass(frozen=True, kw_only=True)
class Attachment(Record):
    """A point mass, or a spring or dashpot to the ground, with values along and about the axes."""

    PARTS: ClassVar[tuple[str, ...]]

    @property
    def values(self) -> tuple[float | tuple[float, ...], ...]:
        return tuple(getattr(self, name) or 0.0 for name in self.PARTS)

    def check(self) -> None:
        if all(getattr(self, name) is None for name in self.PARTS):
            self.fail("", "needs " + " or ".join(map(repr, self.PARTS)))

"""Places on a structure."""

from dataclasses import dataclass
from typing import Annotated, Any

from vsense_offline.rig.distributions import LineLoad, Pressure
from vsense_offline.rig.keys import (
    FLAG,
    POINT,
    choice,
    integer,
    number,
    numbers,
    record,
    records,
)
from vsense_offline.rig.record import Key, Origin, Record
from vsense_offline.rig.regions import Point

DIRECTIONS = ("x", "y", "z", "rx", "ry", "rz")
SHEARS = ("xy", "yz", "zx")
DISTRIBUTED = ("line", "pressure", "body", "base")


def _direction(origin: Origin, key: str, value: Any) -> str | Point:
    if isinstance(value, str):
        return choice(DIRECTIONS + SHEARS).read(origin, key, value)
    vector = numbers(count=3).read(origin, key, value)
    if not any(vector):
        origin.fail(key, "must not be the zero vector")
    return vector


DIRECTION = Key(_direction)


@dataclass(frozen=True, kw_only=True)
class Spot(Record):
    """A row of the matrices, counted from 1, or a node or a point with a direction."""

    row: Annotated[int | None, integer(at_least=1)] = None
    node: Annotated[int | None, integer(at_least=0, below=2**62)] = None
    point: Annotated[Point | None, POINT] = None
    direction: Annotated[str | Point | None, DIRECTION] = None

    @property
    def form(self) -> str:
        return self.one_of("row", "node", "point")

    def check(self) -> None:
        if self.form in ("row", "sum") and self.direction is not None:
            self.fail("direction", f"does not go with {self.form!r}")


@dataclass(frozen=True, kw_only=True)
class Term(Spot):
    weight: Annotated[float, number()]


@dataclass(frozen=True, kw_only=True)
class Place(Spot):
    """Where a sensor, force or output is: one spot, or a weighted `sum` of several.

    A force may instead be spread along a `line`, or be a `pressure`, or an acceleration of every
    mass (`body`) or of the supports (`base`). An accelerometer may be on that `base`.
    """

    sum: Annotated[tuple[Term, ...] | None, records(Term)] = None
    line: Annotated[LineLoad | None, record(LineLoad)] = None
    pressure: Annotated[Pressure | None, record(Pressure)] = None
    body: Annotated[bool | None, FLAG] = None
    base: Annotated[bool | None, FLAG] = None

    @property
    def form(self) -> str:
        return self.one_of("row", "node", "point", "sum", *DISTRIBUTED)

    def check(self) -> None:
        super().check()
        if self.sum == ():
            self.fail("sum", "needs at least one term")
        if False in (self.body, self.base):
            self.fail(self.form, "is either true or left out")

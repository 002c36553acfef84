"""The [[load]] tables, with which the simulator shakes a structure."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from vsense_offline.rig.channels import Ambient
from vsense_offline.rig.keys import BAND, POINT, TEXT, integer, number, numbers
from vsense_offline.rig.places import DIRECTION
from vsense_offline.rig.record import Key, Origin, Record
from vsense_offline.rig.regions import Point

Positive = Annotated[float, number(above=0)]


def _later_path(origin: Origin, key: str, value: Any) -> Path:
    """Only the simulator reads the file, so a build does not need it to exist."""
    if isinstance(value, os.PathLike):
        return Path(value)
    name = Path(TEXT.read(origin, key, value).replace("\\", "/")).expanduser()
    return origin.file.parent / name if origin.file else name


@dataclass(frozen=True, kw_only=True)
class AppliedLoad(Record):
    force: Annotated[str | None, TEXT] = None  # None: the rig's only force


@dataclass(frozen=True, kw_only=True)
class SineLoad(AppliedLoad):
    TAG = "kind", "sine"
    frequency: Positive
    rms: Positive


@dataclass(frozen=True, kw_only=True)
class RandomLoad(AppliedLoad):
    TAG = "kind", "random"
    band: Annotated[tuple[float, ...], BAND]
    rms: Positive
    seed: Annotated[int | None, integer(at_least=0)] = None


@dataclass(frozen=True, kw_only=True)
class ChirpLoad(AppliedLoad):
    TAG = "kind", "chirp"
    band: Annotated[tuple[float, ...], BAND]
    rms: Positive
    period: Positive = 10.0


@dataclass(frozen=True, kw_only=True)
class ImpactLoad(AppliedLoad):
    TAG = "kind", "impact"
    peak: Annotated[float, number()]
    width: Positive
    period: Positive = 1.0

    def check(self) -> None:
        number(at_most=self.period / 2).read(self.origin, "width", self.width)


@dataclass(frozen=True, kw_only=True)
class RecordedLoad(AppliedLoad):
    TAG = "kind", "file"
    file: Annotated[Path, Key(_later_path)]
    column: Annotated[str, TEXT]


@dataclass(frozen=True, kw_only=True)
class AmbientLoad(Ambient):
    """The field that an [[ambient]] table of the same keys describes."""

    TAG = "kind", "ambient"

    def check(self) -> None:
        super().check()
        if self.rms is None:
            self.fail("", "the key 'rms' is missing: the size of its resultant in N")


@dataclass(frozen=True, kw_only=True)
class AxleLoad(Record):
    """A train of `weights` in N, `spacings` metres apart, that crosses at `speed` in m/s.

    It sets off every `period` seconds. Each crossing's weight and speed vary by the standard
    deviation `scatter`, as a fraction. The path is by default the structure's length along x, and
    the `direction` that of gravity, or else −z.
    """

    TAG = "kind", "axles"
    weights: Annotated[tuple[float, ...], numbers(above=0, below=1e30)]
    spacings: Annotated[tuple[float, ...], numbers(above=0, below=1e6)] = ()
    speed: Annotated[float, number(at_least=1e-6, at_most=1e4)]
    period: Annotated[float | None, number(above=0)] = None  # None: thrice a crossing's duration
    scatter: Annotated[float, number(at_least=0, at_most=0.3)] = 0.0
    start: Annotated[Point | None, Key(POINT.read, "from")] = None
    end: Annotated[Point | None, Key(POINT.read, "to")] = None
    direction: Annotated[str | Point | None, DIRECTION] = None

    def check(self) -> None:
        if not self.weights:
            self.fail("weights", "needs at least one axle")
        if len(self.spacings) != (gaps := len(self.weights) - 1):
            self.fail("spacings", f"expected {gaps} values, one from each axle to the next")
        if (self.start is None) != (self.end is None):
            self.fail("", "give both 'from' and 'to', or neither")
        if self.start and self.start == self.end:
            self.fail("to", "must differ from 'from'")


UnnamedLoad = AmbientLoad | AxleLoad  # they act through no [[force]]
LOADS = SineLoad, RandomLoad, ChirpLoad, ImpactLoad, RecordedLoad, AmbientLoad, AxleLoad

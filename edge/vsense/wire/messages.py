"""What a subscriber receives. Each message names the endpoint that it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, Generic, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from vsense.errors import suggestion
from vsense.flags import Flags
from vsense.model import Array, Channel
from vsense.wire.packing import SENSOR, grouped

Value = TypeVar("Value")


def locate(groups: Mapping[str, Mapping[str, Any]], name: str) -> tuple[str, str]:
    """The group and name of a channel given as `name` or `group/name`, else KeyError."""
    for group, channels in groups.items():
        if name in channels:
            return group, name
    group, _, rest = name.partition("/")
    if rest in groups.get(group, ()):
        return group, rest
    known = [known for channels in groups.values() for known in channels]
    raise KeyError(f"no channel is named {name!r}; {suggestion(name, known)}")


def _layout(groups: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, ...]]:
    """Sorted, because the order of keys in a message means nothing."""
    return [(group, *sorted(groups[group])) for group in sorted(groups) if groups[group]]


def _group(name: str) -> Any:
    return property(lambda self: self.groups.get(name, {}), doc=f"The {name} group, by name.")


class _Named(Generic[Value]):
    """Channels by name, as `x["shaker"]`, or by group, as `x.force["shaker"]`."""

    groups: dict[str, dict[str, Value]]

    force = _group("force")
    displacement = _group("displacement")
    velocity = _group("velocity")
    acceleration = _group("acceleration")
    strain = _group("strain")
    stress = _group("stress")
    sensor = _group(SENSOR)

    def __getitem__(self, name: str) -> Value:
        group, name = locate(self.groups, name)
        return self.groups[group][name]

    def __contains__(self, name: str) -> bool:
        try:
            return bool(locate(self.groups, name))
        except KeyError:
            return False


@dataclass
class Estimate(_Named[float]):
    """The forces, outputs and sensor readings at the Unix time `t`, in SI units."""

    endpoint: str
    t: float
    seq: int
    flags: Flags
    groups: dict[str, dict[str, float]]
    lost: int = 0  # sample periods missing just before this one
    error_scale: float = 1.0  # the factor on each channel's stated error, `std`

    @property
    def layout(self) -> list[tuple[str, ...]]:
        """Each group, followed by its names. Estimates of one model have the same layout."""
        return _layout(self.groups)

    def follows(self, previous: "Estimate") -> bool:
        """Whether this comes straight after `previous`, with the same channels."""
        return self.seq > previous.seq and not self.lost and self.layout == previous.layout


@dataclass(eq=False)
class Block(_Named[Array]):
    """Estimates of one endpoint, as an array for each channel."""

    endpoint: str
    t: Array
    seq: NDArray[np.int64]
    flags: NDArray[np.uint32]
    groups: dict[str, dict[str, Array]]
    error_scale: Array = field(default_factory=lambda: np.ones(0))  # 1 throughout if not given

    def __post_init__(self) -> None:
        if not len(self.error_scale):
            self.error_scale = np.ones(len(self.t))

    @classmethod
    def of(cls, estimates: Sequence[Estimate]) -> Self:
        """Gather one or more estimates that have the same layout."""
        groups = {}
        for group, names in estimates[0].groups.items():
            if names:
                by_name = itemgetter(*names)
                rows = np.array([by_name(e.groups[group]) for e in estimates], dtype=float)
                columns = rows.reshape(len(estimates), -1).T.copy()
                groups[group] = dict(zip(names, columns, strict=True))
        return cls(
            estimates[0].endpoint,
            np.array([e.t for e in estimates], dtype=float),
            np.array([e.seq for e in estimates], dtype=np.int64),
            np.array([int(e.flags) for e in estimates], dtype=np.uint32),
            groups,
            np.array([e.error_scale for e in estimates], dtype=float),
        )

    def __len__(self) -> int:
        return len(self.t)


@dataclass(frozen=True, eq=False)
class Geometry:
    """An outline of the structure, in metres."""

    points: Array  # (n, 3)
    lines: NDArray[np.int32]  # (m, 2) indices of points
    faces: NDArray[np.int32]  # (k, 3)
    shapes: Array  # (p, n, 3)

    def deformation(self, weights: Array) -> Array:
        """How far each point has moved, for the weights of a `Shape`."""
        return np.tensordot(weights, self.shapes, 1)


@dataclass(frozen=True, eq=False)
class OutlineStress:
    """How the coordinates of a stress map, which are outputs, stress the points of the geometry."""

    coordinates: tuple[str, ...]
    stress: Array  # (k, n, 5), for the first k of them

    def von_mises(self, values: Array) -> Array:
        """At each point, in Pa, for one value of each of the coordinates."""
        return np.linalg.norm(np.tensordot(values[: len(self.stress)], self.stress, 1), axis=1)


@dataclass(frozen=True, eq=False)
class Meta:
    """What a run publishes: its model's channels, rate and outline."""

    endpoint: str
    run_id: str
    model_hash: str
    host: str
    method: str
    sample_rate: float
    delay: float
    decimation: int
    batch: int
    sensors: tuple[Channel, ...]
    forces: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    geometry: Geometry | None
    band: tuple[float, float] | None = None  # of the forces, in Hz
    map: OutlineStress | None = None
    checked: str | None = None  # "unchecked", "calibrated" or "learned", if the model file says
    # By name: the relative error under a slow load at any place, and the Hz below which it is slow.
    slow_errors: dict[str, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def groups(self) -> dict[str, dict[str, Channel]]:
        return grouped(self.forces + self.outputs, self.sensors)

    @cached_property
    def layout(self) -> list[tuple[str, ...]]:
        """The layout of this run's estimates."""
        return _layout(self.groups)

    @property
    def rate(self) -> float:
        """Estimates a second."""
        return self.sample_rate / self.decimation


@dataclass(frozen=True, eq=False)
class Health:
    """The daemon's counters and timings, as sent."""

    endpoint: str
    values: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Shape:
    """The deformed shape at one instant; see `Geometry.deformation`."""

    endpoint: str
    t: float
    seq: int
    weights: Array


@dataclass(frozen=True)
class Event:
    """Something that the subscriber noticed. `count` is of lost periods or malformed messages."""

    endpoint: str
    kind: Literal["loss", "silence", "resume", "restart", "malformed"]
    text: str
    count: int = 0

    def __str__(self) -> str:
        return f"{self.endpoint}: {self.text}"


@dataclass(frozen=True, eq=False)
class MonitorMessage:
    """What `vsense monitor` sent under one of `MONITOR_TOPICS`, as sent."""

    endpoint: str
    topic: str
    values: dict[str, Any]


MONITOR_TOPICS = ("summary", "event", "alarm", "damage", "monitor", "judged", "equivalent")
Message = Estimate | Meta | Health | Shape | Event | MonitorMessage

"""A compiled estimator and what describes it. It holds data; `Estimator` runs it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

TRACKING = "tracking"  # the extra that a model requires if it follows a drifting stiffness


def as_band(edges: Any) -> tuple[float, float] | None:
    """None unless these are two rising frequencies. A band is only a hint, so none is refused."""
    match edges:
        case [int() | float() as low, int() | float() as high] if 0 <= low < high < np.inf:
            return float(low), float(high)
    return None


@dataclass(frozen=True)
class Channel:
    """A sensor, force or output.

    `quantity` is its group on the wire: force, displacement, velocity, acceleration, strain or
    stress. A moment is a force in N·m, and a rotation a displacement in rad.
    `std` is a sensor's noise, or the predicted error of an estimate, where one is known.
    """

    name: str
    quantity: str
    unit: str
    std: float | None = None
    point: tuple[float, ...] | None = None
    direction: str | None = None


@dataclass(frozen=True, eq=False)
class Drawing:
    """A light outline of the structure, and how to deform it.

    The points move by `tensordot(from_state @ state, shapes, 1)`, in metres.
    """

    points: Array  # (n, 3)
    lines: NDArray[np.int32]  # (m, 2) indices of points
    faces: NDArray[np.int32]  # (k, 3); none for beams
    shapes: Array  # (p, n, 3)
    from_state: Array  # (p, states)


@dataclass(frozen=True, eq=False)
class Model:
    """[next state; forces; outputs; predicted next sample] = matrix @ [state; last lag+1 samples]

    Samples are stacked oldest first. Forces and outputs describe the instant of the oldest.

    The fields are those of format 1, whose readers refuse any other. Additions go in `extras`,
    each a JSON value or an array, which a reader that does not know them passes over. If the
    model would run wrongly without one, `required` names it, and such a reader refuses the file.
    """

    sample_rate: float
    lag: int
    matrix: Array
    sensors: tuple[Channel, ...]
    forces: tuple[Channel, ...]
    outputs: tuple[Channel, ...] = ()
    method: str = ""
    settling: int = 0  # samples until a wrong initial state is forgotten
    gap_recovery: int = 0  # samples, beyond the lag, until one filled sample is forgotten
    prediction_std: tuple[float, ...] = ()  # per sensor, of sample minus prediction; may be unknown
    adc_data_rate: float | None = None  # the ADC setting that the design assumes, if any
    frequencies_hz: tuple[float, ...] = ()
    reduced: Mapping[str, Array] = field(default_factory=dict)  # mass, damping, stiffness
    drawing: Drawing | None = None
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)  # settings and input hashes
    extras: Mapping[str, Any] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    checksum: str | None = field(default=None, init=False)  # of its file; a changed copy has none

    def __post_init__(self) -> None:
        rows = self.states + len(self.estimates) + len(self.sensors)
        if not self.sensors or self.lag < 0 or self.states < 0 or len(self.matrix) != rows:
            raise ValueError(f"a matrix of shape {self.matrix.shape} does not fit the channels")
        if not (np.isfinite(self.matrix).all() and 0 < self.sample_rate < np.inf):
            raise ValueError("the matrix or the sample rate is not finite")
        stds = self.prediction_std
        if len(stds) not in (0, len(self.sensors)) or not all(0 <= std < np.inf for std in stds):
            raise ValueError("prediction_std is not one size for each sensor")

    @property
    def states(self) -> int:
        return int(self.matrix.shape[1]) - (self.lag + 1) * len(self.sensors)

    @property
    def delay(self) -> float:
        """Seconds from the instant that an estimate describes to the newest sample in it."""
        return self.lag / self.sample_rate

    @property
    def band(self) -> tuple[float, float] | None:
        """The lowest and highest frequency of the forces, in Hz, if the model states them."""
        return as_band(self.extras.get("band"))

    @property
    def estimates(self) -> tuple[Channel, ...]:
        """The forces, then the outputs: the order of the values of a step."""
        return self.forces + self.outputs

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.estimates)

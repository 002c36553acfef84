"""A rig's sensors, forces and outputs, placed on its structure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.rig.channels import DERIVATIVE, Force, Output, Sensor
from vsense_offline.rig.places import Place
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import Probe, Structure, distributed
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.tilt import tilt_of

# quantity: (the unit along a direction, the unit about one)
UNITS = {
    "force": ("N", "N·m"),
    "displacement": ("m", "rad"),
    "velocity": ("m/s", "rad/s"),
    "acceleration": ("m/s²", "rad/s²"),
    "strain": ("m/m", "m/m"),
    "stress": ("Pa", "Pa"),
}


@dataclass(frozen=True, eq=False)
class Placed:
    channel: Channel
    probe: Probe
    tilt: Probe | None = None  # what it reads of gravity, which is added undifferentiated

    @property
    def derivative(self) -> int:
        return DERIVATIVE[self.channel.quantity]


@dataclass(frozen=True, kw_only=True)
class Weighted(Place):
    """A place that only the build makes: any weighted sum of the free DOFs."""

    probe: Probe

    @property
    def form(self) -> str:
        return "weighted"


def place(
    structure: Structure | ModalStructure,
    item: Sensor | Force | Output,
    gravity: Sequence[float] | None = None,
) -> Placed:
    """A channel on the structure. Given `gravity`, in m/s², an accelerometer also has a tilt."""
    assert item.at
    given = item.at.probe if isinstance(item.at, Weighted) else None
    probe = given or structure.probe(item.at, quantity_of(item))
    channel = channel_of(item, probe.rotation)
    channel = replace(channel, point=probe.point, direction=probe.direction)
    return Placed(channel, probe, tilt_of(structure, item, gravity))


def quantity_of(item: Sensor | Force | Output) -> str:
    return "force" if isinstance(item, Force) else item.quantity


def channel_of(item: Sensor | Force | Output, rotation: bool = False) -> Channel:
    quantity, noise = quantity_of(item), item.noise if isinstance(item, Sensor) else 0
    spread = isinstance(item, Force) and item.at and distributed.UNITS.get(item.at.form)
    return Channel(item.name, quantity, spread or UNITS[quantity][rotation], noise or None)


def base_motion(structure: Structure, items: Sequence[Sensor | Output], rig: Rig) -> Array | None:
    """What each channel reads of each force directly, or None if the base is at rest.

    The DOFs are relative to the base, and an accelerometer reads the base's acceleration too.
    """
    direct = np.zeros((len(items), len(rig.forces)))
    bases = [(column, f.at) for column, f in enumerate(rig.forces) if f.at and f.at.base]
    for column, base in bases:
        for row, item in enumerate(items):
            assert item.at
            if item.quantity == "acceleration":
                direct[row, column] = distributed.carried(item.at, base, structure.dofs)
    for item, readings in zip(items, direct, strict=True):
        if item.at and item.at.base and not readings.any():
            item.at.fail("base", "needs a [[force]] with base = true along the same direction")
    return direct if bases else None

"""Accelerometers that tilt, and so read a part of gravity.

On a tower along x, one that points along z reads ü − g du/dx. Well below the first mode the second
term is the larger, so leaving it out mistakes a slow lean for a large motion.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from vsense.model import Array
from vsense_offline.rig.channels import Force, Output, Sensor
from vsense_offline.rig.places import DIRECTIONS
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.source import GRAVITY
from vsense_offline.structure.probe import Locator, Probe
from vsense_offline.structure.shapes.structure import ModalStructure
from vsense_offline.structure.structure import Structure

# Tilt as a share of the reading, in the first mode. Towers and masts have 0.5 % to 10 %, while
# machine parts and short bridges have about 0.1 %, and move too little when slow for it to show.
MATTERS_IN_FIRST_MODE = 0.005
# The same share at the lowest frequency of the loads.
MATTERS_IN_BAND = 0.1


def tilt_of(
    structure: Structure | ModalStructure,
    item: Sensor | Force | Output,
    gravity: Sequence[float] | None,
) -> Probe | None:
    """What a channel reads of gravity per unit displacement. Only accelerometers read any."""
    if gravity is None or not any(gravity) or not _can_tilt(item):
        return None
    assert item.at
    field = structure.field if isinstance(structure, Structure) else None
    tilt = Locator(structure.dofs, structure.geometry, field).tilt(item.at, np.array(gravity))
    if tilt and isinstance(structure, ModalStructure):
        rotations = structure.shapes[tilt.dofs]
        if np.isnan(rotations).any() or not rotations.any():
            item.at.fail("", "with structure.gravity, the modes must give the rotations here")
    return tilt


def tilt_warnings(
    rig: Rig, structure: Structure | ModalStructure, frequencies_hz: Array
) -> Iterator[str]:
    """A warning if the rig has no `gravity`, although tilt would be much of a sensor's reading."""
    elastic_hz = frequencies_hz[frequencies_hz > 0]
    size = structure.geometry.size if structure.geometry else 0.0
    if rig.structure.gravity is not None or not size or not len(elastic_hz):
        return
    # A first mode turns by about 2 / size per unit deflection. Tilt equals acceleration at:
    equal_hz = np.sqrt(GRAVITY * 2 / size) / (2 * np.pi)
    if (equal_hz / elastic_hz[0]) ** 2 < MATTERS_IN_FIRST_MODE:
        return
    lowest_hz = min((load.band[0] for load in rig.excitation if load.band), default=0.0)
    tilting = [
        repr(sensor.name)
        for sensor in rig.sensors
        if _can_tilt(sensor)
        and equal_hz**2 > MATTERS_IN_BAND * max(lowest_hz, sensor.ac_corner) ** 2
    ]
    if tilting:
        yield (
            f"[structure] has no `gravity`. Unless {', '.join(tilting)} point up or down, they "
            f"read more tilt than acceleration below about {equal_hz:.2g} Hz, and slow estimates "
            "will be wrong. Give it, such as gravity = [-9.81, 0, 0] for a tower along x"
        )


def _can_tilt(item: Sensor | Force | Output) -> bool:
    if not isinstance(item, Sensor) or item.quantity != "acceleration" or not item.at:
        return False
    return not item.at.base and item.at.direction not in DIRECTIONS[3:]

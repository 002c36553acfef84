"""What the build report adds to the picture of a structure: supports and spread loads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from vsense.model import Array
from vsense_offline.reduction.decimation import spread
from vsense_offline.rig.channels import Force, Sensor
from vsense_offline.rig.places import DIRECTIONS, DISTRIBUTED
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import Structure
from vsense_offline.structure.load_field import nodes_in
from vsense_offline.structure.shapes.structure import ModalStructure

MOST_ARROWS, MOST_SUPPORTS = 17, 60  # more would hide the structure

Marker = dict[str, Any]


def marked(view: dict[str, Any], rig: Rig, structure: Structure | ModalStructure) -> list[Marker]:
    """The markers of a `scene`, behind them the supports and spread loads, and every direction."""
    placed: list[Sensor | Force] = [*rig.sensors, *rig.forces]
    slanted = {
        item.name: _unit(item.at.direction)
        for item in placed
        if item.at and isinstance(item.at.direction, tuple)
    }
    channels = [m | {"direction": slanted.get(m["name"], m["direction"])} for m in view["markers"]]
    return [*_supports(structure), *_spread_loads(rig, structure), *channels]


def _supports(structure: Structure | ModalStructure) -> Iterator[Marker]:
    """Nodes that are held along an axis on which others move. Given modes do not show them."""
    if not isinstance(structure, Structure) or (geometry := structure.geometry) is None:
        return
    moving = [np.diff(structure.dofs.along(geometry.nodes, axis).indptr) > 0 for axis in np.eye(3)]
    held = np.any([~nodes & nodes.any() for nodes in moving], axis=0)
    yield from _some("", "support", geometry.points[held], MOST_SUPPORTS)


def _spread_loads(rig: Rig, structure: Structure | ModalStructure) -> Iterator[Marker]:
    if (geometry := structure.geometry) is None:
        return
    for force in rig.forces:
        if force.at and force.at.form in DISTRIBUTED:
            load = structure.probe(force.at, "force").vector(structure.size)
            nodal = np.transpose(
                [structure.dofs.along(geometry.nodes, a) @ load for a in np.eye(3)]
            )
            nodal *= -1 if force.at.base else 1  # the base's acceleration, and not its inertia
            loaded = nodal.any(axis=1)
            yield from _some(
                force.name, "spread", geometry.points[loaded], MOST_ARROWS, nodal[loaded]
            )
    for ambient in rig.ambient:
        points = geometry.points[np.isin(geometry.nodes, nodes_in(structure, ambient.region))]
        along = ambient.direction or (0, 0, 0)  # drawn as rings, if it acts in every direction
        axis = np.eye(3)[DIRECTIONS.index(along)] if isinstance(along, str) else along
        yield from _some(
            ambient.name, "spread", points, MOST_ARROWS, np.tile(axis, (len(points), 1))
        )


def _some(
    name: str, role: str, points: Array, most: int, directions: Array | None = None
) -> Iterator[Marker]:
    """Markers at a few of the points, spread evenly. The first has the label."""
    for count, index in enumerate(spread(points, most) if len(points) else ()):
        yield {
            "name": name,
            "role": role,
            "point": points[index].tolist(),
            "nearest": 0,  # the point of the outline that it moves with, and this picture is still
            "direction": None if directions is None else _unit(directions[index]),
            "labelled": bool(name) and count == 0,
        }


def _unit(vector: Any) -> list[float]:
    return list((np.array(vector) / (np.linalg.norm(vector) or 1.0)).tolist())

"""Picking nodes of a mesh: by id, by set, or by where they lie."""

from collections.abc import Mapping

import numpy as np

from vsense.errors import suggestion
from vsense.model import Array
from vsense_offline.fe_files.geometry import SAME_POINT, MeshGeometry, format_point
from vsense_offline.numerics.arrays import Indices, Mask
from vsense_offline.rig.mesh import MeshMaterial
from vsense_offline.rig.regions import Cylinder, Region


def select(region: Region, geometry: MeshGeometry, sets: Mapping[str, Indices]) -> Mask:
    """Which of the geometry's nodes the region holds. `sets` hold node ids."""
    points, slack = geometry.points, SAME_POINT * geometry.size
    if region.nodes is not None:
        ids = np.array(region.nodes, dtype=int)
        if len(unknown := np.setdiff1d(ids, geometry.nodes)):
            region.fail("nodes", f"node {unknown[0]} is in no cell, and is not a link")
        chosen = np.isin(geometry.nodes, ids)
    elif region.set:
        chosen = np.isin(geometry.nodes, sets[set_name(region, list(sets))])
    elif region.box:
        chosen = geometry.within(region.box)
    else:
        assert region.cylinder
        chosen = _in_cylinder(region.cylinder, points, slack)
    if not chosen.any():
        spans = f"{format_point(points.min(axis=0))} to {format_point(points.max(axis=0))}"
        region.fail(region.form, f"holds no node; the mesh spans {spans}, in metres")
    return chosen


def set_name(item: Region | MeshMaterial, names: list[str]) -> str:
    name = str(item.set).lower()
    if name not in names:
        remedy = suggestion(name, names) if names else "it has none"
        item.fail("set", f"the mesh has no such set as {name!r}; {remedy}")
    return name


def _in_cylinder(cylinder: Cylinder, points: Array, slack: float) -> Mask:
    start, end = np.array([cylinder.start, cylinder.end])
    length = np.linalg.norm(end - start)
    axis = (end - start) / length
    along, across = (points - start) @ axis, np.linalg.norm(np.cross(points - start, axis), axis=1)
    return (abs(along - length / 2) <= length / 2 + slack) & (across <= cylinder.radius + slack)

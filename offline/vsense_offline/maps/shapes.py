"""What a model file holds of a map, as extras that the Pi passes over.

"map" names the coordinates among the outputs. The arrays "map_<field>" are the fields of the
`Surface`, "map_error" is each node's stated error, and "map_outline" is for the dashboard.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from vsense.errors import InputError
from vsense.model import Array, Model
from vsense_offline.maps.surface import Surface
from vsense_offline.numerics.arrays import Indices

_ARRAYS = ("nodes", "points", "faces", "lines", "stress", "displacement")


@dataclass(frozen=True, eq=False)
class MapShapes:
    """The surface per Pa of each coordinate, which is its shape's greatest von Mises stress."""

    coordinates: tuple[str, ...]
    surface: Surface
    error: Array  # (nodes,) Pa: the RMS von Mises stress of the error, at an `error_scale` of 1

    def extras(self) -> dict[str, Any]:
        surface = self.surface
        about = {"mirrored": surface.mirrored, "imported": surface.imported}
        arrays = {f"map_{name}": getattr(surface, name) for name in _ARRAYS}
        return {
            "map": {"coordinates": [*self.coordinates], **about},
            "map_error": self.error,
        } | arrays

    @classmethod
    def of(cls, model: Model, name: str) -> "MapShapes":
        """`name` is what messages call the model file."""
        if "map" not in model.extras:
            raise InputError(
                f"{name}: has no stress map; add a [map] table to the rig, and build it"
            )
        try:
            about = model.extras["map"]
            arrays = {key: model.extras[f"map_{key}"] for key in _ARRAYS}
            surface = Surface(**arrays, mirrored=about["mirrored"], imported=about["imported"])
            shapes = cls(tuple(about["coordinates"]), surface, model.extras["map_error"])
            fits = surface.stress.shape == (len(shapes.error), 6, len(shapes.coordinates))
        except (LookupError, TypeError, AttributeError):
            fits = False
        if not fits or not set(shapes.coordinates) <= set(model.names):
            raise InputError(f"{name}: its stress map is incomplete; build it again")
        return shapes


def hottest_near(targets: Array, points: Array, heat: Array) -> Indices:
    """For each target, the hottest of the points that are nearer to it than to any other target.

    A coarse drawing that is coloured so hides no hot spot. A target that has no such point gets -1.
    """
    order = np.argsort(-heat, kind="stable")
    owners, first = np.unique(KDTree(targets).query(points[order])[1], return_index=True)
    hottest = np.full(len(targets), -1)
    hottest[owners] = order[first]
    return hottest

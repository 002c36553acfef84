"""The distinct summits of the peak stress and of the damage over a surface.

A summit's place is the patch around it in which the field stays nearly as high. A patch that
reaches anything higher is no place of its own, so a ridge counts once and a slope not at all.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from vsense.model import Array
from vsense_offline.numerics.arrays import Indices

MOST_PLACES = 10  # for each of stress and damage
SAME_PLACE = 0.85  # of the summit. Nodal stresses ripple by a tenth on a coarse mesh.
NEGLIGIBLE = 0.2  # of the highest stress, which is under 1 % of its damage
SLOPE = 3  # damage goes as this power of stress, or a higher one
MOST_TRIED = 500  # local maxima


@dataclass(frozen=True, eq=False)
class Place:
    summit: int  # the index of its node
    patch: Indices  # of all its nodes


def distinct_places(edges: Indices, peaks: Array, damage: Array | None) -> list[Place]:
    """Those of the stress, and any of the damage that lie elsewhere. `edges` join neighbours."""
    count = len(peaks)
    graph = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), (count, count))
    graph = graph + graph.T + sparse.eye_array(count)
    places = list(_summits(graph, peaks))
    if damage is None or not damage.any():
        return places
    for found in _summits(graph, damage ** (1 / SLOPE)):
        same = [index for index, place in enumerate(places) if _overlap(place, found)]
        if same:
            place = places[same[0]]
            places[same[0]] = Place(place.summit, np.append(place.patch, found.summit))
        else:
            places.append(found)
    return places


def _overlap(first: Place, second: Place) -> bool:
    return second.summit in first.patch or first.summit in second.patch


def _summits(graph: sparse.csr_array, field: Array) -> Iterator[Place]:
    around = np.maximum.reduceat(field[graph.indices], graph.indptr[:-1])
    tops = np.flatnonzero((field >= around) & (field >= NEGLIGIBLE * field.max()))
    taken = np.zeros(len(field), bool)
    found = 0
    for top in tops[np.argsort(-field[tops], kind="stable")][:MOST_TRIED]:
        if taken[top] or found == MOST_PLACES:
            continue
        high = np.flatnonzero(field >= SAME_PLACE * field[top])
        joined = graph[high] @ graph[high].T  # also across one low node, which is the mesh's doing
        start = np.searchsorted(high, top)
        patch = high[breadth_first_order(joined, start, return_predecessors=False)]
        if not taken[patch].any() and field[patch].max() <= field[top]:
            found += 1
            yield Place(int(top), patch)
        taken[patch] = True

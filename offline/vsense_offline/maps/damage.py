"""Each node's fatigue damage on its critical plane: that whose normal stress does the most.

Every plane is first given the cycles of its representative history, scaled to its own size. The
nodes that come out worst are then counted from their own histories.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from vsense.derived.fatigue import CycleStream, Detail
from vsense.derived.rainflow import Cycles
from vsense.model import Array
from vsense_offline.maps.history import History
from vsense_offline.maps.screening import PLANES, Screen
from vsense_offline.maps.tensors import parts
from vsense_offline.numerics.arrays import Indices, Mask

COUNTED_NODES = 200
RANGE_BINS = 500  # each 1.4 % wide, from the largest range down to a thousandth of it
SCALES = np.geomspace(1e-3, 1, 350)  # of the largest size; 2 % apart, and damage is interpolated


@dataclass(eq=False)
class Damage:
    """For each node. `count` replaces estimates by counts."""

    screen: Screen
    history: History
    detail: Detail
    mirrored: bool  # whether each node also stands for a face of the opposite stress
    values: Array  # Miner's sum
    planes: Indices  # the critical one
    signs: Array  # of the face with the greater damage
    counted: Mask

    def normals(self) -> Array:
        """Of the critical planes: (nodes, 3)."""
        chunks = parts(len(self.planes), 3 * PLANES)
        picks = self.planes[:, None, None]
        return np.concatenate(
            [np.take_along_axis(self.screen.normals(c), picks[c], 1)[:, 0] for c in chunks]
        )

    def stress(self, node: int) -> Array:
        """The history of the normal stress on a node's critical plane."""
        weights = self.screen.weights(np.array([node]))[0, self.planes[node]]
        return self.signs[node] * (self.history.values @ weights)

    def count(self, node: int) -> None:
        """From the plane that was estimated to be critical, turn while the damage grows."""
        weights = self.screen.weights(np.array([node]))[0]

        @cache
        def on(plane: int) -> tuple[float, float]:
            cycles = _cycles(self.history.values @ weights[plane])
            faces = (1.0, -1.0) if self.mirrored and _mean_matters(self.detail) else (1.0,)
            return max((float(_miner(cycles, self.detail, sign)), sign) for sign in faces)

        plane = int(self.planes[node])
        for step in (1, -1):
            while on((plane + step) % PLANES)[0] > on(plane)[0]:
                plane = (plane + step) % PLANES
        self.values[node], self.signs[node] = on(plane)
        self.planes[node] = plane
        self.counted[node] = True


def find_damage(screen: Screen, history: History, detail: Detail, mirrored: bool) -> Damage:
    sizes = screen.sizes()
    scales = SCALES * (1.01 * float(sizes.max()) or 1.0)
    tables = np.array([_table(history.values @ d, detail, scales) for d in screen.directions])
    if mirrored:
        tables[:] = tables.max(axis=1, keepdims=True)
    values = np.zeros(len(sizes))
    planes = np.zeros(len(sizes), int)
    for nodes in parts(len(sizes), PLANES * max(screen.directions.shape)):
        nearest, multiples = screen.match(nodes)
        on_planes = _looked_up(tables, nearest, multiples, scales)
        values[nodes] = on_planes.max(axis=1)
        planes[nodes] = on_planes.argmax(axis=1)
    unsigned = np.ones(len(sizes))
    damage = Damage(screen, history, detail, mirrored, values, planes, unsigned, unsigned < 0)
    for node in np.lexsort((-sizes, -values))[:COUNTED_NODES]:
        damage.count(node)
    return damage


def _table(stress: Array, detail: Detail, scales: Array) -> Array:
    """The damage of a history times each scale, and times minus each: (2, scales)."""
    cycles = _binned(_cycles(stress))
    plain = _miner(cycles, detail, scales[:, None])
    negated = _miner(cycles, detail, -scales[:, None]) if _mean_matters(detail) else plain
    return np.array([plain, negated])


def _looked_up(tables: Array, nearest: Indices, multiples: Array, scales: Array) -> Array:
    index, part = np.divmod(np.interp(abs(multiples), scales, np.arange(len(scales))), 1)
    below = index.astype(int)
    above = np.minimum(below + 1, len(scales) - 1)
    sides = (multiples < 0).astype(int)
    return (1 - part) * tables[nearest, sides, below] + part * tables[nearest, sides, above]


def _cycles(stress: Array) -> Cycles:
    stream = CycleStream()
    return Cycles.join([stream.add(stress.astype(float)), stream.ending()[0]])


def _binned(cycles: Cycles) -> Cycles:
    """Cycles of nearly the same range as one, with their mean range and mean."""
    shares = cycles.ranges / (cycles.ranges.max(initial=0) or 1)
    bins = (RANGE_BINS * np.log(shares.clip(SCALES[0])) / np.log(SCALES[0])).astype(int)
    counts = np.bincount(bins, cycles.counts).astype(float)
    used = counts > 0
    ranges, means = (np.bincount(bins, cycles.counts * x)[used] / counts[used] for x in cycles[:2])
    return Cycles(ranges, means, counts[used])


def _miner(cycles: Cycles, detail: Detail, scale: Array | float) -> Array:
    equivalent = detail.equivalent(np.abs(scale) * cycles.ranges, scale * cycles.means)
    return detail.curve.damage(equivalent) @ cycles.counts


def _mean_matters(detail: Detail) -> bool:
    return detail.mean_stress != "none"

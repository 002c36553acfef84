"""A few stress histories that stand for all those of a surface.

The normal stress on any plane at any node is w · q(t), for the map's coordinates q. Two such
histories whose w point the same way differ only in size, and on a fine mesh most do. So a few
hundred directions are chosen, each next one where those before it serve worst. They show at which
instants stresses peak, and how much damage a history of any size does.

Angles between the w are measured so that histories must agree both in value and in rate of change:
the first decides the large ranges, and the second the many small ones.
"""

from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.maps.history import History
from vsense_offline.maps.tensors import as_matrices, normal_weights, parts
from vsense_offline.numerics.arrays import Indices
from vsense_offline.numerics.kalman import square_root

PLANES = 18  # at each node, 10° apart: the worst of them is within 1.5 % of any plane's stress
FINE_ANGLES = np.radians(np.arange(0, 180, 2))  # among which the first plane is chosen
MOST_DIRECTIONS = 400
CLOSE_ENOUGH = 0.005  # of the largest history: what its direction may leave of any other
CANDIDATES = 4000  # nodes from which directions are taken: so many large ones, and so many of all


@dataclass(frozen=True, eq=False)
class Screen:
    stress: Array  # (nodes, 6, coordinates)
    factor: Array  # the size of the history w · q is the length of w @ factor
    frames: Array  # (nodes, 2, 3): the normals of each node's planes at 0° and 90°
    directions: Array  # (representatives, coordinates), each of size 1

    @classmethod
    def of(cls, stress: Array, history: History) -> "Screen":
        factor = square_root(_blend(history.covariance, history.step_covariance)).astype("f4")
        chunks = parts(len(stress), 9 * len(factor) + 6 * len(FINE_ANGLES))
        frames = np.concatenate([_frames(stress[part] @ factor) for part in chunks])
        screen = cls(stress, factor, frames, np.zeros((0, len(factor))))
        return cls(stress, factor, frames, screen._representatives())

    def normals(self, nodes: Indices | slice) -> Array:
        """(nodes, PLANES, 3)."""
        return _turned(self.frames[nodes], np.pi * np.arange(PLANES) / PLANES)

    def weights(self, nodes: Indices | slice) -> Array:
        """The w of each plane: (nodes, PLANES, coordinates)."""
        return normal_weights(self.normals(nodes)) @ self.stress[nodes]

    def sizes(self) -> Array:
        """That of each node's first plane, which is its largest."""
        first = normal_weights(self.frames[:, :1]) @ self.stress
        return np.linalg.norm(first[:, 0] @ self.factor, axis=1)

    def match(self, nodes: Indices | slice) -> tuple[Indices, Array]:
        """For each plane of these nodes, the nearest direction, and its signed size."""
        scaled = self.weights(nodes) @ self.factor
        overlaps = scaled.reshape(-1, scaled.shape[2]) @ (self.directions @ self.factor).T
        nearest = abs(overlaps).argmax(axis=1)
        signs = overlaps[np.arange(len(nearest)), nearest].reshape(-1, PLANES)
        return nearest.reshape(-1, PLANES), np.copysign(np.linalg.norm(scaled, axis=2), signs)

    def _representatives(self) -> Array:
        by_size = np.argsort(-self.sizes())
        nodes = np.union1d(by_size[:CANDIDATES], by_size[:: 1 + len(by_size) // CANDIDATES])
        weights = self.weights(nodes).reshape(-1, len(self.factor))
        scaled = weights @ self.factor
        sizes = np.linalg.norm(scaled, axis=1)
        largest = max(sizes.max(), np.finfo("f4").tiny)
        scaled /= largest
        squares = (sizes / largest) ** 2
        missed = squares.copy()
        chosen: list[int] = []
        while len(chosen) < MOST_DIRECTIONS and missed.max() > CLOSE_ENOUGH**2:
            chosen.append(worst := int(missed.argmax()))
            missed = np.minimum(missed, squares - (scaled @ scaled[worst]) ** 2 / squares[worst])
        return weights[chosen] / sizes[chosen, None] if chosen else weights[:1] * 0


def _blend(values: Array, steps: Array) -> Array:
    """Two covariances, in equal parts."""
    return values + steps * (np.trace(values) / (np.trace(steps) or 1))


def _frames(scaled: Array) -> Array:
    """Two normals that span the directions in which the stress varies most: on a free surface,
    its tangent plane. The first is that of the most varying normal stress, which is the critical
    plane of Susmel's maximum variance method, and exactly critical under proportional loading.
    """
    tensors = as_matrices(scaled).reshape(len(scaled), 3, -1).astype(float)
    axes = np.linalg.eigh(tensors @ tensors.swapaxes(1, 2))[1][:, :, :0:-1].swapaxes(1, 2)
    weights = normal_weights(_turned(axes, FINE_ANGLES))
    variances = (weights @ (scaled @ scaled.swapaxes(1, 2)) * weights).sum(axis=2)
    angle = FINE_ANGLES[variances.argmax(axis=1)]
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return (turn.transpose(2, 0, 1) @ axes).astype(np.float32)


def _turned(frames: Array, angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)]).astype(frames.dtype) @ frames

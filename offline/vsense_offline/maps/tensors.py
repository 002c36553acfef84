"""Stresses as six components on the second axis: xx, yy, zz, xy, yz and zx."""

import numpy as np

from vsense.model import Array
from vsense_offline.structure.field import COLUMN_OF, ROW_OF

# The von Mises stress is the length of DEVIATOR @ stress.
DEVIATOR = np.array(
    [
        [1, -0.5, -0.5, 0, 0, 0],
        [0, 0.75**0.5, -(0.75**0.5), 0, 0, 0],
        [0, 0, 0, 3**0.5, 0, 0],
        [0, 0, 0, 0, 3**0.5, 0],
        [0, 0, 0, 0, 0, 3**0.5],
    ],
    np.float32,
)
AT_A_TIME = 2**20  # numbers, of an array that is worked through in parts


def parts(count: int, each: int, size: int = AT_A_TIME) -> list[slice]:
    """Slices of `count` items that each hold `each` numbers."""
    step = max(1, size // max(1, each))
    return [slice(start, start + step) for start in range(0, count, step)]


def rms_von_mises(stress: Array, factor: Array) -> Array:
    """Per node, for shapes (nodes, 6, k) whose amplitudes have the mean square factor factorᵀ."""
    chunks = parts(len(stress), 6 * max(factor.shape))
    return np.concatenate(
        [np.linalg.norm(DEVIATOR @ stress[c] @ factor, axis=(1, 2)) for c in chunks]
    )


def equivalents(stress: Array) -> Array:
    """The von Mises stress, the greatest principal stress and minus the least, on a new first axis.

    The principal stresses follow from the Lode angle θ, with cos 3θ = 27 J₃ / 2σᵥ³.
    """
    xx, yy, zz, xy, yz, zx = np.moveaxis(stress, 1, 0)
    mean = (xx + yy + zz) / 3
    x = xx - mean
    y = yy - mean
    z = zz - mean
    j2 = (x * x + y * y + z * z) / 2 + xy * xy + yz * yz + zx * zx
    j3 = x * (y * z - yz * yz) + xy * (2 * yz * zx - z * xy) - y * zx * zx
    von_mises = np.sqrt(3 * j2)
    cosine = 4.5 * j3 / np.maximum(j2 * von_mises, np.finfo(stress.dtype).tiny)
    angle = np.arccos(cosine.clip(-1, 1)) / 3
    radius = 2 / 3 * von_mises
    tension = mean + radius * np.cos(angle)
    compression = radius * np.cos(np.pi / 3 - angle) - mean
    return np.stack([von_mises, tension, compression])


def as_matrices(stress: Array) -> Array:
    """(nodes, 6, k) as (nodes, 3, 3, k)."""
    return stress[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]


def normal_weights(normals: Array) -> Array:
    """What each component adds to the normal stress on planes with these unit normals (..., 3)."""
    return normals[..., ROW_OF] * normals[..., COLUMN_OF] * np.array([1, 1, 1, 2, 2, 2], "f4")

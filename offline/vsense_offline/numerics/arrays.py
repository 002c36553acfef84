"""Names for the kinds of array, beside `vsense.model.Array`, and the stretches of a mask."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]
Complex = NDArray[np.complex128]


def runs(mask: Mask) -> list[slice]:
    """The stretches in which a one-dimensional mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]

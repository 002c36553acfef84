"""Missing values in a block of rows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def forward_filled(
    rows: NDArray[np.float64], missing: NDArray[np.bool_], last: ArrayLike
) -> NDArray[np.float64]:
    """Each `missing` value is replaced by the one before it. `last` is the row before the first."""
    latest = np.where(missing, 0, np.arange(1, len(rows) + 1)[:, None])
    known = np.vstack([last, rows])
    return np.take_along_axis(known, np.maximum.accumulate(latest), axis=0)

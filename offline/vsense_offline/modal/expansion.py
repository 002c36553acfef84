"""Mode shapes measured at a few points, carried to all others by the FE model's own modes.

An error in stiffness or mass mixes the other modes into mode r, to first order by

    δφᵣ = Σₖ aₖᵣ φₖ,    aₖᵣ = φₖᵀ (ΔK − λᵣ ΔM) φᵣ / (λᵣ − λₖ).

Taking the aₖᵣ as random makes δφᵣ a Gaussian process over places, whose mean given the measured
points is the expansion, and whose variance is its error. Each place also has a little error of
its own. All shapes here are mass-normalised, with a row per place and a column per mode.
"""

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense_offline.rig.tuning import Calibration

CLOSE = 0.1  # modes whose eigenvalues are this close mix freely
NEIGHBOURS = 3.0  # the error is smooth, so it couples a mode mainly with this many each way
LOCAL = 0.15  # of the error at a place: the part that no other place shares
SAME = 1e-6  # of a row: two places that differ by less are one


def same_places(rows: Array, others: Array) -> NDArray[np.bool_]:
    """Which rows read the same motion as which others."""
    gaps = [np.abs(rows - other).max(axis=1) <= SAME * np.abs(other).max() for other in others]
    return np.reshape(gaps, (len(others), len(rows))).T


def mixing(eigenvalues: Array, mode: int) -> Array:
    """The variance of each aₖᵣ, for relative errors of one in stiffness and mass."""
    ratios = eigenvalues / eigenvalues[mode]
    apart = np.arange(len(eigenvalues)) - mode
    variances = (1 + ratios) / ((ratios - 1) ** 2 + CLOSE**2) / (1 + (apart / NEIGHBOURS) ** 4)
    variances[mode] = 0.25
    return variances


def covariance(rows: Array, others: Array, variances: Array) -> Array:
    shared = rows * variances @ others.T
    return np.asarray(shared * (1 + LOCAL**2 * same_places(rows, others)))


def expand(
    rows: Array, tested: Array, measured: Array, eigenvalues: Array, mode: int
) -> tuple[Array, Array, float]:
    """One mode at the places `rows`; its variance there for an error of one; and the error shown.

    An eigenvector's sign is arbitrary, so the measured one takes that of the model's.
    """
    variances = mixing(eigenvalues, mode)
    known = covariance(tested, tested, variances)
    sizes = np.sqrt(np.diag(known)).clip(np.finfo(float).tiny ** 0.25)
    inverse = np.linalg.pinv(known / np.outer(sizes, sizes), hermitian=True)
    change = np.copysign(1, (measured / sizes) @ (tested[:, mode] / sizes)) * measured
    change = (change - tested[:, mode]) / sizes
    across = covariance(rows, tested, variances) / sizes
    left = (1 + LOCAL**2) * rows**2 @ variances - np.sum(across @ inverse * across, axis=1)
    error = np.sqrt(change @ inverse @ change / len(change))
    return rows[:, mode] + across @ inverse @ change, left.clip(0), float(error)


def measured_shapes(
    calibration: Calibration, eigenvalues: Array, rigid: int, rows: Array, points: Array
) -> tuple[Array, Array]:
    """The `rows` with the calibration's shapes, and their variances. `points` are its places."""
    shapes = rows.copy()
    variances = np.zeros_like(rows)
    errors = []
    measured = np.array([point.shape for point in calibration.points]).T
    given = dict(zip(np.add(calibration.shape_modes, rigid - 1).tolist(), measured, strict=False))
    for mode in range(rigid, min(max(given, default=-1) + 1, len(eigenvalues))):
        values = given.get(mode, points[:, mode])
        shapes[:, mode], variances[:, mode], error = expand(rows, points, values, eigenvalues, mode)
        errors += [error] * (mode - rigid + 1 in calibration.modes)
    return shapes, variances * np.mean(np.square(errors or [0.0]))

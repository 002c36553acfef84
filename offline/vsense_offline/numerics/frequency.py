"""Linear systems frequency by frequency, and grids on which their resonances integrate."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import schur

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex

AROUND_A_PEAK = np.sinh(np.linspace(-4.5, 4.5, 20))  # in half-widths
NARROWEST, BROADEST = 1e-4, 0.05  # half-widths over frequency: a broader peak needs no points


def state_response(transition: Array, gain: Array, cycles: Array) -> Complex:
    """(z I − A)⁻¹ B at frequencies in cycles per sample: (frequencies, states, inputs)."""
    triangle, basis = schur(transition, output="complex")
    z, right = np.exp(2j * np.pi * cycles)[:, None], basis.conj().T @ gain
    solved = np.zeros((len(triangle), len(cycles), gain.shape[1]), complex)
    for row in reversed(range(len(triangle))):
        known = np.tensordot(triangle[row, row + 1 :], solved[row + 1 :], 1)
        solved[row] = (right[row] + known) / (z - triangle[row, row])
    return np.tensordot(basis, solved, 1).swapaxes(0, 1)


def around_peaks(hz: Array, ratios: Array) -> Array:
    """Frequencies that resolve resonances with these damping ratios."""
    sharp = ratios < BROADEST
    return (hz[sharp, None] * (1 + ratios[sharp, None].clip(NARROWEST) * AROUND_A_PEAK)).ravel()


def trapezoid_weights(grid: Array) -> Array:
    steps = np.diff(grid, prepend=grid[0], append=grid[-1])
    return (steps[1:] + steps[:-1]) / 2


def adjoint(matrices: NDArray[np.inexact]) -> Complex:
    return np.asarray(matrices.conj().swapaxes(-1, -2))

"""The modes of a learned model: those of its many poles that show in the responses."""

from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.learning.arx import LEAD, Arx
from vsense_offline.numerics.arrays import Complex, Mask
from vsense_offline.numerics.frequency import adjoint

MOST_DAMPING = 0.3
# A pole with under 3 % of damping counts if it gives 15 % of the response at its frequency. A
# broader one must leave less than half, because broad poles also fit noise, and cancel.
SHARP = 0.03
VISIBLE = 0.15
DOMINANT = 0.5
CERTAIN = 5.0  # standard deviations of the response
PAST_BAND = 0.02
SAME_POLE = 0.5  # of half a mode's bandwidth
SAME_SHAPE = 0.95  # a MAC


@dataclass(frozen=True, eq=False)
class LearnedModes:
    hz: Array
    damping: Array  # fractions of critical


def learned_modes(arx: Arx, rate: float, low: float, high: float) -> LearnedModes:
    """Those between `low` and `high` Hz, of a model at `rate`.

    With no force a mode cannot be told from a peak of the load, so none is listed.
    """
    if not arx.forces:
        return LearnedModes(np.zeros(0), np.zeros(0))
    poles = _poles(arx)
    roots = np.log(poles) * rate
    hz = np.abs(roots) / (2 * np.pi)
    damping = -roots.real / np.abs(roots)
    inside = (hz > (1 - PAST_BAND) * low) & (hz < (1 + PAST_BAND) * high)
    chosen = np.flatnonzero(inside & (np.abs(damping) < MOST_DAMPING))
    poles = poles[chosen]

    response, misfit, variance = arx.at(np.angle(poles) / (2 * np.pi))
    own = _residues(arx, poles) / (1 - np.abs(poles))[:, None, None]
    peaks, whole, rest = (np.linalg.norm(h, axis=1) for h in (own, response, response - own))
    scatter = np.sqrt(variance * np.einsum("lii->l", misfit).real[:, None])
    sharp = (damping[chosen, None] < SHARP) & (peaks > VISIBLE * whole)
    shows = ((sharp | (rest < DOMINANT * whole)) & (peaks > CERTAIN * scatter)).any(axis=1)
    chosen = chosen[shows & ~_repeats(poles, own * shows[:, None, None])]
    chosen = chosen[np.argsort(hz[chosen])]
    return LearnedModes(hz[chosen], damping[chosen].clip(0))


def _repeats(poles: Complex, peaks: Complex) -> Mask:
    """Tests that differ a little split a mode into poles of one shape. The largest is kept."""
    sizes = np.linalg.norm(peaks, axis=(1, 2))
    shapes = np.linalg.svd(peaks, full_matrices=False)[0][:, :, 0]
    close = np.abs(poles[:, None] - poles) < SAME_POLE * (1 - np.abs(poles))
    alike = np.abs(shapes.conj() @ shapes.T) ** 2 > SAME_SHAPE
    return np.asarray((close & alike & (sizes > sizes[:, None])).any(axis=1))


def _poles(arx: Arx) -> Complex:
    """The eigenvalues of the companion matrix, one of each complex pair."""
    own = arx.polynomial[1 : arx.order + 1, :, arx.forces :]
    count = own.shape[1]
    companion = np.eye(arx.order * count, k=-count)
    companion[:count] = -np.hstack(list(own))
    poles = np.linalg.eigvals(companion).astype(complex)
    return poles[poles.imag > 0]


def _residues(arx: Arx, poles: Complex) -> Complex:
    """R in R / (1 − pole / z), from the null vectors of A at each pole."""
    lags = np.arange(len(arx.polynomial))
    powers = poles[:, None] ** -lags
    drive, own = np.split(np.tensordot(powers, arx.polynomial, 1), [arx.forces], axis=2)
    slope = np.tensordot(-lags * powers, arx.polynomial[:, :, arx.forces :], 1)
    vectors = np.linalg.svd(own)
    left = adjoint(vectors[0][:, :, -1:])
    right = adjoint(vectors[2][:, -1:])
    return np.asarray(-right @ left @ drive * poles[:, None, None] ** LEAD / (left @ slope @ right))

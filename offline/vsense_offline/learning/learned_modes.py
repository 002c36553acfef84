"""The modes of a learned model: those of its many poles that show in the response."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense_offline.learning.arx import LEAD, Arx
from vsense_offline.modal.spectral import Complex

MOST_DAMPING = 0.3
SHARP, VISIBLE = 0.03, 0.15  # a pole with less damping counts with this share of the response
DOMINANT = 0.5  # any other must leave less than this: broad poles also fit noise, and cancel
CERTAIN = 5.0  # standard deviations of that response
PAST_BAND = 0.02
SAME_POLE, SAME_SHAPE = 0.5, 0.95  # of half a mode's bandwidth; a MAC


@dataclass(frozen=True, eq=False)
class LearnedModes:
    hz: Array
    damping: Array  # of critical
    residues: Complex  # (modes, responses, forces), in the units of the ARX model
    clear: NDArray[np.bool_]  # which residues have a phase worth reading


def learned_modes(arx: Arx, rate: float, low: float, high: float) -> LearnedModes:
    poles = _poles(arx)
    poles = poles[poles.imag > 0]
    roots = np.log(poles) * rate
    hz, damping = np.abs(roots) / (2 * np.pi), -roots.real / np.abs(roots)
    inside = (hz > (1 - PAST_BAND) * low) & (hz < (1 + PAST_BAND) * high)
    chosen = np.flatnonzero(inside & (np.abs(damping) < MOST_DAMPING))
    chosen = chosen[np.argsort(hz[chosen])]
    poles, residues = poles[chosen], _residues(arx, poles[chosen])

    response, misfit, variance = arx.at(np.angle(poles) / (2 * np.pi))
    own = residues / (1 - np.abs(poles))[:, None, None]
    peaks, whole, rest = (np.linalg.norm(h, axis=1) for h in (own, response, response - own))
    scatter = np.sqrt(variance * np.einsum("lii->l", misfit).real[:, None])
    sharp = (damping[chosen, None] < SHARP) & (peaks > VISIBLE * whole)
    kept = ((sharp | (rest < DOMINANT * whole)) & (peaks > CERTAIN * scatter)).any(axis=1)
    kept &= ~_repeats(poles, own * kept[:, None, None])
    noise = np.einsum("lii->li", misfit).real[:, :, None] * variance[:, None]
    clear = (np.abs(own) ** 2 > (2 * CERTAIN) ** 2 * noise) & (
        np.abs(own) > DOMINANT * np.abs(response)
    )
    clear &= (
        np.abs(own) > VISIBLE * peaks.max(axis=1)[:, None, None] / np.sqrt(own.shape[1])
    ) & sharp[:, None]
    return LearnedModes(
        hz[chosen][kept], damping[chosen][kept].clip(0), residues[kept], clear[kept]
    )


def _repeats(poles: Complex, peaks: Complex) -> NDArray[np.bool_]:
    """Tests that differ a little split a mode into poles of one shape. The largest is kept."""
    sizes = np.linalg.norm(peaks, axis=(1, 2))
    shapes = np.linalg.svd(peaks, full_matrices=False)[0][:, :, 0]
    close = np.abs(poles[:, None] - poles) < SAME_POLE * (1 - np.abs(poles))
    alike = np.abs(shapes.conj() @ shapes.T) ** 2 > SAME_SHAPE
    return np.asarray((close & alike & (sizes > sizes[:, None])).any(axis=1))


def _poles(arx: Arx) -> Complex:
    own = arx.polynomial[1 : arx.order + 1, :, arx.forces :]
    count = own.shape[1]
    companion = np.eye(arx.order * count, k=-count)
    companion[:count] = -np.hstack(list(own))
    return np.linalg.eigvals(companion).astype(complex)


def _residues(arx: Arx, poles: Complex) -> Complex:
    """R in R / (1 − pole / z), from the null vectors of A at each pole."""
    lags = np.arange(len(arx.polynomial))
    powers = poles[:, None] ** -lags
    drive, own = np.split(np.tensordot(powers, arx.polynomial, 1), [arx.forces], axis=2)
    slope = np.tensordot(-lags * powers, arx.polynomial[:, :, arx.forces :], 1)
    left, _, right = np.linalg.svd(own)
    left, right = left[:, :, -1:].conj().mT, right[:, -1:].conj().mT
    return np.asarray(-right @ left @ drive * poles[:, None, None] ** LEAD / (left @ slope @ right))

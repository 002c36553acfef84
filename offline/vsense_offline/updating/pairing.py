"""Which of the model's modes each measured resonance is, by frequency, shape and size."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices
from vsense_offline.updating.fit import FARTHEST
from vsense_offline.updating.resonances import Resonances
from vsense_offline.updating.terms import ModalSum

MOST_DAMPING = 0.3
# What a pairing is allowed for one unit of cost. Sizes and frequencies are logs.
OWN_SHIFT, COMMON_SHIFT, SHAPE, SIZE = 0.07, 0.2, 0.09, 0.8
WORTH_PAIRING = 9.0
SPLIT = 2.0  # half-widths: poles this close with one shape are a single resonance, not quite linear


def mac(first: Complex | Array, second: Complex | Array) -> Array:
    """The modal assurance criterion of each row of one with each row of the other."""
    sizes = np.outer(*(np.sum(np.abs(rows) ** 2, axis=1) for rows in (first, second)))
    return np.asarray(np.abs(first.conj() @ second.T) ** 2 / sizes.clip(np.finfo(float).tiny))


def pair(
    found: Resonances, terms: ModalSum, modes: Indices, signed: bool
) -> tuple[Indices, Indices]:
    """Indices of resonances, and their coordinates among `modes`.

    Until the sensors' signs are known, only the sizes of the shapes can be compared.
    """
    modelled = terms.sensors.T[modes, :, None] * terms.loads[modes, None, :]
    usual = np.sqrt(np.mean(modelled**2, axis=(0, 2), keepdims=True)).clip(1e-150)
    poles, residues = whole_resonances(found, found.residues / usual)
    if not len(poles):
        return poles, poles
    shapes = residues, (modelled / usual).reshape(len(modes), -1)
    likeness = mac(*shapes) if signed else mac(*map(np.abs, shapes))
    sizes = np.subtract.outer(*(np.log(np.linalg.norm(s, axis=1) + 1e-150) for s in shapes))
    gaps = np.log(np.divide.outer(found.hz[poles], terms.hz[modes]))
    merit = WORTH_PAIRING - (1 - likeness) / SHAPE
    options = []
    for row, column in np.argwhere(np.abs(gaps) < np.log(FARTHEST)):
        shift, size = gaps[row, column], sizes[row, column]
        gains = merit - 2.5 * np.log1p(((gaps - shift) / OWN_SHIFT) ** 2)
        gains -= np.log1p(((sizes - size) / SIZE) ** 4)
        rows, columns = linear_sum_assignment(gains.clip(0), maximize=True)
        kept = gains[rows, columns] > 0
        total = gains[rows, columns][kept].sum() - (shift / COMMON_SHIFT) ** 2 - abs(size)
        options.append((total, poles[rows[kept]], modes[columns[kept]]))
    _, paired, coordinates = max(options, key=lambda o: o[0], default=(0, poles[:0], modes[:0]))
    return paired[np.argsort(coordinates)], np.sort(coordinates)


def whole_resonances(found: Resonances, residues: Complex) -> tuple[Indices, Complex]:
    """The strongest pole of each resonance, and the sum of its poles' residues."""
    residues = residues.reshape(len(found.hz), np.prod(residues.shape[1:]))
    widths, alike = found.hz * found.ratios, mac(residues, residues) > 0.9
    near = np.abs(np.subtract.outer(found.hz, found.hz)) < SPLIT * np.add.outer(widths, widths)
    free, leaders, sums = found.ratios < MOST_DAMPING, [], []
    for pole in np.argsort(-found.significance):
        if free[pole]:
            members = free & near[pole] & alike[pole] & (widths < 10 * widths[pole])
            leaders.append(pole)
            sums.append(residues[members].sum(axis=0))
            free &= ~members
    return np.array(leaders, dtype=np.intp), np.array(sums)

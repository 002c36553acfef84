"""What a map needs when its structure is a set of given modes, with no matrices behind them."""

import numpy as np

from vsense.model import Array
from vsense_offline.maps.surface import Surface
from vsense_offline.maps.tensors import DEVIATOR, parts
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.truncation import GROWTH, omitted_flexibility
from vsense_offline.structure.shapes.structure import ModalStructure

READ_ROWS = 20_000  # of the shapes, evenly spread: far more than there are modes


def amplitude_readers(structure: ModalStructure, shapes: Array) -> Array:
    """Weights W on rows that every shape has, with Wᵀ shapes = I if those rows tell them apart.

    Rows and columns may have any unit, so both are scaled first.
    """
    known = np.isfinite(structure.shapes).all(axis=1) & np.isfinite(structure.residual).all(axis=1)
    rows = np.flatnonzero(known & shapes.any(axis=1))
    rows = rows[:: 1 + len(rows) // READ_ROWS]
    by_row = abs(shapes[rows]).max(axis=1, keepdims=True)
    by_column = abs(shapes[rows] / by_row).max(axis=0, initial=np.finfo(float).tiny ** 0.5)
    weights = np.zeros(shapes.shape)
    weights[rows] = np.linalg.pinv(shapes[rows] / by_row / by_column).T / by_row / by_column
    return weights


def omitted_stress(structure: ModalStructure, problem: Problem, surface: Surface) -> Array:
    """Each node's likely RMS von Mises stress from the modes that were not given.

    The surface has a shape for each elastic coordinate. A force with a static case adds nothing,
    if that case gives stresses.
    """
    squares = np.zeros(len(surface.nodes))
    if problem.truncation is None:
        return squares
    elastic = slice(structure.rigid, len(structure.eigenvalues))
    eigenvalues = structure.eigenvalues[elastic]
    sizes = np.array([force.rms for force in problem.forces], float)
    if np.isfinite(structure.residual).all():
        sizes *= problem.truncation.omitted[:, : len(sizes)].any(axis=0)
    loads = [((problem.loads[elastic] * sizes).T, False)]
    for part in problem.ambient:
        loads.append((part.load.rms * np.linalg.norm(part.shapes[None, elastic], axis=2), True))
    growth = np.full((1, 1), GROWTH["strain"])
    for nodes in parts(len(squares), 5 * len(eigenvalues) * len(problem.excitation)):
        rows = DEVIATOR @ surface.stress[nodes, :, : len(eigenvalues)].astype(float)
        for modal, random in loads:
            flat = rows.reshape(-1, len(eigenvalues))
            omitted = omitted_flexibility(eigenvalues, flat, modal, growth, random)
            squares[nodes] += (omitted**2).sum(axis=1).reshape(-1, 5).sum(axis=1)
    return np.sqrt(squares)

"""What a model carries so that a subscriber can draw the structure as it moves."""

import numpy as np

from vsense.model import Array, Drawing
from vsense_offline.modal.linear import LinearModel

LIVE_SHAPES = 6
REPORTED_SHAPES = 12


def draw(linear: LinearModel, displacement: Array) -> Drawing | None:
    """The elastic modes that the forces move most. `displacement` gives them from the state."""
    if (outline := linear.outline) is None:
        return None
    problem = linear.problem
    modes = problem.modes
    elastic = slice(modes.rigid, None)
    shapes = np.tensordot(modes.shapes[:, elastic].T, outline.shapes, 1)
    peaks = np.abs(shapes).max(axis=(1, 2))
    levels = [load.rms or 1 for load in problem.excitation]
    push = np.linalg.norm(problem.inputs[elastic] * levels, axis=1)
    sizes = peaks * push / modes.stiffness[elastic]
    sizes *= len(displacement) > 0
    chosen = np.argsort(-sizes)[: min(LIVE_SHAPES, np.count_nonzero(sizes))]
    return Drawing(
        points=outline.points,
        lines=outline.lines,
        faces=outline.faces,
        shapes=shapes[chosen] / peaks[chosen, None, None],
        from_state=displacement[elastic][chosen] * peaks[chosen, None],
    )


def mode_shapes(linear: LinearModel) -> tuple[Array, Array | None]:
    """The frequencies of the lowest elastic modes, and their shapes on the outline."""
    modes, outline = linear.problem.modes, linear.outline
    lowest = np.flatnonzero(modes.mass)[modes.rigid :][:REPORTED_SHAPES]
    shapes = np.tensordot(modes.shapes[:, lowest].T, outline.shapes, 1) if outline else None
    return modes.frequencies_hz[lowest], shapes

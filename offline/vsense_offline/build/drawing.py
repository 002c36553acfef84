"""What a model carries so that a subscriber can draw the structure as it moves."""

import numpy as np

from vsense.model import Array, Drawing
from vsense_offline.estimators.accuracy import Smoothed, covariance
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.uncertainty import damped
from vsense_offline.numerics.arrays import Indices

LIVE_SHAPES = 6  # each is a number in every frame that a Pi sends
REPORTED_SHAPES = 12


def draw(linear: LinearModel, displacement: Array | Smoothed) -> Drawing | None:
    """The elastic modes that the loads move most.

    `displacement` gives the modal coordinates from the state, or is a smoother to fit them to.
    """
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
    chosen = np.argsort(-sizes)[: min(LIVE_SHAPES, np.count_nonzero(sizes))]
    if isinstance(displacement, Smoothed):
        from_state = _regressed(problem, displacement, modes.rigid + chosen)
    else:
        from_state = displacement[elastic][chosen]
    return Drawing(
        points=outline.points,
        lines=outline.lines,
        faces=outline.faces,
        shapes=shapes[chosen] / peaks[chosen, None, None],
        from_state=from_state * peaks[chosen, None],
    )


def _regressed(problem: Problem, smoothed: Smoothed, chosen: Indices) -> Array:
    """Some modal coordinates by least squares on the state, which is blind to sensors' offsets."""
    problem = damped(problem)
    compiled = smoothed.compiled
    rows = np.eye(len(problem.loads))[chosen]
    offsets = (
        compiled.state_response(np.zeros(1))[0].real * compiled.sensor_rms * ~problem.sees_static
    )
    spread = offsets @ offsets.T
    cross = np.zeros((compiled.states, len(chosen)))
    for piece in smoothed.loading.pieces():
        hz = piece.hz
        amplitudes = piece.amplitudes[:, None]
        gains = compiled.state_response(hz * piece.dt) * np.sqrt(piece.weights)[:, None, None]
        state = gains @ (problem.sensed(hz) * amplitudes)
        wanted = problem.modes.between(rows, hz, problem.inputs) * amplitudes
        spread += covariance(state, state) + covariance(
            gains * problem.noise, gains * problem.noise
        )
        cross += covariance(state, wanted * np.sqrt(piece.weights)[:, None, None])
    return np.asarray(np.linalg.lstsq(spread, cross, rcond=None)[0].T)


def mode_shapes(linear: LinearModel) -> tuple[Array, Array | None]:
    """The frequencies of the lowest elastic modes, and their shapes on the outline."""
    modes = linear.problem.modes
    outline = linear.outline
    lowest = np.flatnonzero(modes.mass)[modes.rigid :][:REPORTED_SHAPES]
    shapes = np.tensordot(modes.shapes[:, lowest].T, outline.shapes, 1) if outline else None
    return modes.frequencies_hz[lowest], shapes

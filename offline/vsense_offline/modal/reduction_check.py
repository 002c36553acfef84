"""The reduced model beside the unreduced one, as seen from the rig's channels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import NEGLIGIBLE, Problem
from vsense_offline.reduction import Reduced
from vsense_offline.rig.channels import Load
from vsense_offline.rig.methods import Reduction, Smoother

# The Kalman smoother has no states for a mode that lies this far above both.
PAST_NYQUIST = 1.2
PAST_BAND = 3.0
FADED = 1e-4  # of a force's amplitude in its band
WORTH_A_WARNING = 10  # times the tolerance


def highest_frequency(loads: Sequence[Load], dt: float, rolloff: int | None) -> float:
    """In Hz, the highest that an estimator uses: where the loads that it expects have faded out."""
    top = max(load.band[1] if load.band else 1 / (4 * dt) for load in loads)
    faded = top * FADED ** (-1 / (rolloff or Smoother.rolloff))
    return float(min(faded, max(PAST_NYQUIST / (2 * dt), PAST_BAND * top)))


@dataclass(frozen=True, eq=False)
class ReductionCheck:
    method: str
    reduced: Problem
    full: Problem

    @property
    def static_error(self) -> float:
        """The worst over the forces' own places, the sensors and the outputs, as a fraction."""
        found = _static_terms(self.reduced)
        exact = _static_terms(self.full)
        # A channel at which the modes cancel is judged by their size.
        sizes = np.maximum(abs(exact.sum(axis=1)), 0.01 * abs(exact).sum(axis=1)).max(axis=1)
        misses = abs(found.sum(axis=1) - exact.sum(axis=1)).max(axis=1)
        rows = np.linalg.norm(_rows(self.full) / np.sqrt(_stiffness(self.full)), axis=1)
        floor = NEGLIGIBLE * rows * rows[: exact.shape[2]].max()
        return float((misses / np.maximum(sizes, floor).clip(np.finfo(float).tiny)).max())


def _loads(problem: Problem) -> Array:
    """The forces; or with none the sensors' places, which by reciprocity stand for any load."""
    return problem.loads if problem.forces else problem.sensors.weights.T


def _rows(problem: Problem) -> Array:
    return np.vstack([_loads(problem).T, problem.sensors.weights, problem.outputs.weights])


def _stiffness(problem: Problem) -> Array:
    """Rigid-body motion is left out, which gives a free structure's deformation."""
    return np.where(problem.modes.stiffness > 0, problem.modes.stiffness, np.inf)


def _static_terms(problem: Problem) -> Array:
    """(channels, coordinates, forces)"""
    return (_rows(problem) / _stiffness(problem))[:, :, None] * _loads(problem)


def frequency_warnings(reduced: Reduced, asked: Reduction, up_to_hz: float) -> Iterator[str]:
    errors = reduced.frequency_errors(up_to_hz)
    wrong = reduced.full_frequencies_hz[: len(errors)][errors > WORTH_A_WARNING * asked.tolerance]
    if len(wrong):
        worst = "missing" if np.isinf(errors.max()) else f"{errors.max():.2%} out"
        remedy = "lower the band, or state more reduction.modes"
        if asked.modes is not None:
            remedy = "raise reduction.modes, or leave it out to have it chosen"
        yield (
            f"the reduced model has {len(wrong)} of the {len(errors)} modes in or near the band "
            f"wrong, from {wrong[0]:.5g} Hz up, and the worst is {worst}; {remedy}"
        )
    if reduced.full.known_to_hz < up_to_hz:
        yield (
            f"the structure has over {len(errors)} modes in or near the band, and the reduction is "
            f"unchecked above {reduced.full.known_to_hz:.4g} Hz; lower the band"
        )

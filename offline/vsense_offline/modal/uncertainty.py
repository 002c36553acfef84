"""How the real structure may differ from the model: the one form that every model error takes.

A `ModelError` gives, at each frequency, independent parts of (true − modelled) response of the
sensors and then the outputs, under the expected loads. The sum of d dᴴ over the parts is the
two-sided cross-spectrum of that difference.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.misfit import Misfit
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.frequency import NARROWEST

# (hz, the inputs' amplitude densities (hz, inputs)) -> (hz, sensors and outputs, parts)
ModelError = Callable[[Array, Array], Complex]

TRIAL_SHIFT = 0.01  # of the frequencies, for saying what such an error would cost
SHIFTED_TOGETHER = 8  # structures of another modulus, which stand for a range of frequencies
SHIFTED_APART = 16  # and those in which each mode is out on its own


def model_error(problem: Problem) -> ModelError | None:
    """All that the problem says of its own error; None if it says nothing."""
    errors = []
    if problem.frequency_uncertainty:
        errors.append(one_of(problem, within_range(problem, problem.frequency_uncertainty)))
    if problem.misfit:
        errors.append(as_tested(problem, problem.misfit))
    if not errors:
        return None
    return lambda hz, amplitudes: np.concatenate([e(hz, amplitudes) for e in errors], axis=2)


def as_tested(problem: Problem, misfit: Misfit) -> ModelError:
    """The error that a calibration left."""
    modes = damped(problem).modes
    count = len(problem.sensors)

    def parts(hz: Array, amplitudes: Array) -> Complex:
        reading = (2j * np.pi * hz[:, None]) ** problem.derivative
        reading[:, :count] *= problem.chain(hz)
        errors = misfit.parts(hz, modes.receptance(hz), problem.inputs, amplitudes, count)
        return np.asarray(reading[:, :, None] * errors)

    return parts


def responses(problem: Problem, hz: Array) -> Complex:
    """From the inputs to the sensors as they are read, and then to the outputs."""
    return np.concatenate([problem.sensed(hz), problem.response(problem.outputs, hz)], axis=1)


def one_of(problem: Problem, truths: Sequence[Problem]) -> ModelError:
    """The error of `problem` if the structure is any one of `truths`, each as likely."""

    def parts(hz: Array, amplitudes: Array) -> Complex:
        modelled = responses(damped(problem), hz)
        differences = [responses(damped(truth), hz) - modelled for truth in truths]
        scale = amplitudes[:, None] / np.sqrt(len(truths))
        return np.concatenate([difference * scale for difference in differences], axis=2)

    return parts


def damped(problem: Problem) -> Problem:
    """With no damping at all, the least difference in frequency would be an infinite error."""
    modes = problem.modes
    least = 2 * NARROWEST * np.sqrt(modes.mass * modes.stiffness)
    return replace(problem, modes=replace(modes, damping=np.maximum(modes.damping, least)))


def within_range(problem: Problem, fraction: float) -> list[Problem]:
    """Structures whose frequencies are out by up to ± `fraction`, all alike or each on its own.

    The shifts crowd towards the ends of the range, so that the error there is 1.4 times the mean.
    """

    def shifts(count: int) -> Array:
        return fraction * np.cos(np.pi * (np.arange(count) + 0.5) / count)

    each = np.tile(shifts(SHIFTED_APART)[:, None], len(problem.modes.mass))
    apart = np.random.default_rng(0).permuted(each, axis=0)
    return [problem.stiffer((1 + shift) ** 2) for shift in (*shifts(SHIFTED_TOGETHER), *apart)]

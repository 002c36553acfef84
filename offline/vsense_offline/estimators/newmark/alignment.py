"""Bringing the ADC's readings to one instant, for a step that takes them as simultaneous.

Each sensor gets a short filter that undoes its skew and its averaging over the forces' bands. It
uses past samples alone and stands before the step, so it adds no delay and moves no pole.
"""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Complex

DIFFERENCES = 3  # of successive samples
ASSUMED_TOP = 0.05  # of the sample rate, for a force with no band
RIDGE = 3e-4  # trades the error in the band against the gain on noise above it


def alignment_taps(problem: Problem) -> Array:
    """(taps, sensors), the newest sample first. A steady reading passes unchanged."""
    if not problem.window.aperture and not problem.window.skews.any():
        return np.ones((1, len(problem.noise)))
    window, delays = _in_band(problem)
    steps = -np.diff(np.eye(DIFFERENCES + 1), axis=0).T  # each column is y[k−j] − y[k−j−1]
    taps = []
    for read in window.T:
        effects = read[:, None] * (delays @ steps)
        weighed = RIDGE * np.sqrt(len(read)) * np.eye(DIFFERENCES)
        left = np.vstack([effects.real, effects.imag, weighed])
        right = np.concatenate([1 - read.real, -read.imag, np.zeros(DIFFERENCES)])
        taps.append(np.eye(DIFFERENCES + 1)[0] + steps @ np.linalg.lstsq(left, right, None)[0])
    return np.transpose(taps)


def misalignment(problem: Problem) -> float:
    """The largest relative error that is left in a reading, within the bands."""
    (window, delays) = _in_band(problem)
    taps = alignment_taps(problem)
    return float(abs(window * (delays[:, : len(taps)] @ taps) - 1).max())


def _in_band(problem: Problem) -> tuple[Complex, Complex]:
    """By frequency: each sensor's window, and delays of 0, 1, … samples."""
    top = max(force.band[1] if force.band else ASSUMED_TOP / problem.dt for force in problem.forces)
    hz = np.linspace(0, top, 50)
    delays = np.exp(-2j * np.pi * problem.dt * np.outer(hz, np.arange(DIFFERENCES + 1)))
    return problem.window.response(hz), delays


def aligned_record(taps: Array, record: Array) -> Array:
    padded = np.pad(record, ((len(taps) - 1, 0), (0, 0)))
    return np.sum(
        [tap * padded[len(taps) - 1 - j :][: len(record)] for j, tap in enumerate(taps)], 0
    )


def behind_alignment(step: Compiled, taps: Array) -> Compiled:
    """The step, fed through the filters. Their past samples join its state."""
    states = step.states
    sensors = taps.shape[1]
    inputs = np.eye(states + taps.size)
    past = inputs[states:-sensors]
    newest = inputs[-sensors:]
    samples = np.vstack([newest, past]).reshape(len(taps), sensors, -1)
    fed = np.vstack([inputs[:states], (taps[:, :, None] * samples).sum(axis=0)])
    known = (taps[1:, :, None] * samples[:-1]).sum(axis=0)  # of the next aligned sample
    return replace(
        step,
        advance=np.vstack([step.advance @ fed, *samples[:-1]]),
        estimate=step.estimate @ fed,
        predict=(step.predict @ fed - known) / taps[0, :, None],
        displacement=np.pad(step.displacement, ((0, 0), (0, len(past)))),
    )

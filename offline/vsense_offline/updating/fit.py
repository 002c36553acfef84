"""Stiffness and damping from measured modes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment, nnls

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.tuning import Calibration, Damping

VISIBLE = 1e-3  # of the strongest mode's peak, at equal damping
FARTHEST = 1.6  # the factor by which the model's frequencies may be out
SCALE_PENALTY = 0.1  # between pairings that fit alike, prefer the one that changes the model less


@dataclass(frozen=True)
class Measured:
    mode: int  # among the model's elastic modes, from 1
    hz: float
    ratio: float | None = None


def elastic_hz(problem: Problem) -> Array:
    return problem.modes.frequencies_hz[problem.modes.elastic]


def visible_modes(problem: Problem) -> Indices:
    """The elastic modes, from 1, that a load drives and a sensor sees."""
    modes = problem.modes
    rows = np.vstack([problem.sensors.weights, problem.inputs.T])[:, modes.elastic]
    shares = np.abs(rows / np.sqrt(modes.mass[modes.elastic]))
    shares /= np.maximum.accumulate(shares, axis=1).clip(np.finfo(float).tiny)
    seen, driven = (part.max(axis=0) for part in np.vsplit(shares, [len(problem.sensors)]))
    return np.flatnonzero(seen * driven > VISIBLE) + 1


def pair_modes(problem: Problem, measured_hz: Sequence[float]) -> list[int]:
    """The model's mode for each measured frequency, allowing for one factor on them all."""
    candidates, model_hz = visible_modes(problem), elastic_hz(problem)
    if len(candidates) < len(measured_hz):
        candidates = np.arange(len(model_hz)) + 1
    gaps = np.log(np.divide.outer(measured_hz, model_hz[candidates - 1]))
    options = []
    for shift in (
        gaps[0][np.abs(gaps[0]) < np.log(FARTHEST)] if len(gaps) <= len(candidates) else ()
    ):
        rows, columns = linear_sum_assignment((gaps - shift) ** 2)
        paired = gaps[rows, columns]
        options.append((paired.std() + SCALE_PENALTY * abs(paired.mean()), columns.tolist()))
    if not options:
        listed = ", ".join(f"{hz:.4g}" for hz in model_hz[:8])
        raise InputError(
            f"--frequencies: these do not match the model's ({listed} Hz); check its units and "
            "supports, or say which modes they are with --modes"
        )
    return candidates[min(options)[1]].tolist()


def fit_stiffness(problem: Problem, measured: Sequence[Measured], pin: bool) -> Calibration:
    """Frequency goes as the root of stiffness, and every mode's relative error counts alike."""
    hz, modes = tuple(m.hz for m in measured), tuple(m.mode for m in measured)
    scale = np.exp(2 * np.mean(np.log(hz / elastic_hz(problem)[np.subtract(modes, 1)])))
    return Calibration(rounded(scale), *((modes, tuple(map(rounded, hz))) if pin else ()))


def fit_damping(before: Damping, measured: Sequence[Measured], pin: bool) -> Damping:
    """In the rig's own form, or mode by mode when pinning. Unmeasured modes take the mean."""
    known = {m.mode: m.ratio for m in measured if m.ratio is not None}
    if not known:
        return before
    ratios = np.array(list(known.values()))
    mean = float(ratios.mean())
    if pin:
        return Damping(ratios=tuple(known.get(mode, mean) for mode in range(1, max(known) + 2)))
    if not any(before.rayleigh):
        return Damping(ratios=(mean,))
    omega = 2 * np.pi * np.array([m.hz for m in measured if m.ratio is not None])
    terms = np.column_stack([1 / omega, omega]) / (2 * ratios[:, None])  # ζ = a/2ω + bω/2
    if len(known) == 1:
        return Damping(tuple((before.rayleigh / (terms @ before.rayleigh)).tolist()))
    sizes = np.linalg.norm(terms, axis=0)
    return Damping(tuple((nnls(terms / sizes, np.ones(len(known)))[0] / sizes).tolist()))

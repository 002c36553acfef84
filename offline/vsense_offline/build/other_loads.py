"""Where the stated error of a learned model would not hold for a load of another spectrum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.accuracy import POOR, Curve
from vsense_offline.estimators.wiener.designer import SpectralDesign, errors_under
from vsense_offline.learning.measured import LearnedRig
from vsense_offline.numerics.arrays import runs
from vsense_offline.rig.rig import Rig

UNTRUE = 2.0  # times the stated error
FEWEST_CELLS = 3  # of the curve: fewer are a notch or a band's edge


def uneven_tests(rig: Rig, learned: LearnedRig, design: SpectralDesign) -> Iterator[str]:
    """The error is stated for the tests' load, which may leave out the weak parts of a band."""
    problem = learned.problem
    weights = design.loading.weights
    unstated = np.array([not (force.rms or force.shaped) for force in rig.forces])
    if not unstated.any():
        return

    def even(hz: Array) -> Array:
        load = problem.load(hz)
        inside = problem.in_band(hz)[:, : len(unstated)]
        level = weights @ (inside * load) / (weights @ inside).clip(1e-300)
        return np.where(inside & unstated, level, load)

    spread = errors_under(replace(problem, load=even), design)[0]
    growth = np.sqrt(weights @ spread / (weights @ design.errors))
    for force, factor in zip(rig.forces, growth[: len(unstated)] * unstated, strict=True):
        if factor > UNTRUE:
            yield (
                f"the error of {force.name!r} is stated for a load with the uneven spectrum of "
                f"its tests. One that fills the band would have {factor:.2g} times that error or "
                "more; give the `rms` and spectrum of the load in service"
            )


def weak_ranges(learned: LearnedRig, curve: Curve) -> Iterator[str]:
    """The parts of each band in which a load would be poorly estimated."""
    forces = zip(learned.campaign.forces, learned.problem.bands, curve.errors.T, strict=False)
    for force, (low, high), errors in forces:
        hz, errors = (v[(curve.x >= low) & (curve.x <= high)] for v in (curve.x, errors))
        ranges = [
            f"from {hz[run][0] if run.start else low:.4g} to {hz[run][-1]:.4g} Hz "
            f"(about {min(np.median(errors[run]), 1):.0%})"
            for run in runs(errors > POOR)
            if len(hz[run]) >= FEWEST_CELLS
        ]
        if ranges:
            yield (
                f"{force.name!r} has large errors {' and '.join(ranges[:3])}. If much of its load "
                "in service lies there, give its spectrum, or the stated error will be too low"
            )

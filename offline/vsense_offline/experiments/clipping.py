"""Samples that a converter or an amplifier cut off at its limit."""

from collections.abc import Sequence

import numpy as np

from vsense.model import Array
from vsense_offline.experiments.hits import ABOVE_NOISE, is_hammer, noise_at_rest
from vsense_offline.numerics.arrays import runs

AT_THE_LIMIT = 1e-3  # of the channel's span: an amplifier's limit is no sharper
EXACT = 1e-6  # of the span: a converter's limit, but for round-off
# Around a smooth peak, fewer samples lie within a distance of the top than between that distance
# and six times it. A clipped peak has at least twice as many at the top.
NEAR = 6.0
PILED_UP = 2.0
FEWEST_SAMPLES = 3  # two may be equal by symmetry
FEWEST_LEVELS = 100  # even an 8-bit converter has more between zero and its limit


def clipping_warnings(
    source: str, names: Sequence[str], values: Array, forces: int = 0
) -> tuple[str, ...]:
    """For the columns of (samples, names) that are clipped. The first few may be `forces`."""
    return tuple(
        f"{source}: {name!r} is clipped: samples lie at the limit of its range. That biases the "
        "model, and the stated errors leave it out. Record again with a wider range"
        for index, name in enumerate(names)
        if clipped_samples(values[:, index], is_force=index < forces)
    )


def clipped_samples(values: Array, is_force: bool = False) -> int:
    """How many samples of one channel, as it was recorded, lie at an upper or a lower limit.

    A coarsely quantised gauge, a switched signal and a channel at rest all repeat their extreme
    values too, and give 0.
    """
    step = _quantum(values)
    if np.ptp(values) < FEWEST_LEVELS * step:
        return 0
    noise = noise_at_rest(values) if is_force and is_hammer(values) else 0.0
    tolerance = max(AT_THE_LIMIT * float(np.ptp(values)), step, ABOVE_NOISE * noise)
    return _at_the_top(values, tolerance) + _at_the_top(-values, tolerance)


def _quantum(values: Array) -> float:
    """The step of the grid that the values lie on, or 0 if there is none."""
    steps = np.diff(np.unique(values))
    if not len(steps):
        return 0.0
    multiples = steps / steps.min()
    is_grid = np.median(np.abs(multiples - multiples.round())) < 0.05
    return float(steps.min() * is_grid)


def _at_the_top(values: Array, tolerance: float) -> int:
    below = values.max() - values
    span = below.max()
    at = below <= tolerance
    near = np.count_nonzero(below <= NEAR * tolerance) - at.sum()
    between = np.count_nonzero((below > 0.1 * span) & (below < 0.9 * span))
    is_at_rest = np.median(below) < 0.1 * span
    is_switched = between <= at.sum() / 10
    if is_at_rest or is_switched or at.sum() < max(FEWEST_SAMPLES, PILED_UP * near):
        return 0
    is_flat = max(run.stop - run.start for run in runs(at)) >= FEWEST_SAMPLES
    # Short hits leave single samples at the limit. Unlike the peaks of a signal that repeats
    # itself, they come from different values.
    before = {round(values[run.start - 1] / (EXACT * span)) for run in runs(below <= EXACT * span)}
    return int(at.sum()) if is_flat or len(before) >= FEWEST_SAMPLES else 0

"""What load outside its stated band would do to the estimates.

Real loads have a mean, and ring the first mode, whatever their band is said to be.
"""

from collections.abc import Sequence

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.estimators.accuracy import error_parts, power, relative
from vsense_offline.estimators.advice.wording import per_cent, worst_first
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.uncertainty import responses
from vsense_offline.numerics.frequency import around_peaks, trapezoid_weights
from vsense_offline.rig.channels import Load

# The errors under load outside the band that are warned of. A user expects such load to be missing
# from a force or a motion, but a stress that lacks it gives a life that is too long.
STRESS_MISSED = 0.3
AMPLIFIED = 3.0
IN_BAND_SHARE = 0.1  # a response to such load that is smaller than this matters less
LEFT_OUT = 1.5  # an error up to this is that of a load that is missed, and not amplified
PAST_THE_MODE = 1.2  # times its frequency, to hold its whole peak


def outside_the_band(
    problem: Problem, compiled: Compiled, signals: Array, channels: Sequence[Channel]
) -> tuple[list[str], list[str]]:
    """Notes and warnings. `signals` is each estimate's expected RMS, or 0 if it does not move."""
    limits = [STRESS_MISSED if c.quantity in ("stress", "strain") else AMPLIFIED for c in channels]
    loads = list(dict.fromkeys(problem.excitation))
    notes = []
    warnings = []
    for stray, where, remedy in (
        (_below, "below its band", "Start the band at 0, with a displacement or strain sensor"),
        (_up_to_first_mode, "from the top of its band to the first mode", "Raise the band past it"),
    ):
        errors = np.array(
            [_errors(problem, compiled, signals, load, *stray(problem, load)) for load in loads]
        )
        harmed = worst_first(
            (error, f"{channel.name!r} out by {per_cent(error)}")
            for error, limit, channel in zip(errors.max(axis=0), limits, channels, strict=True)
            if error > limit
        )
        force = loads[(errors / limits).max(axis=1).argmax()]
        which = f"load at {force.name!r}" if force in problem.forces else "ambient load"
        if harmed and stray is _below and errors.max() < LEFT_OUT and _is_dynamic(problem, force):
            notes.append(
                f"the estimates leave out any {which} {where}, such as its mean, "
                "and the stress that it causes"
            )
        elif harmed:
            warnings.append(
                f"any {which} {where} would put {harmed} of that load's effect, "
                f"which the predicted errors leave out. {remedy}, unless there is no such load"
            )
    return notes, warnings


def _is_dynamic(problem: Problem, force: Load) -> bool:
    """The rig itself rules out a mean: by the load's table, or by gauges that lose their zero."""
    gauges = (problem.sensors.derivative == 0).any()
    return bool(force.spectrum or (gauges and not problem.sees_static.any()))


def _errors(
    problem: Problem, compiled: Compiled, signals: Array, load: Load, hz: Array, shares: Array
) -> Array:
    """Of each estimate, relative to its true response, under a stray load of one load's size."""
    if not len(hz):
        return np.zeros(len(signals))
    lines = np.sqrt(shares / shares.sum()) * (load.rms or 0.0)
    amplitudes = np.outer(lines, [each is load for each in problem.excitation])
    estimator = compiled.transfer(hz * problem.dt)
    parts, truth = error_parts(estimator, responses(problem, hz), amplitudes, 0 * problem.noise)
    misses = np.sqrt(power(parts).sum(axis=0))
    sizes = np.sqrt(truth.sum(axis=0))
    return relative(misses, np.maximum(sizes, IN_BAND_SHARE * signals) * (signals > 0))


def _below(problem: Problem, load: Load) -> tuple[Array, Array]:
    """Frequencies, and the share of a stray load's power at each."""
    low = load.band[0] if load.band else 0.0
    allowed_for = any(part.load.band and part.load.band[0] < low for part in problem.ambient)
    hz = np.geomspace(low / 1000, low, 30) if low and not allowed_for else np.zeros(0)
    return hz, np.ones(len(hz))


def _up_to_first_mode(problem: Problem, load: Load) -> tuple[Array, Array]:
    modes = problem.modes
    high = load.band[1] if load.band else np.inf
    elastic_hz = modes.frequencies_hz[modes.elastic]
    first = np.argsort(elastic_hz)[:1]
    if not len(first) or not high < elastic_hz.min() < 1 / (2 * problem.dt):
        return np.zeros(0), np.zeros(0)
    peak = around_peaks(elastic_hz[first], modes.ratios[first])
    end = PAST_THE_MODE * elastic_hz.min()
    hz = np.unique(np.append(np.linspace(high, end, 50), peak).clip(high, end))
    return hz, trapezoid_weights(hz)

"""The level of an ambient load that the rig leaves open."""

from dataclasses import replace

import numpy as np

from vsense_offline.modal.load_spectra import load_density
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.uncertainty import damped
from vsense_offline.numerics.frequency import around_peaks, trapezoid_weights
from vsense_offline.rig.methods import Smoother

# The middle sensor's signal over its noise. Sensors are chosen to have about this much.
SIGNAL_TO_NOISE = 100.0


def with_levels(problem: Problem) -> tuple[Problem, list[str]]:
    """The problem with an `rms` for each ambient load, and a note for each that was assumed."""
    ambient, notes = list(problem.ambient), []
    for index, part in enumerate(problem.ambient):
        if part.load.rms:
            continue
        in_tones = np.linalg.norm([tone.rms or 0.0 for tone in part.load.tones])
        rms = float(f"{np.hypot(_usual_level(problem, index), 1.1 * in_tones):.2g}")
        ambient[index] = replace(part, load=replace(part.load, rms=rms))
        notes.append(
            f"{part.load.origin.place} has no `rms` or `spectrum`, so the errors are stated for "
            f"{rms:g} N RMS, at which the sensors read about {SIGNAL_TO_NOISE:g} times their "
            "noise. `vsense calibrate --operating` fits the real load to a record"
        )
    return replace(problem, ambient=tuple(ambient)), notes


def _usual_level(problem: Problem, index: int) -> float:
    """In N. A rig that does not yet state its noise gets 1."""
    part, modes = problem.ambient[index], problem.modes
    assert part.load.band
    low, high = max(part.load.band[0], 1e-3 * part.load.band[1]), part.load.band[1]
    peaks = around_peaks(modes.frequencies_hz[modes.elastic], modes.ratios)
    hz = np.unique(np.append(np.geomspace(low, high, 300), peaks).clip(low, high))
    power = load_density(replace(part.load, tones=()), hz, Smoother.rolloff) * trapezoid_weights(hz)
    signals = np.sqrt(power @ (abs(damped(problem).sensed(hz, part.shapes)) ** 2).sum(axis=2))
    known = (signals > 0) & (problem.noise > 0)
    if not known.any():
        return 1.0
    return SIGNAL_TO_NOISE * float(np.exp(np.median(np.log(problem.noise[known] / signals[known]))))

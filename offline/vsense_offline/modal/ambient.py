"""The spectrum and level of an ambient load that the rig leaves open."""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.load_spectra import load_density
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.uncertainty import damped
from vsense_offline.numerics.frequency import trapezoid_weights
from vsense_offline.rig.channels import Ambient
from vsense_offline.rig.methods import Smoother

# The middle sensor's signal over its noise. Bridges and towers in service show 50 to 500, and a
# level ten times out changes the real error by about a quarter.
SIGNAL_TO_NOISE = 200.0
# Wind, waves and traffic all fall with frequency. On the bridges and towers of `make validate`,
# 1/f does better than a flat spectrum and than 1/f².
SLOPE = -1.0


def with_levels(problem: Problem) -> tuple[Problem, list[str]]:
    """The problem with an `rms` for each ambient load, and a note for each that was assumed."""
    ambient = list(problem.ambient)
    notes = []
    for index, part in enumerate(problem.ambient):
        _check_bounded(problem, part.load)
        if part.load.rms:
            continue
        load = replace(part.load, slope=part.load.slope or SLOPE)
        in_tones = np.linalg.norm([tone.rms or 0.0 for tone in load.tones])
        rms = float(f"{np.hypot(_usual_level(problem, load, part.shapes), 1.1 * in_tones):.2g}")
        ambient[index] = replace(part, load=replace(load, rms=rms))
        notes.append(
            f"{load.origin.place} has no `rms` or `spectrum`, so the build assumed a level of "
            f"{rms:g} N RMS with `slope` = {load.slope:g}, at which the sensors read about "
            f"{SIGNAL_TO_NOISE:g} times their noise. The errors are stated for that load; "
            "`vsense calibrate --operating` fits the real one to a record"
        )
    return replace(problem, ambient=tuple(ambient)), notes


def _check_bounded(problem: Problem, load: Ambient) -> None:
    carried = [readout.sees(problem.modes.rigid) for readout in (problem.sensors, problem.outputs)]
    if load.band and load.band[0] == 0 and (problem.derivative[np.concatenate(carried)] < 2).any():
        cause = "a steady load moves a free structure without bound; start the band above 0 Hz"
        load.fail("band", cause)


def _usual_level(problem: Problem, load: Ambient, shapes: Array) -> float:
    """In N. A rig that does not yet state its noise gets 1."""
    assert load.band
    hz = problem.modes.grid(*load.band)
    power = load_density(replace(load, tones=()), hz, Smoother.rolloff) * trapezoid_weights(hz)
    signals = np.sqrt(power @ (abs(damped(problem).sensed(hz, shapes)) ** 2).sum(axis=2))
    known = (signals > 0) & (problem.noise > 0)
    if not known.any():
        return 1.0
    return SIGNAL_TO_NOISE * float(np.exp(np.median(np.log(problem.noise[known] / signals[known]))))

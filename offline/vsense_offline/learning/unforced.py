"""A model with no force, whose outputs are regressed on its sensors.

The fit gives the joint spectrum of all channels, and the Wiener smoother is then the regression.
"""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.learning.diagnosis import FEW_CYCLES
from vsense_offline.learning.learned import Learning
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.rig.rig import Rig

# How much an error counts outside the band. With 1, noise there costs a sixth of the accuracy in
# the band on a measured turbine, at no delay. With much less, the estimates get noisy outside it.
OUTSIDE = 0.02
EDGE_ORDER = 8


def without_forces(
    rig: Rig, problem: SpectralProblem, learning: Learning
) -> tuple[SpectralProblem, list[str], list[str]]:
    """The problem as a design should take it, with warnings and notes.

    A causal filter that is blind to a constant cannot follow slow load. So a gauge's offset passes
    into the outputs, unless it is said to `drift`. An accelerometer's does only if the band starts
    at 0 Hz and the tests show it zeroed, for then it may be reading tilt.
    """
    low, high = problem.band

    def emphasis(hz: Array) -> Array:
        edges = (1 + (low / hz.clip(1e-9 * high)) ** EDGE_ORDER) * (1 + (hz / high) ** EDGE_ORDER)
        return np.asarray(OUTSIDE + (1 - OUTSIDE) / edges**2)

    notes = ["errors are stated for a load like that of the tests; `error_scale` follows another"]
    is_zeroed = problem.offsets < learning.model.sizes[: problem.sensors]
    blind = problem.drifting & ~(is_zeroed & (low == 0)) | [sensor.drift for sensor in rig.sensors]
    passed = problem.offsets * ~blind
    if names := ", ".join(repr(rig.sensors[index].name) for index in np.flatnonzero(passed)):
        notes.append(f"the means of {names} pass into the outputs: zero them if they are offsets")
    if blind.all():
        notes.append("the outputs are estimated about a mean of 0, whatever the sensors' offsets")
    seconds = sum(map(len, learning.tests)) / problem.rate
    warnings = [
        f"the tests are too short for the band: {seconds:.3g} s holds under {FEW_CYCLES} cycles "
        f"of {low:g} Hz"
    ] * (0 < seconds * low < FEW_CYCLES)
    problem = replace(problem, offsets=problem.offsets * blind, drifting=blind)
    return replace(problem, emphasis=emphasis, passed_offsets=passed), warnings, notes

"""The motion of a measured rig: its loads through the response that was learned from its tests.

The estimator comes from the same response, and the misfit is left out. So this shows how a model
runs on the ADC and the daemon, but is no evidence of its accuracy on the structure.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq

from vsense.model import Array
from vsense_offline.learning.measured import LearnedRig, learn_rig
from vsense_offline.modal.spectral import Complex
from vsense_offline.rig.loads import UnnamedLoad
from vsense_offline.rig.rig import Rig
from vsense_sim.structure.loads import Load
from vsense_sim.structure.motion import Blocks, FullModel, Plant

OVERSAMPLING = 8
MEMORIES = 2 ** np.arange(12, 17)  # samples of impulse response: the first that suffices serves
FORGOTTEN = 1e-8  # of its energy
AHEAD = 512  # samples: a band-limited response begins before its cause
TOP_TAPER = 0.03  # of the Nyquist frequency
LINES_AT_ONCE = 2048


def plant_for(rig: Rig, seed: int = 0) -> Plant:
    if not rig.structure.MEASURED:
        return FullModel(rig, seed)
    if not rig.forces or any(isinstance(load, UnnamedLoad) for load in rig.loads):
        cause = "a measured structure can be simulated only under the forces that it was tested by"
        rig.structure.fail("kind", cause)
    return LearnedPlant(rig)


class LearnedPlant(Plant):
    """Its `rig` has the bands, loads and noise that the tests showed, where none were stated."""

    def __init__(self, rig: Rig) -> None:
        learned = learn_rig(rig)
        self.rig, self.step = _completed(rig, learned), rig.dt / OVERSAMPLING
        impulse = _impulse_response(learned)
        self._memory, self._response = len(impulse), rfft(impulse, 2 * len(impulse), axis=0)

    def blocks(self, loads: Sequence[Load]) -> Blocks:
        """By overlap-save. Only the lines below the Nyquist frequency pass."""
        length, ahead = OVERSAMPLING * self._memory, OVERSAMPLING * AHEAD

        def block(start: int) -> tuple[Array, Array]:
            times = self.step * (start + ahead + np.arange(-length, length))
            forces = np.array([load(times.clip(0)) for load in loads]) * (times > 0)
            lines = rfft(forces)[:, : len(self._response)]
            responses = irfft(np.einsum("lcf,fl->cl", self._response, lines), 2 * length)
            return forces[:, length - ahead : -ahead], responses[:, length:]

        return block


def _impulse_response(learned: LearnedRig) -> Array:
    """Late by AHEAD samples."""
    for memory in MEMORIES.tolist():
        impulse = np.roll(irfft(_tapered_response(learned, rfftfreq(memory)), axis=0), AHEAD, 0)
        energy = impulse**2
        if (energy[-memory // 8 :].sum(axis=0) <= FORGOTTEN * energy.sum(axis=0)).all():
            break
    return np.asarray(impulse)


def _tapered_response(learned: LearnedRig, cycles: Array) -> Complex:
    problem, parts = learned.problem, np.array_split(cycles, len(cycles) // LINES_AT_ONCE)
    response = np.concatenate([problem.model.at(problem.rate * part).response for part in parts])
    taper = np.sin(np.pi / 2 * np.minimum((1 - 2 * cycles) / TOP_TAPER, 1)) ** 2
    return np.asarray(response * taper[:, None, None])


def _completed(rig: Rig, learned: LearnedRig) -> Rig:
    problem, forces = learned.problem, []
    for index, (force, band) in enumerate(zip(rig.forces, problem.bands, strict=True)):
        power = problem.load(np.linspace(band[0], band[1], 1000))[:, index].mean() * np.ptp(band)
        forces.append(replace(force, band=tuple(band), rms=force.rms or np.sqrt(power)))
    noises = zip(rig.sensors, learned.noise, strict=True)
    return replace(rig, forces=tuple(forces), sensors=tuple(replace(s, noise=n) for s, n in noises))

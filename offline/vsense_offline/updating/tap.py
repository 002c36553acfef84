"""A model from a test with measured forces: its resonances first, and then the FE model to fit.

The resonances are found with free amplitudes, so that they depend neither on the model's shapes
nor on the sensors' gains and signs.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Indices, Mask
from vsense_offline.updating.findings import GAIN_TOLERANCE
from vsense_offline.updating.fit import FARTHEST, Measured, visible_modes
from vsense_offline.updating.forced import ForcedSpectra
from vsense_offline.updating.pairing import pair
from vsense_offline.updating.resonances import Resonances, find_resonances
from vsense_offline.updating.terms import ModalSum
from vsense_offline.updating.updating import Updating

SHAPED_ABOVE = 2  # modes above the test, whose shapes take up the error in residual flexibility
FEWEST_LINES = 30


@dataclass(frozen=True, eq=False)
class Identified:
    found: Resonances  # of the motion itself, without the sensors' own transfer functions
    poles: Indices  # those of them that are modes of the model
    modes: Indices  # and their coordinates
    terms: ModalSum  # the model with those poles, and with the latencies roughly right
    gains: Array  # roughly, with their signs


def identify(tap: ForcedSpectra, problem: Problem) -> list[Measured]:
    """Those of the model's modes that show clearly in the recording."""
    terms = ModalSum.of(replace(problem, ambient=()))
    if tap.forces.shape[1] != terms.loads.shape[1]:  # which force it was is not known
        loads = np.linalg.norm(terms.loads, axis=1, keepdims=True)
        terms = replace(terms, loads=loads, owners=terms.owners[:1], direct=terms.direct[:, :1])
    spectra = ForcedSpectra.joined([tap], 0, np.inf)
    result = locate_modes(spectra, terms, visible_modes(problem) - 1 + terms.rigid)
    return measured_modes(result.terms, result.modes) if result else []


def measured_modes(terms: ModalSum, modes: Indices) -> list[Measured]:
    columns = modes - terms.rigid + 1, terms.hz[modes], terms.ratios(modes)
    return [Measured(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]


def locate_modes(spectra: ForcedSpectra, terms: ModalSum, visible: Indices) -> Identified | None:
    """None if the test shows no mode of the model."""
    near = visible[terms.hz[visible] < FARTHEST * spectra.hz.max(initial=0)]
    if len(spectra.hz) < FEWEST_LINES or not len(near):
        return None
    late = _motion(spectra, terms).rough_latency(terms.derivative)
    terms = replace(terms, latency=terms.latency + late)
    found = find_resonances(_motion(spectra, terms), terms.derivative, terms.hz[near])
    gains, tuned = _rough_gains(spectra, terms), terms
    for signed in (False, True):
        scaled = replace(found, residues=found.residues / gains[:, None])
        poles, modes = pair(scaled, terms, near, signed)
        if not len(modes):
            return None
        factor = np.exp(2 * np.mean(np.log(found.hz[poles] / terms.hz[modes])))
        tuned = terms.stiffened(factor).with_poles(modes, found.hz[poles], found.ratios[poles])
        gains = _rough_gains(spectra, tuned)
    return Identified(found, poles, modes, tuned, gains)


def updating(
    spectra: ForcedSpectra,
    plain: ModalSum,
    visible: Indices,
    result: Identified,
    has_gain: Mask,
    has_mass: Mask,
) -> Updating:
    """The fit of the whole model, ready to solve. A gain near the others' starts from 1."""
    terms, chain = result.terms, result.terms.chain(spectra.hz)
    below = np.count_nonzero(terms.hz[visible] < spectra.hz[-1])
    usual = np.median(np.abs(result.gains))
    own = np.abs(result.gains) / (usual if 1 / FARTHEST < usual < FARTHEST else 1)
    gross = np.abs(np.log(own)) > np.log(GAIN_TOLERANCE)
    return Updating(
        terms=terms,
        spectra=replace(spectra, sensors=spectra.sensors - chain * result.found.unforced),
        smooth=chain * result.found.forced,
        paired=result.modes,
        shaped=np.union1d(visible[: below + SHAPED_ABOVE], result.modes),
        eigenvalues=plain.stiffness[plain.mass > 0],
        gains=np.sign(result.gains) * np.where(gross, own, 1),
        has_gain=has_gain,
        has_mass=has_mass,
    )


def _motion(spectra: ForcedSpectra, terms: ModalSum) -> ForcedSpectra:
    return replace(spectra, sensors=spectra.sensors / terms.chain(spectra.hz))


def _rough_gains(spectra: ForcedSpectra, terms: ModalSum) -> Array:
    """The median ratio of measured to modelled, where the model is largest, and its usual sign."""
    gains, modelled = [], spectra.response(terms.transfer(spectra.hz))
    for model, read in zip(modelled.T, spectra.sensors.T, strict=True):
        loud = np.abs(model) >= np.quantile(np.abs(model), 0.8)
        ratios = read[loud] / (model[loud] + 1e-150)
        gains.append(np.copysign(np.median(np.abs(ratios)), np.cos(np.angle(ratios)).mean()))
    return np.array(gains)

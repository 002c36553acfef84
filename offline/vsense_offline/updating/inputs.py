"""The FE model of a rig, as a calibration needs it."""

from dataclasses import replace

import numpy as np

from vsense_offline.modal.problem import Problem
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.channels import Force
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Calibration
from vsense_offline.updating.fit import visible_modes

REDUCED_WELL = 0.01  # of a frequency


def problem_of(rig: Rig) -> Problem:
    return reduce_rig(rig).problem


def widened(rig: Rig, top: float) -> tuple[Problem, Indices]:
    """The problem, reduced for loads up to `top`, and those visible coordinates that are right."""
    band = 0, min(top, rig.sample_rate / 2)
    forces = tuple(Force(force.name, force.at, band) for force in rig.forces)
    ambient = tuple(replace(load, band=band, tones=()) for load in rig.ambient)
    model = reduce_rig(replace(rig, forces=forces, ambient=ambient, loads=()))
    visible = visible_modes(model.problem) - 1 + model.problem.modes.rigid
    if len(model.frequencies):
        right = np.isclose(model.frequencies[:, 0], model.frequencies[:, 1], rtol=REDUCED_WELL)
        visible = visible[visible < np.argmin(np.append(right, False))]
    return replace(model.problem, forces=rig.forces), visible


def highest_load(rig: Rig) -> float:
    bands = [load.band for load in (*rig.excitation, rig.locate) if load]
    return max(band[1] if band else rig.sample_rate / 2 for band in bands)


def uncalibrated(rig: Rig) -> Rig:
    return replace(rig, calibration=Calibration())

"""What joins an FE structure to the ground, beyond its stiffness: dashpots, and a moving base."""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.modal.problem import ModalModel, Problem
from vsense_offline.rig.rig import Rig
from vsense_offline.structure import Structure
from vsense_offline.structure.channels import base_motion

ROUND_OFF = 1e-6  # of the largest term of the damping, scaled by the modes' energy


def with_dashpots(rig: Rig, modes: ModalModel, structure: Structure, basis: Array) -> ModalModel:
    """`basis` gives the structure's DOFs from the coordinates that the modes' shapes are in."""
    if structure.damping is None or not structure.damping.count_nonzero():
        return modes
    coupling = modes.shapes.T @ (basis.T @ (structure.damping @ basis)) @ modes.shapes
    rigid = slice(modes.rigid)
    tolerance = ROUND_OFF * abs(coupling).max()
    if np.linalg.eigvalsh(coupling)[0] < -tolerance:
        rig.structure.fail("damping", "would feed energy into some motion: it is not definite")
    if abs(coupling[rigid]).max(initial=0) > tolerance:
        cause = "its dashpots resist a motion that no spring or support does; add a soft spring"
        rig.structure.fail("", cause)
    coupling[rigid] = coupling[:, rigid] = 0.0
    return replace(modes, coupling=(coupling + coupling.T) / 2)


def on_moving_base(rig: Rig, problem: Problem, structure: Structure) -> Problem:
    """Accelerations become absolute. Everything else stays relative to the base."""
    sensors, outputs = (base_motion(structure, group, rig) for group in (rig.sensors, rig.outputs))
    if sensors is not None and problem.modes.rigid:
        rig.structure.fail("", "a force is the base's acceleration, but the structure is free")
    return replace(
        problem,
        sensors=replace(problem.sensors, direct=sensors),
        outputs=replace(problem.outputs, direct=outputs),
    )

"""The paper's Table 1: Newmark's step, driven by the force that best explains the sample.

Every quantity of the table is linear in the state and the sample, so each is kept as a matrix of
weights on them, and the step is carried out once, on those matrices. Two rearrangements change
no result. The coordinates are modal, which makes K̃ diagonal. And u, u̇ and ü enter the next step
only through the predictors ũ = u + Δt u̇ + (½ − β) Δt² ü and ṽ = u̇ + (1 − δ) Δt ü, so these
two are the state, as [ũ; Δt ṽ].
"""

from dataclasses import replace

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.modal.problem import Problem
from vsense_offline.rig.methods import Newmark

# Poles that lie on the unit circle in exact arithmetic come out this far from it.
STABLE_RADIUS = 1 + 2e-6
FORGOTTEN = 0.05  # of its first effect: when a wrong sample has stopped mattering


def respond(problem: Problem, scheme: Newmark, predictors: Array, force: Array) -> Array:
    """Steps 2-1, 2-4 and 3-1: [u, u̇, ü] at the end of the step, from K̃ u = f + r."""
    modes = problem.modes
    dt = problem.dt
    beta = scheme.beta
    delta = scheme.delta
    mass = modes.mass[:, None]
    damping = modes.damping[:, None]
    stiffness = modes.stiffness[:, None]
    u = predictors[0]
    v = predictors[1] / dt
    effective_stiffness = mass / (beta * dt**2) + delta / (beta * dt) * damping + stiffness
    unbalanced = problem.loads @ force - damping * v - stiffness * u
    change = unbalanced / effective_stiffness
    if (coupling := modes.coupling) is not None:
        coupled = np.diagflat(effective_stiffness) + delta / (beta * dt) * coupling
        change = np.linalg.solve(coupled, unbalanced - coupling @ v)
    a = change / (beta * dt**2)
    return np.array([u + change, v + delta * dt * a, a])


def predict(problem: Problem, scheme: Newmark, motion: Array) -> Array:
    """The state that [u, u̇, ü] leaves for the next step."""
    u = motion[0]
    v = motion[1] * problem.dt
    a = motion[2] * problem.dt**2
    return np.array([u + v + (0.5 - scheme.beta) * a, v + (1 - scheme.delta) * a])


def direct_gain(problem: Problem, scheme: Newmark) -> Array:
    """H: what each sensor reads at the end of one step from rest, per unit of each force."""
    forces = np.eye(len(problem.forces))
    rest = np.zeros((2, len(problem.loads), len(forces)))
    return problem.sensors.of(respond(problem, scheme, rest, forces), forces)


def regularised_inverse(gain: Array, alpha: float) -> Array:
    """Step 2-3: (HᵀH + αI)⁻¹Hᵀ, through the SVD, which does not square the condition number."""
    left, values, right = np.linalg.svd(gain, full_matrices=False)
    kept = values > values[0] * np.finfo(float).eps
    return right[kept].T * (values[kept] / (values[kept] ** 2 + alpha)) @ left[:, kept].T


def compile_newmark(problem: Problem, scheme: Newmark, alpha: float) -> Compiled:
    size = len(problem.loads)
    sensors = problem.sensors
    inputs = np.eye(2 * size + len(sensors))
    predictors = inputs[: 2 * size].reshape(2, size, -1)
    sample = inputs[2 * size :]

    unloaded = np.zeros((len(problem.forces), len(inputs)))
    initial = sensors.of(respond(problem, scheme, predictors, unloaded))  # step 2-2
    force = regularised_inverse(direct_gain(problem, scheme), alpha) @ (sample - initial)
    motion = respond(problem, scheme, predictors, force)
    following = predict(problem, scheme, motion)
    return Compiled(
        advance=following.reshape(2 * size, -1),
        estimate=np.vstack([force, problem.outputs.of(motion, force)]),
        predict=sensors.of(respond(problem, scheme, following, force), force),  # if it holds
        lag=0,
        displacement=np.eye(size, 2 * size),
    )


def with_memory(compiled: Compiled) -> Compiled:
    """Say how long the estimates ring after a wrong sample, or a start on a moving structure."""
    kick = compiled.gain / np.linalg.norm(compiled.gain, axis=0).clip(np.finfo(float).tiny)
    visible = compiled.estimate[:, : compiled.states]
    effects = []
    state = kick
    for _ in range(100):
        effects.append(np.linalg.norm(visible @ state, axis=1))
        state = compiled.transition @ state
    memory = compiled.memory(kick, FORGOTTEN * np.max(effects, axis=0))
    return replace(compiled, settling=memory, gap_recovery=memory)

"""What a load at some other place would cost an estimator that knows only named forces."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.estimators.accuracy import estimate_errors, power, relative
from vsense_offline.estimators.advice.wording import per_cent, worst_first
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.newmark.alignment import ASSUMED_TOP
from vsense_offline.modal.linear import LinearModel, modal_patterns
from vsense_offline.modal.uncertainty import damped
from vsense_offline.numerics.frequency import trapezoid_weights
from vsense_offline.rig.channels import Ambient, Force
from vsense_offline.rig.places import DIRECTIONS
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.load_field import load_field

PATTERNS = 24  # of the load: on a beam the rest hold under 0.01 % of its strain energy
# As shares of the first natural frequency: a load below the first is quasi-static, and so is a
# response whose mean frequency is below the second. Traffic gives 0.1 to 0.3, and a shaker 1.
QUASI_STATIC = 0.25
SLOW = 0.5


def errors_elsewhere(
    rig: Rig, linear: LinearModel, compiled: Compiled
) -> tuple[dict[str, float], dict[str, list[float]]]:
    """Each output's relative RMS error under an ambient load, flat over the forces' bands.

    The load acts along the forces. Outputs that it does not move are left out.

    The second result is for the quasi-static part of that load, as of traffic, whose error a
    resonance hides in the first. It gives each error, and the Hz below which a response is slow.
    """
    problem = damped(linear.problem)
    band = linear.band or (0.0, ASSUMED_TOP * rig.sample_rate)
    patterns = []
    for direction in dict.fromkeys(map(_translation, rig.forces)):
        load = Ambient(direction=direction, band=band)
        with suppress(InputError):  # rows of unknown direction cannot be loaded at random
            field = load_field(linear.structure, load, rig)
            patterns.append(modal_patterns(field, problem.modes, linear.basis, load, PATTERNS))
    if not patterns:
        return {}, {}
    loads = np.hstack(patterns)
    hz = problem.modes.grid(*band)
    outputs = problem.response(problem.outputs, hz, loads)
    channels = np.concatenate([problem.sensed(hz, loads), outputs], axis=1)
    estimator = compiled.transfer(hz * problem.dt)[:, len(rig.forces) :][:, : len(linear.outputs)]
    signals = power(outputs)
    errors = power(estimate_errors(estimator, channels))
    moved = np.flatnonzero(problem.moved_by(loads, band)[: len(rig.outputs)])

    def by_name(weights: Array) -> dict[str, float]:
        shares = np.sqrt(relative(weights @ errors, weights @ signals))
        return {rig.outputs[i].name: float(shares[i]) for i in moved}

    weights = trapezoid_weights(hz)
    first = float(problem.modes.frequencies_hz[problem.modes.elastic].min(initial=np.inf))
    static = hz < QUASI_STATIC * first
    slow = by_name(weights * static) if static.any() and first < np.inf else {}
    return by_name(weights), {name: [error, SLOW * first] for name, error in slow.items()}


def elsewhere_note(errors: dict[str, float]) -> Iterator[str]:
    if worst := worst_first((e, f"{per_cent(e)} in {name!r}") for name, e in errors.items()):
        yield (
            "all load is taken to act at the named forces. The effect of a load elsewhere would "
            f"have an error of {worst}, which is not predicted; add [[ambient]] if there is any"
        )


def _translation(force: Force) -> str | tuple[float, ...] | None:
    """A moment, a row or a pressure gives no direction, which stands for all three."""
    direction = force.at.direction if force.at else None
    return None if direction in DIRECTIONS[3:] else direction

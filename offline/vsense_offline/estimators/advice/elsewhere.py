"""What a load at some other place would cost an estimator that knows only named forces."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from vsense.errors import InputError
from vsense_offline.estimators.accuracy import estimate_errors, power, relative
from vsense_offline.estimators.advice.wording import per_cent, worst_first
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.modal.linear import LinearModel, modal_patterns
from vsense_offline.modal.uncertainty import damped
from vsense_offline.numerics.frequency import trapezoid_weights
from vsense_offline.rig.channels import Ambient, Force
from vsense_offline.rig.places import DIRECTIONS
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.load_field import load_field

PATTERNS = 24  # of the load: on a beam the rest hold under 0.01 % of its strain energy
ASSUMED_TOP = 0.05  # of the sample rate, for forces with no band


def errors_elsewhere(rig: Rig, linear: LinearModel, compiled: Compiled) -> dict[str, float]:
    """Each output's relative RMS error under an ambient load, flat over the forces' bands.

    The load acts along the forces. Outputs that it does not move are left out.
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
        return {}
    loads = np.hstack(patterns)
    hz = problem.modes.grid(*band)
    outputs = problem.response(problem.outputs, hz, loads)
    channels = np.concatenate([problem.sensed(hz, loads), outputs], axis=1)
    estimator = compiled.transfer(hz * problem.dt)[:, len(rig.forces) :][:, : len(linear.outputs)]
    weights = trapezoid_weights(hz)
    signals = weights @ power(outputs)
    errors = np.sqrt(relative(weights @ power(estimate_errors(estimator, channels)), signals))
    moved = problem.moved_by(loads, band)
    return {
        rig.outputs[i].name: float(errors[i]) for i in np.flatnonzero(moved[: len(rig.outputs)])
    }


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

"""The paper's step for a problem: α chosen if it is left open, and the result judged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsense.errors import DesignError, InputError
from vsense.model import Array, Channel
from vsense_offline.estimators.compiled import LONGEST_MEMORY
from vsense_offline.estimators.newmark import lcurve, step
from vsense_offline.estimators.newmark.alignment import (
    aligned_record,
    alignment_taps,
    behind_alignment,
    misalignment,
)
from vsense_offline.estimators.tune import Tuned
from vsense_offline.modal.problem import Problem
from vsense_offline.rig.methods import Newmark

MISALIGNED = 0.03  # of a reading: about the paper's own best error


def recorded_motion(scheme: Newmark, sensors: Sequence[Channel], rate: float) -> Array | None:
    """The liveliest part of the scheme's recording, if the L-curve is to be traced on one."""
    if scheme.alpha is not None or not (path := scheme.recording):
        return None
    from vsense_offline.signals import read_signals  # the readers load slowly

    values = read_signals(path, sensors, rate).values
    if len(values) < (fewest := lcurve.SAMPLES // 16) or not values.std(axis=0).any():
        raise InputError(f"{path}: the L-curve needs {fewest} samples or more of motion")
    return max(np.array_split(values, max(1, len(values) // lcurve.SAMPLES)), key=np.var)


def tune_newmark(problem: Problem, scheme: Newmark, record: Array | None) -> Tuned:
    """`record` is for the L-curve; without one, a simulated record serves."""
    _check_scheme(problem, scheme)
    alpha = scheme.alpha
    curve = None
    notes = []
    if alpha is None:
        curve = _trace(problem, scheme, record)
        source = scheme.recording or "a simulated recording"
        notes.append(f"chose alpha = {(alpha := curve.alpha):.3g} from the L-curve of {source}")

    compiled = step.compile_newmark(problem, scheme, alpha)
    if (radius := compiled.pole_radius) > step.STABLE_RADIUS:
        raise DesignError(
            f"newmark with alpha = {alpha:g} is unstable (pole radius {radius:.7g}): "
            f"{_cause(problem, scheme)}"
        )
    compiled = step.with_memory(behind_alignment(compiled, alignment_taps(problem)))
    sizes = [force.rms or 0.0 for force in problem.forces]
    return Tuned(
        replace(compiled, estimate_rms=np.pad(sizes, (0, len(problem.outputs)))),
        {
            "method": "newmark",
            "alpha": alpha,
            "beta": scheme.beta,
            "delta": scheme.delta,
            "recording": None,
        },
        notes=tuple(notes),
        warnings=_newmark_warnings(problem, scheme, alpha, compiled.settling),
        l_curve=curve,
    )


def _trace(problem: Problem, scheme: Newmark, record: Array | None) -> lcurve.LCurve:
    alphas = lcurve.stable_alphas(problem, scheme)
    if not len(alphas) or alphas[0] > _crushing_alpha(problem, scheme):
        raise DesignError(f"newmark is unstable for every useful alpha: {_cause(problem, scheme)}")
    samples = lcurve.simulated_record(problem) if record is None else record
    return lcurve.l_curve(problem, scheme, alphas, aligned_record(alignment_taps(problem), samples))


def _crushing_alpha(problem: Problem, scheme: Newmark) -> float:
    """With more than this, a step corrects under 1 % of its misfit."""
    return 100 * float(np.linalg.norm(step.direct_gain(problem, scheme), 2)) ** 2


def _check_scheme(problem: Problem, scheme: Newmark) -> None:
    gain = step.direct_gain(problem, scheme)
    if not gain.any():
        raise DesignError("no sensor responds to any force")
    if scheme.alpha == 0 and np.linalg.matrix_rank(gain) < len(problem.forces):
        raise DesignError(
            "the sensors cannot tell the forces apart within one step, so newmark needs alpha > 0"
        )


def _cause(problem: Problem, scheme: Newmark) -> str:
    if scheme.delta < 0.5 or scheme.beta < scheme.delta / 2:
        return "the integrator itself needs delta >= 0.5 and beta >= delta / 2"
    return (
        "it needs one sensor at each force, and no others. A sensor away from the force feels it "
        'too late; use method = "smoother", which takes sensors anywhere'
    )


def _newmark_warnings(
    problem: Problem, scheme: Newmark, alpha: float, settling: int
) -> tuple[str, ...]:
    warnings = []
    if problem.sensors.derivative.all():
        warnings.append(
            "a static load cannot be identified from accelerometers or velocity sensors, and "
            "with newmark an offset in them makes the estimates drift; the smoother does not drift"
        )
    if len(problem.sensors) < len(problem.forces):
        warnings.append("there are fewer sensors than forces: they cannot tell the forces apart")
    elif alpha > _crushing_alpha(problem, scheme):
        warnings.append(
            f"alpha = {alpha:.3g} is so large that the forces will come out too small and late; "
            "the smoother would do better"
        )
    if settling >= LONGEST_MEMORY:
        warnings.append(
            "after a wrong sample, or a start on a moving structure, newmark rings for longer than "
            f"the {settling * problem.dt:.3g} s that are counted as its settling time; a larger "
            "alpha, or a delta above 0.5 with beta = (delta + 0.5)² / 4, damps it"
        )
    if (left := misalignment(problem)) > MISALIGNED:
        warnings.append(
            f"with no delay, newmark can undo the sensors' skew and latency only to {left:.0%} at "
            "the top of the band; the smoother does so exactly"
        )
    if (chain := problem.conditioning) and (chain.corners.any() or chain.drifting.any()):
        warnings.append("newmark ignores a sensor's `drift` and `ac_corner`; the smoother does not")
    if problem.frequency_uncertainty:
        warnings.append("newmark cannot allow for uncertainty.frequency; the smoother does")
    return tuple(warnings)

"""A smoother judged against what its design took for granted, for every kind of structure."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.estimators.accuracy import POOR, Curve, Smoothed, error_covariance, relative
from vsense_offline.estimators.advice import blind_spots
from vsense_offline.estimators.advice.stray_load import outside_the_band
from vsense_offline.estimators.advice.wording import per_cent, worst_first
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.modal_response import ModalProblem
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.modal.uncertainty import TRIAL_SHIFT, one_of
from vsense_offline.numerics.arrays import Complex

NOTICED = 0.01  # of the signal: a reduction's error is warned of above this, if it is the larger
SLOW_LOAD = 0.01  # of a grid's middle frequency, and so about a tenth of the first mode


def with_omissions(linear: LinearModel, problem: SpectralProblem, smoothed: Smoothed) -> Smoothed:
    """With the cost of a reduction, or of modes that were not given, in the stated error."""
    truncation = linear.problem.truncation
    if truncation and not linear.problem.ambient:  # under ambient load the design has it already
        parts = partial(truncation.parts, sensors=problem.sensors)
        smoothed = smoothed.adding(smoothed.misses(parts)[0])
    if not (linear.reduction and linear.forces):
        return smoothed
    error = one_of(linear.reduction.reduced, [linear.reduction.full])
    spectra = smoothed.misses(lambda hz, amplitudes: error(hz, amplitudes[:, : problem.forces]))[0]
    added = np.sqrt(smoothed.loading.weights @ spectra)
    shares = relative(added, _sizes(problem, smoothed)) * (added > smoothed.compiled.stds)
    harmed = worst_first(
        (share, f"{per_cent(share)} in {channel.name!r}")
        for share, channel in zip(shares, linear.forces + linear.outputs, strict=True)
        if share > NOTICED
    )
    warning = (
        f"against the unreduced model, the reduction causes an error of {harmed}. The predicted "
        'errors include it; more reduction.modes, with method = "gmr+static", would remove it'
    )
    return replace(smoothed.adding(spectra), warnings=(warning,) * bool(harmed) + smoothed.warnings)


def advise(
    problem: SpectralProblem, smoothed: Smoothed, estimates: Sequence[Channel], minor: int = 0
) -> tuple[list[str], list[str]]:
    """Notes and warnings on a smoother whose stated errors are final.

    Nothing is said of the last `minor` estimates, which matter only as small parts of a map.
    """
    forces = problem.forces
    names = [channel.name for channel in estimates]
    judged = np.arange(len(names)) < len(names) - minor
    errors = smoothed.in_band_errors(problem) * judged
    covariance = np.eye(forces)  # it shows which forces are confused, so only poor ones need it
    if forces > 1 and errors[:forces].max() > POOR:
        covariance = error_covariance(problem, smoothed, slice(forces))
    notes: list[str] = []
    if isinstance(problem, ModalProblem):  # known modes hold outside the bands, and at 0 Hz
        modal = problem.modal
        curve = Curve(smoothed.loading.hz, np.sqrt(relative(smoothed.errors, smoothed.signals)))
        notes, stray = outside_the_band(
            modal, smoothed.compiled, _sizes(problem, smoothed) * judged, estimates
        )
        warnings = [*blind_spots.blind_spots(modal, curve, covariance, errors[:forces])]
        warnings += [*blind_spots.unseen_rigid_motion(modal), *stray]
    else:
        warnings = [*blind_spots.poor_forces(names[:forces], covariance, errors[:forces])]
    if len(problem.ambient_bands):
        warnings += blind_spots.poor_outputs(names[forces:], errors[forces:])
    # An ambient load from 0 Hz must be told from offsets, which takes many periods of a tower.
    lowest = problem.band[0] or bool(len(problem.ambient_bands)) * SLOW_LOAD * problem.middle_hz
    warnings += blind_spots.slow_start(smoothed.compiled.settling / problem.rate, lowest)
    return [*notes, *_cost_of_a_shift(problem, smoothed, names[: judged.sum()])], warnings


def _sizes(problem: SpectralProblem, smoothed: Smoothed) -> Array:
    """Each estimate's expected RMS, or 0 where symmetry leaves it only round-off."""
    assert smoothed.compiled.estimate_rms is not None
    return smoothed.compiled.estimate_rms * problem.moving


def _cost_of_a_shift(
    problem: SpectralProblem, smoothed: Smoothed, names: Sequence[str]
) -> Iterator[str]:
    """For the worst force and output that it changes, unless the design allows for a shift."""
    if problem.frequency_error or not smoothed.loading.amplitudes.size:
        return
    shifted = problem.stiffer((1 + TRIAL_SHIFT) ** 2)

    def error(hz: Array, amplitudes: Array) -> Complex:
        return (shifted.response(hz) - problem.response(hz)) * amplitudes[:, None]

    both = [smoothed.compiled.stds, smoothed.adding(smoothed.misses(error)[0]).compiled.stds]
    now, then = relative(np.array(both), _sizes(problem, smoothed))
    changed = [i for i in range(len(names)) if per_cent(now[i]) != per_cent(then[i])]
    if not changed:
        return
    groups = np.split(changed, [np.searchsorted(changed, problem.forces)])
    worst = (group[then[group].argmax()] for group in groups if len(group))
    costs = (f"{names[i]!r} from {per_cent(now[i])} to {per_cent(then[i])}" for i in worst)
    untested = isinstance(problem, ModalProblem) and not problem.modal.misfit
    assumed = "a perfect model" if untested else "the structure as tested"
    remedy = "Calibrate, or state" if untested else "State"
    yield (
        f"the predicted errors assume {assumed}. Frequencies {TRIAL_SHIFT:.0%} out would take "
        f"{', and '.join(costs)}. {remedy} uncertainty.frequency to design for it"
    )

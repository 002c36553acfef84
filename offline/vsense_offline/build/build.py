"""The one path from a rig to a model file: describe the structure, design, review, assemble."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vsense.errors import DesignError
from vsense.estimation.tracking import STIFFNESS, TRACKING
from vsense.model import Channel, Model
from vsense_offline.build.design import Design
from vsense_offline.build.drawing import draw, mode_shapes
from vsense_offline.build.hits import design_with_hits
from vsense_offline.build.measured import Learned, against_its_tests
from vsense_offline.build.provenance import provenance
from vsense_offline.estimators.advice.elsewhere import elsewhere_note, errors_elsewhere
from vsense_offline.estimators.advice.review import advise, with_omissions
from vsense_offline.estimators.newmark.tune import recorded_motion, tune_newmark
from vsense_offline.estimators.tracking.schedule import Tracked
from vsense_offline.estimators.tune import Tuned, tune_smoother
from vsense_offline.maps.design import MapDesign
from vsense_offline.modal.linear import LinearModel
from vsense_offline.modal.sources import linear_model
from vsense_offline.reduction import Announce
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig, read_rig
from vsense_offline.rig.tuning import Calibration


def build_model(path: Rig | str | Path) -> Model:
    """The contents of the model file that `vsense build` writes.

    Args:
        path: a rig, or the path of a rig file.
    """
    return design_rig(path if isinstance(path, Rig) else read_rig(path)).model


def design_rig(rig: Rig, announce: Announce | None = None) -> Design:
    """The contents of a rig's model file, with the evidence for it.

    Args:
        rig: the structure, its channels and its loads.
        announce: before a long reduction, it is called with a forecast of the time and memory.
    """
    rig.check_complete()
    try:
        if rig.locate:
            return design_with_hits(rig, design_rig, announce)
        known = Learned.of(rig) if rig.structure.MEASURED else linear_model(rig, announce)
        if isinstance(rig.estimator, Smoother):
            return _smoother(rig, known, rig.estimator)
        assert isinstance(known, LinearModel)  # learning refuses the paper's method
        record = recorded_motion(rig.estimator, known.sensors, rig.sample_rate)
        tuned = tune_newmark(known.problem, rig.estimator, record)
        return _assemble(rig, known, replace(tuned, notes=()), tuned.notes)
    except DesignError as error:
        raise DesignError(f"{rig.name}: {error}") from None


def _smoother(rig: Rig, known: LinearModel | Learned, settings: Smoother) -> Design:
    mapped = MapDesign.of(rig, known) if rig.map and isinstance(known, LinearModel) else None
    known = mapped.linear if mapped else known
    problem = known.waist(settings.rolloff)
    if tracked := rig.tracking and Tracked.of(problem, rig.tracking):
        problem = tracked.problem
    # A map's coordinates do not lengthen the delay, and with it the cost of every step.
    judged = max(1, len(rig.forces + rig.outputs)) if mapped else None
    tuned = tune_smoother(problem, settings, judged)
    assert tuned.smoother
    estimates = known.forces + known.outputs

    # The stated errors meet the best evidence that there is: tests, or the unreduced model.
    if isinstance(known, Learned):
        smoothed, held_out = against_its_tests(rig, known.learned, problem, tuned.smoother)
    else:
        smoothed = with_omissions(known, problem, tuned.smoother)
        held_out = None
        stresses = np.array([channel.quantity == "stress" for channel in estimates])
        smoothed = smoothed.adding(smoothed.signals * stresses * rig.calibration.stiffness_error**2)

    notes, warnings = advise(problem, smoothed, estimates, mapped.minor if mapped else 0)
    tuned = replace(
        tuned,
        compiled=tracked.scheduled(smoothed.compiled) if tracked else smoothed.compiled,
        notes=(*tuned.notes, *smoothed.notes, *([tracked.note] if tracked else [])),
        warnings=(*smoothed.warnings, *warnings),
        by_frequency=smoothed.by_frequency(problem.band),
        smoother=smoothed,
    )
    design = replace(_assemble(rig, known, tuned, notes), kept_out=held_out)
    if mapped:
        return replace(design, model=mapped.completed(design.model, problem, smoothed))
    return design


def _assemble(
    rig: Rig, known: LinearModel | Learned, tuned: Tuned, last_notes: Sequence[str]
) -> Design:
    compiled = tuned.compiled
    factor = (Channel(STIFFNESS, STIFFNESS, ""),) if rig.tracking else ()
    forces, outputs = replace(known, outputs=known.outputs + factor).estimates(compiled.stds)
    extras = compiled.extras
    if band := known.band:
        extras["band"] = list(band)
    linear = known if isinstance(known, LinearModel) else None
    calibrated = "calibrated" if rig.calibration != Calibration() else "unchecked"
    extras["checked"] = calibrated if linear else "learned"
    elsewhere: dict[str, float] = {}
    if linear and rig.outputs and not rig.ambient:
        elsewhere, extras["slow_errors"] = errors_elsewhere(rig, linear, compiled)
        extras["elsewhere"] = elsewhere
    # The Wiener designer's state has no modes in it, so the drawing is fitted to it.
    fitted = tuned.smoother if not len(compiled.displacement) else None
    motion = replace(fitted, compiled=compiled) if fitted else compiled.displacement
    model = Model(
        sample_rate=rig.sample_rate,
        lag=compiled.lag,
        matrix=compiled.matrix,
        sensors=known.sensors,
        forces=forces,
        outputs=outputs,
        method=str(tuned.settings["method"]),
        settling=compiled.settling,
        gap_recovery=compiled.gap_recovery,
        prediction_std=compiled.prediction_std,
        adc_data_rate=rig.adc_data_rate,
        frequencies_hz=tuple(known.natural_hz.tolist()),
        reduced=known.matrices,
        drawing=draw(linear, motion) if linear else None,
        warnings=rig.warnings + known.warnings + tuned.warnings,
        extras=extras,
        required=(TRACKING,) if rig.tracking else (),
        provenance=provenance(rig, {**tuned.settings, **known.settings}, known.dofs, known.sources),
    )
    mode_hz, shapes = mode_shapes(linear) if linear else (known.natural_hz, None)
    return Design(
        model=model,
        rig=rig,
        dofs=known.dofs,
        frequencies=known.frequencies,
        mode_hz=mode_hz,
        mode_shapes=shapes,
        notes=(*known.notes, *tuned.notes, *elsewhere_note(elsewhere), *last_notes),
        l_curve=tuned.l_curve,
        by_delay=tuned.by_delay,
        by_frequency=tuned.by_frequency,
        reduction=known.reduction,
        linear=linear,
        learned=known.learned if isinstance(known, Learned) else None,
    )

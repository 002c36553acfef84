"""A rig calibrated by its sensors alone, while the structure is at work."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.experiments.record import NamedRecord, Samples
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Indices, runs
from vsense_offline.numerics.spectra import Periodogram
from vsense_offline.rig.channels import Sensor
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.spectra import Tone
from vsense_offline.rig.tuning import Calibration
from vsense_offline.structure.channels import channel_of
from vsense_offline.updating import fit as fitting
from vsense_offline.updating.findings import (
    CalibratedRig,
    FittedValue,
    listed,
    mode_findings,
    stiffness_finding,
)
from vsense_offline.updating.fitted_load import fitted_force
from vsense_offline.updating.from_quiet import is_mains
from vsense_offline.updating.inputs import highest_load, problem_of, widened
from vsense_offline.updating.operating import OperatingFit, fit_operating
from vsense_offline.updating.periodogram import periodogram_of
from vsense_offline.updating.residual import measured_points, operating_misfit
from vsense_offline.updating.terms import ModalSum

USABLE, FEWEST_LINES = 0.475, 200
FREQUENCY_SHOWN, DAMPING_SHOWN, NOISE_SHOWN = 0.015, 0.3, 0.25  # relative standard deviations
RESOLVED = 3.0  # nepers that a mode must decay by over the record, for its width to show
POOR_FIT, POOR_SHAPES = 4.0, 0.2
FROM_A_FORCE, SURELY_A_FORCE = 0.9, 0.995  # of a tone's power; the second for one at the mains
SCALE_NOTE = (
    "mass and sensor scale cannot be found without a measured force: an error in either "
    "scales the force by as much"
)


def calibrate_operating(rig: Rig, samples: Samples, rate: float | None = None) -> CalibratedRig:
    """Fit frequencies, damping, noise, and each force's band, slope and size.

    The forces are taken to be independent, and smooth in frequency but for steady tones.
    """
    record = NamedRecord.of(rig, samples, rate)
    test = record.experiment([], [sensor.name for sensor in rig.sensors])
    periodogram = periodogram_of(
        test.responses, record.rate, USABLE * min(record.rate, rig.sample_rate)
    )
    if len(periodogram.hz) < FEWEST_LINES:
        seconds = 1.05 * FEWEST_LINES / (USABLE * min(record.rate, rig.sample_rate))
        raise InputError(
            f"{record.name}: is too short; give {seconds:.2g} s, and far more for damping"
        )
    old, visible = widened(rig, 2 * highest_load(rig))
    fit = _best_fit(rig, old, visible, periodogram, record.name)
    measured, spreads = _modes(fit, len(test) / record.rate)

    tones, others = _tones(fit)
    loads = [
        fitted_force(fit, index, force, tones[index], rig.sample_rate / 2)
        for index, force in enumerate(rig.forces)
    ]
    noises = list(_noises(rig, fit))
    after = replace(
        rig,
        calibration=_with_misfit(rig, _with_modes(rig.calibration, old, measured, spreads), fit),
        sensors=tuple(sensor for sensor, _ in noises),
        forces=tuple(force for force, _ in loads),
    )
    findings = (
        *mode_findings(measured, old, problem_of(after), spreads),
        *([stiffness_finding(rig, after)] if measured else []),
        *(finding for _, finding in noises),
        *(finding for _, several in loads for finding in several),
    )
    notes = [SCALE_NOTE, *_notes(after, old, findings, others)]
    return CalibratedRig(
        after, findings, (*test.warnings, *_warnings(rig, fit, measured)), tuple(notes)
    )


def _best_fit(
    rig: Rig, problem: Problem, visible: Indices, periodogram: Periodogram, source: str
) -> OperatingFit:
    """The skew between sensors shows whether the rig's own ADC made the record."""
    options = [ModalSum.of(problem)]
    if rig.adc_data_rate and len(rig.sensors) > 1:
        stated = np.array([sensor.latency for sensor in rig.sensors])
        options.append(replace(options[0], latency=stated, aperture=0.0))
    try:
        with np.errstate(all="ignore"):
            fits = [fit_operating(periodogram, t, visible, problem.sees_static) for t in options]
    except np.linalg.LinAlgError:
        cause = "the spectrum is not that of a broad load with noise; is it a few pure tones?"
        raise InputError(f"{source}: {cause}") from None
    return min(fits, key=lambda fit: fit.model.split(fit.values)[3].sum())


def _modes(fit: OperatingFit, seconds: float) -> tuple[list[fitting.Measured], Array]:
    """Those that the record shows, and the relative standard deviations of their poles."""
    hz, ratios = np.exp(fit.model.split(fit.values)[:2])
    spreads = np.transpose(fit.model.split(np.sqrt(np.diag(fit.covariance)))[:2])
    shown = fit.resonant & (spreads[:, 0] < FREQUENCY_SHOWN)
    wide = (spreads[:, 1] < DAMPING_SHOWN) & (2 * np.pi * hz * ratios * seconds > RESOLVED)
    numbers = fit.model.modes - fit.model.terms.rigid + 1
    measured = [
        fitting.Measured(int(numbers[i]), float(hz[i]), float(ratios[i]) if wide[i] else None)
        for i in np.flatnonzero(shown)
    ]
    return measured, spreads[shown]


def _with_modes(
    old: Calibration, problem: Problem, measured: list[fitting.Measured], spreads: Array
) -> Calibration:
    """The modes that were not seen follow the stiffness, and keep their damping."""
    if not measured:
        return old
    factor = fitting.fit_stiffness(problem, measured, pin=False).stiffness_scale
    hz = {m: factor**0.5 * f for m, f in zip(old.modes, old.frequencies, strict=True)}
    ratios, errors = (dict(zip(old.modes, v, strict=False)) for v in (old.damping, old.pole_errors))
    for item, (of_hz, of_ratio) in zip(measured, spreads, strict=True):
        hz[item.mode] = item.hz
        if item.ratio:
            ratios[item.mode] = rounded(item.ratio, 3)
        ratio = item.ratio or problem.modes.ratio(problem.modes.rigid + item.mode - 1)
        errors[item.mode] = rounded(min(np.hypot(of_hz, ratio * of_ratio), 1), 2)
    modes = tuple(sorted(hz))
    return replace(
        old,
        stiffness_scale=rounded(factor * old.stiffness_scale),
        stiffness_error=fitting.stiffness_error(problem, measured, spreads[:, 0]),
        modes=modes,
        frequencies=tuple(rounded(hz[mode]) for mode in modes),
        damping=tuple(ratios.get(mode, 0.0) for mode in modes if ratios),
        pole_errors=tuple(errors.get(mode, 0.0) for mode in modes),
    )


def _with_misfit(rig: Rig, calibration: Calibration, fit: OperatingFit) -> Calibration:
    """What spare sensors disagree by. A tap test knows better, so its misfit stays."""
    if calibration.shape_modes:
        return calibration
    if (misfit := operating_misfit(fit)) is None:
        return replace(calibration, misfit_edges=(), points=())
    channels, count = [(s.quantity, s.at) for s in rig.sensors], len(rig.sensors)
    points = measured_points(channels, np.zeros((count, 0)), misfit, np.ones(count))
    return replace(calibration, misfit_edges=tuple(map(rounded, misfit.edges)), points=points)


def _noises(rig: Rig, fit: OperatingFit) -> Iterator[tuple[Sensor, FittedValue]]:
    """A noise that the signal hides everywhere is known only to be below the fit's."""
    levels = np.exp(fit.model.split(fit.values)[2]) * np.sqrt(rig.sample_rate / 2)
    spreads = fit.model.split(np.sqrt(np.diag(fit.covariance)))[2]
    for sensor, level, spread in zip(rig.sensors, levels.tolist(), spreads.tolist(), strict=True):
        shown = spread < NOISE_SHOWN
        new = replace(sensor, noise=rounded(level, 3)) if shown or not sensor.noise else sensor
        measured, std = (level, level * spread) if shown else (None, None)
        unit = channel_of(sensor).unit
        yield (
            new,
            FittedValue(sensor.name, "noise", sensor.noise or None, measured, new.noise, std, unit),
        )


def _tones(fit: OperatingFit) -> tuple[list[list[Tone]], list[float]]:
    """The tones that each force could have caused, and the frequencies of all."""
    terms, periodogram = fit.model.tuned(fit.values), fit.periodogram
    noise = np.exp(fit.model.split(fit.values)[2])
    tones: list[list[Tone]] = [[] for _ in terms.loads.T]
    everywhere = []
    for lines in runs(fit.tones):
        hz, readings = periodogram.hz[lines], periodogram.lines[lines] / noise
        weights = np.sum(np.abs(readings) ** 2, axis=1)
        centre = np.array([weights @ hz / weights.sum()])
        spread = np.sqrt(weights @ (hz / centre - 1) ** 2 / weights.sum())
        transfer = terms.transfer(centre)[0] / noise[:, None]
        forces = np.linalg.pinv(transfer, 1e-3) @ readings.T
        everywhere.append(float(centre[0]))
        caused = np.sum(np.abs(transfer @ forces) ** 2) / weights.sum()
        certain = len(transfer) > len(forces) and caused > SURELY_A_FORCE
        if caused > FROM_A_FORCE and (certain or not is_mains(centre, periodogram.step)[0]):
            powers = np.sum(np.abs(forces) ** 2, axis=1) - fit.model.forces(fit.values, hz).sum(0)
            for found, power in zip(tones, powers * periodogram.step, strict=True):
                size, width = np.sqrt(max(power, 1e-58)), np.clip(spread, Tone.spread, 0.2)
                found.append(Tone(rounded(centre[0], 5), rounded(size, 3), rounded(width, 2)))
    return tones, everywhere


def _notes(
    after: Rig, problem: Problem, findings: tuple[FittedValue, ...], tones: list[float]
) -> Iterator[str]:
    if tones:
        loads = {tone.frequency for force in after.forces for tone in force.tones}
        kept = f"; those at {listed(loads)} Hz count as load" if loads else "; none counts as load"
        yield f"steady tones are not taken for modes, at {listed(tones)} Hz{kept}"
    top = max(force.band[1] if force.band else 0 for force in after.forces)
    inside = [m for m in fitting.visible_modes(problem) if fitting.elastic_hz(problem)[m - 1] < top]
    unseen = [f"mode {m}" for m in inside if all(f.subject != f"mode {m}" for f in findings)]
    unseen += [f"{f.subject}'s {f.quantity}" for f in findings if f.measured is None]
    if unseen:
        yield f"the record does not show: {', '.join(unseen)}"


def _warnings(rig: Rig, fit: OperatingFit, measured: list[fitting.Measured]) -> Iterator[str]:
    if not measured:
        yield "no resonance shows clearly, so stiffness and damping are left as they were"
    if fit.dispersion > POOR_FIT:
        yield (
            "the spectrum is not that of a steady random load on this model, so the uncertainties "
            f"are widened {np.sqrt(fit.dispersion):.1f} times; a tap test would do better"
        )
    misfits = np.exp(fit.model.split(fit.values)[3])
    for sensor, misfit in zip(rig.sensors, misfits, strict=True):
        if misfit > POOR_SHAPES and len(rig.sensors) > len(rig.forces):
            yield (
                f"{sensor.name!r} disagrees with the other sensors by {misfit:.0%}; check its "
                "sign, scale and place, and that the rig has every force"
            )

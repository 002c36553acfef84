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
from vsense_offline.updating.fitted_load import fitted_ambient, fitted_force
from vsense_offline.updating.from_quiet import is_mains
from vsense_offline.updating.inputs import highest_load, problem_of, widened
from vsense_offline.updating.operating import OperatingFit, fit_operating
from vsense_offline.updating.periodogram import periodogram_of
from vsense_offline.updating.residual import measured_points, operating_misfit
from vsense_offline.updating.terms import ModalSum

USABLE = 0.475  # of the sample rate
FEWEST_LINES = 200
# The largest relative standard deviations at which the record counts as showing each.
FREQUENCY_SHOWN = 0.015
DAMPING_SHOWN = 0.3
NOISE_SHOWN = 0.25
RESOLVED = 3.0  # nepers that a mode must decay by over the record, for its width to show
AMBIENT_BIAS = 0.006  # of the stiffness, as seen on the spans and towers of benchmarks.validation
POOR_FIT = 4.0  # times the variance of chance, which doubles every uncertainty
POOR_SHAPES = 0.2  # of a sensor's signal
IN_PHASE = 0.8  # one reversed sensor among eight leaves 0.56
FROM_A_LOAD = 0.9  # of a tone's power in the sensors, that the loads must be able to cause
SURELY_A_LOAD = 0.995  # the same for a tone at the mains, which is usually hum


def calibrate_operating(rig: Rig, samples: Samples, rate: float | None = None) -> CalibratedRig:
    """Fit frequencies, damping, noise and the loads to the sensors of a structure at work.

    Each force gets its band, slope, size and tones, and each ambient load its spectrum and tones.
    The loads are taken to be independent, and smooth in frequency but for steady tones.

    Args:
        rig: One with an FE model or given modes.
        samples: In SI units: an array (samples, sensors), arrays by sensor name, or a result of
            `read_recording`.
        rate: Of the arrays, in Hz. By default a recording's own, or else the rig's.
    """
    test = NamedRecord.of(rig, samples, rate).experiment([], [s.name for s in rig.sensors])
    top = USABLE * min(test.rate, rig.sample_rate)
    periodogram = periodogram_of(test.responses, test.rate, top)
    if len(periodogram.hz) < FEWEST_LINES:
        needed = f"give {1.05 * FEWEST_LINES / top:.2g} s, and far more for damping"
        raise InputError(f"{test.name}: is too short; {needed}")
    old, visible = widened(rig, 2 * highest_load(rig))
    fit = _best_fit(rig, old, visible, periodogram, test.name)
    measured, spreads = _modes(fit)

    tones, everywhere = _tones(fit)
    forces = [
        fitted_force(fit, index, force, tones[index], rig.sample_rate / 2)
        for index, force in enumerate(rig.forces)
    ]
    ambient = [
        fitted_ambient(fit, index, load, tones[index])
        for index, load in enumerate(rig.ambient, len(forces))
    ]
    sensors = list(_noises(rig, fit))
    after = replace(
        rig,
        calibration=_with_misfit(rig, _with_modes(rig, old, measured, spreads), fit),
        sensors=tuple(sensor for sensor, _ in sensors),
        forces=tuple(force for force, _ in forces),
        ambient=tuple(load for load, _ in ambient),
    )
    findings = (
        *mode_findings(measured, old, problem_of(after), spreads),
        *([stiffness_finding(rig, after)] if measured else []),
        *(finding for _, finding in sensors),
        *(finding for _, several in [*forces, *ambient] for finding in several),
    )
    warnings = (*test.warnings, *_warnings(rig, fit, measured))
    return CalibratedRig(after, findings, warnings, tuple(_notes(after, old, findings, everywhere)))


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
            fits = [fit_operating(periodogram, terms, visible, problem) for terms in options]
    except np.linalg.LinAlgError:
        cause = "the spectrum is not that of a broad load with noise; is it a few pure tones?"
        raise InputError(f"{source}: {cause}") from None
    return min(fits, key=lambda fit: fit.parts.misfit.sum())


def _modes(fit: OperatingFit) -> tuple[list[fitting.Measured], Array]:
    """Those that the record shows, and the relative standard deviations of their poles."""
    hz, ratios = np.exp(fit.parts[:2])
    shown = fit.resonant & (fit.stds.hz < FREQUENCY_SHOWN)
    decays = 2 * np.pi * hz * ratios / fit.periodogram.step
    wide = (fit.stds.ratios < DAMPING_SHOWN) & (decays > RESOLVED)
    numbers = fit.model.modes - fit.model.terms.rigid + 1
    measured = [
        fitting.Measured(int(numbers[i]), float(hz[i]), float(ratios[i]) if wide[i] else None)
        for i in np.flatnonzero(shown)
    ]
    return measured, np.transpose(fit.stds[:2])[shown]


def _with_modes(
    rig: Rig, problem: Problem, measured: list[fitting.Measured], spreads: Array
) -> Calibration:
    """The modes that were not seen follow the stiffness, and keep their damping."""
    old = rig.calibration
    if not measured:
        return old
    # The stiffness scales every stress. Modes that ask for different factors add to its error.
    logs = 2 * np.log([item.hz / fitting.elastic_hz(problem)[item.mode - 1] for item in measured])
    variance = max(4 * np.mean(spreads[:, 0] ** 2) / len(logs), logs.var() / max(1, len(logs) - 1))
    shift = logs.mean()
    if rig.ambient:  # a shift within two standard deviations is likelier the load's doing
        variance += AMBIENT_BIAS**2
        shift *= 1 - 4 * variance / max(shift**2, 4 * variance)
    factor = np.exp(shift)
    hz = {m: factor**0.5 * f for m, f in zip(old.modes, old.frequencies, strict=True)}
    ratios = dict(zip(old.modes, old.damping, strict=False))
    errors = dict(zip(old.modes, old.pole_errors, strict=False))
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
        stiffness_error=rounded(min(variance**0.5, 1), 2),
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
    channels = [(sensor.quantity, sensor.at) for sensor in rig.sensors]
    points = measured_points(channels, np.zeros((len(channels), 0)), misfit, np.ones(len(channels)))
    return replace(calibration, misfit_edges=tuple(map(rounded, misfit.edges)), points=points)


def _noises(rig: Rig, fit: OperatingFit) -> Iterator[tuple[Sensor, FittedValue]]:
    """A noise that the signal hides everywhere is known only to be below the fit's."""
    levels = np.exp(fit.parts.noise) * np.sqrt(rig.sample_rate / 2)
    for sensor, level, spread in zip(rig.sensors, levels.tolist(), fit.stds.noise, strict=True):
        shown = spread < NOISE_SHOWN
        new = replace(sensor, noise=rounded(level, 3)) if shown or not sensor.noise else sensor
        measured, std = (level, float(level * spread)) if shown else (None, None)
        values = sensor.noise or None, measured, new.noise, std
        yield new, FittedValue(sensor.name, "noise", *values, channel_of(sensor).unit)


def _tones(fit: OperatingFit) -> tuple[list[list[Tone]], list[float]]:
    """The tones that each load could have caused, and the frequencies of all."""
    terms = fit.model.tuned(fit.values)
    noise = np.exp(fit.parts.noise)
    tones: list[list[Tone]] = [[] for _ in fit.model.curves]
    everywhere = []
    for lines in (fit.periodogram[run] for run in runs(fit.tones)):
        readings = lines.lines / noise
        weights = np.sum(np.abs(readings) ** 2, axis=1)
        centre = np.average(lines.hz, weights=weights, keepdims=True)
        spread = np.sqrt(np.average((lines.hz / centre - 1) ** 2, weights=weights))
        everywhere.append(float(centre[0]))
        transfer = terms.transfer(centre)[0] / noise[:, None]
        inputs = np.linalg.pinv(transfer, 1e-3) @ readings.T
        caused = np.sum(np.abs(transfer @ inputs) ** 2) / weights.sum()
        is_certain = len(transfer) > len(inputs) and caused > SURELY_A_LOAD
        if caused < FROM_A_LOAD or (is_mains(centre, lines.step)[0] and not is_certain):
            continue
        broad = fit.model.loads(fit.values, lines.hz).sum(axis=0)
        for index, found in enumerate(tones):  # of the size that gives the sensors as much power
            own = terms.owners == index
            power = np.sum(np.abs(transfer[:, own] @ inputs[own]) ** 2)
            power = power / np.sum(np.abs(transfer[:, own]) ** 2).clip(1e-300) - broad[index]
            rms = rounded(np.sqrt(max(power * lines.step, 1e-58)), 3)
            found.append(
                Tone(rounded(centre[0], 5), rms, rounded(spread.clip(Tone.spread, 0.2), 2))
            )
    return tones, everywhere


def _notes(
    after: Rig, problem: Problem, findings: tuple[FittedValue, ...], tones: list[float]
) -> Iterator[str]:
    yield (
        "mass and sensor scale cannot be found without a measured force: an error in either "
        "scales the load by as much. A shift of the frequencies is put down to the modulus, and "
        "scales stress with it; if the mass is what differs, correct that in the rig first"
    )
    if tones:
        loads = {tone.frequency for load in after.excitation for tone in load.tones}
        kept = f"; those at {listed(loads)} Hz count as load" if loads else "; none counts as load"
        yield f"steady tones are not taken for modes, at {listed(tones)} Hz{kept}"
    hz = fitting.elastic_hz(problem)
    inside = (
        f"mode {m}" for m in fitting.visible_modes(problem) if hz[m - 1] < highest_load(after)
    )
    unseen = [mode for mode in inside if all(found.subject != mode for found in findings)]
    unseen += [
        f"{found.subject}'s {found.quantity}" for found in findings if found.measured is None
    ]
    if unseen:
        yield f"the record does not show: {', '.join(unseen)}"


def _phase_agreement(fit: OperatingFit) -> Array:
    """For each resonance, 1 if the sensors' phases at its peak are those of the mode's shape.

    An ambient load can explain any readings, so a reversed sensor shows in no misfit.
    """
    hz = np.exp(fit.parts.hz[fit.resonant])
    modes = fit.model.modes[fit.resonant]
    nearest = np.abs(fit.cells.hz - hz[:, None]).argmin(axis=1)
    shapes = fit.model.terms.by_coordinate(hz)[np.arange(len(hz)), :, modes]
    weights = shapes / fit.cells.power[nearest]
    products = weights.conj()[:, :, None] * fit.cells.density[nearest] * weights[:, None]
    return np.asarray(products.sum(axis=(1, 2)).real / np.abs(products).sum(axis=(1, 2)))


def _warnings(rig: Rig, fit: OperatingFit, measured: list[fitting.Measured]) -> Iterator[str]:
    if not measured:
        yield "no resonance shows clearly, so stiffness and damping are left as they were"
    if fit.dispersion > POOR_FIT and not rig.ambient:  # no real wind or traffic is such a load
        yield (
            "the spectrum is not that of a steady random load on this model, so the uncertainties "
            f"are widened {np.sqrt(fit.dispersion):.1f} times; a tap test would do better"
        )
    if rig.ambient and measured and np.median(_phase_agreement(fit)) < IN_PHASE:
        yield "at the resonances, the sensors' phases are not the model's; check each one's sign"
    for sensor, misfit in zip(rig.sensors, np.exp(fit.parts.misfit), strict=True):
        if misfit > POOR_SHAPES and len(rig.sensors) > len(rig.excitation):
            yield (
                f"{sensor.name!r} disagrees with the other sensors by {misfit:.0%}; check its "
                "sign, scale and place, and that the rig has every load"
            )

"""A rig calibrated by tests in which the forces were measured."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.experiments.campaign import said_once
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.experiments.latency import least_delay
from vsense_offline.experiments.record import NamedRecord, Samples
from vsense_offline.modal.calibrated import moves_mass
from vsense_offline.modal.linear import sampling_window
from vsense_offline.modal.problem import Problem
from vsense_offline.numerics.arrays import Indices
from vsense_offline.rig.channels import SENSED, Sensor
from vsense_offline.rig.rewrite import rounded
from vsense_offline.rig.rig import Rig
from vsense_offline.updating import fit
from vsense_offline.updating.findings import (
    CalibratedRig,
    FittedValue,
    gain_warnings,
    listed,
    mode_findings,
    stiffness_finding,
)
from vsense_offline.updating.forced import ForcedSpectra, is_one_tone
from vsense_offline.updating.inputs import highest_load, uncalibrated, widened
from vsense_offline.updating.pairing import MOST_DAMPING, mac
from vsense_offline.updating.residual import BandMisfit, forced_misfit, measured_points
from vsense_offline.updating.tap import Identified, locate_modes, measured_modes, updating
from vsense_offline.updating.terms import ModalSum
from vsense_offline.updating.updating import GAIN, HZ, LATENCY, MASS, RATIO, Updated, Updating

BEYOND_THE_BAND = 2.5  # how far the fit reaches, if the test does
FEWEST_MODES = 3  # that it takes in, whatever the band: they fix the stiffness and the latencies
POOR_MAC = 0.8
POOR_FIT = 0.3  # of a sensor's signal
STRONG = 0.02  # of a usual mode's significance: a weaker resonance needs no mode


def calibrate_tap(
    rig: Rig, records: Samples | Sequence[Samples], rate: float | None = None, pin: bool = False
) -> CalibratedRig:
    """Fit frequencies, damping, shapes, gains and latencies to hammer or shaker tests.

    Args:
        rig: One with an FE model or given modes, and a force at each place that was excited.
        records: One test, or a list. Each maps names to arrays of shape (samples,) in SI units:
            every sensor, one force or more, and any outputs that were measured too. A force that
            it lacks was zero. A result of `read_recording` serves too.
        rate: Of the arrays, in Hz. By default a recording's own, or else the rig's.
        pin: Write [damping] mode by mode, and not in the rig's own form.
    """
    several: Sequence[Any] = records if isinstance(records, list | tuple) else [records]
    named = [NamedRecord.of(rig, record, rate) for record in several]
    tested = _tested_rig(rig, named)
    names = [force.name for force in tested.forces], [sensor.name for sensor in tested.sensors]
    tests = [record.experiment(*names) for record in named]
    plain, visible = widened(tested, BEYOND_THE_BAND * highest_load(tested))
    spectra = _spectra(tested, plain, tests)
    source = ", ".join(test.name for test in tests)
    identified, job, result = _update(rig, plain, visible, spectra, source)

    measured = measured_modes(result.terms, job.paired)
    misfit = forced_misfit(job, result.terms, plain.noise, identified.found.tones)
    after = _new_rig(rig, tested, plain, job, result, misfit, pin)
    after, skews = _in_step(rig, after, spectra)
    sensors = rig.sensors + tested.sensors[len(rig.sensors) :]
    as_given = replace(tested, sensors=sensors, calibration=rig.calibration)
    old = widened(as_given, BEYOND_THE_BAND * highest_load(tested))[0]
    new = plain.tuned(after.damping, after.calibration)
    stds = zip(result.stds[HZ], result.stds[RATIO], strict=True)
    findings = (
        *mode_findings(measured, old, new, stds),
        *_shape_findings(identified, job, result),
        stiffness_finding(rig, after),
        *_channel_findings(rig, after, ModalSum.of(old), job, result),
    )
    warnings = (
        *said_once(warning for test in tests for warning in test.warnings),
        *skews,
        *gain_warnings(
            (s.name for s in rig.sensors), result.gains[: len(rig.sensors)] / result.mass_scale
        ),
        *_warnings(findings),
        *_unmodelled(tested, identified, job),
    )
    tones = identified.found.tones
    notes = [f"steady tones are left out, at {listed(tones)} Hz"] if len(tones) else []
    if job.terms.aperture:
        notes.append("the sensors lag as the rig's [adc] would make them, so that is not latency")
    return CalibratedRig(after, findings, warnings, tuple(notes))


def _tested_rig(rig: Rig, records: list[NamedRecord]) -> Rig:
    """The FE model as it is, with only the channels of the tests. Its outputs count as sensors."""
    if not records:
        raise InputError("--tap: expected at least one record")
    if not rig.forces:
        rig.fail("", "--tap needs a [[force]] where the hammer or shaker acted")
    forces = [f for f in rig.forces if any(record.varies(f.name) for record in records)]
    sensors = [replace(sensor, gain=1.0) for sensor in rig.sensors] + [
        Sensor(output.name, output.quantity, output.at)
        for output in rig.outputs
        if output.quantity in SENSED and all(record.varies(output.name) for record in records)
    ]
    measured = {sensor.name for sensor in sensors}
    return replace(
        uncalibrated(rig),
        sensors=tuple(sensors),
        forces=tuple(forces or rig.forces),
        ambient=(),
        outputs=tuple(output for output in rig.outputs if output.name not in measured),
        adc_data_rate=None,
        loads=(),
    )


def _spectra(rig: Rig, plain: Problem, tests: list[Experiment]) -> ForcedSpectra:
    for test in tests:
        if all(is_one_tone(force) for force in test.forces.T if force.any()):
            cause = "the force is a single tone, so no resonance can show"
            raise InputError(f"{test.name}: {cause}; use a hammer, a sweep or a random signal")
    parts = [ForcedSpectra.of(test.forces, test.responses, test.rate) for test in tests]
    modes = fit.elastic_hz(plain)[fit.visible_modes(plain)[:FEWEST_MODES] - 1]
    edges = np.ravel([force.band or (0, np.inf) for force in rig.forces])
    low = min(edges.min(), modes.min(initial=np.inf)) / BEYOND_THE_BAND
    high = max(BEYOND_THE_BAND * edges.max(), fit.FARTHEST * modes.max(initial=0))
    return ForcedSpectra.joined(parts, low, high)


def _in_step(before: Rig, after: Rig, spectra: ForcedSpectra) -> tuple[Rig, list[str]]:
    """A latency that all sensors share, and the rig did not expect, may be the force's instead.

    No sensor reads early, so a negative one surely is, and is taken out.
    """
    pairs = zip(before.sensors, after.sensors, strict=True)
    lags = np.array([(new.latency, new.latency - old.latency) for old, new in pairs])
    lead = min(lags.max(), 0)
    lag = max(lags.min(), 0)
    least = least_delay(spectra.rate, highest_load(before))
    if -lead > least:
        lead = lags[:, 0].max()
        sensors = tuple(replace(s, latency=rounded(s.latency - lead, 4)) for s in after.sensors)
        return replace(after, sensors=sensors), [
            f"channels are out of step: the force is recorded {-lead * 1e3:.2g} ms late, since no "
            "sensor can lead it. That is left out of each `latency`"
        ]
    return after, [
        f"channels are out of step: every sensor lags the force by {lag * 1e3:.2g} ms or more, "
        "which is now in each `latency`. If the test's logger caused it, and not the sensors, "
        "subtract it there, or every estimate will be early by as much"
    ] * int(lag > least)


def _update(
    rig: Rig, plain: Problem, visible: Indices, spectra: ForcedSpectra, source: str
) -> tuple[Identified, Updating, Updated]:
    """A test may have been read by the rig's own ADC, and its sensors then lag by that much."""
    terms = ModalSum.of(plain)
    own = np.arange(len(plain.sensors)) < len(rig.sensors)
    has_mass = np.array([moves_mass(force) for force in plain.forces])

    def solve(terms: ModalSum) -> tuple[Identified, Updating, Updated]:
        if not (identified := locate_modes(spectra, terms, visible)):
            raise InputError(
                f"{source}: no resonance near the model's shows clearly; check the columns, the "
                "force's band and the model's supports, or give --frequencies"
            )
        job = updating(spectra, terms, visible, identified, own, has_mass)
        return identified, job, job.solve()

    solved, window = solve(terms), sampling_window(rig)
    lags = solved[2].terms.latency[own]
    if np.linalg.norm(lags - window.skews) < np.linalg.norm(lags - terms.latency[own]) / 2:
        return solve(replace(terms, aperture=window.aperture, latency=solved[2].terms.latency))
    return solved


def _new_rig(
    rig: Rig,
    tested: Rig,
    plain: Problem,
    job: Updating,
    result: Updated,
    misfit: BandMisfit,
    pin: bool,
) -> Rig:
    measured, count = measured_modes(result.terms, job.paired), len(rig.sensors)
    errors = np.hypot(result.stds[HZ], result.terms.ratios(job.paired) * result.stds[RATIO])
    dashpots = plain.modes.coupling is not None
    channels = [(s.quantity, s.at) for s in tested.sensors] + [
        ("force", f.at) for f in tested.forces
    ]
    calibration = replace(
        fit.fit_stiffness(plain, measured, pin=True),
        damping=() if pin and not dashpots else tuple(rounded(m.ratio or 0, 4) for m in measured),
        pole_errors=tuple(rounded(min(error, 1), 2) for error in errors),
        modal_mass_scale=rounded(result.mass_scale, 5),
        shape_modes=tuple((job.shaped - job.terms.rigid + 1).tolist()),
        misfit_edges=tuple(map(rounded, misfit.edges)),
        points=measured_points(channels, result.shapes, misfit, result.gains),
    )
    of_adc = sampling_window(rig).skews - [sensor.latency for sensor in rig.sensors]
    lags = result.terms.latency[:count] - of_adc * bool(job.terms.aperture)
    sensors = (
        replace(sensor, gain=rounded(gain, 5), latency=rounded(lag, 4))
        for sensor, gain, lag in zip(rig.sensors, result.gains, lags, strict=False)
    )
    damping = rig.damping if dashpots else fit.fit_damping(rig.damping, measured, pin)
    return replace(rig, sensors=tuple(sensors), damping=damping, calibration=calibration)


def _shape_findings(
    identified: Identified, job: Updating, result: Updated
) -> Iterator[FittedValue]:
    """The MAC with the freely fitted residues, over each pair of a sensor and a force."""
    if result.terms.direct.size < 2:
        return
    lateness = job.terms.latency - result.terms.latency
    sizes = np.linalg.norm(job.terms.sensors[:, job.paired], axis=1) + 1e-150
    pushes = np.linalg.norm(job.terms.loads[job.paired], axis=0) + 1e-150
    for pole, mode in zip(identified.poles, job.paired, strict=True):
        turned = np.exp(-2j * np.pi * result.terms.hz[mode] * lateness) / (result.gains * sizes)
        measured = (identified.found.residues[pole] * turned[:, None] / pushes).reshape(1, -1)
        shapes = [
            np.outer(terms.sensors[:, mode] / (gains * sizes), terms.loads[mode] / pushes).ravel()
            for terms, gains in ((job.terms, 1), (result.terms, result.gains))
        ]
        before, after = mac(measured, np.array(shapes))[0].tolist()
        yield FittedValue(f"mode {mode - job.terms.rigid + 1}", "MAC", before, None, after)


def _channel_findings(
    rig: Rig, after: Rig, given: ModalSum, job: Updating, result: Updated
) -> Iterator[FittedValue]:
    mass, std = result.mass_scale, float(result.stds[MASS][0])
    before = rig.calibration.modal_mass_scale
    yield FittedValue("structure", "modal mass", before, mass, mass, mass * std, "× [structure]")
    misfits = [_misfits(job.spectra, terms).tolist() for terms in (given, result.terms)]
    for i, (old, new) in enumerate(zip(rig.sensors, after.sensors, strict=True)):
        std = float(abs(new.gain) * result.stds[GAIN][i])
        yield FittedValue(old.name, "gain", old.gain, new.gain, new.gain, std)
        std = float(result.stds[LATENCY][i])
        yield FittedValue(old.name, "latency", old.latency, new.latency, new.latency, std, "s")
        yield FittedValue(old.name, "misfit", misfits[0][i], None, misfits[1][i])


def _misfits(spectra: ForcedSpectra, terms: ModalSum) -> Array:
    misfit = spectra.response(terms.transfer(spectra.hz)) - spectra.sensors
    return np.asarray(np.linalg.norm(misfit, axis=0) / np.linalg.norm(spectra.sensors, axis=0))


def _warnings(findings: Sequence[FittedValue]) -> Iterator[str]:
    unlike = [f.subject for f in findings if f.quantity == "MAC" and (f.before or 0) < POOR_MAC]
    if unlike:
        yield (
            f"the FE shape of {', '.join(unlike)} has a MAC under {POOR_MAC}; check the places and "
            "supports before trusting outputs that were not tested"
        )
    poor = [
        repr(f.subject) for f in findings if f.quantity == "misfit" and (f.after or 0) > POOR_FIT
    ]
    if poor:
        yield (
            f"over {POOR_FIT:.0%} of {', '.join(poor)} is still unexplained: the test is noisy, "
            "the structure is not linear, or another force acted"
        )


def _unmodelled(rig: Rig, identified: Identified, job: Updating) -> Iterator[str]:
    found, hz = identified.found, job.spectra.hz
    paired, widths = found.hz[identified.poles], found.ratios[identified.poles]
    apart = (np.abs(found.hz[:, None] / paired - 1) > 5 * widths + 0.005).all(axis=1)
    strong = found.significance > STRONG * np.median(found.significance[identified.poles])
    bands = np.array([force.band or (hz[0], hz[-1]) for force in rig.forces])
    inside = (found.hz > bands.min()) & (found.hz < min(bands.max(), hz[-1]))
    if (lacking := apart & strong & inside & (found.ratios < MOST_DAMPING / 6)).any():
        yield f"the model has no mode for the resonances at {listed(found.hz[lacking])} Hz"
    if bands.max() > 1.25 * hz[-1]:
        yield f"the test ends at {hz[-1]:.4g} Hz, and the model is unchecked from there on"

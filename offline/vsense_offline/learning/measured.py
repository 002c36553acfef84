"""A measured rig to its linear model, and to what an estimator is asked to do with that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.experiments.campaign import Campaign, read_campaign
from vsense_offline.experiments.experiment import Experiment, driven_by
from vsense_offline.experiments.latency import skew_warnings
from vsense_offline.learning.diagnosis import (
    check_excitation,
    check_fit,
    check_independence,
    recorded_delays,
)
from vsense_offline.learning.learned import NOISE_QUANTILE, Learning, learn
from vsense_offline.learning.learned_modes import LearnedModes, learned_modes
from vsense_offline.learning.service_load import ServiceLoad, excited_band
from vsense_offline.learning.unforced import without_forces
from vsense_offline.modal.linear import sampling_window
from vsense_offline.modal.problem import Conditioning
from vsense_offline.modal.spectral import COMPLIANCE, SpectralProblem
from vsense_offline.numerics.arrays import Complex
from vsense_offline.numerics.spectra import diagonals
from vsense_offline.rig.channels import DERIVATIVE, Force
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig

TitledTable = tuple[str, tuple[str, ...], Sequence[tuple[str, ...]]]  # title, header, rows

LEAST_OFFSET = 0.05  # of a channel's RMS: a smaller mean may be that of the vibration itself
LOUDER = 1.5  # in power: a smaller ratio is within the error of an `rms`
FRF_NOISE = 1e-3  # of a sensor's signal, where neither the tests nor the rig show its noise


@dataclass(frozen=True, eq=False)
class LearnedRig:
    campaign: Campaign
    learning: Learning
    problem: SpectralProblem
    modes: LearnedModes
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def mode_table(self) -> TitledTable:
        modes = enumerate(zip(self.modes.hz, self.modes.damping, strict=True), 1)
        rows = [(str(number), f"{hz:.5g}", f"{damping:.2%}") for number, (hz, damping) in modes]
        seconds = sum(map(len, self.campaign.records)) / self.problem.rate
        sources = [f"{seconds:,.4g} s of tests"] if seconds else []
        sources += ["FRFs"] if self.campaign.frfs else []
        order = self.learning.model.arx.order
        title = f"Structure: learned from {' and '.join(sources)}, at order {order}"
        return title, ("mode", "frequency (Hz)", "damping"), rows

    @property
    def sensors(self) -> tuple[Channel, ...]:
        return tuple(self.campaign.responses[: self.problem.sensors])

    @property
    def estimates(self) -> tuple[Channel, ...]:
        return (*self.campaign.forces, *self.campaign.responses[self.problem.sensors :])

    @property
    def noise(self) -> Array:
        """Per sensor: the rig's, with the white noise that the misfit has room for at its lowest.

        Only what the other sensors do not share can be a sensor's own noise.
        """
        problem = self.problem
        model = problem.model.at(np.linspace(0, problem.rate / 2, 400)).of(range(problem.sensors))
        own = 1 / diagonals(np.linalg.inv(model.misfit))
        floor = np.quantile(own, NOISE_QUANTILE, axis=0).clip(0) * problem.rate / 2
        return np.asarray(np.sqrt(problem.noise**2 + floor))


def learn_rig(rig: Rig, further: Sequence[Channel] = ()) -> LearnedRig:
    """Read, check and fit a measured rig's tests. `further` channels are taken as outputs."""
    _refuse_unused(rig)
    campaign = read_campaign(rig, further)
    forces = [_with_band(force, index, campaign) for index, force in enumerate(rig.forces)]
    bands = np.array([load.band for load in (*forces, *rig.ambient)])
    tests = campaign.records.copy()
    for frfs in campaign.frfs:  # each force has its `rms` as a mean over all the multisines
        rms = (forces[frfs.force].rms or 1.0) * np.sqrt(len(forces))
        tests.append(frfs.as_experiment(len(forces), bands[frfs.force], rms, rig.sample_rate))
    learning = learn(tests, bands.max())
    of_forces, of_responses = np.split(_offsets(tests), [len(forces)])
    problem = SpectralProblem(
        rate=rig.sample_rate,
        model=learning.model,
        bands=bands[: len(forces)],
        ambient_bands=bands[len(forces) :],
        load=lambda hz: np.zeros((len(hz), 0)),
        possible_load=lambda hz: np.zeros((len(hz), 0)),
        noise=np.array([sensor.noise for sensor in rig.sensors]),
        offsets=of_responses[: len(rig.sensors)],
        drifting=np.array([DERIVATIVE[s.quantity] > 0 or s.drift for s in rig.sensors]),
        compliance=np.array([COMPLIANCE.get(c.quantity, 0) for c in campaign.responses], float),
        timing=_timing(rig),
        frequency_error=rig.uncertainty.frequency,
    )
    if forces:
        warnings, notes = _checked(campaign, learning, problem.bands)
        problem = _with_forces(rig, forces, learning, problem, notes)
    else:
        problem, warnings, notes = without_forces(rig, problem, learning)
    if bands.min() > 0 and of_forces.any():
        names = ", ".join(repr(forces[index].name) for index in np.flatnonzero(of_forces))
        notes.append(
            f"took the mean of {names} in the tests for an offset. It is not estimated, so remove "
            "it before comparing"
        )
    modes = learned_modes(learning.model.arx, learning.model.rate, *problem.band)
    notes = [*campaign.notes, *notes, *_timing_notes(rig)]
    warnings = [*campaign.warnings, *warnings] + [
        f"[{key}] has no effect on a measured structure, which is known by its tests; remove it"
        for key in ("damping", "calibration", "reduction")
        if getattr(rig, key) != getattr(Rig, key)
    ]
    return LearnedRig(campaign, learning, problem, modes, tuple(notes), tuple(warnings))


def _refuse_unused(rig: Rig) -> None:
    if not isinstance(rig.estimator, Smoother):
        rig.estimator.fail("method", "newmark needs mass and stiffness, which tests do not give")
    for load, key in product(rig.ambient, ("spectrum", "rms", "slope", "tones")):
        if getattr(load, key):
            load.fail(key, "a measured structure takes this from its tests; remove it")
    if not (rig.forces or rig.outputs):
        rig.fail("", "there is nothing to estimate; give an [[output]] that the tests hold")


def _with_forces(
    rig: Rig, forces: list[Force], learning: Learning, problem: SpectralProblem, notes: list[str]
) -> SpectralProblem:
    """The problem under the forces of service. What was assumed of them is added to `notes`."""
    assert isinstance(rig.estimator, Smoother)
    if problem.band[0] == 0 and problem.offsets.any():
        notes.append("a band starts at 0 Hz, so an offset reads as load: zero sensors in service")
        problem = replace(problem, offsets=0 * problem.offsets)
    sees_static = int(np.count_nonzero(~problem.drifting & (problem.offsets == 0))) >= len(forces)
    loads = [
        ServiceLoad(force, index, learning.tests, rig.estimator.rolloff, sees_static)
        for index, force in enumerate(forces)
    ]
    louder = float(np.mean([load.louder for load in loads]))
    is_louder = louder > LOUDER and all(test.steady for test in learning.tests)
    problem = replace(
        problem,
        model=replace(learning.model, louder=louder if is_louder else 1.0),
        load=lambda hz: np.column_stack([load.expected(hz) for load in loads]),
        possible_load=lambda hz: np.column_stack([load.possible(hz) for load in loads]),
    )
    if all(test.synthetic for test in learning.tests) and not problem.noise.all():
        assumed = FRF_NOISE * _sensor_rms(problem)
        problem = replace(problem, noise=np.where(problem.noise > 0, problem.noise, assumed))
        notes.append(f"FRFs do not show a sensor's `noise`: took {FRF_NOISE:.1%} of its signal")
    notes += _load_notes(rig, loads)
    return problem


def _checked(campaign: Campaign, learning: Learning, bands: Array) -> tuple[list[str], list[str]]:
    """The warnings about the tests, and notes of what could not be checked."""
    forces = [force.name for force in campaign.forces]
    responses = [response.name for response in campaign.responses]
    warnings = list(check_excitation(campaign, learning.tests, bands))
    causes = list(check_independence(campaign, learning.tests, bands))
    delays = recorded_delays(campaign, learning, bands)
    causes += skew_warnings(delays, forces, responses)
    warnings += [*causes, *check_fit(campaign, learning, bands, causes)]
    notes = [
        f"could not check that {force!r} was recorded in step with the responses, because its "
        "FRFs are nowhere near real. A delay between them would be learned, and not reported"
        for force, column in zip(forces, delays.T, strict=True)
        if np.isnan(column).all()
    ]
    if any(frfs.coherence is None for frfs in campaign.frfs):
        notes.append(
            "FRFs without their coherence do not show noise, leakage or nonlinearity. The stated "
            "errors hold only their roughness, and real ones may be several times larger"
        )
    return warnings, notes


def _with_band(force: Force, index: int, campaign: Campaign) -> Force:
    if not (force.band or driven_by(campaign.records, index)):
        force.fail("", "the key 'band' is missing: FRFs do not show where the load lies")
    return replace(force, band=force.band or excited_band(campaign.records, index))


def _offsets(tests: Sequence[Experiment]) -> Array:
    """The largest that each force and response shows, or 0."""
    means = np.abs([test.offsets for test in tests])
    sizes = np.array([test.values.std(axis=0) for test in tests])
    return np.asarray((means * (means > LEAST_OFFSET * sizes)).max(axis=0))


def _timing(rig: Rig) -> Callable[[Array], Complex] | None:
    """What the sensors and the ADC do to a signal in service, beyond what the tests showed."""
    window = sampling_window(rig)
    coupling = Conditioning.of(rig.sensors)
    gains = np.array([sensor.gain for sensor in rig.sensors])
    if not (window.aperture or window.skews.any() or coupling.corners.any() or (gains != 1).any()):
        return None
    return lambda hz: gains * window.response(hz) * coupling.response(hz)


def _sensor_rms(problem: SpectralProblem) -> Array:
    hz, step = np.linspace(problem.bands.min(), problem.bands.max(), 4000, retstep=True)
    gains = np.abs(problem.model.at(hz).response[:, : problem.sensors]) ** 2
    return np.sqrt(np.einsum("lsf,lf->s", gains, problem.load(hz)) * step)


def _load_notes(rig: Rig, loads: Sequence[ServiceLoad]) -> Iterator[str]:
    for given, load in zip(rig.forces, loads, strict=True):
        if (band := load.force.band) and not given.band:
            yield f"took the band of {given.name!r} as {band[0]:g} to {band[1]:g} Hz, as tested"
        if not given.rms and all(test.synthetic for test in driven_by(load.tests, load.index)):
            yield f"FRFs do not show the size of {given.name!r}: errors are stated for `rms` = 1"
    if names := ", ".join(repr(load.force.name) for load in loads if load.ends_at_band):
        yield (
            f"the tests of {names} hold nothing above the band. Load there in service is not "
            "estimated, and raises `error_scale` or MISMATCH; a wider test would allow for it"
        )
    if sizes := [f"{load.rms:.2g} N at {load.force.name!r}" for load in loads if load.from_hits]:
        yield (
            f"hits do not show the load in service: errors are stated for {', '.join(sizes)}, "
            "and for the sensors' noise as tested. Give `rms` and `noise` if they differ"
        )


def _timing_notes(rig: Rig) -> Iterator[str]:
    if any(sensor.latency or sensor.ac_corner or sensor.gain != 1 for sensor in rig.sensors):
        yield "took each `latency`, `ac_corner` and `gain` as a change since the tests"
    if rig.adc_data_rate:
        yield (
            "shifted the model to the ADC's timing, taking the tests' channels as sampled "
            "together. Leave out [adc] if the tests were recorded through this ADC"
        )

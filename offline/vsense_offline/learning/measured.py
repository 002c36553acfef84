"""A measured rig to its linear model, and to what an estimator is asked to do with that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.experiments.campaign import Campaign, read_campaign
from vsense_offline.experiments.density import excited_band, force_density, service_loads
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.learning.diagnosis import check_excitation, check_fit
from vsense_offline.learning.learned import NOISE_QUANTILE, Learning, check_length, learn
from vsense_offline.learning.learned_modes import LearnedModes, learned_modes
from vsense_offline.learning.skew import fine_skews, gross_skews
from vsense_offline.modal.linear import sampling_window
from vsense_offline.modal.spectral import Complex, Density, SpectralProblem
from vsense_offline.rig.channels import DERIVATIVE, Force
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Calibration, Damping

TitledTable = tuple[str, tuple[str, ...], Sequence[tuple[str, ...]]]  # title, header, rows

# Stiffer springs raise the frequencies by a factor, and divide a response by this power of it.
COMPLIANCE = {"displacement": 2, "strain": 2, "velocity": 1}
LEAST_OFFSET = 0.05  # of a sensor's signal
LOUDER = 1.5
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
        tests, order = self.learning.tests, self.learning.model.arx.order
        seconds = sum(map(len, self.campaign.records)) / self.problem.rate
        sources = [f"{seconds:.3g} s of tests"] * bool(seconds) + ["FRFs"] * tests[-1].synthetic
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
        problem, count = self.problem, self.problem.sensors
        misfit = problem.model.at(np.linspace(0, problem.rate / 2, 400)).misfit[:, :count, :count]
        own = 1 / np.einsum("lii->li", np.linalg.inv(misfit)).real
        floor = np.quantile(own, NOISE_QUANTILE, axis=0).clip(0) * problem.rate / 2
        return np.asarray(np.sqrt(problem.noise**2 + floor))


def learn_rig(rig: Rig, further: Sequence[Channel] = ()) -> LearnedRig:
    """`further` channels of the tests are taken as outputs."""
    if not isinstance(smoother := rig.estimator, Smoother):
        smoother.fail(
            "method", "newmark needs mass and stiffness, which a measured structure lacks"
        )
    campaign, rate = read_campaign(rig, further), rig.sample_rate
    forces = [_with_band(force, index, campaign, rate) for index, force in enumerate(rig.forces)]
    bands = np.array([force.band for force in forces])
    tests = campaign.records + [frfs.as_experiment(bands, rate) for frfs in campaign.frfs]
    learning, modes, warnings = _checked_learning(campaign, tests, rate, bands)
    moving = np.array([DERIVATIVE[sensor.quantity] > 0 or sensor.drift for sensor in rig.sensors])
    offsets = _offsets(tests, len(rig.sensors)) * (bands.min() > 0)
    static = int(np.count_nonzero(~moving & (offsets == 0))) >= len(forces)
    load, possible_load = service_loads(learning.tests, rate, forces, smoother.rolloff, static)
    problem = SpectralProblem(
        rate=rate,
        model=replace(learning.model, louder=_louder(learning.tests, rate, bands, load)),
        bands=bands,
        load=load,
        possible_load=possible_load,
        noise=np.array([sensor.noise for sensor in rig.sensors]),
        offsets=offsets,
        drifting=moving,
        compliance=np.array([COMPLIANCE.get(c.quantity, 0) for c in campaign.responses], float),
        timing=_timing(rig),
        frequency_error=rig.uncertainty.frequency,
    )
    if not campaign.records:
        assumed = FRF_NOISE * _sensor_rms(problem)
        problem = replace(problem, noise=np.where(problem.noise > 0, problem.noise, assumed))
    notes = (
        *campaign.merged_notes(),
        *_notes(rig, forces, campaign),
        *_hammer_notes(rig, problem, tests),
    )
    return LearnedRig(campaign, learning, problem, modes, notes, warnings)


def _checked_learning(
    campaign: Campaign, tests: list[Experiment], rate: float, bands: Array
) -> tuple[Learning, LearnedModes, tuple[str, ...]]:
    channels, centred = campaign.forces + campaign.responses, [test.centred(0) for test in tests]
    check_length(centred, rate, bands)
    warnings = list(check_excitation(campaign, centred, rate, bands))
    skews = [text for test in centred for text in gross_skews(test, channels, rate, bands)]
    learning = learn(tests, rate, bands)
    modes = learned_modes(learning.model.arx, learning.model.rate, bands.min(), bands.max())
    warnings += skews or fine_skews(modes, channels, rate, bands)
    warnings += check_fit(campaign, learning, rate, bands, warnings.copy())
    return learning, modes, tuple(warnings)


def _with_band(force: Force, index: int, campaign: Campaign, rate: float) -> Force:
    if force.band:
        return force
    if any(test.forces[:, index].any() for test in campaign.records):
        centred = [test.centred(0) for test in campaign.records]
        return replace(force, band=excited_band(centred, rate, index))
    force.fail("", "the key 'band' is missing: FRFs do not show where the load lies")


def _louder(tests: list[Experiment], rate: float, bands: Array, load: Density) -> float:
    """The power of the expected load over that of the tests, where these were steady."""
    if not all(test.steady for test in tests):
        return 1.0
    ratios = []
    for index, (low, high) in enumerate(bands):
        hz = np.linspace(low, high, 1000)
        ratios.append(load(hz)[:, index].sum() / force_density(tests, rate, index)(hz).sum())
    return float(np.mean(ratios)) if np.mean(ratios) > LOUDER else 1.0


def _offsets(tests: list[Experiment], sensors: int) -> Array:
    """What the tests show, where it is more than the mean of their vibration could be."""
    means = np.array([np.abs(test.offsets[test.forces.shape[1] :]) for test in tests])
    sizes = np.array([test.responses.std(axis=0) for test in tests])
    return np.asarray((means * (means > LEAST_OFFSET * sizes)).max(axis=0)[:sensors])


def _timing(rig: Rig) -> Callable[[Array], Complex] | None:
    times, weights = sampling_window(rig).points()
    corners = np.array([sensor.ac_corner for sensor in rig.sensors])

    def timing(hz: Array) -> Complex:
        coupling = 1 / (1 - 1j * corners / hz[:, None].clip(1e-100))
        return np.asarray(coupling * (np.exp(2j * np.pi * hz[:, None, None] * times) @ weights))

    return timing if times.any() or corners.any() else None


def _sensor_rms(problem: SpectralProblem) -> Array:
    hz = np.linspace(problem.bands.min(), problem.bands.max(), 4000)
    gains = np.abs(problem.model.at(hz).response[:, : problem.sensors]) ** 2
    return np.sqrt(np.einsum("lsf,lf->s", gains, problem.load(hz)) * (hz[1] - hz[0]))


def _hammer_notes(rig: Rig, problem: SpectralProblem, tests: list[Experiment]) -> Iterator[str]:
    sizes = []
    for index, (force, band) in enumerate(zip(rig.forces, problem.bands, strict=True)):
        acted = [test for test in tests if test.forces[:, index].any()]
        if not force.rms and any(t.hits for t in acted) and not any(t.steady for t in acted):
            density = problem.load(np.linspace(band[0], band[1], 1000))[:, index].mean()
            sizes.append(f"{np.sqrt(density * np.ptp(band)):.2g} N at {force.name!r}")
    if sizes:
        yield (
            f"hits do not show the load in service: errors are stated for {', '.join(sizes)}, "
            "and for the sensors' noise as tested. Give `rms` and `noise` if they differ"
        )


def _offset_notes(rig: Rig, forces: list[Force], campaign: Campaign) -> Iterator[str]:
    if not (tests := campaign.records):
        return
    sizes = np.max([test.forces.std(axis=0) for test in tests], axis=0)
    means = np.max([np.abs(test.offsets[: len(forces)]) for test in tests], axis=0)
    if any(force.band and force.band[0] == 0 for force in forces):
        if _offsets(tests, len(rig.sensors)).any():
            yield "a band starts at 0 Hz, so a sensor's offset reads as load: zero them in service"
    elif steady := [
        repr(f.name) for f, m, s in zip(forces, means, sizes, strict=True) if m > LEAST_OFFSET * s
    ]:
        yield (
            f"took the mean of {', '.join(steady)} in the tests for an offset. It is not "
            "estimated, so remove it before comparing"
        )


def _notes(rig: Rig, forces: list[Force], campaign: Campaign) -> Iterator[str]:
    for index, (given, force) in enumerate(zip(rig.forces, forces, strict=True)):
        if force.band and not given.band:
            band = f"{force.band[0]:g} to {force.band[1]:g} Hz"
            yield f"took the band of {force.name!r} as {band}, where its tests excite"
        if not force.rms and not any(test.forces[:, index].any() for test in campaign.records):
            yield f"FRFs do not show the size of {force.name!r}: errors are stated for `rms` = 1"
    yield from _offset_notes(rig, forces, campaign)
    unused = {
        "[damping]": rig.damping != Damping(),
        "[calibration]": rig.calibration != Calibration(),
    }
    unused["`tones`"] = any(force.tones for force in rig.forces)
    if any(unused.values()):
        yield f"a measured structure does not use {', '.join(k for k, v in unused.items() if v)}"
    if not campaign.records and not all(sensor.noise for sensor in rig.sensors):
        yield f"FRFs do not show a sensor's `noise`: took {FRF_NOISE:.1%} of its signal"
    if any(sensor.latency or sensor.ac_corner for sensor in rig.sensors):
        yield "took each `latency` and `ac_corner` as added in service to what the tests showed"
    if rig.adc_data_rate:
        yield (
            "shifted the model to the ADC's timing, taking the tests' channels as sampled "
            "together. Leave out [adc] if the tests were recorded through this ADC"
        )

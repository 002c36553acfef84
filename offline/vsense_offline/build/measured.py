"""A measured rig to a model, whose stated error is scaled to what the kept-out samples show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vsense.model import Array, Model
from vsense_offline.build.design import Design
from vsense_offline.build.kept_out import KeptOut, judge
from vsense_offline.build.other_loads import uneven_tests, weak_ranges
from vsense_offline.build.provenance import provenance
from vsense_offline.build.tracked import Tracked
from vsense_offline.estimators.accuracy import Curve
from vsense_offline.estimators.advice import POOR, slow_start
from vsense_offline.estimators.scheduling import spectral_designer
from vsense_offline.estimators.selection import select_sensors
from vsense_offline.estimators.smoother import shortest_good_lag
from vsense_offline.estimators.spectral import (
    SpectralDesign,
    design_smoother,
    error_by_delay,
    errors_under,
    longest_chosen_lag,
    relative_errors,
)
from vsense_offline.experiments.campaign import other_channels
from vsense_offline.learning.measured import LearnedRig, learn_rig
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.numerics.arrays import Complex
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig

LEAST_EXCESS = 0.7  # a few lucky samples do not make an estimator better than its model
CURVE_CELLS = 200
MOST_PICKED = 8  # sensors, which the ADC can read
DRIFT = 0.01  # of the frequencies, for the note on what that would cost


def design_measured(rig: Rig) -> Design:
    learned, settings = learn_rig(rig), rig.estimator
    assert isinstance(settings, Smoother)
    if tracked := _tracked(rig, learned.problem):
        learned = replace(learned, problem=_allowing_for(tracked, learned.problem))
    problem, modes, fitted = learned.problem, learned.modes, learned.learning.model
    asked = None if settings.delay is None else round(settings.delay * problem.rate)
    by_delay = error_by_delay(problem, asked)
    lag = shortest_good_lag(by_delay.errors) if asked is None else asked
    design, kept_out = design_smoother(problem, lag), judge(learned, lag)
    errors = stated_errors(problem, design, kept_out)
    chosen = {"method": "smoother", "delay": lag * rig.dt, "order": fitted.arx.order}
    model = replace(
        compile_model(learned, design, kept_out),
        adc_data_rate=rig.adc_data_rate,
        frequencies_hz=tuple(modes.hz.tolist()),
        warnings=(*rig.warnings, *_warnings(rig, learned, design, errors, kept_out)),
        provenance=provenance(rig, chosen, 0, tuple(rig.structure.files())),
    )
    if tracked:
        model = tracked.model(model, spectral_designer(problem, lag))
    curve = _by_frequency(problem, design, errors)
    notes = (
        *learned.notes,
        *_notes(settings, learned, design, errors),
        *weak_ranges(learned, curve),
    )
    return Design(
        model=model,
        rig=rig,
        dofs=0,
        frequencies=np.zeros((0, 2)),
        mode_hz=modes.hz,
        mode_shapes=None,
        notes=notes + ((tracked.note,) if tracked else ()),
        l_curve=None,
        by_delay=by_delay,
        by_frequency=curve,
        learned=learned,
        kept_out=kept_out,
    )


def _tracked(rig: Rig, problem: SpectralProblem) -> Tracked | None:
    def response(hz: Array) -> Complex:
        return problem.model.at(hz).response[:, : problem.sensors]

    if not rig.tracking:
        return None
    hz, step = np.linspace(0, problem.rate / 2, 4096, retstep=True)
    return Tracked.of(rig, response, problem.bands, np.sqrt(step * problem.load(hz).sum(axis=0)))


def _allowing_for(tracked: Tracked, problem: SpectralProblem) -> SpectralProblem:
    """The design's range of frequency errors has an RMS of 1/√3 of its end."""
    allowed = np.hypot(problem.frequency_error, np.sqrt(3) * tracked.frequency_error)
    return replace(problem, frequency_error=float(allowed))


def best_sensors(rig: Rig, lag: int) -> list[tuple[list[str], float]]:
    """For each number of sensors, the best of the channels tested, and the worst force's error."""
    learned = learn_rig(rig, other_channels(rig))
    channels, most = learned.campaign.responses, max(len(rig.sensors), MOST_PICKED)
    pool = [index for index, channel in enumerate(channels) if channel.quantity != "stress"]
    found = select_sensors(learned.problem, pool, most, lag)
    return [([channels[index].name for index in best.channels], best.error) for best in found]


def stated_errors(
    problem: SpectralProblem, design: SpectralDesign, kept_out: KeptOut | None
) -> Array:
    """The design's error spectra, corrected within the bands by the kept-out samples.

    That corrects what the tests could show: not what frequencies that are out add to it.
    """
    if kept_out is None:
        return design.errors
    tested = design.errors
    if problem.frequency_error:
        tested = np.minimum(tested, errors_under(replace(problem, frequency_error=0), design)[0])
    inside = problem.in_band(problem.rate * design.expected.axis.cycles)
    return design.errors + inside * tested * (kept_out.excess.clip(LEAST_EXCESS) ** 2 - 1)


def compile_model(learned: LearnedRig, design: SpectralDesign, kept_out: KeptOut | None) -> Model:
    problem, compiled, expected = learned.problem, design.compiled, design.expected
    stds = np.sqrt(expected.axis.weights @ stated_errors(problem, design, kept_out)).tolist()
    estimates = [replace(c, std=std) for c, std in zip(learned.estimates, stds, strict=True)]
    noises = learned.noise.tolist()
    excess = kept_out.prediction_excess.clip(1) if kept_out else np.ones(problem.sensors)
    assert compiled.prediction_covariance is not None
    covariance = np.outer(excess, excess) * compiled.prediction_covariance
    return Model(
        sample_rate=problem.rate,
        lag=compiled.lag,
        matrix=compiled.matrix,
        sensors=tuple(replace(c, std=std) for c, std in zip(learned.sensors, noises, strict=True)),
        forces=tuple(estimates[: len(problem.bands)]),
        outputs=tuple(estimates[len(problem.bands) :]),
        method="smoother",
        settling=compiled.settling,
        gap_recovery=compiled.gap_recovery,
        prediction_std=tuple(np.sqrt(np.diag(covariance)).tolist()),
        extras=replace(compiled, prediction_covariance=covariance).extras,
    )


def _by_frequency(problem: SpectralProblem, design: SpectralDesign, errors: Array) -> Curve:
    hz, (low, high) = (
        problem.rate * design.expected.axis.cycles,
        (problem.bands.min(), problem.bands.max()),
    )
    edges = np.geomspace(low or 1e-3 * high, high, CURVE_CELLS)
    starts = np.unique(np.searchsorted(hz, edges).clip(max=len(hz) - 1))
    error, signal = (np.add.reduceat(v, starts)[:-1] for v in (errors, design.expected.estimates))
    middles = (hz[starts[:-1]] + hz[starts[1:] - 1]) / 2
    return Curve(middles, np.sqrt(error / np.where(signal > 0, signal, np.inf)))


def _notes(
    settings: Smoother, learned: LearnedRig, design: SpectralDesign, errors: Array
) -> Iterator[str]:
    problem, lag, forces = learned.problem, design.compiled.lag, len(learned.problem.bands)
    delay = f"{lag / problem.rate * 1e3:g} ms ({lag} samples)"
    if settings.delay is None:
        yield f"chose a delay of {delay}, the shortest that comes close to the best accuracy"
        if lag > longest_chosen_lag(problem) / 2:
            yield "that is near the longest delay tried; a longer `delay` may be better still"
    elif not np.isclose(settings.delay, lag / problem.rate, atol=0):
        yield f"rounded the delay to {delay}"
    weights, signals = design.expected.axis.weights, design.expected.estimates
    beyond = ~problem.in_band(problem.rate * design.expected.axis.cycles)
    outside = weights @ (np.minimum(errors, signals) * beyond)
    for force, share in zip(learned.campaign.forces, outside / (weights @ errors), strict=False):
        if share > 0.75:
            yield (
                f"most of the stated error of {force.name!r} is load outside its band, "
                "as in the tests. Give its `rms` if in service it stays within the band"
            )
    if not problem.frequency_error:
        drifted = relative_errors(problem, design, errors_under(problem, design, 1 + DRIFT)[0])
        yield (
            f"errors are stated for the structure as tested. With its frequencies {DRIFT:.0%} out, "
            f"the worst force's would be {drifted[:forces].max():.1%}; see [uncertainty] frequency"
        )


def _warnings(
    rig: Rig, learned: LearnedRig, design: SpectralDesign, errors: Array, kept_out: KeptOut | None
) -> Iterator[str]:
    yield from learned.warnings
    problem = learned.problem
    if problem.sensors < len(problem.bands):
        yield "there are fewer sensors than forces: they cannot tell the forces apart"
    for force, error in zip(
        learned.campaign.forces, relative_errors(problem, design, errors), strict=False
    ):
        if error > POOR:
            yield (
                f"the force {force.name!r} is poorly identified (error {error:.0%} in its band); "
                "a narrower band, a longer delay, a better test or more sensors would help"
            )
    yield from uneven_tests(rig, learned, design)
    if kept_out is None:
        yield (
            "no part of the tests could be kept out, so the stated errors are unchecked; "
            "give each force two hits or more, and records longer than the delay"
        )
    yield from slow_start(design.compiled.settling / problem.rate, problem.bands.min())

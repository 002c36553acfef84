"""What the build does for a measured structure alone: it holds the smoother against its tests."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vsense.model import Array
from vsense_offline.build.held_out import HeldOut, judge
from vsense_offline.build.other_loads import uneven_tests, weak_ranges
from vsense_offline.estimators.accuracy import Smoothed
from vsense_offline.estimators.ranking import judged_on_outputs
from vsense_offline.estimators.selection import select_sensors
from vsense_offline.estimators.wiener.designer import SpectralDesign, errors_under
from vsense_offline.experiments.campaign import other_channels
from vsense_offline.learning.measured import LearnedRig, learn_rig
from vsense_offline.modal.description import Description
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.rig.rig import Rig

LEAST_EXCESS = 0.7  # a few lucky samples do not make an estimator better than its model
MOST_PICKED = 8  # sensors, which the ADC can read
MOSTLY = 0.75  # of a variance


@dataclass(frozen=True, eq=False, kw_only=True)
class Learned(Description):
    learned: LearnedRig

    @classmethod
    def of(cls, rig: Rig) -> "Learned":
        learned = learn_rig(rig)
        noises = zip(learned.sensors, learned.noise.tolist(), strict=True)
        return cls(
            learned=learned,
            sensors=tuple(replace(sensor, std=noise) for sensor, noise in noises),
            forces=learned.estimates[: len(rig.forces)],
            outputs=learned.estimates[len(rig.forces) :],
            natural_hz=learned.modes.hz,
            settings={"order": learned.learning.model.arx.order},
            sources=tuple(rig.structure.files()),
            notes=learned.notes,
            warnings=learned.warnings,
        )

    @property
    def band(self) -> tuple[float, float]:
        return self.learned.problem.band

    def waist(self, rolloff: int) -> SpectralProblem:
        return self.learned.problem


def against_its_tests(
    rig: Rig, learned: LearnedRig, problem: SpectralProblem, design: Smoothed
) -> tuple[Smoothed, HeldOut | None]:
    """The design for `problem`, with its errors scaled to what the held-out samples show."""
    assert isinstance(design, SpectralDesign)
    learned = replace(learned, problem=problem)
    warnings = list(uneven_tests(rig, learned, design))
    if held_out := judge(learned, design.compiled.lag):
        design = _corrected(problem, design, held_out)
    else:
        warnings.append(
            "no part of the tests could be held out, so the stated errors are unchecked; "
            "give records far longer than the delay, and each hammer two hits or more"
        )
    curve = design.by_frequency(problem.band)
    notes = (*_load_outside_the_band(learned, design), *weak_ranges(learned, curve))
    return replace(design, notes=notes, warnings=tuple(warnings)), held_out


def _corrected(
    problem: SpectralProblem, design: SpectralDesign, held_out: HeldOut
) -> SpectralDesign:
    """Only what the tests could show: within the bands, and not what wrong frequencies add."""
    tested = design.errors
    if problem.frequency_error:
        tested = np.minimum(tested, errors_under(replace(problem, frequency_error=0), design)[0])
    growth = held_out.excess.clip(LEAST_EXCESS) ** 2 - 1
    errors: Array = design.errors + problem.in_band(design.loading.hz) * tested * growth
    excess = held_out.prediction_excess.clip(1)
    compiled = replace(
        design.compiled,
        stds=np.sqrt(design.loading.weights @ errors),
        prediction_covariance=np.outer(excess, excess) * design.compiled.prediction_covariance,
    )
    return replace(design, compiled=compiled, errors=errors)


def _load_outside_the_band(learned: LearnedRig, design: Smoothed) -> Iterator[str]:
    weights = design.loading.weights
    missed = np.minimum(design.errors, design.signals) * ~learned.problem.in_band(design.loading.hz)
    shares = weights @ missed / (weights @ design.errors)
    for force, share in zip(learned.campaign.forces, shares, strict=False):
        if share > MOSTLY:
            yield (
                f"most of the stated error of {force.name!r} is load outside its band, "
                "as in the tests. Give its `rms` if in service it stays within the band"
            )


def best_sensors(rig: Rig, lag: int) -> list[tuple[list[str], float]]:
    """For each number of sensors, the best of the channels tested, and their worst error."""
    learned = learn_rig(rig, other_channels(rig))
    channels = learned.campaign.responses
    outputs = range(len(rig.sensors), len(rig.sensors) + len(rig.outputs) * judged_on_outputs(rig))
    pool = [i for i, c in enumerate(channels) if c.quantity != "stress" and i not in outputs]
    found = select_sensors(learned.problem, pool, max(len(rig.sensors), MOST_PICKED), lag, outputs)
    return [([channels[index].name for index in best.channels], best.error) for best in found]

"""Ranking sensors by the accuracy that the smoother would reach with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsense.errors import DesignError
from vsense_offline.estimators.designer import designer_for
from vsense_offline.modal.sources import linear_model
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.rig.channels import Output, Sensor
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig
from vsense_offline.support.progress import progress


@dataclass(frozen=True)
class Rank:
    """The predicted relative error of the worst estimate, with the candidate added, or alone."""

    name: str
    added: float
    alone: float


class _Pool(Rig):
    """A checked rig whose candidates have joined its sensors, and so may exceed their limit."""

    def check(self) -> None:
        pass


def judged_on_outputs(rig: Rig) -> bool:
    """Under ambient load the outputs are what counts. Otherwise they follow from the forces."""
    return bool(rig.ambient and rig.outputs)


def worst_error(
    problem: SpectralProblem, sensors: Sequence[int], outputs: Sequence[int], lag: int
) -> float:
    """With these channels as the sensors, the relative error of the worst of the `outputs`.

    With no outputs it is that of the worst force. It is infinite if there can be no design.
    """
    chosen = problem.with_channels(sensors, outputs)
    try:
        errors = designer_for(chosen).errors_by_lag(lag)[-1] * chosen.moving
    except DesignError:
        return np.inf
    return float(errors[chosen.forces if len(outputs) else 0 :].max())


def rank_sensors(rig: Rig, lag: int) -> list[Rank]:
    """Best first. All are judged at a delay of `lag` samples, and as if sampled at one instant."""
    if not isinstance(settings := rig.estimator, Smoother):
        rig.estimator.fail("method", "sensors are ranked for the smoother only")
    candidates = _candidates(rig)
    present = list(range(len(rig.sensors)))
    # An assumed level comes from the rig's own sensors, and must not change with the candidates.
    ambient = rig.ambient and tuple(part.load for part in linear_model(rig).problem.ambient)
    pool: dict[str, Any] = vars(rig) | {
        "sensors": rig.sensors + candidates,
        "outputs": rig.outputs if judged_on_outputs(rig) else (),
        "ambient": ambient,
        "adc_data_rate": None,
    }
    problem = linear_model(_Pool(**pool)).waist(settings.rolloff)
    outputs = range(problem.sensors, len(problem.compliance))
    ranks = []
    with progress("Ranking sensors", total=len(candidates)) as bar:
        for index, candidate in enumerate(candidates, len(present)):
            added = worst_error(problem, [*present, index], outputs, lag)
            ranks.append(Rank(candidate.name, added, worst_error(problem, [index], outputs, lag)))
            bar.update(1)
    return sorted(ranks, key=lambda rank: (rank.added, rank.alone))


def _candidates(rig: Rig) -> tuple[Sensor, ...]:
    """Those listed; else at each output a copy of the first sensor of the same kind."""

    def kind(item: Sensor | Output) -> tuple[bool, bool]:
        turns = str(item.at and item.at.direction).startswith("r")
        return item.quantity in ("strain", "stress"), turns

    first = {kind(sensor): sensor for sensor in reversed(rig.sensors)}
    copies = (
        replace(first[kind(o)], name=o.name, at=o.at) for o in rig.outputs if kind(o) in first
    )
    candidates = rig.candidates or tuple(copies)
    if not candidates:
        cause = "no [[output]] is of the kind that a sensor reads, so there is nothing to rank"
        rig.fail("", f"{cause}; add a [[candidate]], with a sensor's keys")
    return candidates

"""Ranking candidate sensors by the accuracy that the smoother would reach with each."""

from dataclasses import dataclass, replace

import numpy as np

from vsense.errors import DesignError
from vsense_offline.estimators.tune import solve_design
from vsense_offline.modal.problem import Conditioning, Problem, Readout, SamplingWindow
from vsense_offline.modal.sources import linear_model
from vsense_offline.rig.channels import Output, Sensor
from vsense_offline.rig.methods import Smoother
from vsense_offline.rig.rig import Rig
from vsense_offline.structure.tilt import AsSensed
from vsense_offline.support.progress import progress


@dataclass(frozen=True)
class Rank:
    """The predicted relative error of the worst force, with the candidate added, or alone."""

    name: str
    added: float
    alone: float


def rank_sensors(rig: Rig, lag: int) -> list[Rank]:
    """Best first. All are judged at the same lag, and as if sampled at one instant."""
    if not isinstance(settings := rig.estimator, Smoother):
        rig.estimator.fail("method", "sensors are ranked for the smoother only")
    candidates, present = _candidates(rig), list(range(len(rig.sensors)))
    problem = _with_candidates(rig, candidates)

    def error(sensors: list[int]) -> float:
        return _worst_force(problem.with_sensors(sensors), settings, lag)

    ranks = []
    with progress("Ranking sensors", total=len(candidates)) as bar:
        for index, candidate in enumerate(candidates, len(present)):
            ranks.append(Rank(candidate.name, error([*present, index]), error([index])))
            bar.update(1)
    return sorted(ranks, key=lambda rank: (rank.added, rank.alone))


def _candidates(rig: Rig) -> tuple[Sensor, ...]:
    """Those listed; else a copy of the first sensor at each output of the same kind."""
    first = rig.sensors[0]

    def kind(item: Sensor | Output) -> tuple[bool, bool]:
        turns = str(item.at and item.at.direction).startswith("r")
        return item.quantity in ("strain", "stress"), turns

    copies = (replace(first, name=o.name, at=o.at) for o in rig.outputs if kind(o) == kind(first))
    candidates = rig.candidates or tuple(copies)
    if not candidates:
        rig.fail("", "there is nothing to rank; add a [[candidate]], with a sensor's keys")
    return candidates


def _with_candidates(rig: Rig, candidates: tuple[Sensor, ...]) -> Problem:
    """They are placed as outputs, of which a rig may have many more than of sensors."""
    outputs = tuple(AsSensed(c.name, c.quantity, c.at, origin=c.origin) for c in candidates)
    problem = linear_model(replace(rig, outputs=outputs, candidates=(), adc_data_rate=None)).problem
    present, added, every = problem.sensors, problem.outputs, rig.sensors + candidates
    weights = np.vstack([present.weights, added.weights])
    directs = [readout.direct for readout in (present, added) if readout.direct is not None]
    direct = np.vstack(directs) if directs else None
    tilt = np.vstack([0 * r.weights if r.tilt is None else r.tilt for r in (present, added)])
    derivative = np.append(present.derivative, added.derivative)
    return replace(
        problem,
        sensors=Readout(weights, derivative, direct).tilted(tilt),
        noise=np.array([sensor.noise for sensor in every]),
        window=SamplingWindow(0.0, np.array([sensor.latency for sensor in every])),
        conditioning=Conditioning.of(every),
    )


def _worst_force(problem: Problem, settings: Smoother, lag: int) -> float:
    try:
        errors = solve_design(problem, settings, lag)[1].errors_by_lag(lag)
    except DesignError:
        return np.inf
    return float(errors[-1, : len(problem.forces)].max())

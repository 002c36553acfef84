"""From a problem to a smoother, with the delay chosen if the rig leaves it open."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.accuracy import NEGLIGIBLE_ERROR, Curve, Smoothed
from vsense_offline.estimators.compiled import Compiled
from vsense_offline.estimators.designer import designer_for
from vsense_offline.estimators.newmark.lcurve import LCurve
from vsense_offline.modal.modal_response import spectral_problem
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.spectral import SpectralProblem
from vsense_offline.rig.methods import Smoother

# A delay is long enough when no estimate could gain more than this by waiting.
CLOSE_TO_BEST = 1.1  # times the best error


@dataclass(frozen=True, eq=False)
class Tuned:
    """An estimator with its open settings chosen."""

    compiled: Compiled
    settings: dict[str, object]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    l_curve: LCurve | None = None
    by_delay: Curve | None = None
    by_frequency: Curve | None = None
    smoother: Smoothed | None = None


def tune_smoother(
    problem: SpectralProblem | Problem, settings: Smoother, judged: int | None = None
) -> Tuned:
    """The smoother at the stated delay, or else at the shortest that comes close to the best.

    The first `judged` estimates, or all, decide what is best.
    """
    if isinstance(problem, Problem):
        problem = spectral_problem(problem, settings.rolloff)
    designer = designer_for(problem)

    def shown(lag: int) -> int:
        """The end of the curve of error against delay."""
        return min(max(3 * lag, 50), max(lag, designer.longest_chosen_lag))

    if settings.delay is None:
        by_lag = designer.errors_by_lag(designer.longest_chosen_lag)
        lag = _shortest_good_lag(by_lag[:, :judged])
    else:
        lag = round(settings.delay * problem.rate)
        by_lag = designer.errors_by_lag(shown(lag))
    by_lag = by_lag[: shown(lag) + 1]
    smoothed = designer.design(lag)
    notes = _delay_notes(settings.delay, lag, problem.rate, designer.longest_chosen_lag)
    return Tuned(
        smoothed.compiled,
        {"method": "smoother", "delay": lag * (1 / problem.rate), "rolloff": settings.rolloff},
        notes=tuple(notes),
        by_delay=Curve(np.arange(len(by_lag)) / problem.rate, by_lag),
        by_frequency=smoothed.by_frequency(problem.band),
        smoother=smoothed,
    )


def _shortest_good_lag(errors_by_lag: Array) -> int:
    close = errors_by_lag <= CLOSE_TO_BEST * errors_by_lag[-1] + NEGLIGIBLE_ERROR
    return int(close.all(axis=1).argmax())


def _delay_notes(asked: float | None, lag: int, rate: float, longest: int) -> Iterator[str]:
    delay = f"{lag / rate * 1e3:g} ms ({lag} samples)"
    if asked is None:
        yield f"chose a delay of {delay}, the shortest that comes close to the best accuracy"
        if lag > longest / 2:
            yield "that is near the longest delay tried; a longer `delay` may be better still"
    elif not np.isclose(asked, lag / rate, atol=0):
        yield f"rounded the delay to {delay}"

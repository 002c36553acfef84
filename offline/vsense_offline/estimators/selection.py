"""Picking the best few of a learned model's channels as sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from vsense.model import Array
from vsense_offline.estimators.ranking import worst_error
from vsense_offline.estimators.wiener.joint import NOISE_FLOOR
from vsense_offline.modal.spectral import FrequencyResponse, ResponseSpectra, SpectralProblem
from vsense_offline.numerics.frequency import adjoint

LINES = 400  # of the quick search
MOST_DESIGNS = 5  # of further sets of each size
WORTH_A_DESIGN = 1.2  # the factor that a set must promise to gain


@dataclass(frozen=True)
class Selection:
    """Some channels, and the predicted error of the worst estimate with them as the sensors."""

    channels: tuple[int, ...]
    error: float


@dataclass(frozen=True, eq=False)
class _Remembered:
    """Every choice of sensors asks a model for the same frequencies."""

    model: FrequencyResponse
    known: dict[bytes, ResponseSpectra] = field(default_factory=dict)

    def at(self, hz: Array) -> ResponseSpectra:
        if (key := hz.tobytes()) not in self.known:
            self.known[key] = self.model.at(hz)
        return self.known[key]


def select_sensors(
    problem: SpectralProblem, pool: Sequence[int], most: int, lag: int, outputs: Sequence[int] = ()
) -> list[Selection]:
    """The best of the channels in `pool` for each count up to `most`, for `outputs` or the forces.

    A set grows by its best addition, and then swaps members while that helps, by the error at any
    delay, which is quick. Some sets need a long delay to reach it, so the likeliest are then
    designed for this `lag`, and so are the problem's own sensors.
    """
    problem = replace(problem, model=_Remembered(problem.model))
    bound = cache(_LeastError(problem, outputs))
    own = frozenset(channel for channel in pool if channel < problem.sensors)
    chosen: frozenset[int] = frozenset()
    selections = []

    def swaps(members: frozenset[int]) -> list[frozenset[int]]:
        return [members - {old} | {new} for old in members for new in pool if new not in members]

    while len(chosen) < min(most, len(pool)):
        best = grown = min((chosen | {new} for new in pool if new not in chosen), key=bound)
        while bound(swapped := min(swaps(best), key=bound, default=best)) < bound(best):
            best = swapped
        surely = {grown, own} if len(own) == len(grown) else {grown}
        likely = sorted({best, *swaps(best), *swaps(grown)} - surely, key=bound)[:MOST_DESIGNS]
        errors = {
            members: worst_error(problem, sorted(members), outputs, lag) for members in surely
        }
        for members in likely:
            if WORTH_A_DESIGN * bound(members) < min(errors.values()):
                errors[members] = worst_error(problem, sorted(members), outputs, lag)
        chosen = min(errors, key=errors.__getitem__)
        if np.isfinite(errors[chosen]):
            selections.append(Selection(tuple(sorted(chosen)), errors[chosen]))
    return selections


class _LeastError:
    """The RMS of the estimates' relative errors within their bands, with no limit on the delay."""

    def __init__(self, problem: SpectralProblem, outputs: Sequence[int]) -> None:
        hz = np.linspace(*problem.band, LINES + 2)[1:-1]
        model = problem.model.at(hz)
        load = problem.possible_load(hz)
        channels, forces = model.response.shape[1:]
        # The cross-spectra of all channels and then the forces, each scaled to the same power.
        driven = np.concatenate([model.response, np.tile(np.eye(forces), (LINES, 1, 1))], axis=1)
        joint = driven * load[:, None] @ adjoint(driven)
        joint[:, :channels, :channels] += model.unexplained(load)
        sizes = np.sqrt(np.einsum("lii->i", joint).real / LINES)
        self._joint = joint / np.outer(sizes, sizes) + NOISE_FLOOR**2 * np.eye(len(sizes))
        self._wanted = list(outputs) or list(range(channels, channels + forces))
        self._own = self._joint[:, self._wanted, self._wanted].real
        inside = problem.in_band(hz)[:, -1:] if len(outputs) else problem.in_band(hz)[:, :forces]
        self._weights = inside / np.sum(inside * self._own, axis=0).clip(1e-300)

    def __call__(self, members: frozenset[int]) -> float:
        rows = self._joint[:, sorted(members)]
        cross = rows[:, :, self._wanted]
        explained = np.sum(
            cross.conj() * np.linalg.solve(rows[:, :, sorted(members)], cross), axis=1
        )
        return float(
            np.sqrt(np.sum(self._weights * (self._own - explained.real).clip(0), 0).mean())
        )

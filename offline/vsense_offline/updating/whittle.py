"""The Whittle likelihood of the sensors' cross-spectra under unmeasured forces, and its maximum.

The model of a cell is S = H P Hᴴ + diag(noise + misfit² envelope), for independent forces of
densities P. The misfit stands for wrong mode shapes and gains: without it, spare sensors would
bend the poles to hide them. With D the measured density, the cost is

    Σ counts (log det S + tr S⁻¹ D) + the priors,

and Fisher scoring minimises it. Every ∂S/∂θ has the form a bᴴ + b aᴴ, so the score and the
information follow from inner products of those vectors.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices
from vsense_offline.numerics.frequency import adjoint
from vsense_offline.numerics.spectra import SpectralCells
from vsense_offline.updating.load_spectrum import LoadCurve
from vsense_offline.updating.terms import ModalSum

COMMON_SPREAD, OWN_SPREAD = (0.3, 1.0), (0.04, 0.6)  # of the logs of frequency and damping
NOISE_SPREAD, DRIFT_SPREAD, MISFIT_SPREAD, USUAL_MISFIT = 3.0, 2.0, 1.2, 0.005
LEAST_RATIO = 1e-3  # where the search for the damping of an undamped model starts
ITERATIONS, CONVERGED, LONGEST_STEP = 60, 0.05, 1.0
ELEMENTS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class SpectralModel:
    """The parameters are the logs of: each mode's frequency; its damping ratio; each sensor's
    noise density, as an amplitude; its misfit; its drift, a noise that goes as 1/f. Then come
    those of each force's curve."""

    terms: ModalSum
    modes: Indices  # the coordinates that are fitted
    curve: LoadCurve
    centre: Array  # of the prior

    @classmethod
    def around(
        cls, terms: ModalSum, modes: Indices, curve: LoadCurve, levels: Array, loads: Array
    ) -> "SpectralModel":
        """`levels` are the sensors' noise and their drift."""
        noise, drift = levels
        ratios, misfit = terms.ratios(modes).clip(LEAST_RATIO), np.full(len(noise), USUAL_MISFIT)
        logs = np.log(np.concatenate([terms.hz[modes], ratios, noise, misfit, drift]))
        return cls(terms, modes, curve, np.append(logs, loads))

    def split(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        """Views of the frequencies, ratios, noise, misfit, drift, and forces (a row each)."""
        sizes = 2 * [len(self.modes)] + 3 * [len(self.terms.sensors)]
        *parts, loads = np.split(values, np.cumsum(sizes))
        return [*parts, loads.reshape(self.terms.loads.shape[1], -1)]

    @cached_property
    def precision(self) -> Array:
        """The modes are out by a common factor, and each by a smaller one of its own."""
        spreads, count = np.empty_like(self.centre), len(self.modes)
        wanted = *OWN_SPREAD, NOISE_SPREAD, MISFIT_SPREAD, DRIFT_SPREAD, self.curve.spreads
        for part, spread in zip(self.split(spreads), wanted, strict=True):
            part[:] = spread
        covariance = np.diag(spreads**2)
        for start, spread in zip((0, count), COMMON_SPREAD, strict=True):
            covariance[start : start + count, start : start + count] += spread**2
        return np.asarray(np.linalg.inv(covariance))

    def tuned(self, values: Array) -> ModalSum:
        return self.terms.with_poles(self.modes, *np.exp(self.split(values)[:2]))

    def forces(self, values: Array, hz: Array) -> Array:
        return np.column_stack([self.curve.density(v, hz)[0] for v in self.split(values)[-1]])

    def envelope(self, values: Array, hz: Array) -> Array:
        return np.einsum("cij,cj->ci", self.tuned(values).envelope(hz), self.forces(values, hz))

    def spectrum(self, values: Array, hz: Array, envelope: Array | None = None) -> Complex:
        envelope = self.envelope(values, hz) if envelope is None else envelope
        noise, misfit, drift = np.exp(self.split(values)[2:5]) ** 2
        driven = self.tuned(values).transfer(hz) * np.sqrt(self.forces(values, hz))[:, None]
        own = noise + drift / hz[:, None] ** 2 + (misfit + 1e-10) * envelope
        return np.asarray(driven @ adjoint(driven) + own[:, :, None] * np.eye(len(noise)))

    def cost(self, values: Array, cells: SpectralCells, envelope: Array | None = None) -> float:
        whitener = _whitener(self.spectrum(values, cells.hz, envelope))
        traces = np.einsum("cij,cij->c", whitener @ cells.density, whitener.conj()).real
        logs = np.log(np.einsum("cii->ci", whitener).real).sum(axis=1)
        offset = values - self.centre
        return float(cells.counts @ (traces - 2 * logs) + offset @ self.precision @ offset / 2)

    def whitened(self, values: Array, cells: SpectralCells) -> Complex:
        """The measured densities against the model's: near the identity if it fits."""
        whitener = _whitener(self.spectrum(values, cells.hz))
        return np.asarray(whitener @ cells.density @ adjoint(whitener))

    def fit(self, values: Array, cells: SpectralCells) -> tuple[Array, Array]:
        """The most probable parameters near `values`, and their covariance."""
        restraint = 1.0
        for _ in range(ITERATIONS):
            envelope = self.envelope(values, cells.hz)
            score, information = self._scoring(values, cells)
            before, gained = self.cost(values, cells, envelope), 0.0
            while gained <= 0 and restraint < 1e9:
                step = np.linalg.solve(information + restraint * np.eye(len(values)), score)
                if np.abs(step).max() <= LONGEST_STEP:
                    gained = before - self.cost(values + step, cells, envelope)
                restraint *= 0.2 if gained > 0 else 5
            values = values + step * (gained > 0)
            if gained < CONVERGED:
                break
        return values, np.asarray(np.linalg.inv(information))

    def holding(self, terms: ModalSum) -> "SpectralModel":
        """The same model on these modes, none of which is left to fit."""
        return SpectralModel(terms, self.modes[:0], self.curve, self.centre[2 * len(self.modes) :])

    def _scoring(self, values: Array, cells: SpectralCells) -> tuple[Array, Array]:
        """The gradient of the log posterior, and the information."""
        whitener = _whitener(self.spectrum(values, cells.hz))
        left, right = (whitener @ vectors for vectors in self._directions(values, cells.hz))
        direction, rates = self._rates(values, cells.hz)
        excess = whitener @ cells.density @ adjoint(whitener) - np.eye(whitener.shape[1])
        slopes = 2 * (right.conj() * (excess @ left)).sum(axis=1).real
        score = cells.counts @ (slopes[:, direction] * rates)
        information, size = self.precision.copy(), max(1, ELEMENTS_AT_ONCE // left.shape[2] ** 2)
        rates *= np.sqrt(cells.counts)[:, None]
        for start in range(0, len(left), size):
            a, b, weights = (part[start : start + size] for part in (left, right, rates))
            across = adjoint(b) @ a
            products = across * across.swapaxes(1, 2) + adjoint(b) @ b * (adjoint(a) @ a).conj()
            for index, row in enumerate(2 * products.real.swapaxes(0, 1)):
                along = direction == index
                information[along] += weights[:, along].T @ (row[:, direction] * weights)
        return score + self.precision @ (self.centre - values), information

    def _directions(self, values: Array, hz: Array) -> tuple[Complex, Complex]:
        """The vectors a and b of each frequency, damping ratio, sensor and force."""
        terms, modes, s = self.tuned(values), self.modes, 2j * np.pi * hz[:, None]
        transfer, viscous = terms.transfer(hz), terms.damping[modes] * s
        shapes = terms.reading(hz)[:, :, None] * terms.sensors[:, modes]
        shapes *= -(terms.receptance(hz)[:, None, modes] ** 2)
        driven = (transfer * self.forces(values, hz)[:, None]) @ terms.loads[modes].T
        unit = np.eye(transfer.shape[1]) * np.ones((len(hz), 1, 1))
        by_pole = [
            shapes * rate[:, None] for rate in (2 * terms.stiffness[modes] + viscous, viscous)
        ]
        left, right = [*by_pole, unit, transfer / 2], [driven, driven, unit, transfer]
        return np.concatenate(left, axis=2), np.concatenate(right, axis=2)

    def _rates(self, values: Array, hz: Array) -> tuple[Indices, Array]:
        """The direction that each parameter acts in, and how strongly in each cell."""
        *_, noise, misfit, drift, loads = self.split(values)
        poles, sensors, ones = 2 * len(self.modes), len(noise), np.ones((len(hz), 1))
        rates = [
            ones.repeat(poles, axis=1),
            np.exp(2 * noise) * ones,
            np.exp(2 * misfit) * self.envelope(values, hz),
            np.exp(2 * drift) / hz[:, None] ** 2,
            *(self.curve.density(load, hz)[1] for load in loads),
        ]
        of_sensors = poles + np.tile(np.arange(sensors), 3)
        of_forces = poles + sensors + np.repeat(np.arange(len(loads)), loads.shape[1])
        return np.concatenate([np.arange(poles), of_sensors, of_forces]), np.hstack(rates)


def _whitener(spectrum: Complex) -> Complex:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(spectrum)))

"""The Whittle likelihood of the sensors' cross-spectra under unmeasured loads, and its maximum.

The model of a cell is S = H P Hᴴ + diag(noise + misfit² envelope), for independent inputs of
densities P (Whittle, 1953; for modal analysis, Yuen and Katafygiotis, 2003). The misfit stands for
wrong mode shapes and gains: without it, spare sensors would bend the poles to hide them. With D
the measured density, the cost is

    Σ counts (log det S + tr S⁻¹ D) + the priors,

and Fisher scoring minimises it. Every ∂S/∂θ is a sum of terms a bᴴ + b aᴴ, so the score and the
information follow from inner products of those vectors.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vsense.model import Array
from vsense_offline.numerics.arrays import Complex, Indices
from vsense_offline.numerics.frequency import adjoint
from vsense_offline.numerics.spectra import SpectralCells, diagonals
from vsense_offline.updating.load_spectrum import LoadCurve
from vsense_offline.updating.terms import ModalSum

# The priors' standard deviations of log frequency and log damping. All modes are out by a common
# factor, as a wrong modulus makes them, and each by a smaller one of its own.
COMMON_SPREADS = (0.3, 1.0)
OWN_SPREADS = (0.04, 0.6)
SENSOR_SPREADS = (3.0, 1.2, 2.0)  # of the logs of noise, misfit and drift
ITERATIONS = 60
CONVERGED = 0.05  # a gain in log likelihood that moves no parameter by a third of its error
LONGEST_STEP = 1.0
ELEMENTS_AT_ONCE = 2**18


class Parameters(NamedTuple):
    """Views into one vector. All but the loads' are logarithms."""

    hz: NDArray[Any]  # of each fitted mode
    ratios: NDArray[Any]
    noise: NDArray[Any]  # of each sensor, as an amplitude density
    misfit: NDArray[Any]  # as a fraction of its envelope
    drift: NDArray[Any]  # a noise that goes as 1/f, at 1 Hz
    loads: list[NDArray[Any]]  # of each load's curve


@dataclass(frozen=True, eq=False)
class SpectralModel:
    terms: ModalSum
    modes: Indices  # the coordinates that are fitted
    curves: list[LoadCurve]  # of each force, and then of each ambient load
    centre: Array  # of the prior

    def split(self, values: NDArray[Any]) -> Parameters:
        sizes = [len(self.modes)] * 2 + [len(self.terms.sensors)] * 3
        sizes += [len(curve.spreads) for curve in self.curves[:-1]]
        hz, ratios, noise, misfit, drift, *loads = np.split(values, np.cumsum(sizes))
        return Parameters(hz, ratios, noise, misfit, drift, loads)

    @cached_property
    def precision(self) -> Array:
        """Of the prior."""
        count = len(self.modes)
        spreads = [
            np.repeat(OWN_SPREADS, count),
            np.repeat(SENSOR_SPREADS, len(self.terms.sensors)),
        ]
        covariance = np.diag(np.concatenate(spreads + [c.spreads for c in self.curves]) ** 2)
        common = np.kron(np.diag(COMMON_SPREADS) ** 2, np.ones((count, count)))
        covariance[: 2 * count, : 2 * count] += common
        return np.asarray(np.linalg.inv(covariance))

    def holding(self, terms: ModalSum) -> "SpectralModel":
        """The same model on these modes, none of which is left to fit."""
        centre = self.centre[2 * len(self.modes) :]
        return replace(self, terms=terms, modes=self.modes[:0], centre=centre)

    def tuned(self, values: Array) -> ModalSum:
        return self.terms.with_poles(self.modes, *np.exp(self.split(values)[:2]))

    def loads(self, values: Array, hz: Array) -> Array:
        """The density of each force and ambient load: (frequencies, loads)."""
        pairs = zip(self.curves, self.split(values).loads, strict=True)
        return np.column_stack([curve.density(own, hz)[0] for curve, own in pairs])

    def noise(self, values: Array, hz: Array) -> Array:
        """The density of each sensor's noise and drift: (frequencies, sensors)."""
        parts = self.split(values)
        return np.exp(2 * parts.noise) + np.exp(2 * parts.drift) / hz[:, None] ** 2

    def envelope(self, values: Array, hz: Array) -> Array:
        return np.einsum("cij,cj->ci", self.tuned(values).envelope(hz), self.loads(values, hz))

    def spectrum(self, values: Array, hz: Array, envelope: Array | None = None) -> Complex:
        envelope = self.envelope(values, hz) if envelope is None else envelope
        amplitudes = np.sqrt(self.loads(values, hz))[:, None, self.terms.owners]
        driven = self.tuned(values).transfer(hz) * amplitudes
        own = self.noise(values, hz) + (np.exp(2 * self.split(values).misfit) + 1e-10) * envelope
        return np.asarray(driven @ adjoint(driven) + own[:, :, None] * np.eye(own.shape[1]))

    def cost(self, values: Array, cells: SpectralCells, envelope: Array | None = None) -> float:
        whitener = _whitener(self.spectrum(values, cells.hz, envelope))
        traces = np.einsum("cij,cij->c", whitener @ cells.density, whitener.conj()).real
        logs = np.log(diagonals(whitener)).sum(axis=1)
        offset = values - self.centre
        return float(cells.counts @ (traces - 2 * logs) + offset @ self.precision @ offset / 2)

    def whitened(self, values: Array, cells: SpectralCells) -> Complex:
        """The measured densities against the model's: near the identity if it fits."""
        whitener = _whitener(self.spectrum(values, cells.hz))
        return np.asarray(whitener @ cells.density @ adjoint(whitener))

    def fit(self, values: Array, cells: SpectralCells, held: int = 0) -> tuple[Array, Array]:
        """The most probable parameters near `values`, and their covariance.

        The first `held` of them stay as they are.
        """
        restraint = 1.0  # Levenberg's
        for _ in range(ITERATIONS):
            envelope = self.envelope(values, cells.hz)
            score, information = self._scoring(values, cells)
            before = self.cost(values, cells, envelope)
            gained = 0.0
            while gained <= 0 and restraint < 1e9:
                restrained = (information + restraint * np.eye(len(values)))[held:, held:]
                step = np.pad(np.linalg.solve(restrained, score[held:]), (held, 0))
                if np.abs(step).max() <= LONGEST_STEP:
                    gained = before - self.cost(values + step, cells, envelope)
                restraint *= 0.2 if gained > 0 else 5
            values = values + step * (gained > 0)
            if gained < CONVERGED:
                break
        return values, np.asarray(np.linalg.inv(information))

    def _scoring(self, values: Array, cells: SpectralCells) -> tuple[Array, Array]:
        """The gradient of the log posterior, and the information."""
        whitener = _whitener(self.spectrum(values, cells.hz))
        left, right = (whitener @ vectors for vectors in self._terms(values, cells.hz))
        direction, rates = self._rates(values, cells.hz)
        # A pole's or a sensor's direction is one term. A load's has a term for each of its inputs.
        single = left.shape[2] - len(self.terms.owners)
        sums = np.eye(direction[-1] + 1)[np.append(np.arange(single), single + self.terms.owners)]
        excess = whitener @ cells.density @ adjoint(whitener) - np.eye(whitener.shape[1])
        slopes = 2 * (right.conj() * (excess @ left)).sum(axis=1).real @ sums
        score = cells.counts @ (slopes[:, direction] * rates)
        information = self.precision.copy()
        rates *= np.sqrt(cells.counts)[:, None]
        size = max(1, ELEMENTS_AT_ONCE // left.shape[2] ** 2)
        for start in range(0, len(left), size):
            a, b = (vectors[start : start + size] for vectors in (left, right))
            weights = rates[start : start + size]
            across = adjoint(b) @ a
            products = across * across.swapaxes(1, 2) + adjoint(b) @ b * (adjoint(a) @ a).conj()
            for index, row in enumerate((sums.T @ (2 * products.real) @ sums).swapaxes(0, 1)):
                along = direction == index
                information[along] += weights[:, along].T @ (row[:, direction] * weights)
        return score + self.precision @ (self.centre - values), information

    def _terms(self, values: Array, hz: Array) -> tuple[Complex, Complex]:
        """The vectors a and b of each frequency, damping ratio, sensor and input."""
        terms = self.tuned(values)
        transfer = terms.transfer(hz)
        viscous = terms.damping[self.modes] * 2j * np.pi * hz[:, None, None]
        shapes = -(terms.by_coordinate(hz) * terms.receptance(hz)[:, None])[:, :, self.modes]
        by_hz = shapes * (2 * terms.stiffness[self.modes] + viscous)
        loaded = transfer * self.loads(values, hz)[:, None, terms.owners]
        driven = loaded @ terms.loads[self.modes].T
        unit = np.eye(transfer.shape[1]) * np.ones((len(hz), 1, 1))
        left: Complex = np.concatenate([by_hz, shapes * viscous, unit, transfer / 2], axis=2)
        return left, np.concatenate([driven, driven, unit, transfer], axis=2)

    def _rates(self, values: Array, hz: Array) -> tuple[Indices, Array]:
        """The direction that each parameter acts in, and how strongly in each cell."""
        parts = self.split(values)
        poles = 2 * len(self.modes)
        sensors = len(parts.noise)
        rates = [
            np.ones((len(hz), poles)),
            np.exp(2 * parts.noise) * np.ones((len(hz), 1)),
            np.exp(2 * parts.misfit) * self.envelope(values, hz),
            np.exp(2 * parts.drift) / hz[:, None] ** 2,
            *(c.density(own, hz)[1] for c, own in zip(self.curves, parts.loads, strict=True)),
        ]
        of_sensors = poles + np.tile(np.arange(sensors), 3)
        of_loads = [poles + sensors + index for index, own in enumerate(parts.loads) for _ in own]
        return np.concatenate([np.arange(poles), of_sensors, of_loads]), np.hstack(rates)


def _whitener(spectrum: Complex) -> Complex:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(spectrum)))

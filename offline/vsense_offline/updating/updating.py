"""The FE model's poles, shapes, gains and latencies, moved to fit a forced test.

The result is the most probable model, given that shapes err as `modal.expansion` says and that
gains are near 1. That is what tells a gain from a shape. How far each may be out is itself taken
from the test, by MacKay's rule, so that a model with true shapes keeps them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import convolve1d

from vsense.model import Array
from vsense_offline.modal.expansion import covariance, mixing, same_places
from vsense_offline.numerics.arrays import Complex, Indices, Mask
from vsense_offline.updating.forced import ForcedSpectra
from vsense_offline.updating.resonances import FINEST, LOCAL_LINES, local_power
from vsense_offline.updating.terms import ModalSum

HZ, RATIO, MASS, GAIN, LATENCY, SHAPES = range(6)
SPREADS = 0.02, 1.0, 0.15, 0.1, 0.3, 0.1  # logs; radians at the top frequency; relative
LEAST_SPREAD, MOST_SPREAD = {GAIN: 0.05, SHAPES: 0.002}, {GAIN: 0.3, SHAPES: 0.5}
NOT_ALIASED = 100.0  # a hit may be aliased until the fit is this much closer, in power
ITERATIONS, CONVERGED, SETTLING_STEPS = 40, 0.02, 5


@dataclass(frozen=True, eq=False)
class Updated:
    terms: ModalSum  # with everything below applied
    shapes: Array  # (sensors + forces, shaped modes), without the gains and the mass
    mass_scale: float
    gains: Array
    stds: list[Array]  # by HZ, RATIO, MASS and GAIN, relative; by LATENCY, in seconds


@dataclass(frozen=True, eq=False)
class Updating:
    """`terms` has the measured poles, and `gains` only what is too gross to be anything else."""

    terms: ModalSum
    spectra: ForcedSpectra  # of the forced response alone
    smooth: Complex  # the same, as fitted with free amplitudes: it has no noise
    paired: Indices  # the coordinates whose poles are fitted
    shaped: Indices  # and those whose shapes are
    eigenvalues: Array  # of the FE model, before its modes were moved
    gains: Array
    has_gain: Mask  # by sensor: an output is whatever its test channel read
    has_mass: Mask  # by force: the response to an inertial load is free of the mass

    def solve(self) -> Updated:
        places, index = self._places()
        start = [np.log(self.terms.hz[self.paired]), np.log(self.terms.ratios(self.paired))]
        start += [np.zeros(1), *np.zeros((2, len(self.gains))), places[:, self.shaped].T.ravel()]
        edges = np.cumsum([0, *map(len, start)])
        blocks = [slice(*edges[i : i + 2]) for i in range(len(start))]
        centre, spreads = np.concatenate(start), np.array(SPREADS)
        units = [np.eye(len(part)) for part in start[:SHAPES]] + [self._shape_precision(places)]
        values, restraint = centre.copy(), 1e-3

        def model(values: Array) -> Updated:
            return self._model([values[block] for block in blocks], index)

        for step in range(ITERATIONS):
            prior = block_diag(*(unit / s**2 for unit, s in zip(units, spreads, strict=True)))
            variance = self._variance(model(values).terms)

            def cost(values: Array, prior: Array = prior, variance: Array = variance) -> float:
                misfit = np.abs(self._misfit(model(values).terms)) ** 2 / variance
                return float(misfit.sum() + (values - centre) @ prior @ (values - centre) / 2)

            information, score = self._normal(model(values), variance, blocks, index)
            information, score = information + prior, score + prior @ (centre - values)
            before, gained = cost(values), 0.0
            while not gained > 0 and restraint < 1e6:
                trial = values + _inverse(information, restraint) @ score
                gained, restraint = before - cost(trial), restraint * 5
            values, restraint = trial if gained > 0 else values, min(restraint / 50, 1.0)
            posterior = _inverse(information)
            for kind in (GAIN, SHAPES) if step >= SETTLING_STEPS else ():
                block = blocks[kind]
                change, precision = (values - centre)[block], prior[block, block]
                known = len(change) - np.sum(precision * posterior[block, block])
                # A little of the first spread keeps the spread where the test says nothing of it.
                spread = (change @ units[kind] @ change + 0.05 * SPREADS[kind] ** 2) / (
                    known + 0.05
                )
                spreads[kind] = np.sqrt(spread).clip(LEAST_SPREAD[kind], MOST_SPREAD[kind])
            if step > 2 * SETTLING_STEPS and gained < CONVERGED:
                break
        stds = [np.sqrt(np.diag(posterior))[block] for block in blocks[:SHAPES]]
        stds[LATENCY] = stds[LATENCY] / self._top
        return replace(model(values), stds=stds)

    @property
    def _top(self) -> float:
        return float(2 * np.pi * self.spectra.hz[-1])

    def _places(self) -> tuple[Array, Indices]:
        """The rows of the distinct places, and the place of each sensor and then each force."""
        rows = np.vstack([self.terms.sensors, self.terms.loads.T])[:, : len(self.eigenvalues)]
        first, index = np.unique(same_places(rows, rows).argmax(axis=0), return_inverse=True)
        return rows[first], index

    def _shape_precision(self, places: Array) -> Array:
        kernels = (covariance(places, places, mixing(self.eigenvalues, m)) for m in self.shaped)
        return np.asarray(block_diag(*map(_inverse, kernels)))

    def _model(self, parts: list[Array], index: Indices) -> Updated:
        shapes, count = parts[SHAPES].reshape(len(self.shaped), -1).T[index], len(self.gains)
        gains, mass = self.gains * np.exp(parts[GAIN] * self.has_gain), np.exp(parts[MASS][0])
        sensors, loads = self.terms.sensors.copy(), self.terms.loads.copy()
        sensors[:, self.shaped], loads[self.shaped] = shapes[:count], shapes[count:].T
        terms = replace(
            self.terms.with_poles(self.paired, np.exp(parts[HZ]), np.exp(parts[RATIO])),
            sensors=gains[:, None] * sensors,
            tilt=gains[:, None] * self.terms.tilt,
            loads=loads / mass**self.has_mass,
            direct=gains[:, None] * self.terms.direct,
            latency=self.terms.latency + parts[LATENCY] / self._top,
        )
        return Updated(terms, shapes, float(mass), gains, [])

    def _misfit(self, terms: ModalSum) -> Complex:
        return self.spectra.sensors - self.spectra.response(terms.transfer(self.spectra.hz))

    def _variance(self, terms: ModalSum) -> Array:
        """Noise is new in each line. Aliasing, and what the model cannot fit, last over many."""
        hz = self.spectra.hz
        noise = local_power(self.spectra.sensors - self.smooth, LOCAL_LINES)
        size = np.einsum("fij,fj->fi", terms.envelope(hz), np.abs(self.spectra.forces) ** 2)
        wrong = local_power(self._misfit(terms) + self.smooth - self.spectra.sensors, 5)
        span = np.hanning(3 + len(hz) // 20)
        relative = wrong / (local_power(np.sqrt(size), 5) + noise + 1e-300)
        relative = convolve1d(relative, span / span.sum(), axis=0) + FINEST**2
        aliased = np.einsum("fij,fj->fi", np.abs(terms.transfer(hz)) ** 2, self.spectra.aliased)
        closer = np.median(local_power(np.sqrt(aliased), 5) / (wrong + 1e-200))
        smooth = relative * size + aliased / max(closer / NOT_ALIASED, 1)
        return np.asarray(noise + self.lines_alike(terms) * smooth + 1e-300)

    def lines_alike(self, terms: ModalSum) -> Indices:
        """How many lines around each the transfer functions hardly change over."""
        hz, peaks = self.spectra.hz[:, None], terms.hz[self.paired]
        distance = np.hypot(hz - peaks, peaks * terms.ratios(self.paired))
        reach = np.minimum(distance.min(axis=1, keepdims=True), hz) / 4
        return np.searchsorted(hz[:, 0], hz + reach, "right") - np.searchsorted(
            hz[:, 0], hz - reach
        )

    def _normal(
        self, model: Updated, variance: Array, blocks: list[slice], index: Indices
    ) -> tuple[Array, Array]:
        """The Gauss-Newton information and score of the test, summed sensor by sensor."""
        terms, hz, forces = model.terms, self.spectra.hz, self.spectra.forces
        s, paired, shaped, count = (
            2j * np.pi * hz[:, None],
            self.paired,
            self.shaped,
            len(self.gains),
        )
        receptance, reading, misfit = terms.receptance(hz), terms.reading(hz), self._misfit(terms)
        motion, viscous = receptance * (forces @ terms.loads.T), terms.damping[paired] * s
        by_mass = receptance * (forces * self.has_mass @ terms.loads.T) @ terms.sensors.T
        pushes = forces / model.mass_scale**self.has_mass
        number = np.arange(blocks[-1].stop)
        places = number[blocks[SHAPES]].reshape(len(shaped), -1)[:, index]
        total = np.zeros((len(number), len(number) + 1))
        for sensor, (row, gain) in enumerate(zip(terms.sensors, model.gains, strict=True)):
            read = reading[:, [sensor]]
            modelled = (self.spectra.sensors - misfit)[:, [sensor]]
            by_pole = -read * row[paired] * (motion * receptance)[:, paired]
            by_load = (read * row[shaped] * receptance[:, shaped])[:, :, None] * pushes[:, None]
            columns: list[tuple[Any, Any]] = [
                (blocks[HZ], by_pole * (2 * terms.stiffness[paired] + viscous)),
                (blocks[RATIO], by_pole * viscous),
                (blocks[MASS], -read * by_mass[:, [sensor]]),
                ([blocks[GAIN].start + sensor], modelled * self.has_gain[sensor]),
                ([blocks[LATENCY].start + sensor], -s * modelled / self._top),
                (places[:, sensor], gain * read * motion[:, shaped]),
                (places[:, count:].ravel(), by_load.reshape(len(hz), -1)),
            ]
            at = np.concatenate([number[where] for where, _ in columns])
            rates = np.hstack([*(rate for _, rate in columns), misfit[:, [sensor]]])
            rates /= np.sqrt(variance[:, [sensor]] / 2)
            stacked = np.vstack([rates.real, rates.imag])
            np.add.at(total, np.ix_(at, np.append(at, -1)), (stacked.T @ stacked)[:-1])
        return total[:, :-1], total[:, -1]


def _inverse(matrix: Array, restraint: float = 0.0) -> Array:
    sizes = np.sqrt(np.diag(matrix)).clip(1e-75)
    scale = np.outer(sizes, sizes)
    return np.asarray(
        np.linalg.inv(matrix / scale + (restraint + 1e-13) * np.eye(len(sizes))) / scale
    )

"""From tests to a linear model with its misfit. The order is chosen on samples kept out."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal.windows import tukey

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.experiments.density import CellDensity, cell_density
from vsense_offline.experiments.experiment import Experiment, kept_out, spans
from vsense_offline.learning.arx import LEAD, Arx, Moments, NestedFits, lags_for, moments
from vsense_offline.modal.spectral import Complex, ResponseSpectra

PAST_BAND = 2.0  # the model reaches at least this many times the top of the bands
FADE = (0.75, 0.9)  # of the model's Nyquist frequency, where it is below the tests'
HIGHEST_ORDER, MOST_COEFFICIENTS, ROWS_PER_COEFFICIENT = 200, 1200, 4
LOWEST_ORDER = 4
CONTINUED = 32  # samples of the model
FADED = 0.1  # of a record
NOISE_QUANTILE, ABOVE_NOISE = 0.1, 3.0


@dataclass(frozen=True, eq=False)
class LearnedModel:
    """Above the frequencies that were fitted, all that the channels showed counts as noise."""

    arx: Arx
    rate: float  # of the ARX model
    sizes: Array  # the RMS of the forces and responses, which are its units
    beyond: CellDensity | None
    repeats: float  # how often the tests repeat themselves: a repeat brings no new distortion
    louder: float = 1.0  # the power of the load in service, over that in the tests

    def at(self, hz: Array) -> ResponseSpectra:
        response, misfit, variance = self.arx.at(np.minimum(hz / self.rate, 0.5))
        if self.louder > 1:
            growth = self._growth(misfit)
            misfit *= np.sqrt(growth[:, :, None] * growth[:, None])
            variance /= growth.mean(axis=1, keepdims=True)
        forces, responses = np.split(self.sizes, [self.arx.forces])
        response *= np.outer(responses, 1 / forces)
        misfit *= np.outer(responses, responses) * 2 / self.rate
        variance *= self.repeats * self.rate / 2 / forces**2
        if self.beyond:
            kept = np.sin(np.pi / 2 * np.interp(2 * hz / self.rate, FADE, (1, 0)))[:, None] ** 2
            noise = ((1 - kept**2) * self.beyond(hz))[:, None] * np.eye(len(responses))
            response, misfit = kept[:, None] * response, kept[:, None] ** 2 * misfit + noise
            variance *= kept**2
        return ResponseSpectra(response, misfit, variance)

    def _growth(self, misfit: Complex) -> Array:
        """A misfit that stands above a channel's noise comes from the load, and grows with it."""
        levels = np.einsum("lii->li", self.arx.at(np.linspace(0, 0.5, 400))[1]).real
        noise = ABOVE_NOISE * np.quantile(levels, NOISE_QUANTILE, axis=0)
        share = (1 - noise / np.einsum("lii->li", misfit).real).clip(0)
        return np.asarray(1 + (self.louder - 1) * share)


@dataclass(frozen=True, eq=False)
class Learning:
    """`trial` is fitted without the samples that are `kept_out`, to be judged on them."""

    model: LearnedModel
    trial: LearnedModel
    tests: list[Experiment]  # without their offsets
    kept_out: list[NDArray[np.bool_]]


def learn(experiments: list[Experiment], rate: float, bands: Array) -> Learning:
    step, forces = _step(rate, bands), len(bands)
    tests = [test.centred(step * lags_for(HIGHEST_ORDER)) for test in experiments]
    masks = kept_out(tests, step)
    measured = [np.arange(len(test)) >= test.added - LEAD * step for test in tests]
    records = [_decimated(np.hstack([test.forces, test.responses]), step) for test in tests]
    sizes = np.sqrt(sum(np.sum(r**2, axis=0) for r in records) / sum(map(len, records)))
    highest = _highest_order(tests, rate, bands)

    def gathered(chosen: list[NDArray[np.bool_]], order: int) -> Moments:
        rows = (spans((mask & known)[::step]) for mask, known in zip(chosen, measured, strict=True))
        pairs = zip(records, rows, strict=True)
        return reduce(add, (moments(record / sizes, forces, at, order) for record, at in pairs))

    fits = NestedFits(gathered([~mask for mask in masks], highest), forces, highest)
    orders = np.unique(np.geomspace(LOWEST_ORDER, highest, 16).round().astype(int)).tolist()
    order = fits.best_order(orders, gathered(masks, highest))
    whole = NestedFits(gathered(measured, order), forces, order)
    repeats = sum(map(len, tests)) / sum(test.period for test in tests)
    beyond = _beyond(tests, rate, step) if step > 1 else None
    model = LearnedModel(whole.fit(order), rate / step, sizes, beyond, repeats)
    return Learning(model, replace(model, arx=fits.fit(order)), tests, masks)


def check_length(tests: list[Experiment], rate: float, bands: Array) -> None:
    _highest_order(tests, rate, bands)


def _step(rate: float, bands: Array) -> int:
    """Samples of the tests in one of the model."""
    return max(1, int(rate / (2 * PAST_BAND * bands.max())))


def _highest_order(tests: list[Experiment], rate: float, bands: Array) -> int:
    step, forces = _step(rate, bands), len(bands)
    width = forces + tests[0].responses.shape[1]

    def affordable(order: int) -> bool:
        rows = sum(min(test.period, len(test) - step * lags_for(order + LEAD)) for test in tests)
        coefficients = (2 * LEAD + 1) * forces + order * width
        fits_each = 2 * step * lags_for(order) < min(map(len, tests))
        return fits_each and rows / step >= ROWS_PER_COEFFICIENT * coefficients

    most = int(np.clip(MOST_COEFFICIENTS // width, 2 * LOWEST_ORDER, HIGHEST_ORDER))
    if orders := [order for order in range(LOWEST_ORDER, most + 1) if affordable(order)]:
        return orders[-1]
    shortest = min(tests, key=len)
    least = ROWS_PER_COEFFICIENT * ((2 * LEAD + 1) * forces + LOWEST_ORDER * width)
    raise DesignError(
        f"the tests are too short: {shortest.name} has {len(shortest) / rate:.3g} s. These "
        f"channels and bands need {step * (least + lags_for(LOWEST_ORDER + LEAD)) / rate:.2g} s at "
        "the very least, and ten times that for a good model"
    )


def _decimated(values: Array, step: int) -> Array:
    """Every `step`-th sample of what lies below the new Nyquist frequency.

    A record that ends in motion is continued smoothly, or its end would ring through all of it.
    """
    if step == 1:
        return values
    count, margin = len(values) // step, CONTINUED * step
    longer = np.pad(values, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    fade = np.sin(np.linspace(0, np.pi / 2, margin))[:, None] ** 2
    longer[:margin] *= fade
    longer[-margin:] *= fade[::-1]
    size = next_fast_len(count + 2 * CONTINUED + 1, real=True)
    slow = irfft(rfft(longer, size * step, axis=0), size, axis=0) / step
    return np.asarray(slow[CONTINUED : CONTINUED + count])


def _faded(test: Experiment) -> Array:
    """Its responses. A hammer record that is cut off as it rings would leak over their noise."""
    return test.responses * (tukey(len(test), FADED)[:, None] if test.hits else 1)


def _beyond(tests: list[Experiment], rate: float, step: int) -> CellDensity:
    """A hammer rings modes far above the bands, which a load in service leaves quiet."""
    used = [test for test in tests if test.steady] or tests
    density = cell_density([_faded(test) for test in used], used, rate)
    if used[0].steady:
        return density
    floor = np.quantile(density.powers[density.edges[1:] > rate / 2 / step], NOISE_QUANTILE, axis=0)
    return replace(density, values=np.broadcast_to(np.diag(floor), density.values.shape))

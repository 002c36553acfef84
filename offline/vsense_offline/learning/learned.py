"""From tests to a linear model with its misfit. The order is chosen on samples held out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal.windows import tukey

from vsense.errors import DesignError
from vsense.model import Array
from vsense_offline.experiments.experiment import TAPER, Experiment, mean_spectra
from vsense_offline.learning.arx import (
    LEAD,
    Arx,
    Moments,
    NestedFits,
    coefficients,
    lags_for,
    moments,
)
from vsense_offline.learning.holding_out import held_out
from vsense_offline.modal.spectral import ResponseSpectra
from vsense_offline.numerics.arrays import Complex, Mask, runs
from vsense_offline.numerics.spectra import SpectralCells, diagonals

PAST_BAND = 2.0  # the model reaches at least this many times the top of the bands
FADE = (0.75, 0.9)  # of the model's Nyquist frequency, where it is below the tests'
LOWEST_ORDER = 4
HIGHEST_ORDER = 200
MOST_COEFFICIENTS = 1200  # in an equation: these factorise in well under a second
ROWS_PER_COEFFICIENT = 4  # with fewer, the fit's scatter is over a third of the misfit's power
CONTINUED = 32  # samples of the model, by which a record is extended to be decimated
NOISE_QUANTILE = 0.1  # of a spectrum over frequency: this level is taken for its white noise
ABOVE_NOISE = 3.0  # in power: a lower misfit may be noise alone


@dataclass(frozen=True, eq=False)
class LearnedModel:
    """Above the frequencies that were fitted, all that the channels showed counts as noise."""

    arx: Arx
    rate: float  # of the ARX model
    sizes: Array  # the RMS of the forces and responses, which are its units
    beyond: SpectralCells | None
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
            response *= kept[:, None]
            misfit = kept[:, None] ** 2 * misfit + noise
            variance *= kept**2
        return ResponseSpectra(response, misfit, variance)

    def _growth(self, misfit: Complex) -> Array:
        """A misfit that stands above a channel's noise comes from the load, and grows with it."""
        levels = diagonals(self.arx.at(np.linspace(0, 0.5, 400))[1])
        noise = ABOVE_NOISE * np.quantile(levels, NOISE_QUANTILE, axis=0)
        return np.asarray(1 + (self.louder - 1) * (1 - noise / diagonals(misfit)).clip(0))


@dataclass(frozen=True, eq=False)
class Learning:
    """`trial` is fitted without the samples that are `held_out`, to be judged on them."""

    model: LearnedModel
    trial: LearnedModel
    tests: list[Experiment]  # a hammer test has rest added before it
    held_out: list[Mask]


def learn(experiments: Sequence[Experiment], top: float) -> Learning:
    """The model of tests at one rate, for bands that reach `top` Hz."""
    step = max(1, int(experiments[0].rate / (2 * PAST_BAND * top)))
    rest = step * lags_for(HIGHEST_ORDER)
    tests = [test.centred(rest) if test.hits else test for test in experiments]
    forces = tests[0].forces.shape[1]
    width = len(tests[0].offsets)
    masks = held_out(tests, step)
    highest = _highest_order(tests, step)

    def gathered(chosen: list[Mask]) -> Moments:
        records = (
            (_decimated(test.values - test.offsets, step), runs(_measured(test, mask, step)))
            for test, mask in zip(tests, chosen, strict=True)
            if mask.any()
        )
        return moments(records, forces, width, highest)

    fitted = gathered([~mask for mask in masks])
    unseen = gathered(masks)
    whole = fitted + unseen
    sizes = np.sqrt(np.diag(whole.products)[:width] / whole.rows).clip(1e-100)
    fits = NestedFits(fitted.in_units_of(sizes), forces, highest)
    orders = np.unique(np.geomspace(LOWEST_ORDER, highest, 16).round().astype(int)).tolist()
    order = fits.best_order(orders, unseen.in_units_of(sizes))
    model = LearnedModel(
        arx=NestedFits(whole.in_units_of(sizes), forces, highest).fit(order),
        rate=tests[0].rate / step,
        sizes=sizes,
        beyond=_beyond(tests, step) if step > 1 else None,
        repeats=sum(map(len, tests)) / sum(test.period for test in tests),
    )
    return Learning(model, replace(model, arx=fits.fit(order)), tests, masks)


def _measured(test: Experiment, mask: Mask, step: int) -> Mask:
    """At the model's rate, and without the equations that hold only added rest."""
    return mask[::step] & (np.arange(0, len(test), step) >= test.added - LEAD * step)


def _highest_order(tests: Sequence[Experiment], step: int) -> int:
    forces = tests[0].forces.shape[1]
    width = len(tests[0].offsets)
    lengths = np.array([len(test) for test in tests]) / step
    periods = np.array([test.period for test in tests]) / step
    shortest = lengths.min() if forces else np.median(lengths)  # no force may lose its only test

    def is_affordable(order: int) -> bool:
        rows = np.minimum(periods, lengths - lags_for(order + LEAD)).clip(0).sum()
        enough = rows >= ROWS_PER_COEFFICIENT * coefficients(forces, width, order)
        return bool(enough and 2 * lags_for(order) < shortest)

    most = int(np.clip(MOST_COEFFICIENTS // width, 2 * LOWEST_ORDER, HIGHEST_ORDER))
    if orders := list(filter(is_affordable, range(LOWEST_ORDER, most + 1))):
        return orders[-1]
    test = min(tests, key=len)
    least = ROWS_PER_COEFFICIENT * coefficients(forces, width, LOWEST_ORDER)
    seconds = step * (least + lags_for(LOWEST_ORDER + LEAD)) / test.rate
    raise DesignError(
        f"the tests are too short: {test.name} has {len(test) / test.rate:.3g} s. These channels "
        f"and bands need {seconds:.2g} s at the very least, and ten times that for a good model"
    )


def _decimated(values: Array, step: int) -> Array:
    """Every `step`-th sample of what lies below the new Nyquist frequency.

    A record that ends in motion is continued smoothly, or its end would ring through all of it.
    """
    if step == 1:
        return values
    count = len(values) // step
    margin = CONTINUED * step
    longer = np.pad(values, ((margin, margin), (0, 0)), "reflect", reflect_type="odd")
    fade = np.sin(np.linspace(0, np.pi / 2, margin))[:, None] ** 2
    longer[:margin] *= fade
    longer[-margin:] *= fade[::-1]
    size = next_fast_len(count + 2 * CONTINUED + 1, real=True)
    slow = irfft(rfft(longer, size * step, axis=0), size, axis=0) / step
    return np.asarray(slow[CONTINUED : CONTINUED + count])


def _beyond(tests: Sequence[Experiment], step: int) -> SpectralCells:
    """The responses' spectra in service, for the frequencies above the model's.

    A hammer rings modes there that a load in service leaves quiet, so only its noise is taken.
    Its records are faded, since ringing that is cut off would leak over that noise.
    """
    responses = slice(tests[0].forces.shape[1], None)
    if steady := [test for test in tests if test.steady]:
        return mean_spectra(steady, responses)
    faded = [replace(t, responses=t.responses * tukey(len(t), TAPER)[:, None]) for t in tests]
    spectra = mean_spectra(faded, responses)
    above = spectra.hz + spectra.widths / 2 > tests[0].rate / 2 / step
    floor = np.diag(np.quantile(spectra.power[above], NOISE_QUANTILE, axis=0))
    return replace(spectra, density=np.broadcast_to(floor, spectra.density.shape))

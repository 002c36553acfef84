"""The force at each place that best explains a hit's readings, and what it leaves unexplained.

With weights w, spectrum y and a place's responses h, a force F leaves Σ w |y - h F|² over the lines
and sensors. If F is free on every line, the least of that is Σ (w |y|² - |hᴴ w y|² / hᴴ w h).
With one sensor that is zero everywhere. But a hit is brief, so F is confined to a few short
contacts, and its samples there are solved for. The contacts are added one at a time, each where the
force that is still missing is largest. This is orthogonal matching pursuit, by blocks.

A contact also only pushes. So samples that would pull are set to zero, and the rest solved for
again. That approaches non-negative least squares, and it holds down what the band leaves open.

A freer force can only fit better, and is quicker to find, so it serves to drop hopeless places.
"""

from dataclasses import dataclass, replace

import numpy as np

from vsense.locating.places import HitPlaces, Indices
from vsense.locating.window import Complex, HitWindow
from vsense.model import Array

SHORTLIST = 160  # places; enough for the neighbours of four mirror images
MOST_CONTACTS = 4
MOST_IN_CONTACT = 0.2  # of the window. A force that lasted longer could explain anything
# A further contact must remove a quarter of the residual, which is five times what it would by
# chance, and be a tenth of the hit in size. A weaker one would only absorb the model's error.
WORTH_OF_RESIDUAL = 0.25
WORTH_OF_READINGS = 0.01
PUSHING_ROUNDS = 3  # each drops about half of the samples that only ripple
# The rounds end a little short of the best force that pushes, by chance more at one place than at
# its neighbour. So only what pushing adds to a residual beyond this counts against a place.
PUSHING_EXCESS = 0.05
# The lines outside the band are not known. A small weight on them, against that of the lines at the
# band's edge, keeps the equations regular and takes the smoothest pulse that fits.
OUTSIDE_THE_BAND = 3e-3
EDGE_LINES = 8
# Near a support, ten times the force at a tenth of the distance fits about as well. So residuals
# are multiplied by this power of the force: such a place must leave a sixth less to be believed. In
# the benchmark, 0 overstates some peaks tenfold, and twice this understates them by a third.
SMALL_FORCE = 0.08


@dataclass(frozen=True, eq=False)
class Fit:
    """Of the places that were worth trying, the best first."""

    places: HitPlaces
    residuals: Array  # as shares of the weighted readings, and raised for a force above the best's
    forces: Array  # (places, samples of the window), in N
    contacts: int


def fit_hit(
    places: HitPlaces, spectrum: Complex, weights: Array, width: int, pushing: bool = False
) -> Fit:
    """`spectrum` and `weights` are (lines, sensors). A contact lasts `width` samples.

    Unless it is `pushing`, the force may change its sign.
    """
    total = np.sum(weights * abs(spectrum) ** 2)
    modal = np.einsum("lsc,ls->cl", places.responses.conj(), weights * spectrum)
    # The loads are real, so real and imaginary parts go through one real product, side by side.
    cross = (places.loads.T @ np.ascontiguousarray(modal).view(float)).view(complex)
    power = (weights[:, None] @ places.power)[:, 0].T.clip(np.finfo(float).tiny)
    tried = np.arange(len(power))
    if len(tried) > SHORTLIST and weights.any(axis=0).sum() > 1:
        explained = np.sum((cross.real**2 + cross.imag**2) / power, axis=1)
        tried = np.argsort(-explained)[:SHORTLIST]
    elif len(tried) > SHORTLIST:
        first = _Pursuit(places.window, cross, power, total, width).with_contact(None)
        tried = np.argsort(first.residuals)[:SHORTLIST]

    pursuit = _Pursuit(places.window, cross[tried], power[tried], total, width)
    best = pursuit.with_contact(None)
    contacts = 1
    most = min(MOST_CONTACTS, MOST_IN_CONTACT * places.window.length // width)
    while contacts < most and (left := best.residuals.min()) > WORTH_OF_READINGS:
        further = pursuit.with_contact(best)
        place = further.residuals.argmin()
        if left - further.residuals[place] < max(WORTH_OF_RESIDUAL * left, WORTH_OF_READINGS):
            break
        best = further
        contacts += 1
    sizes = abs(best.forces).sum(axis=1) + np.finfo(float).tiny
    if pushing:
        pushed = pursuit.solved(best.samples, PUSHING_ROUNDS)
        residuals = np.maximum(best.residuals, pushed.residuals - PUSHING_EXCESS)
        best = replace(pushed, residuals=residuals)
    order = np.argsort(best.residuals * sizes**SMALL_FORCE)
    residuals = best.residuals * (sizes / sizes[order[0]]) ** SMALL_FORCE
    forces = best.forces[order] / places.window.taper
    return Fit(places.only(tried[order]), residuals[order], forces, contacts)


@dataclass(frozen=True, eq=False)
class _Solution:
    """A row for each place."""

    samples: Indices  # at which the force may differ from zero
    forces: Array  # over the whole window, and tapered like the readings
    residuals: Array


class _Pursuit:
    """The normal equations, which are Toeplitz in the force's samples. A row for each place."""

    def __init__(
        self, window: HitWindow, cross: Complex, power: Array, total: float, width: int
    ) -> None:
        self._window = window
        self._total = total
        self._width = width
        outside = (0, 0), (window.lines[0], window.length // 2 - window.lines[-1])
        self._cross = np.pad(cross, outside)
        self._power = OUTSIDE_THE_BAND * np.pad(power, outside, "mean", stat_length=EDGE_LINES)
        self._power[:, window.lines] = power
        self._correlation = self._in_time(self._cross)
        self._autocorrelation = self._in_time(self._power)

    def with_contact(self, last: _Solution | None) -> _Solution:
        samples = self._next_contact(last)
        return self.solved(np.hstack([last.samples, samples]) if last else samples)

    def solved(self, samples: Indices, rounds: int = 0) -> _Solution:
        """Each of the `rounds` drops the samples that do not push as the first contact does."""
        rows = np.arange(len(samples))[:, None]
        lags = abs(samples[:, :, None] - samples[:, None, :])
        matrices = self._autocorrelation[rows[:, None], lags]
        # Contacts may overlap, and a sample that stands twice would make the equations singular.
        matrices *= 1 + 1e-9 * np.eye(samples.shape[1])
        sides = self._correlation[rows, samples]
        values = np.linalg.solve(matrices, sides[..., None])[..., 0]
        sign = np.sign(sides[:, [self._width // 2]])
        for _ in range(rounds):
            kept = sign * values > 0
            coupled = kept[:, :, None] & kept[:, None] | np.eye(samples.shape[1], dtype=bool)
            values = np.linalg.solve(matrices * coupled, (sides * kept)[..., None])[..., 0]
        forces = np.zeros_like(self._correlation)
        np.add.at(forces, (rows, samples), values)
        return _Solution(samples, forces, 1 - np.sum(values * sides, axis=1) / self._total)

    def _next_contact(self, last: _Solution | None) -> Indices:
        """Around the sample at which one more impulse would remove the most."""
        missing = abs(self._correlation)
        if last:
            missing = self._in_time(self._cross - self._power * np.fft.rfft(last.forces))
            missing *= np.sign(last.forces.sum(axis=1, keepdims=True))  # it pushes the same way
        # Later than halfway the taper leaves under a tenth, and the response is cut short.
        centres = missing[:, : self._window.length // 2].argmax(axis=1)
        return (centres[:, None] - self._width // 2).clip(0) + np.arange(self._width)

    def _in_time(self, spectra: Complex | Array) -> Array:
        """Σ Re(spectrum e^{iωn}) over the lines."""
        return np.fft.irfft(spectra) * (self._window.length / 2)

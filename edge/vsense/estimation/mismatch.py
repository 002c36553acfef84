"""The detectors that raise MISMATCH. Each is a function of the recent periods and of the design.

Large innovations alone are no fault: more load, more noise and impacts enlarge them too, and
`error_scale` then states the larger error. Each detector looks for a sign that those do not have.
Innovations are measured in their designed size throughout, and loads in their stated size.
"""

from functools import cached_property
from math import comb

import numpy as np
from numpy.typing import NDArray

from vsense.estimation.estimator import Estimator
from vsense.estimation.history import Recent
from vsense.estimation.innovations import whitening
from vsense.estimation.limits import FaultLimits
from vsense.estimation.windows import Windows
from vsense.model import Array, Model

NORMAL_MEDIAN = 0.6745  # of a standard normal variable's magnitude
SENSITIVITY = "tracking/sensitivity"  # an extra: each force's error per unit of each sensor's RMS

_BEFORE_JUMP = 2  # rows in which a fault may have begun without yet being a jump
_OUTLIER_STEPS = 5  # rows in which an outlier may change the reading
_USABLE = 0.25  # of an estimate's size: a larger error leaves it of little use
_SLACK = 3  # times a stated error: a design that is rough to begin with is allowed this much
_ZIGZAG = 0.25  # of the readings' scatter: white noise has all of it, and an impact under 0.2
_AVERAGED = 10  # samples in the RMS by which a burst is measured
_SCATTER = 0.6  # of `mismatch`: how far such an RMS strays above a steady level
_RINGING = 3  # short windows for which the innovations may ring after a pulse
_CREST = 4  # times its RMS: a peak that a steady random load does not reach
# Of `mismatch`: the innovations that a peak explains, in the band and not. Both are the least that
# leave the sound impacts and rising loads of `benchmarks.faults` unflagged, with a margin.
_PER_PULSE = 1.5
_PER_PEAK = 0.4
_MOST_NOISE = 10  # times that stated; a rig's `noise` is seldom further out
_MOST_LOAD = 50  # times that stated; a wrong unit is likelier than more
_SPARE = 0.4  # of `mismatch`: the limit where spare sensors check one another
_AMBIENT = 1.75  # times that: an ambient load is never spread quite as the rig states
_TRACKED = 2.5  # times that: a tracked stiffness is often out by twice its stated error
_ALTERNATING = 0.35  # of a force; white noise has 0.61


class Expected:
    """What the design leads the detectors to expect.

    The size of the load is judged by the forces, or by the outputs if there are none.
    """

    def __init__(self, model: Model, limits: FaultLimits) -> None:
        self.model = model
        self.windows = Windows.of(model)
        top = model.band[1] / model.sample_rate if model.band else 0.2  # cycles a sample
        # Motion at the band's top zigzags too. This is twice the share that `white_noise` finds.
        self.zigzag = max(_ZIGZAG, 2 * (2 * np.sin(np.pi * top)) ** 4 / np.sqrt(comb(8, 4)))
        self.limit = limits.mismatch
        self.whitening = whitening(model)
        self.bands = limits.largest_changes(model)
        self.loads = slice(len(model.forces or model.outputs))  # among the estimates
        self.rms = expected_rms(model)[self.loads]
        stds = np.array([channel.std or np.nan for channel in model.estimates[self.loads]])
        self.relative_errors = stds / self.rms
        self.knows_load = bool(len(self.rms) and np.isfinite(self.rms).all())
        self.sensitivity = model.extras.get(SENSITIVITY)
        self.disagreement = self._disagreement_limit()

    def _disagreement_limit(self) -> float:
        """Infinite if the sensors cannot check one another."""
        model = self.model
        if not (self.knows_load and "prediction_covariance" in model.extras):
            return np.inf
        if len(model.sensors) <= max(len(model.forces), 1):
            return np.inf
        if self.sensitivity is not None:
            return self.limit * _SPARE * _TRACKED
        return self.limit * _SPARE * (_AMBIENT if has_ambient_load(model) else 1)

    def load(self, values: Array) -> float:
        """The estimates' RMS over that stated, or 0 if none is stated."""
        return float((rms(values[:, self.loads]) / self.rms).max()) if self.knows_load else 0.0

    def implied_loads(self, whitened: Array) -> Array:
        """The loads at the instants of these innovations, as far as they are known by now."""
        size = 2 * len(self._responses)
        spectra = self._spectra @ np.fft.rfft(whitened, size, axis=0)[:, :, None]
        lag = self.model.lag
        return np.fft.irfft(spectra[:, :, 0], axis=0)[lag : lag + len(whitened)]

    @cached_property
    def roughness(self) -> Array:
        """Of each load as designed: its RMS change in a period."""
        return np.asarray(np.linalg.norm(np.diff(self._responses, axis=0), axis=(0, 2)))

    @cached_property
    def _responses(self) -> Array:
        """(periods, loads, axes): the loads that follow one whitened innovation of 1."""
        periods = self.model.lag + self.windows.long
        responses = []
        for first in np.linalg.inv(self.whitening):
            estimator = Estimator(self.model)
            rows = [estimator.step(first)]
            rows += [estimator.step(estimator.predicted) for _ in range(periods - 1)]
            responses.append(np.array(rows)[:, self.loads] / self.rms)
        return np.stack(responses, axis=-1)

    @cached_property
    def _spectra(self) -> NDArray[np.complex128]:
        return np.fft.rfft(self._responses, 2 * len(self._responses), axis=0)

    @cached_property
    def outliers(self) -> Array:
        """An orthonormal basis of the whitened innovations that steps in the readings leave."""
        rows = _BEFORE_JUMP + self.windows.brief
        signatures = []
        for step in np.diag(self.model.prediction_std):
            whitened = (
                Estimator(self.model).stride(np.tile(step, (rows, 1))).errors @ self.whitening
            )
            for start in range(1, 1 + _OUTLIER_STEPS):
                signatures.append(np.pad(whitened[:-start], [(start, 0), (0, 0)]).ravel())
        return np.asarray(np.linalg.qr(np.transpose(signatures))[0])


def is_outlier(recent: Recent, expected: Expected) -> bool:
    """The jump is a spike or a step in the readings, to which the structure did not respond.

    These are the additive outlier and the level shift of Tsay, "Outliers, level shifts, and
    variance changes in time series". Fitting them leaves the innovations as they were before.
    """
    rows = _BEFORE_JUMP + expected.windows.brief
    whitened = recent.innovations[-rows - expected.windows.short :] @ expected.whitening
    if len(whitened) <= rows:
        return False
    before = max(np.mean(whitened[:-rows] ** 2), 1.0)
    since = whitened[-rows:].ravel()
    fitted = expected.outliers @ (since @ expected.outliers)
    left = since - fitted
    spare = len(since) - expected.outliers.shape[1]  # degrees of freedom
    # A chi-squared variable is seldom over its mean by six standard deviations.
    return bool(left @ left < before * (spare + 6 * np.sqrt(2 * spare)))


def is_frozen(recent: Recent, expected: Expected) -> bool:
    """In the samples after the jump, a sensor that should have moved did not."""
    since = slice(-expected.windows.brief, len(recent.values) - expected.windows.brief + _AVERAGED)
    changes = abs(np.diff(recent.readings[since][1:], axis=0))
    still = changes.max(axis=0, initial=0) <= expected.bands
    largest = abs(recent.innovations[since]).max(axis=0)
    return bool(
        (still & (largest > expected.limit * np.array(expected.model.prediction_std))).any()
    )


def is_rough(recent: Recent, expected: Expected) -> bool:
    """Since the jump, a sensor's readings zigzag by far more than they did before it."""
    rows = _BEFORE_JUMP + expected.windows.brief
    if len(recent.readings) < 2 * rows:
        return False
    since = recent.readings[-rows:]
    zigzag = white_noise(since[_BEFORE_JUMP:], order=4)
    usual = np.maximum(white_noise(recent.readings[:-rows], order=4), expected.model.prediction_std)
    return bool((zigzag > np.maximum(expected.limit * usual, expected.zigzag * since.std(0))).any())


def is_burst(recent: Recent, expected: Expected) -> bool:
    """The innovations have risen for a moment, and imply no load that would explain it.

    Outputs do not show the size of an impact, so this needs a model with forces.
    """
    if not expected.model.forces:
        return False
    short = expected.windows.short
    whitened = recent.innovations @ expected.whitening
    squares = np.cumsum(whitened[-short - _AVERAGED :] ** 2, axis=0)
    level = np.sqrt((squares[_AVERAGED:] - squares[:-_AVERAGED]).max(initial=0) / _AVERAGED)
    if level < expected.limit or not expected.knows_load:
        return bool(level >= expected.limit)
    steady = max(typical(whitened).max(), expected.load(recent.values[-short:]))
    if level < expected.limit * _SCATTER * steady:
        return False
    loads = expected.implied_loads(whitened)
    lately = loads[-_RINGING * short :]
    peaks = abs(lately).max(axis=0)
    peaks[peaks < _CREST * typical(loads)] = 0.0
    pulse = lately[:, largest := peaks.argmax()]
    in_band = np.linalg.norm(np.diff(pulse)) < expected.roughness[largest] * np.linalg.norm(pulse)
    return bool(level > expected.limit * peaks[largest] * (_PER_PULSE if in_band else _PER_PEAK))


def is_misfit(recent: Recent, expected: Expected) -> bool:
    """The innovations stay larger than the load and white noise account for."""
    return _stays_above(expected.limit, recent.innovations @ expected.whitening, recent, expected)


def is_disagreement(recent: Recent, expected: Expected) -> bool:
    """Spare sensors stay at odds. A wrong model can spoil the forces and show only slightly so."""
    if expected.disagreement == np.inf or 2 * len(recent.values) < expected.windows.long:
        return False
    whitened = recent.innovations @ expected.whitening
    whitened -= whitened.sum(axis=0) / len(whitened)  # an offset that is still being learned
    return _stays_above(expected.disagreement, whitened, recent, expected)


def _stays_above(limit: float, whitened: Array, recent: Recent, expected: Expected) -> bool:
    if len(whitened) < 3 or np.vdot(whitened, whitened) < limit**2 * len(whitened):
        return False
    margin = (expected.windows.long / len(whitened)) ** 0.25  # fewer samples scatter more
    by_load = margin * limit * max(expected.load(recent.values) / 2, 1.0)
    if rms(whitened).max() < by_load:
        return False
    by_noise = margin * 2 * np.minimum(white_noise(whitened), _MOST_NOISE)
    return bool((typical(whitened) > np.maximum(by_noise, by_load)).any())


def is_overload(recent: Recent, expected: Expected) -> bool:
    """The estimates stay so far above the stated load that a unit is probably wrong."""
    if expected.load(recent.values) < _MOST_LOAD:
        return False
    varying = recent.values[:, expected.loads]
    return bool((typical(varying) > _MOST_LOAD * expected.rms).any())


def is_ringing(recent: Recent, expected: Expected) -> bool:
    """An estimator with no noise model has turned noise into a force that alternates in sign."""
    forces = recent.values[:, expected.loads]
    if expected.model.prediction_std or not expected.knows_load or len(forces) < 3:
        return False
    alternating = rms(np.diff(forces, 2, axis=0)) / 4
    return bool((alternating > _ALTERNATING * np.maximum(rms(forces), expected.rms)).any())


def is_resonant(recent: Recent, expected: Expected) -> bool:
    """The error of a tracked stiffness spoils the force in proportion to the motion.

    A tone at a resonance makes that far larger than the design expects of such a force.
    """
    if expected.sensitivity is None or not expected.model.forces:
        return False
    implied = (recent.readings.std(axis=0) * expected.sensitivity).min(axis=1)
    sizes = np.fmax(rms(recent.values[:, expected.loads]), expected.rms)
    return bool((implied > np.maximum(_USABLE, _SLACK * expected.relative_errors) * sizes).any())


def has_ambient_load(model: Model) -> bool:
    """Whether the design allows for a load that it does not estimate."""
    rig = model.provenance.get("rig")
    return not model.forces or (isinstance(rig, dict) and bool(rig.get("ambient")))


def expected_rms(model: Model) -> Array:
    """Of each estimate; NaN where the model does not say."""
    try:
        sizes = np.array(model.extras["estimate_rms"], float).reshape(len(model.estimates))
    except (KeyError, TypeError, ValueError):
        return np.full(len(model.estimates), np.nan)
    return np.where(sizes > 0, sizes, np.nan)


def rms(rows: Array) -> Array:
    """Of each column."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", rows, rows) / len(rows)))


def typical(rows: Array) -> Array:
    """The RMS of each column, from its median magnitude, which a few large values do not move."""
    middle = len(rows) // 2
    return np.asarray(np.partition(abs(rows), middle, axis=0)[middle] / NORMAL_MEDIAN)


def white_noise(rows: Array, order: int = 2) -> Array:
    """For each column, the RMS of white noise with the same typical differences of this order."""
    return np.asarray(typical(np.diff(rows, order, axis=0)) / np.sqrt(comb(2 * order, order)))

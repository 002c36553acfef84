"""Following a structure whose stiffness drifts, by choosing among matrices.

The model file holds the matrix at several factors, all in the same state coordinates, and the
sensors' expected spectrum at many more. After each hop of a few seconds, the latest segment is
matched against those spectra, a scalar Kalman filter weighs the result, and the matrix glides
there in small steps. Nothing here knows what the factor means.
"""

from array import array
from dataclasses import dataclass, fields, replace
from math import copysign, exp, inf, log, sqrt
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense.estimation.estimator import LARGEST_SAMPLE
from vsense.estimation.peaks import HOPS, Lines, PeakFinder, Sighting, window
from vsense.flags import Flags
from vsense.model import Array, Model
from vsense.model.model import TRACKING as TRACKING

STIFFNESS = "stiffness"  # a tracking model's last output

_MOST_MISSING = 0.05  # of a sensor's readings in a segment
_ACTIVE = 200.0  # times the noise's power: below this, it hardly matters which matrix runs
_OUTLIER, _BEYOND = 5.0, 2.0  # standard deviations
_UNKNOWN, _UNFELT = 3.0, 0.2  # of the factor's stated error: too wide a spread; one step of a glide
_GLIDE = 16  # steps in a hop, at most


@dataclass(frozen=True, eq=False)
class Schedule:
    """What a model file holds for tracking. A place is the logarithm of a factor."""

    anchors: Array  # the evenly spaced places of the matrices, from end to end of the range
    matrices: Array
    places: Array  # of the spectra, which go past the range to show when it is left
    spectra: Array
    lines: Lines
    sharpness: Array
    weights: Array  # of the sensors' powers in the spectrum
    decimation: int  # samples averaged into one, before the spectrum is taken
    length: int  # of a segment, in those means
    wander: float  # the variance that the place gains in a hop

    @property
    def hop(self) -> int:
        return self.decimation * self.length // HOPS

    def extras(self) -> dict[str, Any]:
        return {f"{TRACKING}/{item.name}": getattr(self, item.name) for item in fields(self)}

    @classmethod
    def of(cls, model: Model) -> "Schedule":
        try:
            return cls(**{f.name: model.extras[f"{TRACKING}/{f.name}"] for f in fields(cls)})
        except KeyError as error:
            raise InputError(f"the model asks for tracking, but lacks {error}") from None


def interpolate(anchors: Array, matrices: Array, place: float) -> Array:
    """A cubic through the four nearest."""
    position = float(np.interp(place, anchors, np.arange(len(anchors))))
    first = min(max(int(position) - 1, 0), len(anchors) - 4)
    a, b, c, d = position - first - np.arange(4)
    weights = [-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6]
    return np.tensordot(weights, matrices[first : first + 4], 1)


class Tracker:
    """Add each sample to `recent`. Before the sample `due`, call `update`."""

    def __init__(self, model: Model) -> None:
        self.recent, self.factor, self.due = array("d"), 1.0, 0
        self.flags = int(Flags.SETTLING)
        self.leapt = False  # the last change of matrix was no small step, and disturbs the state
        self._model = model
        self._plan = plan = Schedule.of(model)
        self._finder = PeakFinder(plan.places, plan.spectra, plan.lines, plan.sharpness)
        self._window = window(plan.length)[:, None]
        self._segment = np.full((plan.length, len(model.sensors)), np.nan)
        self._noise = float(plan.weights @ [(s.std or 0.0) ** 2 for s in model.sensors])
        self._place, self._variance, self._outliers = 0.0, inf, 0
        self._active, self._error = True, model.outputs[-1].std or inf
        self._applied, self._step, self._hop_ends = 0.0, 0.0, 0  # the matrix's place, and its glide

    def update(self, seq: int) -> Model | None:
        """The model to go on with, if that has changed."""
        plan, self.leapt = self._plan, False
        if seq >= self._hop_ends:
            self._look()
            self._hop_ends = seq + plan.hop
            self._step = max(_UNFELT * self._error, abs(self._place - self._applied) / _GLIDE)
        self.due, way = self._hop_ends, self._place - self._applied
        if not (way or self.leapt):
            return None
        if self.leapt or abs(way) <= self._step:
            self._applied = self._place
        else:  # a step in stiffness strikes the estimates as a step in force would
            self._applied += copysign(self._step, way)
            self.due = min(self.due, seq + plan.hop // _GLIDE)
        self.factor = exp(self._applied)
        return replace(self._model, matrix=interpolate(plan.anchors, plan.matrices, self._applied))

    def _look(self) -> None:
        self._take_hop()
        self._variance += self._plan.wander
        power = self._periodogram()
        noise = max(self._noise / self._plan.decimation, np.finfo(float).tiny)
        sighting = None if power is None else self._finder.sight(power, noise)
        if sighting is not None:
            self._weigh(sighting)
        self.flags = self._flags()

    def _take_hop(self) -> None:
        """A hop that lost some periods altogether counts as missing."""
        plan, sensors = self._plan, len(self._model.sensors)
        rows = np.array(self.recent).reshape(-1, sensors)
        del self.recent[:]
        if len(rows) != plan.hop:
            rows = np.full((plan.hop, sensors), np.nan)
        rows[~(abs(rows) < LARGEST_SAMPLE)] = np.nan
        for column in rows.T:
            missing = np.isnan(column)
            if 0 < missing.mean() < _MOST_MISSING:
                known = np.flatnonzero(~missing)
                column[missing] = np.interp(np.flatnonzero(missing), known, column[known])
        if np.isfinite(powers := rows.var(axis=0)).any():
            self._active = bool(np.nan_to_num(powers) @ plan.weights > _ACTIVE * self._noise)
        means = rows.reshape(-1, plan.decimation, sensors).mean(axis=1)
        self._segment = np.vstack([self._segment[len(means) :], means])

    def _periodogram(self) -> Array | None:
        """Of the sensors whose segment is whole."""
        whole = np.isfinite(self._segment).all(axis=0)
        if not whole.any():
            return None
        segment = self._segment[:, whole]
        lines = np.fft.rfft((segment - segment.mean(axis=0)) * self._window, axis=0)
        return np.asarray((lines.real**2 + lines.imag**2) @ self._plan.weights[whole])

    def _weigh(self, sighting: Sighting) -> None:
        """A sighting far from the estimate is believed once it has outlasted its own segment."""
        miss, spread = sighting.value - self._place, self._variance + sighting.variance
        self._outliers = (self._outliers + 1) * (miss**2 > _OUTLIER**2 * spread)
        self.leapt = self._variance == inf or self._outliers >= HOPS
        if self.leapt:
            self._place, self._variance = sighting.value, HOPS * sighting.variance
            self._outliers = 0
        elif not self._outliers:
            gain = self._variance / spread
            self._place, self._variance = self._place + gain * miss, (1 - gain) * self._variance

    def _flags(self) -> int:
        if self._variance == inf or self._outliers > 1:
            return int(Flags.SETTLING) * self._active
        margin, anchors = _BEYOND * sqrt(self._variance), self._plan.anchors
        beyond = max(anchors[0] - self._place, self._place - anchors[-1])
        if beyond > min(margin, log(1.002)):
            return int(Flags.OUT_OF_RANGE)
        return int(Flags.SETTLING) * (
            self._active and self._variance > (_UNKNOWN * self._error) ** 2
        )

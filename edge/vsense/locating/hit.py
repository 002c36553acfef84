"""What is reported of a hit, and how far it can be trusted."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsense.flags import Flags
from vsense.locating.fit import Fit
from vsense.locating.search import Found
from vsense.model import Array

# A place fits nearly as well as the best if its residual is at most twice that, plus what an error
# of 5 % in the responses would leave. No model is better than that.
NEARLY_FACTOR = 2.0
NEARLY_EXCESS = 0.05**2
APART = 3.0  # spacings between two good places that make them two answers, not one blurred one
MOST_ALTERNATIVES = 7  # a box has that many mirror images of a point
# A Gaussian pulse whose spectrum at the band's edge is this share of its largest has a tenth of its
# peak above the band.
SHARP = 0.3
TOUCHING = 0.1  # of the peak; well above the ripple of the fit
OVERSAMPLING = 8  # finds a peak between samples to 1 %


@dataclass(frozen=True, kw_only=True)
class HitPlace:
    """A place that fits a hit.

    `point` is in metres, and `radius` is how far it may be out; a learned model has the name of a
    `place` instead. `peak` is the largest force there in N, and `peak_range` its least and greatest
    value within the radius.
    """

    point: tuple[float, ...] | None
    place: str | None
    radius: float | None
    peak: float
    peak_range: tuple[float, float]

    def as_dict(self) -> dict[str, Any]:
        values = {key: getattr(self, key) for key in HitPlace.__annotations__}
        return {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}


@dataclass(frozen=True, kw_only=True)
class Hit(HitPlace):
    """A hit, at the place that fits it best."""

    t: float  # of the peak, on the clock of the readings
    impulse: float  # in N·s, over all its contacts; negative against the direction
    duration: float  # in seconds, from the start of the first contact to the end of the last
    contacts: int  # 2 for a double hit
    at_least: bool  # the true peak is higher: it is sharper than the band, or a sensor clipped
    alternatives: tuple[HitPlace, ...]  # places elsewhere that fit nearly as well
    misfit: float  # the share of the readings' energy that is not explained
    drift: float  # the structure's natural frequencies over the model's
    flags: int  # of the readings around it

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as in JSON and on the wire."""
        own = {key: getattr(self, key) for key in Hit.__annotations__}
        alternatives = [other.as_dict() for other in self.alternatives]
        return {"t": self.t, **super().as_dict(), **own, "alternatives": alternatives}

    def is_where(self, other: "Hit") -> bool:
        """Whether both may have been at one place."""
        if self.point and other.point and self.radius and other.radius:
            return math.dist(self.point, other.point) <= self.radius + other.radius
        return self.place == other.place

    def with_bounce(self, later: "Hit") -> "Hit":
        """One hit of the contacts of both, which has the place and the peak of the harder."""
        return replace(
            max(self, later, key=lambda hit: hit.peak),
            impulse=self.impulse + later.impulse,
            duration=later.t - self.t + (self.duration + later.duration) / 2,
            contacts=self.contacts + later.contacts,
            flags=self.flags | later.flags,
        )


def describe(found: Found, start: float, flags: int, sound: bool) -> Hit:
    """`start` is the window's first time. `sound` says that no fitted sensor was flagged."""
    fit = found.fit
    window = fit.places.window
    good = fit.residuals <= NEARLY_FACTOR * fit.residuals[0] + NEARLY_EXCESS
    spectra = np.fft.rfft(fit.forces[good])
    forces = abs(np.fft.irfft(spectra, OVERSAMPLING * window.length)) * OVERSAMPLING * found.drift
    best, *others = (_place(fit, group, forces.max(axis=1)) for group in _groups(fit, len(forces)))
    touching = np.flatnonzero(forces[0] >= TOUCHING * forces[0].max())
    in_band = abs(spectra[0, window.lines])
    sharp = in_band[-len(in_band) // 10 :].max() > SHARP * in_band.max()
    return Hit(
        **vars(best),
        t=float(start + forces[0].argmax() / (OVERSAMPLING * window.rate * found.drift)),
        impulse=float(fit.forces[0].sum() / window.rate),
        duration=float(np.ptp(touching) / (OVERSAMPLING * window.rate * found.drift)),
        contacts=fit.contacts,
        at_least=bool(sharp or (flags & Flags.CLIPPED and not sound)),
        alternatives=tuple(others[:MOST_ALTERNATIVES]),
        misfit=found.misfit,
        drift=found.drift,
        flags=flags,
    )


def _groups(fit: Fit, count: int) -> list[NDArray[np.intp]]:
    """The first `count` places, in groups that hang together. Each starts with its best."""
    linked = np.eye(count, dtype=bool)
    if (points := fit.places.points) is not None:
        distances = np.linalg.norm(points[:count, None] - points[:count], axis=2)
        linked = distances <= APART * fit.places.spacing
    labels = np.arange(count)
    while (least := np.where(linked, labels, count).min(axis=1)).sum() < labels.sum():
        labels = least
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]


def _place(fit: Fit, group: NDArray[np.intp], peaks: Array) -> HitPlace:
    places = fit.places
    point = radius = None
    if places.points is not None:
        points = places.points[group]
        point = tuple(points[0].tolist())
        radius = float(np.linalg.norm(points - points[0], axis=1).max() + places.spacing / 2)
    return HitPlace(
        point=point,
        place=places.names[group[0]] if places.names else None,
        radius=radius,
        peak=float(peaks[group[0]]),
        peak_range=(float(peaks[group].min()), float(peaks[group].max())),
    )

"""The places that may be hit, and the sensors' response to each, as a model file holds them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsense.errors import InputError
from vsense.locating.window import Complex, HitWindow
from vsense.model import Array, Model
from vsense.model.model import as_band

Indices = NDArray[np.intp]

LOCATE = "locate"  # the name of its extras in a model file


@dataclass(frozen=True, eq=False, kw_only=True)
class HitPlaces:
    """The response of sensor i to a unit force at place p is responses[:, i] @ loads[:, p].

    For an FE model the coordinates in between are modes. For a test they are the places.
    """

    name: str  # of the force
    window: HitWindow
    responses: Complex  # (lines, sensors, coordinates)
    loads: Array  # (coordinates, places)
    noise: Array  # (sensors,), RMS
    points: Array | None = None  # (places, 3), in metres
    spacing: float = 0.0  # between neighbouring points, in metres
    names: tuple[str, ...] = ()  # of the places, if they were tested

    @property
    def count(self) -> int:
        return int(self.loads.shape[1])

    @property
    def window_noise(self) -> Array:
        """What is left of it at the window's rate."""
        return self.noise / np.sqrt(self.window.step)

    @cached_property
    def power(self) -> Array:
        """|response|², of shape (lines, sensors, places)."""
        flat = self.responses.reshape(-1, len(self.loads))
        power = np.zeros((len(flat), self.count))
        for part in (flat.real, flat.imag):
            # numpy hands only contiguous arrays to BLAS.
            product = np.ascontiguousarray(part) @ self.loads
            power += np.square(product, out=product)
        return power.reshape(*self.responses.shape[:2], -1)

    @cached_property
    def usual_power(self) -> Array:
        """Its mean over the places."""
        return self.power.mean(axis=2).clip(np.finfo(float).tiny)

    def blend(self, shares: Array, chosen: Indices) -> "HitPlaces":
        """New places: each column of `shares` weighs the `chosen` ones, and sums to 1."""
        return replace(
            self,
            loads=self.loads[:, chosen] @ shares,
            points=None if self.points is None else shares.T @ self.points[chosen],
            names=self.names and tuple(self.names[i] for i in chosen[shares.argmax(axis=0)]),
        )

    def only(self, chosen: Indices) -> "HitPlaces":
        return self.blend(np.eye(len(chosen)), chosen)

    def as_extras(self) -> dict[str, Any]:
        settings = {
            "name": self.name,
            "band": list(self.window.band),
            "noise": self.noise.tolist(),
            "spacing": self.spacing,
            "places": list(self.names),
        }
        points = {} if self.points is None else {f"{LOCATE}_points": self.points}
        return {
            LOCATE: settings,
            f"{LOCATE}_responses": np.stack([self.responses.real, self.responses.imag]),
            f"{LOCATE}_loads": self.loads,
            **points,
        }

    @classmethod
    def of(cls, model: Model) -> "HitPlaces":
        """Raises InputError unless the model was built to locate hits."""
        if LOCATE not in model.extras:
            raise InputError("the model cannot locate hits; build it from a rig with [locate]")
        try:
            return cls._read(model, model.extras)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the model's data for locating hits is damaged: {error}") from None

    @classmethod
    def _read(cls, model: Model, extras: Mapping[str, Any]) -> "HitPlaces":
        settings = extras[LOCATE]
        if not (band := as_band(settings["band"])):
            raise ValueError("it has no band")
        real, imaginary = extras[f"{LOCATE}_responses"]
        places = cls(
            name=str(settings["name"]),
            window=HitWindow.of(model.sample_rate, band),
            responses=real + 1j * imaginary,
            loads=extras[f"{LOCATE}_loads"],
            noise=np.array(settings["noise"], float),
            points=extras.get(f"{LOCATE}_points"),
            spacing=float(settings["spacing"]),
            names=tuple(map(str, settings["places"])),
        )
        coordinates, count = places.loads.shape
        shape = len(places.window.lines), len(model.sensors), coordinates
        described = len(places.names if places.points is None else places.points)
        if places.responses.shape != shape or described != count:
            raise ValueError("its arrays do not fit each other")
        return places

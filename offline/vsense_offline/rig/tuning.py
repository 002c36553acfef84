"""What a rig adds to the modes of its FE model: damping, and the results of calibration.

The estimator's model and the simulated structure both take their modes through here.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from vsense.model import Array
from vsense_offline.rig.channels import DERIVATIVE, Force, Output
from vsense_offline.rig.keys import choice, integers, number, numbers, record, records
from vsense_offline.rig.places import Place
from vsense_offline.rig.record import Record


@dataclass(frozen=True)
class Damping(Record):
    """C = a M + b K, or one ratio per elastic mode, the last of which serves all higher modes."""

    rayleigh: Annotated[tuple[float, ...], numbers(count=2, at_least=0)] = (0.0, 0.0)
    ratios: Annotated[tuple[float, ...], numbers(name="ratio", at_least=0)] = ()

    def check(self) -> None:
        if any(self.rayleigh) and self.ratios:
            self.fail("", "give either 'rayleigh' or 'ratio', not both")
        if (largest := max(self.ratios, default=0)) > 1:
            self.fail("ratio", f"is a fraction of critical: write {largest / 100:g} for per cent")

    def coefficients(self, mass: Array, stiffness: Array, rigid: int) -> Array:
        """The c of m q̈ + c q̇ + k q, for modes in ascending order."""
        if not self.ratios:
            return self.rayleigh[0] * mass + self.rayleigh[1] * stiffness
        elastic = np.clip(np.arange(len(mass)) - rigid, 0, len(self.ratios) - 1)
        return 2 * np.array(self.ratios)[elastic] * np.sqrt(mass * stiffness)


@dataclass(frozen=True)
class MeasuredPoint(Record):
    """A place of a test: its mass-normalised mode shapes, and the misfit left there by band.

    The misfit is a fraction of the response: a part of its `own`, and one `shared` by all points.
    """

    quantity: Annotated[str, choice((*DERIVATIVE, "force"))]
    at: Annotated[Place, record(Place)]
    shape: Annotated[tuple[float, ...], numbers(above=-1e100, below=1e100)] = ()
    own: Annotated[tuple[float, ...], numbers(at_least=0, at_most=1e6)] = ()
    shared: Annotated[tuple[float, ...], numbers(at_least=-1e6, at_most=1e6)] = ()

    @property
    def channel(self) -> Force | Output:
        """Something that a structure can place."""
        if self.quantity == "force":
            return Force("point", self.at, origin=self.origin)
        return Output("point", self.quantity, self.at, origin=self.origin)


@dataclass(frozen=True)
class Calibration(Record):
    """A factor on all stiffness, then elastic modes (counted from 1) pinned to frequencies.

    A pinned mode may have its own `damping` ratio, where 0 leaves it that of [damping], and the
    standard error of its pole as a fraction. The `points` give the shapes of the `shape_modes`,
    and the misfit in the bands between `misfit_edges`. `stiffness_error` is the standard error of
    `stiffness_scale` as a fraction, which every stress shares.
    """

    stiffness_scale: Annotated[float, number(at_least=1e-6, at_most=1e6)] = 1.0
    modes: Annotated[tuple[int, ...], integers(at_least=1)] = ()  # by default 1, 2, 3, ...
    frequencies: Annotated[tuple[float, ...], numbers(above=0, at_most=1e9)] = ()
    damping: Annotated[tuple[float, ...], numbers(at_least=0, at_most=1)] = ()
    pole_errors: Annotated[tuple[float, ...], numbers(at_least=0, at_most=1)] = ()
    modal_mass_scale: Annotated[float, number(at_least=1e-6, at_most=1e6)] = 1.0
    shape_modes: Annotated[tuple[int, ...], integers(at_least=1)] = ()
    misfit_edges: Annotated[tuple[float, ...], numbers(above=0)] = ()
    points: Annotated[tuple[MeasuredPoint, ...], records(MeasuredPoint, name="point")] = ()
    stiffness_error: Annotated[float, number(at_least=0, at_most=1)] = 0.0

    def check(self) -> None:
        count = len(self.frequencies)
        modes = integers(count=count).read(self.origin, "modes", self.modes or range(1, count + 1))
        self._set("modes", modes)
        for key in ("modes", "shape_modes"):
            if len(set(named := getattr(self, key))) < len(named):
                self.fail(key, "names a mode twice")
        for key in ("damping", "pole_errors"):
            if len(getattr(self, key)) not in (0, count):
                self.fail(key, f"expected a value for each of the {count} frequencies")
        if (np.diff(self.misfit_edges) <= 0).any():
            self.fail("misfit_edges", "the frequencies must ascend")
        for point in self.points:
            self._check_point(point)

    def _check_point(self, point: MeasuredPoint) -> None:
        if len(point.shape) != len(self.shape_modes):
            point.fail("shape", f"expected a value for each of {len(self.shape_modes)} shape_modes")
        bands = len(self.misfit_edges) + 1
        if {len(point.own), len(point.shared)} not in ({0}, {bands}):
            point.fail("", f"'own' and 'shared' need a value for each of the {bands} bands")

    def dampings(self, mass: Array, stiffness: Array, damping: Array, rigid: int) -> Array:
        """The c of each mode, given its calibrated k and the c that it has otherwise."""
        calibrated = damping.copy()
        for mode, ratio in zip(self.modes, self.damping, strict=False):
            if ratio and (index := rigid + mode - 1) < len(mass):
                calibrated[index] = 2 * ratio * np.sqrt(mass[index] * stiffness[index])
        return calibrated

    def stiffnesses(self, mass: Array, stiffness: Array, rigid: int) -> Array:
        """The calibrated k of each mode. Shapes and masses stay as they are."""
        calibrated = self.stiffness_scale * stiffness
        for mode, hz in zip(self.modes, self.frequencies, strict=True):
            if (index := rigid + mode - 1) < len(mass):
                calibrated[index] = mass[index] * (2 * np.pi * hz) ** 2
        return calibrated


@dataclass(frozen=True)
class Uncertainty(Record):
    """How far the model may be out. `frequency` is a fraction of each mode's frequency."""

    frequency: Annotated[float, number(at_least=0)] = 0.0

    def check(self) -> None:
        if self.frequency > 0.3:
            cause = f"is a fraction, at most 0.3: write {self.frequency / 100:g} for per cent"
            self.fail("frequency", cause)


read_damping = Damping.of
read_calibration = Calibration.of

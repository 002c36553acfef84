"""All that a build keeps of a structure, whether it was known by matrices, modes or tests."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from vsense.model import Array, Channel
from vsense_offline.modal.reduction_check import ReductionCheck
from vsense_offline.modal.spectral import SpectralProblem


@dataclass(frozen=True, eq=False, kw_only=True)
class Description(ABC):
    """The channels, the `waist` that relates them, and what a user should know of both."""

    sensors: tuple[Channel, ...]
    forces: tuple[Channel, ...]
    outputs: tuple[Channel, ...]
    natural_hz: Array  # the natural frequencies, in ascending order
    dofs: int = 0  # of the FE model or the modes, as they were given
    matrices: Mapping[str, Array] = field(default_factory=dict)  # mass, damping and stiffness
    frequencies: Array = field(default_factory=lambda: np.zeros((0, 2)))  # full and reduced
    reduction: ReductionCheck | None = None
    sources: tuple[Path, ...] = ()  # the files that were read
    settings: Mapping[str, object] = field(default_factory=dict)  # that were chosen for it
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def estimates(self, stds: Array | None) -> tuple[tuple[Channel, ...], tuple[Channel, ...]]:
        """The forces and the outputs, with their predicted errors if these are known."""
        channels = self.forces + self.outputs
        if stds is not None:
            channels = tuple(replace(c, std=float(s)) for c, s in zip(channels, stds, strict=True))
        return channels[: len(self.forces)], channels[len(self.forces) :]

    @property
    @abstractmethod
    def band(self) -> tuple[float, float] | None:
        """The lowest and the highest frequency of the loads, if each has a band."""

    @abstractmethod
    def waist(self, rolloff: int) -> SpectralProblem:
        """What smoothers are designed from. `rolloff` is the order of the bands' upper edges."""

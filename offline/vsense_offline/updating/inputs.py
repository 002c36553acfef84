"""The rig and the records that a calibration is given, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense.model import Array
from vsense_offline.modal.problem import Problem
from vsense_offline.modal.sources import reduce_rig
from vsense_offline.rig.channels import Force
from vsense_offline.rig.rig import Rig
from vsense_offline.rig.tuning import Calibration
from vsense_offline.signals.arrays import RecordedSignals
from vsense_offline.updating.fit import visible_modes
from vsense_offline.updating.terms import Indices

FEWEST_SAMPLES = 100
REDUCED_WELL = 0.01  # of a frequency
Samples = RecordedSignals | Mapping[str, Any] | Array


@dataclass(frozen=True, eq=False)
class NamedRecord:
    """Columns by channel name. Messages call it by its `name`."""

    name: str
    columns: Mapping[str, Any]
    rate: float

    @classmethod
    def of(cls, rig: Rig, samples: "Samples | NamedRecord", rate: float | None) -> "NamedRecord":
        """A bare array has a column for each sensor. The rate is the rig's unless it is known."""
        if isinstance(samples, NamedRecord):
            return samples
        if rate is not None and not 0 < rate < np.inf:
            raise InputError(f"rate: expected a sample rate in Hz, got {rate!r}")
        if isinstance(samples, RecordedSignals):
            columns = {name: samples[name] for name in samples.names}
            return cls("the record", columns, rate or samples.rate)
        if not isinstance(samples, Mapping):
            table, names = np.column_stack([_numbers(samples)]), [s.name for s in rig.sensors]
            if table.shape[1:] != (len(names),):
                raise InputError(f"expected a column for each of {names}, got {table.shape}")
            samples = dict(zip(names, table.T, strict=True))
        return cls("the record", samples, rate or rig.sample_rate)

    def values(self, names: Sequence[str]) -> Array:
        for name in names:
            if name not in self.columns:
                raise InputError(f"{self.name}: has no channel {name!r}")
        columns = [_numbers(self.columns[name]) for name in names]
        for name, column in zip(names, columns, strict=True):
            if column.shape != (len(columns[0]),):
                raise InputError(f"{self.name}: {name!r} is not one column as long as the others")
            if (count := len(column)) < FEWEST_SAMPLES:
                raise InputError(f"{self.name}: {count} samples are too few; give {FEWEST_SAMPLES}")
            if not np.isfinite(column).all():
                raise InputError(f"{self.name}: {name!r} has missing values; use a part without")
            if not np.ptp(column):
                raise InputError(f"{self.name}: {name!r} never changes; is it connected?")
        return np.column_stack(columns)


def problem_of(rig: Rig) -> Problem:
    return reduce_rig(rig).problem


def widened(rig: Rig, top: float) -> tuple[Problem, Indices]:
    """The problem, reduced for loads up to `top`, and those visible coordinates that are right."""
    forces = tuple(Force(f.name, f.at, (0, min(top, rig.sample_rate / 2))) for f in rig.forces)
    model = reduce_rig(replace(rig, forces=forces, loads=()))
    visible = visible_modes(model.problem) - 1 + model.problem.modes.rigid
    if len(model.frequencies):
        right = np.isclose(model.frequencies[:, 0], model.frequencies[:, 1], rtol=REDUCED_WELL)
        visible = visible[visible < np.argmin(np.append(right, False))]
    return replace(model.problem, forces=rig.forces), visible


def highest_load(rig: Rig) -> float:
    return max(force.band[1] if force.band else rig.sample_rate / 2 for force in rig.forces)


def uncalibrated(rig: Rig) -> Rig:
    return replace(rig, calibration=Calibration())


def _numbers(values: Any) -> Array:
    try:
        return np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"expected an array of numbers, got {values!r:.60}") from None

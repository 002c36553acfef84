"""Columns by name, from a file or from code, and the checks that make them a test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError, suggestion
from vsense.model import Array, Channel
from vsense_offline.experiments.clipping import clipping_warnings
from vsense_offline.experiments.experiment import Experiment
from vsense_offline.rig.rig import Rig
from vsense_offline.signals import ReadOptions, RecordedSignals, open_recording, read_signals

FEWEST_SAMPLES = 100


@dataclass(frozen=True, eq=False)
class NamedRecord:
    """Columns in SI units by channel name. Messages call the record by its `name`."""

    name: str
    columns: Mapping[str, Any]
    rate: float  # Hz
    notes: tuple[str, ...] = ()
    fewest: int = FEWEST_SAMPLES  # with fewer samples it is refused

    @classmethod
    def of(cls, rig: Rig, samples: "Samples", rate: float | None) -> "NamedRecord":
        """A bare array has a column for each sensor. The rate is the rig's unless it is known."""
        if isinstance(samples, NamedRecord):
            return samples
        if rate is not None and not 0 < rate < np.inf:
            raise InputError(f"rate: expected a sample rate in Hz, got {rate!r}")
        if isinstance(samples, RecordedSignals):
            columns = {name: samples[name] for name in samples.names}
            return cls("the record", columns, rate or samples.rate)
        if not isinstance(samples, Mapping):
            table = np.column_stack([_numbers(samples)])
            names = [sensor.name for sensor in rig.sensors]
            if table.shape[1:] != (len(names),):
                raise InputError(f"expected a column for each of {names}, got {table.shape}")
            samples = dict(zip(names, table.T, strict=True))
        return cls("the record", samples, rate or rig.sample_rate)

    @classmethod
    def read(
        cls,
        path: Path,
        options: ReadOptions,
        required: Sequence[Channel],
        optional: Sequence[Channel] = (),
        rate: float | None = None,
    ) -> "NamedRecord":
        """From a logger's file, at its own rate unless `rate` is given."""
        recording = open_recording(path, options)
        channels = [*(c for c in optional if recording.has(c.name, "sensor")), *required]
        signals = read_signals(path, channels, rate, options)
        columns = dict(zip((c.name for c in channels), signals.values.T, strict=True))
        return cls(path.name, columns, signals.rate, signals.notes)

    def varies(self, name: str) -> bool:
        return name in self.columns and len(np.unique(self.columns[name])) > 1

    def values(self, names: Sequence[str]) -> Array:
        """(samples, names). A channel that is missing, has gaps or is dead is refused."""
        for name in names:
            if name not in self.columns:
                hint = suggestion(name, self.columns)
                raise InputError(f"{self.name}: has no channel {name!r}; {hint}")
        columns = [_numbers(self.columns[name]) for name in names]
        for name, column in zip(names, columns, strict=True):
            if column.shape != (len(columns[0]),):
                raise InputError(f"{self.name}: {name!r} is not one column as long as the others")
            if (count := len(column)) < self.fewest:
                cause = f"{count} samples are too few; give {self.fewest}"
                raise InputError(f"{self.name}: is too short: {cause}")
            if not np.isfinite(column).all():
                raise InputError(f"{self.name}: {name!r} has missing values; use a part without")
            if not np.ptp(column):
                raise InputError(f"{self.name}: {name!r} never changes; is it a dead channel?")
        return np.column_stack(columns)

    def experiment(self, forces: Sequence[str], responses: Sequence[str]) -> Experiment:
        """The checked test. Of the `forces`, one that the record lacks or holds constant is 0."""
        held = [name for name in forces if name in self.columns]
        if forces and not held:
            raise InputError(f"{self.name}: has none of the forces {', '.join(map(repr, forces))}")
        acted = [name for name in held if self.varies(name)] or held  # which is then refused
        names = [*acted, *responses]
        values = self.values(names)
        pushes = np.zeros((len(values), len(forces)))
        pushes[:, [forces.index(name) for name in acted]] = values[:, : len(acted)]
        warnings = clipping_warnings(self.name, names, values, len(acted))
        responded = values[:, len(acted) :]
        return Experiment(self.name, pushes, responded, self.rate, self.notes, warnings)


Samples = RecordedSignals | Mapping[str, Any] | Array | NamedRecord


def _numbers(values: Any) -> Array:
    try:
        if not np.iscomplexobj(values):
            return np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        pass
    raise InputError(f"expected an array of numbers, none complex, got {values!r:.60}")

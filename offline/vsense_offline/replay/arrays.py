"""Replay for scripts: arrays in, and arrays and a verdict out."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vsense.errors import InputError, suggestion
from vsense.estimation.estimator import as_rows
from vsense.estimation.limits import FaultLimits
from vsense.model import Array, Model
from vsense_offline.replay.replay import Replay, stated_errors
from vsense_offline.replay.verdict import Verdict
from vsense_offline.replay.zeroing import resting_offsets
from vsense_offline.signals import SampleBlock
from vsense_offline.signals.arrays import RecordedSignals
from vsense_offline.signals.source import BLOCK_ROWS
from vsense_offline.signals.stream import SAME_RATE

Samples = ArrayLike | Mapping[str, ArrayLike] | RecordedSignals


@dataclass(frozen=True, eq=False)
class Replayed:
    """A row for each instant described. `result["shaker"]` is one column of `values`."""

    names: tuple[str, ...]
    time: Array
    index: NDArray[np.intp]  # the row of the samples that each row describes
    values: Array
    flags: NDArray[np.uint8]
    warnings: tuple[str, ...]
    verdict: Verdict
    error_scale: Array  # each row's factor on the errors that the model file states
    std: Array  # the standard error of each of `values`; NaN where the model file states none

    @property
    def good(self) -> NDArray[np.bool_]:
        return np.asarray(self.flags == 0)

    def __getitem__(self, name: str) -> Array:
        if name not in self.names:
            raise KeyError(f"no estimate {name!r}; {suggestion(name, self.names)}")
        return self.values[:, self.names.index(name)]


def replay_arrays(
    model: Model,
    samples: Samples,
    *,
    start: float = 0.0,
    limits: FaultLimits | None = None,
    zero: tuple[float, float] | None = None,
    force: bool = False,
) -> Replayed:
    """What `vsense replay` writes, as arrays, with its verdict.

    model: from `load_model` or `build_model`.
    samples: (rows, sensors) in SI units at the model's rate, or arrays by sensor name, or a
        recording that was read. NaN is a missing reading.
    start: the time of an array's first row, in seconds.
    limits: those of the flags; by default the daemon's.
    zero: a quiet stretch, in seconds from the first sample, whose mean is subtracted.
    force: whether to accept such a stretch although it is not quiet.
    """
    whole = sample_block(model, samples, start)
    offsets = None if zero is None else resting_offsets(model, [whole], zero, force=force)
    replay = Replay(model, limits, offsets)
    if not (parts := list(replay.run(_numbered(whole)))):
        raise InputError(f"too few samples: an estimate needs {model.lag + 1} in a row")
    time, values, flags, index, scale = map(np.concatenate, zip(*parts, strict=True))
    warnings = (
        *(samples.warnings if isinstance(samples, RecordedSignals) else ()),
        *replay.notes(),
    )
    return Replayed(
        model.names,
        time,
        index[:, 0].astype(np.intp),
        values,
        flags,
        warnings,
        replay.verdict(),
        scale,
        stated_errors(model, scale),
    )


def sample_block(model: Model, samples: Any, start: float) -> SampleBlock:
    rows = as_rows(model, _columns(model, samples))
    marks = np.zeros(rows.shape, np.uint8)
    if not isinstance(samples, RecordedSignals):
        return SampleBlock(start + np.arange(len(rows)) / model.sample_rate, rows, marks)
    if abs(samples.rate / model.sample_rate - 1) > 2 * SAME_RATE:
        raise InputError(
            f"the recording is at {samples.rate:g} Hz and the model at {model.sample_rate:g} Hz; "
            "read it with read_recording(path, model)"
        )
    for sensor in model.sensors:
        if (unit := samples.units[sensor.name]) and unit != sensor.unit:
            raise InputError(f"{sensor.name!r} is in {unit}, and the model needs {sensor.unit}")
    return SampleBlock(samples.time, rows, marks | samples.flags[:, None])


def _columns(model: Model, samples: Any) -> Any:
    """In the model's order, from anything that has them by name: a data frame too."""
    if not (isinstance(samples, RecordedSignals) or hasattr(samples, "keys")):
        return samples
    if absent := [sensor.name for sensor in model.sensors if sensor.name not in samples]:
        raise InputError(f"the samples have no sensor {absent[0]!r}")
    columns = [np.ravel(samples[sensor.name]) for sensor in model.sensors]
    if len({len(column) for column in columns}) > 1:
        raise InputError("the sensors' arrays differ in length")
    return np.column_stack(columns)


def _numbered(whole: SampleBlock) -> Iterator[SampleBlock]:
    """Blocks that carry each row's number as their one reference."""
    for first in range(0, len(whole.time), BLOCK_ROWS):
        time, values, flags, _ = whole.cut(first, first + BLOCK_ROWS)
        numbers = first + np.arange(len(time))
        yield SampleBlock(time, np.column_stack([values, numbers]), np.pad(flags, [(0, 0), (0, 1)]))

"""What a file of estimates tells of their errors, row by row."""

from pathlib import Path

import numpy as np

from vsense.model import Array, Model
from vsense_offline.signals import Located, ReadOptions, open_recording

SCALE = "error_scale"
_STD = "_std"  # `vsense replay --std` writes each estimate's error under its name and this
_BEYOND_DESIGN = 6.0  # times a force's stated RMS; a Gaussian load passes it in 2 rows of 1e9


class ErrorColumns:
    """The columns from which each row's `error_scale` follows.

    A recording holds the factor itself, and `replay --std` holds each error times it. A plain
    replay holds neither, so a force far beyond the size that the model file was designed for
    stands in for it.
    """

    def __init__(
        self, path: Path, options: ReadOptions, labels: list[str], model: Model | None
    ) -> None:
        errors = _error_columns(labels)
        self.labels = {SCALE, *(name + _STD for name in errors)}  # these are not channels
        stated = _least_values(path, options, errors)  # by the estimate's name
        self.columns: list[Located] = []
        self.of_forces = False
        if SCALE in labels:
            self.columns = [Located(labels.index(SCALE), 1.0)]
        elif stated:
            name, least = next(iter(stated.items()))  # one factor serves every estimate
            stds = {channel.name: channel.std for channel in model.estimates} if model else {}
            self.columns = [Located(errors[name], 1 / (stds.get(name) or least))]
        elif model and "flags" in labels:
            sizes = zip(model.forces, model.extras.get("estimate_rms", ()), strict=False)
            self.columns = [
                Located(labels.index(force.name), 1 / rms)
                for force, rms in sizes
                if rms and force.name in labels
            ]
            self.of_forces = True

    def scale(self, values: Array) -> Array | None:
        """Each row's factor from the values of `columns`, or None if there are none."""
        if not self.columns:
            return None
        largest: Array = np.abs(values).max(axis=1)
        return np.where(largest > _BEYOND_DESIGN, largest, 1.0) if self.of_forces else largest


def _error_columns(labels: list[str]) -> dict[str, int]:
    """By the estimate's name, the index of the column that holds its error."""
    if "flags" not in labels:  # not replay's: a logger's column of this name is a channel
        return {}
    estimates = set(labels[: labels.index("flags")])
    return {
        name: index
        for index, label in enumerate(labels)
        if label.endswith(_STD) and (name := label.removesuffix(_STD)) in estimates
    }


def _least_values(path: Path, options: ReadOptions, columns: dict[str, int]) -> dict[str, float]:
    """The least of each column in the first block. Of an error, that is the stated one."""
    if not columns:
        return {}
    first = next(open_recording(path, options).source.read(list(columns.values())), None)
    if first is None:
        return {}
    least = np.where(first > 0, first, np.inf).min(axis=0, initial=np.inf)
    return {name: float(x) for name, x in zip(columns, least, strict=True) if x < np.inf}

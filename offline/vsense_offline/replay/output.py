"""Replay's estimates as a file: CSV, or TDMS, which is several times quicker to write."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vsense.derived.doubt import usable
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.file import model_hash
from vsense.recorder import BAND_PROPERTIES
from vsense.support.files import ESTIMATES_FILE, FileKind, atomic_path
from vsense.version import __version__
from vsense_offline.replay.replay import Estimates, stated_errors
from vsense_offline.signals.csv_writer import csv_writer

GROUP, MARK = "estimates", "vsense_replay"
ESTIMATES_TDMS = FileKind("a file of estimates", (".tdms",), rf"(?s)\ATDSm.{{,80}}{MARK}")

Write = Callable[[Estimates], object]


def kind_of(path: Path) -> FileKind:
    return ESTIMATES_TDMS if path.suffix.lower() == ".tdms" else ESTIMATES_FILE


def estimates_writer(path: Path, model: Model, std: bool = False) -> AbstractContextManager[Write]:
    """The file appears only if the block succeeds. `std` adds each estimate's standard error."""
    names = ["time", *model.names, "flags"]
    errors = [f"{name}_std" for name in model.names] if std else []
    if taken := sorted(set(names) & set(errors)):
        raise InputError(f"--std: the model already has an estimate named {taken[0]!r}")
    return (_tdms if kind_of(path) is ESTIMATES_TDMS else _csv)(path, model, names + errors, std)


def _columns(model: Model, rows: Estimates, std: bool) -> list[NDArray[Any]]:
    errors = stated_errors(model, rows.error_scale).T if std else ()
    return [rows.time, *rows.values.T, rows.flags, *errors]


@contextmanager
def _csv(path: Path, model: Model, names: list[str], std: bool) -> Iterator[Write]:
    with csv_writer(path, names) as write:
        yield lambda rows: write(np.column_stack(_columns(model, rows, std)))


@contextmanager
def _tdms(path: Path, model: Model, names: list[str], std: bool) -> Iterator[Write]:
    """One group, with the CSV's columns as its channels."""
    from nptdms import ChannelObject, GroupObject, RootObject, TdmsWriter

    about = {MARK: __version__, "model_hash": model_hash(model), "sample_rate": model.sample_rate}
    about["checked"] = model.extras.get("checked", "")
    about.update(zip(BAND_PROPERTIES, model.band or (), strict=False))
    slow = model.extras.get("slow_errors", {})
    stated = [
        {"unit_string": c.unit, "quantity": c.quantity, "std": c.std}
        | dict(zip(("slow_error", "slow_below"), slow.get(c.name, ()), strict=False))
        for c in model.estimates
    ]
    errors = [{"unit_string": channel.unit} for channel in model.estimates if std]
    properties: list[dict[str, Any]] = [{"unit_string": "s"}, *stated, {}, *errors]
    properties = [{k: v for k, v in each.items() if v is not None} for each in properties]

    with atomic_path(path) as scratch, scratch.open("wb") as file, TdmsWriter(file) as writer:
        writer.write_segment([RootObject(about), GroupObject(GROUP)])
        largest = 1.0  # of the error scale, which a bound on damage needs even without `std`

        def write(rows: Estimates) -> None:
            nonlocal largest
            largest = float(rows.error_scale.max(initial=largest, where=usable(rows.flags)))
            columns = map(np.ascontiguousarray, _columns(model, rows, std))
            channels = zip(names, columns, properties, strict=True)
            writer.write_segment([ChannelObject(GROUP, *channel) for channel in channels])

        yield write
        writer.write_segment([RootObject({"largest_error_scale": largest})])

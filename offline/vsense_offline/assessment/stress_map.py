"""The stress map of a record: of its sensors' readings, or of the estimates made from them."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from vsense.derived.curves import SNCurve
from vsense.derived.detail import Detail, as_detail
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.file import load_model, model_hash
from vsense.wire.packing import SENSOR
from vsense_offline.assessment.stored import StoredRows, StoredStream
from vsense_offline.maps.history import History, Rows
from vsense_offline.maps.shapes import MapShapes
from vsense_offline.maps.stress_map import StressMap, stress_map
from vsense_offline.replay.arrays import Replayed, Samples, replay_arrays
from vsense_offline.replay.replay import Replay
from vsense_offline.signals import ReadOptions, Recording
from vsense_offline.signals.recording import NO_OPTIONS
from vsense_offline.support.progress import progress

Noted = tuple[History, list[str]]


def map_stress(
    model: Model | str | Path,
    record: str | Path | Replayed | Samples,
    detail: float | SNCurve | Detail | None = None,
    *,
    options: ReadOptions = NO_OPTIONS,
) -> StressMap:
    """The peak stress, RMS, damage and error of every surface node, and the hot spots.

    Args:
        model: one that was built from a rig with a [map] table, or the path of its file.
        record: the path of a recording of the sensors, or of this model's estimates. It may also
            be what `replay_arrays` takes or returns.
        detail: a Eurocode 3 category in MPa, an S-N curve, or a `Detail`. Without one, no damage
            is counted.
        options: how to read a file.
    """
    name = "the model" if isinstance(model, Model) else str(model)
    model = model if isinstance(model, Model) else load_model(model)
    shapes = MapShapes.of(model, name)
    curve = None if detail is None else as_detail(detail)
    if isinstance(record, str | PathLike):
        history, notes = _from_file(model, shapes.coordinates, Path(record), options)
    else:
        replayed = record if isinstance(record, Replayed) else replay_arrays(model, record)
        history, notes = _from_arrays(model, shapes.coordinates, replayed)
    return stress_map(shapes, history, curve, (*notes, *(curve.warnings if curve else ())))


def _from_arrays(model: Model, names: tuple[str, ...], replayed: Replayed) -> Noted:
    if replayed.names != model.names:
        raise InputError("the estimates are not those of this model")
    values = np.column_stack([replayed[name] for name in names])
    whole = Rows(replayed.time, values, replayed.flags, replayed.error_scale)
    return History.of([whole], model.sample_rate, "the samples"), [*replayed.warnings]


def _from_file(model: Model, names: tuple[str, ...], path: Path, options: ReadOptions) -> Noted:
    """Estimates are used if they may be this model's: another build has other coordinates."""
    options.check_names([*(sensor.name for sensor in model.sensors), *names])
    stream = StoredStream(path, options, model)
    recording = stream.recording
    if not recording.has(names[0], "stress"):
        return _from_sensors(model, names, recording)
    made_by = stream.properties.get("model_hash")
    if made_by and made_by != model_hash(model):
        if all(recording.has(sensor.name, SENSOR) for sensor in model.sensors):
            return _from_sensors(model, names, recording)
        raise InputError(f"{path}: holds another model file's estimates; map the sensors' record")
    rate, pieces = stream.read([stream.find(name, "stress")[1] for name in names])
    blocks = (_as_rows(piece) for piece in pieces if isinstance(piece, StoredRows))
    history = replace(History.of(blocks, rate, str(path)), decimated=stream.decimation(rate) > 1)
    assumed = [] if made_by else [f"{path}: its estimates were taken to be this model file's"]
    return history, [*recording.notes, *assumed]


def _as_rows(rows: StoredRows) -> Rows:
    scale = np.ones(len(rows.t)) if rows.error_scale is None else np.fmax(rows.error_scale, 1)
    return Rows(rows.t, rows.values, rows.flags, scale)


def _from_sensors(model: Model, names: tuple[str, ...], recording: Recording) -> Noted:
    columns = [model.names.index(name) for name in names]
    stream = recording.read(recording.sensors(model), model.sample_rate)
    replay = Replay(model)

    def blocks() -> Iterator[Rows]:
        with progress("Replaying", total=1) as bar:
            for rows in replay.run(stream):
                yield Rows(rows.time, rows.values[:, columns], rows.flags, rows.error_scale)
                bar.update(recording.source.fraction - bar.n)
        stream.require_values(len(model.sensors))

    path = recording.source.path
    history = History.of(blocks(), model.sample_rate, str(path))
    return history, [*recording.notes, *(f"{path}: {note}" for note in replay.notes())]

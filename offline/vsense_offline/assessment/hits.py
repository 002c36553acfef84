"""The hits in a recording."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vsense.locating.hit import Hit
from vsense.locating.locator import HitLocator, Unplaced
from vsense.model import Model
from vsense_offline.replay.arrays import Samples, sample_block
from vsense_offline.signals import ReadOptions, SampleBlock, open_recording
from vsense_offline.signals.arrays import RecordedSignals


@dataclass(frozen=True)
class LocatedHits:
    """`unplaced` are sudden events that no hit explains, and which may still have been hits."""

    name: str  # of the force
    hits: tuple[Hit, ...]
    unplaced: tuple[Unplaced, ...]
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "hits": [hit.as_dict() for hit in self.hits],
            "unplaced": [event.as_dict() for event in self.unplaced],
            "warnings": list(self.warnings),
        }


def locate_hits(
    model: Model, samples: Samples | str | Path, *, options: ReadOptions | None = None
) -> LocatedHits:
    """What `vsense locate` prints: when, where and how hard a structure was hit.

    `model` was built from a rig with [locate]. `samples` is a recording's path, read with
    `options`. It may also be readings in SI units at the model's rate: an array of shape
    (samples, sensors), arrays by sensor name, or what `read_recording` returned.
    """
    locator = HitLocator(model)
    if not isinstance(samples, str | Path):
        found, warnings = _search(model, locator, [sample_block(model, samples, 0.0)])
        notes = samples.warnings if isinstance(samples, RecordedSignals) else ()
    else:
        recording = open_recording(samples, options or ReadOptions())
        recording.options.check_names(sensor.name for sensor in model.sensors)
        stream = recording.read(recording.sensors(model), model.sample_rate)
        found, warnings = _search(model, locator, stream)
        stream.require_values(len(model.sensors))
        notes = tuple(recording.notes)
    return LocatedHits(
        locator.places.name,
        tuple(event for event in found if isinstance(event, Hit)),
        tuple(event for event in found if isinstance(event, Unplaced)),
        (*notes, *warnings),
    )


def _search(
    model: Model, locator: HitLocator, blocks: Iterable[SampleBlock]
) -> tuple[list[Hit | Unplaced], list[str]]:
    found = []
    missing = 0
    moved = np.zeros(len(model.sensors), bool)
    for block in blocks:
        found += locator.add(block.time, block.values, block.flags)
        missing += int(np.isnan(block.values).all(axis=1).sum())
        moved |= (abs(np.diff(block.values, axis=0)) > 0).any(axis=0)
    found += locator.finish()

    warnings = [
        f"{sensor.name!r} never changes; is it a dead channel?"
        for sensor, alive in zip(model.sensors, moved, strict=True)
        if not alive
    ]
    if missing:
        seconds = missing / model.sample_rate
        warnings.append(f"{seconds:.3g} s have no readings, and a hit there may be missed")
    if unplaced := sum(isinstance(event, Unplaced) for event in found):
        warnings.append(
            f"{unplaced} sudden event(s) fit no hit at any place. That may be a load setting in, "
            "a hit outside the places or in another direction, a sensor's fault or a wrong model"
        )
    return found, warnings

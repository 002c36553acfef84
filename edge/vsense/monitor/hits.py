"""Hits in the live stream, each published as an event."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import InputError
from vsense.locating.hit import Hit
from vsense.locating.locator import HitLocator, Unplaced
from vsense.model import Channel, Model
from vsense.model.file import load_model
from vsense.wire.messages import Block, Meta


def check_stream(model: Model, sensors: Mapping[str, Channel], rate: float) -> None:
    """Refuse a model that cannot locate hits from these `sensors`, published at this `rate`."""
    HitLocator(model)
    if not np.isclose(rate, model.sample_rate):
        raise InputError(
            f"hits are located at {model.sample_rate:g} Hz, and the stream has {rate:g} Hz; "
            "publish it with no decimation"
        )
    for sensor in model.sensors:
        if sensor.name not in sensors or sensors[sensor.name].unit != sensor.unit:
            raise InputError(f"the stream has no sensor {sensor.name!r} in {sensor.unit}")


class HitFollower:
    """The model file is read for each run of the daemon, since a reload may have changed it."""

    def __init__(self, path: Path, emit: Callable[[str, dict[str, Any]], None]) -> None:
        self._path = path
        self._emit = emit
        self._run_id = ""
        self._refusal = ""
        self._names: list[str] = []
        self._locator: HitLocator | None = None
        self._epoch = 0.0  # the Unix time of sample 0, by the latest block

    def __call__(self, block: Block, meta: Meta) -> None:
        if meta.run_id != self._run_id:
            self._begin(meta)
        if not self._locator:
            raise InputError(self._refusal)
        # The sample's number tells a gap, since the wall clock may be stepped.
        time = block.seq / meta.rate
        self._epoch = float(block.t[-1] - time[-1])
        readings = np.column_stack([block.groups["sensor"][name] for name in self._names])
        self._publish(self._locator.add(time, readings, block.flags.astype(np.uint8)))

    def _begin(self, meta: Meta) -> None:
        if self._locator:
            self._publish(self._locator.finish())
        self._run_id = meta.run_id
        self._locator = None
        try:
            model = load_model(self._path)
            check_stream(model, meta.groups.get("sensor", {}), meta.rate)
        except (InputError, OSError) as error:
            self._refusal = f"with {self._path}, {error}"
            return
        self._names = [sensor.name for sensor in model.sensors]
        self._locator = HitLocator(model)

    def _publish(self, found: list[Hit | Unplaced]) -> None:
        """With the keys of every event too. What is not known of an unplaced one is nil."""
        assert self._locator
        for event in found:
            t = self._epoch + event.t
            usual = dict.fromkeys(("peak", "impulse", "duration", "point", "place"))
            usual |= {"channel": self._locator.places.name, "unit": "N"}
            own = event.as_dict() | {"t": t, "peak_t": t, "located": isinstance(event, Hit)}
            self._emit("event", usual | own)

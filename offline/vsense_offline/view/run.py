"""One run of one model on one Pi, as far as the dashboard remembers it."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from typing import Any, Self
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from vsense.estimation.tracking import STIFFNESS
from vsense.model import Array
from vsense.wire.messages import Block, Estimate, Meta, Shape
from vsense.wire.packing import SENSOR
from vsense_offline.view.archive import Archive
from vsense_offline.view.band import FrequencyScale
from vsense_offline.view.clock import Clock
from vsense_offline.view.history import SECONDS, History
from vsense_offline.view.scene import pack, scene
from vsense_offline.view.trust import is_checked, model_caution

# The true values, by name, at the instants that the estimates with these `seq` describe.
Truth = Callable[[NDArray[np.int64]], Mapping[str, Array]]

SHOWN_AT_FIRST = 4
_SEGMENTS = 10  # of a spectrum, that the history should hold
_WINDOW_PERIODS = 100  # of the band's top, in the window that a stream starts with
_SURVEYED = 2**16  # rows, from which a band is found
_LONGEST_MEMORY = 3600  # seconds
_FARTHEST = 1e30  # metres; a shape beyond this is nonsense, and would overflow in the browser


class Run:
    """The history has a column for each channel, and one for `error_scale`. Given a `truth`, it
    then has one for each true value.
    """

    def __init__(
        self, meta: Meta, truth: Truth | None = None, history: Archive | None = None
    ) -> None:
        self.meta = meta
        self.key = f"{meta.run_id} {meta.model_hash}"
        self.estimates = meta.forces + meta.outputs
        self.channels = self.estimates + meta.sensors
        self.scale_column = len(self.channels)
        self.clock = Clock(meta.rate)
        self._coordinates = _map_coordinates(meta)
        self._scale = FrequencyScale.of(meta.rate, meta.band)
        self._scale_due = 0  # the row at which to look at the data again
        segment = self._scale.segment if meta.band else _SURVEYED / _SEGMENTS
        seconds = min(max(SECONDS, _SEGMENTS * segment / meta.rate), _LONGEST_MEMORY)
        columns = len(self.channels) + 1 + len(self.estimates) * bool(truth)
        self.history = history or History(columns, meta.rate, seconds)
        self.shape: Shape | None = None
        self._truth = truth
        self._places = [(channel.quantity, channel.name) for channel in self.estimates]
        self._places += [(SENSOR, channel.name) for channel in meta.sensors]

    @property
    def unchecked(self) -> bool:
        """Whether it has estimates, of a model that is not known to match the structure."""
        return bool(self.estimates) and not is_checked(self.meta.checked)

    def captured(self) -> Self:
        """A copy that later estimates leave alone, under a key of its own."""
        capture = copy(self)
        capture.key = uuid4().hex
        capture.history = deepcopy(self.history)
        capture.clock = deepcopy(self.clock)
        return capture

    def add(self, estimates: Sequence[Estimate]) -> None:
        """Store estimates, but not those of a new model that has yet to announce itself."""
        if not (ours := [e for e in estimates if e.layout == self.meta.layout]):
            return
        assert isinstance(self.history, History), "a recording does not grow"
        block = Block.of(ours)
        columns = [block.groups[group][name] for group, name in self._places]
        columns.append(block.error_scale)
        if self._truth:
            known, unknown = self._truth(block.seq), np.full(len(block), np.nan)
            columns += [known.get(channel.name, unknown) for channel in self.estimates]
        values = np.reshape(columns, (len(columns), len(block))).T
        rows = block.seq // self.meta.decimation
        self.history.add(rows, values, block.flags)
        self.clock.note(rows, block.t)

    def truth(self, channel: int, rows: NDArray[np.int64]) -> Array:
        """The true values of a channel; NaN where they are unknown."""
        if not self._truth or channel >= len(self.estimates):
            return np.full(rows.shape, np.nan)
        return self.history.values(self.scale_column + 1 + channel, rows)

    def scale(self) -> FrequencyScale:
        """From the model's band or, for want of that, from the spectra of the first channels."""
        history = self.history
        if not self.meta.band and history.end >= self._scale_due:
            count = min(history.end - history.first, history.capacity, _SURVEYED)
            rows = np.arange(history.end - count, history.end)
            good = history.flags(rows) == 0
            rows = rows[good] if 2 * good.sum() > count else rows
            channels = range(len(self.meta.forces)) or self._shown_at_first()
            signals = [history.values(channel, rows) for channel in channels]
            self._scale = FrequencyScale.from_data(self.meta.rate, signals)
            self._scale_due = history.end + count // 4
        return self._scale

    def motion(self) -> str | None:
        """How far each point of the outline has moved, packed."""
        geometry, shape = self.meta.geometry, self.shape
        if not geometry or not shape or len(shape.weights) != len(geometry.shapes):
            return None
        return pack(np.clip(geometry.deformation(shape.weights), -_FARTHEST, _FARTHEST))

    def stress(self, row: int) -> dict[str, Any] | None:
        """The von Mises stress at each point of the outline, if the model has a stress map."""
        if not (self.meta.map and self._coordinates):
            return None
        rows = np.array([row])
        values = np.concatenate([self.history.values(i, rows) for i in self._coordinates])
        if not np.isfinite(values).all():
            return None
        flagged = bool(self.history.flags(rows).any())
        return {"values": pack(self.meta.map.von_mises(values)), "row": row, "flagged": flagged}

    def describe(self) -> dict[str, Any]:
        """What the page needs once for each run."""
        meta = self.meta
        roles = {"force": meta.forces, "output": meta.outputs, "sensor": meta.sensors}
        channels = [(role, channel) for role, members in roles.items() for channel in members]
        outputs = [c for c in meta.outputs if not (meta.map and c.name in meta.map.coordinates)]
        return {
            "key": self.key,
            "caution": model_caution(meta.checked) if self.estimates else "",
            "unchecked": self.unchecked,
            "rate": meta.rate,
            "memory": self.history.capacity / meta.rate,
            "window": _WINDOW_PERIODS / self._scale.resolved[1] if meta.band else 1000 / meta.rate,
            "channels": [
                {"name": c.name, "role": role, "quantity": c.quantity, "unit": c.unit}
                | {"std": c.std if c.std and 0 < c.std < np.inf else None}
                | {"hidden": index in self._coordinates}  # singly they mean nothing
                for index, (role, c) in enumerate(channels)
            ],
            "shown": self._shown_at_first(),
            "scene": scene(meta.geometry, meta.sensors, meta.forces, outputs),
        }

    def _shown_at_first(self) -> list[int]:
        """Up to two forces, then an output and a sensor; with room, other kinds of output first."""
        forces = list(range(len(self.meta.forces)))
        sensors = list(range(len(self.estimates), len(self.channels)))
        kinds = [channel.quantity for channel in self.estimates]
        outputs = sorted(range(len(forces), len(kinds)), key=lambda i: kinds.index(kinds[i]) < i)
        outputs = [index for index in outputs if kinds[index] != STIFFNESS]  # it has its trend
        outputs = [index for index in outputs if index not in self._coordinates]
        ranked = forces[:2] + outputs[:1] + sensors[:1] + outputs[1:] + forces[2:] + sensors[1:]
        return sorted(ranked[:SHOWN_AT_FIRST])


def _map_coordinates(meta: Meta) -> list[int]:
    """The channels that are a stress map's coordinates, in the map's order, if all are there."""
    indices = {channel.name: index for index, channel in enumerate(meta.forces + meta.outputs)}
    names = meta.map.coordinates if meta.map else ()
    return [indices[name] for name in names] if indices.keys() >= set(names) else []

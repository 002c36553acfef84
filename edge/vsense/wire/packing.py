"""The wire format, as the publisher writes it: a topic frame, then a MessagePack frame."""

import socket
from collections.abc import Iterable
from dataclasses import asdict
from struct import Struct, calcsize
from typing import Any, NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from vsense.model import Array, Channel, Drawing, Model

WIRE_VERSION = 1
DEFAULT_PORT = 9872
DEFAULT_ENDPOINT = f"tcp://127.0.0.1:{DEFAULT_PORT}"
ESTIMATE, META, HEALTH, SHAPE = b"estimate", b"meta", b"health", b"shape"
SENSOR = "sensor"  # the group of the readings; every other group is named after a quantity
GROUPS = frozenset(
    ("force", "displacement", "velocity", "acceleration", "strain", "stress", SENSOR)
)
GEOMETRY = ("points", "lines", "faces", "shapes")

# MessagePack's marker for each struct code. Numbers keep their full width, whatever their value.
_MARKERS = {"d": b"\xcb", "Q": b"\xcf", "I": b"\xce"}


class Rows(NamedTuple):
    """The numbers of consecutive `estimate` messages, with a row for each."""

    t: Array
    seq: NDArray[np.int64]
    flags: NDArray[np.integer[Any]]
    values: Array  # (rows, estimates), in the order of `model.names`
    readings: Array  # (rows, sensors)
    error_scale: Array


def grouped(
    estimates: Iterable[Channel], sensors: Iterable[Channel]
) -> dict[str, dict[str, Channel]]:
    """The channels of an `estimate` message, by group and name."""
    groups: dict[str, dict[str, Channel]] = {}
    for channel in estimates:
        groups.setdefault(channel.quantity, {})[channel.name] = channel
    return groups | {SENSOR: {channel.name: channel for channel in sensors}}


class Template:
    """An `estimate` payload, packed once with a hole for each number.

    Every payload of a model has the same bytes between its numbers, so one `struct` call makes
    it, several times faster than building dictionaries and packing them.
    """

    def __init__(self, model: Model) -> None:
        groups = grouped(model.estimates, model.sensors)
        packer = msgpack.Packer()
        holes = [
            (packer.pack_map_header(4 + len(groups)) + packer.pack("t"), "d"),
            (packer.pack("seq"), "Q"),
            (packer.pack("flags"), "I"),
            (packer.pack("error_scale"), "d"),
        ]
        for group, channels in groups.items():
            opening = packer.pack(group) + packer.pack_map_header(len(channels))
            for name in channels:
                holes.append((opening + packer.pack(name), "d"))
                opening = b""
        layout = Struct(">" + "".join(f"{len(text) + 1}s{code}" for text, code in holes))
        self.size = layout.size
        self._pack = layout.pack
        self._fields: list[Any] = [x for text, code in holes for x in (text + _MARKERS[code], 0)]
        self._record = _blank_record(holes)
        self._order = _wire_order(model.estimates)

    def fill(
        self,
        t: float,
        seq: int,
        flags: int,
        values: list[float],
        readings: Iterable[float],
        error_scale: float = 1.0,
    ) -> bytes:
        """The payload for `values` in the order of `model.names`, and one reading per sensor."""
        if self._order:
            values = [values[index] for index in self._order]
        fields = self._fields
        fields[1::2] = [t, seq, flags, error_scale, *values, *readings]
        return self._pack(*fields)

    def fill_rows(self, rows: Rows) -> bytes:
        """The payloads of many estimates, each `size` bytes long, one after another."""
        values = rows.values[:, self._order] if self._order else rows.values
        columns = [rows.t, rows.seq, rows.flags, rows.error_scale, *values.T, *rows.readings.T]
        records = np.frombuffer(bytearray(self._record.tobytes()) * len(rows.t), self._record.dtype)
        for hole, column in enumerate(columns):
            records[f"number{hole}"] = column
        return records.tobytes()


def _blank_record(holes: list[tuple[bytes, str]]) -> NDArray[np.void]:
    """One payload as a numpy record, with a field for each number."""
    fields = []
    for hole, (text, code) in enumerate(holes):
        fields += [(f"text{hole}", f"V{len(text) + 1}"), (f"number{hole}", f">{code}")]
    blank = b"".join(text + _MARKERS[code] + bytes(calcsize(f">{code}")) for text, code in holes)
    return np.frombuffer(blank, np.dtype(fields))


def _wire_order(estimates: tuple[Channel, ...]) -> list[int] | None:
    """The indices that bring equal quantities together, or None if they already are."""
    quantities = [channel.quantity for channel in estimates]
    order = sorted(range(len(quantities)), key=lambda index: quantities.index(quantities[index]))
    return None if order == sorted(order) else order


def pack_batch(payloads: list[bytes], count: int | None = None) -> bytes:
    """A top-level array of payloads that are already packed: `count`, if some are joined."""
    return b"".join([b"\xdc", (count or len(payloads)).to_bytes(2, "big"), *payloads])


def pack_meta(model: Model, **run: Any) -> bytes:
    """The `meta` payload: what the model holds, and the facts of this `run`."""
    meta = {
        "wire_version": WIRE_VERSION,
        **run,
        "host": socket.gethostname(),
        "method": model.method,
        "sample_rate": model.sample_rate,
        "delay": model.delay,
        "band": model.band,
        "sensors": [asdict(channel) for channel in model.sensors],
        "forces": [asdict(channel) for channel in model.forces],
        "outputs": [asdict(channel) for channel in model.outputs],
        "map": _map(model),
        "checked": model.extras.get("checked"),
        "slow_errors": model.extras.get("slow_errors"),
    }
    packer = msgpack.Packer()
    parts = [packer.pack(part) for pair in meta.items() for part in pair]
    parts += [packer.pack("geometry"), _pack_geometry(model.drawing)]
    return b"".join([packer.pack_map_header(len(meta) + 1), *parts])


def _map(model: Model) -> dict[str, Any] | None:
    """What colours the geometry by stress, in half precision."""
    about = model.extras.get("map")
    outline = model.extras.get("map_outline")
    if about is None or outline is None:
        return None
    return {"coordinates": about["coordinates"], "stress": outline.astype("<f2").tobytes()}


def _pack_geometry(drawing: Drawing | None) -> bytes:
    """Nested lists in single precision, which is plenty for a picture and halves the message."""
    arrays = drawing and {name: getattr(drawing, name).tolist() for name in GEOMETRY}
    packed: bytes = msgpack.packb(arrays, use_single_float=True)
    return packed

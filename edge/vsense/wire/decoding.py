"""Payloads to messages. Nothing from the network is trusted: a wrong one raises `Malformed`.

Topics and keys are only ever added, so those that we do not know are passed over.
"""

from collections.abc import Callable, Container
from functools import partial
from sys import float_info
from typing import Any

import msgpack
import numpy as np

from vsense.flags import Flags
from vsense.model import Array, Channel
from vsense.model.model import as_band
from vsense.wire.messages import (
    MONITOR_TOPICS,
    Estimate,
    Geometry,
    Health,
    Message,
    Meta,
    MonitorMessage,
    OutlineStress,
    Shape,
)
from vsense.wire.packing import ESTIMATE, GROUPS, HEALTH, META, SHAPE, WIRE_VERSION

_NUMBERS = {float, int}
_LAST_TIME = 2**37  # Unix seconds, within what `datetime` can show


class Malformed(Exception):
    """A message does not follow the wire format."""


def decode_message(
    endpoint: str, frames: list[bytes], announced: Container[str] = ()
) -> list[Message]:
    """The messages in a topic frame and its payload.

    `announced` are the groups of channels that the run's `meta` names, which may be unusual ones.
    """
    if frames and frames[0] != ESTIMATE and frames[0] not in _DECODERS:
        return []
    if len(frames) != 2:
        raise Malformed(f"expected 2 frames, got {len(frames)}")
    topic, payload = frames
    try:
        content = msgpack.unpackb(payload)
        if topic != ESTIMATE:
            return [_DECODERS[topic](endpoint, _typed(content, dict))]
        items = content if type(content) is list else [content]
        return [_estimate(endpoint, _typed(item, dict), announced) for item in items]
    except KeyError as error:
        raise Malformed(f"{topic.decode()}: the key {error} is missing") from None
    except (ValueError, TypeError, OverflowError, RecursionError, msgpack.UnpackException) as error:
        raise Malformed(f"{topic.decode()}: {str(error) or 'not MessagePack'}") from None


def _estimate(endpoint: str, item: dict[str, Any], announced: Container[str]) -> Estimate:
    groups = {key: value for key, value in item.items() if key in GROUPS or key in announced}
    for group, values in groups.items():
        names_are_text = type(values) is dict and bytes not in map(type, values)
        if not (names_are_text and _NUMBERS.issuperset(map(type, values.values()))):
            raise ValueError(f"{group!r:.40} must map names to numbers")
    flags = Flags(_integer(item, "flags", 0, 2**32))
    seq = _integer(item, "seq", 0, 2**62)
    scale = _number(item.get("error_scale", 1.0), 1, float_info.max)
    return Estimate(endpoint, _time(item), seq, flags, groups, error_scale=scale)


def _meta(endpoint: str, item: dict[str, Any]) -> Meta:
    if (version := _integer(item, "wire_version", 1, 2**32)) > WIRE_VERSION:
        raise ValueError(f"wire version {version} is newer than ours; upgrade vsense")
    return Meta(
        endpoint,
        run_id=_typed(item["run_id"], str),
        model_hash=_typed(item["model_hash"], str),
        host=_typed(item["host"], str),
        method=_typed(item["method"], str),
        sample_rate=_number(item["sample_rate"], 1e-3, 1e6),
        delay=_number(item["delay"], 0, 1e6),
        decimation=_integer(item, "decimation", 1, 2**16),
        batch=_integer(item, "batch", 1, 2**16),
        sensors=tuple(map(_channel, item["sensors"])),
        forces=tuple(map(_channel, item["forces"])),
        outputs=tuple(map(_channel, item["outputs"])),
        geometry=None if item["geometry"] is None else _geometry(_typed(item["geometry"], dict)),
        band=as_band(item.get("band")),
        map=_map(_typed(item["map"], dict), item["geometry"]) if item.get("map") else None,
        checked=_typed(item["checked"], str) if item.get("checked") else None,
        slow_errors={
            _typed(name, str): (_number(error, 0, 1e300), _number(below, 0, 1e300))
            for name, (error, below) in _typed(item.get("slow_errors") or {}, dict).items()
        },
    )


def _map(item: dict[str, Any], geometry: dict[str, Any]) -> OutlineStress:
    coordinates = tuple(_typed(name, str) for name in _typed(item["coordinates"], list))
    stress = np.frombuffer(_typed(item["stress"], bytes), "<f2").astype(float)
    stress = stress.reshape(-1, len(geometry["points"]), 5)
    if len(stress) > len(coordinates) or not np.isfinite(stress).all():
        raise ValueError("the map's stresses do not fit its coordinates")
    return OutlineStress(coordinates, stress)


def _channel(item: Any) -> Channel:
    std, point, direction = map(_typed(item, dict).get, ("std", "point", "direction"))
    return Channel(
        name=_typed(item["name"], str),
        quantity=_typed(item["quantity"], str),
        unit=_typed(item["unit"], str),
        std=None if std is None else float(std),
        point=None if point is None else tuple(_finite(point, -1).tolist()),
        direction=None if direction is None else _typed(direction, str),
    )


def _geometry(item: dict[str, Any]) -> Geometry:
    points = _finite(item["points"], -1, 3)
    lines, faces = _finite(item["lines"], -1, 2), _finite(item["faces"], -1, 3)
    if any(((indices < 0) | (indices >= len(points))).any() for indices in (lines, faces)):
        raise ValueError("the geometry names a point that it lacks")
    shapes = _finite(item["shapes"], len(item["shapes"]), len(points), 3)
    return Geometry(points, lines.astype(np.int32), faces.astype(np.int32), shapes)


def _shape(endpoint: str, item: dict[str, Any]) -> Shape:
    return Shape(
        endpoint, _time(item), _integer(item, "seq", 0, 2**62), _finite(item["weights"], -1)
    )


def _from_monitor(topic: str, endpoint: str, item: dict[str, Any]) -> MonitorMessage:
    _time(item)
    return MonitorMessage(endpoint, topic, item)


def _finite(values: Any, *shape: int) -> Array:
    array = np.array(_typed(values, list), dtype=float).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("expected finite numbers")
    return array


def _time(item: dict[str, Any]) -> float:
    return _number(item["t"], -1e9, _LAST_TIME)


def _number(value: Any, low: float, high: float) -> float:
    if type(value) not in _NUMBERS or not low <= value <= high:
        raise ValueError(f"expected a number from {low:g} to {high:g}, got {value!r:.40}")
    return float(value)


def _integer(item: dict[str, Any], key: str, low: int, beyond: int) -> int:
    value = item[key]
    if type(value) is not int or not low <= value < beyond:
        raise ValueError(f"{key} cannot be {value!r:.40}")
    return value


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"expected a {kind.__name__}, got a {type(value).__name__}")
    return value


_DECODERS: dict[bytes, Callable[[str, dict[str, Any]], Message]] = {
    META: _meta,
    HEALTH: Health,
    SHAPE: _shape,
    **{topic.encode(): partial(_from_monitor, topic) for topic in MONITOR_TOPICS},
}

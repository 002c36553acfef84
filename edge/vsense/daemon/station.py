"""Every channel that a config wires, whether or not a model reads it, or exists at all."""

from dataclasses import dataclass
from pathlib import Path

from vsense.daemon.config import (
    offsets_path,
    read_top,
    read_wiring,
    realtime_for,
    with_stored_offsets,
)
from vsense.daemon.realtime import Realtime
from vsense.daemon.sensors import UNITS, WiredSensor, named_sensors, read_sensors
from vsense.daq.kinds import AnyWiring
from vsense.daq.protocol import Daq
from vsense.model import Channel, Model
from vsense.model.file import load_model
from vsense.support.settings import Table


@dataclass(frozen=True)
class Station:
    """`channels` and `sensors` are in the config's order. A unit that nothing states is empty."""

    wiring: AnyWiring
    daq: Daq
    channels: tuple[Channel, ...]
    sensors: tuple[WiredSensor, ...]
    realtime: Realtime | None
    notices: tuple[str, ...]


def read_station(path: Path) -> Station:
    top = read_top(path)
    tables = named_sensors(top)
    if not tables:
        top.fail("", "add a [[sensor]] table for each channel")
    named = "model" in top and (path.parent / top.text("model").replace("\\", "/")).is_file()
    model = load_model(top.path("model")) if named else None
    wiring, daq = read_wiring(top, list(tables.values()), model)
    channels = tuple(_channel(name, table, model) for name, table in tables.items())
    names = [channel.name for channel in channels]
    sensors = read_sensors(list(tables.values()), wiring)
    sensors, notices = with_stored_offsets(offsets_path(top), names, daq, sensors)
    return Station(wiring, daq, channels, sensors, realtime_for(top, daq), notices)


def _channel(name: str, table: Table, model: Model | None) -> Channel:
    if quantity := table.choice("quantity", tuple(UNITS), ""):
        return Channel(name, quantity, UNITS[quantity])
    known = (*model.sensors, *model.estimates) if model else ()
    alike = (channel for channel in known if channel.name.casefold() == name.casefold())
    return next(alike, Channel(name, "", ""))

"""What a Pi needs to run the monitor: its config, pointed at the daemon, and its credentials."""

from pathlib import Path
from typing import Any

import tomlkit

from vsense.bridges.broker import FILE_KEYS
from vsense.daemon.config import Config
from vsense.model.file import load_model
from vsense.monitor.config import MonitorConfig, check_model, monitor_config
from vsense.monitor.hits import check_stream
from vsense.monitor.service import check_extras
from vsense.support.settings import read_settings
from vsense.wire.endpoints import local_address

CONFIG = "monitor.toml"
LOCATING_MODEL = "locating.vsm"


def monitor_files(
    path: Path, station: str, daemon: Config, daemon_key: str
) -> tuple[dict[str, bytes], MonitorConfig, list[str]]:
    """`station` serves if the config names none. `daemon_key` is that file's name on the Pi.

    Returns the files, the config, and the warnings that the daemon's stream adds to its own.
    """
    top = read_settings(path, "monitor config")
    top.values.setdefault("station", station)
    top.values.pop("state", None)  # the unit names the folder
    top.values["source"] = source = {"endpoint": local_address(daemon.publish.endpoint)}
    config = monitor_config(top)
    warnings = check_model(config.plan, daemon.model, daemon.publish.decimation)
    check_extras(config)
    if daemon.publish.secret_key:
        source |= {"server_key": daemon_key, "secret_key": daemon_key}

    files: dict[str, bytes] = {}
    values: dict[str, Any] = dict(top.values)
    for name, keys in (("mqtt", FILE_KEYS), ("publish", ("secret_key",))):
        table = top.table(name)
        for key in filter(table.__contains__, keys):
            files[shipped := f"keys/monitor.{key}"] = table.path(key).read_bytes()
            table.values[key] = shipped
            values[name] = table.values
    if config.locate:
        sensors = {sensor.name: sensor for sensor in daemon.model.sensors}
        rate = daemon.model.sample_rate / daemon.publish.decimation
        check_stream(load_model(config.locate), sensors, rate)
        files[LOCATING_MODEL] = config.locate.read_bytes()
        values["locate"] = {"model": LOCATING_MODEL}
    if config.publish.secret_key:
        values["publish"]["allowed_clients"] = list(config.publish.allowed_clients)
    heading = "# Written by `vsense deploy`. Edit your own copy and deploy it.\n"
    return files | {CONFIG: (heading + tomlkit.dumps(values)).encode()}, config, warnings

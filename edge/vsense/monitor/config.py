"""The monitor's config: where it listens, what it derives, and where the results go."""

import os
import re
import socket
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from vsense.bridges.broker import Broker, read_broker
from vsense.derived.plan import MonitorPlan
from vsense.errors import InputError
from vsense.estimation.tracking import TRACKING
from vsense.locating.places import HitPlaces
from vsense.model import Model
from vsense.model.file import load_model
from vsense.monitor.fitting import check_plan
from vsense.monitor.rules import PLAN_KEYS, read_plan, topic_name
from vsense.publish.publisher import PublishSettings, read_publish_settings
from vsense.support.settings import Table, read_settings
from vsense.wire.endpoints import connect_address, local_address
from vsense.wire.keys import read_public_key, read_secret_key
from vsense.wire.packing import DEFAULT_ENDPOINT, grouped

MONITOR_ENDPOINT = "tcp://127.0.0.1:9874"
METRICS_PORT = 9875
LONGEST_HISTORY = 600  # seconds kept in memory for a recording
_KEYS = ("station", "state", "source", "publish", "record", "mqtt", "prometheus", "locate")


@dataclass(frozen=True)
class Upstream:
    endpoint: str = DEFAULT_ENDPOINT
    server_key: str | None = None
    secret_key: Path | None = None


@dataclass(frozen=True)
class CaptureSettings:
    pre: float  # seconds
    post: float
    budget: float  # bytes


@dataclass(frozen=True)
class MonitorConfig:
    station: str
    state: Path  # a folder
    plan: MonitorPlan
    source: Upstream
    publish: PublishSettings
    record: CaptureSettings | None = None
    mqtt: Broker | None = None
    prometheus: tuple[str, int] | None = None
    locate: Path | None = None  # the model file with which hits are located

    @property
    def warnings(self) -> tuple[str, ...]:
        of_broker = self.mqtt.warnings if self.mqtt else ()
        return (*self.plan.warnings(), *self.publish.warnings, *of_broker)


def read_monitor_plan(path: str | Path) -> MonitorPlan:
    """What a monitor's config derives. Its keys, broker and so on need not be at hand."""
    return read_plan(read_settings(Path(path), "monitor config").allow(*_KEYS, *PLAN_KEYS))


def read_monitor_config(path: Path) -> MonitorConfig:
    return monitor_config(read_settings(path, "monitor config"))


def monitor_config(top: Table) -> MonitorConfig:
    plan = read_plan(top.allow(*_KEYS, *PLAN_KEYS))
    source = _upstream(top.table("source"))
    if "mqtt" in top and "station" not in top:
        top.fail("mqtt", 'needs a name that no other station has, as in station = "mast-3"')
    table = top.table("publish").allow("endpoint", "secret_key", "allowed_clients")
    table.values.setdefault("endpoint", MONITOR_ENDPOINT)
    publish = read_publish_settings(table)
    if local_address(publish.endpoint) == source.endpoint:
        table.fail("endpoint", f"is the daemon's; the monitor needs its own, as {MONITOR_ENDPOINT}")
    # systemd names the unit's state folder in the environment.
    usual = Path(os.environ.get("STATE_DIRECTORY") or top.file.with_suffix(".state"))
    given = top.text("state", "").replace("\\", "/")
    return MonitorConfig(
        topic_name(top, "station", socket.gethostname()),
        top.file.parent / Path(given).expanduser() if given else usual,
        plan,
        source,
        publish,
        _capture(top.table("record"), plan),
        read_broker(top.table("mqtt")) if "mqtt" in top else None,
        _listener(top.table("prometheus"), publish.endpoint) if "prometheus" in top else None,
        _locating_model(top.table("locate")) if "locate" in top else None,
    )


def check_model(plan: MonitorPlan, model: Model, decimation: int = 1) -> list[str]:
    """Refuse now any rule that would fail once the monitor hears this model's stream.

    Returns the warnings that the stream adds to the plan's own.
    """
    rate = model.sample_rate / decimation
    check_plan(plan, grouped(model.estimates, model.sensors), rate)
    for rule in plan.alarms:
        if rule.on == "stiffness" and TRACKING not in model.required:
            raise InputError(
                f"{plan.source}: the alarm {rule.name!r} can never be raised, because the model "
                "tracks no stiffness; build it from a rig with [tracking]"
            )
    own = plan.warnings()
    return [text for text in plan.warnings(decimation, rate, model.band) if text not in own]


def _locating_model(table: Table) -> Path:
    path = table.allow("model").path("model")
    try:
        HitPlaces.of(load_model(path))
    except InputError as error:
        table.fail("model", str(error))
    return path


def _upstream(table: Table) -> Upstream:
    table.allow("endpoint", "server_key", "secret_key")
    if ("server_key" in table) != ("secret_key" in table):
        table.fail("", "CURVE needs both server_key and secret_key")

    def checked(key: str, read: Callable[[str], str]) -> str:
        text = table.text(key, DEFAULT_ENDPOINT)
        try:
            return read(text)
        except InputError as error:
            table.fail(key, str(error))

    endpoint = checked("endpoint", connect_address)
    if "secret_key" not in table:
        return Upstream(endpoint)
    read_secret_key(secret := table.path("secret_key"))
    server = checked("server_key", lambda text: read_public_key(text, table.file.parent))
    return Upstream(endpoint, server, secret)


def _capture(table: Table, plan: MonitorPlan) -> CaptureSettings | None:
    """By default a recording reaches back past the interval and hold time that raised it."""
    table.allow("pre", "post", "budget_megabytes")
    holds = [rule.hold for rule in plan.alarms if rule.record]
    if not holds:
        if table.values:
            table.fail("", "no [[alarm]] has record = true")
        return None
    reach = min(max(holds) + 2 * plan.interval, LONGEST_HISTORY)
    return CaptureSettings(
        table.number("pre", reach, at_least=0, at_most=LONGEST_HISTORY),
        table.number("post", 10.0, at_least=0, at_most=3600),
        1e6 * table.number("budget_megabytes", 1000, at_least=1),
    )


def _listener(table: Table, publishing: str) -> tuple[str, int]:
    text = table.allow("listen").text("listen", f"127.0.0.1:{METRICS_PORT}")
    found = re.fullmatch(r"(?:\[([\w:]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*)):(\d{1,5})", text, re.A)
    if not found or int(found[3]) > 65535:
        table.fail("listen", f"expected ADDRESS:PORT, as in 0.0.0.0:{METRICS_PORT}; got {text!r}")
    host = found[1] or found[2]
    port = int(found[3])
    if port and publishing.startswith("tcp://") and publishing.endswith(f":{port}"):
        table.fail("listen", f"port {port} is taken by [publish]; the usual one is {METRICS_PORT}")
    return host, port

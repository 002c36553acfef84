"""A station's latest figures at /metrics, in Prometheus's text format."""

import math
import socket
import threading
from collections.abc import Iterator, Mapping
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any

from vsense.derived.levels import LEVELS
from vsense.errors import VsenseError

METRICS = {
    **{level: f"The channel's {level} over the last interval" for level in LEVELS},
    "peak_with_flagged": "The channel's peak over the last interval, with the flagged rows",
    "band_rms": "The channel's RMS in a band of Hz over the last interval",
    "good_ratio": "The share of the last interval's estimates that were good",
    "events_total": "Events since the monitor started",
    "alarm": "1 while the alarm is raised",
    "alarm_judged": "1 while the alarm is being judged; at 0 its state is not known",
    "faults": "The number of the monitor's functions that are failing",
    "fault": "1 for each function that is failing",
    "damage": "Miner's sum",
    "damage_high": "The upper bound on Miner's sum, which is +Inf while there is none",
    "stiffness": "The tracked stiffness factor",
    "silence_seconds": "Time since the last estimate",
    "mqtt_connected": "1 while the broker is connected",
    "mqtt_queued": "Messages that wait for the broker",
    "mqtt_dropped_total": "Messages given up since the monitor started",
}

Sample = tuple[str, dict[str, str], Any]  # a metric, its labels and its value


def exposition(state: Mapping[str, Any], summary: Mapping[str, Any] | None) -> bytes:
    """The page for a `monitor` message and the last summary. What is unknown is left out."""
    samples = [*_of_state(state), *(_of_summary(summary) if summary else ())]
    lines = []
    for metric, meaning in METRICS.items():
        name = f"vsense_{metric}"
        kind = "counter" if metric.endswith("_total") else "gauge"
        lines += [f"# HELP {name} {meaning}.", f"# TYPE {name} {kind}"]
        lines += [
            f"{name}{{{_labels({'station': state['station'], **labels})}}} {_number(value)}"
            for found, labels, value in samples
            if found == metric and value is not None
        ]
    return "\n".join([*lines, ""]).encode()


def _of_state(state: Mapping[str, Any]) -> Iterator[Sample]:
    yield from (("alarm", {"name": a["name"]}, a["active"]) for a in state["alarms"])
    yield from (("alarm_judged", {"name": a["name"]}, a["judged"]) for a in state["alarms"])
    yield "faults", {}, len(state["faults"])
    yield from (("fault", {"function": function}, 1) for function in state["faults"])
    yield from (("damage", {"name": d["name"]}, d["damage"]) for d in state["damage"])
    for damage in state["damage"]:
        high = damage["damage_high"]
        yield "damage_high", {"name": damage["name"]}, math.inf if high is None else high
    yield from (("events_total", {"channel": name}, n) for name, n in state["events"].items())
    yield "stiffness", {}, state["stiffness"]
    yield "silence_seconds", {}, state["silence"]
    if mqtt := state["mqtt"]:
        yield "mqtt_connected", {}, mqtt["connected"]
        yield "mqtt_queued", {}, mqtt["queued"]
        yield "mqtt_dropped_total", {}, mqtt["dropped"]


def _of_summary(summary: Mapping[str, Any]) -> Iterator[Sample]:
    yield "good_ratio", {}, summary["good"]
    for name, figures in summary["channels"].items():
        labels = {"channel": name, "unit": figures["unit"]}
        yield from ((level, labels, figures[level]) for level in (*LEVELS, "peak_with_flagged"))
        yield from (("band_rms", labels | {"band": b}, v) for b, v in figures["bands"].items())


def _number(value: float) -> str:
    return "+Inf" if value == math.inf else repr(float(value))


def _labels(labels: Mapping[str, str]) -> str:
    escapes = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})
    return ",".join(f'{key}="{text.translate(escapes)}"' for key, text in labels.items())


class MetricsServer(ThreadingTCPServer):
    """Serves `page`, which its owner replaces at will, from threads of its own."""

    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int) -> None:
        self.page = b""
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _MetricsHandler)
        except OSError as error:
            raise VsenseError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
        threading.Thread(target=self.serve_forever, args=[0.2], daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *_: Any) -> None:
        """A client that hangs up is no news."""


class _MetricsHandler(BaseHTTPRequestHandler):
    server: MetricsServer
    timeout = 5

    def do_GET(self) -> None:
        if self.path.partition("?")[0] != "/metrics":
            self.send_error(404, "The figures are at /metrics")
            return
        page = self.server.page
        self.send_response(200)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(page)))
        self.end_headers()
        self.wfile.write(page)

    def log_message(self, *_: Any) -> None:
        """Scrapes would fill the journal."""

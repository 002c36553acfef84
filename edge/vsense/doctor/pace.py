"""Whether the model fits in the sample period on this machine."""

import logging
import statistics
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from vsense.daemon.capacity import capacity, round_down
from vsense.daemon.condition import BEHIND, MANY_MISSED
from vsense.daemon.config import Config
from vsense.daemon.service import Daemon
from vsense.daq.kinds import at_rate
from vsense.errors import VsenseError
from vsense.estimation.estimator import Estimator
from vsense.model import Model
from vsense.subscribe.subscriber import Subscriber
from vsense.support.finding import Finding
from vsense.wire.endpoints import local_address
from vsense.wire.messages import Health

_STEPS = 200
_TRIAL_SECONDS = 2.9  # health's percentiles cover what follows the last whole second
_LISTEN_SECONDS = 5.0
_LOWER, _LOWER_RATES, _SHORT_TRIAL = 0.8, 10, 1.4  # each rate over the last; how many; s for each
_RARE = 0.001  # of the samples, missed
_STOP = "sudo systemctl stop vsense, and run the doctor again"
_LIGHTEN = "build the model with fewer modes or outputs, a shorter delay or a lower sample_rate"
_HASTEN = (
    f"fix the findings on governor, throttling and real time; set batch in [publish]; {_LIGHTEN}"
)


def check_step(model: Model) -> Finding:
    """The matrix product alone, which needs no converter."""
    advance, sample = Estimator(model).advance, [0.0] * len(model.sensors)
    times = []
    for _ in range(_STEPS):
        start = time.perf_counter()
        advance(sample)
        times.append(time.perf_counter() - start)
    step = statistics.median(times)
    share = step * model.sample_rate
    rows, width = model.matrix.shape
    text = f"{step * 1e6:.1f} µs for a {rows} × {width} matrix, {share:.1%} of the sample period"
    if share < 0.5:
        return Finding("model step", "ok", text)
    remedy = f"{_LIGHTEN}; with Debian's numpy, sudo apt install libopenblas0-serial"
    return Finding("model step", "warn" if share < 1 else "fail", text, remedy)


def check_capacity(config: Config) -> Finding:
    """What `vsense run --check` says."""
    found = capacity(config)
    if found.shortfall:
        return Finding.of("capacity", "fail" if found.hopeless else "warn", found.shortfall)
    text = f"estimating and publishing take {found.rate / found.estimator:.0%} of a core"
    return Finding("capacity", "ok", text)


def check_loop(config: Config, host: Any) -> Finding:
    """Run the daemon itself for a moment. If it cannot keep up, try lower rates until it can."""
    finding, rate = _trial(config, host, _TRIAL_SECONDS), config.model.sample_rate
    for _ in range(_LOWER_RATES if finding.status != "ok" else 0):
        rate = round_down(_LOWER * rate)
        wiring, model = at_rate(config.wiring, config.model, rate)
        slower = replace(config, model=model, wiring=wiring, data_rate=None)
        if _trial(slower, host, _SHORT_TRIAL).status == "ok":
            remedy = f"a sample_rate of {rate:g} Hz works here; to keep yours, {finding.remedy}"
            return Finding(finding.check, finding.status, finding.text, remedy)
    return finding


def _trial(config: Config, host: Any, seconds: float) -> Finding:
    """It publishes where nobody listens."""
    publish = replace(config.publish, endpoint="tcp://127.0.0.1:*")
    try:
        with _unlogged(), Daemon(replace(config, publish=publish), host) as daemon:
            daemon.run(max(10, round(seconds * config.model.sample_rate)))
            return _judge(daemon.health(), {})
    except VsenseError as error:
        return Finding("sample period", "fail", str(error), _HASTEN)


@contextmanager
def _unlogged() -> Iterator[None]:
    """What the daemon would log, the findings say."""
    log = logging.getLogger("vsense")
    log.addHandler(sink := logging.NullHandler())
    try:
        yield
    finally:
        log.removeHandler(sink)


def check_running_daemon(config: Config) -> Iterator[Finding]:
    """While a daemon holds the converter, its health messages stand in for measurements."""
    key, address = config.publish.secret_key, local_address(config.publish.endpoint)
    reports = [] if address.endswith(":*") else _listen(address, key)
    if len(reports) < 2:
        yield Finding("daemon", "warn", f"no health on {address}", "see journalctl -u vsense")
    elif reports[-1]["state"] == "recovering":
        yield Finding("daemon", "fail", f"recovering from: {reports[-1]['fault']}", _STOP)
    else:
        health = reports[-1]
        text = f"streaming at {health['rate']:.2f} Hz; {health['faults']} faults since its start"
        if health.get("warning"):
            yield Finding("daemon", "warn", f"{text}; {health['warning']}", _STOP)
        else:
            yield Finding("daemon", "ok", text)
        yield _judge(health, reports[0])


def _listen(address: str, key: Path | None) -> list[Mapping[str, Any]]:
    """Two health messages, or fewer if they do not come in time."""
    reports: list[Mapping[str, Any]] = []
    deadline = time.monotonic() + _LISTEN_SECONDS
    with Subscriber(address, server_key=key, secret_key=key, on_event=lambda _: None) as listener:
        while len(reports) < 2 and time.monotonic() < deadline:
            reports += [each.values for each in listener.poll(0.2) if isinstance(each, Health)]
    return reports


def _judge(health: Mapping[str, Any], earlier: Mapping[str, Any]) -> Finding:
    periods, lost, filled = (health[k] - earlier.get(k, 0) for k in ("periods", "lost", "filled"))
    missed = (lost + filled) / max(periods, 1)
    parts = [f"{lost + filled} of {periods} samples missed"]
    for key, label in (("step_time", "step and publish"), ("lateness", "converter to sent")):
        if health[key]:
            times = ", ".join(f"{rank} {value * 1e6:.0f}" for rank, value in health[key].items())
            parts.append(f"{label}: {times} µs")
    if health["faults"] > earlier.get("faults", 0):  # an outage is not counted until it ends
        text = "; ".join([f"the ADC had to be restarted: {health['fault']}", *parts])
        return Finding("sample period", "fail", text, f"fix that cause first; then {_HASTEN}")
    text = "; ".join(parts)
    if health["lateness"] and health["lateness"]["p50"] > BEHIND:
        return Finding("sample period", "fail", f"the estimator falls behind; {text}", _LIGHTEN)
    if missed <= _RARE:
        return Finding("sample period", "ok", text)
    return Finding("sample period", "warn" if missed < MANY_MISSED else "fail", text, _HASTEN)

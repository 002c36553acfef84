"""The monitor against a real Mosquitto."""

import re
import shutil
import sqlite3
import ssl
import subprocess
import time
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest

pytest.importorskip("paho.mqtt")

from tests.docs import blocks
from tests.edge.bridges.mosquitto import PROGRAM, Mosquitto, Office
from tests.edge.monitor.station import EVENTS, FATIGUE, WELD, hits, write_config
from tests.edge.monitor.test_service import HIT, monitoring
from tests.edge.wire.peers import Pi, running
from tests.waiting import until
from vsense.bridges.broker import Broker
from vsense.bridges.mqtt import MqttBridge, to_json
from vsense.bridges.outbox import Outbox

pytestmark = pytest.mark.skipif(not PROGRAM, reason="mosquitto is not installed")

ALARM = "vsense/mast/alarm/hit"
IDLE = {"connected": True, "queued": 0, "dropped": 0}


def mqtt(broker, more=""):
    return f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n{more}\n'


@contextmanager
def bridged(broker, **settings):
    with closing(sqlite3.connect(":memory:")) as database:
        outbox = Outbox(database, 1e6)
        address = Broker("127.0.0.1", broker.port, **settings)
        with closing(MqttBridge(address, "mast", outbox)) as bridge:
            yield bridge, outbox


def peaks(office):
    """Each once, however often it came."""
    return sorted({e["id"]: e["peak"] for e in office.messages("vsense/mast/event")}.values())


def strike(pi, listener, sizes):
    """A few at a time, so that no queue of ZeroMQ's overflows."""
    for start in range(0, len(sizes), 30):
        pi.send(hits(*(some := sizes[start : start + 30])))
        until(lambda last=some[-1]: listener.last("event").get("peak") == last)


def test_no_event_is_lost_when_the_broker_is_killed_and_the_monitor_restarted(tmp_path):
    with Mosquitto(tmp_path) as broker, Office(broker.port) as office:
        broker.stop()  # which puts the office's session on disk
        broker.start()
        with monitoring(tmp_path, EVENTS + mqtt(broker)) as (pi, monitor, listener):
            strike(pi, listener, range(10, 20))
            until(lambda: len(peaks(office)) == 10, monitor.turn)
            strike(pi, listener, range(20, 30))
            broker.stop(kill=True)
            strike(pi, listener, range(30, 300))
            broker.start()
            until(lambda: len(peaks(office)) == 290, monitor.turn)
            broker.stop(kill=True)
            strike(pi, listener, range(300, 310))
        broker.start()
        with monitoring(tmp_path, EVENTS + mqtt(broker)) as (pi, monitor, listener):
            until(lambda: len(peaks(office)) == 300, monitor.turn)
    assert peaks(office) == list(range(10, 310))


def test_what_a_frozen_broker_had_only_acknowledged_is_sent_again(tmp_path, monkeypatch):
    """The office is away, so the events are in the broker's memory alone when it freezes."""
    late = SimpleNamespace(seconds=0, sleep=time.sleep)
    late.monotonic = lambda: late.seconds  # time passes only where the test says so
    monkeypatch.setattr("vsense.bridges.mqtt.time", late)
    monkeypatch.setattr("vsense.bridges.mqtt.RECONNECT_WAITS", (0, 0))
    with Mosquitto(tmp_path) as broker:
        with Office(broker.port):
            broker.stop()
        broker.start()
        with monitoring(tmp_path, EVENTS + mqtt(broker)) as (pi, monitor, listener):
            strike(pi, listener, [11, 12, 13, 14, 15])
            listener.heard.clear()
            until(lambda: listener.last("monitor").get("mqtt") == IDLE)
            broker.freeze()
            late.seconds = 11
            strike(pi, listener, [16])
            broker.stop(kill=True)
            broker.start()
            with Office(broker.port) as office:
                until(lambda: peaks(office) == [11, 12, 13, 14, 15, 16], monitor.turn)
                monkeypatch.undo()


def test_messages_leave_the_queue_once_the_broker_has_outlived_them(tmp_path, monkeypatch):
    monkeypatch.setattr("vsense.bridges.mqtt.KEPT_AFTER_ACK", 0.05)
    with Mosquitto(tmp_path) as broker, bridged(broker) as (bridge, outbox):
        bridge.send("event", {"id": 1})
        until(lambda: not outbox.envelopes, lambda: (bridge.send("health", {}), bridge.pump()))
        assert outbox.dropped == 0


def test_refused_events_wait_with_the_reason_while_alarms_pass(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("vsense.bridges.mqtt.REFUSAL_WAITS", (0.5, 0.5))
    rights = tmp_path / "rights"
    rights.write_text("topic read #\ntopic write vsense/mast/alarm/#\n")
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {rights}") as broker,
        Office(broker.port) as office,
        monitoring(tmp_path, HIT + mqtt(broker)) as (pi, monitor, listener),
    ):
        strike(pi, listener, [11, 60])
        until(lambda: any(a["active"] for a in office.messages(ALARM)), monitor.turn)
        until(lambda: "Not authorized" in listener.last("monitor")["faults"].get("mqtt", ""))
        assert peaks(office) == []
        assert "Not authorized" in caplog.text
        rights.write_text("topic readwrite #\n")
        broker.reload()
        until(lambda: peaks(office) == [11, 60], monitor.turn)
        until(lambda: listener.last("monitor")["faults"] == {})


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_oversized_messages_are_dropped_counted_and_block_nothing(tmp_path, monkeypatch, limit):
    """Mosquitto announces the first limit, and keeps the second to itself."""
    monkeypatch.setattr("vsense.bridges.mqtt.RECONNECT_WAITS", (0, 0))
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\n{limit} 500") as broker,
        Office(broker.port) as office,
        bridged(broker) as (bridge, _),
    ):
        for peak in range(20):
            bridge.send("summary", {"id": -peak, "channels": "x" * 1000})
            bridge.send("event", {"id": peak, "peak": peak})
        until(lambda: peaks(office) == list(range(20)) and not bridge.waiting, bridge.pump)
        assert bridge.figures() == IDLE | {"dropped": 20}
        assert "vsense/mast/summary are dropped" in bridge.trouble
        assert len(office.messages("vsense/mast/status")) < 12


def test_a_latecomer_gets_the_state_even_from_a_broker_that_forgot_it(tmp_path):
    tree = {f"vsense/mast/{x}" for x in ("status", "health", "summary", "alarm/hit", "damage/weld")}
    with Mosquitto(tmp_path) as broker:
        with monitoring(tmp_path, HIT + FATIGUE + mqtt(broker)) as (pi, monitor, listener):
            strike(pi, listener, [60] * 6)
            until(lambda: listener.last("damage") and listener.last("monitor")["mqtt"]["connected"])
            broker.stop(kill=True)
            broker.start()
            with Office(broker.port, "first") as office:
                until(lambda: {topic for topic, *_ in office.received} >= tree, monitor.turn)
        with Office(broker.port, "late") as office:
            until(lambda: {topic for topic, *_ in office.received} == tree)
            assert office.messages(ALARM)[-1]["active"]
            until(lambda: office.messages("vsense/mast/status")[-1]["reason"] == "stopped")
            assert set(office.qos.values()) == {1}


def test_the_retained_state_of_a_removed_rule_goes_though_it_never_had_news(tmp_path):
    topics = (ALARM, "vsense/mast/damage/weld")
    with Mosquitto(tmp_path) as broker, Office(broker.port) as office:
        with monitoring(tmp_path, HIT + FATIGUE + mqtt(broker)) as (_, monitor, _):
            until(lambda: all(map(office.messages, topics)), monitor.turn)
        with monitoring(tmp_path, mqtt(broker)) as (_, monitor, _):
            until(lambda: all(office.messages(t)[-1] is None for t in topics), monitor.turn)


def test_the_last_will_tells_of_a_monitor_that_died(tmp_path):
    with Mosquitto(tmp_path) as broker, Office(broker.port) as office, Pi(WELD) as pi:
        config = write_config(tmp_path, mqtt(broker), pi.endpoint)
        with running("-m", "vsense", "monitor", "--config", config):
            until(lambda: office.messages("vsense/mast/status"))
        until(lambda: len(office.messages("vsense/mast/status")) == 2)
    assert office.messages("vsense/mast/status") == [
        {"online": True, "reason": "connected"},
        {"online": False, "reason": "connection lost"},
    ]


@contextmanager
def guarded_broker(folder):
    """It wants TLS, a client's certificate and a password."""
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("openssl or mosquitto_passwd is not installed")
    commands = [
        f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} "
        f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        for name in ("broker", "mast")
    ]
    for command in [*commands, "mosquitto_passwd -b -c users mast sesame"]:
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    files = {"cafile": "mast.crt", "certfile": "broker.crt", "keyfile": "broker.key"}
    lines = [f"{key} {folder / name}" for key, name in (files | {"password_file": "users"}).items()]
    with Mosquitto(folder, "\n".join([*lines, "require_certificate true"])) as broker:
        yield broker


@pytest.mark.parametrize(
    ("authority", "password", "outcome"),
    [
        ("broker", "sesame\r\n", "connected to the MQTT broker"),
        ("broker", "barley", "it refuses us: Not authorized"),
        ("mast", "sesame", "certificate verify failed"),
    ],
)
def test_tls_and_credentials_from_files(tmp_path, caplog, authority, password, outcome):
    caplog.set_level("INFO", "vsense")
    (tmp_path / "password").write_bytes(password.encode())
    keys = (
        f'username = "mast"\npassword_file = "password"\nca_file = "{authority}.crt"\n'
        'cert_file = "mast.crt"\nkey_file = "mast.key"'
    )
    with guarded_broker(tmp_path) as broker, monitoring(tmp_path, mqtt(broker, keys)) as running:
        until(lambda: outcome in caplog.text, running[1].turn)
    assert password.strip() not in caplog.text


@pytest.mark.parametrize("documented", [True, False])
def test_certificates_under_the_strict_checks_of_python_3_13(tmp_path, documented):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    (recipe,) = blocks("fleets", "sh")
    recipe = recipe.replace("DNS:broker.example.org", "IP:127.0.0.1")
    if not documented:  # as in Mosquitto's manual
        recipe = re.sub(r'-addext "keyUsage.*"', "-extensions v3_ca", recipe)
    subprocess.run(["sh", "-ec", recipe], cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.create_default_context(cafile=tmp_path / "ca.crt")
    tls.verify_flags |= ssl.VERIFY_X509_STRICT
    files = f"certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\n{files}") as broker,
        bridged(broker, tls=tls) as (bridge, _),
    ):
        until(lambda: bridge.connected or bridge.trouble, bridge.pump)
        assert bridge.connected == documented
        assert documented or re.search("key usage.*Python 3.13", bridge.trouble)


def test_the_json_is_strict():
    assert (
        to_json({"a": [float("nan")], "b": {"c": float("inf")}}) == b'{"a":[null],"b":{"c":null}}'
    )

"""The monitor on real sockets and a real disk."""

import shutil
import urllib.request
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest

from tests.edge.monitor.station import (
    CYCLE_DAMAGE,
    EVENTS,
    FATIGUE,
    WELD,
    alarm,
    hits,
    swings,
    write_config,
)
from tests.edge.wire.peers import Pi, only, running
from tests.waiting import until
from vsense import MonitorMessage, Subscriber
from vsense.monitor.config import read_monitor_config
from vsense.monitor.service import open_monitor
from vsense.monitor.state import load_memory, open_state
from vsense.wire.keys import make_keys

HIT = EVENTS + alarm("hit", "event_peak", channel='"f0"', above=50, hold=600)


class Listener:
    """Subscribes to a monitor, and waits until that in turn hears the Pi."""

    def __init__(self, subscriber, pi, turn=lambda: None):
        self.subscriber, self.turn, self.heard = subscriber, turn, []
        until(lambda: pi.stream.report({"stiffness": 1.0}) or self.last("monitor").get("stiffness"))

    def last(self, topic):
        self.turn()
        self.heard += only(MonitorMessage, self.subscriber.poll(0.02))
        return next((m.values for m in reversed(self.heard) if m.topic == topic), {})


@contextmanager
def monitoring(folder, text, **options):
    """A stall of the test's machine is not to be taken for the end of the stream."""
    with Pi(WELD) as pi, patch("vsense.monitor.watcher._LATE", 1000):
        config = read_monitor_config(write_config(folder, text, pi.endpoint))
        with open_monitor(config, **options) as monitor, Subscriber(monitor.endpoint) as subscriber:
            yield pi, monitor, Listener(subscriber, pi, monitor.turn)


def test_a_subscriber_gets_every_topic_and_prometheus_the_figures(tmp_path):
    parser = pytest.importorskip("prometheus_client.parser")
    text = "bands = [[5, 20]]\n" + HIT + FATIGUE + '[prometheus]\nlisten = "127.0.0.1:0"'
    with monitoring(tmp_path, text) as (pi, monitor, listener):
        pi.send(hits(60, 0, 0, 0, 0, 0))
        until(lambda: listener.last("damage") and listener.last("monitor")["alarms"][0]["active"])
        assert listener.last("event")["peak"] == listener.last("alarm")["value"] == 60
        assert listener.last("summary")["channels"]["f0"]["rms"] == 6
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        page = direct.open(f"http://127.0.0.1:{monitor.metrics.server_address[1]}/metrics").read()
    families = parser.text_string_to_metric_families(page.decode())
    samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert (
        samples["vsense_alarm", "mast", "hit"] == samples["vsense_events_total", "mast", "f0"] == 1
    )
    assert samples["vsense_damage", "mast", "weld"] == 0
    assert samples["vsense_damage_high", "mast", "weld"] >= 0


def test_the_monitors_topics_can_be_kept_to_known_keys(tmp_path):
    (server, _), (_, secret) = make_keys(tmp_path / "pi"), make_keys(tmp_path / "desk")
    with Pi(WELD) as pi:
        path = write_config(tmp_path, "", pi.endpoint)
        keys = '[publish]\nsecret_key = "pi.key_secret"\nallowed_clients = ["desk.key"]'
        path.write_text(path.read_text().replace("[publish]", keys))
        with (
            open_monitor(read_monitor_config(path)) as monitor,
            Subscriber(monitor.endpoint, server_key=server, secret_key=secret) as subscriber,
        ):
            assert Listener(subscriber, pi, monitor.turn).last("monitor")["station"] == "mast"


def test_an_alarm_records_what_led_to_it(tmp_path):
    reader = pytest.importorskip("vsense.recorder.reader", exc_type=ImportError)
    rule = alarm("loud", "peak", channel='"f0"', above=50, record="true")
    with monitoring(tmp_path, rule + "[record]\npost = 0.5") as (pi, _, listener):
        for second in range(13):
            pi.send(hits(0, 60 * (second == 5), 0, 0, 0))
            until(lambda n=second: listener.last("summary").get("t", -1) % 1000 == (n - 1) % 1000)
    (path,) = (tmp_path / "monitor.state/recordings").iterdir()
    with reader.RecordedStream(path) as recording:
        seq, force = recording.read("sample", "seq"), recording.read("force", "f0")
    assert seq[force == 60] == [521] and set(np.diff(seq)) == {1}
    assert 0 < seq[0] <= 500 and 650 <= seq[-1] < 1100


def test_a_killed_monitor_keeps_what_it_published_and_counts_nothing_twice(tmp_path):
    with Pi(WELD) as pi:
        config = write_config(tmp_path, FATIGUE, pi.endpoint)
        for lives in (1, 2):
            with running("-m", "vsense", "monitor", "--config", config) as process:
                endpoint = process.stderr.readline().split()[-1]
                with Subscriber(endpoint) as subscriber:
                    listener = Listener(subscriber, pi)
                    pi.send(swings(300))
                    pi.seq += 1000  # a gap, which closes the interval
                    pi.send(1)
                    expected = pytest.approx(lives * 150 * CYCLE_DAMAGE, abs=CYCLE_DAMAGE)
                    until(lambda x=expected, on=listener: on.last("damage").get("damage") == x)
                    published = listener.last("damage")["damage"]
            pi.seq += 99
            with open_state(tmp_path / "monitor.state") as database:
                assert published <= load_memory(database).totals["weld"].damage == expected


def test_counts_are_saved_in_time_however_long_the_interval(tmp_path, monkeypatch):
    monkeypatch.setattr("vsense.monitor.service.SAVE_SECONDS", 0.05)

    def after_a_power_cut():
        shutil.copytree(tmp_path / "monitor.state", tmp_path / "card", dirs_exist_ok=True)
        with open_state(tmp_path / "card") as database:
            return load_memory(database).totals

    with monitoring(tmp_path, FATIGUE) as (pi, monitor, listener):
        pi.send(swings(21))
        until(lambda: (t := after_a_power_cut()) and t["weld"].cycles == 10, monitor.turn)
        assert not listener.last("damage")

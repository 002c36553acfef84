"""From the daemon's messages to the monitor's events."""

import msgpack
import pytest

from benchmarks.locating.plate import Pulse
from tests.docs import blocks
from tests.edge.locating.panel import miss, panel, recorded
from tests.edge.wire.peers import EPOCH, Capture
from vsense import save_model
from vsense.derived.plan import MonitorPlan
from vsense.monitor.config import read_monitor_config
from vsense.monitor.hits import HitFollower
from vsense.monitor.memory import Memory
from vsense.monitor.watcher import Watcher
from vsense.wire.decoding import decode_message

HIT = Pulse(0.3, (0.52, -0.09), 90.0)


def watched(folder, **options):
    save_model(panel(), folder / "panel.vsm")
    watcher = Watcher("panel", MonitorPlan(), Memory(), 0.0)
    (folder / "monitor.toml").write_text(blocks("locating", "toml")[2])
    config = read_monitor_config(folder / "monitor.toml")
    watcher.followers["locating"] = HitFollower(config.locate, watcher.emit)
    daemon = Capture(panel(), **options)
    daemon.stream.announce()
    daemon.send(recorded([HIT]).tolist())
    watcher.take([m for pair in daemon.pairs() for m in decode_message("pi", pair)], 1.0, EPOCH)
    return watcher


def test_a_hit_is_published_as_an_event(tmp_path):
    watcher = watched(tmp_path)
    (event,) = [msgpack.unpackb(msgpack.packb(m)) for topic, m in watcher.news if topic == "event"]
    assert (event["channel"], event["located"], watcher.faults.causes) == ("hit", True, {})
    assert event["t"] - EPOCH == pytest.approx(HIT.t, abs=1e-3)
    assert miss(event["point"], HIT) < 0.008
    assert event["peak"] == pytest.approx(HIT.peak, rel=0.05)


def test_a_decimated_stream_is_a_fault_and_not_an_absence_of_hits(tmp_path):
    assert "decimation" in watched(tmp_path, decimation=2).faults.causes["locating"]

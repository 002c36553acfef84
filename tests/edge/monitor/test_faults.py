"""Each function of the monitor fails alone, says so, and comes back."""

import resource
import socket
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tests.edge.monitor.station import EVENTS, FATIGUE, WELD, alarm, hits, swings
from tests.edge.monitor.test_service import HIT, monitoring
from tests.edge.monitor.test_watcher import Bench
from tests.waiting import until
from vsense import Channel
from vsense.monitor.state import load_memory, open_state


@contextmanager
def full_disk():
    """No file of this process can be written beyond its first bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_costs_the_saving_and_the_recording_until_there_is_room(tmp_path):
    pytest.importorskip("nptdms")
    rules = HIT + "record = true\n" + FATIGUE + "[record]\npost = 0.1\n"
    with monitoring(tmp_path, rules) as (pi, _, listener):
        with full_disk():
            pi.send(hits(60) + swings(301))
            until(lambda: listener.last("damage"))
            pi.send(20)  # which ends the recording
            until(lambda: set(listener.last("monitor")["faults"]) == {"state", "recording"})
            assert listener.last("alarm")["active"]
            published = listener.last("damage")["damage"]
        pi.send(hits(*[0] * 6))
        until(lambda: set(listener.last("monitor")["faults"]) == {"recording"})
    with open_state(tmp_path / "monitor.state") as database:
        assert load_memory(database).totals["weld"].damage >= published > 0


def test_a_renamed_channel_costs_only_its_own_rules_until_it_is_back(tmp_path, caplog):
    bench = Bench(
        tmp_path,
        EVENTS
        + FATIGUE
        + alarm("hit", "event_peak", channel='"f0"', above=50)
        + alarm("stress", "peak", channel='"weld"', above=1e9)
        + alarm("worn", "damage", channel='"weld"', above=0.5),
    )

    def reload(model, samples):
        bench.begin(model, bench.seq)
        bench.stream.announce()
        bench.play(samples)
        return bench.watcher.state(0, 0)

    bench.play([[0.0]] * 200)
    state = reload(replace(WELD, outputs=(Channel("toe", "stress", "Pa"),)), hits(60, *[0] * 14))
    assert set(state["faults"]) == {"fatigue weld", "alarm stress", "alarm worn"}
    assert caplog.text.count("no channel is named 'weld'") == 3
    assert [each["judged"] for each in state["alarms"]] == [True, False, False]
    assert bench.alarms()[0][:2] == ("hit", True)
    state = reload(WELD, [[0.0]] * 200)
    assert state["faults"] == {}
    assert [each["judged"] for each in state["alarms"]] == [True, True, False]  # for the gap
    assert (bench.totals.counted_seconds, bench.totals.excluded_seconds) == pytest.approx((4, 3))


@pytest.mark.parametrize(
    ("broken", "function", "topic", "judged"),
    [
        ("FatigueCounter", "fatigue", "event", [True, False]),
        ("EventFinder", "alarms", "damage", [False, True]),
    ],
)
def test_a_bug_in_fatigue_or_in_alarms_spares_the_other(
    tmp_path, monkeypatch, broken, function, topic, judged
):
    monkeypatch.setattr(f"vsense.derived.analysis.{broken}.add", lambda *_: 1 / 0)
    bench = Bench(tmp_path, HIT + FATIGUE + alarm("worn", "damage", channel='"weld"', above=0.5))
    bench.play(hits(60, *[0] * 5))
    state = bench.watcher.state(0, 0)
    assert list(state["faults"]) == [function]
    assert [each["judged"] for each in state["alarms"]] == judged
    assert bench.news(topic)


def test_a_further_function_gets_the_rows_may_publish_and_fails_alone(tmp_path):
    def peaks(block, meta):
        if (peak := block.sensor["s0"].max()) > 50:
            raise ArithmeticError("too large")
        bench.watcher.emit("event", {"t": block.t[0], "channel": "s0", "peak": peak})

    bench = Bench(tmp_path, HIT)
    bench.watcher.followers["peaks"] = peaks
    bench.play(hits(60))
    assert "too large" in bench.watcher.state(0, 0)["faults"]["peaks"]
    assert bench.alarms()[0][:2] == ("hit", True)
    bench.play(hits(5))
    assert bench.news("event")[-1]["peak"] == 5
    assert bench.watcher.state(0, 0)["faults"] == {}


def test_metrics_wait_for_a_port_that_is_taken(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        table = f'[prometheus]\nlisten = "127.0.0.1:{other.getsockname()[1]}"'
        with monitoring(tmp_path, table) as (_, monitor, listener):
            until(lambda: "in use" in listener.last("monitor")["faults"].get("prometheus", ""))
            other.close()
            until(lambda: monitor.metrics, monitor.turn)

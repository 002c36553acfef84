"""The monitor on a stream, with no socket and a clock that the test moves."""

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
from tests.edge.subscribe.third_party import reverse_keys
from tests.edge.wire.peers import EPOCH, Capture
from vsense import Flags, VsenseError
from vsense.monitor.config import read_monitor_plan
from vsense.monitor.memory import Memory
from vsense.monitor.state import load_memory, open_state, save_memory
from vsense.monitor.watcher import Watcher
from vsense.wire.decoding import decode_message


class Bench(Capture):
    def __init__(self, folder, text, **options):
        super().__init__(WELD, **options)
        self.plan, self.now = read_monitor_plan(write_config(folder, text)), 0.0
        self.start(Memory())
        self.stream.announce()

    def drop(self, samples):
        self.seq += samples

    def start(self, memory):
        self.watcher = Watcher("mast", self.plan, memory, self.now)

    def restart(self, folder):
        with open_state(folder) as database:
            save_memory(database, self.watcher.remember())
        with open_state(folder) as database:
            self.start(load_memory(database))

    def play(self, samples=(), flags=0, wait=0.0):
        self.send(samples, flags)
        self.now += len(samples) / 100 + wait
        messages = [m for frames in self.pairs() for m in decode_message("pi", frames)]
        self.frames.clear()
        self.watcher.take(messages, self.now, EPOCH + self.now)

    def news(self, topic):
        return [message for name, message in self.watcher.news if name == topic]

    def alarms(self):
        return [(a["name"], a["active"], round(a["t"] - EPOCH, 2)) for a in self.news("alarm")]

    @property
    def totals(self):
        return self.watcher.remember().totals["weld"]


def test_summaries_count_flagged_and_lost_estimates_as_not_good(tmp_path):
    bench = Bench(tmp_path, alarm("poor", "good", below=0.9))
    bench.play([[2.0]] * 150)
    bench.play([[1e9]] * 20, Flags.MISMATCH)
    bench.drop(10)
    bench.play([[-3.0]] * 121)
    first, second, third = bench.news("summary")
    assert [first["good"], second["good"], third["good"]] == [1, 0.7, 1]
    assert (second["t"], second["duration"]) == (EPOCH + 1, 1)
    assert second["flags"] == Flags.MISMATCH | Flags.LOST
    assert second["channels"]["f0"]["rms"] == pytest.approx(((50 * 4 + 20 * 9) / 70) ** 0.5)
    assert bench.alarms() == [("poor", True, 2), ("poor", False, 3)]


def test_alarms_on_levels_bands_events_and_damage(tmp_path):
    bench = Bench(
        tmp_path,
        EVENTS
        + FATIGUE
        + alarm("hit", "event_peak", channel='"f0"', above=50)
        + alarm("rms", "rms", channel='"sensor/s0"', above=1e6, hold=2)
        + alarm("hum", "band", channel='"weld"', band=[40, 50], above=1e6)
        + alarm("worn", "damage", channel='"weld"', above=120 * CYCLE_DAMAGE),
    )
    bench.play(hits(20, 60, 0, 0, 0) + hits(*[0] * 5) + swings(301))
    assert [event["peak"] for event in bench.news("event")] == [20, 60]
    assert bench.alarms() == [
        ("hit", True, 0.22),
        ("hit", False, 2),
        ("hum", True, 3),
        ("rms", True, 4),
        ("worn", True, 5),
    ]


def test_silence_is_no_good_estimates_too_and_reports_what_was_under_way(tmp_path):
    rules = alarm("dead", "silence", above=5, hold=2) + alarm("poor", "good", below=0.5, hold=20)
    bench = Bench(tmp_path, EVENTS + rules)
    bench.play([[0.0]] * 99 + [[30.0]])
    bench.play(wait=6)
    assert (bench.alarms(), len(bench.news("event")), bench.watcher.summary) == ([], 1, None)
    bench.play(wait=24)
    assert bench.alarms() == [("dead", True, 8), ("poor", True, 31)]
    bench.seq += 3000
    bench.play([[0.0]] * 300)
    assert bench.alarms()[2:] == [("dead", False, 33)]


def test_a_daemon_that_never_speaks_is_silent(tmp_path):
    bench = Bench(tmp_path, alarm("dead", "silence", above=5))
    bench.play(wait=6)
    assert bench.alarms() == [("dead", True, 5)]


def test_the_alarm_on_stiffness(tmp_path, caplog):
    bench = Bench(tmp_path, alarm("soft", "stiffness", below=0.95, hold=2))
    for health in (None, 0.94, 0.96, 0.94, 0.94, "x", 0.952, 0.952, 0.96, 0.96):
        bench.stream.report({"stiffness": health} if health else {})
        bench.play(wait=1)
    assert bench.alarms() == [("soft", True, 5), ("soft", False, 10)]
    assert caplog.text.count("tracks no stiffness") == 1


@pytest.mark.parametrize("break_", ["reload", "unannounced restart", "monitor"])
def test_a_slow_cycle_is_counted_whole_across_a_break(tmp_path, break_):
    """Up to 142 MPa before the break, and down again after it: one cycle."""
    rise = (71e6 * (1 - np.cos(np.linspace(0, np.pi, 200))))[:, None].tolist()
    bench = Bench(tmp_path, FATIGUE)
    bench.play(rise[:100])
    if break_ == "monitor":
        bench.restart(tmp_path)
    else:
        bench.begin(WELD, bench.seq if break_ == "reload" else 0)
    if break_ != "unannounced restart":
        bench.stream.announce()
    bench.play(rise[100:] + rise[::-1])
    bench.stream.announce()
    bench.play()
    assert bench.totals.damage == pytest.approx(CYCLE_DAMAGE, rel=1e-3)


@pytest.mark.parametrize("monitor_restarts", [True, False])
def test_a_daemon_that_boots_a_year_back_adds_no_year(tmp_path, monkeypatch, monitor_restarts):
    bench = Bench(tmp_path, FATIGUE)
    for start in (EPOCH, EPOCH - 365 * 86_400, EPOCH + 30):
        monkeypatch.setattr("tests.edge.wire.peers.EPOCH", start)
        if monitor_restarts:
            bench.restart(tmp_path)
        bench.begin(WELD)
        bench.stream.announce()
        bench.play(swings(200))
    assert bench.totals.counted_seconds == pytest.approx(6)
    assert bench.totals.excluded_seconds == pytest.approx(26, abs=2.1)


def test_a_first_run_a_year_back_adds_no_year(tmp_path, monkeypatch):
    bench = Bench(tmp_path, FATIGUE)
    with monkeypatch.context() as patch:
        patch.setattr("tests.edge.wire.peers.EPOCH", EPOCH - 365 * 86_400)
        bench.play(swings(200))
    bench.begin(WELD)
    bench.stream.announce()
    bench.play(swings(10), wait=20)
    assert bench.totals.excluded_seconds == pytest.approx(20, abs=0.2)


def test_the_order_of_keys_means_nothing(tmp_path):
    bench = Bench(tmp_path, FATIGUE)
    bench.send(swings(101))
    reverse_keys(bench.frames)
    bench.play()
    assert bench.totals.cycles == 50


def test_decimated_estimates_follow_one_another(tmp_path):
    bench = Bench(tmp_path, "", decimation=5, batch=4)
    bench.play([[1.0]] * 600)
    assert {(s["good"], s["duration"]) for s in bench.news("summary")[1:]} == {(1, 1)}


def test_what_is_heard_again_after_a_restart_is_not_counted_again(tmp_path):
    bench = Bench(tmp_path, FATIGUE + alarm("worn", "damage", channel='"weld"', above=1e-5))
    bench.play(swings(201))
    bench.restart(tmp_path)
    bench.seq = 0
    bench.stream.announce()
    bench.play(swings(402))
    assert bench.totals.damage == pytest.approx(200.5 * CYCLE_DAMAGE)
    assert bench.totals.counted_seconds == pytest.approx(4.02)
    assert bench.alarms() == []
    assert bench.watcher.state(0, 0)["alarms"][0]["active"]


def test_a_count_is_not_continued_on_another_curve(tmp_path):
    bench = Bench(tmp_path, FATIGUE)
    bench.play(swings(11))
    other = FATIGUE.replace("71", "90")
    with pytest.raises(VsenseError, match="another channel, curve or factor"):
        Bench(tmp_path, other).start(bench.watcher.remember())
    renamed = Bench(tmp_path, other + 'name = "toe"\ninitial = 0.25')
    renamed.start(bench.watcher.remember())
    assert renamed.watcher.state(0, 0)["damage"][0]["damage"] == 0.25
    assert renamed.totals.damage == pytest.approx(5 * CYCLE_DAMAGE)


def test_one_clipped_row_leaves_a_bound_on_the_rest_and_is_logged_once(tmp_path, caplog):
    bench = Bench(tmp_path, FATIGUE)
    bench.play(swings(1), Flags.CLIPPED)
    bench.play(swings(400))
    damage = bench.news("damage")[-1]
    assert (damage["damage_high"], damage["unbounded_seconds"]) == (None, 0.01)
    assert damage["damage"] < damage["damage_high_rest"] < 1.5 * damage["damage"]
    assert len([record for record in caplog.records if "`initial`" in record.message]) == 1

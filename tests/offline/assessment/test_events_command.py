"""`vsense events` gives from a file what the monitor gives live."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from tests.edge.monitor.station import EVENTS, FATIGUE, WELD, alarm, hits, swings, write_config
from tests.edge.monitor.test_watcher import Bench
from tests.edge.recorder.taping import Tape
from vsense import Flags
from vsense.cli import main
from vsense_offline import monitor_recording

RULES = (
    f"bands = [[5, 20]]\n{EVENTS}{FATIGUE}"
    + '[[equivalent]]\nchannel = "f0"\nslope = 4\ninterval = 2\n'
    + alarm("=hit", "event_impulse", channel='"f0"', above=0.5)
    + alarm("poor", "good", below=0.8)
    + alarm("dead", "silence", above=2)
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def perform(tape):
    tape.send(hits(20, 70, 0, 0, 30, 0))
    tape.send(hits(99), Flags.MISMATCH)
    tape.drop(15)
    tape.send(swings(130))
    tape.drop(450)
    tape.send(hits(*[0] * 7, 40))


def flat(message, close=lambda value, **_: value):
    for key, value in sorted(message.items()):
        if isinstance(value, dict):
            yield from flat(value, close)
        elif isinstance(value, float):
            yield close(value, rel=0, abs=1e-6 if key in ("t", "peak_t") else 1e-6 * abs(value))
        elif key not in ("id", "station"):
            yield value


def in_order(messages):
    return sorted(messages, key=lambda message: (message.get("name", ""), message["t"]))


def test_a_recording_gives_the_live_results(tmp_path):
    live, tape = Bench(tmp_path, RULES), Tape(WELD)
    perform(live), perform(tape)
    live.play()
    live.watcher.finish()
    report = monitor_recording(*tape.record(Path("run.tdms")), "monitor.toml")
    found = {"summary": report.summaries, "event": report.events, "damage": report.damage}
    found |= {"alarm": report.alarms, "equivalent": report.equivalent}
    for topic, messages in found.items():
        assert len(messages) > 3
        for message, other in zip(in_order(messages), in_order(live.news(topic)), strict=True):
            assert list(flat(message)) == list(flat(other, pytest.approx))


def write_estimates():
    force = np.ravel(hits(20, 70, 0, 99, *[0] * 11))
    t = np.arange(len(force)) / 100
    columns = np.c_[t, force, force, np.where(t < 2, 1, 0.9), 4 * (force == 99)]
    np.savetxt("out.csv", columns, "%g", ",", header="time,f0,weld,stiffness,flags", comments="")


def test_one_channel_needs_no_config(capsys):
    write_estimates()
    assert main(["events", "out.csv", "--channel", "f0", "--threshold", "10", "--json"]) == 0
    events = json.loads(capsys.readouterr().out)["events"]
    assert [(e["t"], e["peak"], e["impulse"]) for e in events] == [(0.01, 20, 0.2), (0.21, 70, 0.7)]


def test_tables_are_written_again_and_names_stay_text(tmp_path, capsys):
    write_estimates()
    write_config(tmp_path, RULES + alarm("soft", "stiffness", below=0.95))
    for _ in range(2):
        assert main(["events", "out.csv", "--config", "monitor.toml", "-o", "tables"]) == 0
    assert "Events: 2" in capsys.readouterr().out
    alarms = csv.DictReader(Path("tables/alarms.csv").read_text().splitlines())
    assert [(row["name"], row["active"]) for row in alarms] == [
        ("'=hit", "True"),
        ("'=hit", "False"),
        ("soft", "True"),
    ]
    summaries = list(csv.DictReader(Path("tables/summaries.csv").read_text().splitlines()))
    assert [row["channel"] for row in summaries] == ["f0", "weld"] * 3
    Path("tables/events.csv").write_text("time,load\n0,1\n1,2\n")
    assert main(["events", "out.csv", "--config", "monitor.toml", "-o", "tables"]) == 1
    assert "is not a table of events" in capsys.readouterr().err

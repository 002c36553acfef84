"""A count that is lost is never taken for a count of zero."""

import json
import shutil
import socket
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from benchmarks import writes
from tests.docs import ROOT
from tests.edge.monitor.station import CYCLE_DAMAGE, FATIGUE, hits, swings, write_config
from tests.edge.monitor.test_service import HIT, monitoring
from tests.waiting import until
from vsense import VsenseError
from vsense.cli import main
from vsense.monitor.state import (
    QUEUE_FILE,
    STATE_FILE,
    STATE_VERSION,
    load_memory,
    open_queue,
    open_state,
    save_memory,
)

FORMATS = ROOT / "tests/formats"


@pytest.fixture
def state(tmp_path):
    (tmp_path / "monitor.state").mkdir()
    return tmp_path / "monitor.state" / STATE_FILE


def stored(path):
    with open_state(path.parent) as database:
        return load_memory(database)


def released_json(state):
    shutil.copy(FORMATS / "monitor-state-1.sqlite", state)
    with closing(sqlite3.connect(state)) as database:
        return database.execute("SELECT json FROM memory").fetchone()[0]


def killed_release(state, fresh=False):
    """Leave what a monitor of format 1 leaves when it is killed after five more saves."""
    saved = json.loads(released_json(live := state.parents[1] / "live.sqlite"))
    if fresh:
        live.unlink()
    with closing(sqlite3.connect(live)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE IF NOT EXISTS memory (one INTEGER PRIMARY KEY, json)")
        for _ in range(5):
            saved["messages"] += 2
            saved["totals"]["weld"]["damage"] += CYCLE_DAMAGE
            text = json.dumps(saved, separators=(",", ":"))
            database.execute("REPLACE INTO memory VALUES (1, ?)", (text,))
            database.commit()
        for suffix in ("", "-wal"):
            shutil.copy(f"{live}{suffix}", f"{state}{suffix}")
    return state.with_name(f"{STATE_FILE}-wal")


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def retyped(old, new):
    def damage(state):
        text = released_json(state)
        assert old in text
        with closing(sqlite3.connect(state)) as database, database:
            database.execute("UPDATE memory SET json = ?", (text.replace(old, new, 1),))

    return damage


def one_bit(state):
    shutil.copy(FORMATS / "monitor-state-2.sqlite", state)
    with closing(sqlite3.connect(state)) as database:
        (packed,) = database.execute("SELECT json FROM memory").fetchone()
    part = packed[200:220]  # which a free page may hold too
    state.write_bytes(state.read_bytes().replace(part, bytes([part[0] ^ 1]) + part[1:]))


def cut_short(state):
    state.write_bytes((FORMATS / "monitor-state-2.sqlite").read_bytes()[:1500])


def log_alone(state):
    killed_release(state)
    state.unlink()


LOSSES = {
    "empty": lambda state: state.touch(),
    "junk": lambda state: state.write_bytes(b"junk" * 500),
    "cut short": cut_short,
    "one bit": one_bit,
    "log's header": lambda state: flip(killed_release(state), 17),
    "log's middle": lambda state: flip(killed_release(state), 9000),
    "copied without its log": lambda state: killed_release(state, fresh=True).unlink(),
    "log alone": log_alone,
    "key of the damage": retyped('"damage":', '"dbmage":'),
    "no damage": retyped('"damage":0.00040000000000000636,', ""),
    "damage is text": retyped("0.00040000000000000636", '"x"'),
    "name of the count": retyped('"weld"', '"wald"'),
    "name of the basis": retyped('"bases":{"weld"', '"bases":{"wald"'),
    "key of an alarm": retyped('"active"', '"actiwe"'),
    "short histogram": retyped('"bin_cycles":[0.0,', '"bin_cycles":['),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_count_is_refused_each_time_and_the_files_are_left(tmp_path, state, capsys, loss):
    LOSSES[loss](state)
    before = {path: path.read_bytes() for path in state.parent.iterdir()}
    command = ["monitor", "--config", str(write_config(tmp_path, FATIGUE)), "--duration", "0.01"]
    for _ in range(2):
        assert main(command) == 1
        assert capsys.readouterr().err.startswith(f"vsense: {state}: cannot keep")
    assert main([*command, "--backup", str(tmp_path / "copy.sqlite")]) == 1
    assert {path: path.read_bytes() for path in before} == before


def test_an_unattended_monitor_with_a_lost_count_still_raises_alarms(tmp_path, state):
    state.touch()
    with monitoring(tmp_path, HIT + FATIGUE, unattended=True) as (pi, _, listener):
        pi.send(hits(60))
        until(lambda: listener.last("alarm"))
        assert "empty" in listener.last("monitor")["faults"]["state"]
        assert listener.last("monitor")["damage"] == []
    assert state.read_bytes() == b""


def test_a_count_that_starts_anew_says_so(tmp_path, caplog):
    with monitoring(tmp_path, FATIGUE) as (_, monitor, _):
        monitor.run(lambda: True)
    with monitoring(tmp_path, FATIGUE) as (_, monitor, _):
        monitor.run(lambda: True)
    assert caplog.text.count("holds no count of 'weld'") == 1


def test_a_backup_and_a_plain_copy_of_a_running_monitor_hold_its_count(tmp_path, state, capsys):
    copies = [tmp_path / name / STATE_FILE for name in ("backup", "plain")]
    for copy in copies:
        copy.parent.mkdir()
    with monitoring(tmp_path, FATIGUE) as (pi, _, listener):
        pi.send(swings(101))
        published = until(lambda: listener.last("damage"))["damage"]
        command = ["monitor", "--config", str(tmp_path / "monitor.toml"), "--backup"]
        assert main([*command, str(copies[0])]) == main([*command, str(copies[0])]) == 0
        shutil.copy(state, copies[1])
        assert main([*command, str(state)]) == main([*command, command[2]]) == 1
        with pytest.raises(VsenseError, match="another monitor is using it"):
            stored(state)
    assert "weld: damage" in capsys.readouterr().out
    for copy in copies:
        assert stored(copy).totals["weld"].damage >= published > 0


def test_a_state_of_format_1_opens_whole_and_is_converted(state):
    released = json.loads(released_json(state))
    with open_state(state.parent) as database:
        save_memory(database, load_memory(database))
        assert database.execute("PRAGMA user_version").fetchone() == (STATE_VERSION,)
    memory = stored(state)
    for key in ("messages", "run_id", "seq", "t", "bases", "alarms"):
        assert getattr(memory, key) == released[key]
    totals = asdict(memory.totals["weld"])
    for key in ("damage", "largest_range", "counted_seconds", "bin_cycles", "integrals"):
        np.testing.assert_array_equal(totals[key], released["totals"]["weld"][key])
    for key in ("bin_damage", "spectrum"):
        np.testing.assert_allclose(totals[key], released["totals"]["weld"][key], rtol=5e-4)
    assert memory.retained == ["alarm/worn", "damage/weld"]


def test_the_log_of_a_killed_release_is_taken_in(state):
    killed_release(state)
    assert stored(state).totals["weld"].damage == pytest.approx(105 * CYCLE_DAMAGE)


@pytest.mark.parametrize("name", ["monitor-state-1-queue", "monitor-state-2"])
def test_a_monitor_carries_on_from_a_stored_state(tmp_path, state, name):
    """Each was left by a monitor with no broker, after a hit of 60 N and then `swings(201)`."""
    shutil.copy(FORMATS / f"{name}.sqlite", state)
    with open_state(state.parent) as database:
        before = load_memory(database).totals["weld"].damage
    with monitoring(tmp_path, HIT + FATIGUE) as (_, _, listener):
        assert listener.last("monitor")["alarms"][0]["active"]
        assert listener.last("monitor")["damage"][0]["damage"] == before > 99 * CYCLE_DAMAGE


def test_the_queue_of_format_1_moves_to_its_own_file_once(state):
    shutil.copy(FORMATS / "monitor-state-1-queue.sqlite", state)
    for _ in range(2):
        with open_state(state.parent) as database, open_queue(state.parent, 1e6, database) as queue:
            events = [n for n, held in queue.envelopes.items() if held.topic.endswith("/event")]
            assert [json.loads(queue.payload(number))["peak"] for number in events[:1]] == [60]
            assert len(queue.envelopes) == 6


def test_a_damaged_queue_costs_no_message_from_then_on(tmp_path, state):
    pytest.importorskip("paho.mqtt")
    state.with_name(QUEUE_FILE).write_bytes(b"junk" * 500)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        broker = f'[mqtt]\nhost = "127.0.0.1"\nport = {deaf.getsockname()[1]}'
        with monitoring(tmp_path, HIT + broker) as (pi, _, listener):
            pi.send(hits(60))
            until(lambda: listener.last("monitor")["mqtt"]["queued"] >= 2)
            assert QUEUE_FILE in listener.last("monitor")["faults"]["queue"]


def test_ten_counts_write_less_than_half_a_gigabyte_a_day(monkeypatch):
    if not Path("/proc/self/io").exists():
        pytest.skip("this system does not count a process's writes")
    monkeypatch.setattr(writes, "SIMULATED", 20)
    monkeypatch.setattr(writes, "SAVES", 20)
    assert writes.gigabytes_a_day(writes.counts_after_a_year(), queued=3) < 0.5


def test_a_newer_format_is_refused(state):
    with closing(sqlite3.connect(state)) as database:
        database.execute(f"PRAGMA user_version = {STATE_VERSION + 1}")
    with pytest.raises(VsenseError, match="newer vsense"):
        stored(state)

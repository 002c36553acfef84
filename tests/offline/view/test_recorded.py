"""The dashboard on a file, and its spectra, alarms and trends."""

import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.docs import ROOT
from tests.edge.models import echo
from tests.offline.view.live import unpack
from tests.offline.view.test_frames import meta_of
from vsense import Flags
from vsense.cli import main
from vsense_offline.assessment.events import monitor_recording
from vsense_offline.signals.csv_writer import csv_writer
from vsense_offline.view.archive import Archive
from vsense_offline.view.band import FrequencyScale
from vsense_offline.view.board import AlarmBoard
from vsense_offline.view.clock import Clock
from vsense_offline.view.frame import Frame
from vsense_offline.view.recorded import RecordedStation
from vsense_offline.view.trend import BINS, Trend

RATE, SECONDS = 200, 100


def write_run(folder, alarm="hit"):
    """A force of 5 Hz and then 20 Hz with a hit at 30 s, and 100 MPa at 5 Hz. The first second is
    flagged, and the stiffness falls to 0.96."""
    t = np.arange(RATE * SECONDS) / RATE
    force = np.sin(2 * np.pi * np.where(t < 50, 5, 20) * t)
    force[30 * RATE] = 500
    columns = t, force, 1e8 * np.sin(10 * np.pi * t), 1 - 4e-4 * t, (t < 1) * int(Flags.SETTLING)
    with csv_writer(folder / "run.csv", ["time", "load", "weld", "stiffness", "flags"]) as write:
        write(np.column_stack(columns))
    (folder / "monitor.toml").write_text(
        '[summary]\ninterval = 5\n[[fatigue]]\nchannel = "weld"\ndetail = 100\n'
        f"[[alarm]]\nname = '{alarm}'\non = 'peak'\nchannel = 'load'\nabove = 100\n"
    )
    return folder / "run.csv", folder / "monitor.toml"


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    station = RecordedStation(*write_run(tmp_path_factory.mktemp("run")))
    yield station
    station.close()


def whole(station):
    return Frame(station.run, station.run.history.end, SECONDS, 300)


def test_the_whole_file_keeps_a_one_sample_peak_and_its_flags(station):
    line = whole(station).trace(0)["estimate"]
    x, y = unpack(line["x"]), unpack(line["y"])
    assert (np.nanmax(y), x[np.nanargmax(y)] + SECONDS) == pytest.approx((500, 30), abs=0.01)
    assert [names for _, _, names in whole(station).spans()] == [["settling"]]
    assert dict(station.summary()["facts"])["Good"] == "99 %"


def test_the_spectrogram_shows_when_the_frequency_changes(station):
    picture = whole(station).spectrogram(0)
    density = unpack(picture["density"]).reshape(picture["shape"])
    loudest = np.geomspace(*picture["axis"], len(density))[density.argmax(axis=0)]
    tenth = len(loudest) // 10
    assert loudest[[tenth, -tenth]] == pytest.approx([5, 20], rel=0.1)


def test_alarms_damage_and_stiffness_of_a_file(station):
    board = station.board()
    (period,), (damage,) = board["periods"], board["damage"]
    assert (period["t"], period["row"], period["value"]) == (30, 30 * RATE, 500)
    assert 35 < period["stop"] <= 40
    assert damage["damage"] == pytest.approx(5 * 99 * 2**3 / 2e6, rel=0.01)  # twice the detail
    assert board["stiffness"]["last"] == pytest.approx(0.96, abs=1e-4)


def test_every_alarm_and_event_of_a_file_is_listed_as_the_events_command_finds_them(tmp_path):
    t = 1.8e9 + np.arange(1800) / 10
    with csv_writer(tmp_path / "run.csv", ["time", "load", "flags"]) as write:
        write(np.column_stack([t, 200.0 * (np.arange(1800) % 3 == 0), 0 * t]))
    path, config = tmp_path / "run.csv", tmp_path / "monitor.toml"
    config.write_text(
        "[summary]\ninterval = 0.125\n[[event]]\nchannel = 'load'\nthreshold = 10\n"
        "[[alarm]]\nname = 'hit'\non = 'peak'\nchannel = 'load'\nabove = 100\n"
    )
    report = monitor_recording(path, config)
    with closing(RecordedStation(path, config)) as station:
        board = station.board()
    raised = [alarm["cause_t"] for alarm in report.alarms if alarm["active"]]
    assert [period["t"] for period in board["periods"]] == raised and len(raised) > 500
    assert [event["row"] for event in board["events"]] == pytest.approx(range(0, 1800, 3), abs=0.01)


def test_a_recording_of_the_last_release_opens():
    station = RecordedStation(ROOT / "tests/edge/wire/version-1.tdms")
    assert station.run.meta.forces and station.run.meta.sensors
    assert Frame(station.run, station.run.history.end, 1, 100).trace(0)["estimate"]
    station.close()


def test_a_long_archive_is_read_thinned_and_a_gap_takes_no_room():
    values = np.zeros((300_000, 1))
    values[123_456] = -7
    with tempfile.TemporaryFile() as file:
        archive = Archive(file, 1)
        archive.add(0, values, np.zeros(len(values), np.uint8))
        archive.add(10**8, values[:10], np.zeros(10, np.uint8))
        archive.finish(10**8 + 10)
        copy, stride = archive.thinned(archive.end)
        thinned = copy.values(0, np.arange(copy.end))
        assert np.nanmin(thinned) == -7
        assert np.nanargmin(thinned) * stride == pytest.approx(123_456, abs=2 * stride)
        assert archive.lost(np.array([5, 10**7])).tolist() == [False, True]
        assert file.seek(0, 2) < 4 * values.nbytes


@pytest.mark.parametrize(("rate", "band"), [(100, (0.05, 5)), (2048, (20, 500))])
def test_the_axis_suits_the_band_that_the_model_sends(rate, band):
    meta = meta_of(replace(echo(), sample_rate=rate, extras={"band": list(band)}))
    scale = FrequencyScale.of(meta.rate, meta.band)
    assert scale.axis == pytest.approx((band[0] / 2, 2 * band[1]))
    assert rate / scale.segment <= band[0] / 2


def test_the_clock_follows_drift_and_a_step_back():
    clock, rows = Clock(100), np.arange(100_000)
    times = 1.8e9 + rows * 0.010001 - 3600 * (rows >= 70_050)
    for block in np.split(rows, 1000):
        clock.note(block, times[block])
    assert [clock.time(row) for row in rows[::50]] == pytest.approx(times[::50], abs=0.011)
    assert clock.row(times[80_000]) == pytest.approx(80_000, abs=1.1)


def test_a_trend_stays_small_and_keeps_its_extremes():
    trend, values = Trend(), np.ones(50_000)
    values[777] = 0.5
    for rows in np.split(np.arange(len(values)), 50):
        trend.add(rows, values[rows], np.nan, np.nan)
    kept = unpack(trend.describe(0)["y"])
    assert len(kept) <= 4 * BINS
    assert kept.min() == 0.5


def test_nonsense_from_a_monitor_is_passed_over():
    board = AlarmBoard()
    board.take("monitor", {"alarms": [7, {"name": 3, "limit": "x"}], "damage": "much"}, 0)
    board.take("damage", {"name": "weld", "damage": float("nan")}, 0)
    board.take("event", {"located": True, "point": [1, "y"], "alternatives": [3], "t": "now"}, 0)
    assert board.describe(0, [])["events"][0]["places"][0]["point"] is None
    assert (board.raised, board.describe(0, [])["damage"]) == ([], [])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.tdms", "absent.tdms"),
        ("run.csv localhost", "give it alone"),
        ("run.csv --monitor localhost:9874", "give --config"),
        ("localhost --config monitor.toml", "there is no file localhost"),
        ("localhost --monitor localhost", "own port"),
    ],
)
def test_a_mistake_in_the_command_is_named(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    write_run(Path())
    assert main(["dashboard", *words.split(), "--no-browser", "--duration", "0.1"]) == 1
    assert message in capsys.readouterr().err


def test_the_command_serves_a_file(tmp_path, capsys):
    path, config = map(str, write_run(tmp_path))
    words = ["dashboard", path, "--config", config, "--port", "0", "--no-browser"]
    assert main([*words, "--duration", "0.1"]) == 0
    assert "http://127.0.0.1:" in capsys.readouterr().out

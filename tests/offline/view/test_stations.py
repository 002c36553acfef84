"""Pis and their monitors: which belong together, and what is said when something is not known."""

from dataclasses import replace

import numpy as np
import pytest

from tests.edge.models import echo
from tests.offline.view.test_frames import feed, meta_of
from vsense import Flags
from vsense.subscribe.feed import Status
from vsense.wire.messages import Estimate, MonitorMessage
from vsense_offline.view.pairing import pair
from vsense_offline.view.station import Station

RAISED = {"name": "weld", "active": True, "judged": True}


def pi(endpoint, run_id=None, checked="calibrated"):
    station = Station(endpoint, Status())
    if run_id:
        station.take([replace(meta_of(echo()), run_id=run_id, checked=checked)])
        station.take([Estimate(endpoint, 0.0, 0, Flags(0), {})])
    return station


def monitor(endpoint, **state):
    station = Station(endpoint, Status(), is_monitor=True)
    station.take([MonitorMessage(endpoint, "monitor", state)])
    return station


def test_monitors_go_to_the_pis_whose_runs_they_follow_and_stay_through_a_restart():
    pis = [pi("desk:1", "a"), pi("desk:2", "b")]
    monitors = [monitor("desk:3", run_id="b", alarms=[RAISED]), monitor("desk:4", run_id="a")]
    for _ in range(2):
        assert pair(pis, monitors) == []
        assert [bool(each.summary()["raised"]) for each in pis] == [False, True]
        pis[1].take([replace(meta_of(echo()), run_id="c")])


def test_a_monitor_that_names_no_run_goes_to_the_pi_on_its_host():
    pis, monitors = [pi("north"), pi("south")], [monitor("south:9874"), monitor("north:9874")]
    assert pair(pis, monitors) == []
    assert [each.monitor.endpoint for each in pis] == ["north:9874", "south:9874"]


def test_the_monitor_of_some_other_pi_keeps_its_alarms_to_itself():
    mine, other = pi("north", "a"), monitor("north:9874", run_id="z", alarms=[RAISED])
    assert pair([mine], [other]) == [other]
    assert mine.summary()["raised"] == [] and mine.board()["monitor"] is None
    assert other.summary()["level"] == "bad"


@pytest.mark.parametrize("checked", ["calibrated", "learned", "unchecked", None])
def test_only_a_checked_model_is_good(checked):
    good = pi("north", "a", checked).summary()["level"] == "good"
    assert good == (checked in ("calibrated", "learned"))


def test_flags_bring_a_warning_only_if_they_are_many():
    station = pi("north", "a")
    feed(station.run, np.zeros(50), flags=Flags.FILLED)
    feed(station.run, np.zeros(950), start=50)
    assert station.summary()["warning"] is None
    feed(station.run, np.zeros(3000), start=1000, flags=Flags.STUCK)
    assert "100%" in station.summary()["warning"] and "cable" in station.summary()["warning"]


def test_a_failed_function_an_unjudged_alarm_and_an_unbounded_life_all_show():
    station = pi("north", "a")
    count = {"name": "weld", "damage": 0.1, "remaining_life": 1e9, "unbounded": ["clipped"]}
    watcher = monitor("north:9874", damage=[count], faults={"state": "the disk is full"})
    unjudged = {"name": "weld", "active": False, "judged": False, "reason": "rows are flagged"}
    watcher.take([MonitorMessage("north:9874", "judged", unjudged)])
    pair([station], [watcher])
    card, board = station.summary(), station.board()
    assert card["level"] != "good" and "the disk is full" in card["raised"][0]
    assert board["alarms"][0]["reason"] == "rows are flagged"
    assert board["damage"][0]["at_most"] and "clipped" in board["damage"][0]["unbounded"]

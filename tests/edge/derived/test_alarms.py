"""Alarms on rows whose true levels are known: hysteresis, hold times, and flagged rows."""

import numpy as np
import pytest

from tests.edge.monitor.station import EVENTS, FATIGUE, alarm, write_config
from vsense import Channel, Flags, VsenseError
from vsense.derived.alarms import AlarmPanel
from vsense.derived.analysis import Analysis
from vsense.monitor.config import read_monitor_plan

CHANNELS = {"f0": Channel("f0", "force", "N"), "weld": Channel("weld", "stress", "Pa", 1e6)}
LETTERS = {"raised": "R", "clear": "c", "not judged": "?"}
SPIKE = np.arange(100) == 30


class Station:
    """Takes a second of rows at a time, which is one interval."""

    def __init__(self, folder, rules, earlier=None, **stream):
        plan = read_monitor_plan(write_config(folder, rules))
        self.news = []
        self.panel = AlarmPanel(plan.alarms, 1, lambda *x: self.news.append(x), earlier=earlier)
        self.analysis = Analysis(plan, CHANNELS, 100, self.panel, **stream)
        self.seconds = 0

    def play(self, *seconds):
        """The alarm's state after each. A second is its values, then any flags and scale."""
        states = ""
        for second in seconds:
            values, flags, *scale = second if isinstance(second, tuple) else (second, 0)
            rows = np.broadcast_to(values, (2, 100)).T.astype(float)
            t = self.seconds + np.arange(100) / 100
            flags = np.broadcast_to(flags, 100).astype(int)
            self.analysis.add(t, rows, flags, error_scale=np.full(100, scale or 1))
            self.analysis.pause()
            self.seconds += 1
            states += LETTERS[self.alarm["state"]]
        return states

    @property
    def alarm(self):
        return self.panel.describe()[0]


def on_force(on, **keys):
    return alarm("a", on, channel='"f0"', **keys)


@pytest.mark.parametrize(("key", "sign"), [("above", 1), ("below", -1)])
@pytest.mark.parametrize(
    ("hold", "values", "states"),
    [
        (0, [10, 11, 9, 11, 9, 8, 9], "cRRRRcc"),
        (3, [11, 11, 9, 11, 11, 11, 7, 7, 9, 7, 7, 7], "cccccRRRRRRc"),
        (2, [11, np.nan, 11, np.nan, np.nan, 7, 7], "c?RRRRc"),
    ],
)
def test_hysteresis_and_hold(tmp_path, key, sign, hold, values, states):
    station = Station(tmp_path, on_force("mean", **{key: sign * 10}, clear=sign * 8, hold=hold))
    assert station.play(*(sign * value for value in values)) == states


@pytest.mark.parametrize("on", ["peak", "rms", "event_peak"])
@pytest.mark.parametrize("flag", [Flags.CLIPPED, Flags.MISMATCH, Flags.FILLED, Flags.STUCK])
def test_a_flagged_row_raises_an_alarm_and_does_not_clear_it(tmp_path, on, flag):
    station = Station(tmp_path, EVENTS + on_force(on, above=20))
    assert station.play(0, (0, flag), (900 * SPIKE, flag * SPIKE)) == "c?R"
    assert station.alarm["flags"] == flag
    assert station.play((0, flag), (0, flag)) == "RR"
    assert not station.alarm["judged"]
    assert station.play(0) == "c"
    assert [m["active"] for topic, m in station.news if topic == "alarm"] == [True, False]


def test_a_flagged_row_does_not_reset_the_hold_or_dilute_a_level(tmp_path):
    station = Station(tmp_path, on_force("rms", above=10, hold=3))
    mostly_stuck = (11 * SPIKE, Flags.STUCK * ~SPIKE)
    assert station.play(11, (0, Flags.MISMATCH), mostly_stuck, 11) == "c??R"


def test_a_few_filled_rows_leave_an_alarm_judged(tmp_path):
    station = Station(tmp_path, on_force("peak", above=10))
    assert station.play(11, (0, SPIKE * Flags.FILLED), (0, SPIKE * Flags.CLIPPED)) == "Rc?"


@pytest.mark.parametrize(("measured", "states"), [((), "?c"), (["f0"], "Rc")])
def test_a_start_up_transient_raises_no_alarm_on_an_estimate(tmp_path, measured, states):
    station = Station(tmp_path, on_force("peak", above=10), measured=measured)
    assert station.play((99, Flags.SETTLING), 0) == states


@pytest.mark.parametrize("on", ["peak", "event_peak"])
def test_silence_clears_nothing_and_is_not_judged(tmp_path, on):
    station = Station(tmp_path, EVENTS + on_force(on, above=20))
    for values, state in ((0, "not judged"), (30 * SPIKE, "raised")):
        station.play(values)
        station.analysis.gap(50)
        topic, message = station.news[-1]
        assert (topic, message["state"], message["judged"]) == ("judged", state, False)


def test_the_worst_value_and_its_cause_outlive_a_restart(tmp_path):
    rules = on_force("peak", above=10, hold=2)
    station = Station(tmp_path, rules)
    assert station.play(50 * SPIKE, 0, 12 * SPIKE, 15 * SPIKE, -40 * np.roll(SPIKE, 5)) == "cccRR"
    station = Station(tmp_path, rules, earlier={"a": station.alarm})
    assert station.play(11, 0, 0) == "RRc"
    cleared = station.news[-1][1]
    assert [cleared[key] for key in ("worst", "worst_t", "cause_t")] == [40, 4.35, 2.3]


def test_an_event_raises_at_once_and_the_hold_keeps_it_raised(tmp_path):
    station = Station(tmp_path, EVENTS + on_force("event_peak", above=20, clear=15, hold=2))
    assert station.play(16 * SPIKE, 21 * SPIKE, 0, 16 * SPIKE, 0, 0) == "cRRRRc"


def test_an_alarm_watches_flags(tmp_path):
    station = Station(tmp_path, alarm("a", "flag", flag='["clipped", "STUCK"]'))
    assert station.play((0, Flags.MISMATCH), (0, SPIKE * Flags.CLIPPED), 0) == "cRc"
    assert (station.alarm["worst"], station.alarm["cause_t"]) == (0.01, 1.3)


def test_a_stiffness_tracked_from_flagged_rows_clears_nothing(tmp_path):
    station = Station(tmp_path, alarm("a", "stiffness", below=0.9))
    for flags, stiffness, active in ((128, 0.7, True), (4, 1, True), (16, 1, True), (0, 1, False)):
        station.play((0, flags))
        station.panel.observe("stiffness", stiffness, station.seconds, 1)
        assert station.alarm["active"] == active


def test_a_damage_without_a_bound_is_not_clear(tmp_path):
    station = Station(tmp_path, FATIGUE + alarm("a", "damage", channel='"weld"', above=0.5))
    assert station.play(0, (0, SPIKE * Flags.CLIPPED), 0) == "c??"


@pytest.mark.parametrize(("band", "state"), [((0, 40), "c"), ((0, 200), "?"), (None, "?")])
def test_a_stream_decimated_below_the_band_is_not_judged(tmp_path, band, state):
    station = Station(tmp_path, on_force("peak", above=10), decimation=10, band=band)
    assert station.play(0) == state
    assert bool(station.analysis.warnings) == (state == "?")


def test_equivalent_loads_span_summaries_and_gaps(tmp_path):
    rule = '[[equivalent]]\nchannel = "f0"\nslope = 3\ncycles = 5\ninterval = 4\n'
    station = Station(tmp_path, rule + alarm("a", "good", below=0.5))
    wave = -np.cos(2 * np.pi * np.arange(100) / 10)  # ten cycles, of range 2
    station.play(*[wave] * 5)
    station.seconds += 2
    station.analysis.gap(2)
    station.play(wave)
    station.analysis.finish()
    loads = [(m["load"], m["complete"]) for topic, m in station.news if topic == "equivalent"]
    assert loads == [
        (pytest.approx(4, rel=2e-3), True),
        (pytest.approx(32 ** (1 / 3), rel=5e-3), False),
    ]


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        (EVENTS + on_force("event_duration", above=60), "longest"),
        (alarm("a", "good", above=1), "never"),
        (alarm("a", "flag", flag='"cliped"'), "clipped"),
        (alarm("a", "flag", flag='"stuck"', below=0.5), "above"),
        ('[[equivalent]]\nchannel = "f0"\nslope = 0', "slope"),
        (FATIGUE + "modulus = 210e9", "for a strain"),
    ],
)
def test_what_could_never_work_is_refused(tmp_path, rules, cause):
    with pytest.raises(VsenseError, match=cause):
        Station(tmp_path, rules)


@pytest.mark.parametrize("on", ["peak", "event_peak", "event_impulse"])
def test_an_overload_in_a_few_settling_rows_is_neither_raised_nor_clear(tmp_path, on):
    station = Station(tmp_path, EVENTS + on_force(on, above=20))
    settling = Flags.SETTLING * SPIKE
    assert station.play((5 * SPIKE, settling), (99 * SPIKE, settling)) == "c?"
    assert "99" in station.alarm["reason"]


def test_a_level_near_the_limit_with_a_large_error_scale_clears_nothing(tmp_path):
    station = Station(tmp_path, on_force("peak", above=50))
    assert station.play((40, 0, 2), (40, 0, 20), 60, (40, 0, 20), (10, 0, 20)) == "c?RRc"


@pytest.mark.parametrize(
    ("scale", "decimation", "complete"), [(1, 1, True), (20, 1, False), (1, 4, False)]
)
def test_an_equivalent_load_in_doubt_is_not_complete(tmp_path, scale, decimation, complete):
    rule = '[[equivalent]]\nchannel = "f0"\nslope = 4\ninterval = 1\n'
    station = Station(tmp_path, rule + on_force("peak", above=50), decimation=decimation)
    station.play((SPIKE, 0, scale), 0)
    assert [m["complete"] for topic, m in station.news if topic == "equivalent"] == [complete]

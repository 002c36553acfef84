"""The dashboard in a real browser."""

import time
from dataclasses import replace

import numpy as np
import pytest

from tests.edge.locating.panel import miss, panel, recorded
from tests.edge.locating.test_live import HIT as PULSE
from tests.edge.models import echo, tone
from tests.edge.monitor.station import FATIGUE, alarm, hits, write_config
from tests.edge.monitor.test_service import HIT, monitoring
from tests.edge.wire import peers
from tests.offline.view.browser import MARKUP, colours, point_at, reading, shown, tabs
from tests.offline.view.live import Pi, until
from tests.offline.view.test_recorded import write_run
from vsense import Flags, Subscriber
from vsense.model import Drawing
from vsense.model.file import save_model
from vsense.monitor.config import read_monitor_config
from vsense.monitor.service import open_monitor
from vsense_offline.signals.csv_writer import csv_writer
from vsense_offline.view.dashboard import Dashboard
from vsense_offline.view.recorded import RecordedStation

WAVE = 1e-4 * np.sin(2 * np.pi * np.arange(50) / 50)
PANELS = 4  # the spectrogram, the damage, the stiffness and the timeline
TRACE, SPECTRUM = "dashboard.rows[0].trace.view", "dashboard.rows[0].spectrum.view"
PLOTTED = """() => {
    const source = dashboard.rows[0]?.trace.plot.renderers.at(-1).data_source;
    return Math.max(0, ...(source?.data.y ?? []).filter(Number.isFinite));
}"""
CUT_OFF = """selector => [...document.querySelectorAll(selector)].filter((part) => {
    const {top, right, bottom} = part.getBoundingClientRect();
    const outside = top < 0 || right > innerWidth || bottom > innerHeight;
    return outside || part.scrollWidth > part.clientWidth;
}).map((part) => part.textContent)"""


def drawn(page, name, column):
    """A column of the first trace's data."""
    source = f"dashboard.rows[0].trace.renderer('{name}').data_source"
    return page.evaluate(f"Array.from({source}.data.{column})")


def names(page):
    return page.locator(".row .name").all_text_contents()


def test_a_session_from_first_estimate_to_silence():
    stress = {
        "map": {"coordinates": ["mid"]},
        "map_outline": 1e4 * np.eye(3, 5)[None] * [[2], [1], [0]],
    }
    model = tone(extras=stress)
    marked = replace(model, forces=(replace(model.forces[0], name=MARKUP, unit=MARKUP),))
    with tabs(1000, 700) as visit, Pi(echo()) as a, Pi(marked) as b:
        live = [a, b]

        def stream():
            for pi in live:
                pi.stream.report({"rate": 1000.0, "fault": MARKUP})
                pi.send(WAVE)

        subscriber = Subscriber(a.endpoint, b.endpoint, silence=1, on_event=lambda event: None)
        with Dashboard(subscriber, 0) as dashboard:
            page = visit(dashboard.url)
            until(lambda: names(page) == ["f0", "sum", "s0"] and page.evaluate(PLOTTED), stream)
            assert page.locator("#structure").is_hidden()

            # A model that nothing has checked is not green, and the band follows `error_scale`.
            assert "perfect" in page.inner_text("#caution.warning")
            assert page.locator(".station.good").count() == 0
            page.select_option("#window", "30")
            a.send([0.0], error_scale=25.0)
            until(lambda: np.nanmax([0, *drawn(page, "band", "y")]) == pytest.approx(0.5, 0.01))

            # One clipped peak shows in a long window. Space pauses, even after a click.
            peak = a.seq
            a.send([7.0], Flags.CLIPPED)
            until(lambda: page.evaluate(PLOTTED) == 7)
            assert "clipped" in page.inner_text("#flags")
            page.click("#channels button:text-is('sum')")
            page.keyboard.press("Space")
            until(page.locator("#timeline").is_visible, stream)

            # The capture stays through a restart and the use of menus, and its peak can be read.
            a.start(echo())
            a.send([9.0])
            until(lambda: "restarted" in page.inner_text(".station.chosen"), stream)
            page.select_option("#window", label="All")
            page.click("#channels button:text-is('s0')")
            until(lambda: names(page) == ["f0"] and page.evaluate(PLOTTED) == 7, stream)
            x = drawn(page, "estimate", "x")[np.nanargmax(drawn(page, "estimate", "y"))]
            when = np.datetime64("2027-01-15T08:00:00") + np.timedelta64(peak, "ms")
            text = f"7 N\n{str(when).replace('T', ' ')} UTC\nflagged clipped"
            until(lambda: reading(page, TRACE, x, 6.5) == text, stream)
            page.click("#channels button:text-is('s0')")
            page.keyboard.press("Space")
            until(lambda: page.evaluate(PLOTTED) == 9)
            page.select_option("#window", "0.1")

            # The choice of channels outlasts a new model, and removed plots are let go.
            a.start(echo(sensors=2))
            until(lambda: page.locator("#channels button").count() == 5, stream)
            until(lambda: 0 < page.evaluate(PLOTTED) < 1, stream)
            assert names(page) == ["f0", "s0"]
            assert page.evaluate("Bokeh.documents.length") == 4 + PANELS
            assert page.evaluate("Bokeh.index.roots.length") <= 2 * (4 + PANELS)  # and notices

            # Another tab shows the other Pi, whose names stay text.
            other = visit(f"{dashboard.url}#pi={b.endpoint}")
            until(lambda: "drawn" in other.inner_text("#magnification"), stream)
            assert names(other) == [MARKUP, "laser"]
            levels = until(lambda: other.evaluate("Array.from(dashboard.shape.view.levels ?? [])"))
            assert levels == pytest.approx([levels[0], levels[0] / 2, 0]) and levels[0] > 0
            assert MARKUP in other.inner_text(".station.chosen .note")
            assert other.locator("img").count() == 0
            assert colours(other.locator("canvas.structure")) > 20
            other.click("#channels button:text-is('laser')")
            other.select_option("#window", "5")
            other.reload()
            until(lambda: names(other) == [MARKUP], stream)
            assert other.input_value("#window") == "5"
            other.close()

            live.remove(a)
            until(lambda: f"{a.endpoint} is silent" in page.inner_text("#alert"), stream)
            assert page.locator("body.stale").count() == 1
            live.append(a)
            until(page.locator("#alert").is_hidden, stream)
        until(lambda: "does not answer" in page.inner_text("#alert"))


def test_a_live_alarm_and_damage_from_the_monitor(tmp_path):
    rules = HIT + FATIGUE + alarm("weld", "peak", channel='"weld"', above=15e6)
    with tabs(1366, 768) as visit, monitoring(tmp_path, rules) as (pi, monitor, listener):

        def stream(flags=0):
            pi.send(hits(60, 0, 0, 0, 0, 0), flags)
            pi.stream.report({"stiffness": 0.97})
            listener.last("monitor")

        with Dashboard([pi.endpoint], 0, monitors=[monitor.endpoint]) as dashboard:
            page = visit(dashboard.url)
            until(lambda: f"Alarm on {pi.endpoint}: hit" in page.inner_text("#alert"), stream)
            until(lambda: "0.97" in page.inner_text("#stiffness h3"), stream)
            until(lambda: "clear" in page.inner_text("#rules"), stream)
            assert page.locator("#damage").is_visible()
            assert page.locator(".station").count() == 1

            # With every row flagged, nothing looks safe, and all of that fits the screen.
            for part, words in (
                ("#doubt", "Mismatch"),
                ("#rules", "not judged"),
                ("#counts", "no upper"),
            ):
                until(
                    lambda p=part, w=words: w in page.inner_text(p), lambda: stream(Flags.MISMATCH)
                )
            assert page.locator("#rules .good").count() == 0
            assert "limit 15 MPa" in page.inner_text("#rules")
            assert page.evaluate(CUT_OFF, "#rules > * > *, #counts > * > *") == []

            # A click on an event pauses the stream there.
            page.locator("#periods button.event").first.dispatch_event("click")
            until(lambda: page.locator("#timeline").is_visible() and drawn(page, "limits", "y"))
            assert page.evaluate(PLOTTED) == 60

            page.set_viewport_size({"width": 768, "height": 1024})
            page.evaluate("scrollTo(0, document.body.scrollHeight)")
            assert page.evaluate("scrollY") > 200
            assert page.evaluate(CUT_OFF, "#pause, #alert") == []


def test_a_recording_opens_whole_and_an_alarm_leads_to_its_cause(tmp_path):
    path, config = write_run(tmp_path, markup := MARKUP.replace("/", ""))
    with tabs(1024, 768) as visit, Dashboard(RecordedStation(path, config), 0) as dashboard:
        page = visit(dashboard.url)
        until(lambda: page.evaluate(PLOTTED) == 500)
        assert markup in page.inner_text("#rules")
        assert page.locator("img").count() == 0
        assert page.locator("#spectrogram").is_visible()

        # The y axis follows a zoom. So does a spectrum's, whose peak is labelled.
        point_at(page, TRACE, 80, 0)
        until(lambda: shown(page, TRACE, "y")[1] < 2, lambda: page.mouse.wheel(0, -500))
        labels = "dashboard.rows[0].spectrum.renderer('peaks').data_source.data.text"
        until(lambda: "20 Hz" in page.evaluate(labels))
        whole = shown(page, SPECTRUM, "x")
        point_at(page, SPECTRUM, 20, 0.1)
        page.mouse.wheel(0, -500)
        until(lambda: shown(page, SPECTRUM, "x")[0] > whole[0])
        page.click("#reset")
        until(lambda: page.evaluate(PLOTTED) == 500)
        assert shown(page, SPECTRUM, "x") == whole

        # An alarm brings back its channel, with the limit, around the sample that raised it.
        page.click("#channels button:text-is('load')")
        page.click("#channels button:text-is('weld')")
        until(lambda: "load" not in names(page))
        page.click("#periods button")
        until(lambda: page.evaluate(PLOTTED) == 500)
        assert shown(page, TRACE, "x") == pytest.approx([27.5, 32.5])
        assert drawn(page, "limits", "y") == [100, -100]
        until(lambda: reading(page, TRACE, 30, 480) == "500\n30 s")


def test_hits_of_a_rig_with_no_estimates_are_marked_live_and_on_a_file(tmp_path):
    corners = np.array([[0, -0.25, 0], [0.8, -0.25, 0], [0.8, 0.25, 0], [0, 0.25, 0]])
    faces, still = np.array([[0, 1, 2], [0, 2, 3]], np.int32), np.zeros((0, 4, 3))
    outline = Drawing(corners, np.zeros((0, 2), np.int32), faces, still, np.zeros((0, 0)))
    model = replace(panel(), drawing=outline)
    save_model(model, tmp_path / "panel.vsm")
    readings = recorded([PULSE])
    with csv_writer(tmp_path / "run.csv", ["time", "a0", "a1", "a2", "a3"]) as write:
        write(np.column_stack([np.arange(len(readings)) / model.sample_rate, readings]))

    def check_the_mark(dashboard, meanwhile=lambda: None):
        page = visit(dashboard.url)
        hit, *_ = until(lambda: page.evaluate("dashboard.shape?.view.hits"), meanwhile)
        assert miss(hit["point"], PULSE) < 0.012
        assert float(hit["label"].removesuffix(" N")) == pytest.approx(PULSE.peak, rel=0.1)
        assert hit["label"] in page.inner_text("#periods")
        until(lambda: names(page) == ["a0", "a1", "a2", "a3"])
        page.close()

    with tabs(1000, 700) as visit, peers.Pi(model) as pi:
        config = write_config(tmp_path, '[locate]\nmodel = "panel.vsm"', pi.endpoint)
        with Dashboard(RecordedStation(tmp_path / "run.csv", config), 0) as dashboard:
            check_the_mark(dashboard)
        with (
            open_monitor(read_monitor_config(config)) as monitor,
            Dashboard([pi.endpoint], 0, monitors=[monitor.endpoint]) as dashboard,
        ):

            def stream():
                pi.stream.report({})
                pi.send(readings.tolist())
                monitor.turn()
                time.sleep(0.5)

            check_the_mark(dashboard, stream)

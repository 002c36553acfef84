"""The page of `vsense replay --plot`, opened from disk."""

import numpy as np
import pytest

from tests.edge.models import tone
from tests.offline.view.browser import point_at, reading, shown, tabs
from tests.offline.view.live import until
from vsense import Flags
from vsense_offline.replay.comparison import Comparison, Trace
from vsense_offline.replay.envelope import MOST_BINS, Envelope
from vsense_offline.replay.verdict import Verdict
from vsense_offline.view.replay_page import write_plots

TIME = np.arange(250_000) / 1000
WAVE = np.sin(2 * np.pi * 37 * TIME) + 50 * (TIME == 200)
FLAGS = (TIME < 3) * int(Flags.STUCK) | (abs(TIME - 3) < 1) * int(Flags.MISMATCH)
PLOT = "Bokeh.index.roots.findLast(({frame}) => frame)"
LINE = f"Array.from({PLOT}.model.renderers.at(-1).data_source.data.estimate)"


def write(path, plotted):
    comparison = Comparison(tone().forces[0], plotted)
    comparison.add(TIME, WAVE, np.full(len(TIME), np.nan), FLAGS)
    verdict = Verdict(len(TIME), 0.984, {"STUCK": 3000, "MISMATCH": 1999}, {}, (), "it is loose")
    write_plots(path, "Replay", [comparison], [], verdict, tone())
    return path.as_uri()


def zoom(page, start, stop):
    point_at(page, PLOT, start, 0)
    page.mouse.down()
    point_at(page, PLOT, stop, 0)
    page.mouse.up()
    until(lambda: shown(page, PLOT, "x") == pytest.approx([start, stop], abs=(stop - start) / 10))


def test_a_zoom_shows_the_samples_or_an_envelope_that_says_so(tmp_path):
    with tabs(1000, 700) as visit:
        page = visit(write(tmp_path / "samples.html", plotted=1))
        page.wait_for_selector("body.ready")
        assert "98.4 %" in page.inner_text("main") and "it is loose" in page.inner_text("main")
        strips = f"{PLOT}.model.renderers.slice(0, 2).map(({{glyph}}) => glyph.fill_color.value)"
        assert len(set(page.evaluate(strips))) == 2
        until(lambda: reading(page, PLOT, 200, 45).endswith("Force (N): 50\nTime (s): 200"))

        zoom(page, 100, 110)
        zoom(page, 105, 105.5)
        start, stop = shown(page, PLOT, "x")
        samples = WAVE[(start - 0.001 < TIME) & (stop + 0.001 > TIME)]
        until(lambda: page.evaluate(LINE) == pytest.approx(samples.tolist(), abs=1e-6))
        assert shown(page, PLOT, "y") == pytest.approx([-1, 1], abs=0.2)
        page.locator(".bk-tool-icon-reset").last.click()
        until(lambda: shown(page, PLOT, "y")[1] > 50)

        page = visit(write(tmp_path / "envelope.html", plotted=20))
        page.wait_for_selector("body.ready")
        until(lambda: "envelope of 16 samples\nForce (N): 50" in reading(page, PLOT, 200, 45))


def test_no_relative_error_is_given_for_rows_that_hold_no_signal():
    comparison, tap = Comparison(tone().forces[0]), np.exp(-(((TIME[:1000] - 0.5) / 0.002) ** 2))
    comparison.add(TIME[:1000], tap + 1e-3, tap, abs(TIME[:1000] - 0.5) < 0.02)
    _, over_all, _, *unflagged = comparison.finish()
    assert float(over_all) < 0.1 and unflagged == ["-", "-"]


def test_a_trace_keeps_its_peak_in_few_points():
    trace = Trace()
    trace.add(TIME, WAVE)
    time, values = trace.points()
    assert len(time) <= 2 * MOST_BINS
    assert (time[values.argmax()], values.max()) == pytest.approx((200, 50), abs=0.02)


def test_an_envelope_is_the_same_whatever_the_blocks():
    envelope = Envelope(1, most_rows=100_000)
    for rows in np.array_split(np.arange(len(TIME)), 7):
        envelope.add(TIME[rows], WAVE[rows, None], FLAGS[rows])
    bins = WAVE.astype(np.float32).reshape(-1, envelope.width)
    assert len(bins) <= MOST_BINS
    np.testing.assert_equal(envelope.low[:, 0], bins.min(axis=1))
    np.testing.assert_equal(envelope.high[:, 0], bins.max(axis=1))
    np.testing.assert_equal(envelope.flags, np.bitwise_or.reduce(FLAGS.reshape(bins.shape), axis=1))

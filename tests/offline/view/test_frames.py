"""What the dashboard makes of a stream, with no sockets."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.edge.models import echo, tone
from tests.offline.view.live import unpack
from vsense import Channel, Flags
from vsense.subscribe.feed import Status
from vsense.wire.decoding import decode_message
from vsense.wire.messages import Estimate, Health, OutlineStress, Shape
from vsense.wire.packing import META, pack_meta
from vsense_offline.view.frame import Frame
from vsense_offline.view.history import MOST_VALUES, History
from vsense_offline.view.run import Run
from vsense_offline.view.station import Station
from vsense_offline.view.trust import FLAG_KEYS, flag_names


def meta_of(model, decimation=1):
    payload = pack_meta(model, run_id="run", model_hash="hash", decimation=decimation, batch=1)
    return decode_message("pi", [META, payload])[0]


def feed(run, values, start=0, flags=0, step=1, error_scale=1.0):
    """Give every channel the same values."""
    estimates = []
    for index, value in enumerate(values):
        groups = {group: dict.fromkeys(names, value) for group, names in run.meta.groups.items()}
        seq = start + step * index
        estimates.append(Estimate("pi", seq / 1000, seq, Flags(flags), groups, 0, error_scale))
    run.add(estimates)


def latest(run, seconds, columns=200):
    return Frame(run, run.history.end, seconds, columns)


def test_a_one_sample_peak_shows_at_its_time_in_the_longest_window():
    run, values = Run(meta_of(echo())), np.zeros(30_000)
    values[[7_001, 29_999]] = 5, -3
    feed(run, values)
    line = latest(run, 30).trace(0)["estimate"]
    x, y = unpack(line["x"]), unpack(line["y"])
    assert len(x) <= 3 * 201
    assert (y.max(), y.min()) == (5, -3)
    assert (x[y.argmax()], x[y.argmin()]) == pytest.approx((-22.998, 0))


def test_a_trace_keeps_its_points_as_it_scrolls():
    run = Run(meta_of(echo()))
    feed(run, np.random.default_rng(0).normal(size=5000))
    earlier, later = (
        unpack(Frame(run, end, 2, 100).trace(0)["estimate"]["y"]) for end in (4000, 4007)
    )
    assert set(earlier[4:-4]) <= set(later)


def test_flagged_and_lost_stretches_are_spans_and_a_loss_breaks_the_line():
    run = Run(meta_of(echo()))
    feed(run, np.ones(100), start=5000)
    feed(run, np.ones(50), start=5100, flags=Flags.FILLED | Flags.CLIPPED)
    feed(run, np.ones(101), start=5200)
    frame = latest(run, 1, columns=1000)
    (first, middle, flagged), (again, last, lost) = frame.spans()
    assert (flagged, lost) == (["filled", "clipped"], ["lost"])
    assert (first, middle, again, last) == pytest.approx((-0.2, -0.15, -0.15, -0.1))
    line = frame.trace(0)["estimate"]
    assert np.isnan(unpack(line["y"])[unpack(line["x"]) > -0.3005]).sum() == 50


def test_one_flagged_sample_shows_in_the_longest_window():
    run = Run(meta_of(echo()))
    feed(run, [0.0], flags=Flags.CLIPPED)
    feed(run, np.zeros(20_000), start=1)
    [(start, stop, names)] = latest(run, 30).spans()
    assert start <= -20 < stop and names == ["clipped"]


def test_flags_of_a_newer_daemon_still_show():
    assert flag_names(Flags.CLOCK_STEP | 1 << 20) == ["clock step", "flagged"]


def test_each_flag_has_a_colour_of_its_own():
    assert len({FLAG_KEYS[flag_names(flag)[0]].colour for flag in Flags}) == len(Flags)


def test_a_brief_rise_of_the_error_scale_survives_thinning():
    run = Run(meta_of(echo()))
    feed(run, np.sin(np.arange(5000)))
    feed(run, [0.0], start=5000, error_scale=25.0)
    feed(run, np.sin(np.arange(5000)), start=5001)
    line = latest(run, 10).trace(0)["estimate"]
    x, scale = unpack(line["x"]), unpack(line["scale"])
    assert set(scale) == {1, 25}
    assert x[scale == 25] == pytest.approx(-5, abs=0.06)


def test_a_spectrums_peaks_are_its_tones_and_not_its_noise():
    run, t = Run(meta_of(echo())), np.arange(20_000) / 1000
    noise = np.random.default_rng(0).normal(0, 0.01, len(t))
    feed(run, np.sin(2 * np.pi * 33.93 * t) + 3 * np.sin(2 * np.pi * 212.4 * t) + noise)
    peaks = latest(run, 20).spectra([0])[0]["estimate"]["peaks"]
    assert [hz for hz, _ in peaks] == pytest.approx([212.4, 33.93], abs=0.02)


def test_the_top_of_a_flat_band_is_no_peak():
    run, lines = Run(meta_of(echo())), np.fft.rfft(np.random.default_rng(0).normal(size=20_000))
    feed(run, np.fft.irfft(lines * (abs(np.arange(len(lines)) - 1200) < 1000)))
    peaks = latest(run, 20).spectra([0])[0]["estimate"]["peaks"]
    assert [hz for hz, _ in peaks if 10 < hz < 110] == []


def test_the_largest_displacement_is_that_of_the_samples_and_not_of_the_shape():
    run = Run(meta_of(tone()))
    feed(run, [1e-3, -7.4e-3, 2e-3])
    run.shape = Shape("pi", 0.0, 2, np.array([2e-3]))
    assert latest(run, 1).largest_displacement()["peak"] == pytest.approx(7.4e-3)


def test_a_map_colours_the_outline_and_its_coordinates_are_not_offered():
    outputs = Channel("map_1", "stress", "Pa"), Channel("weld", "stress", "Pa")
    stress = np.zeros((1, 3, 5))
    stress[0, :, :2] = [[3, 4], [0, 1], [0, 0]]
    outline = OutlineStress(("map_1",), stress)
    run = Run(replace(meta_of(tone()), forces=(), outputs=outputs, map=outline))
    feed(run, [1.0, -2e6])
    assert unpack(run.stress(1)["values"]).tolist() == [1e7, 2e6, 0]
    assert run.stress(2) is None
    model = run.describe()
    assert [model["channels"][i]["name"] for i in model["shown"]] == ["weld", "laser"]
    assert [channel["hidden"] for channel in model["channels"]] == [True, False, False]


def test_a_decimated_stream_has_no_gaps_and_keeps_its_time_scale():
    run = Run(meta_of(echo(), decimation=10))
    feed(run, np.arange(101.0), start=7, step=10)
    frame = latest(run, 2)
    line = frame.trace(0)["estimate"]
    assert not frame.spans()
    assert unpack(line["x"])[unpack(line["y"]) == 0] == pytest.approx([-1])


def test_the_spectrum_holds_a_tones_power_at_its_frequency_despite_a_gap_and_an_offset():
    run = Run(meta_of(echo()))
    values = 100 + 3 * np.sin(2 * np.pi * 37.3 * np.arange(5000) / 1000)
    values[4500] = np.nan
    feed(run, values)
    line = latest(run, 1).spectra([0])[0]["estimate"]
    hz, density = unpack(line["x"]), unpack(line["y"])
    assert hz[density.argmax()] == pytest.approx(37.3, abs=0.5)
    assert np.sum(density**2) * hz[0] == pytest.approx(3**2 / 2, rel=1e-3)
    assert density[0] < 1e-4 * density.max()


def test_the_error_against_the_truth_leaves_out_flagged_estimates():
    run = Run(meta_of(echo()), truth=lambda seq: {"f0": np.full(len(seq), 2.0)})
    feed(run, np.zeros(100), flags=Flags.SETTLING)
    feed(run, np.full(100, 2.2), start=100)
    force, output, sensor = map(latest(run, 1).trace, range(3))
    assert force["error"] == pytest.approx(0.1)
    assert np.nanmax(unpack(force["truth"]["y"])) == 2
    assert output["truth"] is output["error"] is sensor["truth"] is None


def test_history_is_bounded_and_forgets_the_oldest():
    assert History(columns=500, rate=30_000).capacity * 500 <= MOST_VALUES
    history, rows = History(columns=1, rate=1), np.arange(200)
    history.add(rows, rows[:, None], np.zeros(200, np.uint32))
    np.testing.assert_equal(history.values(0, rows), np.where(rows < 140, np.nan, rows))
    assert not history.lost(rows).any()


def test_a_restart_clears_the_history():
    run = Run(meta_of(echo()))
    feed(run, np.ones(500))
    feed(run, np.full(10, 2.0), start=300)
    y = unpack(latest(run, 1).trace(0)["estimate"]["y"])
    assert set(y[np.isfinite(y)]) == {2}


def test_estimates_and_shapes_of_another_model_are_left_out():
    run = Run(meta_of(tone()))
    run.add([Estimate("pi", 0.0, 5, Flags(0), {"force": {"other": 1.0}})])
    run.shape = Shape("pi", 0.0, 5, np.ones(4))
    assert run.history.end == 0 and run.motion() is None
    run.shape = Shape("pi", 0.0, 5, np.array([2.0]))
    assert unpack(run.motion()).tolist() == [0, 0, 0, 0, 0, 1, 0, 0, 2]


def test_of_many_outputs_a_few_of_different_kinds_show_at_first():
    kinds = [("displacement", "m")] * 19 + [("stress", "Pa")]
    outputs = tuple(Channel(f"out{i}", *kind) for i, kind in enumerate(kinds))
    model = Run(replace(meta_of(echo()), outputs=outputs)).describe()
    assert [model["channels"][i]["name"] for i in model["shown"]] == ["f0", "out0", "out19", "s0"]


HEALTH_KEYS = st.sampled_from(["rate", "flags", "fault", "step_time", "p99", "lost", b"raw"])
ANYTHING = st.recursive(
    st.none() | st.floats() | st.integers(-(2**63), 2**64) | st.text() | st.binary(),
    lambda inner: st.lists(inner) | st.dictionaries(HEALTH_KEYS, inner),
    max_leaves=6,
)


@given(st.dictionaries(HEALTH_KEYS, ANYTHING), st.booleans())
def test_any_health_makes_a_card_of_text(values, silent):
    health = Health("pi", values)
    station = Station("pi", Status(health=health, silent=silent))
    station.take([health, Estimate("pi", 0.0, 0, Flags(0), {})])
    card = json.loads(json.dumps(station.summary(), allow_nan=False))
    assert all(isinstance(text, str) for pair in card["facts"] + card["counters"] for text in pair)


def test_a_dead_adc_is_told_from_a_silent_pi_and_from_a_wrong_address():
    status = Status(silent=True)
    station = Station("pi", status)
    assert "check the address" in station.summary()["alarm"]
    station.take([Estimate("pi", 0.0, 0, Flags(0), {})])
    assert "pi is silent" in station.summary()["alarm"]
    status.health = Health("pi", {"state": "recovering", "fault": "DRDY is dead"})
    station.take([status.health])
    assert station.summary()["alarm"] == "pi answers, but sends no estimates: DRDY is dead."

"""LVM, UFF and TDMS files, written here or by their own libraries."""

import contextlib
import struct

import numpy as np
import pytest
import pyuff
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import ChannelObject, RootObject, TdmsWriter

from vsense.errors import InputError
from vsense.flags import Flags
from vsense.model import Channel
from vsense_offline.signals import read_signals

X = [Channel("x", "displacement", "m")]
RAMP = np.arange(20.0) - 3.5


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("formats") / "record"


def lvm(segments, separator="\t", mark=".", x_column=False, relative=False):
    """Segments are (number of the first sample, values), at 100 Hz."""
    name = "Tab" if separator == "\t" else "Comma"
    lines = ["LabVIEW Measurement|", "Writer_Version|2", f"Separator|{name}"]
    lines += ["Decimal_Separator|.", f"X_Columns|{'One' if x_column else 'No'}"]
    lines += ["***End_of_Header***|"]
    for first, values in segments:
        x0 = first / 100 if relative else 0
        lines += ["|", "***Start_Special***", "Packet_Notes", "|1|2", "***End_Special***"]
        lines += ["Channels|1|", "Samples|999|", "Date|2024/02/29|"]
        lines += [f"Time|10:00:{first / 100:05.2f}|", "Y_Unit_Label|mm|", "X_Dimension|Time|"]
        lines += [f"X0|{x0:.6E}|", "Delta_X|0.010000|", "***End_of_Header***||"]
        lines += ["X_Value|x|Comment"]
        lines += [f"{f'{x0 + k / 100:.6f}' * x_column}|{v}" for k, v in enumerate(values)]
    return "\r\n".join(lines).replace(".", mark).replace("|", separator)


@given(
    parts=st.lists(
        st.tuples(st.sampled_from([0, 5]), st.lists(st.floats(-1e9, 1e9), min_size=3, max_size=6)),
        min_size=1,
        max_size=3,
    ),
    dialect=st.sampled_from(["\t.", "\t,", ",."]),
    x_column=st.booleans(),
    relative=st.booleans(),
)
def test_lvm_segments_keep_their_place_in_time(path, parts, dialect, x_column, relative):
    segments, expected = [], []
    for gap, values in parts:
        expected += [np.nan] * gap * bool(segments)
        segments.append((len(expected), values))
        expected += values
    path.write_text(lvm(segments, *dialect, x_column, relative), newline="")
    signals = read_signals(path, X, gaps=True)
    np.testing.assert_array_equal(signals.values[:, 0], np.multiply(expected, 1e-3))
    np.testing.assert_allclose(signals.time, np.arange(len(expected)) / 100, atol=1e-6)


def test_lvm_with_a_header_for_each_sample(path):
    path.write_text(lvm([(k, [value]) for k, value in enumerate(RAMP)]), newline="")
    np.testing.assert_allclose(read_signals(path, X).values[:, 0], RAMP / 1000)


def test_lvm_segments_must_agree(path):
    text = lvm([(0, RAMP), (20, RAMP)])
    path.write_text("um".join(text.rsplit("mm\t", 1)), newline="")
    with pytest.raises(InputError, match="differs from the first in Y_Unit_Label"):
        read_signals(path, X)


@settings(max_examples=300)
@given(st.data())
def test_damaged_lvm_gives_a_message_never_a_crash(path, data):
    lines = lvm([(0, RAMP[:3]), (3, RAMP[:3])], x_column=data.draw(st.booleans())).split("\r\n")
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(lines) - 1))
        cut = data.draw(st.integers(0, 20))
        lines[at] = lines[at][:cut] + data.draw(st.text('09E-.\t"x', max_size=4))
    path.write_text("\n".join(lines))
    with contextlib.suppress(InputError):
        assert np.isfinite(read_signals(path, X).values).all()


def function(name="x", time=None, unit="mm", binary=0, even=1):
    return {
        **{"type": 58, "binary": binary, "func_type": 1, "id1": name, "data": RAMP},
        **{"rsp_node": 7, "rsp_dir": -3, "ref_node": 0, "ref_dir": 0},
        **{"x": np.arange(20) / 100 if time is None else time, "abscissa_spacing": even},
        **{"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 8},
        **{"orddenom_spec_data_type": 0, "ordinate_axis_units_lab": unit},
    }


def write_uff(path, *datasets):
    path.unlink(missing_ok=True)
    pyuff.UFF(str(path)).write_sets(list(datasets))


@pytest.mark.parametrize("even", [0, 1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("name", ["x", "7-Z"])
def test_uff(path, name, binary, even):
    write_uff(path, function(binary=binary, even=even))
    signals = read_signals(path, [Channel(name, "", "m")])
    np.testing.assert_allclose(signals.values[:, 0], RAMP / 1000)
    np.testing.assert_allclose(signals.time, np.arange(20) / 100)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_uff_as_an_editor_saves_it(path, encoding):
    write_uff(path, function())
    path.write_text(path.read_text().rstrip() + "  ", encoding, newline="\r\n")
    np.testing.assert_allclose(read_signals(path, X).values[:, 0], RAMP / 1000)


def test_uff_refusals(path):
    write_uff(path, function(), function("y", np.arange(20) / 50))
    text = path.read_text()
    for count, cause in (("2000000000", "cannot hold"), ("        30", "holds 20")):
        path.write_text(text.replace("        20", count, 1))
        with pytest.raises(InputError, match=cause):
            read_signals(path, X)
    path.write_text(text[:-100])
    assert "cut short" in read_signals(path, X).notes[0]


def test_uff_in_another_system_of_units_is_not_taken_for_si(path):
    system = pyuff.prepare_164(5, "mm (milli newton)", 1, 1000.0, 1000.0, 1.0, 273.15)
    write_uff(path, system, function(unit="NONE"))
    with pytest.raises(InputError, match=r"system of units.*--unit x="):
        read_signals(path, X)


def write_tdms(path, *segments):
    with TdmsWriter(path) as writer:
        for segment in segments:
            writer.write_segment(segment)


def waveform(name="x", **properties):
    return ChannelObject("g", name, RAMP, {"wf_increment": 0.01, "unit_string": "mm"} | properties)


def test_tdms_cut_anywhere_keeps_its_whole_segments(path):
    write_tdms(path, [waveform(), waveform("y")])
    first = path.stat().st_size
    write_tdms(path, *[[waveform(), waveform("y")]] * 2)
    whole = path.read_bytes()
    for size in range(first, len(whole), 7):
        path.write_bytes(whole[:size])
        values = read_signals(path, [*X, Channel("y", "", "m")]).values
        assert len(values) >= 20
        np.testing.assert_allclose(values[:, 1], np.tile(RAMP, 2)[: len(values)] / 1000)


def test_tdms_with_a_channel_of_times(path):
    stamps = np.datetime64("2024-01-01") + np.arange(20) * np.timedelta64(5000, "us")
    write_tdms(path, [ChannelObject("g", "Time", stamps), waveform(wf_increment=1.0)])
    signals = read_signals(path, X)
    assert (signals.rate, signals.time[0]) == (200, 1_704_067_200)


def test_tdms_channels_that_start_apart_are_aligned(path):
    start, time = np.datetime64("2024-01-01T00:00:00.000000"), np.arange(400) / 1000
    channels = [
        ChannelObject(
            "g",
            name,
            np.sin(60 * (time + late / 1e6)),
            {"wf_increment": 1e-3, "wf_start_time": start + np.timedelta64(late, "us")},
        )
        for name, late in (("x", 0), ("y", 20_300))
    ]
    write_tdms(path, channels)
    values = read_signals(path, [*X, Channel("y", "", "m")], gaps=True).values
    assert np.isnan(values[:20, 1]).all()
    assert np.isnan(values[400:, 0]).all()
    np.testing.assert_allclose(values[70:, 1], np.sin(0.06 * np.arange(70, 420)), atol=1e-5)


def test_tdms_refusals(path):
    start = np.datetime64("2024-01-01T00:00:00.000000")
    late = start + np.timedelta64(1, "s")
    write_tdms(path, [waveform(wf_start_time=start), waveform("y", wf_start_time=late)])
    with pytest.raises(InputError, match="'y' has no value at 0 s"):
        read_signals(path, [*X, Channel("y", "", "m")])
    whole = path.read_bytes()
    path.write_bytes(whole[:20] + struct.pack("<Q", 2**60) + whole[28:])
    with pytest.raises(InputError, match="claims"):
        read_signals(path, X)
    write_tdms(path, [RootObject({"vsense_format": 2}), waveform()])
    with pytest.raises(InputError, match="format 2"):
        read_signals(path, X)


def test_our_own_tdms_keeps_its_clock_and_what_only_the_pi_could_flag(path):
    time = 1.7e9 + np.arange(20) / 100 - 5 * (np.arange(20) > 10)
    flags = np.zeros(20, np.uint32)
    flags[[2, 11]] = Flags.CLIPPED | Flags.SETTLING, Flags.CLOCK_STEP
    sample = {"t": time, "seq": 40 + np.arange(20), "flags": flags}
    clock = [ChannelObject("sample", name, values) for name, values in sample.items()]
    write_tdms(path, [RootObject({"vsense_format": 1}), *clock, waveform()])
    signals = read_signals(path, X, 100)
    np.testing.assert_array_equal(signals.time, time)
    assert signals.flags[[2, 11]].tolist() == [Flags.CLIPPED, Flags.CLOCK_STEP]

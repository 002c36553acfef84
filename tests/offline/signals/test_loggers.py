"""One signal, in the layouts that loggers give their text files."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from vsense.errors import InputError
from vsense.model import Channel
from vsense_offline import read_recording
from vsense_offline.signals.text import table

PROBE = [Channel("probe", "displacement", "m")]
START = datetime(2026, 3, 14, 23, 59, 59, 950_000, UTC)  # the record runs over midnight
TIME = np.arange(200) / 500


def wave(time):
    return 1.5 * np.sin(2 * np.pi * 11 * time) + 0.25  # mm


def text(head, row, tail="", start=START):
    """`row` may use k, t, ms, x, other, `at`, a datetime, and its `milli`."""
    rows = (
        row.format(
            k=k, t=t, ms=2 * k, x=wave(t), other=np.cos(k), at=at, milli=at.microsecond // 1000
        )
        for k, t in enumerate(TIME)
        for at in [start + timedelta(seconds=t)]
    )
    return head + "\n".join(rows) + "\n" + tail


@pytest.fixture
def read(tmp_path):
    def read(content, channels=PROBE, **options):
        (tmp_path / "log").write_text(content, "utf-8")
        return read_recording(tmp_path / "log", channels, **options)

    return read


def column(name, **more):
    return {"columns": {"probe": name}, **more}


VOLTS = {"scales": {"probe": 1e-3}}
CATMAN = (
    "HBM_CATMAN_DATAFILE_40\n\n14.03.2026\n09:30\nCHANNELS: 4\nSEPARATOR: 9\nMAXLINES: 200\n\n"
    "Time  1 - default sample rate\tTime  2 - fast sample rate\tother\tprobe CH=4\ns\ts\tkN\tmm\n"
    + "\t".join(["14.03.26 09:30:00"] * 4)
    + "\ndt =20 ms\tdt =2 ms\tdt =20 ms\tdt =2 ms\n1\t1\t1\t1\n"
    + "Zero: 0\tZero: 0\tZero: 0\tZero: 0\n" * 30
)
LVM = "LabVIEW Measurement\t\nWriter_Version\t2\nX_Columns\t{}\n***End_of_Header***\n\n"
LVM += "Y_Unit_Label\tmm\t\nDelta_X\t0.002000\t\n***End_of_Header***\t\n"
PLAIN = "{t:.3f},{x:.6f}"
LAYOUTS = {
    "millivolts": ("time (s),probe (mV)\n", PLAIN, {"scales": {"probe": 1}}),
    "unit inside": ("Time (s),Probe (mm) Run 2\n", PLAIN, column("Probe Run 2")),
    "two brackets": ("Time (s),probe [mm] (filtered)\n", PLAIN, column(2)),
    "unit as a word": ("time_s,probe_mm_run2\n", PLAIN, column(2)),
    "cyrillic": ("Время, с;Перемещение, мм\n", "{t:.3f};{x:.6f}", column("Перемещение")),
    "bare units": ("s,mm\n", PLAIN, column(2)),
    "units line": ("# Units: s, mm\ntime,probe\n", PLAIN, {}),
    "one unit": ("Unit,mm\nOperator,me\ntime,probe\n", PLAIN, {}),
    "unit in a remark": ("# probe in mm, time in s\ntime,probe\n", PLAIN, {}),
    "all values": ("All values are in mm.\ntime,probe\n", PLAIN, {}),
    "units above": ("s,mm\ntime,probe\n", PLAIN, {}),
    "units far above": ("time,probe\ns,mm\n" + "a: 1,b: 2\n" * 9, PLAIN, {}),
    "remarks below": ("time (s),probe (mm)\n# range 4 mm, filter off\n# go, now\n", PLAIN, {}),
    "remarks above": (
        "# time: 09:30, duration: 0.4 s\n# fs = 500 Hz\ncount,probe (mm)\n",
        "{k},{x:.6f}",
        {},
    ),
    "scan rate": ("Scan Rate: 500\n\nprobe (mm),other (V)\n", "{x:.6f},0.5", {}),
    "rate as a row": ("Sampling frequency (kHz),0.5\nother,probe (mm)\n", "{other},{x:.6f}", {}),
    "interval": ("Abtastintervall: 2 ms\nprobe (mm)\n", "{x:.6f}", {}),
    "whole seconds": ("Rate: 500 Hz\ntime,probe (mm)\n", "{at:%H:%M:%S},{x:.6f}", {}),
    "month first": ("Date/Time,probe (mm)\n", "{at:%m/%d/%Y %I:%M:%S.%f %p},{x:.6f}", {}),
    "day first": ("When;probe (mm)\n", "{at:%d/%m/%y %H:%M:%S,%f};{x:.6f}", {}),
    "named month": ("Stamp,probe (mm)\n", "{at:%d-%b-%Y %H:%M:%S.%f},{x:.6f}", {}),
    "date apart": ("Date\tTime\tprobe (mm)\n", "{at:%d.%m.%Y}\t{at:%H:%M:%S.%f}\t{x:.6f}", {}),
    "time of day": ("time,probe (mm)\n", "{at:%H:%M:%S:%f},{x:.6f}", {}),
    "unix ms": ("timestamp,probe (mm)\n", "1773480600{ms:03},{x:.6f}", {}),
    "own times": ("Time (s),other,Time (ms),probe (mm)\n", "{k},{other},{ms},{x:.6f}", {}),
    "times after": ("probe (mm),t (s),other,t (s)\n", "{x:.6f},{t},{other},{k}", {}),
    "times by name": ("t_other,t_probe,other,probe (mm)\n", "{k},{t},{other},{x:.6f}", {}),
    "a latency": ("time (s),latency (ms),probe (mm)\n", "{t},{k},{x:.6f}", {}),
    "numbered": ("101,102\n", "{other:.4f},{x:.6f}", column(102, units={"probe": "mm"}, rate=500)),
    "numbered, timed": ("Run 3\ntime,1,2\ns,V,mm\n", "{t},{other},{x:.6f}", column("2")),
    "campbell": (
        '"TOA5","Mast","CR6","1","CR6.Std","CPU:a","4","fast"\n"TIMESTAMP","RECORD","probe","b(1)"\n'
        '"TS","RN","mm",""\n"","","Smp","Smp"\n',
        '"{at:%Y-%m-%d %H:%M:%S.%f}",{k},{x:.6f},"NAN"',
        {},
    ),
    "catman": (CATMAN, "{k}\t{t:.2f}\t{other}\t{x:.6f}", {}),
    "tektronix": (
        "Model,MSO54\nHorizontal Units,s\n"
        "Sample Interval,2e-3\nVertical Units,V,V\n\nTIME,CH1,CH2\n",
        "{t:e},{other:e},{x:e}",
        column("CH2", **VOLTS),
    ),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n", "{t:+E},{other},{x:+E}", column("2", **VOLTS)),
    "picoscope": ("Time,Channel A\n(ms),(V)\n\n", "{ms},{x:.6f}", column("Channel A", **VOLTS)),
    "waveforms": (
        "#Digilent WaveForms\n#Sample rate: 500Hz\n#Channel 1: Range: 500 mV/div Offset: 0 V\n\n"
        "Time (s),Channel 1 (V)\n",
        PLAIN,
        column("Channel 1", **VOLTS),
    ),
    "usb daq": (
        '"Device: USB-1608"\n"Start Time: 3/14/2026 9:30:00 AM"\n"Scan Rate: 500"\n\n'
        '"Sample","Time (s)","AI0 (V)"\n',
        '"{k}","{t:.3f}","{x:.6f}"',
        column("AI0", **VOLTS),
    ),
    "gcdc": (
        ";Title, http://www.gcdataconcepts.com, X16\n;SampleRate, 500,Hz\n;Deadband, 0, counts\n"
        ";Headers, time,Ax,Ay\n",
        "{t:.3f},{x:.6f},{k}",
        column("Ax", **VOLTS),
    ),
    "sensor logger": (
        "time,seconds_elapsed,probe (mm)\n",
        "1773480600{ms:03}000000,{t},{x:.6f}",
        {},
    ),
    "graphtec": (
        "Vendor,GRAPHTEC\nSampling interval,2ms\nCH,Signal name,Input,Range\nCH1,a,DC,5V\nData\n"
        "Number,Date&Time,ms,CH1\nNO.,Time,ms,V\n",
        "{k},{at:%Y/%m/%d %H:%M:%S},{milli},{x:=+11.6f}",
        column("CH1", **VOLTS),
    ),
    "fractions apart": (
        "Number;Date;Time;us;probe;b\nNO.;Date;Time;us;mm;V\n",
        "{k};{at:%Y/%m/%d};{at:%H:%M:%S};{at.microsecond};{x:.6f};+++++++",
        {},
    ),
    "siglent": (
        "Vertical Units,CH1:V,,,\nHorizontal Units,us,,,\nSource,CH1\nSecond,Volt\n",
        PLAIN,
        column("CH1", **VOLTS),
    ),
    "siglent, values": ("Vertical Units,CH1:V\nSecond,Value\n", PLAIN, column(2, **VOLTS)),
    "rigol": ("CH1V,CH2V,t0 =0, tInc = 2e-03,\n", "{x:E},{other},,", column("CH1", **VOLTS)),
    "yokogawa": (
        "TraceName,b,probe\nBlockSize,200,200\nVUnit,V,mm\nHResolution,2E-03,2E-03\nHUnit,s,s\n"
        "Date,2026/03/14,2026/03/14\nTime,09:30:00,09:30:00\n",
        ",{other},{x:E}",
        {},
    ),
    "kyowa": ("CH Name,probe\nCH No,CH1\nRange,10\nOffset,0\nUnit,mm\n", PLAIN, {}),
    "campbell, own units": (
        "TOA5,Mast\nTIMESTAMP,RECORD,probe,b,c\nTS,RN,mm,furlongs/second,wet\n,,Smp,Smp,Smp\n",
        "{at:%Y-%m-%d %H:%M:%S.%f},{k},{x:.6f},1,1",
        {},
    ),
    "value below its key": (
        "probe (mm)\tb\nstart times:\n3/14/2026 09:30:00\t3/14/2026 09:30:00\ndt:\n0.002\ndata:\n",
        "{x:E}\t{other}",
        {},
    ),
    "named run": ("Run 1: Time (s),Run 1: probe (mm)\n", PLAIN, column("Run 1: probe")),
    "joined units": ("timeMs,probeMm\n", "{ms},{x:.6f}", {}),
    "units in the rows": ("", "t: {ms} ms, probe: {x:.6f} mm", {}),
    "a column of units": ("time,probe,unit\n", PLAIN + ",mm", {}),
    "serial monitor": ("", "{at:%H:%M:%S.%f} -> {x:.6f},{other}", column(1, **VOLTS, rate=500)),
    "spaces": ("% Columns: time [s]  probe [mm]\n", "  {t:.3f}   {x:.6f}", {}),
    "lvm, named x": (LVM.format("One") + "Time\tprobe\tComment\n", "{t:.6f}\t{x:.6f}", {}),
    "lvm, blank x": (LVM.format("No") + "\tprobe\tComment\n", "\t{x:.6f}", {}),
    "lvm, no x": (LVM.format("No") + "probe\tComment\n", "{x:.6f}", {}),
    "lvm, no labels": (LVM.format("No"), "\t{x:.6f}", column(2)),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    head, row, options = LAYOUTS[name]
    signals = read(text(head, row), **options)
    assert signals.rate == 500
    np.testing.assert_allclose(signals["probe"], wave(TIME) / 1000, atol=1e-9)
    np.testing.assert_allclose(signals.time - signals.time[0], TIME, atol=1e-6)
    assert not any("SI is assumed" in warning for warning in signals.warnings)


@pytest.mark.parametrize(("title", "total"), [("", ""), ("Run 3\n\n", "Total,,,39.8,50,\n")])
def test_a_scope_that_writes_its_settings_beside_its_readings(read, title, total):
    settings = ["Record Length,200", "Sample Interval,2e-3", "Source,CH2", "Vertical Units,V"]
    settings += [","] * 196
    content = "".join(f"{s},,{t:.6f},{wave(t):.6f},\n" for s, t in zip(settings, TIME, strict=True))
    content = title + content + total
    with pytest.raises(InputError, match=r"--scale probe=FACTOR .per volt"):
        read(content, **column("CH2"))
    signals = read(content, **column("CH2", **VOLTS))
    np.testing.assert_allclose(signals["probe"], wave(TIME) / 1000, atol=1e-9)


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [
        ("time,probe (thou) 2\n", PLAIN, "'thou'"),
        ("time;probe, дюйм\n", "{t};{x}", "'дюйм'"),
        ("Vertical Units,V\nNumber,Waveform Data\n", "{k},{ms}", "'counts'"),
        ("", "{at:%H:%M:%S.%f} -> {other},{x}", "when the lines arrived"),
        ("Units: thou\ntime,probe\n", PLAIN, "'thou'"),
        (";Title, gcdataconcepts\n;Time, Ax\n", PLAIN, "'counts'"),
        ("Sample rate: 1.000 Hz\nother,probe\n", "{other},{x}", "line 1.*unclear.*--rate"),
        ("Interval: 2\nother,probe\n", "{other},{x}", "line 1.*unclear.*--rate"),
        ("fs=100\ndt=0.5\nother,probe\n", "{other},{x}", "different rates"),
        ("time,probe\n", "{at:%H h %M m %S.%f},{x}", "times in column 1.*cannot be read"),
        ("time,probe\n", "46095.5{k:07},{x}", "--unit time=days"),
        ("time,probe\n", "03/04/2026 09:30:00.{ms:03},{x}", "--dates day-first"),
    ],
)
def test_what_is_not_understood_is_asked_about(read, head, row, cause):
    with pytest.raises(InputError, match=cause):
        read(text(head, row), **column(2), resample=500)


def test_day_and_month_are_told_by_midnight_or_by_the_user(read):
    start, row = START.replace(day=4), "{at:%m/%d/%Y %H:%M:%S.%f},{x}"
    assert read(text("t,probe\n", row, start=start)).time[0] == start.timestamp()
    start = start.replace(hour=9)
    content = text("t,probe\n", row, start=start)
    assert read(content, dates="month-first").time[0] == start.timestamp()
    assert read(content, dates="day-first").time[0] == start.replace(day=3, month=4).timestamp()


def test_a_rate_that_the_times_contradict_is_not_dropped(read):
    signals = read(text("Scan rate: 2000\ntime (s),probe (mm)\n", PLAIN))
    assert "header says 2000 Hz but the times say 500 Hz" in signals.warnings[0]


@pytest.mark.parametrize("chunk", [300, 2**20])
def test_closing_lines_are_no_samples(read, monkeypatch, chunk):
    monkeypatch.setattr(table, "CHUNK", chunk)
    signals = read(text("t,probe\n", PLAIN, "\nStopped by user\nMean,0.25\nSamples,200"), rate=500)
    assert len(signals.time) == 200
    assert "from line 203 on" in "".join(signals.warnings)


@pytest.mark.parametrize("form", [".6f", ".6e", ""])
@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_file_cut_within_its_last_line_is_reported(read, form, zeros):
    whole = text("time (s),probe (m)\n", "{t:.3f},{x:" + form + "}")
    for lost in range(2, len(whole.splitlines()[-1]) + 1):
        signals = read(whole[:-lost] + "\0" * zeros)
        assert "line 201" in "".join(signals.warnings)
        assert len(signals.time) == 199 or not form
        np.testing.assert_allclose(signals["probe"], wave(signals.time), atol=1e-6)
    if form:
        assert read(whole[:-1]).warnings == ()


@pytest.mark.parametrize("jitter", [0.05, 0.4])
def test_uneven_times_are_resampled(read, monkeypatch, jitter):
    monkeypatch.setattr(table, "CHUNK", 20_000)
    time = (np.arange(3000) + np.random.default_rng(0).uniform(-jitter, jitter, 3000)) / 500
    time = np.delete(time, np.r_[1000:1020]) + 100 * (np.arange(2980) > 2500)
    rows = "".join(f"{t:.9f},{wave(t):.9f}\n" for t in time)
    signals = read("time (s),probe (m)\n" + rows, resample=500)
    assert "uneven" in signals.warnings[0]
    known = ~np.isnan(signals["probe"])
    assert 2970 <= known.sum() <= 2980
    assert not known[1001:1019].any()
    np.testing.assert_allclose(signals["probe"][known], wave(signals.time[known]), atol=1e-4)


def test_jitter_in_the_stamps_alone_is_not_put_into_the_signal(read):
    def content(jitter):
        stamps = TIME + np.random.default_rng(0).uniform(-jitter, jitter, 200) / 500
        return "t,probe\n" + "".join(f"{s},{wave(t)}\n" for s, t in zip(stamps, TIME, strict=True))

    np.testing.assert_array_equal(read(content(0.1))["probe"], wave(TIME))
    with pytest.raises(InputError, match=r"look evenly sampled at 500.*--rate"):
        read(content(0.4))


def test_channels_on_their_own_clocks_are_aligned(read):
    rows = [f"{t},{wave(t)}," for t in TIME] + [",,"] * 200
    rows = [
        f"{row}{t},{wave(t)}\n" for row, t in zip(rows, 3e-4 + np.arange(400) / 1e3, strict=True)
    ]
    signals = read("Time (s),a (mm),Time (s),b (mm)\n" + "".join(rows), None)
    assert (signals.names, signals.rate, signals.units["b"]) == (("a", "b"), 500, "m")
    np.testing.assert_allclose(signals["b"][40:-40], signals["a"][40:-40], atol=1e-8)
    assert np.isnan(signals["b"][0])

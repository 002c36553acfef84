"""A container is not a table: each channel keeps its length and rate, and nothing goes unsaid."""

import json

import numpy as np
import pytest
import pyuff

from tests.offline.signals import writers
from vsense import Channel
from vsense.cli import main
from vsense.derived.plan import MonitorPlan
from vsense.errors import InputError
from vsense.flags import Flags
from vsense_offline import monitor_recording, read_recording
from vsense_offline.fe_files import variables
from vsense_offline.signals import read_signals
from vsense_offline.signals.binary import facts
from vsense_offline.signals.csv_writer import csv_writer

TIME = np.arange(1000) / 1000
FAST = np.sin(20 * np.pi * TIME)
SHORT = 2 * FAST[:400]
SLOW = np.linspace(3, 4, 40) ** 2
OWN = {"slow": (20, 40), "short": (1000, 400), "fast": (1000, 1000)}  # rate and length


def tdms(path):
    signals = {"slow": SLOW, "short": SHORT, "fast": FAST}
    channels = [(name, v, {"wf_increment": 1 / OWN[name][0]}) for name, v in signals.items()]
    others = ("gain", np.ones(1), {"wf_increment": 1e-3}), ("psd", FAST[:501], {})
    writers.tdms_file(path, *channels, *others)


def hdf5(path):
    about = {"delta": 50.0, "xunit": "ms"}, {"fs": 1000}, {"dt": 1e-3}
    signals = dict(zip(OWN, zip((SLOW, SHORT, FAST), about, strict=True), strict=True))
    writers.hdf5_file(path, **signals, gain=2.0, psd=FAST[:501])


def mat(path):
    signals = {"slow": SLOW, "slow_fs": 20, "short": SHORT, "fast": FAST, "fs": 1000}
    writers.mat_file(path, **signals, gain=[1.0, 2, 3, 4], psd=FAST[:501] + 1j)


def uff(path):
    signals = ("slow", SLOW, 20, "m"), ("short", SHORT, 1000, "m"), ("fast", FAST, 1000, "m")
    writers.uff_file(path, *signals, ("gain", [2.0], 1, "m"), ("psd", [1.0], 1, "m"))


def inspect(path, capsys, *options):
    capsys.readouterr()
    assert main(["inspect", str(path), "--json", *options]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("write", [tdms, hdf5, mat, uff])
def test_each_channel_keeps_its_own_rate_and_length(tmp_path, capsys, write):
    write(path := tmp_path / "record")
    found = inspect(path, capsys)
    assert {c["name"]: (c["rate"], c["samples"]) for c in found["channels"]} == OWN
    assert not any(channel["missing"] for channel in found["channels"])
    assert all(name in " ".join(found["warnings"]) for name in ("gain", "psd"))

    assert main(["export", str(path), "-o", str(tmp_path / "all.uff")]) == 0
    written = {f["id1"]: f for f in pyuff.UFF(str(tmp_path / "all.uff")).read_sets()}
    for name, values in zip(OWN, (SLOW, SHORT, FAST), strict=True):
        np.testing.assert_allclose(written[name]["data"], values, atol=1e-11)
        assert written[name]["abscissa_inc"] == 1 / OWN[name][0]
        np.testing.assert_allclose(read_recording(path, name)[name], values, atol=1e-11)

    assert main(["export", str(path), "-o", str(tmp_path / "all.csv")]) == 0
    together = read_recording(tmp_path / "all.csv")
    assert together.rate == 1000
    assert together.time[-1] >= 1.95  # the slow channel's last sample
    np.testing.assert_allclose(together["fast"][:1000], FAST, atol=1e-11)
    assert np.isnan(together["short"][400:]).all()
    assert np.isnan(together["fast"][1000:]).all()


def test_a_use_that_needs_all_channels_takes_their_common_span_and_says_so(tmp_path):
    tdms(path := tmp_path / "record")
    signals = read_signals(path, [Channel(name, "", "m") for name in ("fast", "short")])
    np.testing.assert_allclose(signals.values, np.column_stack([FAST[:400], SHORT]))
    assert any("to 0.399 s" in note for note in signals.notes)


def test_a_very_slow_channel_is_read_beside_a_fast_one(tmp_path):
    slow = "heat", np.arange(4.0), {"wf_increment": 0.25}
    writers.tdms_file(path := tmp_path / "record", ("fast", FAST, {"wf_increment": 1e-3}), slow)
    np.testing.assert_allclose(read_recording(path)["heat"][:751], 4 * TIME[:751], atol=1e-12)


def test_every_listed_name_finds_its_column(tmp_path, capsys):
    names = ["same", "same", "SAME", "x (m)", "x", "column 1", "drive (V AC)", "NONE"]
    functions = [(name, FAST * number, 1000, "") for number, name in enumerate(names, 1)]
    writers.uff_file(path := tmp_path / "record", *functions, ("x", [1.0], 1, "m"))
    listed = inspect(path, capsys)["channels"]
    assert [channel["column"] for channel in listed] == list(range(1, 9))
    assert (listed[6]["name"], listed[6]["unit"]) == ("drive", "V")
    for channel in listed:
        values = read_recording(path, channel["name"]).values[:, 0]
        np.testing.assert_allclose(values, FAST * channel["column"], atol=1e-10)


def test_a_signal_is_no_clock_for_having_time_in_its_name(tmp_path):
    writers.mat_file(path := tmp_path / "a", Time_axis=TIME, Time_ch_1=FAST, Time_ch_2=2 * FAST)
    signals = read_recording(path)
    assert (signals.names, signals.rate) == (("Time_ch_1", "Time_ch_2"), 1000)


def test_a_list_of_units_is_not_that_of_the_times(tmp_path):
    matrix = np.column_stack([TIME, FAST])
    writers.mat_file(path := tmp_path / "a", Unit=["N", "g"], X1=matrix, X2=matrix)
    signals = read_recording(path, "a", columns={"a": "X2:2"}, units={"a": "g"})
    assert signals.rate == 1000
    np.testing.assert_allclose(signals["a"], 9.80665 * FAST)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: writers.hdf5_file(path, hit=(FAST, {"sample_rate": 5e-6})),
        lambda path: writers.hdf5_file(path, hit=(FAST, {"delta": 0.5})),
        lambda path: writers.tdms_file(path, ("hit", FAST, {"Sample Rate": 0.002})),
        lambda path: writers.text("Sample rate: 0.002\nhit")(path, FAST),
    ],
)
def test_a_rate_that_may_be_a_period_is_asked_about(tmp_path, write):
    write(path := tmp_path / "record")
    with pytest.raises(InputError, match=r"unclear.*--rate"):
        read_recording(path, resample=1000)


def test_an_unknown_tdms_scale_is_refused_by_name(tmp_path):
    timed = {"wf_increment": 1e-3}
    scaled = timed | {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal"}
    channels = ("a", FAST, scaled), ("b", FAST, scaled), ("plain", FAST, timed)
    writers.tdms_file(path := tmp_path / "record", *channels)
    assert read_recording(path).names == ("plain",)
    with pytest.raises(InputError, match="Reciprocal"):
        read_recording(path, "b")


def test_a_librarys_warning_reaches_the_user(tmp_path):
    writers.mat_file(path := tmp_path / "record", probe=FAST, fs=1000)
    path.write_bytes(path.read_bytes() + path.read_bytes()[128:])
    assert any("Duplicate variable" in note for note in read_recording(path).warnings)


def test_what_cannot_be_read_is_named(tmp_path):
    others = {"movie": np.ones((2, 2, 2, 2)), "objects": np.array([{}, 1], object)}
    writers.npz_file(path := tmp_path / "record", probe=FAST, fs=1000, **others)
    assert all(name in " ".join(read_recording(path).warnings) for name in others)


@pytest.mark.parametrize("transposed", [False, True])
def test_a_large_dataset_is_loaded_only_when_it_is_read(tmp_path, monkeypatch, transposed):
    monkeypatch.setattr(variables.hdf5, "SMALL", 0)
    matrix = np.column_stack([TIME, FAST])
    writers.hdf5_file(path := tmp_path / "record", data=matrix.T if transposed else matrix)
    np.testing.assert_allclose(read_recording(path)["data:2"], FAST)


def test_the_work_grows_with_the_variables_and_not_their_square(tmp_path, monkeypatch):
    calls = []
    for module, name in ((facts, "named_step"), (variables, "isolated")):
        real = getattr(module, name)
        monkeypatch.setattr(
            module, name, lambda *a, real=real, name=name, **k: calls.append(name) or real(*a, **k)
        )
    about = {"fs": 100, "gain": 2.0}
    writers.hdf5_file(path := tmp_path / "a", **{f"g{n}/x": (FAST[:40], about) for n in range(50)})
    assert read_recording(path).values.shape == (40, 50)
    assert calls.count("isolated") == 1
    assert calls.count("named_step") <= 4 * 50


def test_settings_above_a_spaced_table_are_no_labels(tmp_path):
    header = "Recorder\nSAMP_FREQ = 50\nUNITS = mm\nCH2_ID = E\n####----"
    np.savetxt(
        path := tmp_path / "a", np.outer(FAST, [1, 2, 3]), "%.4f", header=header, comments=""
    )
    signals = read_recording(path)
    assert (signals.names, signals.rate) == (("column 1", "column 2", "column 3"), 50)
    np.testing.assert_allclose(signals["column 3"], 3e-3 * FAST, atol=1e-7)


@pytest.mark.parametrize("last", ["flags", "simulated"])
def test_our_own_tables_are_in_si_units_whatever_their_names(tmp_path, last):
    with csv_writer(path := tmp_path / "own.csv", ["time", "weld (MPa)", "tip_mm", last]) as write:
        write(np.column_stack([TIME, 5e7 * FAST, 1e-3 * FAST, 0 * TIME]))
    signals = read_recording(path)
    assert not signals.warnings
    np.testing.assert_array_equal(signals.values[:, :2], np.outer(FAST, [5e7, 1e-3]))
    named = read_signals(path, [Channel("weld (MPa)", "stress", "Pa")])
    np.testing.assert_array_equal(named.values[:, 0], 5e7 * FAST)


def test_a_quiet_replay_is_known_by_its_start(tmp_path):
    with csv_writer(path := tmp_path / "own.csv", ["time", "weld (MPa)", "flags"]) as write:
        write(np.column_stack([TIME, 50 * FAST, (TIME < 0.1) * int(Flags.SETTLING)]))
    np.testing.assert_array_equal(read_recording(path)["weld"], 50 * FAST)


@pytest.mark.parametrize(
    ("label", "size", "form"), [("a (MPa)", 1e6, "%.17g"), ("a (mm)", 1e-3, "%.6f")]
)
def test_a_loggers_table_with_flags_keeps_its_units(tmp_path, label, size, form):
    rows = np.column_stack([TIME, 50 * FAST, 0 * TIME])
    np.savetxt(path := tmp_path / "a", rows, form, ",", header=f"time,{label},flags", comments="")
    np.testing.assert_allclose(read_recording(path)["a"] / size, 50 * FAST, atol=1e-6)


def test_a_channel_keeps_its_whole_length_through_uff(tmp_path):
    writers.mat_file(path := tmp_path / "a", short=SHORT, weld=FAST, fs=1000, unit="MPa")
    out = tmp_path / "a.uff"
    assert main(["export", str(path), "-o", str(out)]) == 0
    summaries = monitor_recording(out, MonitorPlan(channels=("weld",))).summaries
    assert [summary["good"] for summary in summaries] == [1]


def test_matlab_73_cells_name_the_columns_of_a_matrix(tmp_path):
    about = {"fs": 1000, "names": ["tip", "load"], "units": ["mm", "kN"], "H": FAST[:50] + 1j}
    writers.mat_73_file(path := tmp_path / "a", data=np.column_stack([FAST, FAST]), **about)
    signals = read_recording(path)
    assert (signals.names, signals.rate) == (("tip", "load"), 1000)
    np.testing.assert_allclose(signals.values, np.outer(FAST, [1e-3, 1e3]))


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_each_struct_of_an_array_describes_its_own_channel(tmp_path, capsys, version):
    fields = "title", "data", "fs", "unit"
    structs = ("tip", FAST, 1000, "mm"), ("heat", SLOW, 20, "V")
    path = tmp_path / "a"
    if version == "7":
        writers.mat_file(path, run=np.array(list(structs), [(field, object) for field in fields]))
    else:
        writers.mat_73_file(path, run=[dict(zip(fields, each, strict=True)) for each in structs])
    found = inspect(path, capsys)
    assert [(c["rate"], c["unit"]) for c in found["channels"]] == [(1000, "m"), (20, "V")]
    assert "'heat'" in " ".join(found["warnings"])
    np.testing.assert_allclose(read_recording(path, "tip")["tip"], 1e-3 * FAST)


def test_hdf5_tells_of_a_gain_and_a_link_that_it_does_not_follow(tmp_path):
    h5py = pytest.importorskip("h5py")
    about = {"fs": 1000, "gain": 0.25, "operator": h5py.Empty("f")}
    writers.hdf5_file(path := tmp_path / "a", probe=(FAST, about))
    with h5py.File(path, "a") as file:
        file["more"] = h5py.ExternalLink("other.h5", "/x")
    notes = " ".join(read_recording(path).warnings)
    assert "gain = 0.25" in notes
    assert "'more'" in notes


def test_a_field_of_a_table_may_be_a_vector(tmp_path):
    table = np.zeros(1000, [("time", "f8"), ("tip", "f8", 2)])
    table["time"] = TIME
    table["tip"] = np.outer(FAST, [1, 2])
    writers.hdf5_file(path := tmp_path / "a", log=table)
    np.testing.assert_array_equal(read_recording(path).values, table["tip"])


def test_a_tdms_spectrum_is_no_channel(tmp_path):
    spectrum = "level", FAST, {"wf_increment": 0.25, "wf_xname": "Frequency"}
    writers.tdms_file(path := tmp_path / "a", spectrum, ("tip", FAST, {"wf_increment": 1e-3}))
    assert read_recording(path).names == ("tip",)


def test_a_name_with_an_equals_sign_takes_a_unit(tmp_path, capsys):
    writers.tdms_file(path := tmp_path / "a", ("x=0.2", FAST, {"wf_increment": 1e-3}))
    assert inspect(path, capsys, "--unit", "x=0.2=kN")["channels"][0]["unit"] == "N"


def test_labels_with_spaces_above_a_table_with_tabs(tmp_path):
    rows = np.column_stack([TIME, FAST])
    np.savetxt(path := tmp_path / "a", rows, "%.6f", "\t", header="Time[s] Accel[g]", comments="")
    np.testing.assert_allclose(read_recording(path)["Accel"], 9.80665 * FAST, atol=1e-5)


def test_channels_that_take_turns_in_a_column_are_not_one_faster_channel(tmp_path):
    rows = (f"{t:.3f},a,{x:.4f}\n{t:.3f},b,{-x:.4f}\n" for t, x in zip(TIME, FAST, strict=True))
    (path := tmp_path / "a").write_text("time,sensor,value\n" + "".join(rows))
    with pytest.raises(InputError, match="a row for each channel"):
        read_recording(path)

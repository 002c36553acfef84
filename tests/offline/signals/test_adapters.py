"""What is particular to each adapted format. test_blocks.py reads a plain file of each."""

import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from tests.offline.signals import writers
from tests.offline.signals.writers import RATE
from vsense.errors import InputError, MissingExtra
from vsense_offline import read_recording

VALUES = np.random.default_rng(1).normal(size=(1024, 2))
TIME = np.arange(1024) / RATE
ADAPTED = ["Parquet", "MDF 4", "RPC III", "OpenFAST 2", "miniSEED", "PEER"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record"


@pytest.mark.parametrize("sizes", ["NPTS={count:7}, DT={step:8.4f} SEC", "{count} {step} NPTS, DT"])
def test_both_generations_of_peer_header(path, sizes):
    writers.peer(path, VALUES, sizes)
    signals = read_recording(path)
    assert (signals.units, signals.rate) == ({"displacement": "m"}, RATE)
    np.testing.assert_allclose(signals["displacement"], 1e-3 * VALUES[:, 0], rtol=1e-6)


@pytest.mark.parametrize("version", [2, 3])
def test_miniseed_shows_its_gaps_and_counts_an_overlap_once(path, version):
    counts = np.rint(1e4 * VALUES[:, 0])
    pieces = (
        ("Z", counts[start:stop], start / RATE)
        for start, stop in ((0, 300), (400, 800), (700, 1024))
    )
    writers.miniseed_file(path, *pieces, version=version)
    signals = read_recording(path, "HNZ")
    assert (signals.rate, signals.time[0], signals.units) == (RATE, 1.7e9, {"HNZ": "counts"})
    counts[300:400] = np.nan
    np.testing.assert_array_equal(signals["HNZ"], counts)


def test_mdf_converts_and_keeps_each_groups_times(path):
    raw = np.rint(100 * VALUES[:, 0]).astype(np.int16)
    invalid = np.arange(1024) == 7
    probe = {"name": "probe", "unit": "N", "samples": raw, "timestamps": TIME}
    probe |= {"conversion": {"a": 0.5, "b": 3.0}, "invalidation_bits": invalid}
    slow = {"name": "slow", "samples": VALUES[:100, 1], "timestamps": np.arange(100) / 10}
    angled = slow | {"name": "torque", "master_metadata": ("crank", 2)}
    writers.mdf_file(path, [probe], [slow], [angled])
    np.testing.assert_array_equal(
        read_recording(path, "probe")["probe"], np.where(invalid, np.nan, 0.5 * raw + 3)
    )
    assert read_recording(path, "slow").rate == 10
    with pytest.raises(InputError, match="function of crank"):
        read_recording(path, "torque")


def test_parquet_takes_its_rate_and_units_from_metadata(path):
    arrow = pytest.importorskip("pyarrow")
    fields = arrow.field("tip", arrow.int32(), metadata={"unit": "mm"}), ("who", arrow.string())
    columns = {"tip": [5, None, -2, 1], "who": list("abcd")}
    table = arrow.table(columns, arrow.schema(fields, {"sample_rate": "250"}))
    pytest.importorskip("pyarrow.parquet").write_table(table, path)
    signals = read_recording(path)
    assert (signals.names, signals.rate) == (("tip",), 250)
    np.testing.assert_allclose(signals["tip"], [5e-3, np.nan, -2e-3, 1e-3])
    assert any("'who'" in note for note in signals.warnings)


def test_dewesoft_channels_as_its_library_gives_them(tmp_path, monkeypatch):
    """The library cannot write files, so a stand-in offers its interface."""

    def channel(size=1):
        return SimpleNamespace(
            name="AI 1", unit="kN", array_size=size, scaled=lambda: (TIME, VALUES[:, 0])
        )

    channels = {"load": channel(), "spectrum": channel(size=64)}
    library = SimpleNamespace(DWFile=lambda _: nullcontext(channels), DWBinaryChannel=bytes)
    monkeypatch.setitem(sys.modules, "dwdatareader", library)
    (path := tmp_path / "run.dxd").write_bytes(b"\0\1")
    signals = read_recording(path)
    assert (signals.names, signals.rate) == (("load",), RATE)
    np.testing.assert_allclose(signals["load"], 1e3 * VALUES[:, 0])


@pytest.mark.parametrize("kind", ADAPTED)
def test_a_cut_file_is_refused_or_read_in_part_with_a_note(path, kind):
    writers.ALL[kind](path, VALUES)
    whole = read_recording(path)
    content = path.read_bytes()
    for share in (0.01, 0.4, 0.83):
        path.write_bytes(content[: int(share * len(content))])
        try:
            part = read_recording(path)
        except InputError as error:
            assert str(path) in str(error)
            continue
        assert any("warns" in note for note in part.warnings)
        for name in part.names:
            known = np.flatnonzero(~np.isnan(part[name]))
            np.testing.assert_array_equal(part[name][known], whole[name][known])


def test_a_missing_library_names_its_extra(path, monkeypatch):
    path.write_bytes(b"MDF     4.10    ")
    monkeypatch.setitem(sys.modules, "asammdf", None)
    with pytest.raises(MissingExtra, match=r"\[mdf\]"):
        read_recording(path)


def test_the_samples_that_cutting_an_mdf_file_adds_are_left_out(path):
    times = np.r_[-0.2 / RATE, TIME[:-2], TIME[-3] + 0.7 / RATE]
    writers.mdf_file(path, [{"name": "probe", "samples": VALUES[:, 0], "timestamps": times}])
    signals = read_recording(path)
    assert signals.rate == RATE
    np.testing.assert_array_equal(signals["probe"], VALUES[1:-1, 0])
    assert any("left out" in note for note in signals.warnings)


@pytest.mark.parametrize("form", ["named index", "row numbers", "text", "zone", "time of day"])
def test_parquet_as_pandas_writes_it(path, form):
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    table = pandas.DataFrame({"imu": [{"x": value} for value in VALUES[:, 0]]})
    stamps = pandas.date_range("2026-03-04", periods=1024, freq="4ms")
    if form == "named index":
        table.index = pandas.Index(np.arange(1024) / 250, name="elapsed")
    elif form == "row numbers":
        table = table.assign(time=stamps).set_axis(np.arange(1024) ** 2)
    else:
        texts = {"text": stamps.astype(str), "zone": stamps.astype(str) + "+01:00"}
        table["time"] = texts.get(form, stamps.time)
    table.to_parquet(path)
    signals = read_recording(path)
    assert (signals.names, signals.rate) == (("imu.x",), 250)
    np.testing.assert_array_equal(signals["imu.x"], VALUES[:, 0])


@pytest.mark.parametrize("kind", ["RPC III", "OpenFAST 2"])
def test_a_file_that_ends_in_zero_bytes_is_noted(path, kind):
    writers.ALL[kind](path, VALUES)
    assert not any("zero bytes" in note for note in read_recording(path).warnings)
    path.write_bytes(path.read_bytes()[:-400] + bytes(400))
    assert any("zero bytes" in note for note in read_recording(path).warnings)

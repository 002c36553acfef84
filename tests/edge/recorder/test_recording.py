"""What the recorder writes, read back by npTDMS itself."""

from math import nan
from pathlib import Path

import numpy as np
import pytest

nptdms = pytest.importorskip("nptdms")

from tests.edge.models import echo, tone  # noqa: E402
from tests.edge.recorder.taping import Tape  # noqa: E402
from tests.edge.subscribe.third_party import reverse_keys  # noqa: E402
from tests.edge.wire.peers import EPOCH  # noqa: E402
from vsense import Channel, Estimator, Flags, VsenseError  # noqa: E402
from vsense.recorder.reader import RecordedStream  # noqa: E402
from vsense.recorder.trigger import Trigger  # noqa: E402


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.tdms"


def read(path, group="sample", name="seq"):
    return nptdms.TdmsFile.read(path)[group][name][:]


def spans(paths):
    return [(int(read(path)[0]), int(read(path)[-1])) for path in paths]


def runs(paths):
    return [nptdms.TdmsFile.read_metadata(path).properties["run_id"] for path in paths]


def test_the_sensors_reproduce_the_estimates(path):
    tape = Tape(model := tone())
    samples = np.random.default_rng(1).normal(size=(2500, 1))
    samples[[40, 41, 1700]] = nan
    tape.send(samples.tolist())
    tape.record(path)
    replayed = Estimator(model).run(read(path, "sensor", "laser"))
    np.testing.assert_array_equal(read(path, "sensor", "laser"), samples[:, 0])
    np.testing.assert_allclose(read(path, "force", "shaker"), replayed[:, 0], atol=1e-11)


def test_lost_estimates_are_blank_rows_and_a_long_gap_starts_a_file(path):
    tape = Tape(echo())
    tape.send(2)
    tape.drop(2)
    tape.send(1, Flags.CLIPPED)
    tape.seq = 20_000
    tape.send(3)
    assert spans(tape.record(path)) == [(0, 4), (20_000, 20_002)]
    np.testing.assert_array_equal(read(path, "force", "f0"), [0, 1, nan, nan, 4])
    np.testing.assert_allclose(read(path, name="t") - EPOCH, np.arange(5) / 1000, atol=1e-6)
    assert read(path, name="flags").tolist() == [0, 0, Flags.LOST, Flags.LOST, Flags.CLIPPED]


def test_estimates_before_the_first_meta_are_kept(path):
    tape = Tape(echo())
    tape.frames.clear()
    tape.send(5)
    tape.stream.report({})
    assert spans(tape.record(path)) == [(0, 4)]


@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize("seq", [0, 50])
@pytest.mark.parametrize("model", [echo(), tone()])
def test_each_run_gets_its_own_file(path, announced, seq, model):
    tape = Tape(echo())
    tape.send(5)
    tape.stream.report({})
    first = tape.stream.run_id
    tape.begin(model, seq)
    if announced:
        tape.stream.announce()
    tape.send(5)
    tape.stream.report({})
    tape.send(5)
    paths = tape.record(path)
    assert spans(paths) == [(0, 4), (seq, seq + 9)]
    assert runs(paths) == [first, tape.stream.run_id]


def test_the_order_of_keys_means_nothing(path):
    tape = Tape(echo(sensors=2))
    tape.send([[1.0, 2.0]] * 4)
    reverse_keys(tape.frames)
    tape.record(path)
    with RecordedStream(path) as recording:
        assert recording.read("sensor", "s1").tolist() == [2] * 4
        assert recording.read("force", "f0").tolist() == [1] * 4


def test_each_row_keeps_its_error_scale(path):
    tape = Tape(echo())
    for seq, scale in [(0, 1.0), (1, 25.0), (3, 4.0)]:
        tape.stream.publish(EPOCH + seq / 1000, seq, 0, np.zeros(2), [0.0], error_scale=scale)
    tape.record(path)
    assert read(path, name="error_scale").tolist() == [1, 25, 1, 4]


def test_a_decimated_stream_keeps_its_own_rate(path):
    tape = Tape(echo(), decimation=4)
    tape.send(200)
    tape.drop(8)
    tape.send(200)
    tape.record(path)
    assert read(path).tolist() == list(range(52, 356, 4))
    assert nptdms.TdmsFile.read(path)["force"]["f0"].properties["wf_increment"] == 0.004


def test_an_earlier_recording_is_never_overwritten(path):
    tape = Tape(echo())
    tape.send(5)
    tape.record(path)
    before = path.read_bytes()
    assert [p.name for p in tape.record(path)] == ["run.tdms", "run.0002.tdms"]
    assert path.read_bytes() == before


def test_rotation_by_time(path):
    tape = Tape(echo())
    tape.send(3500)
    assert spans(tape.record(path, file_seconds=1.5)) == [(0, 1499), (1500, 2999), (3000, 3499)]


def test_rotation_by_size_loses_no_row(path):
    tape = Tape(echo())
    tape.send(3000)
    paths = tape.record(path, file_bytes=40_000)
    assert all(30_000 < p.stat().st_size <= 40_000 for p in paths[:-1])
    assert np.concatenate([read(p) for p in paths]).tolist() == list(range(3000))


def test_the_budget_deletes_our_oldest_files_and_nothing_else(path):
    tape = Tape(echo())
    tape.send(3000)
    (other,) = tape.record(path.with_name("run-2.tdms"))
    tape.record(path)
    (foreign := path.with_name("run.0002.tdms")).write_text("not a recording")
    paths = [p for p in tape.record(path, file_bytes=20_000, total_bytes=60_000) if p != foreign]
    assert other.exists() and foreign.exists() and not path.exists()
    assert 40_000 < sum(p.stat().st_size for p in paths) <= 60_000
    kept = np.concatenate([read(p) for p in paths]).tolist()
    assert kept == list(range(kept[0], 3000))


def test_a_trigger_keeps_each_event_with_its_history(path):
    samples = np.zeros((1000, 1))
    samples[[5, 300, 340, 700], 0] = [2, -2, 2, 0.9]
    tape = Tape(echo())
    tape.send(samples.tolist())
    tape.send([[9.0]], Flags.SETTLING)
    assert spans(tape.record(path, Trigger({"f0": 1.0}, 0.02, 0.05))) == [(0, 55), (280, 390)]
    with pytest.raises(VsenseError, match="did you mean 'sum'"):
        tape.record(path, Trigger({"sun": 1.0}, 0, 1))


def test_a_file_cut_anywhere_gives_its_whole_rows(path):
    tape = Tape(echo())
    tape.send(2100)
    whole = tape.record(path)[0].read_bytes()
    last_segment = whole.rindex(b"TDSm")
    for size in range(last_segment - 100, len(whole), 97):
        path.write_bytes(whole[:size])
        with RecordedStream(path) as recording:
            assert recording.rows >= (2000 if size >= last_segment else 1000)
            assert recording.read("sensor", "s0").tolist() == list(range(recording.rows))


def test_other_files_are_refused(path):
    for properties, complaint in [({}, "not a recording"), ({"vsense_format": 2}, "upgrade")]:
        with nptdms.TdmsWriter(path) as writer:
            writer.write_segment([nptdms.RootObject(properties)])
        with pytest.raises(VsenseError, match=complaint):
            RecordedStream(path)
    path.write_text("time,laser\n" * 10)
    with pytest.raises(VsenseError, match="not a TDMS recording"):
        RecordedStream(path)


def test_a_file_of_version_1_opens_whole():
    with RecordedStream(Path(__file__).parents[1] / "wire/version-1.tdms") as recording:
        assert (recording.rows, recording.rate) == (5, 1000)
        assert recording.properties["run_id"] == "0123456789abcdef"
        assert recording.channels == {
            "force": {"f0": Channel("f0", "force", "N", 0.01, (0.1, 0.0, 0.0), "z")},
            "displacement": {"sum": Channel("sum", "displacement", "m", 1e-6)},
            "sensor": {"s0": Channel("s0", "displacement", "m", 1e-6)},
        }
        for group, name in [("force", "f0"), ("displacement", "sum")]:
            np.testing.assert_array_equal(recording.read(group, name), [0.5, 0.5, nan, 2, -1])
        np.testing.assert_array_equal(recording.read("sensor", "s0"), [0.5, nan, nan, 2, -1])
        assert recording.read("sample", "t") - EPOCH == pytest.approx(np.arange(5) / 1000, abs=1e-6)
        assert recording.read("sample", "seq").tolist() == [0, 1, 2, 3, 4]
        assert recording.read("sample", "flags").tolist() == [4, 1, 64, 0, 0]
        assert recording.read("sample", "error_scale", 1).tolist() == [1] * 4
